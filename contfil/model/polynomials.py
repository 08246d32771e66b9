"""Nodes multiplied out, which shows when one is a multiple of another."""

import math
from collections.abc import Iterable

from contfil.model.graph import Graph

# Pairs of a node that cannot be multiplied out and its whole power, which may be negative.
Monomial = tuple[tuple[int, int], ...]
Polynomial = dict[Monomial, float]

# Multiplying out grows exponentially. A node with more terms or factors is kept whole.
_MAX_SIZE = 24
# Coefficients differ by rounding when they come from different forms of one expression.
_ROUNDING = 1e-13


class Polynomials:
    """The multiplied-out form of a graph's nodes, each worked out once."""

    def __init__(self, graph: Graph) -> None:
        self._graph = graph
        self._known: dict[int, Polynomial] = {}

    def __getitem__(self, index: int) -> Polynomial:
        pending = [index]
        while index not in self._known:
            operands = self._graph.nodes[pending[-1]].operands
            if missing := [operand for operand in operands if operand not in self._known]:
                pending.extend(missing)
            else:
                last = pending.pop()
                self._known[last] = self._expand(last)
        return self._known[index]

    def node(self, polynomial: Polynomial) -> int:
        graph = self._graph
        total = graph.number(0)
        for monomial, coefficient in polynomial.items():
            term = graph.number(coefficient)
            for factor, power in monomial:
                term = graph.apply("mul", term, graph.apply("pow", factor, graph.number(power)))
            total = graph.apply("add", total, term)
        return total

    def quotient(self, a: Polynomial, b: Polynomial) -> tuple[Monomial, float] | None:
        """The single term q, free of states and time, with a = q*b, if there is one."""
        if not b or len(a) != len(b):
            return None
        for monomial, ratio in _product(a, _inverse(*next(iter(b.items())))).items():
            if not any(self._graph.moves(factor) for factor, _ in monomial) and all(
                math.isclose(a.get(_merge(monomial, term), 0), ratio * b[term], rel_tol=_ROUNDING)
                for term in b
            ):
                return monomial, ratio
        return None

    def _expand(self, index: int) -> Polynomial:
        operation, operands, value = self._graph.nodes[index]
        terms = [self._known[operand] for operand in operands]
        whole: Polynomial = {((index, 1),): 1.0}
        result = whole
        if operation == "number":
            result = _collect([((), value)])
        elif operation == "neg":
            result = _product(terms[0], {(): -1.0})
        elif operation in ("add", "sub"):
            second = _product(terms[1], {(): 1.0 if operation == "add" else -1.0})
            result = _collect([*terms[0].items(), *second.items()])
        elif operation == "mul" and len(terms[0]) * len(terms[1]) <= _MAX_SIZE:
            result = _product(*terms)
        elif operation == "div":
            divisor = terms[1] if len(terms[1]) == 1 else {((operands[1], 1),): 1.0}
            result = _product(terms[0], _inverse(*next(iter(divisor.items()))))
        elif operation == "pow" and terms[1] == {(): 2} and len(terms[0]) ** 2 <= _MAX_SIZE:
            result = _product(terms[0], terms[0])
        elif operation == "pow" and terms[1] == {(): -1} and len(terms[0]) == 1:
            result = _inverse(*next(iter(terms[0].items())))
        small = max(len(result), *map(len, result), 0) <= _MAX_SIZE
        return result if small and all(map(math.isfinite, result.values())) else whole


def _inverse(monomial: Monomial, coefficient: float) -> Polynomial:
    return {tuple((factor, -power) for factor, power in monomial): 1 / coefficient}


def _product(a: Polynomial, b: Polynomial) -> Polynomial:
    return _collect((_merge(m, n), a[m] * b[n]) for m in a for n in b)


def _merge(a: Monomial, b: Monomial) -> Monomial:
    if not (a and b):
        return a or b
    powers = dict(a)
    for factor, power in b:
        powers[factor] = powers.get(factor, 0) + power
    return tuple(sorted((factor, power) for factor, power in powers.items() if power))


def _collect(terms: Iterable[tuple[Monomial, float]]) -> Polynomial:
    total: Polynomial = {}
    for monomial, coefficient in terms:
        total[monomial] = total.get(monomial, 0.0) + coefficient
    return {monomial: coefficient for monomial, coefficient in total.items() if coefficient}
