"""Sweeps in HDF5: named axes for xarray, and a layout that survives a kill at any moment.

The whole file, with every chunk, is laid out before the first point is computed. From then on
only the bytes of values change, never HDF5's own structures. A block's `kind` is written last,
once its other columns are on the disk, so a point with a kind is whole.
"""

import os
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from contfil.errors import InputError
from contfil.results.base import Array
from contfil.results.grid import Box, box_shape, boxes
from contfil.results.sweep import CODES, QUANTITIES, SCANNED_POINTS, Sweep, block_points
from contfil.storage.files import FilePath, atomic, opened, os_reason, read_kind, write_header
from contfil.storage.records import plain, read_record, stored, write_record

# Later layouts mark a file as open, and refuse to open it again after a kill.
LAYOUT = ("v108", "v108")
RECORD = "job"  # the group with all that is no array, out of xarray's way
STATE_AXIS = "state"
MOST_BYTES_LOADED = 32e6  # the columns of a larger sweep are read when they are asked for


@dataclass(frozen=True)
class StoredColumn:
    """A column that stays in its file."""

    path: Path
    job: str
    name: str

    def __getitem__(self, index: Any) -> Array:
        with opened(self.path) as file:
            if _job(file) != self.job:
                raise InputError(f"{self.path}: another result has replaced this sweep.")
            return file[self.name][index]


class FileStore:
    def __init__(self, file: h5py.File, path: FilePath) -> None:
        self._file, self._path = file, path
        self.columns = _datasets(file)

    def write(self, box: Box, values: Mapping[str, Array]) -> None:
        try:
            for name in values.keys() - {"kind"}:
                self.columns[name][box] = values[name]
            if "kind" in values:
                self._file.flush()
                os.fsync(self._file.id.get_vfd_handle())
                self.columns["kind"][box] = values["kind"]
        except OSError as error:
            raise InputError(
                f"{self._path}: cannot write the file: {os_reason(error)}. "
                "Mend that, and run the sweep again to resume."
            ) from error

    def result(self) -> Sweep:
        return read_sweep(self._file)


@contextmanager
def file_store(
    sweep: Sweep, path: FilePath, names: Iterable[str], overwrite: bool
) -> Iterator[FileStore]:
    if overwrite or not os.path.exists(path):
        with _created(sweep, path, names):
            pass
    else:
        _check_same_job(sweep, path)
    try:
        # Without a cache of chunks, a failed write is reported where it happens.
        file = h5py.File(path, "r+", libver=LAYOUT, rdcc_nbytes=0)
    except BlockingIOError as error:
        raise InputError(f"{path}: another program has it open. Close it there.") from error
    except OSError as error:
        raise InputError(f"{path}: cannot write the file: {os_reason(error)}.") from error
    with file:
        yield FileStore(file, path)


def write_sweep(sweep: Sweep, path: FilePath) -> None:
    with _created(sweep, path, sweep.columns) as file:
        for name, column in sweep.columns.items():
            for box in boxes(sweep.shape, SCANNED_POINTS):
                file[name][box] = column[box]


def read_sweep(file: h5py.File) -> Sweep:
    datasets = _datasets(file)
    labels = _axis_labels(plain(file[RECORD].attrs["axes"]))
    axes = {name: file[label][()] for name, label in labels.items()}
    sweep = read_record(file[RECORD], Sweep, axes=axes, columns=datasets)._audited()
    columns: dict[str, Any]
    if sum(dataset.nbytes for dataset in datasets.values()) <= MOST_BYTES_LOADED:
        columns = {name: dataset[()] for name, dataset in datasets.items()}
    else:
        path = Path(file.filename).absolute()
        columns = {name: StoredColumn(path, sweep.job, name) for name in datasets}
    return sweep._with(columns=columns)


def _datasets(file: h5py.File) -> dict[str, h5py.Dataset]:
    return {name: file[name] for name in QUANTITIES if name != "lyapunov" or name in file}


def _job(file: h5py.File) -> str | None:
    return plain(file[RECORD].attrs["job"]) if read_kind(file) == "sweep" else None


def _check_same_job(sweep: Sweep, path: FilePath) -> None:
    advice = "Write elsewhere, or start afresh with --overwrite (in Python, overwrite=True)."
    try:
        with opened(path) as file:
            same = _job(file) == sweep.job
    except InputError as error:
        if isinstance(error.__cause__, BlockingIOError):
            raise
        raise InputError(f"{error} {advice}") from error
    if not same:
        raise InputError(
            f"{path} holds a different job: its equations, values, grid, start, limits or "
            f"version are not the same. {advice}"
        )


@contextmanager
def _created(sweep: Sweep, path: FilePath, names: Iterable[str]) -> Iterator[h5py.File]:
    """A file of blank columns, which appears at `path` only when it is whole."""
    with atomic(path) as draft:
        file = h5py.File(draft, "w", libver=LAYOUT, rdcc_nbytes=0)
        try:
            write_header(file, sweep._kind)
            write_record(file.create_group(RECORD), sweep, skip=("axes", "columns", "problems"))
            file[RECORD].attrs["axes"] = stored(list(sweep.axes))
            axes = {label: sweep.axes[name] for name, label in _axis_labels(sweep.axes).items()}
            axes[STATE_AXIS] = np.array(sweep.model.states, h5py.string_dtype())
            for label, values in axes.items():
                file.create_dataset(label, data=values).make_scale(label)
            for name in names:
                _blank_column(file, sweep, name, [file[label] for label in axes])
            yield file
            file.flush()
        except (RuntimeError, ValueError) as error:
            # h5py raises these for a failure of the disk while it lays out a dataset.
            if number := re.search(r"errno = (\d+)", str(error)):
                raise OSError(int(number[1]), str(error)) from error
            raise
        finally:
            with suppress(OSError, RuntimeError):  # after a failure, closing fails too
                file.close()


def _axis_labels(names: Iterable[str]) -> dict[str, str]:
    """Each axis's dataset. A parameter may be called 'period', so a taken name gains an '_'."""
    labels: dict[str, str] = {}
    for name in names:
        label = name.replace("/", "_")
        while label in {*QUANTITIES, RECORD, STATE_AXIS, *labels.values(), "", "."}:
            label += "_"
        labels[name] = label
    return labels


def _blank_column(file: h5py.File, sweep: Sweep, name: str, scales: list[h5py.Dataset]) -> None:
    quantity, shape = QUANTITIES[name], sweep._column_shape(name)
    properties = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
    properties.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
    dataset = file.create_dataset(
        name,
        shape,
        quantity.dtype,
        chunks=box_shape(sweep.shape, block_points(sweep.shape)) + shape[len(sweep.shape) :],
        fillvalue=quantity.blank or None,
        fill_time="alloc",
        dcpl=properties,
    )
    dataset.attrs["long_name"] = quantity.meaning
    if name in CODES:  # as the CF conventions name codes
        dataset.attrs["flag_values"] = np.arange(len(CODES[name]), dtype=quantity.dtype)
        dataset.attrs["flag_meanings"] = " ".join(code or "none" for code in CODES[name])
    for dimension, scale in zip(dataset.dims, scales, strict=False):
        dimension.attach_scale(scale)
