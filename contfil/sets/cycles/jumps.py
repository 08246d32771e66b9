"""A junction at which the state jumps: its equation, its conditions, its saltation.

Its node is the state just before the jump, and the next piece starts where that lands.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from contfil.flow.local import Landing, Local
from contfil.flow.system import System
from contfil.hybrid.saltation import saltation
from contfil.results.base import Array
from contfil.results.modes import Mode, resets_in
from contfil.sets.cycles.junctions import Condition, Junction, OrbitTest
from contfil.tolerances import NEGLIGIBLE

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
            margins = _margins(other, self.after[other], after, rate)
            if other == self.switch and abs(after.levels[other, 0]) < TOGETHER:
                # It has stayed on its surface. An impact leaves it as long as it arrives.
                onward = self.after[other] * after.speeds[other, 0] / rate
                margins = [] if system.switches[other].is_wall and self.after[other] else [onward]
                margins = margins if self.after[other] else [after.guards[2 * other, 0] / rate]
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

    def saltation(self, system: System, z: Array, q: Array, before: Local, after: Local) -> Array:
        size = system.size
        mapped, normal = self.landings[-1].slopes[:, :size], self.landings[0].level[1 : 1 + size]
        jump = (after.rates - mapped @ before.rates)[:, None]
        return saltation(mapped, jump, normal, normal @ before.rates)


def _margins(switch: int, letter: int, local: Local, rate: float) -> list[float]:
    """What is positive while a switch has this letter."""
    if letter:
        return [letter * local.levels[switch, 0]]
    return (local.guards[2 * switch : 2 * switch + 2, 0] / rate).tolist()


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
    return [
        replace(jumps[k], landings=tuple(landings[k])) if k in jumps else each
        for k, each in enumerate(junctions)
    ]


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
