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
from contfil.hybrid.field import motion, sliding_in
from contfil.hybrid.projection import level_scales
from contfil.model.equations import Scalar, Scalars
from contfil.tolerances import RESOLUTION, ROUNDING, TINY

ON_THRESHOLD = 10 * ROUNDING  # a start at which a switching function is zero to rounding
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
        moving = motion(dynamics, state, beside)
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
    # An orbit that moves away has only grazed, within rounding.
    on_arrival = jnp.where(arriving > 0, jnp.where(passes | (onward > 0), -letter, 0.0), letter)
    if any(able := can_chatter(dynamics.switches)):
        chatter = chatter_at(dynamics, state, mode, hit)
        averaged = is_averaged(chatter, arriving, pick(hit, scales), tolerance)
        on_arrival = jnp.where(any_of(list(compress(hit, able))) & averaged, 0.0, on_arrival)
    on_release = jnp.where(below.push < -above.push, -1.0, 1.0)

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
    letters = [jnp.where(is_hit, following, own) for is_hit, own in zip(hit, mode, strict=True)]
    return Transition(letters, undecided)


def on_thresholds(dynamics: Dynamics, state: Scalars, mode: Scalars, reach: Scalar) -> Scalars:
    """For each switch that can slide, whether the state is within `reach` of its threshold."""
    levels = dynamics.levels(state, weights_of(mode))
    return [
        ((jnp.abs(level) <= reach * slope) & switch.is_ordinary) | (letter == 0)
        for switch, letter, level, slope in zip(
            dynamics.switches, mode, levels, level_scales(dynamics, state, mode), strict=True
        )
    ]


def starting_mode(dynamics: Dynamics, state: Scalars, memory: Scalars) -> list[Scalar]:
    """The side of each threshold that a state is on.

    A switch with hysteresis keeps its weight in `memory` unless one of its conditions holds. On
    its surface, a reset has yet to act.
    """
    levels = list(dynamics.levels(state, memory))
    if any(switch.reset for switch in dynamics.switches):
        scales = level_scales(dynamics, state, [2 * weight - 1 for weight in memory])
        for k, switch in enumerate(dynamics.switches):
            levels[k] -= (ON_THRESHOLD * scales[k] + TINY) * switch.reset
    return [
        jnp.where((level > 0) | ((level == 0) & (weight > 0.5)), 1.0, -1.0)
        for level, weight in zip(levels, memory, strict=True)
    ]
