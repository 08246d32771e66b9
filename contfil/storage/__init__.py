"""Results to and from HDF5 files."""

from collections.abc import Callable

from contfil.errors import InputError
from contfil.results.base import Result
from contfil.results.curves import Curves
from contfil.results.diagram import Diagram
from contfil.results.optimum import Optimum
from contfil.results.orbit import Orbit
from contfil.results.policy import Policy
from contfil.results.portrait import Portrait
from contfil.results.sweep import Sweep
from contfil.storage import jumps
from contfil.storage.files import (
    FIRST_FORMAT,
    HORIZON_FORMAT,
    LIBRARY_VERSIONS,
    REQUEST,
    FilePath,
    atomic,
    built_in_memory,
    opened,
    read_kind,
    read_version,
    write_header,
)
from contfil.storage.records import read_record, stored, write_record
from contfil.storage.sweep import read_sweep, write_sweep

__all__ = ["read", "write"]

_CLASSES: dict[str, type[Result]] = {
    "curves": Curves,
    "diagram": Diagram,
    "optimum": Optimum,
    "portrait": Portrait,
}


def write(
    result: Result, path: FilePath, request: str = "", make_way: Callable[[], None] = lambda: None
) -> None:
    """Save a result. An existing file is replaced only once the new one is whole.

    The command marks a result with its `request`, and has `make_way` keep an earlier file.
    A sweep needs neither: it holds its own job, and refuses the file of another.
    """
    if isinstance(result, Sweep):
        write_sweep(result, path)
        return
    with atomic(path, make_way) as draft, built_in_memory(draft, LIBRARY_VERSIONS) as file:
        has_jumps = isinstance(result, Orbit) and result.jumps
        version = jumps.SINCE_FORMAT if has_jumps else FIRST_FORMAT
        write_header(file, result._kind, HORIZON_FORMAT if isinstance(result, Policy) else version)
        if request:
            file.attrs[REQUEST] = stored(request)
        if isinstance(result, Orbit):
            jumps.write_orbit(file, result)
        else:
            write_record(file, result)


def read(path: FilePath) -> Result:
    """Load a saved result of any kind."""
    with opened(path) as file:
        kind = read_kind(file)
        if kind == "sweep":
            return read_sweep(file)
        if kind == "orbit":
            return jumps.read_orbit(file, read_version(file))
        if kind == "optimum" and "horizon" in file.attrs:
            return read_record(file, Policy)
        if kind not in _CLASSES:
            raise InputError(f"{path}: this contfil knows no result '{kind}'. Upgrade contfil.")
        return read_record(file, _CLASSES[kind])
