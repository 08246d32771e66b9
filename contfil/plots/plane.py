"""Bifurcation curves and the regions between them, as traces and styles."""

from itertools import cycle, product
from textwrap import fill

import numpy as np
from matplotlib.colors import to_hex, to_rgb

from contfil.plots.style import BLACK, DASHES, MODE_NAMES, PALETTE, Style, Trace
from contfil.results.base import Array
from contfil.results.curves import Curves

# A kind's short name is made of its words' initials, but for these kinds and words.
SHORT_NAMES = {"bautin": "GH", "buckling": "BU", "crossing": "CR", "cusp": "CP", "grazing": "GR"}
SHORT_WORDS = {"heteroclinic": "Het", "homoclinic": "Hom"}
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
REGION_OPACITIES = (0.3, 0.75)
POINT_MARKERS = ("circle", "square", "diamond", "triangle-up", "triangle-down")
LEGEND_LINE_LENGTH = 48


def short_name(kind: str) -> str:
    initials = (SHORT_WORDS.get(word, word[:1].upper()) for word in kind.split("-"))
    return SHORT_NAMES.get(kind) or "".join(initials)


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
    kinds = dict.fromkeys(point.kind for point in curves.points)
    styles = {
        kind: Style(f"{short_name(kind)}  {kind}", BLACK, 4.5, marker=marker, hollow=True, layer=6)
        for kind, marker in zip(kinds, cycle(POINT_MARKERS))
    }
    return [
        Trace(styles[point.kind], np.array([[point.parameters[name] for name in curves.ranges]]))
        for point in curves.points
    ]


def regimes(curves: Curves) -> tuple[list[Style], Array]:
    """A numbered style for each set of attractors, and the index of each region's set."""
    distinct, regime_of = curves._regimes()
    looks = cycle(product(REGION_OPACITIES, REGION_COLOURS))
    styles = []
    for number, (attractors, (opacity, colour)) in enumerate(zip(distinct, looks, strict=False), 1):
        label = fill(f"{number}  {attractors_text(attractors)}", LEGEND_LINE_LENGTH)
        red, green, blue = 1 - opacity * (1 - np.array(to_rgb(colour)))
        styles.append(Style(label, to_hex((red, green, blue)), area=True))
    return styles, regime_of


def cell_centres(curves: Curves) -> list[Array]:
    """The horizontal and the vertical positions of the cells of the region map."""
    axes = zip(curves.ranges.values(), curves.region_map.shape[::-1], strict=True)
    return [low + (high - low) * (np.arange(count) + 0.5) / count for (low, high), count in axes]


def filled_map(curves: Curves) -> Array:
    """The region map, with each cell that a curve cuts given to the nearest region."""
    from scipy.ndimage import distance_transform_edt

    gaps = curves.region_map < 0
    if gaps.all():
        return curves.region_map
    return curves.region_map[tuple(distance_transform_edt(gaps, return_indices=True)[1])]


def attractors_text(attractors: tuple[str, ...]) -> str:
    return " and ".join(map(_attractor_text, attractors)) or "no attractor"


def _attractor_text(attractor: str) -> str:
    kind, _, word = attractor.partition(" ")
    if kind == "pseudo-equilibrium" or not word:
        return kind
    detail = MODE_NAMES.get(word, word.replace("-", "−"))
    return f"{kind.replace('-cycle', ' cycle')} ({detail})"
