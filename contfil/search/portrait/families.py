"""Continua at one parameter point: equilibria that are not isolated, and closed orbits in rings."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from contfil.continuation.problem import Point, null_space
from contfil.flow.system import System
from contfil.flow.trajectory import Trajectory
from contfil.results.base import Array
from contfil.search.orbits.returns import loop_word
from contfil.search.portrait.return_map import NEUTRAL, Ray, Turn
from contfil.sets.points.point_set import freedom
from contfil.sets.points.rest_point import RestPoint
from contfil.tolerances import INTEGRATION, NEGLIGIBLE, SAME

CLOSED_ORBITS, EQUILIBRIA = "closed-orbits", "equilibria"
STRIDE, MOST_STRIDES = 0.02, 200  # along a continuum of equilibria
RADII = np.geomspace(2e-3, 1, 14)  # shares of a ray, at which orbits are tried
EDGE_BISECTIONS = 28
# At a weak focus the drift of a turn grows as a power of the radius. At twice the radius of a
# family's edge it is at least this many times what passes for none.
SHARP = 1e3
WITHIN = 1e-3  # of the bounds' width: an orbit that reaches this far beyond a family belongs to it


@dataclass(frozen=True)
class Continuum:
    kind: str
    word: str
    low: Array
    high: Array
    points: Array  # of equilibria, in order along each line through them
    edges: tuple[Trajectory, ...] = ()  # of closed orbits: any inner one, and the outer one
    dimension: int = 1
    is_cut: bool = False  # the bounds end it, and not the dynamics

    def passes(self, z: Array) -> bool:
        return bool(np.linalg.norm(self.points - z, axis=1).min() < STRIDE)

    def holds(self, low: Array, high: Array) -> bool:
        """Whether a set with this extent may belong to it."""
        if self.kind == CLOSED_ORBITS and self.is_cut:
            return bool(np.all(low < self.high) and np.all(high > self.low))
        return bool(np.all(low > self.low - WITHIN) and np.all(high < self.high + WITHIN))


def equilibria_through(point: Point[RestPoint]) -> Continuum:
    """Walk from a point along each direction in which its equations stay solved."""
    problem, size = point.problem, point.problem.system.size
    dimension, lines = freedom(point), []
    for direction in null_space(point.jacobian[:, : len(point.jacobian)], dimension):
        back, forth = (list(_walk(point, sign * direction, dimension)) for sign in (-1, 1))
        lines += [*back[::-1], point.u, *forth]
    z = np.array(lines)[:, :size]
    is_cut = bool(problem.system.margin(z).min() < 10 * NEGLIGIBLE)
    return Continuum(
        EQUILIBRIA, problem.word, z.min(axis=0), z.max(axis=0), z, (), dimension, is_cut
    )


def _walk(point: Point[RestPoint], direction: Array, dimension: int) -> Iterator[Array]:
    """The solutions u from a point onward, as far as they are admissible and within the bounds."""
    problem, stride, count = point.problem, STRIDE, len(point.jacobian)
    for _ in range(MOST_STRIDES):
        u = point.u + np.append(stride * direction, np.zeros(problem.free))
        for _ in range(4):
            if (found := problem.evaluate(u)) is None or np.abs(
                found.residual
            ).max() < INTEGRATION / 10:
                break
            u[:count] -= np.linalg.lstsq(found.jacobian[:, :count], found.residual, rcond=SAME)[0]
        ahead = (
            problem.point_at(u)
            if found is not None and np.abs(found.residual).max() < NEGLIGIBLE
            else None
        )
        if (
            ahead is not None
            and problem.is_valid(ahead)
            and min(problem.boundary_tests(ahead).values(), default=1) >= 0
        ):
            along = null_space(ahead.jacobian[:, :count], dimension)
            direction, point = (along @ direction) @ along, ahead
            direction /= np.linalg.norm(direction)
            if stride == STRIDE:
                yield point.u
        elif (stride := stride / 2) < INTEGRATION:
            break
    yield point.u


def closed_orbits_round(system: System, q: Array, centre: Point[RestPoint]) -> Iterator[Continuum]:
    """The rings of closed orbits round a point of the plane."""
    ray = Ray.from_rest(system, q, centre)
    turns = [ray.turn(radius) for radius in RADII]
    for closed, run in groupby(range(len(RADII)), key=lambda index: _is_closed(turns[index])):
        first, *others = run
        if not (closed and others):
            continue
        last = others[-1]
        inner = [_edge(ray, RADII[first], RADII[first - 1])[1]] if first else []
        radius, outer = _edge(ray, RADII[last], RADII[min(last + 1, len(RADII) - 1)])
        beyond = ray.turn(2 * radius)
        if beyond is not None and NEUTRAL < abs(beyond.drift) < SHARP * NEUTRAL:
            continue
        low, high = outer.extent
        spans = turns[last].orbit.spans(0.0, turns[last].period)  # type: ignore[union-attr]
        is_cut = bool(min(system.margin(low), system.margin(high)) < WITHIN)
        word = loop_word(system, spans)
        yield Continuum(
            CLOSED_ORBITS, word, low, high, np.zeros((0, 2)), (*inner, outer), 1, is_cut
        )


def _is_closed(turn: Turn | None) -> bool:
    if turn is None or turn.orbit.jumps[turn.orbit.start < turn.period].any():
        return False
    return abs(turn.drift) <= NEUTRAL


def _edge(ray: Ray, closed: float, other: float) -> tuple[float, Trajectory]:
    """The last closed orbit on the way from one radius to another, and its radius."""
    for _ in range(EDGE_BISECTIONS if other != closed else 0):
        middle = (closed + other) / 2
        closed, other = (middle, other) if _is_closed(ray.turn(middle)) else (closed, middle)
    turn = ray.turn(closed)
    assert turn is not None
    return closed, turn.orbit[: int(turn.orbit.step_at(turn.period)) + 1]
