"""What an analysis needs of the process that it runs in, and gives back afterwards."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from threading import Event, Lock
from typing import TypeVar

import numpy as np
from threadpoolctl import threadpool_limits

from contfil.model.runtime import own_settings, processor, running_on

Answer = TypeVar("Answer")

_HELPER = ThreadPoolExecutor(1)  # its thread starts with its first job
_BLAS = Lock()  # held by the analysis that has limited BLAS
workers_take_cores = Event()  # while it is set, a second thread would only wait for a core


@contextmanager
def double_precision() -> Iterator[None]:
    """The setting for every use of a `System`.

    Overflow and NaN are answers here, not warnings. The matrices are too small for threads to
    pay, and on a busy machine BLAS's waiting threads cost more than the work.
    """
    with running_on(processor()), np.errstate(all="ignore"), _single_threaded_blas():
        yield


def side_by_side(own: Callable[[], Answer], other: Callable[[], Answer]) -> tuple[Answer, Answer]:
    """Run two calls of kernels on two cores. From one thread, JAX would run them in turn."""
    if workers_take_cores.is_set():
        return own(), other()
    future = _HELPER.submit(own_settings()(other))
    return own(), future.result()


@contextmanager
def _single_threaded_blas() -> Iterator[None]:
    """BLAS has one setting for the process. An analysis that overlaps another leaves it alone,
    since it would take the other's limit for the setting to restore."""
    if not _BLAS.acquire(blocking=False):
        yield
        return
    try:
        with threadpool_limits(1, "blas"):
            yield
    finally:
        _BLAS.release()
