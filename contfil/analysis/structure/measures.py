"""Which measures have a meaning: an attractor has no date, and one orbit has no period."""

from collections.abc import Collection

import numpy as np

from contfil.errors import InputError
from contfil.flow.scatter import scatter
from contfil.flow.system import System
from contfil.model.forcing import PERIOD_TOLERANCE
from contfil.model.measures import Measure
from contfil.model.model import Model

POINTS = 64
# In periods. A measure such as mean(x*heav(t - 500)) changes only once.
SHIFTS = (1, 10**3, 10**6)


def dated_measures(systems: list[System]) -> dict[str, str]:
    """Refuse a measure that would depend on when the attractor is looked at.

    Those that the model's file only offers are returned instead, each with a note.
    """
    model, notes = systems[0].model, {}
    why = "does not repeat with the forcing" if systems[0].forced else "has no meaning there"
    for name, measure in model._measures.items():
        if measure.dated:
            cause = f"takes {measure.dated[0]}(...), which needs an orbit with a start and an end"
            if name not in model._offered:
                raise InputError(
                    f"the measure '{name}' {cause}. Use it in simulate, or in sweep or optimize "
                    "with --horizon (horizon= in Python)."
                )
            notes[name] = f"'{name}' {cause}, so it is no measure here."
        elif measure.may_read_time and not all(_repeats(system, measure) for system in systems):
            is_outcome = name in model._offered and "integral" in measure.statistics
            if name not in model._series and not is_outcome:
                raise InputError(
                    f"the measure '{name}' runs over an attractor, and its use of the time t "
                    f"{why}. For the length of a cycle, write period."
                )
            notes[name] = f"'{name}' changes with the time t, so it is no measure here."
    return notes


def over_horizon(model: Model, asked: Collection[str]) -> tuple[Model, list[str]]:
    """The model without the measures that need an attractor, and notes. None may be `asked` for."""
    unfit = [name for name, measure in model._measures.items() if measure.needs_attractor]
    for name in unfit:
        if name in asked:
            raise InputError(
                f"the measure '{name}' uses period, which needs an attractor, but here it runs "
                "over one orbit up to a horizon. For the length of that orbit, write a number."
            )
        model = model._without_measure(name)
    return model, [
        f"'{name}' uses the period of a cycle, so it is no measure here." for name in unfit
    ]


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
