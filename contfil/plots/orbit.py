"""Orbits against time and in state space, alone or compared."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
from matplotlib.collections import PolyCollection
from matplotlib.transforms import ScaledTranslation, blended_transform_factory

from contfil.errors import InputError
from contfil.plots.canvas import (
    PAGE_WIDTH,
    SMALL_TEXT_SIZE,
    Canvas,
    area_properties,
)
from contfil.plots.jumps import behind_level, path_traces
from contfil.plots.layout import literal
from contfil.plots.levels import draw_levels, marked_levels
from contfil.plots.modes import MOST_NAMED, letter_key, mode_traces
from contfil.plots.options import Options, check_names
from contfil.plots.portrait import PHASE_SIZE, chosen_projection
from contfil.plots.style import (
    BLACK,
    DASHES,
    GREY,
    MODE_NAMES,
    PALETTE,
    Style,
    Trace,
    control_shade,
    unlisted,
)
from contfil.plots.thresholds import is_reached, styled_levels
from contfil.results.base import Array, Level
from contfil.results.orbit import Orbit

MOST_SERIES = 4  # states drawn where none are chosen
BASE_HEIGHT, PANEL_HEIGHT = 1.0, 1.7  # inches
STUCK = Style("stuck to the wall", "#BB7733", opacity=0.25, area=True, layer=0.6)
# A hollow circle would pass for an unstable point.
START = Style("start", BLACK, 5.5, marker="triangle-up", layer=6)
END = Style("end", BLACK, 5, marker="circle", layer=6)
# The room for each compared run's bar of control, as a share of the panel's height.
BAR_PITCH = 0.06
# With several switches the bars stand above the panels, each this high, in inches.
STRIP_ROW_HEIGHT = 0.14
BAR_OPACITIES = {"+": 1.0, "0": 0.4}


class Bar(NamedTuple):
    """The times at which one switch of a run is on, or slides."""

    style: Style
    run: Orbit
    switch: int = 0


def draw_series(orbit: Orbit, canvas: Canvas, options: Options) -> None:
    """A panel for each state. Shading, or bars for the runs and switches, show the control."""
    runs = _runs(orbit, options)
    default = [*orbit.model.states[:MOST_SERIES], *list(orbit.series)[:MOST_SERIES]]
    states = options.chosen_states(orbit.model, default, [*orbit.series, *orbit.quantities])
    times = np.concatenate([run.path.t for _, run in runs])
    whole = (times.min(), times.max()) if np.ptp(times) else None
    limits = options.limits({"t": whole} | dict.fromkeys(states))
    rows = _strip_rows(runs)
    size = (PAGE_WIDTH, BASE_HEIGHT + PANEL_HEIGHT * len(states) + STRIP_ROW_HEIGHT * len(rows))
    axes = canvas.panels(len(states), 1, size, sharex=True)
    for ax, state in zip(axes, states, strict=False):
        for style, run in runs:
            if state not in run._named:
                continue
            points = np.column_stack([run.path.t, run[state]])
            if rows and len(runs) == 1:
                _draw_by_mode(ax, canvas, run, points)
            else:
                canvas.draw(ax, path_traces(style, run.path, points, run.model))
        _draw_levels(ax.axhline, canvas, state, runs, options)
        forms = ("{}" if ax is axes[-1] else "", "{}")
        canvas.name_axes(ax, ("t", state), (limits["t"], limits[state]), forms)
        _shade_walls(ax, canvas, orbit, ("t", state))
        if len(runs) == 1:
            _shade_sticking(ax, canvas, orbit)
        if len(runs) == 1 and not rows:
            _shade_control(ax, canvas, orbit)
    if rows:
        _draw_strip(axes[0], canvas, rows)
    elif len(runs) > 1:
        _bar_control(axes[0], canvas, runs)


def draw_phase(orbit: Orbit, canvas: Canvas, options: Options) -> None:
    """One orbit coloured by its modes, or several each in its own colour."""
    projection = chosen_projection(orbit.model, options, further=[*orbit.series, *orbit.quantities])
    if projection.has_time:
        draw_series(orbit, canvas, options)
        return
    runs = _runs(orbit, options)
    (ax,) = canvas.panels(1, 1, PHASE_SIZE, solid=len(projection.states) == 3)
    for style, run in runs:
        check_names(projection.states, run._named, "state")
        points = np.column_stack([run[name] for name in projection.states])
        if len(runs) == 1 and run.model.switched:
            _draw_by_mode(ax, canvas, run, points)
        else:
            canvas.draw(ax, path_traces(style, run.path, points, run.model))
        canvas.draw(ax, [Trace(START, points[:1]), Trace(END, points[-1:])])
    if len(projection.states) == 2:
        for line, state in zip((ax.axvline, ax.axhline), projection.states, strict=True):
            _draw_levels(line, canvas, state, runs, options)
    limits = options.limits(dict.fromkeys(projection.states))
    canvas.name_axes(ax, projection.names, [limits[name] for name in projection.names])
    if len(projection.states) == 2:
        _shade_walls(ax, canvas, orbit, projection.states)


def _draw_by_mode(ax: Any, canvas: Canvas, orbit: Orbit, points: Array) -> None:
    switches = orbit.model.switches
    canvas.draw(ax, mode_traces(orbit.path, points, orbit.model))
    if len(switches) > MOST_NAMED:  # some modes may go by their letters
        canvas.key = letter_key(switches)


def _runs(orbit: Orbit, options: Options) -> list[tuple[Style, Orbit]]:
    orbits = [orbit]
    for other in options.compare:
        if not isinstance(other, Orbit) or set(other.model.states) != set(orbit.model.states):
            raise InputError("an orbit can only be compared with orbits that have the same states.")
        orbits.append(other)
    names = options.names or _differences(orbits)
    if len(names) != len(orbits):
        raise InputError(f"there are {len(orbits)} runs and {len(names)} names. Name each run.")
    if len(orbits) == 1:
        return [(Style(names[0], BLACK, 1.1), orbit)]
    return [
        (Style(name, PALETTE[i % len(PALETTE)], 1.2, DASHES[i // len(PALETTE) % len(DASHES)]), run)
        for i, (name, run) in enumerate(zip(names, orbits, strict=True))
    ]


def _differences(orbits: list[Orbit]) -> list[str]:
    """A name for each run, from the parameters and starting values that set it apart."""
    settings = [
        run.model.parameters
        | {f"{name}(0)": value for name, value in zip(run.model.states, run.path.x[0], strict=True)}
        for run in orbits
    ]
    shared = [key for key in settings[0] if all(key in other for other in settings)]
    keys = [key for key in shared if len({setting[key] for setting in settings}) > 1]
    names = [", ".join(f"{key} = {setting[key]:g}" for key in keys[:3]) for setting in settings]
    if len(set(names)) == len(names):
        return names
    return [f"run {number}" for number in range(1, len(orbits) + 1)]


def _draw_levels(
    line: Any, canvas: Canvas, state: str, runs: list[tuple[Style, Orbit]], options: Options
) -> None:
    """The thresholds that the runs reach, and the marked levels. `line` draws one across."""
    thresholds = [
        (style, level.value)
        for _, run in runs
        for style, level in styled_levels(run)
        if level.state == state and _is_shown(level, run, len(runs))
    ]
    marked = marked_levels(options, runs[0][1].model, state, runs[0][1]._named)
    draw_levels(line, canvas, [*dict.fromkeys(thresholds), *marked])


def _shade_walls(ax: Any, canvas: Canvas, orbit: Orbit, names: Sequence[str]) -> None:
    window = [ax.get_xlim(), ax.get_ylim()]
    for level in orbit.fixed_levels:
        if level.switch in orbit.model.walls and level.state in names:
            free, axis = orbit[level.state], names.index(level.state)
            canvas.draw(ax, behind_level(level.value, free, axis, window))
            ax.set(xlim=window[0], ylim=window[1])


def _shade_sticking(ax: Any, canvas: Canvas, orbit: Orbit) -> None:
    for part in orbit.segments:
        if "@" in part.mode:
            ax.axvspan(part.start, part.end, **area_properties(STUCK))
            canvas.list_in_legend(STUCK)


def _is_shown(level: Level, run: Orbit, count: int) -> bool:
    """An untreated run is often one whose threshold is far out of reach; that one is left out."""
    low, high = run.model.bounds[level.state]
    return is_reached(level, run) or (count == 1 and low <= level.value <= high)


def _shade_control(ax: Any, canvas: Canvas, orbit: Orbit) -> None:
    for mode in BAR_OPACITIES:
        style = control_shade(mode)
        if _draw_spans(ax, Bar(style, orbit), mode, (0, 1)):
            canvas.list_in_legend(style)


def _bar_control(ax: Any, canvas: Canvas, runs: list[tuple[Style, Orbit]]) -> None:
    """Along the top of the panel, a bar for each run that is ever controlled."""
    controlled = [pair for pair in runs if any(part.mode[0] != "-" for part in pair[1].segments)]
    pitch = min(BAR_PITCH, 0.4 / len(runs))
    low, high = ax.get_ylim()
    ax.set_ylim(low, low + (high - low) / (1 - pitch * len(controlled)))
    for row, (style, run) in enumerate(controlled, 1):
        _draw_bar(ax, canvas, Bar(style, run), (1 - pitch * row, 0.7 * pitch))


def _strip_rows(runs: list[tuple[Style, Orbit]]) -> list[tuple[str, Bar]]:
    """A named bar for each switch of each run, if any run has several."""
    if all(len(run.model.switches) < 2 for _, run in runs):
        return []
    return [
        (name, Bar(style if len(runs) > 1 else replace(style, colour=GREY), run, switch))
        for style, run in runs
        for switch, name in enumerate(run.model.switches)
    ]


def _draw_strip(ax: Any, canvas: Canvas, rows: list[tuple[str, Bar]]) -> None:
    # Its height is in inches, so that the layout can make room for it at once.
    from_top = ax.figure.dpi_scale_trans + ScaledTranslation(0, 1, ax.transAxes)
    strip = ax.inset_axes(
        (0, STRIP_ROW_HEIGHT / 4, 1, STRIP_ROW_HEIGHT * len(rows)),
        transform=blended_transform_factory(ax.transAxes, from_top),
        sharex=ax,
        frame_on=False,
        ylim=(len(rows), 0),
    )
    strip.set_yticks(np.arange(len(rows)) + 0.5, [literal(name) for name, _ in rows])
    strip.tick_params(length=0, labelbottom=False, labelsize=SMALL_TEXT_SIZE)
    for row, (_, bar) in enumerate(rows):
        strip.axhline(row + 0.5, color=GREY, linewidth=0.3, zorder=0)
        _draw_bar(strip, canvas, bar, (1 - (row + 0.85) / len(rows), 0.7 / len(rows)))


def _draw_bar(ax: Any, canvas: Canvas, bar: Bar, place: tuple[float, float]) -> None:
    for letter, opacity in BAR_OPACITIES.items():
        style = replace(unlisted(bar.style), opacity=opacity, area=True)
        if _draw_spans(ax, Bar(style, bar.run, bar.switch), letter, place):
            canvas.list_in_legend(replace(style, label=f"bar: {MODE_NAMES[letter]}", colour=GREY))


def _draw_spans(ax: Any, bar: Bar, letter: str, place: tuple[float, float]) -> bool:
    """Fill the times with `letter` at `place`, a bottom and a height. Tell if there are any."""
    bottom, top = place[0], sum(place)
    boxes = [
        [
            (parts[0].start, bottom),
            (parts[-1].end, bottom),
            (parts[-1].end, top),
            (parts[0].start, top),
        ]
        for own, group in groupby(bar.run.segments, lambda part: part.mode[bar.switch])
        if own == letter and (parts := list(group))
    ]
    shapes = PolyCollection(boxes, transform=ax.get_xaxis_transform(), **area_properties(bar.style))
    ax.add_collection(shapes, autolim=False)
    return bool(boxes)
