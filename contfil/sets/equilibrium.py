"""Equilibria of one side's field, real or virtual."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from contfil.continuation.march import BRANCH_POINT
from contfil.continuation.problem import Key, Point
from contfil.flow.local import Local
from contfil.flow.system import System
from contfil.results.base import LETTERS, Array
from contfil.sets.base import SINGULAR, Event, Seed, Station, switch_branches
from contfil.sets.boundary import BOUNDARY, boundary_event
from contfil.sets.hopf import HOPF, hopf_event
from contfil.sets.pseudo_equilibrium import PseudoEquilibrium
from contfil.sets.rest import PointSet, hopf_test, linear_type, stability

DOUBLE_ROOT = 1e-8  # Newton's method gets only this near one, such as a point on an invariant axis


class Equilibrium(PointSet):
    """Unknowns: z and q. Equations: f(z, q) = 0 for the field of `mode`."""

    kind = "equilibrium"

    def __init__(self, system: System, mode: int) -> None:
        super().__init__(system)
        self.mode, self.word = mode, LETTERS[mode]

    def jets(self, local: Local, y: Array) -> Array:
        return local.field(self.mode) / self.system.rate

    def linearisation(self, point: Point) -> tuple[Array, Array]:
        """A basis of the space that the flow moves in, and the flow's matrix in that basis."""
        return np.eye(self.system.size), point.data.jacobian(self.mode)

    def eigenvalues(self, point: Point) -> Array:
        if "eigenvalues" not in point.memo:
            point.memo["eigenvalues"] = np.linalg.eigvals(point.data.jacobian(self.mode))
        return point.memo["eigenvalues"]

    def type(self, point: Point) -> str:
        return linear_type(self.eigenvalues(point))

    def depth(self, point: Point) -> float:
        """Positive for a real equilibrium, and negative for a virtual one."""
        return self.mode * float(point.data.switch[0])

    def tests(self, point: Point) -> dict[Key, float]:
        eigenvalues = self.eigenvalues(point) / self.system.rate
        return self.limits(point) | {
            # One factor carries the scale, so that many states neither overflow nor underflow.
            SINGULAR: float(np.prod(eigenvalues / np.hypot(1e-3, np.abs(eigenvalues))).real)
            if len(eigenvalues) > 3
            else self.determinant(point),
            HOPF: hopf_test(eigenvalues),
            BOUNDARY: self.depth(point),
        }

    def index(self, point: Point) -> int | None:
        growth = self.eigenvalues(point).real / self.system.rate
        return None if np.abs(growth).min() < 1e-9 else int(np.sum(growth > 0))

    def measure(self, point: Point) -> Station:
        z, eigenvalues = self.z(point), self.eigenvalues(point)
        if np.abs(eigenvalues).min() < 100 * DOUBLE_ROOT * self.system.rate:
            on_axis = self.system.keeps_sign(np.array(self.mode)) & (np.abs(z) < DOUBLE_ROOT)
            z = np.where(on_axis, 0.0, z)
        return Station(point.q, z, z, eigenvalues, stability(eigenvalues), self._is_real(point))

    def _is_real(self, point: Point) -> bool:
        return self.depth(point) > -1e-11

    def event(self, point: Point, key: Key) -> Event | None:
        z, real = self.z(point), self._is_real(point)
        if key == BOUNDARY:
            return replace(boundary_event(point, key, self.mode), births=_pseudo_equilibria)
        if key == HOPF:
            return hopf_event("hopf", point, real)
        side = f" of the field {self.word}" * self.system.switched
        details: dict[str, str | float] = {"mode": self.word}
        if key == BRANCH_POINT:
            summary = f"two branches of equilibria{side} cross"
            return Event(key, point, key, z, summary, details, real, births=switch_branches)
        summary = f"two equilibria{side} meet and vanish"
        return Event("saddle-node", point, key, z, summary, details, real)


def _pseudo_equilibria(event: Event) -> Iterable[Seed]:
    problem = event.point.problem
    first = PseudoEquilibrium(problem.system).leave_boundary(event.z, event.q, problem.mode)
    return () if first is None else (Seed(first, event),)
