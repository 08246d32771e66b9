"""Equilibria of the sliding field, on sliding or escaping parts of the threshold."""

from dataclasses import replace

import numpy as np

from contfil.continuation.march import BRANCH_POINT
from contfil.continuation.newton import correct_along
from contfil.continuation.problem import Key, Point
from contfil.flow.local import Local
from contfil.flow.two_fold import turn_growth
from contfil.results.base import Array
from contfil.sets.base import SINGULAR, Event, Station, switch_branches
from contfil.sets.boundary import BOUNDARY, boundary_event
from contfil.sets.hopf import HOPF, hopf_event
from contfil.sets.rest import PointSet, hopf_test, pseudo_type, sliding_linearisation
from contfil.sets.tangency import TWO_FOLD, fused_cycles, two_fold_event

SHARE_WEIGHT = 0.25  # of the share in arclength
FUSED = "fused"


class PseudoEquilibrium(PointSet):
    """Unknowns: z, the share s of the field above, and q.

    Equations: (1 - s) f-(z, q) + s f+(z, q) = 0 and h(z, q) = 0, with s in [0, 1]. Unlike the
    sliding field, they stay regular where the point passes a two-fold.
    """

    kind, word, mode = "pseudo-equilibrium", "0", 0

    def jets(self, local: Local, y: Array) -> Array:
        size = self.system.size
        below, jump = local.field(-1), local.field(1) - local.field(-1)
        mean = (below + (y[..., -1, None, None] / SHARE_WEIGHT) * jump) / self.system.rate
        rows = np.concatenate([mean, local.switch[..., None, :]], axis=-2)
        column = np.zeros((*rows.shape[:-1], 1))
        column[..., :size, :] = jump[..., :1] / (SHARE_WEIGHT * self.system.rate)
        return np.concatenate([rows[..., : 1 + size], column, rows[..., 1 + size :]], axis=-1)

    def lift(self, z: Array, q: Array) -> Array:
        local = self.system.local(z, q)
        below, jump = local.rates(-1), local.rates(1) - local.rates(-1)
        share = np.clip(np.nan_to_num(-np.vecdot(below, jump) / np.vecdot(jump, jump)), 0, 1)
        return np.concatenate([z, SHARE_WEIGHT * share[..., None]], axis=-1)

    def share(self, point: Point) -> float:
        return float(point.u[self.system.size]) / SHARE_WEIGHT

    def grip(self, point: Point) -> float:
        """Positive on a sliding part, negative on an escaping part, and zero at a two-fold."""
        local = point.data
        return float((local.speed(-1)[0] - local.speed(1)[0]) / local.pace())

    def is_fused(self, point: Point) -> bool:
        """Whether it is a two-fold round which orbits turn, as it is all along in a relay."""
        local = point.data
        return abs(self.grip(point)) < 1e-10 and bool(local.bend(1) < 0 < local.bend(-1))

    def linearisation(self, point: Point) -> tuple[Array, Array]:
        return sliding_linearisation(point.data, self.share(point))

    def eigenvalues(self, point: Point) -> Array:
        if "eigenvalues" not in point.memo:
            values = np.linalg.eigvals(self.linearisation(point)[1])
            undefined = not abs(self.grip(point)) > 1e-10
            point.memo["eigenvalues"] = np.full_like(values, np.nan) if undefined else values
        return point.memo["eigenvalues"]

    def _classify(self, point: Point) -> tuple[str, bool | None]:
        if self.is_fused(point) and self.system.planar:
            growth = turn_growth(self.system, self.z(point), point.q)
            return "pseudo-focus", None if abs(growth) < 1e-7 else growth < 0
        if not abs(self.grip(point)) > 1e-10:
            return "pseudo-degenerate", False
        return pseudo_type(self.eigenvalues(point), self.grip(point) < 0)

    def type(self, point: Point) -> str:
        return self._classify(point)[0]

    def limits(self, point: Point) -> dict[Key, float]:
        share = self.share(point)
        return super().limits(point) | {(BOUNDARY, -1): share, (BOUNDARY, 1): 1 - share}

    def tests(self, point: Point) -> dict[Key, float]:
        grip = self.grip(point)
        tests = self.limits(point) | {SINGULAR: self.determinant(point), TWO_FOLD: grip}
        if self.system.planar and self.is_fused(point):
            tests[FUSED] = turn_growth(self.system, self.z(point), point.q)
        elif self.system.size > 2 and abs(grip) > 1e-10:
            # One eigenvalue passes through infinity at a two-fold; this keeps the sign there.
            flip = np.sign(grip) ** (self.system.size - 2)
            tests[HOPF] = flip * hopf_test(self.eigenvalues(point) / self.system.rate)
        return tests

    def noise(self, key: Key) -> float:
        return 1e-8 if key == FUSED else super().noise(key)

    def measure(self, point: Point) -> Station:
        z, escaping = self.z(point), self.grip(point) < -1e-10
        stable = self._classify(point)[1]
        return Station(point.q, z, z, self.eigenvalues(point), stable, escaping=escaping)

    def event(self, point: Point, key: Key) -> Event | None:
        z = self.z(point)
        if isinstance(key, tuple):
            return replace(boundary_event(point, key, key[1]), ends_branch=True)
        if key == TWO_FOLD:
            return two_fold_event(point, key)
        if key == FUSED:
            summary = "the two-fold round which orbits turn changes its stability"
            return Event("fused-focus", point, key, z, summary, births=fused_cycles)
        if key == HOPF:
            return hopf_event("pseudo-hopf", point, admissible=True)
        if key == BRANCH_POINT:
            summary = "two branches of pseudo-equilibria cross"
            return Event(key, point, key, z, summary, {"mode": "0"}, births=switch_branches)
        return Event("pseudo-saddle-node", point, key, z, "two pseudo-equilibria meet and vanish")

    def leave_boundary(self, z: Array, q: Array, side: int) -> Point | None:
        """The first point of the branch that starts at a boundary equilibrium of `side`."""
        inward = -side * np.eye(1, len(z) + 1 + len(q), len(z))[0]
        for nudge in (1e-6, 1e-9):
            u = np.concatenate([z, [SHARE_WEIGHT * (side > 0)], q]) + nudge * inward
            point = correct_along(self, u, inward)
            if point is not None and np.abs(point.u - u).max() < 1e-4:
                return point if self.is_valid(point) else None
        return None
