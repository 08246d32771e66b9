"""Unstable cycles at one parameter point, beyond the plane, where no return map shows them."""

from itertools import combinations

import numpy as np

from contfil.analysis.census import Census, search_states
from contfil.analysis.fates import SEARCH_RTOL, close_return, launch
from contfil.continuation.newton import solve_in_place
from contfil.continuation.problem import Point
from contfil.flow.trace import Trace
from contfil.results.base import Array
from contfil.sets.chain import cut_pieces, spans_of, work_at
from contfil.sets.cycle import SMALL, Cycle

HALF_GAP = 0.4  # of a cycle's size: within this it may be two turns round another
BISECTIONS = 36  # bring an orbit so near a basin's edge that it follows it for some turns
STRIDE = 12  # steps between two looks for a return along such an orbit
MOST_EDGES = 10


def seek_unstable(census: Census, starts: int) -> None:
    """Look for repellers, for saddle cycles between basins, and for those that have doubled."""
    system = census.system
    for z in search_states(system, starts):
        census.fate(launch(system.reversed, z, census.q))
    for (first, a), (_, b) in list(combinations(census.basins.items(), 2))[:MOST_EDGES]:
        _follow_edge(census, a, b, first)
    for point in census.found:  # the list grows with each half that closes
        if isinstance(cycle := point.problem, Cycle):
            trace = point.data.trace
            gap = np.abs(trace.at(trace.end / 2) - trace.points[0] - cycle.shift / 2).max()
            if not cycle.shift[-1] % 2 and gap < HALF_GAP * cycle.station(point).size:
                _close(census, cycle.recut(point, spans_of(trace, 0.0, trace.end / 2)))


def _follow_edge(census: Census, inside: Array, outside: Array, attractor: Point) -> None:
    """Bisect to the edge of an attractor's basin, along which orbits near a saddle."""
    system = census.system
    trace: Trace | None = None
    for _ in range(BISECTIONS):
        middle = (inside + outside) / 2
        fate = census.fate(launch(system, middle, census.q))
        inside, outside = (middle, outside) if fate.point is attractor else (inside, middle)
        trace = fate.trace
        if fate.point is not None and not fate.point.problem.station(fate.point).stable:
            return  # the orbit has stayed on the saddle for long enough to be solved
    if trace is None:
        return
    for end in range(2 * STRIDE, len(trace), STRIDE):
        if (loop := close_return(system, trace[:end])) is not None:
            spans = spans_of(trace, loop.start, loop.end)
            if _close(
                census, Cycle(system, cut_pieces(trace, spans, work_at(SEARCH_RTOL)), census.q)
            ):
                return


def _close(census: Census, cycle: Cycle) -> bool:
    """Add the cycle, of any stability, that Newton's method finds from a rough guess."""
    found = solve_in_place(cycle, cycle.guess, rough=True)
    if found is None or not cycle.is_valid(found) or cycle.primitive(found) is not None:
        return False
    station = cycle.station(found)
    isolated = np.abs(station.spectrum - 1).min() > 1e-6
    if isolated and (census.system.forced or station.size > SMALL):
        census.add(found)
    return bool(isolated)
