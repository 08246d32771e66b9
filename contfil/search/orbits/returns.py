"""Where an orbit nearly closes."""

from dataclasses import dataclass

import numpy as np

from contfil.flow.polynomials import refine_root
from contfil.flow.stiffness import JITTER
from contfil.flow.system import System
from contfil.flow.trajectory import Trajectory
from contfil.results.base import Array
from contfil.search.scales import ALIKE, BESIDE, NARROW, NEAR
from contfil.tolerances import RESOLUTION, SEARCH, SMALLEST, TINY

CLOSE_RETURN = 0.03  # of a loop's size: an orbit that comes back this near is worth solving for
SHORT_LOOP = 150  # steps. A longer loop must close better, since chaos comes back by chance.
PAST_PLACES = 7  # at which two pasts are compared
RECENT = 24  # steps, of which the fastest gives the plane of return


@dataclass(frozen=True)
class Return:
    """A stretch of an orbit that nearly closes."""

    start: float
    end: float
    gap: float  # relative to its size
    drift: float  # the greatest change in the logarithm of a population
    low: Array
    high: Array
    turns: int  # how often it passes the plane of return
    # Beyond the plane: whether the loops show a stable cycle this near. None if they cannot tell.
    closes_in: bool | None = None
    # A population that matters on it ends far from its start, though both are too small to show.
    is_uneven: bool = False
    # It is small and shorter than the loop before. Round a two-fold, loops are too thin to miss.
    hastens: bool = False
    has_growth: bool = False  # of some population, however small that is


def close_return(
    system: System, tail: Trajectory, q: Array, rtol: float = SEARCH, is_strict: bool = False
) -> Return | None:
    """The shortest stretch at the end of `tail` that closes nearly as well as any.

    With a delay, a return is only as close as the past that it comes with. If it `is_strict`,
    a longer stretch that closes counts before a shorter one that all but does.
    """
    if system.stepping.is_stiff:  # one implicit step can span half a small turn
        tail = tail.refined()
    count, last = system.count, len(tail) - 1
    if not system.forced:
        speeds = np.linalg.norm(tail.velocities[::-1], axis=1)
        back = int(np.argmax(speeds[:RECENT]))
        if speeds[back] < RESOLUTION * speeds.max():  # it waits for a tiny population to recover
            back = int(np.argmax(speeds > NEAR * speeds.max()))
        last -= back
    end = float(tail.start[last] + tail.length[last] / 2)  # clear of any junction
    here = tail.at(end)
    times = _periods_before(tail, end) if system.forced else _crossings(tail, last, here)
    if not len(times):
        return None
    steps, backward = tail.step_at(times), tail.points[last::-1, :count]
    ahead = tail.states[last::-1, :, :count].sum(axis=1) if system.surfaces else backward
    lows = np.minimum.accumulate(np.minimum(backward, ahead))
    highs = np.maximum.accumulate(np.maximum(backward, ahead))
    sizes = (highs - lows)[last - steps].max(axis=1) + (BESIDE if system.forced else TINY)
    gaps = np.abs(tail.at(times) - here)[:, :count].max(axis=1) / sizes
    earlier_by = np.linspace(0, system.delays_at(q).max(), PAST_PLACES)[1:] if system.delays else ()
    for delay in earlier_by:
        misses = np.abs(tail.at(times - delay) - tail.at(end - delay))[:, :count].max(axis=1)
        gaps = np.where(times - delay < tail.start[0], np.inf, np.maximum(gaps, misses / sizes))
    gaps[~tail.is_in(tail.mode(last))[steps] | (sizes < JITTER * rtol)] = np.inf
    best = int(np.argmax(gaps <= max(3 * gaps.min(), JITTER * rtol if is_strict else BESIDE)))
    # Chaos and tori come back close by chance, the more easily the longer they are given.
    chance = (
        min(1.0, (SHORT_LOOP / (last - steps[best] + 1)) ** 3) if system.may_be_chaotic else 1.0
    )
    if not gaps[best] < max(CLOSE_RETURN * chance, JITTER * rtol):
        return None
    states = tail[min(steps[best] + 1, last) : last + 1].samples()[1][:, :count]
    if system.surfaces:  # the extremes lie at the jumps, which are the ends of steps
        own = slice(last - steps[best] + 1)
        states = np.vstack([states, backward[own], ahead[own]])
    drift = log_gap(system, first := tail.at(float(times[best])), here)
    closes_in = None if len(tail) > SHORT_LOOP else False  # a short orbit can wait for a second
    if system.may_be_chaotic and 2 * best + 1 < len(times):
        ends = np.vstack([tail.at(times[[2 * best + 1, best]]), here])
        earlier, latest = _misses(system, ends, sizes[best])
        closes_in = bool(latest < ALIKE * (1 - latest / earlier))  # the sum of all further gaps
        if closes_in and earlier > 2 * CLOSE_RETURN:
            closes_in = None  # the latest is the best of many, so it may be close by chance
    low, high = states.min(axis=0), states.max(axis=0)
    matters = np.append(high > BESIDE, [False] * system.forced)
    is_uneven = log_gap(system, first, here * matters) > 1
    before = times[best] - times[2 * best + 1] if 2 * best + 1 < len(times) else 0.0
    hastens = bool(sizes[best] < NEAR and end - times[best] < before * (1 - BESIDE))
    grows = log_gap(system, first, np.maximum(np.abs(first), np.abs(here))) > NARROW
    flags = closes_in, is_uneven, hastens, grows
    return Return(times[best], end, gaps[best], drift, low, high, best + 1, *flags)


def _misses(system: System, ends: Array, size: float) -> Array:
    """By how much loops miss their starts. A population that grows counts by its own size."""
    x = ends[:, : system.count]
    alive = np.abs(x[:, system.populations & (np.abs(x) > 10 * SMALLEST).all(axis=0)])
    growths = np.diff(np.log(alive), axis=0).max(axis=1, initial=0.0)
    return np.maximum(np.abs(np.diff(x, axis=0)).max(axis=1) / size, growths)


def log_gap(system: System, a: Array, b: Array) -> float:
    """How far two states are apart in the populations that are alive in both."""
    a, b = (np.abs(z[: system.count][system.populations]) for z in (a, b))
    alive = (a > 10 * SMALLEST) & (b > 10 * SMALLEST)
    return float(np.abs(np.log(a[alive] / b[alive])).max(initial=0.0))


def _periods_before(tail: Trajectory, end: float) -> Array:
    period = 1 / abs(tail.velocities[0, -1])
    return end - period * np.arange(1, (end - tail.start[0]) // period)


def _crossings(tail: Trajectory, last: int, here: Array) -> Array:
    """The times, latest first, at which the orbit passed the plane across its way `here`."""
    normal = tail.states[last, 1]
    heights = tail.states[: last + 1] @ normal
    heights[:, 0] -= here @ normal
    starts = heights[:, 0]
    ends = np.where(tail.jumps[1 : last + 1], heights[:-1].sum(axis=1), starts[1:])
    steps = np.flatnonzero((starts[:-1] < 0) & (ends >= 0))[::-1]
    if not steps.size:
        return np.zeros(0)
    guess = starts[steps] / (starts[steps] - ends[steps])
    at = refine_root(heights[steps], guess, 0.0, 1.0, 3)
    return tail.start[steps] + np.nan_to_num(at) * tail.length[steps]
