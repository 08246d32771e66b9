"""An earlier result that a run is about to replace: whether it is worth keeping, and where."""

import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path
from typing import Any

from contfil.errors import InputError
from contfil.results.base import Result
from contfil.storage.files import REQUEST, opened
from contfil.storage.locks import InUseError
from contfil.storage.records import plain

MARKER = ".contfil-busy"
# A turn takes a few renames. A marker that stays for this many seconds was left by a killed run.
PATIENCE, POLL_SECONDS = 10.0, 0.01


@contextmanager
def turn_in(folder: Path) -> Iterator[None]:
    """Keep other runs from renaming results meanwhile. Making a folder is atomic everywhere."""
    marker, deadline = folder / MARKER, time.monotonic() + PATIENCE
    while time.monotonic() < deadline:
        try:
            marker.mkdir()
            break
        except FileExistsError:
            time.sleep(POLL_SECONDS)
        except OSError:  # the write that follows names the cause
            break
    try:
        yield
    finally:
        with suppress(OSError):
            marker.rmdir()


def reason_to_keep(path: Path, result: Result, request: str) -> str:
    """What the file at `path` holds that `result` does not. Empty if nothing."""
    if not path.is_file():
        return ""
    try:
        earlier, problems = _marks(path)
    except InUseError:
        raise
    except InputError:
        return "a file that contfil cannot read"
    if earlier != request:
        return "the result of another job"
    if result.complete or problems == result.problems:
        return ""
    return "another unfinished result" if problems else "a complete result"


def set_aside(path: Path, companions: Iterable[Path]) -> list[Path]:
    """Rename a file and those of its companions that exist, to one stem that is free.

    The name of each companion starts with the file's stem.
    """
    endings = {file: file.name.removeprefix(path.stem) for file in (path, *companions)}
    for number in count(1):
        stem = f"{path.stem}-kept-{number}"
        renamed = {file: file.with_name(stem + ending) for file, ending in endings.items()}
        if not any(new.exists() for new in renamed.values()):
            break
    return [old.rename(new) for old, new in renamed.items() if old.is_file()]


def present_place(path: Path, result: Result, request: str) -> Path:
    """Where a result is that was saved at `path`: another run may have set it aside since."""
    kept = path.parent.glob(f"{path.stem}-kept-*{path.suffix}")
    for place in (path, *sorted(kept, key=lambda file: file.lstat().st_mtime, reverse=True)):
        with suppress(InputError):
            if _marks(place) == (request, result.problems):
                return place
    return path


def _marks(path: Path) -> tuple[Any, Any]:
    with opened(path) as file:
        return plain(file.attrs.get(REQUEST)), plain(file.attrs.get("problems", ()))
