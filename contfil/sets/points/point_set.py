"""Sets that are single points, and Newton's method for many of them at once."""

from abc import abstractmethod
from typing import Self

import numpy as np

from contfil.continuation.problem import Evaluation, Key, Point
from contfil.flow.local import Local
from contfil.flow.scatter import slant
from contfil.flow.system import System
from contfil.results.base import Array
from contfil.results.modes import Mode
from contfil.sets.base import BOUNDS, DefiningSystem
from contfil.tolerances import INTEGRATION, NEGLIGIBLE, ROUNDING, SAME, TINY

SEARCH_ITERATIONS = 30
LONGEST_MOVE = 0.4  # of the bounds' width, in one iteration of the search
DAMPING = 10 * ROUNDING  # keeps the search's normal equations regular
STUCK = 0.02  # of the residual: a step that would remove less leads nowhere
SMOOTH = 1e-3  # the Jacobians a negligible step apart differ by less than this share


class PointSet(DefiningSystem):
    """A point that belongs to one mode. Unknowns: y, which starts with the state z, then q.

    A point's `data` is its `Local`.
    """

    nudge, greatest_residual = 10 * SAME, SAME
    may_kink, is_noisy = True, False
    level_rows = slice(0)  # the equations that hold it on thresholds

    def __init__(self, system: System, mode: Mode) -> None:
        super().__init__(system)
        self.mode, self.word = mode, system.spelling.mode(mode)

    def local(self, y: Array, q: Array) -> Local:
        return self.system.local(y, q, self.mode)

    @abstractmethod
    def jets(self, local: Local) -> Array:
        """Each equation's value and its derivatives in y and q, at one point or at many."""

    def lift(self, z: Array, q: Array) -> Array:
        """The unknowns y that go best with a state."""
        return z

    def z(self, point: Point[Self]) -> Array:
        z = point.u[: self.system.size]
        return z * (np.abs(z) >= ROUNDING) + 0.0

    def evaluate(self, u: Array) -> Evaluation | None:
        found = self._evaluate(u)
        if found is None and (aside := self.aside(u)).any():
            found = self._evaluate(u + np.pad(aside, (0, len(u) - len(aside))))
        return found

    def _evaluate(self, u: Array) -> Evaluation | None:
        cut = len(u) - self.free
        jets = self.jets(local := self.local(u[:cut], u[cut:]))
        return Evaluation(jets[:, 0], jets[:, 1:], local) if np.isfinite(jets).all() else None

    def aside(self, u: Array) -> Array:
        """A step below rounding to where the Jacobian can be computed, if it only has a limit here.

        That is so for x * sqrt(x^2 + y^2) at the origin. Elsewhere the step is zero.
        """
        size, cut = self.system.size, len(u) - self.free
        step = ROUNDING / 10 * slant(size)
        y = u[:cut] + np.outer([0, 1, -1], np.pad(step, (0, cut - size)))
        here, ahead, behind = self.local(y, np.tile(u[cut:], (3, 1))).field
        has_limit = np.abs(ahead - behind).max() < NEGLIGIBLE * self.system.rate
        return step * (has_limit and np.isfinite(here[:, 0]).all() and not np.isfinite(here).all())

    def admissibility(self, point: Point[Self]) -> dict[Key, float]:
        return {BOUNDS: float(self.system.margin(self.z(point)))}

    def determinant(self, point: Point[Self]) -> float:
        return float(np.linalg.det(point.jacobian[:, : len(point.jacobian)]))

    def search(self, z: Array, q: Array, moving: Array) -> Array:
        """Newton's method from many states at once. Returns the solutions u within the bounds.

        Where `moving` is set the parameters move too, by steps of least norm, which also finds
        a closed branch that lies between any two sampled parameter values.
        """
        system, size = self.system, self.system.size
        u = np.hstack([self.lift(z, q), q])
        cut, solutions = u.shape[1] - self.free, []
        for _ in range(SEARCH_ITERATIONS):
            jets = self.jets(self.local(u[:, :cut], u[:, cut:]))
            jets[~moving, :, 1 + cut :] = 0.0
            # Beside the pole of a ratio, a short step does not show that its threshold is near.
            is_on = np.all(np.abs(jets[:, self.level_rows, 0]) < SMOOTH, axis=1)
            jets /= np.sqrt(np.vecdot(jets[:, :, 1:], jets[:, :, 1:]))[:, :, None] + TINY
            alive = np.isfinite(jets).all(axis=(1, 2)) & (system.margin(u[:, :size]) > -1)
            u, moving, jets, is_on = u[alive], moving[alive], jets[alive], is_on[alive]
            transposed = jets[:, :, 1:].transpose(0, 2, 1)
            gram = jets[:, :, 1:] @ transposed + DAMPING * np.eye(cut)
            step = (transposed @ np.linalg.solve(gram, jets[:, :, :1]))[:, :, 0]
            length = np.abs(step).max(axis=1)
            u = u - step * np.minimum(1, LONGEST_MOVE / length)[:, None]
            done = length < 10 * INTEGRATION
            residual = np.abs(jets[:, :, 0]).max(axis=1)
            solutions.append(u[done & is_on & (residual < NEGLIGIBLE)])
            # Where the equations contradict each other, a step gains nothing and is all rounding.
            gain = np.abs(np.vecdot(jets[:, :, 1:], step[:, None])).max(axis=1)
            done |= (residual > SAME) & (gain < STUCK * residual)
            u, moving = u[~done], moving[~done]
            if not len(u):
                break
        u = np.vstack(solutions)
        in_range = np.all((u[:, cut:] >= 0) & (u[:, cut:] <= 1), axis=1)
        return u[in_range & (system.margin(u[:, :size]) > 0)]

    def is_smooth_at(self, u: Array) -> bool:
        """False at a point such as the origin of a ratio-dependent model, which has no Jacobian."""
        shift, size = np.zeros(len(u)), self.system.size
        jacobians, z = [], np.abs(u[:size])
        # Wide bounds must not make a small state's own scale pass for a singularity.
        reach = NEGLIGIBLE * np.where(z < SAME, 1.0, np.minimum(1.0, 100 * z))
        for phase in (1, 2):  # two unrelated directions, both into the positive states
            shift[:size] = reach * (1.2 + np.sin(phase * np.arange(1, size + 1) ** 2))
            found = self.evaluate(u + shift)
            if found is None:  # the edge of the field's domain
                return self.evaluate(u) is not None
            jacobians.append(found.jacobian)
        change, held = jacobians[0] - jacobians[1], jacobians[0][self.level_rows]
        # A kink that lies along its own threshold does not concern a point that stays on it.
        change = change - change @ np.linalg.pinv(held) @ held if len(held) else change
        return bool(np.abs(change).max() <= SMOOTH * np.abs(jacobians[0]).max())


def freedom(point: Point[PointSet]) -> int:
    """The dimension of the continuum that a point belongs to at its own parameter values."""
    return _deficiency(point.jacobian[:, : len(point.jacobian)])


def is_isolated(point: Point[PointSet]) -> bool:
    return not freedom(point)


def is_on_curve(point: Point[PointSet]) -> bool:
    """Whether a single curve passes through it, if the parameter moves too."""
    return not _deficiency(point.jacobian, SAME)


def _deficiency(matrix: Array, least: float = INTEGRATION) -> int:
    """Each row counts by its own size, unless it is so small that rounding would pass for rank."""
    scaled = matrix / (np.linalg.norm(matrix, axis=1, keepdims=True) + 10 * ROUNDING / least)
    return int(np.sum(np.linalg.svd(scaled, compute_uv=False) <= least))
