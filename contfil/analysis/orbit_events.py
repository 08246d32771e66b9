"""The segments, jumps and further series of a simulated orbit, as its result lists them."""

import numpy as np

from contfil.flow.kernels.records import Position
from contfil.flow.system import System
from contfil.flow.trajectory import Span, Trajectory
from contfil.results.base import Array, Path
from contfil.results.modes import resets_in
from contfil.results.orbit import Jump, Segment
from contfil.sets.cycles.jumps import restitution
from contfil.sets.measuring import series_along

NOWHERE = np.zeros(0)  # the q of a system with no free parameter


def segments_of(system: System, orbit: Trajectory, end: float) -> list[Segment]:
    """A jump ends a segment. Passing back through a reset's surface does not."""
    segments: list[Segment] = []
    earlier = None
    for span in orbit.spans(orbit.start[0], end):
        word, start = system.spelling.mode(span.mode), span.start
        if earlier is not None and (rest := _chatter_to_come(system, orbit, earlier, span)):
            start = min(start + rest, span.end)
            segments.append(Segment(segments[-1].mode, span.start, start))
        if segments and segments[-1].mode == word and not span.jump:
            start = segments.pop().start
        segments.append(Segment(word, start, span.end))
        earlier = span
    return segments


def _chatter_to_come(system: System, orbit: Trajectory, earlier: Span, span: Span) -> float:
    """How long the bounces would have gone on that were summed at the start of a sticking."""
    for wall in system.walls:
        if earlier.mode[wall] and not span.mode[wall]:
            if not system.switches[wall].is_solid:
                return _flights_to_come(orbit, span.start)
            z = orbit.before(span.start)
            local = system.local(z, NOWHERE, earlier.mode)
            kept, push = (
                restitution(system, z, NOWHERE, local, wall),
                local.second_lie_derivative(wall),
            )
            if 0 < kept < 1 and push > 0:
                return float(2 * local.speeds[wall, 0] / push * kept / (1 - kept))
    return 0.0


def _flights_to_come(orbit: Trajectory, time: float) -> float:
    """At a wall of two resets, each two flights are shorter than the last two by one factor."""
    times = orbit.start[(orbit.jumps > 0) & (orbit.start <= time)][-5::2]
    if len(times) < 3 or not times[2] - times[1] < times[1] - times[0]:
        return 0.0
    earlier, last = np.diff(times)
    return float(last**2 / (earlier - last))


def jumps_of(system: System, orbit: Trajectory, end: Position) -> list[Jump]:
    codes, times = np.append(orbit.jumps, end.jump), np.append(orbit.start, end.t)
    after, jumps = np.vstack([orbit.points, end.z]), []
    for step in np.flatnonzero(codes).tolist():
        resets = resets_in(codes[step], len(system.surfaces))
        states: list[Array] = [orbit.states[step - 1].sum(axis=0) if step else after[0]]
        for reset in resets[:-1]:
            states.append(system.landings(states[-1][None], NOWHERE, reset).z[0])
        named = list(map(system.state, [*states, after[step]]))
        jumps += [
            Jump(system.spelling.resets[reset], float(times[step]), named[k], named[k + 1])
            for k, reset in enumerate(resets)
        ]
    return jumps


def series_of(system: System, path: Path) -> dict[str, Array]:
    """The `aux` quantities of an .ode file."""
    model, count = system.model, system.spelling.switches
    if not model._series:
        return {}
    modes = np.full((len(path.t), len(system.switches)), -1)
    modes[:, :count] = path.mode.reshape(len(modes), -1)[:, :count]
    weights, slides = (modes[:, :count] > 0) * 1.0, (modes == 0).any(axis=1)
    if slides.any():
        period = model._equations.period
        clock = [path.t[slides] / float(period(list(model.parameters.values())))] if period else []
        z = np.column_stack([path.x[slides], *clock]) / system.scale
        guards = system.local(z, NOWHERE, modes[slides]).guards[:, : 2 * count, 0]
        shares = guards[:, ::2] / (guards[:, ::2] + guards[:, 1::2])
        weights[slides] = np.where(modes[slides, :count] == 0, shares, weights[slides])
    return {
        name: series_along(system, model._measures[name], path.x, weights, path.t)
        for name in model._series
    }
