"""An equilibrium of both fields that stays on their threshold, as the origin often does.

Neither field's eigenvalues decide its stability, since orbits round it pass through both.
"""

from dataclasses import replace
from typing import Self

import numpy as np

from contfil.continuation.march import BRANCH_POINT
from contfil.continuation.problem import Key, Point
from contfil.flow.local import Sides
from contfil.flow.system import System
from contfil.results.modes import Mode, with_letter
from contfil.sets.base import SetPoint, Solution, SpecialPoint
from contfil.sets.points.departure import is_left
from contfil.sets.points.equilibrium import Equilibrium
from contfil.sets.points.hopf import HOPF
from contfil.sets.points.lyapunov_form import have_common_form
from contfil.sets.points.rest_point import Boundary
from contfil.sets.spectrum import Stability, stability
from contfil.tolerances import INTEGRATION, NEGLIGIBLE, RESOLUTION

TURN, OTHER_SINGULAR = "turn", "other-singular"  # the keys of its further tests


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
        below, above = (sides.normal @ sides.on(side).jacobian @ sides.along for side in (-1, 1))
        return float(np.sum(values.real / np.abs(values.imag))) if below * above > 0 else None

    def _stability(self, point: Point[Self]) -> Stability:
        if (growth := self._turn_growth(point)) is not None:
            return Stability.of(growth, NEGLIGIBLE)
        if self.system.delays:  # what follows holds only without one
            leaves = is_left(self.system, self.z(point), point.q)
            return Stability.UNSTABLE if leaves else Stability.UNKNOWN
        matrices = [self._sides(point).on(side).jacobian for side in (-1, 1)]
        values, least = np.linalg.eigvals(matrices), NEGLIGIBLE * self.system.rate
        if np.any((values.imag == 0) & (values.real > least)):
            return Stability.UNSTABLE  # half of that eigenvector lies on its field's own side
        # A quadratic form that falls along both fields falls along every blend of them.
        if values.real.max() < 0 and have_common_form(np.array(matrices)):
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
        if key not in (TURN, OTHER_SINGULAR):
            return super().special_point(point, key)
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
