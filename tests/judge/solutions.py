"""What the judge knows of one set, and Newton's method along a curve of such sets."""

from dataclasses import dataclass, field

import numpy as np

from judge.system import Undecided

MOST_ITERATIONS = 7
RESIDUAL_WEIGHT = 3  # on an unstable cycle, a small step can leave a large residual


@dataclass
class Solution:
    """The unknowns `u` end with q. The Jacobian has one row fewer than there are unknowns."""

    problem: object
    u: np.ndarray
    residual: np.ndarray
    jacobian: np.ndarray
    kind: str  # 'point', 'tangent-point' or 'cycle'
    word: tuple
    low: np.ndarray
    high: np.ndarray
    period: float = np.nan
    spectrum: np.ndarray = field(default_factory=lambda: np.zeros(0))  # the least stable first
    stable: bool | None = None  # None where it is too near to call; for a tangent point: visible
    index: tuple | None = None  # what stays the same along a branch, up to a bifurcation
    admissible: bool | None = True
    tests: dict = field(default_factory=dict)  # each changes sign or vanishes at a bifurcation
    pieces: list = field(default_factory=list)  # of a cycle: the orbit from each node to the next
    modes: tuple = ()  # of a cycle's segments, with the letters of the resets' surfaces
    growth: float = 1.0  # of a perturbation along one of those, at most
    fused: bool = False  # of a tangent point: orbits would turn round it and the other field's

    @property
    def q(self):
        return float(self.u[-1])

    @property
    def features(self):
        return features(self.q, self.low, self.high, self.period)

    def tangent(self, towards=None):
        tangent = np.linalg.svd(self.jacobian)[2][-1]
        return -tangent if towards is not None and tangent @ towards < 0 else tangent


def features(q, low, high, period):
    """Where a set lies, in terms that the judge and a diagram share."""
    return np.array([q, *low, *high, 0.1 * np.log(period) if period > 0 else 0.0])


def corrected(problem, u, normal=None, check=None):
    """The solution near `u` in the plane with that `normal`. By default q stays fixed.

    `check` sees each iterate, and may give up.
    """
    normal = np.eye(len(u))[-1] if normal is None else normal
    last = np.inf
    problem.anchor(u)
    for _ in range(MOST_ITERATIONS):
        solution = problem.evaluate(u)
        if check:
            check(solution)
        try:
            matrix = np.vstack([solution.jacobian, normal])
            step = np.linalg.solve(matrix, np.append(solution.residual, 0.0))
        except np.linalg.LinAlgError:
            break
        size, residual = np.abs(step).max(), np.abs(solution.residual).max()
        # Where the equations are nearly singular, rounding keeps the steps from shrinking.
        stalled = last / 4 < size < 100 * problem.precision and residual < problem.precision
        if max(size, residual * RESIDUAL_WEIGHT) < problem.precision or stalled:
            return solution
        if not size < min(2 * last, 1.0):
            break
        u, last = u - step, size
    raise Undecided("Newton's method does not converge")


def distance(solution):
    """How far the unknowns are from solving their equations, to first order."""
    step = np.linalg.lstsq(solution.jacobian, solution.residual, rcond=1e-13)[0]
    return float(np.abs(step).max())


def uncertainty(solution):
    """How far the judge's own errors may move the unknowns."""
    return solution.problem.precision / 100 / np.linalg.svd(solution.jacobian)[1][-1]
