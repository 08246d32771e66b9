"""The arguments that the analyses share, and the model that they describe.

Heavy modules are imported inside the functions, so that `--help` does not wait for them.
"""

import re
from collections.abc import Iterable
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from contfil.cli.cache import enable_cache
from contfil.cli.console import say
from contfil.cli.interrupt import ended_by_interrupt
from contfil.cli.output import Picture
from contfil.errors import InputError

if TYPE_CHECKING:
    from contfil.model.model import Model

# A comma that starts another NAME=, unlike those in 'max(1,2)' and '0,5'.
NEXT_ASSIGNMENT = re.compile(r"[,;](?=[^,;=()]*=)")


Case = Annotated[
    str,
    typer.Argument(
        metavar="CASE",
        help="A .toml or .ode file, or a bundled case. CASE:SET picks a named parameter set.",
    ),
]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="NAME=VALUE", help="Change a parameter. Repeatable."),
]
Vary = Annotated[
    list[str] | None,
    typer.Option("--vary", metavar="NAME=LO:HI", help="A parameter's range, if not the case's."),
]
Bounds = Annotated[
    list[str] | None,
    typer.Option("--bounds", metavar="NAME=LO:HI", help="Where to look in a state. Repeatable."),
]
Start = Annotated[
    list[str] | None,
    typer.Option("--from", metavar="x=5,y=1", help="The starting state."),
]
Folder = Annotated[
    Path, typer.Option("-o", "--output", metavar="DIR", help="The folder to write in.")
]
Measures = Annotated[
    list[str] | None,
    typer.Option("--measure", metavar="NAME=EXPR", help="Such as effort=mean(on). Repeatable."),
]
Stepper = Annotated[
    str,
    typer.Option(
        metavar="NAME", help="explicit, implicit, or auto: implicit if the model is stiff."
    ),
]
AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON object instead of tables.")]
Format = Annotated[
    list[Picture] | None,
    typer.Option("--format", case_sensitive=False, help="The picture's format; by default png."),
]


def assignments(texts: Iterable[str] | None, option: str, form: str) -> dict[str, str]:
    """Split each 'a=1,b=2' of a repeatable `option`. `form` is shown where one is malformed."""
    found: dict[str, str] = {}
    for text in texts or ():
        for part in NEXT_ASSIGNMENT.split(text):
            name, _, value = (piece.strip() for piece in part.partition("="))
            if not name or not value:
                raise InputError(f"{option} {text}: write it as {form}.")
            if name in found:
                raise InputError(f"{option}: '{name}' is given twice. Keep one.")
            found[name] = value
    return found


def parse_number(text: str, place: str) -> float:
    """A number or a constant expression, such as '2*pi'."""
    from contfil.model.scope import evaluate_constant

    return evaluate_constant(text, place)


def parse_values(texts: Iterable[str] | None, option: str) -> dict[str, float]:
    return {
        name: parse_number(value, f"{option} {name}={value}")
        for name, value in assignments(texts, option, "NAME=VALUE").items()
    }


def parse_ranges(texts: Iterable[str] | None, option: str) -> dict[str, tuple[float, float]]:
    from contfil.model.model import check_range

    ranges = {}
    for name, value in assignments(texts, option, "NAME=LO:HI").items():
        place = f"{option} {name}={value}"
        if value.count(":") != 1:
            raise InputError(f"{place}: write it as NAME=LO:HI.")
        ranges[name] = check_range([parse_number(end, place) for end in value.split(":")], place)
    return ranges


@ended_by_interrupt()
def load_model(
    case: str,
    settings: list[str] | None,
    bounds: list[str] | None,
    analysis: str,
    measures: list[str] | None = None,
) -> "Model":
    """The model of CASE under --set, --bounds and --measure.

    Call it first: it sets up JAX's cache, and then imports what the `analysis` needs.
    """
    enable_cache()
    from contfil.model.load import load

    values = parse_values(settings, "--set")
    model = load(case, bounds=parse_ranges(bounds, "--bounds") or None)
    for note in model._notes:
        say(f"Note: {note}")
    try:
        model = model.with_parameters(values)
    except InputError as error:
        raise InputError(f"--set: {error}") from error
    for text in measures or ():
        name, _, formula = (part.strip() for part in text.partition("="))
        if not re.fullmatch(r"[^<>()]+", name) or not formula:
            raise InputError(f"--measure {text}: write it as NAME=EXPR, such as worst=max(x).")
        model = model.with_measures({name: formula})
    for module in (f"contfil.analysis.{analysis}", "contfil.storage"):
        import_module(module)
    return model
