"""Tell when an orbit has come to rest: at an equilibrium, or in ever faster switching."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from contfil.flow.batch.field import forcing_period, pulses_begin, same_mode, with_clock
from contfil.flow.batch.orbits import Orbits, Settings, is_stalled, longest_delay
from contfil.flow.lanes import choose, every, greater, largest, lesser, stored, total
from contfil.hybrid.chatter import can_chatter, chatter_at
from contfil.hybrid.dynamics import any_of, pick
from contfil.hybrid.transition import both_sides
from contfil.model.equations import Equations

# Near an equilibrium the steps jitter by about the tolerance. This many times it is no movement.
JITTER = 10.0
# A falling state below this share of its bounds has died out. A rising one never has.
EXTINCT = 1e-12
# The orbit must have kept still for this share of its time, and for this many steps. A slow
# drift then shows unless it would take a million times as long to matter.
STILL_SHARE, STILL_STEPS = 0.2, 8
# Switching is chatter where one switch is within this share of the bounds from the last. Toward
# a fused focus, n switches shrink that hop only to about 1/n.
CHATTER = 1e-3
# It must be seen this often, and shrink the hop to this share, which a tiny cycle does not.
LEAST_LOOKS, SHRUNK = 8, 0.75
# Of the forcing's period. Slower switching follows the forcing, and is no chatter.
BRIEF = 0.05
# Midway between two such switches the fields cancel to about the square of the hop.
BALANCED = 10 * CHATTER**2


class Stillness(NamedTuple):
    x: Array  # (states, lanes) where the orbit has stayed
    since: Array
    steps: Array


class Chatter(NamedTuple):
    last: Array  # (states, lanes) the latest switch
    before: Array
    hit: tuple[Array, ...]  # for each switch, whether it was the latest
    reviewed: Array  # the time of the last look
    since: Array  # the time at which the chatter began
    first_hop: Array
    looks: Array  # that have found a new switch since then


def new_rest(orbits: Orbits) -> Stillness:
    return Stillness(orbits.x, orbits.t, jnp.zeros_like(orbits.t))


def watch_rest(rest: Stillness, old: Orbits, new: Orbits, extreme: Array, s: Settings) -> Stillness:
    # A slip from the threshold and back can fit in one step, whose ends then show nothing of it.
    farthest = jnp.where(same_mode(new.mode, old.mode), new.x, extreme)
    if new.jumped:  # and so can the whole way from one jump to the next
        farthest = jnp.where(any_of(new.jumped), new.before[0], farthest)
    size = greater(jnp.abs(new.x), jnp.abs(farthest))
    moved = greater(jnp.abs(new.x - rest.x), jnp.abs(farthest - rest.x))
    still = moved <= JITTER * s.tolerance * (size + new.floor)
    extinct = (size < EXTINCT * s.scale) & (size <= jnp.abs(old.x))
    stayed = rest._replace(steps=rest.steps + (new.t > old.t))
    return choose(stored(every(still | extinct)), stayed, new_rest(new))


def at_rest(equations: Equations, rest: Stillness, orbits: Orbits) -> Array:
    waited = orbits.t - rest.since
    if equations.pulses:
        waited = lesser(waited, orbits.t - pulses_begin(equations, orbits.p))
    long = (waited >= STILL_SHARE * orbits.t) & (waited >= forcing_period(equations, orbits.p))
    return long & (rest.steps >= STILL_STEPS) & (waited >= longest_delay(orbits))


def chatter_grows(equations: Equations, orbits: Orbits, s: Settings) -> Array:
    """Whether an orbit is in second-order sliding that any disturbance would end."""
    dynamics, state = orbits.dynamics(equations, s), with_clock(equations, orbits.x, orbits.t)
    able = np.array(can_chatter(equations.switches))
    if not able.any():
        return jnp.zeros(orbits.t.shape, bool)

    def grows(chosen: Array) -> Array:
        chatter = chatter_at(dynamics, state, orbits.mode, list(chosen))
        return (pick(list(chosen), orbits.mode) == 0) & (chatter.growth > 0)

    return jnp.any(jax.lax.map(grows, np.eye(len(able), dtype=bool)[able]), axis=0)


def new_chatter(orbits: Orbits) -> Chatter:
    nowhere, zero = jnp.full_like(orbits.x, jnp.nan), jnp.zeros_like(orbits.t)
    return Chatter(nowhere, nowhere, (zero > 0,) * len(orbits.mode), orbits.t, orbits.t, zero, zero)


def note_switch(chatter: Chatter, old: Orbits, new: Orbits) -> Chatter:
    hit = tuple(a != b for a, b in zip(old.mode, new.mode, strict=True))
    return choose(any_of(hit), chatter._replace(last=new.x, before=chatter.last, hit=hit), chatter)


def in_two_fold(
    equations: Equations, chatter: Chatter, orbits: Orbits, s: Settings
) -> tuple[Chatter, Array]:
    """Whether the switches close in on a point at which the two fields cancel."""
    hop = stored(largest(jnp.abs(chatter.last - chatter.before) / s.scale))
    near = largest(jnp.abs(chatter.last - orbits.x) / s.scale) < CHATTER
    vanished, period = hop < JITTER * s.tolerance, forcing_period(equations, orbits.p)
    holds = near & (hop < CHATTER) & (vanished | (hop <= chatter.first_hop))
    if equations.period is not None:
        holds &= orbits.t - lesser(orbits.entered, chatter.reviewed) < BRIEF * period
    if equations.pulses:
        holds &= orbits.t >= pulses_begin(equations, orbits.p)
    chatter = chatter._replace(
        reviewed=orbits.t,
        since=jnp.where(holds, chatter.since, orbits.t),
        first_hop=jnp.where(holds, chatter.first_hop, hop),
        looks=jnp.where(holds, chatter.looks + (orbits.entered > chatter.reviewed), 0.0),
    )
    endless = (chatter.looks >= LEAST_LOOKS) | is_stalled(orbits)
    closes = endless & (vanished | (hop < SHRUNK * chatter.first_hop))
    lasts = holds & (orbits.t - chatter.since >= period)
    return chatter, closes & lasts & _balanced(equations, chatter, orbits, s)


def two_fold(chatter: Chatter) -> Array:
    return 0.5 * (chatter.last + chatter.before)


def _balanced(equations: Equations, chatter: Chatter, orbits: Orbits, s: Settings) -> Array:
    """Whether some convex combination of the two fields vanishes where the orbit chatters."""
    state = with_clock(equations, two_fold(chatter), orbits.t)
    sides = both_sides(orbits.dynamics(equations, s), state, orbits.mode, chatter.hit)
    below, above = stored([jnp.stack(side.rates[: len(orbits.x)]) / s.scale for side in sides])
    jump = total((above - below) ** 2)
    return total((below + balance(below, above) * (above - below)) ** 2) < BALANCED**2 * jump


def balance(below: Any, above: Any) -> Array:
    """The weight of the field `above` in the smallest convex combination of the two."""
    return jnp.clip(total(below * (below - above)) / total((above - below) ** 2), 0.0, 1.0)
