"""The mode that follows an event, where one threshold alone decides it."""

from itertools import compress
from typing import NamedTuple

import jax.numpy as jnp

from contfil.hybrid.chatter import can_chatter, chatter_at, is_averaged
from contfil.hybrid.dynamics import (
    Dynamics,
    any_of,
    flow_speed,
    has_second_order,
    normal_speeds,
    on_each_side,
    pick,
    pushes,
    select,
    weights_of,
)
from contfil.hybrid.field import motion, off_one_threshold, sliding_in
from contfil.hybrid.projection import level_scales
from contfil.hybrid.ties import tie_letter
from contfil.model.equations import Scalar, Scalars
from contfil.tolerances import RESOLUTION, ROUNDING, TINY

ON_THRESHOLD = 10 * ROUNDING  # a start at which a switching function is zero to rounding
STOPPED = 100 * ROUNDING  # of the speed of arrival: the far field's normal speed is zero
TWO_FOLD_SPEED = RESOLUTION  # both normal speeds below this share of the flow's: a two-fold
# In tolerances. An orbit this near a further threshold is at the intersection. That ends a spiral
# into it, whose turns shrink by a fixed factor, after a bounded number of them.
CORNER = 10.0


class Side(NamedTuple):
    """The flow on one side of a threshold, with the other switches as they are."""

    rates: list[Scalar]
    speed: Scalar  # of that threshold's switching function
    push: Scalar  # of its held level
    holds: Scalar  # whether every other switch that slides can go on sliding here


class Transition(NamedTuple):
    mode: list[Scalar]
    undecided: Scalar  # `mode` is only a guess, and `resolution.resolve` must be asked


def both_sides(
    dynamics: Dynamics, state: Scalars, mode: Scalars, hit: Scalars
) -> tuple[Side, Side]:
    """The flows below and above the threshold of the one switch that is `hit`."""

    def side(letter: Scalar) -> Side:
        beside = [select(is_hit, letter, own) for is_hit, own in zip(hit, mode, strict=True)]
        moving = motion(off_one_threshold(dynamics), state, beside)
        pushed = zip(sliding_in(dynamics, beside), moving.lower, moving.upper, strict=True)
        lost = any_of([slides & ~((lower > 0) & (upper > 0)) for slides, lower, upper in pushed])
        speed = pick(hit, normal_speeds(dynamics, state, mode, moving.rates))
        push = speed
        if has_second_order(dynamics.switches):
            push = pick(hit, pushes(dynamics, state, mode, moving.rates))
        return Side(moving.rates, speed, push, ~lost & (moving.attraction > 0))

    if len(mode) == 1:
        hit = [True]
    return on_each_side(side, len(mode))


def next_mode(
    dynamics: Dynamics,
    state: Scalars,
    mode: Scalars,
    hit: Scalars,
    sides: tuple[Side, Side],
    tolerance: Scalar,
) -> Transition:
    """The mode after a guard of the switch that is `hit` has reached zero."""
    below, above = sides
    letter, scales = pick(hit, mode), level_scales(dynamics, state, mode)
    slides, passes = letter == 0, pick(hit, [not each.is_ordinary for each in dynamics.switches])
    arriving = jnp.where(letter < 0, below.speed, -above.speed)
    onward = jnp.where(letter < 0, above.speed, -below.speed)
    # Where the far field stops the level, as for a timer that has run out, the orbit stays on it.
    goes_on = onward > STOPPED * arriving
    # An orbit that moves away has only grazed, within rounding.
    on_arrival = jnp.where(arriving > 0, jnp.where(passes | goes_on, -letter, 0.0), letter)
    if any(able := can_chatter(dynamics.switches)):
        chatter = chatter_at(dynamics, state, mode, hit)
        averaged = is_averaged(chatter, arriving, pick(hit, scales), tolerance)
        on_arrival = jnp.where(any_of(list(compress(hit, able))) & averaged, 0.0, on_arrival)
    on_release = jnp.where(below.push < -above.push, -1.0, 1.0)
    if any(paired := [each.partner is not None for each in dynamics.switches]):
        # To the far side it is released through the wall's own reset.
        on_release = jnp.where(any_of(list(compress(hit, paired))), -1.0, on_release)

    pace = pick(hit, scales) * flow_speed(dynamics, below.rates, above.rates)
    two_fold = jnp.abs(below.speed) + jnp.abs(above.speed) < TWO_FOLD_SPEED * pace
    chatters = pick(hit, [each.second_order for each in dynamics.switches])
    escaping = slides & (below.push < 0) & (above.push > 0)
    undecided = select(passes, False, select(chatters, False, two_fold) | escaping)
    # An orbit that slides into a two-fold keeps its letter, from which `resolve` can tell.
    following = jnp.where(slides, jnp.where(undecided, 0.0, on_release), on_arrival)
    if len(mode) == 1:
        return Transition([following], undecided)
    far_side = jnp.where(slides, following, -letter)
    undecided |= ~jnp.where(far_side < 0, below.holds, above.holds) | ~any_of(hit)
    touched = on_thresholds(dynamics, state, mode, CORNER * tolerance)
    others = zip(hit, touched, sliding_in(dynamics, mode), strict=True)
    undecided |= any_of([~is_hit & near & jnp.logical_not(on) for is_hit, near, on in others])
    reached = with_reached_memories(dynamics, state, mode, tolerance)
    if reached is not mode:  # the sides were judged with the old letters
        pairs = zip(hit, reached, mode, strict=True)
        undecided |= any_of([~is_hit & (new != own) for is_hit, new, own in pairs]) & ~passes
    letters = [jnp.where(is_hit, following, own) for is_hit, own in zip(hit, reached, strict=True)]
    return Transition(letters, undecided)


def with_reached_memories(
    dynamics: Dynamics, state: Scalars, mode: Scalars, tolerance: Scalar
) -> Scalars:
    """Turn each switch with hysteresis whose threshold the orbit reaches at this same instant."""
    turning = [switch.hysteresis and not switch.held for switch in dynamics.switches]
    if not any(turning):
        return mode
    near, speeds = near_levels(dynamics, state, mode, tolerance), speeds_in(dynamics, state, mode)
    return [
        jnp.where(on & (letter * speed < 0), -letter, letter) if turns else letter
        for turns, letter, on, speed in zip(turning, mode, near, speeds, strict=True)
    ]


def near_levels(dynamics: Dynamics, state: Scalars, mode: Scalars, tolerance: Scalar) -> Scalars:
    """For each switch, whether the state is on its threshold as far as an event is located."""
    if not mode:
        return []
    levels, scales = dynamics.levels(state, weights_of(mode)), level_scales(dynamics, state, mode)
    return [
        (jnp.abs(level) <= CORNER * tolerance * scale + TINY) & (not switch.held)
        for switch, level, scale in zip(dynamics.switches, levels, scales, strict=True)
    ]


def speeds_in(dynamics: Dynamics, state: Scalars, mode: Scalars) -> Scalars:
    if not mode:
        return []
    return normal_speeds(dynamics, state, mode, motion(dynamics, state, mode).rates)


def on_thresholds(dynamics: Dynamics, state: Scalars, mode: Scalars, reach: Scalar) -> Scalars:
    """For each switch that can slide, whether the state is within `reach` of its threshold."""
    levels = dynamics.levels(state, weights_of(mode))
    return [
        ((jnp.abs(level) <= reach * slope) & switch.is_ordinary) | (letter == 0)
        for switch, letter, level, slope in zip(
            dynamics.switches, mode, levels, level_scales(dynamics, state, mode), strict=True
        )
    ]


def starting_mode(
    dynamics: Dynamics, state: Scalars, memory: Scalars, reach: Scalar = ON_THRESHOLD
) -> list[Scalar]:
    """The side of each threshold that a state is on.

    A switch with hysteresis keeps its weight in `memory` unless one of its conditions holds. Within
    `reach` of such a threshold, or of a reset's surface, the user's comparison decides.
    """
    levels = list(dynamics.levels(state, memory))
    if tied := [k for k, s in enumerate(dynamics.switches) if not (s.is_ordinary or s.held)]:
        scales = level_scales(dynamics, state, [2 * weight - 1 for weight in memory])
        for k in tied:
            levels[k] += tie_letter(dynamics.switches[k], memory[k]) * (reach * scales[k] + TINY)
    return [
        jnp.where(level >= 0 if switch.closed else level > 0, 1.0, -1.0)
        for level, switch in zip(levels, dynamics.switches, strict=True)
    ]
