"""Sweeps in HDF5, written so that they survive a kill at any moment.

Once a file is laid out, only the bytes of values change, never HDF5's own structures. A block's
`kind` is written once its other columns are on the disk, so a point with a kind is whole. The
block's checksum follows.
"""

import os
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from contfil.errors import InputError
from contfil.results.base import Array
from contfil.results.grid import Box, boxes
from contfil.results.sweep import (
    BLANK,
    CODES,
    SCANNED_POINTS,
    Sweep,
    block_points,
)
from contfil.storage.checksums import DATASET, NUMBERS, Checksums
from contfil.storage.files import DAMAGE, FilePath, opened, read_kind, write_error
from contfil.storage.locks import InUseError, no_writer
from contfil.storage.records import plain, read_record
from contfil.storage.sweep_layout import (
    RECORD,
    closed,
    created,
    datasets,
    disk_errors,
    labels_in,
    open_to_write,
)

MOST_BYTES_LOADED = 32e6  # the columns of a larger sweep are read when they are asked for
# The points that higher limits may decide.
AT_A_LIMIT = [CODES["reason"].index(reason) for reason in ("time", "steps")]
START_AFRESH = "Write elsewhere, or start afresh with --overwrite (in Python, overwrite=True)."


@dataclass(frozen=True)
class StoredColumn:
    """A column that stays in its file."""

    path: Path
    job: str
    label: str  # of its dataset

    def __getitem__(self, index: Any) -> Array:
        with opened(self.path) as file:
            if _job(file) != self.job:
                raise InputError(f"{self.path}: another result has replaced this sweep.")
            return file[self.label][index]


class FileStore:
    def __init__(self, file: h5py.File, path: FilePath) -> None:
        self._file, self._path = file, path
        self.columns = datasets(file)
        self._checksums = Checksums(file[RECORD][DATASET], self.columns)
        with self._writing():
            for part in set(self._checksums.unsealed()) - {self._checksums.numbers}:
                self.columns["kind"][self._checksums.blocks[part]] = BLANK

    def write(self, box: Box, values: Mapping[str, Array]) -> None:
        """Store the points of a box within one block, or the attractors' numbers in any box."""
        with self._writing():
            if "kind" not in values:
                self._checksums.unseal(self._checksums.numbers)
                self.columns[NUMBERS][box] = values[NUMBERS]
                return
            block = self._checksums.block_of(box)
            self._checksums.unseal(block)
            for name in values.keys() - {"kind"}:
                self.columns[name][box] = values[name]
            self._file.flush()
            os.fsync(self._file.id.get_vfd_handle())
            self.columns["kind"][box] = values["kind"]
            self._checksums.seal(block)

    def result(self) -> Sweep:
        with self._writing():
            self._checksums.seal(self._checksums.numbers)
        return read_sweep(self._file)

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            with disk_errors():
                yield
        except OSError as error:
            advice = "Mend that, and run the sweep again to resume."
            raise write_error(self._path, error, advice) from error


@contextmanager
def file_store(
    sweep: Sweep,
    path: FilePath,
    names: Collection[str],
    overwrite: bool,
    extends: Callable[[Sweep], bool],
) -> Iterator[FileStore]:
    """`extends(earlier)` says whether `sweep` is an earlier job again, with higher limits."""
    with no_writer(path):
        if overwrite or not os.path.exists(path):
            with created(sweep, path, names):
                pass
        else:
            _prepare_to_resume(sweep, path, names, extends)
    try:
        file = open_to_write(path)
    except BlockingIOError as error:
        raise InputError(f"{path}: another program has it open. Close it there.") from error
    except OSError as error:
        raise write_error(path, error) from error
    with closed(file):
        if _job(file) != sweep.job:  # another sweep started at the same moment
            raise InUseError(path)
        yield FileStore(file, path)


def write_sweep(sweep: Sweep, path: FilePath) -> None:
    with created(sweep, path, sweep.columns) as file:
        stored = datasets(file)
        for name, column in sweep.columns.items():
            for box in boxes(sweep.shape, SCANNED_POINTS // (sweep.returns or 1)):
                stored[name][box] = column[box]


def read_sweep(file: h5py.File) -> Sweep:
    checksums = _checksums(file)
    if checksums and checksums.damaged():
        raise InputError(
            f"{file.filename}: the file is damaged (some points do not match their checksum). "
            "Copy it again, or run the sweep again, which computes only those points."
        )
    sweep = _unread(file)._audited()
    columns: dict[str, Any]
    if sum(dataset.nbytes for dataset in sweep.columns.values()) <= MOST_BYTES_LOADED:
        columns = {name: dataset[()] for name, dataset in sweep.columns.items()}
    else:
        path = Path(file.filename).absolute()
        columns = {name: StoredColumn(path, sweep.job, d.name) for name, d in sweep.columns.items()}
    return sweep._with(columns=columns)


def _unread(file: h5py.File) -> Sweep:
    """The sweep, with the open file's datasets as its columns."""
    labels = labels_in(file, plain(file[RECORD].attrs["axes"]))
    axes = {name: file[label][()] for name, label in labels.items()}
    return read_record(file[RECORD], Sweep, axes=axes, columns=datasets(file))


def _job(file: h5py.File) -> str | None:
    return plain(file[RECORD].attrs["job"]) if read_kind(file) == "sweep" else None


def _has_sound_record(file: h5py.File) -> bool:
    try:
        _unread(file)
    except DAMAGE:
        return False
    return True


def _checksums(file: h5py.File) -> Checksums | None:
    """Early files have none."""
    return Checksums(file[RECORD][DATASET], datasets(file)) if DATASET in file[RECORD] else None


def _prepare_to_resume(
    sweep: Sweep, path: FilePath, names: Collection[str], extends: Callable[[Sweep], bool]
) -> None:
    """Leave a sound file of this job at `path`, with all earlier points that still hold."""
    try:
        with opened(path) as file:
            same = _job(file) == sweep.job
            if not same and not (_job(file) and extends(_unread(file))):
                raise InputError(f"{path} holds a different job: {_difference(file, sweep)}.")
            checksums = _checksums(file)
            damaged = checksums.damaged() if checksums else []
            lost = {*damaged, *checksums.unsealed()} if checksums else set()
            if same and checksums and not damaged and _has_sound_record(file):
                return
    except InUseError:
        raise
    except InputError as error:
        raise InputError(f"{error} {START_AFRESH}") from error
    # Into a new file, since the job's record cannot change in place, and since damage may have
    # reached the index of the chunks.
    blocks = enumerate(boxes(sweep.shape, block_points(sweep.shape)))
    with created(sweep, path, names) as new, opened(path) as old:
        kept = (box for part, box in blocks if part not in lost)
        _copy_points(datasets(old), datasets(new), kept, [] if same else AT_A_LIMIT)


def _difference(file: h5py.File, sweep: Sweep) -> str:
    if _job(file) and (version := _unread(file).version) != sweep.version:
        return (
            f"contfil {version} wrote it, and this is contfil {sweep.version}, whose points may "
            f"differ. The file can still be read, and contfil {version} can resume it"
        )
    return (
        "its equations, values, measures, bounds, grid, start, tolerance, stepper, horizon, "
        "returns or carry are not the same, or it had more steps or time"
    )


def _copy_points(
    old: Mapping[str, h5py.Dataset],
    new: Mapping[str, h5py.Dataset],
    blocks: Iterable[Box],
    but_reasons: list[int],
) -> None:
    for box in blocks:
        left_out = np.isin(old["reason"][box], but_reasons)
        for name in new.keys() - {NUMBERS}:
            values = old[name][box]
            values[left_out] = new[name].fillvalue
            new[name][box] = values
