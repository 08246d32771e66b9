"""Ends of branches that other branches show to be no true ends."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations
from typing import NamedTuple

import numpy as np

from contfil.results.kinds import CYCLES, group_of
from contfil.search.diagram.branches import CANARD, Branches, FollowedBranch
from contfil.search.diagram.follow import Follower
from contfil.search.scales import BESIDE, NARROW
from contfil.sets.base import BOUNDS, SetPoint, SpecialPoint, solution_at
from contfil.sets.cycles.cycle import FOLD, is_cycle
from contfil.sets.points.saddle import is_rest
from contfil.tolerances import SAME


class End(NamedTuple):
    branch: FollowedBranch
    side: int  # 0 for its start, and -1 for its end
    point: SetPoint  # heading out of the branch


def _ends(branches: Branches, cause: str) -> Iterator[End]:
    for branch in branches.followed:
        for side in (side for side in (0, -1) if branch.ends[side] == cause):
            if (point := branch.last_point(side)) is not None:
                yield End(branch, side, point)


def follow_within_cycles(branches: Branches) -> Iterator[Follower]:
    """Go on with each equilibrium that leaves the bounds while a cycle surrounds it.

    The cycle may shrink to it there, at a bifurcation that belongs to the diagram.
    """
    for branch, side, point in list(_ends(branches, BOUNDS)):
        last = solution_at(point)
        if not (is_rest(point) and last.admissible):
            continue
        for other in branches.followed:
            cycles = other.points_at(last.q[0]) if other.problem.kind in CYCLES else ()
            if any(
                np.all((around.low < last.low - SAME) & (last.low + SAME < around.high))
                for around in map(solution_at, cycles)
            ):
                branches.system.reach_out_to(np.array([(s.low, s.high) for s, _ in other.entries]))
                follower = Follower(branches, branch)
                follower.go_on(side, replace(point))
                yield follower
                break


def fold_canards(branches: Branches) -> None:
    """List the fold between a stable and an unstable cycle that run into one canard explosion."""
    for pair in combinations(list(_ends(branches, CANARD)), 2):
        a, b = (end.point for end in pair)
        ways = [np.sign(end.point.q[0] - sum(end.branch.span) / 2) for end in pair]
        meet = ways[0] == ways[1] and abs(a.q[0] - b.q[0]) < BESIDE
        if not meet or solution_at(a).stable == solution_at(b).stable or not is_cycle(a):
            continue
        loops = (s for s in branches.special_points if group_of(s.kind) == "connection")
        if any(abs(loop.q[0] - a.q[0]) < NARROW for loop in loops):
            continue  # it is the connection that holds the parameter still
        best = min(a, b, key=lambda point: abs(point.tangent[-1]))
        summary = "a stable and an unstable cycle meet in a canard explosion"
        word = best.problem.word
        fold = SpecialPoint(FOLD, best, None, best.problem.z(best), summary, {"word": word})
        fold = branches.register(fold)
        for branch, side, _ in pair:
            branch.entries[side] = branch.entries[side]._replace(special=fold)
