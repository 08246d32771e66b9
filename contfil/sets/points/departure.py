"""Stability by experiment, for a point of rest on which theory is silent."""

import numpy as np

from contfil.flow.integration import Integration, Outcome
from contfil.flow.kernels.records import Position
from contfil.flow.scatter import scatter
from contfil.flow.system import System
from contfil.results.base import Array
from contfil.tolerances import INTEGRATION, RESOLUTION, SAME

# Beside a threshold an offset turns into a speed of about its root, which is no instability. So the
# growth is counted from the end of the first few steps.
FIRST_STEPS, CHUNKS, GROWTH = 24, 6, 10.0
SIDES = 6
FAR = 0.03  # of the bounds' width


def populations_at(system: System, z: Array, modes: Array) -> Array:
    """Which states are zero at a point, stay so in these modes, and are never negative."""
    is_zero = (np.abs(z) < RESOLUTION) & (system.low == 0)
    return is_zero & system.keeps_sign(modes).all(axis=0)


def is_left(system: System, z: Array, q: Array) -> bool:
    """Whether an orbit that starts right beside a point moves well away from it."""
    start = z + RESOLUTION * (2 * scatter(1, system.size)[0] - 1)
    start = np.where(
        populations_at(system, z, np.array([system.all_off, system.all_on])), abs(start), start
    )
    at = Position(start, system.all_off)
    orbit = Integration(system.facing(1), q, at, INTEGRATION, 1.0, is_start=True)
    early = np.abs(orbit.advance(FIRST_STEPS).points - z).max(initial=RESOLUTION)
    for _ in range(CHUNKS):
        if orbit.outcome is not None:
            break
        if np.abs(orbit.advance().points - z).max(initial=0.0) > min(GROWTH * early, FAR):
            return True
    return False


def is_stuck_by(system: System, z: Array, q: Array) -> bool:
    """Whether orbits from several sides of a point all come to rest close by, in sliding."""
    for offset in 2 * scatter(SIDES, system.size) - 1:
        at = Position(z + SAME * offset, system.all_off)
        orbit = Integration(system.facing(1), q, at, INTEGRATION, 1.0, is_start=True)
        orbit.advance()
        late = orbit.advance() if orbit.outcome is None else None
        slides = 0 in orbit.at.mode and (late is None or late.is_in(orbit.at.mode).all())
        if not (slides and orbit.outcome in (None, Outcome.DONE) and orbit.distance(z) < FAR / 100):
            return False
    return True
