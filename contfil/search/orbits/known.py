"""The sets that are known at one parameter point, and what an orbit is found to settle on."""

from dataclasses import dataclass, field

from contfil.continuation.newton import EXACT, solve_in_place
from contfil.flow.system import System
from contfil.flow.trajectory import Trajectory
from contfil.flow.verdict import Verdict
from contfil.results.base import Array
from contfil.search.orbits.returns import Return
from contfil.sets.base import SetPoint, is_same_set, solution_at
from contfil.sets.cycles.cycle import Cycle, is_cycle
from contfil.sets.points.saddle import is_rest
from contfil.sets.points.shared import as_listed
from contfil.sets.spectrum import Stability


@dataclass(frozen=True)
class LimitSet:
    verdict: Verdict
    point: SetPoint | None = None
    orbit: Trajectory | None = None  # that led there
    loop: Return | None = None  # of a closed orbit that is no `point`
    member: Cycle | None = None  # whose guess is that orbit, if it is one of a family
    last: Return | None = None  # of an orbit that is undecided


def settled_on(point: SetPoint) -> LimitSet:
    return LimitSet(Verdict.CYCLE if is_cycle(point) else Verdict.REST, point)


@dataclass(eq=False)
class KnownSets:
    """`found` are those of the `known` sets that were found here, and not handed in."""

    system: System
    q: Array
    known: list[SetPoint]
    found: list[SetPoint] = field(default_factory=list)
    aperiodic: list[Trajectory] = field(default_factory=list)
    spent: int = 0  # chunks of steps, by all orbits

    def add(self, point: SetPoint) -> SetPoint:
        point = as_listed(point)
        for known in self.known:
            if is_same_set(known, point):
                return known
        if is_cycle(point):  # its orbit is that before Newton's last correction
            point = solve_in_place(point.problem, point.u, tolerance=EXACT) or point
        self.known.append(point)
        self.found.append(point)
        return point

    def has_family(self) -> bool:
        return False

    def has_centre(self) -> bool:
        return any(is_rest(p) and solution_at(p).stability == Stability.NEUTRAL for p in self.known)
