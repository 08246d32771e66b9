"""Compile each kernel once a model, in the background where that saves waiting."""

from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from dataclasses import replace
from functools import cached_property, lru_cache, partial
from typing import Any

import jax
import numpy as np

from contfil.flow.kernel_cache import Entry
from contfil.flow.kernels.corrector import has_corrector, shoot_kernel
from contfil.flow.kernels.delayed_orbit import delayed_orbit_kernel
from contfil.flow.kernels.orbit import orbit_kernel
from contfil.flow.kernels.pointwise import (
    attraction_kernel,
    curvature_kernel,
    landings_kernel,
    local_kernel,
    resolve_kernel,
)
from contfil.flow.kernels.records import LARGE, Layouts
from contfil.flow.process import return_freed_memory
from contfil.flow.steppers import EXPLICIT
from contfil.flow.steppers.base import Stepper
from contfil.flow.structure import Structure
from contfil.hybrid.field import has_intersections
from contfil.model.equations import Equations
from contfil.model.runtime import processor, running_on
from contfil.results.modes import Mode

KEPT_MODELS = 32
LONG_COMPILE = 2.0  # seconds, after which what the compiler has freed is worth giving back
# They run too briefly to repay LLVM's optimisation, as do all kernels of points in a large model.
UNOPTIMISED = ("resolve", "attraction", "curvature")


class Kernels:
    """The compiled functions of one set of equations. Call them under `double_precision`."""

    def __init__(self, equations: Equations, stepper: Stepper) -> None:
        self._equations, self.stepper = equations, stepper
        self.layouts = layouts = Layouts(equations)
        orbit = delayed_orbit_kernel if equations.unfolds else orbit_kernel
        self._functions: dict[str, Callable[..., Any]] = {
            "local": partial(local_kernel, equations, layouts),
            "landings": partial(landings_kernel, equations, layouts),
            "resolve": partial(resolve_kernel, equations, layouts),
            "attraction": partial(attraction_kernel, equations, layouts),
            "shoot": partial(shoot_kernel, equations, stepper, layouts),
            "orbit": partial(orbit, equations, stepper, layouts),
        }
        self.is_in_pieces = False  # whether XLA could not make one function of some kernel
        self._traced: dict[str, Callable[[], Callable[..., Any]]] = {}  # each finishes its kernel
        self._started: dict[str, Future[Callable[..., Any]]] = {}

    @property
    def for_search(self) -> tuple[str, ...]:
        """Those that a search is likely to call, in the order in which to prepare them."""
        equations = self._equations
        if equations.unfolds or not Structure(equations).may_cycle:
            return ("orbit",)
        # Orbits are needed first, but with its corrector the other takes twice as long to compile.
        return ("shoot", "orbit") if has_corrector(equations, self.stepper) else ("orbit", "shoot")

    def prepare(self, *names: str) -> None:
        """Load or trace the named kernels now, each while the one before it compiles."""
        for name in names:
            if name not in self._started:
                self.trace(name)
                pool = ThreadPoolExecutor(1)
                self._started[name] = pool.submit(self._traced.pop(name))
                pool.shutdown(wait=False)

    def has(self, *names: str) -> bool:
        """Whether these are ready to be called."""
        return all(name in self._started and self._started[name].done() for name in names)

    def trace(self, name: str) -> None:
        """The part of preparing a kernel that needs Python, for while another one compiles."""
        if name not in self._traced and name not in self._started:
            entry = Entry(self._equations, processor(), name, self.stepper)
            if (kept := entry.load()) is not None:
                self._traced[name] = lambda: kept
                return
            function = jax.jit(partial(self._call, name))
            kind = name.split()[0]
            shapes = self.layouts.frame.size, self.layouts.task_shapes[kind]
            arguments = np.zeros(shapes[0]), np.zeros(shapes[1])
            lowered = entry.lower(function, *arguments)
            is_large = self.layouts.size + len(self._equations.switches) >= LARGE
            is_brief = kind in UNOPTIMISED or (is_large and kind not in ("shoot", "orbit"))
            level = 0 if is_brief else 1
            self._traced[name] = partial(self._compile, lowered, function, arguments, entry, level)

    def _compile(
        self, whole: jax.stages.Lowered, function: Any, arguments: Any, entry: Entry, level: int
    ) -> Callable[..., Any]:
        try:
            return entry.compile(whole, xla_backend_optimization_level=level)
        except jax.errors.JaxRuntimeError:  # one kernel cannot hold a scatter or a library call
            self.is_in_pieces = True
            with running_on(processor()):
                return function.lower(*arguments).compile()

    def _call(self, name: str, frame: jax.Array, task: jax.Array) -> Any:
        return self._functions[name](self.layouts.frame.unpack(frame), task)

    def _get(self, name: str) -> Callable[..., Any]:
        self.prepare(name)
        while not wait([self._started[name]], LONG_COMPILE).done:
            return_freed_memory()
        return self._started[name].result()

    local = cached_property(partial(_get, name="local"))
    landings = cached_property(partial(_get, name="landings"))
    resolve = cached_property(partial(_get, name="resolve"))
    attraction = cached_property(partial(_get, name="attraction"))
    shoot = cached_property(partial(_get, name="shoot"))
    orbit = cached_property(partial(_get, name="orbit"))

    def curvature(self, mode: Mode) -> Callable[..., Any]:
        """Each mode has its own, since third derivatives of all the rules compile for seconds."""
        name = f"curvature {mode}"
        self._functions[name] = partial(curvature_kernel, self._equations, self.layouts, mode)
        return self._get(name)


def kernels_for(
    equations: Equations, stepper: Stepper = EXPLICIT, intersects: bool = False
) -> Kernels:
    """Unless asked for, they lack the rules for sliding on several thresholds at once."""
    if has_intersections(equations.switches) and not intersects:
        equations = replace(equations, key=(equations.key, "apart"), intersects=False)
    return _kept(equations, stepper)


_kept = lru_cache(KEPT_MODELS)(Kernels)
