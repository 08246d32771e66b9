"""`mod(t, T)`, which jumps once in each period, in terms of smooth waves.

The graph holds it as T times the "fraction" of u = t/T, the share of the period that has passed.
"""

import math
from typing import NamedTuple

from contfil.model.graph import Graph
from contfil.model.polynomials import Polynomial, Polynomials


class Ramp(NamedTuple):
    """A level of the form slope * (fraction(turns) - share)."""

    turns: int
    slope: int
    share: int


def fractions_in(graph: Graph, index: int) -> list[int]:
    return [k for k in graph.reachable([index]) if graph.nodes[k].operation == "fraction"]


def ramp_of(graph: Graph, level: int) -> Ramp | None:
    """None unless the level has one fraction, and that only times numbers and parameters."""
    polynomials, (fraction, *others) = Polynomials(graph), fractions_in(graph, level)
    slope: Polynomial = {}
    rest: Polynomial = {}
    for monomial, coefficient in polynomials[level].items():
        factors = tuple(pair for pair in monomial if pair != (fraction, 1))
        (rest if factors == monomial else slope)[factors] = coefficient
    a, b = polynomials.node(slope), polynomials.node({k: -c for k, c in rest.items()})
    if others or not slope or graph.moves(a) or fractions_in(graph, b):
        return None
    # Multiplied out again, so that `mod < d` and `d > mod` have one share.
    share = polynomials.node(polynomials[graph.apply("div", b, a)])
    return Ramp(graph.nodes[fraction].operands[0], a, share)


def smooth_ramp(graph: Graph, ramp: Ramp) -> int:
    """A wave with the ramp's sign: cos(pi d) - cos(2 pi u - pi d) for a share d within [0, 1].

    It is 2 sin(pi u) sin(pi (u - d)), which is positive from the share d to the period's end.
    """
    apply, number, share = graph.apply, graph.number, ramp.share
    within = apply("min", apply("max", share, number(0)), number(1))
    angle = apply("mul", number(math.pi), within)
    phase = apply("sub", _angle(graph, ramp.turns), angle)
    wave = apply("sub", apply("cos", angle), apply("cos", phase))
    # At a share of 0 or 1 the wave touches zero. Beyond, it is moved clear.
    if graph.moves(share):
        beyond = apply("sub", within, share)
    else:
        ends = apply("neg", share), apply("sub", share, number(1))
        beyond = apply("sub", *(apply("nonnegative", end) for end in ends))
    return apply("mul", ramp.slope, apply("add", wave, beyond))


def first_half(graph: Graph, turns: int) -> int:
    """A level that is positive in the first half of each period."""
    return graph.apply("sin", _angle(graph, turns))


def branch(graph: Graph, turns: int, middle: float) -> int:
    """The fraction, continued smoothly for half a period to each side of the share `middle`."""
    angle = _angle(graph, graph.apply("sub", turns, graph.number(middle)))
    wrapped = graph.apply("atan2", graph.apply("sin", angle), graph.apply("cos", angle))
    share = graph.apply("div", wrapped, graph.number(2 * math.pi))
    return graph.apply("add", share, graph.number(middle))


def _angle(graph: Graph, turns: int) -> int:
    return graph.apply("mul", graph.number(2 * math.pi), turns)
