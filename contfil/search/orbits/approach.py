"""Signs that an orbit is on its way to a known attractor, long before it gets there."""

from collections.abc import Iterable

import numpy as np

from contfil.continuation.problem import Point
from contfil.flow.integration import Integration
from contfil.flow.trajectory import Trajectory
from contfil.results.base import Array
from contfil.search.orbits.returns import CLOSE_RETURN, Return, log_gap
from contfil.search.scales import ALIKE, BESIDE, NARROW
from contfil.sets.base import SetPoint, Solution, solution_at
from contfil.sets.cycles.cycle import is_cycle
from contfil.sets.points.rest_point import RestPoint
from contfil.sets.points.saddle import is_rest
from contfil.tolerances import RESOLUTION, SAME

LINEAR_RANGE = 0.05  # of the bounds' width: the farthest from a point that its rate is looked for
# An orbit that decays at this share of a point's slowest rate is taken to obey it.
# It is fixed between 1/2, which a slower decay can reach, and 1, which none need exceed.
LINEAR_SHARE = 0.7


def attracts(point: SetPoint, sense: int) -> bool:
    solution = solution_at(point)
    if is_cycle(point):
        growth, slides = np.abs(solution.spectrum) - 1, False
    elif is_rest(point):
        growth, slides = solution.spectrum.real, bool(point.problem.sliding)
        if sense < 0 and slides and "saddle" in point.problem.type(point):
            return False
    else:
        return False
    if sense > 0:
        return solution.stable
    return bool(np.all(growth > 0)) and (solution.escaping or not slides)


def is_drawn_to(point: Point[RestPoint], chunk: Trajectory, orbit: Integration) -> bool:
    """Whether an orbit has arrived at an attracting point, or nears it at the linear rate."""
    problem, half, at = point.problem, len(chunk) // 2, orbit.at
    system, centre = problem.system, problem.z(point)
    distance = orbit.distance(centre)
    # A population that is off by a factor of e has not arrived, however small it is.
    if distance > LINEAR_RANGE or log_gap(system, at.z, centre) > 1:
        return False
    letters = zip(system.switches, problem.mode, at.mode, strict=True)
    if any(switch.hysteresis and own != other for switch, own, other in letters):
        return False
    if distance < BESIDE / 10:
        return True
    if half < 2 or not chunk.is_in(problem.mode)[half:].all():
        return False
    return _decay(point, chunk[half:], ALIKE) > LINEAR_SHARE


def _decay(point: Point[RestPoint], orbit: Trajectory, least: float = 0.0) -> float:
    """How fast an orbit nears a point, as a share of the slowest linear rate there."""
    rates = np.abs(solution_at(point).spectrum.real)
    distances = np.abs(orbit.points - point.problem.z(point)).max(axis=1)
    early, recent = (part.max() for part in np.array_split(distances, 2))
    if not rates.size or not np.log(early / recent) > least:
        return 0.0
    return float(np.log(early / recent) / (rates.min() * (orbit.end - orbit.start[0]) / 2))


def follows(point: SetPoint, loop: Return, tolerance: float) -> bool:
    solution = solution_at(point)
    same_period = abs((loop.end - loop.start) / solution.period - 1) < 2 * tolerance
    return bool(same_period) and has_extent(solution, loop, tolerance)


def winds_onto(point: SetPoint, loop: Return) -> bool:
    """Whether a loop is several turns round a stable cycle, as a negative multiplier makes them.

    A cycle of its own would close better than its distance from this one allows.
    """
    solution = solution_at(point)
    turns = round((length := loop.end - loop.start) / solution.period)
    if turns < 2 or abs(length / solution.period - turns) > 2 * CLOSE_RETURN:
        return False
    shrinkage = abs(1 - np.abs(solution.spectrum).max(initial=0.0) ** turns)
    return has_extent(solution, loop, min(CLOSE_RETURN, loop.gap / (shrinkage + SAME) + NARROW))


def has_extent(solution: Solution, loop: Return, tolerance: float) -> bool:
    gap = max(np.abs(solution.low - loop.low).max(), np.abs(solution.high - loop.high).max())
    return bool(gap < tolerance * solution.size + RESOLUTION)


def quarter_extents(orbit: Trajectory, count: int) -> Array:
    """The least and the greatest value of each state, in each quarter of an orbit."""
    parts = np.array_split(np.arange(len(orbit)), 4)
    return np.array([orbit[part[0] : part[-1] + 1].extent for part in parts])[:, :, :count]


def slowly_approached(
    attractors: Iterable[SetPoint], orbit: Trajectory, spirals: bool
) -> SetPoint | None:
    """The nearest attractor, if the orbit has drawn steadily nearer to it.

    An orbit that `spirals` has had its loops solved for, which would have shown any cycle on the
    way. Any other must also move at the attractor's own linear rate.
    """
    candidates: list[tuple[Array, SetPoint]] = []
    for point in attractors:
        solution, count = solution_at(point), point.problem.system.count
        if not candidates:
            extents = quarter_extents(orbit, count)
        gaps = np.abs(extents - [solution.low[:count], solution.high[:count]]).max(axis=(1, 2))
        candidates.append((gaps, point))
    if not candidates:
        return None
    gaps, point = min(candidates, key=lambda candidate: candidate[0][-1])
    if not np.all(np.diff(gaps) < 0):
        return None
    linear = is_rest(point) and LINEAR_SHARE < _decay(point, orbit) < 1 / LINEAR_SHARE
    return point if spirals or linear else None


def is_alike(a: Trajectory, b: Trajectory, count: int) -> bool:
    first, second = ([f(t.points[:, :count], axis=0) for f in (np.min, np.max)] for t in (a, b))
    return bool(np.all(np.abs(np.subtract(first, second)) < ALIKE * (second[1] - second[0]) + SAME))
