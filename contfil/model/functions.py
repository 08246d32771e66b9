"""Equations from a user's JAX functions."""

import inspect
from collections.abc import Callable, Mapping
from functools import partial
from itertools import product
from typing import Any

import jax
import jax.numpy as jnp

from contfil.errors import InputError
from contfil.model.arguments import labelled
from contfil.model.equations import Equations, Function, Scalar, Scalars, Switch
from contfil.model.indices import check_indices
from contfil.model.limits import MAX_SWITCHES
from contfil.model.runtime import own_settings
from contfil.model.vertices import blended

ONLY_SWITCH = "on"  # the name of a switch that is given as a bare function
MOST_TRIED = 4  # switches, in all of whose modes a field is traced to find the states with no rate


def wrap_functions(
    field: Callable[..., Any],
    switch: Callable[..., Any] | Mapping[str, Any] | None,
    period: Callable[..., Any] | float | None,
    bounds: Mapping[str, tuple[float, float]],
    parameters: Mapping[str, float],
) -> Equations:
    """Adapt functions of an array and a dict, and check what they return."""
    states, names = tuple(bounds), tuple(parameters)
    if not states:
        raise InputError("a model needs at least one state. Name the states in `bounds`.")
    for name in set(states) & set(names):
        raise InputError(f"'{name}' is both a state and a parameter. Rename one of them.")
    conditions = _conditions(switch, (*states, *names))

    def named(p: Scalars) -> dict[str, Scalar]:
        return dict(zip(names, p, strict=True))

    def call(function: Any, x: Scalars, p: Scalars, on: Scalars, t: Scalar) -> Any:
        return function(jnp.stack(list(x)), named(p), *on, *(() if period is None else (t,)))

    def mode_rates(x: Scalars, p: Scalars, on: Scalars, t: Scalar) -> Scalars:
        if isinstance(switch, Mapping):
            on = [dict(zip(conditions, on, strict=True))]
        values = call(field, x, p, on, t)
        if (by_state := dict(labelled(values) or ())).keys() == set(states):
            values = [by_state[name] for name in states]
        return tuple(values if isinstance(values, list | tuple) else jnp.atleast_1d(values))

    def levels(x: Scalars, p: Scalars, on: Scalars, t: Scalar) -> Scalars:
        found = []
        for weight, functions in zip(on, conditions.values(), strict=True):
            level, *off = (call(function, x, p, (), t) for function in functions)
            found.append(jnp.where(weight > 0.5, -off[0], level) if off else level)
        return found

    def forcing_period(p: Scalars) -> Scalar:
        return period(named(p)) if callable(period) else period

    x, p = (1.0,) * len(states), (1.0,) * len(names)
    for on in _extreme_modes(len(conditions)):
        rates = shapes_of("field", lambda x, p, t, on=on: mode_rates(x, p, on, t), x, p, 0.0)
        if [rate.shape for rate in rates] != [()] * len(x):
            raise InputError(f"`field` must return {len(x)} rates, one for each state in `bounds`.")
    for function in (each for functions in conditions.values() for each in functions):
        _check_level(
            shapes_of("switch", lambda x, p, t, f=function: call(f, x, p, (), t), x, p, 0.0)
        )
    if period is not None:
        shapes_of("period", forcing_period, p)
    return Equations(
        key=object(),  # a function may read globals, so no two models are taken to be equal
        states=states,
        parameters=names,
        switches=tuple(Switch(name, len(pair) > 1) for name, pair in conditions.items()),
        rates=blended(mode_rates, len(conditions), [*bounds.values()], [*parameters.values()]),
        levels=levels,
        period=None if period is None else forcing_period,
        held=_without_rate(mode_rates, len(conditions), x, p),
    )


def _without_rate(rates: Function, switches: int, x: Scalars, p: Scalars) -> tuple[int, ...]:
    """The states whose rate is a plain 0 in every mode, as in `[-x[0], 0.0]`."""
    held = list(range(len(x) if switches <= MOST_TRIED else 0))

    def strike_out(on: Scalars, x: Scalars, p: Scalars, t: Scalar) -> None:
        values = rates(x, p, on, t)
        held[:] = [k for k in held if isinstance(values[k], int | float) and values[k] == 0]

    for on in product((0.0, 1.0), repeat=min(switches, MOST_TRIED)):
        if held:
            shapes_of("field", partial(strike_out, on), x, p, 0.0)
    return tuple(held)


def wrap_quantity(function: Any, equations: Equations) -> Function:
    """A function with the arguments of a field and one value, blended as a field is."""
    names = [switch.name for switch in equations.own_switches]

    def in_mode(x: Scalars, p: Scalars, on: Scalars, t: Scalar) -> Scalars:
        weights = on if names in ([], [ONLY_SWITCH]) else [dict(zip(names, on, strict=True))]
        given = jnp.stack(list(x)), dict(zip(equations.parameters, p, strict=True)), *weights
        return [jnp.asarray(function(*given, *(t,) * takes_time(function, equations)), float)]

    x, p = (1.0,) * len(equations.states), (1.0,) * len(equations.parameters)
    for on in _extreme_modes(len(names)):
        if shapes_of("measures", lambda x, p, on=on: in_mode(x, p, on, 0.0), x, p)[0].shape:
            raise InputError("the function of a measure must return one number.")
    whole = blended(in_mode, len(names), [(0.5, 1.5)] * len(x), list(p))
    return jax.jit(lambda x, p, on, t: whole(x, p, on[: len(names)], t))


def _extreme_modes(switches: int) -> list[tuple[float, ...]]:
    """All off and all on, since a function may branch on a switch in Python."""
    return sorted({(0.0,) * switches, (1.0,) * switches})


def takes_time(function: Any, equations: Equations) -> bool:
    """Whether a measure's function has an argument for it, after `x`, `p` and any `on`.

    One with a default and another name holds a value of the user's, as in `lambda x, p, k=k: ...`.
    """
    further = [*inspect.signature(function).parameters.values()][2 + bool(equations.own_switches) :]
    return any(one.default is one.empty or one.name in ("t", "time") for one in further[:1])


def _conditions(switch: Any, taken: tuple[str, ...]) -> dict[str, list[Any]]:
    """Each switch's function, followed for hysteresis by the one that turns it off."""
    if not isinstance(switch, Mapping):
        return {} if switch is None else {ONLY_SWITCH: [switch]}
    if len(switch) > MAX_SWITCHES:
        raise InputError(f"`switch` has more than the limit of {MAX_SWITCHES} switches.")
    conditions = {}
    for name, entry in switch.items():
        if not isinstance(name, str) or name in taken:
            raise InputError(f"the switch {name!r} needs a name that no state or parameter has.")
        if isinstance(entry, Mapping) and set(entry) != {"on", "off"}:
            raise InputError(f"hysteresis in '{name}' needs two functions, under 'on' and 'off'.")
        conditions[name] = [entry["on"], entry["off"]] if isinstance(entry, Mapping) else [entry]
    return conditions


def _check_level(level: Any) -> None:
    if getattr(level, "shape", None) != () or not jnp.issubdtype(level.dtype, jnp.floating):
        raise InputError(
            "`switch` must return one real number that is positive where the switch is on: "
            "write x[0] - p['ET'], not x[0] > p['ET']. Give several switches as a dict."
        )


def shapes_of(name: str, function: Callable[..., Any], *arguments: Any) -> Any:
    try:
        with own_settings():
            traced, shapes = jax.make_jaxpr(function, return_shape=True)(*arguments)
    except KeyError as error:
        raise InputError(f"`{name}` reads {error}, which is not in `parameters`.") from error
    except (TypeError, ValueError, IndexError) as error:
        cause = str(error).splitlines()[0]
        raise InputError(
            f"JAX cannot trace `{name}`: {cause}. Check its arguments against help(contfil.Model), "
            "and write it with jax.numpy."
        ) from error
    check_indices(traced, name)
    return shapes
