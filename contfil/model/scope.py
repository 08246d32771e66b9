"""The names that a file declares, and the expansion of its formulas into a graph."""

import re
from collections.abc import Mapping, Sequence
from itertools import zip_longest
from typing import NamedTuple, NoReturn

from contfil.errors import InputError, suggest
from contfil.model import lags
from contfil.model.graph import Graph, Origin
from contfil.model.latex import spellings
from contfil.model.limits import MAX_CHAIN, MAX_NAMES, MAX_OPERATIONS, MAX_STATES
from contfil.model.program import Node
from contfil.model.statistics import STATISTICS
from contfil.model.syntax import DECIMAL_COMMA, INDEX, NAME, Formula, Step, parse
from contfil.model.text import shorten
from contfil.model.vocabulary import (
    FUNCTIONS,
    NAMES,
    OPERATORS,
    SECOND_FORMS,
    UNSUPPORTED,
    XPPAUT_FUNCTIONS,
    Function,
)

# Comparing two names takes time in the square of their length, and no real name is longer.
_LONGEST_NAME = 100
# Stands for the arguments of a function that is only being checked. No program holds it.
_ANYTHING = Node("time", value=-1)
# What follows the e of e^(-x). A plain e^2 is taken to be the square that it says.
_EXPONENT = re.compile(r"\s*+(\^|\*\*)(?!\s*+([0-9]++(?!\.)|\([0-9]++\)))")


class Taken(NamedTuple):
    """A statistic in a measure, of a quantity's node or of an event's name."""

    kind: str
    node: int
    event: str = ""


class _Definition(NamedTuple):
    formula: Formula
    arguments: tuple[str, ...]


class Table(NamedTuple):
    """A function that is linear between evenly spaced points."""

    points: int
    low: float
    high: float
    values: tuple[float, ...] | Formula  # at those points, or their formula in t


class Scope:
    """Declared names hide the built-in `t` and `pi`.

    `any_case` is for XPPAUT's files, where ET and et are one name and the functions are its own.
    """

    def __init__(self, *, any_case: bool = False) -> None:
        self.any_case = any_case
        self.graph = Graph(xppaut=any_case)
        self.rates: dict[str, Formula] = {}
        self.parameters: list[str] = []
        self.notes: list[str] = []  # doubts about the formulas that have been expanded
        self.start_time = 0.0  # the value of t where an orbit starts
        self.rows: list[list[str]] = []  # names in the orders in which `shift` counts them
        self._sums = 0  # how many are being expanded, one inside the other
        self._declared: dict[str, tuple[str, str]] = {}  # the spelling and the place
        self._meanings: dict[str, Node | _Definition | Table] = dict(NAMES)
        self._expanded: dict[tuple[str, tuple[int, ...]], int] = {}
        self._tabulated: dict[str, list[int]] = {}
        self._chain: list[str] = []
        self._steps = 0
        self._statistics: list[Taken] | None = None  # while a measure is expanded
        self.switches: dict[str, list[Formula]] = {}  # those of a case file, with their conditions
        self._in_rate = False  # whether the rate of some x' is being expanded

    @property
    def _functions(self) -> Mapping[str, Function]:
        """Not an attribute, since models are pickled and these cannot be."""
        return XPPAUT_FUNCTIONS if self.any_case else FUNCTIONS

    def key(self, name: str) -> str:
        """XPPAUT ignores the case of Latin letters only, so Δ and δ stay apart."""
        return re.sub("[A-Z]+", lambda run: run[0].lower(), name) if self.any_case else name

    def spelling(self, name: str) -> str:
        """A name as it was declared."""
        return self._declared.get(self.key(name), (name,))[0]

    def add_state(self, name: str, rate: Formula) -> None:
        if len(self.rates) == MAX_STATES:
            raise InputError(f"{rate.place}: more than the limit of {MAX_STATES} states.")
        self._declare(name, rate.place, Node("state", value=len(self.rates)))
        self.rates[name] = rate

    def add_parameter(self, name: str, place: str) -> None:
        self._declare(name, place, Node("parameter", value=len(self.parameters)))
        self.parameters.append(name)

    def add_hysteresis(self, name: str, place: str, index: int) -> None:
        """Declare a switch whose value no formula gives, since it depends on the past."""
        self._declare(name, place, Node("memory", value=index))

    def make_state(self, name: str, rate: Formula) -> None:
        """Turn a parameter into the last state, before any formula is expanded."""
        self.parameters.remove(name)
        del self._declared[self.key(name)]
        self.add_state(name, rate)
        for index, other in enumerate(self.parameters):
            self._meanings[self.key(other)] = Node("parameter", value=index)

    def add_ramp(self, name: str, rate: Formula, turns: int) -> None:
        """From now on a new state stands for the fraction of these `turns`."""
        self.graph.ramps[turns] = self.graph.add(Node("state", value=len(self.rates)))
        self.add_state(name, rate)
        self._expanded.clear()

    def formula_of(self, node: int, place: str) -> Formula:
        """One that expands to this node, by a name that no file can hold."""
        self._meanings[name := f"#{node}"] = self.graph.nodes[node]
        return Formula(name, place, (Step("name", name, 0, 0, len(name)),))

    def add_table(self, name: str, place: str, table: Table) -> None:
        self._declare(name, place, table)

    def adopt(
        self, states: Sequence[str], parameters: Sequence[str], switches: Sequence[str]
    ) -> None:
        """Take the names of a model that has no formulas."""
        self.rates, self.parameters = dict.fromkeys(states, parse("0", "")), list(parameters)
        for leaf, names in (("state", states), ("parameter", parameters), ("weight", switches)):
            for index, name in enumerate(names):
                self._declared[name], self._meanings[name] = (name, leaf), Node(leaf, value=index)

    def knows(self, name: str) -> bool:
        return self.key(name) in self._declared

    def start_statistics(self) -> list[Taken]:
        """From now on `period` is a further state, and so is each statistic, such as mean(x).

        The list that is returned gains each.
        """
        self._meanings.setdefault("period", Node("state", value=len(self.rates)))
        self._statistics = []
        return self._statistics

    def quantities(self) -> list[str]:
        """The names of the definitions that take no argument."""
        meanings = self._meanings.items()
        own = (
            key for key, each in meanings if isinstance(each, _Definition) and not each.arguments
        )
        return list(map(self.spelling, own))

    def definitions(self) -> list[Formula]:
        return [each.formula for each in self._meanings.values() if isinstance(each, _Definition)]

    def name_of(self, node: int) -> str | None:
        """The first definition that has been expanded to this node, if there is one."""
        keys = (key for (key, used), found in self._expanded.items() if found == node and not used)
        return next(map(self.spelling, keys), None)

    def define(self, name: str, formula: Formula, arguments: tuple[str, ...] = ()) -> None:
        keys = tuple(map(self.key, arguments))
        if len(set(keys)) < len(keys):
            raise InputError(f"{formula.place}: two arguments of '{name}' have one name.")
        self._declare(name, formula.place, _Definition(formula, keys))

    def expand(self, formula: Formula, arguments: Mapping[str, int] | None = None) -> int:
        """The node of a formula, with the definitions and functions that it uses written out."""
        for note in formula.notes:
            self._note(f"{formula.place}: {note}")
        return self._run(formula, formula.steps, arguments or {})

    def check_definitions(self) -> None:
        """Expand every definition, so that a slip in an unused one is reported too."""
        for key, meaning in self._meanings.items():
            if isinstance(meaning, _Definition):
                anything = self.graph.add(_ANYTHING)
                self._call(key, meaning, (anything,) * len(meaning.arguments))

    def _run(self, formula: Formula, steps: Sequence[Step], arguments: Mapping[str, int]) -> int:
        self._steps += len(steps)
        if self._steps > MAX_OPERATIONS:
            raise InputError(
                f"{formula.place}: the model expands to more than the limit of "
                f"{MAX_OPERATIONS:,} operations. Look for long sums, and for functions that call "
                "others many times."
            )
        stack: list[int] = []
        for step, following in zip_longest(steps, steps[1:]):
            operands = tuple(reversed([stack.pop() for _ in range(step.operands)]))
            origin = self.graph.origin = Origin(formula, step)
            if step.kind == "name" and following and self._takes_event(following):
                stack.append(self.graph.number(0))  # a reset's name has no value
            elif step.kind == "rate":
                stack.append(self._rate(origin))
            elif step.kind == "number":
                stack.append(self.graph.number(float(step.text)))
            elif step.kind == "operator":
                stack.append(OPERATORS[step.text].build(self.graph, *operands))
            elif step.kind == "sum":
                stack.append(self._sum(origin, operands, arguments))
            elif step.kind == "shift":
                stack.append(self._shift(origin, *operands))
            elif not operands and self.key(step.text) in arguments:
                stack.append(arguments[self.key(step.text)])
            else:
                stack.append(self._resolve(self._meant(step.text), origin, operands))
        return stack.pop()

    def _is_statistic(self, step: Step) -> bool:
        """But for mean, min and max, a function of the model's own goes first."""
        key = self.key(step.text)
        if self._statistics is None or key not in STATISTICS or step.operands != 1:
            return False
        meaning = self._meanings.get(key)
        is_own = isinstance(meaning, Table) or bool(getattr(meaning, "arguments", ()))
        return key in ("mean", "min", "max") or not is_own

    def _takes_event(self, step: Step) -> bool:
        return self._is_statistic(step) and STATISTICS[self.key(step.text)].of_event

    def _take(self, key: str, origin: Origin, node: int) -> int:
        assert self._statistics is not None
        call = origin.formula.text[origin.step.start : origin.step.end]
        event = call.partition("(")[2][:-1].strip() if STATISTICS[key].of_event else ""
        self._statistics.append(Taken(key, node, event))
        return self.graph.add(Node("state", value=len(self.rates) + len(self._statistics)))

    def _rate(self, origin: Origin) -> int:
        """A switch that reads a rate is off in it, or its threshold would jump as it is passed."""
        name = self._meant(origin.step.text)
        if name not in self.rates:
            raise InputError(f"{origin}: '{name}' is no state. {suggest(name, self.rates)}")
        if self._in_rate:
            raise InputError(f"{origin} is used in a rate that is itself read with a prime.")
        reading = [key for key, own in self.switches.items() if self._reads_rate(own)]
        saved = self._meanings, self._expanded, self._chain
        self._meanings = self._meanings | dict.fromkeys(reading, Node("number", value=0.0))
        self._expanded, self._chain, self._in_rate = {}, [], True
        node = self.expand(self.rates[name])
        (self._meanings, self._expanded, self._chain), self._in_rate = saved, False
        return node

    def _reads_rate(self, formulas: Sequence[Formula]) -> bool:
        pending, seen = list(formulas), set()
        while pending:
            for step in pending.pop().steps:
                if step.kind == "rate":
                    return True
                meaning = self._meanings.get(key := self._meant(step.text))
                if isinstance(meaning, _Definition) and key not in seen:
                    seen.add(key)
                    pending.append(meaning.formula)
        return False

    def _sum(self, origin: Origin, limits: Sequence[int], arguments: Mapping[str, int]) -> int:
        if self._sums:
            self._note(
                f"{origin} is a sum inside a sum, and each has its own {INDEX}. XPPAUT has one for "
                f"both, and agrees only where the outer {INDEX} is used before the inner sum."
            )
        first, last = (self._whole_number(origin, limit) for limit in limits)
        total = self.graph.number(0)
        self._sums += 1
        for index in range(first, last + 1):
            named = {**arguments, INDEX: self.graph.number(index)}
            term = self._run(origin.formula, origin.step.body, named)
            self.graph.origin = origin
            total = self.graph.apply("add", total, term)
        self._sums -= 1
        return total

    def _shift(self, origin: Origin, distance: int) -> int:
        name = self.spelling(origin.step.text)
        row = next((row for row in self.rows if name in row), None)
        if row is None:
            raise InputError(f"{origin}: '{shorten(name)}' is no state, parameter or quantity.")
        place = row.index(name) + self._whole_number(origin, distance)
        if not 0 <= place < len(row):
            raise InputError(
                f"{origin} reaches outside the names from {row[0]} to {row[-1]}. Check its range."
            )
        return self._resolve(row[place], origin, ())

    def _whole_number(self, origin: Origin, node: int) -> int:
        """A limit of a sum or the distance of a shift. XPPAUT drops its fraction."""
        if self.graph.value(node) is not None:
            return int(self.graph.program([node]).run((), (), 0.0)[0])
        if self.graph.add(_ANYTHING) in self.graph.reachable([node]):
            return 0
        raise InputError(
            f"{origin} counts with a parameter or a state, but an array has a fixed size. "
            "Write a number there, or declare it with 'number' instead of 'par'."
        )

    def _note(self, note: str) -> None:
        if note not in self.notes:
            self.notes.append(note)

    def _meant(self, name: str) -> str:
        """The declared name that one of LaTeX's stands for."""
        if not name.startswith("\\"):
            return name
        options = spellings(name)
        return next((other for other in options if self.key(other) in self._meanings), options[0])

    def _declare(self, name: str, place: str, meaning: Node | _Definition | Table) -> None:
        if not re.fullmatch(NAME, name) or len(name) > _LONGEST_NAME:
            raise InputError(
                f"{place}: '{shorten(name)}' is not a name. A name is a letter followed by "
                f"letters, digits or _, at most {_LONGEST_NAME} in all: write x, not dx/dt."
            )
        if len(self._declared) == MAX_NAMES:
            raise InputError(f"{place}: more than the limit of {MAX_NAMES:,} names.")
        if earlier := self._declared.get(self.key(name)):
            case = " Letter case does not tell names apart here." if earlier[0] != name else ""
            raise InputError(
                f"{place}: '{name}' is already declared ({earlier[1]}).{case} Rename one of them."
            )
        self._declared[self.key(name)] = name, place
        self._meanings[self.key(name)] = meaning

    def _resolve(self, name: str, origin: Origin, operands: tuple[int, ...]) -> int:
        key = self.key(name)
        meaning = self._meanings.get(key)
        if self._changes(key) and key not in self._functions and self._argument(origin) == "t":
            operands = ()  # S(t), as papers write it
        elif len(operands) == 1 and self._is_read_earlier(key, *operands):
            delay = self.graph.apply("sub", self._time(), *operands)
            return self._delayed(origin, self._resolve(name, origin, ()), delay)
        if operands and self._is_statistic(origin.step):
            return self._take(key, origin, *operands)
        if key == "e" and meaning and _EXPONENT.match(origin.formula.text, origin.step.end):
            self._note(
                f"{origin.formula.place}: {name}^... is a power of the model's own '{name}' "
                f"({self._declared[key][1]}). If the exponential is meant, write exp(...)."
            )
        if meaning == NAMES["t"] and not operands:
            return self._time()
        if isinstance(meaning, Node) and not operands:
            return self.graph.add(meaning)
        if isinstance(meaning, _Definition) and (meaning.arguments or not operands):
            _check_arity(origin, len(operands), len(meaning.arguments))
            return self._call(key, meaning, operands)
        if isinstance(meaning, Table):
            _check_arity(origin, len(operands), 1)
            return self._look_up(key, meaning, origin, *operands)
        if operands and key == "delay" and self.any_case:
            _check_arity(origin, len(operands), 2)
            return self._delayed(origin, *operands)
        if key in SECOND_FORMS and len(operands) == SECOND_FORMS[key].arity:
            return SECOND_FORMS[key].build(self.graph, *operands)
        if operands and key in self._functions:
            _check_arity(origin, len(operands), self._functions[key].arity)
            return self._functions[key].build(self.graph, *operands)
        self._refuse(name, origin)

    def _is_read_earlier(self, key: str, argument: int) -> bool:
        is_switch = self._meanings.get(key) in [
            Node("memory", value=k) for k in range(len(self.switches))
        ]
        is_quantity = (is_switch or self._changes(key)) and key not in self._functions
        return is_quantity and lags.is_time(self.graph, argument)

    def _delayed(self, origin: Origin, node: int, delay: int) -> int:
        self.graph.origin = origin
        if self.graph.add(_ANYTHING) in self.graph.reachable([node, delay]):
            return node
        return lags.delayed(self.graph, node, lags.checked_delay(self.graph, delay))

    def _look_up(self, key: str, table: Table, origin: Origin, argument: int) -> int:
        graph, spacing = self.graph, (table.high - table.low) / (table.points - 1)
        if key not in self._tabulated:
            places = [table.low + k * spacing for k in range(table.points)]
            self._tabulated[key] = self._values(key, table.values, places)
        graph.origin = origin
        offset = graph.apply("sub", argument, graph.number(table.low))
        place = graph.apply("div", offset, graph.number(spacing))
        return graph.apply("lookup", place, *self._tabulated[key])

    def _values(
        self, key: str, values: tuple[float, ...] | Formula, places: Sequence[float]
    ) -> list[int]:
        if not isinstance(values, Formula):
            return list(map(self.graph.number, values))
        function = _Definition(values, ("t",))
        if key in self._chain:
            self._call(key, function, ())  # which names the circle
        nodes = [self._call(key, function, (self.graph.number(place),)) for place in places]
        if any(map(self.graph.moves, nodes)):
            raise InputError(
                f"{values.place}: a table may use t and fixed parameters, but nothing that changes "
                "along an orbit. Write it as a function instead."
            )
        return nodes

    def _time(self) -> int:
        time = self.graph.add(NAMES["t"])
        return self.graph.apply("add", time, self.graph.number(self.start_time))

    def _changes(self, key: str) -> bool:
        """Whether a name is one that a paper may write as a function of time."""
        meaning = self._meanings.get(key)
        if isinstance(meaning, _Definition):
            return not meaning.arguments
        return isinstance(meaning, Node) and meaning.operation == "state"

    def _argument(self, origin: Origin) -> str:
        """The text between a call's parentheses, without spaces, unless t is not the time."""
        if origin.step.kind != "call" or "t" in self._declared:
            return ""
        call = origin.formula.text[origin.step.start : origin.step.end]
        return self.key("".join(call.partition("(")[2][:-1].split()))

    def _call(self, key: str, definition: _Definition, operands: tuple[int, ...]) -> int:
        if (key, operands) not in self._expanded:
            place = definition.formula.place
            if key in self._chain:
                circle = " -> ".join(map(self.spelling, self._chain[self._chain.index(key) :]))
                raise InputError(
                    f"{place}: '{self.spelling(key)}' is defined in terms of itself "
                    f"({shorten(circle)} -> {self.spelling(key)}). Break the circle."
                )
            if len(self._chain) == MAX_CHAIN:
                raise InputError(
                    f"{place}: definitions use one another in a chain longer than the limit of "
                    f"{MAX_CHAIN}. Merge some of them."
                )
            self._chain.append(key)
            arguments = dict(zip(definition.arguments, operands, strict=True))
            # XPPAUT computes a named quantity before any sum that uses it.
            sums, self._sums = self._sums, self._sums if operands else 0
            self._expanded[key, operands] = self.expand(definition.formula, arguments)
            self._sums = sums
            self._chain.pop()
        return self._expanded[key, operands]

    def _refuse(self, name: str, origin: Origin) -> NoReturn:
        name = shorten(name, _LONGEST_NAME)
        key = self.key(name)
        if key == INDEX:
            cause = f"{INDEX} counts the terms of a sum. Use it only inside sum(...)of(...)."
        elif not origin.step.operands:
            cause = f"unknown name '{name}'. {self._guess(name)}"
        elif key in self._meanings and self._argument(origin) == "t":
            cause = f"'{name}' is not a function of t. Write {name}, or for a product {name}*t."
        elif key in self._meanings:
            cause = f"'{name}' is not a function. For a product, write {name}*(...)."
        elif key in UNSUPPORTED:
            cause = f"'{name}': {UNSUPPORTED[key]}"
        else:
            own = [
                self.spelling(other)
                for other, meaning in self._meanings.items()
                if isinstance(meaning, _Definition) and meaning.arguments
            ]
            cause = f"unknown function '{name}'. {suggest(name, [*own, *FUNCTIONS])}"
        raise InputError(f"{origin.formula.place}: {cause}")

    def _guess(self, name: str) -> str:
        key = self.key(name)
        if key in FUNCTIONS:
            return f"It is a function: write {name}(...)."
        if name[0] == "d" and name[1:] in self.rates and not self.any_case:
            product = f" For a product, write d*{name[1:]}." * ("d" in self._declared)
            return f"For the rate of {name[1:]} in a condition, write {name[1:]}'.{product}"
        for cut in range(1, len(name)):
            if key[:cut] in self._declared and key[cut:] in self._declared:
                return f"For a product, write {name[:cut]}*{name[cut:]}."
        if key == "e":
            return "For the exponential, write exp(...)."
        if not self._declared:
            return "Only numbers, pi and functions may appear in a constant."
        return f"{suggest(name, map(self.spelling, self._declared))} A new name must be declared."


def evaluate_constant(text: str, place: str, *, any_case: bool = False) -> float:
    """The value of an expression without states or parameters, such as 5/6 or 2*pi."""
    scope = Scope(any_case=any_case)
    node = scope.expand(parse(text, place, xppaut=any_case))
    if scope.graph.moves(node):
        raise InputError(f"{place}: a constant cannot use the time t.")
    return scope.graph.program([node]).run((), (), 0.0)[0]


def _check_arity(origin: Origin, given: int, arity: int) -> None:
    step = origin.step
    if given != arity:
        comma = re.search("[0-9],[0-9]", origin.formula.text[step.start : step.end])
        raise InputError(
            f"{origin}: {step.text} takes {arity} argument{'s' * (arity > 1)}, "
            f"not {given}.{f' {DECIMAL_COMMA}' if comma else ''}"
        )
