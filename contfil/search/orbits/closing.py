"""Whether an orbit that nearly closes is on its way to a cycle, and to which."""

import numpy as np

from contfil.continuation.linear import solve
from contfil.continuation.newton import solve_in_place
from contfil.continuation.problem import Point
from contfil.flow.integration import Integration
from contfil.flow.stiffness import JITTER
from contfil.flow.system import System
from contfil.flow.trajectory import Trajectory
from contfil.flow.verdict import Verdict
from contfil.search.orbits.approach import attracts, follows, winds_onto
from contfil.search.orbits.known import KnownSets, LimitSet, settled_on
from contfil.search.orbits.returns import CLOSE_RETURN, Return
from contfil.search.scales import ALIKE, NARROW
from contfil.sets.base import BOUNDS, solution_at
from contfil.sets.cycles.cycle import CRITICAL, Cycle, is_cycle
from contfil.sets.cycles.discretisation import cycle_along
from contfil.sets.cycles.family_edge import member_beside
from contfil.sets.cycles.pieces import loop_word
from contfil.tolerances import INTEGRATION, NEGLIGIBLE, RESOLUTION, SAME

# A closed orbit with more segments, or a quarter as many forcing periods, that cannot be solved
# for is shown by points, like chaos.
MANY_SEGMENTS = 64


def known_cycle(sets: KnownSets, system: System, tail: Trajectory, loop: Return) -> LimitSet | None:
    """The attracting cycle that a loop follows, among those that are known."""
    for point in sets.known:
        if is_cycle(point) and attracts(point, system.sense):
            is_one_turn = follows(point, loop, CLOSE_RETURN) and point.problem.word == loop_word(
                system, tail.spans(loop.start, loop.end)
            )
            if is_one_turn or (system.sense > 0 and winds_onto(point, loop)):
                return settled_on(point)
    return None


def solve_cycle(
    sets: KnownSets, orbit: Integration, tail: Trajectory, loop: Return, can_wait: bool
) -> LimitSet | None:
    """Solve for the cycle near a loop. None where the orbit must be followed further.

    If it `can_wait` for a later loop, it leaves one that the orbit only passes through.
    """
    system, spans = orbit.system, tail.spans(loop.start, loop.end)
    closed = bool(loop.gap < JITTER * orbit.rtol) and loop.drift < NARROW and not loop.hastens
    low, high = system.low[: system.count], system.high[: system.count]
    if np.any((loop.low > high + SAME) | (loop.high < low - SAME)):
        return LimitSet(Verdict.OUTSIDE) if closed else None
    chattering = set(system.second_order) - set(system.walls)
    if any(len({span.mode[k] == 0 for span in spans}) > 1 for k in chattering):
        return LimitSet(Verdict.CHATTER) if loop.gap < NARROW else None
    if can_wait and not closed and system.may_be_chaotic and loop.turns > MANY_SEGMENTS / 4:
        return None  # further turns cost less than Newton's steps
    cycle = cycle_along(system, tail, spans, sets.q, orbit.rtol)
    if cycle.dies_singular(z := cycle.pieces(cycle.guess).z):
        if np.any(cycle.logs.all(axis=0) & (np.abs(z).max(axis=0) < NEGLIGIBLE)):
            return LimitSet(Verdict.SINGULAR) if loop.gap < NARROW else None
        if loop.drift > NARROW:
            return None
    if can_wait and not closed and _is_passing(cycle, loop):
        return None
    is_vast = len(spans) > 8 * MANY_SEGMENTS  # its Jacobian would fill the memory
    whole = None if is_vast else solve_in_place(cycle, cycle.guess, rough=True)
    point = None if whole is None else cycle.simplest(whole)
    is_long = max(len(spans), 4 * abs(cycle.shift[-1])) > MANY_SEGMENTS
    if point is None and closed and is_long and system.may_be_chaotic:
        sets.aperiodic.append(tail[int(tail.step_at(loop.start)) :])  # without its transient
        return LimitSet(Verdict.APERIODIC)
    if whole is None or point is None:
        # After very many turns, a slow drift to and fro can close by the errors of its steps.
        return _unsolved(cycle, loop) if closed and loop.turns <= MANY_SEGMENTS else None
    if point.problem.dies_singular(point.data.z) and not point.problem.logs.all(axis=0).any():
        return None  # Newton's steps have fallen into the singular zero
    if point.problem.is_coincidence(point) and not point.problem.slivers(point).any():
        orbit.rtol = INTEGRATION  # its rough steps have taken two events for one
        return None
    solution, tests = solution_at(point), point.problem.admissibility(point)
    has_collapsed = solution.size < NARROW * (loop.high - loop.low).max()  # onto the point inside
    if has_collapsed and not system.forced:
        # In a family the equations are singular, and rounding decides whether Newton's steps stay.
        is_member = closed and (sets.has_centre() or _is_neutral(cycle, RESOLUTION))
        return _unsolved(cycle, loop) if is_member else None
    if _is_in_family(sets, point):
        return _of_family(cycle, loop) if closed else None
    if (member := member_beside(point)) is not None:
        return _of_family(member, loop) if closed else None
    inside = tests.pop(BOUNDS) > 0
    if min(tests.values(), default=1.0) <= 0:
        return None
    # An orbit that winds onto a cycle comes back closest after several turns.
    is_near = follows(whole, loop, ALIKE if whole is point else CLOSE_RETURN)
    # One within an invariant plane can close on a cycle that repels across that plane. It need not
    # wait for the populations that die out on that cycle.
    is_there = is_near and loop.gap < JITTER * orbit.rtol and not (loop.has_growth or loop.hastens)
    closed |= is_there and not point.problem.logs.all(axis=0).any()
    settles = closed or (is_near and attracts(point, system.sense))
    if not inside and settles and system.margin(point.data.orbit.points).max() > 0:
        # An attractor that returns to the bounds on every turn is listed, however far it reaches.
        system.overhang[0] = -2 * system.margin(np.array(point.data.orbit.extent)).min()
        return settled_on(sets.add(point))
    if not inside:
        # The solution may lie across an invariant plane, where the orbit cannot follow it.
        return LimitSet(Verdict.OUTSIDE) if closed else None
    # A chaotic orbit passes near countless unstable cycles.
    if not system.may_be_chaotic or closed or attracts(point, system.sense):
        known = sets.add(point)
        return settled_on(known) if settles else None
    return None


def _is_passing(cycle: Cycle, loop: Return) -> bool:
    """Beyond the plane, whether one evaluation shows that no attracting cycle lies by a loop.

    Either Newton's first step heads for a clearly smaller loop, as from a spiral, or its several
    turns grow a perturbation e-fold, as in chaos.
    """
    system = cycle.system
    found = cycle.evaluate(cycle.guess) if system.may_be_chaotic and not system.delays else None
    if found is None:
        return False
    try:
        step = solve(found.jacobian[:, : len(found.residual)], -found.residual)
    except np.linalg.LinAlgError:
        return False
    guess = Point(cycle, cycle.guess, found.jacobian, found.data, step)
    spread, change = cycle.shrinkage(guess)
    if change < -ALIKE * spread:
        return True
    return loop.turns > 2 and bool(np.abs(cycle.multipliers(guess)).max(initial=0.0) > np.e)


def _unsolved(cycle: Cycle, loop: Return) -> LimitSet:
    is_member = _is_neutral(cycle, CRITICAL)
    return _of_family(cycle, loop) if is_member else LimitSet(Verdict.UNSOLVED, loop=loop)


def _of_family(cycle: Cycle, loop: Return) -> LimitSet:
    """Like a cycle that does not attract, it is left out if it reaches far beyond the bounds."""
    system = cycle.system
    reach = np.maximum(
        system.low[: system.count] - loop.low, loop.high - system.high[: system.count]
    )
    is_far = reach.max() > system.overhang[0] and not system.planar
    return (
        LimitSet(Verdict.OUTSIDE) if is_far else LimitSet(Verdict.NEUTRAL, None, None, loop, cycle)
    )


def _is_neutral(cycle: Cycle, error: float) -> bool:
    """Whether its guess has a multiplier of 1."""
    point = cycle.point_at(cycle.guess)
    return point is not None and bool(np.any(np.abs(cycle.multipliers(point) - 1) < error))


def _is_in_family(sets: KnownSets, point: Point[Cycle]) -> bool:
    """Whether a cycle is one of a continuum. A small one's multipliers are less certain."""
    solution, lengths = solution_at(point), point.problem.lengths(point.u)
    error = CRITICAL if sets.has_centre() else RESOLUTION + NEGLIGIBLE / (solution.size + SAME)
    # The outermost of a family of closed orbits grazes, and so seems to slide for an instant.
    grazes = lengths.min() < SAME * lengths.sum()
    return bool(np.any(np.abs(solution.spectrum - 1) < error)) or (grazes and sets.has_centre())
