"""Cycles with a complete chatter: infinitely many impacts, which end in sticking.

Such a cycle is solved with the impacts that its simulation had, of which the last is plastic. That
errs by the square of the last speed, so the impacts are counted anew once that speed has changed.
"""

import numpy as np

from contfil.continuation.problem import Point
from contfil.flow.integration import Integration, Outcome
from contfil.flow.kernels.records import Position
from contfil.flow.trajectory import Trajectory
from contfil.sets.cycles.jumps import Jump, restitution
from contfil.sets.cycles.pieces import Pieces, cut_pieces, work_at
from contfil.sets.cycles.shooting import MultipleShooting
from contfil.tolerances import NEGLIGIBLE, SEARCH

LEAST_STICKING = 5e-3  # of the period: with less, a chatter is about to become incomplete
# Of the first bounce that is left out: the range that it is kept in, and the most.
HEIGHTS, HIGHEST = (SEARCH / 100, 50 * SEARCH), 500 * SEARCH
MOST_CHUNKS = 50


def left_out(point: Point[MultipleShooting]) -> dict[int, float]:
    """For each segment that sticks after a chatter, the height of the next bounce."""
    cycle, system = point.problem, point.problem.system
    if "left out" not in point.memo:
        point.memo["left out"] = heights = {}
        for each, before, after in point.data.at_junctions:
            if (
                isinstance(each, Jump)
                and each.switch in system.walls
                and not each.after[each.switch]
            ):
                z, wall = point.data.z[cycle.first[each.segment]], each.switch
                if (kept := restitution(system, z, point.q, before, wall)) > NEGLIGIBLE:
                    speed, push = kept * before.speeds[wall, 0], after.guards[2 * wall, 0]
                    heights[each.segment] = float(speed**2 / (2 * abs(push)))
    return point.memo["left out"]


def is_ending(point: Point[MultipleShooting]) -> bool:
    lengths = point.problem.lengths(point.u)
    return any(
        lengths[k] < LEAST_STICKING * lengths.sum() or height > HIGHEST
        for k, height in left_out(point).items()
    )


def has_drifted(point: Point[MultipleShooting]) -> bool:
    return any(not HEIGHTS[0] < height < HEIGHTS[1] for height in left_out(point).values())


def simulated_again(point: Point[MultipleShooting]) -> Pieces | None:
    """One period from the middle of a sticking."""
    cycle, orbit = point.problem, point.data.orbit
    span = cycle.spans(point)[min(left_out(point))]
    start = Position(orbit.at((span.start + span.end) / 2), span.mode)
    again = Integration(cycle.system, point.q, start, SEARCH, np.inf, orbit.end)
    parts: list[Trajectory] = []
    while again.outcome is None and len(parts) < MOST_CHUNKS:
        parts.append(again.advance())
    if again.outcome != Outcome.DONE or again.at.mode != span.mode:
        return None
    whole = Trajectory.join(parts)
    return cut_pieces(whole, whole.spans(0.0, whole.end), work_at(SEARCH))
