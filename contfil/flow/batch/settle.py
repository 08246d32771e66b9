"""The task of following each orbit until it has settled, and saying on what."""

from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import jax.numpy as jnp
from jax import Array

from contfil.flow.batch import rest, returns, section, word
from contfil.flow.batch.advance import advance
from contfil.flow.batch.field import Letters
from contfil.flow.batch.orbits import Orbits, Settings, Starts, begin, is_stalled, kept
from contfil.flow.batch.polynomial import turning_point, value
from contfil.flow.batch.step import attempt
from contfil.flow.batch.tally import Tally, add_step, new_tally
from contfil.flow.lanes import choose, greater, largest, stored
from contfil.flow.steppers import EXPLICIT
from contfil.flow.steppers.base import Stepper
from contfil.flow.structure import Structure
from contfil.flow.verdict import Verdict
from contfil.model.equations import Equations

# An orbit this many widths of the bounds away is unbounded. A steady drift gets only as far as
# the second before its steps run out, and a blow-up as far as the third before its step vanishes.
FAR_AWAY, DRIFTED_AWAY, STALLED_AWAY = 1e8, 1e3, 3.0


class Settling(NamedTuple):
    end: Array
    orbits: Orbits
    tally: Tally  # of the lap
    peak: Array  # (states, lanes) before the lap
    rest: rest.Stillness
    chatter: rest.Chatter
    section: section.Section
    laps: returns.Laps
    recurrence: returns.Recurrence


class Settled(NamedTuple):
    end: Array
    time: Array
    steps: Array
    mode: Letters
    state: Array
    peak: Array
    tally: Tally
    past: tuple[Any, ...] = ()  # see `delayed.stream`


@dataclass(frozen=True)
class Settle:
    equations: Equations
    stepper: Stepper = EXPLICIT
    resolves: bool = False
    further_columns: ClassVar[int] = 0

    @property
    def _forced(self) -> bool:
        return self.equations.period is not None

    @property
    def _may_wander(self) -> bool:
        return Structure(self.equations).may_be_chaotic

    def begin(self, starts: Starts, s: Settings) -> Settling:
        orbits = begin(self.equations, starts, s)
        return Settling(
            jnp.full_like(starts.t, Verdict.RUNNING),
            orbits,
            new_tally(self.equations, orbits),
            starts.x,
            rest.new_rest(orbits),
            rest.new_chatter(orbits),
            section.first_section(self.equations, orbits),
            returns.first_laps(orbits),
            returns.new_recurrence(orbits, jnp.zeros_like(starts.t)),
        )

    def step(self, lanes: Settling, s: Settings) -> Settling:
        old = lanes.orbits
        active = (lanes.end == Verdict.RUNNING) & ~old.escaping & (old.t < s.until)
        trial = attempt(self.equations, self.stepper, old, active, s)
        halt = stored(section.find_halt(self.equations, lanes.section, old, trial))
        new = kept(advance(self.equations, old, trial, halt.fraction, active, s, self.resolves))
        turn = turning_point(trial.dense, 0.0, halt.fraction)
        extreme = stored(value(trial.dense, turn))
        if new.before:  # the end of the dense output lies a little past a reset's surface
            extreme = stored(jnp.where(turn < halt.fraction, extreme, new.before[0]))
        tally = add_step(self.equations, lanes.tally, old, new, trial, halt.fraction, extreme)
        moved = lanes._replace(
            orbits=new,
            tally=stored(tally),
            rest=rest.watch_rest(lanes.rest, old, new, extreme, s),
            chatter=rest.note_switch(lanes.chatter, old, new),
            section=section.follow(self.equations, lanes.section, new, trial, halt, s),
        )
        return self._judge_return(moved, halt, s)

    def _judge_return(self, lanes: Settling, halt: section.Halt, s: Settings) -> Settling:
        orbits, tally, laps = lanes.orbits, lanes.tally, lanes.laps
        ruler = returns.make_ruler(laps, tally, orbits, s)
        wanders = self._may_wander and lanes.recurrence.passed > 0
        lapped = stored(halt.crosses & returns.is_near(laps, ruler, orbits, wanders, s))
        laps = stored(choose(lapped, returns.add_lap(laps, ruler, tally, orbits, s), laps))
        closed = returns.has_closed(laps, ruler, tally, orbits, self._forced, s)
        lanes = lanes._replace(
            end=jnp.where(lapped & closed & s.settles, Verdict.CYCLE, lanes.end),
            peak=greater(tally.high, lanes.peak),
            section=section.kept(lanes.section, orbits, lapped),
            laps=choose(halt.renews, returns.first_laps(orbits), laps),
        )
        if self._may_wander:
            lanes = self._count_return(lanes, ruler, halt, s)
        restarts = stored((lapped | halt.renews) & (lanes.end == Verdict.RUNNING))
        return lanes._replace(tally=choose(restarts, new_tally(self.equations, orbits), tally))

    def _count_return(
        self, lanes: Settling, ruler: returns.Ruler, halt: section.Halt, s: Settings
    ) -> Settling:
        orbits, recurrence = lanes.orbits, lanes.recurrence
        counts = halt.crosses & (orbits.steps > returns.FIRST_SAMPLE_STEP)
        counted = returns.add_return(recurrence, ruler, lanes.section.origin, orbits, s)
        recurrence = stored(choose(counts, counted, recurrence))
        over = counts & (recurrence.returns >= returns.SAMPLE_RETURNS) & (lanes.laps.number == 0)
        wanders = counts & (recurrence.passed >= returns.SAMPLES_PASSED) & s.settles
        return lanes._replace(
            end=jnp.where(wanders, Verdict.APERIODIC, lanes.end),
            section=section.given_up(section.kept(lanes.section, orbits, counts), orbits, over),
            recurrence=choose(
                halt.renews, returns.new_recurrence(orbits, recurrence.passed), recurrence
            ),
        )

    def review(self, lanes: Settling, s: Settings) -> Settling:
        """The tests that can wait a few steps. Of those that hold, the last one counts."""
        orbits, chatter = lanes.orbits, lanes.chatter
        away = largest(jnp.abs(orbits.x - s.centre) / s.scale)
        stalled = is_stalled(orbits)
        spent = orbits.steps >= s.steps
        too_far = jnp.where(stalled, STALLED_AWAY, jnp.where(spent, DRIFTED_AWAY, FAR_AWAY))
        tests = {
            Verdict.UNDECIDED: spent,
            Verdict.UNDEFINED: stalled,
            Verdict.OUT_OF_TIME: orbits.t >= s.until,
            Verdict.OUTSIDE: away > too_far,
            Verdict.REST: s.settles & rest.at_rest(self.equations, lanes.rest, orbits),
        }
        if any(
            switch.is_ordinary and not switch.second_order for switch in self.equations.switches
        ):
            chatter, tests[Verdict.TWO_FOLD] = rest.in_two_fold(self.equations, chatter, orbits, s)
        tests[Verdict.NOT_UNIQUE] = orbits.escaping | (
            tests[Verdict.REST] & rest.chatter_grows(self.equations, orbits, s)
        )
        end = lanes.end
        for verdict, holds in tests.items():
            end = jnp.where(holds & (lanes.end == Verdict.RUNNING), verdict, end)
        return lanes._replace(end=end, chatter=chatter)

    def finished(self, lanes: Settling) -> Array:
        return lanes.end != Verdict.RUNNING

    def outcome(self, lanes: Settling) -> Settled:
        orbits, chatters = lanes.orbits, lanes.end == Verdict.TWO_FOLD
        state = jnp.where(chatters, rest.two_fold(lanes.chatter), orbits.x)
        letters = zip(lanes.chatter.hit, orbits.mode, strict=True)
        mode = tuple(jnp.where(chatters & hit, 0.0, letter) for hit, letter in letters)
        own = slice(self.equations.count)
        tally = lanes.tally._replace(
            low=lanes.tally.low[own],
            high=lanes.tally.high[own],
            area=lanes.tally.area[own],
            word=word.closed(lanes.tally.word, lanes.tally.bounces),
            bounces=None,
        )
        return Settled(lanes.end, orbits.t, orbits.steps, mode, state[own], lanes.peak[own], tally)
