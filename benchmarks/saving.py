"""Time saving and reading an orbit with many jumps, beside computing it.

    python benchmarks/saving.py [--jumps N]

Each figure is the least of three runs, in seconds of CPU time, with the model compiled before.
The exit status is 1 if saving or reading takes longer than computing.
"""

import argparse
import sys
import time
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import contfil

REPEATS = 3
# Each has one jump in a unit of time. The first is about the cheapest jump that there is.
MODELS = {
    "a pulse, one state": contfil.Model(
        lambda x, p: -x,
        resets={"dose": {"every": 1.0, "at": 0.5, "set": lambda x, p: x + 1}},
        bounds={"c": (0, 2)},
    ),
    "a reset, three states": contfil.Model(
        lambda x, p: [1 + 0 * x[0], x[2], x[0] - x[1] - 0.1 * x[2]],
        resets={"spike": {"when": lambda x, p: x[0] - 1, "set": lambda x, p: {"v": 0.0}}},
        bounds={"v": (0, 1.5), "x": (-2, 2), "y": (-2, 2)},
    ),
}


def timed(job):
    """The answer, and the least time."""
    times = []
    for _ in range(REPEATS):
        start = time.process_time()
        answer = job()
        times.append(time.process_time() - start)
    return answer, min(times)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--jumps", type=int, default=100_000)
    until, shares = parser.parse_args().jumps, []
    print("| Model | Jumps | Computing, s | Saving, s | Reading, s | Shares of computing | MB |")
    print(f"|---|{'--:|' * 6}")
    for name, model in MODELS.items():
        start = [0.5] * len(model.states)
        contfil.simulate(model, start, 2)
        orbit, computing = timed(partial(contfil.simulate, model, start, until))
        with TemporaryDirectory() as folder:
            path = Path(folder, "orbit.h5")
            _, saving = timed(partial(orbit.save, path))
            back, reading = timed(partial(contfil.read, path))
            megabytes = path.stat().st_size / 1e6
        assert back.jumps == orbit.jumps
        shares += [saving / computing, reading / computing]
        print(
            f"| {name} | {len(orbit.jumps):,} | {computing:.2f} | {saving:.2f} | {reading:.2f} "
            f"| {shares[-2]:.2f}, {shares[-1]:.2f} | {megabytes:.0f} |",
            flush=True,
        )
    sys.exit(max(shares) >= 1)


if __name__ == "__main__":
    main()
