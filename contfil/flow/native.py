"""Compile a function of small arrays into one piece of machine code."""

from collections.abc import Callable
from typing import Any

import jax
from jax.experimental.xla_metadata import set_xla_metadata


def as_one_kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Mark `function`, for use under `jax.jit`, so that XLA's CPU backend emits it whole.

    Left alone, that backend dispatches every operation of a loop body separately, which costs
    more than the arithmetic of a small model. The mark is the one that XLA puts on small loops
    itself. It changes no result, and it is set on the CPU only.
    """
    inner = jax.jit(function)

    def whole(*arguments: Any) -> Any:
        return set_xla_metadata(inner(*arguments), xla_cpu_small_call="true", inlineable="false")

    def marked(*arguments: Any) -> Any:
        return jax.lax.platform_dependent(*arguments, cpu=whole, default=inner)

    return marked


def compile_whole(lowered: jax.stages.Lowered, **options: Any) -> jax.stages.Compiled:
    """Compile a function that holds a marked one, with any further options of XLA's."""
    # At a higher level LLVM unrolls short loops and then leaves them scalar, and takes longer.
    options.setdefault("xla_backend_optimization_level", 1)
    # XLA hands large sums to a library by default, which cannot be called from within one kernel.
    with jax.enable_x64(True):
        try:
            return lowered.compile({"xla_cpu_experimental_ynn_fusion_type": "", **options})
        except jax.errors.JaxRuntimeError as error:
            if "ynn_fusion_type" not in str(error):
                raise
            return lowered.compile(options)  # a version of XLA without that option
