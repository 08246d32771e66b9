"""The phase portrait, alone or one for each interval of a diagram."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from contfil.errors import InputError
from contfil.plots.canvas import SMALL_TEXT_SIZE, Canvas, literal, name_axes, padded_range
from contfil.plots.flags import distinct_texts
from contfil.plots.options import Options, Range
from contfil.plots.phase import Projection, field_traces, portrait_traces
from contfil.results.base import Description
from contfil.results.diagram import Diagram
from contfil.results.portrait import Portrait

PHASE_SIZE = (6.0, 5.2)  # inches
SMALL_PANEL_SIDE = 2.0
MOST_COLUMNS = 5
SMALL_PANEL_ARROWS = 9
# The room around the invariant sets, as a share of their extent.
PHASE_MARGIN = 0.2


def draw_portrait(portrait: Portrait, canvas: Canvas, options: Options) -> None:
    projection = chosen_projection(portrait.model, options)
    (ax,) = canvas.panels(1, 1, PHASE_SIZE, solid=len(projection.states) == 3)
    window = _window([portrait], projection, options)
    canvas.draw(ax, portrait_traces(portrait, projection))
    canvas.draw(ax, field_traces(portrait, projection, window))
    name_axes(ax, projection.names, window)


def draw_portraits(diagram: Diagram, canvas: Canvas, options: Options) -> None:
    """One portrait for each interval between admissible bifurcations, on common axes."""
    chosen = interval_portraits(diagram)
    if not chosen:
        raise InputError("this diagram holds no portraits.")
    projection = chosen_projection(diagram.model, options)
    window = _window(list(chosen.values()), projection, options)
    rows = -(-len(chosen) // MOST_COLUMNS)
    columns = -(-len(chosen) // rows)
    size = (SMALL_PANEL_SIDE * max(columns, 2) + 0.4, (SMALL_PANEL_SIDE + 0.3) * rows + 0.6)
    axes = canvas.panels(rows, columns, size, solid=len(projection.states) == 3)
    for number, (ax, (heading, portrait)) in enumerate(zip(axes, chosen.items(), strict=False)):
        canvas.draw(ax, portrait_traces(portrait, projection))
        canvas.draw(ax, field_traces(portrait, projection, window, SMALL_PANEL_ARROWS))
        name_axes(ax, projection.names, window)
        ax.set_title(literal(heading), fontsize=SMALL_TEXT_SIZE)
        if canvas.figure is not None and ax.name != "3d":
            _keep_outer_labels(ax, number % columns == 0, number + columns >= len(chosen))
    if canvas.figure is not None:
        while len(canvas.axes) > len(chosen):
            canvas.axes.pop().remove()


def chosen_projection(model: Description, options: Options) -> Projection:
    states = options.chosen_states(model, model.states[:3])
    if len(states) > 3:
        raise InputError(f"this picture takes one, two or three states, not {len(states)}.")
    return Projection(model, states)


def interval_portraits(diagram: Diagram) -> dict[str, Portrait]:
    """The portrait nearest the middle of each interval, by its heading."""
    name = diagram.parameter
    inner = [point.parameters[name] for point in diagram.bifurcations if point.admissible]
    edges = sorted({*diagram.range, *inner})
    chosen = {}
    for (low, start), (high, end) in pairwise(zip(edges, distinct_texts(edges), strict=True)):
        inside = [p for p in diagram.portraits if low < p.model.parameters[name] < high]
        if inside:
            distances = [abs(2 * p.model.parameters[name] - low - high) for p in inside]
            portrait = inside[np.argmin(distances)]
            value = distinct_texts([portrait.model.parameters[name], low, high])[0]
            chosen[f"{start} < {name} < {end}\n{name} = {value}"] = portrait
    return chosen


def content_range(portraits: Sequence[Portrait], state: str) -> Range:
    """The range of `state` that shows the invariant sets well."""
    model = portraits[0].model
    index, (low, high) = model.states.index(state), model.bounds[state]
    values = []
    for portrait in portraits:
        values.append(np.array([p.state[state] for p in portrait.equilibria if p.admissible]))
        values.append(np.array([p.state[state] for p in portrait.tangent_points]))
        values += [cycle.path.x[:, index] for cycle in portrait.cycles]
        values += [found.path.x[:, index] for found in portrait.aperiodic]
    has_extent = any(portrait.cycles or portrait.aperiodic for portrait in portraits)
    whole = padded_range([np.array([low, high]), *values], (low, high), margin=0.02)
    if not has_extent:
        return whole
    wanted = padded_range(values, (low, high), PHASE_MARGIN)
    return max(wanted[0], whole[0]), min(wanted[1], whole[1])


def _window(portraits: list[Portrait], projection: Projection, options: Options) -> list[Any]:
    ranges = {state: content_range(portraits, state) for state in projection.states}
    limits = options.limits({name: ranges.get(name) for name in projection.names})
    return [limits[name] for name in projection.names]


def _keep_outer_labels(ax: Any, is_left: bool, is_bottom: bool) -> None:
    ax.tick_params(labelleft=is_left, labelbottom=is_bottom)
    ax.yaxis.label.set_visible(is_left)
    ax.xaxis.label.set_visible(is_bottom)
