"""DOP853 steps of a Filippov orbit, cut at every event, also one that lies inside a step."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev
from scipy.integrate import DOP853
from scipy.optimize import brentq

# DOP853's dense output has degree 7. The rest is for a curved threshold.
DEGREE = 9
NODES = chebyshev.chebpts2(DEGREE + 1)
FIT = np.linalg.inv(chebyshev.chebvander(NODES, DEGREE))
# A guard counts as crossed only beyond this share of its terms, which is well above rounding.
ROUNDING = 2e-14
# Changes of mode in a row without headway: only a two-fold does that.
MAX_FALSE_STARTS = 8
HUGE = 1e50


class Step(NamedTuple):
    """`dense` gives the state from `start` to `end`.

    `event` is '' within a segment, 'switch' at its end, and 'void' where the segment proved to be
    a false start: it never got clear of the edge of its mode.
    """

    mode: str
    start: float
    end: float
    state: np.ndarray
    dense: Callable
    event: str


class StopError(Exception):
    """The orbit cannot go on: 'escaping', 'two-fold', 'blow-up' or 'stalled'."""


def steps(system, x, t, until, rtol, side=None):
    """Yield the steps from `x` at time `t`. `side` is the mode to take from an escaping point."""
    x = np.array(x, float)
    mode = first_mode(system, t, x, side)
    false_starts = 0
    while t < until:
        step, guard = yield from segment(system, mode, t, x, until, rtol)
        if guard is None:
            return
        false_starts = false_starts + 1 if step.event == "void" else 0
        if false_starts > MAX_FALSE_STARTS:
            raise StopError("two-fold")
        t, x = step.end, step.state
        below, above = system.speeds(t, x)
        if mode == "0":
            mode = "-+"[guard]
        elif mode == "-":
            mode = "+" if above > 0 else "0"
        else:
            mode = "-" if below < 0 else "0"


def first_mode(system, t, x, side):
    """On a tangent point this is a guess. A wrong one ends at once as a false start."""
    if system.switch is None:
        return "-"
    height = system.switch(t, x)
    if abs(height) > slack(system, "+", t, x):
        return "+" if height > 0 else "-"
    below, above = system.speeds(t, x)
    noise = slack(system, "0", t, x)
    if below < -noise and above > noise:
        if side is None:
            raise StopError("escaping")
        return side
    if above > noise:
        return "+"
    return "0" if below > noise or above < -noise <= below else "-"


def slack(system, mode, t, x):
    """The size of rounding in the guards of `mode`."""
    if system.switch is None:
        return 0.0
    if mode == "0":
        return 10 * ROUNDING * np.abs(system.speeds(t, x)).sum()
    # The floor serves a threshold at zero, where the square of a rounded speed is all that is left.
    return ROUNDING * np.abs(system.gradient(t, x) * x).sum() + 1e-26


def segment(system, mode, t, x, until, rtol):
    """Yield the steps of one mode. Return the last, and the index of the guard that ended it."""
    solver = DOP853(
        lambda t, x: system.rates(t, x, mode),
        t,
        x,
        until,
        rtol=rtol,
        atol=1e-100 if system.positive else 1e-3 * rtol,
        first_step=min(1e-3, until - t),
    )
    noise = slack(system, mode, t, x)
    peaks = 0.0
    while True:
        solver.step()
        if np.abs(solver.y).max() > HUGE:
            raise StopError("blow-up")
        if solver.status == "failed":
            grown = np.abs(solver.y).max() > 1e6 * (1 + np.abs(x).max())
            raise StopError("blow-up" if grown else "stalled")
        step = Step(mode, solver.t_old, solver.t, solver.y, solver.dense_output(), "")
        times = nodes(step)
        values = np.array(
            [system.guards(s, y, mode) for s, y in zip(times, step.dense(times).T, strict=True)]
        ).T
        exits = [
            (*found, guard)
            for guard, samples in enumerate(values)
            if (found := first_exit(system, step, guard, samples, noise))
        ]
        if exits:
            end, peak, guard = min(exits)
            cleared = np.maximum(peaks, np.full(len(values), peak))[guard] > noise
            state = system.project(end, step.dense(end))
            step = step._replace(end=end, state=state, event="switch" if cleared else "void")
            yield step
            return step, guard
        peaks = np.maximum(peaks, values.max(axis=1))
        yield step
        if solver.status == "finished":
            return step, None


def nodes(step):
    return step.start + (step.end - step.start) * (NODES + 1) / 2


def turning_times(step, samples):
    """The step's ends, and between them every extremum of a function sampled at its nodes."""
    series = FIT @ samples
    slope = chebyshev.chebder(chebyshev.chebtrim(series, 1e-16 * np.abs(series).max()))
    # A complex root's real part is a needless break, which does no harm.
    roots = chebyshev.chebroots(slope).real
    inner = step.start + (step.end - step.start) * (np.sort(roots[np.abs(roots) < 1]) + 1) / 2
    return [step.start, *inner, step.end]


def first_exit(system, step, guard, samples, noise):
    """The first time in the step at which a guard turns negative, and its peak before that."""
    series = FIT @ samples
    if series[0] > 1.01 * np.abs(series[1:]).sum():
        return None

    def value(t):
        return system.guards(t, step.dense(t), step.mode)[guard]

    inside, peak = None, 0.0
    for t in turning_times(step, samples):
        height = value(t)
        if height > 0:
            inside, peak = t, max(peak, height)
        elif height < -noise and t > step.start:
            if inside is None:
                return step.start, peak
            return brentq(value, inside, t, xtol=1e-16, rtol=1e-15, disp=False), peak
    return None
