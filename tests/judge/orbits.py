"""One orbit by SciPy's LSODA, from event to event, with its linearisation if asked."""

import math
import warnings
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.integrate import LSODA
from scipy.optimize import brentq

from judge.rules import guard_values, mode_at, with_letter
from judge.system import Undecided

TIGHT, LOOSE = 1e-11, 1e-8  # tolerances: for what is judged, and for orbits that only search
TINY = 1e-250  # a population keeps its digits down to this size
LONGEST_FORCED_STEP = 0.05  # so that no step passes over a season
EVENT_COST = 10  # in steps
MOST_JUMPS = 20  # at one instant
TANGENT = 1e-4  # a normal speed that is zero, at a dip that is only roughly located
FAR = 3.0  # widths beyond the bounds, where an orbit is given up


class Gone(Undecided):
    """The orbit has left the bounds far behind, or the region where the field is defined."""


class Segment(NamedTuple):
    mode: tuple
    duration: float
    resets: tuple  # that end it


class Orbit:
    """`linear` adds `slopes`, the derivatives of the state by the start and by q.

    It also adds the exact extent, and the `margins`: for each way in which the orbit's word can
    change, the least value of what then vanishes. The `kinks` are zero where the formula of a reset
    has a kink or a step.
    """

    def __init__(self, system, q, t, z, hint, tolerance=TIGHT, linear=False):
        self.system, self.q, self.t, self.z = system, float(q), float(t), np.array(z, float)
        self.tolerance, self.noise, self.linear = tolerance, 10 * tolerance, linear
        self.segments, self.margins, self.steps = [], {}, 0
        self.samples = []  # (time, state, number of the segment)
        self.extremes, self.kinks = [], []
        # The rows after the states are those of the time and of q.
        self._moved = np.eye(system.size + 2)[:, [*range(system.size), -1]]
        self._enter(mode_at(system, hint, self.q, self.t, self.z, self.noise))

    @property
    def slopes(self):
        return self._moved[: self.system.size]

    @property
    def rates(self):
        return np.array(self.system.motion(self.mode).rates(self.q, self.t, self.z))

    @property
    def extent(self):
        states = np.array([*(z for _, z, _ in self.samples), *self.extremes])
        return states.min(axis=0), states.max(axis=0)

    def run(self, until, steps):
        """Go on to the time `until`. Say whether that took at most `steps` more steps."""
        most = self.steps + steps
        with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
            while self.t < until and self.steps < most:
                pulses = self._pulses()
                due = min(pulses, default=(math.inf,))
                start, mode = self.t, self.mode
                guard = self._flow(min(until, due[0]), most)
                resets = [k for time, _, k in pulses if time - self.t < 1e-12 * (1 + abs(time))]
                met = [] if guard is None else self._event(guard)
                resets = [*met, *(self._pulse(resets, due[1]) if resets else ())]
                self.segments.append(Segment(mode, self.t - start, tuple(resets)))
        return self.t >= until

    def _pulses(self):
        """The next time of each pulse, its derivative by q, and its reset."""
        pulses = []
        for reset, f in zip(
            self.system.pulsed, self.system.motion(self.mode).schedule, strict=True
        ):
            every, at, every_slope, at_slope = f(self.q, 0.0, self.z)
            count = math.floor((self.t - at) / every + 1e-10) + 1
            pulses.append((at + count * every, at_slope + count * every_slope, reset))
        return pulses

    def _solver(self, end):
        system, motion = self.system, self.system.motion(self.mode)
        y, rates = self.z, motion.rates
        floors = np.where(system.populations & (y != 0), TINY, self.tolerance / 10)
        if self.linear:
            y, rates = np.append(y, self.slopes), motion.linear_rates
            floors = np.append(floors, np.full(self.slopes.size, 100 * self.tolerance))
        if not np.isfinite(y).all():
            raise Gone("an orbit reaches a state where the field is undefined")
        rates, longest = partial(rates, self.q), self._longest_step()
        return LSODA(rates, self.t, y, end, rtol=self.tolerance, atol=floors, max_step=longest)

    def _longest_step(self):
        return LONGEST_FORCED_STEP if self.system.forced else np.inf

    def _stepped(self, solver):
        """For an orbit that keeps its past."""

    def _flow(self, end, most):
        """Follow one mode, and return the number of the guard that ends it, if one does."""
        motion, size, number = self.system.motion(self.mode), self.system.size, len(self.segments)
        watched, count = partial(motion.watched, self.q), len(motion.guards)
        self.samples.append((self.t, self.z, number))
        if end - self.t < 1e-14 * abs(self.t):
            self.t = end
            return None
        solver, old, hit = self._solver(end), watched(self.t, self.z), None
        # A guard that starts at zero has to fall clearly below that, until it has risen.
        slack = [self.noise - min(g, 0) if g < self.noise else 0.0 for g in old[:count]]
        while hit is None and solver.status == "running" and self.steps < most:
            solver.step()
            self.steps += 1
            t, y = solver.t, solver.y
            if solver.status == "failed":
                raise Undecided("SciPy's solver fails on an orbit")
            self._stepped(solver)
            new = watched(t, y)
            for k in range(count):
                if new[k] < -slack[k] or old[count + k] < 0 < new[count + k]:
                    t, y, hit = self._first_zero(solver, watched, old, new, slack)
                    break
                if slack[k] and new[k] > self.noise:
                    slack[k] = 0.0
            if self.linear:
                self._note_extremes(solver, old[2 * count :], new[2 * count :], t)
            old = new
            self.samples.append((t, y[:size], number))
            if not self.steps % 16 and not self.system.is_inside(y[:size], y[:size], FAR):
                raise Gone("an orbit leaves the bounds far behind")
            self.t, self.z = t, y[:size]
        if self.linear:
            self._moved[:size] = y[size:].reshape(size, -1)
        return hit

    def _first_zero(self, solver, watched, old, new, slack):
        """The time, the state and the guard of the first zero in a step, or else its end."""
        dense, guards = solver.dense_output(), self.system.motion(self.mode).guards
        start, count, zeros, dips = solver.t_old, len(guards), [], []

        def value(t, k, shift=0.0):
            if np.isnan(found := watched(t, dense(t))[k]):
                raise Undecided("a threshold has no value on an orbit")
            return found + shift

        def zero(k, end, shift, precision):
            if not value(start, k, shift) * value(end, k, shift) < 0:
                return start
            return brentq(value, start, end, (k, shift), xtol=precision * (end - start))

        for k in range(count):
            end, least = solver.t, new[k]
            if least >= -slack[k] and old[count + k] < 0 < new[count + k]:
                deepest = (new[count + k] - old[count + k]) * (end - start)
                if self.linear or min(old[k], least) < deepest:
                    end = zero(count + k, end, 0.0, 1e-5)
                    least = value(end, k)
                    dips += [(end, least, guards[k])] * (not slack[k])
            if least < -slack[k]:
                zeros.append((zero(k, end, slack[k], 1e-12), k))
        t, hit = min(zeros, default=(solver.t, None))
        for time, least, guard in dips:
            if time <= t and self.linear:
                self._margin(self._dip_name(guard, time, dense(time)), least)
                if guard.exit is not None:
                    speeds = guard_values(self.system, self.mode, self.q, time, dense(time))
                    self._margin("two-fold", speeds.get((guard.switch, -guard.exit), (0,))[0])
        return t, solver.y if hit is None else dense(t), hit

    def _dip_name(self, guard, t, z):
        """What a guard's least value is the margin of.

        Past a 'grazing' the cycle goes on with a slide or an impact. At a 'touch' the field beyond
        does not push back, and past a 'contact' the cycle may be gone.
        """
        system, k = self.system, guard.switch
        if guard.exit is not None:
            return "adding-sliding"
        if k in system.walls:
            return "grazing"
        if not system.switches[k].is_ordinary or 0 in self.mode:
            return "contact"
        far = with_letter(self.mode, k, -self.mode[k])
        onto = system.motion(with_letter(self.mode, k, 0)).projection
        z = np.array(onto(self.q, t, z))[: system.size]
        speed = guard_values(system, far, self.q, t, z)[k, None][1]
        if abs(speed) < TANGENT:  # both fields are tangent, so nothing slides or escapes
            ahead = z + TANGENT * np.array(system.motion(far).rates(self.q, t, z))
            if guard_values(system, far, self.q, t + TANGENT, ahead)[k, None][1] > speed:
                return "contact"
        return "grazing" if speed < -TANGENT else "touch"

    def _note_extremes(self, solver, old, new, end):
        for before, after in zip(old, new, strict=True):
            if before * after < 0:
                t = solver.t_old + (solver.t - solver.t_old) * before / (before - after)
                self.extremes.append(solver.dense_output()(min(t, end))[: self.system.size])

    def _margin(self, name, value):
        if value > 10 * self.noise:  # what is zero by symmetry or by design tells nothing
            self.margins[name] = min(value, self.margins.get(name, math.inf))

    def _guards(self):
        return guard_values(self.system, self.mode, self.q, self.t, self.z)

    def _apply(self, mapping):
        size = self.system.size
        values = np.array(mapping(self.q, self.t, self.z))
        self.z = values[:size]
        if self.linear:
            self._moved[:size] = values[size:].reshape(size, -1) @ self._moved

    def _enter(self, mode):
        self.mode = mode
        if 0 in mode:
            self._apply(self.system.motion(mode).projection)

    def _shift(self, delay):
        """Move the neighbouring orbits on by their delays. Doing so and back is the saltation."""
        if self.linear:
            self._moved += np.outer([*self.rates, 1.0, 0.0], delay)

    def _resolve(self, hint, met=None):
        self._enter(mode_at(self.system, hint, self.q, self.t, self.z, self.noise, met))

    def _pulse(self, resets, slope):
        before, delay = self._guards(), slope * self._moved[-1]
        self._shift(delay)
        resets = self._jump(resets)
        self._shift(-delay)
        self._note_corners(before, None)
        return resets

    def _event(self, number):
        """Pass the zero of a guard, and return the resets that act there."""
        system, old, resets = self.system, self.mode, []
        motion, before, delay = system.motion(old), self._guards(), np.zeros(system.size + 1)
        k, exit, _ = motion.guards[number]
        self.steps += EVENT_COST
        if self.linear and exit is None:  # the field does not jump where a slide ends
            slopes = np.reshape(motion.guard_slopes(self.q, self.t, self.z), (-1, system.size + 2))
            delay = -slopes[number] @ self._moved / before[k, None][1]
        self._shift(delay)
        if exit is not None:
            self._enter(with_letter(old, k, exit))
        elif system.switches[k].is_ordinary:
            self._resolve(old, k)
        elif system.switches[k].hysteresis:
            self._resolve(with_letter(old, k, -old[k]))
            # A reset that is reached at the same instant acts too, though the orbit now turns back.
            for j in (j for j in system.reset_at if old[j] < 0):
                if abs(before[j, None][0]) < self.noise and before[j, None][1] < 0:
                    self.mode = with_letter(self.mode, j, 1)
                    resets += self._jump([system.reset_at[j]])
        elif old[k] > 0:
            self.mode = with_letter(old, k, -1)
        else:
            self.mode = with_letter(old, k, 1)
            resets = self._jump([system.reset_at[k]])
        self._shift(-delay)
        if self.linear and not (system.switches[k].reset and old[k] > 0):
            self._note_junction(k, exit, old, before)
        return resets

    def _jump(self, due):
        """Apply the resets that are due, and those whose conditions they make true."""
        system, done = self.system, []
        while due:
            if len(done) > MOST_JUMPS:
                raise Undecided("resets set each other off without end")
            done.append(due.pop(0))
            old = self.mode
            kinks = system.motion(old).kinks[done[-1]] if self.linear else lambda *_: ()
            self.kinks += kinks(self.q, self.t, self.z)
            self._apply(system.motion(old).jumps[done[-1]])
            heights = system.motion(old).heights(self.q, self.t, self.z)
            hint = old
            for wall in system.walls:
                if abs(heights[wall]) < 1000 * self.noise:
                    hint = with_letter(hint, wall, 0)
            self._resolve(hint)
            due += [reset for k, reset in system.reset_at.items() if old[k] < 0 < self.mode[k]]
        return done

    def _note_junction(self, k, exit, old, before):
        after, switch = self._guards(), self.system.switches[k]
        self._note_corners(before, k)
        if exit is not None:
            if (k, -exit) in before:
                self._margin("two-fold", before[k, -exit][0])
        elif not switch.is_ordinary:
            if k not in self.system.walls:
                self._margin("contact", -before[k, None][1])
        else:
            self._margin("arrival", -before[k, None][1])
            if self.mode[k]:
                self._margin("crossing", after[k, None][1])
            else:
                self._margin("buckling", after[k, -old[k]][0])

    def _note_corners(self, before, switch):
        """How near the junction is to an event of another switch."""
        for (k, _), (value, _) in [*before.items(), *self._guards().items()]:
            if k != switch:
                self._margin("corner", value)
