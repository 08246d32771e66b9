"""The orbits that every solver is timed on: sliding cycles of the Holling II model.

Each solver's module has `prepare()`, which does all that is done once, such as compiling, and
returns `solve(thresholds, tolerance)`, which gives the states at the time END, one row an orbit.
"""

import numpy as np

R, K, BETA, ETA, OMEGA, DELTA, H, ALPHA, TAU = 3.0, 9.0, 3.0, 5 / 6, 2 / 3, 2.0, 0.45, 0.5, 0.5
START = (3.0, 1.0)  # below every threshold
END = 100.0  # some 15 turns, with 2 or 3 switches in each
BELOW, SLIDING, ABOVE = -1, 0, 1


def thresholds(count):
    """Values of ET over the sliding cycles `-+0` and `-0`, in no order."""
    return np.random.default_rng(0).uniform(4.9, 8.3, count)


def field(x, y, on):
    eaten = BETA * x * y / (1 + OMEGA * x)
    return R * x * (1 - x / K) - eaten - on * ALPHA * x, ETA * eaten - (
        DELTA + on * H
    ) * y + on * TAU


def sliding_share(x, y):
    """The value of the switch that holds x still. Sliding lasts while it is between 0 and 1."""
    return (R * (1 - x / K) - BETA * y / (1 + OMEGA * x)) / ALPHA


def mode_after_arrival(mode, share):
    """On the threshold, coming from the side `mode`."""
    if mode == BELOW:
        return ABOVE if share > 1 else SLIDING
    return BELOW if share < 0 else SLIDING
