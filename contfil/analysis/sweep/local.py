"""Share a sweep's blocks among the cores or the devices of this machine."""

import os
from collections.abc import Generator, Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import suppress
from queue import Empty, Full, Queue
from threading import Event, Lock
from typing import Any

from contfil.analysis.sweep.blocks import Block, Work, compute
from contfil.analysis.sweep.job import Job

POLL_SECONDS = 0.1  # a wait without a limit cannot be interrupted on Windows


def run_locally(
    job: Job, boxes: Iterator[Work], devices: list[Any]
) -> Generator[Block, None, None]:
    """Each thread drives one device, or one core, and takes a box whenever it has room."""
    if devices[0].platform == "cpu":
        devices = [devices[i % len(devices)] for i in range(max(_cores(), len(devices)))]
    ready: Queue[Block | Exception | None] = Queue(2 * len(devices))
    stopped, taking = Event(), Lock()

    def next_box() -> Work | None:
        with taking:
            return next(boxes, None)

    def checkpoint() -> None:
        if stopped.is_set():
            raise CancelledError

    def hand_over(item: Block | Exception | None) -> None:
        while not stopped.is_set():
            with suppress(Full):
                return ready.put(item, timeout=POLL_SECONDS)

    def work(device: Any) -> None:
        try:
            for block in compute(job, device, iter(next_box, None), checkpoint):
                hand_over(block)
            hand_over(None)
        except Exception as error:
            hand_over(error)

    with ThreadPoolExecutor(len(devices)) as threads:
        try:
            for device in devices:
                threads.submit(work, device)
            for _ in devices:
                yield from iter(lambda: _take(ready), None)
        finally:
            stopped.set()


def _take(ready: Queue[Block | Exception | None]) -> Block | None:
    while True:
        with suppress(Empty):
            item = ready.get(timeout=POLL_SECONDS)
            if isinstance(item, Exception):
                raise item
            return item


def _cores() -> int:
    """Those that this process may use, which under SLURM are not all of the machine's."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
