"""Follow one branch of smooth cycles in contfil, AUTO-07p and jaxcont, and print a Markdown table.

    python benchmarks/smooth_cycles.py [--repeats N] [--points N] [--tune] [PEER ...]

Needs the `benchmark` extra, and Debian's `auto-07p` and `gfortran`.

Every tool starts from the same cycle, has its code compiled, and covers the same range with as
many points as contfil takes. The error is the largest relative difference of the period from
SciPy's, over all points. Each peer runs with the cheapest mesh and tolerance known to reach
contfil's error; `--tune` searches for them again. A time is the least of its repeats.
"""

import argparse
import sys
from functools import partial
from importlib import import_module
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from branch_alone import Timing, compile_system, first_cycle, follow_branch, timed
from smooth.problem import HIGH, LOW, OVERSHOOT, Settings, field, first_orbit, period_error

import contfil

PEERS = "auto", "jaxcont"
FIRST_STEP = 0.1
STEP_TRIALS = 10
FEWEST_NODES = 40
MESH_RESOLUTION = 1.08  # the search for the coarsest mesh stops within this factor


class Run(NamedTuple):
    name: str
    points: int
    error: float
    timing: Timing


def run_contfil(repeats):
    """The branch alone, and the diagram that finds it unaided."""
    model = contfil.Model(
        lambda z, p: jnp.stack(field(z, p["K"])),
        bounds={"x": (0, 12), "y": (0, 10)},
        parameters={"K": LOW},
        vary={"K": (LOW, HIGH)},
    )
    first = first_cycle(compile_system(model), first_orbit()[0, 1:])
    branch, timing = timed(lambda: follow_branch(first), repeats)
    alone = Run("contfil, the branch alone", len(branch), period_error(branch), timing)
    diagram, timing = timed(lambda: contfil.diagram(model), repeats)
    cycles = [branch for branch in diagram.branches if branch.kind.endswith("cycle")]
    if not diagram.complete or [cycle.ends for cycle in cycles] != [("range", "range")]:
        sys.exit(f"The diagram lacks the one branch across the range:\n{diagram}")
    branch = np.column_stack([cycles[0].parameter, cycles[0].period])
    return alone, Run("contfil, the whole `diagram`", len(branch), period_error(branch), timing)


def run_peer(peer, points, repeats, settings):
    """With the step that spreads `points` over the range. The error is infinite if none does."""
    name = "{}, {} intervals of degree {}, tolerance {:.0e}".format(peer.NAME, *settings)
    step = FIRST_STEP
    for _ in range(STEP_TRIALS):
        branch, timing = peer.follow(settings, points, step, 1)
        covered = (branch[-1, 0] - LOW) / (HIGH - LOW)
        if len(branch) != points or not covered > 0:
            break
        if 1 <= covered <= 1 + OVERSHOOT:
            branch, timing = peer.follow(settings, points, step, repeats)
            return Run(name, points, period_error(branch), timing)
        step *= (1 + OVERSHOOT / 2) / covered
    return Run(name, len(branch), np.inf, timing)


def coarsest_mesh(reaches, degree, peer):
    """The fewest intervals that reach the error, by bisection, or None."""
    low, high = FEWEST_NODES // degree, peer.MOST_NODES // degree
    found = None
    while high > max(low + 1, MESH_RESOLUTION * low):
        middle = round(np.sqrt(low * high))
        if reaches(Settings(middle, degree, min(peer.TOLERANCES))):
            high = found = middle
        else:
            low = middle
    return found


def tune(peer, points, repeats, target):
    """For each degree, the coarsest mesh and then the loosest tolerance that reach `target`."""

    def reaches(settings):
        return run_peer(peer, points, 1, settings).error <= target

    for degree in peer.DEGREES:
        if intervals := coarsest_mesh(reaches, degree, peer):
            candidates = (Settings(intervals, degree, tolerance) for tolerance in peer.TOLERANCES)
            yield run_peer(peer, points, repeats, next(filter(reaches, candidates)))


def print_row(run, alone, whole):
    ratios = (np.divide(run.timing, own.timing) for own in (alone, whole))
    cells = [
        run.name,
        str(run.points),
        f"{run.error:.1e}",
        "{:.1f} ({:.1f}) ms".format(*1e3 * np.array(run.timing)),
        *("{:.3g} ({:.3g})".format(*ratio) for ratio in ratios),
    ]
    print("|", " | ".join(cells), "|", flush=True)


def main():
    parser = argparse.ArgumentParser(description="Time a smooth cycle beside AUTO and jaxcont.")
    parser.add_argument("peers", nargs="*", default=PEERS, help=" or ".join(PEERS))
    parser.add_argument("--repeats", type=int, default=10)
    parser.add_argument("--points", type=int, help="of the peers; contfil chooses its own")
    parser.add_argument("--tune", action="store_true", help="search the peers' settings (slow)")
    arguments = parser.parse_args()
    if not set(arguments.peers) <= set(PEERS):
        parser.error(f"the peers are {' and '.join(PEERS)}")
    peers = [import_module(f"smooth.with_{name}") for name in arguments.peers]
    alone, whole = run_contfil(arguments.repeats)
    report = partial(print_row, alone=alone, whole=whole)
    print("| Run | Points | Error | Time | Over contfil's branch | Over contfil's `diagram` |")
    print("|---" + "|--:" * 5 + "|")
    report(alone)
    report(whole)
    for peer in peers:
        task = peer, arguments.points or alone.points, arguments.repeats
        for run in tune(*task, alone.error) if arguments.tune else [run_peer(*task, peer.TUNED)]:
            report(run)
    print("\nCPU time is in brackets. A ratio above 1 means that contfil is faster.")


if __name__ == "__main__":
    main()
