"""Equations from a user's JAX functions."""

import inspect
from collections.abc import Callable, Mapping
from functools import partial
from itertools import product
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from contfil.errors import InputError, suggest
from contfil.model.arguments import check_number, labelled
from contfil.model.equations import Delays, Equations, Function, Lag, Scalar, Scalars, Switch
from contfil.model.indices import check_indices
from contfil.model.limits import MAX_DELAYS, MAX_SWITCHES
from contfil.model.runtime import own_settings
from contfil.model.vertices import blended

ONLY_SWITCH = "on"  # the name of a switch that is given as a bare function
PAST = "past"  # the name of the argument by which a function reads the delayed states
MOST_TRIED = 4  # switches, in all of whose modes a field is traced to find the states with no rate


def wrap_functions(
    field: Callable[..., Any],
    switch: Callable[..., Any] | Mapping[str, Any] | None,
    period: Callable[..., Any] | float | None,
    bounds: Mapping[str, tuple[float, float]],
    parameters: Mapping[str, float],
    delays: Any = None,
    history: Callable[..., Any] | None = None,
) -> Equations:
    """Adapt functions of an array and a dict, and check what they return."""
    states, names = tuple(bounds), tuple(parameters)
    if not states:
        raise InputError("a model needs at least one state. Name the states in `bounds`.")
    for name in set(states) & set(names):
        raise InputError(f"'{name}' is both a state and a parameter. Rename one of them.")
    conditions = _conditions(switch, (*states, *names))

    lagged = _delays(delays, history, _reads_past(field), len(states), names)
    functions = [field, *(each for pair in conditions.values() for each in pair)]
    if lagged and not any(map(_reads_past, functions)):
        raise InputError(f"with `delays`, the field or a switch needs an argument named `{PAST}`.")

    asked: set[str] = set()  # the delays that have been asked for by name

    def named(p: Scalars) -> dict[str, Scalar]:
        return dict(zip(names, p, strict=True))

    def call(function: Any, x: Scalars, p: Scalars, on: Scalars, t: Scalar) -> Any:
        past = {}
        if lagged and _reads_past(function):
            past[PAST] = _past(delays, x, len(states), asked)
        time = () if period is None else (t,)
        return function(jnp.stack(list(x[: len(states)])), named(p), *on, *time, **past)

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
    switches = []
    for name, pair in conditions.items():
        asked.clear()
        for function in pair:
            _check_level(
                shapes_of("switch", lambda x, p, t, f=function: call(f, x, p, (), t), x, p, 0.0)
            )
        every = enumerate(lagged.names if lagged and any(map(_reads_past, pair)) else ())
        read = tuple(k for k, delay in every if delay in asked or not asked)
        switches.append(Switch(name, len(pair) > 1, delays=read))
    if period is not None:
        shapes_of("period", forcing_period, p)
    return Equations(
        key=object(),  # a function may read globals, so no two models are taken to be equal
        states=states,
        parameters=names,
        switches=tuple(switches),
        rates=blended(mode_rates, len(conditions), [*bounds.values()], [*parameters.values()]),
        levels=levels,
        period=None if period is None else forcing_period,
        held=_without_rate(mode_rates, len(conditions), x, p),
        delays=lagged,
    )


def _reads_past(function: Any) -> bool:
    try:
        return PAST in inspect.signature(function).parameters
    except (TypeError, ValueError):  # it is no function, which tracing it will report
        return False


class _Pasts(dict[Any, Any]):
    """It notes in `asked` which of its entries are read."""

    asked: set[str]

    def __getitem__(self, name: Any) -> Any:
        self.asked.add(str(name))
        return super().__getitem__(name)


def _past(delays: Any, x: Scalars, count: int, asked: set[str]) -> Any:
    """The state at each delay. `x` may lack its lags: see `model.delays`."""
    names = delays if isinstance(delays, Mapping) else [None]
    rows = [x[k * count : (k + 1) * count] or x for k in range(1, len(names) + 1)]
    found = _Pasts({name: jnp.stack(list(row)) for name, row in zip(names, rows, strict=True)})
    found.asked = asked
    return found if isinstance(delays, Mapping) else found.get(None)


def _delays(
    given: Any, history: Any, in_rates: bool, count: int, parameters: tuple[str, ...]
) -> Delays | None:
    """A function shows no terms, so every state counts as read at every delay."""
    if given is None or (isinstance(given, Mapping) and not given):
        if history is not None:
            raise InputError("`history` needs `delays`.")
        return None
    by_name = (
        dict(given)
        if isinstance(given, Mapping)
        else {given if isinstance(given, str) else "given": given}
    )
    if len(by_name) > MAX_DELAYS:
        raise InputError(f"`delays` has more than the limit of {MAX_DELAYS} delays.")
    for each in by_name.values():
        if isinstance(each, str) and each not in parameters:
            raise InputError(
                f"the delay '{each}' is not in `parameters`. {suggest(each, parameters)}"
            )
        if not (isinstance(each, str) or callable(each)):
            check_number(each, "a delay that is neither a parameter's name nor a function of p")
    if not (history is None or callable(history)):
        raise InputError("`history` must be a function history(t, p) that returns the state.")

    def values(p: Scalars) -> Scalars:
        named = dict(zip(parameters, p, strict=True))
        with own_settings():
            return [
                named[d] if isinstance(d, str) else d(named) if callable(d) else d
                for d in by_name.values()
            ]

    def states(start: Scalars, p: Scalars, t: Scalar) -> Scalars:
        def at(t: float, *p: float) -> Any:
            state = np.array(history(t, dict(zip(parameters, p, strict=True))), float, ndmin=1)
            if state.shape != (count,):
                raise InputError(f"`history` must return {count} values, one for each state.")
            return state

        with own_settings():
            found = np.vectorize(at, signature=",".join(["()"] * (1 + len(p))) + "->(n)")(t, *p)
        return list(np.moveaxis(found, -1, 0))

    lags = tuple(Lag(state, delay) for delay in range(len(by_name)) for state in range(count))
    return Delays(
        tuple(map(str, by_name)), lags, (in_rates,) * len(by_name), values, history and states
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
    if equations.delays and _reads_past(function):
        raise InputError(f"the function of a measure cannot read `{PAST}`.")

    def in_mode(x: Scalars, p: Scalars, on: Scalars, t: Scalar) -> Scalars:
        weights = on if names in ([], [ONLY_SWITCH]) else [dict(zip(names, on, strict=True))]
        own = jnp.stack(list(x[: len(equations.states)]))
        given = own, dict(zip(equations.parameters, p, strict=True)), *weights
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
