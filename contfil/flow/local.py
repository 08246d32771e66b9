"""The field of a mode and the thresholds at given points, with their derivatives, in NumPy."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from contfil.flow.frame import FREE
from contfil.results.base import Array
from contfil.results.modes import Mode
from contfil.tolerances import NEGLIGIBLE, SAME


class Local:
    """Each quantity comes as a jet: its value, then its derivatives in z, then those in q.

    Leading axes run over points; indexing picks among them. `table` is the local kernel's: a row
    for each of its `Values`, and columns for the jets and then for the switches' weights.
    """

    def __init__(self, table: Array, size: int, free: int) -> None:
        self._table, self.size, self._free = table, size, free
        self._switches = table.shape[-1] - (1 + size + FREE)
        self._jets = table[..., : 1 + size + free]

    def __getitem__(self, points: int | slice | Array) -> "Local":
        return Local(self._table[points], self.size, self._free)

    def with_levels_of(self, other: "Local", switches: Array) -> "Local":
        table, rows = self._table.copy(), self.size + switches
        table[..., rows, :] = other._table[..., rows, :]
        return Local(table, self.size, self._free)

    @property
    def field(self) -> Array:
        return self._jets[..., : self.size, :]

    @property
    def rates(self) -> Array:
        return self._table[..., : self.size, 0]

    @property
    def jacobian(self) -> Array:
        return self._table[..., : self.size, 1 : 1 + self.size]

    @property
    def jumps(self) -> Array:
        """A column for each switch: how the field changes with its weight, where none slides."""
        return self._table[..., : self.size, 1 + self.size + FREE :]

    @property
    def levels(self) -> Array:
        """The jet of each switching function."""
        return self._jets[..., self.size : self.size + self._switches, :]

    @property
    def normals(self) -> Array:
        return self.levels[..., 1 : 1 + self.size]

    @property
    def speeds(self) -> Array:
        """The jet of each switching function's rate along the field."""
        return self._jets[..., self.size + self._switches : self.size + 2 * self._switches, :]

    @property
    def guards(self) -> Array:
        """The jets of the mode's guards, in the order of `hybrid.field.guards`."""
        return self._jets[..., self.size + 2 * self._switches :, :]

    def held_normals(self, switches: list[int], second_order: list[int]) -> Array:
        """At one point, the gradients of what these switches keep at zero as they slide."""
        speeds = self.speeds[:, 1 : 1 + self.size]
        return np.array([(speeds if k in second_order else self.normals)[k] for k in switches])

    def vanishes_along(self, speed: Array, switch: int, rate: float) -> bool:
        """Whether a normal speed, by its jet at one point, is zero all along a threshold."""
        if not abs(speed[0]) < SAME * rate:
            return False
        level = self.levels[switch]
        along = speed - level * (speed[1:] @ level[1:]) / (level[1:] @ level[1:])
        return bool(np.abs(along).max() < NEGLIGIBLE * rate)

    def push(self, switch: int, side: int, rate: float) -> float:
        """In sliding, the speed of one side's field onto the threshold, in units of `rate`.

        A field that `is_stopped` counts as pushing.
        """
        if self.is_stopped(switch, side, rate):
            return 1.0
        return float(self.guards[2 * switch + (side > 0)][0] / rate)

    def is_stopped(self, switch: int, side: int, rate: float) -> bool:
        """In sliding, whether one side's field never leaves the threshold, and the other does.

        So it is where a timer has run out or a diode blocks. Orbits slide with a weight of 0 or 1.
        """
        own, other = (self.guards[2 * switch + (each > 0)] for each in (side, -side))
        return self.vanishes_along(own, switch, rate) and not self.vanishes_along(
            other, switch, rate
        )

    def sides_of(self, memory: Array | Mode) -> Array:
        """The side of each threshold that the points are on. Exactly on one, that of `memory`."""
        levels = self.levels[..., 0]
        return np.where(levels > 0, 1, np.where(levels < 0, -1, memory))

    def second_lie_derivative(self, switch: int) -> Array:
        """Of a switching function along the field."""
        return np.vecdot(self.speeds[..., switch, 1 : 1 + self.size], self.rates)


class Landing(NamedTuple):
    """Where a reset puts one state or a row of them, with the derivatives in that state and q."""

    z: Array
    slopes: Array  # (size, size + free)
    level: Array  # the jet of its own level, just before it acts


@dataclass(frozen=True)
class Sides:
    """The fields below and above one switch's threshold, with the other switches in one mode.

    Seen so, every threshold is that of a model with one switch.
    """

    below: Local
    above: Local
    switch: int

    def __getitem__(self, points: int | slice | Array) -> "Sides":
        return Sides(self.below[points], self.above[points], self.switch)

    def on(self, side: int) -> Local:
        return self.above if side > 0 else self.below

    @property
    def level(self) -> Array:
        """The jet of the switching function."""
        return self.below.levels[..., self.switch, :]

    @property
    def normal(self) -> Array:
        return self.below.normals[..., self.switch, :]

    @property
    def along(self) -> Array:
        """In the plane, the unit tangent of the threshold."""
        normal = self.normal
        return normal[..., ::-1] * [-1, 1] / np.linalg.norm(normal, axis=-1, keepdims=True)

    def rates(self, side: int) -> Array:
        return self.on(side).rates

    def speed(self, side: int) -> Array:
        """The jet of the normal speed of a side's field."""
        return self.on(side).speeds[..., self.switch, :]

    def second_lie_derivative(self, side: int) -> Array:
        """At a tangent point it has the sign of `side` where the tangency is visible."""
        return self.on(side).second_lie_derivative(self.switch)

    def is_visible(self, side: int) -> bool:
        return bool(side * self.second_lie_derivative(side) > 0)

    @property
    def is_invisible_two_fold(self) -> bool:
        """Whether both fields curve back to the threshold, given that both are tangent to it."""
        return bool(self.second_lie_derivative(1) < 0 < self.second_lie_derivative(-1))

    @cached_property
    def speed_scale(self) -> Array:
        """The size of the two fields, as the scale of a normal speed."""
        squares = sum(np.vecdot(local.rates, local.rates) for local in (self.below, self.above))
        return np.sqrt(squares * np.vecdot(self.normal, self.normal))

    def is_tangent(self, side: int, tolerance: float = NEGLIGIBLE) -> Array:
        return np.abs(self.speed(side)[..., 0]) <= tolerance * self.speed_scale
