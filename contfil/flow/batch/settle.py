"""The task of following each orbit until it has settled, and saying on what."""

from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from contfil.flow.batch import rest, returns, section
from contfil.flow.batch.lanes import choose, greater, largest, stored
from contfil.flow.batch.step import Orbit, Settings, advance, attempt, begin
from contfil.flow.batch.tally import Tally, add_step, new_tally
from contfil.model.equations import Equations

# An orbit this many widths of the bounds away is unbounded. So is one that is STALLED_AWAY when
# its step vanishes, as it does in a blow-up.
FAR_AWAY, STALLED_AWAY = 1e8, 3.0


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
    def _may_wander(self) -> bool:
        """Chaos and tori need three dimensions, of which the forcing can be one."""
        return len(self.equations.states) + (self.equations.period is not None) > 2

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
            returns.new_survey(jnp.zeros_like(t)),
        )

    def step(self, lanes: Lanes, s: Settings) -> Lanes:
        old = lanes.orbit
        active = (lanes.end == End.RUNNING) & (old.t < s.until)
        trial = attempt(self.equations, old, active, s)
        stop = stored(section.find_stop(self.equations, lanes.section, old, trial))
        new = stored(advance(self.equations, old, trial, stop.fraction, active, s))
        moved = lanes._replace(
            orbit=new,
            tally=stored(add_step(lanes.tally, old, new, trial, stop.fraction)),
            rest=rest.watch_rest(lanes.rest, old, new, s),
            chatter=rest.note_switch(lanes.chatter, old, new),
            section=section.follow(self.equations, lanes.section, new, trial, stop, s),
        )
        return self._judge_return(moved, stop, s)

    def _judge_return(self, lanes: Lanes, stop: section.Stop, s: Settings) -> Lanes:
        orbit, tally, survey = lanes.orbit, lanes.tally, lanes.survey
        wanders = self._may_wander and survey.passed > 0
        laps, lapped, closed = returns.end_lap(lanes.laps, tally, orbit, stop.crosses, wanders, s)
        cut = section.kept(lanes.section, orbit, lapped)
        end = jnp.where(closed & s.settles, End.CYCLE, lanes.end)
        if self._may_wander:
            surveys = stop.crosses & (orbit.steps > returns.FIRST_SURVEY_STEP)
            survey = returns.add_return(survey, cut.origin, tally, orbit, surveys, s)
            survey = choose(stop.renews, returns.new_survey(survey.passed), survey)
            cut = section.kept(cut, orbit, surveys)
            cut = section.given_up(cut, orbit, survey.returns >= returns.SURVEY_RETURNS)
            end = jnp.where(
                (survey.passed >= returns.SURVEYS_PASSED) & s.settles, End.APERIODIC, end
            )
        restarts = stored((lapped | stop.renews) & (end == End.RUNNING))
        return lanes._replace(
            end=end,
            tally=choose(restarts, new_tally(orbit), tally),
            peak=greater(tally.high, lanes.peak),
            section=cut,
            laps=choose(stop.renews, returns.first_laps(orbit), laps),
            survey=survey,
        )

    def review(self, lanes: Lanes, s: Settings) -> Lanes:
        """The tests that can wait a few steps. Of those that hold, the last one counts."""
        orbit, chatter = lanes.orbit, lanes.chatter
        away = largest(jnp.abs(orbit.x - s.centre) / s.scale)
        stalled = ~(orbit.t + orbit.h > orbit.t)
        tests = {
            End.STEPS: orbit.steps >= s.steps,
            End.STALLED: stalled,
            End.TIME: orbit.t >= s.until,
            End.UNBOUNDED: away > jnp.where(stalled, STALLED_AWAY, FAR_AWAY),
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
