"""The returns of a sweep's orbits to a section, and how many of them repeat."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np

from contfil.analysis.sweep.job import Job, settings
from contfil.analysis.sweep.onward import Ends, onward_starts
from contfil.flow.batch.orbits import FLOOR
from contfil.flow.batch.recording import RETURNS, Recording, Wanted
from contfil.flow.batch.stream import stream
from contfil.flow.verdict import Verdict
from contfil.results.base import Array

# However few are kept, so many are judged. A longer run of returns shows a longer order.
LEAST_JUDGED = 2 * RETURNS
# Times the tolerance, of each state's size. That is well above the gap that closes a cycle.
SAME_RETURN = 1000.0
PATIENCE = 2.5  # periods of a cycle, in which it meets a section if it ever does
MOVING = (Verdict.CYCLE, Verdict.APERIODIC, Verdict.UNDECIDED, Verdict.OUT_OF_TIME)


def with_returns(
    job: Job, device: Any, blocks: Iterable[Ends], checkpoint: Callable[[], None]
) -> Iterator[Ends]:
    """A point of rest is its own return, unless the section is a level or a jump."""
    for ends in blocks:
        end, final = ends.outcome.end, ends.columns["final"]
        returns = _recorded(job, device, ends, checkpoint)
        if _strobes(job) or not (job.section or job.equations.resets):
            rests = (end == Verdict.REST) | (end == Verdict.TWO_FOLD)
            returns[rests] = final[rests, None]
        ends.columns["returns"] = returns[:, -job.returns :]
        ends.columns["order"] = _orders(job, ends, returns)
        yield ends


def _level_state(job: Job) -> int | None:
    states = job.equations.states
    return next((states.index(name) for name in job.section if name in states), None)


def _strobes(job: Job) -> bool:
    return _level_state(job) is None and bool(job.section or job.equations.period)


def _recorded(job: Job, device: Any, ends: Ends, checkpoint: Callable[[], None]) -> Array:
    """(points, returns, states), the latest last, and NaN before the first."""
    outcome, count, strobes = ends.outcome, len(job.bounds), _strobes(job)
    task = Recording(job.equations, strobes, _level_state(job), job.stepper)
    numbers = settings(job.bounds, job.tolerance, None, job.steps, populations=job.populations)
    rows = onward_starts(job, ends)
    rows[:, 0] = outcome.time
    level: Any = np.broadcast_to(next(iter(job.section.values()), job.periods(rows)), len(rows))
    patience: Any = np.nan_to_num(PATIENCE * ends.columns["period"] + strobes * level, nan=np.inf)
    queue = np.column_stack([rows, *Wanted._make([level, patience]), *outcome.mode])

    passes = -(-max(job.returns, LEAST_JUDGED) // RETURNS)
    returns = np.full((len(rows), passes * RETURNS, count), np.nan)
    going = np.flatnonzero(np.isin(outcome.end, MOVING))
    pasts = [past.copy() for past in outcome.past]
    for first in range(0, passes * RETURNS, RETURNS):
        if not going.size:
            break
        batch = None, queue[going], *(past[going] for past in pasts)
        ((_, found),) = stream(task, numbers, device, [batch], checkpoint)
        for past, later in zip(pasts, found.past, strict=True):
            past[going] = later
        returns[going, first : first + RETURNS] = found.states.T.reshape(-1, RETURNS, count)
        queue[going, : 1 + count] = np.column_stack([found.time, found.state.T])
        queue[going, queue.shape[1] - len(found.mode) :] = np.transpose(found.mode)
        going = going[~np.isnan(found.states[-1])]
    blanks_first = np.argsort(~np.isnan(returns[..., :1]), axis=1, kind="stable")
    return np.take_along_axis(returns, blanks_first, axis=1)


def _orders(job: Job, ends: Ends, returns: Array) -> Array:
    """The least number of returns that all of them repeat, at least twice; or 0."""
    tally, widths = ends.outcome.tally, np.ptp(list(job.bounds.values()), axis=1)
    sizes = np.maximum(np.abs(tally.low), np.abs(tally.high)).T + FLOOR * widths
    scaled = returns / (SAME_RETURN * job.tolerance * sizes[:, None])
    idle = [*job.equations.counters, *dict(job.equations.caps)]  # counts act on nothing
    scaled[..., idle] = 0.0
    orders, known = np.zeros(len(returns), int), (~np.isnan(returns[..., 0])).sum(axis=1)
    scaled, waiting = scaled[:, ::-1], np.flatnonzero(known > 1)
    for order in range(1, returns.shape[1] // 2 + 1):
        if not waiting.size:
            break
        near = waiting[(np.abs(scaled[waiting, order] - scaled[waiting, 0]) < 1).all(axis=1)]
        # Each is held against the last run, so that a slow drift adds up.
        gaps = np.abs(scaled[near] - scaled[near][:, np.arange(returns.shape[1]) % order])
        orders[near[~(gaps > 1).any(axis=(1, 2)) & (known[near] >= 2 * order)]] = order
        waiting = waiting[orders[waiting] == 0]
    return orders
