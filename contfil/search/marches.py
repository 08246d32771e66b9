"""Marches that a worker takes ahead of the search, which then takes them over."""

import time
from collections.abc import Callable, Hashable, Iterator
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from contfil.continuation.march import March, Stop
from contfil.continuation.problem import P, Point
from contfil.flow.deadline import TimeUp, time_limit_of
from contfil.search.workers import SHORT_JOB, Workers, is_worker
from contfil.sets.base import Seed


class Recorded(NamedTuple):
    marches: list[March[Any]]
    seeds: tuple[tuple[Seed, int], ...] = ()  # of the branches beyond, with their depths


def key_of(start: Point[Any]) -> Hashable:
    """Of the job that marches from a point. Its copy in another process has the same."""
    return start.u.tobytes(), start.tangent.tobytes()


def helped_march(workers: Workers, key: Hashable) -> Callable[[Point[P]], Iterator[Stop[P]]]:
    """Marches that take over those of a worker's `Recorded` when that comes.

    They never wait for it, since the worker may march on beyond where the search will stop.
    """
    recorded: list[March[Any]] = []

    def ahead(start: Point[P]) -> March[P] | None:
        workers.is_ready()
        workers.help_until(key)
        if (answer := workers.if_done(key)) is not None:
            recorded.extend(answer.marches)
        same = (each for each in recorded if np.array_equal(each.start.u, start.u))
        return next((each for each in same if each.start.tangent @ start.tangent > 0), None)

    return lambda start: March(start).along(partial(ahead, start))


def recorded_marches(owner: Any, work: Callable[[], object]) -> Recorded:
    """Those that some work takes through the attribute `march` of its `owner`."""
    marches: list[March[Any]] = []

    def march(start: Point[Any]) -> March[Any]:
        marches.append(March(start))
        return marches[-1]

    owner.march = march
    # Nothing tells it that the search has no more use for them. Where the search's own process
    # takes them in a wait, it must soon look again at what it was waiting for.
    seconds = SHORT_JOB * (10 if is_worker() else 1 / 2)
    with suppress(TimeUp), time_limit_of(seconds, time.monotonic()):
        work()
    return Recorded(marches)
