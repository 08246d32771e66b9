"""What an analysis needs of the process that it runs in, and gives back afterwards."""

import os
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from threading import Lock
from typing import Any, TypeVar

import jax
import numpy as np
from threadpoolctl import threadpool_limits

Answer = TypeVar("Answer")

_HELPER = ThreadPoolExecutor(1)  # its thread starts with its first job
_BLAS = Lock()  # held by the analysis that has limited BLAS
_first_process: int | None = None  # the one that started JAX's threads


def processor() -> Any:
    """Where small sequential work runs, since each call of a GPU would cost more than the work."""
    return jax.local_devices(backend="cpu")[0]


@contextmanager
def double_precision() -> Iterator[None]:
    """The setting for every use of a `System`.

    Overflow and NaN are answers here, not warnings. The matrices are too small for threads to
    pay, and on a busy machine BLAS's waiting threads cost more than the work.
    """
    _refuse_fork()
    with (
        jax.enable_x64(True),
        jax.default_device(processor()),
        np.errstate(all="ignore"),
        _single_threaded_blas(),
    ):
        yield


def side_by_side(own: Callable[[], Answer], other: Callable[[], Answer]) -> tuple[Answer, Answer]:
    """Run two calls of kernels on two cores. From one thread, JAX would run them in turn."""
    future = _HELPER.submit(jax.enable_x64(True)(other))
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


def _refuse_fork() -> None:
    """A fork copies JAX's locks without its threads, so its next computation would never end."""
    global _first_process
    _first_process = _first_process or os.getpid()
    if _first_process != os.getpid():
        raise RuntimeError(
            "this process was forked after an analysis, and JAX would hang in it. Start the "
            'workers afresh, with multiprocessing.get_context("spawn").Pool(), or make the pool '
            "before the first analysis."
        )
