"""The score of one diagram: by the judge, and against closed forms.

A model's file has a comment `# KIND at EXPRESSION` for each bifurcation that has a closed form.
"""

import re
import sys
from collections import Counter
from pathlib import Path
from typing import NamedTuple

sys.path.insert(0, str(Path(__file__).parents[2] / "tests"))

from judge import Judge
from judge.report import CONFIRMED, UNJUDGED, WRONG

import contfil
from contfil.model.scope import evaluate_constant

LIMIT = 60.0  # seconds
CRASHED, SILENTLY_WRONG = "crashed", "wrong, exit 0"


class Score(NamedTuple):
    name: str
    verdict: str
    seconds: float
    counts: str = ""
    details: tuple = ()

    def __str__(self):
        head = f"{self.name:24}{self.verdict:15}{self.seconds:5.1f} s {self.counts}"
        return "\n    ".join([head, *map(str, self.details)])


def missed_closed_forms(path, diagram):
    for kind, formula in re.findall(r"^# ([a-z-]+) at (.+)$", path.read_text(), re.MULTILINE):
        value = evaluate_constant(formula, path.name)
        errors = [
            abs(b.parameters[diagram.parameter] - value)
            for b in diagram.bifurcations
            if kind in b.kind or (kind, b.kind) == ("boundary", "corner-equilibrium")
        ]
        if not min(errors, default=1) < 1e-7 * max(abs(value), diagram.range[1] - diagram.range[0]):
            yield f"no {kind} at {value:.9g}"


def score(path, diagram, seconds):
    """A false item makes a diagram wrong, whether or not that is finished."""
    report = Judge(contfil.load(path), diagram).report(diagram)
    missed = list(missed_closed_forms(path, diagram))
    if diagram.complete and (missed or report.faults):
        verdict = SILENTLY_WRONG
    elif report.faults:
        verdict = WRONG
    elif seconds > LIMIT:
        verdict = "over a minute"
    else:
        verdict = report.verdict if diagram.complete else "unfinished"
    count = sum(point.admissible for point in diagram.bifurcations)
    confirmed, unjudged = (len(report.having(status)) for status in (CONFIRMED, UNJUDGED))
    counts = f"{count:3} bifurcations {confirmed:3} items confirmed {unjudged:3} unjudged"
    details = (*report.faults[:3], *missed[:3], *diagram.problems[:3])
    return Score(path.stem, verdict, seconds, counts, details)


def print_all(scores):
    """Whether any was wrong or has crashed."""
    verdicts = Counter()
    for each in scores:
        print(each, flush=True)
        verdicts[each.verdict] += 1
    print("; ".join(f"{count} {verdict}" for verdict, count in verdicts.most_common()))
    return any(verdicts[verdict] for verdict in (WRONG, SILENTLY_WRONG, CRASHED))
