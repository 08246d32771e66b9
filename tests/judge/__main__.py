"""Judge a saved diagram against its case file.

PYTHONPATH=tests python -m judge CASE DIAGRAM.h5 [--json]

The exit status is 0 if the diagram is right, 1 if it is wrong, and 3 if nothing could be judged.
"""

import argparse
import json
import sys

import contfil
from judge import Judge
from judge.report import CONFIRMED, FAULT, NOTHING_JUDGED, RIGHT, UNJUDGED, WRONG

STATUSES = {RIGHT: 0, WRONG: 1, NOTHING_JUDGED: 3}


def main(arguments=None):
    parser = argparse.ArgumentParser(prog="judge", description=__doc__.splitlines()[0])
    parser.add_argument("case", help="a case file, an .ode file or a bundled case")
    parser.add_argument("diagram", help="the HDF5 file of its diagram")
    parser.add_argument("--json", action="store_true", help="print the verdict and items as JSON")
    options = parser.parse_args(arguments)
    try:
        diagram = contfil.read(options.diagram)
        model = contfil.load(options.case, bounds=diagram.model.bounds)
    except contfil.InputError as error:
        parser.error(str(error))
    if not hasattr(diagram, "branches") or set(model.parameters) != set(diagram.model.parameters):
        parser.error(f"{options.diagram} holds no diagram of {options.case}")
    report = Judge(model, diagram).report(diagram)
    if options.json:
        items = [item._asdict() for item in report.items]
        print(json.dumps({"verdict": report.verdict, "items": items}))
    else:
        for status in (CONFIRMED, UNJUDGED, FAULT):
            for item in report.having(status):
                print(item)
        print(report)
    return STATUSES[report.verdict]


if __name__ == "__main__":
    sys.exit(main())
