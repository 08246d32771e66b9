"""From a file's declarations to the programs and the `Equations` of its model."""

import hashlib
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from contfil.errors import InputError
from contfil.model.equations import Equations, Scalar, Scalars
from contfil.model.forcing import find_period, repeats
from contfil.model.program import Program
from contfil.model.scope import Scope
from contfil.model.syntax import Formula
from contfil.model.threshold import is_step, split

# Where in the bounds the period is checked: off the middle, which is often an equilibrium.
_PROBE = 0.618
# A relative change of the parameters, divided up so that no two change alike.
_NUDGE = 0.01


@dataclass(frozen=True)
class System:
    """A model's programs. They are plain data, so a model made of them can be pickled."""

    states: tuple[str, ...]
    parameters: tuple[str, ...]
    below: Program
    above: Program
    level: Program | None
    period: Program | None

    def equations(self) -> Equations:
        return Equations(
            key=hashlib.sha256(repr(self).encode()).hexdigest(),
            states=self.states,
            parameters=self.parameters,
            rates=self._rates,
            switch=self._switch if self.level else None,
            period=self._period if self.period else None,
        )

    def check_period(
        self, parameters: Mapping[str, float], bounds: Mapping[str, Sequence[float]], place: str
    ) -> list[str]:
        """Refuse a wrong period, and give a note on one that other parameter values make wrong."""
        if self.period is None:
            return []
        p = [parameters[name] for name in self.parameters]
        x = [low + _PROBE * (high - low) for low, high in (bounds[name] for name in self.states)]
        (period,) = self.period.run(x, p, 0.0)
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
        programs = filter(None, (self.below, self.above, self.level))
        return all(repeats(program, x, p, period) for program in programs)

    def _rates(self, x: Scalars, p: Scalars, on: float, t: Scalar) -> Scalars:
        return _trace(self.above if on else self.below, x, p, t)

    def _switch(self, x: Scalars, p: Scalars, t: Scalar) -> Scalar:
        return _trace(self.level, x, p, t)[0]

    def _period(self, p: Scalars) -> Scalar:
        return _trace(self.period, (), p, 0.0)[0]


def assemble(
    scope: Scope, switch: Formula | None = None, period: Formula | None = None
) -> tuple[System, list[str]]:
    """The system, and notes on what was decided. A missing switch or period is looked for."""
    graph = scope.graph
    declared = None if switch is None else _expand_switch(scope, switch)
    rates = [scope.expand(rate) for rate in scope.rates.values()]
    scope.check_definitions()
    below, above, level, notes = split(graph, rates, declared)
    levels = [] if level is None else [level]
    fields = graph.program(below), graph.program(above), graph.program(levels) if levels else None
    if period is None:
        repeat = find_period(graph, [*below, *above, *levels])
        if repeat is not None:
            notes.append("The forcing's period is the common period of the sines and cosines of t.")
    else:
        repeat = scope.expand(period)
        if graph.moves(repeat):
            raise InputError(f"{period.place}: the period may use parameters, not states or t.")
    forcing = None if repeat is None else graph.program([repeat])
    return System(tuple(scope.rates), tuple(scope.parameters), *fields, forcing), notes


def _expand_switch(scope: Scope, switch: Formula) -> int:
    node = scope.expand(switch)
    if not is_step(scope.graph, node) or scope.graph.nodes[node].operation == "sign":
        raise InputError(
            f"{switch.place}: the switch must be one comparison, with >, <, >= or <=, "
            'that involves a state or t. For example: "x > ET".'
        )
    return node


def _trace(program: Program | None, x: Scalars, p: Scalars, t: Scalar) -> Scalars:
    from contfil.model.tracing import trace

    assert program is not None
    return trace(program, x, p, t)
