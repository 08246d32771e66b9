"""Orbits near a point where both fields touch the threshold."""

import numpy as np

from contfil.flow.system import RTOL, Cursor, System
from contfil.flow.trace import Trace
from contfil.results.base import Array

LEAST_TURNS = 4
SMALLEST_SPIRAL = 1e-5  # of the bounds' width: below it, rounding hides whether a turn contracts
STENCIL = 1e-5  # for central differences of exact derivatives


def spiral_centre(system: System, trace: Trace, q: Array) -> Array | None:
    """The two-fold into which an orbit spirals with ever faster switching, if it does."""
    switches = trace.switches()[-4 * LEAST_TURNS :]
    if len(switches) < 2 * LEAST_TURNS or not np.all(trace.mode[switches]):
        return None
    durations = np.diff(trace.start[switches])
    if not np.all(durations[2:] < durations[:-2]):
        return None
    crossing, mode = trace.points[switches[-1]], int(trace.mode[switches[-1]])
    centre = _nearest_two_fold(system, crossing, q)
    if centre is None:
        return None
    # A small cycle round the two-fold would stop the spiral, so every smaller turn must contract.
    offset = crossing - centre
    while (radius := np.linalg.norm(offset := offset / 2)) > SMALLEST_SPIRAL:
        start = Cursor(onto_threshold(system, centre + offset, q), mode, step=durations[-1])
        turn, _ = system.run(start, q, until=1e300, rtol=RTOL, reach=np.inf, steps=40)
        times = turn.start[turn.switches()]
        if len(times) < 3 or times[2] - times[1] > times[0] * (1 + 1e-14 / radius**2):
            return None
    return centre


def onto_threshold(system: System, z: Array, q: Array) -> Array:
    for _ in range(3):
        local = system.local(z, q)
        z = z - local.normal * (local.switch[..., :1] / np.sum(local.normal**2, -1, keepdims=True))
    return z


def _nearest_two_fold(system: System, z: Array, q: Array) -> Array | None:
    for _ in range(12):
        local = system.local(z, q)
        jets = np.array([local.switch, *(local.speed(side) / system.rate for side in (-1, 1))])
        if not np.all(np.isfinite(jets)):
            return None
        z = z - np.linalg.lstsq(jets[:, 1 : 1 + system.size], jets[:, 0], rcond=1e-7)[0]
    invisible = local.bend(1) < 0 < local.bend(-1)
    return z if invisible and np.abs(jets[:, 0]).max() < 1e-11 else None


def rests_at(system: System, z: Array, q: Array) -> bool:
    """Whether the mean of infinitely fast switching round an invisible two-fold is at rest."""
    local = system.local(z, q)
    drift = local.bend(1) * local.rates(-1) - local.bend(-1) * local.rates(1)
    size = abs(local.bend(1) - local.bend(-1)) * local.pace()
    return system.planar or bool(np.linalg.norm(drift[: system.count]) <= 1e-7 * size)


def turn_growth(system: System, z: Array, q: Array) -> float:
    """The coefficient g of the return map s -> s + g s^2 round a planar invisible two-fold.

    Half a turn on one side maps s to -s + a s^2, where a = (2/3) C k / B^2 - k' / k. Here k is
    the slope of that side's normal speed along the threshold, and B and C are the second and
    third derivatives of the switching function along its field.
    """
    local = system.local(z, q)
    along = np.array([-local.normal[1], local.normal[0]]) / np.linalg.norm(local.normal)
    along *= np.sign(local.speed(1)[1:3] @ along)
    steps = np.array([[STENCIL], [-STENCIL]])
    beside = system.local(onto_threshold(system, z + steps * along, q), q)
    tangents = beside.normal[:, ::-1] * [-1, 1] / np.linalg.norm(beside.normal, axis=1)[:, None]
    growth = 0.0
    for side in (-1, 1):
        field = local.rates(side)
        speed = np.linalg.norm(field)
        ahead, behind = system.local(z + steps * field / speed, q).bend(side)
        third = speed * (ahead - behind) / (2 * STENCIL)
        slope = local.speed(side)[1:3] @ along
        slopes = np.vecdot(beside.speed(side)[:, 1:3], tangents)
        change = np.log(slopes[0] / slopes[1]) / (2 * STENCIL)
        growth -= side * (2 / 3 * third * slope / local.bend(side) ** 2 - change)
    return float(growth)
