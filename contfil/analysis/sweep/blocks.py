"""Compute blocks of a sweep on one device."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

import jax

from contfil.analysis.sweep.carrying import carried
from contfil.analysis.sweep.columns import to_columns
from contfil.analysis.sweep.horizon import over_horizon
from contfil.analysis.sweep.job import Job, settings
from contfil.analysis.sweep.onward import Ends, with_exponents, with_measures
from contfil.analysis.sweep.returns import with_returns
from contfil.errors import InputError
from contfil.flow.batch.settle import Settle
from contfil.flow.batch.stream import stream
from contfil.flow.system import spelling_of
from contfil.model.runtime import ForkError, local_devices
from contfil.results.base import Array
from contfil.results.grid import Box, extent

Work = Any  # a `Box`, or in a sweep that is carried a `carrying.Leg`
Block = tuple[Box, dict[str, Array]]


def find_devices(device: str | None) -> list[Any]:
    """All local devices of a platform such as 'gpu', or the one of 'gpu:1'."""
    platform, _, number = ("" if device is None else str(device)).lower().partition(":")
    try:
        devices = local_devices(platform or None)
    except ForkError:
        raise
    except RuntimeError as error:
        raise InputError(
            f"JAX finds no device '{device}', and would use '{jax.default_backend()}'. "
            "Choose 'cpu', or install JAX for that device."
        ) from error
    if number and not (number.isdecimal() and int(number) < len(devices)):
        raise InputError(
            f"there is no device '{device}'. The last is {platform}:{len(devices) - 1}."
        )
    return [devices[int(number)]] if number else list(devices)


def compute(
    job: Job, device: Any, work: Iterable[Work], checkpoint: Callable[[], None] = lambda: None
) -> Iterator[Block]:
    """The columns of each box, in the box's shape, in the order in which they get ready."""
    if job.horizon is None:
        blocks = _attractors(job, device, work, checkpoint)
    else:
        found = over_horizon(job, device, ((box, job.rows(box)) for box in work), checkpoint)
        blocks = ((box, own | measures) for box, own, measures in found)
    for box, columns in blocks:
        yield box, {name: a.reshape(extent(box) + a.shape[1:]) for name, a in columns.items()}


def _attractors(
    job: Job, device: Any, work: Iterable[Work], checkpoint: Callable[[], None]
) -> Iterator[Block]:
    blocks = (carried if job.carry else _settled)(job, device, work, checkpoint)
    if job.lyapunov:
        blocks = with_exponents(job, device, blocks, checkpoint)
    if job.measures.by_name:
        blocks = with_measures(job, device, blocks, checkpoint)
    if job.returns:
        blocks = with_returns(job, device, blocks, checkpoint)
    return ((ends.box, ends.columns) for ends in blocks)


def _settled(
    job: Job, device: Any, boxes: Iterable[Box], checkpoint: Callable[[], None]
) -> Iterator[Ends]:
    numbers = settings(job.bounds, job.tolerance, job.until, job.steps, populations=job.populations)
    batches = ((box, job.rows(box)) for box in boxes)
    outcomes = stream(Settle(job.equations, job.stepper), numbers, device, batches, checkpoint)
    spelling = spelling_of(job.equations)
    return (Ends(box, each, to_columns(each, spelling)) for box, each in outcomes)
