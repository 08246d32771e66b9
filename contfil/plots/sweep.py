"""Pictures of a sweep: regime maps, basins, brute-force diagrams, and maps of one quantity."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from contourpy import contour_generator
from matplotlib.colors import CenteredNorm, ListedColormap

from contfil.errors import InputError
from contfil.plots.canvas import PAGE_WIDTH, SMALL_TEXT_SIZE, Canvas
from contfil.plots.levels import draw_levels, marked_levels
from contfil.plots.modes import letter_key
from contfil.plots.options import Options
from contfil.plots.style import BLACK, Style, Trace
from contfil.plots.sweep_plane import (
    Plane,
    caption_parts,
    cut,
    is_basins,
    long_axes,
    measures_in,
    quantity_maps,
    regimes,
    start_axes,
)
from contfil.plots.thresholds import styled_levels
from contfil.results.base import Array
from contfil.results.kinds import RESTS
from contfil.results.sweep import CARRY_AXIS, QUANTITIES, Sweep

MAP_SIZE = (PAGE_WIDTH, 5.4)  # inches
PANEL_HEIGHT = 2.3
SMALL_MAP_HEIGHT = 2.9
DEFAULT_PANELS = 3
STRIP_SHARE = 0.04  # of a panel's height, for the strip that shows each point's regime
DOT_SIZE = 2.2
OUTLINE = Style("threshold", BLACK, 1.0, "dashed")
RESTING = Style("point of rest", BLACK, 6, marker="circle", layer=6)
# The views that map one column.
MAPPED = [name for name, q in QUANTITIES.items() if q.dtype == "f8"]


def draw_regimes(sweep: Sweep, canvas: Canvas, options: Options) -> None:
    """A map of the first two axes, or a diagram where there is only one."""
    if len(long_axes(sweep, options.section)) < 2:
        draw_extents(sweep, canvas, options)
        return
    if options.levels:
        raise InputError("a map of regimes has no levels. Choose a quantity, as in --view high.")
    (ax,) = canvas.panels(1, 1, MAP_SIZE)
    plane = cut(sweep, long_axes(sweep, options.section)[:2], options.section)
    paint_regimes(ax, canvas, sweep, plane)
    if is_basins(sweep):
        canvas.draw(ax, _landmarks(sweep, plane))
    _frame(ax, canvas, sweep, plane, options)


def paint_regimes(
    ax: Any, canvas: Canvas, sweep: Sweep, plane: Plane, opacity: float = 1.0
) -> None:
    styles, cells = regimes(sweep, plane)
    canvas.key = letter_key(sweep.model.switches)
    colours = ListedColormap([style.colour for style in styles])
    _mesh(ax, plane, cells, cmap=colours, vmin=-0.5, vmax=len(styles) - 0.5, alpha=opacity)
    for style in styles:
        canvas.list_in_legend(replace(style, opacity=opacity))


def draw_extents(sweep: Sweep, canvas: Canvas, options: Options) -> None:
    """Each attractor's least and greatest values against the first axis, from every start."""
    states = options.chosen_states(sweep.model, sweep.model.states[:DEFAULT_PANELS])
    first, *_ = long_axes(sweep, options.section) or list(sweep.axes)[:1]
    starts = [name for name in start_axes(sweep, options.section) if name != first]
    plane = cut(sweep, [first, *starts], options.section)
    styles, cells = regimes(sweep, plane)
    canvas.key = letter_key(sweep.model.switches)
    along = np.meshgrid(*plane.axes.values(), indexing="ij")[0]
    low, high = (sweep.columns[name][plane.index] for name in ("low", "high"))
    panels = canvas.panels(
        len(states), 1, (PAGE_WIDTH, 1 + PANEL_HEIGHT * len(states)), sharex=True
    )
    limits = options.limits(dict.fromkeys([first, *states]))
    for ax, state in zip(panels, states, strict=False):
        column = sweep.model.states.index(state)
        for index, style in enumerate(styles):
            own = cells == index
            ends = np.concatenate([low[own, column], high[own, column]])
            _draw_dots(ax, canvas, style, np.tile(along[own], 2), ends)
        draw_levels(ax.axhline, canvas, marked_levels(options, sweep.model, state))
        forms = (start_form(sweep, first) if ax is panels[-1] else "", "{}")
        canvas.name_axes(ax, [first, state], [limits[first], limits[state]], forms)
    frame_caption(panels[0], canvas, sweep, plane)


def draw_quantity(name: str, sweep: Sweep, canvas: Canvas, options: Options) -> None:
    is_measure = name in measures_in(sweep)
    if not is_measure and name not in (*MAPPED, "order"):
        raise InputError(f"this sweep has no values of the measure '{name}'. Compute it again.")
    if not is_measure and name not in sweep.columns:
        option = "returns N" if name == "order" else name
        raise InputError(f"this sweep has no '{name}'. Compute it with --{option}.")
    names = long_axes(sweep, options.section)[:2] or list(sweep.axes)[:1]
    ways = [CARRY_AXIS] * (
        len(names) == 1 and sweep.carry == "both" and CARRY_AXIS not in options.section
    )
    plane = cut(sweep, [*names, *ways], options.section)
    maps = quantity_maps(sweep, plane, name)
    levels = marked_levels(options, sweep.model, name, [name])
    if not is_measure and sweep._quantity(name).by_state:
        state = options.chosen_states(sweep.model, sweep.model.states, most=1)[0]
        column = sweep.model.states.index(state)
        maps = {f"{state}: {label}": values[..., column] for label, values in maps.items()}
        levels += marked_levels(options, sweep.model, state, [name])
    columns = math.ceil(math.sqrt(len(maps)))
    rows = math.ceil(len(maps) / columns)
    size = MAP_SIZE if len(maps) == 1 else (PAGE_WIDTH * columns / 2, 0.6 + SMALL_MAP_HEIGHT * rows)
    panels = canvas.panels(rows, columns, size)
    for ax, (label, values) in zip(panels, maps.items(), strict=False):
        if len(names) == 1:
            _draw_graph(ax, canvas, sweep, plane, values)
            draw_levels(ax.axhline, canvas, levels)
            limits = options.limits(dict.fromkeys([*names, name]))
            forms = (start_form(sweep, names[0]), "")
            canvas.name_axes(ax, [*names, name], [limits[names[0]], limits[name]], forms)
            ax.set_ylabel(canvas.label(name, label))
            frame_caption(ax, canvas, sweep, plane)
            continue
        signed = {"cmap": "RdBu_r", "norm": CenteredNorm()} if name == "lyapunov" else {}
        if canvas.is_log(name) and not (values > 0).any():
            raise InputError(
                f"'{name}' has no positive values, so its scale cannot be logarithmic."
            )
        look = {"norm": "log"} if canvas.is_log(name) else signed
        mesh = _mesh(ax, plane, np.ma.masked_invalid(values), **look)
        _draw_contours(ax, canvas, plane, values, levels)
        bar = ax.figure.colorbar(mesh, ax=ax, label=canvas.label(name, label))
        bar.ax.tick_params(labelsize=SMALL_TEXT_SIZE)
        if len(maps) > 1:
            bar.ax.yaxis.label.set_fontsize(SMALL_TEXT_SIZE)
        _frame(ax, canvas, sweep, plane, options)
    canvas.drop_panels(len(maps))


def _draw_contours(
    ax: Any, canvas: Canvas, plane: Plane, values: Array, levels: list[tuple[Style, float]]
) -> None:
    across, up = plane.axes.values()
    for style, value in levels:
        lines = contour_generator(across, up, np.ma.masked_invalid(values.T)).lines(value)
        canvas.draw(ax, [Trace(replace(style, size=1.6), np.asarray(line)) for line in lines])


def _draw_graph(ax: Any, canvas: Canvas, sweep: Sweep, plane: Plane, values: Array) -> None:
    """The `values` against the plane's first axis, in the colours of the regimes."""
    axis = np.meshgrid(*plane.axes.values(), indexing="ij")[0]
    styles, cells = regimes(sweep, plane)
    canvas.key = letter_key(sweep.model.switches)
    for index, style in enumerate(styles):
        _draw_dots(ax, canvas, style, axis[cells == index], values[cells == index])


def _draw_dots(ax: Any, canvas: Canvas, style: Style, along: Array, values: Array) -> None:
    """Points without a value show as ticks along the foot of the panel."""
    known = np.isfinite(values)
    dots = replace(style, area=False, marker="circle", size=DOT_SIZE)
    canvas.list_in_legend(style)
    canvas.draw(ax, [Trace(dots, np.column_stack([along[known], values[known]]))])
    if not known.all():
        foot = ax.get_xaxis_transform()
        ax.vlines(np.unique(along[~known]), 0, STRIP_SHARE, style.colour, transform=foot)


def _mesh(ax: Any, plane: Plane, values: Array, **look: Any) -> Any:
    across, up = plane.axes.values()
    return ax.pcolormesh(across, up, values.T, shading="nearest", rasterized=True, zorder=0, **look)


def _landmarks(sweep: Sweep, plane: Plane) -> list[Trace]:
    """The thresholds that are levels of a drawn state, and the equilibria."""
    points = [
        [found.mean[name] for name in plane.axes]
        for found in sweep.attractors
        if found.kind in RESTS
    ]
    traces = [Trace(RESTING, np.array(points))]
    corners = np.array([axis[[0, -1]] for axis in plane.axes.values()]).T
    for style, level in styled_levels(sweep, OUTLINE):
        if level.state in plane.axes:
            is_own = np.array(list(plane.axes)) == level.state
            traces.append(Trace(style, np.where(is_own, level.value, corners)))
    return traces


def _frame(ax: Any, canvas: Canvas, sweep: Sweep, plane: Plane, options: Options) -> None:
    limits = options.limits({name: (axis[0], axis[-1]) for name, axis in plane.axes.items()})
    for name, axis in plane.axes.items():
        if canvas.is_log(name) and limits[name][0] <= 0 < axis[-1]:
            limits[name] = (axis[axis > 0][0] / 2, limits[name][1])
    canvas.name_axes(ax, list(plane.axes), [limits[name] for name in plane.axes])
    frame_caption(ax, canvas, sweep, plane)


def frame_caption(ax: Any, canvas: Canvas, sweep: Sweep, plane: Plane, about: str = "") -> None:
    about = about or (f"up to t = {sweep.horizon:g}" if sweep.horizon else "")
    settings = caption_parts(plane, {} if canvas.is_bare else sweep.start)
    canvas.caption(ax, [*[about] * bool(about and not canvas.is_bare), *settings])


def start_form(sweep: Sweep, name: str) -> str:
    return "{} at the start" if name in sweep.model.states else "{}"


SWEEP_OPTIONS = ("states", "zoom", "section", "levels")
SWEEP_VIEWS: dict[str, tuple[Callable[..., None], tuple[str, ...]]] = {
    "regimes": (draw_regimes, SWEEP_OPTIONS),
    "extents": (draw_extents, SWEEP_OPTIONS),
    **{name: (partial(draw_quantity, name), SWEEP_OPTIONS) for name in MAPPED},
}
