"""The commands that work from a saved result alone."""

import re
from pathlib import Path
from typing import Annotated, Any

import typer

import contfil
from contfil.cli.options import (
    AsJson,
    Hide,
    Size,
    Zoom,
    assignments,
    parse_names,
    parse_number,
    parse_ranges,
    parse_size,
    parse_values,
)
from contfil.cli.output import Picture, draw, present, print_written
from contfil.errors import InputError

File = Annotated[Path, typer.Argument(metavar="FILE.h5", help="A saved result.")]
Output = Annotated[
    Path | None,
    typer.Option(
        "-o", "--output", metavar="PATH", help="A file or a folder; by default beside FILE.h5."
    ),
]
# A path with another ending is taken for a folder, unless it is a picture format that we lack.
FILE_ENDINGS = {".png", ".pdf", ".svg", ".html", ".htm", ".jpg", ".jpeg", ".eps", ".tif", ".tiff"}


def show(file: File, as_json: AsJson = False) -> None:
    """Print the tables of a saved result."""
    present(contfil.read(file), as_json)


def plot(
    file: File,
    view: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="Of a diagram or an optimum: branches, sliding, period, portraits, measures, "
            "tradeoff, sensitivity, or a measure's name. "
            "Of an orbit: series, phase, section, return-map. Of a portrait: phase, section, "
            "return-map. Of a sweep: regimes, extents, orbit-diagram, return-map, a measure's "
            "name, or a column such as period or peak.",
        ),
    ] = None,
    states: Annotated[
        str | None, typer.Option(metavar="x,y", help="The states to draw; three give 3-D.")
    ] = None,
    axis: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="A definition, such as R0, as a diagram's axis."),
    ] = None,
    measure: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="A measure to draw. Repeatable.")
    ] = None,
    zoom: Zoom = None,
    section: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME=VALUE",
            help="Where a state rises through VALUE, or t=PERIOD; in a sweep, an axis's cut.",
        ),
    ] = None,
    level: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=VALUE[:LABEL]", help="Mark a level of a state or a measure."),
    ] = None,
    compare: Annotated[
        list[Path] | None,
        typer.Option(metavar="FILE.h5", help="Another orbit or portrait. Repeatable."),
    ] = None,
    name: Annotated[
        list[str] | None, typer.Option(metavar="TEXT", help="Each run's or panel's name, in order.")
    ] = None,
    over: Annotated[
        Path | None,
        typer.Option(metavar="SWEEP.h5", help="Lay curves or branches over this sweep."),
    ] = None,
    title: Annotated[str | None, typer.Option(metavar="TEXT", help="Another title.")] = None,
    label: Annotated[
        list[str] | None, typer.Option(metavar="NAME=TEXT", help="An axis's label. Repeatable.")
    ] = None,
    unit: Annotated[
        list[str] | None, typer.Option(metavar="NAME=TEXT", help="An axis's unit. Repeatable.")
    ] = None,
    math: Annotated[
        bool, typer.Option("--math", help="Read $...$ in the texts of options as mathtext.")
    ] = False,
    log: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="A logarithmic axis. Repeatable.")
    ] = None,
    marks: Annotated[
        str | None, typer.Option(metavar="names|letters|none", help="How to label bifurcations.")
    ] = None,
    hide: Hide = None,
    no_legend: Annotated[bool, typer.Option("--no-legend", help="Leave out the legend.")] = False,
    size: Size = None,
    dpi: Annotated[
        int | None, typer.Option(metavar="N", help="Dots an inch. Default: 200, and 600 for TIFF.")
    ] = None,
    output: Output = None,
    picture: Annotated[
        Picture | None,
        typer.Option(
            "--format", case_sensitive=False, metavar="png|pdf|svg|eps|tiff", help="Default: png."
        ),
    ] = None,
) -> None:
    """Draw a saved result as PNG, PDF, SVG, EPS or TIFF."""
    options: dict[str, Any] = {
        "view": view,
        "axis": axis,
        "states": states.replace(",", " ").split() if states else None,
        "zoom": parse_ranges(zoom, "--zoom"),
        "section": parse_values(section, "--section"),
        "levels": [_parse_level(text) for text in level or ()],
        "compare": [contfil.read(path) for path in compare or ()],
        "names": name,
        "over": over and contfil.read(over),
        "measures": parse_names(measure),
        "labels": _texts(label, "--label"),
        "units": _texts(unit, "--unit"),
        "math": math,
        "log": parse_names(log),
        "marks": marks,
        "hide": parse_names(hide),
        "size": size and parse_size(size),
    }
    ending = re.sub(r"[^-\w]+", "_", view or "").strip("_")  # a formula may hold a slash
    stem = f"{file.stem}-{ending}" if view else file.stem
    path = _target(file, output, f"{stem}.{picture or Picture.PNG}")
    if picture and path.suffix.lower() not in (f".{picture}", f".{picture}"[:4]):  # as in .tif
        raise InputError(f"--format {picture} and -o {path} disagree. Leave out --format.")
    given = {key: value for key, value in options.items() if value}
    print_written(
        [draw(contfil.read(file), path, title=title, dpi=dpi, legend=not no_legend, **given)]
    )


def export(
    file: File,
    folder: Annotated[
        Path | None,
        typer.Option("-o", "--output", metavar="DIR", help="By default beside FILE.h5."),
    ] = None,
) -> None:
    """Write the tables of a saved result as CSV files, and the short ones as LaTeX too."""
    from contfil.storage.csv import export
    from contfil.storage.latex import export_latex

    if folder and folder.suffix.lower() in (".csv", ".tex"):
        raise InputError(f"-o {folder}: a result has several tables. Name a folder for them.")
    job = contfil.read(file), folder or file.parent, file.stem
    print_written([*export(*job), *export_latex(*job)])


def report(file: File, output: Output = None) -> None:
    """Write one HTML page to explore a result offline."""
    from contfil.plots.report import write_report

    path = _target(file, output, f"{file.stem}.html")
    if path.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{path}: a report's name ends in .html.")
    write_report(contfil.read(file), path)
    print_written([path])


def _target(file: Path, output: Path | None, name: str) -> Path:
    if output and output.suffix.lower() in FILE_ENDINGS and not output.is_dir():
        return output
    return (output or file.parent) / name


def _texts(settings: list[str] | None, option: str) -> dict[str, str]:
    """One an option, since the text may hold commas and equals signs."""
    texts: dict[str, str] = {}
    for name, sign, text in (setting.partition("=") for setting in settings or ()):
        if not sign:
            raise InputError(f"{option} {name}: write it as NAME=TEXT.")
        if texts.setdefault(name.strip(), text) != text:
            raise InputError(f"{option}: '{name.strip()}' is given twice. Keep one.")
    return texts


def _parse_level(text: str) -> tuple[Any, ...]:
    setting, _, label = text.partition(":")
    (state, value), *others = assignments([setting], "--level", "NAME=VALUE[:LABEL]").items()
    if others:
        raise InputError(f"--level {text}: give each level its own --level.")
    number = parse_number(value, f"--level {text}")
    return (state, number, label) if label else (state, number)
