"""Time whole sweeps of the headline plane, and print a Markdown table.

    python benchmarks/sweep/scaling.py [--device gpu]

Each row is a new process that streams to a file. Its time is that of the call to `contfil.sweep`
after a small one has compiled the kernel, and its memory is the process's peak. Needs Linux.
"""

import argparse
import os
import resource
import time
from multiprocessing import get_context
from pathlib import Path
from tempfile import TemporaryDirectory

CASE = "holling-ipm"
COLUMNS = 1000  # values of ET; the rows are values of tau


def measure(rows, cores, device):
    os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:cores])
    import contfil

    model = contfil.load(CASE)
    start = time.perf_counter()
    contfil.sweep(model, {"ET": (5, 6, 2)}, device=device)
    compiled = time.perf_counter()
    vary = {"tau": (*model.vary["tau"], rows), "ET": (*model.vary["ET"], COLUMNS)}
    with TemporaryDirectory() as folder:
        counts = contfil.sweep(model, vary, path=Path(folder, "sweep.h5"), device=device).counts
        seconds = time.perf_counter() - compiled
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return compiled - start, seconds, megabytes, counts["undecided"] + counts["failed"]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--device", default="cpu")
    device, cores = parser.parse_args().device, len(os.sched_getaffinity(0))
    print("| Points | Cores | Compiling, s | Sweep, s | µs a point | Peak memory, MB | Undecided |")
    print(f"|{'--:|' * 7}")
    times = []
    for rows, used in [(100, 1), (100, cores), (1000, cores)]:
        with get_context("spawn").Pool(1) as pool:
            compiling, seconds, megabytes, undecided = pool.apply(measure, (rows, used, device))
        points = rows * COLUMNS
        times.append(seconds)
        print(
            f"| {points:,} | {used} | {compiling:.1f} | {seconds:.1f} "
            f"| {seconds / points * 1e6:.0f} | {megabytes:.0f} | {undecided} |",
            flush=True,
        )
    print(f"\n{cores} cores are {times[0] / times[1]:.2f} times as fast as one.")
    print(f"Ten times the points take {times[2] / times[1]:.1f} times as long.")


if __name__ == "__main__":
    main()
