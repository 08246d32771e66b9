"""Homoclinic and heteroclinic connections between saddles and pseudo-saddles."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import expm, schur

from contfil.continuation.newton import EXACT, NO_TANGENT, correct, solve_in_place
from contfil.continuation.problem import Evaluation, Key, Point, null_space
from contfil.flow.system import System
from contfil.flow.trace import Trace
from contfil.results.base import LETTERS, Array
from contfil.sets.base import BOUNDS, Event, Station
from contfil.sets.chain import ASKEW, OVERHANG, Chain, Pieces, cut_pieces, spans_of
from contfil.sets.equilibrium import Equilibrium
from contfil.sets.pseudo_equilibrium import PseudoEquilibrium

TRUNCATION = 1e-13  # the error that the linear end conditions may make, relative to the orbit
FARTHEST_CUT = 3e-3  # of the orbit's size, from a saddle
MOST_ADDED = 30  # pieces at one end


def find_rest(system: System, z: Array, mode: int, q: Array) -> Point | None:
    """The real equilibrium or the pseudo-equilibrium of a mode near `z`, in forward time."""
    system = system.facing(1)
    problem = Equilibrium(system, mode) if mode else PseudoEquilibrium(system)
    point = solve_in_place(problem, np.append(problem.lift(z, q), q), tolerance=EXACT, rough=True)
    if point is None or not problem.station(point).admissible:
        return None
    limits = problem.limits(point)
    return point if all(value > 0 for key, value in limits.items() if key != BOUNDS) else None


@dataclass(frozen=True)
class Saddle:
    """A rest point seen in the time of `sense`."""

    point: Point
    sense: int

    @property
    def z(self) -> Array:
        return self.point.problem.z(self.point)

    @property
    def mode(self) -> int:
        return self.point.problem.mode

    @property
    def repels(self) -> bool:
        """Whether it lies on a part of the threshold that orbits leave at once."""
        return not self.mode and self.sense * self.point.problem.grip(self.point) < 0

    @cached_property
    def _linear(self) -> tuple[Array, Array]:
        basis, matrix = self.point.problem.linearisation(self.point)
        return basis, self.sense * matrix

    def manifold(self, unstable: bool) -> tuple[Array, Array, Array]:
        """Columns that span one eigenspace, the flow's matrix in it, and columns for the rest."""
        basis, matrix = self._linear
        form, vectors, count = schur(matrix, sort="rhp" if unstable else "lhp")
        return basis @ vectors[:, :count], form[:count, :count], basis @ vectors[:, count:]

    def nearness(self, unstable: bool) -> float:
        """How near the saddle an orbit may be cut off, as a share of the orbit's size.

        A cut at d errs by d^2 across the manifold, and the flow shrinks that by d^ratio on the way.
        """
        rates = np.linalg.eigvals(self._linear[1]).real * (1 if unstable else -1)
        own, across = rates[rates > 0], -rates[rates < 0]
        ratio = across.min() / own.max() if own.size and across.size else 1.0
        return min(TRUNCATION ** (1 / (2 + ratio)), FARTHEST_CUT)

    def approach(self, z: Array, distance: float, unstable: bool) -> Pieces:
        """Pieces of the linear flow between `z` and a point within `distance` of the saddle."""
        span, matrix, _ = self.manifold(unstable)
        offset, duration = span.T @ (z - self.z), 0.0
        nodes: list[Array] = []
        if span.size:
            rates = np.linalg.eigvals(matrix)
            # Each piece gains on the saddle, takes few steps, and lets no error grow much.
            every = np.linalg.eigvals(self._linear[1])
            limits = np.abs(rates.real).min() / 2, np.abs(every).max() / 20, every.real.max() / 3
            duration = 1 / max(limits)
            inward = expm(matrix * (-duration if unstable else duration))
            while np.linalg.norm(offset) > distance and len(nodes) < MOST_ADDED:
                nodes.append(inward @ offset if unstable else offset)
                offset = inward @ offset
        starts = [self.z + span @ node for node in (nodes[::-1] if unstable else nodes)]
        count = len(starts)
        return Pieces(
            np.reshape(starts, (count, len(z))), np.full(count, self.mode), np.full(count, duration)
        )


class Connection(Chain):
    """A chain from one saddle's unstable manifold to another's stable one, or to its own.

    Extra unknowns: both rest points. Extra equations: theirs; the start lies in the source's
    unstable eigenspace and the end in the target's stable one; and the durations of the first
    and the last segment are fixed, or with one segment its duration and its phase. An orbit
    that leaves an escaping pseudo-saddle starts at that point itself, with a free duration.
    There is one equation more than for a cycle, and it fixes one parameter.
    """

    closed, branching, nudge = False, False, 0.0

    def __init__(self, system: System, pieces: Pieces, source: Point, target: Point, q: Array):
        super().__init__(system, pieces)
        self.rests = source.problem.on(system), target.problem.on(system)
        ends = [end.u[: len(end.u) - end.problem.free] for end in (source, target)]
        self.guess = np.concatenate([self._unknowns, *ends, q])
        middle = self.durations.stop + len(ends[0])
        self.places = slice(self.durations.stop, middle), slice(middle, middle + len(ends[1]))
        self.word = "".join(LETTERS[mode] for mode in self.letters[:: system.sense])
        self.direct = Saddle(source, system.sense).repels
        same = np.abs(source.problem.z(source) - target.problem.z(target)).max() < 1e-7
        self.kind = (
            "heteroclinic" if not same else "pseudo-" * (not source.problem.mode) + "homoclinic"
        )
        rates = system.local(pieces.z, q).rates(self.modes)
        self.pin = int(np.argmax(np.vecdot(rates, rates)))
        self.anchor = pieces.z[self.pin] - source.problem.z(source)
        self.pace = np.linalg.norm(rates[self.pin])
        self.across = rates[self.pin] / self.pace

    def on(self, system: System) -> "Connection":
        other = super().on(system)
        other.rests = self.rests[0].on(system), self.rests[1].on(system)
        return other

    def saddles(self, point: Point) -> tuple[Saddle, Saddle]:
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
        links, saddles = self.integrate(u), self._saddles(u)
        if links is None or saddles is None:
            return None
        size, count = self.system.size, len(u)
        ends = self.end_jets(links, count)
        blocks = [self.continuity(u, ends[:-1]), *self.junction_jets(links, count)]
        start = np.zeros((size, 1 + count))
        start[:, 0], start[:, 1 : 1 + size] = links.z[0], np.diag(links.stretch[0])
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
        if len(self.letters) == 1 and not self.direct:
            if not links.rates[self.pin] @ self.across > 0:
                return None  # the orbit meets the plane here too, but on its way back
            # The plane moves with the saddle, as a small loop does.
            offset = links.z[self.pin] - saddles[0][0].z - self.anchor
            plane = np.array([self.across @ offset, *self.across, *[0.0] * self.free])
            blocks.append(row := self.at_node(links, self.pin, plane, count))
            row[1 + self.places[0].start :][:size] -= self.across
        jets = np.vstack(blocks)
        if len(jets) != count - self.free + 1 or not np.isfinite(jets).all():
            return None  # the saddles' dimensions do not make this a bifurcation of codimension one
        return Evaluation(jets[:, 0], jets[:, 1:], links)

    def limits(self, point: Point) -> dict[Key, float]:
        limits = dict(super().limits(point))
        for name, saddle in zip(("source", "target"), self.saddles(point), strict=True):
            rest = saddle.point.problem
            limits |= {(name, key): value for key, value in rest.limits(saddle.point).items()}
            limits[name, BOUNDS] += OVERHANG
            if saddle.mode and self.system.switched:
                limits[name, "real"] = rest.depth(saddle.point)
        if self.direct and len(self.letters) == 1:
            limits.pop(("contact", 0))
        return limits

    def tests(self, point: Point) -> dict[Key, float]:
        return self.limits(point)

    def measure(self, point: Point) -> Station:
        trace, system = point.data.trace, self.system
        low, high = trace.extent
        escaping = 0 in self.letters and system.sense < 0
        return Station(
            point.q, low, high, np.zeros(0), False, True, escaping, np.inf, trace, system.sense
        )

    def event(self, point: Point, key: Key = None) -> Event:
        source, target = self.saddles(point)[:: self.system.sense]
        start, end = (saddle.point.problem.type(saddle.point) for saddle in (source, target))
        summary = f"an orbit {self.word} runs from a {start} to "
        summary += f"a {end}" if self.kind == "heteroclinic" else "itself"
        details: dict[str, str | float] = {"word": self.word, "from": start, "to": end}
        return Event(self.kind, point, key, target.z, summary, details)

    def _gaps(self, point: Point) -> Array:
        """How far each end is from its saddle, in units of the aim."""
        links, (source, target) = point.data, self.saddles(point)
        gaps = np.linalg.norm([links.z[0] - source.z, links.shot.ends[-1] - target.z], axis=1)
        return gaps / self.station(point).size / [source.nearness(True), target.nearness(False)]

    def remeshed(self, point: Point) -> "Connection":
        source, target = self.saddles(point)
        trace = point.data.trace
        ends = source.point, target.point
        return connection_along(self.system, trace, 0.0, trace.end, *ends, self.work(point))

    def remesh(self, point: Point) -> tuple[Chain, Array] | None:
        links = point.data
        askew = len(self.letters) == 1 and links.rates[self.pin] @ self.across < ASKEW * self.pace
        gaps = self._gaps(point)
        wasteful = not self.direct and gaps[0] < 1e-4
        if not (askew or wasteful or gaps.max() > 4 or self.needs_new_mesh(point)):
            return None
        new = self.remeshed(point)
        direction = np.zeros(len(new.guess))
        direction[new.places[0].start :] = point.tangent[self.places[0].start :]
        return new, direction / np.linalg.norm(direction)


def connection_along(
    system: System,
    trace: Trace,
    start: float,
    end: float,
    source: Point,
    target: Point,
    work: Array | float,
) -> Connection:
    """The problem whose guess follows a trace between two times, carried on to both saddles."""
    leaving, arriving = Saddle(source, system.sense), Saddle(target, system.sense)
    times, states = trace.samples()
    inside = (times >= start) & (times <= end)
    times, states = times[inside], states[inside]
    near = np.ptp(states, axis=0).max() * np.array(
        [leaving.nearness(True), arriving.nearness(False)]
    )
    away = np.linalg.norm(states - [[leaving.z], [arriving.z]], axis=2) > near[:, None]
    first, last = np.argmax(away[0]) - 1, len(times) - np.argmax(away[1][::-1])
    start = start if leaving.repels or first < 0 else times[first]
    end = times[last] if last < len(times) else end
    spans = spans_of(trace, start, end)
    if len(spans) == 1:  # a node at the fastest point fixes the phase
        steps = slice(trace.step_at(start) + 1, trace.step_at(end) + 1)
        for fastest in np.argsort(np.linalg.norm(trace.velocities[steps], axis=1))[-1:]:
            time = trace.start[steps][fastest]
            spans = [(spans[0][0], a, b) for a, b in ((start, time), (time, end)) if b > a]
    pieces = cut_pieces(trace, spans, work)
    arrival = trace.at(end)
    if not leaving.repels:
        pieces = leaving.approach(pieces.z[0], near[0], unstable=True).then(pieces)
    pieces = pieces.then(arriving.approach(arrival, near[1], unstable=False))
    if pieces.mode[-1] != arriving.mode:  # it lands on a pseudo-saddle, and slides no further
        pause = 0.5 / np.abs(target.problem.eigenvalues(target)).max()
        pieces = pieces.then(Pieces(arriving.z[None], np.array([arriving.mode]), np.array([pause])))
    return Connection(system, pieces, source, target, source.q)


def solve_connection(connection: Connection) -> Point | None:
    """The connection in one free parameter, if it is an orbit and the parameter unfolds it."""
    point = None
    for _ in range(4):
        none = np.zeros((0, len(connection.guess)))
        point = correct(connection, connection.guess, none, tolerance=10 * EXACT, rough=True)
        if point is None or connection._gaps(point).max() < 4:
            break
        connection = connection.remeshed(point)
    else:
        return None
    if point is None or not connection.is_valid(point):
        return None
    # A connection that symmetry or an invariant axis keeps for every value is no bifurcation.
    return point if np.linalg.svd(point.jacobian, compute_uv=False)[-1] > 1e-9 else None
