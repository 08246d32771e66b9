"""Result files as a whole: the header, atomic writing, and opening with clear errors."""

import errno
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from io import BytesIO
from pathlib import Path
from uuid import uuid4

import h5py

from contfil.errors import InputError
from contfil.storage.locks import WINDOWS_IN_USE, InUseError, check_unlocked, no_writer, open_hdf5
from contfil.storage.records import plain, stored

FORMAT = "contfil"
# The last is raised only when an older reader would misread a file; new fields do not need it.
# A file states the lowest format that holds it, so that as many readers as possible open it.
FIRST_FORMAT, FORMAT_VERSION = 1, 3
HORIZON_FORMAT = 3  # of a result over a horizon, and of a sweep with returns or a carry
# The layout of HDF5 1.10 has checksums on its metadata, and small groups and chunk indices.
LIBRARY_VERSIONS = ("v110", "v110")
# What h5py and the decoding raise on a file whose content is not what its header promises.
DAMAGE = (OSError, KeyError, ValueError, TypeError, RuntimeError, AttributeError, MemoryError)

# What a disk that is full or faulty answers, unlike a path that is wrong.
DISK_FAILURES = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EIO)
REQUEST = "request"  # the attribute with a digest of what the command was asked

FilePath = str | os.PathLike[str]


class DiskError(InputError):
    """A file was not saved, through no fault of the input."""


@contextmanager
def atomic(path: FilePath, make_way: Callable[[], None] = lambda: None) -> Iterator[Path]:
    """Yield a path to write, which replaces `path` on success. On failure `path` is untouched.

    `make_way` is called once the new file is whole, just before it takes the place.
    """
    target = Path(path)
    draft = target.parent / f".{uuid4().hex[:12]}.part"
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        yield draft
        with draft.open("r+b") as file:
            os.fsync(file.fileno())
        with no_writer(target):
            make_way()
            os.replace(draft, target)
    except OSError as error:
        raise write_error(target, error) from error
    finally:
        with suppress(OSError):
            draft.unlink()


@contextmanager
def built_in_memory(path: Path, versions: tuple[str, str]) -> Iterator[h5py.File]:
    """A new HDF5 file that Python writes to `path`, since HDF5 crashes after a failed write."""
    content = BytesIO()
    with h5py.File(content, "w", libver=versions) as file:
        yield file
    path.write_bytes(content.getvalue())


def write_error(path: FilePath, error: OSError, advice: str = "") -> InputError:
    kind = DiskError if error.errno in DISK_FAILURES else InputError
    return kind(f"{path}: cannot write the file: {os_reason(error)}. {advice}".rstrip())


def os_reason(error: OSError) -> str:
    """The cause in a few words; h5py's own messages run over several lines."""
    if getattr(error, "winerror", None) in WINDOWS_IN_USE:
        return "another program has it open"
    return os.strerror(error.errno).lower() if error.errno else str(error)


def write_header(file: h5py.File, kind: str, version: int = FIRST_FORMAT) -> None:
    """Mark `file` as a result of `kind`, such as 'diagram'."""
    file.attrs.update(format=stored(FORMAT), format_version=version, kind=stored(kind))


def read_version(file: h5py.File) -> int:
    return int(file.attrs["format_version"])


def read_kind(file: h5py.File) -> str:
    return str(plain(file.attrs["kind"]))


@contextmanager
def opened(path: FilePath) -> Iterator[h5py.File]:
    """Open a result file to read. Damage, also where it is met later, raises `InputError`."""
    _check_readable(path)
    try:
        with open_hdf5(path, "r") as file:
            _check_header(file, path)
            yield file
    except InputError:
        raise
    except BlockingIOError as error:
        raise InUseError(path) from error
    except DAMAGE as error:
        raise InputError(
            f"{path}: the file is damaged ({error}). Copy it again, or compute it again."
        ) from error


def _check_readable(path: FilePath) -> None:
    try:
        with Path(path).open("rb") as file:
            check_unlocked(file, path)
    except OSError as error:
        raise InputError(f"{path}: cannot read the file: {os_reason(error)}.") from error
    if not h5py.is_hdf5(path):
        raise InputError(f"{path}: this is no HDF5 file. Give a result, such as diagram.h5.")


def _check_header(file: h5py.File, path: FilePath) -> None:
    if plain(file.attrs.get("format")) != FORMAT:
        raise InputError(f"{path}: this HDF5 file is no result of contfil.")
    version = read_version(file)
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path}: the file has format {version}, and this contfil reads formats up to "
            f"{FORMAT_VERSION}. Upgrade contfil."
        )
