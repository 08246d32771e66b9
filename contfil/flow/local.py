"""Both fields and the threshold at given points, with their derivatives."""

from dataclasses import dataclass

import numpy as np

from contfil.results.base import Array

TANGENT = 1e-9  # a normal speed below this share of the flow's speed counts as zero


@dataclass(frozen=True)
class Local:
    """Each quantity comes as a jet: its value, then its derivatives in z, then those in q.

    Leading axes run over points; indexing picks among them.
    """

    table: Array  # (..., 2 * size + 3, 1 + size + free)
    size: int

    def __getitem__(self, points: int | Array) -> "Local":
        return Local(self.table[points], self.size)

    @property
    def switch(self) -> Array:
        return self.table[..., -3, :]

    @property
    def normal(self) -> Array:
        return self.table[..., -3, 1 : 1 + self.size]

    def speed(self, side: int) -> Array:
        """The rate of the switching function along the field of a side."""
        return self.table[..., -1 if side > 0 else -2, :]

    def field(self, mode: int) -> Array:
        if mode:
            first = self.size if mode > 0 else 0
            return self.table[..., first : first + self.size, :]
        below, jump = self.field(-1), self.field(1) - self.field(-1)
        speed, gap = self.speed(-1), self.speed(-1) - self.speed(1)
        share = speed[..., :1] / gap[..., :1]
        share_jet = (speed - share * gap) / gap[..., :1]  # its value is zero
        return below + share[..., None] * jump + jump[..., :1] * share_jet[..., None, :]

    def rates(self, mode: int | Array) -> Array:
        """The field's value, for one mode or for a mode at each point."""
        below, above = self.table[..., : self.size, 0], self.table[..., self.size : -3, 0]
        if isinstance(mode, int) and mode:
            return above if mode > 0 else below
        speed_below, speed_above = self.table[..., -2, :1], self.table[..., -1, :1]
        sliding = below + speed_below / (speed_below - speed_above) * (above - below)
        modes = np.asarray(mode)[..., None]
        return np.where(modes < 0, below, np.where(modes > 0, above, sliding))

    def jacobian(self, mode: int) -> Array:
        return self.field(mode)[..., 1 : 1 + self.size]

    def bend(self, side: int) -> Array:
        """The second derivative of the switching function along the field of a side.

        At a tangent point it has the sign of `side` where the tangency is visible.
        """
        return np.vecdot(self.speed(side)[..., 1 : 1 + self.size], self.rates(side))

    def pace(self) -> Array:
        """The size of the two fields, as the scale of a normal speed."""
        return np.linalg.norm(self.table[..., : 2 * self.size, 0], axis=-1) * np.linalg.norm(
            self.normal, axis=-1
        )

    def is_tangent(self, side: int, tolerance: float = TANGENT) -> Array:
        return np.abs(self.speed(side)[..., 0]) <= tolerance * self.pace()

    def saltation(self, before: int, after: int) -> Array:
        """The jump of a perturbation at one point where the orbit changes mode."""
        unit = np.eye(self.size)
        if before == 0:  # the fields agree where sliding ends
            return unit
        jump = self.rates(after) - self.rates(before)
        return unit + np.outer(jump, self.normal) / self.speed(before)[0]
