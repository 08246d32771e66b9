"""Dataclasses to and from HDF5 groups, led by their annotations (see docs/hdf5.md).

A field that is None or empty is left out. A field that a file lacks takes its default, so a new
field needs one for older files to open.
"""

from collections.abc import Collection, Mapping
from dataclasses import MISSING, fields, is_dataclass
from functools import cache
from types import NoneType, UnionType
from typing import Any, get_args, get_origin, get_type_hints

import h5py
import numpy as np

from contfil.results.base import Array

SCALARS = (str, float, int, bool)
# Below this many bytes, compression saves less than it costs.
LEAST_COMPRESSED = 2048
# The fastest level of gzip; higher ones gain little on floating-point numbers.
GZIP_LEVEL = 1


def write_record(group: h5py.Group, record: Any, skip: Collection[str] = ()) -> None:
    """Write each field of the dataclass `record`, but for those in `skip`."""
    for name, hint in _hints(record.__class__).items():
        value = None if name in skip else getattr(record, name)
        if value is not None and not (isinstance(value, tuple | list | dict) and not value):
            _write_field(group, name, value, _without_none(hint))


def read_record(group: h5py.Group, cls: Any, **given: Any) -> Any:
    """Build the dataclass `cls` from `group`, and from the fields that are `given`."""
    attributes, members = dict(group.attrs), set(group)
    values = dict(given)
    for name, hint in _hints(cls).items():
        if name in given:
            continue
        if name in attributes:
            values[name] = _from_attribute(attributes[name], _without_none(hint))
        elif name in members:
            values[name] = _read_member(group[name], _without_none(hint))
        elif name in _required(cls):
            values[name] = _left_out(hint, f"{group.name.rstrip('/')}/{name}")
    return cls(**values)


@cache
def _hints(cls: Any) -> dict[str, Any]:
    hints = get_type_hints(cls)
    return {field.name: hints[field.name] for field in fields(cls)}


@cache
def _required(cls: Any) -> set[str]:
    return {f.name for f in fields(cls) if f.default is MISSING and f.default_factory is MISSING}


def _without_none(hint: Any) -> Any:
    if isinstance(hint, UnionType) and NoneType in get_args(hint):
        return get_args(hint)[0]
    return hint


def _item_class(hint: Any) -> Any:
    """The dataclass of which `hint` is a tuple, or None."""
    is_tuple = get_origin(hint) is tuple
    return get_args(hint)[0] if is_tuple and is_dataclass(get_args(hint)[0]) else None


def _is_row(cls: Any) -> bool:
    return all(hint in SCALARS for hint in _hints(cls).values())


def _write_field(group: h5py.Group, name: str, value: Any, hint: Any) -> None:
    if is_dataclass(hint):
        write_record(group.create_group(name), value)
    elif cls := _item_class(hint):
        _write_records(group, name, value, cls)
    elif hint == Array:
        write_array(group, name, np.asarray(value))
    elif hint == dict[str, Array]:
        write_array(group, name, _table(value))
    elif isinstance(value, Mapping):
        group.attrs[name] = _table({key: [item] for key, item in value.items()}).reshape(())
    else:
        group.attrs[name] = stored(hint(value) if hint in SCALARS else value)


def _write_records(group: h5py.Group, name: str, records: tuple[Any, ...], cls: Any) -> None:
    if _is_row(cls):
        # One table, since a long orbit has too many segments for a group each.
        columns = {key: [getattr(record, key) for record in records] for key in _hints(cls)}
        write_array(group, name, _table(columns))
        return
    parent = group.create_group(name)
    for index, record in enumerate(records):
        write_record(parent.create_group(str(index)), record)


def write_array(group: h5py.Group, name: str, array: Array) -> None:
    options: dict[str, Any] = {}
    if array.size and array.ndim:
        options["fletcher32"] = True
        if array.nbytes >= LEAST_COMPRESSED:
            options.update(compression="gzip", compression_opts=GZIP_LEVEL, shuffle=True)
        else:
            options["chunks"] = array.shape
    group.create_dataset(name, data=array, **options)


def stored(values: Any) -> Array:
    """`values` as an array for HDF5.

    Text gets a fixed length. Text of variable length would lie on a heap without checksums, where
    damage goes unseen or hangs the library.
    """
    array = np.asarray(values)
    if array.dtype.kind != "U":
        return array
    encoded = np.char.encode(array, "utf-8", "replace")
    return encoded.astype(h5py.string_dtype("utf-8", max(encoded.itemsize, 1)))


def _table(columns: Mapping[str, Any]) -> Array:
    """Columns of one length as a structured array."""
    arrays = {name: stored(values) for name, values in columns.items()}
    layout = [(name, array.dtype, array.shape[1:]) for name, array in arrays.items()]
    table = np.empty(len(next(iter(arrays.values()))), layout)
    for name, array in arrays.items():
        table[name] = array
    return table


def _read_member(member: Any, hint: Any) -> Any:
    if isinstance(hint, type) and is_dataclass(hint):
        return read_record(member, hint)
    cls = _item_class(hint)
    if cls and isinstance(member, h5py.Group):
        return tuple(read_record(member[str(index)], cls) for index in range(len(member)))
    array = np.asarray(member[()])
    if hint == Array:
        return array
    columns = {name: array[name].copy() for name in array.dtype.names or ()}
    if not cls:
        return columns
    known = {name: plain(column) for name, column in columns.items() if name in _hints(cls)}
    rows = zip(*known.values(), strict=True)
    return tuple(cls(**dict(zip(known, row, strict=True))) for row in rows)


def _from_attribute(value: Any, hint: Any) -> Any:
    if get_origin(hint) is dict:
        return {name: plain(value[name]) for name in value.dtype.names}
    return hint(plain(value))


def plain(value: Any) -> Any:
    """Python's own numbers, text and tuples in place of NumPy's."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, list):
        return tuple(map(plain, value))
    return value.decode(errors="replace") if isinstance(value, bytes) else value


def _left_out(hint: Any, place: str) -> Any:
    if hint != _without_none(hint):
        return None
    if get_origin(hint) is dict:
        return {}
    if ... in get_args(hint):
        return ()
    raise ValueError(f"{place} is missing")
