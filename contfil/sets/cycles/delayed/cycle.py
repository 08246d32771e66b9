"""A cycle of a delayed model, as a problem for continuation."""

from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np

from contfil.continuation.problem import Iterate, Limits, Point
from contfil.flow.arcs import Arcs
from contfil.flow.delays.local import local_with_past
from contfil.flow.delays.past import Past
from contfil.flow.local import Sides
from contfil.flow.scatter import scatter
from contfil.flow.steppers import EXPLICIT
from contfil.flow.system import System
from contfil.flow.trajectory import Trajectory
from contfil.results.base import Array
from contfil.results.modes import Mode, with_letter
from contfil.sets.cycles.cycle import Cycle
from contfil.sets.cycles.delayed import floquet
from contfil.sets.cycles.delayed.collocation import Loop, solved
from contfil.sets.cycles.delayed.hearing import Hearing, by_lags, guard_of
from contfil.sets.cycles.delayed.mesh import PLACES, STAGES, Lookup, Mesh, slope_weights
from contfil.sets.cycles.jumps import Jump, evaluated
from contfil.sets.cycles.junctions import Condition, Junction, OrbitTest
from contfil.sets.cycles.pieces import LEAST_PIECES, Pieces
from contfil.sets.cycles.shooting import PHASE_DRIFT, Contacts, Shots
from contfil.tolerances import INTEGRATION, ROUNDING, SAME, TINY

# Of the states within an interval, in units of shooting's tolerance. At its ends they err far less.
SLACK = 100.0
# Intervals in a piece: the aim if the field has a delay, if only switches do, and the limit.
FEW_INTERVALS, MANY_INTERVALS, MOST_INTERVALS = 3, 8, 64
MOST_PERIODS = 40  # in one delay
ROOMY = 1.2  # times the intervals that would just do, so that the mesh need not change at once
NEARBY = 0.1  # in the unknowns: within this, the last solution's tangent is a guide
DIFFERENCE = 1e-5  # in q, for the slopes of the delays


@dataclass(frozen=True)
class Collocated(Shots):
    loop: Loop
    ends: Array  # the jets of the pieces' ends
    equations: list[Array]  # and of the junctions' equations
    reads: Lookup  # (junctions, lags)
    errors: Array  # of each interval, in units of what is allowed
    margins: Array  # see `Hearing.margins`
    echoes: Array  # for each junction that is one, by how much the jump clears its threshold


class _Last(NamedTuple):
    """The latest evaluation, from which the next one starts."""

    u: Array
    loop: Loop
    slopes: Array


class DelayedCycle(Cycle):
    """Its pieces are short, so that what they read of each other cannot make them singular.

    With no junction, its phase is fixed by all nodes together: in one dimension, a plane through
    one node would be missed by the cycles nearby.
    """

    least_pieces = 10

    def __init__(self, system: System, pieces: Pieces, q: Array, linear: bool = False) -> None:
        super().__init__(system, pieces, q, linear)
        z, _, durations, _ = self.pieces(self.guess)
        self._motion = np.roll(z, -1, axis=0) - np.roll(z, 1, axis=0)
        self._motion /= np.linalg.norm(self._motion) + TINY
        self._finest = np.full(len(z), 2 * _intervals(system) // 3)
        self._last: _Last | None = None
        self.hearing = Hearing.of(self, z, durations, q)
        self._periods = _whole_periods(system)

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_last": None}

    def on(self, system: System) -> Self:
        other = super().on(system)
        other._last, other._periods = None, _whole_periods(other.system)
        return other

    @staticmethod
    def first_work(system: System, orbit: Trajectory, period: float, rtol: float) -> Array:
        """Short steps may owe their length to a short delay, so they count by their curvature."""
        sizes = np.ptp(orbit.points[orbit.start > orbit.end - 2 * period], axis=0).max() + TINY
        detail = (np.abs(orbit.states[:, 5]).max(axis=1) / (1e-5 * sizes)) ** (1 / 5)
        most = EXPLICIT.length_ratio(rtol / (SLACK * INTEGRATION))
        return np.maximum(
            np.minimum(detail, most) / _intervals(system),
            orbit.length * (_pieces(system) / period),
        )

    def work(self, point: Point[Self]) -> Array:
        shots = point.data
        by_time = np.abs(shots.loop.mesh.h) * (
            _pieces(self.system) * self.turns(point) / self.period(point)
        )
        return np.maximum(
            ROOMY * shots.errors ** (1 / (STAGES + 1)) / _intervals(self.system), by_time
        )

    def iterate(self, u: Array, normals: Array, limits: Limits) -> Iterate:
        return Iterate(u, self.evaluate(u))

    def integrate(self, u: Array, arcs: Arcs | None = None) -> Collocated | None:
        q, (z, _, durations, _) = u[len(u) - self.free :], self.pieces(u)
        if not (np.all((durations > 0) | self.passes_corner[self.segment]) and durations.sum() > 0):
            return None
        times = np.zeros((len(z), 1 + len(u)))
        times[:, 0] = np.where(durations == 0, ROUNDING * self.time_scale, durations)
        times[np.arange(len(z)), 1 + self.nodes + self.segment] = self.fractions * self.time_scale
        nodes = self.junction_places[0][::2]
        junctions = evaluated(self.system, self.junctions, z[nodes], q)
        starts, delays = self._starts(z, junctions, len(u)), self._delays(q, len(u))
        # Echoes must fall on their sources even while Newton's method has the period wrong.
        for k in np.flatnonzero(self._periods):
            delays[k] = self._periods[k] / self.shift[-1] * times.sum(axis=0)
        periods = delays[:, 0] / durations.sum()
        if not np.isfinite(starts).all() or not np.all(
            (periods > -SAME) & (periods < MOST_PERIODS)
        ):
            return None
        while True:
            mesh = Mesh.of(times, delays, self.system.delays.in_rates, nodes, self._finest)  # type: ignore[union-attr]
            if (found := self._solved(u, mesh, starts, delays)) is None:
                return None
            errors = self._errors(found.loop, z)
            if errors.max() <= 1:
                return self._shots(found, z, junctions, errors)
            needed = ROOMY * errors ** (1 / (STAGES + 1)) * times[mesh.piece, 0] / mesh.h
            finest = np.maximum(
                self._finest, np.maximum.reduceat(np.ceil(needed) * (errors > 1), mesh.first)
            )
            if not finest.max() <= MOST_INTERVALS:
                return None
            self._finest = finest

    def _starts(self, z: Array, junctions: list[Junction], unknowns: int) -> Array:
        """The jets of the states at which the pieces start."""
        (count, size), stretch = z.shape, self.stretch(z)
        jets = np.zeros((count, size, 1 + unknowns))
        jets[..., 0] = z
        jets.reshape(z.size, -1)[np.arange(z.size), 1 + np.arange(z.size)] = stretch.ravel()
        for each in (each for each in junctions if isinstance(each, Jump)):
            node, landing = self.first[each.segment], each.landings[-1]
            own = np.column_stack([landing.z, landing.slopes])
            jets[node] = [self.at_node(stretch, node, row, unknowns) for row in own]
        return jets

    def _delays(self, q: Array, unknowns: int) -> Array:
        at, values = self.system.delays_at, self.system.delays_at(q)
        jets = np.zeros((len(values), 1 + unknowns))
        jets[:, 0] = values
        for column, step in enumerate(DIFFERENCE * np.eye(self.free), 1 + unknowns - self.free):
            jets[:, column] = (at(q + step) - at(q - step)) / (2 * DIFFERENCE)
        return jets

    def _solved(self, u: Array, mesh: Mesh, starts: Array, delays: Array) -> _Last | None:
        modes, q = self.piece_modes[mesh.piece], u[len(u) - self.free :]
        for last in (self._last, None) if self._last else (None,):
            y = (
                self._along_chords(u, mesh, starts[..., 0])
                if last is None
                else _carried(last, u, mesh)
            )
            if (found := solved(Loop(self.system, mesh, y, modes, q, delays), starts)) is not None:
                self._last = _Last(u, *found)
                return self._last
        return None

    def _along_chords(self, u: Array, mesh: Mesh, starts: Array) -> Array:
        z = self.pieces(u).z
        chords = np.vstack([z[1:], z[0] + self.shift]) - starts
        slopes = (chords / np.add.reduceat(mesh.h, mesh.first)[:, None])[mesh.piece]
        since = mesh.edges[:-1, :1] - mesh.edges[mesh.first[mesh.piece], :1]
        return np.stack([starts[mesh.piece] + since * slopes, *[slopes] * STAGES], axis=1)

    def _errors(self, loop: Loop, z: Array) -> Array:
        """In units of what is allowed. Gaps between the pieces are jumps that no mesh resolves."""
        count, last = self.system.count, np.append(loop.mesh.first[1:], 0) - 1
        gaps = loop.states[last, -1] - np.vstack([z[1:], z[0] + self.shift])
        size = 1.0 if self.system.forced else min(1.0, np.ptp(z, axis=0).max() + SAME)
        own = np.abs(loop.states[..., :count]).max(axis=1) + TINY
        sizes = np.where(self.logs[:, :count].any(axis=0), np.minimum(size, 100 * own), size)
        allowed = SLACK * self.system._rtol * sizes + np.abs(gaps).max() + 10 * ROUNDING * own
        return (loop.errors()[:, :count] / allowed).max(axis=1)

    def _shots(
        self, found: _Last, z: Array, junctions: list[Junction], errors: Array
    ) -> Collocated:
        (u, loop, slopes), mesh = found, found.loop.mesh
        last, stretch = np.append(mesh.first[1:], 0) - 1, self.stretch(z)
        moves = np.einsum("pk,pksu->psu", loop.end_weights[last], slopes[last])
        moves += loop.rises[last, -1, :, None] * mesh.lengths[last, None, 1:]
        ends = np.concatenate([loop.states[last, -1, :, None], moves], axis=2)
        first, rate, hearing = mesh.first[self.first], self.system.rate, self.hearing
        reads, lags = hearing.read(loop, slopes, times := hearing.times(loop, first))
        at_nodes = partial(self._at_nodes, loop, z, junctions, slopes=loop.slopes(reads))
        if hearing.is_echo.any():
            earlier, at_junctions = map(at_nodes, hearing.round_jumps(loop, first, lags[..., 0]))
        else:
            at_junctions = earlier = at_nodes(lags[..., 0])
        equations, echoes = [], np.full(len(junctions), np.inf)
        for k, (each, before, _) in enumerate(at_junctions):
            if (is_echo := hearing.is_echo[k]).any():
                equations.append((times.read - times.low)[k, is_echo][0] / self.time_scale)
                echoes[k] = min(guard_of(each, earlier[k][1], rate), -guard_of(each, before, rate))
            else:
                node, jet = self.first[each.segment], each.equation(before, rate)
                equations.append(self.at_node(stretch, node, jet, len(u)))
                equations[-1][1:] += by_lags(each, before, rate) @ lags[k, :, 1:]
        arcs = Arcs(ends[..., 0], np.zeros(0), loop.field[last, -1, :, 0], loop.steps(), mesh.piece)
        durations = np.add.reduceat(mesh.h, mesh.first)
        del vars(loop)["local"]  # a branch keeps many points, and this is most of their size
        return Collocated(
            z,
            durations,
            arcs,
            stretch,
            loop.q,
            at_junctions,
            0 * durations,
            self.piece_jumps,
            loop,
            ends,
            equations,
            reads,
            errors,
            hearing.margins(times, mesh.period),
            echoes,
        )

    def _at_nodes(
        self, loop: Loop, z: Array, junctions: list[Junction], lags: Array, slopes: Array
    ) -> list[tuple[Junction, Any, Any]]:
        if not junctions:
            return []
        nodes, modes = self.junction_places
        places = z[nodes]
        places[1::2] = [each.start(own) for each, own in zip(junctions, places[::2], strict=True)]
        lags, slopes = np.repeat(lags, 2, axis=0), np.repeat(slopes, 2, axis=0)
        # Where a delay is a whole number of periods, the past jumps just as the present does.
        for k in (k for k, each in enumerate(junctions) if isinstance(each, Jump)):
            read = loop.mesh.edges[loop.mesh.first[nodes[2 * k]], 0] - loop.lag_delays[:, 0]
            for row, way in enumerate((-1, 1), 2 * k):
                beside = read + way * INTEGRATION * loop.mesh.period
                lags[row] = loop.read(loop.mesh.look_up(read, beside))
        local = local_with_past(self.system, places, lags, slopes, loop.q, modes)
        return [(each, local[2 * k], local[2 * k + 1]) for k, each in enumerate(junctions)]

    def end_jets(self, shots: Collocated, unknowns: int) -> Array:  # type: ignore[override]
        return shots.ends.copy()

    def junction_jets(self, shots: Collocated, unknowns: int) -> list[Array]:  # type: ignore[override]
        return shots.equations

    def _phase_jets(self, shots: Shots, unknowns: int) -> list[Array]:
        if self.system.forced:
            return super()._phase_jets(shots, unknowns)
        jet = np.zeros(1 + unknowns)
        jet[0] = np.vdot(self._motion, shots.z)
        jet[1 : 1 + self.nodes] = (self._motion * shots.stretch).ravel()
        return [jet]

    def _at_junctions(self, point: Point[Self]) -> dict[OrbitTest, float]:
        shots = point.data
        tests = {
            key: value
            for key, value in super()._at_junctions(point).items()
            if key.condition == Condition.CORNER or not self.hearing.is_echo[key.segment].any()
        }
        least = np.minimum(shots.margins.min(axis=(0, 2)), shots.echoes)
        for each, margin in zip(self.junctions, least.tolist(), strict=True):
            if margin < np.inf:
                tests[OrbitTest(Condition.COLLISION, each.segment, each.switch)] = margin
        return tests

    def contacts(self, point: Point[Self], at_junctions_too: bool = False) -> Contacts:
        """A guard that reads the past has its kinks and its jumps, where it may be least."""
        orbit, smooth = point.data.orbit, super().contacts(point, at_junctions_too)
        count, segment = orbit.guards.shape[1], self.segment[point.data.arcs.piece]
        terms = orbit.dense[:, :, orbit.size : orbit.size + count]
        before = np.roll(terms, 1, axis=0)
        ends, end_slopes = before.sum(axis=1), np.arange(STAGES + 1) @ before
        jumps = np.abs(ends - terms[:, 0]) > SAME
        is_inner = (segment == np.roll(segment, 1)) & (
            np.arange(len(orbit)) >= bool(self.junctions)
        )
        step, guard = np.nonzero(((end_slopes < 0) & (terms[:, 1] > 0) | jumps) & is_inner[:, None])
        values = (
            np.minimum(ends, terms[:, 0])[step, guard] / self._guard_scales[segment[step], guard]
        )
        corners = segment[step], guard, orbit.start[step], values
        return Contacts(*map(np.concatenate, zip(smooth, corners, strict=True)))

    def sides_at(self, point: Point[Self], time: float, mode: Mode, switch: int) -> Sides:
        loop = point.data.loop
        read = loop.mesh.look_up(time - loop.lag_delays[:, 0])
        given = point.data.orbit.at(time), loop.read(read), loop.slopes(read), point.q
        below, above = (
            local_with_past(self.system, *given, with_letter(mode, switch, side))
            for side in (-1, 1)
        )
        return Sides(below, above, switch)

    def past_at(self, point: Point[Self], time: float) -> Past:
        orbit, delays = point.data.orbit, self.system.delays_at(point.q)
        turns = range(-1 - int(delays.max() / orbit.end), 1)
        loops = Trajectory.join([orbit.shifted(turn * orbit.end) for turn in turns])
        return Past.along(self.system.delays, delays, loops, time, orbit.at(time))  # type: ignore[arg-type]

    def _monodromy(self, point: Point[Self]) -> floquet.Monodromy | None:
        shots, size, events = point.data, self.system.size, []
        for k, (each, before, _) in enumerate(shots.at_junctions):
            if self.can_part[k] or self.orders(point) > 1:
                return None  # the order of simultaneous events would matter
            is_jump = isinstance(each, Jump)
            timed = is_jump or bool(each.arrivals)  # where sliding ends, the field does not jump
            normal = each.equation(before, self.system.rate)[1 : 1 + size]
            events.append(
                floquet.Event(
                    shots.loop.mesh.first[self.first[each.segment]],
                    each.landings[-1].slopes[:, :size] if is_jump else np.eye(size),
                    timed * normal,
                    timed * by_lags(each, before, self.system.rate),
                    Lookup(*(part[k] for part in shots.reads)),
                    is_jump,
                    next(iter(self.hearing.segment[k, self.hearing.is_echo[k]].tolist()), None),
                )
            )
        held = np.eye(size)
        if self._always_slides.size:  # sliding would keep any level
            levels, toward = self._held_levels(shots)
            held -= toward @ levels[:, 1 : 1 + size]
        return floquet.monodromy(shots.loop, events, held)

    def multipliers(self, point: Point[Self]) -> Array:
        if "multipliers" not in point.memo:
            found, coasts = self._monodromy(point), self.slow_arrival(point) is not None
            point.memo["multipliers"] = floquet.multipliers(found, point.data.loop, coasts)
        return point.memo["multipliers"]

    def flips(self, point: Point[Self]) -> Array:
        found, rates = self._monodromy(point), point.data.rates
        assert found is not None
        pushes = floquet.flip(found, point.data.loop)
        return (pushes - rates * np.vdot(rates, pushes) / np.vdot(rates, rates))[None]

    def _orders_disagree(self, point: Point[Self]) -> bool:
        return False

    def _has_node_in_fast_phase(self, point: Point[Self]) -> bool:
        return False

    def remesh(self, point: Point[Self], anyway: bool = False) -> tuple[Self, Array] | None:
        z = point.data.z
        motion = np.roll(z, -1, axis=0) - np.roll(z, 1, axis=0)
        is_in_phase = np.vdot(motion, self._motion) > PHASE_DRIFT * np.linalg.norm(motion)
        is_fixed = bool(self.junctions) or self.system.forced or is_in_phase
        if is_fixed and not (anyway or self.needs_new_mesh(point)):
            return None
        new = self.recut(point, self.spans(point))
        new.hearing = self.hearing
        old_places, places = (np.cumsum(each.fractions) - each.fractions for each in (self, new))
        moves = point.tangent[: self.nodes].reshape(z.shape) * point.data.stretch
        moves = np.column_stack(
            [np.interp(places, old_places, own, period=len(self.modes)) for own in moves.T]
        )
        direction = np.zeros(len(new.guess))
        direction[: new.nodes] = (moves / new.stretch(new.pieces(new.guess).z)).ravel()
        direction[new.durations] = point.tangent[self.durations] * self.time_scale / new.time_scale
        direction[new.durations.stop :] = point.tangent[self.durations.stop :]
        return new, direction / np.linalg.norm(direction)


def _whole_periods(system: System) -> Array:
    """For each delay, the whole number of forcing periods that it always is, or else 0."""
    if not system.forced:
        return np.zeros(0)
    places, z = scatter(2, system.free) if system.free else np.zeros((2, 0)), system.high / 2
    first, second = (
        system.delays_at(q) * system.local(z, q, system.all_off).rates[-1] for q in places
    )
    whole = np.round(first)
    return np.where(np.abs([first - whole, second - whole]).max(axis=0) < INTEGRATION, whole, 0.0)


def _read_each_other(system: System) -> bool:
    return system.delays is not None and any(system.delays.in_rates)


def _intervals(system: System) -> int:
    return FEW_INTERVALS if _read_each_other(system) else MANY_INTERVALS


def _pieces(system: System) -> int:
    """At least, in one turn."""
    return DelayedCycle.least_pieces if _read_each_other(system) else LEAST_PIECES


def _carried(last: _Last, u: Array, mesh: Mesh) -> Array:
    """The last solution on another mesh, at the same shares of each piece."""
    old, move = last.loop.mesh, u - last.u
    y = last.loop.y + last.slopes @ move if np.abs(move).max() < NEARBY else last.loop.y
    if np.array_equal(old.piece, mesh.piece) and np.allclose(
        old.h / old.period, mesh.h / mesh.period, rtol=NEARBY, atol=0
    ):
        return y
    spans, old_spans = (np.add.reduceat(each.h, each.first)[mesh.piece] for each in (mesh, old))
    since = (
        mesh.edges[:-1, :1]
        - mesh.edges[mesh.first[mesh.piece], :1]
        + mesh.h[:, None] * [SAME, *PLACES]
    )
    at = old.look_up(old.edges[old.first[mesh.piece], :1] + since * (old_spans / spans)[:, None])
    found = np.einsum("ikl,ikls->iks", slope_weights(at.fraction), y[at.interval, 1:])
    found[:, 0] = np.einsum("il,ils->is", old.weights(at)[:, 0], y[at.interval[:, 0]])
    return found
