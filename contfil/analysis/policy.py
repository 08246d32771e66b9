"""The best policy for one season or one outbreak: `optimize` with a horizon."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from contfil.analysis.describe import describe, note_method
from contfil.analysis.prepare import choose_ranges, prepare_grid
from contfil.analysis.stop import Stop
from contfil.analysis.sweep.blocks import find_devices
from contfil.analysis.sweep.horizon import over_horizon
from contfil.analysis.sweep.job import Job
from contfil.analysis.sweep.measures import Measures
from contfil.analysis.sweep.start import fixed_start, start_rule
from contfil.analysis.sweep.valleys import PROBE, SIDES, BoxSearch, Judged, lattice
from contfil.errors import InputError
from contfil.flow.deadline import check_time
from contfil.flow.process import double_precision
from contfil.model.constraints import Bound
from contfil.model.model import Model, Range, check_ranges
from contfil.results.base import Array
from contfil.results.optimum import Constraint
from contfil.results.policy import Limit, Policy
from contfil.results.sweep import REASONS, STEPS
from contfil.search.messages import Messages
from contfil.tolerances import INTEGRATION, NEGLIGIBLE, ROUNDING

TOLERANCE = 10 * INTEGRATION  # of a step. The optimiser would find and use any larger error.
SLACK = 1000 * ROUNDING  # of a bound, which a threshold may hold an orbit at exactly
MAPPED = 2  # parameters


@dataclass
class Orbits:
    """The measures of the orbits at points of the unit box."""

    job: Job
    ranges: Mapping[str, Range]
    wishes: Sequence[Bound]  # the objective, and then the constraints
    tried: int = 0
    failed: int = 0
    reason: int = 0  # of the last that failed

    def parameters(self, q: Array) -> dict[str, Array]:
        spans = zip(self.ranges.items(), q.T, strict=True)
        return {name: low * (1 - at) + high * at for (name, (low, high)), at in spans}

    def measures(self, q: Array) -> dict[str, Array]:
        rows = self.job.rows_at(self.parameters(q), (len(q),))
        ((_, own, measures),) = over_horizon(
            self.job, find_devices("cpu")[0], [(0, rows)], check_time
        )
        self.tried += len(q)
        self.failed += int(np.count_nonzero(own["reason"]))
        self.reason = max(self.reason, int(own["reason"].max()))
        return measures

    def values(self, q: Array) -> Array:
        """As `Judged` has them. A bound that is met to within rounding holds."""
        found, (goal, *bounds) = self.measures(q), self.wishes
        excesses = (
            sign * (found[name] - number) / (abs(number) or 1.0) - SLACK
            for _, name, sign, number in bounds
        )
        return np.column_stack([goal.sign * found[goal.measure], *excesses])


def best_policy(
    model: Model,
    vary: Mapping[str, Sequence[float]] | None,
    start: Mapping[str, float] | Sequence[float] | None,
    horizon: float,
    wishes: Sequence[Bound],
    stop: Stop,
    stepper: str,
    progress: Callable[[str], None],
) -> Policy:
    ranges = check_ranges(model, vary) or choose_ranges(model, vary, 1)
    if len(ranges) not in SIDES:
        raise InputError(f"at most {max(SIDES)} parameters can be varied, not {len(ranges)}.")
    if start is None and not model.starts:
        raise InputError("the case has no starting state. Give it with --from (start= in Python).")
    axes = {name: np.array(ends) for name, ends in ranges.items()}
    state = fixed_start(model, axes, start)
    with double_precision():
        system, messages = prepare_grid(model, axes, stepper, has_horizon=True)
        note_method(system, messages)
        described = describe(system)
    job = Job(
        system.model._equations,
        axes,
        state | model.parameters,
        model.bounds,
        until=None,
        steps=STEPS,
        tolerance=TOLERANCE,
        lyapunov=False,
        populations=described.populations,
        stepper=system.stepping.stepper,
        measures=Measures.of(system.model, over_horizon=True),
        start_rule=start_rule(model, axes, start),
        horizon=horizon,
    )
    orbits = Orbits(job, ranges, wishes)
    search, plane = BoxSearch(orbits.values, len(ranges), progress), None
    with stop.kept(messages, "this is the best policy so far"):
        search.run()
        plane = _plane_through_best(search)
    # Stopped before the grid was done, it has only the middle of the box to show.
    best = search.best or search.judge(np.full((1, len(ranges)), 0.5))
    limits = _limits(search, best, orbits)
    _remark(search, orbits, limits, messages)
    measures = {name: float(values[0]) for name, values in orbits.measures(best.q).items()}
    place = {name: float(values[0]) for name, values in orbits.parameters(best.q).items()}
    (goal, *bounds), feasible = wishes, not best.violation[0]
    shape = (SIDES[min(len(ranges), MAPPED)],) * min(len(ranges), MAPPED)
    return Policy(
        model=replace(described, parameters=model.parameters | place),
        tolerances={"integration": TOLERANCE},
        problems=tuple(messages.problems.values()),
        notes=tuple(messages.notes.values()),
        ranges=ranges,
        start=state,
        horizon=horizon,
        objective=goal.measure,
        maximized=goal.sign < 0,
        feasible=feasible,
        value=measures[goal.measure] if feasible else None,
        constraints=tuple(_constraint(bound, measures[bound.measure]) for bound in bounds),
        limits=tuple(limits),
        measures=measures,
        value_map=plane and goal.sign * plane.values[:, 0].reshape(shape),
        feasible_map=plane and (plane.violation == 0).reshape(shape),
    )


def _constraint(bound: Bound, value: float) -> Constraint:
    excess = bound.sign * (value - bound.number)
    is_met = abs(excess) / (abs(bound.number) or 1.0) <= (SLACK if excess > 0 else NEGLIGIBLE)
    return Constraint(bound.text, bound.measure, bound.number, value, 0.0 if is_met else excess)


def _plane_through_best(search: BoxSearch) -> Judged | None:
    if search.size <= MAPPED or search.best is None:
        return search.grid
    q = np.tile(search.best.q, (SIDES[MAPPED] ** MAPPED, 1))
    q[:, :MAPPED] = lattice(SIDES[MAPPED], MAPPED)
    return Judged(q, search.evaluate(q))


def _limits(search: BoxSearch, best: Judged, orbits: Orbits) -> list[Limit]:
    names, found = list(orbits.ranges), search.limits
    edges = np.flatnonzero(np.minimum(best.q[0], 1 - best.q[0]) < PROBE)
    return [
        *(Limit("edge", names[k]) for k in edges if k not in found.flat and not best.violation[0]),
        *(Limit("constraint", orbits.wishes[1 + k].text) for k in found.constraints),
        *(Limit("jump", names[k]) for k in found.jumps),
    ]


def _remark(search: BoxSearch, orbits: Orbits, limits: list[Limit], messages: Messages) -> None:
    texts = {
        "edge": "at an edge of the range of {}. A wider range may hold a better one",
        "constraint": "on the constraint {}",
        "jump": "at a jump in {}, on its better side. Keep a margin",
    }
    for kind, text in texts.items():
        if names := [limit.name for limit in limits if limit.kind == kind]:
            messages.note(f"The best policy lies {text.format(' and '.join(names))}.")
    if flat := [list(orbits.ranges)[k] for k in search.limits.flat]:
        messages.note(
            f"The objective does not change with {' or '.join(flat)} there, so other policies are "
            "as good."
        )
    if not search.has_converged:
        messages.problem("The refinement has not converged, so a better policy may lie nearby.")
    if orbits.failed:
        why = list(REASONS.values())[orbits.reason].split(". ")[0]
        messages.problem(
            f"{orbits.failed} of the {orbits.tried} orbits that were tried did not reach the "
            f"horizon, and count as infeasible. Some {why}."
        )
