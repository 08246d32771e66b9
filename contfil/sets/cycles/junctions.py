"""Where one segment of an orbit meets the next: its equation, its conditions, its saltation."""

from dataclasses import dataclass
from enum import StrEnum
from functools import cached_property
from itertools import islice, permutations
from typing import NamedTuple

import numpy as np

from contfil.flow.local import Local
from contfil.flow.system import System
from contfil.hybrid.saltation import saltation
from contfil.results.base import Array
from contfil.results.modes import Mode, with_letter
from contfil.tolerances import SAME

MOST_ORDERS = 24  # of simultaneous events: all those of four


class Condition(StrEnum):
    """What must be positive for a word's solution to be an orbit."""

    CONTACT = "contact"  # the least of the guards' minima inside a segment
    INCOMING = "incoming"  # the speed at which the orbit arrives on a threshold
    OUTGOING = "outgoing"  # the speed at which it goes on, or is pushed back into sliding
    VISIBLE = "visible"  # how it curves away where sliding ends
    HELD = "held"  # the push from the other side, where sliding ends
    CORNER = "corner"  # how far the junction is from an event of another switch
    COLLISION = "collision"  # how far what it reads of the past is from a junction


class OrbitTest(NamedTuple):
    """The key of a condition on a segment, or on the junction at its start."""

    condition: Condition
    segment: int
    switch: int | None = None  # None for a contact, which may be with any threshold


@dataclass(frozen=True)
class Junction:
    """The change from the mode `before` to the mode `after`, at the start of a segment."""

    segment: int
    before: Mode
    after: Mode

    @cached_property
    def changed(self) -> list[int]:
        pairs = enumerate(zip(self.before, self.after, strict=True))
        return [switch for switch, (before, after) in pairs if before != after]

    @cached_property
    def arrivals(self) -> list[int]:
        """The switches whose thresholds the orbit reaches here. Symmetry can make them several."""
        return [switch for switch in self.changed if self.before[switch]]

    @cached_property
    def switch(self) -> int:
        """The one that causes the change. An arrival can make others leave their thresholds."""
        return (self.arrivals or self.changed)[0]

    @property
    def companions(self) -> list[int]:
        """The switches whose events fall on this one's, and have no equation of their own."""
        return [k for k in self.arrivals or self.changed if k != self.switch]

    def start(self, z: Array) -> Array:
        """Where the piece from its node starts."""
        return z

    def equation(self, before: Local, rate: float) -> Array:
        """The jet of the guard that ends the earlier mode."""
        if self.arrivals:
            return before.levels[self.switch]
        return _inward_speed(before, self.switch, self.after[self.switch]) / rate

    def conditions(self, system: System, before: Local, after: Local) -> dict[OrbitTest, float]:
        """Each is positive on a true orbit. `before` and `after` are the two modes at the node."""
        switch, rate = self.switch, system.rate
        old, new = self.before[switch], self.after[switch]
        own = {}
        if not old:
            if switch not in system.walls:
                own[Condition.VISIBLE] = new * after.second_lie_derivative(switch) / rate**2
            own[Condition.HELD] = before.push(switch, -new, rate)
        else:
            own[Condition.INCOMING] = -old * before.speeds[switch, 0] / rate
            if system.switches[switch].is_ordinary or not new:
                onward = new * after.speeds[switch, 0] / rate
                own[Condition.OUTGOING] = onward if new else after.push(switch, -old, rate)
        tests = {OrbitTest(name, self.segment, switch): float(value) for name, value in own.items()}
        for other in range(len(self.before)):
            if other != switch:
                margins = self._margins(other, before, after, rate)
                tests[OrbitTest(Condition.CORNER, self.segment, other)] = float(min(margins))
        return tests

    def _margins(self, other: int, before: Local, after: Local, rate: float) -> list[float]:
        old, new = self.before[other], self.after[other]
        if old == new != 0:
            return [old * before.levels[other, 0]]
        # Its event is simultaneous, by symmetry, and has no equation: it must stay so by itself.
        if old:
            return [SAME - abs(before.levels[other, 0])]
        if new and not self.arrivals:
            return [SAME - abs(_inward_speed(before, other, new)[0]) / rate]
        pushes = [before.push(other, side, rate) for side in (-1, 1)]
        if new:
            return [*pushes, new * after.speeds[other, 0] / rate]
        return pushes + [after.push(other, side, rate) for side in (-1, 1)]

    def can_part(self, system: System, z: Array, q: Array) -> bool:
        """Whether it has several arrivals, and those on different surfaces.

        The ends of several seasons, or the drops of one ramp, always come together.
        """
        if len(self.arrivals) < 2:
            return False
        normals = system.unfolded.local(system.with_lags(z), q, self.before).normals[self.arrivals]
        sizes = np.linalg.svd(np.nan_to_num(normals / np.abs(normals).max(axis=1, keepdims=True)))[
            1
        ]
        return bool(np.any(sizes[1:] > 100 * SAME))

    def orders(self) -> list[tuple[int, ...]]:
        """The orders in which orbits nearby can meet its simultaneous events."""
        return list(islice(permutations(self.arrivals), MOST_ORDERS))

    def saltation(
        self, system: System, z: Array, q: Array, before: Local, after: Local, order: int = 0
    ) -> Array:
        """The matrix by which a perturbation jumps, if the events come in one of their `orders`."""
        matrix, mode = np.eye(system.size), self.before
        arrivals = self.orders()[order % len(self.orders())] if order else self.arrivals
        for switch in arrivals:
            mode = with_letter(mode, switch, self.after[switch])
            following = after if switch == arrivals[-1] else system.local(z, q, mode)
            jump, normal = (following.rates - before.rates)[:, None], before.normals[switch]
            matrix = saltation(matrix, jump, normal @ matrix, before.speeds[switch, 0])
            before = following
        return matrix


def _inward_speed(sliding: Local, switch: int, side: int) -> Array:
    """The jet of the speed at which one side's field pushes onto a threshold, in sliding."""
    return sliding.guards[2 * switch + (side > 0)]
