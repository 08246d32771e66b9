"""The branch that every tool follows, and its periods by SciPy.

It is the Rosenzweig–MacArthur cycle of `holling-ipm` without treatment, as the carrying capacity K
grows from a little above the Hopf point to the paper's value.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import newton

R, BETA, ETA, OMEGA, DELTA = 3, 3, 5 / 6, 2 / 3, 2
LOW, HIGH = 5.5, 9.0
OVERSHOOT = 0.005  # of the range: a peer's last point may lie this far beyond it
BALANCE = DELTA / (ETA * BETA - OMEGA * DELTA)  # the x at which y peaks
DEGREE = 32  # of the polynomial through SciPy's periods; it is exact to SciPy's own error


class Settings(NamedTuple):
    """A collocation mesh, and the tolerance of Newton's method."""

    intervals: int
    degree: int
    tolerance: float


def field(z, capacity):
    x, y = z[0], z[1]
    eaten = BETA * x * y / (1 + OMEGA * x)
    return [R * x * (1 - x / capacity) - eaten, ETA * eaten - DELTA * y]


def one_turn(peak, capacity):
    """The orbit, in logarithms, from y = exp(peak) until y peaks again."""

    def rates(t, logs):
        return field(z := np.exp(logs), capacity) / z

    def peaks(t, logs):
        return logs[0] - np.log(BALANCE) if t else -1.0

    peaks.terminal, peaks.direction = True, -1
    options = {"rtol": 3e-14, "atol": 3e-14, "events": peaks, "dense_output": True}
    return solve_ivp(rates, (0, 100), [np.log(BALANCE), peak], "DOP853", **options)


def solve_cycle(capacity):
    peak = newton(lambda peak: one_turn(peak, capacity).y[1, -1] - peak, 1.5, tol=1e-12)
    return one_turn(peak, capacity)


@cache
def first_orbit():
    """Rows of (t, x, y) round the cycle at the low end, from which every tool starts."""
    cycle = solve_cycle(LOW)
    times = np.linspace(0, cycle.t[-1], 1001)
    return np.column_stack([times, np.exp(cycle.sol(times).T)])


@cache
def reference():
    periods = np.vectorize(lambda capacity: solve_cycle(capacity).t[-1])
    domain = LOW, HIGH + OVERSHOOT * (HIGH - LOW)
    return np.polynomial.Chebyshev.interpolate(periods, DEGREE, domain)


def period_error(branch):
    """The largest relative error over rows of (K, period)."""
    return np.abs(branch[:, 1] / reference()(branch[:, 0]) - 1).max()
