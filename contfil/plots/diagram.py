"""The views of a diagram that have the parameter on the horizontal axis."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain
from typing import Any

import numpy as np
from matplotlib.ticker import LogLocator

from contfil.errors import InputError
from contfil.plots.branches import (
    bifurcation_marks,
    branches_of,
    ranked_states,
    state_traces,
    value_traces,
)
from contfil.plots.canvas import NARROW, PAGE_WIDTH, Canvas, padded_range
from contfil.plots.doubts import draw_doubts
from contfil.plots.families import EQUILIBRIA, band_traces
from contfil.plots.flags import (
    bifurcation_labels,
    chosen_marks,
    draw_flags,
    draw_guides,
    without_minor,
)
from contfil.plots.levels import draw_levels, marked_levels
from contfil.plots.options import Options, Range
from contfil.plots.returns import traces_under
from contfil.plots.sliding import branches_on, shade_segments
from contfil.plots.style import APERIODIC_POINTS, GREY, Style, Trace
from contfil.plots.tags import untagged
from contfil.plots.thresholds import sheets, with_hysteresis
from contfil.results.base import Array, Result
from contfil.results.diagram import Branch, Diagram, FamilyBand
from contfil.results.kinds import CYCLES

# Bifurcations nearer than this share of the range cannot be told apart in print.
CROWDED = 0.005
# Those nearer than this share are one point, which no magnification would separate.
COINCIDENT = 1e-7
MOST_DETAILS = 2
MOST_PANELS = 4  # where no states are chosen
DETAIL_WIDTH = 0.3  # of the main panel's
LONG_TICKS = 1e-4  # a detail narrower than this needs so many decimals that they would overlap
# Heights in inches: of what every picture has, and of each panel.
BASE_HEIGHT, PANEL_HEIGHT = 2.6, 2.0
# Periods and multipliers that span a larger ratio get a logarithmic scale.
LINEAR_RATIO = 5.0
# A larger multiplier is drawn as an infinite one.
LARGEST_MULTIPLIER = 1e6
BAND = replace(APERIODIC_POINTS, label="", area=True, opacity=0.1, layer=0.4)
GUIDE = Style("", GREY, 0.6, layer=1)


@dataclass(frozen=True)
class Panel:
    """One quantity against the parameter. `fallback` is its range where nothing is drawn."""

    name: str
    traces: Callable[[Diagram], list[Trace]]
    fallback: Range = (0.0, 1.0)
    bands: Sequence[tuple[Style, Range]] = ()
    remark: str = ""  # follows the name on the axis


def draw_branches(diagram: Diagram, canvas: Canvas, options: Options) -> None:
    """Two states by default, since in the threshold's own state all that slides is one line."""
    bands = [(BAND, band.interval) for band in diagram.aperiodic]
    count = np.clip(len({sheet.state for sheet in sheets(diagram)}), 2, MOST_PANELS)
    panels = [
        Panel(
            state, partial(_marked_traces, state, options.over), diagram.model.bounds[state], bands
        )
        for state in options.chosen_states(diagram.model, ranked_states(diagram)[:count])
    ]
    draw_panels(diagram, canvas, options, panels)


def draw_sliding(diagram: Diagram, canvas: Canvas, options: Options) -> None:
    """For each switch: the sliding and escaping segments, their ends, and pseudo-equilibria."""
    model = diagram.model
    if not model.switched:
        raise InputError("the view 'sliding' needs a model with a switch.")
    names, never = model.switches or ("",), with_hysteresis(sheets(diagram))
    switches = [index for index, name in enumerate(names) if name not in never]
    if not switches:
        raise InputError(
            "the view 'sliding' needs a switch without hysteresis, as none with it slides."
        )
    own_sheets = [sheet for sheet in sheets(diagram) if sheet.switch not in model.resets]
    sheet_of = {names.index(s.switch) if len(names) > 1 else 0: s for s in own_sheets}
    if len(names) > 1 and not any(sheet.along for sheet in sheets(diagram)):
        switches = [
            switch
            for switch in switches
            if branches_on(diagram, switch) or _sticking(diagram, switch)
        ]
        if not switches:
            raise InputError(
                "beyond the plane the view 'sliding' shows pseudo-equilibria, and there are none."
            )
    panels = []
    for switch in switches:
        own = sheet_of[switch].state if switch in sheet_of else model.states[0]
        along = [state for state in model.states if state != own] or [own]
        state = options.chosen_states(model, along, most=1)[0]
        remark = f" on the threshold of {names[switch]}" if len(names) > 1 else ""
        traces = partial(_sliding_traces, state, switch)
        panels.append(Panel(state, traces, model.bounds[state], remark=remark))
    branches = branches_of(diagram, "pseudo-equilibrium", "tangent-point")
    rows = draw_panels(_only(diagram, branches), canvas, options, panels, whole=diagram)
    for switch, panel, row in zip(switches, panels, rows, strict=False):
        if switch in sheet_of and sheet_of[switch].along == panel.name:
            for ax in row:
                shade_segments(ax, canvas, diagram, sheet_of[switch])


def draw_period(diagram: Diagram, canvas: Canvas, options: Options) -> None:
    """Each cycle's period, and the modulus of its largest multiplier."""
    cycles = branches_of(diagram, *CYCLES)
    if not cycles:
        raise InputError("the view 'period' needs a diagram with cycles, and this one has none.")
    panels = [Panel("period", _period_traces)]
    if any(cycle.spectrum.size for cycle in cycles):  # with one state and hysteresis there is none
        panels.append(Panel("multiplier", _multiplier_traces))
    periods, *multipliers = draw_panels(
        _only(diagram, cycles), canvas, options, panels, whole=diagram
    )
    for ax in periods:
        _scale_periods(ax, "period" in options.zoom or canvas.is_log("period"))
    for ax in chain(*multipliers):
        if ax.get_ylabel():
            ax.set_ylabel(canvas.label("multiplier", "largest |multiplier|"))
        _scale_multipliers(ax, "multiplier" in options.zoom or canvas.is_log("multiplier"))


def _marked_traces(state: str, sweep: Result | None, diagram: Diagram) -> list[Trace]:
    under = [] if sweep is None else traces_under(diagram, sweep, state)
    return [*under, *state_traces(diagram, state), *bifurcation_marks(diagram, state)]


def _sliding_traces(state: str, switch: int, diagram: Diagram) -> list[Trace]:
    index, own = diagram.model.states.index(state), _only(diagram, branches_on(diagram, switch))
    # A tangent point is named by the side of this threshold that its field is on.
    seen = [replace(branch, word=branch.word[switch]) for branch in own.branches]
    traces = [trace for branch in seen for trace in value_traces(branch, branch.low[:, index])]
    traces += band_traces(_sticking(diagram, switch), index)
    return [*traces, *bifurcation_marks(own, state)]


def _sticking(diagram: Diagram, switch: int) -> list[FamilyBand]:
    """The families of pseudo-equilibria on this switch's threshold."""
    return [f for f in diagram.families if f.kind == EQUILIBRIA and f.word[switch] == "0"]


def _period_traces(diagram: Diagram) -> list[Trace]:
    return [trace for branch in diagram.branches for trace in value_traces(branch, branch.period)]


def _multiplier_traces(diagram: Diagram) -> list[Trace]:
    traces = [Trace(GUIDE, np.column_stack([diagram.range, (y, y)])) for y in (0, 1)]
    for branch in diagram.branches:
        largest = np.abs(branch.spectrum[:, :1]).max(axis=1, initial=0)
        traces += value_traces(branch, np.where(largest > LARGEST_MULTIPLIER, np.inf, largest))
    return traces


def _only(diagram: Diagram, branches: list[Branch]) -> Diagram:
    """The diagram of these branches, in which only their own bifurcations count."""
    met = {number for branch in branches for number in branch.bifurcation.tolist()}
    points = [
        replace(point, admissible=point.admissible and number in met)
        for number, point in enumerate(diagram.bifurcations)
    ]
    return replace(diagram, branches=tuple(branches), bifurcations=tuple(points))


def _involved(diagram: Diagram, window: Range) -> Diagram:
    """The diagram of the branches that have a bifurcation in `window`."""
    branches = [
        branch
        for branch in diagram.branches
        if any(_inside(value, window) for value in branch.parameter[branch.bifurcation >= 0])
    ]
    return replace(diagram, branches=tuple(branches), families=())


def draw_panels(
    diagram: Diagram,
    canvas: Canvas,
    options: Options,
    panels: list[Panel],
    whole: Diagram | None = None,
    details: bool = True,
) -> list[list[Any]]:
    """Draw the panels one above the other, each with a detail of each crowd. Return the rows.

    Bifurcations take their letters from the `whole` of which `diagram` is a part.
    """
    name, marks = diagram.parameter, chosen_marks(options, "names")
    limits = options.limits({name: diagram.range} | {panel.name: None for panel in panels})
    labels = bifurcation_labels(whole or diagram, marks, limits[name])
    diagram, minor = without_minor(diagram, limits[name])
    if minor:
        canvas.key = f"{minor} bifurcations of longer cycles are not marked."
    flags = [flag for n, flag in labels.items() if diagram.bifurcations[n].admissible]
    values = [flag.value for flag in flags]
    has_room = not canvas.axes and canvas.width(PAGE_WIDTH) >= NARROW and not canvas.is_log(name)
    crowded = crowds(values, limits[name]) if details and has_room else []
    windows = [limits[name], *crowded]
    size = (PAGE_WIDTH * (1 + len(crowded) / 10), BASE_HEIGHT + PANEL_HEIGHT * len(panels))
    widths = [1, *[DETAIL_WIDTH] * len(crowded)]
    axes = canvas.panels(len(panels), len(windows), size, sharex="col", width_ratios=widths)
    for number, ax in enumerate(axes):
        row, column = divmod(number, len(windows))
        panel, window = panels[row], windows[column]
        levels = marked_levels(options, diagram.model, panel.name, [p.name for p in panels])
        fitted = panel.traces(_involved(diagram, window) if column else diagram)
        if not column:
            fitted += [Trace(style, np.array([[window[0], value]])) for style, value in levels]
        heights = limits[panel.name] or fitted_heights(fitted, window, panel.fallback)
        traces = [_clipped(trace, heights) for trace in panel.traces(diagram)]
        canvas.draw(ax, map(untagged, traces) if column else traces)
        is_last = number >= len(axes) - len(windows)
        forms = ("{}" if is_last else "", "" if column else "{}" + panel.remark)
        canvas.name_axes(ax, (name, panel.name), (window, heights), forms)
        canvas.draw(ax, [band_trace(*band, ax.get_ylim()) for band in panel.bands])
        draw_levels(ax.axhline, canvas, levels)
        draw_doubts(ax, canvas, diagram, window)
        if column:
            _mark_detail(ax, column)
        if marks != "none":
            draw_guides(ax, values)
        if marks != "none" and row == 0:
            texts = [(flag.value, flag.text) for flag in flags]
            hidden = crowded if marks == "names" and not column else []
            draw_flags(ax, _flags_in(texts, window, hidden), upright=marks == "letters")
    for flag in flags:
        canvas.explain(flag.key)
    return [axes[first : first + len(windows)] for first in range(0, len(axes), len(windows))]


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
    if np.ptp(ax.get_xlim()) < LONG_TICKS:
        ax.tick_params(axis="x", labelrotation=30)
    if ax.get_xlabel():
        ax.set_xlabel(f"{ax.get_xlabel()}, detail {_letter(number)}")


def fitted_heights(traces: list[Trace], window: Range, fallback: Range) -> Range:
    """The range within `window` of all that is not faint."""
    bold = (trace for trace in traces if trace.style.opacity == 1 and not trace.style.area)
    return padded_range((_values_within(trace, window) for trace in bold), fallback)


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


def band_trace(style: Style, interval: Range, heights: Range) -> Trace:
    return Trace(style, np.column_stack([np.repeat(interval, 2), [*heights, *heights[::-1]]]))


def _scale_periods(ax: Any, is_zoomed: bool) -> None:
    """Near a connection the period soars, and would flatten the rest on a linear scale."""
    least = min((np.min(line.get_ydata()) for line in ax.lines), default=0)
    if 0 < LINEAR_RATIO * least < ax.get_ylim()[1] and not is_zoomed:
        ax.set_ylim(bottom=0.85 * least)
        ax.set_yscale("log")
        ax.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        ax.yaxis.set_major_formatter("{x:g}")
        ax.minorticks_off()


def _scale_multipliers(ax: Any, is_zoomed: bool) -> None:
    top = ax.get_ylim()[1]
    if top > LINEAR_RATIO and not is_zoomed:
        ax.set_yscale("symlog", linthresh=1)
        ax.set_ylim(-0.05, top)
