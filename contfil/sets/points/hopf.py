"""Hopf bifurcations of a mode's field, sliding or not, and the cycles that they bear."""

from collections.abc import Iterable
from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np

from contfil.continuation.newton import correct_along
from contfil.continuation.problem import Point
from contfil.results.base import Array
from contfil.sets.base import Details, Seed, SpecialPoint, Unstarted, solution_at
from contfil.sets.cycles.cycle import SMALL
from contfil.sets.cycles.discretisation import discretisation_of
from contfil.sets.cycles.pieces import Pieces
from contfil.sets.points.rest_point import RestPoint
from contfil.tolerances import INTEGRATION, SAME

HOPF = "hopf"
ON_AXIS = 100 * SAME  # of the frequency: a located pair's real part is below this
DEGENERATE = 10 * INTEGRATION  # a smaller Lyapunov coefficient, in scaled states, is zero
SLOW = SAME**0.5  # of the model's rate: a lower frequency may be one of zero
RADII = (SMALL, SMALL / 10, SMALL / 100, 10 * SMALL)  # of the first cycle, as they are tried


class CriticalPair(NamedTuple):
    frequency: float
    right: Array  # eigenvector
    left: Array


def critical_pair(point: Point[RestPoint]) -> CriticalPair | None:
    """The eigenvalues on the imaginary axis, if there are any."""
    values = point.problem.eigenvalues(point)
    if not values.size:
        return None
    value = values[
        np.argmin(np.where(values.imag > 0, np.abs(values.real) / np.abs(values), np.inf))
    ]
    if not abs(value.real) < ON_AXIS * value.imag:
        return None
    characteristic = point.problem.characteristic(point)
    left, _, right = (each.conj() for each in np.linalg.svd(characteristic.matrix(value)))
    scale = left[:, -1] @ characteristic.slope(value) @ right[-1]
    return CriticalPair(value.imag, right[-1], left[:, -1] / scale)


def lyapunov_coefficient(point: Point[RestPoint]) -> float:
    """The first Lyapunov coefficient, for an eigenvector of unit length in the model's states.

    This is the projection formula of Kuznetsov's Elements of Applied Bifurcation Theory. With the
    characteristic matrix it holds for delays too (Bosschaert, Janssens and Kuznetsov 2020).
    """
    problem, pair = point.problem, critical_pair(point)
    if pair is None:
        return np.nan
    system, z, matrix = problem.system, problem.z(point), problem.characteristic(point).matrix
    basis, lags = problem.linearisation(point)[0], system.delays.lags if system.delays else ()
    frequency, right, left = pair
    delays = system.delays_at(point.q)[[lag.delay for lag in lags]]

    def wave(vector: Array, harmonic: int) -> Array:
        """A direction that turns at a multiple of the frequency, with its past."""
        now = basis @ vector
        past = now[[lag.state for lag in lags]] * np.exp(-1j * harmonic * frequency * delays)
        return system.with_lags(now, past)

    def derivatives(*waves: Array) -> Array:
        total, whole = np.zeros((2, system.size), complex), system.unfolded
        for (a, u), (b, v), (c, w) in product(*([(1, v.real), (1j, v.imag)] for v in waves)):
            second, third = whole.curvature(system.with_lags(z), point.q, problem.mode, u, v, w)
            total += a * b * system.without_lags(np.array([second / 2, c * third]))
        return total @ basis

    first = wave(right, 1)
    square, cubic = derivatives(first, first, first.conj())
    mean = wave(np.linalg.lstsq(matrix(0.0), derivatives(first, first.conj(), first)[0])[0], 0)
    double = wave(np.linalg.solve(matrix(2j * frequency), square), 2)
    total = (
        cubic + 2 * derivatives(first, mean, first)[0] + derivatives(first.conj(), double, first)[0]
    )
    length = np.linalg.norm(system.scale * (basis @ right))
    return float((left @ total).real / (2 * frequency * length**2))


def hopf_point(kind: str, point: Point[RestPoint], admissible: bool) -> SpecialPoint | None:
    pair = critical_pair(point)
    if pair is None:
        return None  # a neutral saddle
    if _is_at_fold(point, pair):
        return None
    problem, coefficient = point.problem, lyapunov_coefficient(point)
    flat = abs(coefficient) * problem.system.scale.min() ** 2 < DEGENERATE
    criticality = "degenerate" if flat else "supercritical" if coefficient < 0 else "subcritical"
    details: Details = {
        "mode": problem.word,
        "frequency": float(pair.frequency),
        "lyapunov": coefficient,
        "criticality": criticality,
    }
    summary = f"{criticality}, first Lyapunov coefficient {coefficient:.6g}"
    special = SpecialPoint(kind, point, HOPF, problem.z(point), summary, details, admissible)
    if len(problem.sliding) == 1:
        special.switch = problem.sliding[0]
    if admissible:
        special.emerging_branches = lambda origin: _small_cycle(origin, point, pair)
    return special


def _is_at_fold(point: Point[RestPoint], pair: CriticalPair) -> bool:
    """Whether the pair is a double zero, which rounding splits by the root of its error."""
    problem = point.problem
    if problem.free > 1 or not point.tangent.size or pair.frequency > SLOW * problem.system.rate:
        return False
    beside = [problem.point_at(point.u + way * SAME * point.tangent) for way in (-1, 1)]
    return bool(np.prod([problem.determinant(each) for each in beside if each is not None]) < 0)


def _small_cycle(
    origin: SpecialPoint, point: Point[RestPoint], pair: CriticalPair
) -> Iterable[Seed]:
    problem, cycle_of = point.problem, discretisation_of(point.problem.system)
    count = cycle_of.least_pieces
    system, period = problem.system, 2 * np.pi / pair.frequency
    vector = problem.linearisation(point)[0] @ pair.right
    vector = vector * np.exp(-0.5j * np.angle(vector @ vector))  # start on the long axis
    shape = np.outer(np.exp(2j * np.pi * np.arange(count) / count), vector).real
    if origin.solution.escaping:  # cycles on an escaping part slide in reversed time
        system, shape = system.reversed, np.roll(shape[::-1], 1, axis=0)
    modes, durations = np.array([problem.mode] * count, int), np.full(count, period / count)
    for radius in () if system.delays and system.sense < 0 else RADII:  # a delay has no reverse
        pieces = Pieces(origin.z + radius * shape, modes, durations)
        cycle = cycle_of(system, pieces, origin.q, linear=True)
        outward = np.concatenate([shape.ravel(), np.zeros(1 + system.free)])
        first = correct_along(cycle, cycle.guess, outward / np.linalg.norm(outward), rough=True)
        if first is not None and cycle.is_valid(first):
            start = solution_at(first).moved_to(origin.solution)
            return (Seed(first, origin, replace(start, period=period)),)
    origin.unstarted.append(Unstarted("its cycle"))
    return ()
