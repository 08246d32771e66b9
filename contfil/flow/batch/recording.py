"""The task of recording where a settled orbit returns to a section that the user has chosen."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from contfil.flow.batch.advance import advance
from contfil.flow.batch.field import Letters
from contfil.flow.batch.orbits import Orbits, Settings, Starts, begin, is_stalled, kept
from contfil.flow.batch.polynomial import LAST_CORRECTION, derivative, value
from contfil.flow.batch.step import INSTANT, Trial, attempt
from contfil.flow.events import first_zero
from contfil.flow.lanes import choose, greater, lesser, stored
from contfil.flow.steppers import EXPLICIT
from contfil.flow.steppers.base import Stepper
from contfil.hybrid.dynamics import any_of
from contfil.model.equations import Equations
from contfil.tolerances import NEGLIGIBLE

# A lane holds this many. More take further passes, so that their number compiles nothing.
RETURNS = 32


class Wanted(NamedTuple):
    """Follows the `Starts` in a row of the queue, and is followed by the letters of the mode."""

    level: Array  # of the section's state, or the period of its strobe
    patience: Array  # the time after which no further return is expected


class Recorded(NamedTuple):
    orbits: Orbits
    wanted: Wanted
    states: Array  # (RETURNS, states, lanes)
    number: Array  # of returns so far
    latest: Array  # the time of the last return, or of the start
    # How far short of its section the orbit has been since then. Only one that was can return.
    lead: Array
    ended: Array


class Returns(NamedTuple):
    states: Array  # (RETURNS * states, lanes) NaN where there was none
    time: Array
    state: Array
    mode: Letters
    past: tuple[Any, ...] = ()  # see `delayed.stream`


@dataclass(frozen=True)
class Recording:
    """The section is a strobe, or else a `state` that rises through a level.

    With neither, it is the state before each jump, or without resets the first state's peaks.
    """

    equations: Equations
    strobes: bool = False
    state: int | None = None
    stepper: Stepper = EXPLICIT
    resolves: bool = False

    @property
    def further_columns(self) -> int:
        return len(Wanted._fields) + len(self.equations.switches)

    def begin(self, starts: Starts, s: Settings) -> Recorded:
        count, zero = len(Wanted._fields), jnp.zeros_like(starts.t)
        wanted, mode = Wanted(*starts.further[:count]), tuple(starts.further[count:])
        orbits = begin(self.equations, starts, s, mode)
        states = jnp.full((RETURNS, *starts.x.shape), jnp.nan)
        return Recorded(orbits, wanted, states, zero, starts.t, zero, zero > 0)

    def step(self, lanes: Recorded, s: Settings) -> Recorded:
        old = lanes.orbits
        active = ~lanes.ended & ~old.escaping & (lanes.number < RETURNS)
        trial = attempt(self.equations, self.stepper, old, active, s)
        meets, fraction = self._strobe(lanes, trial) if self.strobes else (active, trial.reach)
        new = kept(advance(self.equations, old, trial, fraction, active, s, self.resolves))
        point = new.x
        if not self.strobes and self.state is None and new.jumped:
            meets, (point,) = any_of(new.jumped), new.before
        elif not self.strobes:
            lanes, meets, point = self._passage(lanes, trial, new, s)
        slot = stored(meets) & (lanes.number == np.arange(RETURNS)[:, None])
        return lanes._replace(
            orbits=new,
            states=jnp.where(slot[:, None], stored(point), lanes.states),
            number=lanes.number + meets,
            latest=jnp.where(meets, new.t, lanes.latest),
        )

    def _strobe(self, lanes: Recorded, trial: Trial) -> tuple[Array, Array]:
        """A step that ends within rounding of the strobe ends on it, so a pulse there has acted."""
        t, period = lanes.orbits.t, lanes.wanted.level
        slack = NEGLIGIBLE * period + INSTANT * t
        wait = period * (jnp.floor((lanes.latest + 2 * slack) / period) + 1) - t
        beyond = trial.reach * trial.h - wait
        fraction = jnp.where(beyond > slack, greater(wait, 0.0) / trial.h, trial.reach)
        return trial.accepted & (beyond > -slack), stored(fraction)

    def _passage(
        self, lanes: Recorded, trial: Trial, new: Orbits, s: Settings
    ) -> tuple[Recorded, Array, Array]:
        """Whether the orbit returns in this step, and where."""
        old, own = lanes.orbits, self.state or 0
        course, end = [row[own] for row in trial.dense], (*new.before, new.x)[0]
        noise = s.tolerance * (jnp.abs(old.x[own]) + lesser(old.floor[own], s.scale[own]))
        if self.state is None:
            short = [term / trial.h for term in derivative(course)]
            is_clear, at_end = course[1] > noise, jnp.zeros_like(trial.accepted)
        else:
            short = [lanes.wanted.level - course[0], *(-term for term in course[1:])]
            # The level may be a threshold, on which the orbit stops without passing it.
            is_clear, at_end = short[0] > 2 * noise, lanes.wanted.level - end[own] <= noise
        lead = jnp.where(trial.accepted & is_clear, greater(short[0], lanes.lead), lanes.lead)
        ready = stored(trial.accepted & (lead > 0))
        at_corner = short[0] <= NEGLIGIBLE * lead  # as where a peak is the start of sliding
        guard = [term[None] for term in short]
        size = jnp.abs(guard[0]) + jnp.abs(guard[1])
        root = first_zero(guard, size, 0.0, ready & ~at_corner, LAST_CORRECTION).fraction
        inside = root < trial.reach
        meets = ready & (at_corner | inside | at_end)
        point = choose(at_corner, old.x, choose(inside, value(trial.dense, root), end))
        jumps = any_of([jnp.zeros_like(meets), *new.jumped])
        return lanes._replace(lead=jnp.where(meets | jumps, 0.0, lead)), meets, point

    def review(self, lanes: Recorded, s: Settings) -> Recorded:
        orbits = lanes.orbits
        fails = is_stalled(orbits) | orbits.escaping | (orbits.steps >= s.steps)
        gives_up = (orbits.t - lanes.latest > lanes.wanted.patience) | (orbits.t >= s.until)
        return lanes._replace(ended=fails | gives_up | (lanes.number >= RETURNS))

    def finished(self, lanes: Recorded) -> Array:
        return lanes.ended

    def outcome(self, lanes: Recorded) -> Returns:
        orbits, is_filled = lanes.orbits, np.arange(RETURNS)[:, None] < lanes.number
        own = slice(self.equations.count)
        states = jnp.where(is_filled[:, None], lanes.states[:, own], jnp.nan)
        flat = states.reshape(-1, len(orbits.t))
        return Returns(flat, orbits.t, orbits.x[own], orbits.mode)
