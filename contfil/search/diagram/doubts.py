"""Over which intervals a search has left something open, as the result says and draws it."""

from collections.abc import Hashable, Iterator
from itertools import groupby
from typing import NamedTuple

import numpy as np

from contfil.search.diagram.branches import CANARD, FollowedBranch
from contfil.search.diagram.follow import CHATTER
from contfil.search.diagram.joining import SAME_CANARD
from contfil.search.diagram.partition import NARROWEST_WINDOW, joined
from contfil.search.diagram.search import DiagramSearch
from contfil.search.remarks import Remarks, interval_text
from contfil.sets.base import BOUNDS
from contfil.sets.cycles.cycle import Cycle
from contfil.sets.spectrum import Stability
from contfil.tolerances import SAME


class OpenInterval(NamedTuple):
    kind: str
    low: float
    high: float
    text: str
    is_problem: bool = True


def open_intervals(search: DiagramSearch, stopped: bool) -> list[OpenInterval]:
    found = [*_from_audits(search), *_windows(search)]
    failures = [
        *filter(None, (each.failure for each in search.branches.followed)),
        *_unstarted(search),
    ]
    found += [OpenInterval("failure", q, q, text) for q, text in dict.fromkeys(failures)]
    for branch in search.branches.followed:
        found += [*_unknown_stability(search, branch), *_beyond_bounds(search, branch)]
    found += [*_canards(search), *_chatters(search)]
    if stopped:
        for low, high in joined(
            [(low, high) for low, high, _ in search.unaudited() if high > low], 0.0
        ):
            text = f"{interval_text(search.branches.system, low, high)} has not been searched."
            found.append(OpenInterval("unsearched", low, high, f"The interval of {text}"))
    return found


def as_remarks(intervals: list[OpenInterval]) -> Remarks:
    remarks = Remarks()
    for each in intervals:
        (remarks.problem if each.is_problem else remarks.note)(each.text)
    return remarks


def _unstarted(search: DiagramSearch) -> Iterator[tuple[float, str]]:
    """But for the cycles that have been found otherwise, and followed back to their birth."""
    for special in search.unstarted:
        arrivals = [
            branch.problem.word
            for branch in search.branches.followed
            if isinstance(branch.problem, Cycle) and branch.ends_at(special, np.nan)
        ]
        what, where = special.unstarted, search.branches.where(special.q[0])
        if not any(what.startswith("its") or what == f"the {word} cycle" for word in arrivals):
            yield special.q[0], f"At the {special.kind} at {where}, {what} could not be started."


def _from_audits(search: DiagramSearch) -> Iterator[OpenInterval]:
    """A remark holds for each run of audits that made it, out to halfway to the next audit."""
    values, cuts = sorted(search.audits), np.array(search.cuts())
    halves = [0.0, *((np.array(values[1:]) + values[:-1]) / 2).tolist(), 1.0]
    said: list[dict[Hashable, str]] = [
        search.audits[q].remarks.notes | search.audits[q].remarks.problems for q in values
    ]
    for cause in dict.fromkeys(cause for texts in said for cause in texts):
        for has_it, run in groupby(range(len(values)), key=lambda k: cause in said[k]):
            first, last = (indices := list(run))[0], indices[-1]
            if not has_it:
                continue
            before, after = values[first - 1] if first else -1.0, [*values, 2.0][last + 1]
            low = cuts[(cuts > before) & (cuts < values[first])].max(initial=-1.0)
            high = cuts[(cuts < after) & (cuts > values[last])].min(initial=2.0)
            low, high = low if low >= 0 else halves[first], high if high <= 1 else halves[last + 1]
            text = f"At {search.branches.where(values[first])}, {said[first][cause]}"
            if last > first:
                text += (
                    f" The same was seen for {interval_text(search.branches.system, low, high)}."
                )
            yield OpenInterval(
                str(cause), low, high, text, cause in search.audits[values[first]].remarks.problems
            )


def _windows(search: DiagramSearch) -> Iterator[OpenInterval]:
    for low, high in joined(search.windows, NARROWEST_WINDOW):
        where = interval_text(search.branches.system, low, high)
        text = f"Cycles of more turns arise for {where}. To follow them, choose a range round that."
        yield OpenInterval("window", low, high, text, is_problem=False)


def _unknown_stability(search: DiagramSearch, branch: FollowedBranch) -> Iterator[OpenInterval]:
    ordinary = [solution for solution, special in branch.entries if special is None]
    values = [s.q[0] for s in ordinary if s.admissible and s.stability == Stability.UNKNOWN]
    if len(values) > 1 and np.ptp(values) > SAME:
        name, where = (
            branch.problem,
            interval_text(search.branches.system, min(values), max(values)),
        )
        text = f"The stability of the {name.kind} {name.word} is not known for {where}."
        yield OpenInterval("stability", min(values), max(values), text)


def _canards(search: DiagramSearch) -> Iterator[OpenInterval]:
    for low, high in joined([(q, q) for q in search.ends(CANARD)], SAME_CANARD):
        text = (
            f"At {search.branches.where((low + high) / 2)} cycles change their size while the "
            "parameter hardly moves, as in a canard explosion. Not all of them are followed."
        )
        yield OpenInterval(CANARD, low, high, text, is_problem=False)


def _chatters(search: DiagramSearch) -> Iterator[OpenInterval]:
    for q, _ in joined([(q, q) for q in search.ends(CHATTER)], NARROWEST_WINDOW):
        text = (
            f"Near {search.branches.where(q)} a cycle's chatter ceases to end in sticking. "
            "Countless grazings follow there, which are not located."
        )
        yield OpenInterval(CHATTER, q, q, text, is_problem=False)


def _beyond_bounds(search: DiagramSearch, branch: FollowedBranch) -> Iterator[OpenInterval]:
    system, problem, entries = search.branches.system, branch.problem, branch.entries
    for end, ends in zip(branch.ends, (entries[:2], entries[::-1][:2]), strict=True):
        last, before = ends[0].solution, ends[-1].solution
        if end != BOUNDS or problem.kind == "tangent-point" or not last.admissible:
            continue
        # A branch that goes on to negative populations has left the model, and not just the bounds.
        x = system.unscaled(np.resize(last.low, system.size))
        at_zero = (
            np.abs(last.low[: system.count]) < SAME
            if system.level_set is None
            else np.abs(x) < SAME * np.abs(x).max()
        )
        if last.orbit is None and np.any(
            at_zero & (np.abs(system.unscaled(np.resize(before.low, system.size))) > np.abs(x))
        ):
            continue
        q = float(last.q[0])
        where = search.branches.where(q)
        text = f"The branch of {problem.kind} {problem.word} leaves the bounds at {where}."
        low, high = (q, 1.0) if q > before.q[0] else (0.0, q)
        yield OpenInterval(
            BOUNDS, low, high, f"{text} Widen them to see more of it.", is_problem=False
        )
