"""A junction at which the state jumps: its equation, its conditions, its saltation.

Its node is the state just before the jump, and the next piece starts where that lands.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations, islice, permutations

import numpy as np

from contfil.flow.local import Landing, Local
from contfil.flow.system import System
from contfil.hybrid.saltation import saltation
from contfil.results.base import Array
from contfil.results.modes import Mode, resets_in
from contfil.sets.cycles.junctions import MOST_ORDERS, Condition, Junction, OrbitTest
from contfil.tolerances import NEGLIGIBLE, ROUNDING, SAME

# Two surfaces may be one, or be reached at once by symmetry. Their order is then no bifurcation.
TOGETHER = 10 * NEGLIGIBLE


@dataclass(frozen=True)
class Jump(Junction):
    resets: tuple[int, ...] = ()  # in the order in which they act
    surfaces: tuple[int | None, ...] = ()  # theirs, among the switches
    landings: tuple[Landing, ...] = ()  # after each, once it has been evaluated at a node

    @property
    def switch(self) -> int:  # type: ignore[override]
        """The surface that is reached. A pulse has none, and is counted back from -1."""
        return -1 - self.resets[0] if self.surfaces[0] is None else self.surfaces[0]

    @property
    def changed(self) -> list[int]:  # type: ignore[override]
        return [self.switch] * (self.switch >= 0)

    @property
    def arrivals(self) -> list[int]:  # type: ignore[override]
        return self.changed

    def start(self, z: Array) -> Array:
        return self.landings[-1].z

    def equation(self, before: Local, rate: float) -> Array:
        return self.landings[0].level

    def conditions(self, system: System, before: Local, after: Local) -> dict[OrbitTest, float]:
        tests, rate = {}, system.rate
        if self.switch >= 0:
            speed = before.speeds[self.switch, 0] / rate
            tests[OrbitTest(Condition.INCOMING, self.segment, self.switch)] = float(speed)
        for other in range(len(self.before)):
            margins = self._margins_after(system, other, before, after)
            if other != self.switch:
                margins += [m + TOGETHER for m in _margins(other, self.before[other], before, rate)]
            margins += [
                landing.level[0] + TOGETHER
                for surface, landing in zip(self.surfaces[1:], self.landings[1:], strict=True)
                if surface == other
            ]
            if margins:
                tests[OrbitTest(Condition.CORNER, self.segment, other)] = float(min(margins))
        return tests

    def _margins_after(
        self, system: System, switch: int, before: Local, after: Local
    ) -> list[float]:
        """What is positive if the state lands where a switch has its new letter."""
        letter, level, rate = self.after[switch], after.levels[switch], system.rate
        if not letter:
            pushes = _margins(switch, letter, after, rate)
            if switch == self.switch:
                return pushes[:1]
            stays = not self.before[switch] and abs(level[0] - before.levels[switch, 0]) < TOGETHER
            return pushes if stays or self._lands_on(level) else [*pushes, TOGETHER - abs(level[0])]
        was_on_it = switch == self.switch or not self.before[switch]
        # Only design leaves no more than rounding, as where an earlier reset has emptied a state.
        reach = TOGETHER if was_on_it else 10 * ROUNDING
        if not (abs(level[0]) < reach or self._lands_on(level)):
            return [letter * level[0]]
        # On the threshold, its speed decides. An impact leaves its wall as long as it arrives.
        onward = letter * after.speeds[switch, 0] / rate
        is_impact = switch == self.switch and system.switches[switch].is_wall
        return [] if is_impact or not after.speeds[switch].any() else [onward]

    def _lands_on(self, level: Array) -> bool:
        """Whether all states that jump here land on a threshold, by the jet of its level there."""
        if not abs(level[0]) < SAME:
            return False
        slopes, own = self.landings[-1].slopes, self.landings[0].level[1:]
        before = level[1:] @ np.vstack([slopes, np.eye(slopes.shape[1])[len(slopes) :]])
        return _is_parallel(before, own)

    def orders(self) -> list[tuple[int, ...]]:
        """The orders in which orbits nearby can meet its resets.

        There are several if each is reached on its own surface, and not set off by another.
        """
        if len(self.resets) < 2 or not self.landings:
            return [self.resets]
        levels = [landing.level for landing in self.landings]
        are_reached = all(abs(level[0]) < SAME for level in levels)
        are_apart = not any(_is_parallel(a[1:], b[1:]) for a, b in combinations(levels, 2))
        if are_reached and are_apart:
            return list(islice(permutations(self.resets), MOST_ORDERS))
        return [self.resets]

    def saltation(
        self, system: System, z: Array, q: Array, before: Local, after: Local, order: int = 0
    ) -> Array:
        if len(orders := self.orders()) == 1:
            whole = self.landings[-1]._replace(level=self.landings[0].level)
            return _across_reset(whole, before, after)
        matrix = np.eye(system.size)
        for reset in orders[order % len(orders)]:
            landing = Landing(*(each[0] for each in system.landings(z[None], q, reset, self.after)))
            z, earlier, before = landing.z, before, system.local(landing.z, q, self.after)
            matrix = _across_reset(landing, earlier, before) @ matrix
        return matrix


def _across_reset(landing: Landing, before: Local, after: Local) -> Array:
    size = len(landing.z)
    mapped, normal = landing.slopes[:, :size], landing.level[1 : 1 + size]
    jump = (after.rates - mapped @ before.rates)[:, None]
    return saltation(mapped, jump, normal, normal @ before.rates)


def _is_parallel(a: Array, b: Array) -> bool:
    return bool(np.abs(a - b * (a @ b) / (b @ b)).max() < SAME * max(1.0, np.abs(a).max()))


def _margins(switch: int, letter: int, local: Local, rate: float) -> list[float]:
    """What is positive while a switch has this letter."""
    if letter:
        return [letter * local.levels[switch, 0]]
    return [local.push(switch, side, rate) for side in (-1, 1)]


def junction_of(system: System, segment: int, before: Mode, after: Mode, code: float) -> Junction:
    """Where `code` names no reset, the mode alone changes."""
    if not code:
        return Junction(segment, before, after)
    resets = resets_in(code, len(system.surfaces))
    return Jump(segment, before, after, resets, tuple(system.surfaces[k] for k in resets))


def evaluated(system: System, junctions: Sequence[Junction], z: Array, q: Array) -> list[Junction]:
    """The junctions at the nodes `z`, each jump with its landings."""
    jumps = {k: each for k, each in enumerate(junctions) if isinstance(each, Jump)}
    landings: dict[int, list[Landing]] = {k: [] for k in jumps}
    while going := [k for k, each in jumps.items() if len(landings[k]) < len(each.resets)]:
        states = np.array([landings[k][-1].z if landings[k] else z[k] for k in going])
        resets = np.array([jumps[k].resets[len(landings[k])] for k in going])
        found = system.landings(states, q, resets, np.array([jumps[k].after for k in going]))
        for k, landing in zip(going, map(Landing, *found), strict=True):
            landings[k].append(_after(landings[k][-1], landing) if landings[k] else landing)
    landed = {
        k: Jump(each.segment, each.before, each.after, each.resets, each.surfaces, (*landings[k],))
        for k, each in jumps.items()
    }
    return [landed.get(k, each) for k, each in enumerate(junctions)]


def _after(first: Landing, second: Landing) -> Landing:
    """The second, with its derivatives in the state before the first."""
    size, columns = first.slopes.shape
    chain = np.vstack([first.slopes, np.eye(columns)[size:]])
    level = np.append(second.level[0], second.level[1:] @ chain)
    return Landing(second.z, second.slopes @ chain, level)


def restitution(system: System, z: Array, q: Array, local: Local, wall: int) -> float:
    """The share of its normal speed that a slow impact keeps. `local` is of a mode that is free."""
    slopes = system.landings(z[None], q, system.surfaces.index(wall)).slopes[0]
    faster, force = local.speeds[wall, 1 : 1 + system.size], local.jumps[:, wall]
    return float(-np.dot(faster, slopes[:, : system.size] @ force) / (faster @ force))
