"""Other machines and other programs: a GPU as JAX's default, JAX's settings, and forks."""

import json
import math
import os
import subprocess
import sys
from pathlib import Path

import jax
import pytest

import contfil
from contfil.flow.batch import stream
from contfil.flow.batch.lyapunov import Lyapunov
from contfil.flow.batch.settle import Settle
from contfil.flow.steppers import EXPLICIT, IMPLICIT

# A second client of the CPU stands in for a GPU: JAX takes it for another backend, and the default.
STAND_IN = """
import jax, jax.extend.backend
from jax._src.xla_bridge import make_cpu_client
jax.extend.backend.register_backend_factory("standin", make_cpu_client, priority=1000)
"""
TWO_RUNS = """
import json, contfil
from contfil.flow import compiled, kernel_cache
from contfil.flow.batch import stream

stream.CPU_LANES, stream.CPU_OPTIONS = 2, {"xla_llvm_disable_expensive_passes": True}
lower, traced = kernel_cache.Entry.lower, []
kernel_cache.Entry.lower = lambda *given: traced.append(1) or lower(*given)
model, runs = contfil.load("thermostat"), []
for _ in range(2):
    runs.append([JOB, len(traced)])
    for kept in (traced.clear, compiled._kept.cache_clear, stream._compile.cache_clear):
        kept()
assert jax.devices()[0].client is not jax.devices("cpu")[0].client
print(json.dumps(runs))
"""
STRICT = {
    "JAX_NUMPY_RANK_PROMOTION": "raise",
    "JAX_NUMPY_DTYPE_PROMOTION": "strict",
    "JAX_DEBUG_NANS": "1",
    "JAX_DEBUG_INFS": "1",
    "JAX_DISABLE_JIT": "1",
    "JAX_TRANSFER_GUARD": "disallow",
}
FORKS = """
import multiprocessing, jax.numpy as jnp, contfil
from contfil.flow.process import double_precision

def rate(_):
    with double_precision():
        return float(model._equations.rates([jnp.ones(())], [2.0], [1.0] * count, 0.0)[0])

for count in (4, 9):
    model = contfil.Model(
        lambda x, p, on: [sum(on.values()) - x[0]],
        switch={f"s{k}": lambda x, p, k=k: x[0] - k for k in range(count)},
        resets={"dose": {"every": lambda p: p["T"], "set": lambda x, p: x + 1}},
        parameters={"T": 2},
        bounds={"x": (0, 9)},
    )
    with multiprocessing.get_context("fork").Pool(1) as pool:
        try:
            print(pool.apply_async(rate, (0,)).get(120))
        except RuntimeError as error:
            print(error)
"""


def python(script, **environment):
    command = [sys.executable, "-c", script]
    done = subprocess.run(command, env=os.environ | environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def check_two_runs(job, expected, folder, **environment):
    script = STAND_IN + TWO_RUNS.replace("JOB", job)
    cache = {"JAX_COMPILATION_CACHE_DIR": str(folder), "JAX_ENABLE_COMPILATION_CACHE": "1"}
    (first, traced), (second, again) = json.loads(python(script, **cache, **environment))
    assert first == second == pytest.approx(expected, rel=1e-6)
    assert traced > again == 0


@pytest.mark.long
def test_a_second_run_beside_another_default_backend_in_a_strict_program(tmp_path):
    job = "contfil.simulate(model, [15], 2).segments[0].end"
    check_two_runs(job, 2 * math.log(15 / 9), tmp_path, JAX_PLATFORMS="standin", **STRICT)


@pytest.mark.trial
@pytest.mark.parametrize("device", [None, "cpu", "cpu:1"])
def test_a_second_sweep_on_each_backend_and_device(device, tmp_path):
    job = f"contfil.sweep(model, {{'Ta': (9, 10, 2)}}, [15], device={device!r})['high'].max()"
    flags = f"{os.environ.get('XLA_FLAGS', '')} --xla_force_host_platform_device_count=2"
    check_two_runs(job, 21, tmp_path, XLA_FLAGS=flags, **STRICT)


@pytest.mark.trial
def test_jax_that_has_started_without_the_cpu_is_named():
    script = """
jax.devices()
import contfil
try:
    contfil.simulate(contfil.load("thermostat"), [15], 1)
except contfil.InputError as error:
    print(error)
"""
    assert "JAX_PLATFORMS=cuda,cpu" in python(STAND_IN + script, JAX_PLATFORMS="standin")


@pytest.mark.long
@pytest.mark.skipif(sys.platform != "linux", reason="forks")
def test_a_fork_after_building_a_model_works_or_names_the_remedy():
    few, many = python(FORKS).splitlines()
    assert float(few) == 3 and 'get_context("spawn")' in many


@pytest.mark.trial
@pytest.mark.parametrize("task", [Settle, Lyapunov])
@pytest.mark.parametrize("stepper", [EXPLICIT, IMPLICIT], ids=["explicit", "implicit"])
@pytest.mark.parametrize("case", ["two-levels", "thermostat", "impact-oscillator"])
def test_every_kernel_of_a_sweep_lowers_for_cuda(case, stepper, task):
    from contfil.analysis.prepare import prepare_grid
    from contfil.flow.process import double_precision

    with double_precision():
        equations = prepare_grid(contfil.load(case), {}, "explicit")[0].model._equations
    with jax.enable_x64(True):
        thorough = task(equations, stepper, resolves=True)
        run, arguments = stream.program(thorough, stream.ACCELERATOR_LANES)
        text = run.trace(*arguments).lower(lowering_platforms=("cuda",)).as_text()
    assert "stablehlo.while" in text
    assert not any(mark in text for mark in ("custom_call", "xla_cpu", "inlineable"))


@pytest.mark.trial
def test_the_benchmark_for_a_gpu_runs_on_a_second_host_device():
    script = Path(__file__).parents[1] / "benchmarks/sweep/gpu.py"
    command = [sys.executable, script, "--device", "cpu:1", "--points", "400"]
    flags = {"XLA_FLAGS": "--xla_force_host_platform_device_count=2"}
    text = subprocess.check_output(command, env=os.environ | flags, text=True)
    assert "| cpu:1 |" in text and "The results agree" in text
