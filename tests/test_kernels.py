"""What makes the kernels fast, judged by their code and their calls, and not by a clock."""

import re
from functools import partial

import jax
import numpy as np
from jax.experimental import serialize_executable

import contfil
from contfil.flow.compiled import Kernels
from contfil.flow.native import as_one_kernel, compile_whole
from contfil.flow.process import double_precision
from contfil.flow.steppers import EXPLICIT


def modules_of(compiled):
    """How many pieces of machine code it has, which XLA's runtime calls one by one."""
    code = serialize_executable.serialize(compiled)[0]
    return len(set(re.findall(rb"[\w.-]*kernel_module[\w.]*", code)))


def test_the_mark_still_makes_one_piece_of_machine_code():
    from jax._src.config import enable_compilation_cache  # what is cached has lost its code

    kernels = Kernels(contfil.load("holling-treated")._equations, EXPLICIT)
    shoot, layouts = partial(kernels._call, "shoot"), kernels.layouts
    arguments = np.zeros(layouts.frame.size), np.zeros(layouts.shooting_input.size)
    with double_precision(), enable_compilation_cache(False):
        unmarked, marked = (
            modules_of(compile_whole(jax.jit(function).lower(*arguments)))
            for function in (shoot, as_one_kernel(shoot))
        )
    assert 0 < marked <= 3 < unmarked / 5  # one is the kernel, and the others may copy its results
