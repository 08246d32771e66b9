"""The tasks that check a diagram by simulation: audit a cell of the range, and explain a change."""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from contfil.continuation.problem import Point
from contfil.search.diagram.following import adopt, gaps_at
from contfil.search.diagram.partition import Cell
from contfil.search.diagram.state import LAST, Stage, State
from contfil.search.ledger import Task
from contfil.search.messages import interval_text
from contfil.search.orbits.approach import attracts
from contfil.search.portrait.search import PortraitSearch
from contfil.search.reasons import Gap, Interval, Open, Waiver
from contfil.search.scales import BESIDE, NARROW, UNROUND
from contfil.search.workers import Job
from contfil.sets.points.rest_point import RestPoint


@dataclass(eq=False)
class Audit(Task):
    """Closed once every orbit at one value has a verdict. What they find anew is followed."""

    state: State
    cell: Cell
    is_waived: bool = False  # its cell is one of the countless narrow ones in a cascade
    # Its cell spans a bifurcation, and both sides have audits of their own. Like a probe, it lies
    # where orbits are slow, and only looks for further sets.
    is_further: bool = False
    kind = "audit"

    def name(self) -> str:
        return f"the audit at {self.state.branches.where(self.cell.at)}"

    def rank(self) -> tuple[float, ...]:
        return LAST if self.is_waived else self.state.depth, Stage.AUDIT

    def place(self) -> Interval:
        return self.cell.low, self.cell.high

    def run(self) -> None:
        if self.is_waived:
            return
        state, q = self.state, self.cell.at
        search = state.workers.result(audit_job(state, q, len(state.audits)))
        search.sets_beside = partial(state.branches.solutions_beside, q)
        state.audits[q] = search
        adopt(state, search)

    def gaps(self) -> Iterator[Gap]:
        if self.is_waived:
            yield Gap(Waiver.NARROW)
        elif (search := self.state.audits.get(self.cell.at)) is not None:
            for gap in gaps_at(self.state, search, self._stretch()):
                is_slow = self.is_further and gap.reason == Open.UNDECIDED
                is_slow |= gap.reason == Open.NEUTRAL and self._is_beside_hopf()
                yield Gap(Waiver.SLOW) if is_slow else gap

    def _is_beside_hopf(self) -> bool:
        """In a linear field, orbits then grow so slowly that they pass for a family."""
        hopf = (each for each in self.state.branches.special_points if each.kind == "hopf")
        return any(each.admissible and abs(each.q[0] - self.cell.at) < BESIDE for each in hopf)

    def _stretch(self) -> Interval:
        """What its gaps cover: up to the nearest bifurcation, or halfway to the next audit."""
        q, values, cuts = (
            self.cell.at,
            np.array(list(self.state.audits)),
            self.state.branches.cuts(),
        )
        before, after = (
            values[values < q].max(initial=-np.inf),
            values[values > q].min(initial=np.inf),
        )
        low = max((cut for cut in cuts if before < cut < q), default=(before + q) / 2)
        high = min((cut for cut in cuts if q < cut < after), default=(q + after) / 2)
        return float(low), float(high)


def audit_job(state: State, q: float, number: int) -> Job[PortraitSearch]:
    """`number` counts the audits before it, so that each has starts of its own."""

    def work() -> Callable[[], PortraitSearch]:
        search = replace(state.search_at(q), sets_beside=tuple)
        return partial(_audited, search, state.continua, number)

    known = tuple((id(branch), len(branch.steps)) for branch in state.branches.followed)
    return Job((q, number, known, len(state.continua)), work)


def _audited(
    search: PortraitSearch, continua: list[Point[RestPoint]], number: int
) -> PortraitSearch:
    search.continua.add_equilibria_near(continua, search.q)
    search.simulate(
        search.options.orbit_starts * (2 if search.system.may_be_chaotic else 1), number
    )
    search.orbits.clear()  # only a portrait draws them
    return search


def attractors(state: State, search: PortraitSearch) -> Counter[tuple[str, str]]:
    """Count them by kind and word, leaving out the cycles that are only shown by samples."""
    return Counter(
        (point.problem.kind, point.problem.word)
        for point in search.known
        if attracts(point, 1)
        and not any(orbit is getattr(point.data, "orbit", None) for orbit in search.aperiodic)
    )


@dataclass(eq=False)
class Explain(Task):
    """Two neighbouring audits differ. Closed by a bifurcation between them, or by a waived end.

    Until there is one, it has the middle audited, and goes on with the half in which they differ.
    """

    state: State
    low: float
    high: float
    kind = "explain"

    def name(self) -> str:
        return f"a change for {interval_text(self.state.system, self.low, self.high)}"

    def rank(self) -> tuple[float, ...]:
        return LAST, Stage.EXPLAIN

    def place(self) -> Interval:
        return self.low, self.high

    def run(self) -> None:
        state = self.state
        for q in sorted(q for q in state.audits if self.low < q < self.high):
            if self.low < q < self.high:
                self.low, self.high = (
                    (self.low, q) if differ(state, self.low, q) else (q, self.high)
                )
        middle = self.low + UNROUND * (self.high - self.low) / 2
        is_tried = any(isinstance(t, Audit) and t.cell.at == middle for t in state.ledger.tasks)
        if self.high - self.low > NARROW and not is_tried and not self._is_explained():
            state.ledger.queue(Audit(state, Cell(self.low, self.high, middle)))
            state.ledger.queue(self)

    def _is_explained(self) -> bool:
        changes = self.state.branches.changes()
        has_cause = any(self.low <= q <= self.high for q in changes)
        return has_cause or not differ(self.state, self.low, self.high)

    def gaps(self) -> Iterator[Gap]:
        if not self._is_explained():
            where = interval_text(self.state.system, self.low, self.high)
            text = f"The attractors change for {where}, where no bifurcation was found."
            yield Gap(Open.INCONSISTENT, text, self.place())


def differ(state: State, a: float, b: float) -> bool:
    return attractors(state, state.audits[a]) != attractors(state, state.audits[b])
