"""Unstable cycles at one parameter point, beyond the plane, where no return map shows them."""

from functools import partial
from itertools import combinations

import numpy as np

from contfil.continuation.newton import solve_in_place
from contfil.flow.trajectory import Trajectory
from contfil.search.ledger import Step
from contfil.search.orbits.limit_sets import first_horizon, limit_set
from contfil.search.orbits.returns import RECENT, close_return
from contfil.search.orbits.starts import Start, launch_from
from contfil.search.portrait.points import search_states
from contfil.search.portrait.search import PortraitSearch
from contfil.sets.base import SetPoint, solution_at
from contfil.sets.cycles.cycle import SMALL, Cycle, is_cycle
from contfil.sets.cycles.discretisation import cycle_along
from contfil.tolerances import INTEGRATION, SAME, SEARCH

HALF_GAP = 0.4  # of a cycle's size: within this it may be two turns round another


def seek_unstable(search: PortraitSearch) -> None:
    """Look for repellers, for saddle cycles between basins, and for those that have doubled."""
    system, count = search.system, search.options.orbit_starts // 2
    for z in () if system.has_memory else search_states(system, count):  # memory has no reverse
        search.follow(launch_from(system.reversed, z, search.q))
    for (first, a), (_, b) in list(combinations(search.basins.items(), 2))[:count]:
        edge = partial(_follow_edge, search, a, b, first)
        search.ledger.do(Step("unstable", "the edge of a basin", edge))
    search.ledger.do(Step("unstable", "the halves of cycles", partial(_halve, search)))


def _halve(search: PortraitSearch) -> None:
    for point in search.found:  # the list grows with each half that closes
        if is_cycle(point):
            cycle, orbit = point.problem, point.data.orbit
            start = float(point.data.durations[0]) / 2  # so that no jump falls on an end
            end = start + orbit.end / 2
            gap = np.abs(orbit.at(end) - orbit.at(start) - cycle.shift / 2).max()
            if not cycle.shift[-1] % 2 and gap < HALF_GAP * solution_at(point).size:
                add_cycle_near(search, cycle.recut(point, orbit.spans(start, end)))


def _follow_edge(
    search: PortraitSearch, inside: Start, outside: Start, attractor: SetPoint
) -> None:
    """Bisect to the edge of an attractor's basin, along which orbits near a saddle."""
    system = search.system
    orbit: Trajectory | None = None
    # That near the edge, an orbit follows it for some turns.
    while np.abs(inside.z - outside.z).max() > INTEGRATION:
        middle = Start((inside.z + outside.z) / 2, inside.mode)
        start = launch_from(system, middle.z, search.q, middle.mode)
        limit = limit_set(search, start, kept=first_horizon(system))
        inside, outside = (middle, outside) if limit.point is attractor else (inside, middle)
        orbit = limit.orbit
        if limit.point and not solution_at(limit.point).stable:
            return  # the orbit has stayed on the saddle for long enough to be solved
    if orbit is None:
        return
    for end in range(RECENT, len(orbit), RECENT // 2):
        if (loop := close_return(system, orbit[:end], search.q)) is not None:
            spans = orbit.spans(loop.start, loop.end)
            if add_cycle_near(search, cycle_along(system, orbit, spans, search.q, SEARCH)):
                return


def add_cycle_near(search: PortraitSearch, cycle: Cycle) -> bool:
    """Add the cycle, of any stability, that Newton's method finds from a rough guess."""
    found = solve_in_place(cycle, cycle.guess, rough=True)
    if found is None or not cycle.is_valid(found) or cycle.simplest(found) is not found:
        return False
    solution = solution_at(found)
    isolated = np.all(np.abs(solution.spectrum - 1) > SAME)
    if isolated and (search.system.forced or solution.size > SMALL):
        search.add(found)
    return bool(isolated)
