"""The mode at a point on one or more thresholds: at a start, a two-fold or an intersection.

A mode is possible where its own flow keeps all its guards positive for a while. The future is
unique where exactly one mode is possible. A state that rests on a threshold is on the side that
the user's comparison gives it.
"""

from enum import IntEnum
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from contfil.hybrid.dynamics import (
    Dynamics,
    flow_speed,
    has_second_order,
    normal_speeds,
    select,
    weights_of,
)
from contfil.hybrid.field import motion
from contfil.hybrid.projection import level_scales
from contfil.hybrid.ties import tie_letter
from contfil.model.equations import Scalar, Scalars
from contfil.tolerances import NEGLIGIBLE, ROUNDING, SAME, TINY

# A normal speed below this share of the flow's is zero: at a start, and at a located event.
AT_START, AT_EVENT = NEGLIGIBLE, SAME
# In the model's time scale. A look this far ahead tells a contact of up to the fourth order.
GLANCE = 1e-3
UNCHANGED = 100 * ROUNDING  # of the flow's speed, over a glance: the flow stays on the threshold
# Where more thresholds meet, their 3^k modes are not all tried. The first switch that fails is
# changed until none does, which ends for the likes of many blocks with friction.
MOST_TRIED = 4
PIVOTS_PER_SWITCH = 12
# Kutta's rule of third order: for each evaluation, the weights of the slopes before it.
KUTTA = ((0, 0, 0), (1 / 2, 0, 0), (-1, 2, 0), (1 / 6, 2 / 3, 1 / 6))


class Future(IntEnum):
    UNIQUE = 0
    NOT_UNIQUE = 1  # an escaping part, a two-fold or an intersection with several ways on
    NONE = 2  # every field turns back, as at an invisible two-fold


class Resolution(NamedTuple):
    future: Array
    mode: Array  # (switches, ...) a possible mode, if there is one
    other: Array  # another, where the future is not unique


class _Trial(NamedTuple):
    """How one mode fares at the point."""

    possible: Array
    neutral: Array  # no guard turns negative, but one stays zero
    rests: Array  # each guard that stays zero is of the side that the user's comparison gives
    repelling: Array  # it could slide, but on something that orbits leave
    at_two_fold: Array  # for each switch, whether it would slide where both fields are tangent
    opened: Array  # its weights are well inside their range, but its intersection does not attract
    amended: Array  # the mode with its first failing letter changed


class _Tally(NamedTuple):
    tried: Array
    candidate: Array
    possibilities: Array  # how many modes are possible
    first_mode: Array  # of those
    last_mode: Array
    has_neutral: Array
    neutral_mode: Array
    rests: Array  # in that mode
    repelling: Array
    canard: Array  # the orbit has been sliding, and could go on along something that now repels


def resolve(
    dynamics: Dynamics,
    state: Scalars,
    mode: Scalars,
    touched: Scalars,
    tangency: Scalar,
    rate: Scalar = 0.0,
) -> Resolution:
    """Choose letters for the `touched` switches. The others keep theirs.

    A normal speed below `tangency` times the flow's speed is judged by how it changes within a
    glance. The time scale is that of the fields at the point, or of `rate` if that is faster.
    """
    shape = jnp.shape(state[0])
    letters, free = (
        jnp.stack([jnp.broadcast_to(v, shape) for v in row]) for row in (mode, touched)
    )
    extremes = (
        dynamics.rates(
            state, [select(*each) for each in zip(free, sides, weights_of(mode), strict=True)]
        )
        for sides in ([0.0] * len(mode), [1.0] * len(mode))
    )
    speed = flow_speed(dynamics, *extremes)
    glance = GLANCE / (jnp.maximum(speed, rate) + TINY)
    paces = jnp.stack([slope * speed for slope in level_scales(dynamics, state, mode)])
    places = jnp.stack([jnp.sum(free[:switch], axis=0) for switch in range(len(mode))])
    count = jnp.sum(free, axis=0)
    exhaustive = count <= MOST_TRIED
    powers = jnp.stack([_power_of_three(place) for place in places])
    ties = jnp.stack([jnp.full(shape, tie_letter(switch)) for switch in dynamics.switches])

    def numbered(number: Array) -> Array:
        """The modes in the order in which neutral ones win: sliding, and then the tie's side."""
        digits = jnp.floor(number / powers) % 3
        return jnp.where(free, jnp.where(digits == 0, 0.0, (3 - 2 * digits) * ties), letters)

    def goes_on(tally: _Tally) -> Array:
        found = (tally.possibilities > 0) | tally.has_neutral
        pivoting = ~found & (tally.tried < PIVOTS_PER_SWITCH * count)
        return jnp.where(exhaustive, tally.tried < _power_of_three(count), pivoting)

    def try_next(tally: _Tally) -> _Tally:
        trial = _try(dynamics, state, tally.candidate, free, ties, tangency, paces, glance)
        new = _Tally(
            tally.tried + 1,
            jnp.where(exhaustive, numbered(tally.tried + 1), trial.amended),
            tally.possibilities + trial.possible,
            jnp.where(
                trial.possible & (tally.possibilities == 0), tally.candidate, tally.first_mode
            ),
            jnp.where(trial.possible, tally.candidate, tally.last_mode),
            tally.has_neutral | trial.neutral,
            jnp.where(trial.neutral & ~tally.has_neutral, tally.candidate, tally.neutral_mode),
            tally.rests | (trial.rests & ~tally.has_neutral),
            tally.repelling | trial.repelling,
            tally.canard
            | jnp.any(trial.at_two_fold & (letters == 0), axis=0)
            | (trial.opened & jnp.all(tally.candidate == letters, axis=0)),
        )
        return jax.tree.map(lambda a, b: jnp.where(goes_on(tally), a, b), new, tally)

    zero, no, sliding = jnp.zeros(shape), jnp.zeros(shape, bool), jnp.where(free, 0.0, letters)
    start = _Tally(zero, sliding, zero, sliding, letters, no, letters, no, no, no)
    tally = jax.lax.while_loop(lambda tally: jnp.any(goes_on(tally)), try_next, start)
    by_default = ((tally.possibilities == 0) & tally.has_neutral) | tally.rests
    several = (tally.possibilities > 1) | (tally.canard & (tally.possibilities > 0))
    several |= tally.repelling & ~(exhaustive & (tally.possibilities == 1))
    future = jnp.where((tally.possibilities > 0) | by_default, Future.UNIQUE, Future.NONE)
    return Resolution(
        jnp.where(several, Future.NOT_UNIQUE, future),
        jnp.where(by_default, tally.neutral_mode, tally.first_mode),
        jnp.where(
            tally.possibilities > 1,
            tally.last_mode,
            jnp.where(free, jnp.where(tally.first_mode > 0, -1.0, 1.0), letters),
        ),
    )


def _power_of_three(exponent: Array) -> Scalar:
    """Exactly, and only as far as modes are numbered."""
    return (
        sum(jnp.where(exponent >= k, 2.0 * 3 ** (k - 1), 0.0) for k in range(1, MOST_TRIED + 1)) + 1
    )


def _try(
    dynamics: Dynamics,
    state: Scalars,
    mode: Array,
    free: Array,
    ties: Array,
    tangency: Scalar,
    paces: Array,
    glance: Scalar,
) -> _Trial:
    (here, attraction, speeds), (ahead, _, _) = _margins_here_and_ahead(
        dynamics, state, mode, glance
    )
    zero_speeds = tangency * paces
    slides, tangent = mode == 0, jnp.abs(here) <= zero_speeds
    change = jnp.where(jnp.abs(ahead - here) <= UNCHANGED * paces, 0.0, ahead - here)
    signs = jnp.sign(jnp.where(tangent, change, here))
    # The sliding field is 0 / 0 at a two-fold.
    at_two_fold = free & slides & tangent[0] & tangent[1]
    fails = (free & ~((signs[0] >= 0) & (signs[1] >= 0))) | at_two_fold
    if has_second_order(dynamics.switches):  # its pushes say nothing of an orbit that crosses
        fails |= free & slides & (jnp.abs(speeds) > zero_speeds)
    if any(switch.is_solid for switch in dynamics.switches):
        pairs = zip(dynamics.switches, mode, strict=True)
        fails |= jnp.stack([(letter > 0) & switch.is_solid for switch, letter in pairs])
    fits = ~jnp.any(fails, axis=0)
    leaves = ~free | ((signs[0] > 0) & (signs[1] > 0))
    strict = jnp.all(leaves, axis=0)
    moves_along = ~(jnp.abs(speeds) > zero_speeds) if has_second_order(dynamics.switches) else True
    escapes = jnp.any(
        free & slides & (here[0] < -zero_speeds) & (here[1] < -zero_speeds) & moves_along, axis=0
    )
    earlier = jnp.stack([jnp.any(fails[:switch], axis=0) for switch in range(len(mode))])
    other = jnp.where(slides, jnp.where(here[0] < here[1], -1.0, 1.0), 0.0)
    return _Trial(
        fits & strict & (attraction > 0),
        fits & ~strict & (attraction > 0),
        fits & ~strict & (attraction > 0) & jnp.all(leaves | (mode == ties), axis=0),
        escapes | (fits & (attraction <= 0)),
        at_two_fold,
        fits & strict & (attraction <= 0),
        jnp.where(fails & ~earlier, other, mode),
    )


def _margins_here_and_ahead(
    dynamics: Dynamics, state: Scalars, mode: Array, glance: Scalar
) -> list[tuple[Array, ...]]:
    """At the point and a `glance` later: two margins a switch, attraction, and the normal speeds.

    The margins must be positive. They are the guards of a switch that slides, and otherwise the
    speed away from the threshold.
    """
    start = jnp.stack(state)

    def evaluate(slopes: Array, stage: tuple[Array, Array]) -> tuple[Array, Any]:
        weights, place = stage
        point = list(
            start + glance * sum(w * slope for w, slope in zip(weights, slopes, strict=True))
        )
        moving = motion(dynamics, point, list(mode))
        speeds = jnp.stack(normal_speeds(dynamics, point, list(mode), moving.rates))
        away = mode * speeds
        margins = jnp.where(
            mode == 0, jnp.stack([jnp.stack(moving.lower), jnp.stack(moving.upper)]), away
        )
        rates = jnp.stack(moving.rates)
        kept = [jnp.where(place == index, rates, slope) for index, slope in enumerate(slopes)]
        return jnp.stack(kept), (margins, moving.attraction, speeds)

    stages = jnp.array(KUTTA), jnp.arange(len(KUTTA))
    _, found = jax.lax.scan(evaluate, jnp.zeros((3, *start.shape)), stages)
    return [tuple(each[stage] for each in found) for stage in (0, -1)]
