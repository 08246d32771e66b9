"""A second process that loads Matplotlib while the analysis runs, and draws while it is saved."""

import os
import pickle
import signal
import subprocess
import sys
from contextlib import suppress
from typing import Any

from contfil.results.base import Result

SERVE = "import sys; sys.path[:] = sys.argv[1:]; import contfil.cli.painter as p; p.serve()"


class Painter:
    """It only saves time: whatever goes wrong in it, the command draws the picture itself."""

    def __init__(self, is_wanted: bool) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        if is_wanted and "matplotlib" not in sys.modules and (os.cpu_count() or 1) > 1:
            with suppress(OSError):
                self._process = subprocess.Popen(
                    [sys.executable, "-c", SERVE, *sys.path],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    stderr=subprocess.DEVNULL,
                )

    def stop(self) -> None:
        if self._process is not None:
            with suppress(OSError), self._process:
                self._process.kill()

    def start(self, result: Result, suffix: str, **look: Any) -> None:
        if self._process is not None and self._process.stdin is not None:
            with suppress(OSError):
                pickle.dump((result, suffix, look), self._process.stdin)
                self._process.stdin.flush()

    def picture(self) -> tuple[bytes, list[str]] | None:
        """The content of the file and any notes, once they are ready."""
        if self._process is not None and self._process.stdout is not None:
            with suppress(EOFError, pickle.UnpicklingError):
                return pickle.load(self._process.stdout)
        return None


def serve() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # after Ctrl-C the partial result is drawn
    from contfil.plots import picture_of

    answer, sys.stdout = sys.stdout.buffer, sys.stderr
    result, suffix, look = pickle.load(sys.stdin.buffer)
    pickle.dump(picture_of(result, suffix, **look), answer)
    answer.flush()
