"""The word beyond a corner, read from the true flow along a cycle that has just ceased to be one.

The ways through an intersection are too many to list, so the orbit's own rules decide.
"""

from collections.abc import Iterator

import numpy as np

from contfil.continuation.march import HOP
from contfil.continuation.newton import EXACT, correct_along, solve_in_place, solve_nearest
from contfil.continuation.problem import Point
from contfil.continuation.zeros import find_zero_near, locate_across
from contfil.flow.system import System
from contfil.flow.trajectory import Trajectory
from contfil.results.base import Array
from contfil.sets.base import solution_at
from contfil.sets.cycles.cycle import Cycle
from contfil.sets.cycles.discretisation import cycle_along
from contfil.sets.cycles.insertion import NEARBY, TOUCHING, Continuation, is_near_guess
from contfil.sets.cycles.junctions import OrbitTest
from contfil.sets.cycles.pieces import without_slivers
from contfil.sets.cycles.replay import true_flow
from contfil.tolerances import INTEGRATION, SAME

OVERSTEPS = (1e-4, 1e-5, 1e-3)  # of arclength, beyond the bifurcation, as they are tried
FIRST_STEPS = (10 * SAME, SAME / 3, HOP)  # off it
NEAREST_CONDITIONS = 3
UNKNOWN_WORD = "?"  # of what lies beyond, where the cycle could not be solved for there


def beyond_corner(point: Point[Cycle], z: Array, switch: int | None) -> Continuation | None:
    """What takes over at a cycle's zero condition. None where the flow goes elsewhere."""
    found = _in_own_time(point, z, switch)
    if found is None or found.first is None:
        # A new segment that escapes is only met in reversed time, where it slides.
        mirror = _in_reversed_time(point)
        backward = None if mirror is None else _in_own_time(mirror, z, switch)
        if backward is not None and backward.first is not None:
            return backward
    return found


def _in_reversed_time(point: Point[Cycle]) -> Point[Cycle] | None:
    """The same zero, found again from just inside, where no segment has vanished yet."""
    cycle = point.problem
    if cycle.slides or cycle.system.has_memory or (inside := step_inside(point)) is None:
        return None
    mirror = cycle.mirrored(inside)
    zeros = () if mirror is None else conditions_near(mirror.problem, 10 * HOP)
    return next((zero for zero, _ in zeros if abs(zero.q[0] - point.q[0]) < SAME), None)


def _in_own_time(point: Point[Cycle], z: Array, switch: int | None) -> Continuation | None:
    cycle, found, has_looked = point.problem, None, False
    for overstep in _scale(point) * np.array(OVERSTEPS):
        beyond = correct_along(
            cycle, point.u - overstep * point.tangent, point.tangent, tolerance=EXACT
        )
        orbit = (
            None
            if beyond is None
            else true_flow(beyond, beyond.data.durations, NEARBY * _scale(point))
        )
        has_looked |= beyond is not None
        if beyond is None or orbit is None:
            continue
        other = _cycle_along(cycle.system, orbit, beyond.q)
        if other is not None and _course(other) != _course(cycle):
            if (first := _first_point(point, other, 100 * overstep)) is not None:
                return Continuation(other.word, first, z, switch)
            if found is None or found.elsewhere is None:
                found = Continuation(other.word, None, z, switch, elsewhere=_true_cycle(other))
    return found if has_looked else Continuation(UNKNOWN_WORD, None, z, switch)


def _course(cycle: Cycle) -> tuple[object, ...]:
    """Its word, and with `passings` also the letters that the word leaves out."""
    parts = list(zip(cycle.modes, cycle.jumps, strict=True)) if cycle.passings else []
    return cycle.word, min((parts[k:] + parts[:k] for k in range(len(parts))), default=None)


def _true_cycle(cycle: Cycle) -> Point[Cycle] | None:
    point = solve_in_place(cycle, cycle.guess, tolerance=EXACT, rough=True)
    return point if point is not None and cycle.is_valid(point) else None


def _cycle_along(system: System, orbit: Trajectory, q: Array) -> Cycle | None:
    """With its simultaneous events as one, unless they are so by chance.

    None where they are, and the orbit has not told them apart either.
    """
    spans = orbit.spans(orbit.start[0], orbit.end)
    kept = without_slivers(spans)
    cycle = cycle_along(system, orbit, kept, q, INTEGRATION)
    if len(kept) < len(spans) or any(each.companions for each in cycle.junctions):
        point = solve_nearest(cycle, cycle.guess, tolerance=EXACT)
        if point is not None and cycle.is_coincidence(point):
            is_parted = len(kept) < len(spans)
            return cycle_along(system, orbit, spans, q, INTEGRATION) if is_parted else None
    return cycle


def _scale(point: Point[Cycle]) -> float:
    return 1.0 if point.problem.system.forced else min(1.0, 10 * solution_at(point).size)


def _first_point(point: Point[Cycle], other: Cycle, reach: float) -> Point[Cycle] | None:
    """Of the word `other`, heading away from the bifurcation at `point`."""
    old = list(zip(point.problem.modes, point.problem.lengths(point.u), strict=True))
    new = [
        k
        for k, (mode, length) in enumerate(
            zip(other.modes, other.lengths(other.guess), strict=True)
        )
        if not any(mode == known and length / 2 < span < 2 * length for known, span in old)
    ]
    if first := _growing(other, [k for k in new if not other.passes_corner[k]]):
        return first
    for zero, _ in conditions_near(other, reach):
        if abs(zero.q[0] - point.q[0]) < SAME and solution_at(zero).meets(solution_at(point)):
            return step_inside(zero)
    # Its own condition cannot be located where the equations have a kink at the corner.
    return _growing(other, [k for k in new if other.passes_corner[k]]) if other.may_kink else None


def _growing(cycle: Cycle, segments: list[int]) -> Point[Cycle] | None:
    firsts = filter(None, map(cycle.start_growing, segments))
    return next((first for first in firsts if cycle.is_valid(first) and is_near_guess(first)), None)


def conditions_near(cycle: Cycle, reach: float) -> Iterator[tuple[Point[Cycle], OrbitTest]]:
    """The points within `reach` of a cycle's guess at which one of its conditions is zero."""
    start = solve_nearest(cycle, cycle.guess, tolerance=EXACT)
    values = {} if start is None else cycle.conditions(start)
    for key in sorted(values, key=lambda key: abs(values[key]))[:NEAREST_CONDITIONS]:
        found = None if start is None else find_zero_near(start, key, reach)
        if found is not None and cycle.is_valid(found, TOUCHING) and 0 <= found.q[0] <= 1:
            yield found, key
    yield from _conditions_across(cycle)


def _conditions_across(cycle: Cycle) -> Iterator[tuple[Point[Cycle], OrbitTest]]:
    """The same where the equations are singular at the guess, as with a multiplier of 1."""
    guess = cycle.point_at(cycle.guess)
    if guess is None or not np.any(np.abs(cycle.multipliers(guess) - 1) < HOP):
        return
    last = np.eye(len(cycle.guess))[-1]
    a, b = (
        solve_in_place(cycle, cycle.guess + way * HOP * last, tolerance=EXACT, rough=True)
        for way in (-1, 1)
    )
    if a is None or b is None:
        return
    for key, value in cycle.conditions(a).items():
        if value * cycle.conditions(b)[key] < 0:
            found = locate_across(a.heading(last), b.heading(last), key)
            if found is not None and cycle.is_valid(found, TOUCHING):
                yield found if value < 0 else found.turned(), key


def step_inside(zero: Point[Cycle]) -> Point[Cycle] | None:
    """The first true cycle from a point at which a condition is zero, along its tangent."""
    for step in _scale(zero) * np.array(FIRST_STEPS):
        first = correct_along(
            zero.problem, zero.u + step * zero.tangent, zero.tangent, tolerance=EXACT
        )
        if first is not None and zero.problem.is_valid(first):
            is_merged = zero.problem.slivers(first).any() and not zero.problem.is_coincidence(first)
            return None if is_merged else first
    return None
