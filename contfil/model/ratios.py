"""A threshold of a ratio, as x/y > c, is read as x > c*y where y is zero or has the wrong sign.

Elsewhere the ratio stays, since it keeps its digits however small both populations are.
"""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from contfil.model.equations import Equations
from contfil.model.program import Node, Program
from contfil.model.system import traced


class _Fraction(NamedTuple):
    above: int
    below: int | None = None  # positive inside the bounds. None stands for 1


def with_ratios_extended(
    equations: Equations, levels: Program, signs: Mapping[int, int]
) -> Equations:
    """`signs` has the usual sign of the divisor, for each such division in `levels`."""
    key, extended = (equations.key, "ratios", *signs.items()), _extended(levels, signs)
    return replace(equations, key=key, levels=partial(traced, extended))


def _extended(program: Program, signs: Mapping[int, int]) -> Program:
    nodes = list(program.nodes)

    def add(operation: str, *operands: int) -> int:
        nodes.append(Node(operation, operands))
        return len(nodes) - 1

    def times(a: int, b: int | None) -> int:
        return a if b is None else add("mul", a, b)

    def product(a: int | None, b: int | None) -> int | None:
        return b if a is None else times(a, b)

    def fraction(index: int, operation: str, operands: tuple[int, ...]) -> _Fraction:
        parts = [fractions[k] for k in operands]
        if index in signs:
            a, b = parts
            above, below = times(a.above, b.below), times(b.above, a.below)
            if signs[index] < 0:
                above, below = add("neg", above), add("neg", below)
            return _Fraction(above, below)
        if all(part.below is None for part in parts):
            return _Fraction(index)
        match operation, *parts:
            case "neg", _Fraction() as a:
                return _Fraction(add("neg", a.above), a.below)
            case "mul", _Fraction() as a, _Fraction() as b:
                return _Fraction(times(a.above, b.above), product(a.below, b.below))
            case "div", _Fraction() as a, _:
                return _Fraction(add("div", a.above, operands[1]), a.below)
            case (("add" | "sub"), _Fraction() as a, _Fraction() as b):
                if a.below == b.below:
                    return _Fraction(add(operation, a.above, b.above), a.below)
                above = add(operation, times(a.above, b.below), times(b.above, a.below))
                return _Fraction(above, product(a.below, b.below))
        return _Fraction(index)

    def level(index: int) -> int:
        (operation, operands, _), (above, below) = nodes[index], fractions[index]
        if operation == "where":  # the two levels of a switch with hysteresis
            return add("where", operands[0], *map(level, operands[1:]))
        if below is None:
            return index
        nodes.append(Node("number", value=1.0))
        one = len(nodes) - 1
        return add("div", above, add("where", add("positive", below), below, one))

    fractions: list[_Fraction] = []
    for index, (operation, operands, _) in enumerate(program.nodes):
        fractions.append(fraction(index, operation, operands))
    outputs = tuple(map(level, program.outputs))
    return Program(tuple(nodes), outputs)
