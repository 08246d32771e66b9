"""The command `contfil portrait`, for one portrait or for a figure of several."""

import json
from pathlib import Path
from string import ascii_lowercase
from typing import TYPE_CHECKING, Annotated, Any

import typer

import contfil
from contfil.cli.analyses import TimeLimit
from contfil.cli.console import print_result, progress, say
from contfil.cli.interrupt import interrupts_ignored
from contfil.cli.options import (
    AsJson,
    Bounds,
    Case,
    Folder,
    Format,
    Hide,
    Measures,
    Settings,
    Size,
    Stepper,
    Zoom,
    assignments,
    load_model,
    optional_number,
    parse_names,
    parse_numbers,
    parse_ranges,
    parse_size,
    parse_values,
)
from contfil.cli.output import (
    UNFINISHED,
    Output,
    Picture,
    check_folder,
    draw,
    formats_of,
    print_written,
    save,
)
from contfil.errors import InputError

if TYPE_CHECKING:
    from contfil.model.model import Model
    from contfil.results.panels import Panels

SETS = "set"  # in --panels, the case's parameter sets


def portrait(
    case: Case,
    starts: Annotated[
        list[str] | None,
        typer.Option("--from", metavar="x=5,y=1", help="The start of a trajectory. Repeatable."),
    ] = None,
    panels: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME=1,2,5",
            help="A lettered panel for each value, or with set=A,B for each parameter set. "
            "Repeat it for values that change together.",
        ),
    ] = None,
    measures: Measures = None,
    time_limit: TimeLimit = None,
    stepper: Stepper = "auto",
    settings: Settings = None,
    bounds: Bounds = None,
    zoom: Zoom = None,
    hide: Hide = None,
    size: Size = None,
    folder: Folder = Path(),
    pictures: Format = None,
    as_json: AsJson = False,
) -> None:
    """Find all equilibria and cycles at one parameter point."""
    with Output(folder, [Picture.NONE] if panels else pictures, as_json) as output:
        model = load_model(case, settings, bounds, "portrait", measures)
        look = _look(model, zoom, hide, size)
        states = _starts(starts or [])
        seconds = optional_number(time_limit, "--time-limit")
        asked = (stepper, states) if states else stepper
        if not panels:
            check_folder(folder)
            with progress("Searching"):
                result = contfil.portrait(model, start=states, time_limit=seconds, stepper=stepper)
            output.finish(model, result, asked, **look)
            return
    from contfil.analysis.portrait import panel_models, portraits_of

    values = assignments(panels, "--panels", "NAME=1,2,5")
    for name in values.keys() & parse_values(settings, "--set"):
        raise InputError(f"--set {name} would have no effect, since --panels gives its values.")
    sets = (
        []
        if SETS in model.parameters
        else parse_names([values.pop(SETS)] if SETS in values else [])
    )
    models = [load_model(f"{case}:{own}", settings, bounds, "portrait", measures) for own in sets]
    numbers = {name: parse_numbers(text, f"--panels {name}") for name, text in values.items()}
    models = panel_models(models or [model], numbers)
    check_folder(folder)
    with progress("Searching"):
        found = portraits_of(models, states, seconds, stepper)
    _finish(models, found, asked, folder, formats_of(pictures), as_json, title=model.title, **look)


def _starts(texts: list[str]) -> list[dict[str, float]]:
    """As for `simulate`, one state may be spread over several options."""
    starts: list[dict[str, float]] = []
    for values in (parse_values([text], "--from") for text in texts):
        if starts and starts[-1].keys().isdisjoint(values):
            starts[-1] |= values
        else:
            starts.append(values)
    return starts


def _look(model: "Model", zoom: list[str] | None, hide: list[str] | None, size: str | None) -> Any:
    """The picture's options, checked before the search and not after it."""
    look = {
        "zoom": parse_ranges(zoom, "--zoom"),
        "hide": parse_names(hide),
        "size": size and parse_size(size),
    }
    if look := {key: value for key, value in look.items() if value}:
        from contfil.plots.layout import Layout
        from contfil.plots.options import check_names

        Layout(hide=parse_names(hide), size=parse_size(size) if size else None)
        axes = ["t", *model.states] if len(model.states) == 1 else model.states[:3]
        check_names(parse_ranges(zoom, "--zoom"), axes, "axis to zoom")
    return look


def _finish(
    models: list["Model"],
    panels: "Panels",
    asked: Any,
    folder: Path,
    formats: list[Picture],
    as_json: bool,
    **look: Any,
) -> None:
    summary, written = panels.summary(), []
    if as_json:
        print(json.dumps(summary, allow_nan=False))
    for letter, panel in zip(ascii_lowercase, () if as_json else panels, strict=False):
        print(f"({letter})")
        print_result(panel)
    for problem in summary["problems"]:
        say(f"Unfinished: {problem}")
    try:
        with interrupts_ignored():
            for letter, model, panel in zip(ascii_lowercase, models, panels, strict=False):
                save(model, panel, folder / f"portrait-{letter}.h5", asked)
                written.append(folder / f"portrait-{letter}.h5")
        for picture in formats:
            path = folder / f"portrait.{picture}"
            written.append(draw(panels[0], path, compare=panels[1:], **look))
    except InputError as error:
        say(f"Not saved: {error}")
        raise typer.Exit(UNFINISHED) from None
    if not as_json:
        print_written(written)
    if not panels.complete:
        raise typer.Exit(UNFINISHED)
