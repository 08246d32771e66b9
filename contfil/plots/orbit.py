"""Orbits against time and in state space, alone or compared."""

from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.collections import PolyCollection

from contfil.errors import InputError
from contfil.plots.canvas import PAGE_WIDTH, Canvas, area_properties, name_axes
from contfil.plots.options import Options, check_names
from contfil.plots.phase import THRESHOLD_LEVEL, mode_traces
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
from contfil.results.orbit import Orbit

MOST_SERIES = 4  # states drawn where none are chosen
BASE_HEIGHT, PANEL_HEIGHT = 1.0, 1.7  # inches
START = Style("start", BLACK, 5, marker="circle", hollow=True, layer=6)
END = Style("end", BLACK, 5, marker="circle", layer=6)
# The room for each compared run's bar of control, as a share of the panel's height.
BAR_PITCH = 0.06
BAR_OPACITIES = {"+": 1.0, "0": 0.4}


def draw_series(orbit: Orbit, canvas: Canvas, options: Options) -> None:
    """A panel for each state. Shading, or a bar for each compared run, shows the control."""
    runs = _runs(orbit, options)
    states = options.chosen_states(orbit.model, orbit.model.states[:MOST_SERIES])
    times = np.concatenate([run.path.t for _, run in runs])
    whole = (times.min(), times.max()) if np.ptp(times) else None
    limits = options.limits({"t": whole} | dict.fromkeys(states))
    size = (PAGE_WIDTH, BASE_HEIGHT + PANEL_HEIGHT * len(states))
    axes = canvas.panels(len(states), 1, size, sharex=True)
    for ax, state in zip(axes, states, strict=False):
        for style, run in runs:
            values = run.path.x[:, run.model.states.index(state)]
            canvas.draw(ax, [Trace(style, np.column_stack([run.path.t, values]))])
        _draw_levels(ax.axhline, canvas, state, runs, options)
        name_axes(ax, ("t" if ax is axes[-1] else "", state), (limits["t"], limits[state]))
        if len(runs) == 1:
            _shade_control(ax, canvas, orbit)
    if len(runs) > 1:
        _bar_control(axes[0], canvas, runs)


def draw_phase(orbit: Orbit, canvas: Canvas, options: Options) -> None:
    """One orbit coloured by its modes, or several each in its own colour."""
    projection = chosen_projection(orbit.model, options)
    if projection.has_time:
        draw_series(orbit, canvas, options)
        return
    runs = _runs(orbit, options)
    (ax,) = canvas.panels(1, 1, PHASE_SIZE, solid=len(projection.states) == 3)
    for style, run in runs:
        points = replace(projection, model=run.model).path(run.path)
        by_mode = len(runs) == 1 and run.model.switched
        canvas.draw(ax, mode_traces(run.path, points) if by_mode else [Trace(style, points)])
        canvas.draw(ax, [Trace(START, points[:1]), Trace(END, points[-1:])])
    if len(projection.states) == 2:
        for line, state in zip((ax.axvline, ax.axhline), projection.states, strict=True):
            _draw_levels(line, canvas, state, runs, options)
    limits = options.limits(dict.fromkeys(projection.states))
    name_axes(ax, projection.names, [limits[name] for name in projection.names])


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
    check_names([level[0] for level in options.levels], runs[0][1].model.states, "state")
    thresholds = {run.levels[state] for _, run in runs if _shows_threshold(run, state, len(runs))}
    levels = [(THRESHOLD_LEVEL, value) for value in thresholds]
    for number, (name, value, *label) in enumerate(options.levels):
        if name == state:
            text = label[0] if label else f"{name} = {value:g}"
            levels.append((Style(text, BLACK, 1.0, DASHES[2 + number % 2], layer=2), value))
    for style, value in levels:
        canvas.list_in_legend(style)
        line(value, color=style.colour, linewidth=style.size, linestyle=style.dash)


def _shows_threshold(run: Orbit, state: str, count: int) -> bool:
    """An untreated run is often one whose threshold is far out of reach; that one is left out."""
    if state not in run.levels:
        return False
    low, high = run.model.bounds[state]
    return len(run.segments) > 1 or (count == 1 and low <= run.levels[state] <= high)


def _shade_control(ax: Any, canvas: Canvas, orbit: Orbit) -> None:
    for mode in BAR_OPACITIES:
        style = control_shade(mode)
        if _draw_spans(ax, orbit, mode, (0, 1), style):
            canvas.list_in_legend(style)


def _bar_control(ax: Any, canvas: Canvas, runs: list[tuple[Style, Orbit]]) -> None:
    """Along the top of the panel, a bar for each run that is ever controlled."""
    controlled = [pair for pair in runs if any(part.mode != "-" for part in pair[1].segments)]
    pitch = min(BAR_PITCH, 0.4 / len(runs))
    low, high = ax.get_ylim()
    ax.set_ylim(low, low + (high - low) / (1 - pitch * len(controlled)))
    for row, (style, run) in enumerate(controlled, 1):
        for mode, opacity in BAR_OPACITIES.items():
            bar = replace(unlisted(style), opacity=opacity, area=True)
            if _draw_spans(ax, run, mode, (1 - pitch * row, 0.7 * pitch), bar):
                canvas.list_in_legend(replace(bar, label=f"bar: {MODE_NAMES[mode]}", colour=GREY))


def _draw_spans(ax: Any, orbit: Orbit, mode: str, place: tuple[float, float], style: Style) -> bool:
    """Fill the times in `mode` at `place`, a bottom and a height. Tell whether there are any."""
    bottom, top = place[0], sum(place)
    boxes = [
        [(part.start, bottom), (part.end, bottom), (part.end, top), (part.start, top)]
        for part in orbit.segments
        if part.mode == mode
    ]
    shapes = PolyCollection(boxes, transform=ax.get_xaxis_transform(), **area_properties(style))
    ax.add_collection(shapes, autolim=False)
    return bool(boxes)
