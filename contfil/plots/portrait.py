"""The phase portrait, alone, in lettered panels, or one for each interval of a diagram."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import pairwise
from string import ascii_lowercase
from textwrap import fill
from typing import Any

import numpy as np

from contfil.errors import InputError
from contfil.plots.canvas import (
    LETTER_WIDTH,
    NARROW,
    PAGE_WIDTH,
    SMALL_TEXT_SIZE,
    Canvas,
    fill_parts,
    padded_range,
)
from contfil.plots.doubts import problems_within
from contfil.plots.families import EQUILIBRIA
from contfil.plots.flags import distinct_texts
from contfil.plots.insets import add_inset
from contfil.plots.layout import literal
from contfil.plots.naming import Name, Placer, point_names
from contfil.plots.options import Options, Range
from contfil.plots.phase import ARROWS_ACROSS, Projection, field_traces, portrait_traces
from contfil.plots.style import Trace
from contfil.plots.tags import untagged
from contfil.results.base import Array, Description, Result
from contfil.results.diagram import Diagram
from contfil.results.panels import MOST_PANELS, differing
from contfil.results.portrait import Portrait

PHASE_SIZE = (6.0, 5.2)  # inches
SMALL_PANEL_SIDE = 2.0
# In inches: the least side of a lettered panel, and the room for an axis and for a heading.
LETTERED_SIDE, AXIS_ROOM, TITLE_ROOM = 2.1, 0.5, 0.25
PANEL_SHAPE = 0.85  # its height over its width
SMALL_SIDE, NAME_ROOM = 4.0, 0.22  # inches
NAME_SIZE = 8.5  # points
HEADING_LETTERS = 24  # in a line above a small panel
MOST_COLUMNS = 5
SMALL_PANEL_ARROWS = 9
SMALL_PANEL_SCALE = 0.75  # of lines and markers
SMALL_CYCLE = 0.15  # of the window, in every state
# The room around the invariant sets, as a share of their extent, and that beyond the bounds.
PHASE_MARGIN, EDGE_MARGIN = 0.25, 0.025


def draw_portrait(portrait: Portrait, canvas: Canvas, options: Options) -> None:
    if options.compare or options.names:
        _draw_panels([portrait, *options.compare], canvas, options)
        return
    projection = chosen_projection(portrait.model, options, _level_set_plane([portrait]))
    (ax,) = canvas.panels(1, 1, PHASE_SIZE, solid=len(projection.states) == 3)
    side = canvas.width(PHASE_SIZE[0]) - AXIS_ROOM
    window = _named_window([portrait], projection, canvas, options, side)
    _draw_plane(ax, canvas, portrait, projection, window, side < SMALL_SIDE, side)
    if not canvas.is_bare:
        canvas.caption(ax, _settings(portrait, portrait.model.parameters))


def _settings(portrait: Portrait, names: Iterable[str]) -> list[str]:
    return [f"{name} = {portrait.model.parameters[name]:g}".replace("-", "−") for name in names]


def _draw_panels(results: Sequence[Result], canvas: Canvas, options: Options) -> None:
    """One lettered panel each, on shared axes."""
    portraits = [each for each in results if isinstance(each, Portrait)]
    if len(portraits) < len(results) or len({each.model.states for each in portraits}) > 1:
        raise InputError(
            "a portrait can only be compared with portraits that have the same states."
        )
    if len(portraits) > MOST_PANELS:
        raise InputError(f"a figure has at most {MOST_PANELS} panels, not {len(portraits)}.")
    if options.names and len(options.names) != len(portraits):
        raise InputError(f"there are {len(portraits)} panels and {len(options.names)} names.")
    projection = chosen_projection(portraits[0].model, options, _level_set_plane(portraits))
    width, is_solid = canvas.width(PAGE_WIDTH), len(projection.states) == 3
    most = 2 if len(portraits) == 4 and width >= NARROW else max(int(width / LETTERED_SIDE), 1)
    rows = -(-len(portraits) // most)
    columns = -(-len(portraits) // rows)
    side = min((width - AXIS_ROOM) / columns, PHASE_SIZE[1])
    window = _named_window(portraits, projection, canvas, options, side)
    shared = {} if is_solid else {"sharex": True, "sharey": True}
    size = (width, (PANEL_SHAPE * side + TITLE_ROOM) * rows + AXIS_ROOM + TITLE_ROOM)
    axes = canvas.panels(rows, columns, size, solid=is_solid, **shared)
    for number, (ax, portrait) in enumerate(zip(axes, portraits, strict=False)):
        own = replace(projection, model=portrait.model)
        _draw_plane(ax, canvas, portrait, own, window, side < SMALL_SIDE, side)
        parts = options.names[number : number + 1] or _settings(portrait, differing(portraits))
        text = canvas.layout.text(
            fill_parts(parts, ", ", int(side / LETTER_WIDTH) - 6, max_lines=3)
        )
        text = f"({ascii_lowercase[number]}) {text}{' (unfinished)' * (not portrait.complete)}"
        ax.set_title(text, loc="left", fontsize=SMALL_TEXT_SIZE, pad=3)
        if canvas.figure is not None and not is_solid:
            is_lowest = number + columns >= len(portraits)
            ax.tick_params(labelbottom=is_lowest)
            ax.set(
                xlabel=ax.get_xlabel() * is_lowest, ylabel=ax.get_ylabel() * (not number % columns)
            )
    canvas.drop_panels(len(portraits))


def draw_portraits(diagram: Diagram, canvas: Canvas, options: Options) -> None:
    """One portrait for each interval between admissible bifurcations, each fitted to its sets."""
    chosen = interval_portraits(diagram)
    if not chosen:
        raise InputError("this diagram holds no portraits.")
    projection = chosen_projection(diagram.model, options, _level_set_plane(diagram.portraits))
    most = round(canvas.width(MOST_COLUMNS * SMALL_PANEL_SIDE) / SMALL_PANEL_SIDE)
    rows = -(-len(chosen) // most)
    columns = -(-len(chosen) // rows)
    size = (SMALL_PANEL_SIDE * max(columns, 2), (SMALL_PANEL_SIDE + 0.3) * rows + 0.4)
    axes = canvas.panels(rows, columns, size, solid=len(projection.states) == 3)
    for ax, (heading, portrait) in zip(axes, chosen.items(), strict=False):
        window = _window([portrait], projection, options)
        small = _small_cycles(portrait, projection, window)
        if small and len(small) == len(portrait.cycles) + len(portrait.aperiodic):
            frame = _frame(small, projection)
            window = list(options.limits(dict(zip(projection.names, frame, strict=True))).values())
        _draw_plane(ax, canvas, portrait, projection, window, is_small=True)
        ax.set_title(literal(heading), fontsize=SMALL_TEXT_SIZE)
    canvas.drop_panels(len(chosen))


def _draw_plane(
    ax: Any,
    canvas: Canvas,
    portrait: Portrait,
    projection: Projection,
    window: list[Range],
    is_small: bool = False,
    side: float = 0.0,
) -> None:
    """With an inset for the cycles that are too small to see.

    Given the panel's `side` in inches, its points are named.
    """
    sets, is_log = portrait_traces(portrait, projection), canvas.is_log(*projection.names)
    across = 0 if is_log else SMALL_PANEL_ARROWS if is_small else ARROWS_ACROSS
    fields = field_traces(portrait, projection, window, across)
    canvas.draw(ax, [*map(_shrunk, sets), *map(untagged, fields)] if is_small else sets + fields)
    canvas.name_axes(ax, projection.names, window)
    small = _small_cycles(portrait, projection, window)
    is_flat = len(projection.states) == 2
    names = point_names(portrait) if side and is_flat and canvas.shows("names") else []
    names = [name for name in names if canvas.shows(name.part)]
    if small and is_flat and not is_log and canvas.shows("insets"):
        frame = _frame(small, projection)
        if (np.ptp(frame, axis=1) < 3 * SMALL_CYCLE * np.ptp(window, axis=1)).all():
            points = np.vstack([trace.points for trace in sets if trace.style.layer >= 3])
            inset = add_inset(ax, frame, ax.transLimits.transform(points), not is_small)
            canvas.draw(inset, map(_shrunk, sets + field_traces(portrait, projection, frame, 0)))
            if not is_small:  # a small inset has no room for them
                names = _write_names(inset, canvas, names, projection, frame, NAME_SIZE - 1.5)
    _write_names(ax, canvas, names, projection, window, NAME_SIZE - 1.5 * is_small)


def _write_names(
    ax: Any,
    canvas: Canvas,
    names: list[Name],
    projection: Projection,
    window: list[Range],
    size: float,
) -> list[Name]:
    """Those of the points in the window. Return the others."""
    if not names:
        return []
    low, high = np.transpose(window)
    places = [(name, projection.state(name.state)[0]) for name in names]
    inside = [(name, xy) for name, xy in places if ((low <= xy) & (xy <= high)).all()]
    if inside:
        Placer(ax, inside, size)
    canvas.explain_names(name.meaning for name, _ in inside)
    return [name for name in names if name not in [own for own, _ in inside]]


def _small_cycles(portrait: Portrait, projection: Projection, window: list[Range]) -> list[Array]:
    """The points of each cycle in the window that is a speck there."""
    if projection.has_time:
        return []
    low, high = np.transpose(window)
    return [
        points
        for points in (projection.path(cycle.path) for cycle in portrait.cycles)
        if 0 < (np.ptp(points, axis=0) / (high - low)).max() < SMALL_CYCLE
        and ((low < points[0]) & (points[0] < high)).all()
    ]


def _frame(cycles: list[Array], projection: Projection) -> list[Range]:
    return [
        padded_range([values], projection.model.bounds[state], PHASE_MARGIN)
        for state, values in zip(projection.states, np.vstack(cycles).T, strict=True)
    ]


def chosen_projection(
    model: Description, options: Options, default: Sequence[str] = (), further: Sequence[str] = ()
) -> Projection:
    states = options.chosen_states(model, default or model.states[:3], further)
    if len(states) > 3:
        raise InputError(f"this picture takes one, two or three states, not {len(states)}.")
    return Projection(model, states)


def _is_on_level_set(portrait: Portrait) -> bool:
    """Only a planar flow has tangent points, so with more states their sum is conserved."""
    return len(portrait.model.states) > 2 and bool(portrait.tangent_points)


def _level_set_plane(portraits: Sequence[Portrait]) -> list[str]:
    """Two states that show all of a flow with a conserved sum, with the threshold's among them."""
    for portrait in filter(_is_on_level_set, portraits):
        states = portrait.model.states
        return sorted(list(dict.fromkeys([*portrait.levels, *states]))[:2], key=states.index)
    return []


def interval_portraits(diagram: Diagram) -> dict[str, Portrait]:
    """The portrait nearest the middle of each interval, by its heading."""
    name = diagram.parameter
    inner = [point.parameters[name] for point in diagram.bifurcations if point.admissible]
    edges = sorted({*diagram.range, *inner})
    chosen = {}
    for (low, start), (high, end) in pairwise(zip(edges, distinct_texts(edges), strict=True)):
        inside = [p for p in diagram.portraits if low < p.model.parameters[name] < high]
        if inside:
            distances = [abs(2 * p.model.parameters[name] - low - high) for p in inside]
            portrait = inside[np.argmin(distances)]
            value = distinct_texts([portrait.model.parameters[name], low, high])[0]
            doubts = [
                fill(f"({words})", HEADING_LETTERS)
                for words in problems_within(diagram, (low, high))
            ]
            chosen["\n".join([f"{start} < {name} < {end}", f"{name} = {value}", *doubts])] = (
                portrait
            )
    return chosen


def content_range(portrait: Portrait, state: str) -> Range:
    """The range of `state` around the cycles and other sets; without cycles, its bounds."""
    index, bounds = portrait.model.states.index(state), portrait.model.bounds[state]
    values = [cycle.path.x[:, index] for cycle in portrait.cycles]
    values += [found.path.x[:, index] for found in portrait.aperiodic]
    extents = [(f.kind, np.array([f.low[state], f.high[state]])) for f in portrait.families]
    # The bounds of a conserved sum's part are the whole sum, of which it may be a sliver.
    is_framed = _is_on_level_set(portrait) or any(kind != EQUILIBRIA for kind, _ in extents)
    if not values and not is_framed:
        values.append(np.array(bounds))
    values += [extent for _, extent in extents]
    values.append(np.array([p.state[state] for p in portrait.equilibria if p.admissible]))
    values.append(np.array([p.state[state] for p in portrait.tangent_points]))
    whole = padded_range([np.array(bounds), *values], bounds, margin=0)
    wanted = np.clip(padded_range(values, bounds, PHASE_MARGIN), *whole)
    starts = np.array([path.x[0, index] for path in portrait.trajectories])
    return padded_range([wanted, starts], bounds, EDGE_MARGIN)


def _window(portraits: Sequence[Portrait], projection: Projection, options: Options) -> list[Any]:
    ranges = {}
    for state in projection.states:
        lows, highs = zip(*(content_range(portrait, state) for portrait in portraits), strict=True)
        ranges[state] = min(lows), max(highs)
    limits = options.limits({name: ranges.get(name) for name in projection.names})
    return [limits[name] for name in projection.names]


def _named_window(
    portraits: Sequence[Portrait],
    projection: Projection,
    canvas: Canvas,
    options: Options,
    side: float,
) -> list[Any]:
    """With room for the names of points on the lower bounds, along which orbits crowd."""
    window = _window(portraits, projection, options)
    if len(projection.states) != 2 or not canvas.shows("names"):
        return window
    for axis, state in enumerate(projection.states):
        (low, high), share = window[axis], min(NAME_ROOM / (side * PANEL_SHAPE**axis), 0.2)
        values = [point.state[state] for each in portraits for point in each.equilibria]
        least = min((value for value in values if value >= low), default=high)
        if state not in options.zoom and not canvas.is_log(state):
            window[axis] = min(low, least - share * (high - low) / (1 - share)), high
    return window


def _shrunk(trace: Trace) -> Trace:
    style = replace(trace.style, size=SMALL_PANEL_SCALE * trace.style.size)
    return untagged(Trace(style, trace.points))
