"""A Poincaré section for each orbit, which is moved whenever the orbit fails to come back.

It is the plane across the orbit at one of its points, or one phase of the forcing.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from contfil.flow.batch.field import Letters, forcing_period, pulses_begin, same_mode
from contfil.flow.batch.orbits import Orbits, Settings
from contfil.flow.batch.polynomial import derivative, falling_root, value
from contfil.flow.batch.step import Trial
from contfil.flow.lanes import choose, greater, stored, total
from contfil.model.equations import Equations

# A section is given this share of the steps so far, so that any period fits in the end, and
# little time is lost on one that lies on the transient.
PATIENCE, LEAST_STEPS = 0.25, 32.0
# No switch that is locked to the forcing falls on this phase.
PHASE = (3 - 5**0.5) / 2


class Section(NamedTuple):
    origin: Array  # (states, lanes)
    normal: Array  # (states, lanes)
    mode: Letters
    behind: Array  # whether the orbit is on the side from which it can cross
    strobe: Array  # the next time at the forcing's phase
    deadline: Array  # the step at which the section is given up


class Halt(NamedTuple):
    fraction: Array  # of the step
    crosses: Array
    renews: Array  # a new section is to be laid here


def first_section(equations: Equations, orbits: Orbits) -> Section:
    zero, period = jnp.zeros_like(orbits.t), forcing_period(equations, orbits.p)
    strobe = PHASE * period
    if equations.pulses:
        strobe += period * jnp.floor(pulses_begin(equations, orbits.p) / period)
    return Section(orbits.x, jnp.zeros_like(orbits.x), orbits.mode, zero > 0, strobe, zero)


def find_halt(equations: Equations, section: Section, orbits: Orbits, trial: Trial) -> Halt:
    """Where in the step to stop: on the section, or else as far on as the mode holds."""
    due = trial.accepted & (orbits.steps >= section.deadline)
    if equations.period is not None:
        fraction = greater((section.strobe - orbits.t) / trial.h, 0.0)
        meets = trial.accepted & (fraction <= trial.reach)
        return Halt(jnp.where(meets, fraction, trial.reach), meets & ~due, meets & due)
    rows = [trial.dense[0] - section.origin, *trial.dense[1:]]
    lag = stored([-total(section.normal * row) for row in rows])
    ready = trial.accepted & ~due & section.behind & same_mode(orbits.mode, section.mode)
    crosses = stored(ready & (value(lag, trial.reach) <= 0))
    fraction = falling_root(lag, jnp.zeros_like(trial.h), trial.reach, crosses)
    # A section through a corner of the orbit would be missed by half of the nearby orbits.
    return Halt(jnp.where(due & trial.ends, 0.5 * trial.reach, fraction), crosses, due)


def follow(
    equations: Equations, section: Section, orbits: Orbits, trial: Trial, halt: Halt, s: Settings
) -> Section:
    """The section after the `orbits` have moved to the `halt`."""
    deadline = _deadline(orbits)
    met = halt.crosses | halt.renews
    if equations.period is not None:
        strobe = section.strobe + jnp.where(met, forcing_period(equations, orbits.p), 0.0)
        section = section._replace(strobe=strobe)
        return choose(halt.renews, section._replace(origin=orbits.x, deadline=deadline), section)
    behind = total(section.normal * (orbits.x - section.origin)) < 0
    section = section._replace(behind=jnp.where(trial.accepted, behind & ~met, section.behind))
    normal = value(derivative(trial.dense), halt.fraction) * (1 / s.scale**2)
    laid = section._replace(origin=orbits.x, normal=normal, mode=orbits.mode, deadline=deadline)
    return choose(halt.renews, laid, section)


def kept(section: Section, orbits: Orbits, keep: Array) -> Section:
    """Give the section time for one more return, in the lanes of `keep`."""
    return section._replace(deadline=jnp.where(keep, _deadline(orbits), section.deadline))


def given_up(section: Section, orbits: Orbits, drop: Array) -> Section:
    return section._replace(deadline=jnp.where(drop, orbits.steps, section.deadline))


def _deadline(orbits: Orbits) -> Array:
    return orbits.steps + greater(PATIENCE * orbits.steps, LEAST_STEPS)
