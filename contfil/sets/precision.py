"""How well a bifurcation's value is known, and how it moves with the other parameters."""

from dataclasses import replace

import numpy as np

from contfil.continuation.march import BRANCH_POINT
from contfil.continuation.newton import EXACT, correct, correct_along, solve_in_place
from contfil.continuation.problem import null_space
from contfil.continuation.zeros import PRECISION
from contfil.flow.system import System
from contfil.sets.base import SpecialPoint
from contfil.sets.cycles.connection import TRUNCATION_ERROR, Connection
from contfil.sets.cycles.shooting import MultipleShooting
from contfil.sets.loci.locus import locus_through
from contfil.tolerances import INTEGRATION, NEGLIGIBLE, RESOLUTION, ROUNDING, SAME

SHARPER = 20.0  # times, the integration by which the usual one's error is judged
SAFETY = 3.0  # times the distance to a better solution
PROBE = SAME  # of arclength, over which a test's slope is taken


def error_of(special: SpecialPoint) -> float | None:
    """An estimate of the error of its parameter's value, or None where that is not known.

    Its equations are solved again with a tighter integration, and the distance is taken.
    """
    ((low, high),) = special.point.problem.system.ranges.values()
    try:
        distance = _distance(special)
    except np.linalg.LinAlgError:
        return None
    if distance is None:
        return None
    rounding = 100 * ROUNDING * max(abs(low), abs(high))
    return float((SAFETY * distance + PRECISION) * (high - low) + rounding)


def _distance(special: SpecialPoint) -> float | None:
    point, problem, key = special.point, special.point.problem, special.key
    better = problem
    if isinstance(problem, MultipleShooting):
        better = problem.on(problem.system.shooting_to(INTEGRATION / SHARPER))
    if isinstance(better, Connection):
        found = correct(better, point.u, np.zeros((0, len(point.u))), tolerance=EXACT)
        return None if found is None else abs(found.q[0] - point.q[0]) + TRUNCATION_ERROR
    if key is None or not point.tangent.size:  # the limit of a branch
        return None
    if (
        key == BRANCH_POINT
        or (here := correct_along(better, point.u, point.tangent, tolerance=EXACT)) is None
    ):
        return _at_singular_point(special)
    step = PROBE * min(1.0, problem.longest_step(point))
    ahead = better.point_at(here.u + step * here.tangent)
    if ahead is None or key not in here.tests:
        return None
    slope = (replace(ahead, tangent=here.tangent).tests.get(key, np.nan) - here.tests[key]) / step
    way = abs(np.divide(here.tests[key], slope))
    if not way < 100 * SAME:
        return _at_singular_point(special)
    return abs(here.q[0] - point.q[0]) + way * (abs(here.tangent[-1]) + way)


def _at_singular_point(special: SpecialPoint) -> float | None:
    """From the test alone, by its change with the parameter along a branch through the point."""
    point, problem = special.point, special.point.problem
    if special.key == BRANCH_POINT:  # Moore's system is regular, and was solved to the same limit
        return NEGLIGIBLE if isinstance(problem, MultipleShooting) else EXACT
    sides = [
        solve_in_place(problem, point.u + way * 1e3 * SAME * point.tangent, rough=True)
        for way in (-1, 1)
    ]
    if sides[0] is None or sides[1] is None:
        return None
    a, b = (
        replace(each, tangent=point.tangent).tests.get(special.key, np.nan)
        for each in (sides[0], sides[1])
    )
    slope = np.divide(b - a, sides[1].q[0] - sides[0].q[0])
    way = abs(point.tests.get(special.key, np.nan) / slope)
    return float(way + NEGLIGIBLE) if way < RESOLUTION else None


def slope_of(special: SpecialPoint, plane: System) -> float:
    """Of its q against the second q of `plane`, at 0. NaN where it has no curve through there."""
    try:
        found = locus_through(special, plane, np.append(special.q, 0.0), held=1, central=True)
        if found is None or (point := found[0].point_at(found[1])) is None:
            return np.nan
        tangent = null_space(point.jacobian, 1)[0]
    except np.linalg.LinAlgError:
        return np.nan
    if special.key == BRANCH_POINT and abs(tangent[len(special.point.jacobian)]) > 100 * SAME:
        return np.nan  # this parameter breaks the crossing up
    return float(tangent[-2] / tangent[-1])
