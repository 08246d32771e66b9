"""Planar connections, from where each separatrix passes each saddle as the parameter moves."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise, product

import numpy as np

from contfil.analysis.atlas import Atlas, Track
from contfil.analysis.census import is_saddle, separatrix_starts
from contfil.analysis.fates import SEARCH_RTOL, launch
from contfil.continuation.problem import Point
from contfil.flow.system import System
from contfil.flow.trace import Trace
from contfil.results.base import Array
from contfil.sets.base import Event
from contfil.sets.chain import work_at
from contfil.sets.connection import (
    Connection,
    Saddle,
    connection_along,
    find_rest,
    solve_connection,
)

INSET = 1e-3  # of an interval, from the bifurcations at its ends
STEPS = 100  # of a separatrix: about three turns
BISECTIONS = 30
NEAR = 0.03  # of the separatrix's size: near enough to a saddle to solve for the connection
# A separatrix that winds across the threshold can hit a saddle after any number of turns, so
# connections are sought with this many flights off the threshold: one more for a loop.
FLIGHTS = 2


@dataclass(frozen=True)
class Passage:
    """The nearest approach of one branch of the source's separatrix to the target."""

    source: Saddle
    target: Saddle
    heading: Array  # in which the branch leaves
    trace: Trace
    time: float
    distance: float  # relative to the size of the separatrix up to there
    offset: Array  # from the target, along its unstable direction


def find_connections(atlas: Atlas, cuts: list[float], spacing: float) -> Iterator[Event]:
    """The connections within the intervals between `cuts`, in each of which the saddles persist."""
    system = atlas.system
    escapes = any(station.escaping for track in atlas.tracks for station, _ in track.marks)
    for low, high in pairwise(cuts):
        values = np.linspace(
            low + INSET * (high - low), high - INSET * (high - low), 3 + int((high - low) / spacing)
        )
        rows = [_saddles(atlas, q) for q in values]
        for sense in (1, -1) if escapes else (1,):
            tables = [_passages(system.facing(sense), row) for row in rows]
            for before, after in pairwise(tables):
                for (source, target), firsts in before.items():
                    for a, b in product(firsts, after.get((source, target), ())):
                        if a.heading @ b.heading > 0 > a.offset @ b.offset and _is_new(atlas, a, b):
                            point = _close_in(system.facing(sense), a, b)
                            if point is not None:
                                yield point.problem.event(point)


def _is_new(atlas: Atlas, a: Passage, b: Passage) -> bool:
    """False where a branch of cycles has already led to a loop of this saddle and this branch."""
    moved = np.linalg.norm(a.target.z - b.target.z)
    if np.abs(a.source.z - a.target.z).max() > 1e-9:
        return True
    return not any(
        isinstance(event.point.problem, Connection)
        and event.kind != "heteroclinic"
        and a.source.point.q[0] < event.q[0] < b.source.point.q[0]
        and np.linalg.norm(event.z - a.target.z) < 2 * moved + 1e-9
        and (event.point.data.z[0] - event.z) @ a.heading > 0
        and event.point.problem.system.sense == a.source.sense
        for event in atlas.events
    )


def _saddles(atlas: Atlas, q: float) -> dict[tuple[int, int], Point]:
    saddles: dict[tuple[int, int], Point] = {}
    for index, track in enumerate(atlas.tracks):
        if track.problem.kind.endswith("equilibrium") and _has_saddles(track):
            points = enumerate(track.points_at(q))
            saddles |= {(index, place): point for place, point in points if is_saddle(point)}
    return saddles


def _has_saddles(track: Track) -> bool:
    return any(station.admissible and not station.stable for station, _ in track.marks)


def _passages(system: System, row: dict[tuple[int, int], Point]) -> dict[tuple, list[Passage]]:
    saddles = {name: Saddle(point, system.sense) for name, point in row.items()}
    table: dict[tuple, list[Passage]] = {}
    for source_name, source in saddles.items():
        for heading, trace in _branches(system, source):
            for target_name, target in saddles.items():
                if (passage := _pass(source, heading, trace, target)) is not None:
                    table.setdefault((source_name, target_name), []).append(passage)
    return table


def _branches(system: System, source: Saddle) -> Iterator[tuple[Array, Trace]]:
    for z, mode in separatrix_starts(source):
        if (
            system.margin(z) > 0
            and len(trace := launch(system, z, source.point.q, mode).advance(STEPS)) > 1
        ):
            heading = mode * source.point.data.normal if source.repels else z - source.z
            yield heading, trace


def _pass(source: Saddle, heading: Array, trace: Trace, target: Saddle) -> Passage | None:
    if target.repels:
        return None
    begins = np.append(0, trace.switches())
    flights = begins[trace.mode[begins] != 0]
    allowed = FLIGHTS + bool(np.abs(source.z - target.z).max() < 1e-9)
    trace = trace[: flights[allowed]] if len(flights) > allowed else trace
    times, states = trace.samples()
    distances = np.linalg.norm(states - target.z, axis=1)
    modes = np.repeat(trace.mode, len(times) // len(trace))
    # The orbit must be coming closer, and for an ordinary saddle be on its side.
    coming = np.append(False, np.diff(distances) < 0) & ((modes == target.mode) | (not target.mode))
    if not coming.any():
        return None
    nearest = int(np.argmin(np.where(coming, distances, np.inf)))
    across = target.manifold(unstable=False)[2]
    size = np.ptp(states[: nearest + 1], axis=0).max()
    offset = across @ (across.T @ (states[nearest] - target.z))
    return Passage(
        source, target, heading, trace, times[nearest], distances[nearest] / size, offset
    )


def _close_in(system: System, a: Passage, b: Passage) -> Point | None:
    """Bisect between passages on opposite sides until the connection's own equations take over."""
    start, bracket = min(a.distance, b.distance), sorted(p.source.point.q[0] for p in (a, b))
    tried = np.inf
    for count in range(BISECTIONS):
        best = min(a, b, key=lambda passage: passage.distance)
        if max(a.distance, b.distance) < min(3 * NEAR, tried / 3) or best.distance < min(
            NEAR / 10, tried / 10
        ):
            tried = max(a.distance, b.distance)
            ends = best.source.point, best.target.point
            guess = connection_along(
                system, best.trace, 0.0, best.time, *ends, work_at(SEARCH_RTOL)
            )
            point = solve_connection(guess)
            if point is not None and bracket[0] - 1e-6 <= point.q[0] <= bracket[1] + 1e-6:
                return point
        if count == 6:
            start = max(a.distance, b.distance)
        if count in (9, 16) and max(a.distance, b.distance) > 0.93 * start:
            return None  # the side changes by a jump, not by passing through the saddle
        if (middle := _between(system, a, b)) is None:
            return None
        a, b = (middle, b) if middle.offset @ a.offset > 0 else (a, middle)
    return None


def _between(system: System, a: Passage, b: Passage) -> Passage | None:
    q, ends = (a.source.point.q + b.source.point.q) / 2, []
    for first, second in ((a.source, b.source), (a.target, b.target)):
        rest = find_rest(system, (first.z + second.z) / 2, first.mode, q)
        if rest is None or not is_saddle(rest):
            return None
        ends.append(Saddle(rest, system.sense))
    for heading, trace in _branches(system, ends[0]):
        if heading @ a.heading > 0:
            return _pass(ends[0], heading, trace, ends[1])
    return None
