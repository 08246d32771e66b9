"""Time the headline diagram beside a SciPy scan of the same range, and print a Markdown table.

    python benchmarks/headline.py [--repeats N]

Each figure is the median of its repeats, which take turns so that a busy machine slows all alike.
A call is compared with the scan as a call, and a whole process with the scan as a process.
Needs Linux or macOS, for the peak memory.
"""

import argparse
import os
import subprocess
import sys
import time
from statistics import median
from tempfile import TemporaryDirectory

import scipy_scan

import contfil

CASE = "holling-ipm"
BIFURCATIONS = 9


def time_call(function):
    """Seconds, and no memory: that belongs to a process."""
    start = time.perf_counter()
    function()
    return time.perf_counter() - start, None


def time_process(*arguments, **environment):
    """Seconds and peak megabytes of a new Python process."""
    start = time.perf_counter()
    process = subprocess.Popen(
        [sys.executable, *arguments], env=os.environ | environment, stdout=subprocess.DEVNULL
    )
    _, status, usage = os.wait4(process.pid, 0)
    seconds = time.perf_counter() - start
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        sys.exit(f"{' '.join(arguments)} ended with status {process.returncode}.")
    return seconds, usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


def time_processes():
    with TemporaryDirectory() as cache, TemporaryDirectory() as output:
        command = ("-m", "contfil", "diagram", CASE, "-o", output)
        cold, warm = (time_process(*command, JAX_COMPILATION_CACHE_DIR=cache) for _ in range(2))
    return {
        "SciPy scan, whole process": time_process(scipy_scan.__file__),
        "`contfil diagram`, whole process, empty cache": cold,
        "`contfil diagram`, whole process, warm cache": warm,
    }


def time_calls(model):
    return {
        "SciPy scan, as a call": time_call(scipy_scan.scan),
        "`contfil.diagram`, compiled code at hand": time_call(lambda: draw(model)),
    }


def draw(model):
    """A time counts only for the right answer."""
    diagram = contfil.diagram(model, {"ET": model.vary["ET"]})
    found = sum(bifurcation.admissible for bifurcation in diagram.bifurcations)
    if not diagram.complete or found != BIFURCATIONS:
        sys.exit(f"The diagram has {found} bifurcations, and these problems: {diagram.problems}")


def print_rows(repeats):
    """One row for each measurement. The first is the one that the others are compared with."""
    seconds = {name: median(repeat[name][0] for repeat in repeats) for name in repeats[0]}
    baseline = next(iter(seconds.values()))
    for name, taken in seconds.items():
        peaks = [repeat[name][1] for repeat in repeats]
        memory = f"{max(peaks):.0f} MB" if all(peaks) else ""
        print(f"| {name} | {taken:.2f} s | {baseline / taken:.1f} | {memory} |")


def main():
    parser = argparse.ArgumentParser(description="Time the headline diagram beside a SciPy scan.")
    parser.add_argument("--repeats", type=int, default=3)
    repeats = range(parser.parse_args().repeats)
    # The processes go first: a child's peak memory starts from its parent's, which JAX would raise.
    processes = [time_processes() for _ in repeats]
    model = contfil.load(CASE)
    draw(model)
    calls = [time_calls(model) for _ in repeats]
    print("| Run | Time | Speed against the scan | Peak memory |\n|---|--:|--:|--:|")
    print_rows(calls)
    print_rows(processes)


if __name__ == "__main__":
    main()
