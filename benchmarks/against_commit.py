"""Time what a user waits for, as whole processes, beside an earlier commit.

    python benchmarks/against_commit.py [--commit COMMIT] [--repeats N] [--only GROUP]... [CASE]...

The groups are `new`, `compile`, `tail`, `one-job` and `headline`. Each CASE is timed as a new
model, and with `--warm` as one of the tail. The two versions take turns, so that a busy machine
slows both alike, and each figure is the least of its repeats. Run it in a git checkout, on Linux or
macOS.
"""

import argparse
import compileall
import os
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np
import states

ROOT = Path(__file__).resolve().parents[1]
RELEASE = "c2499fb"
GROUPS = ("new", "compile", "tail", "one-job", "headline")
COMPILE = """
import contfil, sys, time
from contfil.flow.process import double_precision
from contfil.flow.system import System
model, start = contfil.load(sys.argv[1]), time.perf_counter()
with double_precision():
    kernels = System(model, model.vary).kernels
    kernels.prepare("orbit", "shoot")
    kernels.orbit, kernels.shoot
print(time.perf_counter() - start)
"""
WARM_CALL = """
import contfil, timeit
model = contfil.load("holling-ipm")
print(min(timeit.repeat(lambda: contfil.diagram(model), number=1, repeat=8)))
"""


class Job(NamedTuple):
    name: str
    arguments: tuple  # of Python. A script given by -c prints its own time.
    is_warm: bool = False  # its kernels are in the cache
    of_today: tuple = ()  # further arguments, which the earlier commit does not know


def command(verb, case, *options, is_warm=False):
    name = f"{verb} {Path(case).stem}, {'warm' if is_warm else 'empty'} cache"
    return Job(name, ("-m", "contfil", verb, str(case), *options), is_warm)


@contextmanager
def checked_out(commit):
    """A folder with that commit. Both versions are compiled to bytecode, as an install does."""
    with TemporaryDirectory() as earlier:
        archive = subprocess.check_output(["git", "archive", commit], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", earlier], input=archive, check=True)
        for folder in (earlier, ROOT):
            compileall.compile_dir(Path(folder) / "contfil", quiet=1)
        yield earlier


def run(folder, cache, arguments):
    """Seconds, the peak memory of the largest process in MB, and the exit status."""
    environment = os.environ | {"PYTHONPATH": str(folder), "JAX_COMPILATION_CACHE_DIR": cache}
    with TemporaryDirectory() as output, open(Path(output, "printed"), "w+") as printed:
        start = time.perf_counter()
        process = subprocess.Popen(
            [sys.executable, *arguments],
            env=environment,
            cwd=output,
            stdout=printed,
            stderr=subprocess.DEVNULL,
        )
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - start
        printed.seek(0)
        seconds = float(printed.read()) if arguments[0] == "-c" else seconds
    unit = 2**20 if sys.platform == "darwin" else 2**10
    return seconds, usage.ru_maxrss / unit, os.waitstatus_to_exitcode(status)


def timed(folder, job):
    if folder == ROOT:
        job = job._replace(arguments=job.arguments + job.of_today)
    with TemporaryDirectory() as cache:
        if job.is_warm:  # as far as a short run fills it
            limit = ("--time-limit", "15") * (job.arguments[0] == "-m")
            run(folder, cache, job.arguments + limit)
        return run(folder, cache, job.arguments)


def compare(jobs, earlier, repeats):
    """Print a row for each job. Returns how many times as fast each is, and today's times."""
    ratios, times = [], []
    for job in jobs:
        rounds = [[timed(folder, job) for folder in (earlier, ROOT)] for _ in range(repeats)]
        then, now = (min(each) for each in zip(*rounds, strict=True))
        cells = [
            f"{t:.2f} s, {mb:.0f} MB" + f", exit {code}" * bool(code) for t, mb, code in (then, now)
        ]
        print(f"| {job.name} | {' | '.join(cells)} | {then[0] / now[0]:.2f} |", flush=True)
        ratios.append(then[0] / now[0])
        times.append(now[0])
    return ratios, times


def with_switches(count, folder):
    """An oscillator whose force jumps at so many thresholds, which cross."""
    jumps = " - ".join(f"0.01*heav(x + {k / 100}*v - {k / 10})" for k in range(count))
    path = Path(folder, f"{count}-switches.toml")
    path.write_text(
        f'[equations]\nx = "v"\nv = "-x - {jumps}"\n[bounds]\nx = [-2, 2]\nv = [-2, 2]\n'
    )
    return command("simulate", path, "--from", "x=1.4,v=0", "--until", "20")


def with_states(count, folder):
    path = Path(folder, f"{count}-states.toml")
    path.write_text(states.case_text(count))
    return Job(f"compiling for {count} states", ("-c", COMPILE, str(path)))


def time_group(group, earlier, repeats):
    if group == "new":
        trial = ROOT / "benchmarks" / "trial"
        cases = sorted([*trial.glob("first/*.toml"), *trial.glob("second/*.toml")])
        ratios, _ = compare([command("diagram", case) for case in cases], earlier, repeats)
        print(f"| the geometric mean | | | {np.exp(np.mean(np.log(ratios))):.2f} |")
    elif group == "compile":
        with TemporaryDirectory() as folder:
            compare([with_states(count, folder) for count in (20, 50)], earlier, repeats)
            _, (one, ten) = compare([with_switches(n, folder) for n in (1, 10)], earlier, repeats)
        print(f"| ten switches take {ten / one:.1f} times as long as one | | | |")
    elif group == "tail":
        slow = ["impact-oscillator", "food-chain"], ["holling-ipm", "food-chain"]
        for verb, cases in zip(("diagram", "curves"), slow, strict=True):
            compare([command(verb, case, is_warm=True) for case in cases], earlier, repeats)
    elif group == "one-job":
        largest = command("diagram", "impact-oscillator"), command("curves", "holling-ipm")
        compare([job._replace(of_today=("--jobs", "1")) for job in largest], earlier, repeats)
    else:
        jobs = [command("diagram", "holling-ipm", is_warm=each) for each in (False, True)]
        compare([*jobs, Job("the headline as a call", ("-c", WARM_CALL))], earlier, repeats)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("cases", nargs="*", type=lambda text: Path(text).resolve())
    parser.add_argument("--commit", default=RELEASE)
    parser.add_argument("--repeats", type=int, default=1)
    parser.add_argument("--only", action="append", choices=GROUPS)
    parser.add_argument("--warm", action="store_true")
    options = parser.parse_args()
    with checked_out(options.commit) as earlier:
        print(f"| | {options.commit} | today | times as fast |\n|---|---|---|---|")
        own = [command("diagram", case, is_warm=options.warm) for case in options.cases]
        compare(own, earlier, options.repeats)
        for group in options.only or (() if own else GROUPS):
            time_group(group, earlier, options.repeats)


if __name__ == "__main__":
    main()
