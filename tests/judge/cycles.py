"""A cycle by shooting with the true flow, which is told nothing of the cycle's word."""

from functools import reduce
from typing import NamedTuple

import numpy as np

from judge.orbits import TIGHT, Orbit
from judge.solutions import Solution
from judge.system import Undecided
from judge.words import part_durations, word_of

MOST_STEPS = 40_000  # in one period
NEUTRAL = 1e-6  # the logarithm of a multiplier that is too near the unit circle to call
LOSING = 5e8  # a multiplier beside which the others are lost to rounding
EXTINCT = 1e-10  # a population that stays below this is zero but for rounding
SEAM = 1e-8  # of the period
MOST_TURNS = 16
CLOSED = 1e-6  # of a cycle's size


class Node(NamedTuple):
    t: float
    z: np.ndarray
    mode: tuple


class Shooting:
    """The unknowns are the state at each node, the time to the next if unforced, and q."""

    precision = 3e-8

    def __init__(self, system, nodes, period, q, tolerance=TIGHT):
        self.system, self.nodes, self.period, self.tolerance = system, nodes, period, tolerance
        z = np.array([node.z for node in nodes])
        self.durations = np.diff([*(node.t for node in nodes), nodes[0].t + period])
        self.on_axis = system.populations & (np.abs(z).max(axis=0) == 0)
        self.steps = 0  # taken so far
        # A population is judged by its own size.
        self.sizes = np.where(system.populations & (z != 0), np.abs(z), 1.0)
        times = [] if system.forced else self.durations / period
        self.anchor(np.array([*(z / self.sizes).ravel(), *times, q]))

    def anchor(self, u):
        """Lay each node's section through `u`, across the flow."""
        self.start, states = u, u[: self.sizes.size].reshape(self.sizes.shape) * self.sizes
        rates = [
            self.system.motion(node.mode).rates(float(u[-1]), node.t, z)
            for node, z in zip(self.nodes, states, strict=True)
        ]
        normals = rates / self.sizes
        self.normals = normals / (np.linalg.norm(normals, axis=1, keepdims=True) + 1e-300)

    def _pieces(self, u):
        system, count = self.system, len(self.nodes)
        z = u[: self.sizes.size].reshape(count, -1) * self.sizes * ~self.on_axis
        durations = self.durations if system.forced else self.period * u[self.sizes.size : -1]
        if not np.all((durations > 0) & (durations < 10 * self.period)):
            raise Undecided("Newton's method does not converge")
        steps = MOST_STEPS
        for node, start, duration in zip(self.nodes, z, durations, strict=True):
            orbit = Orbit(system, u[-1], node.t, start, node.mode, self.tolerance, linear=True)
            if not orbit.run(node.t + duration, steps):
                raise Undecided("one period takes too many steps")
            steps, self.steps = steps - orbit.steps, self.steps + orbit.steps
            yield orbit

    def evaluate(self, u):
        system, (count, size) = self.system, self.sizes.shape
        pieces, steps, maps = list(self._pieces(u)), [], []
        residual, slopes = np.zeros(len(u) - 1), np.zeros((len(u) - 1, len(u)))
        memories = [j for j, switch in enumerate(system.switches) if switch.hysteresis]
        for k, piece in enumerate(pieces):
            after = (k + 1) % count
            own, following = (slice(j * size, (j + 1) * size) for j in (k, after))
            if any(piece.mode[j] != pieces[after].segments[0].mode[j] for j in memories):
                raise Undecided("a switch with hysteresis does not return to its value")
            changes = piece.slopes / self.sizes[after, :, None]
            step = changes[:, :-1] * self.sizes[k]
            steps.append(step)
            residual[own] = piece.z / self.sizes[after] - u[following]
            slopes[own, own], slopes[own, -1] = step, changes[:, -1]
            slopes[own, following] -= np.eye(size)
            if not system.forced:
                row, rates = count * size + k, piece.rates / self.sizes[after]
                residual[row] = self.normals[k] @ (u[own] - self.start[own])
                slopes[own, row], slopes[row, own] = self.period * rates, self.normals[k]
                with np.errstate(all="ignore"):  # from section to section
                    step = step - np.outer(rates, self.normals[after] @ step) / (
                        self.normals[after] @ rates
                    )
            maps.append(step * ~np.isin(np.arange(size), system.whole)[:, None])
        if not np.isfinite(slopes).all() or not np.isfinite(maps).all():
            raise Undecided("the orbit has no linearisation")
        return self._described(u, residual, slopes, pieces, steps, maps)

    def _described(self, u, residual, slopes, pieces, steps, maps):
        system = self.system
        segments = [segment for piece in pieces for segment in piece.segments]
        # A node right on a junction leaves a trace of the other mode at the orbit's end.
        least = SEAM * sum(segment.duration for segment in segments)
        seen = [
            segment
            for piece in pieces
            for k, segment in enumerate(piece.segments)
            if segment.resets or segment.duration > least or 0 < k < len(piece.segments) - 1
        ]
        extents = np.array([piece.extent for piece in pieces])
        low, high = extents[:, 0].min(axis=0), extents[:, 1].max(axis=0)
        multipliers = _multipliers(maps)[: system.size - (not system.forced) - len(system.whole)]
        growth = np.log(np.abs(multipliers) + 1e-300)
        lost = _are_lost(multipliers)
        tests = {("multiplier", k): g for k, g in enumerate(growth) if abs(g) < 10 and not lost}
        for piece in pieces:
            for name, margin in piece.margins.items():
                tests[name,] = min(margin, tests.get((name,), np.inf))
        kinks = (value for piece in pieces for value in piece.kinks)
        tests |= {("corner", k): value for k, value in enumerate(kinks)}
        # Each has its own test, or a short one that stays would hide one that vanishes.
        tests |= {
            ("segment", k): time for k, time in enumerate(part_durations(system, segments)) if time
        }
        if not system.forced:
            tests["amplitude",] = np.linalg.norm(high - low)
        growing, neutral = int(np.sum(growth > NEUTRAL)), np.any(np.abs(growth) <= NEUTRAL)
        stable = False if growing else None if neutral else True
        if system.sense < 0:  # what slides in reversed time escapes in true time
            stable = False if np.any(growth < -NEUTRAL) else None if neutral or lost else True
        period = sum(segment.duration for segment in segments) * system.time_unit(u[-1])
        return Solution(
            *(self, u, residual, slopes, "cycle", word_of(system, seen), low, high, period),
            spectrum=multipliers,
            stable=stable,
            index=None if neutral or lost else (growing,),
            tests=tests,
            pieces=pieces,
            modes=tuple(segment.mode for segment in segments),
            growth=np.abs([maps, steps]).max(),
        )


def _multipliers(maps):
    """The eigenvalues of a product, the largest first. Its size is kept apart against overflow."""
    sizes = [np.abs(each).max() or 1.0 for each in maps]
    product = reduce(np.matmul, [each / size for each, size in zip(maps, sizes, strict=True)][::-1])
    values = np.linalg.eigvals(product).astype(complex) * np.exp(min(np.log(sizes).sum(), 700))
    return values[np.argsort(-np.abs(values))]


def _are_lost(multipliers):
    return len(multipliers) > 1 and abs(multipliers[0]) > LOSING


def has_lost_multipliers(solution):
    return solution.kind == "cycle" and _are_lost(solution.spectrum)


def turns(cycle):
    """How many times a closed orbit runs through its least period."""
    system, first = cycle.problem.system, cycle.problem.nodes[0]
    period = cycle.period / system.time_unit(cycle.q)
    samples = [sample for piece in cycle.pieces for sample in piece.samples]
    modes = [piece.segments[k].mode for piece in cycle.pieces for _, _, k in piece.samples]
    times, start = np.array([t for t, _, _ in samples]), samples[0][1]
    sizes = np.where(system.populations & (start != 0), np.abs(start), 1.0)
    allowed = CLOSED * max(np.max((cycle.high - cycle.low) / np.maximum(sizes, cycle.high)), 1e-2)
    for count in range(MOST_TURNS, 1, -1):
        if system.forced and round(period) % count:
            continue
        end = first.t + period / count
        k = max(np.searchsorted(times, end) - 1, 0)
        step = np.abs(samples[min(k + 1, len(times) - 1)][1] - samples[k][1]).max()
        if np.abs(samples[k][1] - start).max() <= 2 * step + allowed:
            orbit = Orbit(system, cycle.q, *samples[k][:2], modes[k])
            orbit.run(end, MOST_STEPS)
            if np.abs((orbit.z - start) / sizes).max() < allowed:
                return count
    return 1
