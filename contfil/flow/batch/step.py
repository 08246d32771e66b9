"""One step of every lane: try it, find where its mode ends, and move to any point up to there."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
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
from contfil.flow.dop853 import RESULT_WEIGHTS, STAGE_WEIGHTS, STAGES, step_factor
from contfil.model.equations import Equations
from contfil.model.sliding import Sides

# Error control is relative, so that a population keeps its digits at 1e-30. A state that has
# changed sign is held to absolute error below this share of its bounds.
FLOOR = 1e-3
# A tiny state's rate may be all rounding error. A step that changes it by less than SLIGHT is
# accurate anyway, and may err by ROUNDING of the bounds.
SLIGHT, ROUNDING = 0.1, 1e-14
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
FIRST_MOVE = 1e-2  # of each state's size, in the first step
STEPS_PER_PERIOD = 4  # at least, so that no step skips over the forcing
# Where a whole segment is under this share of the step, the next step is cut to follow it.
SHORT_SEGMENT = 0.25

NODES = STAGE_WEIGHTS.sum(axis=1)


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
    count, switched = len(orbit.x), equations.switch is not None
    h = lesser(orbit.h, s.until - orbit.t)
    if equations.period is not None:
        h = lesser(h, forcing_period(equations, orbit.p) * (1 / STEPS_PER_PERIOD))
    h = stored(h)

    def field(x: Array, t: Array) -> tuple[list[Array], list[Array]]:
        sides = sides_at(equations, x, orbit.p, t)
        return mode_rates(equations, sides, orbit.mode), [guard(sides, orbit.mode)] * switched

    def rates(y: Array, t: Array) -> list[Array]:
        if tangent is None:
            slopes, guards = field(y, t)
            return slopes + guards
        slopes, changes, guards = jax.jvp(
            lambda x: field(x, t), (y[:count],), (y[count:] * s.scale,), has_aux=True
        )
        return slopes + list(jnp.stack(changes) / s.scale) + guards

    y = orbit.x if tangent is None else jnp.concatenate([orbit.x, tangent])
    first, sums = _stages(rates, y, orbit.t, h, len(y) + switched)
    # The guard rides along as the rate of one more state, whose slope is its dense output.
    guards = derivative([first[-1], first[-1], *sums[3:, -1]])
    size = stored(jnp.abs(guards[0]) + jnp.abs(guards[1]) + jnp.abs(sums[0, -1]))
    allowed = [*_allowed_error(orbit, h * first[:count], h * sums[0, :count], s)]
    allowed += [s.tolerance + 0 * h] * (len(y) - count)
    if switched:
        move = _move(equations, orbit, h, first[:count], sums[0, :count], s)
        allowed.append(jnp.where(move > LEAST_MOVE, GUARD_SLACK * s.tolerance * h * size, jnp.inf))
    error = _error(h * sums[1], h * sums[2], jnp.stack(allowed))
    accepted = stored(active & (error <= 1) & jnp.isfinite(total(sums[-1])))

    powers = [jnp.where(accepted, h * row[: len(y)], 0.0) for row in (first, *sums[3:])]
    dense = stored([y, *powers])
    ends, reach = jnp.zeros_like(accepted), jnp.ones_like(h)
    if switched:
        raised = greater(guards[0], 0.0) + GUARD_DEPTH * size
        ends, reach = first_fall(stored([raised, *guards[1:]]), accepted)
    next_h = h * step_factor(jnp.where(accepted | (error > 1), error, jnp.inf))
    return Trial(
        accepted,
        h,
        jnp.where(active, next_h, orbit.h),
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
        moved = _onto_threshold(moved, trial, sides, trial.ends & (fraction == trial.reach))
    x = moved.x
    x = jnp.where((x != 0) & (jnp.abs(x) < SMALLEST), jnp.copysign(SMALLEST, x), x)
    turned = ((x < 0) & (orbit.x > 0)) | ((x > 0) & (orbit.x < 0))
    return moved._replace(x=x, floor=jnp.where(turned, FLOOR * s.scale, orbit.floor))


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


def _stages(
    rates: Callable[[Array, Array], list[Array]], y: Array, t: Array, h: Array, rows: int
) -> tuple[Array, Array]:
    """The first slope, and `RESULT_WEIGHTS` summed over the others' differences from it."""

    def stage(index: Array, slopes: Array) -> Array:
        weights = jnp.asarray(STAGE_WEIGHTS)[index]
        mixed = total(weights[j] * slopes[j, : len(y)] for j in range(STAGES - 1))
        slope = rates(stored(y + h * mixed), t + h * jnp.asarray(NODES)[index])
        for row, rate in enumerate(slope):
            slopes = jax.lax.dynamic_update_slice(slopes, rate[None, None], (index, row, 0))
        return slopes

    slopes = jax.lax.fori_loop(0, STAGES, stage, jnp.zeros((STAGES, rows, len(h))))
    weights = np.delete(RESULT_WEIGHTS, 3, axis=0)
    used = [j for j in range(1, STAGES) if weights[:, j].any()]
    sums = total(weights[:, j, None, None] * (slopes[j] - slopes[0]) for j in used)
    return slopes[0], stored(sums)


def _allowed_error(orbit: Orbit, euler: Array, beyond_euler: Array, s: Settings) -> Array:
    size = greater(jnp.abs(orbit.x), jnp.abs(orbit.x + euler + beyond_euler))
    floor = jnp.where(orbit.x == 0, FLOOR * s.scale, orbit.floor)
    slight = jnp.abs(euler) + jnp.abs(beyond_euler) < SLIGHT * size
    return s.tolerance * (size + floor) + jnp.where(slight, ROUNDING * s.scale, 0.0)


def _move(
    equations: Equations, orbit: Orbit, h: Array, first: Array, rest: Array, s: Settings
) -> Array:
    """How far a step goes, as a share of the bounds or of the forcing's period."""
    move = h * largest((jnp.abs(first) + jnp.abs(rest)) * (1 / s.scale))
    if equations.period is None:
        return move
    return greater(move, h / forcing_period(equations, orbit.p))


def _error(fifth: Array, third: Array, allowed: Array) -> Array:
    """DOP853's blend of its two estimates. NaN where the field was not finite."""
    weight = 1 / (allowed + SMALLEST)
    fifth, third = total((fifth * weight) ** 2), total((third * weight) ** 2)
    return stored(fifth / jnp.sqrt(fifth + 0.01 * third + SMALLEST))
