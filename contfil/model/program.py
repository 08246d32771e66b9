"""Straight-line programs: what is left of the equations once names and the switch are gone."""

import math
import operator
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from contfil.model.equations import Scalar, Scalars

# Functions of one argument that have the same name in `math` and in `jax.lax`.
ELEMENTARY = (
    *("exp", "expm1", "log", "log1p", "sqrt", "cbrt", "erf", "erfc", "floor", "ceil"),
    *("sin", "cos", "tan", "asin", "acos", "atan"),
    *("sinh", "cosh", "tanh", "asinh", "acosh", "atanh"),
)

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


# Each operation on Python floats, with NaN wherever it is undefined.
ON_FLOATS: Operations = {
    **{name: _guarded(getattr(math, name)) for name in (*ELEMENTARY, "atan2", "pow")},
    **{name: getattr(operator, name) for name in ("add", "sub", "mul", "neg", "abs")},
    "div": _guarded(operator.truediv),
    "min": min,
    "max": max,
    "sign": lambda a: float((a > 0) - (a < 0)),
    "positive": lambda a: float(a > 0),
    "nonnegative": lambda a: float(a >= 0),
    "zero": lambda a: float(a == 0),
    "where": lambda condition, a, b: a if condition else b,
}


class Node(NamedTuple):
    """An operation on earlier nodes, or a leaf: "number", "state", "parameter" or "time"."""

    operation: str
    operands: tuple[int, ...] = ()
    value: float = 0  # a number's value, or the index of a state or parameter


@dataclass(frozen=True)
class Program:
    """Nodes in the order of evaluation, so that a shared one is evaluated once."""

    nodes: tuple[Node, ...]
    outputs: tuple[int, ...]

    def run(
        self, x: Scalars, p: Scalars, t: Scalar, operations: Operations = ON_FLOATS
    ) -> tuple[Scalar, ...]:
        inputs = {"state": x, "parameter": p, "time": (t,)}
        values: list[Scalar] = []
        for operation, operands, value in self.nodes:
            if operands:
                values.append(operations[operation](*[values[index] for index in operands]))
            else:
                values.append(value if operation == "number" else inputs[operation][int(value)])
        return tuple(values[index] for index in self.outputs)
