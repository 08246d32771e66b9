"""What continuation asks of a problem, and the solutions that it hands back."""

from abc import ABC, abstractmethod
from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Generic, NamedTuple, Self, TypeVar

import numpy as np

from contfil.continuation.linear import solve
from contfil.results.base import Array
from contfil.tolerances import INTEGRATION

Key = Hashable  # names a test function
NO_TANGENT = np.zeros(0)


@dataclass(frozen=True)
class Evaluation:
    residual: Array
    jacobian: Array
    data: Any = None  # whatever the problem computed on the way


class Limits(NamedTuple):
    """Of the Newton iterations that a problem may take by itself."""

    iterations: int
    tolerance: float  # a correction this small is not taken
    longest: float


class Iterate(NamedTuple):
    u: Array
    found: Evaluation | None  # at `u`
    iterations: int = 0  # that led there
    last: float = 0.0  # the size of the last correction, if there was one


class Problem(ABC):
    """F(u) = 0, scaled so that a change of 1 in u is large.

    The last `free` unknowns are parameters that stay within [0, 1]. There are `free` fewer
    equations than unknowns, and continuation needs exactly one fewer.
    """

    free: int
    stride = 0.03  # the longest step in a parameter: keeps a drawn curve smooth, and zeros apart
    fineness = 1.0  # scales the tolerance, for a solution whose details are far smaller than 1
    greatest_residual = np.inf  # where a slope can be infinite, a small correction proves nothing
    is_noisy = True  # whether F errs by more than rounding, as an integration does
    branching = True  # whether to look for branch points
    may_kink = False  # whether to look for kinks and steps of F, where the curve cannot be followed

    @abstractmethod
    def evaluate(self, u: Array) -> Evaluation | None:
        """None where F is undefined."""

    def iterate(self, u: Array, normals: Array, limits: Limits) -> Iterate:
        """Evaluate, after any iterations of `newton.correct` that a problem can do faster."""
        return Iterate(u, self.evaluate(u))

    def point_at(self, u: Array) -> "Point[Self] | None":
        """`u` as it stands, without asking whether it solves the equations."""
        found = self.evaluate(u)
        return None if found is None else Point(self, u, found.jacobian, found.data, NO_TANGENT)

    def tests(self, point: "Point[Self]") -> dict[Key, float]:
        """Functions whose zeros are located."""
        return {}

    def test(self, point: "Point[Self]", key: Key) -> float:
        """One of them, NaN if there is none such. A problem may spare the work of the others."""
        return point.tests.get(key, np.nan)

    def ending_tests(self, keys: list[Key]) -> list[Key]:
        """Those at whose zero the curve ends, the smoothest first. Nothing beyond is located."""
        return []

    def is_same_zero(self, key: Key, other: Key, point: "Point[Self]") -> bool:
        """Whether a test would only find again the zero that the `other` has at this point."""
        return False

    def noise(self, key: Key) -> float:
        """A test that stays below this is identically zero, and its sign means nothing."""
        return INTEGRATION

    def is_regular_test(self, key: Key) -> bool:
        """Whether a test keeps its meaning where the equations are singular."""
        return True

    def index(self, point: "Point[Self]") -> int | None:
        """A count that changes only at a zero of some test, which exposes a pair of zeros."""
        return None

    def growths(self, point: "Point[Self]") -> Array:
        """The numbers of which `index` counts the positive ones."""
        return np.zeros(0)

    def is_astray(self, point: "Point[Self]") -> bool:
        """Whether a solution lies on a trivial curve of these equations, which crosses others."""
        return False

    def longest_step(self, point: "Point[Self]") -> float:
        return np.inf

    def adapt(self, point: "Point[Self]") -> "Point[Self]":
        """The same solution, in another discretisation if that suits it better."""
        return point

    def renewed(self, point: "Point[Self]") -> "Point[Self] | None":
        """The same solution in a fresh discretisation, for a last try where the march stalls."""
        return None


P = TypeVar("P", bound=Problem)
P_co = TypeVar("P_co", bound=Problem, covariant=True)


@dataclass(frozen=True, eq=False)
class Point(Generic[P_co]):
    """A solution. `tangent` is the unit direction of travel, and empty until there is one."""

    problem: P_co
    u: Array
    jacobian: Array
    data: Any
    tangent: Array
    memo: dict[str, Any] = field(default_factory=dict)  # for what the problem derives from `data`

    @property
    def q(self) -> Array:
        return self.u[len(self.u) - self.problem.free :]

    @cached_property
    def tests(self) -> dict[Key, float]:
        return self.problem.tests(self)

    @cached_property
    def orientation(self) -> float:
        """The sign of the bordered determinant, which changes at a branch point."""
        return float(np.linalg.slogdet(np.concatenate([self.jacobian, self.tangent[None]]))[0])

    def heading(self, direction: Array | None = None) -> Self:
        """With the tangent that points most nearly along `direction`, or else up the parameter."""
        if direction is None:
            direction = null_space(self.jacobian, 1)[0]
            direction = direction if direction[-1] >= 0 else -direction
        last = np.zeros(len(self.u))
        last[-1] = 1.0
        try:
            tangent = solve(np.concatenate([self.jacobian, direction[None]]), last)
        except np.linalg.LinAlgError:
            tangent = direction
        unit = tangent / np.sqrt(tangent @ tangent)
        return type(self)(self.problem, self.u, self.jacobian, self.data, unit, self.memo)

    def turned(self) -> Self:
        return replace(self, tangent=-self.tangent)


def null_space(matrix: Array, count: int) -> Array:
    """The `count` rows that `matrix` shrinks most."""
    return np.linalg.svd(matrix)[2][matrix.shape[1] - count :]
