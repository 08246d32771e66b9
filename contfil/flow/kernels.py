"""The three compiled functions of a model: pointwise values, shooting, and whole orbits.

Mode, parameters, durations and tolerances are run-time arguments, so each is compiled once a
model. Each takes the packed frame and one array, and returns arrays of a fixed capacity.
"""

from collections.abc import Callable
from enum import IntEnum
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from contfil.flow.dop853 import TERMS, Step, error_norm, step_factor, take_step
from contfil.flow.events import first_zero, next_mode
from contfil.flow.field import (
    FREE,
    Frame,
    dimension,
    guards,
    mode_field,
    project,
    scaled_sides,
    unpack_frame,
)
from contfil.model.equations import Equations
from contfil.model.sliding import Sides

ROWS = 320  # steps of dense output that one call returns
HEADER = 4  # a row starts with its time, length, mode and piece
SENSITIVITY_SLACK = 100.0  # multipliers need fewer digits than the orbit
GUARD_SLACK = 10.0  # guards follow the states, and need control only where these are simpler
GRAZE_DEPTH = 1e-4  # in tolerances: a guard that dips by less is rounding
MOST_REJECTIONS = 60  # in a row: the step has shrunk by 40 orders of magnitude
LEAST_STEP = 1e-15  # relative to the time


class Status(IntEnum):
    RUNNING = 0
    DONE = 1
    ESCAPED = 2
    STALLED = 3
    UNDEFINED = 4
    TWO_FOLD = 5


def local_kernel(equations: Equations, packed: Array, points: Array) -> Array:
    """Both fields, the switching function and both normal speeds, each with its gradient.

    `points` holds its count in the first row, then a row (z, q) for each point.
    """
    frame, size = unpack_frame(equations, packed), dimension(equations)

    def values(point: Array) -> tuple[Array, Array]:
        sides = scaled_sides(equations, frame, point[:size], point[size:])
        stacked = jnp.stack([*sides.below, *sides.above, *sides[2:]])
        return stacked, stacked

    def fill(index: Array, table: Array) -> Array:
        jacobian, value = jax.jacfwd(values, has_aux=True)(points[index + 1])
        return table.at[index].set(jnp.column_stack([value, jacobian]))

    table = jnp.zeros((len(points) - 1, 2 * size + 3, 1 + size + FREE))
    return jax.lax.fori_loop(0, points[0, 0].astype(int), fill, table)


def _attempt(
    sides_at: Callable[[Array, Array], Sides],
    frame: Frame,
    sides: Sides,
    z: Array,
    q: Array,
    sensitivity: Array,
    mode: Array,
    grip: Array | float,
    h: Array,
    rtol: Array,
) -> tuple[Step, Array, Array]:
    """Try a step of (z, guards, sensitivity). Returns it, its error, and the guards' sizes.

    The guards are integrated like states, which puts them under error control and gives their
    dense output. `sensitivity` has a row for each direction of (z, q), or no rows.
    """
    size = z.size

    def field(z: Array, q: Array) -> Array:
        return mode_field(sides_at(z, q), mode)

    def rates(y: Array) -> Array:
        z = y[:size]
        f = field(z, q)
        _, guard_rates = jax.jvp(lambda z: guards(sides_at(z, q), mode, grip), (z,), (f,))
        if not sensitivity.size:
            return jnp.concatenate([f, guard_rates])
        along = jax.vmap(lambda dz, dq: jax.jvp(field, (z, q), (dz, dq))[1], (1, 0), 1)
        columns = along(y[size + 2 :].reshape(size, -1), jnp.eye(size + FREE)[:, size:])
        return jnp.concatenate([f, guard_rates, columns.ravel()])

    start = guards(sides, mode, grip)
    step = take_step(rates, jnp.concatenate([z, start, sensitivity.ravel()]), h)
    largest = jnp.maximum(jnp.abs(z), jnp.abs(step.end[:size]))
    speed = jnp.max(jnp.abs(jnp.stack([*sides.below, *sides.above])))
    guard_sizes = jnp.abs(start) + jnp.where(mode == 0, speed, 1.0)
    magnitudes = [
        jnp.minimum(largest, 1 + jnp.abs(z - frame.centre)) + frame.floors[mode.astype(int) + 1],
        GUARD_SLACK * guard_sizes,
        SENSITIVITY_SLACK * (1 + jnp.abs(sensitivity.ravel())),
    ]
    return step, error_norm(step, rtol * jnp.concatenate(magnitudes)), guard_sizes


def _row(t: Array, h: Array, mode: Array, piece: Array | float, dense: Array) -> Array:
    return jnp.concatenate([jnp.stack([t, h, mode, piece]), dense.ravel()])


def _empty_rows(size: int) -> Array:
    return jnp.zeros((ROWS + 1, HEADER + TERMS * (size + 2)))


class _Shooting(NamedTuple):
    z: Array
    sensitivity: Array
    t: Array
    h: Array
    attempts: Array
    filled: Array  # rows
    rows: Array


def shoot_kernel(equations: Equations, packed: Array, pieces: Array) -> tuple[Array, Array]:
    """Integrate pieces of fixed mode and duration, with their sensitivities and dense output.

    `pieces` holds (count, rtol, q) in its first row, then (z, mode, duration) for each piece.
    Returns the matrix [end | d end / d(z, q)] of each piece, and the rows of dense output. The
    last row counts the finished pieces and their rows: it stops when the rows are full.
    """
    frame, size = unpack_frame(equations, packed), dimension(equations)
    sides_at = partial(scaled_sides, equations, frame)
    wanted, rtol, q = pieces[0, 0], pieces[0, 1], pieces[0, 2 : 2 + FREE]

    def shoot_piece(carry: Any) -> Any:
        index, count, h, _, ends, rows = carry
        z, mode, duration = pieces[index + 1, :size], *pieces[index + 1, size : size + 2]
        level = sides_at(z, q).switch

        def advance(s: _Shooting) -> _Shooting:
            last = 1.05 * s.h >= duration - s.t
            h = jnp.where(last, duration - s.t, s.h)
            step, error, _ = _attempt(
                sides_at, frame, sides_at(s.z, q), s.z, q, s.sensitivity, mode, 1.0, h, rtol
            )
            good, end = error <= 1, step.end[:size]
            end = jnp.where(mode == 0, project(equations, frame, end, q, level, mode), end)
            row = _row(s.t, h, mode, index.astype(float), step.dense[:, : size + 2])
            return _Shooting(
                jnp.where(good, end, s.z),
                jnp.where(good, step.end[size + 2 :].reshape(size, -1), s.sensitivity),
                jnp.where(good, jnp.where(last, jnp.inf, s.t + h), s.t),
                jnp.where(good & last, s.h, h * step_factor(error)),
                s.attempts + 1,
                s.filled + good,
                s.rows.at[s.filled].set(row),
            )

        def unfinished(s: _Shooting) -> Array:
            return (s.t < jnp.inf) & (s.filled < ROWS) & (s.attempts < 2 * ROWS)

        h = jnp.where(h > 0, h, duration / 10)
        start = _Shooting(z, jnp.eye(size, size + FREE), jnp.zeros(()), h, 0 * count, count, rows)
        s = jax.lax.while_loop(unfinished, advance, start)
        done = s.t == jnp.inf
        ends = ends.at[index].set(jnp.column_stack([s.z, s.sensitivity]))
        return index + done, jnp.where(done, s.filled, count), s.h, done, ends, s.rows

    zero = jnp.zeros((), int)
    ends = jnp.zeros((len(pieces) - 1, size, 1 + size + FREE))
    finished, count, _, _, ends, rows = jax.lax.while_loop(
        lambda carry: (carry[0] < wanted) & carry[3],
        shoot_piece,
        (zero, zero, jnp.zeros(()), jnp.ones((), bool), ends, _empty_rows(size)),
    )
    return ends, rows.at[ROWS, :2].set(jnp.stack([finished, count]).astype(float))


class _Running(NamedTuple):
    z: Array
    sides: Sides
    mode: Array
    grip: Array
    t: Array
    h: Array
    status: Array
    rejections: Array
    attempts: Array
    filled: Array  # rows
    rows: Array


def orbit_kernel(equations: Equations, packed: Array, task: Array) -> Array:
    """Follow the Filippov flow through crossing, sliding and leaving.

    `task` is (z, q, mode, grip, t, step, until, rtol, reach, budget): it ends at the time `until`,
    farther than `reach` from the centre of the bounds, or after `budget` steps. Returns the rows
    of dense output; the last holds (count, status, mode, grip, t, step, z) to go on from.
    """
    frame, size = unpack_frame(equations, packed), dimension(equations)
    z, q = task[:size], task[size : size + FREE]
    mode, grip, t, h, until, rtol, reach, budget = task[size + FREE :]
    sides_at = partial(scaled_sides, equations, frame)
    states, none = len(equations.states), jnp.zeros((size, 0))

    def advance(s: _Running) -> _Running:
        last = s.h >= until - s.t
        h = jnp.where(last, until - s.t, s.h)
        step, error, sizes = _attempt(
            sides_at, frame, s.sides, s.z, q, none, s.mode, s.grip, h, rtol
        )
        good = error <= 1
        watched = jnp.where(good, step.dense[:, size:], 0.0)
        fraction, second_guard = first_zero(watched, GRAZE_DEPTH * rtol * sizes)
        event = good & (fraction < 1)
        fraction = jnp.where(event, fraction, 1.0)
        dense = step.dense * jnp.stack([fraction**power for power in range(TERMS)])[:, None]
        z = jnp.where(event, jnp.sum(dense[::-1, :size], axis=0), step.end[:size])
        z = jnp.where(event | (s.mode == 0), project(equations, frame, z, q, 0.0, s.mode), z)
        z = jnp.where(good, z, s.z)
        t = jnp.where(good, jnp.where(last & ~event, until, s.t + fraction * h), s.t)
        sides = sides_at(z, q)
        following, two_fold = next_mode(sides, s.mode, second_guard)
        rejections = jnp.where(good, 0, s.rejections + 1)
        next_h = h * step_factor(error)
        stuck = (next_h < LEAST_STEP * jnp.abs(t)) | (rejections > MOST_REJECTIONS)
        status = jnp.where(error == jnp.inf, Status.UNDEFINED, Status.STALLED) * stuck
        status = jnp.where(event & two_fold, Status.TWO_FOLD, status)
        far = jnp.max(jnp.abs(z - frame.centre)[:states]) > reach
        status = jnp.where(t >= until, Status.DONE, jnp.where(far, Status.ESCAPED, status))
        return _Running(
            z,
            sides,
            jnp.where(event, following, s.mode),
            jnp.where(event, 1.0, s.grip),
            t,
            next_h,
            status,
            rejections,
            s.attempts + 1,
            s.filled + (good & (fraction > 0)),
            s.rows.at[s.filled].set(_row(s.t, fraction * h, s.mode, 0.0, dense)),
        )

    def unfinished(s: _Running) -> Array:
        return (s.status == Status.RUNNING) & (s.filled < budget) & (s.attempts < 10 * ROWS)

    zero = jnp.zeros((), int)
    start = _Running(z, sides_at(z, q), mode, grip, t, h, zero, zero, zero, zero, _empty_rows(size))
    s = jax.lax.while_loop(unfinished, advance, start)
    summary = jnp.stack([s.filled, s.status, s.mode, s.grip, s.t, s.h])
    return s.rows.at[ROWS, : summary.size + size].set(jnp.concatenate([summary, s.z]))


def curvature_kernel(equations: Equations, packed: Array, task: Array) -> Array:
    """The second and third derivative of a mode's field along the rows of `task[2:]`.

    The first row is z, and the second starts with q and the mode.
    """
    frame, size = unpack_frame(equations, packed), dimension(equations)
    q, mode = task[1, :FREE], task[1, FREE]

    def along(function: Callable[[Array], Array], v: Array) -> Callable[[Array], Array]:
        return lambda z: jax.jvp(function, (z,), (v,))[1]

    def field(z: Array) -> Array:
        return mode_field(scaled_sides(equations, frame, z, q), mode)

    z, _, u, v, w = task[:, :size]
    return jnp.stack(jax.jvp(along(along(field, u), v), (z,), (w,)))
