"""The bifurcation set in a plane of two parameters."""

from typing import Any

import numpy as np
from matplotlib.colors import to_rgba
from matplotlib.transforms import Affine2D

from contfil.errors import InputError
from contfil.plots.canvas import PAGE_WIDTH, Canvas
from contfil.plots.flags import chosen_marks
from contfil.plots.insets import add_inset
from contfil.plots.modes import letter_key
from contfil.plots.options import Options, Range
from contfil.plots.placing import Labels
from contfil.plots.plane import (
    cell_centres,
    curve_names,
    curve_traces,
    filled_map,
    point_traces,
    regimes,
    short_name,
)
from contfil.plots.style import Trace
from contfil.plots.sweep import paint_regimes
from contfil.plots.sweep_plane import check_same_plane, cut
from contfil.results.base import Result
from contfil.results.curves import Curves
from contfil.results.sweep import Sweep

PLANE_SIZE = (PAGE_WIDTH, 5.4)  # inches
SWEEP_OPACITY = 0.35  # so that a curve shows on a regime of its own colour
# Points that lie within this share of the panel's sides have no room for their labels.
CROWDED, LEAST_CROWD = 0.15, 3
MOSTLY = 0.9  # a curve with this share of its points in the inset is named there
COINCIDENT = 1e-6  # no magnification would separate these
LEAST_CELLS = 40  # of the region map across an inset; fewer would not follow the curves
MOST_PLACES = 200  # the cells of a region that its number tries


def draw_curves(curves: Curves, canvas: Canvas, options: Options) -> None:
    limits, marks = options.limits(curves.ranges), chosen_marks(options, "letters")
    (ax,) = canvas.panels(1, 1, PLANE_SIZE)
    canvas.key = letter_key(curves.model.switches)
    lines, points = curve_traces(curves), point_traces(curves)
    traces = [*sorted(lines, key=lambda trace: trace.style.label), *points]
    canvas.draw(ax, traces)
    if options.over is None:
        _paint_regions(ax, canvas, curves)
    else:
        _draw_sweep(ax, canvas, curves, options.over)
    canvas.name_axes(ax, list(limits), list(limits.values()))
    labels, magnified = Labels(ax, lines), None
    if not canvas.is_log(*limits) and (window := _crowded_corner(points, labels)):
        inset = add_inset(ax, window, labels.obstacles)
        canvas.draw(inset, traces)
        cells = np.ptp(window, axis=1) / np.ptp(list(curves.ranges.values()), axis=1)
        if options.over is None and (cells * curves.region_map.shape[::-1]).min() > LEAST_CELLS:
            _paint_regions(inset, canvas, curves)
        inset.set(xlim=window[0], ylim=window[1])
        magnified = Labels(inset, lines)
        labels.keep_off(inset)
    if options.over is None:
        _number_regions(curves, labels, magnified)
    if marks == "none":
        return
    for point, trace in zip(curves.points, points, strict=True):
        own = magnified if magnified and len(magnified.visible(trace.points)) else labels
        text = point.kind if marks == "names" else short_name(point.kind)
        own.beside(text, own.visible(trace.points), trace.style.colour)
    for number, (curve, trace) in enumerate(zip(curves.curves, lines, strict=True)):
        is_inside = magnified and len(magnified.visible(trace.points)) > len(trace.points) * MOSTLY
        own = magnified if magnified and is_inside else labels
        own.along(curve_names(curve, curves.model)[marks == "names"], number, trace.style.colour)


def _crowded_corner(points: list[Trace], labels: Labels) -> list[Range]:
    """A window around the largest group of points that print as one, if there is any."""
    shown = [trace.points for trace in points if len(labels.visible(trace.points))]
    if len(shown) < LEAST_CROWD:
        return []
    places = np.vstack(shown)
    shares = labels.visible(places)
    is_near = np.abs(shares[:, None] - shares).max(axis=2) < CROWDED
    crowd = is_near[is_near.sum(axis=1).argmax()]
    extent = np.ptp(shares[crowd], axis=0)
    if crowd.sum() < LEAST_CROWD or extent.max() < COINCIDENT or extent.min() > CROWDED:
        return []
    sides = np.ptp([labels.ax.get_xlim(), labels.ax.get_ylim()], axis=1)
    reach = 0.7 * np.maximum(extent, extent.max() / 10) * sides
    middle = (places[crowd].min(axis=0) + places[crowd].max(axis=0)) / 2
    return list(zip(middle - reach, middle + reach, strict=True))


def _draw_sweep(ax: Any, canvas: Canvas, curves: Curves, sweep: Result) -> None:
    names, values = list(curves.ranges), curves.model.parameters
    if not isinstance(sweep, Sweep) or not set(names) <= set(sweep.axes):
        raise InputError(f"these curves can only lie over a sweep in {' and '.join(names)}.")
    check_same_plane(sweep, values, "curves")
    plane = cut(sweep, names, values)
    paint_regimes(ax, canvas, sweep, plane, SWEEP_OPACITY)
    if list(plane.axes) != names:
        ax.collections[-1].set_transform(Affine2D.from_values(0, 1, 1, 0, 0, 0) + ax.transData)


def _paint_regions(ax: Any, canvas: Canvas, curves: Curves) -> None:
    styles, regime_of = regimes(curves)
    for style in styles:
        canvas.list_in_legend(style)
    if curves.region_map.size:
        colours = [to_rgba(styles[index].colour) for index in regime_of]
        image = np.array([*colours, (1, 1, 1, 0)])[filled_map(curves)]
        extent = np.ravel(list(curves.ranges.values()))
        ax.imshow(image, extent=extent, origin="lower", aspect="auto", interpolation="nearest")


def _number_regions(curves: Curves, labels: Labels, magnified: Labels | None) -> None:
    regime_of = regimes(curves)[1]
    cells = np.stack(np.meshgrid(*cell_centres(curves)), axis=-1)
    for number, (region, index) in enumerate(zip(curves.regions, regime_of, strict=True)):
        point = np.array([[region.parameters[name] for name in curves.ranges]])
        if magnified and len(places := magnified.visible(point)):
            magnified.within(str(index + 1), places)
            continue
        places = labels.visible(point)
        if not len(labels.uncovered(places)):  # a zoom or an inset has taken its point
            places = labels.uncovered(labels.visible(cells[curves.region_map == number]))
        labels.within(str(index + 1), places[:: 1 + len(places) // MOST_PLACES])
