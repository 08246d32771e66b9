"""Which discretisation a model's cycles have. A search makes its cycles only here."""

from collections.abc import Sequence

from contfil.flow.system import System
from contfil.flow.trajectory import Span, Trajectory
from contfil.results.base import Array
from contfil.sets.cycles.cycle import Cycle
from contfil.sets.cycles.delayed.cycle import DelayedCycle
from contfil.sets.cycles.pieces import cut_pieces


def discretisation_of(system: System) -> type[Cycle]:
    return DelayedCycle if system.delays else Cycle


def cycle_along(
    system: System, orbit: Trajectory, spans: Sequence[Span], q: Array, rtol: float
) -> Cycle:
    """The problem whose guess is a loop of an orbit that was integrated to `rtol`."""
    cycle_of = discretisation_of(system)
    work = cycle_of.first_work(system, orbit, spans[-1].end - spans[0].start, rtol)
    return cycle_of(system, cut_pieces(orbit, spans, work), q)
