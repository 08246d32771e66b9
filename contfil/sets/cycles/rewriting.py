"""Sliding and corner bifurcations: a cycle gains or loses a segment, and its word is rewritten.

A sliding bifurcation is located on the shorter word, where its defining equation is regular.
"""

from collections.abc import Iterable, Iterator
from typing import cast

import numpy as np

from contfil.continuation.newton import EXACT, solve_in_place
from contfil.continuation.problem import Point
from contfil.flow.trajectory import CELLS
from contfil.results.base import Array
from contfil.results.kinds import SAME_FIELD
from contfil.results.modes import with_letter
from contfil.sets.base import (
    Details,
    Seed,
    SpecialPoint,
    Unstarted,
    either_side,
    sides_text,
    solution_at,
)
from contfil.sets.cycles.corners import UNKNOWN_WORD, beyond_corner, conditions_near, step_inside
from contfil.sets.cycles.cycle import NEUTRAL, Cycle
from contfil.sets.cycles.delayed.collision import collision
from contfil.sets.cycles.delayed.cycle import DelayedCycle
from contfil.sets.cycles.impacts import REACH, spent_impacts, with_impacts, without_impacts
from contfil.sets.cycles.insertion import TOUCHING, Continuation, grow_segments, insertions_at
from contfil.sets.cycles.junctions import Condition, OrbitTest
from contfil.sets.points.contact import is_idle
from contfil.sets.points.two_fold import TWO_FOLD
from contfil.tolerances import NEGLIGIBLE, SAME

CORNER = "corner"
VANISHING = 2e-4  # of arclength: a segment that is on course to vanish within this is dropped
SHORT_SEGMENT = 0.02  # of the period: a longer one is not about to vanish
LEAST_SEGMENT = SAME  # of the period: a shrinking segment this short is dropped, however slowly
ON_SEAM = 100 * SAME  # of a cycle's size, between its first node and a threshold
TOGETHER = 1.01  # segments vanish together, by symmetry, if their ways to go are in this ratio


def rewrite(point: Point[Cycle], key: OrbitTest) -> SpecialPoint:
    """The bifurcation at which a cycle's condition `key` is zero.

    The tangent of `point` must head to where that condition is positive.
    """
    point, key = _off_the_seam(point) or (point, key)
    if key.condition == Condition.COLLISION:
        return collision(cast(Point[DelayedCycle], point), key)
    cycle = point.problem
    kind, z, switch = _where(point, key)
    is_impact = kind == "grazing" and switch in cycle.system.walls
    # Where several turns merge, one loses an impact just as the others touch the wall.
    if is_impact and (key.condition == Condition.INCOMING or spent_impacts(point)):
        if (shorter := without_impacts(point)) is not None:
            return rewrite(*shorter)
        beyond = None
    elif is_impact and switch is not None:
        beyond = with_impacts(point, switch)
    else:
        beyond = None if kind == CORNER else _with_new_segment(point)
    if beyond is not None:
        kind, z, switch = beyond.kind or kind, beyond.z, beyond.switch
    jumps = kind != CORNER and switch is not None and cycle.system.switches[switch].remembers
    has_corners = len(cycle.system.switches) > 1 or cycle.system.surfaces
    if has_corners and not jumps and (beyond is None or beyond.first is None):
        other = beyond_corner(point, z, switch)
        beyond = beyond or other if other is None or other.word == UNKNOWN_WORD else other
    # A reset that leaves the state on its surface may have it go on behind that, unseen.
    is_unseen = beyond is not None and beyond.first is not None and beyond.word == cycle.word
    if (is_unseen and kind == CORNER) or (kind == "grazing" and _is_idle_at(point, z, switch)):
        kind = SAME_FIELD
    details: Details = {"word": cycle.word}
    special = SpecialPoint(kind, point, key, z, "", details, switch=switch, ends_branch=True)
    if beyond is None:
        return _dead_end(special)
    if (elsewhere := beyond.elsewhere) is not None:
        special.emerging_branches = lambda origin: [Seed(elsewhere)]
        return _dead_end(special)
    if beyond.word == UNKNOWN_WORD:
        special.unstarted.append(Unstarted("what lies beyond", ""))
        return _dead_end(special)
    details["beyond" if kind == CORNER else "longer"] = beyond.word
    special.summary = f"{cycle.word} becomes {beyond.word}"
    special.may_bear_cycles = kind in ("grazing", CORNER) and cycle.system.may_be_chaotic
    if beyond.first is None:
        special.unstarted.append(Unstarted(f"the {beyond.word} cycle", beyond.word))
    else:
        ways = _ways(point, beyond.first)
        details |= either_side(*zip((cycle.word, beyond.word), ways, strict=True))
        special.summary = sides_text(details)
        if beyond.first.problem.system.sense < 0:
            special.summary += "; 0 is escaping"

    def both_words(origin: SpecialPoint) -> Iterable[Seed]:
        if beyond.first is not None:
            yield Seed(beyond.first, origin, may_have_twin=is_unseen)
        if (own := step_inside(point)) is None:
            origin.unstarted.append(Unstarted(f"the {cycle.word} cycle", cycle.word))
        else:
            yield Seed(own, origin, origin.solution, is_unseen)

    special.emerging_branches = both_words
    return special


def _is_idle_at(point: Point[Cycle], z: Array, switch: int | None) -> bool:
    """Whether the threshold that a cycle touches has the same field on its other side."""
    system, orbit = point.problem.system, point.data.orbit
    mode = orbit.mode(int(np.argmin(np.abs(orbit.samples()[1] - z).max(axis=1))) // CELLS)
    if switch is None or system.delays:  # a field that vanishes at rest may not do so in motion
        return False
    return is_idle(system, system.sides(z, point.q, mode, switch))


def _off_the_seam(point: Point[Cycle]) -> tuple[Point[Cycle], OrbitTest] | None:
    """The same contact on another mesh, if it lies at the first node and so would count twice."""
    cycle = point.problem
    if cycle.junctions or point.data.orbit.guards[0].min() > ON_SEAM * solution_at(point).size:
        return None
    pieces = cycle.pieces(point.u)
    rolled = type(cycle)(
        cycle.system, pieces.rolled(max(1, len(pieces.z) // 3), cycle.shift), point.q
    )
    return next(conditions_near(rolled, REACH), None)


def _ways(point: Point[Cycle], first: Point[Cycle]) -> tuple[float, float]:
    """The directions of the parameter in which the old and the new word exist."""
    old, new = float(point.tangent[-1]), float(first.q[0] - point.q[0])
    if abs(new) < NEGLIGIBLE:  # a new segment is as long as the root of this, so errors can hide it
        new = float(first.tangent[-1])
    if not point.problem.system.planar or abs(old) > NEUTRAL:
        return old, new
    # A canard hardly moves in the parameter. But two planar cycles that meet and vanish are
    # neighbours, so one attracts and the other repels.
    way = 1.0 if solution_at(point).stable != solution_at(first).stable else -1.0
    return way * (new or 1.0), new or 1.0


def _where(point: Point[Cycle], key: OrbitTest) -> tuple[str, Array, int | None]:
    """The kind that a condition's zero has if no new segment names it, its place and its switch."""
    cycle, z = point.problem, point.data.z[point.problem.first[key.segment]]
    if key.condition == Condition.CONTACT:
        contacts = cycle.contacts(point)
        if not contacts.value.size:
            return "grazing", z, None
        least = np.argmin(contacts.value)
        z, switch = point.data.orbit.at(contacts.time[least]), int(contacts.guard[least]) // 2
        if switch in cycle.system.walls and not cycle.modes[contacts.segment[least]][switch]:
            return "adding-sliding", z, switch
        return ("grazing", z, switch) if switch < len(cycle.system.switches) else (CORNER, z, None)
    junction = cycle.junctions[key.segment]
    is_multiple = len(junction.changed) > len(junction.arrivals) > 0
    if key.condition == Condition.CORNER or is_multiple or cycle.slivers(point).sum() > 1:
        return CORNER, z, key.switch
    if key.condition == Condition.INCOMING:
        is_ordinary = cycle.system.switches[junction.switch].is_ordinary
        return "crossing" if is_ordinary else "grazing", z, key.switch
    return TWO_FOLD, z, key.switch


def _with_new_segment(point: Point[Cycle]) -> Continuation | None:
    cycle, carrier = point.problem, point
    if (whole := _wholly_on_threshold(point)) is not None:
        return whole
    insertions = insertions_at(point)
    if not insertions and not cycle.slides and not cycle.system.has_memory:
        carrier = cycle.mirrored(point) or point  # the new segment escapes: it slides backward
        insertions = insertions_at(carrier)
    return grow_segments(carrier, insertions) if insertions else None


def _wholly_on_threshold(point: Point[Cycle]) -> Continuation | None:
    """A cycle can reach a threshold all at once, as a state at rest under forcing does."""
    cycle, system = point.problem, point.problem.system
    if cycle.junctions or system.delays:
        return None
    (mode,), pieces = cycle.modes, cycle.pieces(point.u)
    swings = np.abs(point.data.orbit.guards).max(axis=0)[: 2 * len(mode)]
    for switch, is_upper in (divmod(k, 2) for k in np.flatnonzero(swings < TOUCHING).tolist()):
        letters = (0, -mode[switch]) if mode[switch] else (2 * is_upper - 1,)
        for letter in letters if system.switches[switch].is_ordinary else ():
            modes = np.tile(with_letter(mode, switch, letter), (len(pieces.z), 1))
            other = Cycle(system, pieces._replace(modes=modes), point.q)
            for step in (10 * SAME, -10 * SAME):
                guess = other.guess + step * np.eye(len(other.guess))[-1]
                first = solve_in_place(other, guess, tolerance=EXACT)
                if first is not None and other.is_valid(first):
                    first = first.heading(guess - other.guess)
                    return Continuation(other.word, first, pieces.z[0], switch, "grazing")
    return None


def _dead_end(special: SpecialPoint) -> SpecialPoint:
    """No nearby cycle takes over: the orbit's future jumps."""
    switches = special.point.problem.system.switches
    where = "the edge of an escaping part"
    if special.kind == TWO_FOLD:
        where = "a degenerate tangency"
        special.unstarted.append(Unstarted("what lies beyond", ""))
    elif special.kind == CORNER:
        where = "an intersection, beyond which orbits go elsewhere"
    elif special.kind == "adding-sliding":
        where = "its release from the wall, beyond which orbits chatter"
    elif special.switch is not None and switches[special.switch].reset:
        where = "a tangency with the surface of the reset"
    elif special.switch is not None and switches[special.switch].hysteresis:
        where = "a tangency with a threshold of the hysteresis"
    elif _are_both_tangent(special):
        where = "a tangency of both fields with the threshold"
    special.summary = f"the {special.point.problem.word} cycle ends at {where}"
    special.may_bear_cycles = True
    return special


def _are_both_tangent(special: SpecialPoint) -> bool:
    point = cast(Point[Cycle], special.point)
    system, orbit = point.problem.system, point.data.orbit
    if special.switch is None or system.delays:
        return False
    mode = orbit.mode(int(np.argmin(np.abs(orbit.points - special.z).max(axis=1))))
    sides = system.sides(special.z, point.q, mode, special.switch)
    return bool(sides.is_tangent(-1, SAME) and sides.is_tangent(1, SAME))


def shorten(point: Point[Cycle]) -> Cycle | None:
    """The cycle without the segments that are about to vanish at a tangency, if there are any."""
    cycle, lengths = point.problem, point.problem.lengths(point.u)
    lasts = np.greater(cycle.jumps, 0) & ~cycle.returns
    for passing in cycle.passings:  # a dip that sets a reset off again ends in a grazing
        ending = cycle.junctions[(passing.segment + 1) % len(lasts)]
        lasts[passing.segment] |= ending.switch == passing.switch
    distances = np.where(cycle.passes_corner | lasts, np.inf, cycle.steps_to_vanish(point))
    nearest, shares = distances.min(), lengths / lengths.sum()
    gone = (distances < TOGETHER * nearest) & (shares < SHORT_SEGMENT)
    if not (gone.any() and nearest < 1):
        return None
    scale = 1.0 if cycle.system.forced else min(1.0, 10 * cycle.shrinkage(point)[0])
    if nearest > VANISHING * scale and shares[gone].min() > LEAST_SEGMENT:
        return None
    spans, switch = cycle.spans(point), 0
    # A vanishing segment's time goes to the neighbour whose field it has there.
    for k in np.flatnonzero(gone).tolist():
        ending = cycle.junctions[(k + 1) % len(spans)]
        heir, switch = ending.after if ending.arrivals else cycle.modes[k - 1], ending.switch
        spans[k] = spans[k]._replace(mode=heir)
        if switch in cycle.system.walls and not cycle.modes[k - 1][switch]:
            for j in _chatter_from(cycle, k, switch):
                spans[j] = spans[j]._replace(mode=cycle.modes[k - 1], jump=0)
    shorter = cycle.recut(point, spans)
    if shorter.junctions:
        return shorter
    # The contact would lie on the seam, where a minimum is hard to tell.
    pieces, (mode,) = shorter.pieces(shorter.guess), shorter.modes
    heights = np.abs(cycle.system.local(pieces.z, point.q, mode).levels[:, switch, 0])
    farthest = int(np.argmax(heights)) if mode[switch] else len(heights) // 3
    return type(cycle)(cycle.system, pieces.rolled(farthest, shorter.shift), point.q)


def _chatter_from(cycle: Cycle, flight: int, wall: int) -> Iterator[int]:
    """A flight off a wall, the bounces that follow it, and the sticking that they end in."""
    for segment in np.roll(np.arange(len(cycle.modes)), -flight).tolist():
        yield segment
        if not cycle.modes[segment][wall]:
            return


def drop_segment(point: Point[Cycle]) -> SpecialPoint | None:
    """The bifurcation just ahead at which a segment of the cycle vanishes, if there is one."""
    shorter = shorten(point)
    if shorter is None:
        return None
    reach = 100 * (point.problem.steps_to_vanish(point).min() + SAME)
    for found, key in conditions_near(shorter, reach):
        # A cycle of several turns can be born straight from the grazing of a single one.
        if (single := shorter.primitive(found)) is not None:
            return next((rewrite(*zero) for zero in conditions_near(single, reach)), None)
        special = rewrite(found, key)
        words = special.details.get("longer"), special.details.get("beyond")
        is_release = special.kind == "adding-sliding" and special.switch in shorter.system.walls
        if point.problem.word in words or is_release:
            return special
    return None
