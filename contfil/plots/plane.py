"""Bifurcation curves and the regions between them, as traces and styles."""

from itertools import product
from textwrap import fill

import numpy as np

from contfil.plots.style import BLACK, DASHES, MODE_NAMES, PALETTE, Style, Trace
from contfil.results.base import Array
from contfil.results.curves import Curves

# Where the initials are not the customary short name, or would stand for two kinds.
SHORT_NAMES = {
    "adding-sliding": "AS",
    "bautin": "GH",
    "boundary-saddle-node": "BSN",
    "branch-point": "BP",
    "buckling": "BU",
    "crossing": "CR",
    "cusp": "CP",
    "grazing": "GR",
    "heteroclinic": "Het",
    "homoclinic": "Hom",
    "pseudo-homoclinic": "PHom",
}
# Paul Tol's light scheme, paled: regions lie behind the curves, and their numbers identify them.
REGION_COLOURS = (
    "#77AADD",
    "#EEDD88",
    "#44BB99",
    "#FFAABB",
    "#99DDFF",
    "#EE8866",
    "#BBCC33",
    "#AAAAAA",
)
REGION_OPACITY = 0.3
LEGEND_LINE_LENGTH = 48


def short_name(kind: str) -> str:
    return SHORT_NAMES.get(kind) or "".join(word[:1] for word in kind.split("-")).upper()


def curve_traces(curves: Curves) -> list[Trace]:
    """A trace for each curve, in the order of the curves, with a colour and dash for each kind."""
    kinds = sorted({curve.kind for curve in curves.curves})
    looks = list(product(DASHES, PALETTE))
    traces = []
    for curve in curves.curves:
        dash, colour = looks[kinds.index(curve.kind) % len(looks)]
        style = Style(f"{short_name(curve.kind)}  {curve.kind}", colour, 1.4, dash)
        traces.append(Trace(style, np.column_stack([curve.parameters[n] for n in curves.ranges])))
    return traces


def point_traces(curves: Curves) -> list[Trace]:
    return [
        Trace(
            Style(f"{short_name(point.kind)}  {point.kind}", BLACK, 5, marker="circle", layer=6),
            np.array([[point.parameters[name] for name in curves.ranges]]),
        )
        for point in curves.points
    ]


def regimes(curves: Curves) -> tuple[list[Style], Array]:
    """A numbered style for each set of attractors, and the index of each region's set."""
    sets = [tuple(sorted(region.attractors)) for region in curves.regions]
    distinct = list(dict.fromkeys(sets))
    styles = [
        Style(
            fill(f"{index + 1}  {attractors_text(attractors)}", LEGEND_LINE_LENGTH),
            REGION_COLOURS[index % len(REGION_COLOURS)],
            opacity=REGION_OPACITY,
            area=True,
        )
        for index, attractors in enumerate(distinct)
    ]
    return styles, np.array([distinct.index(attractors) for attractors in sets], int)


def attractors_text(attractors: tuple[str, ...]) -> str:
    return " and ".join(map(_attractor_text, attractors)) or "no attractor"


def _attractor_text(attractor: str) -> str:
    kind, _, word = attractor.partition(" ")
    if kind == "pseudo-equilibrium" or not word:
        return kind
    detail = MODE_NAMES.get(word, word.replace("-", "−"))
    return f"{kind.replace('-cycle', ' cycle')} ({detail})"
