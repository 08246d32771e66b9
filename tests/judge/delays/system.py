"""A model with delays, as two systems: with a constant past, and with an orbit's own."""

from copy import copy
from functools import cache, cached_property

import numpy as np

from judge.delays.roots import rightmost
from judge.symbolic import dot, function, gradient, jacobian, variable
from judge.system import System


class DelayedSystem(System):
    """Its past is constant, as for a point of rest. That of `remembering` is an orbit's."""

    is_delayed = True
    is_constant = False  # not while the structure is read, or x - x(t - tau) would pass for 0
    past = None  # of the orbit that is running: the states at a time, and their rates

    def __init__(self, model, diagram):
        super().__init__(model, diagram)
        self.planar = self.reversible = False
        self.remembering = copy(self)
        self.is_constant, self._motions = True, {}

    def _earlier(self, name):
        """For each delay, a variable for each state."""
        count = 1 + max(lag.delay for lag in self.formulas.lags)
        return [[variable(f"{name}{d},{k}") for k in range(self.size)] for d in range(count)]

    def _flat(self, name):
        return [each for row in self._earlier(name) for each in row]

    def _read(self):
        if self.is_constant:
            return [*self.x, *(self.x[state] for state, _ in self.formulas.lags)]
        moves = [np.subtract(row, self.z) for row in self._earlier("past")]
        lags = [
            self.x[state] + dot(gradient(self.x[state], self.z), moves[delay])
            for state, delay in self.formulas.lags
        ]
        return [*self.x, *lags]

    def along(self, term, rates):
        earlier = dot(gradient(term, self._flat("past")), self._flat("rate"))
        return super().along(term, rates) + earlier

    def function(self, terms, further=(), arrays=False):
        if self.is_constant:
            return super().function(terms, further, arrays)
        past, rates = self._flat("past"), self._flat("rate")
        f = function(terms, self.t, [*self.z, *past, *rates], self.q)
        with_rates = any(slope != 0 for slope in jacobian(terms, rates))
        rng = np.random.default_rng(0)

        def evaluate(q, t, z):
            if self.past is None:
                earlier = np.resize(self.low, 2 * len(past)) + rng.random(2 * len(past))
            else:
                earlier = self.past(t, with_rates)
            return f(q, t, np.concatenate([z[: self.size], earlier]))

        return evaluate

    @cached_property
    def _delays(self):
        delays = [each / self.unit for each in self.formulas.delays(self.p)]
        return function(delays, self.t, self.z, self.q)

    def delays(self, q):
        """In the judge's unit of time."""
        return np.array(self._delays(q, 0.0, self.low))

    def roots(self, problem, u, slopes, instant):
        """Of a point of rest. `slopes` and its eigenvalues `instant` are for a constant past."""
        now, past, delays = self._linearised(problem, u, slopes)
        if not past.any():
            return instant
        kept = np.delete(np.arange(len(now)), self.whole)  # a whole state has no eigenvalue
        now, past = now[kept][:, kept], past[:, kept][:, :, kept]
        return rightmost(now, past, delays, self.size - len(self.whole), instant)

    def swings(self, point, root):
        """How far the oscillation of a root moves each state, beside the one that moves most."""
        now, past, delays = self._linearised(point.problem, point.u, point.jacobian[:, :-1])
        matrix = root * np.diag(np.arange(len(now)) < self.size) - now
        matrix -= np.tensordot(np.exp(-root * delays), past, 1)
        swings = np.abs(np.linalg.svd(matrix)[2][-1][: self.size])
        return swings / swings.max()

    def _linearised(self, problem, u, slopes):
        z, count = u[: self.size], len(self._earlier("past"))
        given = np.concatenate([u[:-1], np.tile(z, count)])
        values = _by_past(self.remembering, problem)(float(u[-1]), 0.0, given)
        past = np.zeros((count, *slopes.shape))
        past[:, : self.size, : self.size] = np.reshape(values, (count, self.size, self.size))
        return slopes - past.sum(axis=0), past, self.delays(float(u[-1]))


@cache
def _by_past(system, problem):
    field = system.motion(problem.mode).weighted(problem.weights)
    terms = [slope for row in system._earlier("past") for slope in jacobian(field, row)]
    variables = [*system.z, *problem.weights, *system._flat("past")]
    return function(terms, system.t, variables, system.q)
