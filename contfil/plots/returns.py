"""Returns to a section: against a parameter in an orbit diagram, and each against the next."""

from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from contfil.errors import InputError
from contfil.plots.canvas import PAGE_WIDTH, Canvas, padded_range
from contfil.plots.levels import draw_levels, marked_levels
from contfil.plots.options import Options
from contfil.plots.portrait import PHASE_SIZE
from contfil.plots.section import has_jumps, heading, sections_of
from contfil.plots.style import BLACK, BLUE, GREY, ORANGE, RED, Style, Trace, stability_marker
from contfil.plots.sweep import STRIP_SHARE, frame_caption, start_form
from contfil.plots.sweep_plane import (
    Plane,
    cell_edges,
    check_same_plane,
    cut,
    long_axes,
    start_axes,
)
from contfil.results.base import Array, Description, Result
from contfil.results.diagram import Diagram
from contfil.results.orbit import Orbit
from contfil.results.portrait import Portrait
from contfil.results.sweep import CARRY_AXIS, Sweep

RETURNS = Style("", BLACK, 1.0, marker="circle", layer=2.4)
# The way down is drawn larger and lies below, so that both show where they agree.
WAYS = {
    -1: Style("carried down", ORANGE, 4.0, marker="circle", layer=2.3),
    1: Style("carried up", BLUE, 1.9, marker="circle", layer=2.4),
}
UNDER_BRANCHES = Style("returns", "#999999", 2.2, marker="circle", layer=1.4)
NO_RETURN = Style("no return", GREY, area=True, opacity=0.5)
DIAGONAL = Style("diagonal", GREY, 0.8, "dashed", layer=1)
PAIRS = Style("", BLUE, 2.5, marker="circle")
FIXED = Style("fixed point", RED, layer=5)
PANEL_HEIGHT, EXPONENT_SHARE = 3.4, 0.45  # in inches, and of that
FEW_POINTS = 3000  # so few are drawn twice as large
FLAT = 1e-6  # of its bounds: a state that changes less is the section's own
# Returns this near each other, as a share of their extent, lie on one piece of the map.
NEIGHBOURS = 0.05


def draw_orbit_diagram(sweep: Sweep, canvas: Canvas, options: Options) -> None:
    """Each point's returns against the first axis, and below them any Lyapunov exponent."""
    plane = returns_plane(sweep, options.section)
    name, returns = along_axis(sweep, plane), sweep.columns["returns"][plane.index]
    states = options.chosen_states(sweep.model, [telling_state(sweep.model, returns)])
    names = [*states, *["lyapunov"] * ("lyapunov" in sweep.columns and canvas.shows("lyapunov"))]
    shares = [1.0] * len(states) + [EXPONENT_SHARE] * (len(names) - len(states))
    size = (PAGE_WIDTH, 1 + PANEL_HEIGHT * sum(shares) / len(states) ** 0.5)
    panels = canvas.panels(len(names), 1, size, sharex=True, height_ratios=shares)
    axis = plane.axes[name]
    limits = options.limits(
        {name: (axis[0], axis[-1]) if len(axis) > 1 else None} | dict.fromkeys(names)
    )
    for ax, own in zip(panels, names, strict=False):
        if own in states:
            canvas.draw(ax, return_traces(sweep, plane, own))
            _mark_missing(ax, canvas, axis, np.moveaxis(returns, list(plane.axes).index(name), 0))
        else:
            canvas.draw(ax, _against_axis(sweep, plane, sweep.columns[own][plane.index][..., None]))
            ax.axhline(0, color=GREY, linewidth=0.6)
        draw_levels(ax.axhline, canvas, marked_levels(options, sweep.model, own))
        forms = (start_form(sweep, name) if ax is panels[-1] else "", "{}")
        canvas.name_axes(ax, [name, own], [limits[name], limits[own]], forms)
        if own not in states:
            ax.set_ylabel(canvas.label(own, "Lyapunov\nexponent"))
    frame_caption(panels[0], canvas, sweep, plane, _heading(sweep))


def returns_plane(sweep: Sweep, section: Any, first: str = "") -> Plane:
    """The `first` axis or the first parameter's, with every start and both ways of a carry."""
    if not sweep.returns:
        raise InputError("this sweep has no returns. Compute it with --returns N.")
    long = long_axes(sweep, section) or list(sweep.axes)
    first = first or min(long, key=lambda name: name not in sweep.model.parameters)
    names = [first, *(name for name in start_axes(sweep, section) if name != first)]
    return cut(sweep, names, section, thinned=False)


def along_axis(sweep: Sweep, plane: Plane) -> str:
    return min(plane.axes, key=lambda name: name not in sweep.model.parameters)


def telling_state(model: Description, returns: Array) -> str:
    """The first state that varies on the section. The section's own state does not."""
    x = returns.reshape(-1, len(model.states))
    spans = np.fmax.reduce(x, initial=-np.inf) - np.fmin.reduce(x, initial=np.inf)
    return model.states[np.argmax(spans > FLAT * np.ptp(list(model.bounds.values()), axis=1))]


def return_traces(sweep: Sweep, plane: Plane, state: str) -> list[Trace]:
    """A cycle's returns are drawn once each."""
    values = sweep.columns["returns"][plane.index][..., sweep.model.states.index(state)]
    order = sweep.columns["order"][plane.index][..., None]
    repeats = (order > 0) & (np.arange(values.shape[-1])[::-1] >= order)
    return _against_axis(sweep, plane, np.where(repeats, np.nan, values))


def traces_under(diagram: Diagram, sweep: Result, state: str) -> list[Trace]:
    """An orbit diagram, to lie under the branches of a diagram."""
    name = diagram.parameter
    if not isinstance(sweep, Sweep) or name not in sweep.axes or state not in sweep.model.states:
        raise InputError(f"this diagram can only lie over a sweep of the same model in {name}.")
    check_same_plane(sweep, diagram.model.parameters, "diagram")
    fixed = {own: value for own, value in diagram.model.parameters.items() if own in sweep.axes}
    plane = returns_plane(sweep, {k: v for k, v in fixed.items() if k != name}, name)
    found = return_traces(sweep, plane, state)
    points = np.vstack([trace.points for trace in found])
    return [Trace(_for_count(UNDER_BRANCHES, len(points)), points)]


def _against_axis(sweep: Sweep, plane: Plane, values: Array) -> list[Trace]:
    """`values` lie over the plane, in the order of the sweep's axes, and one more axis."""
    grids = dict(zip(plane.axes, np.meshgrid(*plane.axes.values(), indexing="ij"), strict=True))
    along = np.broadcast_to(grids[along_axis(sweep, plane)][..., None], values.shape)
    groups = [(_for_count(RETURNS, np.isfinite(values).sum()), np.isfinite(values))]
    if sweep.carry == "both" and CARRY_AXIS in grids:
        way = grids[CARRY_AXIS][..., None]
        groups = [(style, np.isfinite(values) & (way == own)) for own, style in WAYS.items()]
    return [Trace(style, np.column_stack([along[own], values[own]])) for style, own in groups]


def _for_count(style: Style, points: int) -> Style:
    return replace(style, size=2 * style.size) if points < FEW_POINTS else style


def _mark_missing(ax: Any, canvas: Canvas, axis: Array, returns: Array) -> None:
    missing = np.isnan(returns.reshape(len(axis), -1)).all(axis=1)
    if missing.any():
        edges = cell_edges(axis)
        for start, end in np.flatnonzero(np.diff(missing, prepend=0, append=0)).reshape(-1, 2):
            ax.axvspan(edges[start], edges[end], 0, STRIP_SHARE / 2, color=GREY, alpha=0.5, lw=0)
        canvas.list_in_legend(NO_RETURN)


def _heading(sweep: Sweep) -> str:
    return heading(sweep.model, sweep.section, jumps=bool(sweep.model.resets))


def draw_return_map(result: Sweep | Orbit | Portrait, canvas: Canvas, options: Options) -> None:
    """One state's next return against this one, with the diagonal and the fixed points."""
    model = result.model
    if isinstance(result, Sweep):
        returns_plane(result, options.section)
        plane = cut(result, start_axes(result, options.section), options.section, thinned=False)
        x = result.columns["returns"][plane.index].reshape(-1, result.returns, len(model.states))
        runs = [(Trace(PAIRS, own[~np.isnan(own[:, 0])]), False) for own in x]
    else:
        runs = sections_of(result, options.section)
    every = np.vstack([np.empty((0, len(model.states))), *(trace.points for trace, _ in runs)])
    (state,) = options.chosen_states(model, [telling_state(model, every)], most=1)
    pairs: dict[Style, list[Array]] = {}
    for trace, is_closed in runs:
        values = trace.points[:, model.states.index(state)]
        own = np.column_stack([values, np.roll(values, -1)])
        pairs.setdefault(trace.style, []).append(own if is_closed else own[:-1])
    traces = [Trace(style, np.vstack(parts)) for style, parts in pairs.items()]
    points = np.vstack([np.empty((0, 2)), *(trace.points for trace in traces)])
    if not len(points):
        raise InputError("no orbit here meets the section twice, so there is no return map.")
    ends = options.limits({state: padded_range([points], model.bounds[state])})[state]
    (ax,) = canvas.panels(1, 1, PHASE_SIZE)
    fixed = fixed_points(points, FLAT * np.ptp(model.bounds[state]))
    canvas.draw(ax, [*traces, Trace(DIAGONAL, np.column_stack([ends, ends])), *fixed])
    canvas.name_axes(ax, [state, state], [ends, ends], ("{}", "next {}"))
    if isinstance(result, Sweep):
        frame_caption(ax, canvas, result, plane, _heading(result))
    else:
        canvas.caption(ax, [heading(model, options.section, has_jumps(result))])


def fixed_points(pairs: Array, noise: float) -> list[Trace]:
    """Where the sampled map meets the diagonal. A gap in the samples is not bridged."""
    x, y = pairs[np.argsort(pairs[:, 0])].T
    near, found = NEIGHBOURS * np.ptp(pairs), x[np.abs(y - x) <= noise].tolist()
    for (a, b), (above, below) in zip(pairwise(x), pairwise(y - x), strict=True):
        if above * below < 0 and b - a < near and abs(above - below) < 4 * near:
            found.append(a + (b - a) * above / (above - below))
    places = np.sort(found)
    places = places[np.diff(places, prepend=-np.inf) > max(near / 5, noise)]
    style = replace(stability_marker(FIXED, True, 6), marker="diamond")
    return [Trace(style, np.column_stack([places, places]))]
