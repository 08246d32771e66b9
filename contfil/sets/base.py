"""What the sets have in common: stations on a branch, events, and seeds of new branches."""

from abc import abstractmethod
from collections.abc import Callable, Iterable
from copy import copy
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from contfil.continuation.branching import branch_directions, leave_branch_point
from contfil.continuation.problem import Key, Point, Problem
from contfil.flow.system import System
from contfil.flow.trace import Trace
from contfil.results.base import Array

BOUNDS = "bounds"  # the key of the test that keeps a set within the bounds
SINGULAR = "singular"  # the key of the test for a zero eigenvalue, or a multiplier of one
SAME = 1e-6  # of the bounds' width: two sets whose extents differ by less are one


@dataclass(frozen=True, eq=False)
class Station:
    """A set at one parameter value, in scaled states but the model's own direction of time."""

    q: Array
    low: Array
    high: Array
    spectrum: Array
    stable: bool | None  # None within rounding of neutral
    admissible: bool = True
    escaping: bool = False
    period: float = np.nan
    trace: Trace | None = None  # in the time of `sense`
    sense: int = 1

    @property
    def size(self) -> float:
        return float((self.high - self.low).max())

    def matches(self, other: "Station", tolerance: float = SAME) -> bool:
        gap = max(np.abs(self.low - other.low).max(), np.abs(self.high - other.high).max())
        return bool(gap < tolerance) and not abs(np.log(self.period / other.period)) > 1e-3

    def moved_to(self, other: "Station") -> "Station":
        """This branch's limit at a station of another branch."""
        period = self.period
        if other.trace is not None:  # this branch may run round the other's cycle several times
            period = other.period * max(1, round(self.period / other.period))
        return replace(other, spectrum=self.spectrum, escaping=self.escaping, period=period)


@dataclass(frozen=True)
class Seed:
    """A point from which to follow a branch: one way from `origin`, or else both ways."""

    point: Point
    origin: "Event | None" = None
    station: Station | None = None  # of the new branch at its origin, if that is not `moved_to`


@dataclass(eq=False)
class Event:
    """A bifurcation. The test `key` of `point` is its defining equation."""

    kind: str
    point: Point
    key: Key
    z: Array
    summary: str
    details: dict[str, str | float] = field(default_factory=dict)
    admissible: bool = True
    ends_branch: bool = False
    births: Callable[["Event"], Iterable[Seed]] = lambda event: ()
    probe: bool = False  # small cycles may be born here that only simulation finds
    unborn: str = ""  # what should start here and could not be computed

    @property
    def q(self) -> Array:
        return self.point.q

    @property
    def station(self) -> Station:
        return self.point.problem.station(self.point)

    def is_same(self, other: "Event") -> bool:
        # A narrow range magnifies the error of a parameter's value.
        ((low, high),) = self.point.problem.system.ranges.values()
        resolution = 1e-7 + 1e-9 * abs(low) / (high - low)
        if self.kind != other.kind or abs(self.q[0] - other.q[0]) > resolution:
            return False
        # A fold fixes its parameter far better than its state.
        return self.station.matches(other.station, 100 * SAME)


class Followed(Problem):
    """A set that is followed through the parameters of a `System`."""

    kind: str
    word: str
    nudge: float  # the first step off a branch point: short, but clear of the singularity

    def __init__(self, system: System) -> None:
        self.system, self.free = system, system.free
        self.stride = system.stride or self.stride

    def on(self, system: System) -> Self:
        """The same equations with other free parameters."""
        other = copy(self)
        other.system, other.free = system.facing(self.system.sense), system.free
        return other

    def station(self, point: Point) -> Station:
        if "station" not in point.memo:
            point.memo["station"] = self.measure(point)
        return point.memo["station"]

    @abstractmethod
    def measure(self, point: Point) -> Station: ...

    @abstractmethod
    def event(self, point: Point, key: Key) -> Event | None:
        """What a zero of a test, or a branch point, means. None where it is no bifurcation."""

    def limits(self, point: Point) -> dict[Key, float]:
        """The tests that must be positive for the solution to be a set of the Filippov system."""
        return {}

    def is_valid(self, point: Point, slack: float = 0.0) -> bool:
        return all(value > -slack for value in self.limits(point).values())


def switch_branches(event: Event) -> Iterable[Seed]:
    """Seeds in all four directions from a branch point. Those already followed are dropped."""
    point = event.point
    directions = branch_directions(point) or ()
    for direction, other in zip(directions, directions[::-1], strict=True):
        for sign in (1, -1):
            steps = point.problem.nudge * np.array([1, 10, 0.1])
            found = (leave_branch_point(point, sign * direction, other, step) for step in steps)
            if (first := next(filter(None, found), None)) is None:
                event.unborn = "a branch through it"
            elif first.problem.is_valid(first):
                yield Seed(first, event)


def signed_least(values: Array) -> float:
    """A test for one of several factors passing zero: the least in size, with the product's sign.

    The factors are real or come in conjugate pairs.
    """
    if not values.size:
        return 1.0
    sizes = np.abs(values)
    least = float(sizes.min())
    return least if not least or np.prod(values / sizes).real > 0 else -least
