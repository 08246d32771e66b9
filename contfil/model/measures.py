"""Numbers that describe an orbit, from formulas such as `3*mean(spray*x) + max(x)/period`."""

import re
from collections.abc import Sequence
from contextlib import suppress
from copy import deepcopy
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from contfil.errors import InputError, suggest
from contfil.model.equations import Equations, Function, Scalar, Scalars
from contfil.model.program import ON_ARRAYS, Node, Program
from contfil.model.scope import Scope, Taken
from contfil.model.statistics import STATISTICS, Event
from contfil.model.syntax import NAME, Formula, parse
from contfil.model.threshold import Thresholds


class Quantity(NamedTuple):
    """A function of (x, p, on, t) that is linear in each weight, in two forms."""

    on_arrays: Function  # of NumPy
    traced: Function


@dataclass(frozen=True)
class Measure:
    text: str
    statistics: tuple[str, ...]  # for each quantity, a key of `STATISTICS`
    quantities: Quantity  # it returns them all
    outer: Program  # its states are the period and then the statistics
    may_read_time: bool
    events: tuple[Event | None, ...]  # for each statistic. The quantity of an event is 0.

    @property
    def needs_attractor(self) -> bool:
        return Node("state", value=0) in self.outer.nodes  # the period

    @property
    def dated(self) -> list[str]:
        """Its statistics that have no meaning on an attractor."""
        return [kind for kind in self.statistics if STATISTICS[kind].is_dated]

    def value(self, period: Scalar, statistics: Scalars, p: Scalars) -> Scalar:
        with np.errstate(all="ignore"):
            return self.outer.run([period, *statistics], p, 0.0, (), ON_ARRAYS)[0]


@dataclass
class Vocabulary:
    """The names and the thresholds of a model, from which measures are made."""

    thresholds: Thresholds
    scope: Scope
    resets: tuple[str, ...]
    programs: tuple[Program, Program] | None = None  # of the rates and the levels, in a file
    auxiliary: dict[str, Formula] = field(default_factory=dict)  # of an .ode file

    @classmethod
    def of_functions(cls, equations: Equations) -> "Vocabulary":
        scope = Scope()
        thresholds = Thresholds(scope.graph, scope.name_of)
        scope.adopt(
            equations.states, equations.parameters, [s.name for s in equations.own_switches]
        )
        return cls(thresholds, scope, equations.resets)

    def measure(self, text: str, place: str) -> Measure:
        if not isinstance(text, str):
            raise InputError(f'{place}: a measure is a formula in quotes, such as "mean(x)".')
        return deepcopy(self)._measure(parse(text, place, rates=True))

    def add_auxiliary(self, name: str, formula: Formula) -> Measure:
        """Name a quantity for later measures, and give its mean."""
        trial = deepcopy(self)
        trial.auxiliary["auxiliary_"] = formula
        measure = trial._measure(parse("mean(auxiliary_)", formula.place))
        if re.fullmatch(NAME, name):
            self.auxiliary[name] = formula
        return replace(measure, text=f"mean({name})")

    @cached_property
    def definitions(self) -> dict[str, Program]:
        """Each named quantity as a program, linear in each weight."""
        own, found = deepcopy(self), {}
        for name in own.scope.quantities():
            with suppress(InputError):  # one that nothing uses may have no finite value
                node = own.thresholds.with_weights(own.scope.expand(parse(name, name)))
                found[name] = own.scope.graph.program([node])
        return found

    def _event(self, taken: Taken, place: str) -> Event | None:
        name, scope, graph = taken.event, self.scope, self.scope.graph
        if not name:
            return None
        if (key := scope.key(name)) in (resets := list(map(scope.key, self.resets))):
            return Event(resets.index(key))
        if scope.knows(name):
            node = self.thresholds.with_weights(scope.expand(parse(name, place)))
            if len(switches := graph.switches_in(node)) == 1:
                (switch,) = switches
                sides = [graph.value(self.thresholds.blender.held(node, switch, k)) for k in (0, 1)]
                if sides in ([0, 1], [1, 0]):
                    return Event(switch, 1 if sides[0] else -1)
        known = [*self.resets, *(switch.name for switch in self.thresholds.switches)]
        raise InputError(
            f"{place}: {taken.kind}(...) takes the name of a reset or a switch, and '{name}' is "
            f"neither. {suggest(name, known)}"
        )

    def _measure(self, formula: Formula) -> Measure:
        scope, graph, count = self.scope, self.scope.graph, len(self.scope.rates)
        for name, own in self.auxiliary.items():
            if not scope.knows(name):
                scope.define(name, own)
        found = scope.start_statistics()
        outer = graph.program([scope.expand(formula)])
        inner = graph.program([self.thresholds.with_weights(each.node) for each in found])
        if any(_changes(node, count) for node in outer.nodes):
            raise InputError(
                f"{formula.place}: '{formula.text}' changes along an orbit. Put what changes "
                "inside mean(...), min(...), max(...), integral(...) or final(...)."
            )
        if any(node.operation == "state" and node.value >= count for node in inner.nodes):
            raise InputError(
                f"{formula.place}: mean, min, max and period cannot stand inside one of them. "
                "Nor can any other statistic."
            )
        nodes = (
            n._replace(value=n.value - count) if n.operation == "state" else n for n in outer.nodes
        )
        quantities = Quantity(partial(_on_arrays, inner), partial(_traced, inner))
        return Measure(
            formula.text,
            tuple(each.kind for each in found),
            quantities,
            Program(tuple(nodes), outer.outputs),
            any(node.operation == "time" for node in inner.nodes),
            tuple(self._event(each, formula.place) for each in found),
        )


def measure_of_function(name: str, entry: Sequence[object], equations: Equations) -> Measure:
    """From a pair such as ('mean', function), with a function like the model's field."""
    from contfil.model.functions import takes_time, wrap_quantity

    kinds = [kind for kind, statistic in STATISTICS.items() if not statistic.of_event]
    if len(entry) != 2 or entry[0] not in kinds or not callable(entry[1]):
        raise InputError(
            f"the measure '{name}' must be a formula, or ('mean', function), or so with min or max."
            f" These serve too: {', '.join(kinds[3:])}."
        )
    function = wrap_quantity(entry[1], equations)
    outer = Program((Node("state", value=1),), (0,))
    quantity = Quantity(partial(_mapped, function), function)
    return Measure(
        name, (str(entry[0]),), quantity, outer, takes_time(entry[1], equations), (None,)
    )


def _changes(node: Node, states: int) -> bool:
    return node.operation in ("time", "memory", "weight") or (
        node.operation == "state" and node.value < states
    )


def _on_arrays(program: Program, x: Scalars, p: Scalars, on: Scalars, t: Scalar) -> Scalars:
    return program.run(x, p, t, on, ON_ARRAYS)


def _traced(program: Program, x: Scalars, p: Scalars, on: Scalars, t: Scalar) -> Scalars:
    from contfil.model.tracing import trace

    return trace(program, x, p, on, t)


def _mapped(function: Function, x: Scalars, p: Scalars, on: Scalars, t: Scalar) -> Scalars:
    """A JAX function on arrays. They are padded to few lengths, since each is compiled."""
    import jax

    shape = np.shape(x[0])
    count = int(np.prod(shape))

    def padded(values: Scalar) -> Scalar:
        return np.resize(np.broadcast_to(values, shape), max(256, 2 ** count.bit_length()))

    found = jax.vmap(function, (0, None, 0, 0))([*map(padded, x)], p, [*map(padded, on)], padded(t))
    return [np.asarray(values)[:count].reshape(shape) for values in found]
