"""What the workers begin, while this process runs a diagram's next task.

Each branch mostly leads to the next, so few seeds wait at any time. A worker therefore also returns
the seeds beyond its branch, and those are handed out before the search has come to them.
"""

from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass, field
from functools import partial
from itertools import islice
from typing import Any

from contfil.continuation.march import BRANCH_POINT
from contfil.search.diagram.audits import Audit, audit_job
from contfil.search.diagram.branches import Branches, Entry, FollowedBranch
from contfil.search.diagram.depths import depth_beyond, narrow_window
from contfil.search.diagram.follow import Follower, follow, is_followed
from contfil.search.diagram.following import Follow, FollowOn
from contfil.search.diagram.state import State
from contfil.search.ledger import Task
from contfil.search.marches import Recorded, key_of, recorded_marches
from contfil.search.workers import Job
from contfil.sets.base import Seed, SetPoint, SpecialPoint, solution_at
from contfil.sets.cycles.cycle import is_cycle


@dataclass
class Lookahead:
    state: State
    coming_audits: Callable[[], Iterator[float]]
    _foreseen: list[Follow] = field(default_factory=list)  # which the search has yet to open
    _origins: list[SpecialPoint] = field(default_factory=list)  # of all that were ever foreseen
    _unread: set[Hashable] = field(default_factory=set)  # jobs whose seeds are yet to come

    def before(self, task: Task) -> None:
        state, most = self.state, 4 * self.state.workers.jobs
        if not isinstance(task, Audit | Follow | FollowOn):
            return
        self._read_seeds()
        jobs: list[Job[Any]] = []
        if isinstance(task, Audit):
            values = enumerate(islice(self.coming_audits(), most), len(state.audits))
            jobs += [audit_job(state, q, number) for number, q in values][1:]
        marches = list(islice(self._marches(task), most))
        self._unread.update(job.key for job in marches)
        state.workers.expect(jobs + marches)

    def _read_seeds(self) -> None:
        known = self.state.branches.special_points
        for key in list(self._unread):
            if (answer := self.state.workers.peek(key)) is not None:
                self._unread.remove(key)
                new = [each for each in answer.seeds if not _is_among(each[0], self._origins)]
                self._foreseen += [Follow(self.state, seed, depth) for seed, depth in new]
                self._origins += [seed.origin for seed, _ in new]
        self._foreseen = [task for task in self._foreseen if not _is_among(task.seed, known)]

    def _marches(self, running: Task) -> Iterator[Job[Recorded]]:
        """By depth, the oldest first: the search takes the newest, so the two rarely meet."""
        state = self.state
        tasks = [*state.ledger.waiting, *self._foreseen]
        others = [t for t in tasks if isinstance(t, Follow | FollowOn) and t is not running]
        for task in sorted(others, key=lambda task: task.rank()[0]):
            if isinstance(task, FollowOn):
                starts = [] if task.waiver(foreseen=True) else list(task.starts().values())
                jobs = [Job(key_of(each), partial(_go_on, task, each)) for each in starts]
            else:
                jobs = [Job(key_of(task.seed.point), partial(_follow, task))] * _is_wanted(task)
            yield from (job for job in jobs if not state.workers.has_begun(job.key))


def _is_among(seed: Seed, specials: list[SpecialPoint]) -> bool:
    return seed.origin is not None and any(map(seed.origin.is_same, specials))


def _is_wanted(task: Follow) -> bool:
    seed = task.seed
    if not is_cycle(seed.point) or (seed.origin and is_followed(task.state.branches, seed)):
        return False
    # Half of those off a branch point are known, which a worker cannot tell.
    if seed.origin is not None and seed.origin.kind == BRANCH_POINT:
        return False
    return task.waiver(foreseen=True) is None


def _alone(state: State) -> Branches:
    """The points of rest tell the worker where a cycle shrinks away."""
    points = [each for each in state.branches.special_points if each.solution.orbit is None]
    return Branches(state.system, [], points)


def _follow(task: Follow) -> Callable[[], Recorded]:
    follower = task.follower(_alone(task.state))
    return partial(_explore, follower, partial(follow, follower, task.seed))


def _go_on(task: FollowOn, start: SetPoint) -> Callable[[], Recorded]:
    branch = FollowedBranch(start.problem, task.branch.depth, [Entry(solution_at(start))])
    follower = Follower(_alone(task.state), branch)
    return partial(_explore, follower, partial(follower.run, start))


def _explore(follower: Follower, work: Callable[[], object]) -> Recorded:
    recorded, branch = recorded_marches(follower, work), follower.branch
    seeds = [
        (seed, depth_beyond(special, branch.depth))
        for special in follower.fresh
        if narrow_window(branch, special) is None
        for seed in special.emerging_branches(special)
    ]
    return recorded._replace(seeds=tuple(each for each in seeds if each[0].origin is not None))
