"""Unstable cycles at one parameter point, beyond the plane, where no return map shows them."""

from itertools import combinations

import numpy as np

from contfil.continuation.newton import solve_in_place
from contfil.flow.trajectory import Trajectory
from contfil.search.orbits.limit_sets import Verdict, launch_from
from contfil.search.orbits.returns import close_return
from contfil.search.portrait.points import search_states
from contfil.search.portrait.search import AttractorSearch, Start
from contfil.sets.base import SetPoint, solution_at
from contfil.sets.cycles.cycle import SMALL, Cycle, is_cycle
from contfil.sets.cycles.pieces import cut_pieces, work_at
from contfil.tolerances import SAME, SEARCH

HALF_GAP = 0.4  # of a cycle's size: within this it may be two turns round another
BISECTIONS = 36  # bring an orbit so near a basin's edge that it follows it for some turns
STRIDE = 12  # steps between two looks for a return along such an orbit
MOST_EDGES = 10


def seek_unstable(search: AttractorSearch, starts: int) -> None:
    """Look for repellers, for saddle cycles between basins, and for those that have doubled."""
    system = search.system
    for z in () if system.has_memory else search_states(system, starts):  # memory has no reverse
        search.limit_set(launch_from(system.reversed, z, search.q))
    for (first, a), (_, b) in list(combinations(search.basins.items(), 2))[:MOST_EDGES]:
        _follow_edge(search, a, b, first)
    for point in search.found:  # the list grows with each half that closes
        if is_cycle(point):
            cycle, orbit = point.problem, point.data.orbit
            gap = np.abs(orbit.at(orbit.end / 2) - orbit.points[0] - cycle.shift / 2).max()
            if not cycle.shift[-1] % 2 and gap < HALF_GAP * solution_at(point).size:
                _close(search, cycle.recut(point, orbit.spans(0.0, orbit.end / 2)))


def _follow_edge(
    search: AttractorSearch, inside: Start, outside: Start, attractor: SetPoint
) -> None:
    """Bisect to the edge of an attractor's basin, along which orbits near a saddle."""
    system = search.system
    orbit: Trajectory | None = None
    for _ in range(BISECTIONS):
        middle = Start((inside.z + outside.z) / 2, inside.mode)
        limit = search.limit_set(launch_from(system, middle.z, search.q, middle.mode))
        inside, outside = (middle, outside) if limit.point is attractor else (inside, middle)
        orbit = limit.orbit
        if limit.verdict == Verdict.SET and limit.point and not solution_at(limit.point).stable:
            return  # the orbit has stayed on the saddle for long enough to be solved
    if orbit is None:
        return
    for end in range(2 * STRIDE, len(orbit), STRIDE):
        if (loop := close_return(system, orbit[:end])) is not None:
            spans = orbit.spans(loop.start, loop.end)
            if _close(search, Cycle(system, cut_pieces(orbit, spans, work_at(SEARCH)), search.q)):
                return


def _close(search: AttractorSearch, cycle: Cycle) -> bool:
    """Add the cycle, of any stability, that Newton's method finds from a rough guess."""
    found = solve_in_place(cycle, cycle.guess, rough=True)
    if found is None or not cycle.is_valid(found) or cycle.simplest(found) is not found:
        return False
    solution = solution_at(found)
    isolated = np.all(np.abs(solution.spectrum - 1) > SAME)
    if isolated and (search.system.forced or solution.size > SMALL):
        search.add(found)
    return bool(isolated)
