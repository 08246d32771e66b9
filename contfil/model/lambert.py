"""The two real branches of Lambert's W, the inverse of w*exp(w), on JAX scalars."""

import math
from functools import partial

import jax
import jax.numpy as jnp

from contfil.model.equations import Scalar

# Within this of the branch point, in its variable p, the series is exact to rounding.
SERIES_IS_EXACT = 1e-3
SERIES_IS_NEARER = -0.25  # below this argument the series is the better first guess
NEWTON_STEPS = 5  # each doubles the digits, from a guess that is good to about a tenth


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def lambert(branch: int, z: Scalar) -> Scalar:
    """The `branch` 0 is at least -1, and the branch -1 at most that. NaN where it is not real."""
    p = jnp.sqrt(2 * (math.e * z + 1)) * (1 if branch == 0 else -1)
    series = -1 + p * (1 + p * (-1 / 3 + p * (11 / 72 - p * 43 / 540)))
    if branch == 0:
        far = (log := jnp.log1p(z)) * (1 - jnp.log1p(log) / (2 + log))
    else:
        far = (log := jnp.log(-z)) - jnp.log(-log) * (1 - 1 / log)
    w = jnp.where(z < SERIES_IS_NEARER, series, far)
    for _ in range(NEWTON_STEPS):  # on w + log(w/z) = 0, which cannot overflow
        w = w / (1 + w) * (1 + jnp.log(z / w))
    return jnp.where(jnp.abs(p) < SERIES_IS_EXACT, series, jnp.where(z == 0, far, w))


@lambert.defjvp
def _lambert_jvp(branch: int, primals: tuple[Scalar], tangents: tuple[Scalar]) -> Scalar:
    w = lambert(branch, primals[0])
    return w, tangents[0] * jnp.exp(-w) / (1 + w)
