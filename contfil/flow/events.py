"""The first zero of the guards inside a step, and the mode that follows it."""

import jax
import jax.numpy as jnp
from jax import Array

from contfil.flow.dop853 import TERMS
from contfil.model.sliding import Sides

RESOLUTION = 1e-15  # of a step's fraction
LEAST_GROWTH = 0.01  # bounds the work where a guard rises from a contact of high order
TWO_FOLD_SPEED = 1e-7  # both normal speeds below this share of the flow's speed: a two-fold


def first_zero(dense: Array, depth: Array) -> tuple[Array, Array]:
    """The fraction of the step at which a guard first sinks `depth` below zero, and which one.

    The fraction exceeds 1 where none does. Each advance is one that a bound on the second
    derivative proves free of zeros, so no graze or double crossing is passed over; near a simple
    zero it converges as Newton's method does.
    """
    powers = jnp.arange(TERMS)[:, None]
    bound = jnp.sum(powers * (powers - 1) * jnp.abs(dense), axis=0) + 1e-300
    offset = jnp.maximum(dense[0], 0.0) + depth

    def advance(carry: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        at = carry[0]
        value, slope = dense[-1], jnp.zeros(2)
        for term in [*dense[-2:0:-1], offset]:
            value, slope = value * at + term, slope * at + value
        value = jnp.maximum(value, 0.0)
        root = jnp.sqrt(slope**2 + 2 * bound * value)
        rising = jnp.maximum((slope + root) / bound, LEAST_GROWTH * at)
        safe = jnp.where(slope < 0, 2 * value / (root - slope), rising)
        return at + jnp.min(safe), jnp.min(safe), safe[1] < safe[0]

    def searching(carry: tuple[Array, Array, Array]) -> Array:
        return (carry[0] <= 1) & (carry[1] > RESOLUTION)

    at, _, second = jax.lax.while_loop(
        searching, advance, (jnp.zeros(()), jnp.ones(()), jnp.zeros((), bool))
    )
    return at, second


def next_mode(sides: Sides, mode: Array, second_guard: Array) -> tuple[Array, Array]:
    """The mode after an event, and whether the event is a two-fold that the caller must judge."""
    own = jnp.where(mode < 0, sides.speed_below, sides.speed_above)
    other = jnp.where(mode < 0, sides.speed_above, sides.speed_below)
    arriving = jnp.where(mode * other < 0, -mode, 0.0)
    after_hit = jnp.where(mode * own < 0, arriving, mode)
    speed = jnp.max(jnp.abs(jnp.stack([*sides.below, *sides.above])))
    slow = jnp.abs(sides.speed_below) + jnp.abs(sides.speed_above) < TWO_FOLD_SPEED * speed
    return jnp.where(mode == 0, jnp.where(second_guard, 1.0, -1.0), after_hit), slow
