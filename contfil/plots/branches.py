"""A diagram's branches as traces against the parameter."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from contfil.plots.families import band_traces
from contfil.plots.jumps import BEHIND_WALL, back_side
from contfil.plots.style import (
    APERIODIC_POINTS,
    BIFURCATION,
    BLUE,
    MODE_NAMES,
    PURPLE,
    Style,
    Trace,
    centre_style,
    joined,
    runs,
    set_style,
)
from contfil.plots.thresholds import sheets, styled_sheets
from contfil.results.base import Array, Description
from contfil.results.curves import Curve
from contfil.results.diagram import Bifurcation, Branch, Diagram, Threshold, unknown_stability
from contfil.results.kinds import CYCLES, RESTS

CYCLE_FILL_OPACITY = 0.07
IMAGINARY = 1e-10  # a real part below this share of the imaginary one is rounding
CORNER = replace(BIFURCATION, label="bifurcation at a corner", marker="diamond", size=4.2)
SAMPLED_EXTREMES = replace(APERIODIC_POINTS, label="extremes of sampled orbits", colour="#CC79A7")
# The kinds are drawn, and so listed in the legend, in this order.
KINDS = (*RESTS, *CYCLES)


def ranked_states(diagram: Diagram) -> list[str]:
    """The states, with those that thresholds are levels of in front."""
    return list(dict.fromkeys([*(sheet.state for sheet in sheets(diagram)), *diagram.model.states]))


def state_traces(diagram: Diagram, state: str) -> list[Trace]:
    """Equilibria, the least and greatest values of cycles, and what else there is in `state`."""
    index = diagram.model.states.index(state)
    traces = []
    for branch in branches_of(diagram, *KINDS):
        for style, part in styled_parts(branch):
            traces += _extent_traces(branch, style, part, index)
    traces += band_traces(diagram.families, index)
    traces += [
        Trace(APERIODIC_POINTS, np.column_stack([band.parameter, band.x[:, index]]))
        for band in diagram.aperiodic
    ]
    traces += _sampled_extremes(diagram, index)
    for style, sheet in styled_sheets(diagram):
        if sheet.flat and sheet.state == state:
            line = np.column_stack([sheet.parameter, sheet.level[:, 0]])
            traces.append(Trace(style, line))
            if depth := wall_depth(diagram, sheet):
                traces.append(
                    Trace(BEHIND_WALL, np.vstack([line, line[::-1] + np.array([0, depth])]))
                )
    return traces


def _sampled_extremes(diagram: Diagram, index: int) -> list[Trace]:
    """They carry on the lines of cycles that cross too often to be followed."""
    traces = []
    for doubt in (each for each in diagram.doubts if each.kind == "crossings"):
        for band in diagram.aperiodic:
            inside = (doubt.interval[0] <= band.parameter) & (band.parameter <= doubt.interval[1])
            ends = [each for each in (band.low, band.high) if each is not None and inside.any()]
            points = (np.column_stack([band.parameter, each[:, index]])[inside] for each in ends)
            traces += [Trace(SAMPLED_EXTREMES, np.unique(each, axis=0)) for each in points]
    return traces


def wall_depth(diagram: Diagram, sheet: Threshold) -> float:
    """How far the region behind a flat wall reaches, and which way. 0 for other thresholds."""
    if sheet.switch not in diagram.model.walls or not sheet.flat:
        return 0.0
    index = diagram.model.states.index(sheet.state)
    samples = [(band.parameter, band.x) for band in diagram.aperiodic] + [
        (branch.parameter[branch.admissible], (branch.low + branch.high)[branch.admissible] / 2)
        for branch in branches_of(diagram, *KINDS)
    ]
    heights = [x[:, index] - np.interp(at, sheet.parameter, sheet.level[:, 0]) for at, x in samples]
    return back_side(np.concatenate([[], *heights])) * np.ptp(diagram.model.bounds[sheet.state])


def bifurcation_marks(diagram: Diagram, state: str) -> list[Trace]:
    marks: dict[Style, list[tuple[float, float]]] = {}
    for number, point in enumerate(diagram.bifurcations):
        for height in mark_heights(diagram, number, state) if point.admissible else ():
            place = (point.parameters[diagram.parameter], height)
            marks.setdefault(CORNER if is_corner(point) else BIFURCATION, []).append(place)
    return [Trace(style, np.array(places)) for style, places in marks.items()]


def is_corner(point: Bifurcation) -> bool:
    return point.kind.startswith("corner")


def bifurcation_name(point: Bifurcation | Curve, model: Description) -> str:
    """The kind, and the switch where the model has several."""
    is_named = point.switch and len(model.switches + model.resets) > 1
    return f"{point.kind} ({point.switch})" if is_named else point.kind


def mark_heights(diagram: Diagram, number: int, state: str) -> list[float]:
    """Where the lines of the branches meet a bifurcation; or if none does, where it happens."""
    index = diagram.model.states.index(state)
    heights = {
        height
        for branch in branches_of(diagram, *KINDS)
        for extreme in (branch.low, branch.high)
        for height in extreme[branch.bifurcation == number, index].tolist()
    }
    return sorted(heights) or [diagram.bifurcations[number].state.get(state, np.nan)]


def branches_of(diagram: Diagram, *kinds: str) -> list[Branch]:
    return [branch for kind in kinds for branch in diagram.branches if branch.kind == kind]


def value_traces(branch: Branch, values: Array) -> list[Trace]:
    """One value a point, in the styles of the branch."""
    points = np.column_stack([branch.parameter, values])
    return [Trace(style, points[part]) for style, part in styled_parts(branch)]


def styled_parts(branch: Branch) -> Iterator[tuple[Style, slice]]:
    """The stretches of one style. A step that starts at a bifurcation looks like its other end."""
    steps = np.arange(len(branch.parameter) - 1)
    ordinary = np.where(branch.bifurcation[:-1] < 0, steps, steps + 1)
    stable, admissible = branch.stable[ordinary], branch.admissible[ordinary]
    unknown = unknown_stability(branch)[ordinary]
    centre = centres(branch)[ordinary]
    for start, end in runs(8 * centre + 4 * unknown + 2 * admissible + stable):
        verdict = None if unknown[start] else stable[start]
        style = (
            centre_style(branch.kind)
            if centre[start]
            else _style(branch, verdict, admissible[start])
        )
        yield style, slice(start, end + 1)


def centres(branch: Branch) -> Array:
    """The admissible equilibria with only imaginary eigenvalues, other than at a bifurcation."""
    spectrum = branch.spectrum
    if branch.kind not in RESTS or not spectrum.size:
        return np.zeros(len(branch.parameter), bool)
    imaginary = (np.abs(spectrum.real) < IMAGINARY * np.abs(spectrum.imag)).all(axis=1)
    judged = branch.admissible & (branch.bifurcation < 0) & ~unknown_stability(branch)
    return imaginary & judged & ~branch.stable


def _style(branch: Branch, stable: bool | None, admissible: bool) -> Style:
    if branch.kind != "tangent-point":
        return set_style(branch.kind, stable, admissible)
    label = f"{'visible' if stable else 'invisible'} tangent point, {MODE_NAMES[branch.word]}"
    colour = BLUE if branch.word == "-" else PURPLE
    return Style(label, colour, 1.0, "solid" if stable else "dotted")


def _extent_traces(branch: Branch, style: Style, part: slice, index: int) -> list[Trace]:
    low, high = (
        np.column_stack([branch.parameter[part], values[part, index]])
        for values in (branch.low, branch.high)
    )
    if branch.kind not in CYCLES:
        return [Trace(style, low)]
    traces = [Trace(style, joined([low, high]))]
    if style.dash == "solid":
        shade = replace(style, label="", area=True, opacity=CYCLE_FILL_OPACITY, layer=0.5)
        traces.append(Trace(shade, np.concatenate([low, high[::-1]])))
    return traces
