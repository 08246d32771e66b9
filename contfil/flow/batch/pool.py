"""The compiled loop: lanes that take the next orbit from a queue as soon as theirs has ended."""

from collections.abc import Callable
from functools import partial
from typing import Any, ClassVar, NamedTuple, Protocol

import jax
import jax.numpy as jnp
from jax import Array

from contfil.flow.batch.orbits import Settings, Starts, unpack_starts
from contfil.flow.lanes import choose
from contfil.model.equations import Equations

# Steps between two looks at the queue. A lane that ends idles for half of them.
ROUND = 8
IDLE = -1.0  # the ticket of a lane without an orbit


class Task(Protocol):
    """What is done with each orbit. `lanes` is a tree of arrays with the lanes last.

    It has the field `orbits`. Few orbits ever need their mode resolved, and that takes long to
    compile. So a task is a dataclass with the switch `resolves`, for those that stop without it.
    """

    __dataclass_fields__: ClassVar[dict[str, Any]]

    @property
    def equations(self) -> Equations: ...
    @property
    def resolves(self) -> bool: ...
    @property
    def further_columns(self) -> int: ...
    def __hash__(self) -> int: ...
    def begin(self, starts: Starts, s: Settings) -> Any: ...
    def step(self, lanes: Any, s: Settings) -> Any: ...
    def review(self, lanes: Any, s: Settings) -> Any: ...
    def finished(self, lanes: Any) -> Array: ...
    def outcome(self, lanes: Any) -> Any: ...


class Pool(NamedTuple):
    tickets: Array  # (lanes,)
    lanes: Any


class Run(NamedTuple):
    pool: Pool
    # (orbits, fields) of those that ended: the ticket, whether it escapes, and the flat outcome.
    # With a delay, whether its past is lost, and the table of that.
    log: Array
    taken: Array  # from the queue
    logged: Array
    rounds: Array


def begin(task: Task, rows: Array, s: Settings) -> Pool:
    """Lanes from rows of the queue: a ticket, and then the `Starts`."""
    return Pool(rows.T[0], task.begin(unpack_starts(task.equations, rows.T[1:]), s))


def run(
    task: Task, rounds: int, pool: Pool, queue: Array, count: Array, drain: Array, s: Settings
) -> Run:
    """Work until `count` rows of the queue are taken, or for at most `rounds`.

    Orbits that are under way then stay in the pool, unless it is told to `drain`.
    """

    def refill(run: Run) -> Run:
        idle = run.pool.tickets == IDLE
        row = run.taken + jnp.cumsum(idle) - 1
        fills = idle & (row < count)
        fresh = begin(task, queue.at[row].get(mode="clip"), s)
        return run._replace(pool=choose(fills, fresh, run.pool), taken=run.taken + fills.sum())

    def retire(run: Run) -> Run:
        tickets, lanes = run.pool
        ends = _ends(task, run.pool)
        # The lanes that ended come first; a later call overwrites the rest.
        order = jnp.searchsorted(jnp.cumsum(ends), jnp.arange(len(ends)) + 1)
        entries = _entries(task, run.pool).at[order].get(mode="clip")
        return run._replace(
            pool=Pool(jnp.where(ends, IDLE, tickets), lanes),
            log=jax.lax.dynamic_update_slice(run.log, entries, (run.logged, 0)),
            logged=run.logged + ends.sum(),
        )

    def one_round(run: Run) -> Run:
        run = _if(jnp.any(run.pool.tickets == IDLE) & (run.taken < count), refill, run)
        lanes = jax.lax.fori_loop(0, ROUND, lambda _, lanes: task.step(lanes, s), run.pool.lanes)
        pool = Pool(run.pool.tickets, task.review(lanes, s))
        run = run._replace(pool=pool, rounds=run.rounds + 1)
        return _if(jnp.any(_ends(task, pool)), retire, run)

    def goes_on(run: Run) -> Array:
        busy = drain & jnp.any(run.pool.tickets != IDLE)
        return (run.rounds < rounds) & ((run.taken < count) | busy)

    width, fields = jax.eval_shape(partial(_entries, task), pool).shape
    zero = jnp.zeros((), int)
    log = jnp.zeros((len(queue) + 2 * width, fields))
    return jax.lax.while_loop(goes_on, one_round, Run(pool, log, zero, zero, zero))


def _ends(task: Task, pool: Pool) -> Array:
    return (pool.tickets != IDLE) & task.finished(pool.lanes)


def _entries(task: Task, pool: Pool) -> Array:
    orbits, past = pool.lanes.orbits, []
    for memory in orbits.past:
        past = [memory.is_lost, memory.table.reshape(-1, len(pool.tickets))]
    return jnp.vstack(
        [pool.tickets, orbits.escaping, *jax.tree.leaves(task.outcome(pool.lanes)), *past]
    ).T


def _if(condition: Array, change: Callable[[Run], Run], run: Run) -> Run:
    return jax.lax.cond(condition, change, lambda run: run, run)
