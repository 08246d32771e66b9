"""Equilibria of a sliding field: on a threshold, or on an intersection of thresholds."""

from typing import Self

import numpy as np

from contfil.continuation.march import BRANCH_POINT
from contfil.continuation.problem import Key, Point
from contfil.flow.local import Local, Sides
from contfil.flow.two_fold import turn_growth
from contfil.results.base import Array
from contfil.sets.base import SINGULAR, Solution, SpecialPoint, switch_branches
from contfil.sets.cycles.jumps import restitution
from contfil.sets.points.boundary import boundary_point, chatter_growth, sliding_linearisation
from contfil.sets.points.corner import ATTRACTION, attraction, corner_focus, motion_across
from contfil.sets.points.departure import is_left
from contfil.sets.points.hopf import HOPF, hopf_point
from contfil.sets.points.rest_point import WEIGHT_SCALE, Boundary, RestPoint
from contfil.sets.points.two_fold import NEUTRAL_TURN, TWO_FOLD, fused_focus, two_fold_point
from contfil.sets.spectrum import Stability, hopf_test, pseudo_type
from contfil.tolerances import INTEGRATION, NEGLIGIBLE, TINY

FUSED = "fused"  # the key of the test for the stability of a two-fold round which orbits turn
AT_TWO_FOLD = 10 * INTEGRATION


class PseudoEquilibrium(RestPoint):
    """Unknowns: z, a weight w in [0, 1] for each switch that slides, and q.

    Equations: f(z, w, q) = 0, and h(z, q) = 0 for each of those switches. Unlike the sliding
    field, they stay regular where the point passes a two-fold.
    """

    kind = "pseudo-equilibrium"

    def _local(self, y: Array, q: Array) -> Local:
        excess = np.zeros((*y.shape[:-1], len(self.mode)))
        excess[..., self.sliding] = self.weights(y)
        below = tuple(letter or -1 for letter in self.mode)
        return self.system.local(y[..., : self.system.size], q, below, excess)

    def jets(self, local: Local) -> Array:
        size, rate = self.system.size, self.system.rate
        rows = np.concatenate([local.field / rate, local.levels[..., self.sliding, :]], axis=-2)
        columns = np.zeros((*rows.shape[:-1], len(self.sliding)))
        columns[..., :size, :] = local.jumps[..., self.sliding] / (WEIGHT_SCALE * rate)
        return np.concatenate([rows[..., : 1 + size], columns, rows[..., 1 + size :]], axis=-1)

    def lift(self, z: Array, q: Array) -> Array:
        """The weights that bring the field nearest to zero, if the switches add."""
        halves = np.full((*z.shape[:-1], len(self.sliding)), 0.5)
        local = self.local(np.concatenate([z, WEIGHT_SCALE * halves], axis=-1), q)
        jumps, rates = (
            np.nan_to_num(a, posinf=0, neginf=0)
            for a in (local.jumps[..., self.sliding], local.rates)
        )
        weights = halves - np.vecdot(np.linalg.pinv(jumps), rates[..., None, :])
        return np.concatenate([z, WEIGHT_SCALE * np.clip(weights, 0, 1)], axis=-1)

    def pushes(self, point: Point[Self]) -> Array:
        """How each sliding switch's weight lowers each normal speed. Its columns have size one."""
        normals, jumps = (
            point.data.held_normals(self.sliding, self.system.second_order),
            point.data.jumps[:, self.sliding],
        )
        sizes = np.outer(np.linalg.norm(normals, axis=1), np.linalg.norm(jumps, axis=0))
        return -(normals @ jumps) / (sizes + TINY)

    def attracting(self, point: Point[Self]) -> float:
        """On one threshold: positive for sliding, negative for escaping, 0 at a two-fold."""
        if "attracting" not in point.memo:
            point.memo["attracting"] = float(np.linalg.det(self.pushes(point)))
        return point.memo["attracting"]

    def sides(self, point: Point[Self]) -> Sides:
        """Of its first threshold."""
        return self.system.sides(self.z(point), point.q, self.mode, self.sliding[0])

    def _is_two_fold(self, point: Point[Self]) -> bool:
        return not abs(self.attracting(point)) > AT_TWO_FOLD

    def _turn_growth(self, point: Point[Self]) -> float | None:
        """Where it is a planar two-fold round which orbits turn, as it is all along in a relay."""
        if not (self.system.in_plane and len(self.sliding) == 1 and self._is_two_fold(point)):
            return None
        if not self.sides(point).is_invisible_two_fold:
            return None
        return turn_growth(self.system, self.z(point), point.q, self.mode, self.sliding[0])

    def linearisation(
        self, point: Point[Self], jacobian: Array | None = None
    ) -> tuple[Array, Array]:
        jumps = point.data.jumps[:, self.sliding]
        second_order, whole = self.system.second_order, self.system.model._equations.whole
        return sliding_linearisation(point.data, self.sliding, second_order, jumps, whole, jacobian)

    def eigenvalues(self, point: Point[Self]) -> Array:
        if "eigenvalues" not in point.memo:
            values = self._roots(point)
            undefined = self._is_two_fold(point)
            point.memo["eigenvalues"] = np.full_like(values, np.nan) if undefined else values
        return point.memo["eigenvalues"]

    def across(self, point: Point[Self]) -> Array:
        """Eigenvalues of size one that stand for the motion off its thresholds."""
        if len(self.sliding) > 1 and set(self.sliding) & set(self.system.walls):
            return -np.ones(1) if np.all(np.diag(self.pushes(point)) > 0) else np.full(1, np.nan)
        if len(self.sliding) > 1:
            # Crossings round an intersection of second order are not averaged.
            return (
                np.full(1, np.nan) if self._chatters else motion_across(point, self.pushes(point))
            )
        if self.system.switches[self.sliding[0]].partner is not None:
            # Its two resets slow every orbit, so it attracts where both sides push back.
            return np.array([-np.sign(self.attracting(point))])
        if (wall := self.sliding[0]) in self.system.walls:
            kept = restitution(self.system, self.z(point), point.q, point.data, wall)
            return (
                -np.ones(1)
                if kept < 1 - NEGLIGIBLE
                else (kept > 1 + NEGLIGIBLE) + np.array([1j, -1j])
            )
        if not self._chatters:
            return np.array([-np.sign(self.attracting(point))])
        if self.attracting(point) < 0:
            return np.array([1.0, -1.0])
        rate, doubt = self._chatter_rate(point)
        if doubt > abs(rate):
            return np.full(1, np.nan)
        return np.sign(rate) * (abs(rate) > NEUTRAL_TURN) + np.array([1j, -1j])

    @property
    def _chatters(self) -> bool:
        return bool(set(self.sliding) & set(self.system.second_order) - set(self.system.walls))

    def _chatter_rate(self, point: Point[Self]) -> Array:
        """The growth of crossings round it, and its doubt, in the model's time scale."""
        (switch,), local = self.sliding, point.data
        normal, jump = local.held_normals([switch], [switch])[0], local.jumps[:, switch]
        growth = chatter_growth(normal, jump, local.jacobian, self.past_jacobians(point))
        return np.divide(growth, 3 * self.system.rate)

    def _classify(self, point: Point[Self]) -> tuple[str, Stability]:
        if "class" not in point.memo:
            shape, verdict = self._by_theory(point)
            if verdict == Stability.UNKNOWN and is_left(self.system, self.z(point), point.q):
                verdict = Stability.UNSTABLE
            point.memo["class"] = shape, verdict
        return point.memo["class"]

    def _by_theory(self, point: Point[Self]) -> tuple[str, Stability]:
        if (growth := self._turn_growth(point)) is not None:
            return "pseudo-focus", Stability.of(growth, NEUTRAL_TURN)
        if self._is_two_fold(point):
            return "pseudo-degenerate", self._at_two_fold(point)
        if np.isnan(across := self.across(point)).any():
            unstable = self.eigenvalues(point).real.max(initial=0.0) > 0
            return "pseudo-degenerate", Stability.UNSTABLE if unstable else Stability.UNKNOWN
        return pseudo_type(self.leading_eigenvalues(point), across)

    def _at_two_fold(self, point: Point[Self]) -> Stability:
        """Unstable where a field leads away, or where the switch acts on a third derivative."""
        if len(self.sliding) > 1:
            return Stability.UNKNOWN
        sides = self.sides(point)
        size = sides.speed_scale * self.system.rate
        turns_back = [
            -side * sides.second_lie_derivative(side) > NEGLIGIBLE * size for side in (-1, 1)
        ]
        return Stability.UNKNOWN if all(turns_back) else Stability.UNSTABLE

    def type(self, point: Point[Self]) -> str:
        return self._classify(point)[0]

    def admissibility(self, point: Point[Self]) -> dict[Key, float]:
        return super().admissibility(point) | self.boundary_tests(point)

    def tests(self, point: Point[Self]) -> dict[Key, float]:
        attracting = self.attracting(point)
        tests = self.admissibility(point) | {SINGULAR: self.determinant(point)}
        if len(self.sliding) == 1:
            tests[TWO_FOLD] = attracting
        elif len(self.sliding) == 2 and not set(self.sliding) & set(self.system.second_order):
            tests[ATTRACTION] = attraction(point, self.pushes(point))
        if (growth := self._turn_growth(point)) is not None:
            tests[FUSED] = growth
        elif (dimension := len(self.eigenvalues(point))) > 1 and not self._is_two_fold(point):
            dimension = len(self.linearisation(point)[1]) if self.system.delays else dimension
            # One eigenvalue passes through infinity at a two-fold; this keeps the sign there.
            flip = np.sign(attracting) ** (dimension - 1)
            tests[HOPF] = flip * hopf_test(self.eigenvalues(point) / self.system.rate)
        if self._chatters and len(self.sliding) == 1 and attracting > 0:
            tests[FUSED] = float(self._chatter_rate(point)[0])
        return tests

    def noise(self, key: Key) -> float:
        return NEUTRAL_TURN / 10 if key == FUSED else super().noise(key)

    def measure(self, point: Point[Self]) -> Solution:
        z, stability = self.z(point), self._classify(point)[1]
        escaping = not self._is_two_fold(point) and bool(self.across(point).real.max() > 0)
        return Solution(
            point.q,
            z,
            z,
            self.eigenvalues(point),
            stability,
            escaping=escaping,
            weights=self.all_weights(point.u),
        )

    def special_point(self, point: Point[Self], key: Key) -> SpecialPoint | None:
        z, switch = self.z(point), self.sliding[0] if len(self.sliding) == 1 else None
        if isinstance(key, Boundary):
            special = boundary_point(point, key)
            special.ends_branch = True
            return special
        if key == TWO_FOLD:
            return two_fold_point(point, key, self.sliding[0])
        if key == FUSED and self._chatters:
            summary = "the ever faster crossings round the pseudo-equilibrium cease to die down"
            return fused_focus(point, key, self.sliding[0], summary, {"mode": self.word})
        if key == FUSED:
            summary = "the two-fold round which orbits turn changes its stability"
            return fused_focus(point, key, self.sliding[0], summary, {})
        if key == ATTRACTION:
            return corner_focus(point)
        if key == HOPF:
            return hopf_point("pseudo-hopf", point, admissible=True)
        if key == BRANCH_POINT:
            summary = "two branches of pseudo-equilibria cross"
            return SpecialPoint(
                BRANCH_POINT,
                point,
                key,
                z,
                summary,
                {"mode": self.word},
                switch=switch,
                emerging_branches=switch_branches,
            )
        summary = "two pseudo-equilibria meet and vanish"
        return SpecialPoint("pseudo-saddle-node", point, key, z, summary, switch=switch)
