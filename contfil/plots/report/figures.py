"""The zoomable figures of an orbit, a portrait and a bifurcation set."""

from itertools import combinations

import numpy as np

from contfil.plots.phase import Projection, field_traces, mode_traces, portrait_traces
from contfil.plots.plane import attractors_text, curve_traces, point_traces, regimes
from contfil.plots.portrait import content_range
from contfil.plots.report.traces import Json, figure, plotly_traces, text
from contfil.plots.style import THRESHOLD, Trace
from contfil.results.base import Array, Description, Result
from contfil.results.curves import Curves
from contfil.results.orbit import Orbit
from contfil.results.portrait import Portrait

# Each state has its time series and each pair its plane, so a large model shows only its first.
MOST_SERIES, MOST_PROJECTED = 12, 3


def figures(result: Result) -> list[Json]:
    """A diagram has none: its explorer draws it."""
    if isinstance(result, Orbit):
        return [_orbit_figure(result, projection) for projection in _projections(result.model)]
    if isinstance(result, Portrait):
        return [_portrait_figure(result, projection) for projection in _projections(result.model)]
    if isinstance(result, Curves):
        return [_curves_figure(result)]
    return []


def _projections(model: Description) -> list[Projection]:
    planes = combinations(model.states[:MOST_PROJECTED], 2)
    series = [(state,) for state in model.states[:MOST_SERIES]]
    return [Projection(model, states) for states in (*planes, *series)]


def _orbit_figure(orbit: Orbit, projection: Projection) -> Json:
    points = projection.path(orbit.path)
    traces = mode_traces(orbit.path, points)
    for axis, name in enumerate(projection.names):
        if name in orbit.levels and len(orbit.segments) > 1:
            ends = np.array([points.min(axis=0), points.max(axis=0)])
            ends[:, axis] = orbit.levels[name]
            traces.append(Trace(THRESHOLD, ends))
    return figure(plotly_traces(traces), projection.names)


def _portrait_figure(portrait: Portrait, projection: Projection) -> Json:
    window = [content_range([portrait], state) for state in projection.states]
    traces = portrait_traces(portrait, projection) + field_traces(portrait, projection, window)
    ranges = [None, *window] if projection.has_time else window
    return figure(plotly_traces(traces), projection.names, ranges)


def _curves_figure(curves: Curves) -> Json:
    traces = plotly_traces([*curve_traces(curves), *point_traces(curves)])
    if curves.regions and curves.region_map.size:
        styles, regime_of = regimes(curves)
        ends = list(curves.ranges.values())
        x, y = map(_centres, ends, curves.region_map.shape[::-1])
        colours = [styles[index].colour for index in regime_of]
        names = [attractors_text(region.attractors) for region in curves.regions]
        regions = category_map(x, y, curves.region_map, colours, names)
        traces.append(regions | {"opacity": styles[0].opacity})
    return figure(traces, list(curves.ranges), list(curves.ranges.values())) | {"wide": True}


def category_map(x: Array, y: Array, index: Array, colours: list[str], names: list[str]) -> Json:
    """Cells coloured by `index`, which hovering names. A negative index leaves a gap."""
    scale = [
        [(number + edge) / len(colours), colour]
        for number, colour in enumerate(colours)
        for edge in (0, 1)
    ]
    return {
        "type": "heatmap",
        "x": x,
        "y": y,
        "z": np.where(index < 0, np.nan, index).astype(np.float32),
        "zmin": -0.5,
        "zmax": len(colours) - 0.5,
        "colorscale": scale,
        "showscale": False,
        "hoverinfo": "x+y+text",
        "hoverongaps": False,
        "categories": [text(name) for name in names],
        "meta": 0,
    }


def _centres(ends: tuple[float, float], count: int) -> Array:
    return ends[0] + (ends[1] - ends[0]) * (np.arange(count) + 0.5) / count
