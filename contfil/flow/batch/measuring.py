"""The task of taking the statistics of quantities, over an attractor or over a horizon.

It follows an orbit that has settled for one more period. So the transient costs nothing, and the
steps can be cut to suit the quantities, which may have kinks and jumps that the states have not.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import reduce
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from contfil.flow import quadrature
from contfil.flow.batch.advance import MOST_CORRECTION, advance
from contfil.flow.batch.field import forcing_period, in_lanes, with_clock
from contfil.flow.batch.orbits import Orbits, Settings, Starts, begin, is_stalled, kept
from contfil.flow.batch.polynomial import turning_point, value
from contfil.flow.batch.rest import balance
from contfil.flow.batch.step import INSTANT, Trial, attempt
from contfil.flow.lanes import choose, greater, largest, stored
from contfil.flow.quadrature import PLACES
from contfil.flow.steppers import EXPLICIT
from contfil.flow.steppers.base import TERMS, Stepper
from contfil.flow.verdict import Verdict
from contfil.hybrid.dynamics import select, weights_of
from contfil.hybrid.field import motion, sliding_in
from contfil.model.equations import Equations, Function
from contfil.model.statistics import STATISTICS, Event, Statistic, Totals
from contfil.tolerances import RESOLUTION

SAFETY, DEEPEST_CUT, MOST_GROWTH = 0.7, 0.2, 4.0  # factors of the step
MOST_CUTS = 5000  # in one orbit, where a jump takes about 30


@dataclass(frozen=True)
class Quantities:
    """Two that are equal share their compiled code, so `key` must tell apart any that differ."""

    key: str
    statistics: tuple[str, ...]  # for each quantity, a key of `STATISTICS`
    function: Function = field(compare=False, repr=False)  # `on` is of the model's own switches
    events: tuple[Event | None, ...] = field(compare=False, repr=False, default=())


class Course(NamedTuple):
    """Follows the `Starts` in a row of the queue, and on an attractor the mode follows it."""

    span: Array  # of time. At rest, one period of any forcing takes its place.
    rests: Array  # 1 if only the time moves
    two_fold: Array  # 1 if it rests in ever faster switching


class Measured(NamedTuple):
    orbits: Orbits
    course: Course
    until: Array
    totals: Totals  # of (quantities, lanes)
    size: Array
    cuts: Array
    is_whole: Array  # the final state has been sampled too
    ended: Array


class Outcome(NamedTuple):
    statistics: Array  # (quantities, lanes) NaN if undefined anywhere, or if the orbit stopped
    end: Array  # a `Verdict`: out of time, if all went well
    time: Array
    state: Array


@dataclass(frozen=True)
class Measuring:
    equations: Equations
    quantities: Quantities
    stepper: Stepper = EXPLICIT
    resolves: bool = False
    from_start: bool = False  # over a horizon, where the first mode is yet to be found

    @property
    def further_columns(self) -> int:
        return len(Course._fields) + len(self.equations.switches) * (not self.from_start)

    def _column(self, read: Callable[[Statistic], Any]) -> np.ndarray:
        return np.array([[read(STATISTICS[kind])] for kind in self.quantities.statistics])

    def begin(self, starts: Starts, s: Settings) -> Measured:
        count = len(Course._fields)
        course, mode = Course(*starts.further[:count]), tuple(starts.further[count:])
        period = forcing_period(self.equations, starts.p)
        course = course._replace(span=jnp.where(course.rests > 0, period, course.span))
        orbits = begin(self.equations, starts, s, mode)
        orbits = orbits._replace(h=jnp.where(course.rests > 0, course.span, orbits.h))
        zero, until = jnp.zeros_like(starts.t), starts.t + course.span
        zeros = zero + self._column(lambda _: 0.0)
        never = zeros + jnp.nan
        totals = Totals(course.span, zeros, zeros - jnp.inf, never, zeros, zeros, never)
        return Measured(orbits, course, until, totals, zeros, zero, zero > 0, zero > 0)

    def step(self, lanes: Measured, s: Settings) -> Measured:
        old, rests, s = lanes.orbits, lanes.course.rests > 0, s._replace(until=lanes.until)
        goes_on = ~lanes.ended & ~old.escaping & (old.t < s.until)
        moves = goes_on & ~rests
        trial = attempt(self.equations, self.stepper, old, moves, s)
        length = stored(jnp.where(goes_on, jnp.where(rests, 1.0, trial.reach) * trial.h, 0.0))
        values, nudged = self._sample(lanes, trial, length, s)

        size = greater(jnp.abs(nudged - values[0]), greater(largest(jnp.abs(values)), lanes.size))
        size = stored(jnp.where(size < jnp.inf, size, lanes.size))
        allowed = quadrature.allowed_error(size, s.tolerance)
        roughness = stored(quadrature.roughness(values, allowed))
        worst = stored(reduce(lambda most, own: greater(own, most), roughness, 0 * length))
        shortest = greater(s.tolerance * lanes.course.span, INSTANT * old.t)
        may_cut = (length > shortest) & (lanes.cuts < MOST_CUTS)
        cut = stored(may_cut & (worst > 1))
        counts = stored(~cut & (length > 0))

        fraction = jnp.where(cut, 0.0, trial.reach)
        new = advance(self.equations, old, trial, fraction, moves, s, self.resolves)
        later = jnp.where(length >= s.until - old.t, s.until, old.t + length)
        waited = old._replace(
            t=jnp.where(counts, later, old.t), h=MOST_GROWTH * old.h, past=new.past
        )
        new = choose(rests, waited, new)
        suitable = length * greater(SAFETY * worst ** (-1 / (TERMS - 2)), DEEPEST_CUT)
        new = kept(new._replace(h=jnp.where(may_cut & (suitable < new.h), suitable, new.h)))

        if self.equations.switches:  # the time of an event has been corrected since the samples
            share = jnp.where(trial.ends & counts & (worst <= 1), (new.t - old.t) / length - 1, 0.0)
            share = stored(jnp.where(jnp.abs(share) < MOST_CORRECTION, share, 0.0))
            length *= 1 + share
            values = stored(jnp.stack(quadrature.stretched(values, share)))

        totals, is_whole = lanes.totals, old.t >= s.until
        area = totals.area + jnp.where(counts, length * quadrature.mean(values), 0.0)
        totals = self._with_events(totals._replace(area=area, last=values[0]), old, new, moves)
        peaked = self._with_peaks(totals, values, roughness <= 1, allowed, old.t, length)
        return lanes._replace(
            orbits=new,
            totals=choose(counts | is_whole, peaked, totals),
            size=size,
            cuts=lanes.cuts + cut,
            is_whole=is_whole,
        )

    def _with_peaks(
        self, totals: Totals, values: Array, is_smooth: Array, allowed: Array, t: Array, h: Array
    ) -> Totals:
        signed = self._column(lambda own: own.sign) * values
        high, place = _highest(signed, is_smooth)
        is_new = high > totals.highest
        if (timed := self._column(lambda own: own.is_dated and bool(own.sign))).any():
            rises = (totals.when >= t - RESOLUTION * h) & (high + largest(-signed) > allowed)
            is_first = quadrature.is_new_peak(high, totals.highest, rises, allowed)
            is_new = jnp.where(timed, is_first, is_new)
            totals = totals._replace(when=jnp.where(is_new, t + place * h, totals.when))
        return totals._replace(highest=jnp.where(is_new, high, totals.highest))

    def _with_events(self, totals: Totals, old: Orbits, new: Orbits, moves: Array) -> Totals:
        def happens(event: Event | None) -> Array:
            if event is None:
                return jnp.zeros_like(moves)
            if not event.side:
                return new.jumped[event.place]
            was, now = (orbits.mode[event.place] == event.side for orbits in (old, new))
            return was & ~now & ~old.unresolved

        if not any(self.quantities.events):
            return totals
        found = moves & jnp.stack(list(map(happens, self.quantities.events)))
        first = jnp.where(found & (totals.events == 0), new.t, totals.first)
        return totals._replace(events=totals.events + found, first=first)

    def _sample(
        self, lanes: Measured, trial: Trial, length: Array, s: Settings
    ) -> tuple[Array, Array]:
        """The quantities at the `PLACES`, and beside the first of them."""
        equations, orbits = self.equations, lanes.orbits
        shares = quadrature.nudges(len(orbits.x))[:, None]

        def at(place: Array) -> Array:
            x = value(trial.dense, place[0] * trial.reach) * (1 + place[1] * shares)
            state = with_clock(equations, stored(x), orbits.t + place[0] * length)
            on = self._weights(lanes, state, s)
            return jnp.stack(in_lanes(equations, self.quantities.function, orbits.p)(state, on))

        places = jnp.array([*((place, 0.0) for place in PLACES), (0.0, 1.0)])
        values = stored(jax.lax.map(at, places))  # a loop, so that it is compiled once
        return values[:-1], values[-1]

    def _weights(self, lanes: Measured, state: list[Array], s: Settings) -> list[Array]:
        own, mode = self.equations.own_switches, lanes.orbits.mode
        dynamics, plain = lanes.orbits.dynamics(self.equations, s), weights_of(mode)
        if not any(switch.can_slide for switch in own):
            return plain[: len(own)]
        slides = sliding_in(dynamics, mode)
        # At a two-fold both normal speeds vanish, and the weight is the one that stops the flow.
        sides = ([*map(select, slides, [side] * len(mode), plain)] for side in (0.0, 1.0))
        fields = (jnp.stack(dynamics.rates(state, on)[: len(s.scale)]) / s.scale for on in sides)
        stopping, holding = balance(*fields), motion(dynamics, state, mode).weights
        held = [jnp.where(lanes.course.two_fold > 0, stopping, weight) for weight in holding]
        return [*map(select, slides, held, plain)][: len(own)]

    def review(self, lanes: Measured, s: Settings) -> Measured:
        orbits = lanes.orbits
        fails = is_stalled(orbits) | orbits.escaping | (orbits.steps >= s.steps)
        return lanes._replace(ended=(fails & (orbits.t < lanes.until)) | lanes.is_whole)

    def finished(self, lanes: Measured) -> Array:
        return lanes.ended

    def outcome(self, lanes: Measured) -> Outcome:
        orbits, (span, *tallied) = lanes.orbits, lanes.totals
        # A point of rest without forcing has no span of time. Any span gives its mean.
        tallied[0] = jnp.where(span > 0, lanes.totals.area, lanes.totals.last)
        found = jnp.stack(
            [
                STATISTICS[kind].of(Totals(jnp.where(span > 0, span, 1.0), *own))
                for kind, *own in zip(self.quantities.statistics, *tallied, strict=True)
            ]
        )
        end = jnp.where(is_stalled(orbits), Verdict.UNDEFINED, Verdict.UNDECIDED)
        end = jnp.where(orbits.escaping, Verdict.NOT_UNIQUE, end)
        return Outcome(
            jnp.where(jnp.isnan(tallied[0]) | ~lanes.is_whole, jnp.nan, found),
            jnp.where(lanes.is_whole, Verdict.OUT_OF_TIME, end),
            orbits.t,
            orbits.x[: self.equations.count],
        )


def _highest(values: Array, is_smooth: Array) -> tuple[Array, Array]:
    """In a step, and where. At a jump the polynomial would overshoot, so the samples stand."""
    zero = jnp.zeros_like(values[0])
    best, place, low, high = values[0], zero, zero, zero + PLACES[1]
    for k in range(1, TERMS):
        around = values[k], PLACES[k], PLACES[k - 1], PLACES[min(k + 1, TERMS - 1)]
        best, place, low, high = choose(values[k] > best, around, (best, place, low, high))
    best, place, low, high = stored((best, place, low, high))
    powers = stored(quadrature.powers(values))
    turn = turning_point(powers, low, high)
    between = value(powers, turn)
    return choose(is_smooth & (between > best), (between, turn), (best, place))
