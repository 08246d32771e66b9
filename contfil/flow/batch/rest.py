"""Tell when an orbit has come to rest: at an equilibrium, or in ever faster switching."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from contfil.flow.batch.field import forcing_period, sides_at
from contfil.flow.batch.lanes import choose, every, greater, largest, lesser, stored, total
from contfil.flow.batch.step import Orbit, Settings, is_stalled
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


class Rest(NamedTuple):
    x: Array  # (states, lanes) where the orbit has stayed
    since: Array
    steps: Array


class Chatter(NamedTuple):
    last: Array  # (states, lanes) the latest switch
    before: Array
    reviewed: Array  # the time of the last look
    since: Array  # the time at which the chatter began
    first_hop: Array
    looks: Array  # that have found a new switch since then


def new_rest(orbit: Orbit) -> Rest:
    return Rest(orbit.x, orbit.t, jnp.zeros_like(orbit.t))


def watch_rest(rest: Rest, old: Orbit, new: Orbit, extreme: Array, s: Settings) -> Rest:
    # A slip from the threshold and back can fit in one step, whose ends then show nothing of it.
    farthest = jnp.where(new.mode != old.mode, extreme, new.x)
    size = greater(jnp.abs(new.x), jnp.abs(farthest))
    moved = greater(jnp.abs(new.x - rest.x), jnp.abs(farthest - rest.x))
    still = moved <= JITTER * s.tolerance * (size + new.floor)
    extinct = (size < EXTINCT * s.scale) & (size <= jnp.abs(old.x))
    stayed = rest._replace(steps=rest.steps + (new.t > old.t))
    return choose(stored(every(still | extinct)), stayed, new_rest(new))


def at_rest(equations: Equations, rest: Rest, orbit: Orbit) -> Array:
    waited = orbit.t - rest.since
    long = (waited >= STILL_SHARE * orbit.t) & (waited >= forcing_period(equations, orbit.p))
    return long & (rest.steps >= STILL_STEPS)


def new_chatter(orbit: Orbit) -> Chatter:
    nowhere, zero = jnp.full_like(orbit.x, jnp.nan), jnp.zeros_like(orbit.t)
    return Chatter(nowhere, nowhere, orbit.t, orbit.t, zero, zero)


def note_switch(chatter: Chatter, old: Orbit, new: Orbit) -> Chatter:
    return choose(new.mode != old.mode, chatter._replace(last=new.x, before=chatter.last), chatter)


def in_two_fold(
    equations: Equations, chatter: Chatter, orbit: Orbit, s: Settings
) -> tuple[Chatter, Array]:
    """Whether the switches close in on a point at which the two fields cancel."""
    hop = stored(largest(jnp.abs(chatter.last - chatter.before) / s.scale))
    near = largest(jnp.abs(chatter.last - orbit.x) / s.scale) < CHATTER
    vanished, period = hop < JITTER * s.tolerance, forcing_period(equations, orbit.p)
    holds = near & (hop < CHATTER) & (vanished | (hop <= chatter.first_hop))
    if equations.period is not None:
        holds &= orbit.t - lesser(orbit.entered, chatter.reviewed) < BRIEF * period
    chatter = chatter._replace(
        reviewed=orbit.t,
        since=jnp.where(holds, chatter.since, orbit.t),
        first_hop=jnp.where(holds, chatter.first_hop, hop),
        looks=jnp.where(holds, chatter.looks + (orbit.entered > chatter.reviewed), 0.0),
    )
    endless = (chatter.looks >= LEAST_LOOKS) | is_stalled(orbit)
    closes = endless & (vanished | (hop < SHRUNK * chatter.first_hop))
    lasts = holds & (orbit.t - chatter.since >= period)
    return chatter, closes & lasts & _balanced(equations, two_fold(chatter), orbit, s)


def two_fold(chatter: Chatter) -> Array:
    return 0.5 * (chatter.last + chatter.before)


def _balanced(equations: Equations, x: Array, orbit: Orbit, s: Settings) -> Array:
    """Whether some convex combination of the two fields vanishes at `x`."""
    sides = sides_at(equations, x, orbit.p, orbit.t)
    below, above = stored((jnp.stack(sides.below) / s.scale, jnp.stack(sides.above) / s.scale))
    jump = total((above - below) ** 2)
    share = jnp.clip(total(below * (below - above)) / jump, 0.0, 1.0)
    return total((below + share * (above - below)) ** 2) < BALANCED**2 * jump
