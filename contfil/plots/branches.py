"""A diagram's branches as traces against the parameter."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from contfil.plots.style import (
    APERIODIC_POINTS,
    BIFURCATION,
    BLUE,
    MODE_NAMES,
    PURPLE,
    THRESHOLD,
    Style,
    Trace,
    joined,
    runs,
    set_style,
)
from contfil.results.base import Array
from contfil.results.diagram import Branch, Diagram

CYCLE_FILL_OPACITY = 0.07
# The kinds are drawn, and so listed in the legend, in this order.
KINDS = ("equilibrium", "pseudo-equilibrium", "standard-cycle", "sliding-cycle", "crossing-cycle")


def ranked_states(diagram: Diagram) -> list[str]:
    """The states, with the one that the threshold is a level of in front."""
    first = diagram.threshold and diagram.threshold.state
    return sorted(diagram.model.states, key=lambda state: state != first)


def state_traces(diagram: Diagram, state: str) -> list[Trace]:
    """Equilibria, the least and greatest values of cycles, and what else there is in `state`."""
    index = diagram.model.states.index(state)
    traces = []
    for branch in branches_of(diagram, *KINDS):
        for style, part in styled_parts(branch):
            traces += _extent_traces(branch, style, part, index)
    traces += [
        Trace(APERIODIC_POINTS, np.column_stack([band.parameter, band.x[:, index]]))
        for band in diagram.aperiodic
    ]
    threshold = diagram.threshold
    if threshold and threshold.flat and threshold.state == state:
        traces.append(
            Trace(THRESHOLD, np.column_stack([threshold.parameter, threshold.level[:, 0]]))
        )
    return traces


def bifurcation_marks(diagram: Diagram, state: str) -> Trace:
    points = [
        (point.parameters[diagram.parameter], height)
        for number, point in enumerate(diagram.bifurcations)
        if point.admissible
        for height in mark_heights(diagram, number, state)
    ]
    return Trace(BIFURCATION, np.reshape(points, (-1, 2)))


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
    for start, end in runs(2 * admissible + stable):
        yield _style(branch, stable[start], admissible[start]), slice(start, end + 1)


def _style(branch: Branch, stable: bool, admissible: bool) -> Style:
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
    if not branch.kind.endswith("cycle"):
        return [Trace(style, low)]
    traces = [Trace(style, joined([low, high]))]
    if style.dash == "solid":
        shade = replace(style, label="", area=True, opacity=CYCLE_FILL_OPACITY, layer=0.5)
        traces.append(Trace(shade, np.concatenate([low, high[::-1]])))
    return traces
