"""A bifurcation followed in two parameters: its set's equations, plus its own test function."""

from dataclasses import replace
from functools import partial
from typing import Any, Self

import numpy as np

from contfil.continuation.augmented import Augmented
from contfil.continuation.branching import BranchPoints
from contfil.continuation.march import BRANCH_POINT
from contfil.continuation.newton import EXACT, correct, correct_along
from contfil.continuation.problem import Evaluation, Key, Point, Problem, null_space
from contfil.flow.system import System
from contfil.results.base import Array
from contfil.results.modes import with_letter
from contfil.sets.base import BOUNDS, SINGULAR, DefiningSystem, SetPoint, SpecialPoint, solution_at
from contfil.sets.cycles.connection import Connection
from contfil.sets.cycles.junctions import Condition, OrbitTest
from contfil.sets.cycles.shooting import NO_CONTACT, MultipleShooting
from contfil.sets.loci.codimension_two import CUSP, extra_tests, kind_at
from contfil.sets.points.hopf import HOPF
from contfil.sets.points.point_set import PointSet
from contfil.sets.points.rest_point import Boundary, RestPoint, rest_point_in
from contfil.sets.points.tangency import Tangency
from contfil.sets.points.two_fold import TWO_FOLD
from contfil.tolerances import NEGLIGIBLE, RESOLUTION, SAME

TWIN = 10 * NEGLIGIBLE  # a test that vanishes with the defining one mirrors it, or says the same
POINT_STEP, ORBIT_STEP = 10 * SAME, SAME  # for central and for one-sided differences
DRIFT = 0.03  # a locus is rebuilt once its contact or null vector has moved this far
SHORTEST_HOPF_STEP = 100 * SAME


class Locus(Problem):
    """`base` has two free parameters, and `key` names the test that is held at zero."""

    branching, free = False, 2

    def __init__(
        self,
        base: DefiningSystem,
        key: Key,
        near: SetPoint,
        twins: frozenset[Key] = frozenset(),
        central: bool = False,
        place: Array | None = None,
    ):
        """`near` is a solution of `base`, or of the same set in another discretisation."""
        self.base, self.key, self.twins = base, key, twins
        # What identifies the test: the state of its contact, or the way its null vector points.
        self.place: Array | None = None
        if self._is_contact:
            self.place = place if place is not None else self._contact(near)[1]
        self.null = _null_vector(near) if key == SINGULAR and near.problem is base else np.zeros(0)
        self.defining: Problem = base
        if key == BRANCH_POINT:
            across = near.tangent[:-3:-1] * [1, -1]
            rows = base.durations.stop if isinstance(base, MultipleShooting) else len(near.u) - 2
            self.defining = BranchPoints(base, rows, across / np.linalg.norm(across))
        elif isinstance(base, MultipleShooting) and key is not None:
            self._size = 1.0 if base.system.forced else solution_at(near).size
            step = (POINT_STEP if central else ORBIT_STEP) * min(1, 30 * self._size)
            beside = None
            if isinstance(key, OrbitTest) and not (self._is_contact or base.system.delays):
                beside = partial(base.junction_test, key)
            self.defining = Augmented(base, self._own_test, step, central, beside)
        elif key is not None:
            self.defining = Augmented(base, self._own_test, POINT_STEP, central=True)

    @property
    def _is_contact(self) -> bool:
        return isinstance(self.key, OrbitTest) and self.key.condition == Condition.CONTACT

    def _contact(self, point: Point[Any]) -> tuple[float, Array | None, float]:
        """The height and the state of the contact that is followed, and the least of the others."""
        assert isinstance(self.key, OrbitTest)
        # Once it is known by its place, it is followed right up to a junction.
        segment, _, times, values = point.problem.contacts(point, self.place is not None)
        times, values = times[segment == self.key.segment], values[segment == self.key.segment]
        if not values.size:
            return np.nan, None, NO_CONTACT
        states = point.data.orbit.at(times)[:, : point.problem.system.count]
        place = self.place
        own = np.argmin(np.abs(values) if place is None else np.abs(states - place).max(axis=1))
        inner = point.problem.contacts(point)
        others = inner.value[inner.segment == self.key.segment]
        others = others[np.abs(others - values[own]) > TWIN / 100]
        return values[own], states[own], others.min(initial=NO_CONTACT)

    def _own_test(self, point: SetPoint) -> float:
        if self._is_contact:
            return self._contact(point)[0]
        return self.base.test(point, self.key)

    def evaluate(self, u: Array) -> Evaluation | None:
        return self.defining.evaluate(u)

    def inner(self, point: Point[Self]) -> SetPoint:
        """A point of the curve as a solution of the set's own equations."""
        if self.defining is self.base:
            return Point(self.base, point.u, point.jacobian, point.data, point.tangent, point.memo)
        count = len(point.data.u)
        return replace(point.data, u=point.u[-count:], tangent=point.tangent[-count:])

    def tests(self, point: Point[Self]) -> dict[Key, float]:
        inner = self.inner(point)
        tests = inner.tests | extra_tests(inner, self.key)
        if self._is_contact:
            tests[self.key] = self._contact(inner)[2]
        else:
            tests.pop(self.key, None)
        if self.key == SINGULAR:
            tests[CUSP] = self._fold_coefficient(inner)
        return {key: value for key, value in tests.items() if key not in self.twins}

    def _fold_coefficient(self, point: SetPoint) -> float:
        """The quadratic coefficient of a fold, with the adjugate's sign for its left vector."""
        rows = len(point.jacobian)
        left, _, right = np.linalg.svd(point.jacobian[:, :rows])
        if not self.null.size:  # the first point on a new mesh
            self.null = right[-1]
        sign = np.sign(np.linalg.det(left) * np.linalg.det(right) * (right[-1] @ self.null))
        offset = np.append(POINT_STEP * right[-1], [0, 0])
        ahead, behind = (self.base.evaluate(point.u + way * offset) for way in (1, -1))
        if ahead is None or behind is None:
            return np.nan
        return sign * left[:, -1] @ (ahead.jacobian - behind.jacobian) @ offset / POINT_STEP**2

    def noise(self, key: Key) -> float:
        return RESOLUTION if isinstance(self.base, MultipleShooting) or key == CUSP else NEGLIGIBLE

    def longest_step(self, point: Point[Self]) -> float:
        inner = self.inner(point)
        if self.key != HOPF:
            return self.base.longest_step(inner)
        # The Lyapunov coefficient ends where the frequency does, so that end is neared slowly.
        ahead = self.base.point_at(inner.u + POINT_STEP * inner.tangent)
        change = 0.0 if ahead is None else ahead.tests[SINGULAR] / inner.tests[SINGULAR] - 1
        return max(SHORTEST_HOPF_STEP, -0.8 * POINT_STEP / change) if change < 0 else np.inf

    def adapt(self, point: Point[Self]) -> Point[Self]:
        return self._rebuilt(point, anyway=False) or point

    def renewed(self, point: Point[Self]) -> Point[Self] | None:
        return self._rebuilt(point, anyway=True)

    def _rebuilt(self, point: Point[Self], anyway: bool) -> Point[Self] | None:
        inner = self.inner(point)
        orbit: Point[Any] = inner
        better = (
            self.base.remesh(orbit, anyway) if isinstance(self.base, MultipleShooting) else None
        )
        if better is None and not self._has_drifted(point, inner):
            return None
        base, direction = better or (self.base, inner.tangent)
        locus = type(self)(
            base,
            self.key,
            inner,
            self.twins,
            place=self._contact(inner)[1] if self._is_contact else None,
        )
        u = better[0].guess if better else inner.u
        # A connection's new ends follow the linear flow, which makes its guess a rough one.
        return correct_along(locus, *locus.pack(u, direction), rough=True)

    def _has_drifted(self, point: Point[Self], inner: SetPoint) -> bool:
        """Whether what identifies the test has moved far from where it was noted."""
        if isinstance(self.defining, BranchPoints):
            heading = point.tangent[-2:]
            return bool(abs(self.defining.column @ heading) > 0.5 * np.linalg.norm(heading))
        if self.place is not None:
            return bool(np.abs(self._contact(inner)[1] - self.place).max() > DRIFT * self._size)
        return self.key == SINGULAR and bool(abs(_null_vector(inner) @ self.null) < 1 - DRIFT)

    def pack(self, u: Array, direction: Array) -> tuple[Array, Array]:
        """The unknowns of the curve, and a direction in them, from those of the set."""
        if isinstance(self.defining, BranchPoints) and (found := self.base.evaluate(u)) is not None:
            packed = self.defining.pack(u, found.jacobian)
            return packed, np.append(np.zeros(len(packed) - len(u)), direction)
        return u, direction

    def kind(self, point: Point[Self], first: str) -> str:
        """The kind of bifurcation at a point of a curve that started as `first`."""
        return kind_at(self.inner(point), self.key, first)


def _null_vector(point: SetPoint) -> Array:
    return null_space(point.jacobian[:, : len(point.jacobian)], 1)[0]


def start_locus(special: SpecialPoint, plane: System, q: Array, held: int) -> Point[Locus] | None:
    """The curve's point for a bifurcation that was found at `q`, on a line that holds `q[held]`."""
    if (found := locus_through(special, plane, q, held)) is None:
        return None
    locus, u, direction = found
    point = correct(locus, u, direction[None], tolerance=10 * EXACT, rough=True)
    if point is None:
        return None
    tests = point.heading(direction).tests
    locus.twins = frozenset(
        key for key, value in tests.items() if abs(value) < TWIN and key != BOUNDS
    )
    return point.heading(direction)


def locus_through(
    special: SpecialPoint, plane: System, q: Array, held: int, central: bool = False
) -> tuple[Locus, Array, Array] | None:
    """The equations of that curve, the bifurcation in their unknowns, and the way off its line."""
    base, key, y = _regular_form(special, plane)
    u = np.append(y, q)
    direction = np.eye(1, len(u), len(u) - 2 + held)[0]
    if (key is None and not isinstance(base, Connection)) or (near := base.point_at(u)) is None:
        return None
    locus = Locus(base, key, replace(near, tangent=direction), central=central)
    return locus, *locus.pack(u, direction)


def _regular_form(special: SpecialPoint, plane: System) -> tuple[DefiningSystem, Key, Array]:
    """The set whose equations stay regular all along the curve, its test, and its unknowns y."""
    point: Point[Any] = special.point
    problem, key = point.problem, special.key
    if isinstance(problem, PointSet) and isinstance(key, Boundary):
        outer = rest_point_in(plane, with_letter(problem.mode, *key))
        return (
            outer,
            key,
            outer.unknowns_from(point) if isinstance(problem, RestPoint) else special.z,
        )
    if key == TWO_FOLD and plane.in_plane and special.switch is not None:
        below = with_letter(problem.mode, special.switch, -1)
        return Tangency(plane, below, special.switch), key, special.z
    return problem.on(plane), None if isinstance(problem, Connection) else key, point.u[:-1]
