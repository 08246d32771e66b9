"""Equilibria of the field of one mode, real or virtual."""

from typing import Self

import numpy as np

from contfil.continuation.march import BRANCH_POINT, HOP, MULTIPLE
from contfil.continuation.problem import Key, Point
from contfil.flow.local import Local
from contfil.results.base import Array
from contfil.sets.base import SINGULAR, Details, Solution, SpecialPoint, switch_branches
from contfil.sets.points.boundary import boundary_point
from contfil.sets.points.hopf import HOPF, hopf_point
from contfil.sets.points.rest_point import DOUBLE_ROOT, Boundary, RestPoint
from contfil.sets.spectrum import hopf_test, linear_type, stability
from contfil.tolerances import INTEGRATION, NEGLIGIBLE

SLOW = 1e-3  # of the model's rate: a faster eigenvalue counts only with its sign in a product


class Equilibrium(RestPoint):
    """Unknowns: z and q. Equations: f(z, q) = 0 for the field of a mode in which nothing slides."""

    kind = "equilibrium"

    def jets(self, local: Local) -> Array:
        return local.field / self.system.rate

    def linearisation(
        self, point: Point[Self], jacobian: Array | None = None
    ) -> tuple[Array, Array]:
        basis, matrix = self.system.movable, point.data.jacobian if jacobian is None else jacobian
        return basis, matrix if basis.size == matrix.size else basis.T @ matrix @ basis

    def eigenvalues(self, point: Point[Self]) -> Array:
        if "eigenvalues" not in point.memo:
            point.memo["eigenvalues"] = self._roots(point)
        return point.memo["eigenvalues"]

    def type(self, point: Point[Self]) -> str:
        return linear_type(self.leading_eigenvalues(point))

    def admissibility(self, point: Point[Self]) -> dict[Key, float]:
        depths = self.boundary_tests(point).items() if self.system.surfaces else ()
        own = {key: depth + INTEGRATION for key, depth in depths if self._ends_at(key)}
        return super().admissibility(point) | own

    def _ends_at(self, key: Key) -> bool:
        """Whether a virtual point beyond this boundary would say nothing.

        So it is for a latch. Beyond a surface that orbits pass, it would hide the real point,
        which has the same place and the same word.
        """
        if not isinstance(key, Boundary):
            return False
        is_latch = self.system.switches[key.switch].held and bool(self.system.surfaces)
        return is_latch or self.system.is_passed(key.switch)

    def tests(self, point: Point[Self]) -> dict[Key, float]:
        eigenvalues = self.eigenvalues(point) / self.system.rate
        own: Array = eigenvalues  # a delay has no bearing on an eigenvalue of zero
        if self.system.delays:
            own = np.linalg.eigvals(self.linearisation(point)[1]) / self.system.rate
        return self.admissibility(point) | {
            # One factor carries the scale, so that many states neither overflow nor underflow.
            SINGULAR: float(np.prod(own / np.hypot(SLOW, np.abs(own))).real)
            if len(own) > 3
            else self.determinant(point),
            HOPF: hopf_test(eigenvalues),
            **self.boundary_tests(point),
        }

    def index(self, point: Point[Self]) -> int | None:
        growth = self.growths(point)
        return None if np.abs(growth).min() < NEGLIGIBLE else int(np.sum(growth > 0))

    def growths(self, point: Point[Self]) -> Array:
        return self.eigenvalues(point).real / self.system.rate

    def measure(self, point: Point[Self]) -> Solution:
        z, eigenvalues = self.z(point), self.eigenvalues(point)
        if np.abs(eigenvalues).min() < 10 * DOUBLE_ROOT * self.system.rate:
            on_axis = np.where(self.system.keeps_sign(self.mode) & (np.abs(z) < DOUBLE_ROOT), 0, z)
            # Populations that die out in step keep their ratios.
            is_part = np.any((on_axis != 0) & (np.abs(on_axis) < 100 * DOUBLE_ROOT))
            z = z if is_part else on_axis
        return Solution(
            point.q,
            z,
            z,
            eigenvalues,
            stability(eigenvalues),
            self._is_real(point),
            weights=self.all_weights(point.u),
        )

    def _is_real(self, point: Point[Self], slack: float = INTEGRATION) -> bool:
        return all(depth > -slack for depth in self.boundary_tests(point).values())

    def _leads_to_real(self, point: Point[Self]) -> bool:
        """At a branch point on a threshold, the branch may be virtual wherever it is in bounds."""
        depths = self.boundary_tests(point)
        if self.free > 1 or min(depths.values(), default=1.0) > DOUBLE_ROOT:
            return True
        beside = (self.point_at(point.u + way * HOP * point.tangent) for way in (-1, 1))
        return any(each and self.is_valid(each) and self._is_real(each) for each in beside)

    def special_point(self, point: Point[Self], key: Key) -> SpecialPoint | None:
        z, real = self.z(point), self._is_real(point)
        if isinstance(key, Boundary):
            # Beyond another threshold it is virtual on both sides of this one.
            if not self._is_real(point, DOUBLE_ROOT):
                return None
            special = boundary_point(point, key)
            special.ends_branch = self._ends_at(key)
            return special
        # Two equal eigenvalues that pass zero together change the sign of the test for Hopf points.
        sizes = np.linalg.svd(self.linearisation(point)[1], compute_uv=False) / self.system.rate
        zeros = np.sum(sizes < NEGLIGIBLE)
        if key in (HOPF, MULTIPLE) and zeros < 2:
            return hopf_point("hopf", point, real)
        field = f" of the field {self.word}" * bool(self.mode)
        details: Details = {"mode": self.word}
        if key in (
            HOPF,
            MULTIPLE,
        ):  # the search for points of rest finds the branches that pass here
            summary = f"{zeros} eigenvalues of an equilibrium{field} pass zero"
            return SpecialPoint(BRANCH_POINT, point, key, z, summary, details, real)
        if key == BRANCH_POINT:
            summary = f"two branches of equilibria{field} cross"
            return SpecialPoint(
                BRANCH_POINT,
                point,
                key,
                z,
                summary,
                details,
                real and self._leads_to_real(point),
                emerging_branches=switch_branches,
            )
        if not self.is_smooth_at(point.u):
            summary = f"an equilibrium{field} runs into a zero at which there is no Jacobian"
            return SpecialPoint(BRANCH_POINT, point, key, z, summary, details, real)
        summary = f"two equilibria{field} meet and vanish"
        return SpecialPoint("saddle-node", point, key, z, summary, details, real)
