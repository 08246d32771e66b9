"""Equations in which counters and latches do not keep a search from finding isolated sets."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import jax.numpy as jnp

from contfil.model.equations import Equations, Function, Scalar, Scalars


def with_held_switches(equations: Equations, held: Sequence[int]) -> Equations:
    marked = [each._replace(held=k in held) for k, each in enumerate(equations.switches)]
    return replace(equations, key=(equations.key, "held", *held), switches=tuple(marked))


def with_caps(equations: Equations, caps: Mapping[int, float]) -> Equations:
    pairs = tuple(caps.items())
    return replace(equations, key=(equations.key, "caps", repr(pairs)), caps=pairs)


def without_counting(equations: Equations) -> Equations:
    """The counters keep their values, and other counts stop at their caps."""
    jumps = equations.jumps and partial(_uncounted, equations)
    return replace(equations, key=(equations.key, "uncounted"), jumps=jumps, counters=(), caps=())


def _uncounted(equations: Equations, x: Scalars, p: Scalars, on: Scalars, t: Scalar) -> Scalars:
    assert equations.jumps is not None
    after = list(equations.jumps(x, p, on, t))
    for first in range(0, len(after), len(x)):
        for k in equations.counters:
            after[first + k] = x[k]
        for k, cap in equations.caps:
            after[first + k] = jnp.where(after[first + k] < cap, after[first + k], cap)
    return after


def with_wrapped_count(equations: Equations, state: int, first: int, period: int) -> Equations:
    """The count takes only `period` values, from `first` on, and then starts again."""
    jumps = equations.jumps and partial(_wrapped, equations.jumps, state, first, period)
    return replace(equations, key=(equations.key, "wrapped", state, first, period), jumps=jumps)


def _wrapped(
    jumps: Function, state: int, first: int, period: int, x: Scalars, *others: Any
) -> Scalars:
    after = list(jumps(x, *others))
    for k in range(state, len(after), len(x)):
        after[k] = after[k] - period * jnp.floor((after[k] - first + 0.5) / period)
    return after


def with_whole_states(equations: Equations, whole: tuple[int, ...], pace: float) -> Equations:
    """Everything reads these states as whole numbers, and a small change of one dies out.

    It does so at the rate `pace`, or at the next jump. Each set is then isolated.
    """
    return replace(
        equations,
        key=(equations.key, "whole", *whole, repr(pace)),
        rates=partial(_drawn_to_whole, equations.rates, whole, pace),
        levels=partial(_of_whole, equations.levels, whole),
        jumps=equations.jumps and partial(_of_whole, equations.jumps, whole),
        whole=whole,
    )


def _rounded(whole: Sequence[int], x: Scalars) -> Scalars:
    return [jnp.round(value) if k in whole else value for k, value in enumerate(x)]


def _of_whole(
    function: Function, whole: Sequence[int], x: Scalars, p: Scalars, on: Scalars, t: Scalar
) -> Scalars:
    return function(_rounded(whole, x), p, on, t)


def _drawn_to_whole(
    rates: Function, whole: Sequence[int], pace: float, x: Scalars, *others: Any
) -> Scalars:
    nearest = _rounded(whole, x)
    own = enumerate(rates(nearest, *others))
    return [pace * (nearest[k] - x[k]) if k in whole else rate for k, rate in own]
