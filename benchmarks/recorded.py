"""Compare the diagrams of all bundled and trial cases with those of an earlier commit.

    python benchmarks/recorded.py [--commit COMMIT] [--repeats N] [--keep FOLDER] [CASE]...

The two versions run each case at the same time, on a core each. A time is the least CPU time of
the repeats. Compiling can spill into the second, so run a case that seems slower again with
`--repeats 5`. What today's diagram lacks is put to the judge. Run it in a git checkout.
"""

import argparse
import os
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import contfil

ROOT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(ROOT / "tests"))

from judge import Judge  # noqa: E402
from judge.report import CONFIRMED  # noqa: E402

RELEASE = "c2499fb"
SLOWER = 1.2
WORKER = """
import contfil, sys, time
for line in sys.stdin:
    case, target, repeats = line.rstrip("\\n").split("\\t")
    model, times = contfil.load(case), []
    for _ in range(int(repeats)):
        start = time.process_time()
        diagram = contfil.diagram(model)
        times.append(time.process_time() - start)
    diagram.save(target)
    print(min(times), flush=True)
"""


def start_worker(folder, place):
    paths = os.pathsep.join([str(folder), os.environ.get("PYTHONPATH", "")])
    return subprocess.Popen(
        [sys.executable, "-c", WORKER],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
        bufsize=1,
        cwd=place,
        env=os.environ | {"PYTHONPATH": paths},
    )


def lost_bifurcations(then, now):
    left, name = list(now.bifurcations), now.parameter
    for point in (point for point in then.bifurcations if point.admissible):
        value = point.parameters[name]
        gaps = [abs(b.parameters[name] - value) if b.kind == point.kind else np.inf for b in left]
        if min(gaps, default=np.inf) < 1e-7 * np.ptp(now.range):
            del left[np.argmin(gaps)]
        else:
            yield point.kind, value


def lost_sets(then, now):
    """At the middle of each real branch, today's diagram must have a set of that extent."""
    widths = np.ptp(list(now.model.bounds.values()), axis=1)
    for branch in (branch for branch in then.branches if branch.kind != "tangent-point"):
        real, moves = np.flatnonzero(branch.admissible), np.diff(branch.parameter)
        # At a fold, the points of today's branch would all lie to one side of the value.
        real = np.setdiff1d(real, 1 + np.flatnonzero(moves[:-1] * moves[1:] < 0))
        for k in real[len(real) // 2 :][:1]:
            value, extent = branch.parameter[k], np.array([branch.low[k], branch.high[k]])
            others = [*now.branches, *now.families]  # a line of equilibria is listed as a family
            if not any(holds(other, value, extent, widths) for other in others):
                yield f"{branch.kind} {branch.word}", value


def holds(branch, value, extent, widths):
    ends, offsets = np.stack([branch.low, branch.high], axis=1), branch.parameter - value
    slack = 1e-9 * (abs(value) + np.ptp(branch.parameter))
    steps = np.flatnonzero(offsets[:-1] * offsets[1:] <= slack**2)
    if not hasattr(branch, "period"):  # a family, whose members lie between its extremes
        margin = 1e-3 * widths
        return any(
            np.all((ends[k, 0] - margin <= extent) & (extent <= ends[k, 1] + margin)) for k in steps
        )
    return any(
        np.all(np.abs(ends[k] - extent) <= np.abs(ends[k + 1] - ends[k]) + 1e-3 * widths)
        for k in steps
    )


def losses(case, then, now):
    """Each item that today's diagram lacks, and whether the judge confirms it."""
    lost = [*lost_bifurcations(then, now), *lost_sets(then, now)]
    items = Judge(contfil.load(case), then).report(then).having(CONFIRMED) if lost else []
    for kind, value in lost:
        slack = 1e-9 * np.ptp(then.range)
        spans = (item.interval for item in items if item.kind == kind)
        yield kind, value, any(min(s) - slack <= value <= max(s) + slack for s in spans)


def compare(cases, workers, folder, repeats):
    ratios, failures = {}, 0
    for case in cases:
        files = [folder / f"{case.stem}-{version}.h5" for version in ("then", "now")]
        for worker, file in zip(workers, files, strict=True):
            print(case, file, repeats, sep="\t", file=worker.stdin)
        before, after = (float(worker.stdout.readline()) for worker in workers)
        then, now = map(contfil.read, files)
        ratios[case.stem] = after / before
        state = "complete" if now.complete else "UNFINISHED"
        print(
            f"{case.stem:24}{state:12}{before:6.1f} s{after:6.1f} s{after / before:6.2f}",
            flush=True,
        )
        failures += then.complete and not now.complete
        for kind, value, is_confirmed in losses(case, then, now):
            failures += is_confirmed
            print(
                f"    lost {kind} at {value:.9g}, {'CONFIRMED' if is_confirmed else 'unconfirmed'}"
            )
    slower = [name for name, ratio in ratios.items() if ratio > SLOWER]
    mean = np.exp(np.mean(np.log(list(ratios.values()))))
    print(f"{len(cases)} cases, {failures} losses. Time against then: {mean:.2f} in the mean.")
    print(f"Slower by more than a fifth: {', '.join(slower) or 'none'}")
    return bool(failures or slower)


def cases_of(commit):
    """Those that it had: it may not read the later ones."""
    listing = ["git", "ls-tree", "-r", "--name-only", commit, "cases", "benchmarks/trial"]
    return [ROOT / name for name in subprocess.check_output(listing, cwd=ROOT, text=True).split()]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("cases", nargs="*", type=Path)
    parser.add_argument("--commit", default=RELEASE)
    parser.add_argument("--repeats", type=int, default=2)
    parser.add_argument("--keep", type=Path, help="a folder for the diagrams")
    options = parser.parse_args()
    cases = options.cases or cases_of(options.commit)
    cases = sorted(case.resolve() for case in cases if case.suffix in (".toml", ".ode"))
    with TemporaryDirectory() as earlier, TemporaryDirectory() as scratch:
        archive = subprocess.check_output(["git", "archive", options.commit], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", earlier], input=archive, check=True)
        with start_worker(earlier, scratch) as then, start_worker(ROOT, scratch) as now:
            folder = Path(options.keep or scratch).resolve()
            return compare(cases, (then, now), folder, options.repeats)


if __name__ == "__main__":
    sys.exit(main())
