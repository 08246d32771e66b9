"""Judge an orbit by its returns to a section: has it closed, or does it wander for good?"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from contfil.flow.batch.lanes import choose, every, greater, largest, lesser, stored
from contfil.flow.batch.rest import EXTINCT, JITTER
from contfil.flow.batch.step import SMALLEST, Orbit, Settings
from contfil.flow.batch.tally import Tally

# A return within this share of the orbit's breadth ends a lap. It is far above the gap that
# closes a cycle, so that an approach from alternate sides is not taken for a doubled period.
NEAR, NEAR_WHEN_WANDERING = 1e-3, 1e-5
# A cycle has closed when the distance still to go is this many times the tolerance, and also
# this share of its breadth: a spiral has its whole breadth to go.
CLOSED, CLOSED_SHARE = 100.0, 1e-4
SAME_PERIOD = 1000.0  # times the tolerance
# An orbit that converges comes closest to its first point soon. One that wanders comes closer
# in the last half of a survey than in its first eighth, four times out of five.
SURVEY_RETURNS, EARLY_RETURNS = 512, 64
SURVEYS_PASSED = 2
FIRST_SURVEY_STEP = 4096  # most orbits have settled by then


class Laps(NamedTuple):
    anchor: Array  # (states, lanes) where the lap began
    gap: Array  # of the last lap; zero if there was none
    period: Array
    steady: Array  # whether the last lap closed


class Survey(NamedTuple):
    returns: Array
    early: Array  # the least distance from the section's origin in the early returns
    middle: Array
    late: Array
    passed: Array


def first_laps(orbit: Orbit) -> Laps:
    zero = jnp.zeros_like(orbit.t)
    return Laps(orbit.x, zero, zero, zero > 0)


def end_lap(
    laps: Laps, tally: Tally, orbit: Orbit, crosses: Array, wanders: Array | bool, s: Settings
) -> tuple[Laps, Array, Array]:
    """The laps after a return; whether it ends one; and whether the cycle has closed."""
    gap, breadth = _distance(laps.anchor, tally, orbit, s)
    near = stored(crosses & (gap < jnp.where(wanders, NEAR_WHEN_WANDERING, NEAR) * breadth))
    # Gaps that shrink by the ratio r add up to gap / (1 - r).
    allowed = lesser(CLOSED * s.tolerance, CLOSED_SHARE * breadth)
    converged = gap * laps.gap < allowed * (laps.gap - gap)
    steady = converged | (gap < JITTER * s.tolerance * breadth)
    period = orbit.t - tally.since
    regular = jnp.abs(period - laps.period) < SAME_PERIOD * s.tolerance * period
    # A state that came back from underflow came back too soon.
    dipped = (tally.low == SMALLEST) | (tally.high == -SMALLEST)
    exact = every(~dipped | (tally.high - tally.low < EXTINCT * s.scale))
    moving = breadth > CLOSED * s.tolerance
    closed = near & steady & laps.steady & regular & exact & moving
    return choose(near, Laps(orbit.x, gap, period, steady), laps), near, stored(closed)


def new_survey(passed: Array) -> Survey:
    far = jnp.full_like(passed, jnp.inf)
    return Survey(jnp.zeros_like(passed), far, far, far, passed)


def add_return(
    survey: Survey, origin: Array, tally: Tally, orbit: Orbit, crosses: Array, s: Settings
) -> Survey:
    """Count a return. At a survey's last, `passed` grows if the orbit is recurrent and no cycle."""
    gap, breadth = _distance(origin, tally, orbit, s)
    gap = stored(gap / breadth)
    returns = survey.returns + 1
    early = jnp.where(returns <= EARLY_RETURNS, lesser(gap, survey.early), survey.early)
    late = jnp.where(returns > SURVEY_RETURNS / 2, lesser(gap, survey.late), survey.late)
    middle = lesser(gap, survey.middle)
    passes = (returns == SURVEY_RETURNS) & (late < early) & (middle > NEAR_WHEN_WANDERING)
    return choose(crosses, Survey(returns, early, middle, late, survey.passed + passes), survey)


def _distance(point: Array, tally: Tally, orbit: Orbit, s: Settings) -> tuple[Array, Array]:
    """The orbit's distance from `point`, and its breadth, in units of each state's size."""
    size = greater(tally.high, -tally.low)
    extinct = (size < EXTINCT * s.scale) & (jnp.abs(orbit.x) <= jnp.abs(point))
    weight = stored(jnp.where(extinct, 0.0, 1 / (size + orbit.floor)))
    gap = largest(jnp.abs(orbit.x - point) * weight)
    return stored((gap, largest((tally.high - tally.low) * weight)))
