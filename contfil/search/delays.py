"""The cycles of a delayed model that a search leaves out: chiefly the fast ones, while unstable.

A cycle of the period T is one at the delay plus any multiple of T too. So a delay has cycles that
turn several times within it, and nearly all of them repel. Those that attract are still found by
the orbits.
"""

from typing import cast

import numpy as np

from contfil.continuation.problem import Point
from contfil.flow.system import System
from contfil.search.reasons import Gap, Waiver
from contfil.sets.base import SpecialPoint
from contfil.sets.points.departure import populations_at
from contfil.sets.points.hopf import critical_pair
from contfil.sets.points.rest_point import RestPoint
from contfil.tolerances import SAME


def of_switches(system: System) -> list[Gap]:
    text = (
        "A delayed switch has countless unstable cycles that turn several times within one delay. "
        "They are left out."
    )
    return [Gap(Waiver.FAST, text)] * any(switch.delays for switch in system.switches)


def at_hopf_point(special: SpecialPoint) -> Gap | None:
    """The waiver for its cycle, if that cannot occur, or is born unstable and within the delay."""
    if special.details.get("frequency") and _turns_negative(cast(Point[RestPoint], special.point)):
        text = "Cycles round an extinct population would make it negative. They are left out."
        return Gap(Waiver.BOUNDS, text)
    delays, values = special.point.problem.system.delays_at(special.q), special.solution.spectrum
    turns = float(special.details.get("frequency", 0)) * delays.max(initial=0.0) / (2 * np.pi)
    if turns <= 1 or not np.any(values.real > SAME * np.abs(values)):
        return None
    text = (
        "A point that is unstable already bears cycles that are shorter than the delay. "
        "They are left out."
    )
    return Gap(Waiver.FAST, text)


def _turns_negative(point: Point[RestPoint]) -> bool:
    """Whether the oscillation at a Hopf point moves a population that is zero there."""
    problem, pair = point.problem, critical_pair(point)
    if pair is None or not problem.system.delays:
        return False
    swings = np.abs(problem.linearisation(point)[0] @ pair.right)
    extinct = populations_at(problem.system, problem.z(point), np.array([problem.mode]))
    return bool(np.any(swings[extinct] > SAME * swings.max()))
