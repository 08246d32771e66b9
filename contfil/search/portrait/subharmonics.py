"""Cycles of a few forcing periods, stable or not, from the near returns of transients.

A subharmonic often attracts only in a narrow window, and from a small basin. Its branch is far
longer, and is found as a saddle.
"""

import numpy as np

from contfil.flow.system import as_mode
from contfil.flow.trajectory import Trajectory
from contfil.search.orbits.starts import launch_from
from contfil.search.portrait.points import search_memories, search_states
from contfil.search.portrait.search import CHEAP_ORBIT, PortraitSearch
from contfil.search.portrait.unstable import add_cycle_near
from contfil.search.scales import ALIKE
from contfil.sets.cycles.discretisation import cycle_along
from contfil.tolerances import SEARCH

MOST_PERIODS = 3  # of the forcing. It is fixed, since it decides which saddles are listed.


def seek_subharmonics(search: PortraitSearch, has_rivals: bool) -> None:
    """Solve from the stretches that close best after so many periods, and not after one.

    Where attractors have rivals, a basin may be small. The orbits are then followed to their ends,
    for as long as that is cheap.
    """
    system, count = search.system, search.options.newton_starts
    starts = zip(search_states(system, count), search_memories(system, count), strict=True)
    orbits = []
    for z, memory in starts:
        orbits.append((orbit := launch_from(system, z, search.q, as_mode(memory))).advance())
        if has_rivals and orbit.outcome is None and search.spent < CHEAP_ORBIT * len(orbits) / 3:
            search.follow(orbit, brief=True)
    for periods in range(2, MOST_PERIODS + 1):
        returns = [(*_best_return(each, periods), each) for each in orbits if len(each)]
        returns.sort(key=lambda each: each[0])
        for gap, start, end, each in returns[: 2 * search.options.orbit_starts]:
            if gap < 1:
                spans = each.spans(start, end)
                add_cycle_near(search, cycle_along(system, each, spans, search.q, SEARCH))


def _best_return(orbit: Trajectory, periods: int) -> tuple[float, float, float]:
    """The least gap after `periods`, as a share of that after one, and the times of its ends."""
    period = 1 / orbit.velocities[0, -1]
    starts = np.arange(orbit.start[0] + ALIKE * period, orbit.end - periods * period, period / 2)
    if not starts.size:
        return np.inf, 0.0, 0.0
    here, once, later = (orbit.at(starts + k * period)[:, :-1] for k in (0, 1, periods))
    moves, gaps = (np.abs(z - here).max(axis=1) for z in (once, later))
    shares = np.where(
        moves > ALIKE * np.ptp(orbit.points[:, :-1], axis=0).max(), gaps / moves, np.inf
    )
    best = int(np.argmin(shares))
    return float(shares[best]), float(starts[best]), float(starts[best] + periods * period)
