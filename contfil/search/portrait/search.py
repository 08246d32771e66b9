"""Everything that exists at one parameter point, found without being told where to look."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from contfil.continuation.problem import Point
from contfil.flow.integration import Integration
from contfil.flow.scatter import scatter, slant
from contfil.flow.system import as_mode
from contfil.flow.trajectory import Trajectory
from contfil.flow.verdict import Verdict
from contfil.results.base import Array
from contfil.search.ledger import Ledger, Step, Task
from contfil.search.messages import state_text
from contfil.search.options import Options
from contfil.search.orbits.approach import attracts, follows, has_extent
from contfil.search.orbits.known import KnownSets, LimitSet
from contfil.search.orbits.limit_sets import LAST_HORIZON, first_horizon, limit_set
from contfil.search.orbits.returns import CLOSE_RETURN, Return
from contfil.search.orbits.starts import (
    Start,
    beside,
    launch,
    launch_after_history,
    launch_from,
    separatrix_starts,
)
from contfil.search.portrait.families import Continua
from contfil.search.portrait.points import find_points, search_memories, search_states
from contfil.search.portrait.return_map import starts_near_cycles
from contfil.search.reasons import OF_VERDICT, Gap, Open, Waiver
from contfil.search.scales import NARROW, NEAR
from contfil.sets.base import SetPoint, Solution, is_same_set, solution_at
from contfil.sets.cycles.cycle import is_cycle
from contfil.sets.points.point_set import is_isolated
from contfil.sets.points.rest_point import RestPoint
from contfil.sets.points.saddle import Saddle, is_rest, is_saddle
from contfil.sets.points.tangency import Tangency
from contfil.sets.spectrum import Stability
from contfil.tolerances import INTEGRATION, NEGLIGIBLE, SEARCH

# Where attractors coexist some basins may be small, so this many times as many starts are tried,
# for as long as an orbit takes fewer than `CHEAP_ORBIT` chunks on average.
MORE_STARTS, CHEAP_ORBIT = 3, 12


@dataclass(eq=False)
class FollowOrbit(Task):
    """Closed by a verdict that names a known set, a family or an aperiodic attractor.

    One that is `brief` only looks for sets. It is waived if it is undecided at the first horizon.
    """

    search: "PortraitSearch"
    orbit: Integration
    brief: bool = False
    limit: LimitSet = field(default_factory=lambda: LimitSet(Verdict.RUNNING))
    kind = "orbit"

    def name(self) -> str:
        return f"an orbit through {state_text(self.search.system, self.orbit.at.z)}"

    def run(self) -> None:
        search = self.search
        # Once one orbit has been given up at the last horizon, the others get only the first.
        is_short = self.brief or search.has_undecided
        horizon = first_horizon(search.system) if is_short else LAST_HORIZON
        self.limit = limit = limit_set(search, self.orbit, horizon)
        search.has_undecided |= limit.verdict in (Verdict.UNDECIDED, Verdict.LOST) and not is_short
        if limit.point is not None and limit.verdict == Verdict.CONTINUUM and is_rest(limit.point):
            search.continua.add_equilibria(limit.point)
        if limit.loop is not None:
            search.continua.add_closed_orbits(search)
        if limit.loop is not None and limit.member is not None and self.orbit.system.sense > 0:
            search.continua.add_closed_orbits_through(limit.member, limit.loop)

    def gaps(self) -> Iterator[Gap]:
        search, verdict, loop = self.search, self.limit.verdict, self.limit.loop
        # An orbit nears the edge of a family ever more slowly, as a mass that slips less each time.
        creeps = self.limit.last is not None and search.continua.hold(self.limit.last, True)
        if (self.brief or creeps) and verdict == Verdict.UNDECIDED:
            verdict = Verdict.SLOW
        if loop is not None and search.accounts_for(loop, verdict == Verdict.NEUTRAL):
            return
        # Where an orbit ends in reversed time says nothing of the model, unless it closes.
        if self.orbit.system.sense < 0 and loop is None and verdict != Verdict.SLOW:
            return
        if self.orbit.system.sense < 0 and verdict == Verdict.NEUTRAL and not search.system.planar:
            yield Gap(Waiver.REPELLING, "a family of closed orbits that repels is not followed.")
            return
        # In the plane, what follows an escape is found from the tangent points in reversed time.
        if verdict in OF_VERDICT and not (verdict == Verdict.NOT_UNIQUE and search.system.planar):
            reason, text = OF_VERDICT[verdict]
            where = state_text(search.system, self.orbit.at.z)
            yield Gap(reason, text and f"an orbit {text.format(where)}.")


@dataclass(eq=False)
class PortraitSearch(KnownSets):
    """It launches its own orbits, each as a task, and keeps some of them for the picture."""

    options: Options = field(default_factory=Options)
    ledger: Ledger = field(default_factory=Ledger)
    orbits: list[Trajectory] = field(default_factory=list)
    separatrices: list[tuple[int, Trajectory]] = field(default_factory=list)  # with their sense
    basins: dict[SetPoint, Start] = field(default_factory=dict)  # a start for each attractor
    continua: Continua = field(default_factory=Continua)
    has_undecided: bool = False
    # The sets of a diagram's branches at values that cannot be told from this one.
    sets_beside: Callable[[], Iterable[Solution]] = tuple

    def learn(self, point: SetPoint) -> None:
        """Add a set that was found elsewhere."""
        if not any(is_same_set(point, known) for known in self.known):
            self.known.append(point)

    def has_family(self) -> bool:
        return bool(self.continua.found)

    def accounts_for(self, loop: Return, is_neutral: bool) -> bool:
        """Whether a closed orbit that was not solved for is a known cycle, or one of a family.

        Near a saddle, its period and Newton's method hang on the parameter's last digits. Its
        extremes do not.
        """
        # Next to a bifurcation, the family round a centre can be too small to be measured.
        is_tiny = (loop.high - loop.low).max() < NEAR and self.system.planar and self.has_centre()
        return (
            is_tiny
            or self.continua.hold(loop, is_neutral)
            or any(is_cycle(point) and follows(point, loop, CLOSE_RETURN) for point in self.known)
            or any(
                each.stable and has_extent(each, loop, CLOSE_RETURN) for each in self.sets_beside()
            )
        )

    def follow(self, orbit: Integration, brief: bool = False) -> LimitSet:
        task = FollowOrbit(self, orbit, brief or orbit.system.sense < 0)
        self.ledger.do(task)
        limit, task.limit = (
            task.limit,
            replace(task.limit, orbit=None, member=None),
        )  # a ledger lasts long
        return limit

    def add_points(self) -> None:
        """Solve for the point sets, in a system with no free parameter."""
        self.ledger.do(Step("points", "the points of rest", self._add_points))

    def _add_points(self) -> list[Gap]:
        points, gaps = find_points(self.system, self.options.newton_starts)
        for point in points:
            if is_isolated(point):
                self.add(point)
            elif is_rest(point):
                self.continua.add_equilibria(point)
        return gaps

    def simulate(self, starts: int, offset: int = 0) -> None:
        """From `starts` scattered states, and from every place that can start a cycle.

        Each `offset` has states of its own.
        """
        system = self.system
        if self.has_centre():
            self.continua.add_closed_orbits(self)
        for orbit in self._from_tangent_points(NEGLIGIBLE):
            self.follow(orbit)
        self._from_scattered_states(starts, offset * starts)
        for point in [point for point in self.known if is_rest(point)]:
            if is_saddle(point):
                self._follow_separatrices(point)
            elif system.planar and "saddle" not in point.problem.type(point):
                self._scan_return_map(point, float(scatter(1, 1, offset)[0, 0]))
            if system.may_be_chaotic:
                self._leave(point)
        self._from_mirror_images()

    def probe(self, z: Array, radius: float) -> None:
        """Look for small cycles near one state."""
        system, q, count = self.system, self.q, self.options.orbit_starts
        orbits = list(self._from_tangent_points(INTEGRATION))
        if not system.planar or len(system.switches) > 1:
            around = z + radius * (2 * scatter(count, system.size) - 1)
            starts = zip(around, map(as_mode, search_memories(system, count)), strict=True)
            rtol = SEARCH if system.walls else INTEGRATION  # it sets the impacts of a chatter
            orbits += [launch_from(system, start, q, memory, rtol) for start, memory in starts]
        for orbit in orbits:
            if self.follow(orbit, brief=True).verdict == Verdict.APERIODIC:
                return  # the others would take as long to show the same
        for point in [point for point in self.known if is_rest(point) and not is_saddle(point)]:
            if system.planar and np.abs(point.problem.z(point) - z).max() < 100 * radius:
                start = point.problem.z(point) + radius * np.array([3.0, 2.0])  # off the axes
                for sense in (1, -1):
                    orbit = launch_from(system.facing(sense), start, q, rtol=INTEGRATION)
                    self.follow(orbit, brief=True)

    def _from_scattered_states(self, starts: int, offset: int) -> None:
        system = self.system
        given = [Start(system.scaled(start), system.memory(start)) for start in system.model.starts]
        states = search_states(system, MORE_STARTS * starts, offset)
        memories = search_memories(system, MORE_STARTS * starts, offset)
        for count, start in enumerate([*given, *map(Start, states, map(as_mode, memories))]):
            coexist = len(self.basins) > 1 or bool(self.continua.found and system.surfaces)
            if count >= len(given) + starts and not (coexist and self.spent < CHEAP_ORBIT * count):
                break
            limit = self.follow(launch_from(system, start.z, self.q, start.mode))
            if limit.orbit is not None:
                self.orbits.append(limit.orbit)
            if limit.verdict != Verdict.CONTINUUM and limit.point and attracts(limit.point, 1):
                self.basins.setdefault(limit.point, start)
        if system.delays and system.delays.history:
            for start in given or [Start(states[0], as_mode(memories[0]))]:
                self.follow(launch_after_history(system, start, self.q))
        # Where a population is absent, a cycle of jumps often remains that no other orbit nears.
        for absent in np.flatnonzero(system.populations) if system.surfaces else ():
            z = np.where(np.arange(system.size) == absent, 0.0, states[0])
            self.follow(launch_from(system, z, self.q))

    def _from_mirror_images(self) -> None:
        """Mechanics is often odd in its states. A new cycle's twin may have as small a basin."""
        system = self.system
        if system.delays or not system.may_be_chaotic:
            return
        for point in [each for each in self.found if is_cycle(each) and attracts(each, 1)]:
            orbit = point.data.orbit
            step = int(np.argmax(orbit.length))
            z = orbit.at(float(orbit.start[step] + orbit.length[step] / 2))
            z[: system.count] *= -1
            if system.margin(z) > 0:
                for half in range(1 + system.forced):
                    start = z + half / 2 * (np.arange(system.size) == system.count)
                    self.follow(launch_from(system, start, self.q), brief=True)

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
                limit = self.follow(launch(self.system.facing(sense), z, self.q, mode))
                if limit.orbit is not None:
                    self.separatrices.append((sense, limit.orbit))

    def _scan_return_map(self, centre: Point[RestPoint], shift: float) -> None:
        def scan() -> Iterator[Gap]:
            for orbit in starts_near_cycles(self, centre, self.options.radii, shift):
                limit = self.follow(orbit)
                if limit.verdict == Verdict.SLOW and not self.continua.found:
                    text = f"the return map round {where} has a cycle that could not be solved for."
                    yield Gap(Open.UNSOLVED, text)

        where = state_text(self.system, centre.problem.z(centre))
        self.ledger.do(Step("return-map", f"the return map round {where}", scan))

    def _leave(self, point: Point[RestPoint]) -> None:
        """Follow an orbit out of a point of rest that is unstable in several directions."""
        saddle, solution = Saddle(point, 1), solution_at(point)
        if (
            self.system.delays
        ):  # its manifolds are of functions, but nearly any start leaves by them
            for way in () if solution.stable else (1, -1):
                z = saddle.z + way * NARROW * slant(self.system.size)
                if self.system.margin(z) > 0:
                    self.follow(launch_from(self.system, z, self.q))
            return
        if solution.stability == Stability.UNKNOWN or (
            solution.escaping and self.system.second_order
        ):
            z = saddle.z + NARROW * (2 * scatter(1, self.system.size)[0] - 1)
            self.follow(launch_from(self.system, z, self.q))
        is_degenerate = "degenerate" in point.problem.type(point)
        if saddle.repels or is_degenerate or len(solution.spectrum) < 2:
            return
        span = saddle.manifold(unstable=True)[0]
        z = beside(saddle, NARROW * span.sum(axis=1))
        if span.shape[1] > 1 and self.system.margin(z) > 0:
            memory = tuple(letter or -1 for letter in saddle.mode)
            self.follow(launch_from(self.system, z, self.q, memory))
