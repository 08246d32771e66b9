"""Measures that read the time. An attractor has no date, but only a phase of the forcing."""

import numpy as np

from contfil.errors import InputError
from contfil.flow.scatter import scatter
from contfil.flow.system import System
from contfil.model.forcing import PERIOD_TOLERANCE
from contfil.model.measures import Measure

POINTS = 64
# In periods. A measure such as mean(x*heav(t - 500)) changes only once.
SHIFTS = (1, 10**3, 10**6)


def dated_measures(systems: list[System]) -> list[str]:
    """Refuse a measure that would depend on when the attractor is looked at.

    The auxiliary quantities of an .ode file were not asked for, so those are only returned.
    """
    model = systems[0].model
    dated = [
        name
        for name, measure in model._measures.items()
        if measure.may_read_time and not all(_repeats(system, measure) for system in systems)
    ]
    why = "does not repeat with the forcing" if systems[0].forced else "has no meaning there"
    for name in dated:
        if name not in model._series:
            raise InputError(
                f"the measure '{name}' runs over an attractor, and its use of the time t {why}. "
                "For the length of a cycle, write period."
            )
    return dated


def _repeats(system: System, measure: Measure) -> bool:
    model, equations = system.model, system.model._equations
    p = list(system.parameters(scatter(1, system.free, POINTS)[0]).values())
    period = 1.0 if equations.period is None else float(equations.period(p))
    random, (low, high) = np.random.default_rng(0), np.array(list(model.bounds.values())).T
    x = list(random.uniform(low, high, (POINTS, len(low))).T)
    on = list(random.integers(0, 2, (len(equations.switches) + len(model._merged), POINTS)) * 1.0)
    t = period * random.uniform(0, 1, POINTS)

    def values(t: np.ndarray) -> np.ndarray:
        found = measure.quantities.on_arrays(x, p, on, t)
        return np.array([np.broadcast_to(each, POINTS) for each in found], float)

    now = values(t)
    size = np.abs(np.nan_to_num(now, posinf=0, neginf=0)).max(axis=1, keepdims=True)
    # Without forcing, no shift may matter. With it, a period's rounding adds up over the turns.
    shifts = SHIFTS if system.forced else (2**-0.5, *SHIFTS)
    return all(
        np.allclose(values(t + k * period), now, 0, k * PERIOD_TOLERANCE * size, equal_nan=True)
        for k in shifts
    )
