"""An event collision: what sets off one event of a cycle, a delay before, meets another event."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from contfil.continuation.problem import Point
from contfil.results.base import Array
from contfil.sets.base import Details, Seed, SpecialPoint, Unstarted, either_side, solution_at
from contfil.sets.cycles.corners import conditions_near, step_inside
from contfil.sets.cycles.cycle import Cycle
from contfil.sets.cycles.delayed.cycle import DelayedCycle
from contfil.sets.cycles.endings import Ending
from contfil.sets.cycles.impacts import REACH
from contfil.sets.cycles.insertion import TOUCHING
from contfil.sets.cycles.junctions import Condition, OrbitTest
from contfil.tolerances import SAME, TINY

COLLISION = "event-collision"


def collision(point: Point[DelayedCycle], key: OrbitTest) -> SpecialPoint:
    """The word stays, but the branch has a corner, and the multipliers jump.

    The tangent of `point` must head to where the test `key` is positive.
    """
    cycle = point.problem
    firsts = [step_inside(point), next(filter(None, _beyond(point)), None)]
    details: Details = {"word": cycle.word}
    summary = f"on the {cycle.word} cycle, one event comes just a delay after another"
    z = point.data.z[cycle.first[key.segment]]
    special = SpecialPoint(
        COLLISION, point, key, z, summary, details, switch=key.switch, ends_branch=True
    )
    if found := [first for first in firsts if first is not None]:
        details |= either_side(*((cycle.word, first.q[0] - point.q[0]) for first in found))
    if len(found) < 2:
        special.unstarted.append(Unstarted("what lies beyond", ""))
    special.may_bear_cycles = True

    def both_sides(origin: SpecialPoint) -> Iterable[Seed]:
        return (Seed(first, origin, may_have_twin=True) for first in found)

    special.emerging_branches = both_sides
    return special


def at_echo(point: Point[Cycle]) -> Ending | None:
    """The end of a branch that has stalled where the field reads a jump just at an event.

    The field jumps there too, so the equations have a kink. The value is found by extrapolation.
    """
    cycle, delays = point.problem, point.problem.system.delays
    if delays is None or not any(cycle.jumps):
        return None

    def gaps(u: Array) -> Array:
        """For each event, jump and delay, in periods."""
        lengths, q = cycle.lengths(u), u[len(u) - cycle.free :]
        times = np.cumsum(lengths) - lengths
        late = cycle.system.delays_at(q)[np.flatnonzero(delays.in_rates)]
        echoes = np.add.outer(times[np.flatnonzero(cycle.jumps)], late).ravel()
        return (np.subtract.outer(times, echoes) / lengths.sum() + 0.5) % 1 - 0.5

    here = gaps(point.u)
    ways = here * SAME / (here - gaps(point.u + SAME * point.tangent) + TINY)
    if not np.abs(ways).min(initial=np.inf) < 100 * SAME:
        return None
    segment, echo = np.unravel_index(np.argmin(np.abs(ways)), ways.shape)
    limit = cycle.point_at(point.u + ways[segment, echo] * point.tangent) or point
    summary = f"the {cycle.word} cycle ends where one event comes just a delay after a jump"
    z = point.data.z[cycle.first[segment]]
    at = replace(
        limit, tangent=point.tangent, memo={"solution": replace(solution_at(point), q=limit.q)}
    )
    special = SpecialPoint(COLLISION, at, None, z, summary, {"word": cycle.word})
    special.switch, special.may_bear_cycles = cycle.junctions[segment].switch, True
    return Ending(special, special.solution)


def _beyond(point: Point[DelayedCycle]) -> Iterator[Point[Cycle] | None]:
    cycle, shots = point.problem, point.data
    near = shots.margins < TOUCHING, shots.echoes < TOUCHING
    for hearing in cycle.hearing.beyond(*near, np.greater(cycle.jumps, 0)):
        other = DelayedCycle(cycle.system, cycle.pieces(point.u), point.q)
        other.hearing = hearing
        for zero, key in conditions_near(other, REACH):
            if key.condition == Condition.COLLISION:
                yield step_inside(zero)
