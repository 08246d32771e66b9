"""A model as the rules see it: autonomous, with its parameters already in place."""

import math
from collections.abc import Callable, Hashable
from functools import reduce, wraps
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp

from contfil.model.equations import Scalar, Scalars, Switch

Found = TypeVar("Found")


class Dynamics(NamedTuple):
    """A forced model has its time as the last state."""

    switches: tuple[Switch, ...]
    rates: Callable[[Scalars, Scalars], Scalars]  # of (state, weights), linear in each weight
    levels: Callable[[Scalars, Scalars], Scalars]  # the switching functions, of the same
    widths: Scalars  # what counts as a large change of each state
    populations: Scalars  # whether each state keeps its sign, and is judged by its own size
    surfaces: tuple[int | None, ...]  # of each reset, among the switches; None for a pulse
    jumps: Callable[[Scalars], list[Scalars]]  # the state after each reset
    # For each pulse, how many of its periods have passed, and that period.
    pulses: Callable[[Scalars], list[tuple[Scalar, Scalar]]]
    held: tuple[int, ...] = ()  # the states with no rate
    # The number of each pulse's first action: 0 on an orbit from the time 0, whose pulses begin
    # at their `at`. On an attractor they have always acted.
    first_pulse: Scalar = -math.inf
    intersects: bool = True  # False where no mode in use slides on several thresholds
    traces: dict[Hashable, Callable[..., Any]] | None = None  # see `traced_once`


def traced_once(rule: Callable[..., Found]) -> Callable[..., Found]:
    """For a rule of some `Dynamics` and lists of scalars, which a kernel applies in many places.

    JAX then traces, differentiates and lowers it once. Plain numbers stay known to it.
    """

    @wraps(rule)
    def apply(dynamics: Dynamics, *rows: Scalars) -> Found:
        if dynamics.traces is None:
            return rule(dynamics, *rows)
        known = tuple(tuple(a if isinstance(a, int | float) else None for a in row) for row in rows)

        def with_known(*traced: Scalar) -> Found:
            rest = iter(traced)
            return rule(dynamics, *([next(rest) if a is None else a for a in row] for row in known))

        key = rule, dynamics.rates, dynamics.levels, dynamics.intersects, known
        function = dynamics.traces.setdefault(key, jax.jit(with_known))
        return function(*(a for row in rows for a in row if not isinstance(a, int | float)))

    return apply


def weights_of(mode: Scalars) -> list[Scalar]:
    """1 for each switch that is on, and 0 for the others."""
    return [select(letter > 0, 1.0, 0.0) for letter in mode]


@traced_once
def normal_speeds(dynamics: Dynamics, state: Scalars, mode: Scalars, rates: Scalars) -> Scalars:
    """How fast each switching function changes along `rates`."""
    weights = weights_of(mode)
    return jax.jvp(lambda *x: list(dynamics.levels(x, weights)), tuple(state), tuple(rates))[1]


def has_second_order(switches: tuple[Switch, ...]) -> bool:
    return any(switch.second_order for switch in switches)


def held_levels(dynamics: Dynamics, state: Scalars, weights: Scalars) -> Scalars:
    """What each switch's weight keeps at zero in sliding: its level, or else that level's speed."""
    if not has_second_order(dynamics.switches):
        return dynamics.levels(state, weights)
    rates = tuple(dynamics.rates(state, weights))
    levels, speeds = jax.jvp(lambda *x: list(dynamics.levels(x, weights)), tuple(state), rates)
    pairs = zip(dynamics.switches, levels, speeds, strict=True)
    return [speed if switch.second_order else level for switch, level, speed in pairs]


@traced_once
def pushes(dynamics: Dynamics, state: Scalars, mode: Scalars, rates: Scalars) -> Scalars:
    """How fast each held level changes along `rates`. As a rule these are the normal speeds."""
    weights = weights_of(mode)
    return jax.jvp(lambda *x: list(held_levels(dynamics, x, weights)), tuple(state), tuple(rates))[
        1
    ]


def flow_speed(dynamics: Dynamics, *fields: Scalars) -> Scalar:
    """The fastest rate of these fields in widths: the scale against which a speed is small."""
    speeds = (
        jnp.abs(rate) / width
        for rates in fields
        for rate, width in zip(rates, dynamics.widths, strict=True)
    )
    most: Scalar = 0.0
    for speed in speeds:
        most = jnp.where(speed > most, speed, most)
    return most


def on_each_side(function: Callable[[Scalar], Found], switches: int) -> tuple[Found, Found]:
    """`function` of the letters -1 and 1."""
    if switches == 1:  # constants fold away
        return function(-1.0), function(1.0)
    sides = jax.lax.map(function, jnp.array([-1.0, 1.0]))  # a loop, so that it is compiled once
    return jax.tree.map(lambda pair: pair[0], sides), jax.tree.map(lambda pair: pair[1], sides)


def select(condition: Scalar, a: Scalar, b: Scalar) -> Scalar:
    """`jnp.where`, which leaves no trace where the condition is already known."""
    if isinstance(condition, bool):
        return a if condition else b
    return jnp.where(condition, a, b)


def pick(chosen: Scalars, values: Scalars) -> Scalar:
    """The value of the one switch that is `chosen`, or else that of the first."""
    result = values[0]
    for is_chosen, value in zip(chosen[1:], values[1:], strict=True):
        result = select(is_chosen, value, result)
    return result


def any_of(conditions: Scalars) -> Scalar:
    none: Scalar = False
    return reduce(jnp.logical_or, conditions, none)
