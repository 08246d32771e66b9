"""Where the equations have a kink or a step, as from min and max, and the way on from there."""

from dataclasses import replace
from typing import Generic, NamedTuple

import numpy as np

from contfil.continuation.newton import EXACT, correct_along
from contfil.continuation.problem import Evaluation, P, Point, null_space
from contfil.results.base import Array
from contfil.tolerances import INTEGRATION, SAME, TINY

LEAST_KINK = 1e-3  # of a row of the Jacobian
KEPT = 0.7  # of a change over an interval, by one of its halves: a smooth one keeps only 0.5
FIRST_STEPS = (10 * SAME, SAME, 100 * SAME)  # beyond a kink, as they are tried


class Kink(NamedTuple, Generic[P]):
    """One solution with the Jacobian of each side. Both have the tangent that leads to it."""

    near: Point[P]
    far: Point[P]

    @property
    def is_step(self) -> bool:
        """Whether the equations themselves jump, so that the curve ends."""
        near, far = (each.problem.evaluate(each.u) for each in self)
        return near is None or far is None or _step(near, far) > LEAST_KINK


def kink_ahead(point: Point[P], reach: float) -> Kink[P] | None:
    """The one within `reach` along the tangent, if there is one."""
    if (rough := _narrowed(point, reach, reach / 100)) is None:
        return None
    # The tangent has left the curve by then, so the rest is done from a nearer point.
    way = point.tangent @ (rough.near.u - point.u) - reach / 100
    if way > 0:
        guess = point.u + way * point.tangent
        point = correct_along(point.problem, guess, point.tangent, tolerance=EXACT) or point
    return _narrowed(point, point.tangent @ (rough.far.u - point.u) + reach / 100, INTEGRATION)


def is_at_kink(point: Point[P]) -> bool:
    behind = replace(point, u=point.u - SAME / 2 * point.tangent)
    return _narrowed(behind, SAME, SAME / 8) is not None


def way_on(kink: Kink[P]) -> tuple[Point[P], Point[P]] | None:
    """The kink with the far side's tangent, and the first point along that."""
    near, far = kink
    along = null_space(far.jacobian, 1)[0]
    for step in FIRST_STEPS:
        for way in (along, -along):
            first = correct_along(far.problem, far.u + step * way, way, tolerance=EXACT)
            if first is None or np.linalg.norm(first.u - far.u) > 2 * step:
                continue
            if _bend(first.jacobian, far.jacobian) < _bend(first.jacobian, near.jacobian):
                return replace(far, tangent=way), first
    return None


def _narrowed(point: Point[P], reach: float, width: float) -> Kink[P] | None:
    """By halving, for as long as the change does not halve too."""
    problem, (low, high) = point.problem, (0.0, reach)

    def at(way: float) -> Evaluation | None:
        return problem.evaluate(point.u + way * point.tangent)

    near, far = at(low), at(high)
    if near is None or far is None or not (change := _change(near, far)) > LEAST_KINK:
        return None
    while high - low > width:
        if (middle := at(way := (low + high) / 2)) is None:
            return None
        first, second = _change(near, middle), _change(middle, far)
        if not max(first, second) > max(KEPT * change, LEAST_KINK):
            return None
        if first > second:
            high, far, change = way, middle, first
        else:
            low, near, change = way, middle, second
    return Kink(
        *(
            Point(problem, point.u + way * point.tangent, each.jacobian, each.data, point.tangent)
            for way, each in ((low, near), (high, far))
        )
    )


def _change(a: Evaluation, b: Evaluation) -> float:
    return max(_bend(a.jacobian, b.jacobian), _step(a, b))


def _sizes(a: Array, b: Array) -> Array:
    return np.maximum(np.abs(a).max(axis=1), np.abs(b).max(axis=1)) + TINY


def _bend(a: Array, b: Array) -> float:
    return float(np.max(np.abs(a - b).max(axis=1) / _sizes(a, b)))


def _step(a: Evaluation, b: Evaluation) -> float:
    """Scaled so that a jump of `SAME` counts as the least kink."""
    jumps = np.abs(a.residual - b.residual) / _sizes(a.jacobian, b.jacobian)
    return float(jumps.max() * LEAST_KINK / SAME)
