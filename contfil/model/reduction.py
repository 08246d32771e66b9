"""Equations that say the same as a model's in a simpler way, where its structure allows."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from contfil.model.equations import Delays, Equations, Function, Lag, Scalar, Scalars
from contfil.results.base import Array


def unforced(equations: Equations) -> Equations:
    """For forcing whose amplitude is zero."""
    rates, levels = (partial(_at_time_zero, each) for each in (equations.rates, equations.levels))
    jumps = equations.jumps and partial(_at_time_zero, equations.jumps)
    key = equations.key, "unforced"
    return replace(
        equations, key=key, rates=rates, levels=levels, jumps=jumps, period=None, drift=""
    )


def _at_time_zero(function: Function, x: Scalars, p: Scalars, on: Scalars, t: Scalar) -> Scalars:
    return function(x, p, on, 0.0)


def of_second_order(equations: Equations, switches: Sequence[int]) -> Equations:
    marked = [
        each._replace(second_order=each.is_wall or k in switches)
        for k, each in enumerate(equations.switches)
    ]
    return replace(
        equations, key=(equations.key, "second-order", *switches), switches=tuple(marked)
    )


@dataclass(frozen=True, eq=False)
class LevelSet:
    """The states on which conserved sums have their starting values: x = matrix y + offset.

    The `kept` states are y, and the others follow from them.
    """

    states: tuple[str, ...]
    bounds: dict[str, tuple[float, float]]
    kept: tuple[int, ...]
    matrix: Array
    offset: Array
    delays: Delays | None = None  # of the whole model. That of the kept states reads them all.

    def lift(self, y: Array) -> Array:
        return y @ self.matrix.T + self.offset

    def lift_scalars(self, y: Scalars) -> Scalars:
        """The same for separate scalars. Any lags that follow y are lifted too."""
        count, rows = len(self.kept), np.column_stack([self.matrix, self.offset]).tolist()

        def value(state: int, y: Scalars) -> Scalar:
            return sum(a * b for a, b in zip(rows[state], [*y, 1.0], strict=True) if a) + 0.0 * y[0]

        lags = self.delays.lags if self.delays and len(y) > count else ()
        past = [value(state, y[count * (delay + 1) :][:count]) for state, delay in lags]
        return [*(value(state, y[:count]) for state in range(len(rows))), *past]


def restricted(equations: Equations, level_set: LevelSet) -> Equations:
    rows = tuple(map(tuple, np.column_stack([level_set.matrix, level_set.offset]).tolist()))
    in_jumps = [k * len(rows) + i for k in range(len(equations.resets)) for i in level_set.kept]
    return replace(
        equations,
        key=(equations.key, repr(rows)),
        states=tuple(equations.states[index] for index in level_set.kept),
        rates=partial(_kept_values, partial(_lifted, equations.rates, level_set), level_set.kept),
        levels=partial(_lifted, equations.levels, level_set),
        jumps=equations.jumps
        and partial(_kept_values, partial(_lifted, equations.jumps, level_set), in_jumps),
        fed=tuple(k for k, index in enumerate(level_set.kept) if index in equations.fed),
        held=tuple(k for k, index in enumerate(level_set.kept) if index in equations.held),
        delays=equations.delays and _of_kept(equations.delays, level_set),
    )


def _of_kept(delays: Delays, level_set: LevelSet) -> Delays:
    count = len(level_set.kept)
    lags = (Lag(state, delay) for delay in range(len(delays.names)) for state in range(count))
    history = delays.history and partial(_kept_history, delays.history, level_set)
    return delays._replace(lags=tuple(lags), history=history)


def _kept_history(
    history: Callable[..., Scalars], level_set: LevelSet, y: Scalars, p: Scalars, t: Scalar
) -> Scalars:
    states = history(level_set.lift_scalars(y), p, t)
    return [states[index] for index in level_set.kept]


def _lifted(
    function: Function,
    level_set: LevelSet,
    y: Scalars,
    p: Scalars,
    on: Scalars,
    t: Scalar,
) -> Scalars:
    return function(level_set.lift_scalars(y), p, on, t)


def _kept_values(
    rates: Function, kept: Sequence[int], y: Scalars, p: Scalars, on: Scalars, t: Scalar
) -> Scalars:
    values = rates(y, p, on, t)
    return [values[index] for index in kept]
