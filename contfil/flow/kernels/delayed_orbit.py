"""The orbit kernel for a delayed model: each step first looks into the table of the past."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from contfil.flow.delays import recall as rules
from contfil.flow.frame import RELATIVE_FLOOR, Frame
from contfil.flow.kernels.attempt import Attempt, Flow
from contfil.flow.kernels.orbit import (
    Running,
    begun,
    finished_rows,
    is_unfinished,
    try_step,
    within_schedule,
)
from contfil.flow.kernels.records import ROWS, Layouts, Status
from contfil.flow.steppers.base import Stepper
from contfil.model.equations import Equations


class _Remembering(NamedTuple):
    orbit: Running
    table: Array
    miss: Array  # see `recall.judged`


def delayed_orbit_kernel(
    equations: Equations, stepper: Stepper, layouts: Layouts, frame: Frame, task: Array
) -> tuple[Array, Array]:
    """For the unfolded equations. `task` is that of `orbit_kernel`, and then a `Memory`.

    Returns what that does, and the new rows of the table, from the one that was the last.
    """
    delays, head = equations.unfolds, layouts.course.size + layouts.position.size
    assert delays is not None
    course = layouts.course.unpack(task[: layouts.course.size])
    memory = layouts.memory.unpack(task[head:])
    count, given = equations.count, memory.rows.astype(int)
    lags, timer = slice(count, count + len(delays.lags)), count + len(delays.lags)
    plain = Flow(equations, stepper, frame, course.q, course.rtol)

    def advance(s: _Remembering) -> _Remembering:
        at, last = s.orbit.at, given - 1 + s.orbit.filled
        # With room to spare, so that rounding leaves no sliver before a pulse or the end.
        room = within_schedule(plain, course, at, course.until - at.t)
        wanted = jnp.minimum(at.step, 2 * room)
        past = rules.recall(delays, memory.values, s.table, last, at.t, at.z, wanted, frame.scale)
        origin = jnp.concatenate([frame.origin[: -past.inputs.size], past.inputs])
        flow = Flow(equations, stepper, frame._replace(origin=origin), course.q, course.rtol)
        z = jnp.concatenate([at.z[:count], past.lags, np.zeros(1), at.z[timer + 1 :]])
        allowed = course.rtol * (jnp.minimum(jnp.abs(z), 1.0) + frame.floors(at.mode))
        allowed += RELATIVE_FLOOR  # where a population is stopped, its past is a sawtooth
        now, undecided = s.orbit._replace(at=at._replace(z=z)), jnp.asarray(False)
        if equations.switches:
            has_jumped = jnp.any(jnp.abs(z - at.z)[lags] > rules.JUMPED * allowed[lags])
            letters, is_open = rules.mode_after_jump(flow.dynamics, list(z), list(at.mode))
            mode = jnp.where(has_jumped, jnp.stack(letters), at.mode)
            undecided = has_jumped & is_open
            now = now._replace(at=now.at._replace(mode=mode))

        misses = []

        def judged(step: Attempt, h: Array) -> Array:
            miss = rules.disagreement(delays, memory.values, count, list(step.dense), h, allowed)
            error, miss = rules.judged(step.error, miss, s.miss)
            misses.append(miss)
            return jnp.where(undecided, rules.FAILED, error)

        # A step that the clock can add exactly leaves no seam between two rows.
        new, step, h = try_step(flow, layouts, course, now, (at.t + past.reach) - at.t, judged)
        new = new._replace(
            at=new.at._replace(step=jnp.where(misses[0] < jnp.inf, at.step, new.at.step)),
            status=jnp.where(undecided, Status.UNDECIDED, new.status),
        )
        event = rules.event_order(jnp.any(new.at.mode != now.at.mode), new.at.jump > 0)
        rows = rules.remembered(
            delays, s.table[last], step.dense, at.t, h, past.order, new.at.t, event
        )
        return _Remembering(
            new, jax.lax.dynamic_update_slice(s.table, jnp.stack(rows), (last, 0)), misses[0]
        )

    def unfinished(s: _Remembering) -> Array:
        return is_unfinished(equations, course, s.orbit) & (s.orbit.at.t < memory.until)

    start = begun(plain, layouts, course, task[:head])
    table = jnp.pad(memory.table, ((0, ROWS + 1), (0, 0)))
    end = jax.lax.while_loop(unfinished, advance, _Remembering(start, table, jnp.array(jnp.inf)))
    return finished_rows(layouts, end.orbit), jax.lax.dynamic_slice_in_dim(
        end.table, given - 1, ROWS + 1
    )
