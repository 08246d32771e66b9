"""Room for a sweep's columns: the check that there is enough, and the store in memory."""

import math
import shutil
from collections.abc import Callable, Iterable, Mapping
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from decimal import Decimal
from os import PathLike
from pathlib import Path

import numpy as np

from contfil.errors import InputError
from contfil.results.base import Array
from contfil.results.grid import Box
from contfil.results.sweep import Store, Sweep, block_points

MOST_BYTES_IN_MEMORY = 2e9
MOST_BYTES_IN_BLOCK = 2e8  # each core holds a few, and copies of them
UNITS = ("B", "kB", "MB", "GB", "TB", "PB")


class MemoryStore:
    def __init__(self, sweep: Sweep, names: Iterable[str]) -> None:
        self._sweep = sweep
        self.columns = {
            name: np.full(
                sweep._column_shape(name), sweep._quantity(name).blank, sweep._column_dtype(name)
            )
            for name in names
        }

    def write(self, box: Box, values: Mapping[str, Array]) -> None:
        for name, array in values.items():
            self.columns[name][box] = array

    def result(self) -> Sweep:
        return replace(self._sweep, columns=self.columns)._audited()


def open_store(
    sweep: Sweep,
    names: list[str],
    path: str | PathLike[str] | None,
    overwrite: bool,
    extends: Callable[[Sweep], bool],
) -> AbstractContextManager[Store]:
    if path is None:
        return nullcontext(MemoryStore(sweep, names))
    return sweep._kept_in(path, names, overwrite, extends)


def check_room(
    shape: tuple[int, ...], point_bytes: int, path: str | PathLike[str] | None, returns: int
) -> None:
    points = math.prod(shape)
    each, fewer = (
        (f" with {Decimal(returns):,.15g} returns each", " or returns") if returns else ("", "")
    )
    if path is None:
        room, where, fix = MOST_BYTES_IN_MEMORY, "is kept in memory", ", or give a `path`"
    else:
        room, where, fix = _room_on_disk(Path(path)), "is free on the disk", ", or another disk"
    if points * point_bytes > room:
        raise InputError(
            f"the grid has {Decimal(points):,.15g} points{each} and needs "
            f"{_size(points * point_bytes)}, but only {_size(room)} {where}. "
            f"Choose fewer points{fewer}{fix}."
        )
    if (block := min(points, block_points(shape)) * point_bytes) > MOST_BYTES_IN_BLOCK:
        raise InputError(
            f"one block of points{each} needs {_size(block)} of memory, and may have "
            f"{_size(MOST_BYTES_IN_BLOCK)}. Choose fewer points{fewer}."
        )


def _room_on_disk(path: Path) -> int:
    """An earlier run's file already holds its share."""
    folder = next(parent for parent in path.absolute().parents if parent.exists())
    return shutil.disk_usage(folder).free + (path.stat().st_size if path.is_file() else 0)


def _size(count: float) -> str:
    size = Decimal(count)  # a mistyped grid can be too large for a float
    power = min(size.adjusted() // 3, len(UNITS) - 1)
    return f"{size / 1000**power:.4g} {UNITS[power]}"
