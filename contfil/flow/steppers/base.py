"""What the loops ask of a method of integration. Nothing else knows its order or its stages."""

from collections.abc import Callable, Sequence
from typing import ClassVar, NamedTuple, Protocol

import jax.numpy as jnp
from jax import Array

TERMS = 8  # coefficients of a step's dense output; a method of lower degree leaves some zero


class InitialValues(NamedTuple):
    """Where one step of one orbit starts, and how much it may err."""

    evaluate: Callable[[Array, Array], tuple[Array, Array]]  # the field and the guards at (z, q)
    z: Array
    q: Array
    guard_count: int
    sensitivity: Array  # dz / d(z, q) at the orbit's start, or without columns
    z_error: Callable[[Array], Array]  # given the step's end
    guard_error: Callable[[Array], Array]  # given the guards at the step's start
    sensitivity_error: Array

    @property
    def shifts(self) -> Array:
        """How q moves along each column of the sensitivity."""
        return jnp.eye(self.q.size, self.sensitivity.shape[1], self.z.size)


class Step(NamedTuple):
    """One step of one orbit."""

    z: Array  # at the end
    sensitivity: Array
    dense: Array  # (TERMS, size + guards) in powers of the step's fraction
    error: Array


class LaneStep(NamedTuple):
    """One step of many orbits, as slopes of shape (rates, lanes) to be multiplied by the step."""

    first: Array  # at the start
    rest: Array  # the step's increment is `first` plus this
    errors: tuple[Array, ...]  # estimates that only the stepper's `lane_error_norm` can read
    powers: list[Array]  # of the dense output, from the linear term up


LaneRates = Callable[[Array, Array], list[Array]]


class Stepper(Protocol):
    """An error norm is below 1 for a good step, and infinite where the field was not finite.

    Compiled kernels are kept by a stepper's hash and `repr`, so make it a frozen dataclass.
    """

    longest_piece: ClassVar[int]  # steps, after which shooting gives a piece up

    def __hash__(self) -> int: ...

    def step(self, start: InitialValues, h: Array) -> Step:
        """Try a step of length h."""

    def lane_step(self, rates: LaneRates, y: Array, t: Array, h: Array, allowed: Array) -> LaneStep:
        """`rates(y, t)` may return more rates than `y` has rows: those are only integrated.

        `allowed` is about the error that each row of `y` may have.
        """

    def lane_error_norm(self, step: LaneStep, h: Array, allowed: Sequence[Array]) -> Array:
        """`allowed` has the error that each of the step's rates may leave."""

    def step_factor(self, error: Array) -> Array:
        """By how much to change the step after one with this error norm."""

    def length_ratio(self, tolerance_ratio: float) -> float:
        """How many times as long the steps get at a tolerance that is so many times as large."""


def finite_or_infinite(norm: Array) -> Array:
    return jnp.where(jnp.isfinite(norm), norm, jnp.inf)
