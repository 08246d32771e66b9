"""Everything that exists at one parameter point, found without being told where to look."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from contfil.analysis.fates import Fate, Watch, attracts, is_rest, launch
from contfil.analysis.rings import scan_rings
from contfil.continuation.problem import Point
from contfil.flow.orbit import Flight
from contfil.flow.system import System, scatter
from contfil.flow.trace import Trace
from contfil.results.base import Array
from contfil.sets.connection import Saddle
from contfil.sets.equilibrium import Equilibrium
from contfil.sets.pseudo_equilibrium import PseudoEquilibrium
from contfil.sets.rest import PointSet
from contfil.sets.tangency import Tangency

OFFSET = 1e-5  # of the bounds' width, from a saddle along an eigenvector
PROBE_RTOL = 1e-11  # the cycles that a probe looks for are tiny


def point_sets(system: System) -> list[PointSet]:
    if system.forced:
        return []
    problems: list[PointSet] = [Equilibrium(system, side) for side in system.sides]
    if system.switched:
        problems.append(PseudoEquilibrium(system))
        problems += [Tangency(system, side) for side in system.sides if system.planar]
    return problems


def search_states(system: System, count: int, offset: int = 0) -> Array:
    """States all over the bounds; every other one is drawn toward zero, where populations crowd."""
    z = system.scattered(count, offset)
    zero = np.clip(0.0, system.low, system.high)
    pull = scatter(count, system.size, 7919 + offset) ** 3
    pull[::2], pull[:, system.count :] = 1.0, 1.0
    return zero + pull * (z - zero)


def is_saddle(point: Point) -> bool:
    return is_rest(point) and "saddle" in point.problem.type(point)


def separatrix_starts(saddle: Saddle) -> list[tuple[Array, int]]:
    """Where the branches of a one-dimensional unstable manifold start, and in which mode."""
    if saddle.repels:
        planar = saddle.point.problem.system.planar
        return [(saddle.z, side) for side in (-1, 1) if planar]
    span = saddle.manifold(unstable=True)[0]
    signs = (1, -1) if span.shape[1] == 1 else ()
    return [(_beside(saddle, sign * OFFSET * span[:, 0]), saddle.mode) for sign in signs]


def _beside(saddle: Saddle, offset: Array) -> Array:
    """A state near a rest point. Rounding must not lift it off an invariant plane."""
    z = saddle.z + offset
    return np.where(np.abs(z) < 1e-15, 0.0, z)


@dataclass
class Census(Watch):
    """A watch that launches its own orbits, and keeps some of them for the picture."""

    orbits: list[Trace] = field(default_factory=list)
    separatrices: list[tuple[int, Trace]] = field(default_factory=list)  # with their sense
    basins: dict[Point, Array] = field(default_factory=dict)  # a start for each attractor
    endings: dict[str, Array] = field(default_factory=dict)  # a last state for each kind of fate

    def take(self, starts: int, radii: int, offset: int = 0) -> None:
        """Simulate from `starts` scattered states, and from every place that can start a cycle."""
        system, q = self.system, self.q
        for flight in self._from_tangent_points():
            self._follow(flight)
        given = [system.scaled(start) for start in system.model.starts]
        for z in [*given, *search_states(system, starts, offset * starts)]:
            fate = self._follow(launch(system, z, q))
            if fate.trace is not None:
                self.orbits.append(fate.trace)
            if fate.point is not None and attracts(fate.point, 1):
                self.basins.setdefault(fate.point, z)
        for point in [point for point in self.known if is_rest(point)]:
            if is_saddle(point):
                self._follow_separatrices(point)
            elif system.planar:
                scan_rings(self, point, radii, float(scatter(1, 1, offset)[0, 0]))
            if system.size > 2:
                self._leave(point)

    def probe(self, z: Array, radius: float) -> None:
        """Look for small cycles near one state."""
        system = self.system
        flights = list(self._from_tangent_points(PROBE_RTOL))
        if not system.planar:
            around = z + radius * (2 * scatter(6, system.size) - 1)
            flights = [launch(system, start, self.q, rtol=PROBE_RTOL) for start in around]
        for flight in flights:
            self._follow(flight)
        for point in [point for point in self.known if is_rest(point) and not is_saddle(point)]:
            if system.planar and np.abs(point.problem.z(point) - z).max() < 100 * radius:
                beside = point.problem.z(point) + radius * np.array([3.0, 2.0])
                for sense in (1, -1):
                    self._follow(launch(system.facing(sense), beside, self.q, rtol=PROBE_RTOL))

    def _follow(self, flight: Flight) -> Fate:
        fate = self.fate(flight)
        if flight.system.sense > 0 or fate.kind in ("neutral", "unsolved"):
            self.endings.setdefault(fate.kind, flight.at.z)
        return fate

    def _from_tangent_points(self, rtol: float = 1e-9) -> Iterator[Flight]:
        """Every planar cycle that slides or escapes passes a visible tangent point."""
        for point in list(self.known):
            if (
                isinstance(point.problem, Tangency)
                and (station := point.problem.station(point)).stable
            ):
                system = self.system.facing(-1 if station.escaping else 1)
                yield launch(system, station.low, self.q, point.problem.mode, rtol)

    def _follow_separatrices(self, point: Point) -> None:
        for sense in (1, -1) if self.system.planar else (1,):
            for z, mode in separatrix_starts(Saddle(point, sense)):
                if self.system.margin(z) < 0:
                    continue
                flight = launch(self.system.facing(sense), z, self.q, mode)
                if (trace := self._follow(flight).trace) is not None:
                    self.separatrices.append((sense, trace))

    def _leave(self, point: Point) -> None:
        """Follow an orbit out of a rest point that is unstable in several directions."""
        saddle = Saddle(point, 1)
        if saddle.repels or point.problem.type(point).endswith("degenerate"):
            return
        span = saddle.manifold(unstable=True)[0]
        z = _beside(saddle, 100 * OFFSET * span.sum(axis=1))
        if span.shape[1] > 1 and self.system.margin(z) > 0:
            self._follow(launch(self.system, z, self.q))

    def remarks(self) -> tuple[dict[str, str], dict[str, str]]:
        """Problems and notes by their cause, each with {} where the parameters go."""
        problems, notes = {}, {}
        for kind, z in self.endings.items():
            state = ", ".join(
                f"{name} = {value:.6g}" for name, value in self.system.state(z).items()
            )
            if kind in PROBLEMS:
                problems[kind] = f"{{}}an orbit through {state} {PROBLEMS[kind]}."
            elif kind in NOTES:
                notes[kind] = f"{{}}an orbit {NOTES[kind].format(state)}."
        if self.has_centre():
            problems["neutral"] = (
                "{}there is a centre, whose family of closed orbits is not followed."
            )
        if self.system.size <= 2:
            notes.pop("undecided", None)  # the return maps have covered a slow spiral
        return problems, notes


PROBLEMS = {
    "neutral": "is one of a family of neutral cycles or equilibria, which is not followed",
    "unsolved": "closes, but its cycle could not be solved for",
    "two-fold": "ends in a two-fold, whose dynamics are not analysed",
}
NOTES = {
    "outside": "leaves the bounds for good; what it settles on is not shown",
    "singular": "ends at {}, where the field has no Jacobian",
    "undefined": "reaches {}, where the field is undefined",
    "undecided": "had not settled when it was given up at {}",
}
