"""Compiled kernels on disk, by model. JAX's own cache spares compiling, but not tracing.

They lie in the folder of JAX's cache, so nothing is kept unless that is turned on.
"""

import math
import os
import pickle
import platform
import subprocess
import sys
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext, suppress
from functools import cache
from hashlib import sha256
from pathlib import Path
from secrets import token_hex
from typing import Any

import jax
import jaxlib
import numpy as np
from jax.experimental import serialize_executable

from contfil.flow import cache_folder
from contfil.flow.native import as_one_kernel, compile_whole
from contfil.model.equations import Equations
from contfil.model.runtime import running_on
from contfil.version import __version__

# The source that decides what a kernel does: all that this layer can import.
TRACED: tuple[str, ...] = ("flow/**/*.py", "hybrid/**/*.py", "model/**/*.py", "results/**/*.py")
TRACED += ("errors.py", "tolerances.py", "version.py")
DIGEST_BYTES = 32
# The lines of Linux's /proc/cpuinfo that tell which instructions run, on x86, ARM, POWER, RISC-V.
PROCESSOR_FIELDS = {"vendor_id", "cpu family", "model", "flags", "cpu", "isa"}
PROCESSOR_FIELDS |= {"Features", "CPU implementer", "CPU part"}


class Entry:
    """The place of one kernel for one device.

    Only a model that was read from text has a lasting name. The others are left to JAX's cache.
    """

    def __init__(self, equations: Equations, device: Any, *details: object) -> None:
        self._device, self._folder, self._path = device, _folder(), None
        self._room = cache_folder.most_bytes()
        if self._folder and _is_plain(equations.key):
            backend = device.platform, device.client.platform_version, device.device_kind, device.id
            key = repr((_toolchain(), backend, equations.key, details))
            self._path = self._folder / f"{cache_folder.PREFIX}{sha256(key.encode()).hexdigest()}"

    def load(self) -> jax.stages.Compiled | None:
        data = cache_folder.fetch(self._path) if self._path else b""
        digest, body = data[:DIGEST_BYTES], data[DIGEST_BYTES:]
        if digest != sha256(body).digest():
            return None
        # Whatever keeps JAX from loading it, the remedy is to compile it again.
        with suppress(Exception), running_on(self._device):
            code, inputs, outputs = pickle.loads(body)
            return serialize_executable.deserialize_and_load(
                code, inputs, outputs, backend=self._device.client, execution_devices=[self._device]
            )
        return None

    def lower(self, function: Callable[..., Any], *arguments: Any) -> jax.stages.Lowered:
        """Trace `function` as one kernel, for `compile`."""
        marked = as_one_kernel(function)
        # What comes out of JAX's cache has lost its object code, so a new name keeps it out.
        marked.__name__ = f"kernel_{token_hex(8)}" if self._path else cache_folder.FUNCTION
        with running_on(self._device):
            return jax.jit(marked).lower(*arguments)

    def compile(self, lowered: jax.stages.Lowered, **options: Any) -> jax.stages.Compiled:
        """Compile the kernel with any further options of XLA's, and keep it."""
        with running_on(self._device), _unkept_by_jax() if self._path else nullcontext():
            compiled = compile_whole(lowered, **options)
        if self._path:
            with suppress(jax.errors.JaxRuntimeError, NotImplementedError, ValueError):
                body = pickle.dumps(serialize_executable.serialize(compiled))
                cache_folder.store(self._path, sha256(body).digest() + body)
        if self._folder:
            cache_folder.trim(self._folder, self._room)
        return compiled


def _folder() -> Path | None:
    folder = str(jax.config.values["jax_compilation_cache_dir"] or "")
    is_on = folder and jax.config.values["jax_enable_compilation_cache"] and "://" not in folder
    return Path(folder) if is_on else None


def _unkept_by_jax() -> AbstractContextManager[Any]:
    """JAX has no public way to set this for one thread. Without it, `trim` removes the copy."""
    try:
        from jax._src.config import persistent_cache_min_compile_time_secs
    except ImportError:
        return nullcontext()
    return persistent_cache_min_compile_time_secs(math.inf)


def _is_plain(key: object) -> bool:
    return all(map(_is_plain, key)) if isinstance(key, tuple) else isinstance(key, str | int)


@cache
def _toolchain() -> str:
    """All that machine code depends on beside the model: our source, JAX, and the processor."""
    package, digest = Path(__file__).parents[1], sha256()
    for path in sorted(path for pattern in TRACED for path in package.glob(pattern)):
        digest.update(path.read_bytes())
    versions = __version__, jax.__version__, jaxlib.__version__, os.environ.get("XLA_FLAGS")
    return digest.hexdigest() + repr((versions, sys.platform, platform.machine(), _processor()))


def _processor() -> list[str]:
    """NumPy lists only the features that it uses itself, and LLVM uses more."""
    features = np._core._multiarray_umath.__cpu_features__  # type: ignore[attr-defined]
    lines = [os.environ.get("PROCESSOR_IDENTIFIER", "")]  # on Windows: maker, family and model
    with suppress(OSError, subprocess.SubprocessError):
        if sys.platform == "darwin":
            command = ["/usr/sbin/sysctl", "-n", "machdep.cpu.brand_string"]
            lines.append(subprocess.check_output(command, text=True))
        else:
            lines += _first_core()
    return [repr(features), *lines]


def _first_core() -> list[str]:
    with open("/proc/cpuinfo", encoding="ascii", errors="replace") as file:
        lines = iter(lambda: file.readline().strip(), "")
        return [line for line in lines if line.partition(":")[0].strip() in PROCESSOR_FIELDS]
