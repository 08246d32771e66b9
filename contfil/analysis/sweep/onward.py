"""Follow orbits on from where they have settled, for their measures and Lyapunov exponents."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from contfil.analysis.sweep.job import Job, settings
from contfil.flow.batch.lyapunov import Lyapunov
from contfil.flow.batch.measuring import MOST_CUTS, Course, Measuring
from contfil.flow.batch.orbits import unpack_starts
from contfil.flow.batch.stream import stream
from contfil.flow.verdict import Verdict
from contfil.results.base import Array
from contfil.results.grid import Box

# Several hundred turns of a usual cycle. The exponent's error falls as one over this, and under
# chaos as one over its square root.
LYAPUNOV_STEPS = 20_000
MEASURING_STEPS = 20  # at most, for each that a sweep may take: the quantities can shorten them


class Ends(NamedTuple):
    """The orbits of a box."""

    box: Box
    outcome: Any  # a `settle.Settled` on the host
    columns: dict[str, Array]

    @property
    def on_attractor(self) -> Array:
        return ~np.isnan(self.columns["mean"][:, 0])


def with_measures(
    job: Job, device: Any, blocks: Iterable[Ends], checkpoint: Callable[[], None]
) -> Iterator[Ends]:
    measured: Iterable[tuple[Ends, Array]] = ((ends, np.zeros(0)) for ends in blocks)
    if job.measures.quantities is not None:
        steps = MEASURING_STEPS * (job.steps + MOST_CUTS)
        numbers = settings(job.bounds, job.tolerance, None, steps, populations=job.populations)
        task = Measuring(job.equations, job.measures.quantities, job.stepper)
        batches = (
            (ends, *(each[ends.on_attractor] for each in (_courses(job, ends), *ends.outcome.past)))
            for ends in blocks
        )
        found = stream(task, numbers, device, batches, checkpoint)
        measured = ((ends, outcome.statistics) for ends, outcome in found)
    for ends, statistics in measured:
        chosen = ends.on_attractor
        p = unpack_starts(job.equations, job.rows(ends.box)[chosen].T).p
        columns = job.measures.values(ends.columns["period"][chosen], statistics, np.asarray(p))
        for name, values in columns.items():
            ends.columns[name] = np.full(len(chosen), np.nan)
            ends.columns[name][chosen] = values
        yield ends


def with_exponents(
    job: Job, device: Any, blocks: Iterable[Ends], checkpoint: Callable[[], None]
) -> Iterator[Ends]:
    def neutral(ends: Ends) -> Array:
        """On a cycle without forcing, the flow's own direction has the exponent zero."""
        return ~np.isnan(ends.columns["period"]) & (job.equations.period is None)

    if job.equations.delays:  # it would need a past of the tangent vector
        for ends in blocks:
            ends.columns["lyapunov"] = np.where(neutral(ends), 0.0, np.nan)
            yield ends
        return
    numbers = settings(job.bounds, job.tolerance, None, LYAPUNOV_STEPS, populations=job.populations)
    batches = (
        (ends, onward_starts(job, ends)[ends.on_attractor & ~neutral(ends)]) for ends in blocks
    )
    task = Lyapunov(job.equations, job.stepper)
    for ends, exponents in stream(task, numbers, device, batches, checkpoint):
        ends.columns["lyapunov"] = np.where(neutral(ends), 0.0, np.nan)
        ends.columns["lyapunov"][ends.on_attractor & ~neutral(ends)] = exponents
        yield ends


def onward_starts(job: Job, ends: Ends) -> Array:
    """Rows of the queue that go on from the ends."""
    rows = job.rows(ends.box)
    switches = zip(job.equations.switches, ends.outcome.mode, strict=True)
    memory = [letter > 0 for switch, letter in switches if switch.hysteresis]
    rows[:, rows.shape[1] - len(memory) :] = np.transpose(memory)
    rows[:, 1 : 1 + len(job.bounds)] = ends.columns["final"]
    if job.equations.period is not None:
        rows[:, 0] = ends.columns["time"]
    return rows


def _courses(job: Job, ends: Ends) -> Array:
    """A cycle is followed for its period, and chaos for as long as its last survey took."""
    outcome, two_fold = ends.outcome, ends.outcome.end == Verdict.TWO_FOLD
    rests = two_fold | (outcome.end == Verdict.REST)
    course = Course(outcome.time - outcome.tally.since, rests, two_fold)
    return np.column_stack([onward_starts(job, ends), *course, *outcome.mode])
