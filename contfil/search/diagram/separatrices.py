"""Planar connections, from where each separatrix passes each saddle as the parameter moves."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise, product

import numpy as np

from contfil.continuation.problem import Point
from contfil.flow.system import System
from contfil.flow.trajectory import CELLS, Trajectory
from contfil.results.base import Array
from contfil.results.kinds import RESTS
from contfil.search.diagram.branches import Branches, FollowedBranch
from contfil.search.messages import interval_text, parameter_text
from contfil.search.orbits.starts import launch, separatrix_starts
from contfil.search.reasons import Gap, Open, Waiver
from contfil.search.scales import ALIKE, NARROW, NEAR
from contfil.sets.base import SpecialPoint
from contfil.sets.cycles.connection import Connection, connection_along, solve_connection
from contfil.sets.cycles.pieces import work_at
from contfil.sets.points.rest_point import RestPoint
from contfil.sets.points.saddle import Saddle, find_rest, is_on_invariant_line, is_saddle
from contfil.tolerances import NEGLIGIBLE, RESOLUTION, SAME, SEARCH

STEPS = 100  # of a separatrix: about three turns
# A separatrix that winds across the threshold can hit a saddle after any number of turns, so
# connections are sought with this many flights off the threshold: one more for a loop.
# It is fixed, since it decides which connections are listed.
FLIGHTS = 2
# Counts of bisections. From the first on the distances are noted; at the others a solve is tried.
CHECKS = (6, 9, 16)

Place = tuple[int, int]  # of a saddle: its branch, and its place among that branch's points


@dataclass(frozen=True)
class Passage:
    """The nearest approach of one branch of the source's separatrix to the target."""

    source: Saddle
    target: Saddle
    heading: Array  # in which the branch leaves
    orbit: Trajectory
    time: float
    distance: float  # relative to the size of the separatrix up to there
    offset: Array  # from the target, along its unstable direction


def find_connections(
    branches: Branches, cuts: list[float], spacing: float
) -> Iterator[SpecialPoint | Gap]:
    """The connections within the intervals between `cuts`, in each of which the saddles persist."""
    system = branches.system
    escapes = any(
        solution.escaping for branch in branches.followed for solution, _ in branch.entries
    )
    for low, high in pairwise(cuts):
        values = np.linspace(
            low + NARROW * (high - low),
            high - NARROW * (high - low),
            3 + int((high - low) / spacing),
        )
        rows = [_saddles(branches, q) for q in values]
        for sense in (1, -1) if escapes else (1,):
            tables = [_passages(system.facing(sense), row) for row in rows]
            for before, after in pairwise(tables):
                for (source, target), firsts in before.items():
                    for a, b in product(firsts, after.get((source, target), ())):
                        if a.heading @ b.heading > 0 > a.offset @ b.offset and _is_new(
                            branches, a, b
                        ):
                            yield from filter(None, [_close_in(system.facing(sense), a, b)])


def _is_new(branches: Branches, a: Passage, b: Passage) -> bool:
    """False for a lasting connection, and for a loop that a branch of cycles has led to."""
    if max(a.distance, b.distance) < RESOLUTION:
        return False  # an invariant line keeps it for every value, and rounding gives it a side
    moved = np.linalg.norm(a.target.z - b.target.z)
    if np.abs(a.source.z - a.target.z).max() > NEGLIGIBLE:
        return True
    return not any(
        isinstance(special.point.problem, Connection)
        and special.kind != "heteroclinic"
        and a.source.point.q[0] < special.q[0] < b.source.point.q[0]
        and np.linalg.norm(special.z - a.target.z) < 2 * moved + NEGLIGIBLE
        and (special.point.data.z[0] - special.z) @ a.heading > 0
        and special.point.problem.system.sense == a.source.sense
        for special in branches.special_points
    )


def _saddles(branches: Branches, q: float) -> dict[Place, Point[RestPoint]]:
    saddles: dict[Place, Point[RestPoint]] = {}
    for index, branch in enumerate(branches.followed):
        if branch.problem.kind in RESTS and _has_saddles(branch):
            points = enumerate(branch.points_at(q))
            saddles |= {(index, place): point for place, point in points if is_saddle(point)}
    return saddles


def _has_saddles(branch: FollowedBranch) -> bool:
    return any(solution.admissible and not solution.stable for solution, _ in branch.entries)


def _passages(
    system: System, row: dict[Place, Point[RestPoint]]
) -> dict[tuple[Place, Place], list[Passage]]:
    saddles = {name: Saddle(point, system.sense) for name, point in row.items()}
    table: dict[tuple[Place, Place], list[Passage]] = {}
    for source_name, source in saddles.items():
        for heading, orbit in _separatrices(system, source):
            for target_name, target in saddles.items():
                if (passage := _pass(source, heading, orbit, target)) is not None:
                    table.setdefault((source_name, target_name), []).append(passage)
    return table


def _separatrices(system: System, source: Saddle) -> Iterator[tuple[Array, Trajectory]]:
    for z, mode in separatrix_starts(source):
        if (
            system.margin(z) > 0
            and len(orbit := launch(system, z, source.point.q, mode).advance(STEPS)) > 1
        ):
            across = np.subtract(mode, source.mode) @ source.point.data.normals
            yield across if source.repels else z - source.z, orbit


def _pass(source: Saddle, heading: Array, orbit: Trajectory, target: Saddle) -> Passage | None:
    if target.repels:
        return None
    begins = np.append(0, orbit.junctions())
    flights = begins[orbit.modes[begins].all(axis=1)]
    allowed = FLIGHTS * max(1, len(source.mode)) + bool(
        np.abs(source.z - target.z).max() < NEGLIGIBLE
    )
    orbit = orbit[: flights[allowed]] if len(flights) > allowed else orbit
    times, states = orbit.samples()
    distances = np.linalg.norm(states - target.z, axis=1)
    # The orbit must be coming closer, and for an ordinary saddle be on its side.
    coming = np.append(False, np.diff(distances) < 0) & (
        np.repeat(orbit.is_in(target.mode), CELLS) | (0 in target.mode)
    )
    if not coming.any():
        return None
    nearest = int(np.argmin(np.where(coming, distances, np.inf)))
    across = target.manifold(unstable=False)[2]
    size = np.ptp(states[: nearest + 1], axis=0).max()
    offset = across @ (across.T @ (states[nearest] - target.z))
    return Passage(
        source, target, heading, orbit, times[nearest], distances[nearest] / size, offset
    )


def _close_in(system: System, a: Passage, b: Passage) -> SpecialPoint | Gap | None:
    """Bisect between passages on opposite sides until the connection's own equations take over."""
    bracket, tried = sorted(p.source.point.q[0] for p in (a, b)), np.inf
    distances: tuple[list[float], ...] = ()  # of each side's passages
    power = a.target.passing_power
    reach = max(NEAR, RESOLUTION**power)  # a saddle that attracts weakly is passed far off
    for count in range(2 * CHECKS[-1]):
        best = min(a, b, key=lambda passage: passage.distance)
        is_nearer = max(a.distance, b.distance) < min(ALIKE / 2, tried / 3)
        is_nearer |= best.distance < min(NEAR / 10, tried / 10)
        # The distance has a floor, but the guess for the parameter goes on improving.
        if is_nearer or (count in (*CHECKS[1:], 2 * CHECKS[-1] - 1) and best.distance < reach):
            tried = max(a.distance, b.distance)
            ends = best.source.point, best.target.point
            guess = connection_along(system, best.orbit, 0.0, best.time, *ends, work_at(SEARCH))
            point = solve_connection(guess)
            if point is not None and bracket[0] - SAME <= point.q[0] <= bracket[1] + SAME:
                return point.problem.special_point(point)
        if count == CHECKS[0]:
            distances = [a.distance], [b.distance]
        if any(_levels_off(each, power) for each in distances):
            return None  # the side changes by a jump, not by passing through the saddle
        if (saddles := _saddles_between(system, a, b)) is None:
            low, high = sorted(p.source.point.q[0] for p in (a, b))
            text = f"For {interval_text(system, low, high)}, a separatrix changes sides"
            return Gap(Open.FAILURE, f"{text}, but its saddle was lost.", (low, high))
        if (middle := _passage_like(a, system, *saddles)) is None:
            break
        side = 0 if middle.offset @ a.offset > 0 else 1
        a, b = (a, middle) if side else (middle, b)
        if distances:
            distances[side].append(middle.distance)
    is_loop = np.abs(a.source.z - a.target.z).max() < NEGLIGIBLE
    if max(a.distance, b.distance) > reach or (is_loop and is_on_invariant_line(a.target.point)):
        return None
    q = a.source.point.q
    text = f"At {parameter_text(system, q)}, a connection between saddles"
    if np.ptp(a.orbit.points[: a.orbit.step_at(a.time) + 1], axis=0).max() < NARROW:
        return Gap(Waiver.TINY, f"{text} is too small to be solved for.", (q[0], q[0]))
    return Gap(Open.FAILURE, f"{text} could not be solved for.", (q[0], q[0]))


def _levels_off(distances: list[float], power: float) -> bool:
    """Each passage on one side is at least twice as near the change as the one before it.

    So three of them must come nearer to the saddle, if the change is a connection.
    """
    share = max(1 - ALIKE / 2, 8 ** (-power / 2))
    return len(distances) > 3 and distances[-1] > share * max(distances)


def _saddles_between(system: System, a: Passage, b: Passage) -> list[Saddle] | None:
    q, ends = (a.source.point.q + b.source.point.q) / 2, []
    for first, second in ((a.source, b.source), (a.target, b.target)):
        rest = find_rest(system, (first.z + second.z) / 2, first.mode, q)
        if rest is None or not is_saddle(rest):
            return None
        ends.append(Saddle(rest, system.sense))
    return ends


def _passage_like(other: Passage, system: System, source: Saddle, target: Saddle) -> Passage | None:
    for heading, orbit in _separatrices(system, source):
        if heading @ other.heading > 0:
            return _pass(source, heading, orbit, target)
    return None
