"""Homoclinic and heteroclinic connections between saddles and pseudo-saddles."""

from typing import NamedTuple, Self

import numpy as np

from contfil.continuation.newton import EXACT, correct
from contfil.continuation.problem import NO_TANGENT, Evaluation, Key, Point, null_space
from contfil.flow.system import System
from contfil.flow.trajectory import Span, Trajectory
from contfil.results.base import Array
from contfil.sets.base import BOUNDS, Details, Solution, SpecialPoint, solution_at
from contfil.sets.cycles.junctions import Condition, OrbitTest
from contfil.sets.cycles.pieces import Pieces, cut_pieces
from contfil.sets.cycles.shooting import PHASE_DRIFT, MultipleShooting
from contfil.sets.points.rest_point import RestPoint
from contfil.sets.points.saddle import Saddle, is_on_invariant_line
from contfil.sets.spectrum import Stability
from contfil.tolerances import INTEGRATION, NEGLIGIBLE, RESOLUTION

# How far an end may be from its saddle, in multiples of `Saddle.nearness`, before a new mesh.
NEAREST_END, FARTHEST_END = 1e-4, 4
MOST_MESHES = 4
TRUNCATION_ERROR = 10 * INTEGRATION  # of the range, from cutting the orbit off near its saddles


class SaddleTest(NamedTuple):
    """The key of a test that keeps one of a connection's two saddles in existence."""

    end: str  # 'source' or 'target'
    key: Key


class Connection(MultipleShooting):
    """An orbit from one saddle's unstable manifold to another's stable one, or to its own.

    Extra unknowns: both points of rest. Extra equations: theirs; the start lies in the source's
    unstable eigenspace and the end in the target's stable one; and the durations of the first
    and the last segment are fixed, or with one segment its duration and its phase. An orbit
    that leaves an escaping pseudo-saddle starts at that point itself, with a free duration.
    There is one equation more than for a cycle, and it fixes one parameter.
    """

    closed, branching, nudge = False, False, 0.0

    def __init__(
        self,
        system: System,
        pieces: Pieces,
        source: Point[RestPoint],
        target: Point[RestPoint],
        q: Array,
    ):
        super().__init__(system, pieces)
        self.rests = source.problem.on(system), target.problem.on(system)
        ends = [end.u[: len(end.u) - end.problem.free] for end in (source, target)]
        self.guess = np.concatenate([self._unknowns, *ends, q])
        middle = self.durations.stop + len(ends[0])
        self.places = slice(self.durations.stop, middle), slice(middle, middle + len(ends[1]))
        self.word = system.spelling.path(self.modes[:: system.sense], self.jumps)
        self.direct = Saddle(source, system.sense).repels
        same = np.abs(source.problem.z(source) - target.problem.z(target)).max() < RESOLUTION
        self.kind = (
            "heteroclinic" if not same else "pseudo-" * (0 in source.problem.mode) + "homoclinic"
        )
        rates = system.local(pieces.z, q, self.piece_modes).rates
        self.pin = int(np.argmax(np.vecdot(rates, rates)))
        self.anchor = pieces.z[self.pin] - source.problem.z(source)
        self.speed = np.linalg.norm(rates[self.pin])
        self.across = rates[self.pin] / self.speed

    def on(self, system: System) -> Self:
        other = super().on(system)
        other.rests = self.rests[0].on(system), self.rests[1].on(system)
        return other

    def saddles(self, point: Point[Self]) -> tuple[Saddle, Saddle]:
        ends = self._saddles(point.u)
        assert ends is not None
        return ends[0][0], ends[1][0]

    def _saddles(self, u: Array) -> list[tuple[Saddle, Evaluation]] | None:
        ends = []
        for rest, place in zip(self.rests, self.places, strict=True):
            y = np.append(u[place], u[len(u) - self.free :])
            if (found := rest.evaluate(y)) is None:
                return None
            point = Point(rest, y, found.jacobian, found.data, NO_TANGENT)
            ends.append((Saddle(point, self.system.sense), found))
        return ends

    def evaluate(self, u: Array) -> Evaluation | None:
        shots, saddles = self.integrate(u), self._saddles(u)
        if shots is None or saddles is None:
            return None
        size, count = self.system.size, len(u)
        ends = self.end_jets(shots, count)
        blocks = [self.continuity(u, shots, ends[:-1]), *self.junction_jets(shots, count)]
        start = np.zeros((size, 1 + count))
        start[:, 0], start[:, 1 : 1 + size] = shots.z[0], np.diag(shots.stretch[0])
        # The eigenspaces turn as u moves, but that acts on offsets too small to matter to Newton.
        leaving = saddles[0][0].manifold(unstable=True)[0]
        normals = null_space(leaving.T, size - leaving.shape[1]) if leaving.size else np.eye(size)
        conditions = normals, saddles[1][0].manifold(unstable=False)[2].T
        for (saddle, found), place, jets, rows in zip(
            saddles, self.places, (start, ends[-1]), conditions, strict=True
        ):
            own = np.zeros((len(found.residual), 1 + count))
            own[:, 0] = found.residual
            own[:, [*range(1 + place.start, 1 + place.stop), *range(-self.free, 0)]] = (
                found.jacobian
            )
            jets[:, 0] -= saddle.z
            jets[:, 1 + place.start : 1 + place.start + size] -= np.eye(size)
            blocks += [own, rows @ jets]
        last = self.durations.stop - 1
        for held in {last} if self.direct else {self.nodes, last}:
            blocks.append(np.append(u[held] - self.guess[held], np.eye(1, count, held)))
        if len(self.modes) == 1 and not self.direct:
            if not shots.rates[self.pin] @ self.across > 0:
                return None  # the orbit meets the plane here too, but on its way back
            # The plane moves with the saddle, as a small loop does.
            offset = shots.z[self.pin] - saddles[0][0].z - self.anchor
            plane = np.array([self.across @ offset, *self.across, *[0.0] * self.free])
            blocks.append(row := self.at_node(shots.stretch, self.pin, plane, count))
            row[1 + self.places[0].start :][:size] -= self.across
        jets = np.vstack(blocks)
        if len(jets) != count - self.free + 1 or not np.isfinite(jets).all():
            return None  # the saddles' dimensions do not make this a bifurcation of codimension one
        return Evaluation(jets[:, 0], jets[:, 1:], shots)

    def admissibility(self, point: Point[Self]) -> dict[Key, float]:
        tests = super().admissibility(point)
        for end, saddle in zip(("source", "target"), self.saddles(point), strict=True):
            rest = saddle.point.problem
            own = rest.admissibility(saddle.point) | rest.boundary_tests(saddle.point)
            tests |= {SaddleTest(end, key): value for key, value in own.items()}
            tests[SaddleTest(end, BOUNDS)] += self.system.overhang[0]
        if self.direct and len(self.modes) == 1:
            del tests[OrbitTest(Condition.CONTACT, 0)]
        return tests

    def tests(self, point: Point[Self]) -> dict[Key, float]:
        return self.admissibility(point)

    def measure(self, point: Point[Self]) -> Solution:
        orbit, system = point.data.orbit, self.system
        low, high = orbit.extent
        escaping = not self.piece_modes.all() and system.sense < 0
        return Solution(
            point.q,
            low,
            high,
            np.zeros(0),
            Stability.UNSTABLE,
            True,
            escaping,
            np.inf,
            orbit,
            system.sense,
        )

    def special_point(self, point: Point[Self], key: Key = None) -> SpecialPoint:
        source, target = self.saddles(point)[:: self.system.sense]
        start, end = (saddle.point.problem.type(saddle.point) for saddle in (source, target))
        summary = f"an orbit {self.word} runs from a {start} to "
        summary += f"a {end}" if self.kind == "heteroclinic" else "itself"
        details: Details = {"word": self.word, "from": start, "to": end}
        switch = next(iter(target.point.problem.sliding + source.point.problem.sliding), None)
        return SpecialPoint(self.kind, point, key, target.z, summary, details, switch=switch)

    def end_gaps(self, point: Point[Self]) -> Array:
        """How far each end is from its saddle, in multiples of `Saddle.nearness`."""
        shots, (source, target) = point.data, self.saddles(point)
        gaps = np.linalg.norm([shots.z[0] - source.z, shots.arcs.ends[-1] - target.z], axis=1)
        return gaps / solution_at(point).size / [source.nearness(True), target.nearness(False)]

    def remeshed(self, point: Point[Self]) -> "Connection":
        source, target = self.saddles(point)
        orbit = point.data.orbit
        ends = source.point, target.point
        return connection_along(self.system, orbit, 0.0, orbit.end, *ends, self.work(point))

    def remesh(self, point: Point[Self], anyway: bool = False) -> tuple[Self, Array] | None:
        shots = point.data
        out_of_phase = (
            len(self.modes) == 1 and shots.rates[self.pin] @ self.across < PHASE_DRIFT * self.speed
        )
        gaps = self.end_gaps(point)
        wasteful = not self.direct and gaps[0] < NEAREST_END
        if not (
            anyway
            or out_of_phase
            or wasteful
            or gaps.max() > FARTHEST_END
            or self.needs_new_mesh(point)
        ):
            return None
        new = self.remeshed(point)
        direction = np.zeros(len(new.guess))
        direction[new.places[0].start :] = point.tangent[self.places[0].start :]
        assert isinstance(new, type(self))
        return new, direction / np.linalg.norm(direction)


def connection_along(
    system: System,
    orbit: Trajectory,
    start: float,
    end: float,
    source: Point[RestPoint],
    target: Point[RestPoint],
    work: Array | float,
) -> Connection:
    """The problem whose guess follows an orbit between two times, carried on to both saddles."""
    leaving, arriving = Saddle(source, system.sense), Saddle(target, system.sense)
    times, states = orbit.samples()
    inside = (times >= start) & (times <= end)
    times, states = times[inside], states[inside]
    near = np.ptp(states, axis=0).max() * np.array(
        [leaving.nearness(True), arriving.nearness(False)]
    )
    away = np.linalg.norm(states - [[leaving.z], [arriving.z]], axis=2) > near[:, None]
    first, last = np.argmax(away[0]) - 1, len(times) - np.argmax(away[1][::-1])
    start = start if leaving.repels or first < 0 else times[first]
    end = times[last] if last < len(times) else end
    spans = orbit.spans(start, end)
    if len(spans) == 1:  # a node at the fastest point fixes the phase
        steps = slice(orbit.step_at(start) + 1, orbit.step_at(end) + 1)
        for fastest in np.argsort(np.linalg.norm(orbit.velocities[steps], axis=1))[-1:]:
            time = orbit.start[steps][fastest]
            spans = [Span(spans[0].mode, a, b) for a, b in ((start, time), (time, end)) if b > a]
    pieces = cut_pieces(orbit, spans, work)
    arrival = orbit.at(end)
    if not leaving.repels:
        pieces = leaving.approach(pieces.z[0], near[0], unstable=True).then(pieces)
    pieces = pieces.then(arriving.approach(arrival, near[1], unstable=False))
    if np.any(
        pieces.modes[-1] != arriving.mode
    ):  # it lands on a pseudo-saddle, and slides no further
        pause = 0.5 / np.abs(target.problem.eigenvalues(target)).max()
        pieces = pieces.then(Pieces(arriving.z[None], np.array([arriving.mode]), np.array([pause])))
    return Connection(system, pieces, source, target, source.q)


def solve_connection(connection: Connection) -> Point[Connection] | None:
    """The connection in one free parameter, if it is an orbit and the parameter unfolds it."""
    point = None
    for _ in range(MOST_MESHES):
        none = np.zeros((0, len(connection.guess)))
        point = correct(connection, connection.guess, none, tolerance=10 * EXACT, rough=True)
        if point is None or connection.end_gaps(point).max() < FARTHEST_END:
            break
        connection = connection.remeshed(point)
    else:
        return None
    if point is None or not connection.is_valid(point):
        return None
    if connection.kind == "homoclinic" and is_on_invariant_line(connection.saddles(point)[0].point):
        return None
    # A connection that symmetry or an invariant axis keeps for every value is no bifurcation.
    return point if np.linalg.svd(point.jacobian, compute_uv=False)[-1] > NEGLIGIBLE else None
