"""A listed cycle as the past of an orbit, which then stays by it or leaves it."""

from bisect import bisect_right
from dataclasses import replace

import numpy as np
from scipy.interpolate import CubicSpline

from judge.cycles import MOST_STEPS, MOST_TURNS
from judge.delays.orbits import DelayedOrbit, miss
from judge.listed import first_node
from judge.system import Undecided

TOLERANCE = 1e-10  # of a step
NUDGE = 1e-6  # off the listed cycle
SETTLED = 3e-8  # the change in one turn
CLOSES, LEFT = 3e-3, 3e-2  # distances from the listed cycle: after one turn, and for good
TURNS = 60
NEUTRAL = 0.1  # a multiplier this near to size 1 moves an orbit too slowly to tell
TRUSTED = 30  # a multiplier beyond which the error of the stored samples decides the first turn


def stored_path(point):
    """The state at any time, by a spline through the samples of each segment."""
    branch, k, system = point.branch, point.k, point.system
    unit = system.time_unit(point.q)
    times, z, period = branch.orbit_t[k] / unit, system.scaled(branch.orbit_x[k]), branch.period[k]
    modes = branch.orbit_mode[k].reshape(len(times), -1)
    is_cut = (np.diff(times) <= 0) | np.diff(modes, axis=0).any(axis=1)
    runs = [
        run for run in np.split(np.arange(len(times)), 1 + np.flatnonzero(is_cut)) if run[1:].size
    ]
    starts, splines = [times[run[0]] for run in runs], [CubicSpline(times[r], z[r]) for r in runs]

    def path(t):
        phase = starts[0] + (t - starts[0]) % (period / unit)
        return splines[bisect_right(starts, phase) - 1](phase)

    return path


def turns(point):
    """How many times it runs through its least period."""
    path = stored_path(point)
    period = point.branch.period[point.k] / point.system.time_unit(point.q)
    size = np.max(np.ptp(point.system.scaled(point.branch.orbit_x[point.k]), axis=0))
    counts = [
        n for n in range(2, MOST_TURNS + 1) if not (point.system.forced and round(period) % n)
    ]
    return max((n for n in counts if miss(path, 0, period, period / n) < 1e-5 * size), default=1)


def loops_from(point, q):
    """Each turn at `q` of the orbit from beside a listed cycle, and whether it has settled."""
    system, node = point.system, first_node(point)
    period = point.branch.period[point.k] / system.time_unit(point.q)
    z = node.z + NUDGE * np.random.default_rng(0).uniform(0.5, 1, system.size) * (
        0 not in node.mode
    )
    z = z + NUDGE * (node.z == 0)
    orbit = DelayedOrbit(system, q, node.t, z, node.mode, stored_path(point), TOLERANCE)
    end = node.t
    for _ in range(TURNS):
        end += period
        if not orbit.run(end, MOST_STEPS):
            raise Undecided("one period takes too many steps")
        period = orbit.period_near(end, period)
        yield orbit.loop(end, period), orbit.miss(end, period) < SETTLED


def replayed(point):
    """The judge's view of a listed cycle. A stable one is where the orbit settles."""
    largest = np.nanmax(np.abs(point.branch.spectrum[point.k]), initial=0.0)
    if largest > TRUSTED:
        raise Undecided("it is too unstable to be replayed")
    first, gaps = None, []
    try:
        for loop, has_settled in loops_from(point, point.q):
            first = first or loop
            gaps.append(np.abs(loop.features - point.features).max())
            if gaps[0] > CLOSES:
                return replace(loop, residual=np.array(gaps))
            if abs(largest - 1) < NEUTRAL:
                break
            if has_settled and gaps[-1] < CLOSES / 3 and loop.word == first.word:
                error = loop.period / point.branch.period[point.k] - 1
                error *= abs(error) * np.max(loop.high - loop.low) > SETTLED  # or it is the judge's
                return replace(loop, residual=np.array([error]), stable=True)
            if gaps[-1] > LEFT:
                return replace(first, stable=False)
    except Undecided:
        if first is None:
            raise
        return replace(first, stable=False if len(gaps) > 2 else None)
    return first


def settled_beside(point, q):
    """The stable cycle at `q` that continues a listed one. None if the orbit leaves."""
    for loop, has_settled in loops_from(point, q):
        if np.abs(loop.features - point.features).max() > LEFT:
            return None
        if has_settled:
            return loop
    raise Undecided("the orbit beside it does not settle")
