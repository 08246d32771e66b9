"""Putting a state back on the thresholds that it should lie on."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array

from contfil.hybrid.dynamics import Dynamics, held_levels, traced_once, weights_of
from contfil.model.equations import Scalar, Scalars

UNROLLED = 3  # levels, up to which a loop over them costs more than their code


def gradients(dynamics: Dynamics, state: Scalars, mode: Scalars) -> tuple[Array, Scalars]:
    """The switching functions, and for each state the derivatives of them all."""
    weights = weights_of(mode)
    return _with_gradients(lambda x: dynamics.levels(x, weights), state)


@traced_once
def level_scales(dynamics: Dynamics, state: Scalars, mode: Scalars) -> list[Scalar]:
    """How much each level changes with a large change of the states.

    The level itself is added, for a place where it is flat, such as the centre of a circle.
    """
    states = zip(state, dynamics.widths, dynamics.populations, strict=True)
    sizes = [jnp.where(own & (jnp.abs(x) < width), jnp.abs(x), width) for x, width, own in states]
    levels, normals = gradients(dynamics, state, mode)
    return list(jnp.abs(levels) + dot([jnp.abs(slopes) for slopes in normals], sizes))


def _with_gradients(
    function: Callable[[Scalars], Scalars], state: Scalars
) -> tuple[Array, Scalars]:
    """The functions lie along the first axis, so that the code grows with the states alone."""
    values, pull = jax.vjp(lambda *x: jnp.stack(function(x)), *state)
    unit = jnp.eye(len(values)).reshape(len(values), len(values), *[1] * (values.ndim - 1))
    return values, jax.vmap(pull)(unit + jnp.zeros_like(values))


def constraints(
    dynamics: Dynamics, state: Scalars, mode: Scalars, onto: Scalars
) -> tuple[Array, Scalars, Scalars]:
    """The levels, and the speeds that second-order sliding keeps at zero too.

    Returns their values, their gradients, and which of them bind.
    """
    weights = weights_of(mode)
    further = [index for index, switch in enumerate(dynamics.switches) if switch.second_order]

    def values(x: Scalars) -> Scalars:
        speeds = held_levels(dynamics, x, weights) if further else []
        return [*dynamics.levels(x, weights), *(speeds[index] for index in further)]

    binding = [*onto, *(onto[index] & (mode[index] == 0) for index in further)]
    return *_with_gradients(values, state), binding


def project(
    dynamics: Dynamics,
    state: Scalars,
    mode: Scalars,
    onto: Scalars,
    sizes: Scalars,
    targets: Scalars | None = None,
) -> list[Scalar]:
    """One Newton step to the threshold of each switch in `onto`, or to a level in `targets`.

    Each state moves in proportion to the square of its size, which spares tiny populations. A
    state with no rate stays.
    """
    if targets is None:
        errors, normals, onto = constraints(dynamics, state, mode, onto)
    else:
        levels, normals = gradients(dynamics, state, mode)
        errors = levels - jnp.stack(targets)
        onto = [
            wanted & (not s.second_order) for wanted, s in zip(onto, dynamics.switches, strict=True)
        ]
    sizes = [0.0 if k in dynamics.held else size for k, size in enumerate(sizes)]
    shift = correction(errors, normals, onto, sizes)
    return [value - move for value, move in zip(state, shift, strict=True)]


def correction(errors: Array, normals: Scalars, onto: Scalars, sizes: Scalars) -> list[Scalar]:
    """The move of the states that removes the errors in the levels `onto`, one after another."""

    def remove(shift: list[Array], level: tuple[Array, Scalars, Array]) -> tuple[list[Array], None]:
        error, normal, wanted = level
        direction = [size * size * slope for size, slope in zip(sizes, normal, strict=True)]
        length = (error - dot(normal, shift)) / dot(normal, direction)
        # A threshold in time alone has no direction to move in.
        moves = wanted & jnp.isfinite(length)
        pairs = zip(shift, direction, strict=True)
        return [s + jnp.where(moves, length * d, 0.0) for s, d in pairs], None

    wanted = jnp.stack([jnp.broadcast_to(each, errors.shape[1:]) for each in onto])
    none = [jnp.zeros_like(errors[0])] * len(sizes)
    return jax.lax.scan(remove, none, (errors, normals, wanted), unroll=UNROLLED)[0]


def dot(a: Scalars, b: Scalars) -> Scalar:
    return sum(x * y for x, y in zip(a, b, strict=True))
