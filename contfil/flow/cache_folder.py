"""The folder of compiled code: whole files, and a bound on their size."""

import math
import os
import re
from contextlib import suppress
from pathlib import Path
from tempfile import NamedTemporaryFile

from contfil.errors import InputError

BOUND = "CONTFIL_CACHE_MB"
MEGABYTES = 1000.0  # some thousands of kernels
PREFIX = "contfil-"  # of the kernels that are kept whole, and of their drafts
FUNCTION = "contfil_kernel"  # JAX's own cache names an entry after its function
COMMAND_FOLDER = "contfil"  # no other program's entries lie in it
# A name that is used once. JAX's copy of such a kernel is never read.
_UNREAD = re.compile(r"jit_kernel_[0-9a-f]{16}-[0-9a-f]+-cache")


def most_bytes() -> float:
    text = os.environ.get(BOUND) or MEGABYTES
    try:
        megabytes = float(text)
    except ValueError:
        megabytes = math.nan
    if not megabytes >= 0:
        raise InputError(f"{BOUND} must be a number of megabytes, such as 500, not {text!r}.")
    return 1e6 * megabytes


def fetch(path: Path) -> bytes:
    """The content of an entry, which then counts as just used. Empty if there is none."""
    content = b""
    with suppress(OSError):
        content = path.read_bytes()
        os.utime(path)
    return content


def store(path: Path, content: bytes) -> None:
    """Another process sees all of the entry or none. A failure only costs the time to compile."""
    draft = None
    with suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        with NamedTemporaryFile(
            dir=path.parent, prefix=PREFIX, suffix=".part", delete=False
        ) as file:
            draft = Path(file.name)
            file.write(content)
        draft.replace(path)
    if draft is not None:
        _remove(draft)


def trim(folder: Path, room: float) -> None:
    """Drop what was used least lately. Files of other programs neither count nor go."""
    entries = []
    with suppress(OSError):
        for name in os.listdir(folder):
            if _UNREAD.fullmatch(name):
                _remove(folder / name)
            elif _is_ours(folder, name):
                with suppress(OSError):  # another process is trimming too
                    status = os.stat(folder / name)
                    # JAX does not mark its entries as used, but most file systems do, by the day.
                    entries.append((max(status.st_mtime, status.st_atime), status.st_size, name))
    for _, size, name in sorted(entries, reverse=True):
        room -= size
        if room < 0:
            _remove(folder / name)


def _is_ours(folder: Path, name: str) -> bool:
    if re.fullmatch(r"[\w.<>-]+-[0-9a-f]{64}-cache", name):  # written by JAX
        return folder.name == COMMAND_FOLDER or name.startswith(f"jit_{FUNCTION}-")
    return bool(re.fullmatch(rf"{PREFIX}([0-9a-f]{{64}}|\w{{8}}\.part)", name))


def _remove(path: Path) -> None:
    with suppress(OSError):
        path.unlink()
