"""What becomes of a computed result: it is saved, printed and drawn, and nothing is lost."""

import json
import os
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from enum import StrEnum
from hashlib import sha256
from itertools import product
from pathlib import Path
from tempfile import TemporaryFile
from typing import TYPE_CHECKING, Any, Self

import typer

from contfil.cli.console import print_result, say
from contfil.cli.interrupt import ended_by_interrupt, interrupts_ignored
from contfil.cli.painter import Painter
from contfil.errors import InputError
from contfil.results.base import Result
from contfil.results.diagram import Diagram

if TYPE_CHECKING:
    from contfil.model.model import Model

BAD_INPUT = 2
UNFINISHED = 3
SLOPES = "-sensitivity"  # follows the stem in the name of that picture


class Picture(StrEnum):
    PNG = "png"
    PDF = "pdf"
    SVG = "svg"
    EPS = "eps"
    TIFF = "tiff"
    NONE = "none"


def check_folder(folder: Path) -> None:
    """Make the output folder, and fail now if the result could not be saved there later."""
    from contfil.storage.files import os_reason

    if folder.suffix.lower() in (".h5", *(f".{p}" for p in Picture)) and not folder.exists():
        say(f"Note: -o names a folder here, so the files go into {folder}{os.sep}")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        TemporaryFile(dir=folder).close()
    except OSError as error:
        raise InputError(
            f"{folder}: cannot write in this folder: {os_reason(error)}. Choose another with -o."
        ) from error


def formats_of(given: Iterable[Picture] | None) -> list[Picture]:
    """Each --format adds a picture, and `none` takes back those before it."""
    formats: list[Picture] = []
    for picture in given or [Picture.PNG]:
        formats = [] if picture is Picture.NONE else list(dict.fromkeys([*formats, picture]))
    return formats


class Output:
    """Enter it first, so that Matplotlib loads in a second process while JAX loads in this one."""

    def __init__(self, folder: Path, pictures: Iterable[Picture] | None, as_json: bool) -> None:
        self._folder, self._formats, self._as_json = folder, formats_of(pictures), as_json

    def __enter__(self) -> Self:
        self._painter = Painter(is_wanted=bool(self._formats))
        return self

    def __exit__(self, *error: object) -> None:
        self._painter.stop()

    def finish(self, model: "Model", result: Result, asked: Any, **look: Any) -> None:
        """Save, print and draw a result, and exit with 3 if it is unfinished or not saved.

        `asked` is plain data that, beside the model, tells this job from others of its kind.
        `look` has options of the picture.
        """
        path, request = self._folder / f"{result._kind}.h5", _request(model, result, asked)
        try:
            with interrupts_ignored():
                for first in self._formats[:1]:
                    self._painter.start(result, f".{first}", **look)
                _save(result, path, request)
        except InputError as error:
            present(result, self._as_json)
            say(f"Not saved: {error}")
            raise typer.Exit(UNFINISHED) from None
        finish_saved(result, path, self._as_json, self._formats, self._painter, request, **look)


def finish_saved(
    result: Result,
    path: Path,
    as_json: bool,
    formats: Iterable[Picture],
    painter: Painter | None = None,
    request: str = "",
    **look: Any,
) -> None:
    """Print and draw a result that was saved at `path`, with the mark `request`."""
    present(result, as_json)
    endings, complete = [path.suffix], result.complete
    try:
        for ending, content in _pictures(result, formats, painter, look):
            path = _put_beside(path, result, request, ending, content)
            endings.append(ending)
    except InputError as error:
        say(f"Not saved: {error} Draw it later with: contfil plot {path}")
        complete = False
    if not as_json:
        print_written(path.with_name(path.stem + ending) for ending in endings)
    if not complete:
        raise typer.Exit(UNFINISHED)


def _pictures(
    result: Result, formats: Iterable[Picture], painter: Painter | None, look: dict[str, Any]
) -> Iterator[tuple[str, bytes]]:
    """What follows the stem in each picture's name, and its content. The painter has the first."""
    views: dict[str, str | None] = {"": None}
    if isinstance(result, Diagram) and any(b.sensitivity for b in result.bifurcations):
        views[SLOPES] = "sensitivity"
    for number, (picture, part) in enumerate(product(formats, views)):
        drawn = painter.picture() if painter and number == 0 else None
        if drawn is None:
            with ended_by_interrupt():
                from contfil.plots import picture_of

            drawn = picture_of(result, f".{picture}", view=views[part], **look)
        for note in drawn[1]:
            say(f"Note: {note}")
        yield f"{part}.{picture}", drawn[0]


def _put_beside(path: Path, result: Result, request: str, ending: str, content: bytes) -> Path:
    """Write a picture beside its result, wherever that is by now, and return the result's path."""
    from contfil.storage.earlier import present_place, turn_in
    from contfil.storage.files import atomic

    with turn_in(path.parent):
        path = present_place(path, result, request) if request else path
        with atomic(path.with_name(path.stem + ending)) as draft:
            draft.write_bytes(content)
    return path


def draw(result: Result, path: Path, **options: Any) -> Path:
    with ended_by_interrupt():
        from contfil.plots import save_picture

    for note in save_picture(result, path, **options):
        say(f"Note: {note}")
    return path


def pictures_of(path: Path) -> list[Path]:
    formats = [picture for picture in Picture if picture is not Picture.NONE]
    parts = ("", SLOPES) if path.stem == "diagram" else ("",)
    return [path.with_name(f"{path.stem}{part}.{picture}") for part in parts for picture in formats]


def present(result: Result, as_json: bool) -> None:
    if as_json:
        print(json.dumps(result.summary(), allow_nan=False))
    else:
        print_result(result)
    for problem in result.problems:
        say(f"Unfinished: {problem}")


def print_written(files: Iterable[Path]) -> None:
    say(f"Wrote {', '.join(map(str, files))}")


def _request(model: "Model", result: Result, asked: Any) -> str:
    """The equations count beside their source, which may read a table from another file."""
    own = result.model
    numbers = own.parameters, own.bounds, model.starts
    job = (result._kind, own.source, model._equations.key, numbers, own.measures, asked)
    return sha256(repr(job).encode()).hexdigest()


def save(model: "Model", result: Result, path: Path, asked: Any) -> None:
    _save(result, path, _request(model, result, asked))


def _save(result: Result, path: Path, request: str) -> None:
    from contfil.storage import write
    from contfil.storage.earlier import reason_to_keep, set_aside, turn_in

    def make_way() -> None:
        turn.enter_context(turn_in(path.parent))
        if reason := reason_to_keep(path, result, request):
            kept = set_aside(path, pictures_of(path))
            say(f"{path} was {reason}. It is kept as {', '.join(map(str, kept))}")

    with ExitStack() as turn:  # it lasts from when the new file is whole until it is in place
        write(result, path, request, make_way)
