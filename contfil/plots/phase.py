"""Orbits and invariant sets as traces in chosen states."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from contfil.plots.families import family_traces, level_traces
from contfil.plots.jumps import behind_curve, behind_level, jump_steps, path_traces
from contfil.plots.options import Range
from contfil.plots.planar import barbs, flow_traces, nullclines
from contfil.plots.style import (
    BLACK,
    KIND_COLOURS,
    ORANGE,
    SKY,
    Style,
    Trace,
    centre_style,
    joined,
    runs,
    set_style,
    stability_marker,
    unlisted,
)
from contfil.plots.thresholds import THRESHOLD_LEVEL, has_several, part_traces, styled_levels
from contfil.results.base import Array, Description, Path
from contfil.results.modes import spell_samples
from contfil.results.portrait import Cycle, Equilibrium, Portrait

ORBIT = Style("orbit", SKY, 0.6, layer=1.2, part="trajectories")
TRAJECTORY = Style("trajectory", BLACK, 0.6, layer=2.7, part="trajectories")
APERIODIC = Style("aperiodic attractor", ORANGE, 0.4, layer=2.5)
OCHRE = "#997700"  # Paul Tol's. No threshold has it, and grey or black would pass for one.
_SADDLES = "separatrices"
SEPARATRICES = {
    True: Style("stable separatrix", OCHRE, 0.9, "dashed", opacity=0.9, layer=2.6, part=_SADDLES),
    False: Style("unstable separatrix", OCHRE, 0.7, opacity=0.9, layer=2.6, part=_SADDLES),
}
CYCLE_BARB_SIZE = 2.5
LEAST_HEADED_JUMP = 0.1  # of the window
FIRST_HEAD, HEAD_SPACING, MOST_HEADS = 0.15, 0.7, 3  # along a trajectory, in sides of the window
# An orbit looks settled within this share of its extent.
SETTLED = 0.005
LAPS_SHOWN = 2
# Flow arrows along the side of a panel.
ARROWS_ACROSS = 20


@dataclass(frozen=True)
class Projection:
    """The axes of a picture: two or three states, or time and one state."""

    model: Description
    states: Sequence[str]

    @property
    def names(self) -> list[str]:
        return ["t", *self.states] if self.has_time else list(self.states)

    @property
    def has_time(self) -> bool:
        return len(self.states) == 1

    def points(self, x: Array) -> Array:
        return x[:, [self.model.states.index(state) for state in self.states]]

    def path(self, path: Path) -> Array:
        points = self.points(path.x)
        return np.column_stack([path.t - path.t[:1], points]) if self.has_time else points

    def traces(self, style: Style, path: Path) -> list[Trace]:
        return path_traces(style, path, self.path(path), self.model)

    def state(self, state: dict[str, float]) -> Array:
        return np.array([[state[name] for name in self.states]])


def portrait_traces(portrait: Portrait, projection: Projection) -> list[Trace]:
    """The invariant sets, and the threshold, separatrices and orbits that explain them."""
    paths = [(set_style(cycle.kind, cycle.stable), cycle.path) for cycle in portrait.cycles]
    paths += [(APERIODIC, found.path) for found in portrait.aperiodic]
    traces = [trace for style, path in paths for trace in projection.traces(style, path)]
    if projection.has_time:
        return _against_time(portrait, projection, traces)
    traces += [
        Trace(trace.style, projection.points(trace.points))
        for family in portrait.families
        for trace in family_traces(family, portrait.model)
        if not trace.style.area or len(projection.states) == 2  # 3-D axes fill no outline
    ]
    traces += [
        each for path in portrait.trajectories for each in projection.traces(TRAJECTORY, path)
    ]
    if portrait.grid is None and not portrait.trajectories:
        traces += [trace for path in portrait.orbits for trace in projection.traces(ORBIT, path)]
    for point in sorted(portrait.equilibria, key=lambda point: not point.admissible):
        style = point_style(_kind(point), point.stable, point.admissible, "saddle" in point.type)
        style = centre_marker(_kind(point)) if _is_centre(point) else style
        traces.append(Trace(style, projection.state(point.state)))
    for tangent in portrait.tangent_points:
        traces.append(Trace(tangent_style(tangent.visible), projection.state(tangent.state)))
    traces += [Trace(part.style, projection.points(part.points)) for part in part_traces(portrait)]
    for branch in portrait.separatrices:
        traces += projection.traces(SEPARATRICES[branch.stable], branch.path)
    return traces


def field_traces(
    portrait: Portrait, projection: Projection, window: list[Range], across: int = ARROWS_ACROSS
) -> list[Trace]:
    """Flat thresholds; in a plane, arrowheads on cycles; for a planar model, the flow too.

    With none `across` there are no arrows, which a logarithmic axis would bend out of shape.
    """
    traces = _flat_thresholds(portrait, projection, window)
    if len(projection.states) != 2:
        return traces
    grid, model = portrait.grid, portrait.model
    has_corners = has_several(portrait)
    traces += _behind_curved_walls(portrait, projection, window)
    if across:
        traces += [_arrowhead(cycle, projection, window, has_corners) for cycle in portrait.cycles]
        traces += [_heads_along(path, projection, window, across) for path in portrait.trajectories]
    if grid is None or set(projection.states) != set(model.states):
        return traces
    own_order = [window[projection.states.index(state)] for state in model.states]
    fields = nullclines(grid, model, own_order)
    fields += flow_traces(grid, model, own_order, across) if across else []
    return traces + [Trace(trace.style, projection.points(trace.points)) for trace in fields]


def point_style(kind: str, stable: bool | None, admissible: bool, saddle: bool = False) -> Style:
    """Filled if stable, hollow if not, a cross for a saddle, and faint if virtual."""
    colour, label = KIND_COLOURS[kind], set_style(kind, stable, admissible).label
    if not admissible:
        return Style(
            label, colour, 4, opacity=0.5, marker="diamond", hollow=not stable, part="virtual"
        )
    part = "unstable" if stable is False else ""
    if saddle and stable is not None:
        return Style(
            kind.replace("equilibrium", "saddle"), colour, 7.5, marker="x", layer=7, part=part
        )
    return stability_marker(Style(label, colour, layer=7, part=part), stable, 6.5)


def centre_marker(kind: str) -> Style:
    return replace(centre_style(kind), size=5, marker="diamond", layer=7)


def tangent_style(visible: bool) -> Style:
    label = f"{'visible' if visible else 'invisible'} tangent point"
    return Style(
        label, BLACK, 4, marker="square", hollow=not visible, layer=5, part="tangent-points"
    )


def _flat_thresholds(
    portrait: Portrait, projection: Projection, window: list[Range]
) -> list[Trace]:
    """Lines across the window, or planes' outlines in 3-D, where no parts of them are known."""
    levels = styled_levels(portrait, THRESHOLD_LEVEL)
    shown = [(style, level) for style, level in levels if level.state in projection.states]
    if not shown:
        return []
    ranges = window
    if projection.has_time:
        times = [trace.points[:, 0] for trace in portrait_traces(portrait, projection)]
        ranges = [(0, np.nanmax(np.concatenate([[0], *times]))), window[-1]]
    traces = []
    for style, level in shown:
        axis = projection.names.index(level.state)
        if level.switch in portrait.model.walls and len(ranges) == 2:
            free = _free_points(portrait)[:, portrait.model.states.index(level.state)]
            traces += behind_level(level.value, free, axis, ranges)
        has_parts = portrait.threshold and not projection.has_time
        low, high = ranges[axis] if portrait.grid is None else portrait.model.bounds[level.state]
        if max(low, ranges[axis][0]) <= level.value <= min(high, ranges[axis][1]) and not has_parts:
            corners = np.array(list(product(*ranges[:axis], [level.value], *ranges[axis + 1 :])))
            traces.append(Trace(style, corners if len(ranges) == 2 else corners[[0, 1, 3, 2, 0]]))
    return traces


def _behind_curved_walls(
    portrait: Portrait, projection: Projection, window: list[Range]
) -> list[Trace]:
    flat = {level.switch for level in portrait.fixed_levels}
    walls = [part for part in portrait.threshold if part.kind == "wall" and part.switch not in flat]
    return [
        trace
        for wall in walls
        for trace in behind_curve(
            projection.points(wall.x), projection.points(_free_points(portrait)), window
        )
    ]


def _free_points(portrait: Portrait) -> Array:
    """States that orbits reach, and that so lie in front of every wall."""
    states = portrait.model.states
    paths = [*portrait.orbits, *(each.path for each in portrait.cycles)]
    points = [[p.state[name] for name in states] for p in portrait.equilibria if p.admissible]
    return np.vstack([np.reshape(points, (-1, len(states))), *(path.x for path in paths)])


def _kind(point: Equilibrium) -> str:
    return "pseudo-equilibrium" if "0" in point.mode else "equilibrium"


def _is_centre(point: Equilibrium) -> bool:
    return point.type.endswith("centre") and point.admissible and point.stable is False


def _against_time(portrait: Portrait, projection: Projection, sets: list[Trace]) -> list[Trace]:
    """The `sets`, the orbits until they have settled, and each equilibrium as a level line."""
    style, paths = (
        (TRAJECTORY, portrait.trajectories) if portrait.trajectories else (ORBIT, portrait.orbits)
    )
    orbits = [projection.path(path) for path in paths]
    ends = [*(np.nanmax(trace.points[:, 0]) for trace in sets), *map(_settling_time, orbits)]
    end = max(ends, default=0) or 1
    if portrait.cycles and len(portrait.model.states) == 1 and not portrait.model.forced:
        # Only hysteresis or a reset makes such a cycle, and an orbit is on it from its first event.
        switchings = [_first_event(path, portrait.model) for path in paths]
        laps = LAPS_SHOWN * max(cycle.period for cycle in portrait.cycles)
        end = min(end, max(switchings, default=0) + laps)
    levels = [
        Trace(
            centre_style(_kind(point))
            if _is_centre(point)
            else set_style(_kind(point), point.stable, point.admissible),
            np.column_stack([(0, end), np.repeat(projection.state(point.state), 2)]),
        )
        for point in portrait.equilibria
    ]
    for family in portrait.families:
        levels += level_traces(family, projection.states[0], end)
    traces = [*levels, *sets]
    for path, points in zip(paths, orbits, strict=True):
        traces += path_traces(style, path, _until(points, end), portrait.model)
    return traces


def _first_event(path: Path, model: Description) -> float:
    last_alike = runs(spell_samples(path.mode))[0][1] - 1
    step = np.flatnonzero(jump_steps(path.t, path.x, model)).min(initial=last_alike)
    return float(path.t[step] - path.t[0])


def _settling_time(points: Array) -> float:
    """An orbit at rest takes ever longer steps, and may end at any time at all."""
    t, x = points.T
    return t[np.abs(x - x[-1]) > SETTLED * np.ptp(x)].max(initial=0)


def _until(points: Array, end: float) -> Array:
    t, x = points.T
    return points if t[-1] <= end else np.vstack([points[t < end], (end, np.interp(end, t, x))])


def _arrowhead(
    cycle: Cycle, projection: Projection, window: list[Range], has_corners: bool
) -> Trace:
    """On the cycle's longest step, where it is straightest and farthest from equilibria."""
    points, style = projection.path(cycle.path), set_style(cycle.kind, True)
    steps = np.diff(points, axis=0)
    lengths = np.linalg.norm(steps / np.ptp(window, axis=1), axis=1)
    jumps = jump_steps(cycle.path.t, cycle.path.x, projection.model)
    leaps = np.flatnonzero(jumps & (lengths > LEAST_HEADED_JUMP))
    lengths[jumps] = 0
    longest = np.argmax(lengths)
    # The longest step is often at a corner or a jump, and the middle of the longest side is not.
    if has_corners or jumps.any():
        sides = runs(spell_samples(cycle.path.mode[:-1]))
        start, end = max(sides, key=lambda side: lengths[slice(*side)].sum())
        covered = np.cumsum(lengths[start:end])
        longest = start + np.searchsorted(covered, covered[-1] / 2)
    headed = np.append(longest, leaps)
    is_tiny = (np.ptp(points, axis=0) < 0.1 * np.ptp(window, axis=1)).all()
    heads = barbs(points[headed] + steps[headed] / 2, steps[headed], window, CYCLE_BARB_SIZE)
    head = joined(list(heads))
    part = set_style(cycle.kind, cycle.stable).part
    return Trace(replace(unlisted(style), size=1.3, part=part), head[:0] if is_tiny else head)


def _heads_along(path: Path, projection: Projection, window: list[Range], across: int) -> Trace:
    """A few arrowheads on what the window shows of a trajectory. A small panel has larger ones."""
    points, (low, high) = projection.path(path), np.transpose(window)
    steps, middles = np.diff(points, axis=0), (points[1:] + points[:-1]) / 2
    lengths = np.linalg.norm(steps / (high - low), axis=1)
    lengths[((middles < low) | (middles > high)).any(axis=1)] = 0
    covered = np.append(0.0, np.cumsum(lengths))
    wanted = np.arange(min(FIRST_HEAD, covered[-1] / 2), covered[-1], HEAD_SPACING)[:MOST_HEADS]
    own = np.searchsorted(covered, wanted) - 1
    tips = points[own] + steps[own] * ((wanted - covered[own]) / lengths[own])[:, None]
    heads = barbs(tips, steps[own], window, CYCLE_BARB_SIZE * (ARROWS_ACROSS / across) ** 0.3)
    return Trace(replace(unlisted(TRAJECTORY), size=0.9), joined([points[:0], *heads]))
