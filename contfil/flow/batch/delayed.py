"""A delayed model in the lanes: its task and rows are unfolded, and each row is given a past.

An orbit's table has a fixed number of rows. The orbits for which that proves too few are run again
with more.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import chain, zip_longest
from typing import Any

import jax
import numpy as np

from contfil.errors import InputError
from contfil.flow.batch.orbits import Settings, start_names, unpack_starts
from contfil.flow.batch.pool import Task
from contfil.flow.batch.remembering import past_columns
from contfil.flow.delays.past import before_start
from contfil.model.delays import TIMER_BOUNDS, check_delays, unfolded, with_own
from contfil.model.equations import Equations
from contfil.results.base import Array

# Of a table, as they are tried. Several delays have so many echoes that they skip the first.
ROWS = (32, 256, 2048, 16_384)
MOST_ENTRIES = 4_000_000  # of the rows that are queued at once

Run = Callable[[Task, Settings, Iterable[Any]], Iterator[tuple[Any, Any, Array]]]


@dataclass(eq=False)
class _Batch:
    key: Any
    rows: Array
    pasts: Array
    waiting: Array  # the rows that need a larger table than any so far
    parts: list[tuple[Array, Any]] = field(default_factory=list)  # rows, and their outcome
    running: int = 0  # of its parts


def stream(
    task: Task, settings: Settings, batches: Iterable[tuple[Any, ...]], run: Run
) -> Iterator[tuple[Any, Any]]:
    """A batch may have an array with the `Past` of each row, or None for that of a new orbit.

    An outcome with the field `past` gets such an array in it, for the orbits to go on from.
    """

    def begun(key: Any, rows: Array, given: Any = ()) -> _Batch:
        return _Batch(
            key, rows, _pasts(task.equations, rows, given, settings), np.arange(len(rows))
        )

    found: Iterator[_Batch] = (begun(*batch) for batch in batches)
    assert task.equations.delays is not None
    for size in ROWS[sum(task.equations.delays.in_rates) > 1 :]:
        found = _with_table(task, _unfolded_settings(task.equations, settings), size, found, run)
    for batch in found:
        if batch.waiting.size:
            raise InputError("the history varies too fast for a sweep to hold it. Smooth it.")
        chosen, outcomes = zip(*batch.parts, strict=True)
        whole = jax.tree.map(lambda *parts: np.concatenate(parts, -1), *outcomes)
        yield batch.key, _chosen(whole, np.argsort(np.concatenate(chosen)))


def _chosen(outcome: Any, orbits: Array) -> Any:
    return jax.tree.map(lambda values: values[..., orbits], outcome)


def _with_table(
    task: Task, settings: Settings, size: int, batches: Iterator[_Batch], run: Run
) -> Iterator[_Batch]:
    """Run the rows that are waiting. Nothing is compiled until there is one."""
    for first in batches:
        if first.waiting.size or not first.parts:
            break
        yield first
    else:
        return
    whole = _unfolded_task(task, size)

    def queued() -> Iterator[tuple[tuple[_Batch, Array], Array]]:
        for batch in chain([first], batches):
            fits = np.array([len(past.table) <= size for past in batch.pasts[batch.waiting]], bool)
            own, batch.waiting = batch.waiting[fits], batch.waiting[~fits]
            batch.running = 1 + len(own) * past_columns(whole.equations) // MOST_ENTRIES
            for chosen in np.array_split(own, batch.running):
                rows, pasts = batch.rows[chosen], batch.pasts[chosen]
                yield (batch, chosen), _unfolded_rows(task.equations, whole.equations, rows, pasts)

    for (batch, chosen), outcome, rest in run(whole, settings, queued()):
        is_lost = (rest[:, 0] > 0) & (size < ROWS[-1])
        outcome = _with_pasts(outcome, batch.pasts[chosen], rest[:, 1:])
        batch.parts.append((chosen[~is_lost], _chosen(outcome, ~is_lost)))
        batch.waiting, batch.running = np.append(batch.waiting, chosen[is_lost]), batch.running - 1
        if not batch.running:
            yield batch


def _pasts(equations: Equations, rows: Array, given: Any, settings: Settings) -> Array:
    delays, starts = equations.delays, unpack_starts(equations, rows.T)
    assert delays is not None
    check_delays(delays, list(starts.p))
    found, units = np.empty(len(rows), object), np.ones(len(starts.x))
    for k, (past, t, x, p) in enumerate(zip_longest(given, starts.t, starts.x.T, starts.p.T)):
        past = past or before_start(delays, p, x, units, float(settings.tolerance))
        found[k] = past.resumed(delays.at(list(p)), t, x)
    return found


def _with_pasts(outcome: Any, pasts: Array, tables: Array) -> Any:
    if not hasattr(outcome, "past"):
        return outcome
    found = np.empty(len(pasts), object)
    for k, (past, table) in enumerate(zip(pasts, tables, strict=True)):
        found[k] = replace(past, table=table.reshape(-1, past.table.shape[1]).copy()).trimmed()
    return outcome._replace(past=(found,))


def _unfolded_task(task: Any, rows: int) -> Any:
    equations = unfolded(task.equations)
    found = replace(task, equations=replace(equations, key=(equations.key, rows), past_rows=rows))
    if not hasattr(task, "quantities"):
        return found
    function = partial(with_own, task.quantities.function, len(task.equations.parameters))
    return replace(found, quantities=replace(task.quantities, function=function))


def _unfolded_settings(equations: Equations, settings: Settings) -> Settings:
    assert equations.delays is not None
    states = [*range(len(equations.states)), *(lag.state for lag in equations.delays.lags)]
    timer = {"scale": TIMER_BOUNDS[1], "centre": 0.0, "populations": False}
    longer: dict[str, Any] = {
        name: np.vstack([getattr(settings, name)[states], [[value]]])
        for name, value in timer.items()
    }
    return settings._replace(**longer)


def _unfolded_rows(equations: Equations, whole: Equations, rows: Array, pasts: Array) -> Array:
    delays, states = equations.delays, 1 + len(equations.states)
    assert delays is not None
    parameters = states + len(equations.parameters)
    lags = np.zeros((len(rows), len(delays.lags) + 1))
    memories = np.zeros((len(rows), past_columns(whole)))
    for own, memory, past in zip(lags, memories, pasts, strict=True):
        table = past.table[np.maximum(np.arange(-whole.past_rows, 0) + len(past.table), 0)]
        own[:-1], memory[:] = past.lags(), np.append(past.values, table)
    inputs = np.zeros(
        (len(rows), len(start_names(whole)) - len(start_names(equations)) - lags.shape[1])
    )
    return np.hstack(
        [rows[:, :states], lags, rows[:, states:parameters], inputs, rows[:, parameters:], memories]
    )
