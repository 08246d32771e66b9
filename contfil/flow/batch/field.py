"""The model's fields, lane by lane, each lane in its own mode."""

from functools import partial

import jax
import jax.numpy as jnp
from jax import Array

from contfil.model.equations import Equations
from contfil.model.sliding import Sides, both_sides, sliding_field

# A sliding rate this far below the rates that it mixes is their rounding error. Kept, it would
# defeat the relative error control of a state that slides at zero.
CANCELLED = 1e-14


def sides_at(equations: Equations, x: Array, p: Array, t: Array) -> Sides:
    return jax.vmap(partial(both_sides, equations))(tuple(x), tuple(p), t)


def forcing_period(equations: Equations, p: Array) -> Array:
    """Zero for an autonomous model."""
    period = equations.period or (lambda p: 0.0)
    return jax.vmap(lambda p: jnp.asarray(period(tuple(p)), float), in_axes=1)(p)


def mode_rates(equations: Equations, sides: Sides, mode: Array) -> list[Array]:
    if equations.switch is None:
        return list(sides.below)
    rates = []
    for below, above, sliding in zip(sides.below, sides.above, sliding_field(sides), strict=True):
        noise = jnp.where(jnp.abs(sliding) < CANCELLED * jnp.abs(below), sliding, 0.0)
        sliding -= jax.lax.stop_gradient(noise)
        rates.append(jnp.where(mode < 0, below, jnp.where(mode > 0, above, sliding)))
    return rates


def guard(sides: Sides, mode: Array) -> Array:
    """Positive while `mode` holds. Sliding ends at a two-fold too, where both speeds turn."""
    product = -sides.speed_below * sides.speed_above
    grip = jnp.where(sides.speed_below < 0, -jnp.abs(product), product)
    return jnp.where(mode == 0, grip, mode * sides.switch)


def starting_mode(sides: Sides) -> tuple[Array, Array]:
    """The mode of a starting state, and whether it lies on an escaping part."""
    below, above = sides.speed_below, sides.speed_above
    slides = (below >= 0) & (above <= 0) & (below > above)
    on_threshold = jnp.where(slides, 0.0, jnp.where(above > 0, 1.0, -1.0))
    mode = jnp.where(sides.switch == 0, on_threshold, jnp.sign(sides.switch))
    return mode, (sides.switch == 0) & (below < 0) & (above > 0)


def next_mode(sides: Sides, mode: Array) -> Array:
    """The mode that follows where the guard of `mode` has just turned negative."""
    arriving = jnp.where(mode < 0, sides.speed_below, -sides.speed_above)
    beyond = jnp.where(mode < 0, sides.speed_above, -sides.speed_below)
    on_arrival = jnp.where(beyond > 0, -mode, jnp.where(arriving > 0, 0.0, mode))
    on_release = jnp.where(sides.speed_below < -sides.speed_above, -1.0, 1.0)
    return jnp.where(mode == 0, on_release, on_arrival)
