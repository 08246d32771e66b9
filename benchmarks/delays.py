"""Delayed orbits beside jitcdde, at the same accuracy.

    pip install jitcdde  # it needs a C compiler
    python benchmarks/delays.py

Times are the least of three runs, by the clock, and without compiling, which is given apart. Both
orbits are on a cycle, so an error adds up as one of phase. contfil runs at its own tolerance.
jitcdde runs at tighter and tighter ones, until it is as accurate or gains no more.
"""

import contextlib
import sys
import tempfile
import time
import warnings

import numpy as np
import symengine
from jitcdde import jitcdde, t, y

import contfil

MACKEY_GLASS = """
[equations]
x = "0.2*x(t - 10)/(1 + x(t - 10)^10) - 0.1*x"
[bounds]
x = [0, 2]
"""
PATIENCE = 20.0  # seconds for one run of jitcdde, after which it is made no tighter


def gestation(width):
    """With a sigmoid for the switch."""
    x, prey, on = y(0), y(0, t - 0.3), (1 + symengine.tanh((y(0) - 2.5) / width)) / 2
    return [
        3 * x * (1 - x / 4.5) - 3 * x * y(1) / (1 + 2 * x / 3) - on * 0.25 * x,
        2.5 * prey * y(1, t - 0.3) / (1 + 2 * prey / 3) - (2 + on * 0.1) * y(1) + on * 0.2,
    ]


def seconds(function, repeats=3):
    times = []
    while len(times) < repeats and sum(times) < PATIENCE:
        start, value = time.perf_counter(), function()
        times.append(time.perf_counter() - start)
    return min(times), value


def with_jitcdde(field, start, delay, until, tolerance):
    """The seconds of compiling and of a run, and the final state."""
    solver = jitcdde(field, max_delay=delay, verbose=False)
    # Its build would read the pyproject.toml of the working directory.
    with tempfile.TemporaryDirectory() as empty, contextlib.chdir(empty):
        compiling, _ = seconds(solver.compile_C, 1)

    def run():
        solver.purge_past()
        solver.constant_past(start)
        solver.set_integration_parameters(
            rtol=tolerance, atol=tolerance, first_step=1e-3, min_step=1e-14, max_step=delay
        )
        solver.adjust_diff(1e-7)
        for time_ in np.linspace(0, until, 101)[1:]:
            state = solver.integrate(time_)
        return state

    return compiling, *seconds(run)


def compare(name, model, start, delay, until, peers):
    def run():
        return np.array(list(contfil.simulate(model, start, until).state.values()))

    simulate = sys.modules[contfil.simulate.__module__]
    first, (own, state) = seconds(run, 1)[0], seconds(run)
    usual, simulate.RTOL = simulate.RTOL, simulate.RTOL / 30
    exact, simulate.RTOL = run(), usual
    error = np.abs(state - exact).max()
    print(f"| {name} | contfil | {error:.0e} | {own:.3f} | 1 | {first - own:.1f} |", flush=True)
    for label, field, tolerance in peers:
        compiling, taken, other = with_jitcdde(field, start, delay, until, tolerance)
        gap = np.abs(other - exact).max()
        times = f"{taken:.3f} | {taken / own:.1f} | {compiling:.1f}"
        print(f"| | jitcdde, {label} | {gap:.0e} | {times} |", flush=True)
        if gap <= error or taken > PATIENCE / 4:
            break


def main():
    warnings.simplefilter("ignore")
    print("| Model | Solver | Error | Seconds | Times contfil's | Compiling, s |")
    print("|---|---|--:|--:|--:|--:|")
    field = [0.2 * y(0, t - 10) / (1 + y(0, t - 10) ** 10) - 0.1 * y(0)]
    peers = [(f"tolerance {each:g}", field, each) for each in (1e-8, 1e-10, 1e-12, 1e-13, 1e-14)]
    compare("Mackey-Glass", contfil.loads(MACKEY_GLASS), [0.5], 10, 10_000, peers)
    peers = [(f"width {each:g}", gestation(each), each / 100) for each in (1e-4, 1e-5, 1e-6, 1e-7)]
    compare("gestation", contfil.load("gestation-delay"), [1.7, 1.3], 0.3, 200, peers)


if __name__ == "__main__":
    main()
