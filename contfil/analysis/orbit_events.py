"""The segments, jumps and further series of a simulated orbit, as its result lists them."""

from itertools import islice

import numpy as np

from contfil.flow.batch.rest import balance
from contfil.flow.kernels.records import Position
from contfil.flow.system import System
from contfil.flow.trajectory import Span, Trajectory
from contfil.model.merging import unmerged_weights
from contfil.model.program import ON_ARRAYS
from contfil.results.base import Array, Path
from contfil.results.modes import resets_in, sliding_switches
from contfil.results.orbit import Jump, Segment
from contfil.sets.cycles.jumps import restitution

NOWHERE = np.zeros(0)  # the q of a system with no free parameter
MOST_VALUES = 20_000_000  # of all definitions along a path (160 MB). Later ones are left out.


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
            z = orbit.before(np.array([span.start]))[0]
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


def quantities_of(
    system: System, path: Path, resting: Array | None
) -> tuple[dict[str, Array], dict[str, Array]]:
    """Along a path: the `aux` quantities of an .ode file, and the weights and the definitions.

    A path that ends at rest in a two-fold has the `resting` weights in its last two samples.
    """
    model, weights = system.model, weights_on(system, path)
    if resting is not None:
        weights[-2:] = resting
    x, p = list(path.x.T), list(model.parameters.values())
    on = unmerged_weights(model._merged, list(weights.T))
    named = dict(zip(model.switches, weights.T, strict=True))
    with np.errstate(all="ignore"):
        series = {
            n: model._measures[n].quantities.on_arrays(x, p, on, path.t)[0] for n in model._series
        }
        programs = model._vocabulary.definitions.items()
        for name, program in islice(programs, MOST_VALUES // len(path.t)):
            named.setdefault(name, program.run(x, p, path.t, on, ON_ARRAYS)[0])
    first, second = (
        {name: np.broadcast_to(values, path.t.shape).astype(float) for name, values in own.items()}
        for own in (series, named)
    )
    return first, second


def weights_on(system: System, path: Path) -> Array:
    """(samples, switches)"""
    model, count = system.model, system.spelling.switches
    modes = np.full((len(path.t), len(system.switches)), -1)
    modes[:, :count] = path.mode.reshape(len(modes), -1)[:, :count]
    weights, slides = (modes[:, :count] > 0) * 1.0, (modes == 0).any(axis=1)
    if slides.any():
        period = model._equations.period
        clock = [path.t[slides] / float(period(list(model.parameters.values())))] if period else []
        timer = [np.zeros(slides.sum())] * bool(system.delays)  # the path has the lags too
        z = np.column_stack([path.x[slides], *timer, *clock]) / system.unfolded.scale
        guards = system.unfolded.local(z, NOWHERE, modes[slides]).guards[:, : 2 * count, 0]
        with np.errstate(all="ignore"):
            shares = guards[:, ::2] / (guards[:, ::2] + guards[:, 1::2])
        weights[slides] = np.where(modes[slides, :count] == 0, shares, weights[slides])
    return weights


def stopping_weights(system: System, at: Position) -> Array:
    """At rest in a two-fold both normal speeds vanish, and the weight is that which stops it."""
    weights = np.greater(at.mode[: system.spelling.switches], 0) * 1.0
    for switch in sliding_switches(at.mode[: len(weights)]):
        sides = system.sides(at.z, NOWHERE, at.mode, switch)
        below, above = (sides.on(side).rates[: system.count] for side in (-1, 1))
        weights[switch] = balance(below, above)
    return weights
