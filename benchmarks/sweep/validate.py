"""Check kind, word and period against SciPy at random points, and print a Markdown table.

python benchmarks/sweep/validate.py [--points N] [--processes N] [CASE ...]
"""

import argparse
import sys
from collections import Counter
from multiprocessing import get_context
from pathlib import Path

sys.path.append(str(Path(__file__).parents[2] / "tests"))

from sweep_validation import PAPERS, random_points, verdict

COLUMNS = {
    "agree": "Agree",
    "differ": "Differ",
    "undecided": "Undecided or failed",
    "unchecked": "Undecided by SciPy",
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=PAPERS)
    parser.add_argument("--points", type=int, default=1000)
    parser.add_argument("--processes", type=int)
    arguments = parser.parse_args()
    print(f"| Case | Cycles | {' | '.join(COLUMNS.values())} |\n|---|{'--:|' * (len(COLUMNS) + 1)}")
    with get_context("spawn").Pool(arguments.processes) as pool:
        for case in arguments.cases:
            points = [(case, *point) for point in random_points(case, arguments.points)]
            verdicts = pool.starmap(verdict, points, chunksize=10)
            counts = Counter(verdicts)
            cycles = sum(answer[0].endswith("cycle") for *_, answer in points)
            cells = " | ".join(str(counts[name]) for name in COLUMNS)
            print(f"| `{case}` | {cycles} | {cells} |", flush=True)
            for point, found in zip(points, verdicts, strict=True):
                if found != "agree":
                    print(found, *point, file=sys.stderr)


if __name__ == "__main__":
    main()
