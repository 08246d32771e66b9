"""The shapes of the thresholds, for pictures."""

from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from contourpy import contour_generator

from contfil.flow.local import Local
from contfil.flow.scatter import scatter
from contfil.flow.system import PROBES, System
from contfil.flow.two_fold import onto_threshold
from contfil.results.base import Array, Level
from contfil.results.diagram import Threshold
from contfil.results.modes import Mode, with_letter
from contfil.results.portrait import FieldGrid, ModeField, ThresholdPart
from contfil.search.portrait.points import modes_of
from contfil.tolerances import INTEGRATION, NEGLIGIBLE

GRID = 48  # points a side
ROWS, COLUMNS = 121, 41  # of a threshold against the parameter
NEWTON_STEPS = 12
NOWHERE = np.zeros(0)  # the q of a system with no free parameter
OFF_CENTRE = 0.6  # of the bounds: a switching function may be level at their centre
ON_LINE = 0.1 / GRID  # the longest detour by which a contour takes in a tangent point
MOST_FIELDS = 16


class Surface(NamedTuple):
    """The threshold that a switch watches in a mode. Hysteresis has one for off and one for on."""

    switch: int
    mode: Mode


def _surfaces(system: System) -> Iterator[Surface]:
    for index, switch in enumerate(system.switches):
        for letter in (-1, 1) if switch.hysteresis else (-1,):
            yield Surface(index, with_letter(system.all_off, index, letter))


def _main_state(system: System, surface: Surface) -> tuple[int, bool]:
    """The state on which the switch depends most, and whether it depends on no other."""
    local = system.local(
        system.scattered(PROBES), scatter(PROBES, system.free, PROBES), surface.mode
    )
    weights = np.nansum(np.abs(local.normals[:, surface.switch]), axis=0)
    return int(np.argmax(weights[: system.count])), bool(np.count_nonzero(weights) == 1)


def _solve_level(system: System, surface: Surface, z: Array, q: Array, state: int) -> Array:
    """Move each point along one state onto the threshold. NaN where it does not get there."""
    z = z.copy()
    for _ in range(NEWTON_STEPS):
        level = system.local(z, q, surface.mode).levels[:, surface.switch]
        step = level[:, 0] / level[:, 1 + state]
        z[:, state] -= step
        if not np.any(np.abs(step) > INTEGRATION / 10):
            break
    z[~(np.abs(step) < NEGLIGIBLE)] = np.nan
    return z


def fixed_levels(system: System, q: Array = NOWHERE) -> tuple[Level, ...]:
    """The thresholds that are a fixed value of one state."""
    found = []
    for surface in _surfaces(system):
        state, flat = _main_state(system, surface)
        if flat:
            values = _solve_level(system, surface, system.scattered(PROBES // 2), q, state)[
                :, state
            ]
            if np.ptp(values) < NEGLIGIBLE:
                names = system.switches[surface.switch].name, system.model.states[state]
                found.append(Level(*names, float(values[0] * system.scale[state])))
    return tuple(found)


def lone_level(system: System, levels: Sequence[Level]) -> dict[str, float]:
    """As {state: value}, where the model has just one threshold."""
    lone = len(system.switches) == 1 and not (system.switches[0].hysteresis or system.surfaces)
    return {level.state: level.value for level in levels if lone}


def _speeds(system: System, switch: int, z: Array, q: Array) -> list[Array]:
    """The normal speeds below and above a threshold, on each point's side of the others."""
    if not system.switches[switch].is_ordinary:
        return [np.full(len(z), np.nan)] * 2
    others = system.mode_at(z, q) if len(system.switches) > 1 else system.all_off
    sides = system.sides(z, q, others, switch)
    return [sides.speed(side)[:, 0] for side in (-1, 1)]


def threshold_sheets(system: System) -> list[Threshold]:
    """The thresholds against the one free parameter."""
    return list(filter(None, (_sheet(system, surface) for surface in _surfaces(system))))


def _sheet(system: System, surface: Surface) -> Threshold | None:
    state, flat = _main_state(system, surface)
    if not (flat or system.is_drawn_in_plane):
        return None
    q, columns = np.linspace(0, 1, ROWS), COLUMNS if system.is_drawn_in_plane else 1
    z, position = np.tile(system.low + OFF_CENTRE, (ROWS, columns, 1)), np.zeros(1)
    if system.is_drawn_in_plane:
        z[:, :, 1 - state] = system.low[1 - state] + np.linspace(0, 1, columns)
        position = z[0, :, 1 - state] * system.scale[1 - state]
    each_q = np.repeat(q, columns)[:, None]
    if flat:  # one column tells the level of all
        z[:, :, state] = _solve_level(system, surface, z[:, 0], q[:, None], state)[:, state, None]
    z = z.reshape(-1, system.size)
    if not flat:
        z = _solve_level(system, surface, z, each_q, state)
    below, above = _speeds(system, surface.switch, z, each_q)
    ((low, high),) = system.ranges.values()
    return Threshold(
        state=system.model.states[state],
        along=system.model.states[1 - state] if system.is_drawn_in_plane else "",
        flat=flat,
        parameter=low + q * (high - low),
        position=position,
        level=z[:, state].reshape(ROWS, columns) * system.scale[state],
        speed_below=below.reshape(ROWS, columns),
        speed_above=above.reshape(ROWS, columns),
        switch=system.switches[surface.switch].name,
    )


def _grid_points(system: System) -> tuple[Array, Array, Array]:
    x, y = np.linspace(system.low, system.high, GRID).T
    return x, y, np.stack(np.meshgrid(x, y), axis=-1).reshape(-1, 2)


def start_field_grid(system: System, q: Array) -> Callable[[], FieldGrid]:
    """The kernel works on another core until the function that is returned is called."""
    off = system.start_local(_grid_points(system)[2], q, system.all_off)
    return lambda: _field_grid(system, q, off())


def _field_grid(system: System, q: Array, off: Local) -> FieldGrid:
    x, y, z = _grid_points(system)

    def shaped(local: Local) -> tuple[Array, Array]:
        rates, levels = system.unscaled(local.rates), local.levels[:, :, 0]
        return rates.reshape(GRID, GRID, 2), levels.reshape(GRID, GRID, len(system.switches))

    own = system.spelling.switches
    below, levels = shaped(off)
    above, fields = (
        below + system.unscaled(off.jumps[..., :own].sum(axis=-1)).reshape(below.shape),
        [],
    )
    # The jump is given as zero where a side is undefined. At the edges it may really be zero.
    if (
        len(system.switches) > 1
        or not (above != below)[1:-1, 1:-1].any(axis=-1).all()
        or np.isnan(below).any()
    ):
        above = shaped(system.local(z, q, system.all_on))[0]
    if len(system.switches) > 1 or system.has_memory:
        for mode in modes_of(system, z, q)[:MOST_FIELDS]:
            rates, own_levels = shaped(system.local(z, q, mode))
            fields.append(
                ModeField(system.spelling.mode(mode), rates, (own_levels * mode).min(axis=-1))
            )
    first = levels[:, :, 0] if own else np.full((GRID, GRID), -1.0)
    return FieldGrid(x * system.scale[0], y * system.scale[1], below, above, first, tuple(fields))


def threshold_parts(
    system: System, q: Array, grid: FieldGrid, tangent_points: list[Array]
) -> tuple[ThresholdPart, ...]:
    """The thresholds of a planar model within the bounds, cut where their kind changes."""
    parts: list[ThresholdPart] = []
    for switch, mode in _surfaces(system):
        x, y, z = _grid_points(system)
        levels = grid.switch
        if (switch, mode) != (0, system.all_off) or not system.spelling.switches:
            levels = system.local(z, q, mode).levels[:, switch, 0].reshape(GRID, GRID)
        for contour in contour_generator(x, y, np.ma.masked_invalid(levels)).lines(0.0):
            line = onto_threshold(system, np.asarray(contour), q, mode, switch)
            line = _through(
                line, [*tangent_points, *_intersections(system, line, q, Surface(switch, mode))]
            )
            middles = onto_threshold(system, (line[1:] + line[:-1]) / 2, q, mode, switch)
            below, above = _speeds(system, switch, middles, q)
            kinds = np.where(
                below * above >= 0, "crossing", np.where(below > 0, "sliding", "escaping")
            )
            if system.switches[switch].hysteresis:
                kinds[:] = "on" if mode[switch] < 0 else "off"
            elif system.switches[switch].reset:
                kinds[:] = "wall" if switch in system.walls else "reset"
            cuts = [0, *(np.flatnonzero(kinds[1:] != kinds[:-1]) + 1), len(kinds)]
            parts += [
                ThresholdPart(
                    str(kinds[first]),
                    system.unscaled(line[first : last + 1]),
                    system.switches[switch].name,
                )
                for first, last in pairwise(cuts)
                if last > first
            ]
    return tuple(parts)


def _intersections(system: System, line: Array, q: Array, surface: Surface) -> Array:
    """Where a line along one threshold meets the others."""
    if len(system.switches) == 1:
        return line[:0]
    levels = np.delete(system.local(line, q, surface.mode).levels[:, :, 0], surface.switch, axis=1)
    place, other = np.nonzero(levels[1:] * levels[:-1] < 0)
    share = levels[place, other] / (levels[place, other] - levels[place + 1, other])
    return line[place] + share[:, None] * (line[place + 1] - line[place])


def _through(line: Array, points: list[Array]) -> Array:
    """The line, with those of the points that lie on it."""
    for z in points:
        lengths = np.linalg.norm(np.diff(line, axis=0), axis=1)
        distances = np.linalg.norm(line - z, axis=1)
        detour = distances[:-1] + distances[1:] - lengths
        if detour.min() < ON_LINE:
            line = np.insert(line, np.argmin(detour) + 1, z, axis=0)
    return line[np.append(True, np.abs(np.diff(line, axis=0)).max(axis=1) > INTEGRATION / 10)]
