"""Programs run on JAX scalars. The readers import JAX only here, on first use."""

import jax
import jax.numpy as jnp
from jax import lax

from contfil.model.equations import Scalar, Scalars
from contfil.model.program import ELEMENTARY, Operations, Program

# Beyond this, repeated squaring gains nothing: the power overflows or vanishes for most bases.
_MAX_INTEGER_POWER = 1024


def trace(program: Program, x: Scalars, p: Scalars, t: Scalar) -> tuple[Scalar, ...]:
    x, p = ([jnp.asarray(value, float) for value in values] for values in (x, p))
    return program.run(x, p, jnp.asarray(t, float), _ON_TRACERS)


def _power(base: Scalar, exponent: Scalar) -> Scalar:
    if not isinstance(exponent, float):
        return _variable_power(jnp.asarray(base, float), exponent)
    if exponent.is_integer() and abs(exponent) <= _MAX_INTEGER_POWER:
        return lax.integer_pow(base, int(exponent))
    return lax.pow(base, exponent)


@jax.custom_jvp
def _variable_power(base: Scalar, exponent: Scalar) -> Scalar:
    """A power whose derivatives stay finite at a base <= 0 while the exponent is a whole number.

    JAX's own rule has log(base), whose NaN spoils the derivatives in every direction.
    """
    return lax.pow(base, exponent)


@_variable_power.defjvp
def _variable_power_jvp(primals: Scalars, tangents: Scalars) -> tuple[Scalar, Scalar]:
    base, exponent = primals
    value = _variable_power(base, exponent)
    lowered = jnp.where((base == 0) & (exponent == 0), 0.0, exponent - 1)
    by_base = exponent * _variable_power(base, lowered)
    by_exponent = value * jnp.log(jnp.where(base > 0, base, 1.0))
    return value, by_base * tangents[0] + by_exponent * tangents[1]


_SAME_IN_LAX = (*ELEMENTARY, "add", "sub", "mul", "div", "neg", "abs", "min", "max", "atan2")
_ON_TRACERS: Operations = {
    **{name: getattr(lax, name) for name in _SAME_IN_LAX},
    "pow": _power,
    "sign": jnp.sign,
    "positive": lambda a: (a > 0).astype(float),
    "nonnegative": lambda a: (a >= 0).astype(float),
    "zero": lambda a: (a == 0).astype(float),
    "where": lambda condition, a, b: jnp.where(condition != 0, a, b),
}
