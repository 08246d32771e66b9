"""The shape of the threshold, for pictures."""

from itertools import pairwise

import numpy as np
from contourpy import contour_generator

from contfil.flow.system import System, scatter
from contfil.flow.two_fold import onto_threshold
from contfil.results.base import Array
from contfil.results.diagram import Threshold
from contfil.results.portrait import FieldGrid, ThresholdPart

GRID = 48  # points a side
ROWS, COLUMNS = 121, 41  # of the threshold against the parameter
NEWTON_STEPS = 12
NOWHERE = np.zeros(0)  # the q of a system with no free parameter


def _main_state(system: System) -> tuple[int, bool]:
    """The state on which the switch depends most, and whether it depends on no other."""
    normals = system.local(system.scattered(16), scatter(16, system.free, 16)).normal
    weights = np.nansum(np.abs(normals), axis=0)
    return int(np.argmax(weights[: system.count])), np.count_nonzero(weights) == 1


def _solve_level(system: System, z: Array, q: Array, state: int) -> Array:
    """Move each point along one state onto the threshold. NaN where it does not get there."""
    z = z.copy()
    for _ in range(NEWTON_STEPS):
        local = system.local(z, q)
        step = local.switch[:, 0] / local.normal[:, state]
        z[:, state] -= step
        if not np.any(np.abs(step) > 1e-12):
            break
    z[~(np.abs(step) < 1e-9)] = np.nan
    return z


def fixed_level(system: System, q: Array = NOWHERE) -> dict[str, float]:
    """The threshold as {state: level}, where it is that simple."""
    state, flat = _main_state(system)
    if not flat:
        return {}
    levels = _solve_level(system, system.scattered(8), q, state)[:, state]
    if not np.ptp(levels) < 1e-9:
        return {}
    return {system.model.states[state]: float(levels[0] * system.scale[state])}


def threshold_sheet(system: System) -> Threshold | None:
    """The threshold against the one free parameter."""
    state, flat = _main_state(system)
    if not system.switched or not (flat or system.planar):
        return None
    q, columns = np.linspace(0, 1, ROWS), COLUMNS if system.planar else 1
    z = np.tile(system.low + 0.6, (ROWS, columns, 1))  # off centre, where a switch may be level
    position = np.zeros(1)
    if system.planar:
        z[:, :, 1 - state] = system.low[1 - state] + np.linspace(0, 1, columns)
        position = z[0, :, 1 - state] * system.scale[1 - state]
    each_q = np.repeat(q, columns)[:, None]
    z = _solve_level(system, z.reshape(-1, system.size), each_q, state)
    local = system.local(z, each_q)
    ((low, high),) = system.ranges.values()
    return Threshold(
        state=system.model.states[state],
        along=system.model.states[1 - state] if system.planar else "",
        flat=bool(flat),
        parameter=low + q * (high - low),
        position=position,
        level=z[:, state].reshape(ROWS, columns) * system.scale[state],
        speed_below=local.speed(-1)[:, 0].reshape(ROWS, columns),
        speed_above=local.speed(1)[:, 0].reshape(ROWS, columns),
    )


def field_grid(system: System, q: Array, points: int = GRID) -> FieldGrid:
    x, y = np.linspace(system.low, system.high, points).T
    local = system.local(np.stack(np.meshgrid(x, y), axis=-1).reshape(-1, 2), q)
    below, above = (system.unscaled(local.rates(s)).reshape(points, points, 2) for s in (-1, 1))
    switch = local.switch[:, 0].reshape(points, points)
    return FieldGrid(x * system.scale[0], y * system.scale[1], below, above, switch)


def threshold_parts(
    system: System, q: Array, grid: FieldGrid, tangent_points: list[Array]
) -> list[ThresholdPart]:
    """The planar threshold within the bounds, cut at the tangent points."""
    x, y = grid.x / system.scale[0], grid.y / system.scale[1]
    parts = []
    for contour in contour_generator(x, y, np.ma.masked_invalid(grid.switch)).lines(0.0):
        line = onto_threshold(system, np.asarray(contour), q)
        for z in tangent_points:
            lengths = np.linalg.norm(np.diff(line, axis=0), axis=1)
            distances = np.linalg.norm(line - z, axis=1)
            detour = distances[:-1] + distances[1:] - lengths
            if detour.min() < 0.1 / len(x):
                line = np.insert(line, np.argmin(detour) + 1, z, axis=0)
        line = line[np.append(True, np.abs(np.diff(line, axis=0)).max(axis=1) > 1e-12)]
        local = system.local(onto_threshold(system, (line[1:] + line[:-1]) / 2, q), q)
        below, above = local.speed(-1)[:, 0], local.speed(1)[:, 0]
        kinds = np.where(below * above >= 0, "crossing", np.where(below > 0, "sliding", "escaping"))
        cuts = [0, *(np.flatnonzero(kinds[1:] != kinds[:-1]) + 1), len(kinds)]
        parts += [
            ThresholdPart(str(kinds[first]), system.unscaled(line[first : last + 1]))
            for first, last in pairwise(cuts)
            if last > first
        ]
    return parts
