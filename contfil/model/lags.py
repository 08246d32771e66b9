"""Delayed states in a file's formulas: from x(t - tau) to the nodes of its graph."""

from collections.abc import Iterable

from contfil.errors import InputError
from contfil.model.graph import Graph
from contfil.model.limits import MAX_DELAYS
from contfil.model.polynomials import Polynomials
from contfil.model.program import Node


def leaves_of(graph: Graph, nodes: Iterable[int]) -> set[str]:
    return {graph.nodes[index].operation for index in graph.reachable(nodes)}


def is_time(graph: Graph, argument: int) -> bool:
    """Whether the argument of x(...) is meant as a time, and not as a product without its *."""
    time, leaves = graph.add(Node("time")), leaves_of(graph, [argument])
    return ((time, 1),) in Polynomials(graph)[argument] or (
        "time" in leaves and "state" not in leaves
    )


def checked_delay(graph: Graph, delay: int) -> int:
    """A delay in its one form, however it was written. It must be constant, and not negative."""
    polynomials, origin = Polynomials(graph), graph.origin
    delay = polynomials.node(dict(sorted(polynomials[delay].items())))
    leaves = leaves_of(graph, [delay])
    if leaves & {"state", "memory", "time"}:
        cause = "a state" if leaves & {"state", "memory"} else "the time"
        raise InputError(
            f"{origin} has a delay that depends on {cause}. A delay must be constant: a number, "
            "or a formula in the parameters."
        )
    if (graph.value(delay) or 0) < 0:
        raise InputError(f"{origin} has a negative delay, and so would read the future.")
    return delay


def delayed(graph: Graph, node: int, delay: int) -> int:
    """What a node was worth `delay` earlier."""
    if graph.value(delay) == 0:
        return node
    new: dict[int, int] = {}
    for index in graph.reachable([node]):
        operation, operands, _ = graph.nodes[index]
        if operation == "memory":
            raise InputError(
                f"{graph.origin} delays a switch with hysteresis. Delay the states in its "
                "conditions instead."
            )
        if operation == "state":
            new[index] = graph.apply("lag", index, delay)
        elif operation == "time":
            new[index] = graph.apply("sub", index, delay)
        elif operation == "lag":
            both = checked_delay(graph, graph.apply("add", operands[1], delay))
            new[index] = graph.apply("lag", operands[0], both)
        else:
            new[index] = (
                graph.apply(operation, *map(new.__getitem__, operands)) if operands else index
            )
    return new[node]


def lags_in(graph: Graph, outputs: Iterable[int]) -> list[int]:
    return [index for index in graph.reachable(outputs) if graph.nodes[index].operation == "lag"]


def delays_of(graph: Graph, lags: Iterable[int]) -> list[int]:
    """The node of each distinct delay."""
    delays: list[int] = []
    for lag in lags:
        if (delay := graph.nodes[lag].operands[1]) not in delays:
            if len(delays) == MAX_DELAYS:
                raise InputError(
                    f"{graph.origins[lag]}: more than the limit of {MAX_DELAYS} delays."
                )
            delays.append(delay)
    return delays


def refuse_lags(graph: Graph, node: int, place: str) -> None:
    """For the formulas of a reset."""
    if lags_in(graph, [node]):
        raise InputError(
            f"{place}: a reset cannot read a delayed state. Delays are supported in equations and "
            "switches."
        )


def delay_text(graph: Graph, delay: int, parameters: list[str]) -> str:
    """Its value or its parameter, or else the formula in which it was first written."""
    operation, _, value = graph.nodes[delay]
    if operation in ("number", "parameter"):
        return f"{value:g}" if operation == "number" else parameters[int(value)]
    formula, step = graph.origins[
        next(k for k in graph.lags if graph.nodes[k].operands[1] == delay)
    ]
    return f"of {formula.quote(step)}"
