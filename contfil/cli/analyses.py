"""The commands that compute a result from a case."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import contfil
from contfil.cli.console import progress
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
    Vary,
    check_not_varied,
    load_model,
    optional_number,
    parse_ranges,
    parse_times,
    parse_values,
)
from contfil.cli.output import Output, check_folder
from contfil.errors import InputError

if TYPE_CHECKING:
    from contfil.model.model import Model

MOST_JOBS = 8  # each takes a third of a gigabyte, and more would mostly wait

TimeLimit = Annotated[
    str | None,
    typer.Option(metavar="SECONDS", help="Stop then, keep what is found, and say what is left."),
]


Jobs = Annotated[
    int | None,
    typer.Option(
        min=1, metavar="N", help=f"Cores for a long job. By default all, up to {MOST_JOBS}."
    ),
]


def _cores(jobs: int | None) -> int:
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return jobs or min(allowed or 1, MOST_JOBS)


def _seconds(time_limit: str | None) -> float | None:
    return optional_number(time_limit, "--time-limit")


def _ranges(
    model: "Model", vary: list[str] | None, settings: list[str] | None, count: int
) -> dict[str, tuple[float, float]] | None:
    """Those of --vary. The case fills them up to `count`, and --set may touch none of them."""
    from contfil.analysis.prepare import choose_ranges

    ranges = parse_ranges(vary, "--vary") or None
    check_not_varied(model, settings, "--set", choose_ranges(model, ranges, count))
    return ranges


def _check_over_horizon(model: "Model") -> None:
    """Python's `simulate` only leaves such a measure out, since its models serve every analysis."""
    from contfil.analysis.structure.measures import over_horizon

    over_horizon(model, model.measures.keys() - model._offered)


def diagram(
    case: Case,
    vary: Vary = None,
    doublings: Annotated[
        int | None,
        typer.Option(
            min=0,
            metavar="N",
            help="How many period doublings in a row to follow. By default up to 3.",
        ),
    ] = None,
    measures: Measures = None,
    sensitivity: Annotated[
        bool, typer.Option("--sensitivity", help="Give each value's slope in the other parameters.")
    ] = False,
    time_limit: TimeLimit = None,
    jobs: Jobs = None,
    stepper: Stepper = "auto",
    settings: Settings = None,
    bounds: Bounds = None,
    folder: Folder = Path(),
    pictures: Format = None,
    as_json: AsJson = False,
) -> None:
    """Find all branches and bifurcations in one parameter."""
    with Output(folder, pictures, as_json) as output:
        model = load_model(case, settings, bounds, "diagram", measures)
        ranges = _ranges(model, vary, settings, 1)
        check_folder(folder)
        with progress("Compiling") as show:
            result = contfil.diagram(
                model,
                ranges,
                doublings=doublings,
                sensitivity=sensitivity,
                jobs=_cores(jobs),
                time_limit=_seconds(time_limit),
                stepper=stepper,
                progress=show,
            )
        output.finish(model, result, asked=(ranges or model.vary, doublings, sensitivity, stepper))


def simulate(
    case: Case,
    until: Annotated[
        str | None, typer.Option(metavar="T", help="The time to stop at; or the last of --at.")
    ] = None,
    start: Start = None,
    at: Annotated[
        str | None, typer.Option(metavar="LO:HI:N|1,2,5", help="Give the states at these times.")
    ] = None,
    measures: Measures = None,
    escape: Annotated[
        str | None,
        typer.Option(
            metavar="MODE",
            help="On an escaping part, go below (-), go above (+) or slide (0). "
            "With several switches it may have a letter for each.",
        ),
    ] = None,
    stepper: Stepper = "auto",
    settings: Settings = None,
    bounds: Bounds = None,
    folder: Folder = Path(),
    pictures: Format = None,
    as_json: AsJson = False,
) -> None:
    """Follow one orbit.

    Without --from, it starts at the case's first starting state.
    """
    with Output(folder, pictures, as_json) as output:
        model = load_model(case, settings, bounds, "simulate", measures)
        _check_over_horizon(model)
        if not start and not model.starts:
            example = ",".join(f"{name}=VALUE" for name in model.states)
            raise InputError(f"{case} has no starting state. Add --from {example}.")
        state = parse_values(start, "--from") or model.starts[0]
        time = optional_number(until, "--until")
        times = None if at is None else parse_times(at)
        check_folder(folder)
        with progress("Integrating"):
            result = contfil.simulate(model, state, time, at=times, escape=escape, stepper=stepper)
        output.finish(model, result, asked=(state, time, escape, stepper, *(times or ())))


def curves(
    case: Case,
    vary: Vary = None,
    time_limit: TimeLimit = None,
    jobs: Jobs = None,
    stepper: Stepper = "auto",
    settings: Settings = None,
    bounds: Bounds = None,
    folder: Folder = Path(),
    pictures: Format = None,
    as_json: AsJson = False,
) -> None:
    """Find the bifurcation curves in two parameters."""
    with Output(folder, pictures, as_json) as output:
        model = load_model(case, settings, bounds, "curves")
        ranges = _ranges(model, vary, settings, 2)
        check_folder(folder)
        with progress("Compiling") as show:
            result = contfil.curves(
                model,
                ranges,
                time_limit=_seconds(time_limit),
                jobs=_cores(jobs),
                stepper=stepper,
                progress=show,
            )
        output.finish(model, result, asked=(ranges or model.vary, stepper))


def optimize(
    case: Case,
    vary: Vary = None,
    minimize: Annotated[
        str | None, typer.Option(metavar="EXPR", help="A measure, such as mean(on).")
    ] = None,
    maximize: Annotated[
        str | None, typer.Option(metavar="EXPR", help="In place of --minimize.")
    ] = None,
    subject_to: Annotated[
        list[str] | None, typer.Option(metavar="'EXPR <= NUMBER'", help="A constraint. Repeatable.")
    ] = None,
    horizon: Horizon = None,
    start: Start = None,
    measures: Measures = None,
    time_limit: TimeLimit = None,
    stepper: Stepper = "auto",
    settings: Settings = None,
    bounds: Bounds = None,
    folder: Folder = Path(),
    pictures: Format = None,
    as_json: AsJson = False,
) -> None:
    """Find the best value of a parameter, judged by the worst attractor at each value.

    With --horizon, find the best of up to four parameters, judged by one orbit.
    """
    with Output(folder, pictures, as_json) as output:
        model = load_model(case, settings, bounds, "optimize", measures)
        time, state = optional_number(horizon, "--horizon"), parse_values(start, "--from") or None
        count = 1 if time is None else max(len(parse_ranges(vary, "--vary")), 1)
        ranges = _ranges(model, vary, settings, count)
        check_folder(folder)
        with progress("Compiling") as show:
            result = contfil.optimize(
                model,
                ranges,
                minimize=minimize,
                maximize=maximize,
                subject_to=subject_to or (),
                horizon=time,
                start=state,
                time_limit=_seconds(time_limit),
                stepper=stepper,
                progress=show,
            )
        asked = ranges or model.vary, minimize, maximize, subject_to, stepper
        output.finish(model, result, asked=asked if time is None else (*asked, time, state))
