"""An equilibrium of both fields that stays on their threshold, as the origin often does.

Neither field's eigenvalues decide its stability, since orbits round it pass through both.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Self

import numpy as np

from contfil.continuation.march import BRANCH_POINT
from contfil.continuation.problem import Key, Point
from contfil.flow.local import Sides
from contfil.flow.system import System
from contfil.results.base import Array
from contfil.results.modes import Mode, with_letter
from contfil.sets.base import SetPoint, Solution, SpecialPoint
from contfil.sets.points.departure import is_left, populations_at
from contfil.sets.points.equilibrium import Equilibrium
from contfil.sets.points.hopf import HOPF
from contfil.sets.points.lyapunov_form import have_common_form
from contfil.sets.points.rest_point import Boundary
from contfil.sets.spectrum import Stability, stability
from contfil.tolerances import INTEGRATION, NEGLIGIBLE, RESOLUTION

TURN, OTHER_SINGULAR, ALONG = "turn", "other-singular", "along"  # the keys of its further tests


class SharedEquilibrium(Equilibrium):
    """It is solved for in the field below the threshold of `switch`."""

    def __init__(self, system: System, mode: Mode, switch: int) -> None:
        super().__init__(system, with_letter(mode, switch, -1))
        self.switch = switch

    def _sides(self, point: Point[Self]) -> Sides:
        if "sides" not in point.memo:
            z = point.u[: self.system.size] + self.aside(point.u)
            point.memo["sides"] = self.system.sides(z, point.q, self.mode, self.switch)
        return point.memo["sides"]

    def _is_smooth(self, point: Point[Self]) -> bool:
        sides = self._sides(point)
        kink = np.abs(sides.above.jacobian - sides.below.jacobian).max()
        return bool(kink < NEGLIGIBLE * self.system.rate)

    def _turn_growth(self, point: Point[Self]) -> float | None:
        """Of a turn in the plane, where both fields turn the same way: pi times this, in all."""
        sides = self._sides(point)
        values = np.linalg.eigvals([sides.below.jacobian, sides.above.jacobian])[:, 0]
        if not self.system.in_plane or not np.all(np.abs(values.imag) > 0):
            return None
        below, above = self._on_threshold(point)[:, 1]
        return float(np.sum(values.real / np.abs(values.imag))) if below * above > 0 else None

    def _frame(self, point: Point[Self]) -> Array:
        """The unit normal of the threshold, after its unit tangent if that is in the plane."""
        normal = point.data.normals[self.switch] / np.linalg.norm(point.data.normals[self.switch])
        return np.array([normal[::-1] * [-1, 1], normal] if self.system.in_plane else [normal])

    def _is_open(self, point: Point[Self], way: Array) -> bool:
        """Whether orbits can lie this way from it. A population of zero cannot be negative."""
        modes = [with_letter(self.mode, self.switch, side) for side in (-1, 1)]
        signs = populations_at(self.system, self.z(point), modes)
        return bool(np.all(signs * way > -NEGLIGIBLE))

    def _field_rays(self, point: Point[Self]) -> Iterator[float]:
        """The eigenvalues of each field that have a real eigenvector on that field's own side."""
        sides, normal = self._sides(point), self._frame(point)[-1]
        for side in (-1, 1):
            values, vectors = np.linalg.eig(sides.on(side).jacobian)
            for value, vector in zip(values, vectors.real.T, strict=True):
                ways = (way for way in (vector, -vector) if side * normal @ way > -NEGLIGIBLE)
                if value.imag == 0 and any(self._is_open(point, way) for way in ways):
                    yield float(value.real)

    def _on_threshold(self, point: Point[Self]) -> Array:
        """In the plane, each field's motion along and across the threshold, per unit along it."""
        sides, frame = self._sides(point), self._frame(point)
        return np.array([frame @ sides.on(side).jacobian @ frame[0] for side in (-1, 1)])

    def _sliding_ray(self, point: Point[Self]) -> list[float]:
        """In the plane, the growth along the threshold, if orbits slide or escape there."""
        (first, below), (second, above) = self._on_threshold(point)
        along = self._frame(point)[0]
        if below * above < 0 and (self._is_open(point, along) or self._is_open(point, -along)):
            return [(below * second - above * first) / (below - above)]
        return []

    def _stability(self, point: Point[Self]) -> Stability:
        if (growth := self._turn_growth(point)) is not None:
            return Stability.of(growth, NEGLIGIBLE)
        on_thresholds = sum(
            abs(depth) < RESOLUTION for depth in self.boundary_tests(point).values()
        )
        if self.system.delays or on_thresholds > 1:  # what follows does not hold then
            leaves = is_left(self.system, self.z(point), point.q)
            return Stability.UNSTABLE if leaves else Stability.UNKNOWN
        matrices = [self._sides(point).on(side).jacobian for side in (-1, 1)]
        values, least = np.linalg.eigvals(matrices), NEGLIGIBLE * self.system.rate
        rays = list(self._field_rays(point))
        is_plane = self.system.in_plane and self.is_smooth_at(point.u)
        if is_plane and (rays := rays + self._sliding_ray(point)):
            return Stability.of(max(rays), least)  # no orbit can turn, so each tends to a ray
        if max(rays, default=0.0) > least:
            return Stability.UNSTABLE
        # A quadratic form that falls along both fields falls along every blend of them.
        if values.real.max() < -least and have_common_form(np.array(matrices)):
            return Stability.STABLE
        return (
            Stability.UNSTABLE
            if is_left(self.system, self.z(point), point.q)
            else Stability.UNKNOWN
        )

    def tests(self, point: Point[Self]) -> dict[Key, float]:
        tests = super().tests(point)
        del tests[Boundary(self.switch, -1)]
        if not self._is_smooth(point):
            del tests[HOPF]
            above = self._sides(point).above.jacobian / self.system.rate
            tests[OTHER_SINGULAR] = float(np.linalg.det(above))
            if (growth := self._turn_growth(point)) is not None:
                tests[TURN] = growth
            if self.system.in_plane and not self.system.delays:
                tests[ALONG] = float(np.linalg.det(self._on_threshold(point) / self.system.rate))
        return tests

    def index(self, point: Point[Self]) -> int | None:
        return super().index(point) if self._is_smooth(point) else None

    def measure(self, point: Point[Self]) -> Solution:
        own = super().measure(point)
        if self._is_smooth(point):
            return own
        verdict = self._stability(point)
        agrees = verdict == stability(own.spectrum)
        return replace(own, stability=verdict, spectrum=own.spectrum * (1 if agrees else np.nan))

    def special_point(self, point: Point[Self], key: Key) -> SpecialPoint | None:
        if key not in (TURN, OTHER_SINGULAR, ALONG):
            return super().special_point(point, key)
        if key == ALONG:
            if not self._sliding_ray(point):
                return None
            summary = "a branch of pseudo-equilibria meets the equilibrium on the threshold"
            return SpecialPoint(
                BRANCH_POINT, point, key, self.z(point), summary, switch=self.switch
            )
        kind, summary = BRANCH_POINT, "a branch of equilibria meets the one on the threshold"
        if key == TURN:
            kind, summary = "fused-focus", "the focus of both fields changes its stability"
        return SpecialPoint(
            kind, point, key, self.z(point), summary, switch=self.switch, may_bear_cycles=True
        )


def as_listed(point: SetPoint) -> SetPoint:
    """A shared equilibrium in its one form, whichever field it was found in. Others as they are."""
    problem = point.problem
    if type(problem) is not Equilibrium:
        return point
    system, depths = problem.system, problem.depths(point.u, point.data)
    for (switch, _), depth in zip(problem.boundaries, depths, strict=True):
        if abs(depth) > INTEGRATION or not system.switches[switch].is_ordinary:
            continue
        jump = np.abs(point.data.jumps[:, switch]).max() / system.rate
        drift = point.data.levels[switch, 1:] @ point.heading().tangent if system.free == 1 else 0.0
        if jump < NEGLIGIBLE and abs(drift) < RESOLUTION:
            shared = SharedEquilibrium(system, problem.mode, switch).point_at(point.u)
            return point if shared is None else replace(shared, tangent=point.tangent)
    return point
