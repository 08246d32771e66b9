"""The formulas of a paper's second section: the fields, and Filippov's sliding on each threshold.

On a threshold H = 0, the normal speed of the field f of a side is s = dH/dt along f. Orbits slide
where s(-) > 0 > s(+). With the weight w = s(-)/(s(-) - s(+)), they follow (1 - w) f(-) + w f(+).
"""

import re
import time
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import product
from typing import TYPE_CHECKING, Any

from contfil.errors import InputError
from contfil.model.syntax import NAME
from contfil.results.modes import Mode, spell_mode, with_letter

try:
    import sympy
except ImportError as error:
    raise InputError("formulas need SymPy. Install it with: pip install sympy") from error

from contfil.model.algebra import Expression, expressions, simplified

if TYPE_CHECKING:
    from contfil.model.model import Model

SECONDS = 4.0  # for all simplifying together
MOST_SWITCHES = 5  # with more, only the modes with at most one switch on are listed
_SIDES = {"-": 0.0, "+": 1.0}


def formulas_of(model: "Model") -> dict[str, Any]:
    if model._vocabulary.programs is None:
        raise InputError("this model was given as Python functions, so it has no formulas.")
    algebra = _Algebra(model)
    fields = {spell_mode(mode): algebra.field_in(mode) for mode in algebra.modes()}
    switches = {name: algebra.sliding(k) for k, name in enumerate(model.switches)}
    return {"fields": fields, "switches": switches, "notes": list(dict.fromkeys(algebra.notes))}


@dataclass
class _Algebra:
    model: "Model"
    notes: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        model, programs = self.model, self.model._vocabulary.programs
        assert programs is not None
        (self.rates, self.levels), self.switches = programs, model._equations.switches
        self.x, self.p = (list(map(_symbol, names)) for names in (model.states, model.parameters))
        taken = {*model.states, *model.parameters}
        self.t = _symbol(_unused("t", taken))
        self.weights = [
            _symbol(own.name if re.fullmatch(NAME, own.name) else _unused(f"on{k}", taken))
            for k, own in enumerate(self.switches, 1)
        ]
        self.deadline = time.monotonic() + SECONDS

    def modes(self) -> Iterator[Mode]:
        count = len(self.model.switches)
        if count <= MOST_SWITCHES:
            yield from product((-1, 1), repeat=count)
            return
        self.notes.append("Of so many modes, only those with at most one switch on are listed.")
        yield (-1,) * count
        yield from (with_letter((-1,) * count, k, 1) for k in range(count))

    def field_in(self, mode: Mode) -> dict[str, Expression]:
        """As it was typed."""
        on = [float(letter > 0) for letter in mode] + [0.0] * (len(self.switches) - len(mode))
        return self._by_state(expressions(self.rates, self.x, self.p, self.t, on))

    def sliding(self, switch: int) -> dict[str, Any]:
        """On its threshold. Any other switch stands for its own weight."""
        name, fields, levels = self.switches[switch].name, {}, {}
        for side, weight in _SIDES.items():
            on = [*self.weights[:switch], weight, *self.weights[switch + 1 :]]
            fields[side] = expressions(self.rates, self.x, self.p, self.t, on)
            levels[side] = expressions(self.levels, self.x, self.p, self.t, on)[switch]
        if self.switches[switch].delays:
            self.notes.append(f"'{name}' reads the past, so nothing slides on its threshold.")
            blank = dict.fromkeys(("conditions", "weight", "sliding_field"))
            level = None if self.switches[switch].hysteresis else levels["-"]
            return {"level": level, "on_threshold": {}, "normal_speeds": {}, **blank}
        has_memory = self.switches[switch].hysteresis
        on_it = {} if has_memory else self._solved(levels["-"])
        speeds = {side: self._speed(levels[side], fields[side]) for side in _SIDES}
        found: dict[str, Any] = {
            "level": None if has_memory else levels["-"],
            "on_threshold": {str(state): value for state, value in on_it.items()},
            "normal_speeds": {side: self._simple(speed, on_it) for side, speed in speeds.items()},
            **dict.fromkeys(("conditions", "weight", "sliding_field")),
        }
        if has_memory:
            self.notes.append(f"'{name}' has hysteresis, so nothing slides on its thresholds.")
            return found
        changes = [self._simple(b - a) for a, b in zip(*fields.values(), strict=True)]
        gap = self._simple(levels["-"].diff(self.t) - self._speed(levels["-"], changes), on_it)
        if gap == 0:
            self.notes.append(
                f"Both normal speeds of '{name}' are the same, so Filippov's rule gives no sliding."
            )
            return found
        below, above = found["normal_speeds"].values()
        weight = self._simple(below / gap)
        pairs = zip(fields["-"], changes, strict=True)
        rates = [rate.subs(on_it) + weight * change.subs(on_it) for rate, change in pairs]
        # A state that the threshold holds at a fixed level has the rate 0, however long that is.
        fixed = [own for own, value in on_it.items() if not value.has(*self.x, self.t)]
        rates = [
            sympy.S.Zero if own in fixed else self._simple(r)
            for own, r in zip(self.x, rates, strict=True)
        ]
        conditions = [sympy.Gt(below, 0, evaluate=False), sympy.Lt(above, 0, evaluate=False)]
        return found | {
            "conditions": conditions,
            "weight": weight,
            "sliding_field": self._by_state(rates),
        }

    def _by_state(self, rates: list[Expression]) -> dict[str, Expression]:
        return dict(zip(self.model.states, rates, strict=True))

    def _speed(self, level: Expression, rates: list[Expression]) -> Expression:
        along = (level.diff(state) * rate for state, rate in zip(self.x, rates, strict=True))
        return sympy.Add(level.diff(self.t), *along)

    def _solved(self, level: Expression) -> dict[Expression, Expression]:
        """The threshold as one state's value, if it is linear in one with a constant factor."""
        above = sympy.fraction(sympy.together(level))[0]
        values = dict(zip(self.p, self.model.parameters.values(), strict=True))
        for state in self.x:
            slope = above.diff(state)
            if not slope.has(*self.x, self.t) and slope.subs(values) != 0:
                return {state: self._simple(-above.subs(state, 0) / slope)}
        return {}

    def _simple(self, expression: Expression, on_it: Any = None) -> Expression:
        if on_it:  # first while the threshold's level is one letter, so that it stays together
            expression = self._simple(expression).subs(on_it)
        shortest, is_done = simplified(expression, self.deadline)
        if not is_done:
            self.notes.append(
                f"Simplifying was stopped after {SECONDS:g} s, so some formulas are longer than "
                "they need be."
            )
        return shortest


def _symbol(name: str) -> Expression:
    return sympy.Symbol(name, real=True)


def _unused(name: str, taken: set[str]) -> str:
    while name in taken:
        name += "_"
    return name
