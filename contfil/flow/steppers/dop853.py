"""Dormand and Prince's method of order 8, with its dense output of degree 7."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.polynomial import Polynomial

from contfil.flow.lanes import stored, total
from contfil.flow.steppers import dop853_tableau as tableau
from contfil.flow.steppers.base import (
    TERMS,
    InitialValues,
    LaneRates,
    LaneStep,
    Step,
    finite_or_infinite,
)
from contfil.flow.steppers.control import EighthOrderControl
from contfil.tolerances import SMALLEST, TINY

STAGES = 16  # twelve for the step, one at its end, three for the dense output
THIRD_ORDER_SHARE = 0.01  # in the method's blend of its two error estimates


def _matrix(rows: list[dict[int, float]]) -> np.ndarray:
    return np.array([[row.get(stage, 0.0) for stage in range(STAGES)] for row in rows])


def _result_weights() -> np.ndarray:
    """Rows that turn the stages into the increment, both error estimates, and the dense output.

    The dense output is rewritten from its nested form into powers of the step's fraction.
    """
    increment, unit = _matrix(tableau.STAGES)[12], np.eye(STAGES)
    nested = [
        increment,
        unit[0] - increment,
        2 * increment - unit[0] - unit[12],
        *_matrix(tableau.DENSE),
    ]
    powers, factor = np.zeros((TERMS, STAGES)), Polynomial([1.0])
    for index, row in enumerate(nested):
        factor *= Polynomial([1.0, -1.0] if index % 2 else [0.0, 1.0])
        powers[: len(factor.coef)] += np.outer(np.asarray(factor.coef, float), row)
    return np.vstack([increment, _matrix(tableau.ERRORS), powers[1:]])


STAGE_WEIGHTS, RESULT_WEIGHTS = _matrix(tableau.STAGES), _result_weights()
NODES = STAGE_WEIGHTS.sum(axis=1)
# In lanes, each stage reads only the slopes that it needs: at most nine of the fifteen. A shorter
# list is filled up with slopes that have no weight.
SOURCES = np.argsort(STAGE_WEIGHTS == 0, axis=1, kind="stable")
SOURCES = SOURCES[:, : np.count_nonzero(STAGE_WEIGHTS, axis=1).max()].astype(np.uint32)
SOURCE_WEIGHTS = np.take_along_axis(STAGE_WEIGHTS, SOURCES, axis=1)
SOURCE_COUNTS = 2, 4, 6, 8, 9  # the lengths for which that sum is compiled
SOURCE_GROUPS = np.searchsorted(SOURCE_COUNTS, np.count_nonzero(STAGE_WEIGHTS, axis=1))
# The results are sums over differences from the first slope, which keeps rounding out of their
# large weights. That leaves nothing of the dense output's linear term, nor of the early stages.
FIRST_USED = 5
SUM_WEIGHTS = np.delete(RESULT_WEIGHTS, 3, axis=0)[:, FIRST_USED:]


def _all_rates(start: InitialValues, y: Array) -> tuple[Array, Array]:
    """The rates of y, which is the state, its sensitivities and the guards, and those guards."""
    z, q = y[: start.z.size], start.q
    field, guards = start.evaluate(z, q)
    if not start.sensitivity.size:
        changes = jax.jvp(lambda z: start.evaluate(z, q)[1], (z,), (field,))[1]
        return jnp.concatenate([field, changes]), guards
    sensitivity = y[z.size :][: start.sensitivity.size].reshape(start.sensitivity.shape)

    def along(dz: Array, dq: Array) -> tuple[Array, Array]:
        return jax.jvp(start.evaluate, (z, q), (dz, dq))[1]

    shifts = jnp.eye(q.size, 1 + sensitivity.shape[1], 1 + z.size)
    columns, changes = jax.vmap(along, 1, 1)(jnp.column_stack([field, sensitivity]), shifts)
    return jnp.concatenate([field, columns[:, 1:].ravel(), changes[:, 0]]), guards


def _sums(slopes: Array) -> Array:
    """The increment beyond Euler's, both error estimates, and the dense output's higher terms."""
    differences = stored(slopes[FIRST_USED:] - slopes[0])
    weights = SUM_WEIGHTS.T.reshape(len(differences), -1, *[1] * (slopes.ndim - 1))
    return stored(total(w * d for w, d in zip(weights, differences, strict=True)))


@dataclass(frozen=True)
class Dop853(EighthOrderControl):
    """The stages run in a loop, so that the model's code is compiled once and not 16 times."""

    longest_piece: ClassVar[int] = 320

    def step(self, start: InitialValues, h: Array) -> Step:
        """The guards are integrated like states, which gives their error and dense output."""
        size, y = start.z.size, jnp.concatenate([start.z, start.sensitivity.ravel()])

        def stage(index: Array, found: tuple[Array, Array]) -> tuple[Array, Array]:
            slopes, first_guards = found
            weights = jax.lax.dynamic_index_in_dim(
                STAGE_WEIGHTS, index, allow_negative_indices=False
            )
            slope, guards = _all_rates(start, y + h * jnp.sum(weights.T * slopes[:, : y.size], 0))
            slopes = jax.lax.dynamic_update_index_in_dim(
                slopes, slope, index, 0, allow_negative_indices=False
            )
            return slopes, jnp.where(index == 0, guards, first_guards)

        empty = jnp.zeros((STAGES, y.size + start.guard_count)), jnp.zeros(start.guard_count)
        slopes, guards = jax.lax.fori_loop(0, STAGES, stage, empty)
        sums, euler = h * _sums(slopes), h * slopes[0]
        end = y + (euler + sums[0])[: y.size]
        allowed = (
            start.z_error(end[:size]),
            start.sensitivity_error.ravel(),
            start.guard_error(guards),
        )
        fifth, third = jnp.sum((sums[1:3] / jnp.concatenate(allowed)) ** 2, axis=1)
        dense = jnp.vstack([jnp.concatenate([y, guards]), euler, sums[3:]])
        return Step(
            end[:size],
            end[size:].reshape(start.sensitivity.shape),
            jnp.hstack([dense[:, :size], dense[:, y.size :]]),
            finite_or_infinite(fifth / jnp.sqrt(fifth + THIRD_ORDER_SHARE * third + TINY)),
        )

    def lane_step(self, rates: LaneRates, y: Array, t: Array, h: Array, allowed: Array) -> LaneStep:
        def stage(index: Array, slopes: Array) -> Array:
            def state(count: int) -> Array:
                weights, sources = jnp.asarray(SOURCE_WEIGHTS)[index], jnp.asarray(SOURCES)[index]
                return y + h * total(
                    weights[k] * slopes[sources[k], : len(y)] for k in range(count)
                )

            # A branch costs a GPU more than the terms that it would spare.
            states = [partial(state, count) for count in SOURCE_COUNTS]
            shortest = partial(jax.lax.switch, jnp.asarray(SOURCE_GROUPS)[index], states)
            at = jax.lax.platform_dependent(cpu=shortest, default=states[-1])
            for row, rate in enumerate(rates(at, t + h * jnp.asarray(NODES)[index])):
                slopes = jax.lax.dynamic_update_slice(slopes, rate[None, None], (index, row, 0))
            return slopes

        rows = len(jax.eval_shape(rates, y, t))
        slopes = jax.lax.fori_loop(0, STAGES, stage, jnp.zeros((STAGES, rows, len(h))))
        sums = _sums(slopes)
        return LaneStep(slopes[0], sums[0], (sums[1], sums[2]), [slopes[0], *sums[3:]])

    def lane_error_norm(self, step: LaneStep, h: Array, allowed: Sequence[Array]) -> Array:
        """Each state's two estimates are blended alone.

        Blended together, a slowly dying population would hide the error of a stiff state, which
        would then never keep still.
        """
        squares = []
        for fifth, third, bound in zip(*step.errors, allowed, strict=True):
            weight = stored(h / bound)
            fifth, third = (fifth * weight) ** 2, (third * weight) ** 2
            squares.append(fifth * (fifth / (fifth + THIRD_ORDER_SHARE * third + SMALLEST)))
        error = jnp.sqrt(total(squares))
        # The estimates leave out the stages of the dense output.
        finite = jnp.abs(error + total(step.powers[-1])) < jnp.inf
        return stored(jnp.where(finite, error, jnp.inf))
