"""Places on a branch at which its equations are singular, so that its tests mislead."""

from dataclasses import replace
from typing import cast

import numpy as np

from contfil.continuation.march import BRANCH_POINT, Stop
from contfil.continuation.problem import Point
from contfil.results.kinds import SAME_FIELD
from contfil.sets.base import (
    BOUNDS,
    SINGULAR,
    DefiningSystem,
    SetPoint,
    SpecialPoint,
    solution_at,
)
from contfil.sets.cycles.cycle import Cycle
from contfil.sets.cycles.junctions import Condition, OrbitTest
from contfil.sets.points.contact import is_continuous
from contfil.sets.points.equilibrium import Equilibrium
from contfil.sets.points.point_set import PointSet, is_isolated
from contfil.sets.points.rest_point import Boundary, RestPoint
from contfil.sets.points.saddle import is_rest
from contfil.tolerances import INTEGRATION, NEGLIGIBLE, SAME


def is_at_root(point: SetPoint) -> bool:
    """Whether a point of rest has reached a threshold at which a root makes its field singular."""
    problem = point.problem
    if not (isinstance(problem, RestPoint) and problem.system.model._continuous):
        return False
    depths = np.abs(problem.depths(point.u, point.data))
    return bool(depths.min() < 10 * INTEGRATION) and not problem.is_smooth_at(point.u)


def singular_zero_for(point: SetPoint, key: Boundary) -> SpecialPoint | None:
    """What takes the place of a boundary equilibrium at 0 / 0, if one would be listed."""
    problem, is_plain = point.problem, isinstance(point.problem, Equilibrium)
    boundary = problem.special_point(point, key) if is_plain else None
    if boundary is None or boundary.kind == SAME_FIELD:
        return None
    zero = problem.special_point(point, SINGULAR)
    return zero and replace(zero, key=None, admissible=True)


def has_lost_its_side(point: SetPoint, key: Boundary) -> bool:
    """Whether the threshold of a ratio has only been reached at 0 / 0."""
    if not is_rest(point):
        return False
    terms = point.problem.z(point)[point.data.normals[key.switch] != 0]
    return bool(np.sum(np.abs(terms) < SAME) > 1) and not point.problem.is_smooth_at(point.u)


def is_fork_on_kink(special: SpecialPoint, key: Boundary) -> bool:
    """Whether it is a branch point on a threshold at which the field is continuous.

    A branch that changes sides there has no border collision of its own.
    """
    point = special.point
    if special.kind != BRANCH_POINT or not isinstance(point.problem, Equilibrium):
        return False
    system = point.problem.system
    sides = system.sides(special.z, point.q, point.problem.mode, key.switch)
    return system.switches[key.switch].is_ordinary and is_continuous(system, sides)


def has_slipped_out(point: SetPoint) -> bool:
    """A branch can leave the bounds at a kink, where no zero is located."""
    return isinstance(point.problem, PointSet) and point.tests[BOUNDS] < 0


def tangent_reset(point: Point[Cycle]) -> OrbitTest | None:
    """The arrival at a reset's surface that has all but ceased to cross it.

    A reset that only sets a latch does not bend the orbit, so the equations are singular there.
    """
    system = point.problem.system
    for key, speed in point.problem.conditions(point).items():
        is_arrival = key.condition == Condition.INCOMING and key.switch in system.surfaces
        if is_arrival and key.switch not in system.walls and abs(speed) < SAME:
            return key
    return None


def is_on_line(point: SetPoint) -> bool:
    problem = point.problem
    return isinstance(problem, RestPoint) and not is_isolated(cast(Point[RestPoint], point))


def is_in_family(stop: Stop[DefiningSystem]) -> bool:
    """Whether a branch of cycles stands still in the parameter, with a multiplier of 1."""
    before = stop.previous
    is_neutral = np.any(np.abs(solution_at(before).spectrum - 1) < SAME)
    return bool(
        is_neutral and abs(before.q[0] - stop.point.q[0]) < NEGLIGIBLE and before is not stop.point
    )
