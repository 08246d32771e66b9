"""Jumps of the state: which resets are due, in what order they act, and the mode after them.

Resets that are due at one instant act in the order of their declaration, each on the state that
the one before has left. A reset whose condition is made true by a jump is then due as well.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from contfil.hybrid.dynamics import Dynamics, any_of, normal_speeds, pick, pushes, weights_of
from contfil.hybrid.field import motion
from contfil.hybrid.projection import level_scales
from contfil.hybrid.transition import (
    CORNER,
    near_levels,
    speeds_in,
    starting_mode,
    with_reached_memories,
)
from contfil.model.equations import Scalar, Scalars
from contfil.tolerances import NEGLIGIBLE, ROUNDING

MOST_JUMPS = 100  # at one instant: more are taken to go on without end
# In tolerances. Once a bounce is this low, the infinitely many that would follow are summed.
LOWEST_BOUNCE = 10.0


class Jumped(NamedTuple):
    state: Array  # (size, ...)
    mode: Array  # (switches, ...)
    code: Array  # the resets that have acted: see `results.modes.resets_in`
    acted: Array  # (resets, ...) the same as flags
    undecided: Array  # it has landed on a threshold, and `resolution.resolve` must be asked
    endless: Array


def _pulses_past(dynamics: Dynamics, phase: Scalar) -> Scalar:
    """A pulse that lies within rounding ahead counts as past, so that no last bit decides it."""
    latest = jnp.floor(phase + NEGLIGIBLE + ROUNDING * jnp.abs(phase))
    return jnp.maximum(latest, dynamics.first_pulse - 1)


def time_to_pulse(dynamics: Dynamics, state: Scalars) -> Scalar:
    wait: Scalar = jnp.inf
    for phase, period in dynamics.pulses(state):
        wait = jnp.minimum(wait, (_pulses_past(dynamics, phase) + 1 - phase) * period)
    return wait


def due_resets(
    dynamics: Dynamics,
    earlier: Scalars,
    state: Scalars,
    mode: Scalars,
    event: Scalar,
    hit: Scalars,
    tolerance: Scalar,
    left: Scalar,
) -> list[Scalar]:
    """For each reset, whether it is due at the end of a step from `earlier` to `state` in `mode`.

    With an `event`, every surface counts that is reached at the same instant as the one `hit`.
    At the final time `x >= 1` has become true on its surface, but `x > 1` has not: that acts
    only along with another reset. `left` is the `time_left`.
    """
    timings = zip(dynamics.pulses(earlier), dynamics.pulses(state), strict=True)
    passed = [
        _pulses_past(dynamics, now) > _pulses_past(dynamics, then)
        for (then, _), (now, _) in timings
    ]
    near, speeds = near_levels(dynamics, state, mode, tolerance), speeds_in(dynamics, state, mode)
    reached, acts = {}, any_of(passed)
    scales = level_scales(dynamics, state, mode) if mode else []
    for k in (k for k in dynamics.surfaces if k is not None):
        switch = dynamics.switches[k]
        reached[k] = (mode[k] < 0) & (hit[k] | near[k]) & (speeds[k] > 0)
        if switch.closed or switch.is_wall:
            acts |= reached[k] & (event | (left <= 0))
        else:
            acts |= reached[k] & event & (left * speeds[k] > CORNER * tolerance * scales[k])
    pulses = iter(passed)
    return [next(pulses) if k is None else acts & reached[k] for k in dynamics.surfaces]


def time_left(t: Scalar, until: Scalar, tolerance: Scalar) -> Scalar:
    """Until the final time, where an event may have been located that early. Else infinite."""
    return jnp.where(until - t <= CORNER * tolerance * jnp.abs(until), until - t, jnp.inf)


def jump(
    dynamics: Dynamics, state: Scalars, mode: Scalars, due: Scalars, code: Scalar, tolerance: Scalar
) -> Jumped:
    """Let the resets act that are `due`, after those in `code`."""
    shape, mode = jnp.shape(state[0]), with_reached_memories(dynamics, state, mode, tolerance)

    def stacked(rows: Scalars, kind: type = float) -> Array:
        return jnp.array([jnp.broadcast_to(row, shape) for row in rows], kind).reshape(-1, *shape)

    def act(carry: tuple[Jumped, Array, Array]) -> tuple[Jumped, Array, Array]:
        old, waiting, count = carry
        first = [flag & ~jnp.any(waiting[:k], axis=0) for k, flag in enumerate(waiting)]
        state, mode, still_due, undecided, endless = _act(dynamics, old, first, waiting, tolerance)
        new = Jumped(
            stacked(state),
            stacked(mode),
            old.code * (len(first) + 1) + pick(first, [k + 1.0 for k in range(len(first))]),
            old.acted | stacked(first, bool),
            undecided | jnp.zeros(shape, bool),
            endless | (count + 1 >= MOST_JUMPS),
        )
        acts = jnp.any(waiting, axis=0)
        new = jax.tree.map(lambda a, b: jnp.where(acts, a, b), new, old)
        return new, stacked(still_due, bool) & acts & ~new.endless, count + 1

    waiting, no = stacked(due, bool), jnp.zeros(shape, bool)
    start = Jumped(stacked(state), stacked(mode), code + jnp.zeros(shape), waiting & no, no, no)
    return jax.lax.while_loop(lambda c: jnp.any(c[1]), act, (start, waiting, jnp.zeros((), int)))[0]


def _act(
    dynamics: Dynamics, old: Jumped, first: Scalars, waiting: Array, tolerance: Scalar
) -> tuple[Scalars, Scalars, Scalars, Scalar, Scalar]:
    """One reset: the state and the mode after it, what is still due, and the two verdicts."""
    before, letters = list(old.state), list(old.mode)

    def landing(*state: Scalar) -> list[Scalar]:
        return [pick(first, values) for values in zip(*dynamics.jumps(state), strict=True)]

    rates = motion(dynamics, before, letters).rates
    state, carried = jax.jvp(landing, tuple(before), tuple(rates))
    near = near_levels(dynamics, state, letters, tolerance)
    sides = starting_mode(dynamics, state, weights_of(letters), CORNER * tolerance)
    switches = list(zip(dynamics.switches, near, letters, sides, strict=True))
    mode = [
        -jnp.ones_like(own) if each.reset else jnp.where(on & each.is_ordinary, own, side)
        for each, on, own, side in switches
    ]
    speeds = speeds_in(dynamics, state, mode)
    excesses = normal_speeds(dynamics, state, mode, carried)
    due, endless = [flag & ~acts for flag, acts in zip(waiting, first, strict=True)], old.endless
    for index, k in enumerate(dynamics.surfaces):
        if k is None:
            continue
        holds = jnp.where(near[k], speeds[k] > 0, sides[k] > 0)
        if dynamics.switches[k].is_wall:
            state, sticks = _stick(dynamics, state, mode, k, near[k], tolerance)
            holds &= ~sticks
            mode[k] = jnp.where(sticks, 0.0, mode[k])
        # Put back on its surface and heading through it, a reset would act again at once.
        endless |= first[index] & holds & near[k] & ~(excesses[k] > 0)
        is_met, was_met = holds, letters[k] > 0
        if (surface := dynamics.switches[k]).closed and not (surface.is_wall or surface.held):
            # On its surface the condition is true, though the letter is - while the orbit leaves.
            is_met |= near[k] & ~_is_seam(dynamics, state, letters, first, k, tolerance)
            was_met |= near_levels(dynamics, before, letters, tolerance)[k]
            holds |= near[k] & (speeds[k] == 0)
        due[index] |= is_met & ~was_met & ~first[index]
        mode[k] = jnp.where(holds & ~due[index], 1.0, mode[k])
    return state, mode, due, any_of([on & each.is_ordinary for each, on, _, _ in switches]), endless


def _is_seam(
    dynamics: Dynamics,
    state: Scalars,
    mode: Scalars,
    first: Scalars,
    surface: int,
    tolerance: Scalar,
) -> Scalar:
    """Whether the reset of this `surface` would put the state back on that of the one `first`.

    Two such resets, as at the two ends of an angle, are one seam. Passing it one way does not
    set off the way back.
    """
    others = [
        (acts, k)
        for acts, k in zip(first, dynamics.surfaces, strict=True)
        if k is not None and k != surface and not dynamics.switches[k].held
    ]
    if not others:
        return jnp.zeros((), bool)
    onward = dynamics.jumps(state)[dynamics.surfaces.index(surface)]
    now, then = (near_levels(dynamics, each, mode, tolerance) for each in (state, onward))
    return any_of([acts & then[k] & ~now[k] for acts, k in others])


def _stick(
    dynamics: Dynamics, state: Scalars, mode: Scalars, wall: int, near: Scalar, tolerance: Scalar
) -> tuple[Scalars, Scalar]:
    """End a chatter whose bounces have become too low to matter, with one plastic impact."""
    stopped, speed, push, held = plastic_impact(dynamics, state, mode, wall)
    lowest = LOWEST_BOUNCE * tolerance * level_scales(dynamics, state, mode)[wall]
    sticks = near & (speed**2 < 2 * push * lowest)
    if not dynamics.switches[wall].is_solid:  # the flights on the far side must come back too
        sticks &= speed**2 < -2 * held * lowest
    return [jnp.where(sticks, new, old) for new, old in zip(stopped, state, strict=True)], sticks


def plastic_impact(
    dynamics: Dynamics, state: Scalars, mode: Scalars, wall: int
) -> tuple[Scalars, Scalar, Scalar, Scalar]:
    """The state without its speed toward a wall, that speed, and its rate at the weights 0, 1."""
    weights = weights_of(mode)
    free, held = (
        dynamics.rates(state, [*weights[:wall], weight, *weights[wall + 1 :]])
        for weight in (0.0, 1.0)
    )
    speed = normal_speeds(dynamics, state, mode, free)[wall]
    push, reduced = (pushes(dynamics, state, mode, rates)[wall] for rates in (free, held))
    time = speed / (push - reduced)
    stopped = [x + time * (b - a) for x, a, b in zip(state, free, held, strict=True)]
    return stopped, speed, push, reduced


def is_behind_wall(dynamics: Dynamics, mode: Scalars) -> Scalar:
    pairs = zip(dynamics.switches, mode, strict=True)
    return any_of([letter > 0 for switch, letter in pairs if switch.is_solid])
