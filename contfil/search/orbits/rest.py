"""Whether an orbit has come to rest, and at which point."""

import numpy as np

from contfil.continuation.problem import Point
from contfil.flow.integration import Integration, Outcome
from contfil.flow.scatter import slant
from contfil.flow.stiffness import JITTER
from contfil.flow.system import System
from contfil.flow.trajectory import Trajectory
from contfil.flow.verdict import Verdict
from contfil.search.orbits.approach import attracts, is_drawn_to
from contfil.search.orbits.known import KnownSets, LimitSet, settled_on
from contfil.search.scales import BESIDE, NARROW, NEAR
from contfil.sets.base import BOUNDS
from contfil.sets.points.point_set import is_isolated
from contfil.sets.points.rest_point import RestPoint, rest_point_in
from contfil.sets.points.saddle import find_rest, is_rest
from contfil.tolerances import SMALLEST


def where_stopped(sets: KnownSets, orbit: Integration) -> LimitSet:
    """The verdict on an orbit whose integration has ended."""
    system, z = sets.system, orbit.at.z
    if orbit.outcome == Outcome.ENDLESS:
        return LimitSet(Verdict.ENDLESS)
    if system.margin(z) < 0:
        has_ended = orbit.outcome in (Outcome.DONE, Outcome.BLOW_UP, Outcome.TWO_FOLD)
        return LimitSet(Verdict.OUTSIDE if has_ended else Verdict.LOST)
    if orbit.outcome == Outcome.TWO_FOLD:
        rests = orbit.at_rest and not system.forced
        point = find_rest(system, z, orbit.at.mode, sets.q) if rests else None
        if point is not None and _is_at(point, orbit):
            return settled_on(sets.add(point))
        return LimitSet(Verdict.TWO_FOLD)
    if orbit.outcome == Outcome.DONE:  # the steps have grown without bound: it stands still
        return _standing(sets, orbit) or LimitSet(Verdict.STALLED)
    if orbit.outcome == Outcome.STALLED and not _is_singular_near(orbit):
        return LimitSet(Verdict.STALLED)
    return LimitSet(Verdict.NOT_UNIQUE if orbit.outcome == Outcome.ESCAPING else Verdict.UNDEFINED)


def coming_to_rest(
    sets: KnownSets, orbit: Integration, chunk: Trajectory, is_long: bool
) -> LimitSet | None:
    """By its last chunk of steps. Only a chunk that `is_long` can show that it stands still."""
    system, z = orbit.system, orbit.at.z
    if system.forced:
        return None
    for rest in sets.known:
        if is_rest(rest) and attracts(rest, system.sense) and is_drawn_to(rest, chunk, orbit):
            return settled_on(rest)
    if np.abs(chunk.points[-max(1, len(chunk) // 4) :] - z).max() > NARROW:
        return None
    stands = (
        is_long and max(np.abs(chunk.points - z).max(), orbit.distance(z)) < JITTER * orbit.rtol
    )
    if stands and not _recovers(system, chunk):
        return _standing(sets, orbit)
    point = find_rest(system, z, orbit.at.mode, sets.q)
    if point is None or not (attracts(point, system.sense) and is_drawn_to(point, chunk, orbit)):
        return None
    return _resting_at(sets, point) if point.problem.is_smooth_at(point.u) else None


def _standing(sets: KnownSets, orbit: Integration) -> LimitSet | None:
    """The point at which an orbit has ceased to move, whether that attracts or not."""
    system, z = sets.system, orbit.at.z
    if system.margin(z) < 0:
        return LimitSet(Verdict.OUTSIDE)
    point = find_rest(system, z, orbit.at.mode, sets.q)
    if point is None or not _is_at(point, orbit):
        # Newton's method is singular on a continuum, but steps of least length are not.
        problem = rest_point_in(system, orbit.at.mode)
        solutions = problem.search(z[None], sets.q[None], np.zeros(1, bool))
        point = problem.point_at(solutions[0]) if len(solutions) else None
    if point is not None and not point.problem.is_smooth_at(point.u):
        return LimitSet(Verdict.SINGULAR)
    if point is not None and _is_at(point, orbit):
        return _resting_at(sets, point)
    return LimitSet(Verdict.SINGULAR) if _is_singular_near(orbit) else None


def _is_singular_near(orbit: Integration) -> bool:
    """Whether the Jacobian is undefined beside an orbit's end, or changes there at once."""
    system, (z, mode, *_) = orbit.system, orbit.at
    aside = z + np.outer([0, 1, -1], BESIDE / 10 * slant(system.size))
    here, *beside = system.local(aside, orbit.q, mode).jacobian
    return not np.abs(np.subtract(beside, here)).max() <= NEAR * max(
        np.abs(here).max(), system.rate
    )


def _is_at(point: Point[RestPoint], orbit: Integration) -> bool:
    return bool(np.abs(point.problem.z(point) - orbit.at.z).max() < BESIDE)


def _resting_at(sets: KnownSets, point: Point[RestPoint]) -> LimitSet:
    if point.problem.admissibility(point)[BOUNDS] < 0:
        return LimitSet(Verdict.OUTSIDE)
    return settled_on(sets.add(point)) if is_isolated(point) else LimitSet(Verdict.CONTINUUM, point)


def _recovers(system: System, chunk: Trajectory) -> bool:
    """Whether a population, however tiny, is growing."""
    first, last = (np.abs(z[: system.count][system.populations]) for z in chunk.points[[0, -1]])
    return bool(np.any((last > (1 + NARROW) * first) & (last > 10 * SMALLEST)))
