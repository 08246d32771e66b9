"""HDF5's locks on files: honoured where the file system has them, and done without elsewhere."""

import errno
import re
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from os import PathLike
from typing import Any, BinaryIO

import h5py

from contfil.errors import InputError

# What `flock` answers on network and cluster file systems that have no locks. The last is
# Linux's own "not supported", which has no name outside the kernel.
NO_LOCKS = (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP, 524)
# Windows has codes of its own, which HDF5 gives only in its message: a violation of sharing or of
# a lock, and then a function that is invalid or not supported.
WINDOWS_IN_USE, WINDOWS_NO_LOCKS = (32, 33), (1, 50)


class InUseError(InputError):
    def __init__(self, path: str | PathLike[str]) -> None:
        super().__init__(path)

    def __str__(self) -> str:
        return f"{self.args[0]}: another program is writing it. Wait until it ends."


def open_hdf5(path: str | PathLike[str], mode: str, **options: Any) -> h5py.File:
    try:
        return h5py.File(path, mode, **options)
    except OSError as error:
        found = re.search(r"unable to lock file.*GetLastError\(\) = (\d+)", str(error), re.DOTALL)
        code = int(found[1]) if found else None
        if code in WINDOWS_IN_USE:
            raise BlockingIOError(errno.EAGAIN, str(error)) from error
        if error.errno not in NO_LOCKS and code not in WINDOWS_NO_LOCKS:
            raise
    return h5py.File(path, mode, locking=False, **options)


def check_unlocked(file: BinaryIO, path: str | PathLike[str]) -> None:
    """On Windows a locked file opens, but cannot be read."""
    try:
        file.read(1)
    except PermissionError as error:
        raise InUseError(path) from error


@contextmanager
def no_writer(path: str | PathLike[str]) -> Iterator[None]:
    """Refuse a file that a sweep is writing, and keep sweeps out of it meanwhile."""
    with ExitStack() as held:
        if sys.platform != "win32":  # where an open file cannot be replaced anyway
            import fcntl

            try:
                fcntl.flock(held.enter_context(open(path, "rb")), fcntl.LOCK_SH | fcntl.LOCK_NB)
            except BlockingIOError as error:
                raise InUseError(path) from error
            except OSError:
                pass  # no such file, or no locks
        yield
