"""The stages of DOP853 for all lanes, in a loop, so that the model is compiled once."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from contfil.flow.batch.lanes import stored, total
from contfil.flow.dop853 import RESULT_WEIGHTS, STAGE_WEIGHTS, STAGES

NODES = STAGE_WEIGHTS.sum(axis=1)
# Each stage reads only the slopes that it needs, which are at most nine of the fifteen. A shorter
# list is filled up with slopes that have no weight.
SOURCES = np.argsort(STAGE_WEIGHTS == 0, axis=1, kind="stable")
SOURCES = SOURCES[:, : np.count_nonzero(STAGE_WEIGHTS, axis=1).max()].astype(np.uint32)
SOURCE_WEIGHTS = np.take_along_axis(STAGE_WEIGHTS, SOURCES, axis=1)
# The results are sums over differences from the first slope, which keeps rounding out of their
# large weights. That leaves nothing of the dense output's linear term, nor of the early stages.
FIRST_USED = 5
SUM_WEIGHTS = np.delete(RESULT_WEIGHTS, 3, axis=0)[:, FIRST_USED:]


class Sums(NamedTuple):
    """Slopes of shape (rates, lanes), to be multiplied by the step."""

    first: Array
    rest: Array  # the step's increment is `first` plus this
    fifth: Array  # the two error estimates
    third: Array
    powers: list[Array]  # of the dense output, from the linear term up


def stage_sums(rates: Callable[[Array, Array], list[Array]], y: Array, t: Array, h: Array) -> Sums:
    """`rates(y, t)` may return more rates than `y` has rows: those are only integrated."""

    def stage(index: Array, slopes: Array) -> Array:
        weights, sources = jnp.asarray(SOURCE_WEIGHTS)[index], jnp.asarray(SOURCES)[index]
        mixed = total(w * slopes[j, : len(y)] for w, j in zip(weights, sources, strict=True))
        for row, rate in enumerate(rates(stored(y + h * mixed), t + h * jnp.asarray(NODES)[index])):
            slopes = jax.lax.dynamic_update_slice(slopes, rate[None, None], (index, row, 0))
        return slopes

    rows = len(jax.eval_shape(rates, y, t))
    slopes = jax.lax.fori_loop(0, STAGES, stage, jnp.zeros((STAGES, rows, len(h))))
    differences = stored(slopes[FIRST_USED:] - slopes[0])
    sums = stored(
        total(w[:, None, None] * d for w, d in zip(SUM_WEIGHTS.T, differences, strict=True))
    )
    return Sums(slopes[0], sums[0], sums[1], sums[2], [slopes[0], *sums[3:]])
