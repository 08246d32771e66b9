"""The task of following each orbit until it has settled, and saying on what."""

from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from contfil.flow.batch import rest, returns, section
from contfil.flow.batch.lanes import choose, greater, largest, stored
from contfil.flow.batch.polynomial import turning_point, value
from contfil.flow.batch.step import Orbit, Settings, advance, attempt, begin, is_stalled
from contfil.flow.batch.tally import Tally, add_step, new_tally
from contfil.model.equations import Equations

# An orbit this many widths of the bounds away is unbounded. A steady drift gets only as far as
# the second before its steps run out, and a blow-up as far as the third before its step vanishes.
FAR_AWAY, DRIFTED_AWAY, STALLED_AWAY = 1e8, 1e3, 3.0


class End(IntEnum):
    RUNNING = 0
    REST = 1
    TWO_FOLD = 2
    CYCLE = 3
    APERIODIC = 4
    UNBOUNDED = 5
    TIME = 6
    STEPS = 7
    ESCAPING = 8
    STALLED = 9


class Lanes(NamedTuple):
    end: Array
    orbit: Orbit
    tally: Tally  # of the lap
    peak: Array  # (states, lanes) before the lap
    rest: rest.Rest
    chatter: rest.Chatter
    section: section.Section
    laps: returns.Laps
    survey: returns.Survey


class Outcome(NamedTuple):
    end: Array
    time: Array
    steps: Array
    mode: Array
    state: Array
    peak: Array
    tally: Tally


@dataclass(frozen=True)
class Settle:
    equations: Equations

    @property
    def _forced(self) -> bool:
        return self.equations.period is not None

    @property
    def _may_wander(self) -> bool:
        """Chaos and tori need three dimensions, of which the forcing can be one."""
        return len(self.equations.states) + self._forced > 2

    def begin(self, x: Array, p: Array, t: Array, s: Settings) -> Lanes:
        orbit, escaping = begin(self.equations, x, p, t, s)
        return Lanes(
            jnp.where(escaping, float(End.ESCAPING), float(End.RUNNING)),
            orbit,
            new_tally(orbit),
            x,
            rest.new_rest(orbit),
            rest.new_chatter(orbit),
            section.first_section(self.equations, orbit),
            returns.first_laps(orbit),
            returns.new_survey(orbit, jnp.zeros_like(t)),
        )

    def step(self, lanes: Lanes, s: Settings) -> Lanes:
        old = lanes.orbit
        active = (lanes.end == End.RUNNING) & (old.t < s.until)
        trial = attempt(self.equations, old, active, s)
        stop = stored(section.find_stop(self.equations, lanes.section, old, trial))
        new = stored(advance(self.equations, old, trial, stop.fraction, active, s))
        extreme = stored(value(trial.dense, turning_point(trial.dense, 0.0, stop.fraction)))
        moved = lanes._replace(
            orbit=new,
            tally=stored(add_step(lanes.tally, old, new, trial, stop.fraction, extreme)),
            rest=rest.watch_rest(lanes.rest, old, new, extreme, s),
            chatter=rest.note_switch(lanes.chatter, old, new),
            section=section.follow(self.equations, lanes.section, new, trial, stop, s),
        )
        return self._judge_return(moved, stop, s)

    def _judge_return(self, lanes: Lanes, stop: section.Stop, s: Settings) -> Lanes:
        orbit, tally, laps = lanes.orbit, lanes.tally, lanes.laps
        ruler = returns.make_ruler(laps, tally, orbit, s)
        wanders = self._may_wander and lanes.survey.passed > 0
        lapped = stored(stop.crosses & returns.is_near(laps, ruler, orbit, wanders, s))
        laps = stored(choose(lapped, returns.add_lap(laps, ruler, tally, orbit, s), laps))
        closed = returns.has_closed(laps, ruler, tally, orbit, self._forced, s)
        lanes = lanes._replace(
            end=jnp.where(lapped & closed & s.settles, End.CYCLE, lanes.end),
            peak=greater(tally.high, lanes.peak),
            section=section.kept(lanes.section, orbit, lapped),
            laps=choose(stop.renews, returns.first_laps(orbit), laps),
        )
        if self._may_wander:
            lanes = self._survey(lanes, ruler, stop, s)
        restarts = stored((lapped | stop.renews) & (lanes.end == End.RUNNING))
        return lanes._replace(tally=choose(restarts, new_tally(orbit), tally))

    def _survey(self, lanes: Lanes, ruler: returns.Ruler, stop: section.Stop, s: Settings) -> Lanes:
        orbit, survey = lanes.orbit, lanes.survey
        counts = stop.crosses & (orbit.steps > returns.FIRST_SURVEY_STEP)
        counted = returns.add_return(survey, ruler, lanes.section.origin, orbit, s)
        survey = stored(choose(counts, counted, survey))
        over = counts & (survey.returns >= returns.SURVEY_RETURNS) & (lanes.laps.number == 0)
        wanders = counts & (survey.passed >= returns.SURVEYS_PASSED) & s.settles
        return lanes._replace(
            end=jnp.where(wanders, End.APERIODIC, lanes.end),
            section=section.given_up(section.kept(lanes.section, orbit, counts), orbit, over),
            survey=choose(stop.renews, returns.new_survey(orbit, survey.passed), survey),
        )

    def review(self, lanes: Lanes, s: Settings) -> Lanes:
        """The tests that can wait a few steps. Of those that hold, the last one counts."""
        orbit, chatter = lanes.orbit, lanes.chatter
        away = largest(jnp.abs(orbit.x - s.centre) / s.scale)
        stalled = is_stalled(orbit)
        spent = orbit.steps >= s.steps
        too_far = jnp.where(stalled, STALLED_AWAY, jnp.where(spent, DRIFTED_AWAY, FAR_AWAY))
        tests = {
            End.STEPS: spent,
            End.STALLED: stalled,
            End.TIME: orbit.t >= s.until,
            End.UNBOUNDED: away > too_far,
            End.REST: s.settles & rest.at_rest(self.equations, lanes.rest, orbit),
        }
        if self.equations.switch is not None:
            chatter, tests[End.TWO_FOLD] = rest.in_two_fold(self.equations, chatter, orbit, s)
        end = lanes.end
        for verdict, holds in tests.items():
            end = jnp.where(holds & (lanes.end == End.RUNNING), verdict, end)
        return lanes._replace(end=end, chatter=chatter)

    def finished(self, lanes: Lanes) -> Array:
        return lanes.end != End.RUNNING

    def outcome(self, lanes: Lanes) -> Outcome:
        orbit = lanes.orbit
        state = jnp.where(lanes.end == End.TWO_FOLD, rest.two_fold(lanes.chatter), orbit.x)
        return Outcome(lanes.end, orbit.t, orbit.steps, orbit.mode, state, lanes.peak, lanes.tally)
