"""Hopf bifurcations of a side's field or of the sliding field, and the cycles that they bear."""

from collections.abc import Iterable
from dataclasses import replace
from itertools import product

import numpy as np

from contfil.continuation.newton import correct_along
from contfil.continuation.problem import Point
from contfil.results.base import Array
from contfil.sets.base import Event, Seed
from contfil.sets.chain import Pieces
from contfil.sets.cycle import SMALL, Cycle

HOPF = "hopf"
FIRST_PIECES = 4


def critical_pair(point: Point) -> tuple[float, Array, Array] | None:
    """The frequency, and the right and left eigenvectors, of a pair on the imaginary axis."""
    _, matrix = point.problem.linearisation(point)
    values, vectors = np.linalg.eig(matrix)
    which = np.argmin(np.where(values.imag > 0, np.abs(values.real) / np.abs(values), np.inf))
    if not abs(values[which].real) < 1e-4 * values[which].imag:
        return None
    return values[which].imag, vectors[:, which], np.linalg.pinv(vectors)[which]


def lyapunov_coefficient(point: Point) -> float:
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


def hopf_event(kind: str, point: Point, admissible: bool) -> Event | None:
    pair = critical_pair(point)
    if pair is None:
        return None  # a neutral saddle
    problem, coefficient = point.problem, lyapunov_coefficient(point)
    flat = abs(coefficient) * problem.system.scale.min() ** 2 < 1e-10
    criticality = "degenerate" if flat else "supercritical" if coefficient < 0 else "subcritical"
    details: dict[str, str | float] = {
        "mode": problem.word,
        "frequency": float(pair[0]),
        "lyapunov": coefficient,
        "criticality": criticality,
    }
    summary = f"{criticality}, first Lyapunov coefficient {coefficient:.6g}"
    event = Event(kind, point, HOPF, problem.z(point), summary, details, admissible)
    return replace(event, births=_cycles) if admissible else event


def _cycles(event: Event) -> Iterable[Seed]:
    point, problem = event.point, event.point.problem
    pair = critical_pair(point)
    assert pair is not None
    system, period = problem.system, 2 * np.pi / pair[0]
    vector = problem.linearisation(point)[0] @ pair[1]
    vector = vector * np.exp(-0.5j * np.angle(vector @ vector))  # start on the long axis
    shape = np.outer(np.exp(2j * np.pi * np.arange(FIRST_PIECES) / FIRST_PIECES), vector).real
    if event.station.escaping:  # cycles on an escaping part slide in reversed time
        system, shape = system.reversed, np.roll(shape[::-1], 1, axis=0)
    modes, durations = np.full(FIRST_PIECES, problem.mode), np.full(FIRST_PIECES, period)
    for radius in (SMALL, SMALL / 10, SMALL / 100, 10 * SMALL):
        pieces = Pieces(event.z + radius * shape, modes, durations / FIRST_PIECES)
        cycle = Cycle(system, pieces, event.q, linear=True)
        outward = np.concatenate([shape.ravel(), np.zeros(1 + system.free)])
        first = correct_along(cycle, cycle.guess, outward / np.linalg.norm(outward), rough=True)
        if first is not None and cycle.is_valid(first):
            start = cycle.station(first).moved_to(event.station)
            return (Seed(first, event, replace(start, period=period)),)
    event.unborn = "its cycle"
    return ()
