"""Follow one branch to its ends, and record the bifurcations on the way."""

from dataclasses import dataclass, field, replace

import numpy as np

from contfil.analysis.atlas import Atlas, Mark, Track, is_same_set, point_between
from contfil.continuation.march import BRANCH_POINT, RANGE, Stalled, Stop, march
from contfil.continuation.newton import EXACT, correct_along, solve_nearest
from contfil.continuation.problem import Point
from contfil.continuation.zeros import hunt, interpolate
from contfil.sets import endings
from contfil.sets.base import BOUNDS, SINGULAR, Event, Seed, Station
from contfil.sets.cycle import DOUBLING, Cycle
from contfil.sets.rewriting import drop_segment, sliding_event

FAILURE = "failure"
PROBATION = 5e-3  # arclength after which a branch off a branch point can be told from the others
AT_EDGE = 1e-5  # a branch that stalls this near an edge has met the end of the model's domain
RETRY_GROWTH = 1.05  # of the period, between attempts to find where a lingering cycle ends


class _Duplicate(Exception):
    """The branch is one that the atlas already has."""


@dataclass
class Follower:
    """Marches one way along a track. `fresh` collects the events that are new to the atlas."""

    atlas: Atlas
    track: Track
    fresh: list[Event] = field(default_factory=list)
    failure: str = ""
    _tried_at: float = 0.0

    def run(self, start: Point, *, closes: bool, on_probation: bool) -> str:
        last, travelled = start, 0.0
        try:
            if end := self._approach(start):
                return end
            for stop in march(start):
                if closes and stop.previous is not start and self._closes(start, stop):
                    return "closed"
                if stop.point is not stop.previous:
                    self.track.steps.append((stop.previous, stop.point))
                if on_probation and stop.key is None:
                    travelled += float(np.linalg.norm(stop.point.u - stop.previous.u))
                    if travelled > PROBATION:
                        on_probation = False
                        self._check_new(stop.point)
                if end := self._visit(stop):
                    if on_probation:
                        self._check_new(last)
                    return end
                last = stop.point if stop.key is None else last
        except Stalled as stall:
            return self._stalled(last, str(stall))
        return RANGE

    def _check_new(self, point: Point) -> None:
        if self.atlas.holds(point, but=self.track):
            raise _Duplicate

    def _closes(self, start: Point, stop: Stop) -> bool:
        a, b, q = stop.previous, stop.point, start.u[-1]
        rising = b.u[-1] > a.u[-1]
        if (a.u[-1] <= q) == (b.u[-1] <= q) or rising != (start.tangent[-1] > 0):
            return False
        point = point_between(a, b, q)
        if point is None or not is_same_set(point, start):
            return False
        self.track.steps.append((a, b))
        self.track.marks.append((start.problem.station(start), None))
        return True

    def _visit(self, stop: Stop) -> str | None:
        """Record a stop. Returns the reason if the branch ends there."""
        point, key, problem = stop.point, stop.key, stop.point.problem
        at_event = self.track.marks[-1][1] if point is stop.previous else None
        if key in (None, RANGE, BOUNDS):
            if at_event is not None:
                return at_event.kind
            self.track.marks.append((problem.station(point), None))
            return self._approach(point) if key is None else str(key)
        if at_event is not None and key == SINGULAR:
            return None  # the zero eigenvalue of a branch point
        event = self._event(stop)
        if event is None:
            return None
        pinched = isinstance(problem, Cycle) and event.kind == "two-fold"
        if pinched and (ending := endings.pinch(point, self.atlas.events)):
            return self._mark(*_noted(ending, point)).kind
        station = problem.station(point)
        known = self._mark(
            event,
            station if event.point.problem is problem else station.moved_to(event.station),
            stop,
        )
        # All branches through a branch point were seeded when it was first found.
        ends = event.ends_branch or (key == BRANCH_POINT and known is not event)
        return known.kind if ends else None

    def _event(self, stop: Stop) -> Event | None:
        point, key, problem = stop.point, stop.key, stop.point.problem
        if isinstance(problem, Cycle):
            if isinstance(key, tuple):
                return sliding_event(point.turned(), key)
            if key == BRANCH_POINT and (single := problem.primitive(point)) is not None:
                start = solve_nearest(single, single.guess, tolerance=EXACT)
                found = None if start is None else hunt(start, DOUBLING, 1e-3)
                if found is not None and (event := single.event(found, DOUBLING)) is not None:
                    return replace(event, ends_branch=True)
        return problem.event(point, key)

    def _mark(self, event: Event, station: Station, stop: Stop | None = None) -> Event:
        known = self.atlas.register(event)
        if known is event:
            self.fresh.append(event)
        if stop is not None and self.track.marks[-1][1] is not None:
            # The stretch between two bifurcations needs an ordinary point to tell its stability.
            a, b = stop.previous, stop.point
            middle = None if a is b else correct_along(a.problem, interpolate(a, b, 0.5), a.tangent)
            between = station if middle is None else a.problem.station(middle)
            self.track.marks.append((between, None))
        self.track.marks.append((station, known))
        return known

    def _approach(self, point: Point) -> str | None:
        """End a branch of cycles that has come within reach of an end that it cannot step over."""
        cycle = point.problem
        if not isinstance(cycle, Cycle):
            return None
        ending = endings.collapse(point, self.atlas.events)
        if ending is None and (event := drop_segment(point)) is not None:
            ending = endings.Ending(event, cycle.station(point).moved_to(event.station))
        if ending is None and endings.is_lingering(point):
            ending = self._linger(point)
        if ending is None:
            return None
        self.track.gaps.append((point, ending.station.q[0]))
        return self._mark(*ending).kind

    def _linger(self, point: Point) -> endings.Ending | None:
        period = point.problem.period(point)
        if period < RETRY_GROWTH * self._tried_at:
            return None
        self._tried_at = period
        if found := endings.connections(point):
            self.fresh += [e.event for e in found[1:] if self.atlas.register(e.event) is e.event]
            return found[0]
        ending = endings.bottleneck(point, self.atlas.events)
        return endings.standstill(point) if ending is None else _noted(ending, point)

    def _stalled(self, last: Point, cause: str) -> str:
        problem, q = last.problem, last.u[-1]
        if min(q, 1 - q) < AT_EDGE:
            return RANGE
        if not isinstance(problem, Cycle) and problem.limits(last)[BOUNDS] < AT_EDGE:
            return BOUNDS
        if isinstance(problem, Cycle) and (ending := endings.pinch(last, self.atlas.events)):
            return self._mark(*_noted(ending, last)).kind
        name = f"{problem.kind} {problem.word}"
        self.failure = f"The branch of {name} stops at {self.atlas.where(q)}: {cause}."
        return FAILURE


def _noted(ending: endings.Ending, last: Point) -> endings.Ending:
    """Say in a point set's bifurcation that a cycle ends there too."""
    if "cycle" not in ending.event.details:
        ending.event.details["cycle"] = last.problem.word
        ending.event.summary += f"; the {last.problem.word} cycle ends here"
    return ending


def follow(atlas: Atlas, seed: Seed, depth: int) -> Follower | None:
    """Add the branch through a seed to the atlas, unless it is there already."""
    point, origin, problem = seed.point, seed.origin, seed.point.problem
    station = problem.station(point)
    forks = origin is not None and origin.key == BRANCH_POINT
    if origin is None:
        if atlas.holds(point):
            return None
    elif not 0 <= point.u[-1] <= 1 or (
        not forks
        and any(t.is_like(problem) and t.ends_at(origin, station.period) for t in atlas.tracks)
    ):
        return None
    track = Track(problem, depth)
    follower = Follower(atlas, track)
    track.marks.append((station, None))
    atlas.tracks.append(track)
    if origin is None:
        point = point.heading()
        track.ends[1] = end = follower.run(point.turned(), closes=True, on_probation=False)
        track.marks.reverse()
        track.ends.reverse()
        track.ends[1] = (
            end if end == "closed" else follower.run(point, closes=False, on_probation=False)
        )
        return follower
    track.marks.insert(0, _first_mark(seed, origin, station))
    track.gaps.append((point, origin.q[0]))
    track.ends[0] = origin.kind
    try:
        track.ends[1] = follower.run(point, closes=False, on_probation=forks)
    except _Duplicate:
        atlas.tracks.remove(track)
        follower.failure = ""
    return follower


def _first_mark(seed: Seed, origin: Event, station: Station) -> Mark:
    return seed.station or station.moved_to(origin.station), origin
