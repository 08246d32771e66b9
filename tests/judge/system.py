"""A model in the judge's units.

The states z are divided by the widths of their bounds, and the parameter q runs from 0 to 1. Time
counts periods of the forcing, or else a time in which the states typically cross their bounds.
"""

from functools import cached_property
from types import MappingProxyType

import numpy as np
from scipy.linalg import null_space, qr
from scipy.stats import qmc

from judge import held
from judge.motion import Motion
from judge.reading import Formulas
from judge.symbolic import dot, function, gradient, variable

SAMPLES = 64  # of the bounds, from which the structure is read
LETTERS = {"-": -1, "0": 0, "+": 1}


class Undecided(Exception):
    """The judge cannot tell, for the reason given."""


class System:
    is_delayed = False
    whole = ()  # the states with no rate that take only whole values
    _counting = MappingProxyType({})  # the rule of each

    def __init__(self, model, diagram, sense=1):
        """`sense` is -1 for reversed time. The bounds and the values are those of the diagram."""
        self._sources, self.sense, self._motions = (model, diagram), sense, {}
        self.formulas, described = Formulas(model), diagram.model
        self.forced, self.range = described.forced, diagram.range
        self.t, self.q = variable("t"), variable("q")
        varied = self.range[0] + self.q * (self.range[1] - self.range[0])
        self.p = [
            varied if name == diagram.parameter else described.parameters[name]
            for name in model.parameters
        ]
        self._bounds = np.array([described.bounds[name] for name in model.states], float)
        self._keep(list(range(len(model.states))))
        self.unit = self.formulas.period(self.p) if self.forced else 1.0
        self._read_switches(described)
        self.starts = np.reshape(
            [[start[name] for name in model.states] for start in model.starts], (-1, self.size)
        )
        self._drop_conserved()
        self.starts = self.scaled(self.starts)
        self._keep_whole()
        rates = np.abs(self._sampled_rates())
        if not self.forced:
            self.unit = 1 / (float(np.median(rates.max(axis=1))) or 1.0)
        self.populations = np.array([self._keeps_zero(k) for k in range(self.size)])
        self.planar = self.size == 2 and not self.forced and self.reversible

    def _keep(self, kept):
        self.kept, self.size = kept, len(kept)
        self.widths = np.ptp(self._bounds, axis=1)[kept]
        self.low, self.high = self._bounds[kept].T / self.widths
        self.z = [variable(f"z{k}") for k in range(self.size)]
        self.x = [z * width for z, width in zip(self.z, self.widths.tolist(), strict=True)]
        self._dropped = []  # for each state that a sum replaces: its total, its shares, its bounds
        self.variables = [*self.z, self.t, self.q]

    def _read_switches(self, described):
        """A switch that the diagram has merged with another follows that one."""
        every, resets = self.formulas.switches, self.formulas.resets
        named = described.switches or [each.name for each in every]  # old files name none
        places = [k for k, each in enumerate(every) if each.reset or each.name in named]
        self._places, self.switches = places, [every[k] for k in places]
        levels = self.formulas.levels(self._read(), self.p, self._time(), [0.0] * len(every))
        values = self.sampled(levels)
        agreement = np.sign(values).T @ np.sign(values[:, places])
        self._leaders = [
            (places.index(k), 1) if k in places else (np.argmax(abs(row)), max(row, key=abs))
            for k, row in enumerate(agreement)
        ]
        slopes = [self.sampled(gradient(levels[k], self.variables[:-1])) for k in places]
        self._steepness = [float(np.median(np.linalg.norm(each, axis=1))) or 1.0 for each in slopes]
        self.own = sum(not switch.reset for switch in self.switches)
        self.walls = [k for k, s in enumerate(self.switches) if s.name in described.walls]
        surfaces = list(enumerate(self.formulas.surfaces))
        self.reset_at = {places.index(k): reset for reset, k in surfaces if k is not None}
        self.pulsed = [reset for reset, k in surfaces if k is None]
        self.reversible = not resets and not any(each.hysteresis for each in self.switches)

    def _drop_conserved(self):
        """Each conserved sum replaces one state. Its total is that of the first start."""
        changes = [self._sampled_rates()]
        for reset in range(len(self.formulas.resets)):
            changes.append(self.sampled(self.jump(reset)) - self.sampled(self.z))
        changes = np.vstack(changes)
        sizes = np.abs(changes).max(axis=0) + 1e-300
        sums = null_space(changes / sizes, rcond=1e-11).T / sizes / self.widths
        if not len(sums) or not len(self.starts):
            return
        sums /= np.abs(sums).max(axis=1, keepdims=True)
        order = qr(sums * self.widths, pivoting=True)[2].tolist()
        dropped, kept = order[: len(sums)], sorted(order[len(sums) :])
        shares = np.linalg.solve(sums[:, dropped], sums)
        self._keep(kept)
        states = dict(zip(kept, self.x, strict=True))
        for k, row in zip(dropped, shares, strict=True):
            total = float(row @ self.starts[0])
            states[k] = total - dot(row[kept], self.x)
            self._dropped.append((total, row[kept] * self.widths, self._bounds[k]))
        self.x = [states[k] for k in sorted(states)]

    def _keep_whole(self):
        whole = held.whole_states(self)
        self._counting = {k: held.counting_rule(self, k, whole) for k in whole}
        for k in whole:
            self.x[self.kept[k]] = held.rounded(self.x[self.kept[k]])
        self.whole = whole

    def _sampled_rates(self):
        count = len(self.switches)
        weights = [[0.0] * count, [1.0] * count, *np.eye(count).tolist()]
        return np.vstack([self.sampled(self.rates(on)) for on in weights])

    def _keeps_zero(self, state):
        z = self.scattered(SAMPLES)
        z[:, state] = 0
        sides = ([on] * len(self.switches) for on in (0.0, 1.0))
        terms = [self.rates(on)[state] for on in sides]
        terms += [self.jump(reset)[state] for reset in range(len(self.formulas.resets))]
        return self.low[state] >= 0 and state not in self.whole and not self.sampled(terms, z).any()

    def scattered(self, count, seed=0):
        z, whole = self.low + qmc.Halton(self.size, seed=seed).random(count), list(self.whole)
        z[:, whole] = np.round(z[:, whole] * self.widths[whole]) / self.widths[whole]
        for k, rule in self._counting.items():
            if rule is held.frozen:
                z[:, k] = (
                    self.starts[0, k] if len(self.starts) else np.clip(0, self.low[k], self.high[k])
                )
        return z

    def sampled(self, terms, z=None):
        """The values at scattered states, times and parameters, where all are defined."""
        z, f = self.scattered(SAMPLES) if z is None else z, self.function(terms)
        others = np.random.default_rng(0).random((len(z), 2)).tolist()
        values = np.array([f(q, t, x) for x, (q, t) in zip(z, others, strict=True)], float)
        return values[np.isfinite(values).all(axis=1)]

    def function(self, terms, further=(), arrays=False):
        return function(terms, self.t, [*self.z, *further], self.q, arrays)

    def _read(self):
        """What the rates and the levels read."""
        return self.x

    def _time(self):
        return self.sense * self.unit * self.t if self.forced else 0.0

    def _weights(self, on):
        return [on[k] if sign > 0 else 1 - on[k] for k, sign in self._leaders]

    def _in_widths(self, terms):
        return [terms[k] / w for k, w in zip(self.kept, self.widths.tolist(), strict=True)]

    def rates(self, on):
        rates = self.formulas.rates(self._read(), self.p, self._time(), self._weights(on))
        rates = [self.sense * self.unit * rate for rate in self._in_widths(rates)]
        for k in self.whole:
            rates[k] = held.PACE * (self._in_widths(self.x)[k] - self.z[k])
        return rates

    def levels(self, on):
        levels = self.formulas.levels(self._read(), self.p, self._time(), self._weights(on))
        return [levels[k] / size for k, size in zip(self._places, self._steepness, strict=True)]

    def jump(self, reset):
        after = self.formulas.jump(reset, self.x, self.p, self._time())
        for k, rule in self._counting.items():
            after[self.kept[k]] = rule(after[self.kept[k]], self.x[self.kept[k]])
        return self._in_widths(after)

    def along(self, term, rates):
        """The rate at which a term changes in a field."""
        return dot(gradient(term, self.variables[:-1]), [*rates, 1.0])

    def motion(self, mode):
        if mode not in self._motions:
            self._motions[mode] = Motion(self, mode)
        return self._motions[mode]

    def facing(self, sense):
        return self if sense == self.sense else self._reversed

    @cached_property
    def _reversed(self):
        return System(*self._sources, sense=-self.sense)

    @cached_property
    def _unit(self):
        return self.function([self.unit])

    def time_unit(self, q):
        return self._unit(q, 0.0, self.low)[0]

    def scaled(self, x):
        return np.asarray(x, float)[..., self.kept] / self.widths

    def share(self, value):
        return (value - self.range[0]) / (self.range[1] - self.range[0])

    def value(self, q):
        return self.range[0] + q * (self.range[1] - self.range[0])

    def is_inside(self, low, high, margin=1e-9):
        for total, shares, (least, most) in self._dropped:
            x, slack = total - (low + high) / 2 @ shares, margin * (most - least)
            if np.any((x < least - slack) | (x > most + slack)):
                return False
        return bool(np.all(low >= self.low - margin) and np.all(high <= self.high + margin))

    def is_singular(self, mode, q, z):
        """Whether the field is undefined where the tiny states of z are zero."""
        return not np.isfinite(self.motion(mode).rates(q, 0.0, z.round(6))).all()

    def overhang(self, low, high):
        """By how many widths an extent in all the model's states reaches beyond the bounds."""
        least, most = self._bounds.T
        return float(np.max(np.maximum(least - low, high - most) / (most - least)))

    def spell(self, mode):
        letters = "".join("-0+"[letter + 1] for letter in mode[: self.own]) or "-"
        return letters + "".join(f"@{self.switches[k].name}" for k in self.walls if not mode[k])

    def read_mode(self, word):
        letters, *walls = word.split("@")
        resets = [0 if each.name in walls else -1 for each in self.switches[self.own :]]
        return (*(LETTERS[letter] for letter in letters[: self.own]), *resets)
