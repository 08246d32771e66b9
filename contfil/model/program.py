"""Straight-line programs: what is left of the equations once names and steps are gone."""

import math
import operator
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from contfil.model.equations import Scalar, Scalars
from contfil.tolerances import NEGLIGIBLE

# Functions of one argument that have the same name in `math` and in `jax.lax`.
ELEMENTARY = (
    *("exp", "expm1", "log", "log1p", "sqrt", "cbrt", "erf", "erfc", "floor", "ceil"),
    *("sin", "cos", "tan", "asin", "acos", "atan"),
    *("sinh", "cosh", "tanh", "asinh", "acosh", "atanh"),
)
# The two real branches of Lambert's W, with their numbers.
LAMBERT = {"lambertw": 0, "lower_lambertw": -1}

Operations = Mapping[str, Callable[..., Scalar]]


def _guarded(function: Callable[..., float]) -> Callable[..., float]:
    def guarded(*arguments: float) -> float:
        try:
            return float(function(*arguments))
        except OverflowError:
            return math.inf  # so that a steep sigmoid, 1/(1 + exp(u)), is 0
        except (ArithmeticError, ValueError):
            return math.nan

    return guarded


def _fraction(turns: Scalar) -> Scalar:
    """A period that ends within rounding has ended, as for a pulse."""
    return turns - np.floor(turns + NEGLIGIBLE)


def _lambert(branch: int, z: Scalar) -> Scalar:
    from scipy.special import lambertw

    w = lambertw(z, branch)
    return np.where(z == -1 / math.e, -1.0, np.where(w.imag == 0, w.real, np.nan))


def _lookup(place: Scalar, *values: Scalar) -> Scalar:
    """Linear between the values at the places 0, 1, 2 and so on, and beyond both ends."""
    cell = np.clip(np.floor(np.nan_to_num(place)), 0, len(values) - 2).astype(int)
    left, right = np.array(values, float)[np.array([cell, cell + 1])]
    return left + (place - cell) * (right - left)


def _lookup_in_arrays(place: Scalar, *values: Scalar) -> Scalar:
    if all(np.ndim(value) == 0 for value in values):
        return _lookup(place, *values)
    return np.vectorize(_lookup)(place, *values)


# Each operation on Python floats, with NaN wherever it is undefined.
ON_FLOATS: Operations = {
    **{name: _guarded(getattr(math, name)) for name in (*ELEMENTARY, "atan2", "pow")},
    **{name: getattr(operator, name) for name in ("add", "sub", "mul", "neg", "abs")},
    **{name: _guarded(partial(_lambert, branch)) for name, branch in LAMBERT.items()},
    "div": _guarded(operator.truediv),
    "root": _guarded(lambda base, exponent: math.pow(abs(base), exponent)),
    "fraction": _guarded(_fraction),
    "lookup": _guarded(_lookup),
    "min": min,
    "max": max,
    "sign": lambda a: float((a > 0) - (a < 0)),
    "positive": lambda a: float(a > 0),
    "nonnegative": lambda a: float(a >= 0),
    "zero": lambda a: float(a == 0),
    "where": lambda condition, a, b: a if condition else b,
    "lag": lambda state, delay: state,
    "blend": lambda weight, a, b: a if weight == 0 else b if weight == 1 else a + weight * (b - a),
}


_SAME_IN_NUMPY = {"asin": "arcsin", "acos": "arccos", "atan": "arctan", "atan2": "arctan2"}
_SAME_IN_NUMPY |= {f"a{name}": f"arc{name}" for name in ("sinh", "cosh", "tanh")}
_SAME_IN_NUMPY |= {"div": "divide", "pow": "float_power", "min": "minimum", "max": "maximum"}
# The same on NumPy's arrays.
ON_ARRAYS: Operations = {
    **ON_FLOATS,
    **{name: getattr(np, name, np.vectorize(ON_FLOATS[name])) for name in (*ELEMENTARY, "sign")},
    **{name: getattr(np, own) for name, own in _SAME_IN_NUMPY.items()},
    **{name: partial(_lambert, branch) for name, branch in LAMBERT.items()},
    "root": lambda base, exponent: np.abs(base) ** exponent,
    "fraction": _fraction,
    "lookup": _lookup_in_arrays,
    "positive": lambda a: np.greater(a, 0) * 1.0,
    "nonnegative": lambda a: np.greater_equal(a, 0) * 1.0,
    "zero": lambda a: np.equal(a, 0) * 1.0,
    "where": np.where,
    "blend": lambda w, a, b: np.where(w == 0, a, np.where(w == 1, b, a + w * (b - a))),
}


class Node(NamedTuple):
    """An operation on earlier nodes, or a leaf: number, state, parameter, time or weight."""

    operation: str
    operands: tuple[int, ...] = ()
    value: float = 0  # a number's value, or the index of a state, lag, parameter or switch


@dataclass(frozen=True)
class Program:
    """Nodes in the order of evaluation, so that a shared one is evaluated once."""

    nodes: tuple[Node, ...]
    outputs: tuple[int, ...]

    def run(
        self,
        x: Scalars,
        p: Scalars,
        t: Scalar,
        on: Scalars = (),
        operations: Operations = ON_FLOATS,
    ) -> tuple[Scalar, ...]:
        """The outputs, given the states, the parameters, the time and the switches' weights.

        Any lags follow the states in `x`. Without them, a lag is worth its state.
        """
        inputs = {"state": x, "parameter": p, "time": (t,), "weight": on}
        settled = tuple(w if isinstance(w, float) and w in (0, 1) else None for w in on)
        values: list[Scalar] = [0.0] * len(self.nodes)
        for index in self._needed(settled):
            operation, operands, value = self.nodes[index]
            if operation == "lag" and value < len(x):
                values[index] = x[int(value)]
            elif operands:
                values[index] = operations[operation](*[values[each] for each in operands])
            else:
                values[index] = value if operation == "number" else inputs[operation][int(value)]
        return tuple(values[index] for index in self.outputs)

    @property
    def has_steep_root(self) -> bool:
        """Whether a power that vanishes on a threshold may have an exponent below 1."""
        exponents = (
            self.nodes[each.operands[1]] for each in self.nodes if each.operation == "root"
        )
        return any(each.operation != "number" or each.value < 1 for each in exponents)

    def _needed(self, settled: tuple[float | None, ...]) -> list[int]:
        """The nodes to evaluate: not those that only the other side of a settled switch uses."""
        if settled not in self._orders:
            needed = set(self.outputs)
            for index in reversed(range(len(self.nodes))):
                operation, operands, _ = self.nodes[index]
                if index in needed and operation == "blend":
                    weight = self.nodes[operands[0]]
                    if weight.operation == "weight" and (on := settled[int(weight.value)]) in (
                        0,
                        1,
                    ):
                        operands = operands[0], operands[2 if on else 1]
                needed.update(operands if index in needed else ())
            self._orders[settled] = sorted(needed)
        return self._orders[settled]

    @cached_property
    def _orders(self) -> dict[tuple[float | None, ...], list[int]]:
        return {}
