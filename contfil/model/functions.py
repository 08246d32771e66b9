"""Equations from a user's JAX functions."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp

from contfil.errors import InputError
from contfil.model.equations import Equations, Scalar, Scalars


def wrap_functions(
    field: Callable[..., Any],
    switch: Callable[..., Any] | None,
    period: Callable[..., Any] | float | None,
    states: tuple[str, ...],
    parameters: tuple[str, ...],
) -> Equations:
    """Adapt functions of an array and a dict, and check what they return."""
    if not states:
        raise InputError("a model needs at least one state. Name the states in `bounds`.")
    for name in set(states) & set(parameters):
        raise InputError(f"'{name}' is both a state and a parameter. Rename one of them.")

    def named(p: Scalars) -> dict[str, Scalar]:
        return dict(zip(parameters, p, strict=True))

    def call(function: Any, x: Scalars, p: Scalars, on: tuple[float, ...], t: Scalar) -> Any:
        return function(jnp.stack(list(x)), named(p), *on, *(() if period is None else (t,)))

    def rates(x: Scalars, p: Scalars, on: float, t: Scalar) -> Scalars:
        values = call(field, x, p, () if switch is None else (on,), t)
        return tuple(values if isinstance(values, list | tuple) else jnp.atleast_1d(values))

    def level(x: Scalars, p: Scalars, t: Scalar) -> Scalar:
        return call(switch, x, p, (), t)

    def forcing_period(p: Scalars) -> Scalar:
        return period(named(p)) if callable(period) else period

    equations = Equations(
        key=object(),  # a function may read globals, so no two models are taken to be equal
        states=states,
        parameters=parameters,
        rates=rates,
        switch=None if switch is None else level,
        period=None if period is None else forcing_period,
    )
    _check_shapes(equations)
    return equations


def _check_shapes(equations: Equations) -> None:
    x, p = (1.0,) * len(equations.states), (1.0,) * len(equations.parameters)
    rates = _trace("field", lambda x, p, t: equations.rates(x, p, 0.0, t), x, p, 0.0)
    if [rate.shape for rate in rates] != [()] * len(x):
        raise InputError(f"`field` must return {len(x)} rates, one for each state in `bounds`.")
    if equations.switch is not None:
        level = _trace("switch", equations.switch, x, p, 0.0)
        if getattr(level, "shape", None) != () or not jnp.issubdtype(level.dtype, jnp.floating):
            raise InputError(
                "`switch` must return one real number that is positive where the switch is on: "
                "write x[0] - p['ET'], not x[0] > p['ET']."
            )
    if equations.period is not None:
        _trace("period", equations.period, p)


def _trace(name: str, function: Callable[..., Any], *arguments: Any) -> Any:
    try:
        with jax.enable_x64(True):
            return jax.eval_shape(function, *arguments)
    except KeyError as error:
        raise InputError(f"`{name}` reads {error}, which is not in `parameters`.") from error
    except (TypeError, ValueError, IndexError) as error:
        cause = str(error).splitlines()[0]
        raise InputError(
            f"JAX cannot trace `{name}`: {cause}. Check its arguments against help(contfil.Model), "
            "and write it with jax.numpy."
        ) from error
