"""The judge's numerical work on a model with delays. Points of rest are treated as without."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from judge.census import ARRIVED, near_returns, points, starts
from judge.cycles import Node
from judge.delays import cycles
from judge.delays.orbits import DelayedOrbit
from judge.naming import SLIDING
from judge.oracle import TOLERANCE, Oracle
from judge.orbits import LOOSE, Gone
from judge.system import Undecided
from judge.walk import Event

LAPS = (400, 800, 1600, 3200)  # the steps after which an orbit is looked at
REPEATS = 1e-5  # of a loop's size


class DelayedOracle(Oracle):
    def at(self, point):
        if point.kind != "cycle":
            return super().at(point)
        return self._remembered(point.key, lambda: (cycles.replayed(point), cycles.turns(point)))

    def event(self, arm):
        if arm.start.kind != "cycle":
            return super().event(arm)
        return self._remembered((arm.start.key, arm.end.key), lambda: _change_of_word(arm))

    def connections(self, q, z):
        raise Undecided("with a delay, no separatrix is followed")

    def census(self, q, scattered):
        return self._remembered(
            ("census", q, scattered), lambda: _census(self.system, q, scattered)
        )

    def longer_census(self, q, scattered):
        return self.census(q, scattered)


def _change_of_word(arm):
    """A stable cycle must keep its word up to the listed end of its branch, and no further."""
    end, branch = arm.end, arm.end.branch
    if end.k not in (0, len(branch.parameter) - 1) or branch.ends[end.k > 0] not in SLIDING:
        raise Undecided("with a delay, only a stable cycle's change of word is located")
    beside = end.k + (1 if end.k == 0 else -1)
    way = np.sign(branch.parameter[end.k] - branch.parameter[beside]) * TOLERANCE
    if not branch.stable[beside] or (before := cycles.settled_beside(end, end.q - way)) is None:
        raise Undecided("it is not stable there")
    if before.word != end.word:
        return Event(end.q - 2 * way, frozenset({("word",)}), before)
    after = cycles.settled_beside(end, end.q + way)
    if after is not None and after.word == end.word:
        return Event(end.q + way, frozenset(), after)
    return Event(end.q, frozenset({("word",)}), before)


def _census(system, q, scattered):
    """Orbits start from constant pasts."""
    found = points(system, q)
    for _, z, mode in list(starts(system, q, found.sets, scattered)):
        with suppress(Undecided):
            _settle(DelayedOrbit(system, q, 0.0, z, mode, lambda t, z=z: z, LOOSE), found)
    return found


def _settle(orbit, found):
    for steps in LAPS:
        try:
            has_stopped = orbit.run(orbit.t + 1e9, steps)
        except Gone:
            return
        past = np.array([orbit.at(orbit.t - share * max(orbit.delays)) for share in (0, 0.3, 1)])
        rests = (each.low for each in found.sets if each.kind == "point" and each.stable)
        if has_stopped or any(np.abs(past - z).max() < ARRIVED for z in rests):
            return
        for node, guess, low, high in near_returns(orbit, len(orbit.samples) // 3):
            with suppress(Undecided):
                period = orbit.period_near(node.t, guess)
                if orbit.miss(node.t, period) < REPEATS * max(np.max(high - low), ARRIVED):
                    return _add(found, orbit, node.t, period)
    if orbit.system.is_inside(orbit.z, orbit.z):
        found.restless.append(Node(orbit.t, orbit.z, orbit.mode))


def _add(found, orbit, end, period):
    """An orbit that alternates as it closes in repeats after two turns first."""
    loop = orbit.loop(end, period)
    size = np.max(loop.high - loop.low)
    counts = (n for n in range(2, 7) if not (orbit.system.forced and period % n))
    if any(orbit.miss(end, period / n) < 100 * REPEATS * size for n in counts):
        return
    # On an axis it may yet be invaded.
    loop = replace(loop, stable=True if np.all(loop.high != 0) else None)
    if all(np.abs(each.features - loop.features).max() > ARRIVED for each in found.sets):
        found.sets.append(loop)
