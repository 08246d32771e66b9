"""Follow bifurcation curves through the plane, and locate their special points."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from contfil.continuation.march import RANGE, Stalled, march
from contfil.continuation.newton import EXACT, correct, correct_along
from contfil.continuation.problem import Point
from contfil.continuation.zeros import interpolate
from contfil.flow.system import System
from contfil.results.base import Array
from contfil.sets.base import BOUNDS, Event
from contfil.sets.chain import Chain
from contfil.sets.codimension_two import join_kinds, judge
from contfil.sets.connection import Connection
from contfil.sets.cycle import SMALL, Cycle
from contfil.sets.locus import start_locus

SAME_CURVE, SAME_POINT = 1e-6, 2e-5  # in the unit square of the parameters
AT_EDGE = 1e-4
ARRIVAL = 1e-4  # an end that is only approached is extrapolated from this near
STANDSTILL = 1e-5  # the way still to go is then a small fraction of this
FOLDING = 2e-6  # a saddle can come very near its node and part from it again
DUPLICATE = "duplicate"
RECHECK = 8  # steps between two looks for a curve that is being retraced
HOPS = (1e-4, 1e-3)  # over a point at which the curve's equations are singular


@dataclass(eq=False)
class Special:
    """A point of codimension two."""

    kind: str
    q: Array
    z: Array
    period: float
    curves: list[str] = field(default_factory=list)  # the kinds of those that reach it


@dataclass(eq=False)
class Step:
    a: Point
    b: Point
    special: Special | None = None  # at `b`


@dataclass(eq=False)
class Leg:
    """A curve followed one way from its seed. `last` is an end beyond its last step."""

    steps: list[Step] = field(default_factory=list)
    end: str = "interrupted"
    last: Special | None = None


@dataclass(eq=False)
class Route:
    kind: str
    start: Point
    legs: tuple[Leg, Leg] = field(default_factory=lambda: (Leg(), Leg()))

    def passes(self, point: Point, held: int) -> bool:
        """Whether a point of some curve, which crosses lines of fixed `held`, lies on this one."""
        return _family(point) == _family(self.start) and self.covers(point.q, held)

    def covers(self, q: Array, held: int) -> bool:
        steps = (step for leg in self.legs for step in leg.steps)
        near_start = np.abs(self.start.q - q).max() < SAME_CURVE
        return near_start or any(_step_passes(step, q, held) for step in steps)


def _family(point: Point) -> tuple[object, ...]:
    locus = point.problem
    key = locus.key[0] if isinstance(locus.key, tuple) else locus.key
    return locus.base.kind, locus.base.word, key


def _step_passes(step: Step, q: Array, held: int) -> bool:
    a, b = step.a.q - q, step.b.q - q
    if np.linalg.norm(a) + np.linalg.norm(b) > 1.2 * np.linalg.norm(a - b) + 2 * SAME_CURVE:
        return False
    fractions = np.linspace(0, 1, 33)
    nearest = fractions[
        np.argmin(np.abs(interpolate(step.a, step.b, fractions[:, None])[:, -2:] - q).max(axis=1))
    ]
    guess = interpolate(step.a, step.b, nearest)
    guess[held - 2] = q[held]
    found = correct(step.a.problem, guess, np.eye(1, len(guess), len(guess) - 2 + held), rough=True)
    return found is not None and bool(np.abs(found.q - q).max() < SAME_CURVE)


@dataclass
class Chart:
    """The curves and special points found so far."""

    plane: System
    routes: list[Route] = field(default_factory=list)
    specials: list[Special] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)

    def where(self, q: Array) -> str:
        values = self.plane.parameters(q)
        return ", ".join(f"{name} = {values[name]:.9g}" for name in self.plane.ranges)

    def follow(self, event: Event, q: Array, held: int) -> None:
        """Add the curve through a bifurcation found at `q`, unless it is there already."""
        start = start_locus(event, self.plane, q, held)
        if start is None:
            self.problems.append(f"The {event.kind} curve at {self.where(q)} could not be started.")
            return
        if any(route.passes(start, held) for route in self.routes):
            return
        route = Route(event.kind, start)
        self.routes.append(route)
        for leg, point in zip(route.legs, (start.turned(), start), strict=True):
            closed = route.legs[0].end == "closed"
            leg.end = "closed" if closed else self._run(route, leg, point, held)
            if leg.end == DUPLICATE:
                self.routes.remove(route)
                return

    def _run(self, route: Route, leg: Leg, start: Point, held: int) -> str:
        point = start
        while True:
            try:
                for stop in march(point):
                    point, step = stop.point, Step(stop.previous, stop.point)
                    if step.a is not step.b:
                        leg.steps.append(step)
                    returning = len(leg.steps) > 8 and step.a.tangent[-2:] @ start.tangent[-2:] > 0
                    if returning and _step_passes(step, start.q, held):
                        return "closed"
                    if stop.key in (RANGE, BOUNDS, ("source", BOUNDS), ("target", BOUNDS)):
                        return RANGE if stop.key == RANGE else BOUNDS
                    if len(leg.steps) % RECHECK == 0 and self._retraces(route, leg):
                        return DUPLICATE
                    if end := self._meet(route, leg, point, stop.key):
                        return end
            except Stalled as stall:
                if end := self._stall_reason(route, leg, point):
                    return end
                if (beyond := _hop(point)) is None:
                    where = self.where(point.q)
                    self.problems.append(f"The {route.kind} curve stops at {where}: {stall}.")
                    return "failure"
                leg.steps.append(Step(point, beyond))
                point = beyond

    def _retraces(self, route: Route, leg: Leg) -> bool:
        """Whether a curve has run onto a finished one, which a seed at a hard place can hide."""
        points = [step.b for step in leg.steps[-RECHECK :: RECHECK - 1]]
        return bool(points) and any(
            other is not route
            and all(end.end != "failure" for end in other.legs)
            and all(other.passes(p, int(np.argmax(np.abs(p.tangent[-2:])))) for p in points)
            for other in self.routes
        )

    def _meet(self, route: Route, leg: Leg, point: Point, key: object) -> str | None:
        """Note what is special at a point. Returns the reason if the curve ends there."""
        locus, inner = point.problem, point.problem.inner(point)
        if key is None:
            for kind, q in _limit_ahead(inner, route.kind):
                reach = max(10 * ARRIVAL, 1.5 * np.abs(q - point.q).max())
                leg.last = self._register(kind, q, inner, route.kind, reach)
                return leg.last.kind
            return self._merges(inner)
        name, ends = judge(inner, locus.key, key, route.kind)
        if name is None:
            return None
        special = self._register(name, point.q, inner, route.kind, SAME_POINT)
        if leg.steps:
            leg.steps[-1].special = special
        return special.kind if ends else None

    def _merges(self, point: Point) -> str | None:
        """The kind of the connection from whose curve this one can no longer be told.

        The two may run on together for a long way, while the period grows without bound.
        """
        if (
            not isinstance(point.problem, Cycle)
            or point.tangent[point.problem.durations].sum() <= 0
        ):
            return None
        held = int(np.argmax(np.abs(point.tangent[-2:])))
        speeds = np.linalg.norm(point.data.trace.velocities, axis=1)
        for route in self.routes if speeds.min() < 0.01 * speeds.max() else ():
            if isinstance(route.start.problem.base, Connection) and route.covers(point.q, held):
                return route.kind
        return None

    def _stall_reason(self, route: Route, leg: Leg, point: Point) -> str | None:
        inner = point.problem.inner(point)
        if np.minimum(point.q, 1 - point.q).min() < AT_EDGE / 10:
            return RANGE
        if inner.problem.limits(inner).get(BOUNDS, 1.0) < AT_EDGE and _nears_edge(inner):
            return BOUNDS
        leg.last = self._nearest(point.q, ARRIVAL)
        if leg.last is None and _lingers(inner, 100 * STANDSTILL):
            name = _looped(inner.problem, route.kind)
            leg.last = self._register(name, point.q, inner, route.kind, ARRIVAL)
        return None if leg.last is None else leg.last.kind

    def _nearest(self, q: Array, reach: float, kind: str | None = None) -> Special | None:
        alike = [s for s in self.specials if kind in (None, s.kind)]
        near = [s for s in alike if np.abs(s.q - q).max() < reach]
        return min(near, key=lambda special: np.abs(special.q - q).max(), default=None)

    def _register(self, kind: str, q: Array, at: Point, curve: str, reach: float) -> Special:
        # An orbit's limit is whatever point lies there. Point sets can be degenerate in two ways.
        special = self._nearest(q, reach, None if isinstance(at.problem, Chain) else kind)
        if special is None:
            special = Special(kind, q, state_of(at), at.problem.station(at).period)
            self.specials.append(special)
        if curve not in special.curves:
            special.curves.append(curve)
        return special


def state_of(point: Point) -> Array:
    """The state that stands for a set: the point itself, or an orbit's first node."""
    return point.data.z[0] if isinstance(point.problem, Chain) else point.problem.z(point)


def _nears_edge(point: Point) -> bool:
    """Whether a point moves toward an edge of the bounds, and not along it."""
    ahead = point.problem.system.margin(
        state_of(point) + AT_EDGE * point.tangent[: point.problem.system.size]
    )
    return bool(ahead < point.problem.system.margin(state_of(point)) - 1e-3 * AT_EDGE)


def _hop(point: Point) -> Point | None:
    for length in HOPS:
        beyond = correct_along(
            point.problem, point.u + length * point.tangent, point.tangent, tolerance=EXACT
        )
        if beyond is not None and beyond.tangent @ point.tangent > 0.99:
            inner = point.problem.inner(beyond)
            if inner.problem.is_valid(inner, 1e-8) and np.all((beyond.q >= 0) & (beyond.q <= 1)):
                return beyond
    return None


def _limit_ahead(point: Point, kind: str) -> Iterator[tuple[str, Array]]:
    """The name and the place of an end that a curve of orbits is about to reach, if any."""
    chain, heading = point.problem, point.tangent[-2:]
    if not isinstance(chain, Chain):
        return
    spread, rate = chain.shrinkage(point)
    if not chain.system.forced and rate < 0 and spread < SMALL:
        yield f"degenerate-{kind}", point.q + heading * spread / -rate
    distances, lengths = chain.steps_to_vanish(point), chain.lengths(point.u)
    k = int(np.argmin(distances))
    if distances[k] < ARRIVAL * min(1.0, 10 * spread) and lengths[k] < 0.02 * lengths.sum():
        before, after = chain.letters[k - 1], chain.letters[(k + 1) % len(lengths)]
        names = ("crossing", "grazing") if not chain.letters[k] else ("buckling", "adding-sliding")
        yield join_kinds(kind, names[before == after]), point.q + heading * distances[k]
    if isinstance(chain, Connection):
        yield from _saddle_ends(point, kind)
    if _lingers(point, STANDSTILL):
        yield _looped(chain, kind), point.q


def _lingers(point: Point, share: float) -> bool:
    """Whether the parameters move by less than `share` while the orbit's duration doubles."""
    chain = point.problem
    if not isinstance(chain, Chain) or chain.system.forced:
        return False
    growth = point.tangent[chain.durations].sum() / point.u[chain.durations].sum()
    return bool(np.abs(point.tangent[-2:]).max() < share * growth)


def _looped(chain: Chain, kind: str) -> str:
    """The name of the point at which an orbit with its own bifurcation meets a saddle."""
    return join_kinds(kind, kind if isinstance(chain, Connection) else "homoclinic")


def _saddle_ends(point: Point, kind: str) -> Iterator[tuple[str, Array]]:
    """Where a connection's saddle is about to lose its hyperbolicity, and the period to diverge."""
    connection = point.problem
    for saddle, place in zip(connection.saddles(point), connection.places, strict=True):
        rest, motion = saddle.point.problem, np.append(point.tangent[place], point.tangent[-2:])
        ahead = rest.point_at(saddle.point.u + 1e-7 * motion)
        change = (
            0.0 if ahead is None else rest.determinant(ahead) / rest.determinant(saddle.point) - 1
        )
        if change < 0 and np.abs(motion).max() * 1e-7 / -change < FOLDING:
            yield f"saddle-node-{kind}", point.q + point.tangent[-2:] * 1e-7 / -change
