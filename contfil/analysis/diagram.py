"""All branches and bifurcations in one parameter."""

from collections.abc import Callable, Mapping, Sequence
from itertools import groupby

import numpy as np

from contfil.analysis.atlas import Atlas, Track
from contfil.analysis.describe import TOLERANCES, bifurcation_of, clock_offset, describe, section_of
from contfil.analysis.portrait import draw_up
from contfil.analysis.survey import Survey
from contfil.analysis.threshold import threshold_sheet
from contfil.errors import InputError
from contfil.flow.system import System, double_precision
from contfil.model.model import Model, Range, check_model, check_progress, check_ranges
from contfil.results.base import Array
from contfil.results.diagram import AperiodicBand, Branch, Diagram
from contfil.sets.base import Event, Station

LEAST_SAMPLES, MOST_SAMPLES = 128, 2048  # of each stored orbit
BAND_SPACING = 0.014  # of the range, between the sampled orbits of an aperiodic interval


def diagram(
    model: Model,
    vary: Mapping[str, Sequence[float]] | None = None,
    *,
    doublings: int = 3,
    progress: Callable[[str], None] | None = None,
) -> Diagram:
    """Find and follow every equilibrium, pseudo-equilibrium, tangent point and cycle.

    `vary` is {parameter: (low, high)}, by default the model's first range. Period doublings are
    followed `doublings` deep. `progress` is called with a short text as the work goes on.
    Ctrl-C returns what has been found so far, marked as incomplete.
    """
    ranges = choose_ranges(model, vary, 1)
    if not isinstance(doublings, int) or doublings < 0:
        raise InputError(f"doublings must be a whole number from 0 up, not {doublings!r}.")
    with double_precision():
        system = System(model, ranges)
        survey = Survey(Atlas(system), doublings, check_progress(progress))
        try:
            system.kernels.prepare("orbit", "shoot")
            survey.run()
            survey.fill_bands(BAND_SPACING)
        except KeyboardInterrupt:
            survey.problems["interrupted"] = "Interrupted: these are the branches found so far."
        return _assemble(survey)


def choose_ranges(
    model: Model, vary: Mapping[str, Sequence[float]] | None, count: int
) -> dict[str, Range]:
    """The ranges asked for, filled up from the model's own."""
    check_model(model)
    asked = check_ranges(model, vary or {})
    wanted = "one parameter" if count == 1 else "two parameters"
    if len(asked) > count:
        raise InputError(f"this analysis varies {wanted}, not {len(asked)}: {', '.join(asked)}.")
    spare = [name for name in model.vary if name not in asked][: count - len(asked)]
    ranges = asked | {name: model.vary[name] for name in spare}
    if len(ranges) < count:
        raise InputError(
            f"this analysis varies {wanted}. Give the range with --vary NAME=LO:HI "
            "(vary= in Python), or in the case's [vary] table."
        )
    return ranges


def _assemble(survey: Survey) -> Diagram:
    system = survey.atlas.system
    ((name, span),) = system.ranges.items()
    events = sorted((e for e in survey.atlas.events if 0 <= e.q[0] <= 1), key=lambda e: e.q[0])
    tracks = [
        track for track in survey.atlas.tracks if len(track.marks) > 1 or "failure" in track.ends
    ]
    return Diagram(
        model=describe(system),
        tolerances=TOLERANCES,
        problems=tuple(survey.problems.values()),
        notes=tuple(survey.notes.values()),
        parameter=name,
        range=span,
        bifurcations=tuple(bifurcation_of(system, event) for event in events),
        branches=tuple(_branch(system, track, events) for track in tracks),
        portraits=tuple(draw_up(survey.audits[q]) for q in sorted(survey.audits)),
        aperiodic=_bands(survey),
        threshold=threshold_sheet(system),
    )


def _values(system: System, q: Array | list[float]) -> Array:
    ((low, high),) = system.ranges.values()
    return low * (1 - np.asarray(q)) + high * np.asarray(q)


def _branch(system: System, track: Track, events: list[Event]) -> Branch:
    stations = [station for station, _ in track.marks]
    steps = [len(station.trace) for station in stations if station.trace is not None]
    samples = int(np.clip(2 * np.median(steps), LEAST_SAMPLES, MOST_SAMPLES)) if steps else 0
    orbits = zip(*(_orbit(system, station, samples) for station in stations), strict=True)
    orbit_t, orbit_x, orbit_mode = map(np.array, orbits)
    return Branch(
        kind=track.problem.kind,
        word=track.problem.word,
        ends=(track.ends[0], track.ends[1]),
        escaping=np.array([station.escaping for station in stations]),
        parameter=_values(system, [station.q[0] for station in stations]),
        low=np.array([s.low[: system.count] for s in stations]) * system.scale[: system.count],
        high=np.array([s.high[: system.count] for s in stations]) * system.scale[: system.count],
        period=np.array([station.period for station in stations]),
        spectrum=np.array([station.spectrum for station in stations], complex),
        stable=_stabilities(track),
        admissible=np.array([station.admissible for station in stations]),
        bifurcation=np.array([events.index(e) if e in events else -1 for _, e in track.marks]),
        orbit_t=orbit_t,
        orbit_x=orbit_x,
        orbit_mode=orbit_mode.astype(np.int8),
    )


def _stabilities(track: Track) -> Array:
    """A point that is neutral to rounding takes the stability of its stretch of the branch."""
    flags = []
    for _, marks in groupby(track.marks, key=lambda mark: mark[1] is None):
        known = [station.stable for station, _ in marks]
        clear = next((flag for flag in known if flag is not None), False)
        flags += [clear if flag is None else flag for flag in known]
    return np.array(flags, bool)


def _orbit(system: System, station: Station, samples: int) -> tuple[Array, Array, Array]:
    """Samples of a cycle that are dense where it is intricate, and include every junction."""
    if station.trace is None or not samples:
        times = np.linspace(0, np.nan_to_num(station.period, posinf=0), samples)
        return times, np.tile(system.unscaled(station.low), (samples, 1)), np.zeros(samples)
    trace = station.trace if station.sense > 0 else station.trace.mirrored()
    junctions = trace.start[trace.switches()][: samples // 2]
    even = trace.time_of(np.linspace(0, len(trace), samples - len(junctions)))
    times = np.sort(np.concatenate([even, junctions]))
    states, modes = system.unscaled(trace.at(times)), trace.mode[trace.step_at(times)]
    return times + clock_offset(system, trace), states, modes


def _bands(survey: Survey) -> tuple[AperiodicBand, ...]:
    """Each run of values with an aperiodic attractor, out to a bifurcation or a quiet value."""
    system, seen = survey.atlas.system, survey.aperiodic()
    values, bands = sorted(seen), []
    cuts = np.array([0.0, 1.0, *(event.q[0] for event in survey.atlas.events if event.admissible)])
    for wild, run in groupby(range(len(values)), key=lambda index: bool(seen[values[index]])):
        if not wild:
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
        sections = [(values[i], section_of(system, t)) for i in indices for t in seen[values[i]]]
        start, end = _values(system, edges).tolist()
        q = np.concatenate([np.full(len(points), value) for value, points in sections])
        bands.append(
            AperiodicBand((start, end), _values(system, q), np.vstack([x for _, x in sections]))
        )
    return tuple(bands)
