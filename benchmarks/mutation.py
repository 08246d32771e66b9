"""Damage right diagrams in one way each, and count what the judge catches.

python benchmarks/mutation.py [CASE]... [--others] [--seed N] [--each N] [--saved FOLDER]

A diagram that is in FOLDER as NAME.h5 is read. Any other is computed.
"""

import argparse
import sys
import time
import zlib
from collections import Counter
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from judge import Judge
from judge.mutants import MUTATIONS, mutants
from judge.report import RIGHT

import contfil

TRIAL = Path(__file__).parent / "trial"
CASES = {
    "one threshold": ["holling-ipm", "harvesting", "forest-pest", "relay", "food-chain"],
    "none": ["holling-treated", "morris-lecar"],
    "several": ["two-levels", "gene-network", "two-blocks", "wilson-cowan-steps", "cod-and-sprat"],
    "hysteresis": ["thermostat", "buck-hysteresis", "sirs-lockdown"],
    "resets": ["impulsive-pest", "aphid-release", "adex", "pulse-vaccination", "ball-on-table"],
    "forcing": ["dry-friction", "seasonal-pest", "sea-ice", "seirs-school"],
}
LEAST_OF_ALL, LEAST_OF_EACH = 0.98, 0.9


def model_and_diagram(case, saved):
    name = Path(case).stem
    model = contfil.load(next(TRIAL.glob(f"*/{case}.toml"), case) if name == case else case)
    if saved and (saved / f"{name}.h5").exists():
        return model, contfil.read(saved / f"{name}.h5")
    return model, contfil.diagram(model)


def score(case, options):
    """(mutation, whether it was caught) for each mutant. None if the diagram itself is faulted."""
    name, (model, diagram) = Path(case).stem, model_and_diagram(case, options.saved)
    judge, started = Judge(model, diagram), time.process_time()
    report = judge.report(diagram)
    print(f"{name:24}{report} ({time.process_time() - started:.1f} s)", flush=True)
    if report.verdict != RIGHT:
        return None
    outcomes, seed = [], [options.seed, zlib.crc32(name.encode())]
    for mutation, text, mutant in mutants(diagram, seed, options.each):
        outcomes.append((mutation, judge.first_fault(mutant) is not None))
        if not outcomes[-1][1]:
            print(f"    missed, {mutation}: {text}", flush=True)
    return outcomes


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("cases", nargs="*", help="bundled cases, trial models or files")
    parser.add_argument("--others", action="store_true", help="the trial's other literature models")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--each", type=int, default=3, help="mutants of each kind in each diagram")
    parser.add_argument("--saved", type=Path, help="a folder of saved diagrams")
    options = parser.parse_args()
    cases = options.cases or [case for group in CASES.values() for case in group]
    if options.others:
        paths = [*TRIAL.glob("first/*.toml"), *TRIAL.glob("second/*.toml")]
        cases = sorted({path.stem for path in paths} - set(cases))
    scores = [score(case, options) for case in cases]
    outcomes = [outcome for each in scores for outcome in each or ()]
    made = Counter(mutation for mutation, _ in outcomes)
    caught = Counter(mutation for mutation, is_caught in outcomes if is_caught)
    for mutation in MUTATIONS:
        print(f"{mutation:24}{caught[mutation]:4} of {made[mutation]}")
    print(f"{'all':24}{caught.total():4} of {made.total()}")
    print(f"{'undamaged and passed':24}{len(cases) - scores.count(None):4} of {len(cases)}")
    enough = caught.total() >= LEAST_OF_ALL * made.total()
    enough &= all(caught[mutation] >= LEAST_OF_EACH * made[mutation] for mutation in made)
    return not enough or None in scores


if __name__ == "__main__":
    sys.exit(main())
