"""A surface of solutions cut down to a curve by the zero of one test function."""

from collections.abc import Callable
from typing import Generic

import numpy as np

from contfil.continuation.problem import NO_TANGENT, Evaluation, P, Point, Problem
from contfil.results.base import Array


class Augmented(Problem, Generic[P]):
    """Unknowns: those of `base`, with two parameters. Equations: F(u) = 0 and test(u) = 0.

    The test is exact, but its gradient comes from differences along the two directions of the
    surface. Its other components act only on the error in F, which Newton's method removes.
    """

    branching = False

    def __init__(
        self,
        base: P,
        test: Callable[[Point[P]], float],
        step: float,
        central: bool,
        beside: Callable[[Point[P], Array], float] | None = None,
    ) -> None:
        """`beside` gives the test at unknowns near a point's, if it can spare evaluating F."""
        self._beside = beside
        self.base, self._held, self.free = base, test, base.free
        self.step, self.central = step, central
        self._gradient: tuple[Array, Array] | None = None

    def evaluate(self, u: Array) -> Evaluation | None:
        if (found := self.base.evaluate(u)) is None:
            return None
        inner = Point(self.base, u, found.jacobian, found.data, NO_TANGENT)
        value = self._held(inner)
        # A gradient from this near is as good as a new one, whose own error is of this order.
        stale = self.step**2 if self.central else 3 * self.step
        if self._gradient is None or np.abs(self._gradient[0] - u).max() > stale:
            self._gradient = u, self._differentiate(inner, value)
        jacobian = np.vstack([found.jacobian, self._gradient[1]])
        if not (np.isfinite(value) and np.isfinite(jacobian[-1]).all()):
            self._gradient = None
            return None
        return Evaluation(np.append(found.residual, value), jacobian, inner)

    def _differentiate(self, point: Point[P], value: float) -> Array:
        def test_at(offset: Array) -> float:
            if self._beside is not None:
                return self._beside(point, point.u + offset)
            moved = self.base.point_at(point.u + offset)
            return np.nan if moved is None else self._held(moved)

        plane = np.linalg.qr(point.jacobian.T, mode="complete")[0][:, -2:]
        slopes = [
            (test_at(offset) - test_at(-offset)) / 2 if self.central else test_at(offset) - value
            for offset in self.step * plane.T
        ]
        return plane @ slopes / self.step
