"""The ends that a branch of cycles only approaches: in a point, or with an infinite period."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from contfil.continuation.problem import Point
from contfil.flow.trace import Trace
from contfil.sets.base import SINGULAR, Event, Station
from contfil.sets.connection import connection_along, find_rest, solve_connection
from contfil.sets.cycle import SMALL

CRADLES = ("hopf", "pseudo-hopf", "fused-focus", "two-fold", "boundary-")  # where cycles shrink to
BOTTLENECKS = ("saddle-node", "pseudo-saddle-node", "branch-point", "two-fold", "boundary-")
SLOW = 0.1  # of the cycle's greatest speed
NEAR = 3e-3  # of the cycle's size: near enough to a saddle to solve for the connection
PINCHED = 1e-5  # how near a junction gets to a two-fold before rounding takes over
CONVERGED = 1e-4  # of the range: near enough to a bifurcation that no other lies between


class Ending(NamedTuple):
    event: Event
    station: Station


def collapse(point: Point, events: Sequence[Event]) -> Ending | None:
    """The known bifurcation into which a cycle is shrinking, if it is nearly there."""
    cycle = point.problem
    spread, rate = cycle.shrinkage(point)
    if cycle.system.forced or spread > SMALL or rate >= 0:
        return None
    station = cycle.station(point)
    to_go = spread / -rate * point.tangent[-1]  # twice too far where the size is a square root

    def fits(event: Event) -> bool:
        offset = np.abs(event.z - (station.low + station.high) / 2).max()
        ahead = event.q[0] - point.q[0]
        return (
            offset < 30 * spread + 10 * abs(ahead)
            and abs(ahead - 0.75 * to_go) < abs(to_go) / 2 + 1e-9
        )

    for event in events:
        if event.admissible and event.kind.startswith(CRADLES) and fits(event):
            last = station.moved_to(event.station)
            if frequency := float(event.details.get("frequency", 0)):
                last = replace(last, period=2 * np.pi / frequency)
            return Ending(event, last)
    return None


def is_lingering(point: Point) -> bool:
    """Whether the period grows while the parameter nearly stands still."""
    cycle = point.problem
    growth = point.tangent[cycle.durations].sum() / point.u[cycle.durations].sum()
    return not cycle.system.forced and bool(abs(point.tangent[-1]) < 1e-2 * growth)


def slow_steps(trace: Trace) -> list[int]:
    speeds = np.linalg.norm(trace.velocities, axis=1)
    least = (speeds < np.roll(speeds, 1)) & (speeds <= np.roll(speeds, -1))
    return np.flatnonzero(least & (speeds < SLOW * speeds.max())).tolist()


def connections(point: Point) -> list[Ending]:
    """The connections on which a lingering cycle is about to end: one, or several in a loop."""
    cycle, trace = point.problem, point.data.trace
    station = cycle.station(point)
    passages = []
    for step in slow_steps(trace):
        z = trace.points[step]
        rest = find_rest(cycle.system, z, int(trace.mode[step]), point.q)
        near = rest is not None and np.abs(rest.problem.z(rest) - z).max() < NEAR * station.size
        if rest is not None and near and "saddle" in rest.problem.type(rest):
            passages.append((trace.start[step], rest))
    twice = Trace.join([trace, replace(trace, start=trace.start + trace.end)])
    endings = []
    for (start, source), (end, target) in zip(passages, passages[1:] + passages[:1], strict=True):
        end += trace.end * (end <= start)
        if np.ptp(twice.at(np.linspace(start, end, 200)), axis=0).max() < 10 * NEAR * station.size:
            continue  # two slow points of one passage
        found = solve_connection(
            connection_along(
                cycle.system, twice, start, end, source, target, np.tile(cycle.work(point), 2)
            )
        )
        if found is not None and abs(found.q[0] - point.q[0]) < CONVERGED:
            last = replace(station, q=found.q, period=np.inf)
            endings.append(Ending(found.problem.event(found), last))
    endings.sort(key=lambda ending: abs(ending.event.q[0] - point.q[0]))
    return [e for e in endings if abs(e.event.q[0] - endings[0].event.q[0]) < 1e-8]


def bottleneck(point: Point, events: Sequence[Event]) -> Ending | None:
    """The known bifurcation of a rest point that is about to appear on a lingering cycle."""
    cycle, trace = point.problem, point.data.trace
    station, states = cycle.station(point), trace.samples()[1]
    growth = point.tangent[cycle.durations].sum() / point.u[cycle.durations].sum()
    for event in events:
        ahead = (event.q[0] - point.q[0]) * np.sign(point.tangent[-1])
        if not (event.admissible and event.kind.startswith(BOTTLENECKS)) or abs(ahead) > CONVERGED:
            continue
        distance = np.abs(states - event.z).max(axis=1).min() / station.size
        if event.kind.endswith("saddle-node"):  # the period grows as 1 / sqrt(way still to go)
            on_course = 0.4 < ahead * growth / abs(point.tangent[-1]) < 0.55
            arrives = on_course and distance < NEAR and ahead < CONVERGED / 20
        elif event.kind == "branch-point":  # a cycle that merely passes near it survives it
            arrives = ahead > 0 and distance < 1e-7
        else:  # the period grows as a logarithm, so the parameter is soon all but there
            arrives = abs(ahead) < 1e-7 and distance < NEAR
        if arrives:
            return Ending(event, replace(station, q=event.q, period=np.inf))
    return None


def pinch(point: Point, events: Sequence[Event]) -> Ending | None:
    """The known two-fold at which a cycle's junction has arrived.

    The sliding field is 0 / 0 there, so the branch cannot locate it or step across it.
    """
    cycle = point.problem
    for event in events:
        near = np.abs(point.data.z[cycle.first] - event.z).max(axis=1).min() < PINCHED
        if event.kind == "two-fold" and near and abs(event.q[0] - point.q[0]) < PINCHED:
            return Ending(event, replace(cycle.station(point), q=event.q))
    return None


def standstill(point: Point) -> Ending | None:
    """The end of a cycle at a point where the field has no Jacobian, and so no connection.

    The value is the limit of the branch, taken once it has stopped moving in ten digits.
    """
    cycle, trace = point.problem, point.data.trace
    speeds = np.linalg.norm(trace.velocities, axis=1)
    if abs(point.tangent[-1]) > 1e-10 or speeds.min() > 1e-12 * speeds.max():
        return None
    summary = f"the {cycle.word} cycle ends on a degenerate point; the value is the branch's limit"
    event = Event("homoclinic", point, SINGULAR, trace.points[np.argmin(speeds)], summary)
    return Ending(event, replace(cycle.station(point), period=np.inf))
