"""Which of a diagram's waiting tasks the workers begin, while this process runs the next one."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import islice

from contfil.continuation.march import March
from contfil.search.diagram.audits import Audit, audit_job
from contfil.search.diagram.branches import Branches
from contfil.search.diagram.depths import too_deep
from contfil.search.diagram.follow import Follower, follow, is_followed
from contfil.search.diagram.following import Follow
from contfil.search.diagram.state import State
from contfil.search.ledger import Task
from contfil.search.workers import Job, recorded_marches
from contfil.sets.base import DefiningSystem, Seed
from contfil.sets.cycles.cycle import is_cycle


def work_ahead(state: State, task: Task, coming_audits: Callable[[], Iterator[float]]) -> None:
    if isinstance(task, Audit):
        values = enumerate(islice(coming_audits(), 4 * state.workers.jobs), len(state.audits))
        jobs = [audit_job(state, q, number) for number, q in values]
        state.workers.expect(jobs[1:])
    elif isinstance(task, Follow):
        waiting = (each for each in state.ledger.waiting if isinstance(each, Follow))
        # Of equal ranks the oldest is run last here, so the workers begin with it.
        seeds = sorted((each for each in waiting if each is not task), key=lambda t: t.rank()[0])
        wanted = islice(filter(partial(_is_wanted, task), seeds), 2 * state.workers.jobs)
        state.workers.expect([Job(each, partial(_work_for, each)) for each in wanted])


def _is_wanted(running: Follow, task: Follow) -> bool:
    seed, state = task.seed, task.state
    if not is_cycle(seed.point) or task.rank()[0] > max(running.rank()[0], state.options.doublings):
        return False
    if seed.origin is not None and is_followed(state.branches, seed):
        return False
    return too_deep(state, task.depth, seed.point.q[0]) is None


def _work_for(task: Follow) -> Callable[[], list[March[DefiningSystem]]]:
    """The points of rest tell the worker where a cycle shrinks away."""
    points = [each for each in task.state.branches.special_points if each.solution.orbit is None]
    return partial(_marches, task.follower(Branches(task.state.system, [], points)), task.seed)


def _marches(follower: Follower, seed: Seed) -> list[March[DefiningSystem]]:
    return recorded_marches(follower, partial(follow, follower, seed))
