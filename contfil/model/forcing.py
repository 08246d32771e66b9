"""The period of a model's forcing: found from its sines and cosines, or checked."""

import math
from collections.abc import Sequence
from fractions import Fraction

from contfil.errors import InputError
from contfil.model.graph import Graph
from contfil.model.polynomials import Polynomial, Polynomials
from contfil.model.program import Node, Program

# Frequencies in a ratio with a larger denominator repeat too seldom to be meant as one forcing.
_MAX_DENOMINATOR = 24
# A ratio of frequencies, each rounded a few times, is this near to its fraction.
_ROUNDING = 1e-13
# A period typed to nine digits passes; a coarser one would spoil results that are good to 1e-7.
PERIOD_TOLERANCE = 1e-7
# Irregular shares of the period, so that no harmonic vanishes at all of them.
_PHASES = (0.137, 0.412, 0.771)
_STATE_THE_PERIOD = "give the period under [forcing]"
_SHOW_THE_PERIOD = "write each use of t with mod(t,PERIOD)"


def find_period(graph: Graph, outputs: Sequence[int]) -> int | None:
    """The node of the common period of all waves in `outputs`; None if they do not use t."""
    polynomials = Polynomials(graph)
    waves = _waves(graph, polynomials, outputs)
    if not waves:
        return None
    first = next(iter(waves))
    ratios = []
    for index, frequency in waves.items():
        ratio = _ratio(polynomials, frequency, waves[first])
        if ratio is None:
            raise InputError(
                f"{graph.origins[index]} has no evident common period with the wave at "
                f"{graph.origins[first]}. Write one frequency as a multiple of the other, "
                f"or {_advice(graph)}."
            )
        ratios.append(ratio)
    turns = math.lcm(*(ratio.denominator for ratio in ratios))
    speed = graph.apply("abs", polynomials.node(waves[first]))
    return graph.apply("div", graph.number(2 * math.pi * turns), speed)


def repeats(
    program: Program, x: Sequence[float], p: Sequence[float], on: Sequence[float], period: float
) -> bool:
    """Whether a program's values at the state `x` come back after `period`."""
    now, later = (
        zip(*(program.run(x, p, (phase + turn) * period, on) for phase in _PHASES), strict=True)
        for turn in (0, 1)
    )
    return not any(
        abs(a - b) > PERIOD_TOLERANCE * max(map(abs, first))
        for first, second in zip(now, later, strict=True)
        for a, b in zip(first, second, strict=True)
    )


def check_pulse(name: str, every: float, place: str = "") -> None:
    if not 0 < every < math.inf:
        raise InputError(
            f"{place}{': ' * bool(place)}the period of the pulse '{name}' is {every:g}, "
            "but must be positive and finite."
        )


def holds_pulses(period: float, intervals: Sequence[float]) -> bool:
    """Whether a period is a whole multiple of each pulse's."""
    ratios = [period / every for every in intervals]
    return all(abs(ratio - round(ratio)) < PERIOD_TOLERANCE * ratio for ratio in ratios)


def table_spacing(graph: Graph, outputs: Sequence[int]) -> int | None:
    """The node of the least time between two points of any table that is read at a steady pace."""
    polynomials, time, least = Polynomials(graph), graph.add(Node("time")), None
    for operation, operands, _ in (graph.nodes[index] for index in graph.reachable(outputs)):
        if operation == "lookup" and (
            pace := _frequency(graph, polynomials[operands[0]], {time: time})
        ):
            own = graph.apply("div", graph.number(1), graph.apply("abs", polynomials.node(pace)))
            least = own if least is None else graph.apply("min", least, own)
    return least


def _advice(graph: Graph) -> str:
    return _SHOW_THE_PERIOD if graph.xppaut else _STATE_THE_PERIOD


def _waves(graph: Graph, polynomials: Polynomials, outputs: Sequence[int]) -> dict[int, Polynomial]:
    """Each wave with its frequency. Any other use of t is refused."""
    time = graph.add(Node("time"))
    drifts: dict[int, int] = {time: time}  # the nodes that do not repeat, each with its culprit
    waves = {}
    for index in graph.reachable(outputs):
        operation, operands, _ = graph.nodes[index]
        if culprits := [drifts[operand] for operand in operands if operand in drifts]:
            is_wave = operation in ("sin", "cos", "tan", "fraction")
            if is_wave and (frequency := _frequency(graph, polynomials[operands[0]], drifts)):
                turn = 2 * math.pi if operation == "fraction" else 1.0
                waves[index] = {term: turn * value for term, value in frequency.items()}
            else:
                drifts[index] = index if culprits[0] == time else culprits[0]
    for index in outputs:
        if index in drifts:
            raise InputError(
                f"{graph.origins[drifts[index]]} uses the time t outside a sine or cosine of "
                f"steady frequency. If the model is periodic in t, {_advice(graph)}. "
                "If not, add a state with the rate 1 and use it in place of t."
            )
    return waves


def _frequency(graph: Graph, phase: Polynomial, drifts: dict[int, int]) -> Polynomial:
    """The factor of t in a phase. It is empty unless it is constant and the rest repeats."""
    once = (graph.add(Node("time")), 1)
    frequency = {}
    for monomial, coefficient in phase.items():
        if any(factor in drifts for factor, _ in monomial):
            rest = tuple(pair for pair in monomial if pair != once)
            if any(graph.moves(factor) for factor, _ in rest):
                return {}
            frequency[rest] = coefficient
    return frequency


def _ratio(polynomials: Polynomials, a: Polynomial, b: Polynomial) -> Fraction | None:
    match polynomials.quotient(a, b):
        case (), float(value):
            ratio = Fraction(value).limit_denominator(_MAX_DENOMINATOR)
            return ratio if math.isclose(ratio, value, rel_tol=_ROUNDING) else None
    return None
