"""The views of a diagram that have the parameter on the horizontal axis."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from contfil.errors import InputError
from contfil.plots.branches import (
    KINDS,
    bifurcation_marks,
    branches_of,
    main_state,
    state_traces,
    value_traces,
)
from contfil.plots.canvas import PAGE_WIDTH, Canvas, name_axes, padded_range
from contfil.plots.flags import distinct_texts, draw_flags, draw_guides
from contfil.plots.options import Options, Range
from contfil.plots.style import APERIODIC_POINTS, ESCAPING, GREY, SLIDING, Style, Trace
from contfil.results.base import Array
from contfil.results.diagram import Bifurcation, Diagram, Threshold

# Bifurcations nearer than this share of the range cannot be told apart in print.
CROWDED = 0.005
# Those nearer than this share are one point, which no magnification would separate.
COINCIDENT = 1e-7
MOST_DETAILS = 2
DETAIL_WIDTH = 0.3  # of the main panel's
# Heights in inches: of what every picture has, and of each panel.
BASE_HEIGHT, PANEL_HEIGHT = 3.0, 1.9
# Multipliers above this are drawn on a logarithmic scale, and those above the next not at all.
LINEAR_MULTIPLIERS, LARGEST_MULTIPLIER = 4.0, 1e6
BAND = replace(APERIODIC_POINTS, label="", area=True, opacity=0.1, layer=0.4)
UNIT_MULTIPLIER = Style("", GREY, 0.6, layer=1)


@dataclass(frozen=True)
class Panel:
    """One quantity against the parameter. `fallback` is its range where nothing is drawn."""

    name: str
    traces: list[Trace]
    fallback: Range = (0.0, 1.0)
    always_shown: list[float] = field(default_factory=list)
    bands: list[Range] = field(default_factory=list)


def draw_branches(diagram: Diagram, canvas: Canvas, options: Options) -> None:
    panels = [
        Panel(
            state,
            [*state_traces(diagram, state), bifurcation_marks(diagram, state)],
            diagram.model.bounds[state],
            bands=[band.interval for band in diagram.aperiodic],
        )
        for state in options.chosen_states(diagram.model, [main_state(diagram)])
    ]
    _draw_panels(diagram, canvas, options, panels, _admissible(diagram))


def draw_sliding(diagram: Diagram, canvas: Canvas, options: Options) -> None:
    """The sliding and escaping segments, their ends, and the pseudo-equilibria on them."""
    threshold, model = diagram.threshold, diagram.model
    if not model.switched:
        raise InputError("the view 'sliding' needs a model with a switch.")
    along = [state for state in model.states if state != main_state(diagram)] or model.states
    state = options.chosen_states(model, along)[0]
    index = model.states.index(state)
    branches = branches_of(diagram, "pseudo-equilibrium", "tangent-point")
    traces = [trace for branch in branches for trace in value_traces(branch, branch.low[:, index])]
    met = {number for branch in branches for number in branch.bifurcation.tolist()}
    points = [
        point
        for number, point in enumerate(diagram.bifurcations)
        if point.admissible and (number in met or point.kind.startswith("boundary"))
    ]
    traces.append(bifurcation_marks(replace(diagram, bifurcations=tuple(points)), state))
    _draw_panels(diagram, canvas, options, [Panel(state, traces, model.bounds[state])], points)
    if threshold and threshold.along == state:
        for ax in canvas.axes:
            _shade_segments(ax, canvas, threshold)


def draw_period(diagram: Diagram, canvas: Canvas, options: Options) -> None:
    """Each cycle's period, and the modulus of its largest multiplier."""
    cycles = branches_of(diagram, *(kind for kind in KINDS if kind.endswith("cycle")))
    if not cycles:
        raise InputError("the view 'period' needs a diagram with cycles, and this one has none.")
    periods, moduli = [], [Trace(UNIT_MULTIPLIER, np.column_stack([diagram.range, (1, 1)]))]
    for branch in cycles:
        periods += value_traces(branch, branch.period)
        largest = np.abs(branch.spectrum).max(axis=1, initial=0)
        moduli += value_traces(branch, np.where(largest > LARGEST_MULTIPLIER, np.inf, largest))
    panels = [Panel("period", periods), Panel("multiplier", moduli, always_shown=[0.0])]
    met = {number for branch in cycles for number in branch.bifurcation.tolist()}
    points = [point for number, point in enumerate(diagram.bifurcations) if number in met]
    _draw_panels(diagram, canvas, options, panels, points)
    for ax in canvas.axes:
        if ax.get_ylabel() == "multiplier":
            _scale_multipliers(ax, "multiplier" in options.zoom)


def _admissible(diagram: Diagram) -> list[Bifurcation]:
    return [point for point in diagram.bifurcations if point.admissible]


def _draw_panels(
    diagram: Diagram,
    canvas: Canvas,
    options: Options,
    panels: list[Panel],
    points: list[Bifurcation],
) -> None:
    """Draw the panels one above the other, and beside them a detail of each crowd of `points`."""
    name = diagram.parameter
    limits = options.limits({name: diagram.range} | {panel.name: None for panel in panels})
    points = [point for point in points if _inside(point.parameters[name], limits[name])]
    values = [point.parameters[name] for point in points]
    details = [] if canvas.axes else crowds(values, limits[name])
    windows = [limits[name], *details]
    size = (PAGE_WIDTH * (1 + len(details) / 10), BASE_HEIGHT + PANEL_HEIGHT * len(panels))
    widths = [1, *[DETAIL_WIDTH] * len(details)]
    axes = canvas.panels(len(panels), len(windows), size, sharex="col", width_ratios=widths)
    flags = [
        (value, f"{point.kind}  {text}")
        for point, value, text in zip(points, values, distinct_texts(values), strict=True)
    ]
    for number, ax in enumerate(axes):
        row, column = divmod(number, len(windows))
        panel, window = panels[row], windows[column]
        heights = limits[panel.name] or _heights(panel, window)
        canvas.draw(ax, [_clipped(trace, heights) for trace in panel.traces])
        canvas.draw(ax, [_band(interval, heights) for interval in panel.bands])
        draw_guides(ax, values)
        is_last = number >= len(axes) - len(windows)
        name_axes(ax, (name if is_last else "", "" if column else panel.name), (window, heights))
        if column:
            _mark_detail(ax, column)
        if row == 0:
            draw_flags(ax, _flags_in(flags, window, [] if column else details))


def crowds(values: list[float], window: Range) -> list[Range]:
    """Windows around the largest groups of rising `values` that print as one."""
    span = window[1] - window[0]
    groups = np.split(np.array(values), np.flatnonzero(np.diff(values) > CROWDED * span) + 1)
    groups = [group for group in groups if len(group) and np.ptp(group) > COINCIDENT * span]
    largest = sorted(groups, key=len, reverse=True)[:MOST_DETAILS]
    around = [padded_range([group], window, margin=0.25) for group in largest]
    return sorted((max(low, window[0]), min(high, window[1])) for low, high in around)


def _inside(value: float, window: Range) -> bool:
    return window[0] <= value <= window[1]


def _flags_in(
    flags: list[tuple[float, str]], window: Range, details: list[Range]
) -> list[tuple[float, str]]:
    """The flags in `window`, with one in place of all those that a detail shows."""
    kept = [flag for flag in flags if _inside(flag[0], window)]
    for number, detail in enumerate(details, 1):
        rest = [flag for flag in kept if not _inside(flag[0], detail)]
        text = f"{len(kept) - len(rest)} in detail {_letter(number)}"
        kept = [*rest, (sum(detail) / 2, text)]
    return sorted(kept)


def _letter(number: int) -> str:
    return chr(ord("A") + number - 1)


def _mark_detail(ax: Any, number: int) -> None:
    ax.locator_params(axis="x", nbins=2)
    ax.ticklabel_format(axis="x", useOffset=False)
    if ax.get_xlabel():
        ax.set_xlabel(f"{ax.get_xlabel()}, detail {_letter(number)}")


def _heights(panel: Panel, window: Range) -> Range:
    """The range of what is admissible within `window`."""
    values = [np.array(panel.always_shown)]
    for trace in panel.traces:
        if trace.style.opacity == 1:
            values.append(_values_within(trace, window))
    return padded_range(values, panel.fallback)


def _values_within(trace: Trace, window: Range) -> Array:
    """The heights of the points in `window`, and those at which the line crosses its edges."""
    x, y = trace.points[:, 0], np.where(np.isinf(trace.points[:, 1]), np.nan, trace.points[:, 1])
    values = [y[(x >= window[0]) & (x <= window[1])]]
    for edge in () if trace.style.marker else window:
        steps = np.flatnonzero((x[:-1] - edge) * (x[1:] - edge) < 0)
        share = (edge - x[steps]) / (x[steps + 1] - x[steps])
        values.append(y[steps] + share * (y[steps + 1] - y[steps]))
    return np.concatenate(values)


def _clipped(trace: Trace, heights: Range) -> Trace:
    """An infinite value, such as the period at a connection, runs to the top of the panel."""
    return Trace(trace.style, np.where(np.isposinf(trace.points), heights[1], trace.points))


def _band(interval: Range, heights: Range) -> Trace:
    return Trace(BAND, np.column_stack([np.repeat(interval, 2), [*heights, *heights[::-1]]]))


def _shade_segments(ax: Any, canvas: Canvas, threshold: Threshold) -> None:
    for style, sign in ((SLIDING, 1), (ESCAPING, -1)):
        depth = np.minimum(sign * threshold.speed_below, -sign * threshold.speed_above)
        if (depth > 0).any():
            shade = replace(style, area=True, opacity=0.25)
            canvas.list_in_legend(shade)
            ax.contourf(
                threshold.parameter,
                threshold.position,
                np.ma.masked_invalid(depth.T),
                [0, np.inf],
                colors=[shade.colour],
                alpha=shade.opacity,
                zorder=0.5,
            )


def _scale_multipliers(ax: Any, is_zoomed: bool) -> None:
    top = ax.get_ylim()[1]
    ax.set_ylabel("largest |multiplier|")
    if top > LINEAR_MULTIPLIERS and not is_zoomed:
        ax.set_yscale("symlog", linthresh=1)
        ax.set_ylim(-0.05, 1.5 * top)
