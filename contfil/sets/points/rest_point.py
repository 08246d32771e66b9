"""What equilibria and pseudo-equilibria share: they belong to a mode as far as its boundaries."""

from abc import abstractmethod
from typing import NamedTuple, Self

import numpy as np

from contfil.continuation.newton import NOISE, correct_along
from contfil.continuation.problem import Key, Point
from contfil.flow.delays.local import delayed_jacobians
from contfil.flow.local import Local
from contfil.flow.system import System
from contfil.results.base import Array
from contfil.results.modes import Mode, sliding_switches, with_letter
from contfil.sets.points.characteristic import Characteristic, leading
from contfil.sets.points.point_set import PointSet, is_isolated
from contfil.tolerances import NEGLIGIBLE, SAME

DOUBLE_ROOT = 2 * NOISE  # Newton's method gets only this near one, as on an invariant axis
STEEP = DOUBLE_ROOT**-0.5 / 10  # a level has at least this slope so near the zero of a root in it
WEIGHT_SCALE = 0.25  # of a switch's weight in arclength
FIRST_STEPS = (SAME, NEGLIGIBLE)  # off a boundary
NEAR_BOUNDARY = 100 * SAME  # a first point that is farther off lies on some other stretch


class Boundary(NamedTuple):
    """The key of the test for a point on a switch's threshold, with the weight of `side`."""

    switch: int
    side: int


class RestPoint(PointSet):
    """Unknowns: z, the weight of each switch that slides in the mode, and q."""

    def __init__(self, system: System, mode: Mode) -> None:
        super().__init__(system, mode)
        self.sliding, self.level_rows = sliding_switches(mode), slice(system.size, None)
        self.boundaries = [
            Boundary(switch, side)
            for switch, letter in enumerate(mode)
            for side in (
                (letter,) if letter else (-1,) if system.switches[switch].is_solid else (-1, 1)
            )
        ]

    def local(self, y: Array, q: Array) -> Local:
        local = self._local(y, q)
        if np.abs(local.normals).max(initial=0.0) < STEEP:
            return local
        # The error of a state that is zero would decide the side of a ratio, or of a root.
        is_zero = (np.abs(y) < DOUBLE_ROOT) & (np.arange(y.shape[-1]) < self.system.size)
        return local.with_levels_of(self._local(y * ~is_zero + 0.0, q), np.flatnonzero(self.mode))

    def _local(self, y: Array, q: Array) -> Local:
        return super().local(y, q)

    @abstractmethod
    def linearisation(
        self, point: Point[Self], jacobian: Array | None = None
    ) -> tuple[Array, Array]:
        """A basis of the space that the flow moves in, and the flow's matrix in that basis.

        With delays it is the sum of the matrices of all times, of which `jacobian` may be one.
        """

    def past_jacobians(self, point: Point[Self]) -> Array:
        """The share of each delay in its field's Jacobian."""
        system = self.system
        if system.delays is None:
            return np.zeros((0, system.size, system.size))
        below = tuple(letter or -1 for letter in self.mode)
        excess = self.all_weights(point.u) * np.equal(self.mode, 0)
        z = self.z(point) + self.aside(point.u)
        return delayed_jacobians(system, z, point.q, below, excess)

    def characteristic(self, point: Point[Self]) -> Characteristic:
        parts = [self.linearisation(point, each)[1] for each in self.past_jacobians(point)]
        return Characteristic.of(
            self.linearisation(point)[1], parts, self.system.delays_at(point.q)
        )

    def _roots(self, point: Point[Self]) -> Array:
        if self.system.delays:
            return self.characteristic(point).roots()
        return np.linalg.eigvals(self.linearisation(point)[1])

    def leading_eigenvalues(self, point: Point[Self]) -> Array:
        """As many as it has without a delay."""
        values = self.eigenvalues(point)
        return leading(values, len(self.linearisation(point)[1])) if self.system.delays else values

    @abstractmethod
    def eigenvalues(self, point: Point[Self]) -> Array: ...

    @abstractmethod
    def type(self, point: Point[Self]) -> str: ...

    def weights(self, y: Array) -> Array:
        size = self.system.size
        return y[..., size : size + len(self.sliding)] / WEIGHT_SCALE

    def all_weights(self, y: Array) -> Array:
        weights = np.greater(self.mode, 0) * 1.0
        weights[self.sliding] = self.weights(y)
        return weights

    def depths(self, y: Array, local: Local) -> list[Array]:
        """For each of `boundaries`, how far inside it a point is, or each of many points."""
        weights = dict(zip(self.sliding, self.weights(y).T, strict=True))
        return [
            side * local.levels[..., switch, 0]
            if self.mode[switch]
            else (side > 0) - side * weights[switch]
            for switch, side in self.boundaries
        ]

    def boundary_tests(self, point: Point[Self]) -> dict[Key, float]:
        if "depths" not in point.memo:
            depths = zip(self.boundaries, self.depths(point.u, point.data), strict=True)
            point.memo["depths"] = {
                key: 1.0 if abs(depth) < SAME and self._is_stopped(point, key) else float(depth)
                for key, depth in depths
            }
        return point.memo["depths"]

    def _is_stopped(self, point: Point[Self], boundary: Boundary) -> bool:
        """Whether it slides, and the field of that side alone holds all orbits on the threshold."""
        (switch, side), system = boundary, self.system
        if self.mode[switch] or switch in system.second_order:
            return False
        # This spares most models the rules of intersections, which take seconds to compile.
        if not point.data.vanishes_along(point.data.speeds[switch], switch, system.rate):
            return False
        return system.local(self.z(point), point.q, self.mode).is_stopped(switch, side, system.rate)

    def without_stops(self, point: Point[Self]) -> "Point[RestPoint]":
        """A point that a stopped field holds alone is that field's own, if it is isolated there."""
        for key, depth in zip(self.boundaries, self.depths(point.u, point.data), strict=True):
            if abs(depth) < SAME and self._is_stopped(point, key):
                plain = rest_point_in(self.system, with_letter(self.mode, *key))
                own = plain.point_at(np.append(plain.unknowns_from(point), point.q))
                if own is not None and is_isolated(own):
                    return plain.without_stops(own)
        return point

    def unknowns_from(self, point: "Point[RestPoint]") -> Array:
        """The unknowns y of a point of a neighbouring mode, on their common boundary."""
        other = point.problem
        return np.append(other.z(point), WEIGHT_SCALE * other.all_weights(point.u)[self.sliding])

    def leave_boundary(self, point: "Point[RestPoint]", boundary: Boundary) -> Point[Self] | None:
        """The first point of this mode's branch from a neighbouring mode's point on a boundary."""
        size, (switch, side) = self.system.size, boundary
        u = np.append(self.unknowns_from(point), point.q)
        inward = np.zeros(len(u))
        if self.mode[switch]:
            slopes = side * point.data.levels[switch, 1:]
            inward[:size], inward[len(u) - self.free :] = slopes[:size], slopes[size:]
        else:
            inward[size + self.sliding.index(switch)] = -side
        inward /= np.linalg.norm(inward)
        for step in FIRST_STEPS:
            first = correct_along(self, u + step * inward, inward)
            if first is not None and np.abs(first.u - u).max() < NEAR_BOUNDARY:
                return first if self.is_valid(first) else None
        return None


def rest_point_in(system: System, mode: Mode) -> RestPoint:
    # Imported late, since each of the two gives rise to the other at a boundary.
    from contfil.sets.points.equilibrium import Equilibrium
    from contfil.sets.points.pseudo_equilibrium import PseudoEquilibrium

    return PseudoEquilibrium(system, mode) if 0 in mode else Equilibrium(system, mode)
