"""Cycles: standard, sliding and crossing, stable or not."""

from collections.abc import Iterable, Sequence

import numpy as np

from contfil.continuation.march import BRANCH_POINT
from contfil.continuation.newton import EXACT, correct_along, solve_in_place
from contfil.continuation.problem import Evaluation, Key, Point
from contfil.flow.system import System
from contfil.results.base import LETTERS, Array
from contfil.sets.base import BOUNDS, SINGULAR, Event, Seed, Station, signed_least, switch_branches
from contfil.sets.chain import ASKEW, OVERHANG, Chain, Pieces, Span, cut_pieces, spans_of
from contfil.sets.rest import pairs

SMALL = 2e-4  # of the bounds' width: the radius at which a cycle leaves or joins a point
ELLIPTIC = 0.02  # of the bounds' width: a smaller cycle may be about to shrink to a point
NEUTRAL = 1e-8  # a multiplier this near the unit circle is on it
DOUBLING, TORUS = "period-doubling", "torus"


def spell(letters: Sequence[int]) -> str:
    """The word of a loop of modes, from where it reads first in the order -, +, 0."""
    word = "".join(LETTERS[mode] for mode in letters)
    turns = (word[start:] + word[:start] for start in range(len(word)))
    return min(turns, key=lambda turn: ["-+0".index(letter) for letter in turn])


def _phase_normal(rates: Array, nodes: Array) -> Array:
    """The normal of a plane through the first node, scaled to measure the speed across it.

    For a small cycle the plane passes the centre too, so that it is still met as the cycle shrinks.
    """
    radius, normal = nodes[0] - nodes.mean(axis=0), rates
    if np.ptp(nodes, axis=0).max() < ELLIPTIC:
        normal = rates - radius * (radius @ rates) / (radius @ radius)
    normal = normal if normal @ rates > 1e-8 * (rates @ rates) else rates
    return normal * np.linalg.norm(rates) / (normal @ rates)


class Cycle(Chain):
    """A chain whose last piece ends at its first node, some forcing periods later if forced.

    A cycle with no junction also has its first node in a fixed plane across the flow. One with
    escaping segments is held as a sliding cycle of the reversed system.
    """

    closed, nudge = True, 1e-3

    def __init__(self, system: System, pieces: Pieces, q: Array, linear: bool = False) -> None:
        self.shift = np.zeros(system.size)
        if system.forced:
            clock = system.local(pieces.z[0], q).rates(-1)[-1]
            self.shift[-1] = np.round(clock * pieces.duration.sum())
        changes = np.flatnonzero(pieces.mode != np.roll(pieces.mode, 1))
        pieces = pieces.rolled(changes[0], self.shift) if changes.size else pieces
        super().__init__(system, pieces, linear)
        self.guess = np.append(self._unknowns, q)
        # A small cycle that crosses the threshold may be as thin as the square of its length.
        self.fineness = min(1.0, (np.ptp(pieces.z, axis=0).max() / (2 * ELLIPTIC)) ** 2)
        self.word = spell(self.letters[:: system.sense])
        self.slides = 0 in self.letters
        shape = "sliding" if self.slides else "crossing" if changes.size else "standard"
        self.kind = f"{shape}-cycle"
        self.anchor, self.across = pieces.z[0], self.shift
        if not changes.size and not system.forced:
            rates = system.local(self.anchor, q).rates(self.letters[0])
            self.pace = np.linalg.norm(rates)
            self.across = _phase_normal(rates, pieces.z)

    def recut(self, point: Point, spans: Sequence[Span]) -> "Cycle":
        """The problem whose guess follows these spans of a solution's orbit."""
        return Cycle(self.system, cut_pieces(point.data.trace, spans, self.work(point)), point.q)

    def evaluate(self, u: Array) -> Evaluation | None:
        links = self.integrate(u)
        if links is None:
            return None
        ends = self.end_jets(links, len(u))
        ends[-1, :, 0] -= self.shift
        rows = self.junction_jets(links, len(u))
        if not rows:
            if not (self.system.forced or links.rates[0] @ self.across > 0):
                return None  # the orbit meets the plane here too, but on its way back
            plane = [self.across @ (links.z[0] - self.anchor), *self.across, *[0.0] * self.free]
            rows = [self.at_node(links, 0, np.array(plane), len(u))]
            if self.slides:  # sliding keeps any level of h, so the closure itself must ask for zero
                start = links.local[0]
                level = self.at_node(links, 0, start.switch, len(u))
                ends[-1] -= np.outer(start.normal / (start.normal @ start.normal), level)
        jets = np.vstack([self.continuity(u, ends), *rows])
        return Evaluation(jets[:, 0], jets[:, 1:], links) if np.isfinite(jets).all() else None

    def period(self, point: Point) -> float:
        return float(self.lengths(point.u).sum())

    def transfers(self, point: Point) -> Array:
        """For each piece, the map of perturbations across the flow to the next node."""
        links, size = point.data, self.system.size
        maps = links.shot.sensitivity[:, :, :size].copy()
        for k in self.junctions:
            jump = links.local[self.first[k]].saltation(self.letters[k - 1], self.letters[k])
            maps[self.first[k] - 1] = jump @ maps[self.first[k] - 1]
        if self.letters == (0,):
            normal = links.local.normal[0]
            maps[-1] -= np.outer(normal, normal @ maps[-1]) / (normal @ normal)
        # The part along the flow is removed at every node, before it can swamp a small multiplier.
        flow = np.concatenate([links.rates[1:], links.rates[:1]])
        flow = flow / np.abs(flow).max(axis=1, keepdims=True)
        flow /= np.sqrt(np.vecdot(flow, flow))[:, None]
        return maps - flow[:, :, None] * (flow[:, None, :] @ maps)

    def monodromy(self, point: Point) -> Array:
        total = np.eye(self.system.size)
        for transfer in self.transfers(point):
            total = transfer @ total
        if np.isfinite(total).all():
            return total
        return np.nan_to_num(total, posinf=1e300, neginf=-1e300)

    def multipliers(self, point: Point) -> Array:
        """The non-trivial multipliers in the system's own time, the largest first."""
        if "multipliers" not in point.memo:
            values = np.zeros(1, complex)
            if self.system.size == 2 and not self.slides:  # the other eigenvalue is zero
                values[0] = self.monodromy(point).trace()
            elif self.system.size > 2:
                values = np.linalg.eigvals(self.monodromy(point)).astype(complex)
                values = values[np.argsort(-np.abs(values), kind="stable")][:-1]
                if self.slides:
                    values[-1] = 0.0
            point.memo["multipliers"] = values
        return point.memo["multipliers"]

    def limits(self, point: Point) -> dict[Key, float]:
        system, (low, high) = self.system, point.data.trace.extent
        reach = min(system.margin(low), system.margin(high)) + OVERHANG
        overlap = np.minimum(high - system.low, system.high - low)[: system.count].min() + 1e-9
        return super().limits(point) | {BOUNDS: float(min(reach, overlap))}

    def tests(self, point: Point) -> dict[Key, float]:
        tests, values = self.limits(point), self.multipliers(point)
        # A multiplier passes through infinity where the orbit arrives at a tangency.
        flips = sum(tests.get(("incoming", k), 1.0) < 0 for k in self.junctions)
        sign, damping = (-1) ** flips, np.hypot(1, np.abs(values))
        tests[SINGULAR] = sign * signed_least((values - 1) / damping)
        if not self.system.planar:
            tests[DOUBLING] = sign * signed_least((values + 1) / damping)
            first, second = pairs(len(values))
            products = values[first] * values[second]
            tests[TORUS] = signed_least((products - 1) / np.hypot(1, np.abs(products)))
        return tests

    def noise(self, key: Key) -> float:
        return NEUTRAL if key in (SINGULAR, DOUBLING, TORUS) else 1e-13

    def index(self, point: Point) -> int | None:
        sizes = np.abs(self.multipliers(point))
        return None if np.abs(sizes - 1).min() < 10 * NEUTRAL else int(np.sum(sizes > 1))

    def measure(self, point: Point) -> Station:
        system, trace, values = self.system, point.data.trace, self.multipliers(point)
        if system.sense < 0:
            values = np.where(values == 0, np.inf, 1 / values)[::-1]
        largest = abs(values[0])
        low, high = (edge[: system.count] for edge in trace.extent)
        return Station(
            point.q,
            low,
            high,
            values,
            None if abs(largest - 1) < NEUTRAL else bool(largest < 1),
            escaping=self.slides and system.sense < 0,
            period=self.period(point),
            trace=trace,
            sense=system.sense,
        )

    def remesh(self, point: Point) -> tuple[Chain, Array] | None:
        links, smooth = point.data, len(self.letters) == 1 and not self.system.forced
        speeds = np.sqrt(np.vecdot(links.rates, links.rates))
        askew = smooth and (
            links.rates[0] @ self.across < ASKEW * max(speeds[0], self.pace)
            or speeds[0] < 0.2 * speeds.max()
        )
        if not (askew or self.needs_new_mesh(point)):
            return None
        # The fastest node fixes the phase best.
        node = int(np.argmax(speeds)) if smooth else 0
        spans = self.spans(point)
        if node:
            time, (mode, _, end) = links.durations[:node].sum(), spans[0]
            spans = [(mode, time, end), (mode, 0.0, time)]
        cycle = self.recut(point, spans)
        return cycle, self.carry_direction(point, cycle, node, len(cycle.guess))

    def start_growing(self, segment: int) -> Point | None:
        """Solve from the guess with one segment's duration held, heading to where it grows."""
        direction = np.eye(1, len(self.guess), self.nodes + segment)[0]
        return correct_along(self, self.guess, direction, tolerance=EXACT, rough=True)

    def mirrored(self, point: Point) -> Point | None:
        """The same cycle in the reversed system."""
        trace = point.data.trace.mirrored()
        spans = [(mode, -end, -start) for mode, start, end in self.spans(point)[::-1]]
        cycle = Cycle(self.system.reversed, cut_pieces(trace, spans), point.q)
        return solve_in_place(cycle, cycle.guess, tolerance=EXACT)

    def primitive(self, point: Point) -> "Cycle | None":
        """The problem of a single turn, where this solution runs round one cycle several times."""
        trace, station = point.data.trace, self.station(point)
        for turns in range(max(4, len(self.letters) // 2, min(len(trace) // 8, 64)), 1, -1):
            shift = self.shift / turns
            if shift[-1] % 1 or (len(self.letters) % turns and len(self.letters) > 1):
                continue
            time = station.period / turns
            gap = trace.at(time) - trace.points[0] - shift
            if np.abs(gap).max() < 1e-5 * station.size + 1e-10:
                spans = self.spans(point)[: len(self.letters) // turns] or spans_of(trace, 0, time)
                return self.recut(point, spans)
        return None

    def event(self, point: Point, key: Key) -> Event | None:
        """The bifurcations that keep the word. Those that change it are in `rewriting`."""
        values, z = self.multipliers(point), point.data.z[0]
        details: dict[str, str | float] = {"word": self.word}
        if key == BRANCH_POINT:
            summary = f"two branches of {self.word} cycles cross"
            return Event(key, point, key, z, summary, details, births=switch_branches)
        if key == SINGULAR and np.abs(values - 1).min() < 1e-4:
            summary = f"two {self.word} cycles meet and vanish"
            return Event("cycle-fold", point, key, z, summary, details)
        if key == DOUBLING and np.abs(values + 1).min() < 1e-4:
            summary = f"a multiplier of the {self.word} cycle passes -1"
            return Event(DOUBLING, point, key, z, summary, details, births=_doubled)
        on_circle = values[(np.abs(np.abs(values) - 1) < 1e-6) & (values.imag > 1e-6)]
        if key == TORUS and on_circle.size:
            details["angle"] = float(np.angle(on_circle[0]))
            summary = f"two multipliers of the {self.word} cycle leave the unit circle"
            return Event(TORUS, point, key, z, summary, details)
        return None


def _doubled(event: Event) -> Iterable[Seed]:
    """Two turns of the cycle, pushed apart along the eigenvector of the multiplier -1."""
    point, cycle = event.point, event.point.problem
    values, vectors = np.linalg.eig(cycle.monodromy(point))
    pushes = [vectors[:, np.argmin(np.abs(values + 1))].real]
    for transfer in cycle.transfers(point)[:-1]:
        pushes.append(transfer @ pushes[-1])
    once = cycle.pieces(point.u)
    double = Cycle(cycle.system, once.then(once._replace(z=once.z + cycle.shift)), point.q)
    found = double.evaluate(double.guess)
    if found is not None:
        # Of the null vectors, take the one whose two turns are opposite.
        push = np.vstack([pushes, -np.array(pushes)]) / found.data.stretch
        hint = np.append(push, np.zeros(len(double.guess) - double.nodes))
        plane = np.linalg.svd(found.jacobian)[2][-2:]
        hint /= np.linalg.norm(hint)
        direction = (plane @ hint) @ plane
        direction /= np.linalg.norm(direction)
        for step in cycle.nudge * np.array([1, 0.1, 10, 0.01]) * min(1.0, 3 * event.station.size):
            first = correct_along(double, double.guess + step * direction, hint, rough=True)
            if first is not None and double.is_valid(first):
                return (Seed(first, event),)
    event.unborn = "its doubled cycle"
    return ()
