"""Panels, legend and title, on a new figure or on the caller's axes."""

from collections.abc import Callable, Iterable, Sequence
from textwrap import fill
from typing import Any

import numpy as np
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from contfil.errors import InputError
from contfil.plots.layout import Layout, literal
from contfil.plots.options import Range, check_names
from contfil.plots.style import Style, Trace
from contfil.plots.tags import Tagged, write_tags
from contfil.results.base import Array, Description

# In inches and points: a figure across a page of a journal, whose text stays legible in print.
PAGE_WIDTH = 7.2
TEXT_SIZE = 9.0
SMALL_TEXT_SIZE = 7.5
# The room that a legend's letter and its sample of a line take, in inches.
LETTER_WIDTH = 0.058
SAMPLE_WIDTH = 0.6
LEGEND_ROW_HEIGHT = 0.16
KEY_ROW_HEIGHT = 0.13
NARROW = 5.0  # a figure for one column of a journal is narrower
TIGHT_LETTER_WIDTH = 0.047
WIDE_LEGEND = {"fontsize": SMALL_TEXT_SIZE, "handlelength": 2.6}
TIGHT_LEGEND = {
    "fontsize": 6.5,
    "title_fontsize": 6.5,
    "handlelength": 1.8,
    "columnspacing": 0.8,
    "handletextpad": 0.4,
    "labelspacing": 0.3,
}
# Beyond this many points, a cloud makes a PDF or SVG file slow to open.
MOST_VECTOR_POINTS = 5000
MARGIN = 0.04
MOST_CAPTION_LINES = 3

MARKERS = {
    "circle": "o",
    "square": "s",
    "diamond": "D",
    "triangle-up": "^",
    "triangle-down": "v",
    "x": "X",
    "star": "*",
}


class Canvas:
    """Hands out panels, and keeps the styles drawn on them for the legend."""

    def __init__(
        self, ax: Any, new_figure: Callable[..., Any], model: Description, layout: Layout
    ) -> None:
        self.model, self.layout = model, layout
        self.is_bare = False  # it has no title, and so does not state its settings either
        self.axes: list[Any] = [] if ax is None else list(np.ravel(ax))
        self.figure: Any = None  # stays None on the caller's axes
        self._new_figure = new_figure
        self.notes: list[str] = []  # for the user, beside the picture
        self.key = ""  # a line above the legend, on how to read it
        self._explained: dict[str, None] = {}  # what the letters in the picture stand for
        self._names: set[str] = set()  # the same for the names of points, in mathtext
        self._named: dict[str, None] = {}  # the quantities on the axes
        self._legend: dict[str, Style] = {}
        self._tagged: dict[Any, list[tuple[str, Any]]] = {}  # by panel, texts with their lines

    def panels(
        self,
        rows: int,
        columns: int,
        size: tuple[float, float],
        solid: bool = False,
        shrinks: bool = True,
        **layout: Any,
    ) -> list[Any]:
        """A grid of panels, row by row, in 3-D if `solid`; or as many as the caller gave.

        If it `shrinks`, its height follows a width that the user has chosen.
        """
        if not self.axes:
            width = self.width(size[0])
            # Text keeps its size, so a narrow figure is higher for its width.
            height = size[1] * (width / size[0]) ** (0.5 * shrinks)
            size = (width, (*self.layout.sides[1:], height)[0])
            self.figure = self._new_figure(figsize=size, dpi=self.layout.dpi, layout="constrained")
            kind = {"projection": "3d", "computed_zorder": False} if solid else {}
            grid = self.figure.subplots(rows, columns, squeeze=False, subplot_kw=kind, **layout)
            self.axes = list(grid.ravel())
            for ax in self.axes:
                ax.tick_params(labelsize=SMALL_TEXT_SIZE)
                if solid:
                    _tidy_solid(ax, is_alone=len(self.axes) == 1)
        self.axes = self.axes[: rows * columns]
        if any((ax.name == "3d") != solid for ax in self.axes):
            raise InputError("three states need axes with projection='3d', and fewer plain ones.")
        return self.axes

    def width(self, default: float) -> float:
        return float((*self.layout.sides, default)[0])

    def label(self, name: str, default: str = "") -> str:
        """What an axis calls a quantity, for Matplotlib."""
        self._named[name] = None
        return self.layout.axis_label(self.model, name, default)

    def shows(self, part: str) -> bool:
        return part not in self.layout.hidden

    def is_log(self, *names: str) -> bool:
        return any(name in self.layout.logarithmic for name in names)

    def name_axes(
        self,
        ax: Any,
        names: Sequence[str],
        limits: Sequence[Range | None],
        forms: Sequence[str] = (),
    ) -> None:
        """Label, scale and limit what is drawn. In each of `forms`, {} stands for the label."""
        for index, (name, ends) in enumerate(zip(names, limits, strict=False)):
            axis, form = "xyz"[index], forms[index] if forms else "{}"
            text = literal(form).replace("{}", self.label(name), 1)
            getattr(ax, f"set_{axis}label")(text, fontsize=TEXT_SIZE)
            if self.is_log(name):
                if ax.name == "3d":
                    raise InputError("a picture in three states has no logarithmic axes.")
                ends = _positive_range(ax, index, name, ends)
                getattr(ax, f"set_{axis}scale")("log")
                ax.tick_params(axis=axis, which="minor", labelsize=SMALL_TEXT_SIZE)
            if ends is not None:
                getattr(ax, f"set_{axis}lim")(*ends)

    def caption(self, ax: Any, parts: Iterable[str]) -> None:
        """Small print above a panel. No line ends within one of the `parts`."""
        letters = int(0.8 * ax.bbox.width / ax.figure.dpi / LETTER_WIDTH)
        text = fill_parts(parts, ", ", letters, max_lines=MOST_CAPTION_LINES)
        ax.set_title(literal(text), fontsize=SMALL_TEXT_SIZE)

    def explain(self, entry: str) -> None:
        if entry:
            self._explained[entry] = None

    def explain_names(self, entries: Iterable[str]) -> None:
        self._names.update(entries)

    def drop_panels(self, kept: int) -> None:
        """Remove what is left over of a new figure's grid."""
        while self.figure is not None and len(self.axes) > kept:
            self.axes.pop().remove()

    def draw(self, ax: Any, traces: Iterable[Trace]) -> None:
        for trace in traces:
            style, points = trace.style, trace.points
            if not len(points) or not self.shows(style.part):
                continue
            self.list_in_legend(style)
            if style.area:
                ax.fill(*points.T, **area_properties(style))
            else:
                dense = bool(style.marker) and len(points) > MOST_VECTOR_POINTS
                (line,) = ax.plot(*points.T, rasterized=dense, **line_properties(style))
                self.tag(line, style)

    def tag(self, line: Any, style: Style) -> None:
        """Have the style's tag, if it has one, written along a line that is drawn in it."""
        if isinstance(style, Tagged) and style.tag and line.axes.name != "3d":
            self._tagged.setdefault(line.axes, []).append((literal(style.tag), line))

    def list_in_legend(self, style: Style) -> None:
        if style.label:
            self._legend.setdefault(style.label, style)

    def finish(self, title: str, typeset: bool = False) -> Any:
        """Add the legend and, on a new figure, the title. Return the axes, or a list of them."""
        model, layout = self.model, self.layout
        check_names(layout.logarithmic, self._named, "axis")
        known = [*self._named, *model.states, *model.parameters, *model.measures]
        check_names([*layout.labels, *layout.units], dict.fromkeys(known), "quantity")
        listed = self._legend if layout.legend else {}
        labels = [layout.text(label) for label in listed]
        handles = [_sample(style) for style in listed.values()]
        if self.figure is not None:
            self._decorate_figure(title, typeset, handles, labels)
        elif labels:
            self.axes[0].legend(
                handles, labels, fontsize=SMALL_TEXT_SIZE, **self._heading(PAGE_WIDTH / 2)
            )
        for ax, lines in self._tagged.items():
            write_tags(ax, lines, SMALL_TEXT_SIZE)
        return self.axes[0] if len(self.axes) == 1 else self.axes

    def _heading(self, width: float) -> dict[str, Any]:
        letters = int(0.95 * width / (TIGHT_LETTER_WIDTH if width < NARROW else LETTER_WIDTH))
        lines = (fill_parts(self._explained, ",  ", letters), fill(self.key, letters))
        # Mathtext takes more letters to type than to print.
        names = fill_parts(
            sorted(self._names, key=lambda entry: ("T$" in entry, "P" in entry, entry)),
            ",  ",
            letters + 8,
        )
        key = "\n".join(filter(None, [names, *map(literal, lines)]))
        return {"title": key, "title_fontsize": SMALL_TEXT_SIZE} if key else {}

    def _decorate_figure(
        self, title: str, typeset: bool, handles: list[Any], labels: list[str]
    ) -> None:
        width, height = self.figure.get_size_inches()
        if title:
            lines = fill(title, int(width / LETTER_WIDTH * SMALL_TEXT_SIZE / 11), max_lines=3)
            # A formula is shorter than its text, and must not be broken.
            self.figure.suptitle(title if typeset else literal(lines), fontsize=TEXT_SIZE + 1)
        if not labels:
            return
        longest = max(len(line) for label in labels for line in label.splitlines())
        is_narrow = width < NARROW
        columns = max(1, int(width / (SAMPLE_WIDTH + LETTER_WIDTH * longest)))
        if is_narrow:  # every row counts, so each column is judged by its own longest label
            halves = np.array_split([len(label) for label in labels], min(2, len(labels)))
            needed = sum(SAMPLE_WIDTH / 2 + TIGHT_LETTER_WIDTH * half.max() for half in halves)
            columns = max(columns, 1 + (needed < width))
        rows = -(-len(labels) // columns)
        heading = self._heading(width)
        if len(self.layout.sides) < 2:
            key_rows = heading.get("title", "").count("\n") + bool(self._explained or self._names)
            height += rows * (KEY_ROW_HEIGHT if is_narrow else LEGEND_ROW_HEIGHT)
            height += key_rows * KEY_ROW_HEIGHT
            self.figure.set_size_inches(width, height)
        self.figure.legend(
            handles,
            labels,
            loc="outside lower center",
            ncols=-(-len(labels) // rows),
            frameon=False,
            **(heading | (TIGHT_LEGEND if is_narrow else WIDE_LEGEND)),
        )


def _tidy_solid(ax: Any, is_alone: bool) -> None:
    """The layout does not see the labels of 3-D axes, so they are drawn in to fit."""
    ax.set_box_aspect(None, zoom=0.92 if is_alone else 0.8)
    ax.locator_params(nbins=5 if is_alone else 3)
    ax.tick_params(pad=0 if is_alone else -3)
    for axis in (ax.xaxis, ax.yaxis, ax.zaxis):
        axis.labelpad = 0 if is_alone else -9
        axis.set_pane_color("none")


def fill_parts(parts: Iterable[str], separator: str, letters: int, **limits: Any) -> str:
    unbroken = (part.replace(" ", "\0") for part in parts)
    text = fill(separator.join(unbroken), max(letters, 20), break_on_hyphens=False, **limits)
    return text.replace("\0", " ")


def _positive_range(ax: Any, index: int, name: str, ends: Range | None) -> Range:
    """The part of `ends` that a logarithmic axis can show: down to the least bold value."""
    if ends is not None and ends[0] > 0:
        return ends
    lines = [line for line in ax.lines if line.get_transform() == ax.transData]
    bold = [line for line in lines if line.get_alpha() == 1] or lines
    values = np.concatenate([[], *(line.get_xydata()[:, index] for line in bold)])
    values = values[np.isfinite(values) & (values > 0)]
    if not values.size or (ends is not None and ends[1] <= 0):
        raise InputError(
            f"'{name}' has no positive values here, so its axis cannot be logarithmic."
        )
    high = values.max() if ends is None else ends[1]
    low, high = padded_range([np.log10([min(values.min(), high), high])], (0.0, 1.0))
    return 10**low, 10**high


def padded_range(values: Iterable[Array], fallback: Range, margin: float = MARGIN) -> Range:
    """A range with a margin around the finite `values`."""
    finite = np.concatenate([np.empty(0), *(part[np.isfinite(part)] for part in values)])
    low, high = (finite.min(), finite.max()) if finite.size else fallback
    span = high - low
    is_zero = low <= 0 <= high and span < 1e-14 * (fallback[1] - fallback[0])
    if is_zero or span <= 1e-9 * max(abs(low), abs(high)):  # a constant, up to rounding
        span = fallback[1] - fallback[0]
    return float(low - margin * span), float(high + margin * span)


def line_properties(style: Style) -> dict[str, Any]:
    common = {"color": style.colour, "alpha": style.opacity, "zorder": style.layer}
    if not style.marker:
        return common | {"linewidth": style.size, "linestyle": style.dash, "solid_capstyle": "butt"}
    return common | {
        "linestyle": "none",
        "marker": MARKERS[style.marker],
        "markersize": style.size,
        "markerfacecolor": "white" if style.hollow else style.colour,
        "markeredgewidth": 0.9 if style.hollow else 0,
    }


def area_properties(style: Style) -> dict[str, Any]:
    common = {"alpha": style.opacity, "zorder": style.layer}
    common["linewidth"] = style.size if style.outline else 0
    if style.hatch:
        return common | {"facecolor": "none", "edgecolor": style.colour, "hatch": 2 * style.hatch}
    return common | {"color": style.colour}


def _sample(style: Style) -> Any:
    if style.area:
        return Patch(**area_properties(style))
    sample = Line2D([], [], **line_properties(style))
    sample.set_markersize(max(style.size, 3))
    return sample
