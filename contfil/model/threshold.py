"""Find the switch in a model's rates, and split them into one field for each side."""

from collections.abc import Sequence
from typing import NamedTuple

from contfil.errors import InputError
from contfil.model.graph import Graph
from contfil.model.polynomials import Polynomials

# Operations that jump where their operand passes zero, with their value below and above.
_STEPS = {"positive": (0, 1), "nonnegative": (0, 1), "sign": (-1, 1)}
_KINKS = ("abs", "min", "max")
# Products that share their factors can double at each level, so the search of one is cut short.
_MAX_FACTORS = 32


class Split(NamedTuple):
    below: list[int]
    above: list[int]
    level: int | None  # the switching function; None for a smooth model
    notes: list[str]


def split(graph: Graph, rates: Sequence[int], switch: int | None) -> Split:
    """Each side's rates. Without a declared `switch`, the first step in the rates is the switch."""
    needed = graph.reachable([*rates, *([] if switch is None else [switch])])
    for index in needed:
        _refuse_hidden_sign(graph, index)
    splitter = _Splitter(graph)
    notes = []
    if switch is not None:
        splitter.choose(switch, 1)
    elif steps := [index for index in needed if is_step(graph, index)]:
        direction = splitter.upward(graph.nodes[steps[0]].operands[0])
        splitter.choose(steps[0], direction)
        mode = "+" if direction > 0 else "-"
        notes.append(f"{graph.origins[steps[0]]} is the switch. It is 1 in mode {mode}.")
    below, above = ([side[rate] for rate in rates] for side in splitter.sides(needed))
    if switch is not None and below == above:
        notes.append(f"{graph.origins[switch]} is the switch, but no equation changes with it.")
    level = splitter.level
    return Split(below, above, level, notes + _kink_notes(graph, [*below, *above], level))


def is_step(graph: Graph, index: int) -> bool:
    return graph.nodes[index].operation in _STEPS and graph.moves(index)


class _Splitter:
    def __init__(self, graph: Graph) -> None:
        self.graph = graph
        self.polynomials = Polynomials(graph)
        self.level: int | None = None
        self.switch = 0

    def choose(self, switch: int, direction: int) -> None:
        self.switch = switch
        level = self.graph.nodes[switch].operands[0]
        self.level = level if direction > 0 else self.graph.apply("neg", level)

    def upward(self, level: int) -> int:
        """The sign that makes a level grow with its first state.

        Mode + then lies above the threshold, whether a file tests x > ET or x < ET.
        """
        slopes = [
            (self.graph.nodes[factor].value, coefficient * power)
            for monomial, coefficient in self.polynomials[level].items()
            for factor, power in monomial
            if self.graph.nodes[factor].operation == "state"
        ]
        return -1 if slopes and min(slopes, key=lambda slope: slope[0])[1] < 0 else 1

    def sides(self, needed: Sequence[int]) -> list[dict[int, int]]:
        """For each side, the node that takes the place of each needed one."""
        sides: list[dict[int, int]] = [{}, {}]
        for index in needed:
            operation, operands, _ = self.graph.nodes[index]
            self.graph.origin = self.graph.origins.get(index)
            for sign, side in zip((-1, 1), sides, strict=True):
                rebuilt = [side[operand] for operand in operands]
                side[index] = self._on_side(sign, operation, rebuilt) if operands else index
        return sides

    def _on_side(self, sign: int, operation: str, operands: list[int]) -> int:
        graph = self.graph
        if operation in _KINKS:
            return self._kink(sign, operation, operands)
        if graph.moves(operands[0]):
            if operation in _STEPS:
                return self._step(sign, operation, operands[0])
            _refuse_other_jump(graph, operation)
        return graph.apply(operation, *operands)

    def _step(self, sign: int, operation: str, level: int) -> int:
        graph = self.graph
        positive = self._is_positive(sign, level)
        if positive is None:
            raise InputError(
                f"{graph.origin} is a second threshold, and a model has only one. The first is "
                f"at {graph.origins[self.switch]}. If the two are the same, write them alike."
            )
        return graph.apply("where", positive, *map(graph.number, _STEPS[operation][::-1]))

    def _kink(self, sign: int, operation: str, operands: list[int]) -> int:
        """A kink on the threshold becomes the smooth branch of this side."""
        graph = self.graph
        if operation == "abs":
            level, branches = operands[0], [operands[0], graph.apply("neg", *operands)]
        else:
            level, branches = graph.apply("sub", *operands), operands
        positive = self._is_positive(sign, level)
        if positive is None:
            return graph.apply(operation, *operands)
        return graph.apply("where", positive, *branches[:: -1 if operation == "min" else 1])

    def _is_positive(self, sign: int, level: int) -> int | None:
        """A node that says whether `level` is positive on one side, if the side decides that.

        It does when `level` is the switching function times a factor that has no state in it.
        """
        if self.level is None or not self.graph.moves(level):
            return None
        if not self.polynomials[self.level]:
            raise InputError(f"{self.graph.origins[self.switch]} never changes: its terms cancel.")
        ratio = self.polynomials.quotient(self.polynomials[level], self.polynomials[self.level])
        if ratio is None:
            return None
        return self.graph.apply("positive", self.polynomials.node({ratio[0]: sign * ratio[1]}))


def _refuse_other_jump(graph: Graph, operation: str) -> None:
    if operation in ("floor", "ceil"):
        raise InputError(
            f"{graph.origin} jumps at many thresholds, and a model has only one. "
            "For a season, compare a sine of t with a level."
        )
    if operation in ("zero", "where"):
        raise InputError(
            f"{graph.origin} tests whether a changing quantity is exactly zero. "
            "Compare it with > or < instead."
        )


def _refuse_hidden_sign(graph: Graph, index: int) -> None:
    """u/abs(u) jumps like sign(u), but is undefined on the threshold, where orbits slide."""
    operation, operands, _ = graph.nodes[index]
    if operation != "div" or not graph.moves(operands[1]):
        return
    above, below = (_factors(graph, operand) for operand in operands)
    for these, those in ((above, below), (below, above)):
        for factor in these:
            node = graph.nodes[factor]
            if node.operation == "abs" and node.operands[0] in those and graph.moves(factor):
                raise InputError(f"{graph.origins[index]} hides a jump. Write it with sign(...).")


def _factors(graph: Graph, index: int) -> list[int]:
    """A product, its last few factors and their partial products."""
    factors = [index]
    for factor in factors:
        if graph.nodes[factor].operation in ("mul", "neg") and len(factors) < _MAX_FACTORS:
            factors.extend(graph.nodes[factor].operands)
    return factors


def _kink_notes(graph: Graph, rates: list[int], level: int | None) -> list[str]:
    kinks = [
        index
        for index in graph.reachable(rates if level is None else [*rates, level])
        if graph.nodes[index].operation in _KINKS and graph.moves(index)
    ]
    return [
        f"{graph.origins[index]} has a kink. Kinks are evaluated as written, but orbits are not "
        "cut at them, and what happens there is not named."
        for index in kinks[:1]
    ]
