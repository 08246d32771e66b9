"""Orbits through exact ties, in rational arithmetic, by the table of docs/case-files.md.

Rates are constant between events and conditions are linear, so every time is a fraction. The
level of an ordinary switch must not depend on that switch, so nothing slides.
"""

from collections.abc import Callable
from fractions import Fraction
from typing import NamedTuple

MOST_JUMPS = 60  # at one instant


class Comparison(NamedTuple):
    state: str
    operator: str  # > >= < <=
    value: int

    def level(self, x):
        return self.along(x) - self.along({self.state: self.value})

    def along(self, vector):
        return vector[self.state] if self.operator[0] == ">" else -vector[self.state]

    @property
    def closed(self):
        return self.operator.endswith("=")

    def holds(self, x):
        return self.level(x) > 0 or (self.closed and self.level(x) == 0)

    def goes_on(self, x, rates):
        """Whether it holds just after this instant."""
        speed = self.along(rates)
        return speed > 0 if self.level(x) == 0 and speed else self.holds(x)

    def is_reached(self, x, rates):
        return self.level(x) == 0 and self.along(rates) > 0


class Reset(NamedTuple):
    name: str
    to: Callable  # of the state: the states that change
    when: Comparison | None = None
    every: int = 0
    at: int = 0

    def next_time(self, t):
        return self.at + self.every * max((t - self.at) // self.every + 1, 0)


class Model(NamedTuple):
    rates: Callable  # of the switches' values by name
    switches: dict[str, Comparison]
    memories: dict[str, tuple[Comparison, Comparison]]  # on and off
    resets: list[Reset]


class Endless(Exception):
    pass


class Orbit:
    """`met` has for each reset with a condition whether that holds, so that it cannot act."""

    def __init__(self, model, start, until):
        self.model, self.t, self.jumps = model, Fraction(0), []
        self.x = {name: Fraction(value) for name, value in start.items()}
        self.memory = dict.fromkeys(model.memories, False)
        self._remember(lambda condition: condition.holds(self.x))
        self.surfaces = [reset for reset in model.resets if reset.when]
        self.met = {reset.name: reset.when.holds(self.x) for reset in self.surfaces}
        while self.t < until:
            self._advance(until)

    def rates(self):
        on = {name: each.holds(self.x) for name, each in self.model.switches.items()}
        first = self.model.rates(on | self.memory)
        on = {name: each.goes_on(self.x, first) for name, each in self.model.switches.items()}
        return self.model.rates(on | self.memory)

    def _remember(self, turns):
        for name, conditions in self.model.memories.items():
            self.memory[name] ^= turns(conditions[self.memory[name]])

    def _advance(self, until):
        rates, model = self.rates(), self.model
        watched = [pair[self.memory[name]] for name, pair in model.memories.items()]
        for reset in self.surfaces:
            self.met[reset.name] &= reset.when.goes_on(self.x, rates)
        armed = [reset for reset in self.surfaces if not self.met[reset.name]]
        pulses = {r.name: r.next_time(self.t) for r in model.resets if r.every}
        times = [until, *pulses.values()]
        for each in [*watched, *(reset.when for reset in armed)]:
            if each.along(rates) > 0:
                times.append(self.t - each.level(self.x) / each.along(rates))
        for each in [*model.switches.values(), *(reset.when for reset in self.surfaces)]:
            if each.level(self.x) * each.along(rates) < 0:
                times.append(self.t - each.level(self.x) / each.along(rates))
        time = min(times)
        self.x = {name: x + rates[name] * (time - self.t) for name, x in self.x.items()}
        self.t = time
        reached = [reset for reset in armed if reset.when.is_reached(self.x, rates)]
        due = {name for name, t in pulses.items() if t == time}
        if due or time < until or any(reset.when.closed for reset in reached):
            due |= {reset.name for reset in reached}
        self._remember(lambda condition: condition.is_reached(self.x, rates))
        self._jump(due)

    def _jump(self, due):
        while due:
            if sum(t == self.t for t, _ in self.jumps) > MOST_JUMPS:
                raise Endless
            acting = next(reset for reset in self.model.resets if reset.name in due)
            due.remove(acting.name)
            self.jumps.append((self.t, acting.name))
            before, self.x = self.x, self.x | acting.to(self.x)
            self._remember(lambda condition: condition.holds(self.x))
            rates = self.rates()
            for reset in self.surfaces:
                when = reset.when
                was_met = self.met[reset.name] or (when.closed and when.holds(before))
                is_met = when.goes_on(self.x, rates)
                is_met |= when.holds(self.x) and not self._is_seam(acting, reset)
                if is_met and not was_met and reset is not acting:
                    due.add(reset.name)
                self.met[reset.name] = when.goes_on(self.x, rates) and reset.name not in due

    def _is_seam(self, acting, other):
        if acting.when is None or acting.when.state == "n" or other.when.state == "n":
            return False
        return acting.when.level(self.x) != 0 == acting.when.level(self.x | other.to(self.x))
