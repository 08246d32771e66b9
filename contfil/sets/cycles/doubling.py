"""The cycles of two turns that leave a period doubling."""

from collections.abc import Iterable
from itertools import product
from typing import TYPE_CHECKING

import numpy as np

from contfil.continuation.newton import EXACT, TOLERANCE, correct_along, solve_in_place
from contfil.continuation.problem import Point, null_space
from contfil.results.base import Array
from contfil.sets.base import Seed, SpecialPoint, Unstarted, is_same_set, solution_at
from contfil.tolerances import SAME

if TYPE_CHECKING:
    from contfil.sets.cycles.cycle import Cycle

MOST_MIXES = 40  # of the eigenvectors of a multiple doubling: all those of four
DOUBLING_NUDGES = (1, 0.1, 10, 0.01)  # multiples of a cycle's `nudge`, as they are tried
FADED = 0.1  # a multiplier this small is no longer the one that was 1 at the birth


def doubled_cycles(origin: SpecialPoint, point: "Point[Cycle]") -> Iterable[Seed]:
    """Two turns of the cycle, pushed apart along each eigenvector of the multiplier -1.

    Where symmetry makes that multiplier multiple, branches leave in several directions of its
    eigenspace. They are sought where like parts move together, against each other, or alone.
    """
    cycle = point.problem
    count = len(basis := cycle.flips(point))
    mixes = np.array(list(product((1, 0, -1), repeat=count))[: min(3**count // 2, MOST_MIXES)])
    seeds: list[Seed] = []
    for pushes in np.tensordot(mixes, basis, 1):
        first = _doubled_along(point, pushes, count)
        if first is not None and count > 1 and not seeds:
            # At the bifurcation itself, the rest of the eigenspace makes the Jacobian singular.
            point = solve_in_place(cycle, np.append(point.u[:-1], first.q), rough=True) or point
        if first is not None and not any(is_same_set(first, seed.point) for seed in seeds):
            seeds.append(Seed(first, origin, may_have_twin=count > 1))
    if not seeds:
        origin.unstarted.append(Unstarted("its doubled cycle"))
    return seeds


def _doubled_along(point: "Point[Cycle]", pushes: Array, count: int) -> "Point[Cycle] | None":
    cycle = point.problem
    once = cycle.pieces(point.u)
    double = type(cycle)(cycle.system, once.then(once._replace(z=once.z + cycle.shift)), point.q)
    if (found := double.evaluate(double.guess)) is None:
        return None
    # Of the null vectors, take the one whose two turns are opposite.
    push = np.vstack([pushes, -pushes]) / found.data.stretch
    hint = np.append(push, np.zeros(len(double.guess) - double.nodes))
    plane = null_space(found.jacobian, 1 + count)
    hint /= np.linalg.norm(hint)
    direction = (plane @ hint) @ plane
    direction /= np.linalg.norm(direction)
    # Within an eigenspace, only the cubic terms tell the directions apart, and need a longer step.
    nudge, tolerance = (cycle.nudge, TOLERANCE) if count == 1 else (5 * cycle.nudge, EXACT)
    fallback, size = None, solution_at(point).size
    # A forced cycle may stand still, as a steady state under a sampled control does.
    scale = 1.0 if cycle.system.forced and size < SAME else min(1.0, 3 * size)
    for step in nudge * np.array(DOUBLING_NUDGES) * scale:
        across = direction if any(cycle.jumps) else hint
        first = correct_along(
            double,
            double.guess + step * direction,
            across,
            tolerance=tolerance,
            rough=True,
        )
        if first is not None and double.is_valid(first):
            # It is born with a multiplier of 1. A nudge may have passed the next doubling.
            if np.abs(double.multipliers(first) - 1).min() < 1 - FADED:
                return first
            fallback = fallback or first
    return fallback
