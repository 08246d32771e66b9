"""Share a sweep's blocks among the workers of a Dask cluster."""

import logging
import pickle
import time
from collections.abc import Generator, Iterator
from contextlib import AbstractContextManager, nullcontext
from functools import lru_cache
from itertools import islice
from typing import Any

from contfil.analysis.sweep.blocks import Block, Work, compute, find_devices
from contfil.analysis.sweep.job import Job
from contfil.errors import InputError

CONNECT_SECONDS = 10
TASKS_PER_THREAD = 3  # in flight: enough that no worker waits, few enough to bound the memory
LEAST_TASKS = 8  # so that an adaptive cluster sees demand before it has workers
RECOUNT_SECONDS = 2.0  # workers come and go
POLL_SECONDS = 0.005  # a wait for the next block must not hide that the workers are gone
ACCELERATOR_BOXES = 64  # in one task, to fill the lanes several times over


def connect(scheduler: Any) -> AbstractContextManager[Any]:
    """A client for an address or a cluster, closed afterwards; or the caller's own, left open."""
    if scheduler is None:
        return nullcontext()
    try:
        from distributed import Client
    except ImportError as error:
        raise InputError(
            "a scheduler needs Dask. Install it with: pip install 'dask[distributed]'"
        ) from error
    if isinstance(scheduler, Client):
        return nullcontext(scheduler)
    if scheduler == "":
        raise InputError("the scheduler's address is empty. Give one such as tcp://HOST:8786.")
    try:
        return Client(scheduler, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(
            f"cannot reach a Dask scheduler at {scheduler}: {error}. "
            "Start one with `dask scheduler`, and give the address that it prints."
        ) from error


def run_on_cluster(
    job: Job, boxes: Iterator[Work], client: Any, device: str | None
) -> Generator[Block, None, None]:
    """Dask runs the tasks of a lost worker again, and a block is the same wherever it is made."""
    import cloudpickle
    from distributed import as_completed

    pickled = cloudpickle.dumps(job)
    size = 1 if device is None or device.lower().startswith("cpu") else ACCELERATOR_BOXES
    groups = iter(lambda: list(islice(boxes, size)), [])
    running, counted, wanted = as_completed(loop=client.loop), -RECOUNT_SECONDS, LEAST_TASKS
    waiting = False
    try:
        while True:
            if time.monotonic() - counted > RECOUNT_SECONDS:
                counted, threads = time.monotonic(), sum(client.nthreads().values())
                wanted = max(TASKS_PER_THREAD * threads, LEAST_TASKS)
                if not threads and not waiting:
                    _announce_wait(client.scheduler.address)
                waiting = not threads
            for group in islice(groups, max(wanted - running.count(), 0)):
                running.add(client.submit(sweep_blocks, pickled, device, group, pure=False))
            if running.is_empty():
                return
            if running.has_ready():
                yield from next(running).result()
            else:
                time.sleep(POLL_SECONDS)
    except _lost_cluster() as error:
        raise InputError(
            f"the Dask cluster failed: {error}. Mend it, and run the sweep again to resume."
        ) from error
    finally:
        running.clear()


def _announce_wait(address: str) -> None:
    """Python prints this on standard error, unless the program has set up its own logging."""
    logging.getLogger("contfil").warning(
        "Waiting for workers: the scheduler has none. Start one with: dask worker %s", address
    )


def sweep_blocks(pickled: bytes, device: str | None, boxes: list[Work]) -> list[Block]:
    """The task that a worker runs."""
    return list(compute(_unpickled(pickled), find_devices(device)[0], boxes))


@lru_cache(4)
def _unpickled(pickled: bytes) -> Job:
    """One object for all of a job's tasks, so that a worker compiles once."""
    return pickle.loads(pickled)


def _lost_cluster() -> tuple[type[BaseException], ...]:
    from concurrent.futures import CancelledError

    from distributed import KilledWorker

    return KilledWorker, CancelledError, OSError
