"""An event collision: what sets off one event of a cycle, a delay before, meets another event."""

from collections.abc import Iterable, Iterator

import numpy as np

from contfil.continuation.problem import Point
from contfil.sets.base import Details, Seed, SpecialPoint, Unstarted, either_side
from contfil.sets.cycles.corners import conditions_near, step_inside
from contfil.sets.cycles.cycle import Cycle
from contfil.sets.cycles.delayed.cycle import DelayedCycle
from contfil.sets.cycles.impacts import REACH
from contfil.sets.cycles.insertion import TOUCHING
from contfil.sets.cycles.junctions import Condition, OrbitTest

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


def _beyond(point: Point[DelayedCycle]) -> Iterator[Point[Cycle] | None]:
    cycle, shots = point.problem, point.data
    near = shots.margins < TOUCHING, shots.echoes < TOUCHING
    for hearing in cycle.hearing.beyond(*near, np.greater(cycle.jumps, 0)):
        other = DelayedCycle(cycle.system, cycle.pieces(point.u), point.q)
        other.hearing = hearing
        for zero, key in conditions_near(other, REACH):
            if key.condition == Condition.COLLISION:
                yield step_inside(zero)
