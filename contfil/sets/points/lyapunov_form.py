"""The search for a quadratic form that falls along several linear fields."""

import numpy as np
import scipy

from contfil.results.base import Array
from contfil.tolerances import INTEGRATION

SHARPNESS = (1e1, 1e3, 1e5)  # of the smooth maximum, in turn
ITERATIONS = 60


def have_common_form(matrices: Array) -> bool:
    """Of stable matrices A: whether some P has been found for which each A'P + PA is negative.

    Such a P is positive by Lyapunov's theorem. The search is convex. It starts from the sum of
    their own forms, in the coordinates in which that is the unit matrix.
    """
    unit = np.eye(matrices.shape[1])
    own = [scipy.linalg.solve_continuous_lyapunov(each.T, -unit) for each in matrices]
    sizes, axes = np.linalg.eigh(sum(each / np.trace(each) for each in own))
    if not sizes.min() > 0:
        return False
    root = axes * np.sqrt(sizes)
    matrices = root.T @ matrices @ np.linalg.inv(root.T)
    matrices /= np.linalg.norm(matrices, axis=(1, 2), keepdims=True)

    def slopes(change: Array) -> tuple[Array, Array]:
        product = (unit + _traceless(change.reshape(unit.shape))) @ matrices
        return np.linalg.eigh(product + product.transpose(0, 2, 1))

    def greatest(change: Array, sharpness: float) -> tuple[float, Array]:
        values, vectors = slopes(change)
        weights = np.exp(sharpness * (values - values.max()))
        mixed = (vectors * weights[:, None] / weights.sum()) @ vectors.transpose(0, 2, 1)
        gradient = _traceless(2 * (matrices @ mixed).sum(axis=0))
        return values.max() + np.log(weights.sum()) / sharpness, gradient.ravel()

    change = np.zeros(unit.size)
    for sharpness in SHARPNESS:
        if slopes(change)[0].max() < -INTEGRATION:
            return True
        change = scipy.optimize.minimize(
            greatest, change, (sharpness,), "L-BFGS-B", jac=True, options={"maxiter": ITERATIONS}
        ).x
    return bool(slopes(change)[0].max() < -INTEGRATION)


def _traceless(matrix: Array) -> Array:
    """Its symmetric part, without the multiple of the unit matrix."""
    return (matrix + matrix.T) / 2 - np.eye(len(matrix)) * np.trace(matrix) / len(matrix)
