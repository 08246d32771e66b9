"""The branches and bifurcations found so far in one parameter, and what lies on them."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import compress, pairwise
from typing import NamedTuple

import numpy as np

from contfil.continuation.newton import solve_in_place
from contfil.continuation.zeros import interpolate, pass_through
from contfil.flow.system import System
from contfil.results.base import Array
from contfil.search.messages import parameter_text
from contfil.search.scales import ALIKE, BESIDE, NARROW, NEAR
from contfil.sets.base import (
    BOUNDS,
    DefiningSystem,
    SetPoint,
    Solution,
    SpecialPoint,
    either_side,
    is_false_fold,
    is_same_set,
    sides_text,
    solution_at,
)
from contfil.sets.cycles.cycle import CRITICAL, Cycle
from contfil.sets.cycles.rewriting import CORNER
from contfil.sets.points.rest_point import RestPoint
from contfil.sets.points.tangency import Tangency
from contfil.tolerances import NEGLIGIBLE, RESOLUTION, SAME, TINY

# Ends of a branch, beside those of `march`, `BOUNDS` and the kinds of bifurcation.
FAILURE, INTERRUPTED, CLOSED = "failure", "interrupted", "closed"
CANARD, CHATTER = "canard", "chatter"
VIRTUAL = "virtual"  # the field cannot be followed further beyond its threshold
THRESHOLD = "threshold"
UNSTABLE = "unstable"  # a cycle of many turns has ceased to attract

# A cycle with more jumps counts as one of many turns. It is fixed, as it decides what is waived.
FEW_JUMPS = 4
SIMULTANEOUS = RESOLUTION / 10  # of the range: nothing is sought between bifurcations this near


class Entry(NamedTuple):
    """A point of a branch, as it goes into the result."""

    solution: Solution
    special: SpecialPoint | None = None


@dataclass(eq=False)
class FollowedBranch:
    """A branch under construction."""

    problem: DefiningSystem  # its first discretisation
    depth: int = 0  # period doublings behind it
    entries: list[Entry] = field(default_factory=list)
    ends: list[str] = field(default_factory=lambda: [INTERRUPTED, INTERRUPTED])
    steps: list[tuple[SetPoint, SetPoint]] = field(default_factory=list)
    # The last point before an end that is only approached, and the parameter at that end.
    approached: list[tuple[SetPoint, float]] = field(default_factory=list)
    failure: tuple[float, str] | None = None  # where it stopped, and why
    windings: list[tuple[float, float]] = field(default_factory=list)  # that were left out
    _spans: list[tuple[float, float]] = field(default_factory=list)  # of the steps' parameter

    @property
    def span(self) -> tuple[float, float]:
        values = [float(entry.solution.q[0]) for entry in self.entries]
        return min(values), max(values)

    @property
    def is_main(self) -> bool:
        """Whether it is of points, or of cycles with one turn and few jumps."""
        jumps = self.problem.jumps if isinstance(self.problem, Cycle) else ()
        return not self.depth and sum(map(bool, jumps)) <= FEW_JUMPS

    @property
    def is_family(self) -> bool:
        """Whether it is a line of points of rest that exists at one value of the parameter."""
        low, high = self.span
        if not isinstance(self.problem, RestPoint) or high - low > NEGLIGIBLE:
            return False
        return bool(np.ptp([entry.solution.low for entry in self.entries], axis=0).max() > NARROW)

    def last_point(self, side: int) -> SetPoint | None:
        """At its start (0) or its end (-1), heading out. None where no step has led there."""
        last = self.entries[side].solution
        return next((b for _, b in self.steps if b.memo.get("solution") is last), None)

    def holds(self, point: SetPoint) -> bool:
        if not self.is_like(point.problem):
            return False
        if self.is_family:
            return bool(self.passes_near(point.u[None])[0])
        return any(is_same_set(point, member) for member in self.points_at(point.u[-1]))

    def stable_spans(self) -> Iterator[tuple[float, float]]:
        """The intervals of the steps in which it attracts."""
        for pair in () if isinstance(self.problem, Tangency) else pairwise(self.entries):
            if any(e is None and s.admissible and s.stable for s, e in pair):
                low, high = sorted(float(entry.solution.q[0]) for entry in pair)
                yield low, high

    def is_like(self, problem: DefiningSystem) -> bool:
        return (self.problem.kind, self.problem.word) == (problem.kind, problem.word)

    def ends_at(self, special: SpecialPoint, period: float) -> bool:
        """Whether it has an end at a bifurcation, with about this period if it is a cycle."""
        ends = self.entries[0], self.entries[-1]
        return any(e is special and not abs(np.log(s.period / period)) > ALIKE for s, e in ends)

    def points_at(self, q: float, may_repel: bool = True) -> Iterator[SetPoint]:
        self._spans += [(float(a.u[-1]), float(b.u[-1])) for a, b in self.steps[len(self._spans) :]]
        for index in [index for index, (a, b) in enumerate(self._spans) if (a <= q) != (b <= q)]:
            if may_repel or not all(map(repels, self.steps[index])):
                yield from filter(None, [point_between(*self.steps[index], q)])
        for last, end in self.approached:
            if (last.u[-1] <= q) != (end <= q):
                guess = last.u + last.tangent * (q - last.u[-1]) / last.tangent[-1]
                point = solve_in_place(last.problem, guess, rough=True)
                if point is not None and point.problem.is_valid(point):
                    yield point

    def inner_points(self) -> list[SetPoint]:
        """Up to three, far from each other and none at a bifurcation."""
        # The last point before a step in the equations is that end's own.
        marks = [self.entries[k].solution.q[0] for k in (0, -1) if self.entries[k].special]
        ordinary = {
            id(solution)
            for solution, special in self.entries[1:-1]
            if special is None and solution.q[0] not in marks
        }
        steps = [(a, b) for a, b in self.steps if id(b.memo.get("solution")) in ordinary]
        lengths = np.array([np.linalg.norm(b.u - a.u) for a, b in steps])
        is_long = lengths > NEAR * lengths.max(initial=0.0)  # short ones crowd at a branch's limit
        steps, way = list(compress(steps, is_long)), np.cumsum(lengths[is_long])
        places = (np.argmin(np.abs(way - way[-1] * k / 4)) for k in (1, 2, 3) if steps)
        return list(dict.fromkeys(steps[place][1] for place in places))

    def passes_near(self, solutions: Array) -> Array:
        """Which of these solutions of a point set lie on this branch, as far as its steps show."""
        if not self.steps:
            return np.zeros(len(solutions), bool)
        starts, ends = (np.array([step[i].u for step in self.steps]) for i in (0, 1))
        chords = ends - starts
        middles = np.array([interpolate(a, b, 0.5) for a, b in self.steps])
        lengths = np.linalg.norm(chords, axis=1)
        slack = (
            2 * np.linalg.norm(middles - starts - chords / 2, axis=1)
            + NARROW * lengths
            + BESIDE / 5
        )
        offsets = solutions[:, None] - starts
        along = np.clip(np.vecdot(offsets, chords) / (lengths**2 + TINY), 0, 1)
        offsets -= along[:, :, None] * chords
        return np.any(np.vecdot(offsets, offsets) < slack**2, axis=1)


def repels(point: SetPoint) -> bool:
    """Whether a cycle is unstable beyond any doubt that a bifurcation nearby may leave."""
    return bool(np.abs(solution_at(point).spectrum).max(initial=0.0) > 1 + CRITICAL)


def point_between(a: SetPoint, b: SetPoint, q: float) -> SetPoint | None:
    return solve_in_place(a.problem, pass_through(a, b, q), rough=True)


def _are_of_two_modes(a: SpecialPoint, b: SpecialPoint) -> bool:
    """Where switches multiply, modes share a field. Each has its own branches through a zero."""
    first, second = a.point.problem, b.point.problem
    are_points = isinstance(first, RestPoint) and isinstance(second, RestPoint)
    return are_points and first.word != second.word and not (a.admissible and b.admissible)


@dataclass
class Branches:
    system: System
    followed: list[FollowedBranch] = field(default_factory=list)
    special_points: list[SpecialPoint] = field(default_factory=list)

    def register(self, special: SpecialPoint) -> SpecialPoint:
        """The known copy of a bifurcation, which is `special` itself if it is new."""
        own = [known for known in self.special_points if not _are_of_two_modes(known, special)]
        for known in own:
            if known.is_same(special) or is_false_fold(special, known):
                return known
        for false in [known for known in own if is_false_fold(known, special)]:
            self._replace(false, special)
        self.special_points.append(special)
        return special

    def listed(self) -> dict[SpecialPoint, SpecialPoint]:
        """The copy of each bifurcation that is listed: of those that modes share, a real one."""
        found: dict[SpecialPoint, SpecialPoint] = {}
        for special in sorted(self.special_points, key=lambda each: not each.admissible):
            twins = (
                k for k in found.values() if _are_of_two_modes(k, special) and k.is_same(special)
            )
            found[special] = special if special.admissible else next(twins, special)
        return {each: found[each] for each in self.special_points}

    def _replace(self, old: SpecialPoint, new: SpecialPoint) -> None:
        self.special_points.remove(old)
        for branch in self.followed:
            for end in (end for end in (0, -1) if branch.entries[end].special is old):
                branch.ends[end] = new.kind if branch.ends[end] == old.kind else branch.ends[end]
            branch.entries = [
                entry._replace(special=new) if entry.special is old else entry
                for entry in branch.entries
            ]

    def drop_if_covered(self, by: FollowedBranch) -> None:
        """Forget the branches that stopped short, where another has since got through."""
        (low, high), stops = by.span, {FAILURE, CANARD, BOUNDS, UNSTABLE, INTERRUPTED}
        for old in [old for old in self.followed if old is not by and old.steps]:
            within = low - SAME < old.span[0] and old.span[1] < high + SAME
            is_shorter = high - low > old.span[1] - old.span[0] + SAME or not stops & set(by.ends)
            if not (within and is_shorter and stops & set(old.ends) and by.is_like(old.problem)):
                continue
            middle = min((b for _, b in old.steps), key=lambda b: abs(b.q[0] - sum(old.span) / 2))
            if any(is_same_set(middle, point) for point in by.points_at(middle.q[0])):
                self.followed.remove(old)

    def arrivals(self, special: SpecialPoint) -> list[tuple[str, float]]:
        """The words of the cycles that end at a bifurcation, with each one's way from there."""
        found = []
        for branch in (each for each in self.followed if isinstance(each.problem, Cycle)):
            for entries in (branch.entries, branch.entries[::-1]):
                if entries[0].special is special:
                    ways = (float(each.q[0] - special.q[0]) for each, _ in entries)
                    way = next((each for each in ways if abs(each) > NEGLIGIBLE), 0.0)
                    found.append((branch.problem.word, way))
        return found

    def unforeseen(self, special: SpecialPoint) -> list[tuple[str, float]]:
        """The two `arrivals` at a corner from which no cycle could be started, if two came."""
        is_open = special.unstarted or "scenario" not in special.details
        found = self.arrivals(special) if special.kind == CORNER and is_open else []
        return found if len(found) == 2 else []

    def name_corners(self) -> None:
        """Where no cycle could be started from a corner, name the two that have come to it."""
        for special in self.special_points:
            if found := self.unforeseen(special):
                special.details |= {"word": found[0][0], "beyond": found[1][0]}
                special.details |= either_side(*found)
                special.summary = sides_text(special.details)

    def is_repeat(self, branch: FollowedBranch) -> bool:
        """Whether another has the same course. A seed beside a branch's end may not be known."""
        alike = [
            other
            for other in self.followed
            if other is not branch
            and other.is_like(branch.problem)
            and np.abs(np.subtract(other.span, branch.span)).max() < RESOLUTION
        ]
        points = branch.inner_points() if alike else []
        return bool(points) and any(all(map(other.holds, points)) for other in alike)

    def members(self, q: float, for_attractors: bool = False) -> list[SetPoint]:
        """The sets on the branches at one value of the parameter: see `State.search_at`."""
        return [
            point
            for branch in self.followed
            for point in branch.points_at(q, may_repel=not (for_attractors and branch.depth))
        ]

    def holds(self, point: SetPoint, but: FollowedBranch | None = None) -> bool:
        return any(branch.holds(point) for branch in self.followed if branch is not but)

    def solutions_beside(self, q: float) -> list[Solution]:
        """The cycles on the branches at values that cannot be told from `q`."""
        entries = (entry for branch in self.followed for entry in branch.entries)
        return [each for each, _ in entries if each.orbit is not None and abs(each.q[0] - q) < SAME]

    def cuts(self, specials: Iterable[SpecialPoint] | None = None) -> list[float]:
        """The ends of the range, and the values of the admissible bifurcations between them."""
        specials = self.special_points if specials is None else specials
        values = np.unique([0.0, 1.0, *(each.q[0] for each in specials if each.admissible)])
        values = values[(values >= 0) & (values <= 1)]
        return values[np.append(np.diff(values) > SIMULTANEOUS, True)].tolist()

    def ends(self, *causes: str) -> set[float]:
        """The values at which branches end for these causes."""
        return {
            float(branch.entries[end].solution.q[0])
            for branch in self.followed
            for end in (0, -1)
            if branch.ends[end] in causes
        }

    def changes(self) -> set[float]:
        """Where a set can appear, vanish or change: at a bifurcation, or at an end."""
        return {*self.cuts(), *self.ends(BOUNDS, CANARD, CHATTER, THRESHOLD, FAILURE, INTERRUPTED)}

    def where(self, q: float) -> str:
        return parameter_text(self.system, np.array([q]))
