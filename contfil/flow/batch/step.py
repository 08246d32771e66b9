"""One step of every lane: try it, find where its mode ends, and move to any point up to there."""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from contfil.flow.batch.field import (
    forcing_period,
    guard,
    mode_rates,
    next_mode,
    sides_at,
    starting_mode,
)
from contfil.flow.batch.lanes import greater, largest, lesser, stored, total
from contfil.flow.batch.polynomial import Polynomial, derivative, first_fall, value
from contfil.flow.batch.stages import Sums, stage_sums
from contfil.flow.dop853 import step_factor
from contfil.model.equations import Equations
from contfil.model.sliding import Sides

# Error control is relative, so that a population keeps its digits at 1e-30. A state that has
# changed sign is held to absolute error below this share of its bounds.
FLOOR = 1e-3
# A tiny state's rate may be all rounding error. A step that changes it by less than SLIGHT is
# accurate anyway, and may err by ROUNDING of the bounds. So may a step of an INSTANT of the time
# so far, or that noise would keep the state from ever reaching zero.
SLIGHT, ROUNDING, INSTANT = 0.1, 1e-14, 1e-12
# A decaying state stops here and not at zero, from where it could never recover.
SMALLEST = 1e-280
# The guard is resolved to this many times the tolerance, except in a step that moves less than
# LEAST_MOVE of the bounds: there it may be rounding error.
GUARD_SLACK, LEAST_MOVE = 100.0, 1e-3
# A mode ends when its guard is below zero by this share of its size in the step. That is well
# above rounding, so a mode that starts at a tangency does not end at once.
GUARD_DEPTH = 1e-10
# Newton's correction toward the threshold is trusted up to this share of the step.
MOST_CORRECTION = 1e-4
# Steps aim at this much less error than one orbit's controller would, since a rejected step costs
# a lane as much as an accepted one.
CAUTION = 8.0
FIRST_MOVE = 1e-2  # of each state's size, in the first step
STEPS_PER_PERIOD = 4  # at least, so that no step skips over the forcing
# Where a whole segment is under this share of the step, the next step is cut to follow it.
SHORT_SEGMENT = 0.25


class Settings(NamedTuple):
    """The numbers of a job. Changing them compiles nothing."""

    scale: Array  # (states, 1) width of the bounds
    centre: Array  # (states, 1)
    tolerance: Array
    until: Array
    steps: Array  # the most that an orbit may try
    settles: Array  # whether an orbit stops once it has settled


class Orbit(NamedTuple):
    x: Array  # (states, lanes)
    p: Array  # (parameters, lanes)
    t: Array
    mode: Array
    h: Array  # the next step
    floor: Array  # (states, lanes) zero while a state has kept its sign
    entered: Array  # the time at which the mode began
    steps: Array  # tried so far


class Trial(NamedTuple):
    """A step from the orbit. Where it is not `accepted`, it stays in place."""

    accepted: Array
    h: Array
    next_h: Array
    dense: Polynomial  # of (states, lanes)
    tangent: Polynomial  # of the vector that is carried along, if any
    ends: Array  # whether the mode ends inside the step
    reach: Array  # the fraction of the step in which the mode holds


def begin(equations: Equations, x: Array, p: Array, t: Array, s: Settings) -> tuple[Orbit, Array]:
    """Orbits from `x`, and whether each starts on an escaping part."""
    sides = sides_at(equations, x, p, t)
    mode, escaping = starting_mode(sides)
    rates = jnp.stack(mode_rates(equations, sides, mode))
    pace = largest(jnp.abs(rates) / (jnp.abs(x) + FLOOR * s.scale))
    h = jnp.where(pace > 0, FIRST_MOVE / pace, 1.0)
    return Orbit(x, p, t, mode, h, jnp.zeros_like(x), t, jnp.zeros_like(t)), escaping


def attempt(
    equations: Equations, orbit: Orbit, active: Array, s: Settings, tangent: Array | None = None
) -> Trial:
    """Try a step in the `active` lanes, along with the linearised flow of a scaled `tangent`."""
    count = len(orbit.x)
    h = lesser(orbit.h, s.until - orbit.t)
    if equations.period is not None:
        h = lesser(h, forcing_period(equations, orbit.p) * (1 / STEPS_PER_PERIOD))
    h = stored(h)
    y = orbit.x if tangent is None else jnp.concatenate([orbit.x, tangent])
    sums = stage_sums(partial(_rates, equations, orbit, s), y, orbit.t, h)

    allowed = [*_allowed_error(orbit, h * sums.first[:count], h * sums.rest[:count], s)]
    allowed += [s.tolerance] * (len(y) - count)
    if equations.switch is not None:
        # The guard rides along as the rate of one more state, whose slope is its dense output.
        guards = derivative([jnp.zeros_like(h), *(row[-1] for row in sums.powers)])
        size = stored(jnp.abs(guards[0]) + jnp.abs(sums.rest[-1]))
        moves = _move(equations, orbit, h, sums, s) > LEAST_MOVE
        allowed.append(jnp.where(moves & (size > 0), GUARD_SLACK * s.tolerance * h * size, jnp.inf))
    error = _error(sums, h, allowed)
    accepted = stored(active & (error <= 1))

    dense = stored([y, *(jnp.where(accepted, h * row[: len(y)], 0.0) for row in sums.powers)])
    ends, reach = jnp.zeros_like(accepted), jnp.ones_like(h)
    if equations.switch is not None:
        raised = greater(guards[0], 0.0) + GUARD_DEPTH * size
        ends, reach = first_fall(stored([raised, *guards[1:]]), accepted)
    return Trial(
        accepted,
        h,
        jnp.where(active, h * step_factor(CAUTION * error), orbit.h),
        [row[:count] for row in dense],
        [row[count:] for row in dense],
        ends,
        jnp.where(accepted, reach, 0.0),
    )


def advance(
    equations: Equations, orbit: Orbit, trial: Trial, fraction: Array, active: Array, s: Settings
) -> Orbit:
    """Move to a `fraction` of the step, and change the mode if it ends there."""
    x = stored(value(trial.dense, fraction))
    elapsed = fraction * trial.h
    t = jnp.where(elapsed >= s.until - orbit.t, s.until, orbit.t + elapsed)
    sides = sides_at(equations, x, orbit.p, t)
    moved = orbit._replace(x=x, t=t, h=trial.next_h, steps=orbit.steps + active)
    if equations.switch is not None:
        # Released a little early, an orbit would fall back and gain two letters. It slides on, to
        # a root so near the start of its next step that the dense output is exact there.
        early = (orbit.mode == 0) & (guard(sides, orbit.mode) > 0) & (fraction > MOST_CORRECTION)
        event = stored(trial.ends & (fraction == trial.reach) & ~early)
        moved = _onto_threshold(moved, trial, sides, event)
    x = moved.x
    x = jnp.where((x != 0) & (jnp.abs(x) < SMALLEST), jnp.copysign(SMALLEST, x), x)
    turned = ((x < 0) & (orbit.x > 0)) | ((x > 0) & (orbit.x < 0))
    return moved._replace(x=x, floor=jnp.where(turned, FLOOR * s.scale, orbit.floor))


def is_stalled(orbit: Orbit) -> Array:
    return ~(orbit.t + orbit.h > orbit.t)


def _onto_threshold(orbit: Orbit, trial: Trial, sides: Sides, event: Array) -> Orbit:
    """Take one Newton step to the threshold, and change the mode at an `event`.

    An arriving orbit moves along its field. A sliding one moves along the jump of the field,
    which undoes its drift and spares the states that the switch does not act on.
    """
    mode = orbit.mode

    def direction(below: Array, above: Array) -> Array:
        return jnp.where(mode < 0, below, jnp.where(mode > 0, above, above - below))

    time = -sides.switch / direction(sides.speed_below, sides.speed_above)
    moves = (event | (trial.accepted & (mode == 0))) & (jnp.abs(time) < MOST_CORRECTION * trial.h)
    time = stored(jnp.where(moves, time, 0.0))
    shift = time * jnp.stack(list(map(direction, sides.below, sides.above)))
    t = jnp.where(mode == 0, orbit.t, orbit.t + time)
    short = event & (t - orbit.entered < SHORT_SEGMENT**2 * trial.h)
    return orbit._replace(
        x=stored(jnp.where(moves, orbit.x + shift, orbit.x)),
        t=t,
        mode=stored(jnp.where(event, next_mode(sides, mode), mode)),
        h=jnp.where(short, SHORT_SEGMENT * trial.h, orbit.h),
        entered=jnp.where(event, t, orbit.entered),
    )


def _rates(equations: Equations, orbit: Orbit, s: Settings, y: Array, t: Array) -> list[Array]:
    """Of the states and of any tangent vector after them; and last, any guard."""
    count = len(orbit.x)

    def field(x: Array) -> tuple[list[Array], list[Array]]:
        sides = sides_at(equations, x, orbit.p, t)
        guards = [] if equations.switch is None else [guard(sides, orbit.mode)]
        return mode_rates(equations, sides, orbit.mode), guards

    if len(y) == count:
        slopes, guards = field(y)
        return slopes + guards
    slopes, changes, guards = jax.jvp(field, (y[:count],), (y[count:] * s.scale,), has_aux=True)
    return slopes + [rate / scale for rate, scale in zip(changes, s.scale, strict=True)] + guards


def _allowed_error(orbit: Orbit, euler: Array, beyond_euler: Array, s: Settings) -> Array:
    size = greater(jnp.abs(orbit.x), jnp.abs(orbit.x + euler + beyond_euler))
    floor = jnp.where(orbit.x == 0, FLOOR * s.scale, orbit.floor)
    slight = jnp.abs(euler) + jnp.abs(beyond_euler) < SLIGHT * size
    slight |= orbit.h < INSTANT * orbit.t
    return stored(s.tolerance * (size + floor) + jnp.where(slight, ROUNDING * s.scale, 0.0))


def _move(equations: Equations, orbit: Orbit, h: Array, sums: Sums, s: Settings) -> Array:
    """How far a step goes, as a share of the bounds or of the forcing's period."""
    speeds = (jnp.abs(sums.first) + jnp.abs(sums.rest))[: len(orbit.x)]
    move = h * largest(speeds * (1 / s.scale))
    if equations.period is None:
        return move
    return greater(move, h / forcing_period(equations, orbit.p))


def _error(sums: Sums, h: Array, allowed: list[Array]) -> Array:
    """DOP853's blend of its two estimates; infinite where the field was not finite.

    Each state is blended alone. Blended together, a slowly dying population would hide the error
    of a stiff state, which would then never keep still.
    """
    squares = []
    for fifth, third, bound in zip(sums.fifth, sums.third, allowed, strict=True):
        weight = stored(h / bound)
        fifth, third = (fifth * weight) ** 2, (third * weight) ** 2
        squares.append(fifth * (fifth / (fifth + 0.01 * third + SMALLEST)))
    error = jnp.sqrt(total(squares))
    # The estimates leave out the stages of the dense output.
    finite = jnp.abs(error + total(sums.powers[-1])) < jnp.inf
    return stored(jnp.where(finite, error, jnp.inf))
