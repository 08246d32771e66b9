"""From a file's declarations to the programs and the `Equations` of its model."""

import hashlib
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

from contfil.errors import InputError
from contfil.model import lags
from contfil.model.equations import Delays, Equations, Lag, Scalar, Scalars, Switch
from contfil.model.forcing import check_pulse, find_period, holds_pulses, repeats, table_spacing
from contfil.model.graph import Graph
from contfil.model.measures import Vocabulary
from contfil.model.program import ON_ARRAYS, Node, Program
from contfil.model.resets import ResetRule, expand_resets, find_counters
from contfil.model.scope import Scope
from contfil.model.settings import check_known
from contfil.model.syntax import Formula
from contfil.model.threshold import Declared, comparison_in, fed_states, find_switches

# Where in the bounds the period is checked: off the middle, which is often an equilibrium.
_PROBE = 0.618
# A relative change of the parameters, divided up so that no two change alike.
_NUDGE = 0.01
_CHANGING = ("state", "time", "memory")


@dataclass(frozen=True)
class Programs:
    """A model's programs. They are plain data, so a model made of them can be pickled."""

    states: tuple[str, ...]
    parameters: tuple[str, ...]
    switches: tuple[Switch, ...]
    rates: Program
    levels: Program
    period: Program | None
    resets: tuple[str, ...]
    jumps: Program
    schedule: Program
    drift: str
    held: tuple[int, ...]
    counters: tuple[int, ...]
    fed: tuple[int, ...]
    tabulated: bool
    delays: Delays | None

    @property
    def history(self) -> Program | None:
        history = self.delays and self.delays.history
        return history.program if isinstance(history, _OnArrays) else None

    def equations(self) -> Equations:
        return Equations(
            key=hashlib.sha256(repr(self).encode()).hexdigest(),
            states=self.states,
            parameters=self.parameters,
            switches=self.switches,
            rates=partial(traced, self.rates),
            levels=partial(traced, self.levels),
            period=self._period if self.period else None,
            resets=self.resets,
            jumps=partial(traced, self.jumps),
            schedule=self._schedule,
            drift=self.drift,
            held=self.held,
            counters=self.counters,
            fed=self.fed,
            tabulated=self.tabulated,
            steep=self.rates.has_steep_root,
            delays=self.delays,
        )

    def check_period(
        self, parameters: Mapping[str, float], bounds: Mapping[str, Sequence[float]], place: str
    ) -> list[str]:
        """Refuse a wrong period, and give a note on one that other parameter values make wrong."""
        if self.period is None:
            return []
        p = [parameters[name] for name in self.parameters]
        x = [low + _PROBE * (high - low) for low, high in (bounds[name] for name in self.states)]
        (period,), intervals = self.period.run(x, p, 0.0), self.schedule.run(x, p, 0.0)[::2]
        for name, every in zip(self.equations().pulses, intervals, strict=True):
            check_pulse(name, every, place)
        if self.drift:
            return [f"{self.drift} As it stands, it can only be simulated, or given a horizon."]
        if not 0 < period < math.inf:
            raise InputError(
                f"{place}: the period of the forcing is {period:g}, but must be positive and "
                "finite. Check the frequency."
            )
        if not self._repeats(x, p, period):
            raise InputError(
                f"{place}: the equations do not repeat after the period {period:g}. "
                'Give it exactly: for sin(omega*t) it is "2*pi/omega".'
            )
        moved = [value * (1 + _NUDGE / count) for count, value in enumerate(p, 1)]
        if self._repeats(x, moved, self.period.run(x, moved, 0.0)[0]):
            return []
        return [f"{place}: the period does not follow the frequency. Do not change or vary that."]

    def _repeats(self, x: Sequence[float], p: Sequence[float], period: float) -> bool:
        return holds_pulses(period, self.schedule.run(x, p, 0.0)[::2]) and all(
            repeats(program, x, p, [weight] * len(self.switches), period)
            for program in (self.rates, self.levels, self.jumps)
            for weight in (0.0, _PROBE, 1.0)
        )

    def _schedule(self, p: Scalars) -> Scalars:
        return traced(self.schedule, (), p, (), 0.0)

    def _period(self, p: Scalars) -> Scalar:
        return traced(self.period, (), p, (), 0.0)[0]


class Condition(NamedTuple):
    """An entry of [switch]. With hysteresis it has a second formula, which turns it off."""

    name: str
    on: Formula
    off: Formula | None = None


def assemble(
    scope: Scope,
    conditions: Sequence[Condition] = (),
    period: Formula | None = None,
    rules: Sequence[ResetRule] = (),
    history: Mapping[str, Formula] | None = None,
) -> tuple[Programs, list[str], Vocabulary]:
    """The system, and notes on what was decided. Further switches and the period are looked for."""
    graph = scope.graph
    for formula in (each for _, *pair in conditions for each in pair if each):
        scope.expand(formula)  # first, so that a shared comparison is quoted from [switch]
    rates = [scope.expand(rate) for rate in scope.rates.values()]
    graph.held = tuple(k for k, rate in enumerate(rates) if graph.value(rate) == 0)
    declared = [
        Declared(name, _expand_step(scope, on), None if off is None else _expand_step(scope, off))
        for name, on, off in conditions
    ]
    resets, drift, spacing = expand_resets(scope, rules), "", None
    scope.check_definitions()
    rates, switches, levels, notes, thresholds = find_switches(
        graph, rates, declared, scope.name_of, resets.jumps
    )
    delays = _delays(scope, rates, levels, history or {})
    own = lags.delays_of(graph, graph.lags)
    switches = [
        switch._replace(
            delays=tuple(map(own.index, lags.delays_of(graph, lags.lags_in(graph, [level]))))
        )
        for switch, level in zip(switches, levels, strict=True)
    ]
    switches += resets.levels
    levels += resets.levels.values()
    programs = graph.program(rates), graph.program(levels)
    if period is None:
        waves = [*rates, *levels, *resets.jumps]
        try:
            repeat = find_period(graph, [*resets.waves, *waves])
        except InputError as error:
            spacing, drift = table_spacing(graph, waves), str(error)
            repeat = graph.number(1) if spacing is None else spacing
        if not drift and graph.add(Node("time")) in graph.reachable(waves):
            kinds = "sines and cosines" if _has_no_sawtooth(graph) else "sines, cosines and mods"
            notes.append(f"The forcing's period is the common period of the {kinds} of t.")
        repeat = graph.number(1) if repeat is None and resets.schedule else repeat
    else:
        repeat = scope.expand(period)
        if any(graph.nodes[i].operation in _CHANGING for i in graph.reachable([repeat])):
            raise InputError(f"{period.place}: the period may use parameters, not states or t.")
    forcing = None if repeat is None else graph.program([repeat])
    system = Programs(
        states=tuple(scope.rates),
        parameters=tuple(scope.parameters),
        switches=tuple(switches),
        rates=programs[0],
        levels=programs[1],
        period=forcing,
        resets=tuple(rule.name for rule in rules),
        jumps=graph.program(resets.jumps),
        schedule=graph.program(resets.schedule),
        drift=drift,
        held=graph.held,
        counters=find_counters(graph, rates, levels, resets.jumps),
        fed=fed_states(graph, rates),
        tabulated=spacing is not None,
        delays=delays,
    )
    return system, notes, Vocabulary(thresholds, scope, system.resets, programs)


@dataclass(frozen=True)
class _OnArrays:
    """A program as a function. It prints in full, since that text is the model's key."""

    program: Program

    def __call__(self, *given: Scalars) -> Scalars:
        """Of (p), or of (x, p, t)."""
        if len(given) == 1:
            return self.program.run((), given[0], 0.0, (), ON_ARRAYS)
        x, p, t = given
        return self.program.run(x, p, t, (), ON_ARRAYS)


def _delays(
    scope: Scope, rates: Sequence[int], levels: Sequence[int], history: Mapping[str, Formula]
) -> Delays | None:
    graph = scope.graph
    if not (found := lags.lags_in(graph, [*rates, *levels])):
        return None
    graph.lags = {node: place for place, node in enumerate(found, len(rates))}
    delays, in_rates = (lags.delays_of(graph, own) for own in (found, lags.lags_in(graph, rates)))
    past = {name: graph.add(Node("state", value=k)) for k, name in enumerate(scope.rates)}
    for name, formula in history.items():
        past[check_known(name, past, "state", formula.place)] = node = scope.expand(formula)
        if lags.leaves_of(graph, [node]) & {"state", "memory"}:
            raise InputError(f"{formula.place}: a history may use t and parameters, not states.")
    pairs = (graph.nodes[node].operands for node in found)
    return Delays(
        tuple(lags.delay_text(graph, delay, scope.parameters) for delay in delays),
        tuple(Lag(int(graph.nodes[state].value), delays.index(delay)) for state, delay in pairs),
        tuple(delay in in_rates for delay in delays),
        _OnArrays(graph.program(delays)),
        _OnArrays(graph.program(list(past.values()))) if history else None,
    )


def _has_no_sawtooth(graph: Graph) -> bool:
    return all(node.operation != "fraction" for node in graph.nodes)


def _expand_step(scope: Scope, condition: Formula) -> int:
    if (node := comparison_in(scope.graph, scope.expand(condition))) is None:
        raise InputError(
            f"{condition.place}: a switch must be one comparison, with >, <, >= or <=, "
            'that involves a state or t. For example: "x > ET". For two conditions, declare '
            "two switches and multiply them."
        )
    return node


def traced(program: Program | None, x: Scalars, p: Scalars, on: Scalars, t: Scalar) -> Scalars:
    from contfil.model.tracing import trace

    assert program is not None
    return trace(program, x, p, on, t)
