"""Try one step in every lane, and find how far into it the lane's mode holds."""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from contfil.flow.batch.field import forcing_period, merged_guards, with_clock
from contfil.flow.batch.orbits import FLOOR, Orbits, Settings
from contfil.flow.batch.polynomial import LAST_CORRECTION, Polynomial, derivative
from contfil.flow.delays.recall import disagreement, judged
from contfil.flow.events import first_zero
from contfil.flow.lanes import greater, largest, lesser, stored
from contfil.flow.steppers.base import LaneStep, Stepper
from contfil.hybrid.field import has_intersections, motion
from contfil.model.equations import Equations
from contfil.tolerances import ROUNDING

# A tiny state's rate may be all rounding error. A step that changes it by less than SLIGHT is
# accurate anyway, and may err by NOISE of the bounds. So may a step of an INSTANT of the time
# so far, or that noise would keep the state from ever reaching zero.
SLIGHT, NOISE, INSTANT = 0.1, 10 * ROUNDING, 1000 * ROUNDING
# A guard is resolved to this many times the tolerance, except in a step that moves less than
# LEAST_MOVE of the bounds: there it may be rounding error.
GUARD_SLACK, LEAST_MOVE = 100.0, 1e-3
# A mode ends when a guard is below zero by this share of its size in the step. That is well
# above rounding, so a mode that starts at a tangency does not end at once.
GUARD_DEPTH = 1e5 * ROUNDING
# Steps aim at this much less error than one orbit's controller would, since a rejected step costs
# a lane as much as an accepted one.
CAUTION = 8.0
CUT_SHORT = 0.99  # of the step that was wanted


class Trial(NamedTuple):
    """A step from each orbit. Where it is not `accepted`, it stays in place."""

    accepted: Array
    h: Array
    next_h: Array
    dense: Polynomial  # of (states, lanes)
    tangent: Polynomial  # of the vector that is carried along, if any
    ends: Array  # whether the mode ends inside the step
    hit: tuple[Array, ...]  # for each switch, whether its guard is the one that ends it
    reach: Array  # the fraction of the step in which the mode holds
    tried: Polynomial  # with a delay, `dense` also where the step is not accepted
    miss: Array  # and the second value of `recall.judged`


def attempt(
    equations: Equations,
    stepper: Stepper,
    orbits: Orbits,
    active: Array,
    s: Settings,
    tangent: Array | None = None,
) -> Trial:
    """Try a step in the `active` lanes, along with the linearised flow of a scaled `tangent`."""
    count, active = len(orbits.x), active & ~orbits.unresolved
    h, wait = orbits.next_step(equations, s)
    if equations.resets or orbits.past:  # an orbit that has failed stays where it is
        active &= orbits.h > 0
    if orbits.past:  # a step that the clock can add exactly leaves no seam between two rows
        h = stored(orbits.t + lesser(orbits.past[0].reach, h)) - orbits.t
    h = stored(h)
    y = orbits.x if tangent is None else jnp.concatenate([orbits.x, tangent])
    still = jnp.zeros_like(orbits.x)
    roughly = jnp.concatenate(
        [_allowed_error(orbits, still, still, s), 0 * y[count:] + s.tolerance]
    )
    step = stepper.lane_step(partial(_rates, equations, orbits, s), y, orbits.t, h, roughly)

    allowed = [*_allowed_error(orbits, h * step.first[:count], h * step.rest[:count], s)]
    allowed += [s.tolerance] * (len(y) - count)
    if equations.switches:
        # Each guard rides along as the rate of one more state, whose slope is its dense output.
        rows = slice(len(y), len(y) + len(equations.switches))
        guards = derivative([jnp.zeros_like(h), *(row[rows] for row in step.powers)])
        size = stored(jnp.abs(guards[0]) + jnp.abs(step.rest[rows]))
        moves = _move(equations, orbits, h, step, s) > LEAST_MOVE
        allowed += [*jnp.where(moves & (size > 0), GUARD_SLACK * s.tolerance * h * size, jnp.inf)]
    corners = has_intersections(equations.switches)
    allowed += [jnp.full_like(h, jnp.inf)] * corners
    error = stepper.lane_error_norm(step, h, allowed)
    tried, miss = [], h
    if equations.unfolds:
        tried, (memory,) = stored([y, *(h * row[: len(y)] for row in step.powers)]), orbits.past
        miss = disagreement(equations.unfolds, memory.values, equations.count, tried, h, allowed)
        error, miss = stored(judged(error, miss, memory.miss))
    accepted = stored(active & (error <= 1))

    dense = stored([y, *(jnp.where(accepted, h * row[: len(y)], 0.0) for row in step.powers)])
    ends, hit, reach = jnp.zeros_like(accepted), [], jnp.ones_like(h)
    if equations.switches:
        zero = first_zero(guards, size, GUARD_DEPTH, accepted, LAST_CORRECTION)
        reach = lesser(zero.fraction, 1.0)
        if corners:  # an intersection's attraction can jump, so it is read at the start alone
            ends = accepted & (step.first[-1] <= 0)
            reach = jnp.where(ends, 0.0, reach)
        falls = (zero.fraction < 1) & ~ends
        hit, ends = [falls & (zero.guard == k) for k in range(len(size))], ends | falls
    next_h = h * stepper.step_factor(CAUTION * error)
    if orbits.past:  # a step that was cut short says only that the next may be as long
        next_h = jnp.where(accepted & (h < CUT_SHORT * orbits.h), greater(orbits.h, next_h), next_h)
        next_h = jnp.where(miss < jnp.inf, orbits.h, next_h)
    elif equations.pulses:  # a step that one has cut short says nothing of the next
        next_h = jnp.where(accepted & (h == wait), orbits.h, next_h)
    return Trial(
        accepted,
        h,
        jnp.where(active, next_h, orbits.h),
        [row[:count] for row in dense],
        [row[count:] for row in dense],
        ends,
        tuple(hit),
        jnp.where(accepted, reach, 0.0),
        tried,
        miss,
    )


def _rates(equations: Equations, orbits: Orbits, s: Settings, y: Array, t: Array) -> list[Array]:
    """Of the states and of any tangent vector after them; and last, the guards."""
    count, dynamics = len(orbits.x), orbits.dynamics(equations, s)

    def field(x: Array) -> tuple[list[Array], list[Array]]:
        moving = motion(dynamics, with_clock(equations, x, t), orbits.mode)
        return moving.rates[:count], merged_guards(dynamics, moving, orbits.mode)

    if len(y) == count:
        slopes, guards = field(y)
        return slopes + guards
    slopes, changes, guards = jax.jvp(field, (y[:count],), (y[count:] * s.scale,), has_aux=True)
    return slopes + [rate / scale for rate, scale in zip(changes, s.scale, strict=True)] + guards


def _allowed_error(orbits: Orbits, euler: Array, beyond_euler: Array, s: Settings) -> Array:
    size = greater(jnp.abs(orbits.x), jnp.abs(orbits.x + euler + beyond_euler))
    floor = jnp.where(orbits.x == 0, FLOOR * s.scale, orbits.floor)
    slight = jnp.abs(euler) + jnp.abs(beyond_euler) < SLIGHT * size
    slight |= orbits.h < INSTANT * orbits.t
    return stored(s.tolerance * (size + floor) + jnp.where(slight, NOISE * s.scale, 0.0))


def _move(equations: Equations, orbits: Orbits, h: Array, step: LaneStep, s: Settings) -> Array:
    """How far a step goes, as a share of the bounds or of the forcing's period."""
    speeds = (jnp.abs(step.first) + jnp.abs(step.rest))[: len(orbits.x)]
    move = h * largest(speeds * (1 / s.scale))
    if equations.period is None:
        return move
    return greater(move, h / forcing_period(equations, orbits.p))
