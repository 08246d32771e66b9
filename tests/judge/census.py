"""The sets that the judge finds by itself at one value, knowing nothing of the diagram."""

from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.linalg import LinAlgError

from judge.cycles import EXTINCT, Node, Shooting, turns
from judge.naming import is_continuous
from judge.orbits import LOOSE, Gone, Orbit
from judge.points import all_problems
from judge.solutions import corrected
from judge.system import Undecided

LAPS = (150, 300, 600, 1200, 2400)  # the steps after which an orbit is looked at
LONG_LAPS = (6000, 6000, 6000)
CHAOTIC = 1e6  # the growth of a perturbation in each of three long laps
DYING = 1e-6  # a population that falls below this is also tried at zero
SINGULAR = 1e10  # the condition of a point that belongs to a continuum
NUDGE = 2e-3  # off a point that repels
ARRIVED = 1e-3  # the distance from a stable point
RETURNED = 0.1  # of a loop's size: from there Newton's method is tried
ALIKE = 0.01  # of a loop's size: so near to a known cycle, it is that one
MOST_RETURNS = 12


@dataclass
class Census:
    sets: list = field(default_factory=list)
    chaotic: bool = False
    restless: list = field(
        default_factory=list
    )  # those that stayed in the bounds, and never settled


def census(system, q, scattered):
    """Points by Newton's method from a grid. Cycles from orbits, in the plane also backward."""
    found = points(system, q)
    for sense, z, mode in list(starts(system, q, found.sets, scattered)):
        with suppress(Undecided, LinAlgError):
            _settle(Orbit(system.facing(sense), q, 0.0, z, mode, LOOSE), found)
    return found


def points(system, q):
    found = Census()
    for problem in all_problems(system):
        for u in problem.zeros(q):
            with suppress(Undecided, LinAlgError):
                point = problem.evaluate(u)
                # Where the field is continuous, a tangent point bounds no sliding part.
                is_idle = point.kind == "tangent-point" and (
                    not (point.index and point.index[1]) or is_continuous(point, problem.switch)
                )
                is_isolated = np.linalg.cond(point.jacobian[:, :-1]) < SINGULAR
                found.sets += [point] if point.admissible and is_isolated and not is_idle else []
    return found


def starts(system, q, points, scattered):
    rng, senses = np.random.default_rng(int(q * 2**40)), (1, -1)[: 1 + system.planar]
    states = [*system.starts[:scattered], *system.scattered(scattered, seed=rng)]
    if not system.reversible or system.forced:  # a cycle can lie on an axis
        states += [
            states[-1] * (np.arange(system.size) != k) for k in np.flatnonzero(system.populations)
        ]
    for z in states:
        mode = tuple(int(rng.choice((-1, 1))) if s.hysteresis else -1 for s in system.switches)
        heights = system.motion(mode).heights(q, 0.0, z)
        if all(heights[k] < 0 for k in system.walls):
            yield 1, z, mode
    for point in points:
        z = point.low + NUDGE * rng.normal(size=system.size) * _sizes(system, point.low)
        z, mode = np.where(system.populations, np.abs(z), z), point.problem.mode
        if point.kind == "tangent-point":  # a sliding cycle leaves from a visible one
            yield from ((sense, point.low, mode) for sense in senses if point.stable)
        elif point.stable is False:
            yield 1, z, mode
        elif point.stable and system.planar:
            yield -1, z, mode


def _sizes(system, z):
    return np.where(system.populations & (z != 0), np.abs(z), 1.0)


def _settle(orbit, found, laps=LAPS):
    system, first = orbit.system, 0
    for steps in laps:
        try:
            has_stopped = orbit.run(orbit.t + 1e9, steps)
        except Gone:
            return
        if has_stopped or _has_arrived(orbit, found) or _has_closed(orbit, first, found):
            return
        first = len(orbit.samples) // 3
        late = np.array([z for _, z, _ in orbit.samples[first:]])
        early, now = (part.max(axis=0) for part in np.array_split(late, 2))
        if np.any(dying := system.populations & (now > 0) & (now < np.minimum(DYING, early))):
            with suppress(Undecided, LinAlgError):
                on_axis = Orbit(system, orbit.q, orbit.t, orbit.z * ~dying, orbit.mode, LOOSE)
                on_axis.run(orbit.t + 1e9, LAPS[2])
                if _has_arrived(on_axis, found) or _has_closed(on_axis, 0, found):
                    return
    if system.sense > 0 and system.is_inside(late, late):
        found.restless.append(Node(orbit.t, orbit.z, orbit.mode))


def followed_further(system, q, found):
    """The census after a restless orbit has run for much longer."""
    further = Census(list(found.sets))
    with suppress(Undecided, LinAlgError):
        _settle(Orbit(system, q, *found.restless[0], LOOSE), further, LONG_LAPS)
    further.chaotic = any(_is_chaotic(system, q, node) for node in further.restless)
    further.restless += found.restless[1:]
    return further


def _is_chaotic(system, q, node):
    with suppress(Undecided, LinAlgError):
        for _ in range(3):
            orbit = Orbit(system, q, *node, LOOSE, linear=True)
            orbit.run(node.t + 1e9, LONG_LAPS[0])
            present = np.flatnonzero(node.z)  # an absent population may be able to invade
            if not np.abs(orbit.slopes[np.ix_(present, present)]).max(initial=0) > CHAOTIC:
                return False
            node = Node(orbit.t, orbit.z, orbit.mode)
        return True
    return False


def _has_arrived(orbit, found):
    """At a point that attracts in the orbit's sense of time."""
    for point in found.sets:
        if point.kind == "point" and np.abs(orbit.z - point.low).max() < ARRIVED:
            repels = point.index and np.all(point.spectrum.real > 0) and point.index[1] <= 0
            if point.stable if orbit.system.sense > 0 else repels:
                return True
    return False


def _has_closed(orbit, first, found):
    system = orbit.system
    for node, period, low, high in near_returns(orbit, first):
        size = np.max(high - low)
        for cycle in found.sets:
            if cycle.kind == "cycle" and _attracts(cycle, system):
                gap = np.abs([low - cycle.low, high - cycle.high]).max()
                if (
                    gap < ALIKE * size
                    and abs(period * system.time_unit(orbit.q) / cycle.period - 1) < ALIKE
                ):
                    return True
        try:
            cycle = _solved(system, node, period, orbit.q, size)
        except Undecided:
            continue
        is_new = all(
            known.kind != "cycle" or np.abs(known.features - cycle.features).max() > 1e-5
            for known in found.sets
        )
        if cycle.index is not None and is_new:
            found.sets.append(replace(cycle, pieces=[]))
        if cycle.index is None or _attracts(cycle, system):
            return True
    return False


def _attracts(cycle, system):
    return cycle.index == (0,) and cycle.problem.system is system


def _solved(system, node, period, q, size):
    def check(cycle):
        if not system.forced and np.max(cycle.high - cycle.low) < size / 4:
            raise Undecided("the loop shrinks to a point")

    shooting = Shooting(system, [node], period, q)
    cycle = corrected(shooting, shooting.start, check=check)
    if np.any(extinct := system.populations & (cycle.high < EXTINCT) & (node.z != 0)):
        return _solved(system, node._replace(z=node.z * ~extinct), period, q, size)
    if system.is_singular(node.mode, q, np.where(cycle.high < DYING, 0.0, node.z)):
        raise Undecided("it has shrunk into a zero at which the field is undefined")
    if (count := turns(cycle)) > 1:
        period = cycle.period / system.time_unit(q) / count
        node = node._replace(z=cycle.pieces[0].samples[0][1])
        return _solved(system, node, round(period) if system.forced else period, q, size)
    return cycle


def near_returns(orbit, first):
    """The first return of the orbit that nearly closes, and the best: node, period, extent."""
    system = orbit.system
    times, z, numbers = map(np.array, zip(*orbit.samples[first:], strict=True))
    anchor = _anchor(orbit, times, numbers)
    node = Node(times[anchor], z[anchor], orbit.segments[numbers[anchor]].mode)
    sizes = _sizes(system, node.z)
    if system.forced:
        heights = np.sin(2 * np.pi * (times - node.t))
    else:
        rates = np.array(system.motion(node.mode).rates(orbit.q, node.t, node.z))
        heights = (z - node.z) / sizes @ (rates / sizes)
    passes = (heights[:-1] < 0) & (heights[1:] >= 0) & (np.diff(numbers) == 0)
    loops = []
    for k in np.flatnonzero(passes[: max(anchor - 1, 0)])[::-1][:MOST_RETURNS]:
        share = heights[k] / (heights[k] - heights[k + 1])
        miss = np.abs((z[k] + share * (z[k + 1] - z[k]) - node.z) / sizes).max()
        period = node.t - times[k] - share * (times[k + 1] - times[k])
        low, high = z[k + 1 : anchor + 1].min(axis=0), z[k + 1 : anchor + 1].max(axis=0)
        size = np.max((high - low) / np.maximum(sizes, high * system.populations))
        if system.forced:  # such a cycle may stand still
            period, size = round(period), max(size, ARRIVED)
        if miss < RETURNED * size and size >= ARRIVED / 100 and period > 0:
            loops.append((miss, (node, period, low, high)))
    best = min(loops, key=lambda loop: loop[0], default=None)
    return [
        loop[1]
        for loop in loops
        if loop is loops[0] or (loop is best and 4 * best[0] < loops[0][0])
    ]


def _anchor(orbit, times, numbers):
    """A late sample, well inside a long segment."""
    recent = np.unique(numbers)[-6:]
    spans = [np.ptp(times[numbers == number]) for number in recent]
    number = [n for n, span in zip(recent, spans, strict=True) if span >= max(spans) / 2][-1]
    inside = np.flatnonzero(numbers == number)
    if len(orbit.segments) <= len(LAPS):  # no event has cut the orbit
        return len(times) - 1
    middle = times[inside[[0, -1]]].mean()
    return inside[np.argmin(np.abs(times[inside] - middle))]
