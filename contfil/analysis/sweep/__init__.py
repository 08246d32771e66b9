"""What a model settles on, over a grid of parameters and starting states."""

import math
from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from contextlib import closing, suppress
from dataclasses import replace
from functools import partial
from os import PathLike
from typing import Any

import numpy as np

from contfil.analysis.describe import describe, note_method
from contfil.analysis.prepare import prepare_grid
from contfil.analysis.sweep import job as jobs
from contfil.analysis.sweep.blocks import Block, find_devices
from contfil.analysis.sweep.cluster import connect, run_on_cluster
from contfil.analysis.sweep.identity import number_attractors
from contfil.analysis.sweep.local import run_locally
from contfil.analysis.sweep.measures import Measures, with_free_names
from contfil.analysis.sweep.room import check_room, open_store
from contfil.analysis.sweep.start import fixed_start
from contfil.analysis.threshold import fixed_levels, lone_level
from contfil.errors import InputError, check_flag
from contfil.flow.process import double_precision
from contfil.flow.system import System
from contfil.model.arguments import by_name, labelled
from contfil.model.model import Model, check_model, declared_name
from contfil.results.base import Array
from contfil.results.grid import Box, boxes
from contfil.results.sweep import BLANK, STEPS, TOLERANCE, Store, Sweep, block_points, point_bytes
from contfil.search.messages import Messages

__all__ = ["sweep"]


def sweep(
    model: Model,
    vary: Mapping[str, Any],
    start: Mapping[str, float] | Sequence[float] | None = None,
    until: float | None = None,
    *,
    path: str | PathLike[str] | None = None,
    overwrite: bool = False,
    lyapunov: bool = False,
    steps: int = STEPS,
    tolerance: float = TOLERANCE,
    stepper: str = "auto",
    device: str | None = None,
    scheduler: Any = None,
    progress: Callable[[int, int], None] | None = None,
) -> Sweep:
    """Follow an orbit from each point of a grid until it has settled, and say on what.

    Parameters
    ----------
    model
        From `contfil.load` or `contfil.Model`. Each of its measures becomes a column.
    vary
        Each axis, a parameter or a starting state, as {name: (low, high, count)} or {name: array}.
    start
        Of the other states, by default the model's first.
    until, steps
        An orbit that has not settled at this time, or after this many steps, is 'undecided'.
    path
        An HDF5 file to stream the result to. The same call resumes it after an interruption, and
        with more `steps` or a later `until` computes only its undecided points again.
    overwrite
        Start afresh. Without it, a file of another job is refused.
    lyapunov
        Also compute the largest Lyapunov exponent.
    tolerance
        Of one step.
    stepper
        'explicit' or 'implicit' forces one. By default a stiff model gets the implicit one.
    device
        Such as 'cpu', 'gpu' or 'gpu:1'.
    scheduler
        A Dask client, cluster or address.
    progress
        Called as `progress(done, total)` with numbers of points, at first and after each block.

    Returns
    -------
    Sweep
    """
    check_model(model)
    if labelled(vary) is not None:
        vary = by_name(vary, "", partial(declared_name, model))
    shape = jobs.grid_shape(model, vary)
    lyapunov, overwrite = check_flag(lyapunov, "lyapunov"), check_flag(overwrite, "overwrite")
    if progress is not None and not callable(progress):
        raise InputError(f"progress must be a function of two numbers, not {progress!r}.")
    model, left_out = with_free_names(model, vary)
    names = jobs.column_names(model, lyapunov)
    check_room(
        shape,
        point_bytes(names, len(model.states), len(model.switches), model._equations.resets),
        path,
    )
    parameters = {name: value for name, value in model.parameters.items() if name not in vary}
    axes = jobs.make_axes(vary)
    jobs.warn_of_lists(vary)
    start = fixed_start(model, axes, start)
    with double_precision():
        system, messages = prepare_grid(model, axes, stepper)
        note_method(system, messages)
    names = jobs.column_names(system.model, lyapunov)  # without those that read the time
    for note in (*left_out, *jobs.notes_on_counts(vary)):
        messages.note(note)
    job = jobs.Job(
        system.model._equations,
        axes,
        start | parameters,
        model.bounds,
        jobs.check_until(until),
        jobs.check_count(steps, "the limit on steps"),
        jobs.check_tolerance(tolerance),
        lyapunov,
        describe(system).populations,
        system.stepping.stepper,
        Measures.of(system.model),
        model._start_rule,
    )
    blank = _blank_sweep(system, messages, job, start)
    with connect(scheduler) as client:
        if client is None:
            run = partial(run_locally, job, devices=find_devices(device))
        else:
            run = partial(run_on_cluster, job, client=client, device=device)
        with open_store(blank, names, path, overwrite, partial(_extends, job)) as store:
            with suppress(KeyboardInterrupt):  # the result says how far it got
                _fill(store, shape, run, progress or (lambda done, total: None))
            number_attractors(blank, store, job.equations)
            return store.result()


def _blank_sweep(
    system: System, messages: Messages, job: jobs.Job, start: dict[str, float]
) -> Sweep:
    with double_precision():
        levels = fixed_levels(system) if set(job.axes) <= set(system.model.states) else ()
        return Sweep(
            model=describe(system),
            tolerances={"integration": job.tolerance, "steps": float(job.steps)},
            notes=tuple(messages.notes.values()),
            axes=job.axes,
            start=start,
            until=job.until,
            job=job.digest(),
            levels=lone_level(system, levels),
            fixed_levels=levels,
        )


def _extends(job: jobs.Job, earlier: Sweep) -> bool:
    """Whether `job` is that of an earlier sweep, with limits that are no lower."""
    steps, until = int(earlier.tolerances["steps"]), earlier.until
    if job.steps < steps or (job.until or math.inf) < (until or math.inf):
        return False
    return replace(job, steps=steps, until=until).digest() == earlier.job


def _fill(
    store: Store,
    shape: tuple[int, ...],
    run: Callable[[Iterator[Box]], Generator[Block, None, None]],
    progress: Callable[[int, int], None],
) -> None:
    """Compute the points that the store lacks."""
    total = done = math.prod(shape)
    lacking: list[Box] = []
    for block in boxes(shape, block_points(shape)):
        blank = store.columns["kind"][block] == BLANK
        done -= int(blank.sum())
        lacking += [block] if blank.all() else _runs(block, blank)
    progress(done, total)
    if lacking:
        with closing(run(iter(lacking))) as blocks:
            for box, values in blocks:
                store.write(box, values)
                done += values["kind"].size
                progress(done, total)


def _runs(block: Box, chosen: Array) -> Iterator[Box]:
    """Boxes that hold just the chosen points of a block: their runs along its last axis."""
    edges = np.argwhere(np.diff(chosen, prepend=False, append=False))
    edges += [part.start for part in block]
    for (*row, first), (*_, end) in zip(edges[::2].tolist(), edges[1::2].tolist(), strict=True):
        yield (*(slice(index, index + 1) for index in row), slice(first, end))
