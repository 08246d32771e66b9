"""Tangent points of a planar model."""

from typing import Self

import numpy as np

from contfil.continuation.march import BRANCH_POINT
from contfil.continuation.problem import Evaluation, Key, Point
from contfil.flow.local import Local, Sides
from contfil.flow.system import System
from contfil.results.base import Array
from contfil.results.kinds import SAME_FIELD
from contfil.results.modes import Mode
from contfil.sets.base import SINGULAR, Solution, SpecialPoint, switch_branches
from contfil.sets.points.boundary import boundary_equilibrium
from contfil.sets.points.point_set import PointSet
from contfil.sets.points.rest_point import Boundary
from contfil.sets.points.two_fold import AT_REST, TWO_FOLD, two_fold_point
from contfil.sets.spectrum import Stability
from contfil.tolerances import NEGLIGIBLE, RESOLUTION

INTERSECTION = "intersection"  # the key of the test that keeps it off the other thresholds


class Tangency(PointSet):
    """Unknowns: z and q. Equations: h = 0 for `switch`, and a normal speed of zero in `mode`."""

    kind = "tangent-point"
    level_rows = slice(1)

    def __init__(self, system: System, mode: Mode, switch: int) -> None:
        super().__init__(system, mode)
        self.switch, self.side = switch, mode[switch]
        self._others = np.arange(len(mode)) != switch

    def _evaluate(self, u: Array) -> Evaluation | None:
        """Its `data` is the pair of `Sides`, since the tests need both."""
        sides = self.system.sides(u[:2], u[2:], self.mode, self.switch)
        jets = self.jets(sides.on(self.side))
        return Evaluation(jets[:, 0], jets[:, 1:], sides) if np.isfinite(jets).all() else None

    def jets(self, local: Local) -> Array:
        level, speed = local.levels[..., self.switch, :], local.speeds[..., self.switch, :]
        return np.stack([level, speed / self.system.rate], axis=-2)

    def depth(self, local: Local) -> Array:
        """Positive on the mode's side of all the other thresholds."""
        return (local.levels[..., 0] * self.mode)[..., self._others].min(axis=-1, initial=1.0)

    def sides(self, point: Point[Self]) -> Sides:
        return point.data

    def admissibility(self, point: Point[Self]) -> dict[Key, float]:
        return super().admissibility(point) | {
            INTERSECTION: float(self.depth(point.data.on(self.side)))
        }

    def tests(self, point: Point[Self]) -> dict[Key, float]:
        sides, rate = self.sides(point), self.system.rate
        return self.admissibility(point) | {
            SINGULAR: self.determinant(point),
            # Less its own speed, which is zero but for the corrector's error.
            TWO_FOLD: float(sides.speed(-self.side)[0] - sides.speed(self.side)[0]) / rate,
            # Its visibility turns where the field vanishes.
            Boundary(self.switch, self.side): float(sides.rates(self.side) @ sides.along) / rate,
        }

    def measure(self, point: Point[Self]) -> Solution:
        """A visible tangent point counts as stable."""
        z, sides = self.z(point), self.sides(point)
        escaping = bool(self.side * sides.speed(-self.side)[0] < 0)
        # Where the field vanishes all along the branch, rounding must not decide.
        moves = np.linalg.norm(sides.rates(self.side)) > NEGLIGIBLE * self.system.rate
        visible = Stability.STABLE if moves and sides.is_visible(self.side) else Stability.UNSTABLE
        return Solution(
            point.q,
            z,
            z,
            np.zeros(0),
            visible,
            escaping=escaping,
            weights=np.greater(self.mode, 0) * 1.0,
        )

    def special_point(self, point: Point[Self], key: Key) -> SpecialPoint | None:
        if self.free == 1 and not NEGLIGIBLE < point.q[0] < 1 - NEGLIGIBLE:
            return None  # a range often ends where the threshold lies on an invariant axis
        if not self.is_smooth_at(point.u):  # it is no tangency, but a cycle may end there
            return SpecialPoint(SAME_FIELD, point, key, self.z(point), "", admissible=False)
        if key == TWO_FOLD:
            return two_fold_point(point, key, self.switch)
        if isinstance(key, Boundary):
            # On an intersection it is a corner-equilibrium, which the equilibrium's branch names.
            levels = np.abs(point.data.on(self.side).levels[:, 0])
            is_cornered = (
                self.free == 1 and np.sum(levels[: self.system.spelling.switches] < RESOLUTION) > 1
            )
            return None if is_cornered else boundary_equilibrium(point, key, key)
        crossing = key == BRANCH_POINT
        summary = f"two tangent points of the field {self.word} {'cross' if crossing else 'meet'}"
        # Where the field vanishes, this is a boundary equilibrium seen from its tangent points.
        moves = bool(np.linalg.norm(point.data.rates(self.side)) > AT_REST * self.system.rate)
        special = SpecialPoint(
            "double-tangency",
            point,
            key,
            self.z(point),
            summary,
            {"mode": self.word},
            moves,
            self.switch,
        )
        if crossing:
            special.emerging_branches = switch_branches
        return special
