"""One attempted step in one mode, under error control. Orbits and shooting share it."""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from contfil.flow.frame import RELATIVE_FLOOR, Frame, scaled_dynamics
from contfil.flow.steppers.base import InitialValues, Stepper
from contfil.hybrid.field import guard_count, guards, motion
from contfil.hybrid.projection import level_scales, project
from contfil.model.equations import Equations, Scalars

SENSITIVITY_SLACK = 100.0  # multipliers need fewer digits than the orbit
STEEP_SLACK = 1e5  # beside a root's zero, rounding leaves its slope only half the digits
GUARD_SLACK = 10.0  # guards follow the states, and need control only where these are simpler
# The clock's size in a projection. Where a threshold lies almost in time alone, as at the drop of a
# ramp, the error is the clock's, and no state may be moved to make up for it.
CLOCK_SHARE = 1e-3


class Attempt(NamedTuple):
    z: Array  # at the end
    sensitivity: Array
    dense: Array  # (TERMS, size + guards)
    error: Array  # below 1 for an acceptable step
    guard_sizes: Array


class Flow:
    """What stays the same from step to step."""

    def __init__(
        self, equations: Equations, stepper: Stepper, frame: Frame, q: Array, rtol: Array
    ) -> None:
        self.equations, self.stepper, self.frame = equations, stepper, frame
        self.q, self.rtol = q, rtol
        self.dynamics = scaled_dynamics(equations, frame, q)

    def within(self, turn: Array) -> "Flow":
        """The same, for the body of a loop whose count is `turn`.

        What derives from the frame then stays in that body. XLA would move it out through each
        loop around it, which saves next to nothing and takes a tenth of the time to compile.
        """
        frame, q, _ = jax.lax.optimization_barrier((self.frame, self.q, turn))
        return Flow(self.equations, self.stepper, frame, q, self.rtol)

    def attempt(self, z: Array, mode: Array, h: Array, sensitivity: Array) -> Attempt:
        """Try a step of z, the guards and `sensitivity`, which is dz / d(z, q) or is empty."""
        count = guard_count(self.equations.switches)
        scales = self._guard_scales(z, mode, count) + RELATIVE_FLOOR
        slack = STEEP_SLACK if self.equations.steep else SENSITIVITY_SLACK

        def z_error(end: Array) -> Array:
            largest = jnp.maximum(jnp.abs(z), jnp.abs(end))
            size = jnp.minimum(largest, 1 + jnp.abs(z - self.frame.centre))
            # A population that has been stopped short of zero has no digits to keep.
            stopped = jnp.where(jnp.abs(z) <= RELATIVE_FLOOR, RELATIVE_FLOOR, 0.0)
            return self.rtol * (size + self.frame.floors(mode)) + stopped

        start = InitialValues(
            partial(self._evaluate, mode=mode),
            z,
            self.q,
            count,
            sensitivity,
            z_error,
            lambda guards: GUARD_SLACK * self.rtol * (jnp.abs(guards) + scales),
            slack * self.rtol * (1 + jnp.abs(sensitivity)),
        )
        step = self.stepper.step(start, h)
        return Attempt(*step, jnp.abs(step.dense[0, z.size :]) + scales)

    def project(self, z: Array, mode: Array, onto: Array, targets: Scalars | None = None) -> Array:
        """Move z, but not its clock, onto the thresholds of the switches in `onto`."""
        if not mode.size:
            return z
        sizes = list(jnp.minimum(jnp.abs(z) + self.frame.floors(mode), 1.0))
        count = len(self.equations.states)
        sizes[count:] = [CLOCK_SHARE] * (self.equations.period is not None)
        moved = project(self.dynamics, list(z), list(mode), list(onto), sizes, targets)
        return jnp.stack([*moved[:count], *z[count:]])

    def _evaluate(self, z: Array, q: Array, mode: Array) -> tuple[Array, Array]:
        dynamics = self.dynamics if q is self.q else scaled_dynamics(self.equations, self.frame, q)
        moving = motion(dynamics, list(z), list(mode))
        return jnp.stack(moving.rates), jnp.asarray(guards(dynamics, moving), float)

    def _guard_scales(self, z: Array, mode: Array, count: int) -> Array:
        """A guard is a distance, or while its switch slides a speed."""
        if not count:
            return jnp.zeros(0)
        dynamics, weights = self.dynamics, jnp.where(mode > 0, 1.0, 0.0)

        def speed_with(on: Array) -> Array:
            rates = jnp.abs(
                jnp.stack(dynamics.rates(list(z), list(jnp.where(mode == 0, on, weights))))
            )
            return jnp.max(jnp.where(rates > 0, rates, 0.0))

        speed: Array | float = 1.0
        if any(switch.can_slide for switch in dynamics.switches):
            # A loop, so that the field is compiled once, and run only in sliding.
            speed = jax.lax.fori_loop(
                0,
                2 * jnp.any(mode == 0),
                lambda on, most: jnp.maximum(most, speed_with(1.0 * on)),
                jnp.zeros(()),
            )
        sizes = jnp.stack(level_scales(dynamics, list(z), list(mode)))
        scales = jnp.repeat(sizes * jnp.where(mode == 0, speed, 1.0), 2)
        return jnp.append(scales, jnp.ones(count - scales.size))
