"""The branches and bifurcations found so far in one parameter, and what lies on them."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from contfil.continuation.newton import solve_in_place
from contfil.continuation.problem import Point
from contfil.continuation.zeros import interpolate, pass_through
from contfil.flow.system import System
from contfil.results.base import Array
from contfil.sets.base import Event, Followed, Station

Mark = tuple[Station, Event | None]


@dataclass(eq=False)
class Track:
    """A branch under construction."""

    problem: Followed  # its first discretisation
    depth: int = 0  # period doublings behind it
    marks: list[Mark] = field(default_factory=list)
    ends: list[str] = field(default_factory=lambda: ["interrupted", "interrupted"])
    steps: list[tuple[Point, Point]] = field(default_factory=list)
    # The last point before an end that is only approached, and the parameter at that end.
    gaps: list[tuple[Point, float]] = field(default_factory=list)

    def is_like(self, problem: Followed) -> bool:
        return (self.problem.kind, self.problem.word) == (problem.kind, problem.word)

    def ends_at(self, event: Event, period: float) -> bool:
        """Whether it has an end at an event, with about this period if it is a cycle."""
        ends = self.marks[0], self.marks[-1]
        return any(e is event and not abs(np.log(s.period / period)) > 0.1 for s, e in ends)

    def points_at(self, q: float) -> Iterator[Point]:
        for a, b in self.steps:
            if (a.u[-1] <= q) != (b.u[-1] <= q):
                yield from filter(None, [point_between(a, b, q)])
        for last, end in self.gaps:
            if (last.u[-1] <= q) != (end <= q):
                guess = last.u + last.tangent * (q - last.u[-1]) / last.tangent[-1]
                point = solve_in_place(last.problem, guess, rough=True)
                if point is not None and point.problem.is_valid(point):
                    yield point

    def passes_near(self, solutions: Array) -> Array:
        """Which of these solutions of a point set lie on this branch, as far as its steps show."""
        if not self.steps:
            return np.zeros(len(solutions), bool)
        starts, ends = (np.array([step[i].u for step in self.steps]) for i in (0, 1))
        chords = ends - starts
        middles = np.array([interpolate(a, b, 0.5) for a, b in self.steps])
        lengths = np.linalg.norm(chords, axis=1)
        slack = 2 * np.linalg.norm(middles - starts - chords / 2, axis=1) + 1e-3 * lengths + 2e-5
        offsets = solutions[:, None] - starts
        along = np.clip(np.vecdot(offsets, chords) / (lengths**2 + 1e-300), 0, 1)
        offsets -= along[:, :, None] * chords
        return np.any(np.vecdot(offsets, offsets) < slack**2, axis=1)


def point_between(a: Point, b: Point, q: float) -> Point | None:
    return solve_in_place(a.problem, pass_through(a, b, q), rough=True)


def is_same_set(a: Point, b: Point) -> bool:
    alike = (a.problem.kind, a.problem.word) == (b.problem.kind, b.problem.word)
    return alike and a.problem.station(a).matches(b.problem.station(b))


@dataclass
class Atlas:
    system: System
    tracks: list[Track] = field(default_factory=list)
    events: list[Event] = field(default_factory=list)

    def register(self, event: Event) -> Event:
        """The atlas's own copy of an event, which is `event` itself if it is new."""
        for known in self.events:
            if known.is_same(event):
                return known
        self.events.append(event)
        return event

    def members(self, q: float) -> list[Point]:
        """Every set on the branches at one value of the parameter."""
        return [point for track in self.tracks for point in track.points_at(q)]

    def holds(self, point: Point, but: Track | None = None) -> bool:
        return any(
            is_same_set(point, member)
            for track in self.tracks
            if track is not but and track.is_like(point.problem)
            for member in track.points_at(point.u[-1])
        )

    def where(self, q: float) -> str:
        ((name, _),) = self.system.ranges.items()
        return f"{name} = {self.system.parameters(np.array([q]))[name]:.9g}"
