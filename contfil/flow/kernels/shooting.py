"""Within a kernel, integrate pieces of fixed mode and duration, with their sensitivities."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from contfil.flow.frame import FREE
from contfil.flow.kernels.attempt import Flow
from contfil.flow.kernels.records import Layouts, Piece, Row
from contfil.flow.steppers.base import Stepper
from contfil.flow.trajectory import POWERS
from contfil.hybrid.dynamics import weights_of
from contfil.tolerances import ROUNDING, TINY

STRETCH = 1.05  # a step may grow by this much to end its piece, and leave no sliver
FIRST_STEPS = 10  # the first step of all is this share of its piece


class _Within(NamedTuple):
    """The state of the loop over one piece's steps."""

    z: Array
    sensitivity: Array
    t: Array  # infinite once the piece is finished
    h: Array
    attempts: Array
    filled: Array  # rows
    rows: Array


class Shots(NamedTuple):
    """The state of the loop over the pieces."""

    finished: Array
    filled: Array
    h: Array
    succeeding: Array
    ends: Array  # the matrix [end | d end / d(z, q) | rates at the end] of each piece
    rows: Array


def no_shots(layouts: Layouts, stepper: Stepper) -> Shots:
    size, zero = layouts.size, jnp.zeros((), int)
    ends = jnp.zeros((layouts.pieces, size, 2 + size + FREE))
    rows = jnp.zeros((stepper.longest_piece + 1, layouts.row.size))
    return Shots(zero, zero, jnp.zeros(()), jnp.ones((), bool), ends, rows)


def shoot(
    flow: Flow, layouts: Layouts, piece: Callable[[Array], Piece], count: Array, old: Shots
) -> Shots:
    """Integrate the first `count` pieces, over the tables of `old`, until the rows are full."""
    size, stepper = layouts.size, flow.stepper
    most = stepper.longest_piece

    def shoot_piece(before: Shots) -> Shots:
        z, mode, duration = piece(before.finished)
        # Sliding keeps whatever level it starts on, so that the ends are smooth in the start.
        levels = flow.within(before.finished).dynamics.levels(list(z), weights_of(list(mode)))

        def advance(s: _Within) -> _Within:
            last = STRETCH * s.h >= duration - s.t
            h = jnp.where(last, duration - s.t, s.h)
            here = flow.within(s.attempts)
            step = here.attempt(s.z, mode, h, s.sensitivity)
            good = step.error <= 1
            row = layouts.row.traced(Row(s.t, h, before.finished, 0, mode, step.dense))
            return _Within(
                jnp.where(good, here.project(step.z, mode, mode == 0, levels), s.z),
                jnp.where(good, step.sensitivity, s.sensitivity),
                jnp.where(good, jnp.where(last, jnp.inf, s.t + h), s.t),
                jnp.where(good & last, s.h, h * stepper.step_factor(step.error)),
                s.attempts + 1,
                s.filled + good,
                s.rows.at[s.filled].set(row),
            )

        def unfinished(s: _Within) -> Array:
            # A negative duration gets a single step, whose failure leaves a negative length.
            can_step = s.h > ROUNDING * jnp.abs(s.t)
            return (s.t < jnp.inf) & can_step & (s.filled < most) & (s.attempts < 2 * most)

        h = jnp.where(before.h > 0, before.h, jnp.abs(duration) / FIRST_STEPS + TINY)
        unit, zero = jnp.eye(size, size + FREE), 0 * before.filled
        start = _Within(z, unit, jnp.zeros(()), h, zero, before.filled, before.rows)
        end = jax.lax.while_loop(unfinished, advance, start)
        done = end.t == jnp.inf
        last = layouts.row.unpack(end.rows[end.filled - 1])
        rates = jnp.sum(POWERS[:, None] * last.dense[:, :size], axis=0) / last.length
        return Shots(
            before.finished + done,
            jnp.where(done, end.filled, before.filled),
            end.h,
            done,
            before.ends.at[before.finished].set(jnp.column_stack([end.z, end.sensitivity, rates])),
            end.rows,
        )

    start = no_shots(layouts, stepper)._replace(ends=old.ends, rows=old.rows)
    return jax.lax.while_loop(lambda s: (s.finished < count) & s.succeeding, shoot_piece, start)
