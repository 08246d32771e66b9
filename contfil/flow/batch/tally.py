"""What an orbit has done since some time: its extremes, its mean, and its modes."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from contfil.flow.batch.lanes import greater, lesser
from contfil.flow.batch.polynomial import integral
from contfil.flow.batch.step import Orbit, Trial
from contfil.results.sweep import WORD_LETTERS


class Tally(NamedTuple):
    since: Array
    low: Array  # (states, lanes)
    high: Array
    area: Array  # (states, lanes) integral over time
    above: Array  # time spent there
    sliding: Array
    switches: Array
    # One bit a switch, the first one highest: whether the mode went one up, and not one down,
    # in the ring of -1, 0 and 1.
    turns: Array


def new_tally(orbit: Orbit) -> Tally:
    zero = jnp.zeros_like(orbit.t)
    return Tally(orbit.t, orbit.x, orbit.x, jnp.zeros_like(orbit.x), zero, zero, zero, zero)


def add_step(
    tally: Tally, old: Orbit, new: Orbit, trial: Trial, fraction: Array, extreme: Array
) -> Tally:
    """`extreme` holds each state's turning point inside the step, or else any value in it."""
    elapsed, change = new.t - old.t, new.mode - old.mode
    up = (change == 1) | (change == -2)
    spelled = (change != 0) & (tally.switches < WORD_LETTERS)
    return Tally(
        tally.since,
        lesser(lesser(extreme, new.x), tally.low),
        greater(greater(extreme, new.x), tally.high),
        tally.area + jnp.where(trial.accepted, trial.h * integral(trial.dense, fraction), 0.0),
        tally.above + jnp.where(old.mode > 0, elapsed, 0.0),
        tally.sliding + jnp.where(old.mode == 0, elapsed, 0.0),
        tally.switches + (change != 0),
        jnp.where(spelled, 2 * tally.turns + up, tally.turns),
    )
