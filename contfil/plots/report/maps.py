"""The report's maps of a plane: a bifurcation set, a sweep, or a policy's objective."""

from dataclasses import replace

import numpy as np

from contfil.plots import sweep_plane
from contfil.plots.canvas import padded_range
from contfil.plots.diagram import band_trace
from contfil.plots.optimum import INFEASIBLE
from contfil.plots.plane import (
    attractors_text,
    cell_centres,
    curve_traces,
    filled_map,
    point_traces,
    regimes,
)
from contfil.plots.policy import infeasible_bands, policy_traces
from contfil.plots.report.traces import Json, figure, legend_entry, plotly_traces, text
from contfil.plots.returns import along_axis, return_traces, returns_plane, telling_state
from contfil.plots.style import Trace
from contfil.results.base import Array
from contfil.results.curves import Curves
from contfil.results.policy import Policy
from contfil.results.sweep import QUANTITIES, Sweep

# A finer grid is thinned to this many cells a side, which keeps each map under 1 MB.
MOST_CELLS = 400
MAPPED_STATES = 2
DOT_SIZE = 2.5
VALUES = {"colorscale": "Viridis", "hoverinfo": "x+y+z", "zhoverformat": ".6~g"}


def curves_figure(curves: Curves) -> Json:
    traces = plotly_traces([*curve_traces(curves), *point_traces(curves)])
    if curves.regions and curves.region_map.size:
        styles, regime_of = regimes(curves)
        x, y = cell_centres(curves)
        colours = [styles[index].colour for index in regime_of]
        names = [attractors_text(region.attractors, curves.model) for region in curves.regions]
        regions = _category_map(x, y, filled_map(curves), colours, names)
        traces += [regions, *map(legend_entry, styles)]
    return figure(traces, list(curves.ranges), list(curves.ranges.values())) | {"wide": True}


def sweep_figures(sweep: Sweep) -> list[Json]:
    """Maps over the first two axes; or for one axis, the attractors' extents against it."""
    names = sweep_plane.long_axes(sweep, {})[:2] or list(sweep.axes)[:1]
    plane = sweep_plane.cut(sweep, names, {})
    if len(names) == 1:
        ends = [sweep.columns[end][plane.index] for end in _shown(sweep, "low", "high")]
        columns = {
            state: [end[:, index] for end in ends]
            for index, state in enumerate(sweep.model.states[:MAPPED_STATES])
        }
        columns |= {name: [sweep[name][plane.index]] for name in sweep_plane.measures_in(sweep)}
        return [*_orbit_diagrams(sweep), *(_graph(sweep, plane, *each) for each in columns.items())]
    thinned = tuple(slice(None, None, -(-len(a) // MOST_CELLS)) for a in plane.axes.values())
    x, y = (axis[part] for axis, part in zip(plane.axes.values(), thinned, strict=True))
    styles, cells = sweep_plane.regimes(sweep, plane)
    colours, labels = [style.colour for style in styles], [style.label for style in styles]
    traces = [_category_map(x, y, cells[thinned].T, colours, labels), *map(legend_entry, styles)]
    remarks = sweep_plane.caption_parts(plane, sweep.start)
    if len(x) * len(y) < np.prod([len(sweep.axes[name]) for name in names]):
        remarks.append(f"thinned to {len(x)} × {len(y)} points")
    figures = [figure(traces, names, title=", ".join(["attractors", *remarks])) | {"wide": True}]
    figures = figures if sweep.horizon is None else []
    for title, values in _quantities(sweep, plane).items():
        if np.isfinite(values).any():
            figures.append(figure([_map(x, y, values[thinned].T) | VALUES], names, title=title))
    return figures


def policy_figures(policy: Policy) -> list[Json]:
    if policy.value_map is None or policy.feasible_map is None:
        return []
    axes, traces = policy._map_axes(), plotly_traces(policy_traces(policy))
    if len(axes) == 1:
        heights = padded_range([policy.value_map], (0.0, 1.0))
        bands = infeasible_bands(policy)
        traces += plotly_traces([band_trace(INFEASIBLE, band, heights) for band in bands])
        return [figure(traces, [*axes, policy.objective])]
    (x, y), values = axes.values(), np.where(policy.feasible_map, policy.value_map, np.nan)
    title = f"{policy.objective}, where it is feasible"
    return [figure([_map(x, y, values.T) | VALUES, *traces], list(axes), title=title)]


def _shown(sweep: Sweep, *names: str) -> tuple[str, ...]:
    """The columns that show the states. Over a horizon there is only one."""
    return names if sweep.horizon is None else ("final",)


def _orbit_diagrams(sweep: Sweep) -> list[Json]:
    if not sweep.returns:
        return []
    plane = returns_plane(sweep, {})
    state = telling_state(sweep.model, sweep.columns["returns"][plane.index])
    traces = plotly_traces(return_traces(sweep, plane, state))
    return [figure(traces, [along_axis(sweep, plane), state], title="returns") | {"wide": True}]


def _quantities(sweep: Sweep, plane: sweep_plane.Plane) -> dict[str, Array]:
    """What users read the cost of control and the risk of injury from."""
    plain = [name for name in ("period", "above", "lyapunov", "order") if name in sweep.columns]
    found: dict[str, Array] = {}
    for name in (*plain, *sweep_plane.measures_in(sweep)):
        found |= sweep_plane.quantity_maps(sweep, plane, name)
    (name,) = _shown(sweep, "peak")
    peaks = sweep.columns[name][plane.index]
    for index, state in enumerate(sweep.model.states[:MAPPED_STATES]):
        found[f"{state}: {QUANTITIES[name].meaning}"] = peaks[..., index]
    return found


def _graph(sweep: Sweep, plane: sweep_plane.Plane, quantity: str, columns: list[Array]) -> Json:
    ((name, axis),) = plane.axes.items()
    styles, cells = sweep_plane.regimes(sweep, plane)
    traces = [
        Trace(
            replace(style, area=False, marker="circle", size=DOT_SIZE),
            np.column_stack([axis, values])[cells == index],
        )
        for index, style in enumerate(styles)
        for values in columns
    ]
    title = ", ".join(sweep_plane.caption_parts(plane, sweep.start))
    return figure(plotly_traces(traces), (name, quantity), title=title)


def _map(x: Array, y: Array, values: Array) -> Json:
    z = values.astype(np.float32)
    return {"type": "heatmap", "x": x, "y": y, "z": z, "hoverongaps": False, "meta": 0}


def _category_map(x: Array, y: Array, index: Array, colours: list[str], names: list[str]) -> Json:
    """Cells coloured by `index`, which hovering names. A negative index leaves a gap."""
    scale = [
        [(number + edge) / len(colours), colour]
        for number, colour in enumerate(colours)
        for edge in (0, 1)
    ]
    return _map(x, y, np.where(index < 0, np.nan, index)) | {
        "zmin": -0.5,
        "zmax": len(colours) - 0.5,
        "colorscale": scale,
        "showscale": False,
        "hoverinfo": "x+y+text",
        "categories": [text(name) for name in names],
    }
