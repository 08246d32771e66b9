"""A sweep's file, laid out whole before the first point, with named axes for xarray."""

import errno
import math
import os
import re
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import h5py
import numpy as np

from contfil.results.grid import box_shape
from contfil.results.sweep import (
    CODES,
    DONE,
    QUANTITIES,
    Quantity,
    Sweep,
    block_points,
    own_quantities,
)
from contfil.storage.checksums import Checksums
from contfil.storage.files import (
    FIRST_FORMAT,
    HORIZON_FORMAT,
    FilePath,
    atomic,
    built_in_memory,
    write_header,
)
from contfil.storage.locks import open_hdf5
from contfil.storage.records import plain, stored, write_record

# Later layouts mark a file as open, and refuse to open it again after a kill.
LAYOUT = ("v108", "v108")
RECORD = "job"  # the group with all that is no array, out of xarray's way
MEASURES = "measures"  # its attribute that names the further columns
STATE_AXIS, SWITCH_AXIS, RETURN_AXIS = "state", "switch", "return"
# Bounds on HDF5's own bytes for each axis of a column: in its header and the first nodes of its
# index, and for each chunk in an index that is half full.
COLUMN_OVERHEAD, CHUNK_OVERHEAD = 8192, 64
CANNOT_RESERVE = (errno.EINVAL, errno.EOPNOTSUPP)  # from a file system that takes no room ahead


@contextmanager
def created(sweep: Sweep, path: FilePath, names: Collection[str]) -> Iterator[h5py.File]:
    """A file of blank columns to fill, which appears at `path` only when it is whole."""
    with atomic(path) as draft:
        with built_in_memory(draft, LAYOUT) as file:
            labels = _write_job(file, sweep, names)
        _reserve(draft, _most_bytes(sweep, names))
        with disk_errors(), closed(open_to_write(draft)) as file:
            own_labels = _measure_labels(file)
            for name in names:
                quantity = sweep._quantity(name)
                last = STATE_AXIS if quantity.by_state else _switch_axis(sweep)
                axes = [*labels, *[RETURN_AXIS] * quantity.by_return, last]
                _blank_column(file, sweep, name, own_labels.get(name, name), axes)
            yield file
            Checksums.create(file[RECORD], datasets(file))
            file.flush()


def open_to_write(path: FilePath) -> h5py.File:
    # Without a cache of chunks, a failed write is reported where it happens.
    return open_hdf5(path, "r+", libver=LAYOUT, rdcc_nbytes=0)


@contextmanager
def closed(file: h5py.File) -> Iterator[h5py.File]:
    try:
        yield file
    finally:
        with suppress(OSError, RuntimeError):  # after a failure, closing fails too
            file.close()


@contextmanager
def disk_errors() -> Iterator[None]:
    """h5py raises other errors than `OSError` for some failures of the disk."""
    try:
        yield
    except (RuntimeError, ValueError) as error:
        if number := re.search(r"errno = (\d+)", str(error)):
            raise OSError(int(number[1]), str(error)) from error
        raise


def datasets(file: h5py.File) -> dict[str, h5py.Dataset]:
    own = {name: file[name] for name in _quantities(file) if name != "lyapunov" or name in file}
    return own | {name: file[label] for name, label in _measure_labels(file).items()}


def _quantities(file: h5py.File) -> dict[str, Quantity]:
    record = file[RECORD].attrs
    remembers = "carry" in record and "hysteresis" in file[RECORD]["model"].attrs
    return own_quantities("horizon" in record, "returns" in record, remembers)


def _measure_labels(file: h5py.File) -> dict[str, str]:
    """A sweep without measures lists none."""
    record = file[RECORD].attrs
    measures = plain(record[MEASURES]) if MEASURES in record else ()
    labels = labels_in(file, [*plain(record["axes"]), *measures])
    return {name: labels[name] for name in measures}


def labels_in(file: h5py.File, names: Iterable[str]) -> dict[str, str]:
    """Each one's dataset. A parameter may be called 'period', so a taken name gains an '_'."""
    labels: dict[str, str] = {}
    taken = {*QUANTITIES, *(own := _quantities(file)), *[RETURN_AXIS] * ("returns" in own)}
    for name in names:
        label = name.replace("/", "_")
        while label in {*taken, RECORD, STATE_AXIS, *labels.values(), "", "."}:
            label += "_"
        labels[name] = label
    return labels


def _switch_axis(sweep: Sweep) -> str:
    label = SWITCH_AXIS
    while label in {*sweep.axes, *sweep.model.measures}:
        label += "_"
    return label


def _write_job(file: h5py.File, sweep: Sweep, columns: Iterable[str]) -> list[str]:
    """Write all but the columns, and return the labels of the axes."""
    is_plain = not (sweep.horizon or sweep.returns or sweep.carry)
    write_header(file, sweep._kind, FIRST_FORMAT if is_plain else HORIZON_FORMAT)
    write_record(file.create_group(RECORD), sweep, skip=("axes", "columns", "problems"))
    file[RECORD].attrs["axes"] = stored(list(sweep.axes))
    if measures := [name for name in columns if name not in sweep._quantities]:
        file[RECORD].attrs[MEASURES] = stored(measures)
    labels = labels_in(file, sweep.axes)
    for name, label in labels.items():
        axis = sweep.axes[name]
        file.create_dataset(label, data=axis, chunks=axis.shape, fletcher32=True).make_scale(label)
    if sweep.returns:
        file.create_dataset(RETURN_AXIS, data=np.arange(sweep.returns)).make_scale(RETURN_AXIS)
    named = {STATE_AXIS: sweep.model.states}
    if len(sweep.model.switches) > 1:
        named[_switch_axis(sweep)] = sweep.model.switches
    for label, names in named.items():
        file.create_dataset(label, data=np.array(names, h5py.string_dtype())).make_scale(label)
    return list(labels.values())


def _most_bytes(sweep: Sweep, names: Collection[str]) -> int:
    sides = box_shape(sweep.shape, block_points(sweep.shape))
    chunks = math.prod(-(-length // side) for length, side in zip(sweep.shape, sides, strict=True))
    values = chunks * math.prod(sides) * sweep._layout.bytes(map(sweep._quantity, names))
    return values + len(names) * (len(sides) + 1) * (COLUMN_OVERHEAD + chunks * CHUNK_OVERHEAD)


def _reserve(draft: Path, more: int) -> None:
    """Take the room now, since HDF5 can crash on a full disk. It gives back what is left."""
    size = draft.stat().st_size + more
    os.truncate(draft, size)
    if hasattr(os, "posix_fallocate"):
        with draft.open("r+b") as file:
            try:
                os.posix_fallocate(file.fileno(), 0, size)
            except OSError as error:
                if error.errno not in CANNOT_RESERVE:
                    raise


def _blank_column(file: h5py.File, sweep: Sweep, name: str, label: str, axes: list[str]) -> None:
    quantity, shape = sweep._quantity(name), sweep._column_shape(name)
    properties = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
    properties.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
    dataset = file.create_dataset(
        label,
        shape,
        sweep._column_dtype(name),
        chunks=box_shape(sweep.shape, block_points(sweep.shape)) + shape[len(sweep.shape) :],
        fillvalue=quantity.blank or None,
        fill_time="alloc",
        dcpl=properties,
    )
    dataset.attrs["long_name"] = sweep.model.measures.get(name, quantity.meaning)
    if name in CODES:  # as the CF conventions name codes
        codes = [code or "none" for code in CODES[name] if code != DONE or sweep.horizon]
        dataset.attrs["flag_values"] = np.arange(len(codes), dtype=quantity.dtype)
        dataset.attrs["flag_meanings"] = " ".join(codes)
    for dimension, axis in zip(dataset.dims, axes, strict=False):
        dimension.attach_scale(file[axis])
