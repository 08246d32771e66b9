"""Points of rest near a given state, and the invariant manifolds of those that are saddles."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import TypeGuard

import numpy as np
import scipy

from contfil.continuation.newton import EXACT, solve_in_place
from contfil.continuation.problem import Point
from contfil.flow.system import System
from contfil.results.base import Array
from contfil.results.modes import Mode
from contfil.sets.base import BOUNDS, SetPoint, solution_at
from contfil.sets.cycles.pieces import Pieces
from contfil.sets.points.rest_point import RestPoint, rest_point_in
from contfil.tolerances import INTEGRATION, NEGLIGIBLE

TRUNCATION = INTEGRATION / 100  # the error of linear end conditions, relative to the orbit
FARTHEST_CUT = 3e-3  # of the orbit's size, from a saddle
MOST_ADDED = 30  # pieces at one end


def find_rest(system: System, z: Array, mode: Mode, q: Array) -> Point[RestPoint] | None:
    """The real equilibrium or the pseudo-equilibrium of a mode near `z`, in forward time."""
    problem = rest_point_in(system.facing(1), mode)
    point = solve_in_place(problem, np.append(problem.lift(z, q), q), tolerance=EXACT, rough=True)
    if point is None or not solution_at(point).admissible:
        return None
    tests = problem.admissibility(point)
    return point if all(value > 0 for key, value in tests.items() if key != BOUNDS) else None


def is_rest(point: SetPoint) -> TypeGuard[Point[RestPoint]]:
    """Whether a point is a real equilibrium or a pseudo-equilibrium."""
    return isinstance(point.problem, RestPoint) and solution_at(point).admissible


def is_saddle(point: SetPoint) -> TypeGuard[Point[RestPoint]]:
    """Whether it is a saddle whose manifolds are known, so on no intersection, nor with a delay."""
    if not is_rest(point) or point.problem.system.delays or len(point.problem.sliding) > 1:
        return False
    return "saddle" in point.problem.type(point)


def is_on_invariant_line(point: Point[RestPoint]) -> bool:
    """Such a planar saddle has no loop, since no other orbit can join that line."""
    system, z = point.problem.system, point.problem.z(point)
    return system.planar and bool(np.any(system.populations & (np.abs(z) < NEGLIGIBLE)))


@dataclass(frozen=True)
class Saddle:
    """A point of rest, seen in the time of `sense`."""

    point: Point[RestPoint]
    sense: int
    _manifolds: dict[bool, tuple[Array, Array, Array]] = field(default_factory=dict)

    @property
    def z(self) -> Array:
        return self.point.problem.z(self.point)

    @property
    def mode(self) -> Mode:
        return self.point.problem.mode

    @property
    def repels(self) -> bool:
        """Whether it lies on a part of the threshold that orbits leave at once."""
        return 0 in self.mode and solution_at(self.point).escaping == (self.sense > 0)

    @cached_property
    def _linear(self) -> tuple[Array, Array]:
        basis, matrix = self.point.problem.linearisation(self.point)
        return basis, self.sense * matrix

    def manifold(self, unstable: bool) -> tuple[Array, Array, Array]:
        """Columns that span one eigenspace, the flow's matrix in it, and columns for the rest."""
        if unstable not in self._manifolds:
            self._manifolds[unstable] = self._eigenspace(unstable)
        return self._manifolds[unstable]

    def _eigenspace(self, unstable: bool) -> tuple[Array, Array, Array]:
        basis, matrix = self._linear
        form, vectors, count = scipy.linalg.schur(matrix, sort="rhp" if unstable else "lhp")
        return basis @ vectors[:, :count], form[:count, :count], basis @ vectors[:, count:]

    def nearness(self, unstable: bool) -> float:
        """How near the saddle an orbit may be cut off, as a share of the orbit's size.

        A cut at d errs by d^2 across the manifold, and the flow shrinks that by d^ratio on the way.
        """
        rates = np.linalg.eigvals(self._linear[1]).real * (1 if unstable else -1)
        own, across = rates[rates > 0], -rates[rates < 0]
        ratio = across.min() / own.max() if own.size and across.size else 1.0
        return min(TRUNCATION ** (1 / (2 + ratio)), FARTHEST_CUT)

    @property
    def passing_power(self) -> float:
        """An orbit that misses its stable manifold by d passes it at about d to this power."""
        rates = np.linalg.eigvals(self._linear[1]).real
        inward, outward = -rates[rates < 0], rates[rates > 0]
        if not (inward.size and outward.size):
            return 1.0  # it is reached in a finite time
        return float(inward.min() / (inward.min() + outward.max()))

    def approach(self, z: Array, distance: float, unstable: bool) -> Pieces:
        """Pieces of the linear flow between `z` and a point within `distance` of the saddle."""
        span, matrix, _ = self.manifold(unstable)
        offset, duration = span.T @ (z - self.z), 0.0
        nodes: list[Array] = []
        if span.size:
            rates = np.linalg.eigvals(matrix)
            # Each piece gains on the saddle, takes few steps, and lets no error grow much.
            every = np.linalg.eigvals(self._linear[1])
            limits = np.abs(rates.real).min() / 2, np.abs(every).max() / 20, every.real.max() / 3
            duration = 1 / max(limits)
            inward = scipy.linalg.expm(matrix * (-duration if unstable else duration))
            while np.linalg.norm(offset) > distance and len(nodes) < MOST_ADDED:
                nodes.append(inward @ offset if unstable else offset)
                offset = inward @ offset
        starts = [self.z + span @ node for node in (nodes[::-1] if unstable else nodes)]
        count = len(starts)
        return Pieces(
            np.reshape(starts, (count, len(z))),
            np.tile(np.array(self.mode, int), (count, 1)),
            np.full(count, duration),
        )
