"""A limit on the time of an analysis, which then ends as it does after Ctrl-C."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_deadline: ContextVar[float] = ContextVar("deadline", default=float("inf"))


class TimeUp(KeyboardInterrupt):
    pass


@contextmanager
def time_limit_of(seconds: float | None, started: float) -> Iterator[None]:
    """`started` is a reading of `time.monotonic`. A limit that is in force already stays so."""
    own = float("inf") if seconds is None else started + seconds
    token = _deadline.set(min(own, _deadline.get()))
    try:
        yield
    finally:
        _deadline.reset(token)


def check_time() -> None:
    if time.monotonic() > _deadline.get():
        raise TimeUp
