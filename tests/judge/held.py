"""States with no rate, read as the manual says that a search does.

Whole ones keep to whole numbers. A count that nothing reads stays, one that is idle beyond its
bounds stops there, and one whose effect repeats starts again.
"""

import math

import numpy as np

from judge.symbolic import apply

PACE = 3.0  # at which a small change of a whole state dies out, in the judge's unit of time
FAR = (0, 1, 2, 3, 5, 97, 1002)  # steps beyond the bounds, at which a count's effect is tried


def rounded(x):
    return apply("floor", x + 0.5)


def frozen(after, before):
    return before


def whole_states(system):
    """Their places among the kept states."""
    resets, z = range(len(system.formulas.resets)), system.scattered(32)
    whole = np.round(z * system.widths) / system.widths  # a rate can be on at whole counts alone
    rates = np.vstack(
        [system.sampled(system.rates(on), at) for on in _sides(system) for at in (None, whole)]
    )
    held = np.flatnonzero(~rates.any(axis=0)) if resets else []
    return _stay_whole(system, [int(k) for k in held], z)


def _stay_whole(system, held, scattered):
    """A state that copies another is whole only if that one is."""
    z, found, moved = scattered.copy(), [], []
    z[:, held] = np.round(z[:, held] * system.widths[held]) / system.widths[held]
    for k in held:
        after = [system.jump(r)[k] * system.widths[k] for r in range(len(system.formulas.resets))]
        values = system.sampled([*after, system.z[k] * system.widths[k]], z)
        starts = system.starts[:, k] * system.widths[k]
        if all(np.allclose(each, np.round(each), 0, 1e-9) for each in (values, starts)):
            found.append(k)
            moved += [k] * bool(np.ptp(values, axis=1).max() > 0.5)
    return moved if found == held else _stay_whole(system, found, scattered)


def counting_rule(system, k, whole):
    """The function of a jump's result, and of the value before it, that a search puts there."""
    low, high = np.array([system.low[k], system.high[k]]) * system.widths[k]
    low, top = math.ceil(low - 1e-9), math.floor(high + 1e-9)

    def is_same(a, b):
        return np.allclose(*(_bearing(system, k, each, whole) for each in (a, b)), 1e-12, 1e-9)

    if all(is_same(low, low + step) for step in [*range(top - low + 1), *FAR]):
        return frozen
    if all(is_same(top, top + step) for step in [*range(top - low + 1), *FAR]):
        return lambda after, before: apply("min", after, top)
    period = top - low + 1  # the diagram's bounds hold one period
    if all(is_same(low + step, low + step + period) for step in FAR):
        return lambda after, before: after - period * apply("floor", (after - low + 0.5) / period)
    return lambda after, before: after


def _sides(system):
    return ([on] * len(system.switches) for on in (0.0, 1.0))


def _bearing(system, k, value, whole):
    """The rates, the sides of the thresholds, and by how much each reset moves each state."""
    z = system.scattered(32)
    for j in whole:  # they may let it act only at their whole values
        z[::2, j] = np.round(z[::2, j] * system.widths[j]) / system.widths[j]
    z[:, k] = value / system.widths[k]
    terms = [rate for on in _sides(system) for rate in system.rates(on)]
    terms += [apply("positive", level) for level in system.levels(next(_sides(system)))]
    for reset in range(len(system.formulas.resets)):
        terms += [after - z for after, z in zip(system.jump(reset), system.z, strict=True)]
    return system.sampled(terms, z)
