"""Ending an analysis early, by Ctrl-C or at a time limit, with what it has found so far."""

import time
from collections.abc import Iterator
from contextlib import contextmanager

from contfil.errors import InputError
from contfil.flow.deadline import TimeUp, time_limit_of
from contfil.model.model import check_number
from contfil.search.messages import Messages


class Stop:
    """The time counts from when this is made."""

    def __init__(self, seconds: float | None) -> None:
        self._seconds = None if seconds is None else check_number(seconds, "the time limit")
        if self._seconds is not None and self._seconds <= 0:
            raise InputError(f"the time limit must be a positive number of seconds, not {seconds}.")
        self._started, self.has_come = time.monotonic(), False

    @contextmanager
    def kept(self, messages: Messages, what_is_left: str) -> Iterator[None]:
        try:
            with time_limit_of(self._seconds, self._started):
                yield
        except KeyboardInterrupt as stop:
            self.has_come = True
            cause = (
                f"Stopped at the time limit of {self._seconds:g} s"
                if isinstance(stop, TimeUp)
                else "Interrupted"
            )
            messages.problem(f"{cause}: {what_is_left}.")
