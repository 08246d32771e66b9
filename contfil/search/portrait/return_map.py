"""Nested planar cycles, stable or not, from the return map on a ray out of their centre."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np

from contfil.continuation.problem import Point
from contfil.flow.integration import Integration
from contfil.flow.polynomials import evaluate, refine_root
from contfil.flow.system import System
from contfil.flow.trajectory import Trajectory
from contfil.results.base import Array
from contfil.search.orbits.approach import attracts
from contfil.search.orbits.known import KnownSets
from contfil.search.orbits.starts import launch_from
from contfil.search.scales import BESIDE, NEAR
from contfil.sets.base import solution_at
from contfil.sets.cycles.cycle import is_cycle
from contfil.sets.points.rest_point import RestPoint
from contfil.sets.spectrum import Stability
from contfil.tolerances import INTEGRATION, NEGLIGIBLE, SEARCH

TURN_STEPS = (40, 80, 240)  # that are allowed for one turn, in parts, since most need few
NEUTRAL = 10 * SEARCH  # a smaller drift in one turn is the error of the integration


class Turn(NamedTuple):
    """An orbit from a ray, round its centre and back to it."""

    drift: float  # of its radius
    period: float
    orbit: Trajectory  # a little longer than that


@dataclass(frozen=True)
class Ray:
    """From a centre to the farthest corner of the bounds. A radius is a share of its length."""

    system: System
    q: Array
    centre: Array
    direction: Array
    has_family: bool  # its centre is neutral, so no closer look would find a drift

    @classmethod
    def from_rest(cls, system: System, q: Array, centre: Point[RestPoint]) -> Self:
        z = centre.problem.z(centre)
        direction = np.where(z - system.low > system.high - z, system.low, system.high) - z
        # Crossing cycles cut the threshold on both sides of a point that lies on it.
        if len(sliding := centre.problem.sliding) == 1:
            # The ray is tilted off it, since an orbit may slide along it.
            along = centre.data.normals[sliding[0], ::-1] * [-1, 1]
            direction = along * (along @ direction) / (along @ along) + NEAR / 2 * direction
        return cls(system, q, z, direction, solution_at(centre).stability == Stability.NEUTRAL)

    def at(self, radius: float) -> Array:
        return self.centre + radius * self.direction

    def turn(self, radius: float, sense: int = 1, rtol: float = SEARCH / 100) -> Turn | None:
        integration = launch_from(self.system.facing(sense), self.at(radius), self.q, rtol=rtol)
        angle, parts = 0.0, []
        for steps in TURN_STEPS:
            if integration.outcome is not None or not len(orbit := integration.advance(steps)):
                break
            parts.append(orbit)
            times, places = self._along(orbit)
            angles = angle + np.cumsum(np.angle(places[1:] / places[:-1]))
            if (full := np.flatnonzero(np.abs(angles) >= 2 * np.pi)).size:
                period, returned = self._cut(orbit, times[full[0] : full[0] + 2])
                return Turn(returned - radius, period, Trajectory.join(parts))
            rests = abs(places[-1] - places[len(places) * 3 // 4]) < BESIDE / 10
            if rests or integration.is_cornered:
                break
            angle = angles[-1]
        return None

    def drift(self, radius: float) -> int:
        """1 where the orbit from a radius comes round farther out, -1 farther in, else 0."""
        for sense in (1, -1):
            for rtol, error in ((SEARCH, NEUTRAL), (INTEGRATION, NEGLIGIBLE)):
                if (turn := self.turn(radius, sense, rtol)) is None:
                    break
                if abs(turn.drift) > error:
                    return sense * int(np.sign(turn.drift))
                if self.has_family or rtol == INTEGRATION:
                    return 0
        return 0

    def cuts(self, orbit: Trajectory) -> list[float]:
        """The radii at which an orbit crosses the ray."""
        times, places = self._along(orbit)
        below = places.imag < 0
        crossings = np.flatnonzero((below[1:] != below[:-1]) & (places.real[1:] > 0))
        return [self._cut(orbit, times[index : index + 2])[1] for index in crossings]

    def _along(self, orbit: Trajectory) -> tuple[Array, Array]:
        """Times, and states as complex numbers with the centre at 0 and the ray's end at 1."""
        times, states = orbit.samples()
        places = (np.vstack([states, orbit.last_point]) - self.centre) @ [1, 1j]
        return np.append(times, orbit.end), places / complex(*self.direction)

    def _cut(self, orbit: Trajectory, bracket: Array) -> tuple[float, float]:
        """The time and the radius at which an orbit crosses the ray between two samples."""
        step = orbit.step_at(bracket.mean())
        terms = orbit.states[step] @ [1, 1j] / complex(*self.direction)
        terms[0] -= complex(*self.centre) / complex(*self.direction)
        low, high = (bracket - orbit.start[step]) / orbit.length[step]
        at = refine_root(terms.imag, (low + high) / 2, low, high, 3)
        return float(orbit.start[step] + at * orbit.length[step]), float(evaluate(terms.real, at))


def starts_near_cycles(
    sets: KnownSets, centre: Point[RestPoint], count: int, shift: float
) -> Iterator[Integration]:
    """An orbit toward each unknown cycle that the map shows at `count` radii.

    The radii are offset by a `shift` in [0, 1).
    """
    ray = Ray.from_rest(sets.system, sets.q, centre)
    # Denser near the centre, where cycles are small.
    radii = [BESIDE, *((np.arange(count) + shift) / count) ** 1.5 + 2 * BESIDE]
    inner = -1 if attracts(centre, 1) else 1 if attracts(centre, -1) else 0
    drifts = [inner, *map(ray.drift, radii[1:])]
    decided = [(radius, drift) for radius, drift in zip(radii, drifts, strict=True) if drift]
    cuts = [cut for point in sets.known if is_cycle(point) for cut in ray.cuts(point.data.orbit)]
    for (low, below), (high, above) in pairwise(decided):
        between = [cut for cut in cuts if low < cut < high]
        if (len(between) % 2 == 1) == (below != above):
            continue
        # Just beside each known cycle the drift is known too, which isolates the missing one.
        beside = [cut * (1 + side * NEAR / 2) for cut in sorted(between) for side in (-1, 1)]
        ends = [(low, below), *((radius, ray.drift(radius)) for radius in beside), (high, above)]
        for (a, first), (b, second) in zip(ends[::2], ends[1::2], strict=True):
            if first * second < 0 and a < b:
                yield _close_in(ray, a, b, first)


def _close_in(ray: Ray, low: float, high: float, below: int) -> Integration:
    while high > (1 + NEAR / 2) * low:
        middle = np.sqrt(low * high)
        drift = ray.drift(middle)  # with none, it is on the cycle as far as can be told
        low, high = (low if drift == -below else middle), (high if drift == below else middle)
    # Outward drift inside a cycle makes it attract; otherwise it attracts in reversed time.
    return launch_from(ray.system.facing(below), ray.at(low), ray.q)
