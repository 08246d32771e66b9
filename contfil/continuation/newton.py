"""Newton's method for F(u) = 0 within an affine subspace."""

import numpy as np

from contfil.continuation.linear import solve
from contfil.continuation.problem import NO_TANGENT, Limits, P, Point
from contfil.results.base import Array
from contfil.tolerances import INTEGRATION, RESOLUTION

TOLERANCE = RESOLUTION / 10  # of the last correction; the error after it is far smaller
EXACT = INTEGRATION  # for a point whose test functions must be right as well
NOISE = RESOLUTION  # a correction this small that has stopped shrinking is the residual's own error
STEP_ITERATIONS = 7  # from a predictor: more means that the step was too long
SEARCH_ITERATIONS = 25  # from a rough guess
WANDERING = 12  # iterations after which a rough guess must have found its way
SETTLING = 0.01  # the longest correction from then on
LONGEST_CORRECTION = 0.5


def correct(
    problem: P,
    u: Array,
    normals: Array,
    *,
    tolerance: float = TOLERANCE,
    rough: bool = False,
    finest: float = np.inf,
) -> Point[P] | None:
    """Solve from `u`, moving only at right angles to the rows of `normals`.

    A `rough` guess gets more iterations and shortened steps, and need not improve at once. No
    correction above `finest` is taken for the last, or for noise.
    """
    previous, padding = np.inf, np.zeros(len(normals))
    delta, tolerance = np.zeros(len(u)), max(min(tolerance * problem.fineness, finest), EXACT)
    iteration, most = -1, SEARCH_ITERATIONS if rough else STEP_ITERATIONS
    while (iteration := iteration + 1) < most:
        limits = Limits(most - 1 - iteration, tolerance, min(previous / 2, LONGEST_CORRECTION))
        moved, found, taken, last = problem.iterate(u, normals, limits)
        if taken:
            u, delta, previous, iteration = moved, u - moved, last, iteration + taken
        if found is None:
            if not (rough and iteration):
                return None
            delta = delta / 2
            u = u + delta
            continue
        matrix = np.concatenate([found.jacobian, normals])
        try:
            delta = solve(matrix, np.concatenate([found.residual, padding]))
        except np.linalg.LinAlgError:
            return None
        size = np.abs(delta).max()
        has_settled = size <= tolerance or previous / 2 < size < min(NOISE, finest)
        if has_settled and np.abs(found.residual).max() < problem.greatest_residual:
            return Point(problem, u - delta, found.jacobian, found.data, NO_TANGENT)
        settling = np.inf if iteration < WANDERING else SETTLING
        if not size < (settling if rough else min(2 * previous, LONGEST_CORRECTION)):
            return None
        delta *= min(1.0, LONGEST_CORRECTION / size)
        u, previous = u - delta, size
    return None


def solve_in_place(
    problem: P, u: Array, *, tolerance: float = TOLERANCE, rough: bool = False
) -> Point[P] | None:
    """Solve with the parameters held."""
    held = np.eye(problem.free, len(u), len(u) - problem.free)
    return correct(problem, u, held, tolerance=tolerance, rough=rough)


def correct_along(
    problem: P,
    u: Array,
    direction: Array,
    *,
    tolerance: float = TOLERANCE,
    rough: bool = False,
) -> Point[P] | None:
    """The point of the curve in the plane through `u` across `direction`, heading that way."""
    point = correct(problem, u, direction[None], tolerance=tolerance, rough=rough)
    return None if point is None else point.heading(direction)


def solve_nearest(problem: P, u: Array, *, tolerance: float = TOLERANCE) -> Point[P] | None:
    """The point of the curve that is nearest to `u`, heading up the last parameter."""
    if (guess := problem.point_at(u)) is None:
        return None
    return correct_along(problem, u, guess.heading().tangent, tolerance=tolerance, rough=True)
