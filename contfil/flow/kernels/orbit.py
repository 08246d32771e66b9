"""The kernel that follows an orbit through its events: crossing, sliding, leaving and jumping."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from contfil.flow.events import first_zero
from contfil.flow.frame import RELATIVE_FLOOR, Frame
from contfil.flow.kernels.attempt import Attempt, Flow
from contfil.flow.kernels.records import ROWS, Course, Layouts, Position, Progress, Row, Status
from contfil.flow.steppers.base import TERMS, Stepper
from contfil.hybrid.dynamics import Dynamics, any_of, has_second_order, weights_of
from contfil.hybrid.field import has_intersections
from contfil.hybrid.resets import due_resets, is_behind_wall, jump, time_left, time_to_pulse
from contfil.hybrid.transition import (
    ON_THRESHOLD,
    both_sides,
    next_mode,
    on_thresholds,
    starting_mode,
)
from contfil.model.equations import Equations
from contfil.tolerances import ROUNDING

GRAZE_DEPTH = 1e-4  # in tolerances: a guard that dips by less is rounding
MOST_REJECTIONS = 60  # in a row: the step has shrunk by 40 orders of magnitude


class Running(NamedTuple):
    at: Position
    status: Array
    rejections: Array
    attempts: Array
    filled: Array  # rows
    rows: Array


class _Move(NamedTuple):
    """How far into an accepted step the orbit gets, and what it is like there."""

    fraction: Array
    dense: Array  # of that part of the step
    z: Array
    mode: Array
    event: Array
    hit: Array  # for each switch
    undecided: Array


def orbit_kernel(
    equations: Equations, stepper: Stepper, layouts: Layouts, frame: Frame, task: Array
) -> Array:
    """`task` is a `Course` and then the `Position` to start from.

    Returns the rows of dense output. The last holds the `Progress` and the new `Position`.
    """
    course = layouts.course.unpack(task[: layouts.course.size])
    flow = Flow(equations, stepper, frame, course.q, course.rtol)

    end = jax.lax.while_loop(
        partial(is_unfinished, equations, course),
        lambda s: try_step(flow.within(s.attempts), layouts, course, s)[0],
        begun(flow, layouts, course, task),
    )
    return finished_rows(layouts, end)


def try_step(
    flow: Flow,
    layouts: Layouts,
    course: Course,
    s: Running,
    reach: Array | None = None,
    judged: Callable[[Attempt, Array], Array] | None = None,
) -> tuple[Running, Attempt, Array]:
    """The orbit after one attempt, that attempt, and its length.

    The caller may set its `reach`, and may have a say in its error norm.
    """
    at, equations, stepper = s.at, flow.equations, flow.stepper
    timed = flow.dynamics._replace(first_pulse=course.first_pulse)
    longest = within_schedule(flow, course, at, at.step if reach is None else reach)
    last = longest >= course.until - at.t
    h = jnp.where(last, course.until - at.t, longest)
    step = flow.attempt(at.z, at.mode, h, jnp.zeros((layouts.size, 0)))
    step = step if judged is None else step._replace(error=judged(step, h))
    good, move = step.error <= 1, _move(flow, at, step)
    z = jnp.where(good, _alive(flow, at, move.z), at.z)
    end = jnp.where(last & ~move.event, course.until, at.t + move.fraction * h)
    t, next_h = jnp.where(good, end, at.t), h * stepper.step_factor(step.error)
    is_kept = good & (move.fraction > 0)
    now = Position(
        z,
        move.mode,
        t,
        next_h,
        jnp.where(move.event, 0.0, at.escaping),
        jnp.where(is_kept, 0.0, at.jump),
    )
    undecided, endless = move.undecided, jnp.zeros((), bool)
    if equations.resets:
        now, undecided, endless = _pass_resets(timed, course, at, now, move)
    if reach is not None:  # a step that was cut short says only that the next may be as long
        next_h = jnp.where(good & (longest < at.step), jnp.maximum(at.step, next_h), next_h)
    elif equations.resets:
        next_h = jnp.where(good & (longest < at.step), at.step, next_h)
    rejections = jnp.where(good, 0, s.rejections + 1)
    stuck = (next_h < ROUNDING * jnp.abs(t)) | (rejections > MOST_REJECTIONS)
    far = jnp.max(jnp.abs(z - flow.frame.centre)[: equations.count]) > course.reach
    status = jnp.zeros((), int)
    for holds, verdict in (  # of those that hold, the last one counts
        (stuck, Status.STALLED),
        (stuck & (step.error == jnp.inf), Status.UNDEFINED),
        (undecided, Status.UNDECIDED),
        (far, Status.TOO_FAR),
        (t >= course.until, Status.DONE),
        (endless, Status.ENDLESS),
        (is_behind_wall(flow.dynamics, list(now.mode)), Status.BEHIND_WALL),
    ):
        status = jnp.where(holds, verdict, status)
    row = layouts.row.traced(Row(at.t, move.fraction * h, 0, at.jump, at.mode, move.dense))
    return (
        Running(
            now._replace(step=next_h),
            status,
            rejections,
            s.attempts + 1,
            s.filled + is_kept,
            s.rows.at[s.filled].set(row),
        ),
        step,
        h,
    )


def within_schedule(flow: Flow, course: Course, at: Position, h: Array) -> Array:
    """No step may pass over a pulse, or over a point of a table."""
    if flow.equations.pulses:
        timed = flow.dynamics._replace(first_pulse=course.first_pulse)
        h = jnp.minimum(h, time_to_pulse(timed, list(at.z)))
    if flow.equations.tabulated:
        h = jnp.minimum(h, 1 / flow.dynamics.rates(list(at.z), weights_of(list(at.mode)))[-1])
    return h


def is_unfinished(equations: Equations, course: Course, s: Running) -> Array:
    goes_on = (s.status == Status.RUNNING) & (s.filled < course.steps)
    if not equations.intersects:  # the kernel that has those rules takes over
        goes_on &= jnp.sum(s.at.mode == 0) < 2
    return goes_on & (s.attempts < 10 * ROWS)


def begun(flow: Flow, layouts: Layouts, course: Course, task: Array) -> Running:
    zero, rows = jnp.zeros((), int), jnp.zeros((ROWS + 1, layouts.row.size))
    start = layouts.position.unpack(task[layouts.course.size :])
    status = zero
    if flow.equations.switches:
        start, doubtful = _first_mode(flow, start, course.is_start > 0)
        status = jnp.where(doubtful, Status.ON_THRESHOLD, zero)
        behind = is_behind_wall(flow.dynamics, list(start.mode))
        status = jnp.where(behind, Status.BEHIND_WALL, status)
    return Running(start, status, zero, zero, zero, rows)


def finished_rows(layouts: Layouts, end: Running) -> Array:
    progress = layouts.progress.traced(Progress(end.filled, end.status))
    summary = jnp.concatenate([progress, layouts.position.traced(end.at)])
    return end.rows.at[ROWS, : summary.size].set(summary)


def _first_mode(flow: Flow, at: Position, is_start: Array) -> tuple[Position, Array]:
    """A start in the mode of its state, and whether it lies on a threshold."""
    dynamics, state = flow.dynamics, list(at.z)
    mode = starting_mode(dynamics, state, weights_of(list(at.mode)))
    touched = on_thresholds(dynamics, state, mode, ON_THRESHOLD * (1 + jnp.max(jnp.abs(at.z))))
    return at._replace(mode=jnp.where(is_start, jnp.stack(mode), at.mode)), is_start & any_of(
        touched
    )


def _pass_resets(
    dynamics: Dynamics, course: Course, at: Position, now: Position, move: _Move
) -> tuple[Position, Array, Array]:
    """The position after any resets, whether its mode is undecided, and if they are endless."""
    state, mode, rtol = list(now.z), list(at.mode), course.rtol
    left = time_left(now.t, course.until, rtol)
    due = due_resets(dynamics, list(at.z), state, mode, move.event, list(move.hit), rtol, left)
    after, jumps = jump(dynamics, state, mode, due, now.jump, rtol), any_of(due)
    landed = now._replace(
        z=after.state, mode=jnp.where(jumps, after.mode, now.mode), jump=after.code
    )
    return landed, jnp.where(jumps, after.undecided, move.undecided), after.endless


def _alive(flow: Flow, at: Position, z: Array) -> Array:
    """A decaying population stops short of zero, from where it could never recover."""
    dies = ~flow.frame.changes_sign(at.mode) & (at.z != 0) & (jnp.abs(z) < RELATIVE_FLOOR)
    dies |= (
        (jnp.abs(at.z) == RELATIVE_FLOOR)
        & ~flow.frame.changes_sign(at.mode)
        & ((z < 0) != (at.z < 0))
    )
    return jnp.where(dies, jnp.sign(at.z) * RELATIVE_FLOOR, z)


def _move(flow: Flow, at: Position, step: Attempt) -> _Move:
    """Go to the first event in a step, if it is accepted and has one, and else to its end."""
    size, no = at.z.size, jnp.zeros((), bool)
    if not at.mode.size:
        return _Move(jnp.ones(()), step.dense, step.z, at.mode, no, at.mode > 0, no)
    good = step.error <= 1
    # On an escaping part both fields push away, so the guards of sliding have the other sign.
    signs = jnp.repeat(jnp.where((at.mode == 0) & (at.escaping > 0), -1.0, 1.0), 2)
    corners = has_intersections(flow.equations.switches)
    signs = jnp.append(signs, 1 - 2 * at.escaping) if corners else signs
    watched = jnp.where(good, step.dense[:, size:] * signs, 0.0)
    zero = first_zero(list(watched), step.guard_sizes, GRAZE_DEPTH * flow.rtol, good, ROUNDING)
    event = zero.fraction < 1
    fraction = jnp.where(event, zero.fraction, 1.0)
    dense = step.dense * jnp.stack([fraction**power for power in range(TERMS)])[:, None]
    hit = event & (jnp.arange(at.mode.size) == zero.guard // 2)
    z = jnp.where(event, jnp.sum(dense[::-1, :size], axis=0), step.z)
    z = flow.project(z, at.mode, hit | (at.mode == 0))
    dynamics, state, mode = flow.dynamics, list(z), list(at.mode)
    sides = both_sides(dynamics, state, mode, list(hit))
    following = next_mode(dynamics, state, mode, list(hit), sides, flow.rtol)
    after = jnp.where(event, jnp.stack(following.mode), at.mode)
    if has_second_order(dynamics.switches):  # the mean of the crossings has no normal speed
        z = flow.project(z, after, after == 0)
    # An intersection can gain a way out at once, with no zero of its attraction.
    opened = corners & (at.escaping == 0) & (watched[0, -1] == -1)
    undecided = (event & following.undecided) | opened
    return _Move(fraction, dense, z, after, event, hit, undecided)
