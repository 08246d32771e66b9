"""What is drawn as a band and not as a branch, sampled closely: chaos, tori, and families."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import pairwise, product
from typing import TypeVar

import numpy as np

from contfil.continuation.problem import Point
from contfil.flow.trajectory import Trajectory
from contfil.search.diagram.following import gaps_at
from contfil.search.diagram.partition import bare_intervals, unsampled
from contfil.search.diagram.state import LAST, Stage, State
from contfil.search.ledger import Task
from contfil.search.orbits.starts import launch_after
from contfil.search.portrait.families import CLOSED_ORBITS, Continuum
from contfil.search.portrait.search import PortraitSearch
from contfil.search.reasons import Gap, Interval, Open, Waiver
from contfil.search.scales import BESIDE, NEAR
from contfil.search.workers import Job
from contfil.sets.cycles.cycle import is_cycle
from contfil.sets.cycles.family_edge import FAMILY
from contfil.sets.points.rest_point import RestPoint

# The aperiodic orbits at each value that has been simulated. None where that was undecided.
Samples = dict[float, list[Trajectory] | None]
Found = TypeVar("Found")


@dataclass(eq=False)
class Bands(Task):
    """Samples on both sides of each value at which an audit has found a band, `NEAR` apart."""

    state: State
    families: dict[float, list[Continuum]] = field(default_factory=dict)
    _sampled: dict[float, PortraitSearch] = field(default_factory=dict)
    _audits: int | None = None  # how many there were at its last run
    kind = "bands"

    @property
    def is_behind(self) -> bool:
        return self._audits is not None and self._audits < len(self.state.audits)

    def name(self) -> str:
        return "aperiodic orbits and families"

    def rank(self) -> tuple[float, ...]:
        return LAST, Stage.BANDS

    def aperiodic(self) -> Samples:
        samples: Samples = {}
        for q, search in (self._sampled | self.state.audits).items():
            reasons = {gap.reason for gap in search.ledger.gaps()}
            is_undecided = Open.UNDECIDED in reasons or (
                q in self._sampled and Waiver.SLOW in reasons
            )
            samples[q] = None if is_undecided and not search.aperiodic else search.aperiodic
        return samples

    def run(self) -> None:
        state, self._audits = self.state, len(self.state.audits)
        self._spread()
        # Right beside a bifurcation an orbit may only be slow, so a probe's word is not enough.
        for q, probe in state.leads.items():
            if probe.aperiodic and q not in self._sampled and not self._has_band_near(q):
                self._sample({q: probe.aperiodic})
                self._spread()
        self._sample_families()

    def _has_band_near(self, q: float) -> bool:
        return any(orbits and abs(at - q) < NEAR for at, orbits in self.aperiodic().items())

    def _spread(self) -> None:
        """Carry the orbits of a value nearby over to the middle of each interval that is open."""
        while any((seen := self.aperiodic()).values()) and (gaps := self._unsampled(seen)):
            self._sample({(a + b) / 2: seen.get(a) or _nearest(seen, (a + b) / 2) for a, b in gaps})

    def _sample(self, orbits: dict[float, list[Trajectory]]) -> None:
        jobs = [self._job(q, own) for q, own in orbits.items()]
        for q, search in zip(orbits, self.state.workers.map(jobs), strict=True):
            self._sampled[q] = search
            search.sets_beside = partial(self.state.branches.solutions_beside, q)

    def gaps(self) -> Iterator[Gap]:
        for q, search in self._sampled.items():
            yield from gaps_at(self.state, search, (q, q), with_notes=False)

    def _unsampled(self, seen: Samples) -> list[Interval]:
        wide = [
            (a, b)
            for a, b in pairwise(sorted({0.0, 1.0, *seen}))
            if b - a > NEAR and (seen.get(a) or seen.get(b))
        ]
        return wide or unsampled(bare_intervals(self.state.branches, seen), seen)

    def _job(self, q: float, orbits: list[Trajectory]) -> Job[PortraitSearch]:
        def work() -> Callable[[], PortraitSearch]:
            search = replace(self.state.search_at(q, for_attractors=True), sets_beside=tuple)
            return partial(_sampled, search, orbits)

        return Job((self.kind, q), work)

    def _sample_families(self) -> None:
        state = self.state
        found = self.families = {q: audit.continua.found for q, audit in state.audits.items()}
        for low, high in pairwise(state.branches.cuts()):
            kinds = {each.kind for q in found if low < q < high for each in found[q]}
            # Beyond the plane, closed orbits are found again from those of the nearest audit.
            middles = {
                q: [each.middle for each in found[q] if each.middle is not None]
                for q in found
                if low < q < high
            }
            if high - low > 4 * BESIDE and kinds:
                count, rests = 2 + int((high - low) / NEAR), self._rests(low, high)
                last: list[Point[RestPoint]] = []
                for q in np.linspace(low + BESIDE, high - BESIDE, count).tolist():
                    search = state.search_at(q)
                    search.continua.add_equilibria_near(state.continua, search.q)
                    # A short line is missed from afar, so it is also carried from value to value.
                    nearby = _nearest(rests, q) if any(rests.values()) else []
                    search.continua.add_equilibria_near([*last, *nearby], search.q, NEAR)
                    last = search.continua.middles
                    if CLOSED_ORBITS in kinds or search.has_centre():
                        search.continua.add_closed_orbits(search)
                    for middle in _nearest(middles, q) if any(middles.values()) else ():
                        if not search.continua.add_closed_orbits_near(middle, search.q):
                            orbit = launch_after(state.system, middle.data.orbit, search.q)
                            search.follow(orbit, brief=True)
                    found[q] = search.continua.found
        self._add_tips()

    def _rests(self, low: float, high: float) -> dict[float, list[Point[RestPoint]]]:
        return {q: each.continua.middles for q, each in self.state.audits.items() if low < q < high}

    def _add_tips(self) -> None:
        """A family shrinks to one member where a cycle joins it, so orbits nearby miss it."""
        for special in self.state.branches.special_points:
            if (word := special.details.get(FAMILY)) and (orbit := special.solution.orbit):
                at, (low, high) = float(special.q[0]), (special.solution.low, special.solution.high)
                for q in [q for q in self.families if abs(q - at) < NEAR and not self.families[q]]:
                    del self.families[q]
                none = np.zeros((0, orbit.size))
                self.families[at] = [Continuum(CLOSED_ORBITS, str(word), low, high, none, (orbit,))]


def _nearest(seen: Mapping[float, list[Found] | None], q: float) -> list[Found]:
    return seen[min((at for at in seen if seen[at]), key=lambda at: abs(at - q))] or []


def _sampled(search: PortraitSearch, orbits: list[Trajectory]) -> PortraitSearch:
    for orbit in orbits:
        search.follow(launch_after(search.system, orbit, search.q), brief=True)
    # A window that the diagram does not follow is shown by its points.
    search.aperiodic += [point.data.orbit for point in search.found if is_cycle(point)]
    return search


def chains(samples: dict[float, list[Continuum]]) -> list[dict[float, Continuum]]:
    """Each family from value to value. It goes on as the nearest one of its kind and word."""
    found: list[dict[float, Continuum]] = []
    running: list[tuple[Continuum, dict[float, Continuum]]] = []
    for q, continua in sorted(samples.items()):
        continua = sorted(continua, key=lambda c: (c.kind, c.word, c.low.round(3).tolist()))
        pairs = sorted(
            (float(np.abs([old.low - new.low, old.high - new.high]).sum()), j, k)
            for (j, (old, _)), (k, new) in product(enumerate(running), enumerate(continua))
            if (old.kind, old.word) == (new.kind, new.word)
        )
        heirs: dict[int, int] = {}
        for _, j, k in pairs:
            if k not in heirs and j not in heirs.values():
                heirs[k] = j
        own = [running[heirs[k]][1] if k in heirs else {} for k in range(len(continua))]
        found += [chain for chain in own if not chain]
        running = list(zip(continua, own, strict=True))
        for continuum, chain in running:
            chain[q] = continuum
    return found
