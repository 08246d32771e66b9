"""The task of measuring the largest Lyapunov exponent, by the growth of a tangent vector."""

from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from contfil.flow.batch.field import sides_at
from contfil.flow.batch.lanes import stored, total
from contfil.flow.batch.polynomial import value
from contfil.flow.batch.step import Orbit, Settings, advance, attempt, begin, is_stalled
from contfil.model.equations import Equations

ALIGNING_SHARE = 0.1  # of the steps, in which the vector turns to the fastest direction
# A vector that one switch shrinks this much is rounding error: sliding has left no direction.
COLLAPSED = 1e-13


class Lanes(NamedTuple):
    orbit: Orbit
    tangent: Array  # (states, lanes) of unit length, in widths of the bounds
    stretch: Array  # since the last review
    growth: Array  # logarithm of the stretch from `since` to the last review
    since: Array
    ended: Array


@dataclass(frozen=True)
class Lyapunov:
    equations: Equations

    def begin(self, x: Array, p: Array, t: Array, s: Settings) -> Lanes:
        # No symmetry of a model is likely to keep this direction apart from the fastest.
        direction = jnp.sqrt(jnp.arange(2.0, 2 + len(x)))
        tangent = jnp.ones_like(x) * (direction / jnp.linalg.norm(direction))[:, None]
        zero = jnp.zeros_like(t)
        return Lanes(begin(self.equations, x, p, t, s)[0], tangent, zero + 1, zero, t, zero > 0)

    def step(self, lanes: Lanes, s: Settings) -> Lanes:
        old = lanes.orbit
        active = ~lanes.ended & (old.t < s.until) & (lanes.stretch > 0)
        trial = attempt(self.equations, old, active, s, lanes.tangent)
        new = stored(advance(self.equations, old, trial, trial.reach, active, s))
        tangent = stored(value(trial.tangent, trial.reach))
        if self.equations.switch is not None:
            tangent = stored(self._saltation(tangent, old.mode, new, s))
        length = stored(jnp.sqrt(total(tangent**2)))
        stretch = jnp.where(length < COLLAPSED, 0.0, lanes.stretch * length)
        return lanes._replace(orbit=new, tangent=tangent / length, stretch=stretch)

    def _saltation(self, tangent: Array, old_mode: Array, orbit: Orbit, s: Settings) -> Array:
        """Add the jump of the field times the delay with which the neighbouring orbit switches.

        On the way into sliding this is a projection on the threshold. It is repeated at every
        sliding step, since a drift off the threshold would never decay.
        """
        sides, change = jax.jvp(
            lambda x: sides_at(self.equations, x, orbit.p, orbit.t),
            (orbit.x,),
            (tangent * s.scale,),
        )
        slides, crosses = orbit.mode == 0, orbit.mode * old_mode < 0
        arriving = jnp.where(old_mode < 0, sides.speed_below, -sides.speed_above)
        speed = jnp.where(slides, sides.speed_below - sides.speed_above, arriving)
        jump = (jnp.stack(sides.above) - jnp.stack(sides.below)) / s.scale
        return jnp.where(slides | crosses, tangent + jump * (change.switch / speed), tangent)

    def review(self, lanes: Lanes, s: Settings) -> Lanes:
        orbit, collapsed = lanes.orbit, lanes.stretch == 0
        stalled = is_stalled(orbit)
        ended = collapsed | stalled | (orbit.steps >= s.steps) | (orbit.t >= s.until)
        aligning = (orbit.steps < ALIGNING_SHARE * s.steps) & ~ended
        growth = jnp.where(stalled, jnp.nan, lanes.growth + jnp.log(lanes.stretch))
        return lanes._replace(
            stretch=jnp.ones_like(growth),
            growth=jnp.where(aligning, 0.0, growth),
            since=jnp.where(aligning, orbit.t, lanes.since),
            ended=ended,
        )

    def finished(self, lanes: Lanes) -> Array:
        return lanes.ended

    def outcome(self, lanes: Lanes) -> Array:
        return lanes.growth / (lanes.orbit.t - lanes.since)
