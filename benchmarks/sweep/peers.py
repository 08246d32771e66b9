"""Time the sweep's kernel beside SciPy, diffrax and heyoka, and print a Markdown table.

    pip install --only-binary heyoka ".[benchmark]"
    python benchmarks/sweep/peers.py

All follow the orbits of orbits.py on one core. A solver's error is the 90th percentile, over the
orbits, of the largest relative error of the final state. Each runs at falling tolerances, and
its time at the error TARGET is interpolated between the two runs around that error.
"""

import os
import time

if hasattr(os, "sched_setaffinity"):  # before JAX starts its threads
    os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})

import numpy as np
import with_contfil
import with_diffrax
import with_heyoka
import with_scipy
from orbits import thresholds

TARGET = 1e-7
TOLERANCES = 10.0 ** -np.arange(7, 13)
REPEATS = 3
# Each solver's name, its preparation, and how many orbits it is timed on.
SOLVERS = {
    "contfil": (with_contfil.prepare, 2048),
    "heyoka, batches of 8": (lambda: with_heyoka.prepare(8), 1024),
    "heyoka, batches of 16": (lambda: with_heyoka.prepare(16), 1024),
    "heyoka, scalar": (with_heyoka.prepare, 1024),
    "diffrax, Tsit5": (lambda: with_diffrax.prepare("Tsit5"), with_diffrax.BATCH),
    "diffrax, Dopri8": (lambda: with_diffrax.prepare("Dopri8"), with_diffrax.BATCH),
    "SciPy, DOP853": (with_scipy.prepare, 24),
}


def reference(levels):
    """heyoka at rounding level, checked against SciPy at its tightest."""
    exact = with_heyoka.solve_scalar(levels, 1e-15)
    np.testing.assert_allclose(with_scipy.prepare()(levels[:4], 1e-13), exact[:4], rtol=1e-10)
    return exact


def seconds_per_orbit(solve, levels, tolerance):
    times = []
    for _ in range(REPEATS):
        start = time.process_time()
        solve(levels, tolerance)
        times.append(time.process_time() - start)
    return min(times) / len(levels)


def at_target(solve, levels, exact):
    """The seconds an orbit at the error TARGET, the tolerance for it, and the worst error."""
    errors = []
    for tolerance in TOLERANCES:
        each = np.nan_to_num(np.abs(solve(levels, tolerance) / exact - 1).max(axis=1), nan=1.0)
        errors.append(np.quantile(each, 0.9))
        if errors[-1] <= TARGET and len(errors) > 1:
            times = [seconds_per_orbit(solve, levels, t) for t in (tolerance, 10 * tolerance)]
            seconds = np.interp(np.log(TARGET), np.log(errors[:-3:-1]), np.log(times))
            return np.exp(seconds), tolerance, each.max()
    raise SystemExit(f"The error stays at {errors[-1]:.1e}, above {TARGET:g}.")


def main():
    levels = thresholds(max(count for _, count in SOLVERS.values()))
    exact, own = reference(levels), None
    print("| Solver | Tolerance | Worst error there | µs an orbit | Times contfil's time |")
    print("|---|--:|--:|--:|--:|")
    for name, (prepare, count) in SOLVERS.items():
        seconds, tolerance, worst = at_target(prepare(), levels[:count], exact[:count])
        own = own or seconds
        row = (
            f"{name} | {tolerance:.0e} | {worst:.0e} | {seconds * 1e6:,.0f} | {seconds / own:,.1f}"
        )
        print(f"| {row} |", flush=True)


if __name__ == "__main__":
    main()
