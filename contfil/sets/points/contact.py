"""How the fields of both sides agree at a point of a threshold.

A switch that is multiplied by another one acts on only a part of its threshold.
"""

import numpy as np

from contfil.flow.local import Sides
from contfil.flow.system import System
from contfil.tolerances import NEGLIGIBLE


def is_continuous(system: System, sides: Sides) -> bool:
    """Whether the field has no jump on the threshold round a point."""
    if sides.switch in system.model._continuous:
        return True
    jump, normal = sides.above.jacobian - sides.below.jacobian, sides.normal
    along = jump - np.outer(jump @ normal, normal) / (normal @ normal)
    return _vanishes(system, sides.rates(1) - sides.rates(-1)) and _vanishes(system, along)


def is_idle(system: System, sides: Sides) -> bool:
    """Whether a switch that acts elsewhere changes nothing round a point."""
    switch = sides.switch
    may_act = system.switches[switch].is_ordinary and switch not in system.model._continuous
    has_others = len(system.switches) > 1
    return may_act and has_others and _vanishes(system, sides.above.field - sides.below.field)


def _vanishes(system: System, rates: np.ndarray) -> bool:
    return bool(np.abs(rates).max() < NEGLIGIBLE * system.rate)
