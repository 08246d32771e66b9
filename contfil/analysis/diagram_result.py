"""From a finished search to a `Diagram` in the model's units."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import groupby

import numpy as np

from contfil.analysis.describe import clock_offset, describe, section_of, told
from contfil.analysis.portrait_result import family_of, portrait_of
from contfil.analysis.threshold import threshold_sheets
from contfil.flow.system import System
from contfil.flow.trajectory import Trajectory
from contfil.results.base import Array
from contfil.results.diagram import AperiodicBand, Bifurcation, Branch, Diagram, Doubt, FamilyBand
from contfil.results.kinds import SAME_FIELD
from contfil.search.diagram.bands import Samples, chains
from contfil.search.diagram.branches import FAILURE, Branches, FollowedBranch
from contfil.search.diagram.doubts import merged
from contfil.search.diagram.partition import bare_intervals
from contfil.search.diagram.search import DiagramSearch
from contfil.search.ledger import count
from contfil.search.messages import Messages, sentence
from contfil.search.portrait.families import EQUILIBRIA, Continuum
from contfil.search.reasons import Waiver
from contfil.search.workers import Workers, job_of
from contfil.sets.base import Solution, SpecialPoint
from contfil.sets.measuring import control_shares, measures_along, measures_of
from contfil.sets.points.tangency import Tangency
from contfil.sets.precision import error_of, slope_of
from contfil.sets.spectrum import Stability
from contfil.tolerances import SAME

LEAST_SAMPLES, MOST_SAMPLES = 128, 2048  # of each stored orbit
ERRORS_AT_ONCE = 12  # in one job, so that sending it costs little


def with_ledger(draft: Diagram, search: DiagramSearch) -> Diagram:
    """With what the search has checked, left open and waived."""
    system, said = search.system, Messages()
    outcomes = search.ledger.outcomes()
    gaps = list(merged(system, [gap for _, own in outcomes for gap in own]))
    windows = [gap for gap in gaps if gap.reason == Waiver.WINDOW]
    said.notes |= search.messages.notes
    said.tell(gap for gap in gaps if gap not in windows[1:])
    if len(windows) > 1:
        said.note(f"There are {len(windows)} such narrow intervals, all among the doubts.")
    said.problems |= search.messages.problems  # why it stopped comes last
    doubts = [
        Doubt(reason.value, _interval(system, *place), sentence(text))
        for reason, text, place in gaps
        if place is not None
    ]
    return replace(draft, **told(said), doubts=tuple(doubts), checks=count(outcomes))


def _interval(system: System, low: float, high: float) -> tuple[float, float]:
    start, end = _values(system, [low, high]).tolist()
    return start, end


def _families(system: System, samples: dict[float, list[Continuum]]) -> tuple[FamilyBand, ...]:
    bands = []
    for chain in chains(samples):
        families = [family_of(system, each) for each in chain.values()]
        low, high = (
            np.array([list(getattr(each, end).values()) for each in families])
            for end in ("low", "high")
        )
        first = next(iter(chain.values()))
        bands.append(FamilyBand(first.kind, first.word, _values(system, list(chain)), low, high))
    return tuple(bands)


def _lines(branches: Branches) -> Iterator[FamilyBand]:
    """The families of points of rest that exist at one value only."""
    for branch in (branch for branch in branches.followed if branch.is_family):
        real = [solution for solution, _ in branch.entries if solution.admissible]
        if real:
            x = np.array([_extent(branches.system, solution)[0] for solution in real])
            low, high = (np.array([end, end]) for end in (x.min(axis=0), x.max(axis=0)))
            values = _values(branches.system, [real[0].q[0]] * 2)
            yield FamilyBand(EQUILIBRIA, branch.problem.word, values, low, high)


def draft_of(search: DiagramSearch, sensitivity: bool = False) -> Diagram:
    """All that has been found so far."""
    system = search.system
    ((name, span),) = system.ranges.items()
    search.branches.name_corners()
    listed = search.branches.listed()
    specials = sorted(
        (e for e in listed if listed[e] is e and 0 <= e.q[0] <= 1 and e.kind != SAME_FIELD),
        key=lambda e: e.q[0],
    )
    places = {e: specials.index(copy) for e, copy in listed.items() if copy in specials}
    followed = [
        branch
        for branch in search.branches.followed
        if (len(branch.entries) > 1 and not branch.is_family) or FAILURE in branch.ends
    ]
    sheets, planes = threshold_sheets(system), _planes(system) if sensitivity else {}
    draft = Diagram(
        model=describe(system),
        parameter=name,
        range=span,
        bifurcations=tuple(
            _bifurcation(system, special, error, planes)
            for special, error in zip(specials, _errors(search.workers, specials), strict=True)
        ),
        branches=tuple(_branch(system, branch, places) for branch in followed),
        portraits=tuple(portrait_of(search.audits[q]) for q in sorted(search.audits)),
        aperiodic=_bands(search, search.bands.aperiodic()),
        families=(*_families(system, search.bands.families), *_lines(search.branches)),
        threshold=sheets[0] if sheets else None,
        further_thresholds=tuple(sheets[1:]),
    )
    return with_ledger(draft, search)


def _errors(workers: Workers, specials: list[SpecialPoint]) -> Iterator[float | None]:
    parts = [specials[k : k + ERRORS_AT_ONCE] for k in range(0, len(specials), ERRORS_AT_ONCE)]
    jobs = [job_of(tuple(part), _errors_of, part) for part in parts]
    for errors in workers.map(jobs):
        yield from errors


def _errors_of(specials: list[SpecialPoint]) -> list[float | None]:
    return [error_of(special) for special in specials]


def _bifurcation(
    system: System, special: SpecialPoint, error: float | None, planes: dict[str, System]
) -> Bifurcation:
    period = special.solution.period
    return Bifurcation(
        kind=special.kind,
        parameters=system.free_parameters(special.q),
        state=system.state(special.z),
        period=period if np.isfinite(period) else None,
        admissible=bool(special.admissible),
        summary=special.summary,
        details=special.details,
        switch=system.switch_name(special.switch),
        error=error,
        sensitivity={name: _slope(special, plane) for name, plane in planes.items()}
        if planes and special.admissible
        else None,
    )


def _planes(system: System) -> dict[str, System]:
    """For each other parameter, the system in which that is free too."""
    others = {name: v for name, v in system.model.parameters.items() if name not in system.ranges}
    return {name: system.also_in(name, abs(value) or 1.0) for name, value in others.items()}


def _slope(special: SpecialPoint, plane: System) -> float:
    first, second = (high - low for low, high in plane.ranges.values())
    return slope_of(special, plane) * first / second


def _values(system: System, q: Array | list[float]) -> Array:
    ((low, high),) = system.ranges.values()
    return low * (1 - np.asarray(q)) + high * np.asarray(q)


def _branch(system: System, branch: FollowedBranch, places: dict[SpecialPoint, int]) -> Branch:
    problem, solutions = branch.problem, [solution for solution, _ in branch.entries]
    steps = [len(solution.orbit) for solution in solutions if solution.orbit is not None]
    samples = int(np.clip(2 * np.median(steps), LEAST_SAMPLES, MOST_SAMPLES)) if steps else 0
    orbits = zip(*(_orbit(system, solution, samples) for solution in solutions), strict=True)
    orbit_t, orbit_x, orbit_mode = map(np.array, orbits)
    low, high = np.array([_extent(system, solution) for solution in solutions]).swapaxes(0, 1)
    is_set = not isinstance(problem, Tangency)
    return Branch(
        kind=problem.kind,
        word=problem.word,
        ends=(branch.ends[0], branch.ends[1]),
        escaping=np.array([solution.escaping for solution in solutions]),
        parameter=_values(system, [solution.q[0] for solution in solutions]),
        low=low,
        high=high,
        period=np.array([solution.period for solution in solutions]),
        spectrum=_table([solution.spectrum for solution in solutions]),
        stable=_stabilities(branch),
        admissible=np.array([solution.admissible for solution in solutions]),
        bifurcation=np.array([-1 if e is None else places.get(e, -1) for _, e in branch.entries]),
        orbit_t=orbit_t,
        orbit_x=orbit_x,
        orbit_mode=orbit_mode.astype(np.int8),
        stability_known=np.array([each.stability != Stability.UNKNOWN for each in solutions]),
        switch=system.switch_name(problem.switch if isinstance(problem, Tangency) else None),
        control=np.array([control_shares(system, solution) for solution in solutions])
        if is_set
        else None,
        measures=_columns([measures_of(system, solution) for solution in solutions if is_set]),
    )


def _table(spectra: list[Array]) -> Array:
    """With a delay they differ in length, and NaN fills up the shorter ones."""
    table = np.full((len(spectra), max(map(len, spectra))), complex(np.nan, np.nan))
    for row, spectrum in zip(table, spectra, strict=True):
        row[: len(spectrum)] = spectrum
    return table


def _columns(rows: list[dict[str, float]]) -> dict[str, Array]:
    return {name: np.array([row[name] for row in rows]) for name in (rows[0] if rows else ())}


def _extent(system: System, solution: Solution) -> Array:
    """The least and the greatest value of each state."""
    level_set, size = system.level_set, system.count
    if level_set is not None and solution.orbit is not None:
        return _orbit_extent(system, solution.orbit)
    ends = np.array([solution.low[:size], solution.high[:size]]) * system.scale[:size]
    return ends if level_set is None else level_set.lift(ends)


def _orbit_extent(system: System, orbit: Trajectory) -> Array:
    level_set, size = system.level_set, system.count
    if level_set is None:
        return np.array(orbit.extent)[:, :size] * system.scale[:size]
    dense = (orbit.states * system.scale)[..., :size] @ level_set.matrix.T
    return (
        np.array(replace(orbit, dense=dense, size=len(level_set.states)).extent) + level_set.offset
    )


def _stabilities(branch: FollowedBranch) -> Array:
    """A point that is neutral to rounding takes the stability of its stretch of the branch."""
    flags = []
    for _, entries in groupby(branch.entries, key=lambda entry: entry.special is None):
        stretch = [solution for solution, _ in entries]
        clear = next((each for each in stretch if not _is_marginal(each)), None)
        flags += [(clear if clear and _is_marginal(each) else each).stable for each in stretch]
    return np.array(flags, bool)


def _is_marginal(solution: Solution) -> bool:
    """Beside a fork, a cycle is ill-conditioned and its multipliers have half their digits."""
    if solution.orbit is not None and abs(np.abs(solution.spectrum).max(initial=0.0) - 1) < SAME:
        return True
    return solution.stability == Stability.NEUTRAL


def _orbit(system: System, solution: Solution, samples: int) -> tuple[Array, Array, Array]:
    """Samples of a cycle that are dense where it is intricate, and include every junction."""
    stored = system.spelling.stored
    if solution.orbit is None or not samples:
        times = np.linspace(0, np.nan_to_num(solution.period, posinf=0), samples)
        modes = np.zeros_like(stored(np.zeros((samples, len(system.switches)))))
        return times, np.tile(system.unscaled(solution.low), (samples, 1)), modes
    orbit = solution.orbit if solution.sense > 0 else solution.orbit.mirrored()
    junctions = orbit.start[orbit.junctions()][: samples // 2]
    # A jump has two samples at one time. That at the start is shown at the end.
    jumps = np.flatnonzero(orbit.jumps)[: samples // 4]
    twice = np.where(jumps, orbit.start[jumps], orbit.end)
    even = orbit.time_of(np.linspace(0, len(orbit), samples - len(junctions) - len(jumps)))
    times = np.sort(np.concatenate([even, junctions, twice]))
    z, modes = orbit.at(times), orbit.modes[orbit.step_at(times)]
    for step, first, end in zip(
        jumps, *(times.searchsorted(twice, side) for side in ("left", "right")), strict=True
    ):
        z[first], z[first + 1 : end] = orbit.states[step - 1].sum(axis=0), orbit.points[step]
    return times + clock_offset(system, orbit), system.unscaled(z), stored(modes)


def _bands(search: DiagramSearch, samples: Samples) -> tuple[AperiodicBand, ...]:
    """Each run of values with an aperiodic attractor, out to a bifurcation or a quiet value."""
    system = search.branches.system
    seen = {
        q: orbits for q, orbits in samples.items() if orbits is not None
    }  # the others cut no gap
    values, bands, bare = sorted(seen), [], bare_intervals(search.branches, seen)
    cuts = np.array(
        [
            0.0,
            1.0,
            *(special.q[0] for special in search.branches.special_points if special.admissible),
        ]
    )
    for aperiodic, run in groupby(range(len(values)), key=lambda index: bool(seen[values[index]])):
        if not aperiodic:
            continue
        indices = list(run)
        first, last = values[indices[0]], values[indices[-1]]
        before = values[indices[0] - 1] if indices[0] else -1.0
        after = values[indices[-1] + 1] if indices[-1] + 1 < len(values) else 2.0
        low = cuts[(cuts > before) & (cuts <= first)].max(initial=-1.0)
        high = cuts[(cuts < after) & (cuts >= last)].min(initial=2.0)
        edges = [
            low if low >= 0 else (before + first) / 2,
            high if high <= 1 else (last + after) / 2,
        ]
        for start, end in bare:  # where nothing else attracts, it goes on to where something does
            edges[0] = start if before <= start < first <= end else edges[0]
            edges[1] = end if start <= last < end <= after else edges[1]
        sections = [(values[i], section_of(system, t)) for i in indices for t in seen[values[i]]]
        start, end = _values(system, edges).tolist()
        q = np.concatenate([np.full(len(points), value) for value, points in sections])
        measures, at = system.model._measures, [np.array([values[i]]) for i in indices]
        rows = [
            system.free_parameters(place) | measures_along(system, orbit, place, np.nan, measures)
            for place in (at if measures else ())
            for orbit in seen[place[0]]
        ]
        x = np.vstack([x for _, x in sections])
        extents = [_orbit_extent(system, orbit) for i in indices for orbit in seen[values[i]]]
        least, most = np.repeat(extents, [len(x) for _, x in sections], axis=0).swapaxes(0, 1)
        bands.append(
            AperiodicBand((start, end), _values(system, q), x, _columns(rows), least, most)
        )
    return tuple(bands)
