"""The shooting kernel: it integrates pieces, and can close them into a cycle by Newton's method."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from contfil.flow.frame import FREE, Frame
from contfil.flow.kernels.attempt import Flow
from contfil.flow.kernels.records import (
    EXTRAS,
    LARGE,
    SEGMENTS,
    Correction,
    Layouts,
    Piece,
    ShootingInput,
    Shot,
)
from contfil.flow.kernels.shooting import Shots, no_shots, shoot
from contfil.flow.steppers import EXPLICIT
from contfil.flow.steppers.base import Stepper
from contfil.model.equations import Equations

# Of a perturbation along the cycle. Condensing loses as many digits of a correction.
GREATEST_GROWTH = 1e6


class _Newton(NamedTuple):
    done: Correction  # where `shots` were integrated
    step: tuple[Array, Array]  # of the nodes and the extras, which the next iteration takes first
    goes_on: Array
    shots: Shots


def has_corrector(equations: Equations, stepper: Stepper) -> bool:
    """Resets and stiff jumps need equations that only the corrector in NumPy has.

    With several switches or many states, the loop adds more to compiling than it would save.
    """
    is_small = len(equations.switches) < 2 and len(equations.states) < LARGE
    return stepper is EXPLICIT and not equations.resets and is_small


def shoot_kernel(
    equations: Equations, stepper: Stepper, layouts: Layouts, frame: Frame, task: Array
) -> tuple[Array, Array, Array]:
    """For a `ShootingInput`: the `Shots.ends`, the rows of dense output, and the `Correction`.

    The last row starts with a `Shot`. Newton's method goes on only while its corrections halve, and
    it leaves the last one untaken: the caller judges the pieces as they were last integrated.
    """
    shooting_input, size = layouts.shooting_input.unpack(task), layouts.size
    shooting = layouts.shooting.unpack(shooting_input.shooting)
    count, none = shooting.count.astype(int), no_shots(layouts, stepper)

    def shots_at(piece: Callable[[Array], Piece], q: Array, old: Shots) -> Shots:
        return shoot(Flow(equations, stepper, frame, q, shooting.rtol), layouts, piece, count, old)

    def iterate(s: _Newton) -> _Newton:
        closure = layouts.closure.unpack(shooting_input.closure)
        nodes, extras = s.done.nodes + s.step[0], s.done.extras + s.step[1]

        def moved(k: Array) -> Piece:
            z, mode, duration = layouts.piece.unpack(shooting_input.pieces[k])
            link, move = layouts.link.unpack(shooting_input.links[k]), nodes[k] / closure.weight
            z = jnp.where(link.is_log, z * jnp.exp(move / closure.log_weight), z + move)
            return Piece(z, mode, duration + jnp.sum(link.pace[size:-1] * extras))

        shots = shots_at(moved, shooting.q + extras[SEGMENTS:], s.shots)
        taken = s.done.iterations + 1
        wanted = (taken < closure.iterations) & (shots.finished == count)
        step, growth = _newton_step(
            layouts, shooting_input, moved, shots.ends, count * wanted, taken == 0
        )
        last = jnp.abs(jnp.append(*step)).max()
        limit = jnp.where(taken > 0, s.done.last / 2, closure.longest)
        goes_on = wanted & (closure.tolerance < last) & (last < limit) & (growth < GREATEST_GROWTH)
        done = Correction(taken, jnp.where(goes_on, last, s.done.last), nodes, extras)
        return _Newton(done, step, goes_on, shots)

    done = layouts.correction.unpack(jnp.zeros(layouts.correction.size))
    if has_corrector(equations, stepper):
        step = done.nodes, done.extras
        start = _Newton(done._replace(iterations=-jnp.ones(())), step, jnp.array(True), none)
        done, _, _, shots = jax.lax.while_loop(lambda s: s.goes_on, iterate, start)
    else:
        shots = shots_at(lambda k: layouts.piece.unpack(shooting_input.pieces[k]), shooting.q, none)
    shot = layouts.shot.traced(Shot(shots.finished, shots.filled))
    return shots.ends, shots.rows.at[-1, : shot.size].set(shot), layouts.correction.traced(done)


def _newton_step(
    layouts: Layouts,
    shooting_input: ShootingInput,
    piece: Callable[[Array], Piece],
    ends: Array,
    count: Array,
    is_first: Array,
) -> tuple[tuple[Array, Array], Array]:
    """The corrections of the nodes and the extras over `count` pieces, and the growth along them.

    The system is condensed: each node's correction is carried as an affine map of those of the
    first node and the extras, which leaves one small system for these.
    """
    size, width = layouts.size, layouts.size + EXTRAS + 1
    first, constant = np.eye(size, width), np.arange(width) == width - 1

    def carry(k: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
        rows, maps = state  # the map of this node, and then the linear equations
        closure, link = (
            layouts.closure.unpack(shooting_input.closure),
            layouts.link.unpack(shooting_input.links[k]),
        )
        following, own = link.following.astype(int), rows[:size]
        end, by_z, by_q, rates = jnp.split(ends[k], [1, 1 + size, 1 + size + FREE], axis=1)
        target = (piece(following).z + link.shift)[:, None]
        is_log = layouts.link.unpack(shooting_input.links[following]).is_log[:, None]
        gap = jnp.where(is_log, closure.log_weight * jnp.log(end / target), end - target)
        stretch = jnp.where(link.is_log, piece(k).z / closure.log_weight, 1.0) / closure.weight
        # A call of BLAS would break the kernel into slow pieces.
        moves = jnp.sum(jnp.vstack([by_z * stretch, link.slopes])[:, :, None] * own, axis=1)
        direct = rates * link.pace + jnp.pad(by_q, ((0, 0), (size + SEGMENTS, 1)))
        slope = jnp.where(is_log, closure.log_weight / end, 1.0)
        onward = closure.weight * (slope * (moves[:size] + direct) + gap * constant)
        return jnp.vstack([onward, rows[size:] + moves[size:]]), maps.at[k].set(own)

    # One step solves the linear equations exactly.
    linear = layouts.closure.unpack(shooting_input.closure).linear * (is_first | ~constant)
    maps = jnp.zeros((layouts.pieces, size, width))
    rows, maps = jax.lax.fori_loop(0, count, carry, (jnp.vstack([first, linear]), maps))
    solved = _eliminated(rows - np.pad(first, ((0, EXTRAS), (0, 0))), len(rows) * (count > 0))
    step = jnp.append(-solved[:, -1], 1.0)
    return (jnp.sum(maps * step, axis=2), step[size:-1]), jnp.abs(maps).max()


def _eliminated(rows: Array, count: Array) -> Array:
    """Gauss-Jordan elimination of the first `count` columns, with partial pivoting."""
    numbers = jnp.arange(len(rows))

    def eliminate(k: Array, rows: Array) -> Array:
        best = jnp.argmax(jnp.where(numbers >= k, jnp.abs(rows[:, k]), -1.0))
        pivot = rows[best] / rows[best, k]
        rows = jnp.where(numbers[:, None] == best, rows[k], rows)
        return jnp.where(numbers[:, None] == k, pivot, rows - rows[:, k][:, None] * pivot)

    return jax.lax.fori_loop(0, count, eliminate, rows)
