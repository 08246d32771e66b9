"""The tasks that grow a diagram: follow a seed, branch off, and probe."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from contfil.results.kinds import group_of
from contfil.search import delays
from contfil.search.diagram.branches import SIMULTANEOUS, UNSTABLE, Branches, FollowedBranch, repels
from contfil.search.diagram.depths import (
    MANY_TURNS,
    after_attractors,
    crossings,
    depth_among,
    depth_beyond,
    intricacy,
    is_minor,
    narrow_window,
    too_deep,
    too_many,
    too_many_crossings,
    was_crowded,
)
from contfil.search.diagram.ends import gaps_along
from contfil.search.diagram.follow import Follower, follow, is_followed
from contfil.search.diagram.replays import Replay
from contfil.search.diagram.state import POINTS, Stage, State
from contfil.search.ledger import Task
from contfil.search.marches import helped_march, key_of
from contfil.search.portrait.points import has_idle_weight
from contfil.search.portrait.search import PortraitSearch
from contfil.search.reasons import Gap, Interval, Open, Waiver, first_of_each
from contfil.search.scales import BESIDE, NARROW
from contfil.sets.base import Seed, SetPoint, SpecialPoint, points_of
from contfil.sets.cycles.cycle import DOUBLING, Cycle, is_cycle
from contfil.sets.cycles.endings import is_canard
from contfil.sets.points.shared import as_listed
from contfil.tolerances import RESOLUTION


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
        self._waits = self.depth >= MANY_TURNS and repels(self.seed.point)
        self._intricacy = intricacy(self.seed.point) if self._waits else ()
        self._crossings = crossings(self.seed.point.problem, self.depth)

    def name(self) -> str:
        problem = self.seed.point.problem
        return f"the {problem.kind} {problem.word} from {self.state.branches.where(self._q)}"

    @property
    def _q(self) -> float:
        return float(np.clip(self.seed.point.q[0], 0, 1))

    def rank(self) -> tuple[float, ...]:
        if self._waits:
            return *after_attractors(self.state, self.depth, Stage.FOLLOW), *self._intricacy
        if self._crossings:  # these may be endless, so the outline and the simplest come first
            return self.depth, Stage.ENDS, self._crossings
        # For doubled cycles, seeds from a bifurcation run before seeds from simulation.
        depth = self.depth if is_cycle(self.seed.point) else POINTS
        return depth, Stage.FOLLOW, self.depth > 0 and self.seed.origin is None

    def place(self) -> Interval:
        return self._q, self._q

    def follower(self, branches: Branches) -> Follower:
        branch = FollowedBranch(self.seed.point.problem, self.depth)
        return Follower(branches, branch, self.depth >= MANY_TURNS and not self._waits)

    def waiver(self, foreseen: bool = False) -> Gap | None:
        waiver = too_deep(self.state, self.depth, self._q)
        if waiver is None and self._crossings:
            waiver = too_many_crossings(self.state, self._q)
        return waiver or (too_many(self.state, self.depth, foreseen) if self._waits else None)

    def run(self) -> None:
        state = self.state
        if is_followed(state.branches, self.seed) or has_idle_weight(self.seed.point):
            return
        if self.depth >= MANY_TURNS:
            was_crowded(state, MANY_TURNS - 1)  # before deeper attractors lead to more of it
        self._waiver = self.waiver()
        if self._waiver is not None:
            # It is not followed, so it is shown by samples in an aperiodic band.
            if self.finder is not None and is_cycle(self.seed.point):
                self.finder.aperiodic.append(self.seed.point.data.orbit)
            return
        follower = self.follower(state.branches)
        follower.march = helped_march(state.workers, key_of(self.seed.point))
        self._branch = follower.branch
        try:
            follow(follower, self.seed)
        finally:  # what it has found so far is kept, however it ends
            take_up(state, follower)
        if UNSTABLE in follower.branch.ends:
            state.ledger.queue(FollowOn(state, follower.branch))

    def gaps(self) -> Iterator[Gap]:
        branches = self.state.branches
        if self._waiver is not None:
            yield self._waiver
        elif self._branch in branches.followed:
            yield from gaps_along(branches, self._branch)


@dataclass(eq=False)
class FollowOn(Task):
    """The rest of a branch of many turns, which was left where its cycles ceased to attract."""

    state: State
    branch: FollowedBranch
    _waiver: Gap | None = None
    kind = "follow"

    def __post_init__(self) -> None:
        self._turns = intricacy(self.branch.steps[0][0])[0]

    def name(self) -> str:
        return f"the unstable {self.branch.problem.kind} {self.branch.problem.word}"

    def rank(self) -> tuple[float, ...]:
        return *after_attractors(self.state, self.branch.depth, Stage.FOLLOW), self._turns, 0

    def place(self) -> Interval:
        return self.branch.span

    def waiver(self, foreseen: bool = False) -> Gap | None:
        state, depth = self.state, self.branch.depth
        return too_deep(state, depth, self.branch.span[0]) or too_many(state, depth, foreseen)

    def starts(self) -> dict[int, SetPoint]:
        """By the side of the branch."""
        sides = (side for side in (0, -1) if self.branch.ends[side] == UNSTABLE)
        return {side: start for side in sides if (start := self.branch.last_point(side))}

    def run(self) -> None:
        state, branch = self.state, self.branch
        if branch not in state.branches.followed:
            return
        self._waiver = self.waiver()
        if self._waiver is not None:
            return
        follower = Follower(state.branches, branch)
        try:
            for side, start in self.starts().items():
                if branch.ends[side] == UNSTABLE:  # or else the first side has closed it
                    follower.march = helped_march(state.workers, key_of(start))
                    follower.go_on(side, start)
        finally:
            take_up(state, follower)

    def gaps(self) -> Iterator[Gap]:
        if self._waiver is not None and self.branch in self.state.branches.followed:
            yield self._waiver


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
    if state.branches.is_repeat(branch):
        state.branches.followed.remove(branch)
        return
    if isinstance(branch.problem, Cycle):
        ledger.queue(Replay(state, branch))
    # Earlier audits become the result's portraits, which must hold this branch's sets too.
    for q, audit in state.audits.items():
        for point in branch.points_at(q):
            audit.learn(point)


def adopt(state: State, search: PortraitSearch) -> None:
    """Follow the sets that a search at one value has found and the branches lack."""
    for point in search.found:
        depth = 0
        if is_cycle(point) and search.system.may_be_chaotic:
            depth = depth_among(point, points_of(Cycle, search.known))
        state.ledger.queue(Follow(state, Seed(point), depth, search))


@dataclass(eq=False)
class BranchOff(Task):
    """Closed once each branch that a bifurcation bears has a seed, or has been followed to it."""

    state: State
    special: SpecialPoint
    parent: FollowedBranch | None = None  # on which it was found
    _waiver: Gap | None = None
    _waits: bool = False  # for the rest of its parent
    kind = "branch-off"

    def name(self) -> str:
        return f"the {self.special.kind} at {self.state.branches.where(self.special.q[0])}"

    @property
    def _depth(self) -> int:
        return 0 if self.parent is None else self.parent.depth

    def rank(self) -> tuple[float, ...]:
        if self._waits:
            return after_attractors(self.state, self._depth, Stage.SEED)
        return POINTS if self.special.solution.orbit is None else self._depth, Stage.BRANCH_OFF

    def place(self) -> Interval:
        return float(self.special.q[0]), float(self.special.q[0])

    def run(self) -> None:
        state, special, parent = self.state, self.special, self.parent
        depth = depth_beyond(special, self._depth)
        if (window := None if parent is None else narrow_window(parent, special)) is not None:
            state.passed_over.add(special)
            self._waiver = Gap(Waiver.WINDOW, "", window)
            if parent is not None and UNSTABLE in parent.ends and not self._waits:
                self._waits = True
                state.ledger.queue(self)
            return
        state.passed_over.discard(special)
        if is_waived := parent is not None and is_minor(parent):
            state.passed_over.add(special)
        self._waiver = too_deep(state, depth, special.q[0]) if depth > self._depth else None
        if special.admissible and (fast := delays.at_hopf_point(special)):
            state.passed_over.add(special)
            self._waiver = fast
        if self._waiver is None:
            for seed in special.emerging_branches(special):
                state.ledger.queue(Follow(state, seed, depth))
        if is_waived or special.may_bear_cycles:
            state.ledger.queue(Probe(state, special, depth, is_waived))

    def gaps(self) -> Iterator[Gap]:
        if self._waiver is not None:
            yield self._waiver
        branches = self.state.branches
        if self._waiver or not self.special.unstarted or branches.unforeseen(self.special):
            return
        arrivals = dict(branches.arrivals(self.special))
        for what, word in self.special.unstarted:
            if arrivals if word is None else word in arrivals:
                continue
            if (
                self.special.kind == DOUBLING
                and is_cycle(at := self.special.point)
                and is_canard(at)
            ):
                yield Gap(Waiver.CANARD, "", self.place())
            elif self.special.kind == DOUBLING and self._is_beside_end():
                yield Gap(Waiver.WINDOW, "", self.place())
            else:
                yield Gap(
                    Open.FAILURE, f"At {self.name()}, {what} could not be started.", self.place()
                )

    def _is_beside_end(self) -> bool:
        """Whether its word ends so near that a doubled cycle has no room for a first step."""
        ends = () if self.parent is None else (self.parent.entries[k].special for k in (0, -1))
        return any(
            group_of(end.kind) == "word" and abs(end.q[0] - self.special.q[0]) < RESOLUTION
            for end in ends
            if end is not None
        )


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
        if self.is_waived or not state.system.may_cycle or self._is_done_by_another():
            return
        ways = (abs(each.q[0] - at) for each in state.branches.special_points if each.admissible)
        offset = min([BESIDE, *(way / 3 for way in ways if way > SIMULTANEOUS)])
        sides = [q for q in (at - offset, at + offset) if 0 < q < 1]
        if len(self._sides) < len(sides):
            search = state.search_at(sides[len(self._sides)], for_attractors=True)
            self._sides.append(search)
            search.probe(self.special.z, offset)
            adopt(state, search)
            if 0 < (farther := at + np.sign(search.q[0] - at) * NARROW) < 1:
                state.leads[float(farther)] = search
        if len(self._sides) < len(sides):  # the other side should know what this one has found
            state.ledger.queue(self)

    def _is_done_by_another(self) -> bool:
        """Several bifurcations can share a value and a state, as at an intersection."""
        return not self._sides and any(
            isinstance(task, Probe)
            and task._sides
            and abs(task.special.q[0] - self.special.q[0]) < SIMULTANEOUS
            and np.abs(task.special.z - self.special.z).max() < SIMULTANEOUS
            for task in self.state.ledger.tasks
        )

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
