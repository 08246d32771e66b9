"""The arguments that the analyses share, and the model that they describe.

Heavy modules are imported inside the functions, so that `--help` does not wait for them.
"""

import re
from collections.abc import Iterable, Mapping, Sequence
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

# A comma that starts another NAME=, unlike that in '0,5'.
NEXT_ASSIGNMENT = r"[,;](?=[^,;=()]*=)"
# In inches: one column and a whole page of most journals, 85 and 180 mm.
NAMED_WIDTHS = {"column": 85 / 25.4, "page": 180 / 25.4}
INCHES = {"in": 1.0, "cm": 1 / 2.54, "mm": 1 / 25.4}
SIZE = re.compile(r"(\d+\.?\d*)(?:\s*[x×]\s*(\d+\.?\d*))?\s*(in|cm|mm)")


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
Horizon = Annotated[
    str | None,
    typer.Option(metavar="T", help="Measure each orbit from its start to T, and no attractor."),
]
Stepper = Annotated[
    str,
    typer.Option(
        metavar="NAME", help="explicit, implicit, or auto: implicit if the model is stiff."
    ),
]
Zoom = Annotated[
    list[str] | None, typer.Option(metavar="NAME=LO:HI", help="An axis's range. Repeatable.")
]
Size = Annotated[
    str | None,
    typer.Option(metavar="WIDTH[xHEIGHT]", help="column, page, or such as 12cm or 3.4x3in."),
]
Hide = Annotated[
    list[str] | None,
    typer.Option(metavar="PART", help="Leave out arrows, nullclines, virtual, ... Repeatable."),
]
AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON object instead of tables.")]
Format = Annotated[
    list[Picture] | None,
    typer.Option(
        "--format",
        case_sensitive=False,
        metavar="|".join(Picture),
        help="The picture's format; by default png. Repeatable.",
    ),
]


def assignments(texts: Iterable[str] | None, option: str, form: str) -> dict[str, str]:
    """Split each 'a=1,b=2' of a repeatable `option`. `form` is shown where one is malformed."""
    from contfil.model.text import split_outside_brackets

    found: dict[str, str] = {}
    for text in texts or ():
        for part in split_outside_brackets(text, NEXT_ASSIGNMENT)[::2]:
            name, _, value = (piece.strip() for piece in part.partition("="))
            if not name or not value:
                raise InputError(f"{option} {text}: write it as {form}.")
            if found.get(name, value) != value:
                raise InputError(f"{option}: '{name}' is given twice. Keep one.")
            found[name] = value
    return found


def parse_number(text: str, place: str) -> float:
    """A number or a constant expression, such as '2*pi'."""
    from contfil.model.scope import evaluate_constant

    return evaluate_constant(text, place)


def optional_number(text: str | None, option: str) -> float | None:
    return None if text is None else parse_number(text, f"{option} {text}")


def parse_values(texts: Iterable[str] | None, option: str) -> dict[str, float]:
    return {
        name: parse_number(value, f"{option} {name}={value}")
        for name, value in assignments(texts, option, "NAME=VALUE").items()
    }


def parse_numbers(text: str, place: str) -> list[float]:
    """Those of '1,2,5'."""
    from contfil.model.text import split_outside_brackets

    return [parse_number(part, place) for part in split_outside_brackets(text, ",")[::2]]


def parse_times(text: str) -> list[float]:
    import numpy as np

    from contfil.analysis.outcomes import MOST_TIMES

    place = f"--at {text}"
    if ":" not in text:
        return parse_numbers(text, place)
    low, *rest = (parse_number(part, place) for part in text.split(":"))
    if len(rest) != 2 or rest[1] % 1 or not 1 <= rest[1] <= MOST_TIMES:
        raise InputError(
            f"{place}: write it as 1,2,5 or as LO:HI:N, where N is the number of times, "
            f"from 1 to {MOST_TIMES:,}."
        )
    return np.linspace(low, rest[0], int(rest[1])).tolist()


def parse_ranges(texts: Iterable[str] | None, option: str) -> dict[str, tuple[float, float]]:
    from contfil.model.model import check_range

    ranges = {}
    for name, value in assignments(texts, option, "NAME=LO:HI").items():
        place = f"{option} {name}={value}"
        if value.count(":") != 1:
            raise InputError(f"{place}: write it as NAME=LO:HI.")
        ranges[name] = check_range([parse_number(end, place) for end in value.split(":")], place)
    return ranges


def parse_names(texts: list[str] | None) -> list[str]:
    """A measure may go by its formula, so a comma in brackets parts nothing."""
    from contfil.model.text import split_outside_brackets

    return [name.strip() for text in texts or () for name in split_outside_brackets(text, ",")[::2]]


def parse_size(text: str) -> tuple[float, ...]:
    if text in NAMED_WIDTHS:
        return (NAMED_WIDTHS[text],)
    if not (match := SIZE.fullmatch(text.strip())):
        raise InputError(
            f"--size {text}: write column, page, or a width and perhaps a height with the unit "
            "cm, mm or in, such as 12cm or 3.4x3in."
        )
    *sides, unit = match.groups()
    return tuple(float(side) * INCHES[unit] for side in sides if side)


def check_not_varied(
    model: "Model", texts: list[str] | None, option: str, ranges: Mapping[str, Sequence[float]]
) -> None:
    """Refuse a value of --set or --from that a range would take the place of."""
    from contfil.model.model import declared_name

    spans = {declared_name(model, name): span for name, span in ranges.items()}
    for name, value in parse_values(texts, option).items():
        span = spans.get(declared_name(model, name))
        if span is not None and not span[0] == span[1] == value:
            raise InputError(
                f"{option} {name}={value:g} would have no effect, since '{name}' is varied from "
                f"{span[0]:g} to {span[1]:g}. Leave it out, or choose another name with --vary."
            )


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
    form = "NAME=EXPR, such as worst=max(x)"
    for name, formula in assignments(measures, "--measure", form).items():
        if re.search(r"[<>()]", name):
            raise InputError(f"--measure {name}={formula}: write it as {form}.")
        model = model.with_measures({name: formula})
    for module in (f"contfil.analysis.{analysis}", "contfil.storage"):
        import_module(module)
    return model
