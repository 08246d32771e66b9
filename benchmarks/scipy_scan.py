"""The headline diagram as it is made without contfil: a SciPy scan of 400 values of ET.

At each value it integrates until the orbit has settled, and notes the modes of the attractor and
the extent of x. It finds one attractor a value, and places a bifurcation only to within the
spacing of 0.02.

    python benchmarks/scipy_scan.py
"""

from itertools import groupby

import numpy as np
from scipy.integrate import solve_ivp

R, K, BETA, ETA, OMEGA, DELTA, H, ALPHA, TAU = 3, 9, 3, 5 / 6, 2 / 3, 2, 0.45, 0.5, 0.5
LEVELS = np.linspace(0.5, 8.9, 400)
START = (5.0, 1.0)
SOLVER = {"method": "DOP853", "rtol": 1e-8, "atol": 1e-11}
SETTLED = 1e-6  # between successive minima of x, or in the rates at an equilibrium
LONGEST = 2000.0
CHUNK = 7.0  # about a period: how often an orbit that never switches is tested


def field(z, on):
    x, y = z
    eaten = BETA * x * y / (1 + OMEGA * x)
    return (
        R * x * (1 - x / K) - eaten - on * ALPHA * x,
        ETA * eaten - (DELTA + on * H) * y + on * TAU,
    )


def effort(z):
    """The value of `on` that holds x still. The threshold slides where it is between 0 and 1."""
    return field(z, 0.0)[0] / (ALPHA * z[0])


def event(function, direction, terminal=True):
    function.direction, function.terminal = direction, terminal
    return function


def advance(mode, level, t, z):
    """Integrate one mode for a chunk of time. Return the solution and the mode that follows."""
    if mode == "0":
        leave = [event(lambda t, z: effort(z), -1), event(lambda t, z: effort(z) - 1, 1)]
        part = solve_ivp(
            lambda t, z: (0.0, field(z, effort(z))[1]), (t, t + CHUNK), z, events=leave, **SOLVER
        )
        return part, "-" if part.t_events[0].size else "+" if part.t_events[1].size else "0"
    on, side = (1.0, 1) if mode == "+" else (0.0, -1)
    # The margin keeps a start on the threshold from counting as an arrival.
    arrive = event(lambda t, z: side * (z[0] - level) + 1e-10, -1)
    turn = event(lambda t, z: field(z, on)[0], 0, terminal=False)
    part = solve_ivp(lambda t, z: field(z, on), (t, t + CHUNK), z, events=[arrive, turn], **SOLVER)
    if part.status == 0:
        return part, mode
    part.y[0, -1] = level
    needed = effort(part.y[:, -1])
    return part, "-" if needed < 0 else "+" if needed > 1 else "0"


def settle(level):
    """The modes that the attractor visits, and the least and greatest x on it."""
    t, z, mode = 0.0, START, "+" if START[0] > level else "-"
    word, greatest, trough = "", level, None
    while t < LONGEST:
        part, following = advance(mode, level, t, z)
        t, z = part.t[-1], part.y[:, -1]
        word += mode
        for x, y in part.y_events[1] if mode != "0" else [(level, None)]:
            # On the nullcline, x is at a minimum where y falls.
            if y is None or field((x, y), float(mode == "+"))[1] > 0:
                greatest = max(greatest, x)
            elif trough is not None and np.allclose((x, y), trough, rtol=SETTLED, atol=0):
                return "".join(sorted(set(word))), x, greatest
            else:
                word, greatest, trough = mode, x, (x, y)
        on = effort(z) if mode == "0" else float(mode == "+")
        if np.abs(field(z, on)).max() < SETTLED and z[1] > 1e-3:
            return f"equilibrium {mode}", z[0], z[0]
        mode = following
    return "undecided", np.nan, np.nan


def scan():
    return [(level, *settle(level)) for level in LEVELS]


if __name__ == "__main__":
    for modes, run in groupby(scan(), key=lambda row: row[1]):
        levels = [row[0] for row in run]
        print(f"ET from {levels[0]:.2f} to {levels[-1]:.2f}: {modes}")
