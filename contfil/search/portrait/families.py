"""Continua at one parameter point: equilibria that are not isolated, and closed orbits."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import groupby

import numpy as np

from contfil.continuation.problem import NO_TANGENT, Point, null_space
from contfil.flow.system import System
from contfil.flow.trajectory import Trajectory
from contfil.results.base import Array
from contfil.search.orbits.known import KnownSets
from contfil.search.orbits.returns import Return
from contfil.search.portrait.return_map import NEUTRAL, Ray, Turn
from contfil.search.scales import ALIKE, BESIDE, NARROW, NEAR
from contfil.sets.base import BOUNDS, D, points_of
from contfil.sets.cycles.cycle import CRITICAL, Cycle
from contfil.sets.cycles.pieces import loop_word
from contfil.sets.points.point_set import freedom, is_isolated
from contfil.sets.points.rest_point import RestPoint
from contfil.sets.points.saddle import is_rest, is_saddle
from contfil.tolerances import INTEGRATION, NEGLIGIBLE, SAME

CLOSED_ORBITS, EQUILIBRIA = "closed-orbits", "equilibria"
RADII = np.geomspace(2 * NARROW, 1, 14)  # fixed shares of a whole ray, at which orbits are tried
# At a weak focus the drift of a turn grows as a power of the radius. At twice the radius of a
# family's edge it is at least this many times what passes for none.
SHARP = 1e3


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
    middle: Point[Cycle] | None = None  # of closed orbits that are no ring of the plane

    def passes(self, z: Array) -> bool:
        return bool(np.linalg.norm(self.points - z, axis=1).min() < NEAR)

    def is_same(self, other: "Continuum") -> bool:
        """Of two lines of equilibria. Two can cross within one box, so their ends must agree."""
        ends, others = self.points[[0, -1]], other.points[[0, -1]]
        return bool(min(np.abs(ends - others[::way]).max() for way in (1, -1)) < NARROW)

    def has_edge(self, loop: Return) -> bool:
        extents = np.array([edge.extent for edge in self.edges])[..., : len(loop.low)]
        return bool(np.abs(extents - [loop.low, loop.high]).max(axis=(1, 2)).min() < NARROW)

    def holds(self, low: Array, high: Array) -> bool:
        """Whether a set with this extent may belong to it."""
        if self.kind == CLOSED_ORBITS and self.is_cut:
            return bool(np.all(low < self.high) and np.all(high > self.low))
        return bool(np.all(low > self.low - NARROW) and np.all(high < self.high + NARROW))


@dataclass
class Continua:
    """Those that have been found at one parameter point."""

    found: list[Continuum] = field(default_factory=list)
    middles: list[Point[RestPoint]] = field(default_factory=list)  # of those of equilibria
    _rings_sought: bool = False

    def add_equilibria(self, point: Point[RestPoint]) -> None:
        """Add the continuum that a point belongs to."""
        z, word = point.problem.z(point), point.problem.word
        like = [each for each in self.found if (each.kind, each.word) == (EQUILIBRIA, word)]
        if not any(each.dimension > 1 or each.passes(z) for each in like):
            new, middle = equilibria_through(point)
            if not any(each.is_same(new) for each in like):
                self.found.append(new)
                self.middles.append(middle)

    def add_equilibria_near(
        self, others: list[Point[RestPoint]], q: Array, patch: float = ALIKE
    ) -> None:
        """Add the continua that lie near points of those at other parameters."""
        for problem in {id(point.problem): point.problem for point in others}.values():
            z = np.array([problem.z(point) for point in others if point.problem is problem])
            z = z[np.sort(np.unique(z // patch, axis=0, return_index=True)[1])]  # one of each patch
            for u in problem.search(z, np.tile(q, (len(z), 1)), np.zeros(len(z), bool)):
                point = problem.point_at(u)
                if point and problem.is_valid(point) and is_rest(point) and not is_isolated(point):
                    self.add_equilibria(point)

    def add_closed_orbits(self, sets: KnownSets) -> None:
        """Add the rings of closed orbits round the known points of the plane, once."""
        system = sets.system
        are_nested = system.in_plane and not any(each.hysteresis for each in system.switches)
        if self._rings_sought or not are_nested:
            return
        self._rings_sought = True
        for centre in [point for point in sets.known if is_rest(point) and not is_saddle(point)]:
            for ring in closed_orbits_round(system, sets.q, centre):
                if not any(
                    each.holds(ring.low, ring.high) and ring.holds(each.low, each.high)
                    for each in self._rings()
                ):
                    self.found.append(ring)

    def add_closed_orbits_through(self, member: Cycle, loop: Return) -> None:
        """Beyond the plane, add the family of a cycle's guess, if its edges can be found."""
        is_new = not (member.system.in_plane or self.hold(loop, is_neutral=True))
        if is_new and (family := closed_orbits_through(member)) is not None:
            self.found.append(family)

    def add_closed_orbits_near(self, other: Point[Cycle], q: Array) -> bool:
        """Add the family that a member at other parameters leads to. Says whether it did."""
        point = _nearest_member(other.problem, np.append(other.u[: -len(q)], q))
        cycle = point and point.problem.recut(point, point.problem.spans(point))
        family = cycle and closed_orbits_through(cycle)
        self.found += [family] if family else []
        return family is not None

    def hold(self, loop: Return, is_neutral: bool = False) -> bool:
        """Whether a closed orbit belongs to a family.

        Beyond the plane its extent is no proof, unless that is the extent of an edge.
        """
        return any(
            each.holds(loop.low, loop.high)
            and (is_neutral or each.middle is None or each.has_edge(loop))
            for each in self._rings()
        )

    def _rings(self) -> list[Continuum]:
        return [each for each in self.found if each.kind == CLOSED_ORBITS]


def equilibria_through(point: Point[RestPoint]) -> tuple[Continuum, Point[RestPoint]]:
    """Walk from a point along each direction in which its equations stay solved.

    The second value is a member near its middle.
    """
    problem, size = point.problem, point.problem.system.size
    dimension, lines = freedom(point), []
    for direction in null_space(point.jacobian[:, : len(point.jacobian)], dimension):
        lines += _line(point, direction, dimension, NEAR, INTEGRATION)
    z = np.array([each.u for each in lines])[:, :size]
    is_cut = bool(problem.system.margin(z).min() < 10 * NEGLIGIBLE)
    low, high = z.min(axis=0), z.max(axis=0)
    middle = lines[int(np.argmin(np.abs(z - (low + high) / 2).max(axis=1)))]
    return Continuum(EQUILIBRIA, problem.word, low, high, z, (), dimension, is_cut), middle


def closed_orbits_through(cycle: Cycle) -> Continuum | None:
    """A family with one dimension, as of a stuck mass or of one that is loose between two stops.

    None unless its word or the bounds end it on both sides.
    """
    guess = cycle.point_at(cycle.guess)
    if guess is None or np.sum(np.abs(cycle.multipliers(guess) - 1) < CRITICAL) != 1:
        return None
    (direction,) = null_space(guess.jacobian[:, : len(guess.jacobian)], 1)
    # An orbit that has crept up to an edge is still just outside.
    steps = np.outer([0, BESIDE, -BESIDE], np.append(direction, np.zeros(cycle.free)))
    point = next(filter(None, (_nearest_member(cycle, cycle.guess + each) for each in steps)), None)
    if point is None:
        return None
    members = _line(point, direction, 1, ALIKE, NEGLIGIBLE)
    limits = [cycle.admissibility(members[end]) for end in (0, -1)]
    if max(min(each.values()) for each in limits) > NARROW:
        return None
    orbits = [each.data.orbit for each in members]
    extents = np.array([orbit.extent for orbit in orbits])[..., : cycle.system.count]
    return Continuum(
        CLOSED_ORBITS,
        cycle.word,
        extents.min(axis=(0, 1)),
        extents.max(axis=(0, 1)),
        np.zeros((0, cycle.system.size)),
        (orbits[0], orbits[-1]),
        is_cut=min(each[BOUNDS] for each in limits) < NARROW,
        middle=_nearest_member(cycle, (members[0].u + members[-1].u) / 2) or point,
    )


def _line(
    point: Point[D], direction: Array, dimension: int, stride: float, precision: float
) -> list[Point[D]]:
    """The members in their order, as far as they are admissible and within the bounds."""
    back, forth = (
        list(_walk(point, sign * direction, dimension, stride, precision)) for sign in (-1, 1)
    )
    return [*back[::-1], point, *forth]


def _walk(
    point: Point[D], direction: Array, dimension: int, longest: float, precision: float
) -> Iterator[Point[D]]:
    problem, stride, count = point.problem, longest, len(point.jacobian)
    for _ in range(round(4 / NEAR)):  # as far as once round the bounds
        guess = point.u + np.append(stride * direction, np.zeros(problem.free))
        if (ahead := _nearest_member(problem, guess)) is not None:
            along = null_space(ahead.jacobian[:, :count], dimension)
            direction, point = (along @ direction) @ along, ahead
            direction /= np.linalg.norm(direction)
            if stride == longest:
                yield point
        elif (stride := stride / 2) < precision:
            break
    yield point


def _nearest_member(problem: D, u: Array) -> Point[D] | None:
    """By steps of least length, since Newton's method is singular on a continuum."""
    u, least = u.copy(), INTEGRATION * (10 if problem.is_noisy else 1 / 10)
    for _ in range(4):
        if (at := problem.evaluate(u)) is None or np.abs(at.residual).max() < least:
            break
        count = len(at.residual)
        u[:count] -= np.linalg.lstsq(at.jacobian[:, :count], at.residual, rcond=SAME)[0]
    if at is None or not np.abs(at.residual).max() < NEGLIGIBLE:
        return None
    if not problem.is_valid(found := Point(problem, u, at.jacobian, at.data, NO_TANGENT)):
        return None
    rests = points_of(RestPoint, [found])
    depths = [depth for each in rests for depth in each.problem.boundary_tests(each).values()]
    return found if min(depths, default=1) >= 0 else None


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
        is_cut = bool(min(system.margin(low), system.margin(high)) < NARROW)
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
    while abs(other - closed) > NEGLIGIBLE:
        middle = (closed + other) / 2
        closed, other = (middle, other) if _is_closed(ray.turn(middle)) else (closed, middle)
    turn = ray.turn(closed)
    assert turn is not None
    return closed, turn.orbit[: int(turn.orbit.step_at(turn.period)) + 1]
