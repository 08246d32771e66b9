"""Bounds for a model whose file gives none, from a few rough orbits."""

import math
import warnings
from collections.abc import Callable, Iterator, Sequence

from contfil.model.model import Range
from contfil.model.program import Program
from contfil.model.system import System

# XPPAUT's default duration of 20 often ends inside the transient.
_LEAST_DURATION = 200.0
# An orbit that is still spreading may only be slow, so it is given longer.
_STRETCHES = (1, 30, 1000)
# Operations for one orbit, about a tenth of a second. A large model gets a shorter orbit.
_WORK = 400_000
_RTOL = 1e-4
# The switch is smoothed over this share of its value at the start, so that sliding is only stiff.
_LAYER = 1e-3
# An orbit whose range widens by this factor in the second half of its time is running away.
_RUNAWAY = 1.5
# Added on each side, as a share of the range seen: other parameter values reach further.
_MARGIN = 0.5

Field = Callable[[float, Sequence[float]], Sequence[float]]
Samples = list[tuple[float, list[float]]]


class _OutOfWork(Exception):
    """Ends an orbit from inside the solver, which may try one step without end."""


def trial_bounds(
    system: System, start: Sequence[float], p: Sequence[float], duration: float
) -> list[Range] | None:
    """A box around the trial orbits that stay bounded, or None if none does."""
    evaluations = _WORK // (len(system.below.nodes) + len(system.above.nodes))
    # The second start is for a first that is an equilibrium, or lies on an invariant axis.
    starts = (start, [0.9 * value or 0.1 for value in start])
    points = [
        point
        for x in starts
        for field in _fields(system, x, p)
        for _, point in _bounded_orbit(field, x, max(duration, _LEAST_DURATION), evaluations)
    ]
    return [_widen(values) for values in zip(*points, strict=True)] or None


def _fields(system: System, start: Sequence[float], p: Sequence[float]) -> Iterator[Field]:
    """The switched field, and each side's alone: it takes over when the threshold moves away."""

    def alone(program: Program) -> Field:
        return lambda t, x: program.run(x, p, t)

    below, above, level = alone(system.below), alone(system.above), system.level
    yield below
    if level is None:
        return
    yield above
    layer = _LAYER * abs(level.run(start, p, 0.0)[0]) or _LAYER

    def switched(t: float, x: Sequence[float]) -> Sequence[float]:
        share = 0.5 + level.run(x, p, t)[0] / layer
        if not 0 < share < 1:
            return (above if share >= 1 else below)(t, x)
        return [a + share * (b - a) for a, b in zip(below(t, x), above(t, x), strict=True)]

    yield switched


def _bounded_orbit(
    field: Field, start: Sequence[float], duration: float, evaluations: int
) -> Samples:
    for stretch in _STRETCHES:
        orbit = _orbit(field, start, stretch * duration, evaluations)
        if _stays_bounded(orbit):
            return orbit
        if not orbit or orbit[-1][0] < stretch * duration:
            break
    return []


def _orbit(field: Field, start: Sequence[float], duration: float, evaluations: int) -> Samples:
    """The steps of an orbit, until its time or its work is spent. Empty if it breaks down."""
    from scipy.integrate import LSODA

    budget = iter(range(evaluations))

    def counted(t: float, x: Sequence[float]) -> Sequence[float]:
        if next(budget, None) is None:
            raise _OutOfWork
        return field(t, [float(value) for value in x])

    # Nearly relative control, so that a population that dips low does not turn negative.
    atol = [_RTOL**3 * (abs(value) or 1.0) for value in start]
    solver = LSODA(counted, 0.0, start, duration, rtol=_RTOL, atol=atol)
    samples = [(0.0, list(start))]
    with warnings.catch_warnings(action="ignore"):
        while solver.status == "running":
            try:
                solver.step()
            except _OutOfWork:
                break
            x = solver.y.tolist()
            if solver.status == "failed" or not math.isfinite(sum(x)):
                return []
            samples.append((solver.t, x))
    return samples


def _stays_bounded(orbit: Samples) -> bool:
    if len(orbit) < 2:
        return False
    whole = zip(*(x for _, x in orbit), strict=True)
    early = zip(*(x for t, x in orbit if t <= orbit[-1][0] / 2), strict=True)
    return all(
        max(a) - min(a) <= _RUNAWAY * (max(b) - min(b)) + _RTOL * abs(b[0])
        for a, b in zip(whole, early, strict=True)
    )


def _widen(values: Sequence[float]) -> Range:
    """A round range with a margin. A state that is never negative is a population, from 0."""
    low, high = min(values), max(values)
    if low >= -_RTOL * high:
        low = 0.0
    margin = _MARGIN * (high - low or abs(high) or 1.0)
    digits = -math.floor(math.log10(margin))
    return round(low - margin, digits) if low else 0.0, round(high + margin, digits)
