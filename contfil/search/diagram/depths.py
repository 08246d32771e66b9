"""How far cycles of many turns are followed. They are endless, so this is a rule and no search.

A cycle of about 2^d turns has the depth d. Those that attract are followed first, to the depth
that was asked for. From the depth `MANY_TURNS` on, the unstable ones come last, and only while
they are few.
"""

from collections import Counter
from functools import partial

import numpy as np

from contfil.continuation.problem import Point
from contfil.search.diagram.branches import FEW_JUMPS, FollowedBranch
from contfil.search.diagram.state import Stage, State
from contfil.search.reasons import Gap, Interval, Waiver
from contfil.search.scales import ALIKE, NARROW
from contfil.sets.base import DefiningSystem, SetPoint, SpecialPoint, solution_at
from contfil.sets.cycles.cycle import DOUBLING, Cycle, is_cycle
from contfil.tolerances import SAME

MANY_TURNS = 2  # a depth. It is fixed, since it decides what is waived.
# Steps of the integrator, for one cycle of each branch of several turns. Fixed for the same reason.
AFFORDABLE = 15_000
COLLOCATION = 50  # steps that cost as much as one interval of a delayed cycle; fixed likewise


def after_attractors(state: State, depth: int, stage: Stage) -> tuple[float, ...]:
    """The rank of work on unstable cycles of many turns."""
    return state.options.doublings + 1 + depth, stage


def intricacy(point: SetPoint) -> tuple[int, ...]:
    """A cycle's turns and segments. Grazings lead on to ever more, so the fewest come first."""
    return (point.problem.turns(point), len(point.problem.modes)) if is_cycle(point) else (0, 0)


def depth_among(point: Point[Cycle], others: list[Point[Cycle]]) -> int:
    """By its turns, or by its period against those of the cycles that it may run round."""
    events = max(1, len(point.problem.junctions))
    periods = [solution_at(each).period for each in others if len(each.problem.junctions) < events]
    turns = max(
        point.problem.turns(point), solution_at(point).period / min(periods, default=np.inf)
    )
    return int(np.log2(turns * (1 + ALIKE)))  # a doubled period may fall a little short


def depth_beyond(special: SpecialPoint, depth: int) -> int:
    """Of the branches that a bifurcation bears, on a branch of this depth."""
    return depth + (special.kind == DOUBLING)


def too_deep(state: State, depth: int, q: float) -> Gap | None:
    """The waiver for a cycle of this depth, stable or not, if it has one."""
    most, crowded = state.options.doublings, state.options.crowded
    if depth > most:
        where = state.branches.where(q)
        text = f"Period doublings are followed {most} deep; the cycle at {where} is beyond that."
        return Gap(Waiver.DOUBLINGS, text)
    counts = Counter(branch.depth for branch in state.branches.followed)
    for given_up in range(1, depth + 1) if crowded is not None else ():
        if crowded and counts[given_up] > 5 * crowded:
            return _in_full_to(given_up - 1)
    return None


def too_many(state: State, depth: int, foreseen: bool = False) -> Gap | None:
    """The waiver for an unstable cycle of many turns, if it has one.

    If it is only `foreseen`, asking leaves no trace.
    """
    if state.options.crowded is None:
        return None
    if sum(_steps(branch) for branch in state.branches.followed if branch.depth) > AFFORDABLE:
        return _in_full_to(MANY_TURNS - 1)
    is_crowded = state.crowded.get if foreseen else partial(was_crowded, state)
    crowded = filter(is_crowded, range(MANY_TURNS - 1, depth))
    return next(map(_in_full_to, crowded), None)


def was_crowded(state: State, depth: int) -> bool:
    """When this was first asked, on the way to the next depth. It may have grown since."""
    count = sum(branch.depth == depth for branch in state.branches.followed)
    return state.crowded.setdefault(depth, count > (state.options.crowded or count))


def _steps(branch: FollowedBranch) -> int:
    orbit = branch.entries[len(branch.entries) // 2].solution.orbit
    return 0 if orbit is None else len(orbit) * (COLLOCATION if branch.problem.system.delays else 1)


def _in_full_to(depth: int) -> Gap:
    return Gap(
        Waiver.ABOUND,
        f"Cycles of many turns abound, so period doublings are followed in full only {depth} deep. "
        "Ask for more with --doublings (doublings= in Python).",
    )


def is_minor(branch: FollowedBranch) -> bool:
    """Whether it is of cycles with many turns, round whose bifurcations nothing is searched.

    No orbit sees a cycle that attracts nowhere, and one with jumps or `crossings` has too many
    bifurcations.
    """
    if crossings(branch.problem, branch.depth):
        return True
    attracts = any(entry.solution.stable for entry in branch.entries)
    return not branch.is_main and (not attracts or bool(branch.problem.system.surfaces))


def _arrivals(problem: DefiningSystem) -> int:
    """The most on any one threshold."""
    junctions = problem.junctions if isinstance(problem, Cycle) else ()
    return max(
        Counter(switch for each in junctions for switch in each.arrivals).values(), default=0
    )


def _switches_often(branch: FollowedBranch) -> bool:
    """Grazings can add crossings without end, at values that pile up."""
    return _arrivals(branch.problem) > 2 * FEW_JUMPS


def crossings(problem: DefiningSystem, depth: int) -> int:
    """Those of a cycle that meets one threshold very often within a turn. Otherwise 0."""
    count = _arrivals(problem)
    return count if count > 2 * FEW_JUMPS * 2**depth else 0


def too_many_crossings(state: State, q: float) -> Gap | None:
    """The waiver for a further cycle that has `crossings`, once enough have been followed."""
    count = sum(crossings(each.problem, each.depth) for each in state.branches.followed)
    cost = COLLOCATION / 10 if state.system.delays else 1
    is_spent = state.options.crowded is not None and count * cost > AFFORDABLE / 25
    return Gap(Waiver.CROSSINGS, "", (q, q)) if is_spent else None


def narrow_window(branch: FollowedBranch, special: SpecialPoint) -> Interval | None:
    """The narrow interval of cycles with many turns that would be entered at `special`, if any.

    On a branch that has doubled already or switches very often, that is the branch's own span.
    On another it is the way from an unstable cycle's doubling to the next bifurcation.
    """
    low, high = branch.span
    # A cascade leads to ever longer words. A shorter one of few turns may hold over a wide range.
    shortens = special.details.get("longer") == branch.problem.word
    if shortens and branch.depth < MANY_TURNS and not _switches_often(branch):
        return None
    if branch.is_main and not _switches_often(branch):
        if special.kind != DOUBLING:
            return None
        places = [k for k, entry in enumerate(branch.entries) if entry.special is special]
        beside = [e for j, e in enumerate(branch.entries) if j - 1 in places or j + 1 in places]
        others = [e.q[0] for _, e in branch.entries if e is not None and e is not special]
        # Beside a fold, a multiplier can run from 1 to -1 while the parameter stands still.
        apart = [q for q in others if abs(q - special.q[0]) > SAME]
        if any(entry.solution.stable for entry in beside) and len(apart) == len(others):
            return None
        nearest = min(apart, key=lambda q: abs(q - special.q[0]), default=np.inf)
        low, high = sorted([special.q[0], nearest])
    return (low, high) if high - low < NARROW else None
