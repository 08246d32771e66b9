"""A forced cycle at the edge of a family of closed orbits, where its equations are singular.

So it is where a shaken mass barely slips, or barely reaches the ends of its play.
"""

from dataclasses import replace
from itertools import compress

import numpy as np

from contfil.continuation.problem import Point
from contfil.results.base import Array
from contfil.sets.base import SpecialPoint, solution_at
from contfil.sets.cycles.cycle import Cycle
from contfil.sets.cycles.endings import Ending
from contfil.tolerances import SAME

FAMILY = "family"  # the detail that has the word of the closed orbits which a cycle joins
BRIEF = 3e-3  # of the period: the segments that lead out of the family
NEARLY_NEUTRAL = 0.1  # of a multiplier, from 1


def _brief(point: Point[Cycle]) -> Array:
    lengths = point.problem.lengths(point.u)
    return lengths < BRIEF * lengths.sum()


def member_beside(point: Point[Cycle]) -> Cycle | None:
    """The cycle without its brief segments, if that has one mode and is one of a family."""
    cycle, brief = point.problem, _brief(point)
    modes = set(compress(cycle.modes, ~brief))
    if not (cycle.system.forced and brief.any() and len(modes) == 1) or any(cycle.jumps):
        return None
    if not np.any(np.abs(cycle.multipliers(point) - 1) < NEARLY_NEUTRAL):
        return None
    (mode,) = modes
    member = cycle.recut(point, [span._replace(mode=mode) for span in cycle.spans(point)])
    guess = member.point_at(member.guess)
    is_neutral = guess is not None and np.any(np.abs(member.multipliers(guess) - 1) < SAME)
    return member if is_neutral else None


def heads_for_family(point: Point[Cycle]) -> bool:
    shrink = np.isfinite(point.problem.steps_to_vanish(point)[_brief(point)]).all()
    return bool(shrink) and member_beside(point) is not None


def at_family(point: Point[Cycle], share: float = BRIEF) -> Ending | None:
    """The end of a branch in a family, once its brief segments are below this share of the period.

    Each lasts as long as the root of the way to go, which gives the value.
    """
    cycle, brief, lengths = point.problem, _brief(point), point.problem.lengths(point.u)
    if not (heads_for_family(point) and lengths[brief].max() < share * lengths.sum()):
        return None
    q = point.q + point.tangent[-1] * cycle.steps_to_vanish(point)[brief].mean() / 2
    last = replace(solution_at(point), q=q)
    at = replace(point, u=np.append(point.u[:-1], q), memo=point.memo | {"solution": last})
    junction = cycle.junctions[int(np.argmax(brief))]
    kind = "grazing" if junction.before[junction.switch] else "adding-sliding"
    summary = f"the {cycle.word} cycle joins a family of closed orbits"
    word = cycle.system.spelling.cycle([cycle.modes[int(np.argmin(brief))]], [0])
    special = SpecialPoint(kind, at, None, cycle.z(at), summary, {"word": cycle.word, FAMILY: word})
    special.switch = junction.switch
    return Ending(special, last)
