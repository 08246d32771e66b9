"""The checks of what a sweep is asked for beyond its attractors: a horizon, returns, a carry."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from contfil.analysis.sweep.job import LONGEST_TIME, check_count
from contfil.errors import InputError, suggest
from contfil.model.arguments import by_name
from contfil.model.model import Model, check_number, declared_name
from contfil.results.grid import boxes
from contfil.results.sweep import CARRY_AXIS, Sweep, block_points

CARRIES = ("up", "down", "both")


def check_horizon(horizon: Any, **others: Any) -> float | None:
    """The `others` are options that concern an attractor."""
    if horizon is None:
        return None
    if not 0 < check_number(horizon, "the horizon") <= LONGEST_TIME:
        raise InputError(f"the horizon must be above 0 and at most {LONGEST_TIME:g}: {horizon}.")
    for name in (name for name, value in others.items() if value):
        raise InputError(
            f"--{name} ({name}= in Python) concerns the attractor that an orbit settles on, but "
            "with a horizon each orbit stops at that time. Leave out one of the two."
        )
    return float(horizon)


def check_returns(model: Model, returns: Any, section: Any) -> tuple[int, dict[str, float]]:
    form = "a section is given as {state: value} or {'t': period}"
    given = by_name(section, form, partial(declared_name, model))
    if returns is None:
        if given:
            raise InputError("a section serves only --returns (returns= in Python). Add that.")
        return 0, {}
    if len(given) > 1:
        raise InputError("a section is one state at one value, or t with a period.")
    for name, value in given.items():
        if name not in (known := [*model.states, "t"]):
            raise InputError(f"the section's '{name}' is no state, nor t. {suggest(name, known)}")
        if check_number(value, f"the section's {name}") <= 0 and name not in model.states:
            raise InputError(f"the section's period must be positive, not {value}.")
    count = check_count(returns, "the number of returns")
    return count, {name: float(value) for name, value in given.items()}


def check_carry(model: Model, carry: Any, vary: Mapping[str, Any]) -> str:
    if carry is None:
        return ""
    if not isinstance(carry, str) or carry not in CARRIES:
        raise InputError(f"carry must be 'up', 'down' or 'both', not {carry!r}.")
    if (first := next(iter(vary))) not in model.parameters:
        raise InputError(
            f"orbits are carried along the first axis, which must be a parameter. '{first}' is "
            "a starting state."
        )
    if carry == "both" and CARRY_AXIS in (*model.parameters, *model.states, *model.measures):
        raise InputError(
            f"carrying both ways adds the axis '{CARRY_AXIS}'. Rename the model's own."
        )
    return carry


def missed_section(sweep: Sweep) -> str:
    """Why the section is of no use, if orbits have settled and none meets it."""
    if not sweep.returns or not sweep.attractors:
        return ""
    states, low, high = sweep.model.states, np.inf, -np.inf
    name, value = next(iter(sweep.section.items()), (None, None))
    column = states.index(name) if name in states else 0
    for box in boxes(sweep.shape, block_points(sweep.shape)):
        if not np.isnan(sweep.columns["returns"][box]).all():
            return ""
        low = np.fmin.reduce(sweep.columns["low"][box][..., column], None, initial=low)
        high = np.fmax.reduce(sweep.columns["high"][box][..., column], None, initial=high)
    if name in states:
        cause = f"{name} never rises through {value:g}"
    elif name:
        cause = f"none gets as far as a multiple of t = {value:g}"
    else:
        cause = "none jumps once it has settled" if sweep.model.resets else "none has a peak"
    extent = f" On the attractors {states[column]} lies between {low:.6g} and {high:.6g}."
    advice = "Choose another with --section (section= in Python)."
    return f"no orbit meets the section: {cause}.{extent * bool(low <= high)} {advice}"
