"""The segments that the four sliding bifurcations add to a cycle, and its first point with them."""

from typing import NamedTuple

import numpy as np

from contfil.continuation.problem import Point
from contfil.flow.trajectory import Span
from contfil.results.base import Array
from contfil.results.modes import Mode, with_letter
from contfil.sets.base import solution_at
from contfil.sets.cycles.cycle import Cycle
from contfil.sets.cycles.junctions import Condition, OrbitTest
from contfil.tolerances import NEGLIGIBLE, SAME

TOUCHING = 10 * NEGLIGIBLE  # conditions this near zero vanish together, as on a symmetric cycle
NEW_SEGMENT = 1e-4  # of the period
NEW_EXCURSION = 2e-3  # a flight out of a tangency rises as the square or cube of its length
LENGTHS = (1, 0.1, 0.01, 1e-3, 1e-4, 10, 100)  # multiples of those, as they are tried
ROOM = 20  # a new segment is this many times shorter than any old one
SLIVER = 1e-3  # of a new segment: what is left of an old one below this is dropped
WIDEST_GAP = 1e-3  # of the range, between a bifurcation and the first point beyond it
NEARBY, LEAST_SIZE = 0.02, 0.05  # a first point lies within this share of the cycle's size


class Insertion(NamedTuple):
    """A new segment of `mode` at `time`, of which the share `lead` lies before that time."""

    kind: str
    switch: int
    time: float
    mode: Mode
    lead: float


class Continuation(NamedTuple):
    """What takes over from a cycle at a bifurcation."""

    word: str
    first: Point[Cycle] | None  # None where it could not be solved for
    z: Array
    switch: int | None
    kind: str = ""  # of the bifurcation, where the new segment tells it
    elsewhere: Point[Cycle] | None = None  # with no `first`: a cycle that orbits go to instead


def insertions_at(point: Point[Cycle]) -> list[Insertion]:
    """The segments that the conditions at zero give rise to."""
    found: list[Insertion] = []
    for new in [*_at_contacts(point), *_at_junctions(point)]:
        instant = SAME * point.problem.period(point)
        twins = [k for k, old in enumerate(found) if abs(old.time - new.time) < instant]
        for k in twins:  # by symmetry, two switches change at once
            mode = with_letter(found[k].mode, new.switch, new.mode[new.switch])
            found[k] = found[k]._replace(mode=mode)
        found += [] if twins else [new]
    return found


def _at_contacts(point: Point[Cycle]) -> list[Insertion]:
    cycle, system, found = point.problem, point.problem.system, []
    for segment, guard, time, value in zip(*cycle.contacts(point), strict=True):
        mode, (switch, is_upper) = cycle.modes[segment], divmod(int(guard), 2)
        if abs(value) > TOUCHING or switch == len(mode) or system.switches[switch].remembers:
            continue
        if not (side := mode[switch]):
            excursion = with_letter(mode, switch, 1 if is_upper else -1)
            found.append(Insertion("adding-sliding", switch, time, excursion, 1 / 3))
            continue
        if system.switches[switch].delays:  # it dips through its threshold, whatever follows
            found.append(Insertion("grazing", switch, time, with_letter(mode, switch, -side), 0.5))
            continue
        sides = cycle.sides_at(point, time, mode, switch)
        if not sides.is_tangent(-side, SAME):
            if side * sides.speed(-side)[0] > 0:
                found.append(Insertion("grazing", switch, time, with_letter(mode, switch, 0), 1.0))
        elif not sides.is_visible(-side):  # as at a soft impact: the orbit dips through and back
            found.append(Insertion("grazing", switch, time, with_letter(mode, switch, -side), 0.5))
    return found


def _at_junctions(point: Point[Cycle]) -> list[Insertion]:
    cycle, spans, found = point.problem, point.problem.spans(point), []
    for junction in cycle.junctions:
        k, switch, after = junction.segment, junction.switch, junction.after
        onward = cycle.conditions(point).get(OrbitTest(Condition.OUTGOING, k, switch), 1.0)
        if (
            abs(onward) < TOUCHING
            and junction.changed == [switch]
            and switch not in cycle.system.walls
        ):
            far = -junction.before[switch]
            sides = cycle.sides_at(point, spans[k].start, after, switch)
            gap = sides.speed(1) - sides.speed(-1)
            is_alike = sides.below.vanishes_along(gap, switch, cycle.system.rate)
            if is_alike and switch not in cycle.system.second_order:
                continue  # the switch does not act on its normal speed, so nothing can slide
            visible = sides.is_visible(far)
            if visible and after[switch]:
                found.append(
                    Insertion(
                        "crossing", switch, spans[k - 1].end, with_letter(after, switch, 0), 1.0
                    )
                )
            elif not visible and not after[switch]:
                found.append(
                    Insertion(
                        "buckling", switch, spans[k].start, with_letter(after, switch, far), 0.0
                    )
                )
    return found


def grow_segments(point: Point[Cycle], insertions: list[Insertion]) -> Continuation:
    spans, (kind, switch, time, _, lead) = point.problem.spans(point), insertions[0]
    # The new segments must fit between the junctions and the contacts.
    times = [spans[-1].end, *(span.start for span in spans), *(new.time for new in insertions)]
    shortest = np.diff(np.unique(times if len(spans) > 1 else times[:2])).min()
    length = min((NEW_EXCURSION if 0 < lead < 1 else NEW_SEGMENT) * spans[-1].end, shortest / ROOM)
    longer, system = _insert(spans, insertions, length), point.problem.system
    loop = [
        b for a, b in zip([longer[-1], *longer], longer, strict=False) if b.jump or a.mode != b.mode
    ]
    modes, _, _, jumps = zip(*(loop or longer[:1]), strict=True)
    word = system.spelling.cycle(modes[:: system.sense], jumps)
    return Continuation(
        word, _first_point(point, insertions, length), point.data.orbit.at(time), switch, kind
    )


def _insert(spans: list[Span], insertions: list[Insertion], length: float) -> list[Span]:
    end = spans[-1].end
    for insertion in insertions:
        a = min(max(insertion.time - insertion.lead * length, 0.0), end - length)
        b = a + length
        before = [span._replace(end=min(span.end, a)) for span in spans]
        after = [span if span.start >= b else Span(span.mode, b, span.end) for span in spans]
        spans = [*before, Span(insertion.mode, a, b), *after]
        spans = [span for span in spans if span.end - span.start > SLIVER * length]
    return spans


def _first_point(
    point: Point[Cycle], insertions: list[Insertion], length: float
) -> Point[Cycle] | None:
    cycle, nearest = point.problem, None
    for each in length * np.array(LENGTHS):
        longer = cycle.recut(point, _insert(cycle.spans(point), insertions, each))
        first = longer.start_growing(int(np.argmin(np.abs(longer.lengths(longer.guess) - each))))
        if first is None or not longer.is_valid(first):
            if nearest is not None:
                break
        elif is_near_guess(first):
            nearest = first
            if abs(first.q[0] - point.q[0]) < WIDEST_GAP:
                break
    return nearest


def is_near_guess(first: Point[Cycle]) -> bool:
    moved = np.abs(first.u - first.problem.guess)[:-1].max()
    return bool(moved < NEARBY * max(solution_at(first).size, LEAST_SIZE))
