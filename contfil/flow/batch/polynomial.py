"""Roots and extremes of a step's dense output: polynomials in the step's fraction, lowest first."""

from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from contfil.flow.lanes import greater, lesser, stored

Polynomial = Sequence[Array]

# Newton's error after a correction this small is near rounding.
LAST_CORRECTION = 1e-7
# Enough for bisection alone to get there.
MOST_ITERATIONS = 30


def value(polynomial: Polynomial, at: Array | float) -> Array:
    result = polynomial[-1]
    for coefficient in polynomial[-2::-1]:
        result = result * at + coefficient
    return result


def derivative(polynomial: Polynomial) -> Polynomial:
    return [power * coefficient for power, coefficient in enumerate(polynomial)][1:]


def integral(polynomial: Polynomial, end: Array) -> Array:
    return end * value([c * (1 / (power + 1)) for power, c in enumerate(polynomial)], end)


def falling_root(polynomial: Polynomial, low: Array, high: Array, wanted: Array) -> Array:
    """Where the value falls through zero between `low` and `high`; `high` where not `wanted`."""
    slope = derivative(polynomial)

    def refine(search: tuple[Any, ...]) -> tuple[Any, ...]:
        at, low, high, change, count = search
        height = stored(value(polynomial, at))
        low, high = jnp.where(height > 0, at, low), jnp.where(height > 0, high, at)
        newton = at - height / value(slope, at)
        inside = (newton >= low) & (newton <= high)
        moved = jnp.where(inside, newton, 0.5 * (low + high))
        moved = stored(jnp.where(change > LAST_CORRECTION, moved, at))
        return moved, low, high, jnp.abs(moved - at), count + 1

    def unfinished(search: tuple[Any, ...]) -> Array:
        return jnp.any(search[3] > LAST_CORRECTION) & (search[4] < MOST_ITERATIONS)

    first = jnp.where(wanted, _secant(polynomial, low, high), high)
    return jax.lax.while_loop(unfinished, refine, (first, low, high, 1.0 * wanted, 0))[0]


def turning_point(polynomial: Polynomial, low: Array | float, high: Array) -> Array:
    """The extreme between two points whose slopes differ in sign; else some point between them.

    The value at an extreme is insensitive to its place, so two corrections are enough.
    """
    slope = derivative(polynomial)
    curvature = derivative(slope)
    at = _secant(slope, low, high)
    for _ in range(2):
        at = stored(_clip(at - value(slope, at) / value(curvature, at), low, high))
    return at


def _secant(polynomial: Polynomial, low: Array | float, high: Array) -> Array:
    first, last = value(polynomial, low), value(polynomial, high)
    return stored(_clip(low + (high - low) * (first / (first - last)), low, high))


def _clip(at: Array, low: Array | float, high: Array) -> Array:
    """NaN becomes `low`."""
    return lesser(greater(at, low), high)
