"""Linear fields round a common zero, each in its sector between thresholds through that zero."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np

from contfil.results.base import Array
from contfil.results.modes import Mode, with_letter
from contfil.sets.points.lyapunov_form import have_common_form
from contfil.tolerances import NEGLIGIBLE


@dataclass
class Sectors:
    """Its modes have a letter for each of the `normals`."""

    matrices: dict[Mode, Array]
    normals: Array  # of unit length
    populations: Array  # which states are zero there, and cannot be negative

    def holds(self, mode: Mode, way: Array) -> bool:
        """Whether orbits can lie this way from the zero, in this mode or on its edge."""
        depths = np.append(np.multiply(mode, self.normals @ way), way[self.populations])
        return bool(np.all(depths > -NEGLIGIBLE))

    def rays(self, mode: Mode) -> Iterator[float]:
        """The eigenvalues of a field that have a real eigenvector in its own sector."""
        values, vectors = np.linalg.eig(self.matrices[mode])
        for value, vector in zip(values, vectors.real.T, strict=True):
            if value.imag == 0 and (self.holds(mode, vector) or self.holds(mode, -vector)):
                yield float(value.real)

    def has_zero_ray(self, mode: Mode) -> bool:
        """Of a singular field: whether the branch of equilibria that passes there is ever real."""
        least = np.abs(np.linalg.eigvals(self.matrices[mode])).min()
        return any(np.isclose(abs(value), least, atol=NEGLIGIBLE) for value in self.rays(mode))

    def steering(self) -> Array:
        """Which states the thresholds read, directly or through the rates of those."""
        reads = np.abs(list(self.matrices.values())).max(axis=0) > NEGLIGIBLE
        found = np.abs(self.normals).max(axis=0) > NEGLIGIBLE
        for _ in found:
            found = found | reads[found].any(axis=0)
        return found

    def within(self, states: Array) -> "Sectors":
        matrices = {mode: each[np.ix_(states, states)] for mode, each in self.matrices.items()}
        return Sectors(matrices, self.normals[:, states], self.populations[states])

    def all_decay(self) -> bool:
        """A quadratic form that falls along each field falls along every blend of them."""
        matrices = np.array(list(self.matrices.values()))
        are_stable = np.linalg.eigvals(matrices).real.max() < -NEGLIGIBLE
        return bool(are_stable and have_common_form(matrices))

    def planar_growth(self) -> float | None:
        """That of the fastest ray. Where there is one, orbits cannot turn, and tend to a ray."""
        rays = [value for mode in self.matrices for value in self.rays(mode)]
        rays += [value for half in self.halves() for value in self.sliding_ray(*half)]
        return max(rays, default=None)

    def halves(self) -> Iterator[tuple[int, int]]:
        """In the plane, each threshold with each way along it in which orbits can lie."""
        for switch, sign in product(range(len(self.normals)), (1, -1)):
            if self.holds((0,) * len(self.normals), sign * self._along(switch)):
                yield switch, sign

    def _along(self, switch: int) -> Array:
        return self.normals[switch, ::-1] * [-1, 1]

    def motion(self, switch: int, sign: int) -> Array:
        """On a half threshold, the rates along and across it of the fields below and above."""
        way = sign * self._along(switch)
        mode = tuple(np.where(self.normals @ way > 0, 1, -1).tolist())
        rates = [self.matrices[with_letter(mode, switch, side)] @ way for side in (-1, 1)]
        return np.array(rates) @ np.transpose([way, self.normals[switch]])

    def sliding_ray(self, switch: int, sign: int) -> list[float]:
        """The growth along a half threshold, if orbits slide or escape there."""
        (first, below), (second, above) = self.motion(switch, sign)
        return [(below * second - above * first) / (below - above)] if below * above < 0 else []
