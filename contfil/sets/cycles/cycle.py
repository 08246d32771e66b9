"""Cycles: standard, sliding and crossing, stable or not."""

from collections.abc import Sequence
from itertools import combinations, compress
from typing import Self, TypeGuard

import numpy as np
import scipy

from contfil.continuation.march import BRANCH_POINT, MULTIPLE
from contfil.continuation.newton import EXACT, TOLERANCE, correct_along, solve_in_place
from contfil.continuation.problem import Evaluation, Iterate, Key, Limits, Point, null_space
from contfil.flow.arcs import Arcs
from contfil.flow.delays.past import Past
from contfil.flow.system import System
from contfil.flow.trajectory import POWERS, Span, Trajectory
from contfil.flow.two_fold import chatter_rate
from contfil.results.base import Array
from contfil.sets.base import (
    BOUNDS,
    SINGULAR,
    Details,
    SetPoint,
    Solution,
    SpecialPoint,
    Unstarted,
    solution_at,
    switch_branches,
)
from contfil.sets.cycles import chatter
from contfil.sets.cycles.corrector import close
from contfil.sets.cycles.doubling import doubled_cycles
from contfil.sets.cycles.junctions import Condition, Junction, OrbitTest
from contfil.sets.cycles.pieces import (
    LEAST_PIECES,
    SLIVER,
    Pieces,
    cut_pieces,
    sparing_fast_phases,
    work_at,
)
from contfil.sets.cycles.shooting import PHASE_DRIFT, MultipleShooting, Shots
from contfil.sets.spectrum import Stability, pairs, product_eigenvalues, signed_least
from contfil.tolerances import NEGLIGIBLE, ROUNDING, SAME, TINY

DOUBLING, TORUS, FOLD = "period-doubling", "torus", "cycle-fold"
SMALL = 2e-4  # of the bounds' width: the radius at which a cycle leaves or joins a point
FIRST_RADII = (SMALL, 10 * SMALL, SMALL / 10)  # as they are tried
ELLIPTIC = 0.02  # of the bounds' width: a smaller cycle may be about to shrink to a point
NEUTRAL = 10 * NEGLIGIBLE  # a multiplier this near the unit circle is on it
CRITICAL = 100 * SAME  # a located multiplier is this near 1 or -1, unless it has jumped there
FAR_FROM_ONE = 3.0  # in the logarithm of a multiplier
SLOW_NODE = 0.2  # of the greatest speed: too slow a place to fix the phase at
COASTING = 3e-3  # of the greatest speed
SAME_TURN = 10 * SAME  # of its size: a cycle that comes back this near runs round several times
MOST_TURNS, STEPS_PER_TURN = 64, 8  # that are looked for, and the fewest steps in one of them
# A piece's determinant, against the square of its map: above this it has five digits or more.
WELL_CONDITIONED = 1e-4
# Gauss's rule, mapped to [0, 1].
GAUSS_PLACES, GAUSS_WEIGHTS = np.add(np.polynomial.legendre.leggauss(6), [[1], [0]]) / 2


def _phase_normal(rates: Array, nodes: Array) -> Array:
    """The normal of a plane through the first node, scaled to measure the speed across it.

    For a small cycle the plane passes the centre too, so that it is still met as the cycle shrinks.
    """
    radius, normal = nodes[0] - nodes.mean(axis=0), rates
    if np.ptp(nodes, axis=0).max() < ELLIPTIC:
        normal = rates - radius * (radius @ rates) / (radius @ radius)
    normal = normal if normal @ rates > NEUTRAL * (rates @ rates) else rates
    return normal * np.linalg.norm(rates) / (normal @ rates)


class Cycle(MultipleShooting):
    """Shooting whose last piece ends at its first node, some forcing periods later if forced.

    A cycle with no junction also has its first node in a fixed plane across the flow. One with
    escaping segments is held as a sliding cycle of the reversed system.
    """

    closed, nudge = True, 1e-3
    least_pieces = LEAST_PIECES

    def __init__(self, system: System, pieces: Pieces, q: Array, linear: bool = False) -> None:
        self.shift = np.zeros(system.size)
        if system.forced:
            clock = system.local(pieces.z[0], q, system.all_off).rates[-1]
            self.shift[-1] = np.round(clock * pieces.durations.sum())
        changes = np.flatnonzero(pieces.changes())
        pieces = pieces.rolled(changes[0], self.shift) if changes.size else pieces
        super().__init__(system, pieces, linear)
        self.guess = np.append(self._unknowns, q)
        # A small cycle that crosses the threshold may be as thin as the square of its length.
        self.fineness = min(1.0, (np.ptp(pieces.z, axis=0).max() / (2 * ELLIPTIC)) ** 2)
        # Beside a saddle, a gap between two pieces counts against the distance from there.
        moves = np.abs(pieces.z - np.roll(pieces.z, 1, axis=0)).max(axis=1)
        paces = (moves / np.roll(pieces.durations, 1))[np.roll(pieces.durations, 1) > 0]
        if paces.size:  # Newton's method can end at a period below zero
            self.fineness = min(self.fineness, paces.min() / (paces.max() + TINY) / SLOW_NODE**2)
        self.word = system.spelling.cycle(self.modes[:: system.sense], self.jumps)
        self.slides = max(mode.count(0) for mode in self.modes)  # on so many thresholds at once
        self._always_slides = np.flatnonzero(~self.piece_modes.any(axis=0))
        self._chatters = [k for k in self._always_slides.tolist() if k in system.second_order]
        # These equations do not describe the cycles on which simultaneous events have parted.
        self.can_part = [
            each.can_part(system, pieces.z[self.first[each.segment]], q) for each in self.junctions
        ]
        self.branching = not any(self.can_part)
        self.may_kink = any(self.jumps)  # a flow smooths the kinks of its field
        shape = "sliding" if self.slides else "crossing" if changes.size else "standard"
        self.kind = "impulsive-cycle" if any(self.jumps) else f"{shape}-cycle"
        self.anchor, self.across = pieces.z[0], self.shift
        if not changes.size and not system.forced:
            rates = system.local(self.anchor, q, self.modes[0]).rates
            self.speed = np.linalg.norm(rates)
            self.across = _phase_normal(rates, pieces.z)

    @staticmethod
    def first_work(system: System, orbit: Trajectory, period: float, rtol: float) -> Array | float:
        """As `work`, for an orbit that was integrated to `rtol` and has about this period."""
        if system.stepping.is_stiff:
            return sparing_fast_phases(orbit, work_at(rtol), period)
        return work_at(rtol)

    def recut(self, point: Point[Self], spans: Sequence[Span]) -> Self:
        """The problem whose guess follows these spans of a solution's orbit."""
        pieces = cut_pieces(point.data.orbit, spans, self.work(point))
        if spans[0].jump and self.jumps[0]:  # the state before the first jump is the orbit's end
            pieces.z[0] = point.data.orbit.last_point - self.shift
        return type(self)(self.system, pieces, point.q)

    def iterate(self, u: Array, normals: Array, limits: Limits) -> Iterate:
        can_close = self.system.can_close(len(self.piece_modes), len(self.modes))
        if not can_close or self._always_slides.size or not u[self.durations].min() > 0:
            return super().iterate(u, normals, limits)
        arcs, moved = close(self, u, np.vstack(self._anchors(u)), normals, limits, self.shift)
        return moved._replace(found=self.evaluate(moved.u, arcs))

    def _anchors(self, u: Array) -> list[Array]:
        """The jets of the equations that need no integration: the junctions', or the plane's."""
        z = self.pieces(u).z
        stretch, (nodes, sides) = self.stretch(z), self.junction_places
        if not self.junctions:
            return [self.at_node(stretch, 0, self._plane(z[0]), len(u))]
        local = self.system.local(z[nodes[::2]], u[len(u) - self.free :], sides[::2])
        return [
            self.at_node(stretch, node, each.equation(local[k], self.system.rate), len(u))
            for k, (each, node) in enumerate(zip(self.junctions, nodes[::2], strict=True))
        ]

    def _plane(self, z: Array) -> Array:
        return np.array([self.across @ (z - self.anchor), *self.across, *[0.0] * self.free])

    def evaluate(self, u: Array, arcs: Arcs | None = None) -> Evaluation | None:
        shots = self.integrate(u, arcs)
        if shots is None:
            return None
        ends = self.end_jets(shots, len(u))
        ends[-1, :, 0] -= self.shift
        if not (rows := self.junction_jets(shots, len(u)) or self._phase_jets(shots, len(u))):
            return None
        if self._always_slides.size:
            # Sliding keeps any level, so the closure itself must ask for zero.
            levels, toward = self._held_levels(shots)
            ends[-1] -= toward @ [self.at_node(shots.stretch, 0, level, len(u)) for level in levels]
        jets = np.vstack([self.continuity(u, shots, ends), *rows])
        return Evaluation(jets[:, 0], jets[:, 1:], shots) if np.isfinite(jets).all() else None

    def _phase_jets(self, shots: Shots, unknowns: int) -> list[Array]:
        """The equation that fixes the phase. There is none where the phase has gone astray."""
        rates = shots.arcs.end_rates[-1] if self.system.stepping.is_stiff else shots.rates[0]
        if not (self.system.forced or rates @ self.across > 0):
            return []  # the orbit meets the plane here too, but on its way back
        return [self.at_node(shots.stretch, 0, self._plane(shots.z[0]), unknowns)]

    def past_at(self, point: Point[Self], time: float) -> Past | None:
        """What an orbit needs beside its state, to go on along the cycle from this time."""
        return None

    def _held_levels(self, shots: Shots) -> tuple[Array, Array]:
        """At the first node: the jets of the levels that it keeps, and moves that raise each."""
        local = self.system.local(shots.z[0], shots.q, self.modes[0])
        levels = np.vstack([local.levels[self._always_slides], local.speeds[self._chatters]])
        return levels, np.linalg.pinv(np.nan_to_num(levels[:, 1 : 1 + self.system.size]))

    def period(self, point: Point[Self]) -> float:
        return float(self.lengths(point.u).sum())

    def turns(self, point: Point[Self]) -> int:
        """Forcing periods, or else the fewest rises of any state past its mean."""
        if self.system.forced:
            return int(abs(self.shift[-1]))
        z = point.data.orbit.samples()[1]
        moves = np.ptp(z, axis=0) > SAME_TURN * np.ptp(z, axis=0).max()
        is_high = z[:, moves] > z[:, moves].mean(axis=0)
        return max(1, int((is_high & ~np.roll(is_high, 1, axis=0)).sum(axis=0).min()))

    def orders(self, point: Point[Self]) -> int:
        """The most orders in which orbits nearby can meet the simultaneous events of a junction."""
        counts = [
            len(each.orders())
            for (each, _, _), can_part in zip(point.data.at_junctions, self.can_part, strict=True)
            if can_part or len(each.arrivals) < 2
        ]
        return max(counts, default=1)

    def transfers(self, point: Point[Self], order: int = 0) -> Array:
        """For each piece, the map of perturbations across the flow to the next node."""
        shots, size = point.data, self.system.size
        maps = shots.arcs.sensitivity[:, :, :size].copy()
        for junction, before, after in shots.at_junctions:
            node = self.first[junction.segment]
            jump = junction.saltation(self.system, shots.z[node], point.q, before, after, order)
            maps[node - 1] = jump @ maps[node - 1]
        if self._always_slides.size:
            levels, toward = self._held_levels(shots)
            maps[-1] -= toward @ (levels[:, 1 : 1 + size] @ maps[-1])
        # The part along the flow is removed at every node, before it can swamp a small multiplier.
        flow = np.concatenate([shots.rates[1:], shots.rates[:1]])
        flow = flow / np.abs(flow).max(axis=1, keepdims=True)
        flow /= np.sqrt(np.vecdot(flow, flow))[:, None]
        return maps - flow[:, :, None] * (flow[:, None, :] @ maps)

    def monodromy(self, point: Point[Self]) -> Array:
        total = np.eye(self.system.size)
        for transfer in self.transfers(point):
            total = transfer @ total
        if np.isfinite(total).all():
            return total
        return np.nan_to_num(total, posinf=1 / TINY, neginf=-1 / TINY)

    def flips(self, point: Point[Self]) -> Array:
        """(eigenvectors, nodes, size): a basis of the perturbations that one turn reverses."""
        count = max(1, int(np.sum(np.abs(self.multipliers(point) + 1) < SAME)))
        basis = null_space(self.monodromy(point) + np.eye(self.system.size), count)
        pivots = scipy.linalg.qr(basis[:, : self.system.count], pivoting=True)[2][:count]
        at_nodes = [np.linalg.solve(basis[:, pivots], basis)]  # each moves one of these alone
        for transfer in self.transfers(point)[:-1]:
            at_nodes.append(at_nodes[-1] @ transfer.T)
        return np.stack(at_nodes, axis=1)

    def multipliers(self, point: Point[Self]) -> Array:
        """The non-trivial multipliers in the system's own time, the largest first."""
        if "multipliers" not in point.memo:
            values = np.zeros(self.system.size - 1, complex)
            if self.system.size == 2 and not self.slides:
                values[0] = self._planar_multiplier(point)
            elif self.system.size > 2:
                values = max(self._spectra(point), key=lambda each: abs(each[0]))[:-1].copy()
                values[max(0, len(values) - self.slides - len(self._chatters)) :] = 0.0
            point.memo["multipliers"] = values
        return point.memo["multipliers"]

    def _spectra(self, point: Point[Self]) -> list[Array]:
        """The linearisation has a piece for each order of simultaneous events."""
        if "spectra" not in point.memo:
            sizes = self._sizes(point)
            ratios = sizes[:, None, :] / np.roll(sizes, -1, axis=0)[:, :, None]
            pieces = (ratios * self.transfers(point, k) for k in range(self.orders(point)))
            point.memo["spectra"] = list(map(product_eigenvalues, pieces))
        return point.memo["spectra"]

    def _sizes(self, point: Point[Self]) -> Array:
        """Of the perturbations at the pieces' starts. Rounding would swamp a rare population's."""
        shots, arcs = point.data, point.data.arcs
        starts = arcs.steps.points[arcs.piece.searchsorted(np.arange(len(self.logs)))]
        own = np.abs(starts) + np.abs(shots.rates) / self.system.rate  # a jump may have fed it
        return np.where(self.logs & (own > 0), np.minimum(own, 1.0), 1.0)

    def _orders_disagree(self, point: Point[Self]) -> bool:
        """Whether some orders attract, and others or two in turn repel."""
        if self.system.size <= 2 or (count := self.orders(point)) == 1:
            return False
        pieces = [self.transfers(point, order) for order in range(count)]
        in_turn = (product_eigenvalues(np.concatenate(pair)) for pair in combinations(pieces, 2))
        sizes = np.abs([each[0] for each in self._spectra(point)])
        if sizes.max() < 1:
            return any(abs(each[0]) > 1 + CRITICAL for each in in_turn)
        return bool(sizes.min() < 1 - CRITICAL and sizes.max() > 1 + CRITICAL)

    def _planar_multiplier(self, point: Point[Self]) -> float:
        """The one eigenvalue of the monodromy that is not zero, unless that has lost its digits."""
        shots, maps = point.data, point.data.arcs.sensitivity[:, :, :2]
        if np.all(np.abs(np.linalg.det(maps)) > WELL_CONDITIONED * np.sum(maps**2, axis=(1, 2))):
            return float(self.monodromy(point).trace())
        # Liouville's formula: the integral of the divergence, and the jumps at the junctions.
        steps = shots.arcs.steps
        z = (GAUSS_PLACES[:, None] ** POWERS @ steps.states).reshape(-1, 2)
        jacobians = self.system.local(
            z, point.q, np.repeat(steps.modes, len(GAUSS_PLACES), axis=0)
        ).jacobian
        divergence = np.trace(jacobians, axis1=1, axis2=2).reshape(len(steps), -1)
        jumps = [
            np.linalg.det(
                each.saltation(self.system, shots.z[self.first[each.segment]], point.q, *sides)
            )
            for each, *sides in shots.at_junctions
        ]
        return float(
            np.prod(jumps) * np.exp(min(steps.length @ divergence @ GAUSS_WEIGHTS, -np.log(TINY)))
        )

    def admissibility(self, point: Point[Self]) -> dict[Key, float]:
        system, (low, high) = self.system, point.data.orbit.extent
        reach = min(system.margin(low), system.margin(high)) + system.overhang[0]
        overlap = np.minimum(high - system.low, system.high - low)[: system.count].min()
        return super().admissibility(point) | {BOUNDS: float(min(reach, overlap + NEGLIGIBLE))}

    def tests(self, point: Point[Self]) -> dict[Key, float]:
        tests, values = self.admissibility(point), self.multipliers(point)
        # A multiplier passes through infinity where the orbit arrives at a tangency.
        conditions = self.conditions(point).items()
        flips = sum(key.condition == Condition.INCOMING and value < 0 for key, value in conditions)
        # Each factor is positive for a small multiplier, of which a delay adds any number.
        sign, damping = (-1) ** flips, np.hypot(1, np.abs(values))
        tests[SINGULAR] = sign * signed_least((1 - values) / damping)
        if self.free == 1 and point.tangent.size:
            # Beside a huge multiplier the one at 1 is not seen, but the turn of the branch is.
            tests[FOLD] = float(point.tangent[-1])
        if not self.system.planar:
            tests[DOUBLING] = sign * signed_least((values + 1) / damping)
            first, second = pairs(len(values))
            products = values[first] * values[second]
            tests[TORUS] = signed_least((1 - products) / np.hypot(1, np.abs(products)))
        return tests

    def ending_tests(self, keys: list[Key]) -> list[Key]:
        """A contact's test jumps where a minimum comes in through a junction that has failed."""
        own = [key for key in keys if isinstance(key, OrbitTest)]
        return [*sorted(own, key=lambda key: key.condition == Condition.CONTACT)]

    def is_same_zero(self, key: Key, other: Key, point: Point[Self]) -> bool:
        is_fold = (key, other) == (FOLD, SINGULAR) and abs(point.tangent[-1]) < SAME
        return is_fold and bool(np.any(np.abs(self.multipliers(point) - 1) < CRITICAL))

    def is_regular_test(self, key: Key) -> bool:
        return key not in (SINGULAR, FOLD)

    def noise(self, key: Key) -> float:
        return NEUTRAL if key in (SINGULAR, DOUBLING, TORUS, FOLD) else 100 * ROUNDING

    def index(self, point: Point[Self]) -> int | None:
        sizes = np.abs(self.multipliers(point))
        return int(np.sum(sizes > 1)) if np.all(np.abs(sizes - 1) >= 10 * NEUTRAL) else None

    def growths(self, point: Point[Self]) -> Array:
        return np.abs(self.multipliers(point)) - 1

    def measure(self, point: Point[Self]) -> Solution:
        system, orbit, values = self.system, point.data.orbit, self.multipliers(point)
        if system.sense < 0:
            values = np.where(values == 0, np.inf, 1 / values)[::-1]
        largest = np.abs(values[:1]).sum()
        for switch in set(self._chatters) - set(system.walls):
            rates = chatter_rate(system, orbit.points, point.q, self.modes[0], switch)
            largest = np.max([largest, np.exp(system.sense * rates @ orbit.length)])
        low, high = (edge[: system.count] for edge in orbit.extent)
        return Solution(
            point.q,
            low,
            high,
            values,
            Stability.UNKNOWN
            if self._orders_disagree(point)
            else Stability.of(largest - 1, NEUTRAL),
            escaping=self.slides > 0 and system.sense < 0,
            period=self.period(point),
            orbit=orbit,
            sense=system.sense,
        )

    def remesh(self, point: Point[Self], anyway: bool = False) -> tuple[Self, Array] | None:
        if self.system.walls and chatter.has_drifted(point):
            if (pieces := chatter.simulated_again(point)) is None:
                return None
            again = type(self)(self.system, pieces, point.q)
            direction = np.append(
                np.zeros(len(again.guess) - self.free), point.tangent[-self.free :]
            )
            return (
                (again, direction / np.linalg.norm(direction)) if again.word == self.word else None
            )
        shots, smooth = point.data, not self.junctions and not self.system.forced
        speeds = np.sqrt(np.vecdot(shots.rates, shots.rates))
        if self.system.stepping.is_stiff:
            speeds *= self.holds_phase(point)
        out_of_phase = smooth and (
            shots.rates[0] @ self.across < PHASE_DRIFT * max(speeds[0], self.speed)
            or speeds[0] < SLOW_NODE * speeds.max()
        )
        if not (anyway or out_of_phase or self.needs_new_mesh(point)):
            return None
        # The fastest node fixes the phase best.
        node = int(np.argmax(speeds)) if smooth else 0
        spans = self.spans(point)
        if node:
            time, (mode, _, end, _) = shots.durations[:node].sum(), spans[0]
            spans = [Span(mode, time, end), Span(mode, 0.0, time)]
        cycle = self.recut(point, spans)
        return cycle, self.carry_direction(point, cycle, node)

    def start_growing(self, segment: int) -> Point[Self] | None:
        """Solve from the guess with one segment's duration held, heading to where it grows."""
        direction = np.eye(1, len(self.guess), self.nodes + segment)[0]
        return correct_along(self, self.guess, direction, tolerance=EXACT, rough=True)

    def mirrored(self, point: Point[Self]) -> "Point[Cycle] | None":
        """The same cycle in the reversed system."""
        spans = [Span(mode, -end, -start) for mode, start, end, _ in self.spans(point)[::-1]]
        cycle = Cycle(self.system.reversed, cut_pieces(point.data.orbit.mirrored(), spans), point.q)
        return solve_in_place(cycle, cycle.guess, tolerance=EXACT)

    def primitive(self, point: Point[Self], tolerance: float = SAME_TURN) -> Self | None:
        """The problem of a single turn, where this solution runs round one cycle several times."""
        orbit, solution, segments = point.data.orbit, solution_at(point), len(self.modes)
        if solution.size < NEGLIGIBLE and not self.system.forced:
            return None  # it has collapsed onto a point, which repeats after any time
        most = max(
            4,
            int(abs(self.shift[-1])),
            segments // (1 if any(self.jumps) else 2),
            min(len(orbit) // STEPS_PER_TURN, MOST_TURNS),
        )
        clear = float(point.data.durations[0]) / 2 * bool(self.system.surfaces)  # of any jump
        error = (
            min(SAME, solution.size / 100) + 3 * TOLERANCE
        )  # of a solution that is barely solved
        for turns in range(most, 1, -1):
            shift = self.shift / turns
            if shift[-1] % 1 or (segments % turns and self.junctions):
                continue
            time = solution.period / turns
            gap = orbit.at(time + clear) - orbit.at(clear) - shift
            repeats = self.modes == self.modes[: segments // turns] * turns or segments == 1
            if repeats and np.abs(gap).max() < tolerance * solution.size + error:
                return self.recut(
                    point, self.spans(point)[: segments // turns] or orbit.spans(0, time)
                )
        return None

    def slow_arrival(self, point: Point[Self]) -> Junction | None:
        """Where it has all but come to rest as it reaches a threshold."""
        least = COASTING * np.abs(point.data.orbit.velocities).max()
        arrivals = ((j, before) for j, before, _ in point.data.at_junctions if j.arrivals)
        return next((j for j, before in arrivals if np.abs(before.rates).max() < least), None)

    def is_astray(self, point: Point[Self]) -> bool:
        """Whether it runs twice round the cycle whose doubling its branch ends in."""
        half = len(self.modes) // 2
        may_repeat = self.modes[:half] == self.modes[half : 2 * half] and self.shift[-1] % 2 == 0
        if not (may_repeat and self.system.may_be_chaotic):
            return False
        orbit, clear = point.data.orbit, float(point.data.durations[0]) / 2
        gap = orbit.at(clear + orbit.end / 2) - orbit.at(clear) - self.shift / 2
        return bool(np.abs(gap).max() < SAME) and self.primitive(point) is not None

    def slivers(self, point: Point[Self]) -> Array:
        """Which segments lie between events that seem simultaneous."""
        return self.passes_corner & (np.abs(self.lengths(point.u)) < SLIVER * self.period(point))

    def is_coincidence(self, point: Point[Self]) -> bool:
        """Whether events that seem simultaneous part along the branch, as those by symmetry do not.

        Beside a corner, a segment can be as short as the square of the way there.
        """
        slivers = self.slivers(point)
        keys = [
            OrbitTest(Condition.CORNER, each.segment, other)
            for each in self.junctions
            for other in each.companions
        ]
        if self.free != 1 or not (keys or slivers.any()):
            return False
        way = point.tangent if point.tangent.size else point.heading().tangent
        for step in self.nudge * np.array([10, -10, 1, -1]):
            if (
                ahead := correct_along(self, point.u + step * way, way, tolerance=EXACT)
            ) is not None:
                have_parted = any(self.conditions(ahead)[key] < SAME / 2 for key in keys)
                return have_parted or bool(np.any(slivers & ~self.slivers(ahead)))
        return False

    def simplest(self, point: Point[Self]) -> Point[Self] | None:
        """A solution at fixed parameters as a single turn, and with simultaneous events as one."""
        simpler = self.primitive(point)
        if (
            simpler is None
            and (slivers := self.slivers(point)).any()
            and not self.is_coincidence(point)
        ):
            simpler = self.recut(point, list(compress(self.spans(point), ~slivers)))
        if simpler is None:
            return point
        found = solve_in_place(simpler, simpler.guess, rough=True)
        return None if found is None else simpler.simplest(found)

    def _may_fold(self, point: Point[Self]) -> bool:
        """Whether a turn of the branch in the parameter can be a fold."""
        # The parameter moves as the square of an impact's speed, and so turns at each grazing.
        for key, speed in self.conditions(point).items():
            is_impact = key.condition == Condition.INCOMING and key.switch in self.system.walls
            if is_impact and abs(speed) < SAME:
                return False
        # In a canard it stands still to rounding. Only a huge multiplier can hide one at 1.
        sizes = np.abs(self.multipliers(point))
        may_hide = len(sizes) > 1 and sizes.max() > 1
        if may_hide or np.any(np.abs(np.log(sizes)) < FAR_FROM_ONE):
            return True
        # At a very tight fold the multiplier is all error, but the branch clearly turns.
        steps = np.outer([-1, 1], self.nudge / 10 * point.tangent)
        beside = [correct_along(self, point.u + step, point.tangent) for step in steps]
        before, after = (
            each.tangent[-1] if each and self.is_valid(each) else 0.0 for each in beside
        )
        return bool(before * after < 0 and min(abs(before), abs(after)) > CRITICAL)

    def special_point(self, point: Point[Self], key: Key) -> SpecialPoint | None:
        """The bifurcations that keep the word. Those that change it are in `rewriting`."""
        values, z = self.multipliers(point), self.z(point)
        details: Details = {"word": self.word}
        # Two equal multipliers that pass 1 or -1 together change the sign of the test for a torus.
        at_one, at_minus_one = (np.sum(np.abs(values - each) < SAME) for each in (1, -1))
        if key in (MULTIPLE, TORUS) and at_one > 1:
            summary = f"{at_one} multipliers of the {self.word} cycle pass 1"
            special = SpecialPoint(BRANCH_POINT, point, key, z, summary, details)
            special.may_bear_cycles, special.unstarted = True, [Unstarted("a branch through it")]
            return special
        if key == BRANCH_POINT:
            summary = f"two branches of {self.word} cycles cross"
            return SpecialPoint(
                BRANCH_POINT, point, key, z, summary, details, emerging_branches=switch_branches
            )
        if key == FOLD and not self._may_fold(point):
            return None
        if key == FOLD or (key == SINGULAR and np.any(np.abs(values - 1) < CRITICAL)):
            if (
                key == SINGULAR
                and self.orders(point) > 1
                and np.abs(point.tangent[-self.free :]).max() > CRITICAL
            ):
                summary = f"the simultaneous events of the {self.word} cycle can part"
                return SpecialPoint(
                    BRANCH_POINT, point, key, z, summary, details, may_bear_cycles=True
                )
            summary = f"two {self.word} cycles meet and vanish"
            return SpecialPoint(FOLD, point, SINGULAR, z, summary, details)
        passes = key == DOUBLING and np.any(np.abs(values + 1) < CRITICAL)
        if passes or (key in (MULTIPLE, TORUS) and at_minus_one > 1):
            summary = f"a multiplier of the {self.word} cycle passes -1"
            if at_minus_one > 1:
                summary = f"{at_minus_one} multipliers of the {self.word} cycle pass -1"
            return SpecialPoint(
                DOUBLING,
                point,
                key,
                z,
                summary,
                details,
                emerging_branches=lambda origin: doubled_cycles(origin, point),
            )
        on_circle = values[(np.abs(np.abs(values) - 1) < SAME) & (values.imag > SAME)]
        if key in (MULTIPLE, TORUS) and on_circle.size:
            details["angle"] = float(np.angle(on_circle[0]))
            summary = f"two multipliers of the {self.word} cycle cross the unit circle"
            return SpecialPoint(TORUS, point, key, z, summary, details)
        return None


def is_cycle(point: SetPoint) -> TypeGuard[Point[Cycle]]:
    return isinstance(point.problem, Cycle)
