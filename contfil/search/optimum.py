"""The best value of a parameter under constraints, solved on the branches of a diagram."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from contfil.continuation.bracket import root_between
from contfil.continuation.newton import EXACT, solve_in_place
from contfil.flow.deadline import check_time
from contfil.model.measures import Measure
from contfil.results.base import Array
from contfil.search.diagram.bands import Samples
from contfil.search.diagram.branches import Branches, FollowedBranch
from contfil.search.scales import BESIDE, NEAR
from contfil.sets.base import Solution, solution_at
from contfil.sets.measuring import measures_along, measures_of
from contfil.sets.points.tangency import Tangency
from contfil.tolerances import INTEGRATION, NEGLIGIBLE, RESOLUTION, SAME

LEAST_SAMPLES = 5  # in each regime, and `NEAR` apart at most: they bracket what is solved for
GOLDEN = (3 - 5**0.5) / 2  # fixed by the method


class Goal(NamedTuple):
    """A measure that is the better the lower `sign` times it is, and may have a bound."""

    measure: Measure
    sign: float
    bound: float = np.nan


class Choice(NamedTuple):
    q: float
    worst: Array  # of each goal over the attractors, times its sign. NaN where there is none.
    excess: float  # the greatest over the constraints, relative to their sizes

    @property
    def is_feasible(self) -> bool:
        return bool(self.excess <= NEGLIGIBLE and np.isfinite(self.worst[0]))


@dataclass
class PolicySearch:
    """The first of the `goals` is the objective, and the others are the constraints."""

    branches: Branches
    goals: Sequence[Goal]
    aperiodic: Samples
    bands: Sequence[tuple[float, float]]
    tried: list[Choice] = field(default_factory=list)

    def run(self, regimes: Sequence[tuple[float, float]]) -> None:
        rows = []
        for low, high in regimes:
            values = np.linspace(low, high, LEAST_SAMPLES + int((high - low) / NEAR)).tolist()
            ways = [1, *[0] * (len(values) - 2), -1]
            rows.append([self.at(q, way) for q, way in zip(values, ways, strict=True)])
        for row in rows:
            self._refine(row)

    def best(self) -> Choice | None:
        """The best that is feasible, or else the nearest to that."""
        if feasible := [each for each in self.tried if each.is_feasible]:
            least = min(each.worst[0] for each in feasible)
            # Of equals, the last is the one that was solved for.
            return [e for e in feasible if e.worst[0] <= least + INTEGRATION * abs(least)][-1]
        known = [each for each in self.tried if np.isfinite(each.excess)]
        return min(known, key=lambda each: each.excess, default=None)

    def at(self, q: float, way: int = 0) -> Choice:
        """With a `way`, the limit from the regime that lies that way."""
        check_time()
        system, measures = (
            self.branches.system,
            {str(k): g.measure for k, g in enumerate(self.goals)},
        )
        found = [measures_of(system, solution, measures) for solution in self._attractors(q, way)]
        if any(low <= q + way * RESOLUTION <= high for low, high in self.bands):
            sampled = min(
                (s for s, orbits in self.aperiodic.items() if orbits), key=lambda s: abs(s - q)
            )
            found += [
                measures_along(system, o, np.array([sampled]), np.nan, measures)
                for o in self.aperiodic[sampled] or ()
            ]
        table = np.array([list(each.values()) for each in found] or [[np.nan] * len(measures)])
        worst = np.max(table * [goal.sign for goal in self.goals], axis=0)
        excesses = [
            (w - g.sign * g.bound) / (abs(g.bound) or 1.0)
            for w, g in zip(worst[1:], self.goals[1:], strict=True)
        ]
        self.tried.append(Choice(q, worst, float(np.max([-1.0, *excesses]))))
        return self.tried[-1]

    def _attractors(self, q: float, way: int) -> Iterator[Solution]:
        for branch in self.branches.followed:
            if isinstance(branch.problem, Tangency):
                continue
            ends = [
                k for k, (s, _) in enumerate(branch.entries) if way and abs(s.q[0] - q) < NEGLIGIBLE
            ]
            yield from (
                branch.entries[k].solution for k in ends if _attracts_beside(branch, k, way)
            )
            for point in branch.points_at(q):
                solution = solution_at(
                    solve_in_place(point.problem, point.u, tolerance=EXACT) or point
                )
                is_end = any(solution.matches(branch.entries[k].solution, SAME**0.5) for k in ends)
                if solution.stable and solution.admissible and not is_end:
                    yield solution

    def _refine(self, row: list[Choice]) -> None:
        for k in _dips([each.excess for each in row]):  # a feasible window may lie between samples
            if row[k].excess > 0:
                self._descend(row, k, lambda each: each.excess)
        row = sorted(
            {c.q: c for c in [*self.tried, *row] if row[0].q <= c.q <= row[-1].q}.values(),
            key=lambda c: c.q,
        )
        for a, b in pairwise(row):
            if a.excess * b.excess < 0:
                self._reach_edge(a, b)
        for k in _dips([each.worst[0] for each in row]):
            self._descend(row, k, lambda each: float(each.worst[0]))

    def _reach_edge(self, a: Choice, b: Choice) -> None:
        """Try the value between two at which the constraints are just met."""
        ends = {a.q: a.excess, b.q: b.excess}
        root_between(lambda q: ends.get(q) or self.at(q).excess, a.q, b.q, INTEGRATION)

    def _descend(self, row: list[Choice], k: int, cost: Callable[[Choice], float]) -> None:
        """Golden sections find a kink. At a smooth minimum, the slope's zero has more digits."""
        low, best, high = row[max(k - 1, 0)].q, row[k], row[min(k + 1, len(row) - 1)].q
        first, last = low, high
        if k in (0, len(row) - 1):  # only a descent into the regime is worth following
            inside = self.at(best.q + (high + low - 2 * best.q) * BESIDE)
            if not cost(inside) < cost(best):
                return
            best = inside
        while high - low > NEGLIGIBLE:
            far = low if best.q - low > high - best.q else high
            new = self.at(best.q + GOLDEN * (far - best.q))
            best, other = (new, best) if cost(new) < cost(best) else (best, new)
            low, high = (other.q, high) if other.q < best.q else (low, other.q)

        def slope(q: float) -> float:
            return cost(self.at(q + BESIDE)) - cost(self.at(q - BESIDE))

        a, b = best.q - BESIDE, best.q + BESIDE
        if first < a - BESIDE and b + BESIDE < last and slope(a) < 0 < slope(b):
            self.at(root_between(slope, a, b, NEGLIGIBLE))


def _attracts_beside(branch: FollowedBranch, entry: int, way: int) -> bool:
    here = branch.entries[entry].solution.q[0]
    beside = [
        branch.entries[k].solution for k in (entry - 1, entry + 1) if 0 <= k < len(branch.entries)
    ]
    return any(each.stable and each.admissible and (each.q[0] - here) * way > 0 for each in beside)


def _dips(values: Sequence[float]) -> list[int]:
    """The samples that lie below their neighbours by more than their error."""
    padded = [np.inf, *values, np.inf]
    return [
        k
        for k, value in enumerate(values)
        if value <= min(padded[k], padded[k + 2])
        and NEGLIGIBLE * abs(value)
        < max(abs(other - value) for other in values[max(k - 1, 0) : k + 2])
    ]
