"""What the resets do with the states that have no rate: keep them whole, or raise them for good."""

import math

import numpy as np

from contfil.analysis.structure.samples import all_over
from contfil.flow.system import System
from contfil.results.base import Array
from contfil.tolerances import NEGLIGIBLE

# Above the bounds, where a count is tried. No small number divides them all.
BEYOND = (0, 1, 2, 3, 1e3 + 9, 1e9 + 7)
MOST_VALUES = 64  # of a count whose effect repeats


def whole_states(system: System) -> tuple[int, ...]:
    """Those that start at whole numbers, and that the resets keep whole.

    A search must not take the numbers in between for a family of cycles.
    """
    model, equations = system.model, system.model._equations
    if not system.surfaces:
        return ()
    whole = [
        k
        for k in equations.held
        if all(start[model.states[k]].is_integer() for start in model.starts)
    ]
    while whole:
        z, q = all_over(system)
        z[:, whole] = np.round(z[:, whole] * system.scale[whole]) / system.scale[whole]
        landings = [system.landings(z, q, reset) for reset in range(len(system.surfaces))]
        after = np.vstack([landing.z for landing in landings]) * system.scale
        stays = ~(np.abs(after - np.round(after)) > NEGLIGIBLE).any(axis=0)
        if stays[whole].all():
            # One that no reset moves is conserved, and is treated as such.
            moves = np.vstack([landing.z != z for landing in landings])
            return tuple(k for k in whole if moves[:, k].any())
        whole = [k for k in whole if stays[k]]
    return ()


def saturating_states(system: System) -> dict[int, float]:
    """Those that the resets raise without end, with no effect beyond the top of their bounds.

    Each comes with the value from which it has none, as a count of doses that `n >= 2` reads.
    """
    model, equations, found = system.model, system.model._equations, {}
    for k in sorted(set(equations.held) - set(equations.counters)) if system.surfaces else ():
        low, high = model.bounds[model.states[k]]
        top = float(math.floor(high)) if math.floor(high) > low else high
        steps = (*range(MOST_VALUES), *BEYOND)
        effects, rises = zip(*(_at(system, k, top + step) for step in steps), strict=True)
        is_idle = all(np.array_equal(effects[0], each, equal_nan=True) for each in effects)
        if is_idle and all(each.min() >= 0 and each.max() > 0 for each in rises):
            found[k] = top
    return found


def repeating_states(system: System) -> dict[int, int]:
    """The counts whose effect repeats, as where `mod(n, 2)` reads one, each with its period."""
    equations, found = system.model._equations, {}
    for k in sorted(set(whole_states(system)) - set(equations.counters)):

        def bearing(value: int, k: int = k) -> Array:
            return np.concatenate([each.ravel() for each in _at(system, k, value)])

        low, high = system.model.bounds[system.model.states[k]]
        values = [*range(math.ceil(low), math.floor(high) + 1)[:MOST_VALUES], *map(int, BEYOND)]
        for period in range(2, min(math.floor(high - low) + 1, MOST_VALUES) + 1):
            if all(np.array_equal(bearing(v), bearing(v + period), equal_nan=True) for v in values):
                found[k] = period
                break
    return found


def _at(system: System, state: int, value: float) -> tuple[Array, Array]:
    """All that a state bears on when it has this value, and what the resets add to it."""
    z, q = all_over(system)
    # Other counts and latches may let it act only at their whole values.
    held = list(system.model._equations.held)
    z[::2, held] = np.round(z[::2, held] * system.scale[held]) / system.scale[held]
    z[:, state] = value / system.scale[state]
    is_held = [switch.held for switch in system.switches]
    after = np.array([system.landings(z, q, reset).z for reset in range(len(system.surfaces))])
    effects = [np.delete(after, state, axis=2)]
    for mode in (system.all_off, system.all_on):
        local = system.local(z, q, mode)
        levels = local.levels[..., 0]
        effects += [local.rates, np.where(is_held, np.sign(levels), levels)]
    return np.concatenate([each.ravel() for each in effects]), after[..., state] - z[:, state]


def held_switches(system: System) -> list[int]:
    """Those of a model from functions whose levels read only states with no rate.

    A file's reader knows its own, and has marked them.
    """
    held = system.model._equations.held
    if not held or system.model._source:
        return []
    samples = all_over(system)
    normals = np.vstack(
        [system.local(*samples, m).normals for m in (system.all_off, system.all_on)]
    )
    reads = (normals != 0).any(axis=0)
    is_held = reads.any(axis=1) & ~np.delete(reads, held, axis=1).any(axis=1)
    return np.flatnonzero(is_held).tolist()
