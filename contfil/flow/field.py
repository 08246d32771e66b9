"""The model as the kernels see it: scaled, autonomous, and with every number a run-time value.

A state z is x divided by the width of its bounds. A forced model gets one more state, the time
in forcing periods. The parameters are a point q of the unit square that spans their ranges.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from contfil.model.equations import Equations
from contfil.model.sliding import Sides, both_sides, sliding_field

FREE = 2  # the kernels always carry two free parameters; an unused one has a zero direction


class Frame(NamedTuple):
    """The numbers of one analysis."""

    origin: Array  # (parameters,) their values at q = 0
    directions: Array  # (FREE, parameters)
    scale: Array  # (dimension,)
    centre: Array  # (dimension,) of the bounds, scaled
    floors: Array  # (3, dimension) by mode: the size below which error control is absolute
    switch_scale: Array
    sense: Array  # -1 runs time backward


def dimension(equations: Equations) -> int:
    return len(equations.states) + (equations.period is not None)


def unpack_frame(equations: Equations, packed: Array) -> Frame:
    """One array crosses into a kernel faster than seven."""
    count, size = len(equations.parameters), dimension(equations)
    origin, directions, scale, centre, floors, rest = jnp.split(
        packed, [count, 3 * count, 3 * count + size, 3 * count + 2 * size, 3 * count + 5 * size]
    )
    return Frame(
        origin, directions.reshape(FREE, count), scale, centre, floors.reshape(3, size), *rest
    )


def scaled_sides(equations: Equations, frame: Frame, z: Array, q: Array) -> Sides:
    p = tuple(frame.origin + q[0] * frame.directions[0] + q[1] * frame.directions[1])
    x = tuple((z * frame.scale)[: len(equations.states)])
    t: Array | float = 0.0
    clock: tuple[Array, ...] = ()
    if equations.period is not None:
        period = jnp.asarray(equations.period(p), float)
        t, clock = z[-1] * period, (1 / period,)
    sides = both_sides(equations, x, p, t)

    def scaled(rates: tuple[Array, ...]) -> tuple[Array, ...]:
        return tuple(r * (frame.sense / s) for r, s in zip(rates, frame.scale, strict=True))

    per_switch = 1 / frame.switch_scale
    return Sides(
        scaled((*sides.below, *clock)),
        scaled((*sides.above, *clock)),
        sides.switch * per_switch,
        sides.speed_below * (frame.sense * per_switch),
        sides.speed_above * (frame.sense * per_switch),
    )


def mode_field(sides: Sides, mode: Array) -> Array:
    rates = zip(sides.below, sliding_field(sides), sides.above, strict=True)
    return jnp.stack([jnp.where(mode < 0, a, jnp.where(mode > 0, c, b)) for a, b, c in rates])


def guards(sides: Sides, mode: Array, grip: Array | float) -> Array:
    """Two functions that are positive while `mode` holds. `grip` is -1 on an escaping part."""
    return jnp.stack(
        [
            jnp.where(mode == 0, grip * sides.speed_below, mode * sides.switch),
            jnp.where(mode == 0, -grip * sides.speed_above, 1.0),
        ]
    )


def project(
    equations: Equations, frame: Frame, z: Array, q: Array, level: Array | float, mode: Array
) -> Array:
    """One Newton step to a level of the switching function that spares tiny populations."""
    value, normal = jax.value_and_grad(lambda z: scaled_sides(equations, frame, z, q).switch)(z)
    weight = jnp.minimum(jnp.abs(z) + frame.floors[mode.astype(int) + 1], 1.0) ** 2
    if equations.period is not None:
        weight = weight.at[-1].set(0.0)
    shift = weight * normal * ((value - level) / jnp.sum(weight * normal**2))
    return z - jnp.where(jnp.isfinite(shift), shift, 0.0)
