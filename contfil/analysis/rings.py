"""Nested planar cycles, stable or not, from the return map on a ray out of their centre."""

from itertools import pairwise

import numpy as np

from contfil.analysis.fates import Watch, attracts, launch
from contfil.continuation.problem import Point
from contfil.flow.system import System
from contfil.flow.trace import Trace
from contfil.results.base import Array
from contfil.sets.cycle import Cycle

CHUNKS = (40, 80, 240)  # steps allowed for one turn
INNERMOST = 1e-4  # of the ray's length
BISECTIONS = 7
TILT = 0.01  # off the threshold, along which an orbit may slide
NEUTRAL = 1e-7  # a smaller drift in one turn is the error of the integration


def scan_rings(watch: Watch, centre: Point, count: int, shift: float) -> None:
    """Look for cycles round `centre` at `count` radii, offset by a `shift` in [0, 1)."""
    system, z = watch.system, centre.problem.z(centre)
    corner = np.where(z - system.low > system.high - z, system.low, system.high)
    ray = corner - z
    if centre.problem.mode == 0:  # crossing cycles cut the threshold on both sides of the point
        along = centre.data.normal[::-1] * [-1, 1]
        ray = along * (along @ ray) / (along @ along) + TILT * ray
    # Denser near the centre, where cycles are small.
    radii = [INNERMOST, *((np.arange(count) + shift) / count) ** 1.5 + 2 * INNERMOST]
    inner = -1 if attracts(centre, 1) else 1 if attracts(centre, -1) else 0
    drifts = [inner, *(_drift(system, watch.q, z, ray, radius) for radius in radii[1:])]
    decided = [(radius, drift) for radius, drift in zip(radii, drifts, strict=True) if drift]
    cuts = [
        cut
        for point in watch.known
        if isinstance(point.problem, Cycle)
        for cut in _cuts(point.data.trace, z, ray)
    ]
    for (low, below), (high, above) in pairwise(decided):
        between = [cut for cut in cuts if low < cut < high]
        if (len(between) % 2 == 1) == (below != above):
            continue
        # Just beside each known cycle the drift is known too, which isolates the missing one.
        samples = [
            (r, _drift(system, watch.q, z, ray, r))
            for cut in sorted(between)
            for r in (0.99 * cut, 1.01 * cut)
        ]
        stations = [(low, below), *samples, (high, above)]
        for (a, first), (b, second) in zip(stations[::2], stations[1::2], strict=True):
            if first * second < 0 and a < b:
                _close_in(watch, z, ray, a, b, first)


def _close_in(watch: Watch, z: Array, ray: Array, low: float, high: float, below: int) -> None:
    for _ in range(BISECTIONS):
        middle = np.sqrt(low * high)
        if _drift(watch.system, watch.q, z, ray, middle) == below:
            low = middle
        else:
            high = middle
    # Outward drift inside a cycle makes it attract; otherwise it attracts in reversed time.
    watch.fate(launch(watch.system.facing(below), z + low * ray, watch.q))


def _drift(system: System, q: Array, centre: Array, ray: Array, radius: float) -> int:
    """1 where the orbit from a point of the ray comes round farther out, -1 farther in, else 0."""
    for sense in (1, -1):
        flight, angle = launch(system.facing(sense), centre + radius * ray, q), 0.0
        for steps in CHUNKS:
            if flight.status is not None or not len(trace := flight.advance(steps)):
                break
            times, places = _along(trace, centre, ray)
            angles = angle + np.cumsum(np.angle(places[1:] / places[:-1]))
            if (full := np.flatnonzero(np.abs(angles) >= 2 * np.pi)).size:
                change = _cut(trace, centre, ray, times[full[0] : full[0] + 2]) - radius
                return sense * int(np.sign(change)) if abs(change) > NEUTRAL else 0
            if abs(places[-1] - places[len(places) * 3 // 4]) < 1e-5:
                break  # it has come to rest
            angle = angles[-1]
    return 0


def _along(trace: Trace, centre: Array, ray: Array) -> tuple[Array, Array]:
    """Times, and states as complex numbers with the centre at 0 and the end of the ray at 1."""
    times, states = trace.samples()
    states = np.vstack([states, trace.dense[-1, :, :2].sum(axis=0)])
    return np.append(times, trace.end), (states - centre) @ [1, 1j] / complex(*ray)


def _cuts(trace: Trace, centre: Array, ray: Array) -> list[float]:
    """The radii at which a trace crosses the ray."""
    times, places = _along(trace, centre, ray)
    below = places.imag < 0
    crossings = np.flatnonzero((below[1:] != below[:-1]) & (places.real[1:] > 0))
    return [_cut(trace, centre, ray, times[index : index + 2]) for index in crossings]


def _cut(trace: Trace, centre: Array, ray: Array, bracket: Array) -> float:
    """The radius at which a trace crosses the ray between two neighbouring samples."""
    step = trace.step_at(bracket.mean())
    terms = (trace.dense[step, ::-1, :2] @ [1, 1j] / complex(*ray)).tolist()
    terms[-1] -= complex(*centre) / complex(*ray)
    low, high = ((bracket - trace.start[step]) / trace.length[step]).tolist()
    at = (low + high) / 2
    for _ in range(5):
        value = slope = 0j
        for term in terms:
            value, slope = value * at + term, slope * at + value
        at = min(max(at - value.imag / (slope.imag or np.inf), low), high)
    return value.real
