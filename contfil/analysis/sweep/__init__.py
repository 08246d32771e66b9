"""What a model settles on, over a grid of parameters and starting states."""

import math
from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from contextlib import closing, suppress
from dataclasses import replace
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from contfil.analysis.describe import describe, note_method
from contfil.analysis.prepare import prepare_grid
from contfil.analysis.sweep import job as jobs
from contfil.analysis.sweep import request
from contfil.analysis.sweep.blocks import Block, Work, find_devices
from contfil.analysis.sweep.carrying import waves
from contfil.analysis.sweep.cluster import connect, run_on_cluster
from contfil.analysis.sweep.identity import number_attractors
from contfil.analysis.sweep.local import run_locally
from contfil.analysis.sweep.measures import Measures, with_free_names
from contfil.analysis.sweep.room import check_room, open_store
from contfil.analysis.sweep.start import fixed_start, start_rule
from contfil.analysis.threshold import fixed_levels, lone_level
from contfil.errors import InputError, check_flag
from contfil.flow.process import double_precision
from contfil.flow.system import System
from contfil.model.arguments import by_name, labelled
from contfil.model.model import Model, check_model, declared_name
from contfil.results.base import Array
from contfil.results.grid import Box, boxes
from contfil.results.sweep import (
    BLANK,
    CARRY_AXIS,
    MEASURE,
    STEPS,
    TOLERANCE,
    PointLayout,
    Store,
    Sweep,
    block_points,
    own_quantities,
)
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
    returns: int | None = None,
    section: Mapping[str, float] | None = None,
    carry: str | None = None,
    horizon: float | None = None,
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
    returns
        Keep so many returns to a section at each point, in the columns 'returns' and 'order'.
    section
        {state: value}, where that state rises through the value, or {'t': period}. By default
        once a forcing period, or with resets before each jump, or else the first state's peaks.
    carry
        'up', 'down' or 'both': along the first axis, each orbit starts where the one before ended.
        'both' adds a last axis 'carry', which is -1 for down and 1 for up.
    horizon
        Stop each orbit at this time, and take the measures over it in place of an attractor.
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
    horizon = request.check_horizon(
        horizon, until=until, lyapunov=lyapunov, returns=returns, carry=carry
    )
    returns, section = request.check_returns(model, returns, section)
    carry, ways = request.check_carry(model, carry, vary), {}
    if carry == "both":
        shape, ways = (*shape, 2), {CARRY_AXIS: np.array([-1.0, 1.0])}
    remembers = bool(carry) and any(switch.hysteresis for switch in model._equations.switches)
    columns = own_quantities(horizon is not None, bool(returns), remembers)
    model, left_out = with_free_names(model, vary, columns)
    columns = {name: each for name, each in columns.items() if lyapunov or name != "lyapunov"}
    layout = PointLayout(len(model.states), len(model.switches), model._equations.resets, returns)
    size = layout.bytes([*columns.values(), *[MEASURE] * len(model.measures)])
    check_room(shape, size, path, returns)
    parameters = {name: value for name, value in model.parameters.items() if name not in vary}
    axes = jobs.make_axes(vary)
    jobs.warn_of_lists(vary)
    rule, start = start_rule(model, axes, start), fixed_start(model, axes, start)
    with double_precision():
        system, messages = prepare_grid(model, axes, stepper, horizon is not None)
        note_method(system, messages)
    for note in (*left_out, *jobs.notes_on_counts(vary)):
        messages.note(note)
    if lyapunov and system.delays:
        messages.note("With a delay the Lyapunov exponent is not known, but for the 0 of a cycle.")
    job = jobs.Job(
        system.model._equations,
        axes | ways,
        start | parameters,
        model.bounds,
        jobs.check_until(until),
        jobs.check_count(steps, "the limit on steps"),
        jobs.check_tolerance(tolerance),
        lyapunov,
        describe(system).populations,
        system.stepping.stepper,
        Measures.of(system.model, horizon is not None),
        rule,
        horizon,
        returns,
        section,
        carry,
    )
    blank, names = _blank_sweep(system, messages, job, start), [*columns, *system.model.measures]
    with connect(scheduler) as client:
        if client is None:
            run = partial(run_locally, job, devices=find_devices(device))
        else:
            run = partial(run_on_cluster, job, client=client, device=device)
        with open_store(blank, names, path, overwrite, partial(_extends, job)) as store:
            with suppress(KeyboardInterrupt):  # the result says how far it got
                _fill(job, store, shape, run, progress or (lambda done, total: None))
            if horizon is None:
                number_attractors(blank, store, job.equations)
            result = store.result()
    if sum(result.counts.values()) == math.prod(shape) and (why := request.missed_section(result)):
        if path is not None:  # it holds no returns, and would be in the way of a better section
            Path(path).unlink()
        raise InputError(why)
    return result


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
            horizon=job.horizon,
            returns=job.returns or None,
            section=job.section,
            carry=job.carry or None,
        )


def _extends(job: jobs.Job, earlier: Sweep) -> bool:
    """Whether `job` is that of an earlier sweep, with limits that are no lower."""
    if job.carry:  # a point that is computed again would change those after it
        return False
    steps, until = int(earlier.tolerances["steps"]), earlier.until
    if job.steps < steps or (job.until or math.inf) < (until or math.inf):
        return False
    return replace(job, steps=steps, until=until).digest() == earlier.job


def _fill(
    job: jobs.Job,
    store: Store,
    shape: tuple[int, ...],
    run: Callable[[Iterator[Work]], Generator[Block, None, None]],
    progress: Callable[[int, int], None],
) -> None:
    """Compute the points that the store lacks."""
    total = done = math.prod(shape)
    lacking: list[Work] = []
    for block in boxes(shape, block_points(shape)):
        blank = store.columns["kind"][block] == BLANK
        done -= int(blank.sum())
        lacking += [block] if blank.all() else _runs(block, blank)
    progress(done, total)
    for wave in filter(None, waves(job, store, shape) if job.carry else [lacking]):
        with closing(run(iter(wave))) as blocks:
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
