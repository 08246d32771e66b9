"""An orbit diagram of `impulsive-pest`, beside the loop that one would write with SciPy.

Both give 100 returns at each of 2,000 values, on one core. SciPy is timed on every 100th value,
and discards a fixed number of returns first. contfil goes on until each orbit has settled.
"""

import time

import timing  # noqa: F401  (first, since it keeps this process to one core)

# isort: split
import numpy as np
from scipy.integrate import solve_ivp

import contfil

# From this start every orbit of the range is sprayed for ever, so both do all 100 returns.
TAU, START = np.linspace(1.5, 2, 2000), (1.0, 3.0)
RETURNS, DISCARDED, EVERY, TOLERANCE = 100, 20, 100, 1e-8


def with_scipy(tau):
    def field(t, state):
        x, y = state
        return x * (1 - y), y * (0.3 * x - 0.3)

    def threshold(t, state):
        return state[0] - 2.5

    threshold.terminal, threshold.direction = True, 1
    state, returns = START, []
    for _ in range(DISCARDED + RETURNS):
        arc = solve_ivp(
            field, (0, 1e3), state, "DOP853", events=threshold, rtol=TOLERANCE, atol=1e-12
        )
        x, y = arc.y[:, -1]
        state = 0.5 * x, y + tau
        returns.append(y)
    return returns[DISCARDED:]


def timed(work):
    start = time.process_time()
    return work(), time.process_time() - start


if __name__ == "__main__":
    model = contfil.load("impulsive-pest")

    def with_contfil():
        return contfil.sweep(model, {"tau": TAU}, START, returns=RETURNS, tolerance=TOLERANCE)

    (_, first), (result, own) = timed(with_contfil), timed(with_contfil)
    theirs, seconds = timed(lambda: np.array([with_scipy(tau) for tau in TAU[::EVERY]]))
    gap = np.abs(result["returns"][::EVERY, -1, 1] / theirs[:, -1] - 1).max()
    assert np.isfinite(result["returns"]).all()
    print("| Solver | CPU seconds | Times contfil's time |\n|---|--:|--:|")
    rows = {"contfil": own, "contfil, first run": first, "SciPy, DOP853": EVERY * seconds}
    for name, taken in rows.items():
        print(f"| {name} | {taken:.1f} | {taken / own:.0f} |")
    print(f"The last returns differ by at most {gap:.0e}.")
