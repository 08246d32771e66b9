"""Follow bifurcation curves through the plane, and locate their special points."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from contfil.continuation.march import MOST_STEPS, RANGE, March, Stalled, Stop
from contfil.continuation.newton import EXACT, correct, correct_along
from contfil.continuation.problem import Key, Point
from contfil.continuation.zeros import interpolate
from contfil.flow.deadline import check_time
from contfil.flow.system import System
from contfil.results.base import Array
from contfil.search.diagram.branches import CLOSED, FAILURE, INTERRUPTED
from contfil.search.messages import Messages, parameter_text
from contfil.search.scales import ALIKE, BESIDE, NARROW, NEAR
from contfil.sets.base import BOUNDS, SetPoint, leaves_bounds, solution_at
from contfil.sets.cycles.connection import Connection, SaddleTest
from contfil.sets.cycles.cycle import SMALL, is_cycle
from contfil.sets.cycles.insertion import TOUCHING
from contfil.sets.cycles.junctions import Condition, OrbitTest
from contfil.sets.cycles.rewriting import SHORT_SEGMENT
from contfil.sets.cycles.shooting import MultipleShooting
from contfil.sets.loci.codimension_two import degeneracy, join_kinds
from contfil.sets.loci.locus import Locus
from contfil.tolerances import RESOLUTION, SAME

# In the unit square of the parameters:
SAME_POINT = 20 * SAME  # two curves that locate one point agree to this
DIVERGING = 10 * SAME  # for a doubling of the period. The way still to go is then far less.
STEP_SAMPLES = 33  # of a step, among which the nearest to a point is sought
RECHECK = 8  # steps between two looks for a curve that is being retraced
DUPLICATE = "duplicate"


@dataclass(eq=False)
class CodimensionTwoPoint:
    """A point of codimension two."""

    kind: str
    q: Array
    z: Array
    period: float
    curves: list[str] = field(default_factory=list)  # the kinds of those that reach it


@dataclass(eq=False)
class CurveStep:
    a: Point[Locus]
    b: Point[Locus]
    special: CodimensionTwoPoint | None = None  # at `b`


@dataclass(eq=False)
class HalfCurve:
    """A curve followed one way from its seed. `last` is an end beyond its last step."""

    steps: list[CurveStep] = field(default_factory=list)
    end: str = INTERRUPTED
    failure: str = ""  # where and why, if it has failed
    last: CodimensionTwoPoint | None = None


@dataclass(eq=False)
class FollowedCurve:
    kind: str
    switch: int | None
    start: Point[Locus]
    halves: tuple[HalfCurve, HalfCurve] = field(default_factory=lambda: (HalfCurve(), HalfCurve()))

    def passes(self, point: Point[Locus], held: int) -> bool:
        """Whether a point of some curve, which crosses lines of fixed `held`, lies on this one."""
        return _family(point) == _family(self.start) and self.covers(point.q, held)

    def covers(self, q: Array, held: int) -> bool:
        steps = (step for half in self.halves for step in half.steps)
        near_start = np.abs(self.start.q - q).max() < SAME
        return near_start or any(_step_passes(step, q, held) for step in steps)


def _family(point: Point[Locus]) -> Key:
    """What two curves share if they are one."""
    base, key = point.problem.base, point.problem.key
    if not isinstance(key, OrbitTest):
        return base.kind, base.word, key
    # A corner may have been located on the word of either side.
    return (
        key.condition
        if key.condition == Condition.CORNER
        else (base.kind, base.word, key.condition)
    )


def _step_passes(step: CurveStep, q: Array, held: int) -> bool:
    a, b = step.a.q - q, step.b.q - q
    if np.linalg.norm(a) + np.linalg.norm(b) > (1 + ALIKE) * np.linalg.norm(a - b) + 2 * SAME:
        return False
    fractions = np.linspace(0, 1, STEP_SAMPLES)
    nearest = fractions[
        np.argmin(np.abs(interpolate(step.a, step.b, fractions[:, None])[:, -2:] - q).max(axis=1))
    ]
    guess = interpolate(step.a, step.b, nearest)
    guess[held - 2] = q[held]
    found = correct(step.a.problem, guess, np.eye(1, len(guess), len(guess) - 2 + held), rough=True)
    return found is not None and bool(np.abs(found.q - q).max() < SAME)


@dataclass
class BifurcationCurves:
    """The curves and special points found so far."""

    plane: System
    followed: list[FollowedCurve] = field(default_factory=list)
    points: list[CodimensionTwoPoint] = field(default_factory=list)
    messages: Messages = field(default_factory=Messages)
    march: Callable[[Point[Locus]], Iterable[Stop[Locus]]] = March
    _stalls: list[tuple[FollowedCurve, HalfCurve, Array, str]] = field(default_factory=list)

    def explain_stalls(self) -> None:
        """A curve stalls just short of a point that others locate. Elsewhere it has failed."""
        while self._stalls:
            curve, half, q, cause = self._stalls.pop(0)
            if (point := self._nearest(q, 5 * BESIDE)) is None:
                half.failure = f"The {curve.kind} curve stops at {self.where(q)}: {cause}."
                continue
            half.last, half.end = point, point.kind
            point.curves += [curve.kind] * (curve.kind not in point.curves)

    def where(self, q: Array) -> str:
        return parameter_text(self.plane, q)

    def follow(self, curve: FollowedCurve, held: int) -> None:
        """Add a curve from its start, which lies on a line of fixed `held`."""
        start = curve.start
        self.followed.append(curve)
        for half, point in zip(curve.halves, (start.turned(), start), strict=True):
            closed = curve.halves[0].end == CLOSED
            half.end = CLOSED if closed else self._run(curve, half, point, held)
            if half.end != DUPLICATE:
                continue
            first = curve.halves[0]
            if half is first or not first.steps or self._lies_on_other(curve, [first.steps[-1].b]):
                self.followed.remove(curve)
                return
            # Only this way has it run onto a curve of its kind, from which it cannot be told.
            half.end = curve.kind
            del half.steps[-RECHECK + 1 :]

    def _run(self, curve: FollowedCurve, half: HalfCurve, start: Point[Locus], held: int) -> str:
        point = start
        while True:
            try:
                for stop in self.march(point):
                    check_time()
                    point, step = stop.point, CurveStep(stop.previous, stop.point)
                    if step.a is not step.b:
                        half.steps.append(step)
                    returning = (
                        len(half.steps) > RECHECK and step.a.tangent[-2:] @ start.tangent[-2:] > 0
                    )
                    if returning and _step_passes(step, start.q, held):
                        return CLOSED
                    if stop.key in (
                        RANGE,
                        BOUNDS,
                        SaddleTest("source", BOUNDS),
                        SaddleTest("target", BOUNDS),
                    ):
                        return RANGE if stop.key == RANGE else BOUNDS
                    if len(half.steps) % RECHECK == 0 and self._retraces(curve, half):
                        return DUPLICATE
                    if end := self._meet(curve, half, point, stop.key):
                        return end
            except Stalled as stall:
                if end := self._stall_reason(curve, half, point):
                    return end
                if len(half.steps) >= MOST_STEPS or (beyond := _hop(point)) is None:
                    self._stalls.append((curve, half, point.q, str(stall)))
                    return FAILURE
                half.steps.append(CurveStep(point, beyond))
                point = beyond

    def _retraces(self, curve: FollowedCurve, half: HalfCurve) -> bool:
        """Whether a curve has run onto a finished one, which a seed at a hard place can hide."""
        points = [step.b for step in half.steps[-RECHECK :: RECHECK - 1]]
        return bool(points) and self._lies_on_other(curve, points)

    def _lies_on_other(self, curve: FollowedCurve, points: list[Point[Locus]]) -> bool:
        return any(
            other is not curve
            and all(end.end != FAILURE for end in other.halves)
            and all(other.passes(p, int(np.argmax(np.abs(p.tangent[-2:])))) for p in points)
            for other in self.followed
        )

    def _meet(
        self, curve: FollowedCurve, half: HalfCurve, point: Point[Locus], key: Key
    ) -> str | None:
        """Note what is special at a point. Returns the reason if the curve ends there."""
        locus, inner = point.problem, point.problem.inner(point)
        if key is None:
            for kind, q in _limit_ahead(inner, curve.kind):
                reach = max(10 * BESIDE, 1.5 * np.abs(q - point.q).max())
                half.last = self._register(kind, q, inner, curve.kind, reach)
                return half.last.kind
            return self._merges(inner)
        name, ends = degeneracy(inner, locus.key, key, curve.kind)
        if name is None:
            return None
        special = self._register(name, point.q, inner, curve.kind, SAME_POINT)
        if half.steps:
            half.steps[-1].special = special
        return special.kind if ends else None

    def _merges(self, point: SetPoint) -> str | None:
        """The kind of the connection from whose curve this one can no longer be told.

        The two may run on together for a long way, while the period grows without bound.
        """
        if not is_cycle(point) or point.problem.period_growth(point) <= 0:
            return None
        held = int(np.argmax(np.abs(point.tangent[-2:])))
        speeds = np.linalg.norm(point.data.orbit.velocities, axis=1)
        for curve in self.followed if speeds.min() < NEAR / 2 * speeds.max() else ():
            if isinstance(curve.start.problem.base, Connection) and curve.covers(point.q, held):
                return curve.kind
        return None

    def _stall_reason(
        self, curve: FollowedCurve, half: HalfCurve, point: Point[Locus]
    ) -> str | None:
        inner = point.problem.inner(point)
        if np.minimum(point.q, 1 - point.q).min() < BESIDE / 10:
            return RANGE
        if leaves_bounds(inner, BESIDE):
            return BOUNDS
        half.last = self._nearest(point.q, BESIDE)
        if half.last is None and _period_diverges(inner, 100 * DIVERGING):
            name = _looped(inner.problem, curve.kind)
            half.last = self._register(name, point.q, inner, curve.kind, BESIDE)
        return None if half.last is None else half.last.kind

    def _nearest(
        self, q: Array, reach: float, kind: str | None = None
    ) -> CodimensionTwoPoint | None:
        alike = [s for s in self.points if kind in (None, s.kind)]
        near = [s for s in alike if np.abs(s.q - q).max() < reach]
        return min(near, key=lambda special: np.abs(special.q - q).max(), default=None)

    def _register(
        self, kind: str, q: Array, at: SetPoint, on: str, reach: float
    ) -> CodimensionTwoPoint:
        # An orbit's limit is whatever point lies there. Point sets can be degenerate in two ways.
        special = self._nearest(
            q, reach, None if isinstance(at.problem, MultipleShooting) else kind
        )
        if special is None:
            special = CodimensionTwoPoint(kind, q, at.problem.z(at), solution_at(at).period)
            self.points.append(special)
        if on not in special.curves:
            special.curves.append(on)
        return special


def _hop(point: Point[Locus]) -> Point[Locus] | None:
    """Straight on, over a point at which the curve's equations are singular."""
    for length in (BESIDE, NARROW):
        beyond = correct_along(
            point.problem, point.u + length * point.tangent, point.tangent, tolerance=EXACT
        )
        if beyond is not None and beyond.tangent @ point.tangent > 1 - NEAR / 2:
            inner = point.problem.inner(beyond)
            if inner.problem.is_valid(inner, TOUCHING) and np.all(
                (beyond.q >= 0) & (beyond.q <= 1)
            ):
                return beyond
    return None


def _limit_ahead(point: Point[Any], kind: str) -> Iterator[tuple[str, Array]]:
    """The name and the place of an end that a curve of orbits is about to reach, if any."""
    problem, heading = point.problem, point.tangent[-2:]
    if not isinstance(problem, MultipleShooting):
        return
    spread, rate = problem.shrinkage(point)
    if not problem.system.forced and rate < 0 and spread < SMALL:
        yield f"degenerate-{kind}", point.q + heading * spread / -rate
    distances = np.where(problem.passes_corner, np.inf, problem.steps_to_vanish(point))
    lengths = problem.lengths(point.u)
    k = int(np.argmin(distances))
    if distances[k] < BESIDE * min(1.0, 10 * spread) and lengths[k] < SHORT_SEGMENT * lengths.sum():
        before, after = problem.modes[k - 1], problem.modes[(k + 1) % len(lengths)]
        names = (
            ("crossing", "grazing")
            if problem.modes[k].count(0) > after.count(0)
            else ("buckling", "adding-sliding")
        )
        yield join_kinds(kind, names[before == after]), point.q + heading * distances[k]
    if isinstance(problem, Connection):
        yield from _saddle_ends(point, kind)
    if _period_diverges(point, DIVERGING):
        yield _looped(problem, kind), point.q


def _period_diverges(point: Point[Any], share: float) -> bool:
    """Whether the parameters move by less than `share` while the orbit's duration doubles."""
    problem = point.problem
    if not isinstance(problem, MultipleShooting) or problem.system.forced:
        return False
    return bool(np.abs(point.tangent[-2:]).max() < share * problem.period_growth(point))


def _looped(problem: object, kind: str) -> str:
    """The name of the point at which an orbit with its own bifurcation meets a saddle."""
    return join_kinds(kind, kind if isinstance(problem, Connection) else "homoclinic")


def _saddle_ends(point: Point[Connection], kind: str) -> Iterator[tuple[str, Array]]:
    """Where a connection's saddle is about to lose its hyperbolicity, and the period to diverge."""
    connection = point.problem
    for saddle, place in zip(connection.saddles(point), connection.places, strict=True):
        rest, motion = saddle.point.problem, np.append(point.tangent[place], point.tangent[-2:])
        ahead = rest.point_at(saddle.point.u + RESOLUTION * motion)
        change = (
            0.0 if ahead is None else rest.determinant(ahead) / rest.determinant(saddle.point) - 1
        )
        # A saddle can come very near its node, and part from it again.
        if change < 0 and np.abs(motion).max() * RESOLUTION / -change < 2 * SAME:
            yield f"saddle-node-{kind}", point.q + point.tangent[-2:] * RESOLUTION / -change
