"""Ctrl-C that works while JAX is loading or running."""

import signal
import sys
from _thread import interrupt_main
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from threading import Timer
from typing import Any

# Long enough, in seconds, for the callback that swallowed the interrupt to have returned.
RETRY_AFTER = 0.01


def import_jax() -> None:
    """An exception in the middle of this import can crash Python, so Ctrl-C just ends it."""
    handler = signal.getsignal(signal.SIGINT)
    if handler is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    try:
        import_module("jax")
    finally:
        signal.signal(signal.SIGINT, handler)


@contextmanager
def interrupts_delivered() -> Iterator[None]:
    """JAX hooks into the garbage collector, where Python drops exceptions. Send Ctrl-C again."""
    previous = sys.unraisablehook

    def hook(dropped: Any) -> None:
        if issubclass(dropped.exc_type, KeyboardInterrupt):
            Timer(RETRY_AFTER, interrupt_main).start()
        else:
            previous(dropped)

    sys.unraisablehook = hook
    try:
        yield
    finally:
        sys.unraisablehook = previous
