"""A graph of operations that shares equal nodes and simplifies each as it is added."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from contfil.errors import InputError
from contfil.model.program import ON_FLOATS, Node, Program
from contfil.model.syntax import Formula, Step


class Origin(NamedTuple):
    """The part of a formula that a node comes from. It prints as the start of a message."""

    formula: Formula
    step: Step

    def __str__(self) -> str:
        return f"{self.formula.place}: {self.formula.quote(self.step)}"


class Graph:
    """A node is known by its index, and comes after its operands."""

    def __init__(self, xppaut: bool = False) -> None:
        self.xppaut = xppaut  # whether advice is for an .ode file
        self.held: tuple[int, ...] = ()  # the states with no rate, once the rates are known
        self.lags: dict[int, int] = {}  # those that the equations read, with their places in x
        self.ramps: dict[int, int] = {}  # the state for a fraction's operand: see `model.ramps`
        self.nodes: list[Node] = []
        self.origins: dict[int, Origin] = {}
        self.origin: Origin | None = None  # given to each new node
        self._moving: list[bool] = []
        self._switches: list[frozenset[int]] = []
        self._indices: dict[Node, int] = {}

    def add(self, node: Node) -> int:
        if node not in self._indices:
            index = self._indices[node] = len(self.nodes)
            self.nodes.append(node)
            self._moving.append(
                node.operation in ("state", "time") or any(map(self.moves, node.operands))
            )
            own = [int(node.value)] if node.operation == "weight" else []
            self._switches.append(frozenset(own).union(*map(self.switches_in, node.operands)))
            if self.origin:
                self.origins[index] = self.origin
        return self._indices[node]

    def number(self, value: float) -> int:
        # Adding zero merges -0.0 with 0.0, and makes each NaN a new node with its own origin.
        return self.add(Node("number", value=value + 0.0))

    def value(self, index: int) -> float | None:
        node = self.nodes[index]
        return node.value if node.operation == "number" else None

    def moves(self, index: int) -> bool:
        """Whether a node changes along an orbit while no switch does."""
        return self._moving[index]

    def flows(self, index: int) -> bool:
        """Whether a node changes between two jumps: it reads t, the past, or a moving state."""
        return self.moves(index) and any(
            operation in ("time", "lag") or (operation == "state" and value not in self.held)
            for operation, _, value in (self.nodes[k] for k in self.reachable([index]))
        )

    def is_timed(self, index: int) -> bool:
        """Whether a node changes with t, and with no state."""
        leaves = {self.nodes[k].operation for k in self.reachable([index])}
        return "time" in leaves and not leaves & {"state", "memory"}

    def switches_in(self, index: int) -> frozenset[int]:
        """The switches on whose weights a node depends."""
        return self._switches[index]

    def apply(self, operation: str, *operands: int) -> int:
        if operation == "fraction" and operands[0] in self.ramps:
            return self.ramps[operands[0]]
        values = [self.value(operand) for operand in operands]
        simpler = self._without_identity(operation, operands, values)
        if simpler is None and None not in values:
            undefined = [index for index in operands if math.isnan(self.nodes[index].value)]
            simpler = undefined[0] if undefined else self.number(ON_FLOATS[operation](*values))
        if simpler is None:
            simpler = self._without_cancellation(operation, operands)
        return self.add(Node(operation, operands)) if simpler is None else simpler

    def reachable(self, outputs: Iterable[int]) -> list[int]:
        """The nodes that `outputs` need, in the order of evaluation."""
        found, pending = set(), list(outputs)
        while pending:
            if (index := pending.pop()) not in found:
                found.add(index)
                pending.extend(self.nodes[index].operands)
        return sorted(found)

    def program(self, outputs: Sequence[int]) -> Program:
        """The part of the graph that `outputs` need. An undefined constant in it is refused."""
        renumbered = {index: new for new, index in enumerate(self.reachable(outputs))}
        nodes = []
        for index in renumbered:
            operation, operands, value = self.nodes[index]
            if not math.isfinite(value):
                raise InputError(
                    f"{self.origins[index]} has no finite value. Look for a division by zero, "
                    "an overflow, or the root or logarithm of a negative number."
                )
            if operation == "lag" and index not in self.lags:
                raise InputError(
                    f"{self.origins[index]}: only a delayed state that an equation or a switch "
                    "reads can be used here."
                )
            value = self.lags.get(index, value)
            nodes.append(Node(operation, tuple(renumbered[old] for old in operands), value))
        return Program(tuple(nodes), tuple(renumbered[index] for index in outputs))

    def _without_identity(
        self, operation: str, operands: Sequence[int], values: Sequence[float | None]
    ) -> int | None:
        """Fold zeros, ones and decided branches. A term times zero goes even where it is NaN."""
        match operation, *values:
            case ("mul", 0, _) | ("mul", _, 1) | ("add" | "sub", _, 0) | ("div" | "pow", _, 1):
                return operands[0]
            case ("mul", _, 0) | ("mul", 1, _) | ("add", 0, _):
                return operands[1]
            case "div", _, 0:
                return self.number(math.nan)
            case "div", 0, _:
                return operands[0]
            case "sub", 0, _:
                return self.apply("neg", operands[1])
            case "pow", _, 0:
                return self.number(1)
            case "where", float(condition), _, _ if not math.isnan(condition):
                return operands[1] if condition else operands[2]
            case "blend", weight, _, _ if weight in (0, 1) or operands[1] == operands[2]:
                return operands[2] if weight else operands[1]
        return None

    def _without_cancellation(self, operation: str, operands: tuple[int, ...]) -> int | None:
        """Use expm1 and log1p, so that rates keep their relative accuracy at tiny populations."""
        if operation == "log":
            match self._offset_term(self.nodes[operands[0]]):
                case 1, sign, term:
                    return self.apply("log1p", self._signed(sign, term))
        match self._offset_term(Node(operation, operands)):
            case offset, sign, term if offset == -sign and self.nodes[term].operation == "exp":
                return self._signed(sign, self.apply("expm1", *self.nodes[term].operands))
        return None

    def _offset_term(self, node: Node) -> tuple[float, int, int] | None:
        """A node that has the form number ± term, as (number, ±1, term)."""
        if node.operation not in ("add", "sub"):
            return None
        parts = [(1, node.operands[0]), (1 if node.operation == "add" else -1, node.operands[1])]
        for (number_sign, number), (sign, term) in (parts, parts[::-1]):
            if (value := self.value(number)) is not None:
                if self.nodes[term].operation == "neg":
                    sign, term = -sign, self.nodes[term].operands[0]
                return number_sign * value, sign, term
        return None

    def _signed(self, sign: int, index: int) -> int:
        return index if sign > 0 else self.apply("neg", index)
