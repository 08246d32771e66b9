"""What a branch leaves undone: by the way that it ends, or by a stability that is not known."""

from collections.abc import Iterator

import numpy as np

from contfil.continuation.march import RANGE
from contfil.results.kinds import TANGENT_POINT
from contfil.search.diagram.branches import CANARD, CHATTER, Branches, FollowedBranch
from contfil.search.messages import interval_text
from contfil.search.reasons import Gap, Open, Waiver
from contfil.search.scales import BESIDE
from contfil.sets.base import BOUNDS, Solution
from contfil.sets.spectrum import Stability
from contfil.tolerances import SAME


def gaps_along(branches: Branches, branch: FollowedBranch) -> Iterator[Gap]:
    name, entries = f"{branch.problem.kind} {branch.problem.word}", branch.entries
    if branch.failure is not None:
        q, text = branch.failure
        yield Gap(Open.FAILURE, text, (q, q))
    for end, ends in zip(branch.ends, (entries[:2], entries[::-1][:2]), strict=True):
        last, before = ends[0].solution, ends[-1].solution
        q, where = float(last.q[0]), branches.where(last.q[0])
        if end in (CANARD, CHATTER):
            yield Gap(Waiver(end), "", (q, q))
        elif end == RANGE and min(q, 1 - q) > BESIDE:
            text = f"The branch of {name} stops at {where}, short of the end of the range."
            yield Gap(Open.INCONSISTENT, text, (q, q))
        elif end == BOUNDS and branch.problem.kind != TANGENT_POINT and last.admissible:
            text = (
                f"The branch of {name} leaves the bounds at {where}. Widen them to see more of it."
            )
            if not _leaves_model(branches, last, before):
                yield Gap(Waiver.BOUNDS, text, (q, 1.0) if q > before.q[0] else (0.0, q))
    yield from (Gap(Waiver.WINDING, "", place) for place in branch.windings)
    ordinary = [solution for solution, special in entries if special is None]
    values = [s.q[0] for s in ordinary if s.admissible and s.stability == Stability.UNKNOWN]
    if len(values) > 1 and np.ptp(values) > SAME:
        low, high = min(values), max(values)
        span = interval_text(branches.system, low, high)
        text = f"The stability of the {name} is not known for {span}."
        yield Gap(Open.STABILITY, text, (low, high))


def _leaves_model(branches: Branches, last: Solution, before: Solution) -> bool:
    """Whether a point goes on to negative populations, and so leaves more than just the bounds."""
    system = branches.system
    x, earlier = (system.unscaled(np.resize(each.low, system.size)) for each in (last, before))
    at_zero = (
        np.abs(last.low[: system.count]) < SAME
        if system.level_set is None
        else np.abs(x) < SAME * np.abs(x).max()
    )
    return last.orbit is None and bool(np.any(at_zero & (np.abs(earlier) > np.abs(x))))
