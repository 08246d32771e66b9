"""A model with delays, and the same model with its delayed states as further states.

The functions of a delayed model take x with its lags appended. Given x alone they take the past to
be as the present, which is exact at a point of rest.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from contfil.errors import InputError
from contfil.model.equations import Delays, Equations, Function, Scalar, Scalars

SLOPE_TERMS = 7  # of the polynomial that is a lag's rate within one step
TIMER_BOUNDS = (0.0, 1e100)  # so wide that the timer counts in no distance and no error


def unfolded(equations: Equations) -> Equations:
    """Ordinary equations for one step, over which the past is known.

    The states are the model's, its lags, and a timer that starts with the step. After the model's
    parameters come the step's `inputs`. While those are zero, the lags stand still.
    """
    delays, count, own = equations.delays, len(equations.states), len(equations.parameters)
    assert delays is not None
    lags = tuple(f"{equations.states[state]} {delay} earlier" for state, delay in delays.lags)
    inputs = tuple(f"input {k}" for k in range(1 + len(lags) * (1 + SLOPE_TERMS)))
    return replace(
        equations,
        key=(equations.key, "unfolded"),
        states=(*equations.states, *lags, "a timer"),
        parameters=(*equations.parameters, *inputs),
        rates=partial(_rates, equations.rates, delays, own),
        levels=partial(with_own, equations.levels, own),
        period=equations.period and partial(_of_own, equations.period, own),
        jumps=equations.jumps and partial(_jumps, equations.jumps, count, own),
        schedule=equations.schedule and partial(_of_own, equations.schedule, own),
        delays=None,
        unfolds=delays,
    )


def inputs(pace: Scalar, shares: Scalars, slopes: Sequence[Scalars]) -> list[Scalar]:
    """A lag's rate is a share of its state's rate, plus a polynomial in the timer times `pace`."""
    return [
        pace,
        *(value for share, terms in zip(shares, slopes, strict=True) for value in (share, *terms)),
    ]


def _rates(
    rates: Function, delays: Delays, own: int, x: Scalars, p: Scalars, on: Scalars, t: Scalar
) -> Scalars:
    present = with_own(rates, own, x, p, on, t)
    fraction = x[-1] * p[own]
    further = iter(p[own + 1 :])
    of_lags = []
    for lag in delays.lags:
        share, *terms = (next(further) for _ in range(1 + SLOPE_TERMS))
        slope = terms[-1]
        for term in terms[-2::-1]:
            slope = slope * fraction + term
        of_lags.append(slope + share * present[lag.state])
    return [*present, *of_lags, 1.0]


def with_own(
    function: Function, own: int, x: Scalars, p: Scalars, on: Scalars, t: Scalar
) -> Scalars:
    """A function of the delayed model, given the unfolded states and parameters."""
    return function(x[:-1], p[:own], on, t)


def _of_own(function: Callable[[Scalars], Any], own: int, p: Scalars) -> Any:
    return function(p[:own])


def _jumps(
    jumps: Function, count: int, own: int, x: Scalars, p: Scalars, on: Scalars, t: Scalar
) -> Scalars:
    after = jumps(x[:count], p[:own], on, t)
    return [
        value for k in range(0, len(after), count) for value in (*after[k : k + count], *x[count:])
    ]


def unfolded_bounds(
    equations: Equations, bounds: Mapping[str, tuple[float, float]]
) -> dict[str, tuple[float, float]]:
    """Of the `unfolded` equations. A lag has those of its state."""
    assert equations.unfolds is not None
    own = list(bounds.values())
    ends = [*own, *(own[lag.state] for lag in equations.unfolds.lags), TIMER_BOUNDS]
    return dict(zip(equations.states, ends, strict=True))


def without_delays(equations: Equations) -> Equations:
    """For delays that are all zero. A switch can then slide again."""
    switches = tuple(switch._replace(delays=()) for switch in equations.switches)
    return replace(equations, key=(equations.key, "no delay"), switches=switches, delays=None)


def check_delays(delays: Delays | None, p: Scalars, place: str = "") -> None:
    """`p` may hold arrays."""
    for name, value in zip(delays.names, delays.at(p), strict=True) if delays else ():
        if not np.all((value >= 0) & (value < np.inf)):
            worst = np.ravel(value)[np.argmin(np.isfinite(value) * 1 + (value >= 0))]
            cause = "negative, and would read the future" if worst < 0 else "not finite"
            raise InputError(
                f"{place}{': ' * bool(place)}the delay {name} is {worst:g}, which is {cause}."
            )
