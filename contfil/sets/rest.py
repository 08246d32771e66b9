"""Sets that are single points, and the search for all of them within the bounds."""

from abc import abstractmethod
from functools import cache

import numpy as np

from contfil.continuation.problem import Evaluation, Key, Point, null_space
from contfil.flow.local import Local
from contfil.results.base import Array
from contfil.sets.base import BOUNDS, Followed, signed_least

SEARCH_ITERATIONS = 30
LONGEST_MOVE = 0.4  # of the bounds' width, in one iteration of the search
ROUNDING = 1e-15  # of the bounds' width: a state this small lies on its axis
NEUTRAL = 1e-9  # a real part this small beside the largest eigenvalue is zero


class PointSet(Followed):
    """Unknowns: y, which starts with the state z, then q."""

    nudge = 1e-5

    @abstractmethod
    def jets(self, local: Local, y: Array) -> Array:
        """Each equation's value and its derivatives in y and q, at one point or at many."""

    def lift(self, z: Array, q: Array) -> Array:
        """The unknowns y that go best with a state."""
        return z

    def z(self, point: Point) -> Array:
        z = point.u[: self.system.size]
        return np.where(np.abs(z) < ROUNDING, 0.0, z)

    def evaluate(self, u: Array) -> Evaluation | None:
        cut = len(u) - self.free
        local = self.system.local(u[: self.system.size], u[cut:])
        jets = self.jets(local, u[:cut])
        return Evaluation(jets[:, 0], jets[:, 1:], local) if np.isfinite(jets).all() else None

    def limits(self, point: Point) -> dict[Key, float]:
        return {BOUNDS: float(self.system.margin(self.z(point)))}

    def determinant(self, point: Point) -> float:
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
            jets = self.jets(system.local(u[:, :size], u[:, cut:]), u[:, :cut])
            jets[~moving, :, 1 + cut :] = 0.0
            jets /= np.sqrt(np.vecdot(jets[:, :, 1:], jets[:, :, 1:]))[:, :, None] + 1e-300
            alive = np.isfinite(jets).all(axis=(1, 2)) & (system.margin(u[:, :size]) > -1)
            u, moving, jets = u[alive], moving[alive], jets[alive]
            transposed = jets[:, :, 1:].transpose(0, 2, 1)
            gram = jets[:, :, 1:] @ transposed + 1e-14 * np.eye(cut)
            step = (transposed @ np.linalg.solve(gram, jets[:, :, :1]))[:, :, 0]
            length = np.abs(step).max(axis=1)
            u = u - step * np.minimum(1, LONGEST_MOVE / length)[:, None]
            done = length < 1e-10
            solutions.append(u[done & (np.abs(jets[:, :, 0]).max(axis=1) < 1e-9)])
            u, moving = u[~done], moving[~done]
            if not len(u):
                break
        u = np.vstack(solutions)
        in_range = np.all((u[:, cut:] >= 0) & (u[:, cut:] <= 1), axis=1)
        return u[in_range & (system.margin(u[:, :size]) > 0)]

    def is_smooth_at(self, u: Array) -> bool:
        """False at a point such as the origin of a ratio-dependent model, which has no Jacobian."""
        shift = np.zeros(len(u))
        jacobians = []
        for phase in (1, 2):
            shift[: self.system.size] = 1e-9 * (
                1.2 + np.sin(phase * np.arange(1, self.system.size + 1) ** 2)
            )
            found = self.evaluate(u + shift)
            if found is None:  # the edge of the field's domain
                return self.evaluate(u) is not None
            jacobians.append(found.jacobian)
        return bool(np.abs(jacobians[0] - jacobians[1]).max() <= 1e-3 * np.abs(jacobians[0]).max())


@cache
def pairs(count: int) -> tuple[Array, ...]:
    return np.triu_indices(count, 1)


def hopf_test(eigenvalues: Array) -> float:
    """Zero where two eigenvalues sum to zero: at a Hopf bifurcation, or a neutral saddle."""
    first, second = pairs(len(eigenvalues))
    return signed_least(eigenvalues[first] + eigenvalues[second])


def stability(eigenvalues: Array) -> bool | None:
    if not eigenvalues.size:
        return True
    growth = eigenvalues.real.max()
    return None if abs(growth) <= NEUTRAL * np.abs(eigenvalues).max() else bool(growth < 0)


def linear_type(eigenvalues: Array) -> str:
    rounding = NEUTRAL * np.abs(eigenvalues).max()
    # Rounding splits a double eigenvalue by its square root.
    turns = np.abs(eigenvalues.imag) > 100 * rounding
    neutral = np.abs(eigenvalues.real) <= rounding
    if neutral.any():
        return "centre" if np.all(turns[neutral]) else "degenerate"
    if eigenvalues.real.min() < 0 < eigenvalues.real.max():
        return "saddle-focus" if turns.any() else "saddle"
    return "focus" if turns.any() else "node"


def sliding_linearisation(local: Local, share: float) -> tuple[Array, Array]:
    """A basis of the threshold at a pseudo-equilibrium, and the sliding flow's matrix in it.

    `share` is the weight of the field above in the combination that vanishes there.
    """
    basis = null_space(local.normal[None], local.size - 1).T
    mean = (1 - share) * local.jacobian(-1) + share * local.jacobian(1)
    jump = local.rates(1) - local.rates(-1)
    matrix = mean - np.outer(jump, local.normal @ mean) / (local.normal @ jump)
    return basis, np.nan_to_num(basis.T @ matrix @ basis, posinf=1e300, neginf=-1e300)


def pseudo_type(eigenvalues: Array, escaping: bool) -> tuple[str, bool | None]:
    """The type and stability of a pseudo-equilibrium. The threshold itself attracts or repels."""
    across = np.abs(eigenvalues).max(initial=0.0) or 1.0
    spectrum = np.append(eigenvalues, across if escaping else -across)
    return f"pseudo-{linear_type(spectrum)}", stability(spectrum)
