"""The best value of one parameter, judged by the worst attractor at each value."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from contfil.analysis.describe import describe
from contfil.analysis.diagram import search_diagram
from contfil.analysis.policy import best_policy
from contfil.analysis.prepare import choose_ranges
from contfil.analysis.stop import Stop
from contfil.analysis.sweep.request import check_horizon
from contfil.errors import InputError
from contfil.flow.process import double_precision
from contfil.model.constraints import Bound, check_quantity, read_constraint
from contfil.model.model import Model, check_model, check_progress
from contfil.results.diagram import Diagram
from contfil.results.optimum import Constraint, Optimum
from contfil.results.policy import Policy
from contfil.search.messages import Messages
from contfil.search.optimum import Choice, Goal, PolicySearch
from contfil.tolerances import NEGLIGIBLE, SAME


def optimize(
    model: Model,
    vary: Mapping[str, Sequence[float]] | None = None,
    *,
    minimize: str | None = None,
    maximize: str | None = None,
    subject_to: Sequence[str] | str = (),
    horizon: float | None = None,
    start: Mapping[str, float] | Sequence[float] | None = None,
    time_limit: float | None = None,
    stepper: str = "auto",
    progress: Callable[[str], None] | None = None,
) -> Optimum | Policy:
    """Choose a parameter's value, such as a threshold, by the measures of its attractors.

    With a `horizon`, choose up to four parameters by the measures of one orbit.

    Parameters
    ----------
    model
        From `contfil.load` or `contfil.Model`.
    vary
        {parameter: (low, high)}, by default the model's first range.
    minimize, maximize
        One of them: the name of a measure, or its formula, such as 'mean(on)'.
    subject_to
        Constraints such as 'max(x) <= 7' or '2 <= min(x) <= 3', which every attractor must meet.
    horizon, start
        The time at which that orbit ends, and its state at 0, by default the model's first start.
    time_limit
        In seconds.
    stepper
        'explicit' or 'implicit' forces one. By default a stiff model gets the implicit one.
    progress
        Called with a short text as the work goes on.

    Returns
    -------
    Optimum, or with a horizon Policy
    """
    check_model(model)
    horizon = check_horizon(horizon)
    if horizon is None and start is not None:
        raise InputError(
            "a start serves only --horizon (horizon= in Python). Add that, or omit it."
        )
    ranges = choose_ranges(model, vary, 1) if horizon is None else {}
    if (minimize is None) == (maximize is None):
        raise InputError(
            "give one objective, with --minimize or --maximize (minimize= or maximize= in Python)."
        )
    objective = maximize if minimize is None else minimize
    if not isinstance(objective, str):
        raise InputError(f"the objective is one measure's name or formula, not {objective!r}.")
    bounds = [
        bound for text in _listed(subject_to) for bound in read_constraint(text, model.measures)
    ]
    wishes = [Bound(objective, objective, 1.0 if maximize is None else -1.0, np.nan), *bounds]
    for wish in wishes:
        if wish.measure not in model.measures:
            model = model.with_measures({wish.measure: wish.measure})
            check_quantity(
                wish.measure, f"a side of '{wish.text}'" if wish in bounds else "the objective"
            )
    model = model._asking_for([wish.measure for wish in wishes])
    stop, messages = Stop(time_limit), Messages()
    if horizon is not None:
        progress = check_progress(progress)
        return best_policy(model, vary, start, horizon, wishes, stop, stepper, progress)
    goals = [Goal(model._measures[name], sign, bound) for _, name, sign, bound in wishes]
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
        with (Stop(None) if stop.has_come else stop).kept(
            messages, "this is the best value so far"
        ):
            policy.run(regimes)
        best = policy.best() or Choice(0.0, np.full(len(goals), np.nan), np.nan)
        described = describe(search.branches.system, np.array([best.q]))
    place = described.parameters[diagram.parameter]
    change, kind = _nearest_change(diagram, place)
    constraints = [
        Constraint(text, name, bound, float(sign * worst), float(worst - sign * bound))
        for (text, name, sign, bound), worst in zip(bounds, best.worst[1:], strict=True)
    ]
    _remark(diagram, place, change, any(a <= best.q <= b for a, b in bands), messages)
    return Optimum(
        model=described,
        tolerances=diagram.tolerances,
        problems=(*diagram.problems, *messages.problems.values()),
        notes=(*messages.notes.values(), *diagram.notes),
        parameter=diagram.parameter,
        objective=objective,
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


def _listed(constraints: object) -> Iterable[object]:
    if isinstance(constraints, Iterable) and not isinstance(constraints, str | Mapping):
        return constraints
    return [] if constraints is None else [constraints]


def _nearest_change(diagram: Diagram, place: float) -> tuple[float | None, str]:
    changes = [regime.range[0] for regime in diagram.regimes[1:]]
    if not changes:
        return None, ""
    change = min(changes, key=lambda value: abs(value - place))
    kinds = (b.kind for b in diagram.bifurcations if b.parameters[diagram.parameter] == change)
    return change, next(kinds, "end of an attractor")


def _remark(
    diagram: Diagram, place: float, change: float | None, in_band: bool, messages: Messages
) -> None:
    near = SAME * (diagram.range[1] - diagram.range[0])
    if change is not None and abs(change - place) < near:
        messages.note(
            "The best value lies at a change of regime. It is the limit from the better side, "
            "so keep a margin."
        )
    elif min(abs(end - place) for end in diagram.range) < near:
        messages.note(
            "The best value lies at an end of the range. A wider range may hold a better one."
        )
    if in_band:
        messages.note(
            "An attractor is aperiodic there, so its measures are those of a finite sample nearby."
        )
    if diagram.families:
        messages.note("The members of a family attract nothing, and are not judged.")
