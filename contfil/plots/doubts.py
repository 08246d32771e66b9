"""A diagram's doubts: hatched where they leave it incomplete, and else a strip along the axis."""

from dataclasses import replace
from typing import Any

import numpy as np

from contfil.plots.canvas import Canvas, area_properties
from contfil.plots.options import Range
from contfil.plots.style import GREY, Style, Trace
from contfil.results.diagram import Diagram, Doubt

# By kind: the words in the legend, and the hatching. Each of these is one that plotly has too.
PROBLEMS = {
    "unsearched": ("not searched", "/"),
    "stability": ("stability not known", "\\"),
    "inconsistent": ("results contradict each other", "x"),
    "undecided": ("an orbit did not settle", "."),
    "unsolved": ("a cycle could not be computed", "+"),
    "chatter": ("a chattering cycle, not followed", "+"),
    "neutral": ("closed orbits, not followed", "+"),
    "two-fold": ("a two-fold, not analysed", "|"),
}
OTHER_PROBLEM = ("something may be missing", "|")
# A branch stops at one value, so this is a line in the legend too.
FAILURE = Style("a branch could not be followed", "#CC3311", 2.0, "dashdot", opacity=0.6, layer=0.9)
# By kind: the words, and a muted colour.
NOTES = {
    "bounds": ("a branch is beyond the bounds", "#999999"),
    "outside": ("an orbit leaves the bounds", "#DDCC77"),
    "lost": ("an orbit leaves the bounds", "#DDCC77"),
    "window": ("narrow window, not entered", "#44AA99"),
    "crossings": ("cycles of many crossings, only sampled", "#EE8866"),
    "canard": ("canards, not followed one by one", "#CC99BB"),
    "chatter": ("a chattering cycle, not followed", "#AA8866"),
    "winding": ("endless folds, not located", "#88CCEE"),
    "singular": ("the field is not smooth at a point", "#AA99CC"),
    "undefined": ("the field is undefined on an orbit", "#CC9988"),
    "not-unique": ("an orbit's future is not unique", "#88AACC"),
}
OTHER_NOTE = ("see the result's notes", "#99AA66")
# As shares of a panel's height: one strip, and all, which keep to the margin below the branches.
STRIP, ALL_STRIPS = 0.016, 0.036
# A doubt over less than this share of the axis shows by its outline alone, this many points wide.
NARROW, NARROW_OUTLINE = 0.005, 3.5
STRIP_FILL = 0.7  # the rest parts it from the next


def is_problem(doubt: Doubt, diagram: Diagram) -> bool:
    return doubt.kind == "inconsistent" or doubt.text in diagram.problems


def doubt_style(doubt: Doubt, diagram: Diagram) -> Style:
    """Outlined, so that an interval of no width still shows."""
    if is_problem(doubt, diagram):
        if doubt.kind == "failure" and doubt.interval[0] == doubt.interval[1]:
            return FAILURE
        label, hatch = PROBLEMS.get(doubt.kind, OTHER_PROBLEM)
        return Style(label, GREY, 0.9, opacity=0.6, area=True, layer=0.9, outline=True, hatch=hatch)
    label, colour = NOTES.get(doubt.kind, OTHER_NOTE)
    return Style(label, colour, 1.5, area=True, layer=2.2, outline=True)


def doubt_traces(diagram: Diagram, window: Range, heights: Range = (0.0, 1.0)) -> list[Trace]:
    """A box for each stretch of doubt in `window`, on a panel that spans `heights`."""
    intervals: dict[Style, list[Range]] = {}
    for doubt in diagram.doubts:
        if doubt.interval[0] <= window[1] and doubt.interval[1] >= window[0]:
            intervals.setdefault(doubt_style(doubt, diagram), []).append(doubt.interval)
    strips = [style for style in intervals if style.area and not style.hatch]
    step = min(STRIP, ALL_STRIPS / max(len(strips), 1))
    traces = []
    for style, own in intervals.items():
        shares = np.array([0.0, 1.0])
        if style in strips:
            shares = step * (strips.index(style) + 1 - STRIP_FILL * shares)
        y = heights[0] + shares * (heights[1] - heights[0])
        for interval in merged(own):
            box = np.column_stack([np.repeat(interval, 2), [*y, *y[::-1]]])
            is_narrow = style.area and np.ptp(interval) < NARROW * np.ptp(window)
            shown = replace(style, size=NARROW_OUTLINE) if is_narrow else style
            traces.append(Trace(shown, box if style.area else box[:2]))
    return traces


def draw_doubts(ax: Any, canvas: Canvas, diagram: Diagram, window: Range) -> None:
    """In shares of the panel's height, which no later change of scale moves."""
    for trace in doubt_traces(diagram, window):
        canvas.list_in_legend(trace.style)
        x, y = trace.points.T
        # Unclipped, since the frame would hide one of no width at an end of the range.
        place = {"transform": ax.get_xaxis_transform(), "clip_on": False, "in_layout": False}
        if trace.style.area:
            ax.fill(np.clip(x, *window), y, **place, **area_properties(trace.style))
        else:
            look: dict[str, Any] = {"colors": trace.style.colour, "linestyles": trace.style.dash}
            look |= {"linewidths": trace.style.size, "alpha": trace.style.opacity}
            ax.vlines(x[0], *y, zorder=trace.style.layer, **place, **look)


def problems_within(diagram: Diagram, interval: Range) -> list[str]:
    """The words for what leaves the inside of `interval` incomplete."""
    labels = (
        doubt_style(doubt, diagram).label
        for doubt in diagram.doubts
        if is_problem(doubt, diagram)
        and doubt.interval[0] < interval[1]
        and doubt.interval[1] > interval[0]
    )
    return list(dict.fromkeys(labels))


def merged(intervals: list[Range], gap: float = 0.0) -> list[Range]:
    """In rising order, with those as one that are no more than `gap` apart."""
    found: list[Range] = []
    for low, high in sorted(intervals):
        if found and low <= found[-1][1] + gap:
            found[-1] = (found[-1][0], max(high, found[-1][1]))
        else:
            found.append((low, high))
    return found
