"""Score a batch of models as a user meets them: each by the command, with an empty cache.

    python benchmarks/trial/run.py BATCH [NAME]... [--keep FOLDER]

The headline diagram of an earlier release is timed between them, as a measure of the machine.
Run it in a git checkout.
"""

import argparse
import os
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

sys.path.insert(0, str(Path(__file__).parents[1]))

from against_commit import RELEASE, ROOT, checked_out
from score import CRASHED, LIMIT, Score, print_all, score

import contfil

INCOMPLETE = 3  # the command's exit status


def first_process(source, case, output):
    """Its seconds, and its last words if it gives no diagram."""
    output.mkdir(parents=True, exist_ok=True)
    command = [sys.executable, "-m", "contfil", "diagram", case, "--time-limit", str(LIMIT)]
    with TemporaryDirectory() as cache:
        environment = os.environ | {"PYTHONPATH": str(source), "JAX_COMPILATION_CACHE_DIR": cache}
        started = time.perf_counter()
        try:
            ended = subprocess.run(
                command, env=environment, cwd=output, capture_output=True, timeout=3 * LIMIT
            )
        except subprocess.TimeoutExpired:
            return 3 * LIMIT, "it did not stop at its time limit"
        seconds = time.perf_counter() - started
    (output / "printed.txt").write_bytes(ended.stdout + ended.stderr)
    if ended.returncode in (0, INCOMPLETE):
        return seconds, None
    return seconds, f"exit {ended.returncode}: {ended.stderr.decode()[-400:].strip()}"


def score_saved(run):
    path, output, seconds, failure = run
    if failure:
        return Score(path.stem, CRASHED, seconds, details=(failure,))
    return score(path, contfil.read(output / "diagram.h5"), seconds)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("batch")
    parser.add_argument("names", nargs="*")
    parser.add_argument("--keep", type=Path, help="a folder for the results and pictures")
    options = parser.parse_args()
    paths = sorted((Path(__file__).resolve().parent / options.batch).iterdir())
    paths = [path for path in paths if path.stem in (options.names or [path.stem])]
    with checked_out(RELEASE) as earlier, TemporaryDirectory() as scratch:
        runs, headlines = [], []
        for index, path in enumerate(paths):
            if index % 6 == 0:
                headlines.append(first_process(earlier, "holling-ipm", Path(scratch))[0])
            output = (options.keep or Path(scratch)) / path.stem
            runs.append((path, output, *first_process(ROOT, path, output)))
            print(f"{path.stem} took {runs[-1][2]:.1f} s", file=sys.stderr, flush=True)
        typical, headline = median(seconds for _, _, seconds, _ in runs), median(headlines)
        print(f"The median takes {typical:.1f} s, and the headline at {RELEASE} {headline:.1f}.")
        # The judge waits until all are timed.
        with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
            return print_all(pool.map(score_saved, runs))


if __name__ == "__main__":
    sys.exit(main())
