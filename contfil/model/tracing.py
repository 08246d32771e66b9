"""Programs run on JAX scalars. The readers import JAX only here, on first use."""

from functools import partial

import jax
import jax.numpy as jnp
from jax import lax

from contfil.model.equations import Scalar, Scalars
from contfil.model.lambert import lambert
from contfil.model.program import ELEMENTARY, LAMBERT, Operations, Program
from contfil.tolerances import NEGLIGIBLE

# Beyond this, repeated squaring gains nothing: the power overflows or vanishes for most bases.
_MAX_INTEGER_POWER = 1024
# A root's slope is taken this far from its zero, so that sensitivities can be integrated through
# it. Values stay exact, and a multiplier errs by the root of this.
_BLUNT = 1e-13


def trace(program: Program, x: Scalars, p: Scalars, on: Scalars, t: Scalar) -> tuple[Scalar, ...]:
    x, p = ([jnp.asarray(value, float) for value in values] for values in (x, p))
    return program.run(x, p, jnp.asarray(t, float), on, _ON_TRACERS)


def blend(weight: Scalar, off: Scalar, on: Scalar) -> Scalar:
    """(1 - weight) off + weight on. At a weight of 0 or 1, the other side may be undefined."""
    if isinstance(weight, float) and weight in (0, 1):
        return on if weight else off
    nearer, jump = weight > 0.5, on - off
    excess = weight - nearer
    # The derivative in the weight is kept there, but none of the other side's own.
    constant = lax.stop_gradient(jnp.where(jnp.isfinite(jump), jump, 0.0))
    return jnp.where(nearer, on, off) + excess * jnp.where(excess == 0, constant, jump)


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


@jax.custom_jvp
def _root(base: Scalar, exponent: Scalar) -> Scalar:
    """|base|^exponent, for a base that vanishes on a threshold, where the slope may be infinite."""
    return jnp.abs(base) ** exponent


@_root.defjvp
def _root_jvp(primals: Scalars, tangents: Scalars) -> tuple[Scalar, Scalar]:
    base, exponent = primals
    value, blunted = _root(base, exponent), jnp.abs(base) + _BLUNT
    by_base = exponent * jnp.where(base < 0, -1.0, 1.0) * blunted ** (exponent - 1)
    return value, by_base * tangents[0] + value * jnp.log(blunted) * tangents[1]


def _lookup(place: Scalar, *values: Scalar) -> Scalar:
    table = jnp.array(values, float)
    cell = jnp.clip(jnp.floor(place), 0, len(values) - 2)
    left, right = (table.at[cell.astype(int) + k].get(mode="clip") for k in (0, 1))
    return left + (place - cell) * (right - left)


_SAME_IN_LAX = (*ELEMENTARY, "add", "sub", "mul", "div", "neg", "abs", "min", "max", "atan2")
_ON_TRACERS: Operations = {
    **{name: getattr(lax, name) for name in _SAME_IN_LAX},
    **{name: partial(lambert, branch) for name, branch in LAMBERT.items()},
    "pow": _power,
    "root": _root,
    "blend": blend,
    "fraction": lambda turns: turns - jnp.floor(turns + NEGLIGIBLE),
    "lookup": _lookup,
    "lag": lambda state, delay: state,
    "sign": jnp.sign,
    "positive": lambda a: jnp.asarray(a > 0, float),
    "nonnegative": lambda a: jnp.asarray(a >= 0, float),
    "zero": lambda a: jnp.asarray(a == 0, float),
    "where": lambda condition, a, b: jnp.where(condition != 0, a, b),
}
