"""Further processes, which compute ahead what a search is about to need.

The search keeps its own order. A worker computes a function of its arguments alone, and the answer
is used only if the search comes to ask for exactly that. So no result depends on their number.
"""

import multiprocessing
import os
import signal
import time
from collections.abc import Callable, Hashable, Iterator, Sequence
from concurrent.futures import Future, ProcessPoolExecutor, wait
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from threading import RLock, Thread
from typing import Any, Generic, Self, TypeVar

import numpy as np

from contfil.continuation.march import March, Stop
from contfil.continuation.problem import P, Point
from contfil.flow.deadline import TimeUp, check_time, time_limit_of
from contfil.flow.process import double_precision
from contfil.flow.system import System
from contfil.model.runtime import jax_settings, use_jax_settings
from contfil.search.parcels import Parcel, answer_to

Answer = TypeVar("Answer")

# In seconds. No result depends on them.
SHORT_JOB = 3.0  # of searching, before any worker starts. That takes about as long.
LONGEST_MARCH = 20.0  # in a worker, which cannot tell that the search has no more use for it


@dataclass(frozen=True)
class Job(Generic[Answer]):
    key: Hashable  # equal only for jobs with the same answer
    work: Callable[[], Callable[[], Answer]]  # gives a function that can be pickled


def job_of(key: Hashable, function: Callable[..., Answer], *arguments: Any) -> Job[Answer]:
    return Job(key, lambda: partial(function, *arguments))


@dataclass
class Workers:
    """Enter it to allow `jobs` - 1 of them. Otherwise every job is done here, when it is asked."""

    jobs: int = 1
    system: System | None = None  # whose kernels they load first
    _pool: ProcessPoolExecutor | None = None
    _idle: int = 0
    _expected: dict[Hashable, Parcel] = field(default_factory=dict)
    _begun: dict[Hashable, tuple[Parcel, "Future[bytes]"]] = field(default_factory=dict)
    _lock: Any = field(default_factory=RLock)  # the pool's thread hands out work too

    def __enter__(self) -> Self:
        self._since: float | None = None
        self._processes: set[Any] = set()
        self._has_started = False
        return self

    def __exit__(self, *error: object) -> None:
        with self._lock:
            pool, self._pool, self.jobs = self._pool, None, 1
            self._expected.clear()
            self._begun.clear()
        for process in self._processes:
            process.kill()
        if pool is not None:
            pool.shutdown(cancel_futures=True)

    def is_ready(self) -> bool:
        """Whether any has started. They are started here, once the search has proved long."""
        if self.jobs == 1 or self.system is None:
            return False
        if self._since is None and self.system.can_search:
            self._since = time.monotonic()
        if self._pool is None and self._since and time.monotonic() - self._since > SHORT_JOB:
            self._start(self.system)
        return self._has_started

    def _start(self, system: System) -> None:
        # A model made of local functions cannot be pickled, and some platforms have no pools.
        try:
            parcel, others = (
                Parcel(partial(_load_kernels, system)),
                multiprocessing.active_children(),
            )
            context = multiprocessing.get_context("spawn")
            self._pool = ProcessPoolExecutor(self.jobs - 1, context, _begin, (jax_settings(),))
            for _ in range(self.jobs - 1):
                self._pool.submit(_serve, parcel.content).add_done_callback(self._set_free)
            self._processes = set(multiprocessing.active_children()) - set(others)
        except Exception:
            self.jobs = 1

    def expect(self, jobs: Sequence[Job[Any]]) -> None:
        """Let the workers do these, from the first on, in place of those expected so far."""
        parcels = {}
        for job in (job for job in jobs if job.key not in self._begun):
            with suppress(Exception):  # the task itself will meet and report it
                parcels[job.key] = self._expected.get(job.key) or Parcel(job.work())
        with self._lock:
            self._expected = {key: each for key, each in parcels.items() if key not in self._begun}
            self._hand_out()

    def _set_free(self, done: "Future[bytes]") -> None:
        with self._lock:
            if not done.cancelled() and done.exception() is None:
                self._idle, self._has_started = self._idle + 1, True
                self._hand_out()

    def _hand_out(self) -> None:
        while self._pool is not None and self._idle and self._expected:
            parcel = self._expected.pop(key := next(iter(self._expected)))
            with suppress(RuntimeError):  # a worker has been killed, so the rest is done here
                self._begun[key] = parcel, (future := self._pool.submit(_serve, parcel.content))
                self._idle -= 1
                future.add_done_callback(self._set_free)

    def result(self, job: Job[Answer]) -> Answer:
        """If a worker is still at it, this process does other expected jobs in the wait."""
        while (begun := self._claim(job.key)) and not begun[1].done():
            check_time()
            if not self._help():
                wait([begun[1]], timeout=0.1)
        found = self.if_done(job.key)
        return job.work()() if found is None else found

    def results(self, jobs: Sequence[Job[Answer]], index: int) -> Answer:
        """That of one of several jobs, which are asked for in their order."""
        if self.is_ready():
            self.expect(jobs[index + 1 :][: 4 * self.jobs])
        return self.result(jobs[index])

    def _claim(self, key: Hashable) -> tuple[Parcel, "Future[bytes]"] | None:
        with self._lock:
            self._expected.pop(key, None)
            return self._begun.get(key)

    def _help(self) -> bool:
        with self._lock:
            if not self._expected:
                return False
            parcel = self._expected.pop(key := next(iter(self._expected)))
        done: Future[bytes] = Future()
        done.set_result(answer_to(parcel.content))
        self._begun[key] = parcel, done
        return True

    def if_done(self, key: Hashable) -> Any:
        """The answer to a job, once. None if there is none yet, or if it no longer holds."""
        if (begun := self._claim(key)) is None or not begun[1].done():
            return None
        parcel, future = self._begun.pop(key)
        return None if future.exception() else parcel.open_answer(future.result())


def helped_march(workers: Workers, key: Hashable) -> Callable[[Point[P]], Iterator[Stop[P]]]:
    """Marches that take over a worker's `recorded_marches` when those come, and never wait."""
    recorded: list[March[Any]] = []

    def ahead(start: Point[P]) -> March[P] | None:
        workers.is_ready()
        recorded.extend(workers.if_done(key) or ())
        same = (each for each in recorded if np.array_equal(each.start.u, start.u))
        return next((each for each in same if each.start.tangent @ start.tangent > 0), None)

    return lambda start: March(start).along(partial(ahead, start))


def recorded_marches(owner: Any, work: Callable[[], None]) -> list[March[Any]]:
    """Those that some work takes through the attribute `march` of its `owner`."""
    marches: list[March[Any]] = []

    def march(start: Point[Any]) -> March[Any]:
        marches.append(March(start))
        return marches[-1]

    owner.march = march
    with suppress(TimeUp), time_limit_of(LONGEST_MARCH, time.monotonic()):
        work()
    return marches


def _begin(settings: dict[str, Any]) -> None:
    """In a worker. Ctrl-C is for the search, which then ends it. Nor does it outlive a kill."""

    def end_with_parent() -> None:
        if (parent := multiprocessing.parent_process()) is not None:
            parent.join()
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    Thread(target=end_with_parent, daemon=True).start()
    use_jax_settings(settings)


def _serve(content: bytes) -> bytes:
    with double_precision():
        return answer_to(content)


def _load_kernels(system: System) -> None:
    system.prepare_search()
    _ = system.kernels.local, system.unfolded.integrators.orbit
