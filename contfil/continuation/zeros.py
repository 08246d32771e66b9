"""Locate the zero of a test function on a curve: solve F(u) = 0 and test(u) = 0 together."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from contfil.continuation.bracket import root_between
from contfil.continuation.newton import EXACT, correct_along
from contfil.continuation.problem import Key, P, Point
from contfil.results.base import Array
from contfil.tolerances import INTEGRATION

PRECISION = INTEGRATION  # in arclength
FLOOR = 10 * INTEGRATION  # a smaller value of a test, or change in it, may be its own error
SECANT_STEPS = 12


class _Lost(Exception):
    """The corrector failed inside a step."""


def interpolate(a: Point[P], b: Point[P], fraction: float | Array) -> Array:
    """The cubic through two neighbouring points of a curve and their tangents."""
    chord = b.u - a.u
    length = np.sqrt(chord @ chord)
    bulge = (1 - fraction) * (length * a.tangent - chord) - fraction * (length * b.tangent - chord)
    return a.u + fraction * chord + fraction * (1 - fraction) * bulge


def locate(a: Point[P], b: Point[P], key: Key) -> Point[P] | None:
    """The point between `a` and `b` at which a test changes sign."""
    return locate_zero(a, b, lambda point: point.problem.test(point, key))


def locate_zero(a: Point[P], b: Point[P], test: Callable[[Point[P]], float]) -> Point[P] | None:
    length = a.tangent @ (b.u - a.u)
    known = {0.0: a, length: b}

    def test_at(s: float) -> float:
        if s not in known:
            low, high = max(k for k in known if k < s), min(k for k in known if k > s)
            guess = interpolate(known[low], known[high], (s - low) / (high - low))
            guess += (s - a.tangent @ (guess - a.u)) * a.tangent
            point = correct_along(a.problem, guess, a.tangent, tolerance=EXACT)
            if point is None or not np.isfinite(test(point)):
                raise _Lost
            known[s] = point
        return test(known[s])

    try:
        s = root_between(test_at, 0.0, length, PRECISION)
        test_at(s)
    except _Lost:
        return None
    return known[s]


def locate_across(a: Point[P], b: Point[P], key: Key) -> Point[P] | None:
    """A zero between two near points, where the equations are singular and cannot be solved.

    It is taken from the cubic through them, which errs by the fourth power of their distance.
    """

    def point_at(fraction: float) -> Point[P]:
        if (point := a.problem.point_at(interpolate(a, b, fraction))) is None:
            raise _Lost
        heading = (1 - fraction) * a.tangent + fraction * b.tangent
        return replace(point, tangent=heading / np.linalg.norm(heading))

    try:
        return point_at(
            root_between(lambda at: point_at(at).tests.get(key, 0.0), 0.0, 1.0, PRECISION)
        )
    except _Lost:
        return None


def find_zero_near(start: Point[P], key: Key, reach: float) -> Point[P] | None:
    """The zero of a test within `reach` of `start`, heading to where that test is positive."""
    point, step, slope = start, reach / 20, 0.0
    for _ in range(SECANT_STEPS):
        guess = point.u + step * point.tangent
        new = correct_along(start.problem, guess, point.tangent, tolerance=EXACT)
        if new is None or np.linalg.norm(new.u - start.u) > reach:
            return None
        value, before = (start.problem.test(each, key) for each in (new, point))
        if not slope or abs(value - before) > 10 * FLOOR:
            slope = (value - before) / step
        if not abs(slope) > 0:
            return None
        point, last, step = new, step, -value / slope
        # Where the test changes slowly, as in a narrow range, its own error ends the search.
        if abs(step) < 20 * PRECISION or (abs(value) < FLOOR and abs(step) > abs(last) / 3):
            return point if slope > 0 else point.turned()
    return None


def pass_through(a: Point[P], b: Point[P], value: float) -> Array:
    """A guess for the point between `a` and `b` at which the last unknown has a given value."""
    start, rise = float(a.u[-1] - value), float(b.u[-1] - a.u[-1])
    length = np.linalg.norm(b.u - a.u)
    first, second = (float(length * end.tangent[-1]) - rise for end in (a, b))

    def gap(s: float) -> float:
        return start + s * rise + s * (1 - s) * ((1 - s) * first - s * second)

    fraction = (
        root_between(gap, 0.0, 1.0, PRECISION)
        if gap(0) * gap(1) < 0
        else float(abs(gap(1)) < abs(gap(0)))
    )
    guess = interpolate(a, b, fraction)
    guess[-1] = value
    return guess
