"""One orbit with a past, by the method of steps, and the loop that it repeats."""

from bisect import bisect_right
from types import SimpleNamespace

import numpy as np
from scipy.optimize import brentq

from judge.orbits import Orbit
from judge.rules import with_letter
from judge.solutions import Solution
from judge.system import Undecided
from judge.words import INSTANT, word_of

DIFFERENCE = 1e-6  # of time, for the rate of the past
SHORTEST_DELAY = 1e-4  # no step is longer than a delay
SLIDING_STEPS = 50  # in one delay, at least
COMPARED, DRAWN = 50, 400  # times in a period: where two turns are compared, and for the extent


class DelayedOrbit(Orbit):
    """`history(t)` is its past up to the time `t`."""

    def __init__(self, system, q, t, z, hint, history, tolerance):
        self.delays = system.delays(q).tolist()
        if min(self.delays) < SHORTEST_DELAY:
            raise Undecided("a delay is too short for the method of steps")
        self._starts, self._pieces, self._first = [-np.inf], [history], t
        self._echoes = []  # the times just before a jump is read
        system.remembering.past = self._past
        super().__init__(system.remembering, q, t, z, hint, tolerance)

    def at(self, t):
        return self._pieces[bisect_right(self._starts, t) - 1](t)

    def _past(self, t, with_rates):
        states, rates = [], []
        for time in (t - delay for delay in self.delays):
            piece = self._pieces[bisect_right(self._starts, time) - 1]
            states.append(z := piece(time))
            rates.append((piece(time + DIFFERENCE) - z) / DIFFERENCE if with_rates else z)
        return np.concatenate(states + rates)

    def run(self, until, steps):
        self.system.past = self._past
        return super().run(until, steps)

    def _jump(self, due):
        self._echoes += [self.t + delay - DIFFERENCE / 100 for delay in self.delays]
        return super()._jump(due)

    def _flow(self, end, most):
        """A step could pass over a guard that is negative only just before a jump."""
        self._echoes = [time for time in self._echoes if time > self.t + DIFFERENCE / 1000]
        return super()._flow(min(end, *self._echoes, np.inf), most)

    def _longest_step(self):
        """In sliding the state may stand still while the past moves its guards."""
        return min(
            super()._longest_step(), min(self.delays) / (SLIDING_STEPS if 0 in self.mode else 1)
        )

    def _stepped(self, solver):
        self._starts.append(solver.t_old)
        self._pieces.append(solver.dense_output())

    def _event(self, number):
        k = self.system.motion(self.mode).guards[number].switch
        if not self.system.switches[k].delays:
            return super()._event(number)
        self._resolve(with_letter(self.mode, k, -self.mode[k]), k)
        return []

    def period_near(self, end, guess):
        """Back to the section across the flow at the time `end`."""
        if self.system.forced:
            return round(guess)
        z = self.at(end)
        normal = z - self.at(end - DIFFERENCE)

        def height(period):
            return normal @ (self.at(end - period) - z)

        for width in guess * np.array([1e-4, 1e-3, 1e-2]):
            if height(guess - width) > 0 > height(guess + width):
                return brentq(height, guess - width, guess + width, xtol=1e-13)
        raise Undecided("the orbit does not return")

    def miss(self, end, period):
        """By how much the past at `end` differs from that a period earlier."""
        return miss(self.at, end, max(period, *self.delays), period)

    def loop(self, end, period):
        """The turn up to the time `end`, as a cycle of unknown stability."""
        ends = self._first + np.cumsum([segment.duration for segment in self.segments])
        first, last = np.searchsorted(ends, [end - period, end])
        last = min(last, len(ends) - 1)
        segments = [*self.segments[first:last], self.segments[last]._replace(resets=())]
        # Where a delay is a whole number of periods, only rounding parts a jump from its echo.
        segments = [s for s in segments if s.resets or s.duration > INSTANT * period]
        states = [z for t, z, _ in self.samples if end - period <= t <= end]
        states += map(self.at, np.linspace(end - period, end, DRAWN))
        low, high = np.min(states, axis=0), np.max(states, axis=0)
        word, length = word_of(self.system, segments), period * self.system.time_unit(self.q)
        problem, u = SimpleNamespace(system=self.system, precision=self.noise), np.array([self.q])
        return Solution(problem, u, np.zeros(1), np.ones((1, 1)), "cycle", word, low, high, length)


def miss(path, end, span, period):
    """The largest tenth of the gaps is left out, since one may straddle a jump."""
    times = end - span * np.arange(COMPARED) / COMPARED
    return np.quantile([np.abs(path(t) - path(t - period)).max() for t in times], 0.9)
