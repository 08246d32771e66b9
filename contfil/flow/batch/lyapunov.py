"""The task of measuring the largest Lyapunov exponent, by the growth of a tangent vector."""

from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from contfil.flow.batch.advance import advance
from contfil.flow.batch.field import same_mode, with_clock
from contfil.flow.batch.jumps import carried
from contfil.flow.batch.orbits import Orbits, Settings, Starts, begin, is_stalled
from contfil.flow.batch.polynomial import value
from contfil.flow.batch.step import Trial, attempt
from contfil.flow.lanes import choose, greater, stored, total
from contfil.flow.scatter import slant
from contfil.flow.steppers import EXPLICIT
from contfil.flow.steppers.base import Stepper
from contfil.hybrid.dynamics import any_of, normal_speeds, pick
from contfil.hybrid.field import motion, sliding_in
from contfil.hybrid.projection import constraints, correction, dot
from contfil.hybrid.saltation import saltation
from contfil.model.equations import Equations
from contfil.tolerances import ROUNDING

ALIGNING_SHARE = 0.1  # of the steps, in which the vector turns to the fastest direction
# A vector that one switch shrinks this much is rounding error: sliding has left no direction.
COLLAPSED = 100 * ROUNDING


class Stretching(NamedTuple):
    orbits: Orbits
    tangent: Array  # (states, lanes) of unit length, in widths of the bounds
    stretch: Array  # since the last review
    growth: Array  # logarithm of the stretch from `since` to the last review
    since: Array
    ended: Array


@dataclass(frozen=True)
class Lyapunov:
    equations: Equations
    stepper: Stepper = EXPLICIT
    resolves: bool = False
    further_columns: ClassVar[int] = 0

    def begin(self, starts: Starts, s: Settings) -> Stretching:
        direction = jnp.asarray(slant(len(starts.x)))
        if held := self.equations.held:  # a latch cannot be changed a little
            direction *= ~np.isin(range(len(starts.x)), held) | (len(held) == len(starts.x))
        tangent = jnp.ones_like(starts.x) * (direction / jnp.linalg.norm(direction))[:, None]
        orbits, zero = begin(self.equations, starts, s), jnp.zeros_like(starts.t)
        return Stretching(orbits, tangent, zero + 1, zero, starts.t, zero > 0)

    def step(self, lanes: Stretching, s: Settings) -> Stretching:
        old = lanes.orbits
        active = ~lanes.ended & ~old.escaping & (old.t < s.until) & (lanes.stretch > 0)
        trial = attempt(self.equations, self.stepper, old, active, s, lanes.tangent)
        new = stored(advance(self.equations, old, trial, trial.reach, active, s, self.resolves))
        tangent = stored(value(trial.tangent, trial.reach))
        if self.equations.resets:
            tangent = jax.lax.cond(
                jnp.any(any_of(new.jumped)),
                lambda: self._past_jump(tangent, old, new, trial, s),
                lambda: tangent,
            )
        if self.equations.counters or self.equations.caps:  # what they add up acts on nothing
            tangent = jnp.where(new.floor < jnp.inf, tangent, 0.0)
        if self.equations.switches:
            tangent = stored(self._past_event(tangent, old, new, trial, s))
        length = stored(jnp.sqrt(total(tangent**2)))
        stretch = jnp.where(length < COLLAPSED, 0.0, lanes.stretch * length)
        tangent /= greater(length, COLLAPSED)  # sticking to a wall can leave exactly nothing
        return lanes._replace(orbits=new, tangent=tangent, stretch=stretch)

    def _past_jump(
        self, tangent: Array, old: Orbits, new: Orbits, trial: Trial, s: Settings
    ) -> Array:
        """The vector is slid along the flow onto the surface, mapped, and slid back."""
        dynamics, hit = new.dynamics(self.equations, s), trial.hit
        earlier, later = (with_clock(self.equations, x, new.t) for x in (*new.before, new.x))
        vector = with_clock(self.equations, tangent * s.scale, jnp.zeros_like(new.t))
        before, after = (
            motion(dynamics, earlier, old.mode).rates,
            motion(dynamics, later, new.mode).rates,
        )
        speed, ahead = 1.0, 0.0  # a pulse comes at the same time for every orbit
        if hit:
            speed, ahead = (
                pick(hit, normal_speeds(dynamics, earlier, old.mode, v)) for v in (before, vector)
            )
            speed, ahead = choose(any_of(hit) & trial.ends, (speed, ahead), (1.0, 0.0))
        vector = [
            saltation(part, -rate, ahead, speed) for part, rate in zip(vector, before, strict=True)
        ]
        vector = list(carried(dynamics, earlier, vector, new))
        vector = [
            saltation(part, rate, ahead, speed) for part, rate in zip(vector, after, strict=True)
        ]
        return jnp.where(any_of(new.jumped), jnp.stack(vector)[: len(tangent)] / s.scale, tangent)

    def _past_event(
        self, tangent: Array, old: Orbits, new: Orbits, trial: Trial, s: Settings
    ) -> Array:
        """The vector after any saltation, and along every threshold on which the orbit slides.

        That is enforced at every step, since a drift off a threshold would never decay.
        """
        dynamics, hit = new.dynamics(self.equations, s), trial.hit
        state = with_clock(self.equations, new.x, new.t)
        vector = with_clock(self.equations, tangent * s.scale, jnp.zeros_like(new.t))
        before, after = (motion(dynamics, state, each.mode).rates for each in (old, new))
        speed, ahead = (
            pick(hit, normal_speeds(dynamics, state, old.mode, along)) for along in (before, vector)
        )
        arrives = ~same_mode(old.mode, new.mode) & any_of(hit) & (pick(hit, old.mode) != 0)
        arrives &= ~any_of(new.jumped) if new.jumped else True
        vector = [
            jnp.where(arrives, saltation(part, b - a, ahead, speed), part)
            for part, a, b in zip(vector, before, after, strict=True)
        ]
        _, normals, binding = constraints(dynamics, state, new.mode, sliding_in(dynamics, new.mode))
        drift = correction(
            dot(normals, vector),
            normals,
            binding,
            with_clock(self.equations, s.scale, jnp.zeros(())),
        )
        return (jnp.stack(vector) - jnp.stack(drift))[: len(tangent)] / s.scale

    def review(self, lanes: Stretching, s: Settings) -> Stretching:
        orbits, collapsed = lanes.orbits, lanes.stretch == 0
        stalled = is_stalled(orbits) | orbits.escaping
        ended = collapsed | stalled | (orbits.steps >= s.steps) | (orbits.t >= s.until)
        aligning = (orbits.steps < ALIGNING_SHARE * s.steps) & ~ended
        growth = jnp.where(stalled, jnp.nan, lanes.growth + jnp.log(lanes.stretch))
        return lanes._replace(
            stretch=jnp.ones_like(growth),
            growth=jnp.where(aligning, 0.0, growth),
            since=jnp.where(aligning, orbits.t, lanes.since),
            ended=ended,
        )

    def finished(self, lanes: Stretching) -> Array:
        return lanes.ended

    def outcome(self, lanes: Stretching) -> Array:
        return lanes.growth / (lanes.orbits.t - lanes.since)
