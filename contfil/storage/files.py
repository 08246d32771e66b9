"""Result files as a whole: the header, atomic writing, and opening with clear errors."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from uuid import uuid4

import h5py

from contfil.errors import InputError
from contfil.storage.records import plain, stored

FORMAT = "contfil"
# Raised only when an older reader would misread a file. New fields do not need it.
FORMAT_VERSION = 1
# The layout of HDF5 1.10 has checksums on its metadata, and small groups and chunk indices.
LIBRARY_VERSIONS = ("v110", "v110")
# What h5py and the decoding raise on a file whose content is not what its header promises.
DAMAGE = (OSError, KeyError, ValueError, TypeError, RuntimeError, AttributeError, MemoryError)

FilePath = str | os.PathLike[str]


@contextmanager
def atomic(path: FilePath) -> Iterator[Path]:
    """Yield a path to write, which replaces `path` on success. On failure `path` is untouched."""
    target = Path(path)
    draft = target.parent / f".{uuid4().hex[:12]}.part"
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        yield draft
        with draft.open("r+b") as file:
            os.fsync(file.fileno())
        os.replace(draft, target)
    except OSError as error:
        raise InputError(f"{target}: cannot write the file: {os_reason(error)}.") from error
    finally:
        with suppress(OSError):
            draft.unlink()


def os_reason(error: OSError) -> str:
    """The cause in a few words; h5py's own messages run over several lines."""
    return os.strerror(error.errno).lower() if error.errno else str(error)


def write_header(file: h5py.File, kind: str) -> None:
    """Mark `file` as a result of `kind`, such as 'diagram'."""
    file.attrs.update(format=stored(FORMAT), format_version=FORMAT_VERSION, kind=stored(kind))


def read_kind(file: h5py.File) -> str:
    return str(plain(file.attrs["kind"]))


@contextmanager
def opened(path: FilePath) -> Iterator[h5py.File]:
    """Open a result file to read. Damage, also where it is met later, raises `InputError`."""
    _check_readable(path)
    try:
        with h5py.File(path, "r") as file:
            _check_header(file, path)
            yield file
    except InputError:
        raise
    except BlockingIOError as error:
        raise InputError(f"{path}: another program is writing it. Wait until it ends.") from error
    except DAMAGE as error:
        raise InputError(
            f"{path}: the file is damaged ({error}). Copy it again, or compute it again."
        ) from error


def _check_readable(path: FilePath) -> None:
    try:
        Path(path).open("rb").close()
    except OSError as error:
        raise InputError(f"{path}: cannot read the file: {os_reason(error)}.") from error
    if not h5py.is_hdf5(path):
        raise InputError(f"{path}: this is no HDF5 file. Give a result, such as diagram.h5.")


def _check_header(file: h5py.File, path: FilePath) -> None:
    if plain(file.attrs.get("format")) != FORMAT:
        raise InputError(f"{path}: this HDF5 file is no result of contfil.")
    version = int(file.attrs["format_version"])
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path}: the file has format {version}, and this contfil reads formats up to "
            f"{FORMAT_VERSION}. Upgrade contfil."
        )
