"""A delayed model in the lanes: its task and rows are unfolded, and each row is given a past.

An orbit's table has a fixed number of rows. The orbits for which that proves too few are run again
with more.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import jax
import numpy as np

from contfil.errors import InputError
from contfil.flow.batch.orbits import Settings, start_names, unpack_starts
from contfil.flow.batch.pool import Task
from contfil.flow.delays.past import before_start
from contfil.flow.delays.table import stretch_layout
from contfil.model.delays import TIMER_BOUNDS, check_delays, unfolded, with_own
from contfil.model.equations import Equations
from contfil.results.base import Array

ROWS = (32, 256, 2048, 16_384)  # of a table, as they are tried
MOST_ENTRIES = 4_000_000  # of the rows that are queued at once

Run = Callable[[Task, Settings, list[Any]], Iterator[tuple[Any, Any, Array]]]


def stream(
    task: Task, settings: Settings, batches: Iterable[tuple[Any, ...]], run: Run
) -> Iterator[tuple[Any, Any]]:
    """A batch may have an array with the `Past` of each row, or None for that of a new orbit.

    An outcome with the field `past` gets such an array in it, for the orbits to go on from.
    """
    equations, numbers = task.equations, _unfolded_settings(task.equations, settings)
    for key, rows, *given in batches:
        pasts = _pasts(equations, rows, given[0] if given else [None] * len(rows), settings)
        waiting, parts = np.arange(len(rows)), []
        for size in ROWS:
            fits = np.array([len(pasts[k].table) <= size for k in waiting], bool)
            own, again = _unfolded_task(task, size), [waiting[~fits]]
            count = (
                1 + int(fits.sum() * size * pasts[0].table.shape[1] / MOST_ENTRIES)
                if fits.any()
                else int(not len(rows) and not parts)
            )
            for chosen in np.array_split(waiting[fits], count) if count else ():
                ((_, outcome, rest),) = run(
                    own,
                    numbers,
                    [(None, _unfolded_rows(equations, own.equations, rows[chosen], pasts[chosen]))],
                )
                is_lost = (rest[:, 0] > 0) & (size < ROWS[-1])
                again.append(chosen[is_lost])
                outcome = _with_pasts(outcome, pasts[chosen], rest[:, 1:])
                parts.append(
                    (chosen[~is_lost], jax.tree.map(lambda a, lost=is_lost: a[..., ~lost], outcome))
                )
            waiting = np.concatenate(again)
        if waiting.size:
            raise InputError(
                "the history varies too fast for a sweep to hold it. Smooth it, or shorten the delay."
            )
        order = np.argsort(np.concatenate([chosen for chosen, _ in parts]))
        yield (
            key,
            jax.tree.map(
                lambda *a, order=order: np.concatenate(a, -1)[..., order],
                *(each for _, each in parts),
            ),
        )


def _pasts(equations: Equations, rows: Array, given: Any, settings: Settings) -> Array:
    delays, starts = equations.delays, unpack_starts(equations, rows.T)
    assert delays is not None
    check_delays(delays, list(starts.p))
    found, units = np.empty(len(rows), object), np.ones(len(starts.x))
    for k, (past, t, x, p) in enumerate(zip(given, starts.t, starts.x.T, starts.p.T, strict=True)):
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
    return settings._replace(
        **{
            name: np.vstack([getattr(settings, name)[states], [[value]]])
            for name, value in timer.items()
        }
    )


def _unfolded_rows(equations: Equations, whole: Equations, rows: Array, pasts: Array) -> Array:
    delays, states = equations.delays, 1 + len(equations.states)
    assert delays is not None
    parameters, width = states + len(equations.parameters), stretch_layout(delays).size
    lags, memories = (
        np.zeros((len(rows), len(delays.lags) + 1)),
        np.zeros((len(rows), len(delays.names) + whole.past_rows * width)),
    )
    for own, memory, past in zip(lags, memories, pasts, strict=True):
        table = past.table[np.maximum(np.arange(-whole.past_rows, 0) + len(past.table), 0)]
        own[:-1], memory[:] = past.lags(), np.append(past.values, table)
    inputs = np.zeros(
        (len(rows), len(start_names(whole)) - len(start_names(equations)) - lags.shape[1])
    )
    return np.hstack(
        [rows[:, :states], lags, rows[:, states:parameters], inputs, rows[:, parameters:], memories]
    )
