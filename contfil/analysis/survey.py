"""The search for a whole diagram: seed, follow, pick up what is born, and audit by simulation."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from contfil.analysis.atlas import Atlas, Track, is_same_set
from contfil.analysis.census import Census, point_sets, search_states
from contfil.analysis.fates import Watch, launch
from contfil.analysis.follow import follow
from contfil.analysis.portrait import screen, sentences
from contfil.analysis.separatrices import find_connections
from contfil.continuation.newton import solve_nearest
from contfil.continuation.problem import Point, Problem
from contfil.flow.system import scatter
from contfil.flow.trace import Trace
from contfil.sets.base import Event, Seed
from contfil.sets.cycle import DOUBLING, Cycle

HELD_VALUES = (1e-4, 0.2713, 0.5171, 0.7639, 1 - 1e-4)  # none is round, as bifurcations often are
ORBIT_STARTS, RADII = 6, 6  # at each audited value; they differ from one value to the next
NARROWEST_INTERVAL = 1e-8  # between bifurcations, below which they count as simultaneous
NARROWEST_IN_CHAOS = 2e-3  # periodic windows are endless, so narrower ones are not sought
PROBE_OFFSET = 1e-4  # of the range
MOST_BRANCHES, MOST_AUDITS = 250, 400


class Effort(NamedTuple):
    """How closely a range is searched. The defaults are those of a diagram."""

    stride: float = Problem.stride
    newton_starts: int = 256  # half with the parameter free, half held at five values
    audit_gap: float = 0.1  # the widest between audited values, as a share of the range
    separatrix_gap: float = 0.05


@dataclass
class Survey:
    atlas: Atlas
    doublings: int
    progress: Callable[[str], None] = lambda text: None
    effort: Effort = field(default_factory=Effort)
    audits: dict[float, Census] = field(default_factory=dict)
    problems: dict[object, str] = field(default_factory=dict)
    notes: dict[object, str] = field(default_factory=dict)
    _queue: list[tuple[Seed, int]] = field(default_factory=list)
    _samples: dict[float, list[Trace]] = field(default_factory=dict)
    _probes: list[Event] = field(default_factory=list)

    def run(self) -> None:
        self.atlas.system.stride = self.effort.stride
        self.find_points()
        self.follow_cycles()
        self._audit_all()
        if self.atlas.system.planar:
            self.progress("separatrices")
            cuts = self._cuts(e for e in self.atlas.events if e.station.trace is None)
            for event in find_connections(self.atlas, cuts, self.effort.separatrix_gap):
                event.probe = event.kind != "heteroclinic"
                if self.atlas.register(event) is event:
                    self._welcome([event], 0)
            self._audit_all()

    def find_points(self) -> None:
        """Follow every point set first, so that a cycle knows the bifurcations it may end at."""
        system = self.atlas.system
        given = [system.scaled(start) for start in system.model.starts for _ in HELD_VALUES]
        z = np.vstack([*given, search_states(system, self.effort.newton_starts)])
        moving = np.arange(len(z)) >= len(z) - self.effort.newton_starts // 2
        q = np.where(moving, scatter(len(z), 1, 101)[:, 0], np.resize(HELD_VALUES, len(z)))
        for problem in point_sets(system):
            solutions = problem.search(z, q[:, None], moving)
            # The middle of the range first: at its ends a model is often degenerate.
            solutions = solutions[np.argsort(np.abs(solutions[:, -1] - 0.5), kind="stable")]
            checked = 0
            while len(solutions):
                for track in self.atlas.tracks[checked:]:
                    if track.is_like(problem):
                        solutions = solutions[~track.passes_near(solutions)]
                checked = len(self.atlas.tracks)
                if len(solutions):
                    self._seed_point(
                        solve_nearest(problem, solutions[0]) or problem.point_at(solutions[0])
                    )
                    solutions = solutions[1:]

    def _seed_point(self, point: Point | None) -> None:
        problems: dict[str, str] = {}
        notes: dict[str, str] = {}
        if point is None or not 0 <= point.u[-1] <= 1:
            return
        if screen(point, problems, notes):
            self._queue.append((Seed(point), 0))
            self._drain(cycles=False)
        elif _is_generic(point):
            self._remark(point.u[-1], problems, notes)

    def follow_cycles(self, points: Iterable[Point] = ()) -> None:
        """Follow the given cycles, and all that have been born so far."""
        self._queue += [(Seed(point), 0) for point in points]
        self._drain()
        while self._probes:
            self._probe(self._probes.pop())

    def _drain(self, cycles: bool = True) -> None:
        """Work through the queue, the newest seed first."""
        while ready := [
            index
            for index, (seed, _) in enumerate(self._queue)
            if cycles or not isinstance(seed.point.problem, Cycle)
        ]:
            seed, depth = self._queue.pop(ready[-1])
            if len(self.atlas.tracks) >= MOST_BRANCHES:
                self.problems["branches"] = (
                    f"The search stopped at {MOST_BRANCHES} branches. Try a narrower range."
                )
                continue
            problem = seed.point.problem
            self.progress(f"{problem.kind} {problem.word}")
            if (follower := follow(self.atlas, seed, depth)) is not None:
                if follower.failure:
                    self.problems[follower.failure] = follower.failure
                self._welcome(follower.fresh, depth)
                self._show_in_audits(follower.track)

    def _show_in_audits(self, track: Track) -> None:
        """An audit becomes a portrait, which must also hold the branches found after it."""
        for q, census in self.audits.items() if track in self.atlas.tracks else ():
            for point in track.points_at(q):
                if not any(is_same_set(point, known) for known in census.known):
                    census.known.append(point)

    def _welcome(self, events: list[Event], depth: int) -> None:
        for event in events:
            where, deeper = self.atlas.where(event.q[0]), depth + (event.kind == DOUBLING)
            if deeper > self.doublings:
                self.notes.setdefault(
                    "doublings",
                    f"Period doublings are followed {self.doublings} deep; "
                    f"the cycle born at {where} is beyond that.",
                )
                continue
            self._queue += [(seed, deeper) for seed in event.births(event)]
            if event.unborn:
                text = f"At the {event.kind} at {where}, {event.unborn} could not be started."
                self.problems[text] = text
            if event.probe:
                self._probes.append(event)

    def _probe(self, event: Event) -> None:
        others = [abs(e.q[0] - event.q[0]) for e in self.atlas.events if e.admissible]
        offset = min([PROBE_OFFSET, *(gap / 3 for gap in others if gap > NARROWEST_INTERVAL)])
        for q in event.q[0] + offset * np.array([-1, 1]):
            if 0 < q < 1 and self.atlas.system.size > 1:
                census = Census(self.atlas.system, np.array([q]), self.atlas.members(q))
                census.probe(event.z, offset)
                self._adopt(census)

    def _adopt(self, census: Census) -> None:
        """Follow what a census has found that the atlas lacks."""
        periods = [p.problem.period(p) for p in census.known if isinstance(p.problem, Cycle)]
        for point in census.found:
            depth = 0
            if isinstance(point.problem, Cycle) and census.system.size > 2:
                depth = int(np.log2(point.problem.period(point) / min(periods)) + 0.2)
            if depth <= self.doublings:
                self._queue.append((Seed(point), depth))
            else:
                census.aperiodic.append(point.data.trace)
        self._drain()

    def _cuts(self, events: Iterable[Event]) -> list[float]:
        values = np.unique([0.0, 1.0, *(event.q[0] for event in events if event.admissible)])
        values = values[(values >= 0) & (values <= 1)]
        return values[np.append(np.diff(values) > NARROWEST_INTERVAL, True)].tolist()

    def _unaudited(self) -> float | None:
        """A value in an interval that has none yet, or in too wide a gap. None is round."""
        chaotic, widest = any(c.aperiodic for c in self.audits.values()), self.effort.audit_gap
        for low, high in pairwise(self._cuts(self.atlas.events)):
            inside = sorted(q for q in self.audits if low < q < high)
            if not inside and not (chaotic and high - low < NARROWEST_IN_CHAOS):
                return low + 0.481 * min(high - low, 1.97 * widest)
            for a, b in pairwise([low, *inside, high]):
                if b - a > widest:
                    return a + 0.987 * (b - a) / np.ceil((b - a) / widest)
        return None

    def _audit_all(self) -> None:
        self.follow_cycles()
        while (q := self._unaudited()) is not None:
            if len(self.audits) >= MOST_AUDITS:
                self.problems["audits"] = (
                    f"The audit stopped at {MOST_AUDITS} values. Try a narrower range."
                )
                return
            self.audit(q)

    def audit(self, q: float) -> None:
        self.progress(f"audit at {self.atlas.where(q)}")
        system = self.atlas.system
        census = Census(system, np.array([q]), self.atlas.members(q))
        census.take(ORBIT_STARTS * (1 if system.size <= 2 else 2), RADII, len(self.audits))
        self.audits[q] = census
        self._remark(q, *census.remarks())
        self._adopt(census)
        self.follow_cycles()

    def fill_bands(self, spacing: float) -> None:
        """Sample orbits closely on both sides of every value that has an aperiodic attractor."""
        system = self.atlas.system
        while True:
            seen = self.aperiodic()
            values = sorted({0.0, 1.0, *seen})
            wide = [
                (a, b)
                for a, b in pairwise(values)
                if b - a > spacing and (seen.get(a) or seen.get(b))
            ]
            if not wide:
                return
            for a, b in wide:
                q = (a + b) / 2
                self.progress(f"aperiodic orbits at {self.atlas.where(q)}")
                watch = Watch(system, np.array([q]), self.atlas.members(q))
                for trace in seen.get(a) or seen[b]:
                    watch.fate(launch(system, trace.points[-1], watch.q))
                # A window that the diagram does not follow is shown by its points.
                cycles = [p.data.trace for p in watch.found if isinstance(p.problem, Cycle)]
                self._samples[q] = watch.aperiodic + cycles

    def aperiodic(self) -> dict[float, list[Trace]]:
        """The aperiodic orbits, or none, at each value that has been simulated."""
        return {q: census.aperiodic for q, census in self.audits.items()} | self._samples

    def _remark(self, q: float, problems: dict[str, str], notes: dict[str, str]) -> None:
        for mine, new in ((self.problems, problems), (self.notes, notes)):
            for cause, text in zip(new, sentences(new, f"at {self.atlas.where(q)}, "), strict=True):
                mine.setdefault(cause, text)


def _is_generic(point: Point) -> bool:
    """Whether a degenerate point set stays so as the parameter moves.

    A continuum at one single value is no gap in the diagram.
    """
    return any(abs(point.u[-1] - held) < 1e-9 for held in HELD_VALUES)
