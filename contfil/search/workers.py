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
from threading import Event, RLock, Thread
from typing import Any, Generic, Self, TypeVar

from contfil.flow.deadline import check_time
from contfil.flow.process import double_precision, workers_take_cores
from contfil.flow.system import System
from contfil.model.runtime import jax_settings, use_jax_settings
from contfil.search.parcels import Parcel, answer_to

Answer = TypeVar("Answer")

# No result depends on these.
SHORT_JOB = 2.0  # seconds of searching before workers start. Starting them takes about 1 s.
MOST_KEPT = 200e6  # bytes of answers that have not been asked for

_in_worker = Event()


@dataclass(frozen=True)
class Job(Generic[Answer]):
    key: Hashable  # equal only for jobs with the same answer
    work: Callable[[], Callable[[], Answer]]  # gives a function that can be pickled


def job_of(key: Hashable, function: Callable[..., Answer], *arguments: Any) -> Job[Answer]:
    return Job(key, lambda: partial(function, *arguments))


@dataclass
class Workers:
    """A context with up to `jobs` - 1 worker processes. With none, each job runs here."""

    jobs: int = 1
    system: System | None = None  # whose kernels they load first
    is_long: bool = False  # the search is known to be, so they start at once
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
            workers_take_cores.clear()
            pool.shutdown(cancel_futures=True)

    def is_ready(self) -> bool:
        """Whether any has started. They are started here, once the search has proved long."""
        if self.jobs == 1 or self.system is None:
            return False
        if self._since is None and self.system.can_search:
            self._since = time.monotonic()
        has_lasted = self._since and (self.is_long or time.monotonic() - self._since > SHORT_JOB)
        if self._pool is None and has_lasted:
            self._start(self.system)
        return self._has_started

    def _start(self, system: System) -> None:
        # A model made of local functions cannot be pickled, and some platforms have no pools.
        try:
            parcel = Parcel(partial(_load_kernels, system))
            others = multiprocessing.active_children()
            context = multiprocessing.get_context("spawn")
            self._pool = ProcessPoolExecutor(self.jobs - 1, context, _begin, (jax_settings(),))
            for _ in range(self.jobs - 1):
                self._pool.submit(_serve, parcel.content).add_done_callback(self._set_free)
            self._processes = set(multiprocessing.active_children()) - set(others)
            _leave_pipe_to_workers(self._pool)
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
            self._drop_oldest()

    def has_begun(self, key: Hashable) -> bool:
        return key in self._begun

    def _drop_oldest(self) -> None:
        kept = 0
        for key, (_, future) in reversed(list(self._begun.items())):
            if future.done() and not future.exception():
                kept += len(future.result())
                if kept > MOST_KEPT:
                    del self._begun[key]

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
        is_full = self._pool is not None and self._has_started and not self._idle
        (workers_take_cores.set if is_full else workers_take_cores.clear)()

    def result(self, job: Job[Answer]) -> Answer:
        """If a worker is still at it, this process does other expected jobs in the wait."""
        while (busy := self.help_until(job.key)) is not None:
            wait([busy], timeout=0.1)
        found = self.if_done(job.key)
        return job.work()() if found is None else found

    def help_until(self, key: Hashable) -> "Future[bytes] | None":
        """Do other jobs while a worker is at `key`. Returns its future if they run out first."""
        while (begun := self._claim(key)) and not begun[1].done():
            check_time()
            if not self._help():
                return begun[1]
        return None

    def results(self, jobs: Sequence[Job[Answer]], index: int) -> Answer:
        """The answer to `jobs[index]`. Meanwhile the workers begin the jobs after it."""
        if self.is_ready() or self._pool is not None:
            self.expect(jobs[index + 1 :][: 4 * self.jobs])
        return self.result(jobs[index])

    def map(self, jobs: Sequence[Job[Answer]]) -> Iterator[Answer]:
        return (self.results(jobs, index) for index in range(len(jobs)))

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
        answer = self.peek(key)
        del self._begun[key]
        return answer

    def peek(self, key: Hashable) -> Any:
        """The same, but the answer is kept."""
        if (begun := self._begun.get(key)) is None or not begun[1].done() or begun[1].exception():
            return None
        return begun[0].open_answer(begun[1].result())


def is_worker() -> bool:
    return _in_worker.is_set()


def _leave_pipe_to_workers(pool: Any) -> None:
    """If this process could write too, it would wait for ever for the rest of an answer whose
    worker has been killed. The standard library has no public way to give up that end."""
    with suppress(AttributeError):
        pool._result_queue._writer.close()


def _begin(settings: dict[str, Any]) -> None:
    """In a worker. Ctrl-C is for the search, which then ends it. Nor does it outlive a kill."""

    def end_with_parent() -> None:
        if (parent := multiprocessing.parent_process()) is not None:
            parent.join()
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    Thread(target=end_with_parent, daemon=True).start()
    use_jax_settings(settings)
    workers_take_cores.set()
    _in_worker.set()


def _serve(content: bytes) -> bytes:
    with double_precision():
        return answer_to(content)


def _load_kernels(system: System) -> None:
    system.prepare_search()
    _ = system.kernels.local, system.unfolded.integrators.orbit
