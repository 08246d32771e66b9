"""Sliding on an intersection of thresholds: one weight for each switch, and whether it attracts."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from contfil.hybrid.dynamics import Dynamics, pushes, weights_of
from contfil.model.equations import Scalar, Scalars
from contfil.tolerances import INTEGRATION, NEGLIGIBLE, TINY

# Switches that add need one step of Newton's method, and those that multiply a few.
MOST_ITERATIONS = 12


class Sliding(NamedTuple):
    weights: list[Scalar]
    # How strongly each switch acts on the normal speeds. Negative where the intersection repels
    # in an odd number of directions.
    strengths: list[Scalar]
    attraction: Scalar


def slide_on_intersection(
    dynamics: Dynamics, state: Scalars, mode: Scalars, sliding: Scalars
) -> Sliding:
    """Solve for the weights that make the normal speed of every sliding switch zero."""
    shape, (speeds, fixed, slides) = jnp.shape(state[0]), _speeds(dynamics, state, mode, sliding)
    unit = jnp.eye(len(mode)).reshape(len(mode), len(mode), *[1] * len(shape)) + jnp.zeros(shape)

    def newton(carry: Any) -> Any:
        weights, strengths, unsolved, count = carry
        values, slopes = jax.vmap(lambda dw: jax.jvp(speeds, (weights,), (dw,)), 0, (None, 1))(unit)
        matrix = jnp.where(slides[:, None] & slides[None], -slopes, unit)
        sizes = jnp.sqrt(jnp.sum(matrix**2, axis=1) + TINY)
        step, determinant = _solve(matrix / sizes[:, None], jnp.where(slides, values, 0.0) / sizes)
        # Parallel thresholds, or two switches with one effect, leave the weights undetermined.
        determinant = jnp.where(jnp.abs(determinant) > NEGLIGIBLE, determinant, jnp.nan)
        return (
            jnp.where(unsolved & slides, weights + step, weights),
            jnp.where(unsolved, determinant * sizes, strengths),
            unsolved & (jnp.max(jnp.abs(step), axis=0) > INTEGRATION),
            count + 1,
        )

    start = jnp.where(slides, 0.5, fixed), jnp.zeros_like(fixed), jnp.ones(shape, bool), 0
    weights, strengths, unsolved, _ = jax.lax.while_loop(
        lambda carry: jnp.any(carry[2]) & (carry[3] < MOST_ITERATIONS), newton, start
    )
    weights = jnp.where(unsolved, jnp.nan, weights)
    return Sliding(list(weights), list(strengths), _attraction(speeds, fixed, slides))


def attraction(dynamics: Dynamics, state: Scalars, mode: Scalars, sliding: Scalars) -> Array:
    """That of `slide_on_intersection`, which needs no weights."""
    return _attraction(*_speeds(dynamics, state, mode, sliding))


def _speeds(
    dynamics: Dynamics, state: Scalars, mode: Scalars, sliding: Scalars
) -> tuple[Callable[[Array], Array], Array, Array]:
    """The normal speeds as a function of the weights, the mode's own weights, and `sliding`."""

    def stacked(rows: Scalars) -> Array:
        return jnp.stack([jnp.broadcast_to(each, jnp.shape(state[0])) for each in rows])

    def speeds(weights: Array) -> Array:
        return jnp.stack(pushes(dynamics, state, mode, dynamics.rates(state, list(weights))))

    return speeds, stacked(weights_of(mode)), stacked(sliding)


def _solve(matrix: Array, right: Array) -> tuple[Array, Array]:
    """The solution and the determinant, by Gauss-Jordan elimination on the first two axes.

    It is written out, since a call of LAPACK would break the kernel into slow pieces. In place of
    a swap, the lower rows are added to the pivot's row with the signs that make the pivot large.
    """
    count = len(right)
    rows = jnp.concatenate([matrix, right[:, None]], axis=1)
    numbers = jnp.arange(count).reshape(count, *[1] * (right.ndim - 1))

    def eliminate(column: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
        rows, determinant = carry
        entries = jax.lax.dynamic_index_in_dim(rows, column, 1, keepdims=False)
        own = jax.lax.dynamic_index_in_dim(entries, column, 0)
        signs = jnp.where((entries < 0) == (own < 0), 1.0, -1.0)
        signs = jnp.where((numbers >= column) & (entries != 0) | (numbers == column), signs, 0.0)
        pivot = jnp.sum(signs * entries, axis=0)
        row = jnp.sum(signs[:, None] * rows, axis=0) / pivot
        rows = jnp.where((numbers == column)[:, None], row, rows - entries[:, None] * row)
        return rows, determinant * pivot

    rows, determinant = jax.lax.fori_loop(0, count, eliminate, (rows, jnp.ones_like(right[0])))
    return rows[:, -1], determinant


def _attraction(speeds: Callable[[Array], Array], fixed: Array, slides: Array) -> Array:
    """From 1, where nearby orbits run onto an intersection of two, to -1, where they can leave.

    In between they spiral round it, and it is (1 - r) / (1 + r) for a growth of r in each turn.
    For more than two thresholds it is 1.
    """
    rank = jnp.stack([jnp.sum(slides[: switch + 1], axis=0) for switch in range(len(slides))])
    first, second = slides & (rank == 1), slides & (rank == 2)

    def in_quadrant(sides: Array) -> tuple[Array, Array]:
        """The speeds away from the two thresholds."""
        found = speeds(jnp.where(first, sides[0], jnp.where(second, sides[1], fixed)))
        along = (jnp.sum(jnp.where(which, found, 0.0), axis=0) for which in (first, second))
        return (2 * sides[0] - 1) * next(along), (2 * sides[1] - 1) * next(along)

    # Anticlockwise, so that each quadrant shares a half-line with the next. An orbit that turns
    # that way moves away from the half-line behind it, and toward the one ahead.
    u, v = jax.vmap(in_quadrant)(jnp.array([[1.0, 1.0], [0.0, 1.0], [0.0, 0.0], [1.0, 0.0]]))
    behind, ahead = [v[0], u[1], v[2], u[3]], [u[0], v[1], u[2], v[3]]
    leaves: Scalar = False
    for this, following in ((0, 1), (1, 2), (2, 3), (3, 0)):
        holds = (ahead[this] < 0) & (behind[following] < 0)
        outward = behind[this] * behind[following] + ahead[this] * ahead[following] < 0
        leaves |= (behind[this] > 0) & (ahead[this] > 0) | holds & outward
    back, forth = jnp.stack(behind), jnp.stack(ahead)
    sense = jnp.sign(back[0])
    spirals = jnp.all((sense * back > 0) & (sense * forth < 0), axis=0)
    away, toward = (sides[0] * sides[1] * sides[2] * sides[3] for sides in (behind, ahead))
    turning = sense * (toward - away) / jnp.where(spirals, toward + away, 1.0)
    attraction = jnp.where(spirals, turning, jnp.where(leaves, -1.0, 1.0))
    return jnp.where(rank[-1] == 2, attraction, 1.0)
