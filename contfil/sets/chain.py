"""Multiple shooting along a word: what cycles and connections have in common."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from contfil.continuation.newton import correct_along
from contfil.continuation.problem import Key, Point
from contfil.flow.local import Local
from contfil.flow.system import RTOL, Shot, System
from contfil.flow.trace import CELLS, Trace
from contfil.results.base import Array
from contfil.sets.base import Followed

PIECE_STEPS = 16  # error control allows a growth of about e^4 in this many steps
PIECE_GROWTH = 3.0  # the logarithm of the growth in one piece, where it has been measured
LEAST_PIECES = 4  # so that the spread of the nodes measures the size of the orbit
FEW_PIECES = 12  # beyond this number, pieces with little growth are made longer
LONGEST_PIECE = 140  # steps
DURATION_WEIGHT = 0.25  # of a relative change of the period, in arclength
TINY = 0.02  # of its greatest value: a population below this is held as its logarithm
LOG_WEIGHT = 0.02
ASKEW = 0.8  # a phase plane is renewed once the speed across it has fallen to this share
OVERHANG = 1.0  # widths of the bounds by which an orbit may reach beyond them
NO_CONTACT = 1.0

Span = tuple[int, float, float]  # mode, start, end


class Pieces(NamedTuple):
    """Starting states, modes and durations. Neighbours of one mode form a segment."""

    z: Array
    mode: Array
    duration: Array

    def rolled(self, first: int, shift: Array) -> "Pieces":
        """The same loop from another piece. `shift` is what one turn adds to the state."""
        z = np.vstack([self.z[first:], self.z[:first] + shift])
        return Pieces(z, np.roll(self.mode, -first), np.roll(self.duration, -first))

    def then(self, other: "Pieces") -> "Pieces":
        return Pieces(*map(np.concatenate, zip(self, other, strict=True)))


def spans_of(trace: Trace, start: float, end: float) -> list[Span]:
    modes, times = trace.segments(start, end)
    return [(mode, a, b) for mode, (a, b) in zip(modes, pairwise(times.tolist()), strict=True)]


def cut_pieces(
    trace: Trace, spans: Sequence[Span], work: Array | float = 1 / PIECE_STEPS
) -> Pieces:
    """Cut spans of a trace into pieces of at most one unit of `work`, which is given per step."""
    edges = np.append(trace.start, trace.end)
    done = np.append(0.0, np.cumsum(np.broadcast_to(work, len(trace))))
    total = np.diff(np.interp([span[1:] for span in spans], edges, done)).sum()
    done *= max(1.0, (LEAST_PIECES - 0.5) / total)
    starts, modes, durations = [], [], []
    for mode, start, end in spans:
        first, last = np.interp([start, end], edges, done)
        number = max(1, int(np.ceil(last - first)))
        times = np.interp(np.linspace(first, last, number + 1), done, edges)
        times[[0, -1]] = start, end
        starts.append(times[:-1])
        modes += [mode] * number
        durations.append(np.diff(times))
    return Pieces(trace.at(np.concatenate(starts)), np.array(modes), np.concatenate(durations))


def work_at(rtol: float) -> float:
    """The work of one step of an orbit that was integrated to another tolerance than shooting's."""
    return (rtol / RTOL) ** (1 / 8) / PIECE_STEPS


@dataclass(frozen=True)
class Links:
    """A chain's pieces as integrated."""

    z: Array
    durations: Array  # of the pieces
    shot: Shot
    stretch: Array  # dz / du at the nodes
    system: System
    q: Array

    @cached_property
    def local(self) -> Local:
        """At the nodes."""
        return self.system.local(self.z, self.q)

    @cached_property
    def rates(self) -> Array:
        """At the nodes."""
        first_steps = np.searchsorted(self.shot.piece, np.arange(len(self.z)))
        return Trace.from_rows(self.shot.rows[first_steps]).velocities

    @cached_property
    def trace(self) -> Trace:
        return self.shot.trace(self.durations)


class Chain(Followed):
    """Unknowns: the state at the start of each piece, each segment's duration, any extras, and q.

    Equations: each piece ends where the next starts; a segment of a side's field ends on the
    threshold; a sliding segment ends where the next field's normal speed is zero. Subclasses add
    the equations at the two ends.
    """

    closed: bool
    guess: Array

    def __init__(self, system: System, pieces: Pieces, linear: bool = False) -> None:
        super().__init__(system)
        self.modes = pieces.mode.astype(int)
        begins = np.append(True, self.modes[1:] != self.modes[:-1])
        self.first = np.flatnonzero(begins)  # the first piece of each segment
        self.segment = np.cumsum(begins) - 1  # of each piece
        self.letters = tuple(self.modes[self.first].tolist())
        lengths = np.add.reduceat(pieces.duration, self.first)
        self.fractions = pieces.duration / lengths[self.segment]
        self.time_scale = lengths.sum() / DURATION_WEIGHT
        self.weight = len(self.modes) ** -0.5
        self.logs = self._tiny(pieces.z, TINY) & (not linear)
        self.signs = np.sign(pieces.z)
        self.nodes = pieces.z.size
        self.junctions = range(0 if self.closed and len(self.first) > 1 else 1, len(self.first))
        self.durations = slice(self.nodes, self.nodes + len(self.first))
        charted = self._chart(pieces.z, slice(None))
        self._unknowns = np.append(self.weight * charted, lengths / self.time_scale)

    def _tiny(self, z: Array, share: float) -> Array:
        """Where a population is so small that only its logarithm is well scaled."""
        largest = np.abs(z).max(axis=0)
        keeps_sign = self.system.keeps_sign(np.roll(self.modes, 1))
        return keeps_sign & (np.abs(z) < share * largest) & (z != 0) & (largest > 1e-5)

    def _chart(self, z: Array, nodes: Array | slice) -> Array:
        if not self.logs.any():
            return z
        return np.where(self.logs[nodes], LOG_WEIGHT * np.log(z * self.signs[nodes]), z)

    def lengths(self, u: Array) -> Array:
        """The duration of each segment."""
        return u[self.durations] * self.time_scale

    def pieces(self, u: Array) -> Pieces:
        z = u[: self.nodes].reshape(self.logs.shape) / self.weight
        if self.logs.any():
            z = np.where(self.logs, self.signs * np.exp(z / LOG_WEIGHT), z)
        return Pieces(z, self.modes, self.lengths(u)[self.segment] * self.fractions)

    def spans(self, point: Point) -> list[Span]:
        times = np.append(0.0, np.cumsum(point.data.durations))[[*self.first, -1]]
        return [(m, a, b) for m, (a, b) in zip(self.letters, pairwise(times.tolist()), strict=True)]

    def integrate(self, u: Array) -> Links | None:
        q = u[len(u) - self.free :]
        z, _, durations = self.pieces(u)
        if not durations.min() > 0:
            return None
        shot = self.system.shoot(z, self.modes, durations, q)
        if shot is None:
            return None
        stretch = np.where(self.logs, z / LOG_WEIGHT, 1.0) / self.weight
        return Links(z, durations, shot, stretch, self.system, q)

    def end_jets(self, links: Links, unknowns: int) -> Array:
        """For each piece, its end and the derivatives of that end in all unknowns."""
        count, size = links.z.shape
        sensitivity, index = links.shot.sensitivity, np.arange(count)
        jets = np.zeros((count, size, 1 + unknowns))
        jets[:, :, 0] = links.shot.ends
        blocks = jets[:, :, 1 : 1 + self.nodes].reshape(count, size, count, size)
        blocks[index, :, index] = sensitivity[:, :, :size] * links.stretch[:, None]
        end_rates = np.vecdot(sensitivity[:, :, :size], links.rates[:, None])
        per_unit = self.fractions * self.time_scale
        jets[index, :, 1 + self.nodes + self.segment] = end_rates * per_unit[:, None]
        jets[:, :, 1 + unknowns - self.free :] = sensitivity[:, :, size:]
        return jets

    def continuity(self, u: Array, ends: Array) -> Array:
        """The jets of the gaps between `ends`, of the first pieces, and the nodes after them."""
        count, size = self.logs.shape
        following = np.arange(1, len(ends) + 1) % count
        values = self._chart(ends[:, :, 0], following)
        if self.logs.any():
            ends = ends * np.where(self.logs[following], LOG_WEIGHT / ends[:, :, 0], 1)[:, :, None]
        columns = (size * following[:, None] + np.arange(size)).ravel()
        rows = self.weight * ends.reshape(len(columns), 1 + len(u))
        rows[:, 0] = self.weight * values.ravel() - u[columns]
        rows[np.arange(len(columns)), 1 + columns] -= 1.0
        return rows

    def at_node(self, links: Links, node: int, jet: Array, unknowns: int) -> Array:
        """The jet in all unknowns of a function of one node and q."""
        size, row = self.system.size, np.zeros(1 + unknowns)
        row[0], row[1 + unknowns - self.free :] = jet[0], jet[1 + size :]
        row[1 + node * size : 1 + (node + 1) * size] = jet[1 : 1 + size] * links.stretch[node]
        return row

    def junction_jets(self, links: Links, unknowns: int) -> list[Array]:
        rows = []
        for k in self.junctions:
            node, local = self.first[k], links.local
            leaves = self.letters[k - 1] == 0
            jet = (
                local.speed(self.letters[k])[node] / self.system.rate
                if leaves
                else local.switch[node]
            )
            rows.append(self.at_node(links, node, jet, unknowns))
        return rows

    def contacts(self, point: Point) -> tuple[Array, Array, Array, Array]:
        """The local minima of the guards: their segment, guard, time and value."""
        links, size = point.data, self.system.size
        trace, found = links.trace, links.trace.extrema
        segment = self.segment[links.shot.piece[found.step]]
        keep = found.minimum & (found.column >= size)
        # A minimum at a junction is a tangency there, which has a limit of its own.
        if self.junctions:
            steps = np.searchsorted(links.shot.piece, self.first[self.junctions.start :])
            fraction = (found.time - trace.start[found.step]) / trace.length[found.step]
            begins = np.zeros(len(trace) + 1, bool)
            begins[steps], begins[-1] = True, self.closed
            keep &= ~(begins[found.step] & (fraction < 0.5 / CELLS))
            keep &= ~(begins[found.step + 1] & (fraction > 1 - 0.5 / CELLS))
        value = found.value / np.where(trace.mode[found.step] == 0, self.system.rate, 1.0)
        return segment[keep], found.column[keep] - size, found.time[keep], value[keep]

    def limits(self, point: Point) -> dict[Key, float]:
        if "limits" not in point.memo:
            point.memo["limits"] = self._limits(point) if self.system.switched else {}
        return point.memo["limits"]

    def _limits(self, point: Point) -> dict[Key, float]:
        segment, _, _, value = self.contacts(point)
        least = np.full(len(self.letters), NO_CONTACT)
        np.minimum.at(least, segment, value)
        if len(self.letters) == 1:  # no junction vouches for the side that it is on
            guards = point.data.trace.dense[:, 0, -2:].min()
            least[0] = min(least[0], guards / (1.0 if self.letters[0] else self.system.rate))
        tests: dict[Key, float] = {("contact", k): v for k, v in enumerate(least.tolist())}
        if not self.junctions:
            return tests
        local = point.data.local[self.first]
        speed = {side: (local.speed(side)[:, 0] / self.system.rate).tolist() for side in (-1, 1)}
        for k in self.junctions:
            before, after = self.letters[k - 1], self.letters[k]
            if before:
                tests["incoming", k] = -before * speed[before][k]
                tests["outgoing", k] = (after or before) * speed[-before][k]
            else:
                tests["visible", k] = after * float(local[k].bend(after)) / self.system.rate**2
                tests["held", k] = after * speed[-after][k]
        return tests

    def shrinkage(self, point: Point) -> tuple[float, float]:
        """The spread of the nodes, and its rate of change along the branch."""
        if "spread" not in point.memo:
            z = point.data.z
            offsets = z - z.sum(axis=0) / len(z)
            spread = float(np.vdot(offsets, offsets) / len(z)) ** 0.5
            gradient = (offsets * point.data.stretch).ravel() / (len(z) * spread + 1e-300)
            point.memo["spread"] = spread, gradient
        spread, gradient = point.memo["spread"]
        return spread, float(gradient @ point.tangent[: self.nodes])

    def longest_step(self, point: Point) -> float:
        """A duration stays positive, for at zero the word's equations have a false solution.

        Nor may a step carry the orbit through size zero, or outgrow a small orbit's detail.
        """
        longest = 0.9 * float(self.steps_to_vanish(point).min())
        if self.system.forced:
            return longest
        spread, rate = self.shrinkage(point)
        return min(longest, (0.75 if rate < 0 else 3.0) * spread / (abs(rate) + 1e-300))

    def steps_to_vanish(self, point: Point) -> Array:
        """For each segment, the arclength at which its duration is on course to reach zero."""
        rates = point.tangent[self.durations]
        return np.where(rates < 0, -point.u[self.durations] / rates, np.inf)

    @abstractmethod
    def remesh(self, point: Point) -> "tuple[Chain, Array] | None":
        """A better discretisation of a solution, if it needs one, and the way of travel in it."""

    def adapt(self, point: Point) -> Point:
        if (better := self.remesh(point)) is None:
            return point
        return correct_along(better[0], better[0].guess, better[1]) or point

    def work(self, point: Point) -> Array:
        """For each step, the share of a piece that it should take."""
        piece, count = point.data.shot.piece, len(self.modes)
        if len(piece) <= FEW_PIECES * PIECE_STEPS:
            return np.full(len(piece), 1 / PIECE_STEPS)
        blocks = np.abs(point.jacobian[: self.nodes, : self.nodes]).reshape(count, -1)
        growth = np.log(blocks.max(axis=1)) / (PIECE_GROWTH * np.bincount(piece))
        least = max(FEW_PIECES / len(piece), 1 / LONGEST_PIECE)
        return np.clip(growth, least, 1 / PIECE_STEPS)[piece]

    def needs_new_mesh(self, point: Point) -> bool:
        links = point.data
        loads = np.bincount(links.shot.piece, self.work(point))
        return bool(
            loads.max() > 1.8
            or len(loads) > 2 * (loads.sum() + len(self.letters)) + LEAST_PIECES
            or not 0.6 < point.u[self.durations].sum() / DURATION_WEIGHT < 1.7
            or np.any(self._tiny(links.z, TINY / 10) & ~self.logs)
            or np.any(self.logs & ~self._tiny(links.z, 20 * TINY))
        )

    def carry_direction(self, point: Point, new: "Chain", node: int, unknowns: int) -> Array:
        """The way of travel in the unknowns of `new`, which starts at this chain's `node`."""
        size, direction = self.system.size, np.zeros(unknowns)
        motion = point.tangent[node * size : (node + 1) * size] * point.data.stretch[node]
        z = point.data.z[node]
        direction[:size] = motion * np.where(new.logs[0], LOG_WEIGHT / z, 1.0) * new.weight
        direction[new.durations] = point.tangent[self.durations] * self.time_scale / new.time_scale
        direction[unknowns - self.free :] = point.tangent[len(point.u) - self.free :]
        return direction / np.linalg.norm(direction)
