"""Resets and pulses from a user's JAX functions."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import jax.numpy as jnp

from contfil.errors import InputError, suggest
from contfil.model.equations import Equations, Scalar, Scalars, Switch
from contfil.model.forcing import check_pulse, holds_pulses
from contfil.model.functions import shapes_of
from contfil.model.limits import MAX_RESETS
from contfil.model.runtime import as_float, own_settings
from contfil.model.syntax import NAME

FORMS = ({"when", "set"}, {"every", "set"}, {"every", "at", "set"})


def with_resets(equations: Equations, resets: Any, parameters: Mapping[str, float]) -> Equations:
    _check_forms(resets, [switch.name for switch in equations.switches])
    states, own, takes_time = equations.states, len(equations.switches), equations.period
    surfaces = {name: reset["when"] for name, reset in resets.items() if "when" in reset}
    pulses = {name: reset for name, reset in resets.items() if "every" in reset}

    def named(p: Scalars) -> dict[str, Scalar]:
        return dict(zip(equations.parameters, p, strict=True))

    def call(function: Any, x: Scalars, p: Scalars, t: Scalar) -> Any:
        return function(jnp.stack(list(x[: len(states)])), named(p), *((t,) if takes_time else ()))

    def rates(x: Scalars, p: Scalars, on: Scalars, t: Scalar) -> Scalars:
        return equations.rates(x, p, on[:own], t)

    def levels(x: Scalars, p: Scalars, on: Scalars, t: Scalar) -> Scalars:
        return [
            *equations.levels(x, p, on[:own], t),
            *(call(f, x, p, t) for f in surfaces.values()),
        ]

    def jumps(x: Scalars, p: Scalars, on: Scalars, t: Scalar) -> Scalars:
        found = ((name, call(reset["set"], x, p, t)) for name, reset in resets.items())
        return [value for name, new in found for value in _whole_state(name, new, states, x)]

    def times(p: Scalars) -> Scalars:
        given = [pulse.get(key, 0.0) for pulse in pulses.values() for key in ("every", "at")]
        return [time(named(p)) if callable(time) else time for time in given]

    def schedule(p: Scalars) -> Scalars:
        return [jnp.asarray(time, float) for time in times(p)]

    x, p, off = (1.0,) * len(states), tuple(parameters.values()), (0.0,) * (own + len(surfaces))
    shapes_of("resets", lambda x, p, t: (jumps(x, p, off, t), schedule(p)), x, p, 0.0)
    for level in shapes_of("resets", lambda x, p, t: levels(x, p, off, t), x, p, 0.0):
        if getattr(level, "shape", None) != () or not jnp.issubdtype(level.dtype, jnp.floating):
            raise InputError(
                "a reset's `when` must return one real number that turns positive when it acts: "
                "write x[0] - p['ET'], not x[0] > p['ET']."
            )
    period, drift = equations.period, ""
    if pulses:
        with own_settings():
            intervals = [as_float(every) for every in times(p)][::2]
            for name, every in zip(pulses, intervals, strict=True):
                check_pulse(name, every)
            longest = 2 * intervals.index(max(intervals))
            whole = as_float(period(p)) if period else max(intervals)
            period = period or (lambda p: schedule(p)[longest])
            if not holds_pulses(whole, intervals):
                drift = "`period` must be a whole multiple of the period of each pulse."
    return replace(
        equations,
        switches=(*equations.switches, *(Switch(name, reset=True) for name in surfaces)),
        rates=rates,
        levels=levels,
        period=period,
        resets=tuple(resets),
        jumps=jumps,
        schedule=schedule,
        drift=drift,
    )


def _check_forms(resets: Any, switches: list[str]) -> None:
    if not isinstance(resets, Mapping) or len(resets) > MAX_RESETS:
        raise InputError(f"`resets` must be a dict by name, of at most {MAX_RESETS}.")
    for name, reset in resets.items():
        if not isinstance(name, str) or not re.fullmatch(NAME, name) or name in switches:
            raise InputError(f"the reset {name!r} needs a plain name that no switch has.")
        if not isinstance(reset, Mapping) or set(reset) not in FORMS:
            raise InputError(
                f"the reset '{name}' needs 'set', and either 'when' or 'every', which may have "
                "an 'at'."
            )


def _whole_state(reset: str, new: Any, states: tuple[str, ...], old: Scalars) -> Scalars:
    if hasattr(new, "_asdict") and not set(new._fields).isdisjoint(states):
        new = new._asdict()
    if isinstance(new, Mapping):
        for name in set(new) - set(states):
            hint = suggest(str(name), states)
            raise InputError(f"the reset '{reset}' sets the unknown state '{name}'. {hint}")
        new = [new.get(name, value) for name, value in zip(states, old, strict=True)]
    values = list(new if isinstance(new, list | tuple) else jnp.atleast_1d(new))
    if [jnp.shape(value) for value in values] != [()] * len(states):
        raise InputError(
            f"`set` of the reset '{reset}' must return {len(states)} values, or a dict."
        )
    return [jnp.asarray(value, float) for value in values]
