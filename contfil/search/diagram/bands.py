"""What is drawn as a band and not as a branch, sampled closely: chaos, tori, and families."""

from itertools import pairwise

import numpy as np

from contfil.flow.trajectory import Trajectory
from contfil.search.diagram.partition import Interval, bare_intervals, unsampled
from contfil.search.diagram.search import DiagramSearch
from contfil.search.orbits.limit_sets import Verdict, launch_from
from contfil.search.portrait.families import Continuum
from contfil.sets.cycles.cycle import is_cycle
from contfil.tolerances import SAME

APERIODIC_SPACING, FAMILY_SPACING = 0.014, 0.025  # of the range
BESIDE_CUT = 100 * SAME

# The aperiodic orbits at each value that has been simulated. None where that was undecided.
Samples = dict[float, list[Trajectory] | None]


def audited_samples(search: DiagramSearch) -> Samples:
    return {
        q: None
        if "undecided" in audit.remarks.problems and not audit.aperiodic
        else audit.aperiodic
        for q, audit in search.audits.items()
    }


def sample_aperiodic(search: DiagramSearch, seen: Samples) -> None:
    """Add samples on both sides of every value that has an aperiodic attractor."""
    while any(seen.values()) and (gaps := _gaps(search, seen)):
        for a, b in gaps:
            q = (a + b) / 2
            nearest = min((at for at in seen if seen[at]), key=lambda at: abs(at - q))
            search.progress(f"aperiodic orbits at {search.branches.where(q)}")
            sets, verdicts = search.search_at(q), set()
            sets.patient = False
            for orbit in seen.get(a) or seen[nearest] or ():
                memory = tuple(letter or -1 for letter in orbit.mode(-1))
                verdicts.add(
                    sets.limit_set(
                        launch_from(sets.system, orbit.points[-1], sets.q, memory)
                    ).verdict
                )
            # A window that the diagram does not follow is shown by its points.
            found = sets.aperiodic + [point.data.orbit for point in sets.found if is_cycle(point)]
            seen[q] = (
                None if not found and verdicts & {Verdict.UNDECIDED, Verdict.TRANSIENT} else found
            )


def _gaps(search: DiagramSearch, seen: Samples) -> list[Interval]:
    wide = [
        (a, b)
        for a, b in pairwise(sorted({0.0, 1.0, *seen}))
        if b - a > APERIODIC_SPACING and (seen.get(a) or seen.get(b))
    ]
    return wide or unsampled(bare_intervals(search.branches, seen), seen)


def sample_families(search: DiagramSearch) -> dict[float, list[Continuum]]:
    """The continua at values all over the intervals in which an audit has found one."""
    found = {q: audit.continua for q, audit in search.audits.items()}
    for low, high in pairwise(search.cuts()):
        if high - low > 4 * BESIDE_CUT and any(
            low < q < high and each for q, each in found.items()
        ):
            for q in np.linspace(
                low + BESIDE_CUT, high - BESIDE_CUT, 2 + int((high - low) / FAMILY_SPACING)
            ).tolist():
                sets = search.search_at(q)
                sets.add_continua_near(search.continua)
                if sets.has_centre():
                    sets.add_closed_orbits()
                found[q] = sets.continua
    return found
