"""At a connection, a separatrix changes the side on which it passes a saddle."""

from contextlib import suppress

import numpy as np

from judge.orbits import Orbit
from judge.points import RestPoint, all_problems
from judge.rules import guard_values, with_letter
from judge.solutions import corrected
from judge.system import Undecided

OFFSET = 1e-7  # from a saddle, along its separatrix
SAME = 1e-3  # the distance within which a saddle is the listed one
# Of the distance that a separatrix has reached: it passes the saddle, and it does so closely.
NEAR, CLOSE = 0.4, 0.1
STEPS, LAPS = 500, 12
LOOPS = ("homoclinic", "pseudo-homoclinic")
NEAR_MISS = "near miss"  # a separatrix passes close, on the same side before and after


def connections(system, q, z, tolerance):
    """The kinds of connection to the saddle at `z` within `tolerance` of `q`."""
    saddles = [
        point
        for problem in all_problems(system)
        if isinstance(problem, RestPoint)
        for point in _points(problem, q, z)
        if point.admissible and point.stable is False
    ]
    targets = [saddle for saddle in saddles if np.abs(saddle.low - z).max() < SAME]
    if not targets:
        return set()
    kinds, decided = set(), False
    for sense in (1, -1)[: 1 + system.reversible]:
        for source in saddles:
            with suppress(Undecided):
                # In reversed time the listed saddle is where the orbit starts.
                ends = (source, targets[0])[::sense]
                changes = set(_changes_of_side(system.facing(sense), *ends, tolerance))
                kinds |= {NEAR_MISS} if False in changes else set()
                if True in changes:
                    loop = np.abs(source.low - z).max() < SAME
                    pseudo = "pseudo-" * (0 in source.problem.mode)
                    kinds.add(f"{pseudo}homoclinic" if loop else "heteroclinic")
                decided = True
    if not decided:
        raise Undecided("no separatrix of one dimension leads there")
    return kinds


def _points(problem, q, z):
    """The saddle that is listed may lie outside the bounds, where the grid does not look."""
    found = []
    for u in [*problem.zeros(q), None]:
        with suppress(Undecided):
            point = corrected(problem, problem.unknowns(z, q) if u is None else u)
            if all(np.abs(point.u - other.u).max() > OFFSET for other in found):
                found.append(point)
    return found


def _unstable_direction(system, saddle, q):
    """The saddle at q, and the right and the left eigenvector of its only growing direction."""
    point = corrected(saddle.problem, np.append(saddle.u[:-1], q))
    mode, size = point.problem.mode, system.size
    motion = system.motion(mode)
    rates = motion.linear_rates(q, 0.0, np.append(point.low, np.eye(size, size + 1)))
    slopes = np.reshape(rates[size:], (size, -1))[:, :size]
    if 0 in mode:
        if min(motion.watched(q, 0.0, point.low)[: len(motion.guards)]) <= 0:
            raise Undecided("the threshold repels")
        onto = np.reshape(motion.projection(q, 0.0, point.low)[size:], (size, -1))[:, :size]
        slopes = onto @ slopes @ onto
    if not np.isfinite(slopes).all():
        raise Undecided("the field has no derivative at the saddle")
    values, vectors = np.linalg.eig(slopes)
    growing = np.flatnonzero(values.real > 1e-9 * np.abs(values).max())
    if len(growing) != 1:
        raise Undecided("the saddle has no single unstable direction")
    right, left = vectors[:, growing[0]].real, np.linalg.pinv(vectors)[growing[0]].real
    sign = np.sign(right[np.argmax(np.abs(right))])
    return point, sign * right, sign * left


def _changes_of_side(system, source, target, tolerance):
    """For each passage of each separatrix, whether its side differs before and after."""
    for way in (1, -1):
        before, after = (
            _sides(system, source, target, way, source.q + shift)
            for shift in (-tolerance, tolerance)
        )
        for (old, was_close), (new, is_close) in zip(before, after, strict=False):
            if old != new:
                yield True
                return
            if was_close and is_close:
                yield False


def _separatrix(system, saddle, way, q):
    """Off a threshold that repels, a planar saddle's separatrices are the flights to each side."""
    point, mode = corrected(saddle.problem, np.append(saddle.u[:-1], q)), saddle.problem.mode
    guards = guard_values(system, mode, q, 0.0, point.low)
    pushes = [value for (_, exit), (value, _) in guards.items() if exit]
    if system.planar and mode.count(0) == 1 and max(pushes) < 0:
        side = with_letter(mode, mode.index(0), way)
        rates = np.array(system.motion(side).rates(q, 0.0, point.low))
        return Orbit(system, q, 0.0, point.low + OFFSET * rates / np.linalg.norm(rates), side)
    direction = _unstable_direction(system, saddle, q)[1]
    return Orbit(system, q, 0.0, point.low + way * OFFSET * direction, mode)


def _sides(system, source, target, way, q):
    """The side on which a separatrix leaves the target each time, and whether it came close."""
    end, _, across = _unstable_direction(system, target, q)
    orbit = _separatrix(system, source, way, q)
    seen, reach, nearest = 0, 0.0, np.inf
    for _ in range(LAPS):
        try:
            has_ended = orbit.run(orbit.t + 1e6, STEPS)
        except Undecided:
            has_ended = True
        for _, z, number in orbit.samples[seen:]:
            gap = np.linalg.norm(z - end.low)
            # A pseudo-saddle has sides only within its threshold.
            mode = orbit.segments[number].mode if number < len(orbit.segments) else orbit.mode
            if gap < NEAR * reach and mode == end.problem.mode:
                nearest = min(nearest, gap)
            if gap > 2 * nearest or (nearest < np.inf and mode != end.problem.mode):
                yield np.sign(across @ (z - end.low)), nearest < CLOSE * reach
                reach, nearest = 0.0, np.inf
            reach = max(reach, gap)
        if has_ended:
            return
        seen = len(orbit.samples)
