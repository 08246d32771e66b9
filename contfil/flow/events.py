"""The first zero of the guards inside a step, for one orbit or for each lane of a sweep."""

from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from contfil.flow.lanes import greater, lesser, stored, total
from contfil.tolerances import ROUNDING, TINY

LEAST_GROWTH = 0.01  # bounds the work where a guard rises from a contact of high order


class Zero(NamedTuple):
    fraction: Array  # of the step; it exceeds 1 where no guard has a zero
    advance: Array  # the last one of the search
    guard: Array


def first_zero(
    dense: Sequence[Array], sizes: Array, depth: Array | float, wanted: Array, last: float
) -> Zero:
    """Where a guard first sinks below zero, by the share `depth` of its size.

    `dense` has the powers of the step's fraction, each of shape (guards, *wanted.shape). Each
    advance is one that a bound on the second derivative proves free of zeros, so no graze or double
    crossing is passed over; but a rising guard advances by `LEAST_GROWTH` at least. Near a simple
    zero it converges as Newton's method does, and it ends with an advance below `last`.
    """
    weight = stored(1 / (sizes + TINY))
    offset = stored(greater(dense[0], 0.0) * weight + depth)
    bends = total(power * (power - 1) * jnp.abs(term) for power, term in enumerate(dense[2:], 2))
    bound = stored(bends * weight + ROUNDING * offset + TINY)

    def is_searching(search: Zero) -> Array:
        return (search.fraction <= 1) & (search.advance > last)

    def advance(search: Zero) -> Zero:
        at, value, slope = search.fraction, dense[-1], dense[-1]
        for term in dense[-2:0:-1]:
            value = value * at + term
            slope = slope * at + value
        value, slope = stored((greater(value * at * weight + offset, 0.0), slope * weight))
        falls, reach = slope < 0, jnp.sqrt(slope**2 + 2 * bound * value) + jnp.abs(slope)
        rising = greater(reach, LEAST_GROWTH * at * bound)
        safe = stored(jnp.where(falls, 2 * value, rising) / jnp.where(falls, reach, bound))
        least, guard = reduce(lesser, safe), jnp.zeros_like(at)
        for number in reversed(range(len(safe))):
            guard = jnp.where(safe[number] == least, float(number), guard)
        goes_on = is_searching(search)
        least = jnp.where(goes_on, least, 0.0)
        return Zero(at + least, least, jnp.where(goes_on, guard, search.guard))

    start = Zero(jnp.where(wanted, 0.0, 2.0), jnp.ones(wanted.shape), jnp.zeros(wanted.shape))
    return jax.lax.while_loop(lambda search: jnp.any(is_searching(search)), advance, start)
