"""Follow a set from a listed point towards a listed bifurcation, and locate what happens first.

The walk never passes the zero of a test. It nears one in ever shorter steps, and extrapolates q to
there. So it needs no solution at the bifurcation itself, where the true flow is singular.
"""

from typing import NamedTuple

import numpy as np

from judge.solutions import Solution, corrected
from judge.system import Undecided

MOST_STEPS = 60
MOST_WORK = 80_000  # steps of the integrator
APPROACH = 0.75  # of the way to the nearest zero
LOCATED = 2e-7  # of the range
NEAR = 0.02  # of the distance walked: so close, tests that vanish together can be told from others
TOGETHER = 4.0  # the greatest ratio of the distances to zeros that count as one
BEYOND = 1.2  # of the way to the listed point, where the walk ends if nothing has happened
SMALL = 1e-3  # of the bounds
NOISE = 1e-9  # of a test that is zero all along


class Event(NamedTuple):
    q: float
    tests: frozenset  # the names of those that vanish. Empty if nothing happens up to `q`.
    near: Solution


class Place(NamedTuple):
    s: float  # arclength
    solution: Solution
    tangent: np.ndarray
    tests: dict


def _place(s, solution, towards):
    tangent = solution.tangent(towards)
    crossing = np.linalg.det(np.vstack([solution.jacobian, tangent]))
    tests = solution.tests | {("turn",): tangent[-1], ("fork",): crossing}
    # On a tiny cycle, and on one of a continuum, the tests of folds and forks are noise.
    is_neutral = solution.kind == "cycle" and solution.stable is None
    if is_neutral or solution.tests.get(("amplitude",), np.inf) < SMALL:
        tests = {
            name: tests[name] for name in tests if name[0] not in ("turn", "fork", "multiplier")
        }
    return Place(s, solution, tangent, tests)


def _stepped(places, step):
    last = places[-1]
    guess = last.solution.u + step * last.tangent
    if len(places) > 1:
        guess += step**2 / 2 * (last.tangent - places[-2].tangent) / (last.s - places[-2].s)
    solution = corrected(last.solution.problem, guess, last.tangent)
    if solution.word != last.solution.word:
        raise Undecided("the word changes")
    place = _place(last.s + step, solution, last.tangent)
    if place.tangent @ last.tangent < 0.8:
        raise Undecided("the branch turns sharply")
    return place


def _flipped(old, new):
    return {
        name
        for name, value in new.tests.items()
        if np.sign(value) * np.sign(old.tests.get(name, 0)) < 0
        and max(abs(value), abs(old.tests[name])) > NOISE
    }


def _zeros_ahead(old, new):
    """The distance to the zero of each test that shrinks."""
    shrinking = (
        (name, value, old.tests[name])
        for name, value in new.tests.items()
        if name in old.tests and abs(old.tests[name]) > max(abs(value), NOISE)
    )
    return {name: (new.s - old.s) * now / (before - now) for name, now, before in shrinking}


def _extrapolated(places, name):
    """Lagrange's value of q where the test is zero."""
    tests = [place.tests.get(name, np.nan) for place in places]
    with np.errstate(all="ignore"):
        q = sum(
            place.solution.q * np.prod([np.divide(b, b - a) for b in tests[:k] + tests[k + 1 :]])
            for k, (place, a) in enumerate(zip(places, tests, strict=True))
        )
    return float(q)


def _located(places, ahead):
    nearest = min(ahead.values(), default=np.inf)
    if len(places) < 4 or nearest > NEAR * (places[-1].s - places[0].s):
        return None
    together = frozenset(name for name, distance in ahead.items() if distance < TOGETHER * nearest)
    estimates = [
        [_extrapolated(p, name) for p in (places[-3:], places[-4:-1])] for name in together
    ]
    agreed = [(abs(new - old), new) for new, old in estimates if abs(new - old) < LOCATED]
    return Event(min(agreed)[1], together, places[-1].solution) if agreed else None


def _first_places(start, progress, length):
    """The start and one more place, in the order that leads to the listed point."""
    first = _place(0.0, start, None)
    for step in length * np.array([0.1, 0.01, 0.001]):
        for way in (first, _place(0.0, start, -first.tangent)):
            try:
                second = _stepped([way], step)
            except Undecided:
                continue
            if _flipped(way, second):
                continue
            if progress(second) > progress(way):
                return [way, second]
            return [_place(-step, second.solution, -way.tangent), _place(0.0, start, -way.tangent)]
    raise Undecided("the set cannot be followed")


def walk(start, target, tolerance):
    """`target` has the listed bifurcation's features. It is passed by `tolerance` in q."""
    origin, chord = start.features, target - start.features

    if not np.linalg.norm(chord) > NOISE:
        raise Undecided("its branch has no length")
    work = start.problem.steps + MOST_WORK

    def progress(place):
        return (place.solution.features - origin) @ chord / (chord @ chord)

    places = _first_places(start, progress, np.linalg.norm(chord))
    longest, limit, flipped = np.inf, np.inf, set()  # at `limit`, those tests have another sign
    for _ in range(MOST_STEPS):
        old, new = places[-2:]
        ahead = _zeros_ahead(old, new)
        if event := _located(places, ahead):
            return event
        if progress(new) > BEYOND and abs(new.solution.q - target[0]) > tolerance:
            return Event(new.solution.q, frozenset(), new.solution)
        if limit - new.s < LOCATED / 10:  # a test jumps
            return Event(new.solution.q, frozenset(flipped), new.solution)
        if start.problem.steps > work or longest < LOCATED / 100:
            break
        pace = (new.s - old.s) * min(8, 0.7 / (abs(progress(new) - progress(old)) + 1e-300))
        nearest = min(ahead.values(), default=np.inf)
        step = min(longest, pace, APPROACH * nearest, (limit - new.s) / 2)
        try:
            place = _stepped(places, step)
        except Undecided:
            longest = step / 2
            continue
        if changed := _flipped(new, place):
            limit, flipped = place.s, changed
        else:
            places.append(place)
            longest *= 1.5
    raise Undecided("the set cannot be followed up to there")
