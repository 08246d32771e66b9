"""The measures of orbits that run from their start to a horizon."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any, TypeVar

import numpy as np

from contfil.analysis.sweep.columns import kinds_of
from contfil.analysis.sweep.job import Job, settings
from contfil.flow.batch.measuring import Course, Measuring
from contfil.flow.batch.orbits import unpack_starts
from contfil.flow.batch.stream import stream
from contfil.flow.verdict import Verdict
from contfil.results.base import Array
from contfil.results.sweep import DONE, KINDS

Key = TypeVar("Key")


def over_horizon(
    job: Job, device: Any, batches: Iterable[tuple[Key, Array]], checkpoint: Callable[[], None]
) -> Iterator[tuple[Key, dict[str, Array], dict[str, Array]]]:
    """For each batch of `Job.rows`, the columns on how its orbits ended, and their measures."""
    assert job.horizon is not None and job.measures.quantities is not None
    numbers = settings(job.bounds, job.tolerance, None, job.steps, populations=job.populations)
    task = Measuring(job.equations, job.measures.quantities, job.stepper, from_start=True)
    course = np.zeros(len(Course._fields))
    course[Course._fields.index("span")] = job.horizon
    queued = (
        ((key, rows), np.hstack([rows, np.tile(course, (len(rows), 1))])) for key, rows in batches
    )
    for (key, rows), outcome in stream(task, numbers, device, queued, checkpoint):
        kind, reason = kinds_of(outcome.end)
        done = outcome.end == Verdict.OUT_OF_TIME
        kind[done], reason[done] = KINDS.index(DONE), 0
        p = np.asarray(unpack_starts(job.equations, rows.T).p)
        found = job.measures.values(None, outcome.statistics, p)
        own = {"kind": kind, "reason": reason, "final": outcome.state.T, "time": outcome.time}
        yield key, own, {name: np.where(done, values, np.nan) for name, values in found.items()}
