"""Score the diagrams of a batch of models by the judge, and against closed forms.

python benchmarks/trial/run.py BATCH [NAME]...

A model's file has a comment `# KIND at EXPRESSION` for each bifurcation that has a closed form.
"""

import re
import sys
import time
import traceback
from collections import Counter
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[2] / "tests"))

from judge import Judge
from judge.report import CONFIRMED, UNJUDGED, WRONG

import contfil
from contfil.model.scope import evaluate_constant

LIMIT = 60.0  # seconds


def missed_closed_forms(path, diagram):
    for kind, formula in re.findall(r"^# ([a-z-]+) at (.+)$", path.read_text(), re.MULTILINE):
        value = evaluate_constant(formula, path.name)
        errors = [
            abs(b.parameters[diagram.parameter] - value)
            for b in diagram.bifurcations
            if kind in b.kind
        ]
        if not min(errors, default=1) < 1e-7 * max(abs(value), diagram.range[1] - diagram.range[0]):
            yield f"no {kind} at {value:.9g}"


def score(path):
    """A false item makes a diagram wrong, whether or not that is finished."""
    model, started = contfil.load(path), time.perf_counter()
    try:
        diagram = contfil.diagram(model, time_limit=LIMIT)
    except Exception:  # the other models are still to be scored
        print(f"{path.stem:24}crashed\n{traceback.format_exc(limit=-3)}", flush=True)
        return WRONG
    seconds = time.perf_counter() - started
    report, missed = Judge(model, diagram).report(diagram), list(missed_closed_forms(path, diagram))
    verdict = WRONG if missed and diagram.complete else report.verdict
    if verdict != WRONG and not diagram.complete:
        verdict = "over a minute" if seconds > LIMIT else "unfinished"
    count = sum(point.admissible for point in diagram.bifurcations)
    confirmed, unjudged = (len(report.having(status)) for status in (CONFIRMED, UNJUDGED))
    print(
        f"{path.stem:24}{verdict:15}{seconds:5.1f} s {count:3} bifurcations "
        f"{confirmed:3} items confirmed {unjudged:3} unjudged",
        flush=True,
    )
    for line in [*report.faults[:3], *missed[:3], *diagram.problems[:3]]:
        print(f"    {line}")
    return verdict


def score_all(paths):
    """Whether any was wrong."""
    verdicts = Counter(map(score, paths))
    print(", ".join(f"{count} {verdict}" for verdict, count in verdicts.most_common()))
    return verdicts[WRONG] > 0


def main():
    paths = sorted((Path(__file__).parent / sys.argv[1]).iterdir())
    return score_all(path for path in paths if path.stem in (sys.argv[2:] or [path.stem]))


if __name__ == "__main__":
    sys.exit(main())
