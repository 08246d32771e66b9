"""The model as the rules see it, lane by lane, in the model's own units."""

from collections.abc import Callable, Sequence
from functools import reduce

import jax
import jax.numpy as jnp
from jax import Array

from contfil.flow.frame import pulse_phases
from contfil.flow.lanes import every, greater
from contfil.hybrid.dynamics import Dynamics, select
from contfil.hybrid.field import Motion, has_intersections, sliding_in
from contfil.hybrid.ties import with_held_states
from contfil.model.equations import Equations, Function, Scalars

Letters = tuple[Array, ...]  # a mode in each lane: one array for each switch


def in_lanes(
    equations: Equations, function: Function, p: Array
) -> Callable[[Scalars, Scalars], list[Array]]:
    """A function of (x, p, on, t), as one of the state and the weights in each lane."""
    count, forced = len(equations.states), equations.period is not None

    def one(state: Scalars, p: Scalars, on: Scalars) -> list[Array]:
        values = function(state[:count], p, on, state[-1] if forced else 0.0)
        return [jnp.asarray(value, float) for value in values]

    def every_lane(state: Scalars, on: Scalars) -> list[Array]:
        # A weight that is a plain number stays one, so that the other side is never traced.
        traced = {j: w for j, w in enumerate(on) if not isinstance(w, float)}
        return jax.vmap(
            lambda state, p, traced: one(state, p, [traced.get(j, w) for j, w in enumerate(on)])
        )(tuple(state), tuple(p), traced)

    return every_lane


def lane_dynamics(equations: Equations, p: Array, scale: Array, populations: Array) -> Dynamics:
    count, forced = len(equations.states), equations.period is not None

    def rates(state: Scalars, on: Scalars) -> Scalars:
        own = in_lanes(equations, equations.rates, p)(state, on)
        return own + [jnp.ones_like(state[0])] * forced

    def jumps(state: Scalars) -> list[Scalars]:
        after = in_lanes(equations, equations.jumps, p)(state, ()) if equations.jumps else []
        return [[*after[k : k + count], *state[count:]] for k in range(0, len(after), count)]

    def pulses(state: Scalars) -> list[tuple[Array, Array]]:
        if not equations.pulses:
            return []
        return jax.vmap(lambda p, t: pulse_phases(equations, p, t))(tuple(p), state[-1])

    widths = [*scale, *[forcing_period(equations, p)] * forced]
    dynamics = Dynamics(
        equations.switches,
        rates,
        in_lanes(equations, equations.levels, p),
        widths,
        [*populations, *[False] * forced],
        equations.surfaces,
        jumps,
        pulses,
        equations.held,
        first_pulse=0.0,
    )
    return with_held_states(dynamics, [1.0] * count)


def with_clock(equations: Equations, x: Array, t: Array) -> list[Array]:
    """The state that the rules take."""
    return [*x, *[t] * (equations.period is not None)]


def forcing_period(equations: Equations, p: Array) -> Array:
    """Zero for an autonomous model."""
    period = equations.period or (lambda p: 0.0)
    return jax.vmap(lambda p: jnp.asarray(period(tuple(p)), float), in_axes=1)(p)


def pulses_begin(equations: Equations, p: Array) -> Array:
    """The time from which every pulse acts. What an orbit does before that is no attractor."""
    phases = jax.vmap(lambda p: pulse_phases(equations, tuple(p), 0.0), in_axes=1)(p)
    return reduce(greater, [-phase * period for phase, period in phases], jnp.zeros(p.shape[1:]))


def merged_guards(dynamics: Dynamics, moving: Motion, mode: Letters) -> list[Array]:
    """One guard for each switch, which halves the search, and then any intersection's attraction.

    The product of the two guards of sliding would touch zero and stay positive at a two-fold,
    where both turn. Divided by their sum, which makes the lower one the weight, it passes zero.
    """
    guards = zip(
        sliding_in(dynamics, mode), moving.weights, moving.lower, moving.upper, strict=True
    )
    merged = [select(slides, weight * upper, lower) for slides, weight, lower, upper in guards]
    return merged + [moving.attraction] * has_intersections(dynamics.switches)


def same_mode(a: Sequence[Array], b: Sequence[Array]) -> Array:
    return every([jnp.array(True), *(x == y for x, y in zip(a, b, strict=True))])
