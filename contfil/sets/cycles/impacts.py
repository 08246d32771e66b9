"""The grazing of a wall: a cycle gains or loses an impact whose speed is zero."""

import numpy as np

from contfil.continuation.problem import Point
from contfil.flow.trajectory import Span
from contfil.sets.cycles.corners import beyond_corner, conditions_near, step_inside
from contfil.sets.cycles.cycle import Cycle
from contfil.sets.cycles.insertion import TOUCHING, Continuation
from contfil.sets.cycles.junctions import Condition, OrbitTest
from contfil.tolerances import SAME

REACH = 100 * SAME  # of arclength: the two words describe the very same orbit


def with_impacts(point: Point[Cycle], wall: int) -> Continuation | None:
    """The cycle that hits the walls which this one touches. None if it touches none."""
    cycle, system = point.problem, point.problem.system
    spans, contacts = cycle.spans(point), cycle.contacts(point)
    touching = [
        (time, guard // 2)
        for time, guard, value in zip(contacts.time, contacts.guard, contacts.value, strict=True)
        if abs(value) < TOUCHING and guard // 2 in system.walls
    ]
    if not touching:
        return None
    for time, switch in touching:
        k = next(k for k, span in enumerate(spans) if time < span.end)
        impact = Span(spans[k].mode, time, spans[k].end, system.surfaces.index(switch) + 1)
        spans[k : k + 1] = spans[k]._replace(end=time), impact
    longer = cycle.recut(point, spans)
    z = point.data.orbit.at(touching[0][0])
    for zero, key in conditions_near(longer, REACH):
        if key.condition != Condition.INCOMING:
            continue
        first = step_inside(zero)
        # An impact can also end a slide. The true flow then has a segment more.
        if first is None and cycle.slides and (other := beyond_corner(zero.turned(), z, wall)):
            return other
        if first is not None:
            return Continuation(longer.word, first, z, wall)
    return Continuation(longer.word, None, z, wall)


def spent_impacts(point: Point[Cycle]) -> list[int]:
    """The segments that begin with an impact whose speed is zero."""
    walls = point.problem.system.walls
    return [
        key.segment
        for key, speed in point.problem.conditions(point).items()
        if key.condition == Condition.INCOMING and key.switch in walls and abs(speed) < TOUCHING
    ]


def without_impacts(point: Point[Cycle]) -> tuple[Point[Cycle], OrbitTest] | None:
    """Where impacts have lost their speed: the same orbit without them, and its contact's test."""
    cycle, spans = point.problem, point.problem.spans(point)
    for segment in spent_impacts(point):
        spans[segment] = spans[segment]._replace(jump=0)
    shorter = cycle.recut(point, spans)
    if not shorter.junctions:  # the contact must not lie on the seam
        pieces = shorter.pieces(shorter.guess)
        levels = cycle.system.local(pieces.z, point.q, shorter.modes[0]).levels[:, :, 0]
        farthest = int(np.argmin(levels[:, cycle.system.walls].max(axis=1)))
        shorter = type(cycle)(cycle.system, pieces.rolled(farthest, shorter.shift), point.q)
    if (single := shorter.point_at(shorter.guess)) is not None:
        shorter = shorter.primitive(single) or shorter
    zeros = conditions_near(shorter, REACH)
    return next((zero for zero in zeros if zero[1].condition == Condition.CONTACT), None)
