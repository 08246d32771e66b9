"""Orbits near a point where both fields touch a threshold."""

import numpy as np

from contfil.flow.kernels.records import Course, Position
from contfil.flow.local import Sides
from contfil.flow.system import System
from contfil.flow.trajectory import Trajectory
from contfil.results.base import Array
from contfil.results.modes import Mode
from contfil.tolerances import INTEGRATION, RESOLUTION, ROUNDING

LEAST_TURNS = 4
TURN_STEPS = 40  # enough for a small turn and a half
SMALLEST_SPIRAL = 1e-5  # of the bounds' width: below it, rounding hides whether a turn contracts
STENCIL = ROUNDING ** (1 / 3)  # the best step for central differences of exact derivatives
NEWTON_STEPS = 12


def spiral_centre(system: System, orbit: Trajectory, q: Array) -> tuple[Array, int] | None:
    """The two-fold into which an orbit spirals with ever faster switching, and its switch."""
    junctions = orbit.junctions()[-4 * LEAST_TURNS :]
    if len(junctions) < 2 * LEAST_TURNS:
        return None
    modes, durations = orbit.modes[junctions], np.diff(orbit.start[junctions])
    (changing,) = np.nonzero(np.ptp(modes, axis=0))
    crosses = len(changing) == 1 and np.all(modes[:, changing[0]])
    if not (crosses and np.all(durations[2:] < durations[:-2])):
        return None
    switch, crossing, mode = (
        int(changing[0]),
        orbit.points[junctions[-1]],
        orbit.mode(junctions[-1]),
    )
    is_ordinary = system.slides(switch) and switch not in system.second_order
    centre = None if not is_ordinary else _nearest_two_fold(system, crossing, q, mode, switch)
    if centre is None:
        return None
    # A small cycle round the two-fold would stop the spiral, so every smaller turn must contract.
    offset, course = crossing - centre, Course(q, np.inf, INTEGRATION, np.inf, TURN_STEPS)
    while (radius := np.linalg.norm(offset := offset / 2)) > SMALLEST_SPIRAL:
        z = onto_threshold(system, centre + offset, q, mode, switch)
        turn, _, _ = system.run(Position(z, mode, step=durations[-1]), course)
        times = turn.start[turn.junctions()]
        if len(times) < 3 or times[2] - times[1] > times[0] * (1 + 10 * ROUNDING / radius**2):
            return None
    return centre, switch


def onto_threshold(system: System, z: Array, q: Array, mode: Array | Mode, switch: int) -> Array:
    """The nearest points of a threshold to states that are near it already."""
    for _ in range(3):
        local = system.local(z, q, mode)
        level, normal = local.levels[..., switch, :1], local.normals[..., switch, :]
        z = z - normal * (level / np.sum(normal**2, -1, keepdims=True))
        if np.all(np.abs(level) < INTEGRATION):  # the next step would be its square
            break
    return z


def _nearest_two_fold(system: System, z: Array, q: Array, mode: Mode, switch: int) -> Array | None:
    for _ in range(NEWTON_STEPS):
        sides = system.sides(z, q, mode, switch)
        jets = np.array([sides.level, *(sides.speed(side) / system.rate for side in (-1, 1))])
        jets = np.vstack([jets, sides.below.levels[np.equal(mode, 0)]])
        if not np.all(np.isfinite(jets)):
            return None
        step, _, rank, _ = np.linalg.lstsq(jets[:, 1 : 1 + system.size], jets[:, 0], RESOLUTION)
        z = z - step
    # Where the two folds cross (Teixeira), a turn keeps areas, so orbits only wind past.
    if rank == len(jets):
        return None
    return z if sides.is_invisible_two_fold and np.abs(jets[:, 0]).max() < INTEGRATION else None


def rests_at(system: System, sides: Sides) -> bool:
    """Whether the mean of infinitely fast switching round an invisible two-fold is at rest."""
    below, above = (sides.second_lie_derivative(side) for side in (-1, 1))
    drift = above * sides.rates(-1) - below * sides.rates(1)
    size = abs(above - below) * sides.speed_scale
    return system.in_plane or bool(np.linalg.norm(drift[: system.count]) <= RESOLUTION * size)


def chatter_rate(system: System, z: Array, q: Array, mode: Mode, switch: int) -> Array:
    """The rate at which crossings round second-order sliding grow: see `hybrid.chatter`."""
    sides, (growth, duration) = system.sides(z, q, mode, switch), np.zeros((2, len(z)))
    for side in (-1, 1):
        field, second = sides.rates(side), sides.second_lie_derivative(side)
        time = STENCIL / np.linalg.norm(field, axis=-1, keepdims=True)
        ahead, behind = (
            system.sides(z + way * time * field, q, mode, switch).second_lie_derivative(side)
            for way in (1, -1)
        )
        growth -= side * 2 / 3 * (ahead - behind) / (2 * time[..., 0]) / second**2
        duration += 2 / np.abs(second)
    return growth / duration


def turn_growth(system: System, z: Array, q: Array, mode: Mode, switch: int) -> float:
    """The coefficient g of the return map s -> s + g s^2 round a planar invisible two-fold.

    Half a turn on one side maps s to -s + a s^2, where a = (2/3) C k / B^2 - k' / k. Here k is
    the slope of that side's normal speed along the threshold, and B and C are the second and
    third Lie derivatives of the switching function along its field.
    """
    sides = system.sides(z, q, mode, switch)
    along = sides.along * np.sign(sides.speed(1)[1:3] @ sides.along)
    steps = np.array([[STENCIL], [-STENCIL]])
    beside = system.sides(
        onto_threshold(system, z + steps * along, q, mode, switch), q, mode, switch
    )
    growth = 0.0
    for side in (-1, 1):
        field = sides.rates(side)
        speed = np.linalg.norm(field)
        moved = system.sides(z + steps * field / speed, q, mode, switch)
        ahead, behind = moved.second_lie_derivative(side)
        third = speed * (ahead - behind) / (2 * STENCIL)
        slope = sides.speed(side)[1:3] @ along
        slopes = np.vecdot(beside.speed(side)[:, 1:3], beside.along)
        change = np.log(slopes[0] / slopes[1]) / (2 * STENCIL)
        growth -= side * (2 / 3 * third * slope / sides.second_lie_derivative(side) ** 2 - change)
    return float(growth)
