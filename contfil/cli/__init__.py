"""The `contfil` command: a thin layer on the library."""

import atexit
import gc
import os
from collections.abc import Sequence

from contfil.cli.interrupt import ended_by_interrupt

# Between collections of garbage. At Python's own rate they slow imports and tracing by a fifth.
ALLOCATIONS = 100_000
ENVIRONMENT = {
    "OPENBLAS_NUM_THREADS": "1",  # its threads spin as they start, and no analysis uses them
    "JAX_TRACEBACK_IN_LOCATIONS_LIMIT": "0",  # the compiler has no use for our source's lines
    "JAX_INCLUDE_FULL_TRACEBACKS_IN_LOCATIONS": "0",
}


def main(arguments: Sequence[str] | None = None) -> None:
    """Run the command line, and exit with its status."""
    if arguments is None:  # the process is ours
        for name, value in ENVIRONMENT.items():
            os.environ.setdefault(name, value)
        gc.set_threshold(ALLOCATIONS)
        atexit.register(gc.freeze)  # or else Python searches all of JAX for garbage as it exits
    with ended_by_interrupt():
        from contfil.cli.app import run
    run(arguments)
