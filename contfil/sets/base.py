"""What the sets have in common: a defining system, its solutions, and its special points."""

from abc import abstractmethod
from collections.abc import Callable, Iterable
from copy import copy
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple, Self, TypeVar, cast

import numpy as np

from contfil.continuation.branching import branch_directions, leave_branch_point
from contfil.continuation.problem import Key, Point, Problem
from contfil.flow.scatter import slant
from contfil.flow.system import System
from contfil.flow.trajectory import Trajectory
from contfil.results.base import Array
from contfil.results.kinds import group_of
from contfil.sets.spectrum import Stability
from contfil.tolerances import NEGLIGIBLE, RESOLUTION, SAME

BOUNDS = "bounds"  # the key of the test that keeps a set within the bounds
SINGULAR = "singular"  # the key of the test for a zero eigenvalue, or a multiplier of one
SAME_PERIOD = 1e-3  # relative. Near a connection, the period is far less certain than the orbit.
SAME_AT_FOLD = 100 * SAME  # a fold fixes its parameter far better than its state
CUT_OFF = 0.02  # of its size: the most that two solutions for one connection differ by
FORK_REACH = RESOLUTION**0.5  # a side branch moves as the square root of the parameter
OUTWARD = 1e-3  # the least share of a point's motion that takes it toward an edge
NUDGES = (1.0, 10.0, 0.1)  # multiples of a set's `nudge`, in the order in which they are tried

Details = dict[str, str | float]


@dataclass(frozen=True, eq=False)
class Solution:
    """A set at one parameter value, in scaled states but the model's own direction of time."""

    q: Array
    low: Array  # the least value of each state
    high: Array
    spectrum: Array  # eigenvalues, or multipliers
    stability: Stability
    admissible: bool = True  # False for a virtual equilibrium
    escaping: bool = False
    period: float = np.nan
    orbit: Trajectory | None = None  # in the time of `sense`
    sense: int = 1
    weights: Array = field(
        default_factory=lambda: np.zeros(0)
    )  # of the switches, at a point of rest

    @property
    def stable(self) -> bool:
        return self.stability == Stability.STABLE

    @property
    def size(self) -> float:
        return float((self.high - self.low).max())

    @cached_property
    def _slant(self) -> Array:
        """The extent of its orbit in a direction that no symmetry of a model is likely to keep."""
        assert self.orbit is not None
        count = len(self.low)
        direction = slant(count) / count
        dense = (self.orbit.states[:, :, :count] @ direction)[:, :, None]
        return np.array(replace(self.orbit, dense=dense, size=1).extent)

    def matches(self, other: "Solution", tolerance: float = SAME) -> bool:
        gap = max(np.abs(self.low - other.low).max(), np.abs(self.high - other.high).max())
        # Written so that the periods of two points, which are NaN, match.
        if not gap < tolerance or abs(np.log(self.period / other.period)) > SAME_PERIOD:
            return False
        # Two oscillators have the same extremes in phase and out of phase.
        are_orbits = self.orbit is not None and other.orbit is not None
        return not (are_orbits and np.abs(self._slant - other._slant).max() > 10 * tolerance)

    def meets(self, other: "Solution") -> bool:
        """Whether the two are one at a bifurcation.

        There a pulse may undo a jump at once, which changes the extremes but not the orbit.
        """
        # A connection's orbit is cut off near its saddles, at no fixed distance.
        is_cut = self.period == other.period == np.inf
        if self.matches(other, max(SAME_AT_FOLD, is_cut * CUT_OFF * self.size)):
            return True
        if self.orbit is None or other.orbit is None or self.orbit.size == len(self.low):
            return False
        if not (self.orbit.jumps.any() and abs(np.log(self.period / other.period)) < SAME_PERIOD):
            return False
        longest = max(self.orbit.spans(0.0, self.orbit.end), key=lambda span: span.end - span.start)
        *z, phase = self.orbit.at((longest.start + longest.end) / 2)
        first, pace = other.orbit.points[0, -1], other.orbit.velocities[0, -1]
        times = np.arange((phase - first) % 1 / pace, other.orbit.end, 1 / pace)
        return any(np.abs(other.orbit.at(t)[:-1] - z).max() < SAME_AT_FOLD for t in times)

    def moved_to(self, other: "Solution") -> "Solution":
        """This branch's limit at a solution of another branch."""
        period = self.period
        if other.orbit is not None:  # this branch may run round the other's cycle several times
            period = other.period * max(1, round(self.period / other.period))
        return replace(other, spectrum=self.spectrum, escaping=self.escaping, period=period)


class DefiningSystem(Problem):
    """The equations of a set that is followed through the parameters of a `System`."""

    kind: str
    word: str  # its mode, or for a cycle the sequence of its modes
    nudge: float  # the first step off a branch point: short, but clear of the singularity

    def __init__(self, system: System) -> None:
        self.system, self.free = system, system.free
        self.stride = system.stride or self.stride

    def on(self, system: System) -> Self:
        """The same equations with other free parameters."""
        other = copy(self)
        other.system, other.free = system.stepping_like(self.system), system.free
        return other

    @abstractmethod
    def measure(self, point: Point[Self]) -> Solution:
        """Use `solution_at`, which keeps the answer."""

    @abstractmethod
    def z(self, point: Point[Self]) -> Array:
        """The state that stands for the set: the point itself, or an orbit's first node."""

    @abstractmethod
    def special_point(self, point: Point[Self], key: Key) -> "SpecialPoint | None":
        """What a zero of a test, or a branch point, means. None where it is no bifurcation."""

    def admissibility(self, point: Point[Self]) -> dict[Key, float]:
        """The tests that must be positive for a solution to be a set of the Filippov system."""
        return {}

    def is_regular_test(self, key: Key) -> bool:
        return key != SINGULAR

    def is_valid(self, point: Point[Self], slack: float = 0.0) -> bool:
        return all(value > -slack for value in self.admissibility(point).values())


SetPoint = Point[DefiningSystem]
D = TypeVar("D", bound=DefiningSystem)


def solution_at(point: SetPoint) -> Solution:
    if "solution" not in point.memo:
        point.memo["solution"] = point.problem.measure(point)
    return point.memo["solution"]


def points_of(kind: Callable[..., D], points: Iterable[SetPoint]) -> list[Point[D]]:
    return [
        cast(Point[D], point) for point in points if isinstance(point.problem, cast(type, kind))
    ]


def leaves_bounds(point: SetPoint, reach: float) -> bool:
    """Whether a set is within `reach` of an edge of the bounds, and heads for it, not along it."""
    system, z = point.problem.system, point.problem.z(point)
    ahead = system.margin(z + reach * point.tangent[: system.size])
    is_near = point.problem.admissibility(point).get(BOUNDS, 1.0) < reach
    return bool(is_near and ahead < system.margin(z) - OUTWARD * reach)


def is_same_set(a: SetPoint, b: SetPoint) -> bool:
    alike = (a.problem.kind, a.problem.word) == (b.problem.kind, b.problem.word)
    return alike and solution_at(a).matches(solution_at(b))


@dataclass(frozen=True)
class Seed:
    """A point from which to follow a branch: one way from `origin`, or else both ways."""

    point: SetPoint
    origin: "SpecialPoint | None" = None
    at_origin: Solution | None = None  # of the new branch, if that is not given by `moved_to`
    may_have_twin: bool = False  # another branch of its kind and word leaves the same origin


class Unstarted(NamedTuple):
    """What should emerge at a bifurcation, and could not be computed."""

    what: str
    # A branch of this word that ends there makes up for it. None: any cycle does. "": none does.
    word: str | None = None


@dataclass(eq=False)
class SpecialPoint:
    """A bifurcation. The test `key` of `point` is its defining equation."""

    kind: str
    point: SetPoint
    key: Key
    z: Array  # where it happens
    summary: str
    details: Details = field(default_factory=dict)
    admissible: bool = True
    switch: int | None = None
    ends_branch: bool = False
    emerging_branches: Callable[["SpecialPoint"], Iterable[Seed]] = lambda special: ()
    may_bear_cycles: bool = False  # small ones, which only simulation finds
    unstarted: list[Unstarted] = field(default_factory=list)

    def __getstate__(self) -> dict[str, Any]:
        """Another process only compares with it, or follows its curve."""
        return vars(self) | {"emerging_branches": None}

    @property
    def q(self) -> Array:
        return self.point.q

    @property
    def solution(self) -> Solution:
        return solution_at(self.point)

    def is_same(self, other: "SpecialPoint") -> bool:
        # A narrow range magnifies the error of a parameter's value.
        ((low, high),) = self.point.problem.system.ranges.values()
        resolution = RESOLUTION + NEGLIGIBLE * abs(low) / (high - low)
        if self.kind != other.kind or abs(self.q[0] - other.q[0]) > resolution:
            return False
        return self.solution.meets(other.solution)


def is_false_fold(special: SpecialPoint, other: SpecialPoint) -> bool:
    """Whether the fold `special` is just the tip of a side branch at the fork `other`."""
    if (
        group_of(special.kind) != "fold"
        or group_of(other.kind) != "fork"
        or abs(special.q[0] - other.q[0]) > RESOLUTION
    ):
        return False
    # A fold of the forking branch itself can lie as near, but has half the period of a doubled one.
    period = other.solution.period * (2 if other.kind == "period-doubling" else 1)
    has_period = not abs(np.log(special.solution.period / period)) > np.log(1.5)
    return has_period and special.solution.matches(
        replace(other.solution, period=np.nan), FORK_REACH
    )


def switch_branches(special: SpecialPoint) -> Iterable[Seed]:
    """Seeds in all four directions from a branch point. Those already followed are dropped."""
    point = special.point
    directions = branch_directions(point) or ()
    for direction, other in zip(directions, directions[::-1], strict=True):
        for sign in (1, -1):
            steps = point.problem.nudge * np.array(NUDGES)
            found = (leave_branch_point(point, sign * direction, other, step) for step in steps)
            if (first := next(filter(None, found), None)) is None:
                special.unstarted.append(Unstarted("a branch through it", ""))
            elif first.problem.is_valid(first):
                yield Seed(first, special, may_have_twin=True)


def either_side(*found: tuple[str, float]) -> Details:
    """What exists above and below a bifurcation, given each set's name and its way from there."""
    sides = {
        name: " and ".join(each for each, way in found if (way > 0) == is_above) or "nothing"
        for name, is_above in (("above", True), ("below", False))
    }
    return {
        "scenario": "non-smooth fold" if "nothing" in sides.values() else "persistence",
        **sides,
    }


def sides_text(details: Details) -> str:
    return f"{details['above']} above, {details['below']} below"
