"""Pseudo-arclength continuation: step along a curve, and stop at every zero of a test."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import count
from typing import Generic

import numpy as np

from contfil.continuation.branching import locate_branch_point
from contfil.continuation.kinks import is_at_kink, kink_ahead, way_on
from contfil.continuation.newton import EXACT, correct, correct_along
from contfil.continuation.problem import Key, P, Point
from contfil.continuation.zeros import interpolate, locate, locate_across, locate_zero
from contfil.results.base import Array
from contfil.tolerances import INTEGRATION, SAME, TINY

FIRST_STEP = 0.01
LONGEST_STEP = 0.08
SHORTEST_STEP = 10 * INTEGRATION
FINE_STEP = SAME  # below this, a suspicion that a step hides something is let go
TURN, GREATEST_TURN = 0.15, 0.4  # radians a step: the aim and the limit
GROWTH, SHRINKAGE = 3.0, 2.5  # of the step, after a success and after a failure
VANISHED = 10 * SAME  # of its change over a step: a test is zero at a branch point
CLEAR = 1e-3  # of its value at the start of a step: a test above this has not reached zero
DEEP_DIP = 0.5  # of its values at the ends: a test that may fall this far may fall to zero
HOP = 2e-3  # to each side of a singular place
KINK_STEP = HOP / 8  # a step this short that fails is searched for a kink
MOST_STEPS = 3000

BRANCH_POINT = "branch-point"  # the key of a branch point
KINK = "kink"  # the key of a point at which the Jacobian jumps
MULTIPLE = "multiple"  # the key of a point at which several eigenvalues are critical at once
RANGE = "range"  # the key of the last point, where a parameter reaches 0 or 1
JUMP = "its equations jump there"  # a cause of `Stalled`


class Stalled(Exception):
    """The curve cannot be followed further. The message says why."""


@dataclass(frozen=True)
class Stop(Generic[P]):
    """A point of the curve. `key` names the test that is zero there, if any.

    `previous` is the stop before it, in the same discretisation.
    """

    point: Point[P]
    previous: Point[P]
    key: Key | None = None
    beyond: Point[P] | None = None  # a kink


class March(Generic[P]):
    """The stops along the tangent of `start`, until the range ends or the caller does.

    It depends on nothing but its start, and can be pickled. So another process can take its steps.
    """

    def __init__(self, start: Point[P]) -> None:
        self.start, self.stops = start, list[Stop[P]]()
        self._step, self._turn, self._count = FIRST_STEP, 0.0, 0
        self._passed = [start]  # in the present discretisation
        self._renewed_at: Array | None = None
        self._stall = ""

    def __iter__(self) -> Iterator[Stop[P]]:
        return self.along()

    def along(self, ahead: "Callable[[], March[P] | None]" = lambda: None) -> Iterator[Stop[P]]:
        """`ahead` is asked before each step for the same march, if that has got farther."""
        for index in count():
            if index == len(self.stops) and (other := ahead()) and other._count > self._count:
                vars(self).update(vars(other), stops=self.stops + other.stops[index:])
            if index == len(self.stops) and not self._stall:
                self._advance()
            if index == len(self.stops):
                raise Stalled(self._stall)
            yield self.stops[index]
            if self.stops[index].key == RANGE:
                return

    def _advance(self) -> None:
        """One step. It changes nothing before its end, so that an interrupted march can go on."""
        if self._count == MOST_STEPS:
            self._stall = f"it has not ended after {MOST_STEPS} steps"
            return
        before, point, passed = None, self.start, self._passed
        if self.stops:
            point = (last := self.stops[-1].point).problem.adapt(last)
            before = passed[-1] if point is last and self._turn else None
            passed = [*passed, point] if point is last else [point]
        slope, renewed_at = np.abs(point.tangent[-point.problem.free :]).max(), self._renewed_at
        limits = max(LONGEST_STEP, point.problem.stride), point.problem.stride / (slope + TINY)
        step = min(self._step, *limits, point.problem.longest_step(point))
        while (taken := _take_step(before, point, step)) is None:
            if step < KINK_STEP and self._pass_kink(point, step):
                return
            step /= SHRINKAGE
            if step < SHORTEST_STEP:
                if (taken := _hop(passed, point)) is not None:
                    step = HOP
                    break
                is_new_place = renewed_at is None or np.abs(point.q - renewed_at).max() > HOP
                if not is_new_place or (fresh := point.problem.renewed(point)) is None:
                    self._stall, self._count = (
                        "the step size has shrunk to nothing",
                        self._count + 1,
                    )
                    return
                before, point, passed, step, renewed_at = None, fresh, [fresh], HOP, point.q
        stops, self._turn = taken
        self._step = step * min(GROWTH, TURN / (self._turn + TINY))
        self._passed, self._renewed_at, self._count = passed, renewed_at, self._count + 1
        self.stops += stops

    def _pass_kink(self, point: Point[P], step: float) -> bool:
        """Turn the corner of the curve that lies within a step, if it has one there."""
        if not point.problem.may_kink or (kink := kink_ahead(point, step)) is None:
            return False
        if not _inside(kink.near.q) or _changed(point, kink.near):
            return False
        if kink.is_step:
            stops, self._stall = [Stop(kink.near, point)], JUMP
        elif (onward := way_on(kink)) is not None and _inside(onward[1].q):
            turned, first = onward
            # A test that only starts to fall at the kink has its zero there.
            ends = point.problem.ending_tests(_changed(kink.near, first))
            stop = Stop(kink.near, point, ends[0]) if ends else Stop(kink.near, point, KINK, first)
            stops = [stop, Stop(first, turned)]
        else:
            return False
        self._step, self._turn, self._passed, self._count = HOP, 0.0, [], self._count + 1
        self.stops += stops
        return True


def _take_step(
    before: Point[P] | None, point: Point[P], step: float
) -> tuple[list[Stop[P]], float] | None:
    guess = point.u + step * point.tangent
    if before is not None:
        behind = np.linalg.norm(point.u - before.u)
        guess += (point.tangent - before.tangent) * (step**2 / (2 * behind))
        if step < 2 * behind:  # farther out, the cubic's own error outweighs what it adds
            guess = interpolate(before, point, 1 + step / behind)
    new, at_edge = _correct_within_range(point, guess)
    if new is None:
        return None
    chord = new.u - point.u
    length = np.sqrt(chord @ chord)
    if at_edge and length < SHORTEST_STEP:
        return [Stop(new, point, RANGE)], 0.0
    # The chord's angle exposes a jump to a parallel curve, which the tangents would not.
    cosines = [point.tangent @ new.tangent, point.tangent @ chord / length]
    turn = float(np.arccos(min(1.0, *cosines)))
    if not turn < GREATEST_TURN:
        return None
    if step > FINE_STEP and new.problem.is_astray(new) and not point.problem.is_astray(point):
        return None
    zeros = _find_zeros(point, new, careful=step > FINE_STEP)
    if zeros is None or (step > FINE_STEP and any(_jumps(point, new, *zero) for zero in zeros)):
        return None
    if (
        step > FINE_STEP
        and before is not None
        and _dips(before, point, new) - _touching(point, zeros)
    ):
        return None
    for n, (_, found) in enumerate(zeros):
        if _margin(found.q) < INTEGRATION < _margin(point.q):
            if _margin(found.q) < -INTEGRATION:
                return None  # the curve turns beyond the range, and the step has cut that corner
            # Rounding decides whether a zero on the very edge is seen, so none counts.
            zeros, new, at_edge = zeros[:n], new if at_edge else found, True
            break
    stops, previous = [], point
    for key, found in [*zeros, (RANGE if at_edge else None, new)]:
        stops.append(Stop(found, previous, key))
        previous = found
    return stops, turn


def _hop(passed: list[Point[P]], point: Point[P]) -> tuple[list[Stop[P]], float] | None:
    """Step over a place where the equations are singular, from a point that is clear of it."""
    origin = next((old for old in passed[::-1] if np.linalg.norm(old.u - point.u) > HOP), point)
    distance = np.linalg.norm(point.u - origin.u)
    if origin is point:
        return None
    start = correct_along(
        point.problem,
        interpolate(origin, point, 1 - HOP / distance),
        origin.tangent,
        tolerance=EXACT,
    )
    if start is None:
        return None
    end = correct_along(
        point.problem, start.u + 2 * HOP * start.tangent, start.tangent, tolerance=EXACT
    )
    if end is None or not _inside(end.q):
        return None
    # A curve that ends may have a parallel one beside it, which only the chord shows.
    chord = (end.u - start.u) / np.linalg.norm(end.u - start.u)
    if end.tangent @ start.tangent < np.cos(TURN) or chord @ start.tangent < np.cos(GREATEST_TURN):
        return None
    keys = [key for key in _changed(start, end) if point.problem.is_regular_test(key)]
    zeros = [(key, found) for key in keys if (found := locate_across(start, end, key)) is not None]
    stops, previous = [], point
    for key, found in [*sorted(zeros, key=lambda zero: start.tangent @ zero[1].u), (None, end)]:
        stops.append(Stop(found, previous, key))
        previous = found
    return stops, 0.0


def _correct_within_range(point: Point[P], guess: Array) -> tuple[Point[P] | None, bool]:
    """Correct a prediction, on the edge of the range where it would lie beyond."""
    problem, free = point.problem, point.problem.free
    if _inside(guess[-free:]):
        # A turn can be tighter than the usual tolerance, as for a state far below its bounds.
        finest = np.inf if problem.is_noisy else CLEAR * float(np.abs(guess - point.u).max())
        new = correct(problem, guess, point.tangent[None], finest=finest)
        new = None if new is None else new.heading(point.tangent)
        if new is None or _inside(new.q):
            return new, False
        guess = new.u
    edge, move = np.clip(guess[-free:], 0, 1), guess - point.u
    shares = np.where(edge != guess[-free:], (edge - point.q) / move[-free:], np.inf)
    which = int(np.argmin(shares))
    guess = point.u + shares[which] * move
    guess[which - free] = edge[which]
    new = correct(problem, guess, np.eye(1, len(guess), len(guess) + which - free))
    return (None if new is None else new.heading(point.tangent)), True


def _inside(q: Array) -> bool:
    return all(0 <= value <= 1 for value in q.tolist())


def _margin(q: Array) -> float:
    """The distance to the nearest edge of the range, negative beyond it."""
    return float(min(q.min(), 1 - q.max()))


def _find_zeros(a: Point[P], b: Point[P], careful: bool) -> list[tuple[Key, Point[P]]] | None:
    """The zeros within a step, in order. None where the step must be shorter to be sure."""
    problem = a.problem
    keys = _changed(a, b)
    zeros: list[tuple[Key, Point[P]]] = []
    if problem.branching and a.orientation * b.orientation < 0:
        crossing = locate_branch_point(a, b)
        if crossing is not None:
            zeros.append((BRANCH_POINT, crossing))
        elif careful:
            return None
    ending, end = problem.ending_tests(keys), b
    for key in [*ending, *(key for key in keys if key not in ending)]:
        if end is not b and problem.test(end, key) * a.tests[key] > CLEAR * a.tests[key] ** 2:
            continue  # its zero lies beyond the curve's end, where a test may even jump
        if any(problem.is_same_zero(key, *zero) for zero in zeros):
            continue
        # The corrector is singular at a branch point, so a zero that falls on it is not sought.
        if zeros and zeros[0][0] == BRANCH_POINT and _vanishes(key, zeros[0][1], a, b):
            zeros.append((key, zeros[0][1]))
        elif (found := locate(a, b, key)) is not None:
            zeros.append((key, found))
            end = found if key in ending and a.tangent @ (found.u - end.u) < 0 else end
        elif careful:
            return None
        else:  # the corrector is singular here too, and the step is as short as the precision
            zeros.append((key, b))
    # A test with another sign at one of these zeros than at both ends has two zeros of its own.
    for _, found in zeros if careful else ():
        twice = set(_changed(a, found)).intersection(_changed(found, b)) - set(keys)
        if twice - _touching(a, zeros):
            return None
    if careful and not zeros:
        counts = problem.index(a), problem.index(b)
        if counts[0] is not None and counts[1] is not None and counts[0] != counts[1]:
            found = _multiple_zero(a, b, min(counts[0], counts[1]), abs(counts[0] - counts[1]))
            return None if found is None else [(MULTIPLE, found)]
    return sorted(zeros, key=lambda zero: a.tangent @ zero[1].u)


def _touching(a: Point[P], zeros: list[tuple[Key, Point[P]]]) -> set[Key]:
    """The tests that may touch zero without passing it, as on the side branch of a pitchfork."""
    forks = any(key == BRANCH_POINT for key, _ in zeros)
    return {key for key in a.tests if forks and not a.problem.is_regular_test(key)}


def _multiple_zero(a: Point[P], b: Point[P], first: int, count: int) -> Point[P] | None:
    """Where `count` growths pass zero at once, by symmetry, so that no test changes its sign.

    The `first` growths are positive at both ends.
    """

    def falling(point: Point[P]) -> Array:
        return -np.sort(-point.problem.growths(point))[first : first + count]

    # Growths that are equal by symmetry are so at the ends too.
    if count < 2 or max(np.ptp(falling(a)), np.ptp(falling(b))) > SAME:
        return None
    return locate_zero(a, b, lambda point: falling(point)[0])


def _changed(a: Point[P], b: Point[P]) -> list[Key]:
    return [
        key
        for key, value in a.tests.items()
        if (value < 0) != ((other := b.tests.get(key, value)) < 0)
        and abs(value - other) > a.problem.noise(key)
    ]


def _vanishes(key: Key, at: Point[P], a: Point[P], b: Point[P]) -> bool:
    return abs(at.tests.get(key, np.inf)) <= VANISHED * abs(a.tests[key] - b.tests[key])


def _jumps(a: Point[P], b: Point[P], key: Key, found: Point[P]) -> bool:
    """Whether a test has only changed its sign by a jump, at a kink that must be passed as such."""
    if not a.problem.may_kink or key not in a.tests or key not in b.tests:
        return False
    value = abs(a.problem.test(found, key))
    return value > CLEAR * abs(a.tests[key] - b.tests[key]) and is_at_kink(found)


def _dips(before: Point[P], a: Point[P], b: Point[P]) -> set[Key]:
    """The tests that may have crossed zero twice, by the parabola through three of their values."""
    dipping = set()
    back, ahead = np.linalg.norm(a.u - before.u), np.linalg.norm(b.u - a.u)
    for key, middle in a.tests.items():
        first, last = before.tests.get(key, 0.0), b.tests.get(key, 0.0)
        if middle * last <= 0 or not first or abs(middle) < a.problem.noise(key):
            continue
        slope_back, slope_ahead = (1 - first / middle) / back, (last / middle - 1) / ahead
        curve = (slope_ahead - slope_back) / (back + ahead)
        slope = slope_ahead - curve * ahead
        if slope < 0 < slope + 2 * curve * ahead:
            least = 1 - slope**2 / (4 * curve)
            if least < DEEP_DIP * min(1.0, last / middle):
                dipping.add(key)
    return dipping
