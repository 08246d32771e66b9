"""Two-folds, where both fields touch a threshold at one point, and the cycle of a fused focus."""

from collections.abc import Iterable

import numpy as np

from contfil.continuation.problem import Key, Point
from contfil.flow.local import Sides
from contfil.flow.two_fold import turn_growth
from contfil.results.modes import Mode, with_letter
from contfil.sets.base import Details, Seed, SpecialPoint, Unstarted
from contfil.sets.cycles.cycle import FIRST_RADII, Cycle
from contfil.sets.cycles.pieces import Pieces
from contfil.sets.points.point_set import PointSet
from contfil.tolerances import RESOLUTION

TWO_FOLD = "two-fold"
AT_REST = RESOLUTION  # in the model's time scale: a slower field has an equilibrium here
NEUTRAL_TURN = RESOLUTION  # a smaller `turn_growth` is the error of its differences


def two_fold_point(point: Point[PointSet], key: Key, switch: int) -> SpecialPoint | None:
    system, mode, z = point.problem.system, point.problem.mode, point.problem.z(point)
    sides = system.sides(z, point.q, mode, switch)
    if min(np.linalg.norm(sides.rates(side)) for side in (-1, 1)) < AT_REST * system.rate:
        return None  # a boundary equilibrium
    below, above = ("visible" if sides.is_visible(side) else "invisible" for side in (-1, 1))
    opposed = sides.rates(-1) @ sides.rates(1) < 0
    details: Details = {"-": below, "+": above, "fields": "opposed" if opposed else "aligned"}
    if system.in_plane and opposed and below == above == "invisible":
        details["growth"] = growth = turn_growth(system, z, point.q, mode, switch)
        cycle = (
            "a neutral"
            if abs(growth) <= NEUTRAL_TURN
            else "a stable"
            if growth < 0
            else "an unstable"
        )
        summary = f"two invisible tangent points meet, and {cycle} crossing cycle is born"
        return fused_focus(point, key, switch, summary, details)
    first, second = (
        point.problem.system.spelling.mode(with_letter(mode, switch, side)) for side in (-1, 1)
    )
    summary = f"the {below} tangent point of the field {first} "
    summary += f"meets the {above} one of the field {second}"
    return SpecialPoint(
        TWO_FOLD, point, key, z, summary, details, switch=switch, may_bear_cycles=True
    )


def fused_focus(
    point: Point[PointSet], key: Key, switch: int, summary: str, details: Details
) -> SpecialPoint:
    problem, z = point.problem, point.problem.z(point)

    def cycles(origin: SpecialPoint) -> Iterable[Seed]:
        return _crossing_cycle(
            origin, problem.system.sides(z, point.q, problem.mode, switch), problem.mode
        )

    return SpecialPoint(
        "fused-focus", point, key, z, summary, details, switch=switch, emerging_branches=cycles
    )


def _crossing_cycle(origin: SpecialPoint, sides: Sides, mode: Mode) -> Iterable[Seed]:
    """The cycle of two short arcs round a fused focus."""
    system, both = origin.point.problem.system, (-1, 1)
    modes = np.array([with_letter(mode, sides.switch, side) for side in both])
    # The direction in the threshold in which the two halves of a turn lie apart.
    along = sides.along if system.in_plane else sides.rates(1) - sides.rates(-1)
    along = along / np.linalg.norm(along)
    slopes = np.array([sides.speed(side)[1 : 1 + system.size] @ along for side in both])
    curvatures = np.array([sides.second_lie_derivative(side) for side in both])
    for radius in FIRST_RADII:
        starts = origin.z + radius * np.outer(np.sign(slopes) * both, along)
        cycle = Cycle(
            system, Pieces(starts, modes, 2 * radius * np.abs(slopes / curvatures)), origin.q
        )
        first = cycle.start_growing(0)
        if first is not None and cycle.is_valid(first):
            return (Seed(first, origin),)
    origin.unstarted.append(Unstarted("its crossing cycle"))
    return ()
