"""How each thing looks, in the pictures and in the report alike."""

from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np

from contfil.results.base import Array
from contfil.results.kinds import CYCLES

# Okabe and Ito's palette, which colour-blind readers can tell apart.
BLACK, GREY = "#000000", "#777777"
ORANGE, SKY, GREEN = "#E69F00", "#56B4E9", "#009E73"
BLUE, RED, PURPLE = "#0072B2", "#D55E00", "#CC79A7"
PALETTE = (BLUE, RED, GREEN, PURPLE, ORANGE, SKY, BLACK)
DASHES = ("solid", "dashed", "dotted", "dashdot")

KIND_COLOURS = {
    "equilibrium": BLACK,
    "pseudo-equilibrium": RED,
    "standard-cycle": BLUE,
    "sliding-cycle": GREEN,
    "crossing-cycle": PURPLE,
    "impulsive-cycle": "#AA3377",  # Paul Tol's, as the others are taken
}
MODE_NAMES = {"-": "switch off", "+": "switch on", "0": "sliding"}
MODE_COLOURS = {"-": BLUE, "+": RED, "0": GREEN}


@dataclass(frozen=True)
class Style:
    """A line; or with `marker`, points; or with `area`, a filled outline.

    `label` is its entry in the legend, if it has one. Sizes are in points.
    """

    label: str
    colour: str
    size: float = 1.5
    dash: str = "solid"
    opacity: float = 1.0
    marker: str = ""  # a name that plotly knows, such as 'circle' or 'triangle-up'
    hollow: bool = False
    area: bool = False
    layer: float = 3.0
    outline: bool = False  # of an area, in a line of `size`
    hatch: str = ""  # in place of an outlined area's fill
    part: str = field(default="", kw_only=True)  # the name by which `hide` leaves it out


@dataclass(frozen=True, eq=False)
class Trace:
    """Something to draw. A row of NaN breaks a line."""

    style: Style
    points: Array  # (points, axes)


THRESHOLD = Style("threshold", GREY, 3.5, opacity=0.3, layer=1)
SLIDING = Style("sliding part", ORANGE, 4.5, opacity=0.85, layer=2)
ESCAPING = Style("escaping part", SKY, 4.5, opacity=0.85, layer=2)
APERIODIC_POINTS = Style("aperiodic attractor", ORANGE, 1.2, marker="circle", layer=2.5)
BIFURCATION = Style("bifurcation", BLACK, 3.6, marker="circle", hollow=True, layer=6)


def set_style(kind: str, stable: bool | None, admissible: bool = True) -> Style:
    """The line of an invariant set: solid if stable, dashed if not, and faint if virtual.

    Where its stability is not known, it is dotted.
    """
    name = kind.replace("-cycle", " cycle")
    colour = KIND_COLOURS.get(kind, GREY)
    dash = "dotted" if stable is None else "solid" if stable else "dashed"
    if not admissible:
        return Style(f"virtual {name}", colour, 0.8, dash, opacity=0.25, layer=1.5, part="virtual")
    if stable is None:
        return Style(f"{name} of unknown stability", colour, 1.5, dash, layer=3)
    # Points lie above cycles, since a sliding cycle runs along the threshold as they do.
    layer = 3 + stable / 2 + (kind not in CYCLES)
    if stable:
        return Style(f"stable {name}", colour, 1.8, layer=layer)
    return Style(f"unstable {name}", colour, 1.2, dash, layer=layer, part="unstable")


def centre_style(kind: str) -> Style:
    """A centre does not attract, but neither is it what a reader takes for unstable."""
    return Style(kind.replace("equilibrium", "centre"), KIND_COLOURS[kind], 1.0, "dashdot", layer=4)


def stability_marker(style: Style, stable: bool | None, size: float) -> Style:
    """Filled if stable and hollow if not. Where that is not known it must look like neither."""
    if stable is None:
        return replace(style, size=size + 1, marker="triangle-up", opacity=0.6)
    return replace(style, size=size, marker="circle", hollow=not stable)


def control_shade(mode: str) -> Style:
    """Behind a time series. The two modes differ in darkness too, for print in grey."""
    opacity = 0.5 if mode == "0" else 0.16
    return Style(MODE_NAMES[mode], MODE_COLOURS[mode], opacity=opacity, area=True, layer=0.5)


def unlisted(style: Style) -> Style:
    return replace(style, label="")


def joined(pieces: list[Array]) -> Array:
    """Several lines as one, with a break after each."""
    gap = np.full((1, pieces[0].shape[1]), np.nan)
    return np.concatenate([part for piece in pieces for part in (piece, gap)])


def runs(keys: Array) -> list[tuple[int, int]]:
    """The start and the end of each stretch of equal `keys`."""
    edges = [0, *(np.flatnonzero(keys[1:] != keys[:-1]) + 1).tolist(), len(keys)]
    return list(pairwise(edges)) if len(keys) else []
