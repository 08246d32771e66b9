"""The operators and functions that an expression may use, in terms of the graph's operations."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

from contfil.errors import InputError
from contfil.model.program import ELEMENTARY, LAMBERT, Node

if TYPE_CHECKING:  # the graph imports the parser, which needs the names of the functions
    from contfil.model.graph import Graph


class Function(NamedTuple):
    arity: int
    build: Callable[..., int]  # build(graph, *operands)


def _direct(operation: str, arity: int = 1) -> Function:
    return Function(arity, lambda graph, *operands: graph.apply(operation, *operands))


def _comparison(test: str, order: int = 1) -> Function:
    return Function(2, lambda graph, *sides: graph.apply(test, graph.apply("sub", *sides[::order])))


def _logarithm(base: float) -> Function:
    return Function(
        1, lambda graph, a: graph.apply("div", graph.apply("log", a), graph.number(math.log(base)))
    )


def _truth(graph: Graph, a: int) -> int:
    return graph.apply("zero", graph.apply("zero", a))


def _is_sawtooth(graph: Graph, a: int, b: int) -> bool:
    return graph.moves(a) and not graph.moves(b) and graph.is_timed(a)


def _modulo(graph: Graph, a: int, b: int) -> int:
    if _is_sawtooth(graph, a, b):
        return graph.apply("mul", b, graph.apply("fraction", graph.apply("div", a, b)))
    quotient = graph.apply("floor", graph.apply("div", a, b))
    return graph.apply("sub", a, graph.apply("mul", b, quotient))


def _xppaut_modulo(graph: Graph, a: int, b: int) -> int:
    """The remainder that has the sign of a, plus b if it is negative. Usual for b > 0."""
    if _is_sawtooth(graph, a, b):  # a period is positive
        return _modulo(graph, a, b)
    size = graph.apply("abs", b)
    remainder = _modulo(graph, a, size)
    is_negative = graph.apply(
        "mul", graph.apply("positive", graph.apply("neg", a)), graph.apply("positive", remainder)
    )
    return graph.apply(
        "add", remainder, graph.apply("mul", is_negative, graph.apply("sub", b, size))
    )


def _lambert_on_branch(graph: Graph, branch: int, a: int) -> int:
    for name, number in LAMBERT.items():
        if graph.value(branch) == number:
            return graph.apply(name, a)
    raise InputError(f"{graph.origin}: the branch comes first, and is the number 0 or -1.")


OPERATORS = {
    "+": _direct("add", 2),
    "-": _direct("sub", 2),
    "*": _direct("mul", 2),
    "/": _direct("div", 2),
    "^": _direct("pow", 2),
    "negate": _direct("neg"),
    "not": _direct("zero"),
    ">": _comparison("positive"),
    "<": _comparison("positive", -1),
    ">=": _comparison("nonnegative"),
    "<=": _comparison("nonnegative", -1),
    "==": _comparison("zero"),
    "!=": Function(2, lambda graph, a, b: _truth(graph, graph.apply("sub", a, b))),
    "&": Function(2, lambda graph, a, b: graph.apply("mul", _truth(graph, a), _truth(graph, b))),
    "|": Function(2, lambda graph, a, b: graph.apply("max", _truth(graph, a), _truth(graph, b))),
}

FUNCTIONS = {
    **{name: _direct(name) for name in (*ELEMENTARY, "abs", "sign", "lambertw")},
    **{name: _direct(name, 2) for name in ("atan2", "min", "max", "pow")},
    **{f"arc{name}": _direct(f"a{name}") for name in ("sin", "cos", "tan")},
    **dict.fromkeys(("heav", "heaviside"), _direct("nonnegative")),
    "ln": _direct("log"),
    "log2": _logarithm(2),
    "log10": _logarithm(10),
    "sgn": _direct("sign"),
    "flr": _direct("floor"),
    "mod": Function(2, _modulo),
    "not": _direct("zero"),
    "if": _direct("where", 3),
}

# The second form of a function, with another number of arguments.
SECOND_FORMS = {"lambertw": Function(2, _lambert_on_branch)}

XPPAUT_FUNCTIONS = FUNCTIONS | {"mod": Function(2, _xppaut_modulo)}

NAMES = {"t": Node("time"), **dict.fromkeys(("pi", "π"), Node("number", value=math.pi))}

# Why each of XPPAUT's other functions is refused.
UNSUPPORTED = {
    "delay": "this form belongs to .ode files. Write x(t - tau).",
    "del_shft": "this form of a delay is not supported. Write delay(shift(x,i),tau).",
    **dict.fromkeys(
        ("ran", "normal", "poisson"), "noise is not supported. Remove it, or use its mean."
    ),
    **dict.fromkeys(("shift", "sum"), "arrays belong to .ode files. Name each state here."),
    **dict.fromkeys(("ishift", "set"), "the places of an array are not supported. Use shift."),
    "hom_bcs": "boundary conditions have no value in a rate.",
    **dict.fromkeys(
        ("besselj", "bessely", "besseli", "lgamma"),
        "this special function is not supported in files. Build the model with contfil.Model.",
    ),
}
