"""The command `contfil sweep`."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer

import contfil
from contfil.cli.console import say
from contfil.cli.options import (
    AsJson,
    Bounds,
    Case,
    Folder,
    Format,
    Horizon,
    Measures,
    Settings,
    Start,
    Stepper,
    assignments,
    check_not_varied,
    load_model,
    optional_number,
    parse_number,
    parse_values,
)
from contfil.cli.output import check_folder, finish_saved, formats_of, pictures_of
from contfil.errors import InputError
from contfil.results.sweep import STEPS, TOLERANCE

FORM = "NAME=LO:HI:N"


def sweep(
    case: Case,
    vary: Annotated[
        list[str],
        typer.Option(metavar=FORM, help="N values of a parameter or a starting state. Repeatable."),
    ],
    start: Start = None,
    until: Annotated[
        str | None, typer.Option(metavar="T", help="The time at which to give an orbit up.")
    ] = None,
    steps: Annotated[
        int, typer.Option(metavar="N", help="The steps after which to give an orbit up.")
    ] = STEPS,
    tolerance: Annotated[float, typer.Option(help="The relative error of a step.")] = TOLERANCE,
    lyapunov: Annotated[
        bool, typer.Option("--lyapunov", help="Also measure the largest Lyapunov exponent.")
    ] = False,
    returns: Annotated[
        int | None, typer.Option(metavar="N", help="Keep N returns, for an orbit diagram.")
    ] = None,
    section: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME=VALUE", help="Of the returns: a state rises through VALUE, or t=PERIOD."
        ),
    ] = None,
    carry: Annotated[
        str | None,
        typer.Option(
            metavar="up|down|both", help="Start where the orbit before on the first axis ended."
        ),
    ] = None,
    horizon: Horizon = None,
    measures: Measures = None,
    stepper: Stepper = "auto",
    device: Annotated[
        str | None, typer.Option(metavar="NAME", help="Where to compute: cpu, gpu, gpu:1, ...")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Compute on this Dask cluster.")
    ] = None,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Start afresh, and replace an earlier sweep.h5.")
    ] = False,
    settings: Settings = None,
    bounds: Bounds = None,
    folder: Folder = Path(),
    pictures: Format = None,
    as_json: AsJson = False,
) -> None:
    """Map the attractors on a grid, or the outcomes up to a horizon.

    The same command resumes an unfinished sweep. With more --steps or a later --until, it
    computes only the undecided points again.
    """
    model = load_model(case, settings, bounds, "sweep", measures)
    axes = {name: _axis(name, text) for name, text in assignments(vary, "--vary", FORM).items()}
    check_not_varied(model, settings, "--set", axes)
    check_not_varied(model, start, "--from", axes)
    state = parse_values(start, "--from") or None
    time = optional_number(until, "--until")
    check_folder(folder)
    path = folder / "sweep.h5"
    with _progress_bar() as show:
        result = contfil.sweep(
            model,
            axes,
            state,
            time,
            path=path,
            overwrite=overwrite,
            lyapunov=lyapunov,
            returns=returns,
            section=parse_values(section, "--section"),
            carry=carry,
            horizon=optional_number(horizon, "--horizon"),
            steps=steps,
            tolerance=tolerance,
            stepper=stepper,
            device=device,
            scheduler=scheduler,
            progress=show,
        )
    if overwrite:  # they show the sweep that has been replaced
        for old in filter(Path.is_file, pictures_of(path)):
            old.unlink()
    finish_saved(result, path, as_json, formats_of(pictures))


def _axis(name: str, text: str) -> tuple[float, ...]:
    place = f"--vary {name}={text}"
    if text.count(":") != 2:
        raise InputError(f"{place}: write it as {FORM}, where N is the number of values.")
    return tuple(parse_number(part, place) for part in text.split(":"))


@contextmanager
def _progress_bar() -> Iterator[Callable[[int, int], None] | None]:
    """Points done and time left, where standard error is a terminal."""
    if not sys.stderr.isatty():
        yield None
        return
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeRemainingColumn

    columns = BarColumn(), MofNCompleteColumn(), "points,", TimeRemainingColumn(), "left"
    with Progress(*columns, console=Console(stderr=True), transient=True) as bar:

        def show(done: int, total: int) -> None:
            if bar.task_ids:
                bar.update(bar.task_ids[0], completed=done)
                return
            if done:
                say(f"Resuming: {done} of {total} points are done.")
            bar.add_task("", total=total, completed=done)

        yield show
