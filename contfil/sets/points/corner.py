"""A pseudo-equilibrium on an intersection: whether that attracts, and the cycle that it bears."""

from collections.abc import Iterable

import numpy as np

from contfil.continuation.problem import Point
from contfil.flow.kernels.records import Course, Position
from contfil.flow.system import as_mode
from contfil.results.base import Array
from contfil.sets.base import Details, Seed, SpecialPoint, Unstarted
from contfil.sets.cycles.cycle import FIRST_RADII
from contfil.sets.cycles.discretisation import discretisation_of
from contfil.sets.cycles.pieces import cut_pieces
from contfil.sets.points.rest_point import RestPoint
from contfil.tolerances import INTEGRATION, RESOLUTION, SAME

ATTRACTION = "attraction"  # the key of the test for an intersection's stability
CORNER_FOCUS = "corner-focus"
QUADRANTS = 4
TURN_STEPS = 40  # enough for a small turn and a half


def attraction(point: Point[RestPoint], pushes: Array) -> float:
    """Of an intersection of two thresholds: see `hybrid.intersection`."""
    if "attraction" not in point.memo:
        problem = point.problem
        pull = problem.system.attraction(problem.z(point), point.q, problem.mode)
        point.memo["attraction"] = pull if np.linalg.det(pushes) > 0 else -1.0
    return point.memo["attraction"]


def motion_across(point: Point[RestPoint], pushes: Array) -> Array:
    """Eigenvalues of size one that stand for the motion off an intersection.

    They are NaN where its stability cannot be told.
    """
    if np.linalg.det(pushes) < 0:
        return np.array([1.0, -1.0])
    if len(pushes) == 2:
        pull = attraction(point, pushes)
        return -pull + np.array([1j, -1j]) * np.sqrt(max(0.0, 1 - pull**2))
    # A weighted sum of the distances from the thresholds then falls, or rises, along every orbit.
    scaled = pushes / np.abs(np.diag(pushes))[:, None]
    for matrix in (pushes, scaled, pushes / np.abs(np.diag(pushes))):
        values = np.linalg.eigvalsh(np.nan_to_num(matrix + matrix.T, posinf=0, neginf=0))
        if values[0] * values[-1] > 0:
            return -np.sign(values[:1])
    return np.full(1, np.nan)


def corner_focus(point: Point[RestPoint]) -> SpecialPoint | None:
    problem = point.problem
    if min(problem.boundary_tests(point).values()) < RESOLUTION:
        return None  # a way out opens as the point itself leaves the intersection
    details: Details = {"mode": problem.word}
    summary = f"the pseudo-equilibrium {problem.word} on an intersection changes its stability"
    special = SpecialPoint(CORNER_FOCUS, point, ATTRACTION, problem.z(point), summary, details)
    if abs(point.tests[ATTRACTION]) < SAME:  # or else it jumps, and no spiral turns
        special.summary += ", and bears a cycle"
        special.emerging_branches = lambda origin: _small_cycle(origin, point)
    else:
        special.may_bear_cycles = True
    return special


def _small_cycle(origin: SpecialPoint, point: Point[RestPoint]) -> Iterable[Seed]:
    """One turn of an orbit round the intersection, closed with one segment's duration held."""
    problem, system = point.problem, point.problem.system
    outward = np.linalg.pinv(point.data.normals[problem.sliding]).sum(axis=1)
    course = Course(point.q, np.inf, INTEGRATION, np.inf, TURN_STEPS)
    for radius in FIRST_RADII:
        z = origin.z + radius * outward / np.linalg.norm(outward)
        mode = as_mode(system.mode_at(z, point.q, tuple(letter or 1 for letter in problem.mode)))
        orbit, _, _ = system.run(Position(z, mode, step=radius / system.rate), course)
        spans = orbit.spans(0.0, orbit.end)[1 : 2 + QUADRANTS] if len(orbit) else []
        if len(spans) > QUADRANTS:
            cycle = discretisation_of(system)(system, cut_pieces(orbit, spans[:QUADRANTS]), point.q)
            first = cycle.start_growing(0)
            if first is not None and cycle.is_valid(first):
                if abs(first.q[0] - point.q[0]) < RESOLUTION * radius:
                    break  # the turns are all closed at this one value
                return (Seed(first, origin),)
    origin.unstarted.append(Unstarted("its cycle"))
    return ()
