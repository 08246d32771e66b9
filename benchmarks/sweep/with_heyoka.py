"""One Taylor integrator whose mode is in its parameters, and terminal events that change them."""

from functools import cache

import heyoka
import numpy as np
from orbits import ABOVE, BELOW, END, SLIDING, START, field, mode_after_arrival, sliding_share

THRESHOLD, ON, SLIDES = range(3)
X, Y = heyoka.make_vars("x", "y")
SHARE = sliding_share(X, Y)
DX, DY = field(X, Y, heyoka.par[ON] + heyoka.par[SLIDES] * SHARE)
SYSTEM = [(X, (1 - heyoka.par[SLIDES]) * DX), (Y, DY)]


def guards():
    """Each is constant in the modes that it cannot end, so that it calls nothing there."""
    threshold, on, slides = (heyoka.par[index] for index in range(3))
    return [
        (1 - slides) * (2 * on - 1) * (X - threshold) + slides,
        slides * SHARE * (1 - SHARE) + (1 - slides),
    ]


def switch(state, pars):
    share = sliding_share(*state.tolist())
    if pars[SLIDES]:
        mode = BELOW if share < 0.5 else ABOVE
    else:
        mode = mode_after_arrival(ABOVE if pars[ON] else BELOW, share)
    pars[ON], pars[SLIDES] = mode == ABOVE, mode == SLIDING
    # Just inside the new mode: the sliding ends at a tangency, where rounding could end it again.
    state[0] = pars[THRESHOLD] + mode * 1e-13
    return True


@cache
def scalar_integrator(tolerance):
    def callback(integrator, sign):
        return switch(integrator.state, integrator.pars)

    falling = heyoka.event_direction.negative
    events = [heyoka.t_event(g, callback=callback, direction=falling) for g in guards()]
    return heyoka.taylor_adaptive(
        SYSTEM, list(START), pars=[0.0] * 3, tol=tolerance, t_events=events, fast_math=True
    )


@cache
def batch_integrator(tolerance, width):
    def callback(integrator, sign, lane):
        return switch(integrator.state[:, lane], integrator.pars[:, lane])

    falling = heyoka.event_direction.negative
    events = [heyoka.t_event_batch(g, callback=callback, direction=falling) for g in guards()]
    state, pars = np.ones((2, width)), np.zeros((3, width))
    return heyoka.taylor_adaptive_batch(
        SYSTEM, state, pars=pars, tol=tolerance, t_events=events, fast_math=True
    )


def solve_scalar(thresholds, tolerance):
    integrator, ends = scalar_integrator(tolerance), []
    for threshold in thresholds:
        integrator.time, integrator.state[:], integrator.pars[:] = 0.0, START, (threshold, 0, 0)
        integrator.reset_cooldowns()
        integrator.propagate_until(END)
        ends.append(integrator.state.copy())
    return np.array(ends)


def solve_batch(thresholds, tolerance, width):
    integrator, ends = batch_integrator(tolerance, width), []
    for part in thresholds.reshape(-1, width):
        integrator.set_time(0.0)
        integrator.state.T[:], integrator.pars[:] = START, 0.0
        integrator.pars[THRESHOLD] = part
        integrator.reset_cooldowns()
        integrator.propagate_until(END)
        ends.append(integrator.state.T.copy())
    return np.vstack(ends)


def prepare(width=None):
    if width is None:
        return solve_scalar
    return lambda thresholds, tolerance: solve_batch(thresholds, tolerance, width)
