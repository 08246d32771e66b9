"""Filippov's sliding field, and the quantities on the threshold that define it."""

from typing import NamedTuple

import jax
import jax.numpy as jnp

from contfil.model.equations import Equations, Scalar, Scalars


class Sides(NamedTuple):
    """Both fields at one point, the switching function, and its rate along each field."""

    below: Scalars
    above: Scalars
    switch: Scalar
    speed_below: Scalar
    speed_above: Scalar


def both_sides(equations: Equations, x: Scalars, p: Scalars, t: Scalar) -> Sides:
    """Evaluate a model on both sides. A smooth model is always below its threshold."""
    below = _rates(equations, x, p, 0.0, t)
    switch = equations.switch
    if switch is None:
        return Sides(below, below, -1.0, 0.0, 0.0)
    above = _rates(equations, x, p, 1.0, t)
    value, slope = jax.linearize(lambda x, t: switch(x, p, t), tuple(x), jnp.asarray(t, float))
    one = jnp.ones((), float)
    return Sides(below, above, value, slope(below, one), slope(above, one))


def sliding_field(sides: Sides) -> Scalars:
    """The convex combination of the two fields that is tangent to the threshold."""
    share = sides.speed_below / (sides.speed_below - sides.speed_above)
    return tuple(a + share * (b - a) for a, b in zip(sides.below, sides.above, strict=True))


def _rates(equations: Equations, x: Scalars, p: Scalars, on: float, t: Scalar) -> Scalars:
    return tuple(jnp.asarray(rate, float) for rate in equations.rates(x, p, on, t))
