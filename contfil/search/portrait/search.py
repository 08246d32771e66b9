"""Everything that exists at one parameter point, found without being told where to look."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from contfil.continuation.problem import Point
from contfil.flow.integration import Integration
from contfil.flow.scatter import scatter
from contfil.flow.system import as_mode
from contfil.flow.trajectory import Trajectory
from contfil.results.base import Array
from contfil.results.modes import Mode, with_letter
from contfil.search.orbits.approach import attracts, follows
from contfil.search.orbits.limit_sets import KnownSets, LimitSet, Verdict, launch, launch_from
from contfil.search.orbits.returns import CLOSE_RETURN, Return
from contfil.search.portrait.families import (
    CLOSED_ORBITS,
    EQUILIBRIA,
    Continuum,
    closed_orbits_round,
    equilibria_through,
)
from contfil.search.portrait.points import find_points, search_memories, search_states
from contfil.search.portrait.return_map import scan_rings
from contfil.search.remarks import Remarks, state_text
from contfil.sets.base import SetPoint, is_same_set, solution_at
from contfil.sets.cycles.cycle import is_cycle
from contfil.sets.points.point_set import is_isolated
from contfil.sets.points.rest_point import RestPoint
from contfil.sets.points.saddle import Saddle, is_rest, is_saddle
from contfil.sets.points.tangency import Tangency
from contfil.sets.spectrum import Stability
from contfil.tolerances import INTEGRATION, NEGLIGIBLE, ROUNDING, SAME, SEARCH

OFFSET = 10 * SAME  # of the bounds' width, from a saddle along an eigenvector
PROBE_STARTS = 6
MORE_STARTS = 2  # times as many again, where attractors coexist and some basins may be small
CHEAP_ORBIT = 12  # chunks: more starts are tried only while orbits settle within this
MOST_SEEDS = 24  # of one mode's continua
BESIDE = np.array([3.0, 2.0])  # in radii of a probe, from a point of rest

PROBLEMS = {
    Verdict.NEUTRAL: "is one of a family of closed orbits, which is not followed beyond the plane",
    Verdict.CHATTER: "closes after infinitely many crossings, and such a cycle is not followed",
    Verdict.UNSOLVED: "closes, but its cycle could not be solved for",
    Verdict.TWO_FOLD: "ends in a two-fold, whose dynamics are not analysed",
    Verdict.ENDLESS: "meets resets that set each other off without end",
    Verdict.UNDECIDED: "had not settled when it was given up",
}
NOTES = {
    Verdict.OUTSIDE: "leaves the bounds for good; what it settles on is not shown",
    Verdict.LOST: "leaves the bounds, and could not be followed beyond {}",
    Verdict.SINGULAR: "ends at {}, where the field has no Jacobian",
    Verdict.UNDEFINED: "reaches {}, where the field is undefined",
    Verdict.NOT_UNIQUE: "reaches {}, from where its future is not unique",
}


class Start(NamedTuple):
    z: Array
    mode: Mode


def separatrix_starts(saddle: Saddle) -> list[Start]:
    """Where the branches of a one-dimensional unstable manifold start."""
    problem = saddle.point.problem
    if saddle.repels:
        sides = (-1, 1) if problem.system.planar else ()
        return [
            Start(saddle.z, with_letter(saddle.mode, problem.sliding[0], side)) for side in sides
        ]
    span = saddle.manifold(unstable=True)[0]
    signs = (1, -1) if span.shape[1] == 1 else ()
    return [Start(_beside(saddle, sign * OFFSET * span[:, 0]), saddle.mode) for sign in signs]


def _beside(saddle: Saddle, offset: Array) -> Array:
    """A state near a point of rest. Rounding must not lift it off an invariant plane."""
    z = saddle.z + offset
    return np.where(np.abs(z) < ROUNDING, 0.0, z)


@dataclass
class AttractorSearch(KnownSets):
    """It launches its own orbits, and keeps some of them for the picture."""

    orbits: list[Trajectory] = field(default_factory=list)
    separatrices: list[tuple[int, Trajectory]] = field(default_factory=list)  # with their sense
    basins: dict[SetPoint, Start] = field(default_factory=dict)  # a start for each attractor
    continua: list[Continuum] = field(default_factory=list)
    remarks: Remarks = field(default_factory=Remarks)
    _rings_sought: bool = False
    _unsolved_loops: list[Return] = field(default_factory=list)

    @property
    def _has_rings(self) -> bool:
        """Whether closed orbits round a point are nested."""
        return self.system.in_plane and not any(each.hysteresis for each in self.system.switches)

    def learn(self, point: SetPoint) -> None:
        """Add a set that was found elsewhere. It may be a cycle that was not solved for here."""
        if not any(is_same_set(point, known) for known in self.known):
            self.known.append(point)
        if is_cycle(point) and self._unsolved_loops:
            loops = [
                loop for loop in self._unsolved_loops if not follows(point, loop, CLOSE_RETURN)
            ]
            self._unsolved_loops = loops
            if not loops:
                self.remarks.problems.pop("unsolved")

    def add_points(self, starts: int) -> None:
        """Solve for the point sets, in a system with no free parameter."""
        for point in find_points(self.system, starts, self.remarks):
            if is_isolated(point):
                self.add(point)
            elif is_rest(point):
                self.add_equilibria(point)

    def add_equilibria(self, point: Point[RestPoint]) -> None:
        """Add the continuum that a point belongs to."""
        z, word = point.problem.z(point), point.problem.word
        like = [each for each in self.continua if (each.kind, each.word) == (EQUILIBRIA, word)]
        if not any(each.dimension > 1 or each.passes(z) for each in like):
            self.continua.append(equilibria_through(point))

    def add_continua_near(self, others: list[Point[RestPoint]]) -> None:
        """Add the continua of equilibria that lie near points of those at other parameters."""
        for problem in {id(point.problem): point.problem for point in others}.values():
            z = np.array(
                [problem.z(point) for point in others if point.problem is problem][:MOST_SEEDS]
            )
            for u in problem.search(z, np.tile(self.q, (len(z), 1)), np.zeros(len(z), bool)):
                point = problem.point_at(u)
                if (
                    point is not None
                    and problem.is_valid(point)
                    and is_rest(point)
                    and not is_isolated(point)
                ):
                    self.add_equilibria(point)

    def add_closed_orbits(self) -> None:
        """Add the rings of closed orbits round the known points, once."""
        if self._has_rings and not self._rings_sought:
            self._rings_sought = True
            for centre in [
                point for point in self.known if is_rest(point) and not is_saddle(point)
            ]:
                for ring in closed_orbits_round(self.system, self.q, centre):
                    if not any(
                        each.kind == ring.kind
                        and each.holds(ring.low, ring.high)
                        and ring.holds(each.low, each.high)
                        for each in self.continua
                    ):
                        self.continua.append(ring)

    def simulate(self, starts: int, radii: int, offset: int = 0) -> None:
        """From `starts` scattered states, and from every place that can start a cycle."""
        system = self.system
        if self.has_centre():
            self.add_closed_orbits()
        for orbit in self._from_tangent_points(NEGLIGIBLE):
            self._follow(orbit)
        given = [Start(system.scaled(start), system.memory(start)) for start in system.model.starts]
        states, memories = (
            each(system, (1 + MORE_STARTS) * starts, offset * starts)
            for each in (search_states, search_memories)
        )
        for count, start in enumerate([*given, *map(Start, states, map(as_mode, memories))]):
            coexist = len(self.basins) > 1 or bool(self.continua and system.surfaces)
            goes_on = coexist and self.spent < CHEAP_ORBIT * count
            if count >= len(given) + starts and not goes_on:
                break
            limit = self._follow(launch_from(system, start.z, self.q, start.mode))
            if limit.orbit is not None:
                self.orbits.append(limit.orbit)
            if limit.verdict == Verdict.SET and limit.point and attracts(limit.point, 1):
                self.basins.setdefault(limit.point, start)
        # Where a population is absent, a cycle of jumps often remains that no other orbit nears.
        for absent in np.flatnonzero(system.populations) if system.surfaces else ():
            z = np.where(np.arange(system.size) == absent, 0.0, states[0])
            self._follow(launch_from(system, z, self.q))
        for point in [point for point in self.known if is_rest(point)]:
            if is_saddle(point):
                self._follow_separatrices(point)
            elif system.planar and "saddle" not in point.problem.type(point):
                scan_rings(self, point, radii, float(scatter(1, 1, offset)[0, 0]))
            if system.may_be_chaotic:
                self._leave(point)

    def probe(self, z: Array, radius: float) -> None:
        """Look for small cycles near one state."""
        system, q = self.system, self.q
        orbits = list(self._from_tangent_points(INTEGRATION))
        if not system.planar or len(system.switches) > 1:
            around = z + radius * (2 * scatter(PROBE_STARTS, system.size) - 1)
            starts = zip(around, map(as_mode, search_memories(system, PROBE_STARTS)), strict=True)
            rtol = SEARCH if system.walls else INTEGRATION  # it sets the impacts of a chatter
            orbits += [launch_from(system, start, q, memory, rtol) for start, memory in starts]
        for orbit in orbits:
            if self._follow(orbit).verdict == Verdict.APERIODIC:
                return  # the others would take as long to show the same
        for point in [point for point in self.known if is_rest(point) and not is_saddle(point)]:
            if system.planar and np.abs(point.problem.z(point) - z).max() < 100 * radius:
                beside = point.problem.z(point) + radius * BESIDE
                for sense in (1, -1):
                    self._follow(launch_from(system.facing(sense), beside, q, rtol=INTEGRATION))

    def _follow(self, orbit: Integration) -> LimitSet:
        limit = self.limit_set(orbit)
        if limit.verdict == Verdict.TRANSIENT and orbit.outcome is None:
            limit = self.limit_set(orbit)
        verdict, cause = limit.verdict, limit.verdict.name.lower().replace("_", "-")
        if limit.point is not None and verdict == Verdict.CONTINUUM and is_rest(limit.point):
            self.add_equilibria(limit.point)
        if limit.loop is not None and self._has_rings:
            self.add_closed_orbits()
            rings = (each for each in self.continua if each.kind == CLOSED_ORBITS)
            if any(ring.holds(limit.loop.low, limit.loop.high) for ring in rings):
                return limit
        if orbit.system.sense < 0 and limit.loop is None:
            return limit
        where = state_text(self.system, orbit.at.z)
        if verdict == Verdict.UNSOLVED and limit.loop is not None:
            self._unsolved_loops.append(limit.loop)
        if verdict in PROBLEMS:
            self.remarks.problem(f"an orbit through {where} {PROBLEMS[verdict]}.", cause)
        # In the plane, what follows an escape is found from the tangent points in reversed time.
        elif verdict in NOTES and not (verdict == Verdict.NOT_UNIQUE and self.system.planar):
            self.remarks.note(f"an orbit {NOTES[verdict].format(where)}.", cause)
        return limit

    def _from_tangent_points(self, rtol: float) -> Iterator[Integration]:
        """A planar cycle that slides or escapes leaves at a visible tangent point or a corner."""
        for point in list(self.known):
            if isinstance(point.problem, Tangency) and (solution := solution_at(point)).stable:
                system = self.system.facing(-1 if solution.escaping else 1)
                if system.sense > 0 or not system.has_memory:
                    yield launch(system, solution.low, self.q, point.problem.mode, rtol)

    def _follow_separatrices(self, point: Point[RestPoint]) -> None:
        for sense in (1, -1) if self.system.planar else (1,):
            for z, mode in separatrix_starts(Saddle(point, sense)):
                if self.system.margin(z) < 0:
                    continue
                limit = self._follow(launch(self.system.facing(sense), z, self.q, mode))
                if limit.orbit is not None:
                    self.separatrices.append((sense, limit.orbit))

    def _leave(self, point: Point[RestPoint]) -> None:
        """Follow an orbit out of a point of rest that is unstable in several directions."""
        saddle, solution = Saddle(point, 1), solution_at(point)
        if solution.stability == Stability.UNKNOWN or (
            solution.escaping and self.system.second_order
        ):
            z = saddle.z + 100 * OFFSET * (2 * scatter(1, self.system.size)[0] - 1)
            self._follow(launch_from(self.system, z, self.q))
        if (
            saddle.repels
            or point.problem.type(point).endswith("degenerate")
            or len(solution_at(point).spectrum) < 2
        ):
            return
        span = saddle.manifold(unstable=True)[0]
        z = _beside(saddle, 100 * OFFSET * span.sum(axis=1))
        if span.shape[1] > 1 and self.system.margin(z) > 0:
            memory = tuple(letter or -1 for letter in saddle.mode)
            self._follow(launch_from(self.system, z, self.q, memory))
