"""Compile each kernel once a model, in the background where that saves waiting."""

from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from functools import cached_property, lru_cache, partial
from typing import Any

import jax
import numpy as np

from contfil.flow import kernels
from contfil.flow.field import FREE, dimension
from contfil.flow.native import as_one_kernel, compile_whole
from contfil.model.equations import Equations

KEPT_MODELS = 32
MOST_POINTS = 128  # in one call; fewer for many states, so that unused capacity stays cheap
MOST_PIECES = 32
TABLE_ENTRIES = 8192


class Kernels:
    """The compiled functions of one set of equations. Call them under `jax.enable_x64`."""

    def __init__(self, equations: Equations) -> None:
        size = dimension(equations)
        entries = size * (size + 1 + FREE)
        self.points = int(np.clip(TABLE_ENTRIES // (2 * entries), 2, MOST_POINTS))
        self.pieces = int(np.clip(TABLE_ENTRIES // entries, 4, MOST_PIECES))
        self.shapes = {
            "local": (self.points + 1, size + FREE),
            "shoot": (self.pieces + 1, size + 2 + FREE),
            "orbit": (size + FREE + 8,),
            "curvature": (5, size + FREE),
        }
        self._equations = equations
        self._frame_size = 3 * len(equations.parameters) + 5 * size + 2
        self._started: dict[str, Future[Callable[..., Any]]] = {}

    def prepare(self, *names: str) -> None:
        """Trace the named kernels now, each while the one before it compiles."""
        for name in names:
            if name in self._started:
                continue
            function = jax.jit(partial(getattr(kernels, f"{name}_kernel"), self._equations))
            arguments = np.zeros(self._frame_size), np.zeros(self.shapes[name])
            with jax.enable_x64(True):
                lowered = jax.jit(as_one_kernel(function)).lower(*arguments)
            pool = ThreadPoolExecutor(1)
            self._started[name] = pool.submit(_compile, lowered, function, arguments)
            pool.shutdown(wait=False)

    def _get(self, name: str) -> Callable[..., Any]:
        self.prepare(name)
        return self._started[name].result()

    local = cached_property(partial(_get, name="local"))
    shoot = cached_property(partial(_get, name="shoot"))
    orbit = cached_property(partial(_get, name="orbit"))
    curvature = cached_property(partial(_get, name="curvature"))


def _compile(whole: jax.stages.Lowered, function: Any, arguments: Any) -> Callable[..., Any]:
    try:
        return compile_whole(whole)
    except jax.errors.JaxRuntimeError:  # a scatter or a library call cannot be within one kernel
        with jax.enable_x64(True):
            return function.lower(*arguments).compile()


@lru_cache(KEPT_MODELS)
def kernels_for(equations: Equations) -> Kernels:
    return Kernels(equations)
