"""Feed batches of orbits through the compiled loop of one device, and hand back their outcomes."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from itertools import count
from threading import Lock
from typing import Any, NamedTuple

import jax
import numpy as np
from numpy.typing import NDArray

from contfil.flow.batch import delayed, pool
from contfil.flow.batch.orbits import Settings, start_names
from contfil.flow.batch.remembering import past_columns
from contfil.flow.kernel_cache import Entry
from contfil.flow.packing import Layout
from contfil.hybrid.field import has_intersections
from contfil.model.runtime import running_on

Rows = NDArray[np.float64]

CPU_LANES = 32  # four vectors of AVX-512: enough to hide latency, and still within the L1 cache
ACCELERATOR_LANES = 16384
QUEUED_PER_LANE = 32
# A call ends after this many rounds, about a tenth of a second, so that a sweep can be stopped.
ROUNDS = 2048
CPU_OPTIONS: Any = {"xla_cpu_prefer_vector_width": 512}
KEPT_KERNELS = 32
BATCH_TICKETS = 2**24  # a ticket is the batch's number times this, plus the row

_compiling = Lock()


class Kernel(NamedTuple):
    run: Callable[..., pool.Run]
    idle: pool.Pool
    outcome: Any  # its shapes
    queue_shape: tuple[int, int]


@dataclass
class Batch:
    key: Any
    rows: Rows
    log: Rows
    missing: int


def stream(
    task: pool.Task,
    settings: Settings,
    device: Any,
    batches: Iterable[tuple[Any, ...]],
    checkpoint: Callable[[], None] = lambda: None,
) -> Iterator[tuple[Any, Any]]:
    """Yield each batch's key and outcome, as soon as its last orbit has ended.

    A row holds an orbit's `Starts`. A slow orbit keeps its lane while later batches
    pass through the others. `checkpoint` is called between two runs, and may raise.
    A batch is its key and its rows, and for a delayed model maybe their pasts: see `delayed`.
    """
    if task.equations.delays:
        run = partial(_flat_outcomes, device=device, checkpoint=checkpoint)
        return delayed.stream(task, settings, batches, run)
    return (found[:2] for found in _flat_outcomes(task, settings, batches, device, checkpoint))


def _flat_outcomes(
    task: pool.Task,
    settings: Settings,
    batches: Iterable[Any],
    device: Any,
    checkpoint: Callable[[], None],
) -> Iterator[tuple[Any, Any, Rows]]:
    """Each batch's key, its outcome, and the columns of its log that follow the outcome."""
    thorough = replace(task, resolves=True)
    if has_intersections(task.equations.switches):
        task = thorough
    for done in _logs(task, settings, device, batches, checkpoint):
        if not task.resolves and (doubtful := done.log[:, 1] > 0).any():
            (again,) = _logs(thorough, settings, device, [(None, done.rows[doubtful])], checkpoint)
            done.log[doubtful] = again.log
        yield done.key, *_unflatten(_compile(task, device), done.log)


def _logs(
    task: pool.Task,
    settings: Settings,
    device: Any,
    batches: Iterable[tuple[Any, Rows]],
    checkpoint: Callable[[], None],
) -> Iterator[Batch]:
    with _compiling:
        kernel = _compile(task, device)
    lanes, (capacity, columns) = kernel.idle, kernel.queue_shape
    fields = 2 + sum(np.prod(leaf.shape[:-1], dtype=int) for leaf in _leaves(kernel))
    fields += sum(1 + np.prod(memory.table.shape[:-1]) for memory in lanes.lanes.orbits.past)
    packed = _settings_layout(task).pack(settings)
    source, numbers = iter(batches), count()
    waiting, exhausted = np.empty((0, columns)), False
    started: dict[int, Batch] = {}
    while started or not exhausted:
        checkpoint()
        while not exhausted and len(waiting) < len(lanes.tickets):
            if (batch := next(source, None)) is None:
                exhausted = True
            else:
                (key, rows), number = batch, next(numbers)
                started[number] = Batch(key, rows, np.empty((len(rows), fields)), len(rows))
                tickets = number * BATCH_TICKETS + np.arange(len(rows))
                waiting = np.vstack([waiting, np.column_stack([tickets, rows])])
        queue, offered = np.zeros(kernel.queue_shape), min(len(waiting), capacity)
        queue[:offered] = waiting[:offered]
        drains = exhausted and offered == len(waiting)
        with running_on(device):
            run = kernel.run(lanes, queue, np.int64(offered), np.bool_(drains), packed)
            lanes, waiting = run.pool, waiting[int(run.taken) :]
            _file_entries(np.asarray(run.log)[: int(run.logged)], started)
        for number in [number for number, batch in started.items() if not batch.missing]:
            yield started.pop(number)


def _file_entries(log: Rows, started: dict[int, Batch]) -> None:
    numbers, rows = np.divmod(log[:, 0].astype(np.int64), BATCH_TICKETS)
    for number in np.unique(numbers).tolist():
        own = numbers == number
        started[number].log[rows[own]] = log[own]
        started[number].missing -= int(own.sum())


def _leaves(kernel: Kernel) -> list[Any]:
    return jax.tree.leaves(kernel.outcome)


def _unflatten(kernel: Kernel, log: Rows) -> tuple[Any, Rows]:
    """The task's outcome as NumPy arrays, with the orbits on the last axis, and what is left."""
    shapes = [leaf.shape[:-1] for leaf in _leaves(kernel)]
    *parts, rest = np.split(log.T[2:], np.cumsum([np.prod(shape, dtype=int) for shape in shapes]))
    leaves = [part.reshape(*shape, len(log)) for part, shape in zip(parts, shapes, strict=True)]
    return jax.tree.unflatten(jax.tree.structure(kernel.outcome), leaves), rest.T


def _settings_layout(task: pool.Task) -> Layout[Settings]:
    """One array, since XLA aborts on an argument of a whole kernel that it finds no use for."""
    column = len(task.equations.states), 1
    return Layout(Settings, scale=column, centre=column, populations=column)


def program(task: pool.Task, width: int) -> tuple[Any, tuple[Any, ...]]:
    """The loop over so many lanes, and arguments to trace it with. The first is an idle pool."""
    columns = 2 + len(start_names(task.equations)) + task.further_columns
    past = past_columns(task.equations)
    queue = np.zeros((QUEUED_PER_LANE * width // (8 if past else 1), columns + past))
    column, number = np.zeros((len(task.equations.states), 1)), np.float64(0)
    settings = Settings._make([column, column, column > 0, number, number, number, np.True_])
    layout = _settings_layout(task)

    @jax.jit
    def run(lanes: pool.Pool, queue: Any, count: Any, drain: Any, packed: Any) -> pool.Run:
        s = layout.unpack(packed)
        s = s._replace(populations=s.populations > 0, settles=s.settles > 0)
        return pool.run(task, ROUNDS, lanes, queue, count, drain, s)

    shapes = jax.eval_shape(partial(pool.begin, task), queue[:width], settings)
    lanes = jax.tree.map(lambda leaf: np.full(leaf.shape, np.nan).astype(leaf.dtype), shapes)
    idle = lanes._replace(tickets=np.full(width, pool.IDLE))
    return run, (idle, queue, np.int64(0), np.True_, layout.pack(settings))


@lru_cache(KEPT_KERNELS)
def _compile(task: pool.Task, device: Any) -> Kernel:
    on_cpu = device.platform == "cpu"
    with running_on(device):
        width = CPU_LANES if on_cpu else ACCELERATOR_LANES
        run, (idle, queue, *others) = program(task, width)
        idle = jax.device_put(idle, device)
        details = repr(replace(task, equations=None)), width, CPU_OPTIONS
        entry = Entry(task.equations, device, *details)
        compiled = entry.load() if on_cpu else None
        if on_cpu and compiled is None:
            # A user's function may scatter or call LAPACK, which one CPU kernel cannot hold.
            with suppress(jax.errors.JaxRuntimeError):
                lowered = entry.lower(run, idle, queue, *others)
                compiled = entry.compile(lowered, **CPU_OPTIONS)
        compiled = compiled or run.lower(idle, queue, *others).compile()
        return Kernel(compiled, idle, jax.eval_shape(task.outcome, idle.lanes), queue.shape)
