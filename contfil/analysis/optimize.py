"""The best value of one parameter, judged by the worst attractor at each value."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from contfil.analysis.describe import describe
from contfil.analysis.diagram import search_diagram
from contfil.analysis.prepare import choose_ranges
from contfil.analysis.stop import Stop
from contfil.errors import InputError
from contfil.flow.process import double_precision
from contfil.model.model import Model, check_progress
from contfil.model.scope import evaluate_constant
from contfil.results.diagram import Diagram
from contfil.results.optimum import Constraint, Optimum
from contfil.search.optimum import Choice, Goal, PolicySearch
from contfil.search.remarks import Remarks
from contfil.tolerances import NEGLIGIBLE, SAME

_CONSTRAINT = re.compile(r"(?P<measure>.+?)\s*(?P<relation><=?|>=?|≤|≥)\s*(?P<bound>[^<>=≤≥]+)")


def optimize(
    model: Model,
    vary: Mapping[str, Sequence[float]] | None = None,
    *,
    minimize: str | None = None,
    maximize: str | None = None,
    subject_to: Sequence[str] | str = (),
    time_limit: float | None = None,
    stepper: str = "auto",
    progress: Callable[[str], None] | None = None,
) -> Optimum:
    """Choose a parameter's value, such as a threshold, by the measures of its attractors.

    Parameters
    ----------
    model
        From `contfil.load` or `contfil.Model`.
    vary
        {parameter: (low, high)}, by default the model's first range.
    minimize, maximize
        One of them: the name of a measure, or its formula, such as 'mean(on)'.
    subject_to
        Constraints such as 'max(x) <= 7', which every attractor must meet.
    time_limit
        In seconds.
    stepper
        'explicit' or 'implicit' forces one. By default a stiff model gets the implicit one.
    progress
        Called with a short text as the work goes on.

    Returns
    -------
    Optimum
    """
    ranges = choose_ranges(model, vary, 1)
    if (minimize is None) == (maximize is None):
        raise InputError(
            "give one objective, with --minimize or --maximize (minimize= or maximize= in Python)."
        )
    objective = maximize if minimize is None else minimize
    texts = [subject_to] if isinstance(subject_to, str) else list(subject_to)
    wishes = [
        (str(objective), 1.0 if maximize is None else -1.0, np.nan),
        *map(_read_constraint, texts),
    ]
    model = model.with_measures({name: name for name, _, _ in wishes if name not in model.measures})
    goals = [Goal(model._measures[name], sign, bound) for name, sign, bound in wishes]
    stop, remarks = Stop(time_limit), Remarks()
    with double_precision():
        diagram, search, samples = search_diagram(
            model, ranges, None, stop, stepper, check_progress(progress)
        )
        low, high = diagram.range
        regimes, bands = (
            ((np.reshape(spans, (-1, 2)) - low) / (high - low)).tolist()
            for spans in (
                [r.range for r in diagram.regimes],
                [b.interval for b in diagram.aperiodic],
            )
        )
        policy = PolicySearch(search.branches, goals, samples, bands)
        # What a stopped diagram has found is still judged, which takes little time.
        with (Stop(None) if stop.has_come else stop).kept(remarks, "this is the best value so far"):
            policy.run(regimes)
        best = policy.best() or Choice(0.0, np.full(len(goals), np.nan), np.nan)
        described = describe(search.branches.system, np.array([best.q]))
    place = described.parameters[diagram.parameter]
    change, kind = _nearest_change(diagram, place)
    constraints = [
        Constraint(text, name, bound, float(sign * worst), float(worst - sign * bound))
        for text, (name, sign, bound), worst in zip(texts, wishes[1:], best.worst[1:], strict=True)
    ]
    _remark(diagram, place, change, any(a <= best.q <= b for a, b in bands), remarks)
    return Optimum(
        model=described,
        tolerances=diagram.tolerances,
        problems=(*diagram.problems, *remarks.problems.values()),
        notes=(*remarks.notes.values(), *diagram.notes),
        parameter=diagram.parameter,
        objective=str(objective),
        maximized=maximize is not None,
        feasible=best.is_feasible,
        value=float(goals[0].sign * best.worst[0]) if best.is_feasible else None,
        constraints=tuple(
            replace(c, excess=0.0) if abs(c.excess) < NEGLIGIBLE * abs(c.bound) else c
            for c in constraints
        ),
        change=change,
        change_kind=kind,
        diagram=diagram,
    )


def _read_constraint(text: str) -> tuple[str, float, float]:
    if not isinstance(text, str) or not (match := _CONSTRAINT.fullmatch(text.strip())):
        raise InputError(f"write the constraint {text!r} as 'EXPR <= NUMBER' or 'EXPR >= NUMBER'.")
    bound = evaluate_constant(match["bound"], f"the bound of '{text}'")
    return match["measure"], 1.0 if match["relation"][0] in "<≤" else -1.0, bound


def _nearest_change(diagram: Diagram, place: float) -> tuple[float | None, str]:
    changes = [regime.range[0] for regime in diagram.regimes[1:]]
    if not changes:
        return None, ""
    change = min(changes, key=lambda value: abs(value - place))
    kinds = (b.kind for b in diagram.bifurcations if b.parameters[diagram.parameter] == change)
    return change, next(kinds, "end of an attractor")


def _remark(
    diagram: Diagram, place: float, change: float | None, in_band: bool, remarks: Remarks
) -> None:
    near = SAME * (diagram.range[1] - diagram.range[0])
    if change is not None and abs(change - place) < near:
        remarks.note(
            "The best value lies at a change of regime. It is the limit from the better side, "
            "so keep a margin."
        )
    elif min(abs(end - place) for end in diagram.range) < near:
        remarks.note(
            "The best value lies at an end of the range. A wider range may hold a better one."
        )
    if in_band:
        remarks.note(
            "An attractor is aperiodic there, so its measures are those of a finite sample nearby."
        )
    if diagram.families:
        remarks.note("The members of a family attract nothing, and are not judged.")
