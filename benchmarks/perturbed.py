"""Disturb the headline model's parameters, and look for SciPy's attractors on each diagram.

python benchmarks/perturbed.py [--seeds N] [--samples N]
"""

import argparse
import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from disguises import audit_disturbed


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", type=int, default=20, help="sets of parameters")
    parser.add_argument("--samples", type=int, default=12, help="scattered values of ET in each")
    arguments = parser.parse_args()
    passed = 0
    for seed in range(arguments.seeds):
        checked, faults = audit_disturbed(seed, arguments.samples)
        passed += not faults
        print(f"{seed:3}  {checked} attractors: {'; '.join(faults) or 'all shown'}", flush=True)
    print(f"{passed} of {arguments.seeds} diagrams are complete and show every attractor.")
    return passed < arguments.seeds


if __name__ == "__main__":
    sys.exit(main())
