"""Whether a model is stiff, for a sweep, which must choose its stepper before it starts."""

import numpy as np

from contfil.flow.system import System
from contfil.search.orbits.starts import launch_from

ORBITS, CHUNKS = 3, 10


def try_stiffness(system: System) -> None:
    """Follow a few orbits, which turn to the implicit stepper if they need it."""
    if not system.stepping.is_open or not system.has_time_scales_apart:
        return
    for z in system.scattered(ORBITS):
        orbit = launch_from(system, z, np.zeros(0))
        for _ in range(CHUNKS):
            if orbit.outcome is None and system.stepping.is_open:
                orbit.advance()
