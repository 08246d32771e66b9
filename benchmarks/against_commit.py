"""Time the headline beside an earlier commit, and a step with eight switches beside one with one.

    python benchmarks/against_commit.py [COMMIT] [--repeats N]

Each figure is the least of its repeats. The two versions take turns, so that a busy machine slows
both alike. Run it in a git checkout.
"""

import argparse
import compileall
import json
import os
import subprocess
import sys
import time
import timeit
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import contfil
from contfil.flow.kernels.records import ROWS, Course, Position
from contfil.flow.process import double_precision
from contfil.flow.system import System

ROOT = Path(__file__).parents[1]
RELEASE = "e35b6f6"
CALLS = """
import contfil, json, time
model = contfil.load("holling-ipm")
jobs = {
    "diagram, warm call": lambda: contfil.diagram(model),
    "sweep of 5,000 points, warm call":
        lambda: contfil.sweep(model, {"ET": (0.5, 8.9, 100), "alpha": (0.1, 0.9, 50)}),
    "curves, warm call": lambda: contfil.curves(model),
}
times = {}
for name, job in jobs.items():
    for _ in range(2 if name.startswith("curves") else 4):
        start = time.perf_counter()
        job()
        times[name] = min(times.get(name, 1e9), time.perf_counter() - start)
print(json.dumps(times))
"""


def time_version(folder):
    with TemporaryDirectory() as cache, TemporaryDirectory() as output:
        environment = os.environ | {"PYTHONPATH": str(folder), "JAX_COMPILATION_CACHE_DIR": cache}

        def run(*arguments):
            start = time.perf_counter()
            text = subprocess.check_output(
                [sys.executable, *arguments], env=environment, cwd=output, stderr=subprocess.DEVNULL
            )
            return time.perf_counter() - start, text

        command = "-m", "contfil", "diagram", "holling-ipm"
        times = {
            f"diagram, {which}": run(*command)[0] for which in ("empty cache", "second process")
        }
        return times | json.loads(run("-c", CALLS)[1])


def compare(commit, repeats):
    with TemporaryDirectory() as earlier:
        archive = subprocess.check_output(["git", "archive", commit], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", earlier], input=archive, check=True)
        for folder in (earlier, ROOT):  # as an install does
            compileall.compile_dir(Path(folder) / "contfil", quiet=1)
        rounds = [[time_version(folder) for folder in (earlier, ROOT)] for _ in range(repeats)]
    print(f"| | {commit} | today | times as fast |\n|---|---|---|---|")
    for name in rounds[0][0]:
        then, now = (min(each[version][name] for each in rounds) for version in (0, 1))
        print(f"| {name} | {then:.2f} s | {now:.2f} s | {then / now:.2f} |")


def step_time(switches, folder):
    """Seconds for a step of an oscillator whose force jumps at so many thresholds, which cross."""
    jumps = " - ".join(f"0.01*heav(x + {k / 100}*v - {k / 10})" for k in range(switches))
    path = Path(folder) / f"{switches}.toml"
    path.write_text(
        f'[equations]\nx = "v"\nv = "-x - {jumps}"\n[bounds]\nx = [-2, 2]\nv = [-2, 2]\n'
    )
    with double_precision():
        system = System(contfil.load(path))
        at = Position(np.array([0.4, 0.0]), (1,) * switches, step=0.01)
        course = Course(np.zeros(0), np.inf, 1e-11, np.inf, ROWS)
        steps = len(system.run(at, course)[0])
        return min(timeit.repeat(lambda: system.run(at, course), number=20, repeat=10)) / (
            20 * steps
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("commit", nargs="?", default=RELEASE)
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    compare(options.commit, options.repeats)
    with TemporaryDirectory() as folder:
        one, eight = (step_time(switches, folder) for switches in (1, 8))
    print(f"\nA step: {one * 1e6:.1f} µs with one switch, {eight / one:.1f} times that with eight.")


if __name__ == "__main__":
    main()
