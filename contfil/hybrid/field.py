"""The field of a mode, and the guards that are positive for as long as the mode holds."""

from typing import NamedTuple

import jax
import jax.numpy as jnp

from contfil.hybrid.dynamics import Dynamics, any_of, pick, pushes, select, traced_once, weights_of
from contfil.hybrid.intersection import slide_on_intersection
from contfil.model.equations import Scalar, Scalars, Switch
from contfil.tolerances import ROUNDING

# A sliding rate this far below the rates that it mixes is their rounding error. Kept, it would
# defeat the relative error control of a state that slides at zero.
CANCELLED = 10 * ROUNDING


class Motion(NamedTuple):
    """What a mode does at a point. Its lists but `rates` have one entry for each switch.

    Off its threshold, a switch's lower guard is its distance from it, and its upper guard is 1.
    While it slides they are the speeds at which the fields below and above push onto the
    threshold, so the orbit leaves to the side whose guard reaches zero. On an intersection they
    are its weight's distances from 0 and from 1, each times the strength with which it acts.
    """

    rates: list[Scalar]
    lower: list[Scalar]
    upper: list[Scalar]
    weights: list[Scalar]  # of the switches that slide
    attraction: Scalar  # of the intersection on which the orbit slides; otherwise 1


def has_intersections(switches: tuple[Switch, ...]) -> bool:
    return sum(switch.can_slide for switch in switches) > 1


def off_one_threshold(dynamics: Dynamics) -> Dynamics:
    """For the modes in which one of the switches that can slide does not."""
    is_pair = sum(switch.can_slide for switch in dynamics.switches) == 2
    others_pass = all(switch.can_slide for switch in dynamics.switches)
    return dynamics._replace(intersects=False) if is_pair and others_pass else dynamics


def guard_count(switches: tuple[Switch, ...]) -> int:
    return 2 * len(switches) + has_intersections(switches)


def guards(dynamics: Dynamics, moving: Motion) -> list[Scalar]:
    """Each switch's lower and upper guard in turn, then any intersection's attraction."""
    pairs = [guard for pair in zip(moving.lower, moving.upper, strict=True) for guard in pair]
    return pairs + [moving.attraction] * has_intersections(dynamics.switches)


def sliding_in(dynamics: Dynamics, mode: Scalars) -> list[Scalar]:
    pairs = zip(dynamics.switches, mode, strict=True)
    return [letter == 0 if switch.can_slide else False for switch, letter in pairs]


@traced_once
def motion(dynamics: Dynamics, state: Scalars, mode: Scalars) -> Motion:
    """The field and the guards of `mode`, which has a letter -1, 0 or 1 for each switch."""
    weights, sliding = weights_of(mode), sliding_in(dynamics, mode)
    one = jnp.ones_like(state[0])
    levels = dynamics.levels(state, weights)
    distances = [letter * level for letter, level in zip(mode, levels, strict=True)]
    # Beyond a wall of two resets the field is the free one, and not that of its weight 1.
    pairs = zip(dynamics.switches, mode, strict=True)
    mode = [letter if each.partner is None else jnp.minimum(letter, 0) for each, letter in pairs]
    if all(slides is False for slides in sliding):
        return Motion(
            list(dynamics.rates(state, weights)), distances, [one] * len(mode), weights, one
        )
    moving, below = _slide_on_threshold(dynamics, state, mode, sliding)
    if has_intersections(dynamics.switches) and dynamics.intersects:
        moving = _where_several_slide(dynamics, state, mode, sliding, moving, below)
    # A wall can push back with any force.
    sides = zip(dynamics.switches, moving.lower, moving.upper, strict=True)
    moving = moving._replace(upper=[a + b if each.is_solid else b for each, a, b in sides])
    return moving._replace(
        lower=[select(*each) for each in zip(sliding, moving.lower, distances, strict=True)],
        upper=[select(*each, one) for each in zip(sliding, moving.upper, strict=True)],
    )


def _slide_on_threshold(
    dynamics: Dynamics, state: Scalars, mode: Scalars, sliding: Scalars
) -> tuple[Motion, Scalars]:
    """Filippov's combination across the one switch that slides, and the field below it."""
    weights = weights_of(mode)
    # A lone switch is always evaluated on both sides, with constants that fold away.
    varied = [True] if len(mode) == 1 else sliding
    below, above = (
        dynamics.rates(state, [select(v, side, w) for v, w in zip(varied, weights, strict=True)])
        for side in (0.0, 1.0)
    )
    push_up, speed_above = (
        pick(sliding, pushes(dynamics, state, mode, rates)) for rates in (below, above)
    )
    slides, share = any_of(sliding), push_up / (push_up - speed_above)
    rates = [
        jnp.where(slides, _without_noise(a + share * (b - a), a), jnp.where(mode[0] > 0, b, a))
        for a, b in zip(below, above, strict=True)
    ]
    lower, upper, shares = ([each] * len(mode) for each in (push_up, -speed_above, share))
    return Motion(rates, lower, upper, shares, jnp.ones_like(share)), below


def _where_several_slide(
    dynamics: Dynamics,
    state: Scalars,
    mode: Scalars,
    sliding: Scalars,
    single: Motion,
    below: Scalars,
) -> Motion:
    """`single`, but for the orbits that slide on an intersection. Only they pay for it."""
    several = sum(jnp.asarray(slides, float) for slides in sliding) > 1

    def on_intersection() -> Motion:
        found = slide_on_intersection(dynamics, state, mode, sliding)
        rates = [
            _without_noise(rate, size)
            for rate, size in zip(dynamics.rates(state, found.weights), below, strict=True)
        ]
        lower = [w * push for w, push in zip(found.weights, found.strengths, strict=True)]
        upper = [push - below for push, below in zip(found.strengths, lower, strict=True)]
        solved = Motion(rates, lower, upper, found.weights, found.attraction)
        return jax.tree.map(lambda a, b: jnp.where(several, a, b), solved, single)

    return jax.lax.cond(jnp.any(several), on_intersection, lambda: single)


def _without_noise(rate: Scalar, mixed: Scalar) -> Scalar:
    is_noise = jnp.abs(rate) < CANCELLED * jnp.abs(mixed)
    return rate - jax.lax.stop_gradient(jnp.where(is_noise, rate, 0.0))
