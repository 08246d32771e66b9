"""What an orbit settles on."""

from collections import deque
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

import numpy as np
from scipy.linalg import null_space
from scipy.optimize import brentq

from oracle.orbits import simulate
from oracle.steps import StopError, steps

# An orbit is caught this close to a stable equilibrium, relative to each state's size.
NEAR = 1e-5
# A cycle has closed when a return differs by this share of the cycle's extent.
CLOSED = 1e-7
# A return this much closer than all earlier ones is a longer period, not an oscillating approach.
DISTINCT = 1e-3
MAX_RETURNS = 128
# Far above any bundled model's bounds, and soon reached by exponential growth.
ESCAPED = 1e9


@dataclass(frozen=True)
class Attractor:
    """`kind` is 'equilibrium', 'pseudo-equilibrium', 'standard-cycle', 'sliding-cycle',
    'crossing-cycle', 'unbounded' or 'undecided'.

    The orbit was at `state` at `time`. For a point, `word` is its mode and `period` is None.
    """

    kind: str
    word: str
    period: float | None
    time: float
    state: np.ndarray
    low: np.ndarray
    high: np.ndarray


class Return(NamedTuple):
    """A passage through a section, with the orbit's box since the passage before."""

    section: str
    time: float
    state: np.ndarray
    low: np.ndarray
    high: np.ndarray


def canonical(word):
    """One spelling for all rotations of a cycle's word: '+0-' and '0-+0' both become '-+0'."""
    if len(word) > 1 and word[0] == word[-1]:
        word = word[:-1]
    rotations = (word[i:] + word[:i] for i in range(len(word)))
    return min(rotations, key=lambda turned: ["-+0".index(c) for c in turned], default="")


def settle(system, start, until=5000.0, *, t0=0.0, rtol=1e-10, side=None, max_steps=50_000):
    """Follow the orbit from `start` until it has settled, or else call it 'undecided'."""
    t, x = t0, np.array(start, float)
    size, low, high = np.abs(x) + 1e-12, x, x
    limit = ESCAPED * (1 + size.max())
    returns = deque(maxlen=2 * MAX_RETURNS + 1)
    kind = "undecided"
    try:
        for count, step in enumerate(islice(steps(system, x, t0, until, rtol, side), max_steps)):
            moved = np.abs(step.state - x)
            t, x = step.end, step.state
            size = np.maximum(size, np.abs(x))
            low, high = np.minimum(low, x), np.maximum(high, x)
            if size.max() > limit:
                raise StopError("blow-up")
            for passage in passages(system, step, t0):
                returns.append(Return(*passage, low, high))
                low = high = x
                if period := closed_period(system, returns, size):
                    return describe_cycle(system, returns[-1], period, size, rtol)
            slow = count % 4 == 0 and (moved < 10 * NEAR * size).all()
            if system.period is None and not step.event and (slow or t == until):
                point = resting_point(system, step, size)
                if point is not None:
                    return describe_point(step.mode, t, point)
    except StopError as stop:
        kind = "unbounded" if str(stop) == "blow-up" else kind
    return Attractor(kind, "", None, t, x, x, x)


def passages(system, step, t0):
    """(section, time, state) at each period of the forcing, or else at events and at peaks."""
    if system.period is not None:
        first, last = (int((t - t0) // system.period) for t in (step.start, step.end))
        for turn in range(first + 1, last + 1):
            yield "period", t0 + turn * system.period, step.dense(t0 + turn * system.period)
        return
    # Peaks of a mixture of the states: any single one may be constant on the cycle.
    mixture = np.sqrt(np.arange(2, 2 + len(step.state)))

    def rise(t):
        return mixture @ system.rates(t, step.dense(t), step.mode)

    if rise(step.start) > 0 > rise(step.end):
        peak = brentq(rise, step.start, step.end, xtol=1e-13, disp=False)
        yield "peak" + step.mode, peak, step.dense(peak)
    if step.event == "switch":
        yield "end" + step.mode, step.end, step.state


def closed_period(system, returns, size):
    """The period, if the last return repeats an earlier one, twice at the same interval."""
    last = returns[-1]
    low, high, nearest = last.low, last.high, np.inf
    for lag in range(1, (len(returns) + 1) // 2):
        earlier, earliest = returns[-1 - lag], returns[-1 - 2 * lag]
        if earlier.section == last.section:
            gap = np.max(np.abs(last.state - earlier.state) / size)
            extent = np.max((high - low) / size)
            # A forced orbit may repeat by coming to rest, where it has no extent to compare with.
            allowed = CLOSED * (max(extent, NEAR) if system.period else extent)
            period = last.time - earlier.time
            regular = abs(earlier.time - earliest.time - period) < 10 * CLOSED * period
            moving = system.period or extent > NEAR
            if gap < allowed and gap < DISTINCT * nearest and regular and moving:
                return period
            nearest = min(nearest, gap)
        low, high = np.minimum(low, earlier.low), np.maximum(high, earlier.high)
    return None


def describe_cycle(system, passage, period, size, rtol):
    # Two turns, of which one is read from the middle of a segment, where no rounding adds a letter.
    orbit = simulate(system, passage.state, passage.time + 2 * period, t0=passage.time, rtol=rtol)
    first_turn = [s for s in orbit.segments if s.start < passage.time + period / 2]
    longest = max(first_turn, key=lambda s: s.end - s.start)
    begin = (longest.start + min(longest.end, passage.time + period)) / 2
    word = canonical(
        "".join(s.mode for s in orbit.segments if s.end > begin and s.start < begin + period)
    )
    low, high = orbit.extent()
    if (high - low < CLOSED * size).all():
        return describe_point(word, orbit.time, orbit.state)
    kind = "sliding" if "0" in word else "crossing" if len(word) > 1 else "standard"
    return Attractor(f"{kind}-cycle", word, period, begin, orbit.at(begin), low, high)


def describe_point(mode, t, x):
    return Attractor("pseudo-equilibrium" if mode == "0" else "equilibrium", mode, None, t, x, x, x)


def resting_point(system, step, size):
    """The admissible equilibrium that holds the orbit, if there is one."""
    t, x, mode = step.end, step.state, step.mode
    # On an invariant axis an orbit can rest at a saddle.
    if (np.abs(system.rates(t, x, mode)) <= 1e-13 * np.abs(x)).all():
        return x
    # The scaled directions in which the orbit is free to move.
    basis = null_space([system.gradient(t, x) * size]) if mode == "0" else np.eye(len(x))
    if basis.size == 0:
        return x

    def rates(y):
        return basis.T @ (system.rates(t, y, mode) / size)

    shifts = 1e-6 * basis.T * size
    jacobian = np.array([(rates(x + d) - rates(x - d)) / 2e-6 for d in shifts]).T
    if not np.isfinite(jacobian).all() or np.linalg.eigvals(jacobian).real.max() > -1e-8:
        return None
    point = x
    for _ in range(4):
        point = point - size * (basis @ np.linalg.solve(jacobian, rates(point)))
        if not (np.abs(point - x) < NEAR * size).all():
            return None
    return point if min(system.guards(t, point, mode), default=0) >= 0 else None
