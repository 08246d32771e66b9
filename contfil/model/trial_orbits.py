"""Bounds for a model whose file gives none, from a few rough orbits."""

import math
import warnings
from collections.abc import Callable, Sequence
from functools import partial

from contfil.model.model import Range
from contfil.model.system import Programs

# XPPAUT's default duration of 20 often ends inside the transient.
_LEAST_DURATION = 200.0
# An orbit that is still spreading may only be slow, so it is given longer.
_STRETCHES = (1, 30, 1000)
# Operations for one orbit, about a tenth of a second. A large model gets a shorter orbit.
_WORK = 400_000
_RTOL = 1e-4
# A switch is smoothed over this share of its value at the start, so that sliding is only stiff.
_LAYER = 1e-3
# An orbit whose range widens by this factor in the second half of its time is running away.
_RUNAWAY = 1.5
# Faster than any low power of the time. The range covered then says nothing of the scale.
_EXPLOSION = 20.0
# No state in any units is this large, and the margin must not overflow.
_BLOW_UP = 1e60
# Added on each side, as a share of the range seen: other parameter values reach further.
_MARGIN = 0.5

Field = Callable[[float, Sequence[float]], Sequence[float]]
Sample = tuple[float, list[float]]
Samples = list[Sample]
Land = Callable[[Sample, Sample], Samples]


class _OutOfWork(Exception):
    """Ends an orbit from inside the solver, which may try one step without end."""


def trial_bounds(
    programs: Programs, start: Sequence[float], p: Sequence[float], duration: float
) -> dict[str, Range]:
    """A range around each state's values on the trial orbits on which it stays bounded.

    A state that runs away on all of them, as a clock does, gets the range that it covers from
    `start` within `duration`. It gets none if it explodes there.
    """
    evaluations = _WORK // (2 * len(programs.rates.nodes))
    seen: list[list[float]] = [[] for _ in start]
    land = partial(_landing, programs, p)
    # The second start is for a first that is an equilibrium, or lies on an invariant axis.
    for x in (start, [0.9 * value or 0.1 for value in start]):
        for field in _fields(programs, x, p):
            orbit = _long_orbit(field, land, x, max(duration, _LEAST_DURATION), evaluations)
            for state, values in enumerate(seen):
                if _spreads_less(orbit, state, _RUNAWAY):
                    values.extend(point[state] for _, point in orbit)
    if not all(seen):
        orbit = _orbit(_fields(programs, start, p)[-1], land, start, duration, evaluations)
        for state, values in enumerate(seen):
            if not values and (state in programs.held or _spreads_less(orbit, state, _EXPLOSION)):
                values.extend(x[state] for _, x in orbit)
    return {name: _widen(found) for name, found in zip(programs.states, seen, strict=True) if found}


def _fields(programs: Programs, start: Sequence[float], p: Sequence[float]) -> list[Field]:
    """The fields with all switches off and all on, then the switched one.

    The first two take over when the thresholds move away.
    """
    off, on = ([weight] * len(programs.switches) for weight in (0.0, 1.0))

    def held(weights: Sequence[float]) -> Field:
        return lambda t, x: programs.rates.run(x, p, t, weights)

    if all(switch.reset for switch in programs.switches):
        return [held(off)]
    layers = [_LAYER * abs(level) or _LAYER for level in programs.levels.run(start, p, 0.0, off)]

    def switched(t: float, x: Sequence[float]) -> Sequence[float]:
        levels = zip(programs.levels.run(x, p, t, off), layers, strict=True)
        return held([min(max(0.5 + level / layer, 0.0), 1.0) for level, layer in levels])(t, x)

    return [held(off), held(on), switched]


def _landing(programs: Programs, p: Sequence[float], old: Sample, new: Sample) -> Samples:
    """The two ends of a jump, where a step has passed the surface of a reset."""
    off, count = [0.0] * len(programs.switches), len(programs.states)
    for place, switch in enumerate(programs.switches):
        if switch.reset:
            a, b = (programs.levels.run(x, p, t, off)[place] for t, x in (old, new))
            if a < 0 < b:
                share = a / (a - b)
                t = old[0] + share * (new[0] - old[0])
                x = [u + share * (v - u) for u, v in zip(old[1], new[1], strict=True)]
                first = count * programs.resets.index(switch.name)
                return [(t, x), (t, list(programs.jumps.run(x, p, t)[first : first + count]))]
    return []


def _long_orbit(
    field: Field, land: Land, start: Sequence[float], duration: float, evaluations: int
) -> Samples:
    for stretch in _STRETCHES:
        orbit = _orbit(field, land, start, stretch * duration, evaluations)
        finished = orbit and orbit[-1][0] == stretch * duration
        if not finished or all(_spreads_less(orbit, i, _RUNAWAY) for i in range(len(start))):
            break
    return orbit


def _orbit(
    field: Field, land: Land, start: Sequence[float], duration: float, evaluations: int
) -> Samples:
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
            if solver.status == "failed" or not sum(map(abs, x)) < _BLOW_UP:
                return []
            if jump := land(samples[-1], (solver.t, x)):
                samples += jump
                solver = LSODA(counted, *jump[-1], duration, rtol=_RTOL, atol=atol)
            else:
                samples.append((solver.t, x))
    return samples


def _spreads_less(orbit: Samples, state: int, factor: float) -> bool:
    """Whether the second half of the time widens a state's range by at most `factor`."""
    if len(orbit) < 2:
        return False
    whole = [x[state] for _, x in orbit]
    early = [x[state] for t, x in orbit if t <= orbit[-1][0] / 2]
    return max(whole) - min(whole) <= factor * (max(early) - min(early)) + _RTOL * abs(early[0])


def _widen(values: Sequence[float]) -> Range:
    """A round range with a margin. A state that is never negative is a population, from 0."""
    low, high = min(values), max(values)
    if low >= -_RTOL * high:
        low = 0.0
    margin = _MARGIN * (high - low if high - low > 1 / _BLOW_UP else abs(low) + 1)
    digits = -math.floor(math.log10(margin))
    return round(low - margin, digits) if low else 0.0, round(high + margin, digits)
