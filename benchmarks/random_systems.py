"""Check the portraits and diagrams of random planar systems against SciPy, a line for each seed.

python benchmarks/random_systems.py FIRST LAST
"""

import argparse
import sys
from collections import Counter
from pathlib import Path

# The module of the tests has this script's name, so its folder must come first.
sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from random_systems import INCOMPLETE, RIGHT, WRONG, verdict


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("first", type=int, help="the first seed")
    parser.add_argument("last", type=int, help="the last seed, included")
    arguments = parser.parse_args()
    if not 0 <= arguments.first <= arguments.last:
        parser.error("the seeds must satisfy 0 <= first <= last")
    counts = Counter()
    for seed in range(arguments.first, arguments.last + 1):
        try:
            outcome, reason = verdict(seed)
        except Exception as error:
            outcome, reason = WRONG, f"raised {error!r}"
        counts[outcome] += 1
        print(f"{seed:4}  {outcome}: {reason or 'no bifurcation'}", flush=True)
    for outcome in (RIGHT, INCOMPLETE, WRONG):
        share = counts[outcome] / counts.total()
        print(f"{outcome}: {counts[outcome]} of {counts.total()} ({share:.1%})")
    return counts[WRONG] > 0


if __name__ == "__main__":
    sys.exit(main())
