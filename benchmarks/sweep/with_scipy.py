"""`solve_ivp` with terminal events, restarted in each mode."""

import numpy as np
from orbits import ABOVE, BELOW, END, SLIDING, START, field, mode_after_arrival, sliding_share
from scipy.integrate import solve_ivp

ABSOLUTE_SHARE = 1e-3  # of the relative tolerance: the prey dips to about this


def event(function, direction):
    function.terminal, function.direction = True, direction
    return function


def follow(threshold, tolerance):
    rates = {
        BELOW: lambda t, z: field(*z.tolist(), 0.0),
        ABOVE: lambda t, z: field(*z.tolist(), 1.0),
        SLIDING: lambda t, z: (0.0, field(*z.tolist(), sliding_share(*z.tolist()))[1]),
    }
    events = {
        BELOW: [event(lambda t, z: z[0] - threshold, 1)],
        ABOVE: [event(lambda t, z: z[0] - threshold, -1)],
        SLIDING: [
            event(lambda t, z: sliding_share(*z.tolist()), -1),
            event(lambda t, z: sliding_share(*z.tolist()) - 1, 1),
        ],
    }
    t, z, mode = 0.0, START, BELOW
    while True:
        run = solve_ivp(
            rates[mode],
            (t, END),
            z,
            "DOP853",
            events=events[mode],
            rtol=tolerance,
            atol=ABSOLUTE_SHARE * tolerance,
        )
        t, z = run.t[-1], run.y[:, -1]
        if run.status != 1:
            return z
        if mode == SLIDING:
            mode = BELOW if run.t_events[0].size else ABOVE
        else:
            mode = mode_after_arrival(mode, sliding_share(*z))
        z[0] = threshold


def prepare():
    return lambda thresholds, tolerance: np.array(
        [follow(et, tolerance) for et in thresholds.tolist()]
    )
