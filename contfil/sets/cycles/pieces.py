"""The mesh of multiple shooting: an orbit cut into pieces of fixed mode."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from contfil.flow.steppers import EXPLICIT
from contfil.flow.system import System
from contfil.flow.trajectory import Span, Trajectory
from contfil.results.base import Array
from contfil.tolerances import INTEGRATION, NEGLIGIBLE, ROUNDING, SAME, TINY

PIECE_STEPS = 16  # error control allows a growth of about e^4 in this many steps
LEAST_PIECES = 4  # so that the spread of the nodes measures the size of the orbit
FAST = 50.0  # times a cycle's size over its period: a jump of a relaxation oscillation
JUMP_MARGIN = 0.03  # of the period, before and after a jump
LONGEST_JUMP = 220  # steps that one piece may spend on jumps
SLIVER = NEGLIGIBLE  # of the period


class Pieces(NamedTuple):
    """Neighbours of one mode form a segment. The state at which a piece starts is its node."""

    z: Array  # (pieces, size)
    modes: Array  # (pieces, switches)
    durations: Array
    jumps: Array | None = None  # the resets that act at each node, as in a `Span`

    @property
    def codes(self) -> Array:
        return np.zeros(len(self.z)) if self.jumps is None else self.jumps

    def rolled(self, first: int, shift: Array) -> "Pieces":
        """The same loop from another piece. `shift` is what one turn adds to the state."""
        z = np.vstack([self.z[first:], self.z[:first] + shift])
        rest = self.modes, self.durations, self.codes
        return Pieces(z, *(np.roll(each, -first, axis=0) for each in rest))

    def then(self, other: "Pieces") -> "Pieces":
        return Pieces(
            *map(np.concatenate, zip(*((*p[:3], p.codes) for p in (self, other)), strict=True))
        )

    def changes(self) -> Array:
        """Whether each piece starts with a jump or a new mode, taken round a loop."""
        return (self.modes != np.roll(self.modes, 1, axis=0)).any(axis=1) | (self.codes > 0)


def cut_pieces(
    orbit: Trajectory, spans: Sequence[Span], work: Array | float = 1 / PIECE_STEPS
) -> Pieces:
    """Cut spans of an orbit into pieces of at most one unit of `work`, which is given per step."""
    edges = np.maximum.accumulate(orbit.edges)
    done = np.append(0.0, np.cumsum(np.broadcast_to(work, len(orbit))))
    modes, starts, ends, codes = map(np.array, zip(*spans, strict=True))
    first, last = np.interp([starts, ends], edges, done)
    share = max(1.0, (LEAST_PIECES - 0.5) / ((last - first).sum() + ROUNDING))
    counts = np.maximum(1, np.ceil(share * (last - first))).astype(int)
    span = np.repeat(np.arange(len(spans)), counts)
    place = np.arange(len(span)) - (np.cumsum(counts) - counts)[span]
    times = np.interp(first[span] + place * ((last - first) / counts)[span], done, edges)
    times[place == 0] = starts
    following = np.roll(times, -1)
    following[place == counts[span] - 1] = ends
    jumps, z = np.where(place == 0, codes[span], 0.0), orbit.at(times)
    if jumps.any():
        z[jumps > 0] = orbit.before(times[jumps > 0])
    return Pieces(z, modes[span].astype(int), following - times, jumps)


def without_slivers(spans: Sequence[Span]) -> list[Span]:
    """Symmetry makes events simultaneous, and rounding then puts a sliver between them."""
    least = SLIVER * sum(span.end - span.start for span in spans)
    kept: list[Span] = []
    for span in (span for span in spans if span.end - span.start > least or span.jump):
        if kept and kept[-1].end - kept[-1].start <= least and not span.jump:
            span = span._replace(jump=kept.pop().jump)
        kept.append(span)
    return kept


def loop_word(system: System, spans: Sequence[Span]) -> str:
    """Of a loop that starts and ends within one segment."""
    modes, _, _, jumps = zip(*(spans[1:] or spans), strict=True)
    return system.spelling.cycle(modes[:: system.sense], jumps)


def in_fast_phases(orbit: Trajectory, period: float, margin: float) -> Array:
    """Which steps lie in a fast phase, or within this share of the period from one."""
    moves = np.abs(np.diff(orbit.points, axis=0, append=[orbit.last_point]))
    sizes = np.ptp(orbit.points, axis=0) + SAME
    is_fast = np.any(moves * period > FAST * sizes * orbit.length[:, None], axis=1)
    times = np.sort((orbit.start[is_fast] + [[-period], [0.0], [period]]).ravel())
    starts, ends = orbit.start - margin * period, orbit.start + orbit.length + margin * period
    return times.searchsorted(ends) > times.searchsorted(starts)


def sparing_fast_phases(orbit: Trajectory, work: Array | float, period: float) -> Array:
    """`work`, with none for the fast phases, so that no node is put there.

    A slight change in the timing would carry such a node through the whole jump.
    """
    spared = in_fast_phases(orbit, period, JUMP_MARGIN)
    run = np.cumsum(np.diff(spared, prepend=False))
    return np.where(spared, (np.bincount(run)[run] > LONGEST_JUMP) / LONGEST_JUMP, work)


def repulsion(system: System, orbit: Trajectory, q: Array) -> Array:
    """The logarithm of a perturbation's growth in each step, beyond that of the flow itself."""
    local = system.local(orbit.points, q, orbit.modes)
    # A population is held as its logarithm, in which its own growth is no repulsion.
    own_rates = np.where(system.keeps_sign(orbit.modes), local.rates / orbit.points, 0.0)
    jacobians = local.jacobian - np.nan_to_num(own_rates)[:, None] * np.eye(system.size)
    rates = np.linalg.eigvals(np.nan_to_num(jacobians)).real.max(axis=1)
    moves = np.diff(orbit.points, axis=0, append=[orbit.last_point])
    speeds = np.log(np.abs(moves).max(axis=1) / np.abs(orbit.length) + TINY)
    own = np.maximum(np.diff(speeds, append=speeds[-1]), np.diff(speeds, prepend=speeds[0]))
    return np.nan_to_num(np.maximum(rates * orbit.length - np.maximum(own, 0.0), 0.0))


def work_at(rtol: float) -> float:
    """The work of one step of an orbit that was integrated to another tolerance than shooting's."""
    return EXPLICIT.length_ratio(rtol / INTEGRATION) / PIECE_STEPS
