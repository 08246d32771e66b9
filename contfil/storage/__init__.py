"""Results to and from HDF5 files."""

import h5py

from contfil.errors import InputError
from contfil.results.base import Result
from contfil.results.curves import Curves
from contfil.results.diagram import Diagram
from contfil.results.orbit import Orbit
from contfil.results.portrait import Portrait
from contfil.results.sweep import Sweep
from contfil.storage.files import (
    LIBRARY_VERSIONS,
    FilePath,
    atomic,
    opened,
    read_kind,
    write_header,
)
from contfil.storage.records import read_record, write_record
from contfil.storage.sweep import read_sweep, write_sweep

__all__ = ["read", "write"]

_CLASSES: dict[str, type[Result]] = {
    "curves": Curves,
    "diagram": Diagram,
    "orbit": Orbit,
    "portrait": Portrait,
}


def write(result: Result, path: FilePath) -> None:
    """Save a result. An existing file is replaced only once the new one is whole."""
    if isinstance(result, Sweep):
        write_sweep(result, path)
        return
    with atomic(path) as draft, h5py.File(draft, "w", libver=LIBRARY_VERSIONS) as file:
        write_header(file, result._kind)
        write_record(file, result)


def read(path: FilePath) -> Result:
    """Load a saved result of any kind."""
    with opened(path) as file:
        kind = read_kind(file)
        if kind == "sweep":
            return read_sweep(file)
        if kind not in _CLASSES:
            raise InputError(f"{path}: this contfil knows no result '{kind}'. Upgrade contfil.")
        return read_record(file, _CLASSES[kind])
