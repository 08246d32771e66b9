"""What makes the kernels fast, judged by their code and their calls, and not by a clock."""

import re
from functools import partial

import jax
import numpy as np
import pytest
from jax.experimental import serialize_executable
from jax.experimental.compilation_cache import compilation_cache

import contfil
from contfil.continuation.newton import EXACT, correct_along
from contfil.flow.compiled import Kernels, kernels_for
from contfil.flow.native import as_one_kernel, compile_whole
from contfil.flow.process import double_precision
from contfil.flow.steppers import EXPLICIT
from contfil.flow.system import System
from contfil.search.orbits.known import KnownSets
from contfil.search.orbits.limit_sets import limit_set
from contfil.search.orbits.starts import launch_from


def modules_of(compiled):
    """How many pieces of machine code it has, which XLA's runtime calls one by one."""
    code = serialize_executable.serialize(compiled)[0]
    return len(set(re.findall(rb"[\w.-]*kernel_module[\w.]*", code)))


@pytest.fixture
def without_cache():
    """What is cached has lost its code. JAX reads its setting only after a reset."""
    from jax._src.config import enable_compilation_cache

    with enable_compilation_cache(False):
        compilation_cache.reset_cache()
        yield
    compilation_cache.reset_cache()


def test_the_mark_still_makes_one_piece_of_machine_code(without_cache):
    kernels = Kernels(contfil.load("holling-treated")._equations, EXPLICIT)
    shoot, layouts = partial(kernels._call, "shoot"), kernels.layouts
    arguments = np.zeros(layouts.frame.size), np.zeros(layouts.shooting_input.size)
    with double_precision():
        unmarked, marked = (
            modules_of(compile_whole(jax.jit(function).lower(*arguments)))
            for function in (shoot, as_one_kernel(shoot))
        )
    assert 0 < marked <= 3 < unmarked / 5  # one is the kernel, and the others may copy its results


@pytest.mark.parametrize(
    ("case", "values", "span"),
    [
        ("holling-ipm", {}, {"ET": (5, 6)}),
        ("holling-ipm", {"ET": 11}, {"K": (8, 9)}),
        ("dry-friction", {}, {"omega": (1.71, 1.72)}),
    ],
    ids=["sliding", "smooth", "forced"],
)
def test_the_compiled_corrector_is_newtons_method_in_one_call(case, values, span, monkeypatch):
    model = contfil.load(case).with_parameters(values)
    with double_precision():
        system, q = System(model, span), np.full(1, 0.5)
        orbit = launch_from(system, system.scattered(1)[0], q)
        point = limit_set(KnownSets(system, q, []), orbit).point.heading()
        calls, kernel = [], system.integrators.shoot
        monkeypatch.setattr(system.integrators, "shoot", lambda *a: calls.append(1) or kernel(*a))

        def corrected():
            calls.clear()
            guess = point.u + 0.01 * point.tangent
            return correct_along(point.problem, guess, point.tangent, tolerance=EXACT).u, len(calls)

        fast, few = corrected()
        monkeypatch.setattr(System, "can_close", lambda *_: False)
        slow, many = corrected()
    assert fast == pytest.approx(slow, abs=1e-9)
    assert few == 1 or (few == 2 < many and point.problem.slides)  # a slide's end is curved
    assert many > 1


@pytest.mark.long
def test_the_rules_of_an_intersection_are_compiled_only_for_an_orbit_that_meets_one(tmp_path):
    path = tmp_path / "corner.toml"
    path.write_text(
        '[equations]\nx = "-sign(x)"\ny = "-sign(y)"\nz = "-z"\n'
        "[bounds]\nx = [-3, 3]\ny = [-3, 3]\nz = [0, 1]\n"
    )
    model, start = contfil.load(path), {"x": 1, "y": 2, "z": 1}
    whole = kernels_for(model._equations, intersects=True)
    contfil.simulate(model, start, 1.5)
    assert not whole.has("orbit")
    end = contfil.simulate(model, start, 3).path.x[-1]
    assert whole.has("orbit")
    assert end == pytest.approx([0, 0, np.exp(-3)], abs=1e-10)


def test_what_a_kernel_returns_does_not_keep_its_whole_table_in_memory():
    def held(array):
        return held(array.base) if isinstance(array.base, np.ndarray) else array.nbytes

    with double_precision():
        system = System(contfil.load("holling-ipm"), {"ET": (3, 8.9)})
        z, q = np.full(2, 0.3), np.array([0.5])
        orbit = launch_from(system, z, q)
        steps, local = orbit.advance(2), system.local(z[None], q, (-1,))
    for array in (steps.dense, orbit.at.z, local.rates):
        assert held(array) < 2000
