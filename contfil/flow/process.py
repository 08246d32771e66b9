"""What an analysis needs of the process that it runs in, and gives back afterwards."""

import ctypes
import gc
import os
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from importlib import import_module
from threading import Event, Lock
from typing import TypeVar

import numpy as np
from threadpoolctl import threadpool_limits

from contfil.model.runtime import own_settings, processor, running_on

Answer = TypeVar("Answer")

ALLOCATIONS = 50_000  # at least, between collections of garbage, of which an analysis leaves little

_HELPER = ThreadPoolExecutor(1)  # its thread starts with its first job
_PROCESS = Lock()  # held by the analysis that has changed its settings
workers_take_cores = Event()  # while it is set, a second thread would only wait for a core


@contextmanager
def double_precision() -> Iterator[None]:
    """The setting for every use of a `System`.

    Overflow and NaN are answers here, not warnings. The matrices are too small for threads to
    pay, and on a busy machine BLAS's waiting threads cost more than the work.
    """
    with running_on(processor()), np.errstate(all="ignore"), _whole_process():
        yield


def side_by_side(own: Callable[[], Answer], other: Callable[[], Answer]) -> tuple[Answer, Answer]:
    """Run two calls of kernels on two cores. From one thread, JAX would run them in turn."""
    if workers_take_cores.is_set():
        return own(), other()
    future = _HELPER.submit(own_settings()(other))
    return own(), future.result()


def return_freed_memory() -> None:
    """GNU's C library keeps what each thread frees for that thread. Others have no such call."""
    with suppress(AttributeError, OSError, TypeError):
        ctypes.CDLL(None).malloc_trim(0)


@contextmanager
def _whole_process() -> Iterator[None]:
    """BLAS and the collector have one setting each. An analysis that overlaps another leaves them
    alone, since it would take the other's settings for those to restore."""
    if not _PROCESS.acquire(blocking=False):
        yield
        return
    before = gc.get_threshold()
    try:
        gc.set_threshold(before[0] and max(before[0], ALLOCATIONS))
        if os.environ.get("OPENBLAS_NUM_THREADS") != "1":
            import_module("scipy.linalg")  # its BLAS can be limited only once it is loaded
        with threadpool_limits(1, "blas"):
            yield
    finally:
        gc.set_threshold(*before)
        _PROCESS.release()
