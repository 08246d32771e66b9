"""The force with which a wall holds an orbit that sticks to it.

An impact moves the state along a direction W, by an amount that vanishes with the normal speed.
Ever smaller impacts add up to the field f + w W, with the weight w that keeps that speed at zero.

Two resets that map each other's surfaces make a wall together, as the two spokes of a rocking
wheel do. Its weight 1 stands for the field on the far side, carried back through the second reset.
Filippov's weight is then the share of time that ever smaller flights spend there.
"""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import jax
import jax.numpy as jnp
from jax import Array

from contfil.model.equations import Equations, Scalar, Scalars
from contfil.model.tracing import blend


def with_walls(
    equations: Equations, strengths: Mapping[int, float], partners: Mapping[int, int]
) -> Equations:
    """Both are by the wall's surface.

    `strengths` has for a wall of one reset the normal acceleration that a weight of 1 takes away.
    `partners` has for a wall of two the reset that leads back to it.
    """
    marked = [
        each._replace(second_order=k in strengths or k in partners, partner=partners.get(k))
        for k, each in enumerate(equations.switches)
    ]
    solid = replace(equations, rates=partial(_rates, equations, dict(strengths)))
    return replace(
        equations,
        key=(equations.key, "walls", repr(dict(strengths)), repr(dict(partners))),
        switches=tuple(marked),
        rates=partial(_paired_rates, solid, dict(partners)) if partners else solid.rates,
    )


def _paired_rates(
    equations: Equations,
    partners: Mapping[int, int],
    x: Scalars,
    p: Scalars,
    on: Scalars,
    t: Scalar,
) -> Scalars:
    count = len(equations.states)

    def landing(reset: int, t: Scalar, *x: Scalar) -> list[Array]:
        assert equations.jumps is not None
        after = equations.jumps(x, p, (), t)[reset * count : (reset + 1) * count]
        return [jnp.asarray(value, float) for value in after]

    rates, time = list(equations.rates(x, p, on, t)), jnp.asarray(t, float)
    for wall, partner in partners.items():
        if not (isinstance(on[wall], float) and on[wall] == 0):
            far = landing(equations.surfaces.index(wall), time, *x[:count])
            there = equations.rates([*far, *x[count:]], p, on, time)
            there = [jnp.asarray(rate, float) for rate in there]
            _, back = jax.jvp(partial(landing, partner), (time, *far), (time * 0 + 1, *there))
            rates = [blend(on[wall], a, b) for a, b in zip(rates, back, strict=True)]
    return rates


def _rates(
    equations: Equations,
    strengths: Mapping[int, float],
    x: Scalars,
    p: Scalars,
    on: Scalars,
    t: Scalar,
) -> Scalars:
    rates = list(equations.rates(x, p, on, t))
    for wall, strength in strengths.items():
        if not (isinstance(on[wall], float) and on[wall] == 0):
            force = strength * _direction(equations, wall, x, p, t)
            rates = [a + blend(on[wall], 0.0, b) for a, b in zip(rates, force, strict=True)]
    return rates


def _direction(equations: Equations, wall: int, x: Scalars, p: Scalars, t: Scalar) -> Array:
    """W, scaled to lower the normal speed by one."""
    off, count = (0.0,) * len(equations.switches), len(equations.states)
    x, lags = x[:count], x[count:]
    first, time = count * equations.surfaces.index(wall), jnp.asarray(t, float)

    def level(x: Array, t: Array) -> Scalar:
        return equations.levels(list(x), p, off, t)[wall]

    def speed(x: Array) -> Scalar:
        found = equations.rates([*x, *lags], p, off, time)
        rates = jnp.stack([jnp.asarray(rate, float) for rate in found])
        return jax.jvp(level, (x, time), (rates, jnp.ones_like(time)))[1]

    def impact(x: Array) -> Array:
        assert equations.jumps is not None
        after = equations.jumps(list(x), p, off, time)[first : first + count]
        return jnp.stack([jnp.asarray(value, float) for value in after])

    state = jnp.stack([jnp.asarray(value, float) for value in x])
    normal, faster = jax.jacfwd(level)(state, time), jax.jacfwd(speed)(state)
    along = faster - normal * (jnp.sum(faster * normal) / jnp.sum(normal * normal))
    change = jax.jvp(impact, (state,), (along,))[1] - along
    return -change / jnp.sum(faster * change)
