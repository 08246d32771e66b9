"""The tasks that grow a diagram: seed points, follow a seed, replay it, branch off, and probe."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from contfil.continuation.newton import solve_nearest
from contfil.flow.scatter import scatter
from contfil.results.base import Array
from contfil.search.diagram.branches import SIMULTANEOUS, FollowedBranch
from contfil.search.diagram.ends import gaps_along
from contfil.search.diagram.follow import Follower, follow, is_followed
from contfil.search.diagram.state import POINTS, Stage, State
from contfil.search.ledger import Task
from contfil.search.portrait.points import (
    is_own_set,
    search_states,
    singular_zero,
    solve_point_sets,
    unsearched_modes,
)
from contfil.search.portrait.review import replayed
from contfil.search.portrait.search import PortraitSearch
from contfil.search.reasons import Gap, Interval, Open, Waiver, first_of_each
from contfil.search.scales import ALIKE, BESIDE, NARROW, UNROUND
from contfil.sets.base import Seed, SpecialPoint, points_of, solution_at
from contfil.sets.cycles.cycle import DOUBLING, Cycle, is_cycle
from contfil.sets.points.equilibrium import Equilibrium
from contfil.sets.points.point_set import PointSet, is_isolated, is_on_curve
from contfil.sets.points.saddle import is_rest
from contfil.sets.points.shared import SharedEquilibrium, as_listed
from contfil.tolerances import NEGLIGIBLE, SAME

# Fixed places all over the range, at which half of Newton's starts hold the parameter. A model is
# often degenerate at the very ends.
HELD_VALUES = (BESIDE, UNROUND / 4, UNROUND / 2, UNROUND * 3 / 4, 1 - BESIDE)


@dataclass(eq=False)
class SeedPoints(Task):
    """Newton's method for every point set. It waits for each seed's branch before it goes on."""

    state: State
    kind = "points"

    def __post_init__(self) -> None:
        self._gaps = unsearched_modes(self.state.system)
        self._seeds = self._new_seeds()

    def name(self) -> str:
        return "the points of rest"

    def rank(self) -> tuple[float, ...]:
        return POINTS, Stage.SEED

    def place(self) -> Interval:
        return 0.0, 1.0

    def gaps(self) -> list[Gap]:
        return self._gaps

    def run(self) -> None:
        if (seed := next(self._seeds, None)) is not None:
            self.state.ledger.queue(Follow(self.state, seed))
            self.state.ledger.queue(self)

    def _new_seeds(self) -> Iterator[Seed]:
        system, count = self.state.system, self.state.options.newton_starts
        followed = self.state.branches.followed
        given = [system.scaled(start) for start in system.model.starts for _ in HELD_VALUES]
        z = np.vstack([*given, search_states(system, count)])
        moving = np.arange(len(z)) >= len(z) - count // 2
        q = np.where(moving, scatter(len(z), 1, 101)[:, 0], np.resize(HELD_VALUES, len(z)))
        for problem, solutions in solve_point_sets(system, z, q[:, None], moving):
            solutions = solutions[np.argsort(np.abs(solutions[:, -1] - 0.5), kind="stable")]
            checked = 0
            while len(solutions):
                for branch in followed[checked:]:
                    is_shared = isinstance(branch.problem, SharedEquilibrium)
                    if branch.is_like(problem) or (is_shared and isinstance(problem, Equilibrium)):
                        solutions = solutions[~branch.passes_near(solutions)]
                checked = len(followed)
                if len(solutions):
                    yield from self._seed_at(problem, solutions[0])
                    solutions = solutions[1:]

    def _seed_at(self, problem: PointSet, u: Array) -> Iterator[Seed]:
        point = problem.point_at(u)
        if point is not None and is_isolated(point):
            point = solve_nearest(problem, u) or point
        if point is None or not 0 <= point.u[-1] <= 1 or not is_own_set(point):
            return
        # What is degenerate at one single value is no gap in the diagram.
        is_generic = any(abs(point.u[-1] - held) < NEGLIGIBLE for held in HELD_VALUES)
        if not problem.is_smooth_at(point.u):
            where = self.state.branches.where(point.u[-1])
            if is_generic and not any(gap.reason == Waiver.SINGULAR for gap in self._gaps):
                self._gaps += [
                    g._replace(text=f"At {where}, {g.text}") for g in singular_zero(point)
                ]
        elif is_isolated(point) or (is_rest(point) and is_on_curve(point)):
            yield Seed(point)
        elif is_generic and is_rest(point):
            self.state.continua.append(point)


@dataclass(eq=False)
class Follow(Task):
    """Closed by a branch with two stated ends, or by one that holds the seed already."""

    state: State
    seed: Seed
    depth: int = 0  # its cycle has about 2^depth turns
    finder: PortraitSearch | None = None  # the audit or the probe that met it
    _branch: FollowedBranch | None = None
    _waiver: Gap | None = None
    kind = "follow"

    def __post_init__(self) -> None:
        if (point := as_listed(self.seed.point)) is not self.seed.point:
            self.seed = Seed(point)

    def name(self) -> str:
        problem = self.seed.point.problem
        return f"the {problem.kind} {problem.word} from {self.state.branches.where(self._q)}"

    @property
    def _q(self) -> float:
        return float(np.clip(self.seed.point.q[0], 0, 1))

    def rank(self) -> tuple[float, ...]:
        # For doubled cycles, seeds from a bifurcation run before seeds from simulation.
        depth = self.depth if is_cycle(self.seed.point) else POINTS
        return depth, Stage.FOLLOW, self.depth > 0 and self.seed.origin is None

    def place(self) -> Interval:
        return self._q, self._q

    def run(self) -> None:
        if is_followed(self.state.branches, self.seed):
            return
        if (waiver := too_deep(self.state, self.depth, self._q)) is not None:
            self._waiver = waiver
            # It is not followed, so it is shown by samples in an aperiodic band.
            if self.finder is not None and is_cycle(self.seed.point):
                self.finder.aperiodic.append(self.seed.point.data.orbit)
            return
        follower = Follower(
            self.state.branches, FollowedBranch(self.seed.point.problem, self.depth)
        )
        self._branch = follower.branch
        try:
            follow(follower, self.seed)
        finally:  # what it has found so far is kept, however it ends
            take_up(self.state, follower)

    def gaps(self) -> Iterator[Gap]:
        branches = self.state.branches
        if self._waiver is not None:
            yield self._waiver
        elif self._branch in branches.followed:
            yield from gaps_along(branches, self._branch)


def too_deep(state: State, depth: int, q: float) -> Gap | None:
    """The waiver for a cycle of about 2^depth turns, if it has one."""
    most, crowded = state.options.doublings, state.options.crowded
    if depth > most:
        where = state.branches.where(q)
        text = f"Period doublings are followed {most} deep; the cycle at {where} is beyond that."
        return Gap(Waiver.DOUBLINGS, text)
    for full in range(depth) if crowded is not None else ():
        counts = [sum(b.depth == d > 0 for b in state.branches.followed) for d in (full, full + 1)]
        # A crowded depth is the last to be entered. One with twice as many is itself given up.
        if crowded and ((counts[0] > crowded and state.depth == full) or counts[1] > 2 * crowded):
            return Gap(
                Waiver.DOUBLINGS,
                f"Cycles of many turns abound, so period doublings are followed in full only "
                f"{full} deep. Ask for more with --doublings (doublings= in Python).",
            )
    return None


def take_up(state: State, follower: Follower) -> None:
    """Open the tasks that a branch calls for, once it has been followed."""
    branch, ledger = follower.branch, state.ledger
    for special in reversed(follower.fresh):  # the first then runs first
        ledger.queue(BranchOff(state, special, branch))
    for seed in follower.halves:
        ledger.queue(Follow(state, seed, max(0, branch.depth - 1)))
    if branch not in state.branches.followed:
        return
    if branch.failure is None:
        state.branches.drop_if_covered(branch)
    if isinstance(branch.problem, Cycle):
        ledger.queue(Replay(state, branch))
    # Earlier audits become the result's portraits, which must hold this branch's sets too.
    for q, audit in state.audits.items():
        for point in branch.points_at(q):
            audit.learn(point)


def adopt(state: State, search: PortraitSearch) -> None:
    """Follow the sets that a search at one value has found and the branches lack."""
    periods = [solution_at(point).period for point in points_of(Cycle, search.known)]
    for point in search.found:
        depth = 0
        if is_cycle(point) and search.system.may_be_chaotic:
            turns = max(point.problem.turns(point), solution_at(point).period / min(periods))
            depth = int(np.log2(turns * (1 + ALIKE)))  # a doubled period may fall a little short
        state.ledger.queue(Follow(state, Seed(point), depth, search))


@dataclass(eq=False)
class Replay(Task):
    """Closed if the plain integrator confirms a branch of cycles at a few of its points."""

    state: State
    branch: FollowedBranch
    _gaps: list[Gap] = field(default_factory=list)
    kind = "replay"

    def name(self) -> str:
        return f"the replay of the {self.branch.problem.kind} {self.branch.problem.word}"

    def rank(self) -> tuple[float, ...]:
        return self.branch.depth, Stage.REPLAY

    def place(self) -> Interval:
        return self.branch.span

    def run(self) -> None:
        points = self.branch.inner_points()
        self._gaps = [] if points else [Gap(Waiver.NARROW)]
        for point in points:
            where = self.state.branches.where(point.q[0])
            for gap in replayed(point):
                text = f"At {where}, {gap.text}"
                self._gaps.append(Gap(gap.reason, text, self.place()) if gap.text else gap)

    def gaps(self) -> list[Gap]:
        return first_of_each(self._gaps) if self.branch in self.state.branches.followed else []


@dataclass(eq=False)
class BranchOff(Task):
    """Closed once each branch that a bifurcation bears has a seed, or has been followed to it."""

    state: State
    special: SpecialPoint
    parent: FollowedBranch | None = None  # on which it was found
    _waiver: Gap | None = None
    kind = "branch-off"

    def name(self) -> str:
        return f"the {self.special.kind} at {self.state.branches.where(self.special.q[0])}"

    @property
    def _depth(self) -> int:
        return 0 if self.parent is None else self.parent.depth

    def rank(self) -> tuple[float, ...]:
        return POINTS if self.special.solution.orbit is None else self._depth, Stage.BRANCH_OFF

    def place(self) -> Interval:
        return float(self.special.q[0]), float(self.special.q[0])

    def run(self) -> None:
        state, special, parent = self.state, self.special, self.parent
        depth = self._depth + (special.kind == DOUBLING)
        if (window := None if parent is None else _narrow_window(parent, special)) is not None:
            state.passed_over.add(special)
            self._waiver = Gap(Waiver.WINDOW, "", window)
            return
        is_minor = parent is not None and _is_minor(parent)
        if is_minor:
            state.passed_over.add(special)
        self._waiver = too_deep(state, depth, special.q[0]) if depth > self._depth else None
        if self._waiver is None:
            for seed in special.emerging_branches(special):
                state.ledger.queue(Follow(state, seed, depth))
        if is_minor or special.may_bear_cycles:
            state.ledger.queue(Probe(state, special, depth, is_waived=is_minor))

    def gaps(self) -> Iterator[Gap]:
        if self._waiver is not None:
            yield self._waiver
        arrivals = {
            branch.problem.word
            for branch in self.state.branches.followed
            if isinstance(branch.problem, Cycle) and branch.ends_at(self.special, np.nan)
        }
        for what, word in () if self._waiver else self.special.unstarted:
            if not (arrivals if word is None else word in arrivals):
                yield Gap(
                    Open.FAILURE, f"At {self.name()}, {what} could not be started.", self.place()
                )


def _is_minor(branch: FollowedBranch) -> bool:
    """Whether it is of cycles with many turns, round whose bifurcations nothing is searched.

    No orbit sees a cycle that attracts nowhere, and one with jumps has too many bifurcations.
    """
    attracts = any(entry.solution.stable for entry in branch.entries)
    return not branch.is_main and (not attracts or bool(branch.problem.system.surfaces))


def _narrow_window(branch: FollowedBranch, special: SpecialPoint) -> Interval | None:
    """The narrow interval of cycles with many turns that would be entered at `special`, if any.

    On a branch that has doubled already, that is the branch's own span. On a main branch it is
    the way from an unstable cycle's doubling to the next bifurcation.
    """
    low, high = branch.span
    if branch.is_main:
        if special.kind != DOUBLING:
            return None
        places = [k for k, entry in enumerate(branch.entries) if entry.special is special]
        beside = [e for j, e in enumerate(branch.entries) if j - 1 in places or j + 1 in places]
        others = [e.q[0] for _, e in branch.entries if e is not None and e is not special]
        # Beside a fold, a multiplier can run from 1 to -1 while the parameter stands still.
        apart = [q for q in others if abs(q - special.q[0]) > SAME]
        if any(entry.solution.stable for entry in beside) and len(apart) == len(others):
            return None
        nearest = min(apart, key=lambda q: abs(q - special.q[0]), default=np.inf)
        low, high = sorted([special.q[0], nearest])
    return (low, high) if high - low < NARROW else None


@dataclass(eq=False)
class Probe(Task):
    """Closed once orbits have been tried on both sides of a bifurcation that may bear cycles."""

    state: State
    special: SpecialPoint
    depth: int
    is_waived: bool = False
    _sides: list[PortraitSearch] = field(default_factory=list)
    kind = "probe"

    def name(self) -> str:
        return f"small cycles near {self.state.branches.where(self.special.q[0])}"

    def rank(self) -> tuple[float, ...]:
        return self.depth, Stage.PROBE

    def place(self) -> Interval:
        return max(0.0, self.special.q[0] - BESIDE), min(1.0, self.special.q[0] + BESIDE)

    def run(self) -> None:
        state, at = self.state, self.special.q[0]
        if self.is_waived or not state.system.may_cycle:
            return
        ways = (abs(each.q[0] - at) for each in state.branches.special_points if each.admissible)
        offset = min([BESIDE, *(way / 3 for way in ways if way > SIMULTANEOUS)])
        sides = [q for q in (at - offset, at + offset) if 0 < q < 1]
        if len(self._sides) < len(sides):
            self._sides.append(search := state.search_at(sides[len(self._sides)]))
            search.probe(self.special.z, offset)
            adopt(state, search)
        if len(self._sides) < len(sides):  # the other side should know what this one has found
            state.ledger.queue(self)

    def gaps(self) -> Iterator[Gap]:
        if self.is_waived:
            yield Gap(Waiver.MANY_TURNS)
        for search in self._sides:
            yield from gaps_at(self.state, search, self.place(), with_notes=False)


def gaps_at(
    state: State, search: PortraitSearch, place: Interval, with_notes: bool = True
) -> Iterator[Gap]:
    """The first gap of each reason that a search at one value has left, as a doubt over `place`."""
    for reason, text, _ in first_of_each(search.ledger.gaps()):
        if text and (with_notes or isinstance(reason, Open)):
            yield Gap(reason, f"At {state.branches.where(search.q[0])}, {text}", place)
        else:
            yield Gap(reason)
