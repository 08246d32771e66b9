"""One step of Dormand and Prince's method of order 8, with its dense output of degree 7."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.polynomial import Polynomial
from scipy.integrate import DOP853

TERMS = 8  # coefficients of the dense output
STAGES = 16  # twelve for the step, one at its end, three for the dense output
SAFETY = 0.85
LEAST_FACTOR, GREATEST_FACTOR = 0.2, 8.0


def _stage_weights() -> np.ndarray:
    weights = np.zeros((STAGES, STAGES))
    weights[:12, :12] = DOP853.A
    weights[12, :12] = DOP853.B
    weights[13:] = DOP853.A_EXTRA
    return weights


def _result_weights() -> np.ndarray:
    """Rows that turn the stages into the increment, both error estimates, and the dense output.

    The dense output is rewritten from its nested form into powers of the step's fraction.
    """
    increment, unit = _stage_weights()[12], np.eye(STAGES)
    nested = [increment, unit[0] - increment, 2 * increment - unit[0] - unit[12], *DOP853.D]
    powers, factor = np.zeros((TERMS, STAGES)), Polynomial([1.0])
    for index, row in enumerate(nested):
        factor *= Polynomial([1.0, -1.0] if index % 2 else [0.0, 1.0])
        powers[: len(factor.coef)] += np.outer(np.asarray(factor.coef, float), row)
    errors = [np.pad(row, (0, STAGES - len(row))) for row in (DOP853.E5, DOP853.E3)]
    return np.vstack([increment, *errors, powers[1:]])


STAGE_WEIGHTS, RESULT_WEIGHTS = _stage_weights(), _result_weights()


class Step(NamedTuple):
    end: Array  # (size,)
    errors: Array  # (2, size) of orders 5 and 3
    dense: Array  # (TERMS, size) in powers of the step's fraction


def take_step(rates: Callable[[Array], Array], y: Array, h: Array) -> Step:
    # The stages run in a loop, so that the model's code is compiled once and not 16 times.
    def stage(index: Array, slopes: Array) -> Array:
        weights = jax.lax.dynamic_index_in_dim(STAGE_WEIGHTS, index, allow_negative_indices=False)
        slope = rates(y + h * jnp.sum(weights.T * slopes, axis=0))
        return jax.lax.dynamic_update_index_in_dim(
            slopes, slope, index, 0, allow_negative_indices=False
        )

    slopes = jax.lax.fori_loop(0, STAGES, stage, jnp.zeros((STAGES, y.size)))
    # Differences from the first slope keep rounding out of the large dense-output weights.
    sums = h * jnp.sum(RESULT_WEIGHTS[:, :, None] * (slopes - slopes[0]), axis=1)
    euler = h * slopes[0]
    return Step(y + euler + sums[0], sums[1:3], jnp.vstack([y, euler, sums[4:]]))


def error_norm(step: Step, tolerance: Array) -> Array:
    """Below 1 for an acceptable step, and infinite where the field was not finite."""
    fifth, third = jnp.sum((step.errors / tolerance) ** 2, axis=1)
    norm = fifth / jnp.sqrt(fifth + 0.01 * third + 1e-300)
    return jnp.where(jnp.isfinite(norm), norm, jnp.inf)


def step_factor(error: Array) -> Array:
    eighth_root = jnp.sqrt(jnp.sqrt(jnp.sqrt(error)))
    return jnp.clip(SAFETY / eighth_root, LEAST_FACTOR, GREATEST_FACTOR)
