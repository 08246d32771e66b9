"""Multiple shooting along a word: what cycles and connections have in common.

A *jet* is a value followed by its derivatives in the unknowns.
"""

from abc import abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np

from contfil.continuation.newton import correct_along
from contfil.continuation.problem import Key, Point
from contfil.flow.arcs import Arcs
from contfil.flow.kernels.records import ROWS, Course, Position
from contfil.flow.local import Local, Sides
from contfil.flow.system import System, as_mode
from contfil.flow.trajectory import CELLS, Span, Trajectory
from contfil.results.base import Array
from contfil.results.modes import Mode
from contfil.sets.base import DefiningSystem
from contfil.sets.cycles.jumps import Jump, evaluated, junction_of
from contfil.sets.cycles.junctions import Condition, Junction, OrbitTest
from contfil.sets.cycles.pieces import (
    FAST,
    JUMP_MARGIN,
    LEAST_PIECES,
    PIECE_STEPS,
    Pieces,
    in_fast_phases,
    repulsion,
    sparing_fast_phases,
)
from contfil.tolerances import INTEGRATION, RESOLUTION, ROUNDING, SAME, TINY

PIECE_GROWTH = 3.0  # the logarithm of the growth in one piece, where it has been measured
FEW_PIECES = 12  # beyond this number, pieces with little growth are made longer
LONGEST_PIECE = 140  # steps
STIFF_PIECE = 40  # implicit steps, some of which go into the boundary layer at its start
# A mesh is renewed where a piece has this much work, or the period has changed by these factors.
OVERLOAD, PERIOD_DRIFT = 1.8, (0.6, 1.7)
DURATION_WEIGHT = 0.25  # of a relative change of the period, in arclength
RARE = 0.02  # of its greatest value: a population below this is held as its logarithm
LOG_WEIGHT = 0.02
PHASE_DRIFT = 0.8  # a phase plane is renewed once the speed across it has fallen to this share
NO_CONTACT = 1.0
MOST_OVERSHOOT = 0.05  # of the period
# The longest step, in units of the way to a duration of zero: where that is a false solution of
# the word's equations, and where it is a corner that the step should pass.
TOWARD_ZERO, PAST_ZERO = 0.9, 1.2
# The most that one step may change an orbit's size, as a share of it.
SHRINKING, GROWING = 0.75, 3.0


class Contacts(NamedTuple):
    """The local minima of an orbit's guards."""

    segment: Array
    guard: Array  # as in `hybrid.field.guards`
    time: Array
    value: Array


@dataclass(frozen=True)
class Shots:
    """The pieces as integrated. This is a point's `data`."""

    z: Array  # the nodes
    durations: Array
    arcs: Arcs
    stretch: Array  # dz / du at the nodes
    q: Array
    # Each junction, with the modes before and after it evaluated at its node.
    at_junctions: list[tuple[Junction, Local, Local]]
    overshoots: Array  # of each piece: by how much it was shorter than the unknowns ask
    jumps: Array  # at each node

    @cached_property
    def rates(self) -> Array:
        """At the nodes."""
        steps, first = self.arcs.steps, self.arcs.piece.searchsorted(np.arange(len(self.z)))
        return steps.dense[first, 1, : steps.size] / steps.length[first, None]

    @cached_property
    def orbit(self) -> Trajectory:
        starts = np.cumsum(self.durations) - self.durations
        orbit = self.arcs.steps.shifted(starts[self.arcs.piece])
        if not self.jumps.any():
            return orbit
        begins = np.diff(self.arcs.piece, prepend=-1) > 0
        return replace(orbit, jumps=self.jumps[self.arcs.piece] * begins)


class MultipleShooting(DefiningSystem):
    """Unknowns: the state at the start of each piece, each segment's duration, any extras, and q.

    Equations: each piece ends where the next starts, and at each junction the guard that ends the
    earlier mode is zero. Subclasses add the equations at the two ends.
    """

    closed: bool
    guess: Array

    def __init__(self, system: System, pieces: Pieces, linear: bool = False) -> None:
        super().__init__(system)
        self.piece_modes = pieces.modes.astype(int)
        begins = np.append(True, pieces.changes()[1:])
        self.first = np.flatnonzero(begins)  # the first piece of each segment
        self.segment = np.cumsum(begins) - 1  # of each piece
        self.modes = [as_mode(mode) for mode in self.piece_modes[self.first]]  # of the segments
        self.piece_jumps, self.jumps = pieces.codes, pieces.codes[self.first].tolist()
        joined = range(0 if self.closed and pieces.changes().any() else 1, len(self.modes))
        self.junctions = [
            junction_of(system, k, self.modes[k - 1], self.modes[k], self.jumps[k]) for k in joined
        ]
        lengths = np.add.reduceat(pieces.durations, self.first)
        self.fractions = np.nan_to_num(pieces.durations / lengths[self.segment], nan=1.0)
        self.time_scale = lengths.sum() / DURATION_WEIGHT
        self.weight = len(self.piece_modes) ** -0.5
        self.logs = self._rare(pieces.z, RARE) & (not linear)
        self.signs = np.sign(pieces.z)
        depth = -np.log(np.abs(pieces.z[self.logs]).min(initial=1.0))
        self.log_weight = 1 / max(1 / LOG_WEIGHT, depth)  # the whole depth counts as one at most
        self.nodes = pieces.z.size
        self.durations = slice(self.nodes, self.nodes + len(self.first))
        charted = self._chart(pieces.z, slice(None))
        self._unknowns = np.append(self.weight * charted, lengths / self.time_scale)

    @cached_property
    def junction_places(self) -> tuple[Array, Array]:
        """The node of each junction twice, and its modes before and after."""
        nodes = np.repeat(self.first[[junction.segment for junction in self.junctions]], 2)
        return nodes, np.array([m for j in self.junctions for m in (j.before, j.after)])

    @cached_property
    def passes_corner(self) -> Array:
        """For each segment, whether it ends by an event that took no part in its start.

        Its equations then stay regular as its duration passes zero, which it does at a corner.
        """
        starts = {junction.segment: junction for junction in self.junctions}
        ends = [starts.get((k + 1) % len(self.modes)) for k in range(len(self.modes))]
        return ~self.returns & [
            k in starts and end is not None and end.switch not in starts[k].changed
            for k, end in enumerate(ends)
        ]

    @cached_property
    def returns(self) -> Array:
        """For each segment, whether a jump starts it on a threshold to which it comes back.

        Like a flight out of a tangency, it vanishes when it ceases to leave.
        """
        found, system = np.zeros(len(self.modes), bool), self.system
        for start, end in pairwise([*self.junctions, *self.junctions[: self.closed]]):
            if not isinstance(start, Jump) or isinstance(end, Jump) or end.switch in system.walls:
                continue
            is_own = end.switch == start.switch
            if is_own or (end.arrivals and not start.before[end.switch]):
                z = self.pieces(self._unknowns).z[self.first[start.segment]]
                q, modes = np.full(self.free, 0.5), np.array([start.before, start.after])
                local = system.local(
                    np.array([z, evaluated(system, [start], z[None], q)[0].start(z)]), q, modes
                )
                # A reset that keeps the speed across its own surface ends in a grazing instead.
                change = np.ptp((local.speeds if is_own else local.levels)[:, end.switch, 0])
                found[start.segment] = (change < 10 * ROUNDING) != is_own
        return found

    @cached_property
    def passings(self) -> list[Junction]:
        """Where it comes back through a reset's surface. That does nothing, and has no letter."""
        surfaces = set(self.system.surfaces) - set(self.system.walls)
        return [j for j in self.junctions if type(j) is Junction and j.switch in surfaces]

    def _rare(self, z: Array, share: float) -> Array:
        """Where a population is so small that only its logarithm is well scaled."""
        largest = np.abs(z).max(axis=0)
        is_small = (np.abs(z) < share * largest) | (largest < share)
        may_vanish = (largest <= 10 * SAME) & (not self.dies_singular(z))
        is_there = np.abs(z) > self.system.emptied * ROUNDING * largest
        return self._keeps_sign & is_small & is_there & ~may_vanish

    def dies_singular(self, z: Array) -> bool:
        """Whether populations are all but extinct at these nodes, and the field is singular if so.

        They then have no zero to pass through, as a tumour with its vessels has none in V/K.
        """
        largest = np.abs(z).max(axis=0)
        dying = self._keeps_sign.all(axis=0) & (largest > 0) & (largest <= 10 * SAME)
        if not dying.any():
            return False
        q, mode = np.full(self.free, 0.5), as_mode(self.piece_modes[0])
        return not np.isfinite(self.system.local(z[0] * ~dying, q, mode).rates).all()

    @cached_property
    def _keeps_sign(self) -> Array:
        return self.system.keeps_sign(np.roll(self.piece_modes, 1, axis=0))

    def _chart(self, z: Array, nodes: Array | slice) -> Array:
        if not self.logs.any():
            return z
        return np.where(self.logs[nodes], self.log_weight * np.log(z * self.signs[nodes]), z)

    def stretch(self, z: Array) -> Array:
        """dz / du at the nodes."""
        return np.where(self.logs, z / self.log_weight, 1.0) / self.weight

    def z(self, point: Point[Self]) -> Array:
        return point.data.z[0]

    def lengths(self, u: Array) -> Array:
        """The duration of each segment."""
        return u[self.durations] * self.time_scale

    def pieces(self, u: Array) -> Pieces:
        z = u[: self.nodes].reshape(self.logs.shape) / self.weight
        if self.logs.any():
            z = np.where(self.logs, self.signs * np.exp(z / self.log_weight), z)
        return Pieces(
            z, self.piece_modes, self.lengths(u)[self.segment] * self.fractions, self.piece_jumps
        )

    def spans(self, point: Point[Self]) -> list[Span]:
        times = np.append(0.0, np.cumsum(point.data.durations))[[*self.first, -1]]
        parts = zip(self.modes, pairwise(times.tolist()), self.jumps, strict=True)
        return [Span(mode, *ends, jump) for mode, ends, jump in parts]

    def integrate(self, u: Array, arcs: Arcs | None = None) -> Shots | None:
        """`arcs` are the pieces of `u`, if they have been integrated already."""
        q = u[len(u) - self.free :]
        z, modes, durations, _ = self.pieces(u)
        if not durations.min() > 0:
            if not (
                np.all((durations > 0) | self.passes_corner[self.segment]) and durations.sum() > 0
            ):
                return None
            durations = np.where(durations == 0, ROUNDING * self.time_scale, durations)
        nodes, sides = self.junction_places
        junctions, starts, places = self.junctions, z, z[nodes]
        if self.system.surfaces:
            junctions = evaluated(self.system, junctions, z[nodes[::2]], q)
            starts = z.copy()
            for each, node in zip(junctions, nodes[::2], strict=True):
                starts[node] = each.start(z[node])
            places[1::2] = starts[nodes[1::2]]
        local = self.system.start_local(places, q, sides) if junctions else None
        overshoots = np.zeros(len(z))
        if local is not None and self.system.stepping.is_stiff:
            overshoots = self._overshoots(Pieces(starts, modes, durations), q, local())
            durations = durations - overshoots
        arcs = arcs or self.system.shoot(starts, modes, durations, q)
        if arcs is None:
            return None
        at_junctions = []
        if local is not None:
            found = local()
            at_junctions = [
                (each, found[2 * k], found[2 * k + 1]) for k, each in enumerate(junctions)
            ]
        return Shots(
            z, durations, arcs, self.stretch(z), q, at_junctions, overshoots, self.piece_jumps
        )

    def _overshoots(self, pieces: Pieces, q: Array, at_junctions: Local) -> Array:
        """By how much each piece that ends in a fast phase would overshoot its threshold.

        Such a piece is stopped there, since its end is far from linear in its duration.
        """
        overshoots, period = np.zeros(len(pieces.z)), pieces.durations.sum()
        for k, junction in enumerate(self.junctions):
            last = self.first[junction.segment] - 1
            speed = at_junctions.speeds[2 * k, junction.switch, 0] if junction.arrivals else 0.0
            if abs(speed) * period > FAST and pieces.durations[last] > 0:
                until = pieces.durations[last] + MOST_OVERSHOOT * period
                start = Position(pieces.z[last], junction.before, step=until / PIECE_STEPS)
                orbit, _, _ = self.system.run(start, Course(q, until, INTEGRATION, np.inf, ROWS))
                for step in orbit.junctions()[:1]:
                    letter = orbit.mode(step)[junction.switch]
                    if letter != junction.before[junction.switch] or orbit.jumps[step]:
                        overshoots[last] = pieces.durations[last] - orbit.start[step]
        return np.where(np.abs(overshoots) < MOST_OVERSHOOT * period, overshoots, 0.0)

    def end_jets(self, shots: Shots, unknowns: int) -> Array:
        """For each piece, its end and the derivatives of that end in all unknowns."""
        count, size = shots.z.shape
        sensitivity, index = shots.arcs.sensitivity, np.arange(count)
        sensitivity = sensitivity.copy() if self.system.surfaces else sensitivity
        for junction, _, _ in shots.at_junctions if self.system.surfaces else ():
            if isinstance(junction, Jump):
                node = self.first[junction.segment]
                flow = sensitivity[node, :, :size].copy()
                sensitivity[node, :, :size] = 0.0
                sensitivity[node] += flow @ junction.landings[-1].slopes
        jets = np.zeros((count, size, 1 + unknowns))
        jets[:, :, 0] = shots.arcs.ends
        blocks = jets[:, :, 1 : 1 + self.nodes].reshape(count, size, count, size)
        blocks[index, :, index] = sensitivity[:, :, :size] * shots.stretch[:, None]
        per_unit = self.fractions * self.time_scale
        end_rates = shots.arcs.end_rates
        if not self.system.stepping.is_stiff:  # near a saddle this has more digits
            end_rates = np.vecdot(shots.arcs.sensitivity[:, :, :size], shots.rates[:, None])
        jets[index, :, 1 + self.nodes + self.segment] = end_rates * per_unit[:, None]
        jets[:, :, 1 + unknowns - self.free :] = sensitivity[:, :, size:]
        return jets

    def continuity(self, u: Array, shots: Shots, ends: Array) -> Array:
        """The jets of the gaps between `ends`, of the first pieces, and the nodes after them."""
        count, size = self.logs.shape
        following = np.arange(1, len(ends) + 1) % count
        values = self._chart(ends[:, :, 0], following)
        late = (
            (shots.arcs.end_rates * shots.overshoots[:, None])[: len(ends)]
            if shots.overshoots.any()
            else 0.0
        )
        if self.logs.any():
            slopes = np.where(self.logs[following], self.log_weight / ends[:, :, 0], 1)
            ends, late = ends * slopes[:, :, None], late * slopes
        values = values + late
        columns = (size * following[:, None] + np.arange(size)).ravel()
        rows = self.weight * ends.reshape(len(columns), 1 + len(u))
        rows[:, 0] = self.weight * values.ravel() - u[columns]
        rows[np.arange(len(columns)), 1 + columns] -= 1.0
        return rows

    def at_node(self, stretch: Array, node: int, jet: Array, unknowns: int) -> Array:
        """The jet in all unknowns of a function of one node and q."""
        size, row = self.system.size, np.zeros(1 + unknowns)
        row[0], row[1 + unknowns - self.free :] = jet[0], jet[1 + size :]
        row[1 + node * size : 1 + (node + 1) * size] = jet[1 : 1 + size] * stretch[node]
        return row

    def junction_jets(self, shots: Shots, unknowns: int) -> list[Array]:
        return [
            self.at_node(
                shots.stretch,
                self.first[each.segment],
                each.equation(before, self.system.rate),
                unknowns,
            )
            for each, before, _ in shots.at_junctions
        ]

    @cached_property
    def _guard_scales(self) -> Array:
        """For each segment and guard. The guards of a switch that slides are speeds."""
        slides = np.repeat(np.equal(self.modes, 0), 2, axis=1)
        return np.where(np.pad(slides, ((0, 0), (0, 1))), self.system.rate, 1.0)

    @cached_property
    def _switching(self) -> Array:
        """For each segment and one more, whether each guard's switch changes at its start."""
        changes = np.zeros((len(self.modes) + 1, len(self.system.switches) + 1), bool)
        for junction in self.junctions:
            changes[junction.segment, junction.changed] = True
        changes[-1] = changes[0]
        return np.repeat(changes, 2, axis=1)

    def sides_at(self, point: Point[Self], time: float, mode: Mode, switch: int) -> Sides:
        """The fields on both sides of a threshold, at a time of the orbit."""
        return self.system.sides(point.data.orbit.at(time), point.q, mode, switch)

    def _idle_guards(self, point: Point[Self]) -> Array:
        """For each segment, the guards of its sliding that stay zero: see `Local.push`."""
        orbit, scales = point.data.orbit, self._guard_scales
        if self.piece_modes.all():
            return np.zeros(scales.shape, bool)
        if "idle" in point.memo:
            return point.memo["idle"]
        sizes, count = np.zeros(scales.shape), orbit.guards.shape[1]
        swings = np.abs(orbit.dense[:, :, orbit.size : orbit.size + count]).max(axis=1)
        np.maximum.at(sizes[:, :count], self.segment[point.data.arcs.piece], swings)
        pairs, slides = sizes[:, :-1].reshape(len(sizes), -1, 2), np.equal(self.modes, 0)
        is_idle = (pairs < 10 * ROUNDING * pairs[:, :, ::-1]) & slides[:, :, None]
        point.memo["idle"] = np.pad(is_idle.reshape(len(sizes), -1), ((0, 0), (0, 1)))
        return point.memo["idle"]

    def contacts(self, point: Point[Self], at_junctions_too: bool = False) -> Contacts:
        orbit, piece = point.data.orbit, point.data.arcs.piece
        found = orbit.extrema
        is_guard = (found.column >= orbit.size) & (found.column < orbit.dense.shape[2] - orbit.lags)
        keep = found.minimum & is_guard & (orbit.length[found.step] > 0)
        step, time, guard = (
            found.step[keep],
            found.time[keep],
            found.column[keep] - self.system.size,
        )
        segments = np.concatenate([[-1], self.segment[piece], [-1]])
        before, segment, after = segments[step], segments[step + 1], segments[step + 2]
        # A minimum at a junction of its own switch is a tangency, which has its own condition.
        fraction = (time - orbit.start[step]) / orbit.length[step]
        at_start = (before != segment) & (fraction < 0.5 / CELLS) & self._switching[segment, guard]
        at_end = (
            (after != segment) & (fraction > 1 - 0.5 / CELLS) & self._switching[segment + 1, guard]
        )
        value = found.value[keep] / self._guard_scales[segment, guard]
        inner = (~(at_start | at_end) | at_junctions_too) & ~self._idle_guards(point)[
            segment, guard
        ]
        return Contacts(segment[inner], guard[inner], time[inner], value[inner])

    def conditions(self, point: Point[Self]) -> dict[OrbitTest, float]:
        if "conditions" not in point.memo:
            point.memo["conditions"] = self._conditions(point) if self.system.switches else {}
        return point.memo["conditions"]

    def _conditions(self, point: Point[Self]) -> dict[OrbitTest, float]:
        contacts, least = self.contacts(point), np.full(len(self.modes), NO_CONTACT)
        np.minimum.at(least, contacts.segment, contacts.value)
        if not self.junctions:  # no junction vouches for the side that it is on
            guards = point.data.orbit.guards.min(axis=0)
            guards = np.append(guards, NO_CONTACT)[: self._guard_scales.shape[1]]
            live = (guards / self._guard_scales[0])[~self._idle_guards(point)[0]]
            least[0] = live.min(initial=least[0])
        tests = {OrbitTest(Condition.CONTACT, k): value for k, value in enumerate(least.tolist())}
        return tests | self._at_junctions(point)

    def _at_junctions(self, point: Point[Self]) -> dict[OrbitTest, float]:
        tests: dict[OrbitTest, float] = {}
        for junction, before, after in point.data.at_junctions:
            tests |= junction.conditions(self.system, before, after)
        # No guard tells when a pulse overtakes a jump, or the start or the end of a slide.
        for each, pulse in pairwise([*self.junctions, *self.junctions[: self.closed]]):
            crosses = type(each) is Junction and each.before[each.switch] * each.after[each.switch]
            if not crosses and pulse.switch < 0 and pulse.switch != each.switch:
                durations = point.data.durations
                share = durations[self.segment == each.segment].sum() / durations.sum()
                tests[OrbitTest(Condition.CORNER, each.segment, pulse.switch)] = float(share)
        return tests

    def test(self, point: Point[Self], key: Key) -> float:
        if not isinstance(key, OrbitTest):
            return super().test(point, key)
        is_inner = key.condition == Condition.CONTACT or "conditions" in point.memo
        return (self.conditions if is_inner else self._at_junctions)(point).get(key, np.nan)

    def junction_test(self, key: OrbitTest, near: Point[Self], u: Array) -> float:
        """A junction's test at `u`. It depends on one node alone, so nothing is integrated."""
        shots = self.integrate(u, near.data.arcs)
        return np.nan if shots is None else self._at_junctions(replace(near, data=shots))[key]

    def admissibility(self, point: Point[Self]) -> dict[Key, float]:
        return dict(self.conditions(point).items())

    def shrinkage(self, point: Point[Self]) -> tuple[float, float]:
        """The spread of the nodes, and its rate of change along the branch."""
        if "spread" not in point.memo:
            z = point.data.z
            offsets = z - z.sum(axis=0) / len(z)
            spread = float(np.vdot(offsets, offsets) / len(z)) ** 0.5
            gradient = (offsets * point.data.stretch).ravel() / (len(z) * spread + TINY)
            point.memo["spread"] = spread, gradient
        spread, gradient = point.memo["spread"]
        return spread, float(gradient @ point.tangent[: self.nodes])

    def period_growth(self, point: Point[Self]) -> float:
        """The relative change of the whole duration, for a unit of arclength."""
        return float(point.tangent[self.durations].sum() / point.u[self.durations].sum())

    def longest_step(self, point: Point[Self]) -> float:
        """A step may not carry the orbit through size zero, or outgrow a small orbit's detail."""
        to_zero = self.steps_to_vanish(point)
        longest = float(np.min(to_zero * np.where(self.passes_corner, PAST_ZERO, TOWARD_ZERO)))
        if self.system.forced:
            return longest
        spread, rate = self.shrinkage(point)
        # Where the period or the parameter leads, the size is a square root: zero is twice as near.
        led = np.sum(point.tangent[self.nodes :] ** 2)
        share = SHRINKING * (1 - led / 2) if rate < 0 else GROWING
        return float(min(longest, share * spread / (abs(rate) + TINY)))

    def steps_to_vanish(self, point: Point[Self]) -> Array:
        """For each segment, the arclength at which its duration is on course to reach zero."""
        rates = point.tangent[self.durations]
        # On a curve of corner bifurcations, one stays zero.
        shrinks = (rates < 0) & ~(self.passes_corner & (point.u[self.durations] < RESOLUTION))
        return np.where(shrinks, -point.u[self.durations] / rates, np.inf)

    @abstractmethod
    def remesh(self, point: Point[Self], anyway: bool = False) -> tuple[Self, Array] | None:
        """A better discretisation of a solution, if it needs one, and the way of travel in it."""

    def adapt(self, point: Point[Self]) -> Point[Self]:
        if (better := self.remesh(point)) is None:
            return point
        return correct_along(better[0], better[0].guess, better[1]) or point

    def renewed(self, point: Point[Self]) -> Point[Self] | None:
        better = self.remesh(point, anyway=True)
        return None if better is None else correct_along(better[0], better[0].guess, better[1])

    def work(self, point: Point[Self]) -> Array:
        """For each step, the share of a piece that it should take."""
        if not self.system.stepping.is_stiff:
            return self._work_by_growth(point)
        if "work" not in point.memo:
            orbit = point.data.orbit
            work = sparing_fast_phases(orbit, 1 / STIFF_PIECE, orbit.end)
            growth = repulsion(self.system, orbit, point.q)
            if growth.sum() > 2 * PIECE_GROWTH:  # a canard needs nodes wherever it repels
                work = np.maximum(work, growth / PIECE_GROWTH)
            point.memo["work"] = work
        return point.memo["work"]

    def holds_phase(self, point: Point[Self]) -> Array:
        """Which nodes of a stiff orbit lie neither in a jump nor where the orbit repels.

        With the phase fixed on a canard, its jump would drift past the nodes, and their distance
        from the repelling set would change exponentially along the branch.
        """
        work = self.work(point)[point.data.arcs.piece.searchsorted(np.arange(len(self.segment)))]
        is_calm = (work > 0) & (work <= 1 / STIFF_PIECE)
        return is_calm if is_calm.any() else work > 0

    def _work_by_growth(self, point: Point[Self]) -> Array:
        piece, count = point.data.arcs.piece, len(self.piece_modes)
        if len(piece) <= FEW_PIECES * PIECE_STEPS:
            return np.full(len(piece), 1 / PIECE_STEPS)
        blocks = np.abs(point.jacobian[: self.nodes, : self.nodes]).reshape(count, -1)
        growth = np.log(blocks.max(axis=1)) / (PIECE_GROWTH * np.bincount(piece))
        least = max(FEW_PIECES / len(piece), 1 / LONGEST_PIECE)
        return np.clip(np.nan_to_num(growth), least, 1 / PIECE_STEPS)[piece]

    def needs_new_mesh(self, point: Point[Self]) -> bool:
        shots, (shortest, longest) = point.data, PERIOD_DRIFT
        loads = np.bincount(shots.arcs.piece, self.work(point))
        return bool(
            loads.max() > OVERLOAD
            or len(loads) > 2 * (loads.sum() + len(self.modes)) + LEAST_PIECES
            or not shortest < point.u[self.durations].sum() / DURATION_WEIGHT < longest
            or np.any(self._rare(shots.z, RARE / 10) & ~self.logs)
            or np.any(self.logs & ~self._rare(shots.z, 20 * RARE))
            or (self.system.stepping.is_stiff and self._has_node_in_fast_phase(point))
        )

    def _has_node_in_fast_phase(self, point: Point[Self]) -> bool:
        orbit, inner = point.data.orbit, np.setdiff1d(np.arange(len(self.segment)), self.first)
        steps = point.data.arcs.piece.searchsorted(inner if self.junctions else [0, *inner])
        is_near = in_fast_phases(orbit, orbit.end, JUMP_MARGIN / 3)
        return bool(np.any(is_near[steps] & (self.work(point)[steps] == 0)))

    def carry_direction(self, point: Point[Self], new: Self, node: int) -> Array:
        """The way of travel in the unknowns of `new`, which starts at this mesh's `node`."""
        size, direction = self.system.size, np.zeros(len(new.guess))
        motion = point.tangent[node * size : (node + 1) * size] * point.data.stretch[node]
        z = point.data.z[node]
        direction[:size] = motion * np.where(new.logs[0], new.log_weight / z, 1.0) * new.weight
        direction[new.durations] = point.tangent[self.durations] * self.time_scale / new.time_scale
        direction[len(direction) - self.free :] = point.tangent[len(point.u) - self.free :]
        return direction / np.linalg.norm(direction)
