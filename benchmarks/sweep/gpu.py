"""Run one sweep on a GPU and on the CPU, check that they agree, and print both speeds.

    python benchmarks/sweep/gpu.py [--device gpu:1] [--points N]

The sweep is of the headline plane, with a measure. Each device first compiles on a tiny grid. The
exit status is 1 if the results differ.
"""

import argparse
import math
import sys
import time

import numpy as np

import contfil
from contfil.analysis.sweep.blocks import find_devices

COMPARED = ("period", "low", "high", "mean", "effort")
# Of each column's greatest value. Devices round differently, so an orbit may settle a turn later.
DIFFERENCE = 1e-5
# Within rounding of a bifurcation, or of the limit on steps, a point may fall either way.
SHARE_APART = 1e-3


def timed(model, side, device):
    start = time.perf_counter()
    contfil.sweep(model, {"ET": (5, 6, 2)}, device=device)
    compiled = time.perf_counter()
    vary = {name: (*model.vary[name], side) for name in ("tau", "ET")}
    result = contfil.sweep(model, vary, device=device)
    return result, compiled - start, time.perf_counter() - compiled


def points_apart(own, reference):
    """Where the kind, the word or a number differs."""
    apart = (own["kind"] != reference["kind"]) | (own["word"] != reference["word"])
    for name in COMPARED:
        size = np.nanmax(np.abs(reference[name]))
        close = np.isclose(own[name], reference[name], 0, DIFFERENCE * size, equal_nan=True)
        apart |= ~close.reshape(*apart.shape, -1).all(axis=-1)
    return int(apart.sum())


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--device", default="gpu")
    parser.add_argument("--points", type=int, default=1_000_000)
    options = parser.parse_args()
    side = max(2, math.isqrt(options.points))
    model = contfil.load("holling-ipm").with_measures(effort="mean(on)")
    try:
        kinds = {name: find_devices(name)[0].device_kind for name in (options.device, "cpu")}
    except contfil.InputError as error:
        parser.error(str(error))
    print("| Device | Kind | Compiling, s | Sweep, s | µs a point |\n|---|---|--:|--:|--:|")
    results, times = [], []
    for device in (options.device, "cpu"):
        result, compiling, seconds = timed(model, side, device)
        results.append(result)
        times.append(seconds)
        figures = f"{compiling:.1f} | {seconds:.1f} | {seconds / side**2 * 1e6:.1f}"
        print(f"| {device} | {kinds[device]} | {figures} |", flush=True)
    apart = points_apart(*results)
    agree = apart <= SHARE_APART * side**2
    print(f"\n{options.device} is {times[1] / times[0]:.2f} times as fast as the CPU's cores.")
    print(f"The results {'agree' if agree else 'DIFFER'}: {apart} of {side**2:,} points are apart.")
    sys.exit(not agree)


if __name__ == "__main__":
    main()
