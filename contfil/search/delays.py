"""The fast cycles of a delayed model, which a search leaves out while they are unstable.

A cycle of the period T is one at the delay plus any multiple of T too. So a delay has cycles that
turn several times within it, and nearly all of them repel. Those that attract are still found by
the orbits.
"""

import numpy as np

from contfil.flow.system import System
from contfil.search.reasons import Gap, Waiver
from contfil.sets.base import SpecialPoint
from contfil.tolerances import SAME


def of_switches(system: System) -> list[Gap]:
    text = (
        "A delayed switch has countless unstable cycles that turn several times within one delay. "
        "They are left out."
    )
    return [Gap(Waiver.FAST, text)] * any(switch.delays for switch in system.switches)


def at_hopf_point(special: SpecialPoint) -> Gap | None:
    """The waiver for its cycle, if that is born unstable and with a period below the delay."""
    delays, values = special.point.problem.system.delays_at(special.q), special.solution.spectrum
    turns = float(special.details.get("frequency", 0)) * delays.max(initial=0.0) / (2 * np.pi)
    if turns <= 1 or not np.any(values.real > SAME * np.abs(values)):
        return None
    text = (
        "A point that is unstable already bears cycles that are shorter than the delay. "
        "They are left out."
    )
    return Gap(Waiver.FAST, text)
