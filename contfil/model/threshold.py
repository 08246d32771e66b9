"""Find the thresholds in a model's rates, and put a switch's weight in place of each step."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from contfil.errors import InputError
from contfil.model import sawtooth
from contfil.model.blending import Blender
from contfil.model.equations import Switch
from contfil.model.graph import Graph, Origin
from contfil.model.limits import MAX_SWITCHES
from contfil.model.polynomials import Polynomials
from contfil.model.program import Node

# Operations that jump where their operand passes zero, with their value below and above.
_STEPS = {"positive": (0, 1), "nonnegative": (0, 1), "sign": (-1, 1)}
_TIES = {"positive": 0, "nonnegative": 1, "sign": 0}  # their values at zero
_OTHER_JUMPS = ("floor", "ceil", "zero", "where")
_KINKS = ("abs", "min", "max")
_MOVE_IT = "Move it to [definitions], where each of its positions becomes a switch."
_PASS_ZERO = "Write a quantity that passes through zero, as in global 1 x-a {...}."
# Products that share their factors can double at each level, so the search of one is cut short.
_MAX_FACTORS = 32


class Declared(NamedTuple):
    """An entry of [switch]: the step that turns it on, and with hysteresis the one for off."""

    name: str
    on: int
    off: int | None = None


class Switched(NamedTuple):
    rates: list[int]  # linear in each weight
    switches: list[Switch]
    levels: list[int]  # the switching functions
    notes: list[str]
    thresholds: "Thresholds"


def find_switches(
    graph: Graph,
    rates: Sequence[int],
    declared: Sequence[Declared],
    name_of: Callable[[int], str | None],
    jumps: Sequence[int] = (),
) -> Switched:
    """The declared switches, then one for each further threshold at which the rates jump."""
    conditions = [step for _, *steps in declared for step in steps if step is not None]
    for index in graph.reachable([*rates, *conditions]):
        _refuse_hidden_sign(graph, index)
    thresholds = Thresholds(graph, name_of)
    for place, switch in enumerate(declared):
        thresholds.declare(switch, place)
    count = len(thresholds.switches)
    rates = _rewritten(graph, rates, thresholds.without_step)
    rates = _rewritten(graph, rates, thresholds.without_sawtooth)
    rates = _rewritten(graph, rates, thresholds.without_kink)
    rates = [thresholds.blender.blended(rate) for rate in rates]
    rates = thresholds.with_roots_extended(rates)
    used = frozenset().union(*map(graph.switches_in, rates))
    idle = [
        f"{origin} is a switch, but no equation changes with it."
        for switch, origin in enumerate(thresholds.origins[:count])
        if switch not in used and not thresholds.is_read_as_written(switch, rates)
        if declared[switch].on not in graph.reachable(jumps)
    ]
    notes = [*thresholds.notes(count), *idle, *_kink_notes(graph, [*rates, *thresholds.levels])]
    return Switched(rates, list(thresholds.switches), list(thresholds.levels), notes, thresholds)


def fed_states(graph: Graph, rates: Sequence[int]) -> tuple[int, ...]:
    """Those whose rate has a test such as `n == 3`, and is not plainly zero where they are.

    No sample is likely to pass such a test, so the state could be taken for a population.
    """

    def has_test(rate: int) -> bool:
        nodes = (graph.nodes[index] for index in graph.reachable([rate]))
        return any(op in _OTHER_JUMPS and graph.moves(operands[0]) for op, operands, _ in nodes)

    def vanishes(state: int) -> bool:
        def rule(index: int, operands: list[int]) -> int:
            if (node := graph.nodes[index]) == Node("state", value=state):
                return graph.number(0)
            if node.operation == "where" and operands[1] == operands[2]:
                return operands[1]
            return graph.apply(node.operation, *operands) if operands else index

        return graph.value(_rewritten(graph, [rates[state]], rule)[0]) == 0

    return tuple(k for k, rate in enumerate(rates) if has_test(rate) and not vanishes(k))


def is_step(graph: Graph, index: int) -> bool:
    return graph.nodes[index].operation in _STEPS and graph.moves(index)


def comparison_in(graph: Graph, node: int) -> int | None:
    """A condition as one comparison. On states with no rate, any logical formula is one."""
    operation, operands, _ = graph.nodes[node]
    if is_step(graph, node):
        return None if operation == "sign" else node
    parts = operands if operation in ("mul", "max") else [node]  # of & and |
    is_logical = all(graph.nodes[part].operation == "zero" for part in parts)
    if not is_logical or not graph.moves(node) or graph.flows(node):
        return None
    graph.origin = graph.origins[node]
    return graph.apply("positive", graph.apply("sub", node, graph.number(0.5)))


def is_closed(graph: Graph, step: int) -> bool:
    """Whether a comparison holds where its level is zero, as `mod(t, T) < d` does at t = 0."""
    operation, (level,), _ = graph.nodes[step]
    return operation == "nonnegative" or bool(sawtooth.fractions_in(graph, level))


def smooth_level(graph: Graph, step: int) -> int:
    """The operand of a comparison, which may jump only when the state does."""
    level = graph.nodes[step].operands[0]
    for index in graph.reachable([level]):
        operation, operands, _ = graph.nodes[index]
        if operation == "memory" or (operation in _STEPS and graph.flows(index)):
            raise InputError(
                f"{graph.origins[step]} is a threshold that itself jumps with a switch. "
                + (_PASS_ZERO if graph.xppaut else _MOVE_IT)
            )
        if operation in _OTHER_JUMPS and graph.flows(operands[0]):
            graph.origin = graph.origins[index]
            _refuse_other_jump(graph, operation)
    if not Polynomials(graph)[level]:
        raise InputError(f"{graph.origins[step]} never changes: its terms cancel.")
    return _unwrapped(graph, level, graph.origins[step])


def _unwrapped(graph: Graph, level: int, origin: Origin) -> int:
    """A level with the same sign, and without the jumps of any `mod(t, T)` in it."""
    if not sawtooth.fractions_in(graph, level):
        return level
    graph.origin = origin
    if (ramp := sawtooth.ramp_of(graph, level)) is None:
        raise InputError(
            f"{origin} must have one mod of t, times numbers and parameters only, as in "
            "mod(t,T)<d. For a window of time, multiply two such comparisons."
        )
    return sawtooth.smooth_ramp(graph, ramp)


def _rewritten(
    graph: Graph, outputs: Sequence[int], rule: Callable[[int, list[int]], int]
) -> list[int]:
    """`rule` gives each node's new form, from the node and the new forms of its operands."""
    new: dict[int, int] = {}
    for index in graph.reachable(outputs):
        graph.origin = graph.origins.get(index)
        new[index] = rule(index, [new[operand] for operand in graph.nodes[index].operands])
    return [new[index] for index in outputs]


class Thresholds:
    """The switches found so far."""

    def __init__(self, graph: Graph, name_of: Callable[[int], str | None]) -> None:
        self.graph, self.name_of = graph, name_of
        self.polynomials, self.blender = Polynomials(graph), Blender(graph)
        self.switches: list[Switch] = []
        self.levels: list[int] = []
        self.origins: list[Origin] = []
        self._memories: dict[float, int] = {}  # the weight of each entry with hysteresis
        self._remarks: list[str] = []
        self._directions: dict[int, int] = {}
        self._halves: set[int] = set()  # the switches that only cut a sawtooth in two

    def declare(self, switch: Declared, place: int) -> None:
        graph, origin = self.graph, self.graph.origins[switch.on]
        level = smooth_level(graph, switch.on)
        own = Switch(switch.name, closed=is_closed(graph, switch.on))
        if switch.off is not None:
            weight = self._weight(len(self.switches))
            stays = graph.apply("neg", smooth_level(graph, switch.off))
            own = own._replace(hysteresis=True, closed_off=is_closed(graph, switch.off))
            self._add(own, graph.apply("where", weight, stays, level), origin)
            self._memories[place] = weight
        elif (known := self._match(level)) is not None:
            self._remarks.append(
                f"{origin} is the threshold of '{self.switches[known[0]].name}' again, so "
                f"'{switch.name}' is merged with that switch and has no letter of its own."
            )
        else:
            self._add(own, level, origin)

    def without_step(self, index: int, operands: list[int]) -> int:
        operation, _, value = self.graph.nodes[index]
        if not operands:
            return self._memories[value] if operation == "memory" else index
        if self.graph.moves(operands[0]):
            if operation in _STEPS:
                return self._step(index, operands[0])
            if operation in _OTHER_JUMPS and self.graph.flows(operands[0]):
                _refuse_other_jump(self.graph, operation)
        return self.graph.apply(operation, *operands)

    def without_sawtooth(self, index: int, operands: list[int]) -> int:
        """A `mod(t, T)` outside any comparison gets a smooth branch for each half of its period."""
        graph, operation = self.graph, self.graph.nodes[index].operation
        if operation != "fraction":
            return graph.apply(operation, *operands) if operands else index
        origin, level = graph.origins[index], sawtooth.first_half(graph, *operands)
        if sawtooth.fractions_in(graph, graph.nodes[index].operands[0]):
            raise InputError(f"{origin} has one mod of t inside another. Write it with one.")
        if (match := self._match(level)) is None:
            match = len(self.switches), graph.number(1)
            self._halves.add(len(self.switches))
            name = origin.formula.text[origin.step.start : origin.step.end]
            self._add(Switch(self._unused(name), closed=True), level, origin)
        late, early = (sawtooth.branch(graph, operands[0], middle) for middle in (0.75, 0.25))
        return self._by_side(match, late, early)

    def is_read_as_written(self, switch: int, rates: Sequence[int]) -> bool:
        """Whether the rates hold the logical formula of a switch itself, and not its weight."""
        formula = self.graph.nodes[self.levels[switch]].operands[:1]
        return self.switches[switch].held and bool(set(formula) & set(self.graph.reachable(rates)))

    def with_weights(self, node: int) -> int:
        """A node in which each step at a known threshold is that switch's weight. Others stay."""

        def rule(index: int, operands: list[int]) -> int:
            operation = self.graph.nodes[index].operation
            if not operands:
                return self.without_step(index, operands)
            if operation in _STEPS and self.graph.moves(level := operands[0]):
                if sawtooth.fractions_in(self.graph, level):
                    ramp = sawtooth.ramp_of(self.graph, level)
                    level = level if ramp is None else sawtooth.smooth_ramp(self.graph, ramp)
                if (match := self._match(level)) is not None:
                    return self._value(operation, level, match)
            return self.graph.apply(operation, *operands)

        return self.blender.blended(_rewritten(self.graph, [node], rule)[0])

    def without_kink(self, index: int, operands: list[int]) -> int:
        """A kink on a threshold becomes the smooth branch of each side."""
        graph, operation = self.graph, self.graph.nodes[index].operation
        if operation in _KINKS:
            if operation == "abs":
                level, below, above = operands[0], graph.apply("neg", *operands), operands[0]
            else:
                level = graph.apply("sub", *operands)
                below, above = operands if operation == "min" else operands[::-1]
            if graph.moves(level) and (match := self._match(level)) is not None:
                return self._by_side(match, below, above)
        return graph.apply(operation, *operands) if operands else index

    def with_roots_extended(self, rates: list[int]) -> list[int]:
        """A root that vanishes on a threshold is mirrored there, if only one side uses it.

        A step that ends just beyond the threshold then finds the field defined.
        """
        graph, mirrored = self.graph, {}
        for index in graph.reachable(rates):
            operation, operands, _ = graph.nodes[index]
            whole = operation == "pow" and (graph.value(operands[1]) or 0.5).is_integer()
            if operation in ("sqrt", "pow") and not whole and graph.moves(operands[0]):
                match = self._match(operands[0])
                if match is not None and self._is_on_its_side(rates, index, *match):
                    exponent = operands[1] if operation == "pow" else graph.number(0.5)
                    mirrored[index] = graph.apply("root", operands[0], exponent)
        if not mirrored:
            return rates

        def rewrite(index: int, operands: list[int]) -> int:
            operation = graph.nodes[index].operation
            return mirrored.get(index, graph.apply(operation, *operands) if operands else index)

        return _rewritten(graph, rates, rewrite)

    def _is_on_its_side(self, rates: list[int], root: int, switch: int, factor: int) -> bool:
        """Whether a root is used only where its operand, `factor` times a level, is positive."""
        sides = ([self.blender.held(rate, switch, value) for rate in rates] for value in (0, 1))
        below, above = (root in self.graph.reachable(side) for side in sides)
        sign = self.graph.value(factor)
        return below != above and (sign is None or above == (sign > 0))

    def notes(self, declared: int) -> list[str]:
        """On what was merged, and on the switches that were found and not declared."""
        found = []
        for switch in range(declared, len(self.switches)):
            origin = self.origins[switch]
            if switch in self._halves:
                found.append(
                    f"{origin} jumps, so it is switch {switch + 1}. That letter is + in the first "
                    "half of each period."
                )
                continue
            letter = "+" if self._directions[switch] > 0 else "-"
            found.append(
                f"{origin} is the switch. It is 1 in mode {letter}."
                if len(self.switches) == 1
                else f"{origin} is switch {switch + 1}. It is 1 where that letter is {letter}."
            )
        return [*self._remarks, *found]

    def _step(self, index: int, level: int) -> int:
        """What the step `index` is worth, given the new form of its operand."""
        graph, operation = self.graph, self.graph.nodes[index].operation
        if not graph.moves(level):
            return graph.apply(operation, level)
        if graph.switches_in(level):  # it has one threshold for each value of that switch
            other = min(graph.switches_in(level))
            sides = [self._step(index, self.blender.held(level, other, value)) for value in (0, 1)]
            return graph.apply("blend", self._weight(other), *sides)
        origin = graph.origins[index]
        if not self.polynomials[level]:
            raise InputError(f"{origin} never changes: its terms cancel.")
        level = _unwrapped(graph, level, origin)
        if (match := self._match(level)) is None:
            direction = self._directions[len(self.switches)] = self._upward(level)
            name = self.name_of(index) or origin.formula.text[origin.step.start : origin.step.end]
            name = name if direction > 0 else f"not {name}"  # a switch is on in its mode +
            rising = level if direction > 0 else graph.apply("neg", level)
            closed = operation == ("nonnegative" if direction > 0 else "positive")
            self._add(Switch(self._unused(name), closed=closed), rising, origin)
            match = len(self.switches) - 1, graph.number(direction)
        return self._value(operation, level, match)

    def _value(self, operation: str, level: int, match: tuple[int, int]) -> int:
        """Of a step on a known threshold. On a held one, each step keeps its own value at a tie."""
        graph, switch, factor = self.graph, self.switches[match[0]], self.graph.value(match[1])
        below, above = _STEPS[operation]
        value, at_tie = self._by_side(match, *map(graph.number, (below, above))), _TIES[operation]
        agrees = factor and at_tie == (above if switch.closed == (factor > 0) else below)
        if agrees or not switch.held:
            return value
        return graph.apply("where", graph.apply("zero", level), graph.number(at_tie), value)

    def _add(self, switch: Switch, level: int, origin: Origin) -> None:
        if len(self.switches) == MAX_SWITCHES:
            raise InputError(f"{origin}: more than the limit of {MAX_SWITCHES} switches.")
        self.switches.append(switch._replace(held=not self.graph.flows(level)))
        self.levels.append(level)
        self.origins.append(origin)

    def _unused(self, name: str) -> str:
        taken = any(switch.name == name for switch in self.switches)
        return f"{name} #{len(self.switches) + 1}" if taken else name

    def _weight(self, switch: int) -> int:
        return self.graph.add(Node("weight", value=switch))

    def _match(self, level: int) -> tuple[int, int] | None:
        """The switch whose level, times a factor free of the states, is `level`; and the factor."""
        for switch, known in enumerate(self.levels):
            ratio = self.polynomials.quotient(self.polynomials[level], self.polynomials[known])
            if ratio is not None:
                return switch, self.polynomials.node(dict([ratio]))
        return None

    def _by_side(self, match: tuple[int, int], below: int, above: int) -> int:
        """`above` where a matched level is positive, and `below` elsewhere."""
        graph, (switch, factor) = self.graph, match
        off, on = (
            graph.apply("where", graph.apply("positive", signed), above, below)
            for signed in (graph.apply("neg", factor), factor)
        )
        return graph.apply("blend", self._weight(switch), off, on)

    def _upward(self, level: int) -> int:
        """The sign that makes a level grow with its first state.

        The letter + then lies above the threshold, whether a file tests x > ET or x < ET.
        """
        nodes = self.graph.nodes
        slopes = [
            (nodes[(*nodes[factor].operands, factor)[0]].value, coefficient * power)
            for monomial, coefficient in self.polynomials[level].items()
            for factor, power in monomial
            if nodes[factor].operation in ("state", "lag")
        ]
        return -1 if slopes and min(slopes, key=lambda slope: slope[0])[1] < 0 else 1


def _refuse_other_jump(graph: Graph, operation: str) -> None:
    if operation in ("floor", "ceil"):
        raise InputError(
            f"{graph.origin} jumps at many thresholds, without end. Write the few that matter "
            "as comparisons. For a season, compare mod(t,T) with a level."
        )
    if operation in ("zero", "where"):
        raise InputError(
            f"{graph.origin} tests whether a changing quantity is exactly zero. "
            "Compare it with > or < instead. Only a state whose rate is 0 can be tested so."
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


def _kink_notes(graph: Graph, outputs: list[int]) -> list[str]:
    kinks = [
        index
        for index in graph.reachable(outputs)
        if graph.nodes[index].operation in (*_KINKS, "lookup") and graph.flows(index)
    ]
    return [
        f"{graph.origins[index]} has a kink. Kinks are evaluated as written, but orbits are not "
        "cut at them, and `curves` does not follow what happens there."
        for index in kinks[:1]
    ]
