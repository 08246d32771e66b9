"""Labels above a diagram, spread apart and each tied to its parameter value."""

from collections.abc import Sequence
from dataclasses import replace
from string import ascii_lowercase
from typing import Any, NamedTuple

import numpy as np

from contfil.plots.branches import bifurcation_name
from contfil.plots.canvas import LETTER_WIDTH, SMALL_TEXT_SIZE
from contfil.plots.layout import literal
from contfil.plots.options import Options, Range, check_names
from contfil.plots.spacing import spread
from contfil.plots.style import GREY
from contfil.results.diagram import Diagram

ANGLE = 55  # degrees
# The distance between two slanted labels that keeps them apart, in inches.
SPACING = 0.18
LEADER_LENGTH = 12  # points
CROWDED = 0.6  # the share of a panel's width that its labels fill
LEAST_DIGITS = 4
MOST_DIGITS = 10
LETTER_SPACING = 0.11
FEW_FLAGS = 10  # kept where there are more bifurcations than letters
SAME_PERIOD = 1e-6
MARKS = ("names", "letters", "none")


class Flag(NamedTuple):
    value: float
    text: str
    key: str = ""  # what a letter stands for


def chosen_marks(options: Options, default: str) -> str:
    check_names([options.marks or default], MARKS, "marks")
    return options.marks or default


def bifurcation_labels(diagram: Diagram, marks: str, window: Range) -> dict[int, Flag]:
    """By number, those in `window`. Each has the same letter in every view and zoom."""
    real = [number for number, point in enumerate(diagram.bifurcations) if point.admissible]
    values = {n: diagram.bifurcations[n].parameters[diagram.parameter] for n in real}
    values = {n: value for n, value in values.items() if window[0] <= value <= window[1]}
    flags = {}
    for (n, value), digits in zip(values.items(), distinct_texts([*values.values()]), strict=True):
        name = bifurcation_name(diagram.bifurcations[n], diagram.model)
        laps, place = divmod(real.index(n), len(ascii_lowercase))
        letter = ascii_lowercase[place] + str(laps or "")
        flags[n] = {
            "names": Flag(value, f"{name}  {digits}"),
            "letters": Flag(value, letter, f"{letter}: {name} {digits}"),
            "none": Flag(value, ""),
        }[marks]
    return flags


def without_minor(diagram: Diagram, window: Range) -> tuple[Diagram, int]:
    """Of very many bifurcations in `window`, only those of points and of the shortest cycles.

    Also return how many have been left out.
    """
    periods = {
        number: point.period if point.period and np.isfinite(point.period) else 0.0
        for number, point in enumerate(diagram.bifurcations)
        if point.admissible and window[0] <= point.parameters[diagram.parameter] <= window[1]
    }
    if len(periods) <= len(ascii_lowercase):
        return diagram, 0
    too_long = sorted(periods.values())[FEW_FLAGS] * (1 - SAME_PERIOD)
    minor = {number for number, period in periods.items() if period > too_long}
    if len(minor) == len(periods):
        return diagram, 0
    points = [
        replace(point, admissible=False) if number in minor else point
        for number, point in enumerate(diagram.bifurcations)
    ]
    return replace(diagram, bifurcations=tuple(points)), len(minor)


def draw_flags(ax: Any, flags: Sequence[tuple[float, str]], upright: bool = False) -> None:
    """Label the parameter values, which are in rising order and inside the limits of `ax`."""
    longest = max((len(text) for _, text in flags), default=0)
    width = ax.get_position().width * ax.figure.bbox.width / ax.figure.dpi
    spacing = LETTER_SPACING * (1 + longest) / 2 if upright else SPACING
    if spacing * len(flags) > CROWDED * width:
        # A shared label is longer, and the last slanted one takes its room from the panel.
        spacing += LETTER_SPACING * upright * (spacing * len(flags) > width)
        overhang = (not upright) * longest * LETTER_WIDTH * np.cos(np.radians(ANGLE))
        width = max(width - overhang / 2, width / 2)
    gap = spacing / width
    flags = _merge_nearest(list(flags), int(1 / gap) + 1, upright)
    low, high, *scaled = ax.xaxis.get_transform().transform(
        [*ax.get_xlim(), *(v for v, _ in flags)]
    )
    places = (np.array(scaled) - low) / (high - low)
    slanted = {"rotation": ANGLE, "rotation_mode": "anchor", "va": "center"}
    pose = {"ha": "center", "va": "baseline"} if upright else slanted
    leader = {"arrowstyle": "-", "color": GREY, "linewidth": 0.5, "relpos": (0, 0)}
    leader |= {"shrinkA": 0, "shrinkB": 0, "patchA": None}
    for (_, text), place, moved in zip(flags, places, spread(places, gap), strict=True):
        above = {"xy": (moved, 1), "xycoords": "axes fraction", "textcoords": "offset points"}
        ax.annotate(
            literal(text),
            xytext=(0, LEADER_LENGTH + 3),
            **pose,
            fontsize=SMALL_TEXT_SIZE,
            **above,
        )
        ax.annotate(
            "",
            (place, 1),
            (moved, LEADER_LENGTH),
            xycoords="axes fraction",
            textcoords=("axes fraction", "offset points"),
            arrowprops=leader,
        )


def draw_guides(ax: Any, values: Sequence[float]) -> None:
    lines = {"colors": GREY, "linewidths": 0.4, "alpha": 0.6, "zorder": 0.8}
    ax.vlines(values, 0, 1, transform=ax.get_xaxis_transform(), **lines)


def distinct_texts(values: Sequence[float]) -> list[str]:
    """Each value with enough digits to tell it from the others."""
    texts = []
    for value in values:
        others = [other for other in values if not np.isclose(other, value, 1e-8, 1e-12)]
        nearest = min((abs(other - value) for other in others), default=np.inf)
        # Two digits of the distance to the nearest neighbour.
        needed = np.ceil(np.log10(max(abs(value) / nearest, 1))) + 1
        digits = int(np.clip(needed, LEAST_DIGITS, MOST_DIGITS))
        texts.append("0" if abs(value) < 1e-9 * min(nearest, 1) else _rounded(value, digits))
    return texts


def _rounded(value: float, digits: int) -> str:
    """Trailing zeros stay, unless the value is as round as it looks."""
    text = f"{value:.{digits}g}"
    if abs(float(text) - value) > 1e-9 * abs(value):
        text = f"{value:#.{digits}g}".rstrip(".")
    return text.replace("-", "−")


def _merge_nearest(
    flags: list[tuple[float, str]], most: int, short: bool
) -> list[tuple[float, str]]:
    """Where there is no room for all, the nearest neighbours share a label that counts them."""
    groups = [[flag] for flag in flags]
    while len(groups) > most:
        first = min(range(len(groups) - 1), key=lambda i: groups[i + 1][-1][0] - groups[i][0][0])
        groups[first : first + 2] = [groups[first] + groups[first + 1]]
    rest = "+" if short else " and {} more"
    return [
        (group[0][0], group[0][1] + (rest.format(len(group) - 1) if group[1:] else ""))
        for group in groups
    ]
