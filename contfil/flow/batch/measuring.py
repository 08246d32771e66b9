"""The task of taking the mean, least or greatest value of quantities over an attractor.

It follows an orbit that has settled for one more period. So the transient costs nothing, and the
steps can be cut to suit the quantities, which may have kinks and jumps that the states have not.
"""

from dataclasses import dataclass, field
from functools import reduce
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.polynomial import chebyshev

from contfil.flow.batch.advance import advance
from contfil.flow.batch.field import forcing_period, in_lanes, with_clock
from contfil.flow.batch.orbits import Orbits, Settings, Starts, begin, is_stalled
from contfil.flow.batch.polynomial import turning_point, value
from contfil.flow.batch.rest import balance
from contfil.flow.batch.step import INSTANT, Trial, attempt
from contfil.flow.lanes import choose, greater, largest, stored, total
from contfil.flow.scatter import slant
from contfil.flow.steppers import EXPLICIT
from contfil.flow.steppers.base import TERMS, Stepper
from contfil.hybrid.dynamics import select, weights_of
from contfil.hybrid.field import motion, sliding_in
from contfil.model.equations import Equations, Function
from contfil.tolerances import TINY

# A quantity is interpolated at these fractions of a step. With its ends, no jump is passed over.
PLACES = (chebyshev.chebpts2(TERMS) + 1) / 2
TO_POWERS = np.linalg.inv(np.vander(PLACES, increasing=True))
TO_MEAN = 1 / np.arange(1, TERMS + 1) @ TO_POWERS
TO_HIGHEST = np.linalg.inv(chebyshev.chebvander(2 * PLACES - 1, TERMS - 1))[-2:]
# In tolerances, of a quantity's size. With more in its highest terms, a step is cut.
ROUGH = 10.0
SAFETY, DEEPEST_CUT, MOST_GROWTH = 0.7, 0.2, 4.0  # factors of the step
MOST_CUTS = 5000  # in one orbit, where a jump takes about 30
# A quantity may be all rounding error, as x - ET is in sliding. So its size is at least its change
# when the states move by this share.
NUDGE = 1e-4


@dataclass(frozen=True)
class Quantities:
    """Two that are equal share their compiled code, so `key` must tell apart any that differ."""

    key: str
    statistics: tuple[str, ...]  # for each quantity: 'mean', 'min' or 'max'
    function: Function = field(compare=False, repr=False)  # `on` is of the model's own switches


class Course(NamedTuple):
    """Follows the `Starts` in a row of the queue, and is followed by the letters of the mode."""

    span: Array  # of time. At rest, one period of any forcing takes its place.
    rests: Array  # 1 if only the time moves
    two_fold: Array  # 1 if it rests in ever faster switching


class Measured(NamedTuple):
    orbits: Orbits
    course: Course
    until: Array
    latest: Array  # (quantities, lanes)
    size: Array
    area: Array
    highest: Array  # of each quantity, with its sign turned where the least is wanted
    cuts: Array
    ended: Array


@dataclass(frozen=True)
class Measuring:
    equations: Equations
    quantities: Quantities
    stepper: Stepper = EXPLICIT
    resolves: bool = False

    @property
    def further_columns(self) -> int:
        return len(Course._fields) + len(self.equations.switches)

    @property
    def _signs(self) -> np.ndarray:
        return np.where(np.array(self.quantities.statistics) == "min", -1.0, 1.0)[:, None]

    def begin(self, starts: Starts, s: Settings) -> Measured:
        count = len(Course._fields)
        course, mode = Course(*starts.further[:count]), tuple(starts.further[count:])
        period = forcing_period(self.equations, starts.p)
        course = course._replace(span=jnp.where(course.rests > 0, period, course.span))
        orbits = begin(self.equations, starts, s, mode)
        orbits = orbits._replace(h=jnp.where(course.rests > 0, course.span, orbits.h))
        zero = jnp.zeros_like(starts.t)
        zeros, until = zero + np.zeros_like(self._signs), starts.t + course.span
        return Measured(orbits, course, until, zeros, zeros, zeros, zeros - jnp.inf, zero, zero > 0)

    def step(self, lanes: Measured, s: Settings) -> Measured:
        old, rests, s = lanes.orbits, lanes.course.rests > 0, s._replace(until=lanes.until)
        goes_on = ~lanes.ended & ~old.escaping & (old.t < s.until)
        moves = goes_on & ~rests
        trial = attempt(self.equations, self.stepper, old, moves, s)
        length = stored(jnp.where(goes_on, jnp.where(rests, 1.0, trial.reach) * trial.h, 0.0))
        values, nudged = self._sample(lanes, trial, length, s)

        size = greater(jnp.abs(nudged - values[0]), greater(largest(jnp.abs(values)), lanes.size))
        size = stored(jnp.where(size < jnp.inf, size, lanes.size))
        terms = largest(jnp.abs(_mix(weights, values)) for weights in TO_HIGHEST)
        roughness = stored(terms / (ROUGH * s.tolerance * size + TINY))
        worst = stored(reduce(lambda most, own: greater(own, most), roughness, 0 * length))
        shortest = greater(s.tolerance * lanes.course.span, INSTANT * old.t)
        may_cut = (length > shortest) & (lanes.cuts < MOST_CUTS)
        cut = stored(may_cut & (worst > 1))
        counts = stored(~cut & (length > 0))

        fraction = jnp.where(cut, 0.0, trial.reach)
        new = advance(self.equations, old, trial, fraction, moves, s, self.resolves)
        later = jnp.where(length >= s.until - old.t, s.until, old.t + length)
        waited = old._replace(t=jnp.where(counts, later, old.t), h=MOST_GROWTH * old.h)
        new = choose(rests, waited, new)
        suitable = length * greater(SAFETY * worst ** (-1 / (TERMS - 2)), DEEPEST_CUT)
        new = new._replace(h=jnp.where(may_cut & (suitable < new.h), suitable, new.h))
        highest = _highest(self._signs * values, roughness <= 1)
        return lanes._replace(
            orbits=stored(new),
            latest=values[0],
            size=size,
            area=lanes.area + jnp.where(counts, length * _mix(TO_MEAN, values), 0.0),
            highest=jnp.where(counts, greater(highest, lanes.highest), lanes.highest),
            cuts=lanes.cuts + cut,
        )

    def _sample(
        self, lanes: Measured, trial: Trial, length: Array, s: Settings
    ) -> tuple[Array, Array]:
        """The quantities at the `PLACES`, and beside the first of them."""
        equations, orbits = self.equations, lanes.orbits
        # Unlike shares, so that no difference of two states stays as it is.
        shares = slant(len(orbits.x))[:, None]

        def at(place: Array) -> Array:
            x = value(trial.dense, place[0] * trial.reach) * (1 + place[1] * shares)
            state = with_clock(equations, stored(x), orbits.t + place[0] * length)
            on = self._weights(lanes, state, s)
            return jnp.stack(in_lanes(equations, self.quantities.function, orbits.p)(state, on))

        places = jnp.array([*((place, 0.0) for place in PLACES), (0.0, NUDGE)])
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
        return lanes._replace(ended=fails | (orbits.t >= lanes.until))

    def finished(self, lanes: Measured) -> Array:
        return lanes.ended

    def outcome(self, lanes: Measured) -> Array:
        """Each quantity's statistic. NaN if it was undefined anywhere, or the orbit stopped."""
        span, is_mean = lanes.course.span, np.array(self.quantities.statistics)[:, None] == "mean"
        found = jnp.where(is_mean, lanes.area / span, self._signs * lanes.highest)
        found = jnp.where(jnp.isnan(lanes.area) | (lanes.orbits.t < lanes.until), jnp.nan, found)
        return jnp.where(span > 0, found, lanes.latest)


def _mix(weights: np.ndarray, values: Array) -> Array:
    return total(weight * row for weight, row in zip(weights, values, strict=True))


def _highest(values: Array, is_smooth: Array) -> Array:
    """In a step. At a jump the polynomial would overshoot, and the samples stand for it."""
    best, low, high = values[0], jnp.zeros_like(values[0]), jnp.full_like(values[0], PLACES[1])
    for k in range(1, TERMS):
        around = values[k], PLACES[k - 1], PLACES[min(k + 1, TERMS - 1)]
        best, low, high = choose(values[k] > best, around, (best, low, high))
    best, low, high = stored((best, low, high))
    # Differences keep rounding out of the large weights.
    powers = stored([values[0], *(_mix(row, values - values[0]) for row in TO_POWERS[1:])])
    between = value(powers, turning_point(powers, low, high))
    return jnp.where(is_smooth, greater(between, best), best)
