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
from contfil.sets.cycles.cycle import SMALL, Cycle
from contfil.sets.cycles.pieces import LEAST_PIECES, Pieces
from contfil.sets.points.rest_point import RestPoint
from contfil.tolerances import INTEGRATION, SAME

HOPF = "hopf"
ON_AXIS = 100 * SAME  # of the frequency: a located pair's real part is below this
DEGENERATE = 10 * INTEGRATION  # a smaller Lyapunov coefficient, in scaled states, is zero
RADII = (SMALL, SMALL / 10, SMALL / 100, 10 * SMALL)  # of the first cycle, as they are tried


class CriticalPair(NamedTuple):
    frequency: float
    right: Array  # eigenvector
    left: Array


def critical_pair(point: Point[RestPoint]) -> CriticalPair | None:
    """The eigenvalues on the imaginary axis, if there are any."""
    _, matrix = point.problem.linearisation(point)
    values, vectors = np.linalg.eig(matrix)
    if not values.size:
        return None
    which = np.argmin(np.where(values.imag > 0, np.abs(values.real) / np.abs(values), np.inf))
    if not abs(values[which].real) < ON_AXIS * values[which].imag:
        return None
    return CriticalPair(values[which].imag, vectors[:, which], np.linalg.pinv(vectors)[which])


def lyapunov_coefficient(point: Point[RestPoint]) -> float:
    """The first Lyapunov coefficient, for an eigenvector of unit length in the model's states.

    This is the projection formula of Kuznetsov's Elements of Applied Bifurcation Theory.
    """
    problem, pair = point.problem, critical_pair(point)
    if pair is None:
        return np.nan
    system, z = problem.system, problem.z(point)
    basis, matrix = problem.linearisation(point)
    frequency, right, left = pair

    def derivatives(*vectors: Array) -> Array:
        total = np.zeros((2, system.size), complex)
        parts = [[(1, (basis @ v).real), (1j, (basis @ v).imag)] for v in vectors]
        for (a, u), (b, v), (c, w) in product(*parts):
            second, third = system.curvature(z, point.q, problem.mode, u, v, w)
            total += a * b * np.array([second / 2, c * third])
        return total @ basis

    conjugate = right.conj()
    square, cubic = derivatives(right, right, conjugate)
    mean = np.linalg.lstsq(matrix, derivatives(right, conjugate, right)[0])[0]
    double = np.linalg.solve(2j * frequency * np.eye(len(matrix)) - matrix, square)
    total = (
        cubic - 2 * derivatives(right, mean, right)[0] + derivatives(conjugate, double, right)[0]
    )
    length = np.linalg.norm(system.scale * (basis @ right))
    return float((left @ total).real / (2 * frequency * length**2))


def hopf_point(kind: str, point: Point[RestPoint], admissible: bool) -> SpecialPoint | None:
    pair = critical_pair(point)
    if pair is None:
        return None  # a neutral saddle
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


def _small_cycle(
    origin: SpecialPoint, point: Point[RestPoint], pair: CriticalPair
) -> Iterable[Seed]:
    problem, count = point.problem, LEAST_PIECES
    system, period = problem.system, 2 * np.pi / pair.frequency
    vector = problem.linearisation(point)[0] @ pair.right
    vector = vector * np.exp(-0.5j * np.angle(vector @ vector))  # start on the long axis
    shape = np.outer(np.exp(2j * np.pi * np.arange(count) / count), vector).real
    if origin.solution.escaping:  # cycles on an escaping part slide in reversed time
        system, shape = system.reversed, np.roll(shape[::-1], 1, axis=0)
    modes, durations = np.array([problem.mode] * count, int), np.full(count, period / count)
    for radius in RADII:
        pieces = Pieces(origin.z + radius * shape, modes, durations)
        cycle = Cycle(system, pieces, origin.q, linear=True)
        outward = np.concatenate([shape.ravel(), np.zeros(1 + system.free)])
        first = correct_along(cycle, cycle.guess, outward / np.linalg.norm(outward), rough=True)
        if first is not None and cycle.is_valid(first):
            start = solution_at(first).moved_to(origin.solution)
            return (Seed(first, origin, replace(start, period=period)),)
    origin.unstarted.append(Unstarted("its cycle"))
    return ()
