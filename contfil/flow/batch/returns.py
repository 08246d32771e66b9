"""Judge an orbit by its returns to a section: has it closed, or does it wander for good?"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from contfil.flow.batch.orbits import Orbits, Settings, longest_delay
from contfil.flow.batch.rest import EXTINCT, JITTER, STILL_SHARE
from contfil.flow.batch.tally import Tally
from contfil.flow.lanes import choose, every, greater, largest, lesser, stored
from contfil.hybrid.dynamics import any_of
from contfil.tolerances import SMALLEST

# A return within this share of the orbit's breadth ends a lap. It is far above the gap that
# closes a cycle, so that an approach from alternate sides is not taken for a doubled period.
NEAR = 1e-3
# Times the tolerance. An orbit that seems to wander ends a lap only this near, so that its tally
# spans the whole sample of returns.
NEAR_WHEN_WANDERING = 150.0
# Laps repeat if they end this many times the tolerance apart, for each unit of breadth, and
# take the same time. Like a point at rest, they must do so for a share of all the steps.
SAME_END, SAME_PERIOD = 40.0, 1000.0
LEAST_LAPS = 2
# A small spiral shrinks by little in a lap, so its breadths must add up to this. An orbit that is
# forced, or that starts and stops sliding, is no such spiral.
LEAST_WAY = 0.5
LEAST_BREADTH = 100.0  # times the tolerance; less is jitter around an equilibrium
# An orbit that converges comes closest to its first point soon, and spirals inward. One that
# wanders mostly comes closer in the last half of a sample than in its first eighth, and also
# reaches the edge of its earlier returns there, to within EDGE of their width.
SAMPLE_RETURNS, EARLY_RETURNS = 512, 64
EDGE = 2e-4
SAMPLES_PASSED = 2
FIRST_SAMPLE_STEP = 4096  # most orbits have settled by then


class Ruler(NamedTuple):
    """Measures distances in units of each state's size during the lap."""

    weight: Array  # (states, lanes)
    breadth: Array  # of the lap

    def distance(self, a: Array, b: Array) -> Array:
        return stored(largest(jnp.abs(a - b) * self.weight))


class Laps(NamedTuple):
    anchor: Array  # (states, lanes) where this lap began
    first: Array  # (states, lanes) where the repeating laps began
    since: Array  # the step at which they did
    number: Array
    period: Array  # of the first of them


class Recurrence(NamedTuple):
    """How near a sample of returns to one section has come to its origin."""

    returns: Array
    closest: Array  # the least distance from the section's origin, over the breadth
    early: Array
    late: Array
    low: Array  # (states, lanes) the box around the returns
    high: Array
    spreads: Array  # whether a late return has reached its edge
    passed: Array  # samples in which the orbit has wandered


def make_ruler(laps: Laps, tally: Tally, orbits: Orbits, s: Settings) -> Ruler:
    size = greater(tally.high, -tally.low)
    extinct = (size < EXTINCT * s.scale) & (jnp.abs(orbits.x) <= jnp.abs(laps.anchor))
    weight = stored(jnp.where(extinct, 0.0, 1 / (size + orbits.floor)))
    return Ruler(weight, stored(largest((tally.high - tally.low) * weight)))


def first_laps(orbits: Orbits) -> Laps:
    zero = jnp.zeros_like(orbits.t)
    return Laps(orbits.x, orbits.x, orbits.steps, zero, zero)


def is_near(laps: Laps, ruler: Ruler, orbits: Orbits, wanders: Array | bool, s: Settings) -> Array:
    near = jnp.where(wanders, NEAR_WHEN_WANDERING * s.tolerance, NEAR) * ruler.breadth
    return ruler.distance(orbits.x, laps.anchor) < near


def add_lap(laps: Laps, ruler: Ruler, tally: Tally, orbits: Orbits, s: Settings) -> Laps:
    period = orbits.t - tally.since
    first_period = jnp.where(laps.number == 0, period, laps.period)
    regular = jnp.abs(period - first_period) * ruler.breadth < SAME_PERIOD * s.tolerance * period
    allowed = (JITTER + SAME_END * ruler.breadth) * s.tolerance
    repeats = stored(regular & (ruler.distance(orbits.x, laps.first) < allowed))
    repeated = laps._replace(anchor=orbits.x, number=laps.number + 1, period=first_period)
    return choose(repeats, repeated, first_laps(orbits))


def has_closed(
    laps: Laps, ruler: Ruler, tally: Tally, orbits: Orbits, forced: bool, s: Settings
) -> Array:
    long = (laps.number >= LEAST_LAPS) & (orbits.steps - laps.since >= STILL_SHARE * orbits.steps)
    if orbits.past:
        long &= laps.number * laps.period >= longest_delay(orbits)
    sticks = any_of([time > 0 for time in tally.sliding]) & (tally.word.switches > 0)
    no_spiral = forced | sticks | (laps.number * ruler.breadth >= LEAST_WAY)
    # A state that came back from underflow came back too soon.
    dipped = (tally.low == SMALLEST) | (tally.high == -SMALLEST)
    exact = every(~dipped | (tally.high - tally.low < EXTINCT * s.scale))
    return long & no_spiral & exact & (ruler.breadth > LEAST_BREADTH * s.tolerance)


def new_recurrence(orbits: Orbits, passed: Array) -> Recurrence:
    zero, far = jnp.zeros_like(passed), jnp.full_like(passed, jnp.inf)
    return Recurrence(zero, far, far, far, orbits.x, orbits.x, zero > 0, passed)


def add_return(
    recurrence: Recurrence, ruler: Ruler, origin: Array, orbits: Orbits, s: Settings
) -> Recurrence:
    """Count a return. At a sample's last, `passed` grows if the orbit wanders and is no cycle."""
    gap = ruler.distance(orbits.x, origin) / ruler.breadth
    returns, closest = recurrence.returns + 1, lesser(gap, recurrence.closest)
    is_late = returns > SAMPLE_RETURNS / 2
    early = jnp.where(returns <= EARLY_RETURNS, closest, recurrence.early)
    late = jnp.where(is_late, lesser(gap, recurrence.late), recurrence.late)
    width = recurrence.high - recurrence.low
    at_edge = lesser(orbits.x - recurrence.low, recurrence.high - orbits.x) < EDGE * width
    varies = width * ruler.weight > LEAST_BREADTH * s.tolerance
    spreads = recurrence.spreads | (is_late & ~every(~(at_edge & varies)))
    wanders = spreads & (late < early) & (closest > NEAR_WHEN_WANDERING * s.tolerance)
    low, high = lesser(orbits.x, recurrence.low), greater(orbits.x, recurrence.high)
    passed = recurrence.passed + (wanders & (returns == SAMPLE_RETURNS))
    return Recurrence(returns, closest, early, late, low, high, spreads, passed)
