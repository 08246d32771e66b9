"""The field and the guards of one mode: Filippov's rule, and sticking to a wall.

A mode has a letter for each switch and each reset's surface: -1, 1, or 0 along the threshold.
"""

from functools import cached_property
from typing import NamedTuple

from judge.symbolic import apply, derivative, dot, gradient, jacobian, kinks_in, solve, variable

NEWTON_STEPS = 6  # for the weights of switches that multiply


class Guard(NamedTuple):
    """It is positive while its mode holds."""

    switch: int
    exit: int | None  # the letter with which a slide ends; None for the level of a threshold
    term: object


class Motion:
    """Its functions take (q, t, z)."""

    def __init__(self, system, mode):
        self.system, self.mode = system, mode
        self.on = [float(letter > 0) for letter in mode]
        self.levels = system.levels(self.on)
        self.held = [k for k, letter in enumerate(mode) if not letter]

    def weighted(self, weights):
        """The field with a weight for each held switch. That of a wall is its force."""
        chosen = dict(zip(self.held, weights, strict=True))
        rates = self.system.rates([chosen.get(k, on) for k, on in enumerate(self.on)])
        for k in set(chosen) & set(self.system.walls):
            pushes = zip(rates, self.wall_direction(k), strict=True)
            rates = [rate + chosen[k] * push for rate, push in pushes]
        return rates

    def wall_speed(self, wall):
        return self.system.along(self.levels[wall], self.system.rates(self.on))

    def wall_direction(self, wall):
        """Where a slow impact moves the state, for each unit of speed that it takes away."""
        system = self.system
        normal = gradient(self.levels[wall], system.z)
        faster = gradient(self.wall_speed(wall), system.z)
        across = apply("div", dot(faster, normal), dot(normal, normal))
        along = [a - across * b for a, b in zip(faster, normal, strict=True)]
        landing = zip(system.jump(system.reset_at[wall]), along, strict=True)
        change = [dot(gradient(z, system.z), along) - a for z, a in landing]
        return [apply("div", -each, dot(faster, change)) for each in change]

    def _drifts(self, weights):
        """What the weights must cancel: a threshold's normal speed, a wall's acceleration."""
        system, rates = self.system, self.weighted(weights)
        return [
            system.along(self.wall_speed(k) if k in system.walls else self.levels[k], rates)
            for k in self.held
        ]

    @cached_property
    def weights(self):
        unknown = [variable(f"w{k}") for k in self.held]
        slopes = jacobian(self._drifts(unknown), unknown)
        linear = all(slope == 0 for slope in jacobian(slopes, unknown))
        weights = [0.5] * len(unknown)
        for _ in range(1 if linear else NEWTON_STEPS):
            drifts = self._drifts(weights)
            # The drifts are linear in each weight, so a difference of 1 gives the slope.
            moved = [
                self._drifts([w + (j == k) for j, w in enumerate(weights)])
                for k in range(len(weights))
            ]
            rows = [[column[i] - drift for column in moved] for i, drift in enumerate(drifts)]
            weights = [w - step for w, step in zip(weights, solve(rows, drifts), strict=True)]
        return weights

    @cached_property
    def field(self):
        return self.weighted(self.weights)

    @cached_property
    def guards(self):
        sided = [(k, letter) for k, letter in enumerate(self.mode) if letter]
        guards = [Guard(k, None, letter * self.levels[k]) for k, letter in sided]
        for k, weight in zip(self.held, self.weights, strict=True):
            if k in self.system.walls:
                guards.append(Guard(k, -1, weight))
            elif len(self.held) > 1:
                guards += [Guard(k, -1, weight), Guard(k, 1, 1 - weight)]
            else:  # unlike the weight, the speeds tell sliding from escaping
                below, above = self._drifts([0.0])[0], self._drifts([1.0])[0]
                guards += [Guard(k, -1, below), Guard(k, 1, -above)]
        return guards

    @cached_property
    def rates(self):
        return self.system.function(self.field)

    @cached_property
    def linear_rates(self):
        """Of the state, and then of its derivatives by the starting state and by q, row by row."""
        system, size = self.system, self.system.size
        rows = [[variable(f"y{i},{j}") for j in range(size + 1)] for i in range(size)]
        changes = [
            dot(gradient(rate, system.z), column) + (j == size) * derivative(rate, system.q)
            for rate in self.field
            for j, column in enumerate(zip(*rows, strict=True))
        ]
        return system.function([*self.field, *changes], [y for row in rows for y in row])

    @cached_property
    def watched(self):
        """The guards, their rates, and the rates of the states."""
        terms = [guard.term for guard in self.guards]
        rates = [self.system.along(term, self.field) for term in terms]
        return self.system.function([*terms, *rates, *self.field])

    @cached_property
    def guard_slopes(self):
        terms = [guard.term for guard in self.guards]
        return self.system.function(jacobian(terms, self.system.variables))

    @cached_property
    def heights(self):
        return self.system.function(self.levels)

    def _map(self, terms):
        return self.system.function([*terms, *jacobian(terms, self.system.variables)])

    @cached_property
    def projection(self):
        """A step onto the held thresholds, with no speed at a wall, followed by its Jacobian."""
        system, z = self.system, self.system.z
        normals = [gradient(self.levels[k], z) for k in self.held]
        gram = [[dot(a, b) for b in normals] for a in normals]
        amounts = solve(gram, [-self.levels[k] for k in self.held])
        for k in set(self.held) & set(system.walls):
            normals.append(self.wall_direction(k))
            amounts.append(self.wall_speed(k))
        moves = [dot(amounts, column) for column in zip(*normals, strict=True)]
        return self._map([a + b for a, b in zip(z, moves, strict=True)])

    @cached_property
    def jumps(self):
        """For each reset, the new state followed by its Jacobian."""
        resets = range(len(self.system.formulas.resets))
        return [self._map(self.system.jump(reset)) for reset in resets]

    @cached_property
    def kinks(self):
        """For each reset, what is zero where its formulas have a kink or a step."""
        resets = range(len(self.system.formulas.resets))
        return [self.system.function(kinks_in(self.system.jump(reset))) for reset in resets]

    @cached_property
    def schedule(self):
        """For each pulse: its period, its shift, and the derivatives of both by q."""
        system = self.system
        times = [[t / system.unit for t in pair] for pair in system.formulas.pulses(system.p)]
        return [system.function([*pair, *jacobian(pair, [system.q])]) for pair in times]
