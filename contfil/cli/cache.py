"""JAX's on-disk cache of compiled code. The command turns it on; the library never does."""

import os
import sys
import warnings
from pathlib import Path
from tempfile import TemporaryFile


def enable_cache() -> None:
    """Call before JAX is imported. Worker processes inherit the setting."""
    # A damaged entry or a full disk only costs the time to compile again.
    warnings.filterwarnings("ignore", message="Error (reading|writing) persistent compilation")
    if "JAX_COMPILATION_CACHE_DIR" not in os.environ:
        try:
            folder = _user_cache() / "contfil"
            # Whoever can write here can run code as this user.
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            TemporaryFile(dir=folder).close()
        except (OSError, RuntimeError):
            return
        os.environ["JAX_COMPILATION_CACHE_DIR"] = str(folder)
    # By default JAX keeps only what took over a second, which few of our kernels do.
    os.environ.setdefault("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0")


def _user_cache() -> Path:
    if chosen := os.environ.get("LOCALAPPDATA" if sys.platform == "win32" else "XDG_CACHE_HOME"):
        return Path(chosen)
    return Path.home() / ("Library/Caches" if sys.platform == "darwin" else ".cache")
