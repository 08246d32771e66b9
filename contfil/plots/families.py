"""Continua of equilibria or of closed orbits, against the parameter and among the states."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from contfil.plots.style import Style, Trace, joined, unlisted
from contfil.results.base import Array, Description
from contfil.results.diagram import FamilyBand
from contfil.results.portrait import Family

EQUILIBRIA = "equilibria"
# From Tol's muted palette, as each of Okabe and Ito's colours has a meaning already.
WINE, INDIGO = "#882255", "#332288"
# Of the bounds' width: equilibria farther apart lie on different lines through a family.
LONGEST_STEP = 0.06
STILL = 1e-6  # of the way between its edges: a closed orbit that moves less stands still
LINE = Style("family of equilibria", WINE, 3.0, layer=4.6)
ENDS = Style("", WINE, 6.0, marker="circle", layer=4.7)


def family_shade(kind: str) -> Style:
    colour = WINE if kind == EQUILIBRIA else INDIGO
    label = f"family of {kind.replace('-', ' ')}"
    return Style(label, colour, opacity=0.16, area=True, layer=0.6)


def family_edge(kind: str) -> Style:
    shade = family_shade(kind)
    return Style(f"edge of the {shade.label}", shade.colour, 1.0, layer=2.8)


def band_traces(bands: Iterable[FamilyBand], index: int) -> list[Trace]:
    """Each family's extent in one state. One seen at a single value is an upright line."""
    traces = []
    for band in bands:
        low, high = (
            np.column_stack([band.parameter, end[:, index]]) for end in (band.low, band.high)
        )
        if not np.ptp(band.parameter):
            line = LINE if band.kind == EQUILIBRIA else family_edge(band.kind)
            traces.append(Trace(line, np.array([low[0], high[0]])))
            continue
        traces.append(Trace(family_shade(band.kind), np.concatenate([low, high[::-1]])))
        traces.append(Trace(family_edge(band.kind), joined([low, high])))
    return traces


def family_traces(family: Family, model: Description) -> list[Trace]:
    """With a column for every state, to be projected."""
    if not family.edges:
        return []
    if family.kind == EQUILIBRIA:
        lines = [line for edge in family.edges for line in _lines(edge.x, model)]
        ends = np.concatenate([line[[0, -1]] for line in lines])
        return [Trace(LINE, joined(lines)), Trace(ENDS, ends)]
    *inner, outer = (edge.x for edge in family.edges)
    if inner and np.ptp(outer, axis=0).max() <= STILL * np.abs(outer[0] - inner[0][0]).max():
        ends = np.array([inner[0][0], outer[0]])  # of states that stick while the forcing goes on
        return [Trace(replace(LINE, label="family of states that stick"), ends), Trace(ENDS, ends)]
    # An inner edge that is run backwards leaves a hole.
    region = np.concatenate([outer, *(hole[::-1] for hole in inner)])
    edge = last = family_edge(family.kind)
    if family.reaches_bounds:
        last = replace(edge, label="last closed orbit within the bounds", size=0.5)
    return [
        Trace(family_shade(family.kind), region),
        *(Trace(edge, hole) for hole in inner),
        Trace(last, outer),
    ]


def level_traces(family: Family, state: str, end: float) -> list[Trace]:
    """Against time up to `end`: the values that its members take."""
    low, high = family.low[state], family.high[state]
    box = np.array([(0, low), (end, low), (end, high), (0, high)])
    edge = unlisted(family_edge(family.kind))
    return [Trace(family_shade(family.kind), box), Trace(edge, joined([box[:2], box[2:]]))]


def _lines(x: Array, model: Description) -> list[Array]:
    widths = np.ptp([model.bounds[state] for state in model.states], axis=1)
    steps = np.abs(np.diff(x, axis=0) / widths).max(axis=1)
    usual = np.median(steps) if len(steps) else 0.0
    return np.split(x, np.flatnonzero(steps > max(LONGEST_STEP, 3 * usual)) + 1)
