"""The zoomable figures of a result, other than those of a diagram's explorer."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from contfil.plots.canvas import padded_range
from contfil.plots.diagram import Panel, band_trace, fitted_heights
from contfil.plots.jumps import behind_level
from contfil.plots.measures import lines_or_points, measure_panel, measure_traces
from contfil.plots.modes import mode_traces
from contfil.plots.optimum import change_lines, optimum_panels
from contfil.plots.phase import Projection, field_traces, portrait_traces
from contfil.plots.portrait import content_range
from contfil.plots.report.maps import curves_figure, policy_figures, sweep_figures
from contfil.plots.report.traces import Json, figure, plotly_traces
from contfil.plots.style import THRESHOLD, Style, Trace
from contfil.plots.thresholds import is_reached, styled_levels
from contfil.results.base import Description, Result
from contfil.results.curves import Curves
from contfil.results.diagram import Diagram
from contfil.results.optimum import Optimum
from contfil.results.orbit import Orbit
from contfil.results.policy import Policy
from contfil.results.portrait import Portrait
from contfil.results.sweep import Sweep

# Each state has its time series and each pair its plane, so a large model shows only its first.
MOST_SERIES, MOST_PROJECTED = 12, 3


def figures(result: Result) -> list[Json]:
    if isinstance(result, Diagram):
        return _measure_figures(result)
    if isinstance(result, Optimum):
        return [
            _panel_figure(result.diagram, p, change_lines(result)) for p in optimum_panels(result)
        ]
    if isinstance(result, Orbit):
        names = [each.names for each in _projections(result.model)]
        names += [["t", name] for name in list(result.series)[:MOST_SERIES]]
        return [_orbit_figure(result, pair) for pair in names]
    if isinstance(result, Portrait):
        return [_portrait_figure(result, projection) for projection in _projections(result.model)]
    if isinstance(result, Curves):
        return [curves_figure(result)]
    if isinstance(result, Sweep):
        return sweep_figures(result)
    return policy_figures(result) if isinstance(result, Policy) else []


def _projections(model: Description) -> list[Projection]:
    planes = combinations(model.states[:MOST_PROJECTED], 2)
    series = [(state,) for state in model.states[:MOST_SERIES]]
    return [Projection(model, states) for states in (*planes, *series)]


def _measure_figures(diagram: Diagram) -> list[Json]:
    """Each measure against the parameter, and the second against the first."""
    names = list(diagram.model.measures)[:MOST_SERIES]
    found = [_panel_figure(diagram, measure_panel(name)) for name in names]
    if len(names) > 1:
        traces = lines_or_points(measure_traces(diagram, names[:2], diagram.range))
        found.append(figure(plotly_traces(traces), names[:2]))
    return found


def _panel_figure(
    diagram: Diagram, panel: Panel, upright: Sequence[tuple[Style, float]] = ()
) -> Json:
    traces = panel.traces(diagram)
    heights = fitted_heights(traces, diagram.range, panel.fallback)
    traces += [band_trace(*band, heights) for band in panel.bands]
    traces += [Trace(style, np.column_stack([(at, at), heights])) for style, at in upright]
    return figure(plotly_traces(traces), (diagram.parameter, panel.name), (diagram.range, heights))


def _orbit_figure(orbit: Orbit, names: list[str]) -> Json:
    times = orbit.path.t - orbit.path.t[:1]
    points = np.column_stack([times if name == "t" else orbit[name] for name in names])
    traces = mode_traces(orbit.path, points, orbit.model)
    window = [padded_range([values], (0.0, 1.0)) for values in points.T]
    for style, level in styled_levels(orbit, THRESHOLD):
        if level.state in names and is_reached(level, orbit):
            axis, ends = names.index(level.state), np.transpose(window)
            ends[:, axis] = level.value
            traces.append(Trace(style, ends))
            if level.switch in orbit.model.walls:
                traces += behind_level(level.value, points[:, axis], axis, window)
    return figure(plotly_traces(traces), names)


def _portrait_figure(portrait: Portrait, projection: Projection) -> Json:
    window = [content_range(portrait, state) for state in projection.states]
    traces = portrait_traces(portrait, projection) + field_traces(portrait, projection, window)
    ranges = [None, *window] if projection.has_time else window
    return figure(plotly_traces(traces), projection.names, ranges)
