"""Poincaré sections, interpolated from the samples of an orbit."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from contfil.errors import InputError
from contfil.plots.canvas import SMALL_TEXT_SIZE, Canvas
from contfil.plots.jumps import jump_steps
from contfil.plots.layout import literal
from contfil.plots.options import Options, check_names
from contfil.plots.portrait import PHASE_SIZE
from contfil.plots.style import APERIODIC_POINTS, BLUE, Style, Trace, set_style, stability_marker
from contfil.plots.thresholds import has_several
from contfil.results.base import Array, Description, Path
from contfil.results.modes import spell_samples
from contfil.results.orbit import Orbit
from contfil.results.portrait import Portrait

ORBIT_POINTS = Style("", BLUE, 2.5, marker="circle")
# A strobe much finer than the samples shows only the interpolation.
MOST_STROBES_PER_SAMPLE = 10
SAME_TIME = 1e-9  # of an orbit's length


def draw_section(result: Orbit | Portrait, canvas: Canvas, options: Options) -> None:
    """Two or three states on the section; for one state, its value against the one before."""
    model = result.model
    sections = sections_of(result, options.section)
    free = [state for state in model.states if state not in options.section] or model.states
    states = options.chosen_states(model, free[:2], most=3)
    columns = [model.states.index(state) for state in states]
    names, forms = (states, ()) if len(states) > 1 else (2 * states, ("{}", "next {}"))
    (ax,) = canvas.panels(1, 1, PHASE_SIZE, solid=len(states) == 3)
    for trace, is_closed in sections:
        points = trace.points[:, columns]
        if len(states) == 1:
            pairs = np.column_stack([points, np.roll(points, -1, axis=0)])
            points = pairs if is_closed else pairs[:-1]
        canvas.draw(ax, [Trace(trace.style, points)])
    limits = options.limits(dict.fromkeys(states))
    canvas.name_axes(ax, names, [limits[name] for name in names], forms)
    ax.set_title(
        literal(heading(model, options.section, has_jumps(result))), fontsize=SMALL_TEXT_SIZE
    )


def section_points(
    path: Path, model: Description, section: Mapping[str, float], sharp: bool = False
) -> Array:
    """Where a state rises through a value; once a period of t; or at the first state's peaks.

    An unforced orbit that jumps is taken before each jump, in place of its peaks.
    With `sharp`, a peak at a change of mode is a corner, and is not rounded off.
    """
    jumps = jump_steps(path.t, path.x, model)
    if not section:
        if jumps.any() and not model.forced:
            return path.x[:-1][jumps]
        if not model.forced:
            return _at_times(
                path,
                _peak_times(path.t, path.x[:, 0], _switching_times(path) if sharp else np.empty(0)),
            )
        if np.isnan(model.forcing_period):
            raise InputError("this result holds no forcing period. Give it as section t=PERIOD.")
        return _at_times(path, _strobe_times(path.t, model.forcing_period))
    ((name, value),) = section.items()
    if name not in model.states:
        return _at_times(path, _strobe_times(path.t, value))
    height = path.x[:, model.states.index(name)] - value
    steps = np.flatnonzero((height[:-1] < 0) & (height[1:] >= 0) & ~jumps)
    share = height[steps] / (height[steps] - height[steps + 1])
    return path.x[steps] + share[:, None] * (path.x[steps + 1] - path.x[steps])


def sections_of(result: Orbit | Portrait, section: Mapping[str, float]) -> list[tuple[Trace, bool]]:
    """Each orbit's points, and whether its last point leads back to its first."""
    model, sharp = result.model, has_several(result)
    check_names(section, ("t", *model.states), "section in")
    if len(section) > 1:
        raise InputError("a section is one state at one value, or t with a period.")
    if isinstance(result, Orbit):
        return [(Trace(ORBIT_POINTS, section_points(result.path, model, section, sharp)), False)]
    sections = []
    for found in result.aperiodic:
        points = section_points(found.path, model, section) if section else found.section
        sections.append((Trace(replace(APERIODIC_POINTS, size=2), points), False))
    for cycle in result.cycles:
        style = set_style(cycle.kind, cycle.stable)
        style = stability_marker(style, cycle.stable, 6)
        points = section_points(_past_its_start(cycle.path), model, section, sharp)
        if len(points) > 1 and np.allclose(points[0], points[-1], rtol=1e-9):
            points = points[:-1]  # the extra step has met the first point again
        sections.append((Trace(style, points), True))
    return sections


def _past_its_start(path: Path) -> Path:
    """A closed path with one more step, so that a peak at its start is found too."""
    period = path.t[-1] - path.t[0]
    t, x = np.append(path.t, path.t[1] + period), np.vstack([path.x, path.x[1]])
    return Path(t, x, np.concatenate([path.mode, path.mode[1:2]]))


def has_jumps(result: Orbit | Portrait) -> bool:
    paths = [result.path] if isinstance(result, Orbit) else [c.path for c in result.cycles]
    return any(jump_steps(path.t, path.x, result.model).any() for path in paths)


def heading(model: Description, section: Mapping[str, float], jumps: bool) -> str:
    for name, value in section.items():
        if name in model.states:
            return f"where {name} rises through {value:g}"
        return f"at multiples of t = {value:g}"
    if jumps and not model.forced:
        return "just before each jump"
    return "once a forcing period" if model.forced else f"at the peaks of {model.states[0]}"


def _strobe_times(t: Array, period: float) -> Array:
    if not period * MOST_STROBES_PER_SAMPLE * len(t) > t[-1] - t[0]:
        raise InputError(f"the section's period {period:g} is too short for this orbit.")
    return period * np.arange(np.ceil(t[0] / period), np.floor(t[-1] / period) + 1)


def _switching_times(path: Path) -> Array:
    modes = spell_samples(path.mode)
    return path.t[1:][modes[1:] != modes[:-1]]


def _peak_times(t: Array, values: Array, corners: Array) -> Array:
    """The zeros of the slope, which is known at the middle of each step."""
    keep = np.append(True, np.diff(t) > 0)
    t, values = t[keep], values[keep]
    middles, slopes = (t[:-1] + t[1:]) / 2, np.diff(values) / np.diff(t)
    steps = np.flatnonzero((slopes[:-1] > 0) & (slopes[1:] <= 0))
    share = slopes[steps] / (slopes[steps] - slopes[steps + 1])
    # Where the orbit goes on flat, as in sliding, the peak is the corner itself.
    between = middles[steps] + share * (middles[steps + 1] - middles[steps])
    return np.where(
        (slopes[steps + 1] == 0) | np.isin(t[steps + 1], corners), t[steps + 1], between
    )


def _at_times(path: Path, times: Array) -> Array:
    """At the time of a jump, the state after it, whichever way the last digit falls."""
    leaps = path.t[1:][np.diff(path.t) == 0]
    if leaps.size and times.size:
        nearest = leaps[np.searchsorted(leaps, times - SAME_TIME * np.ptp(path.t)) % len(leaps)]
        times = np.where(np.abs(nearest - times) < SAME_TIME * np.ptp(path.t), nearest, times)
    return np.column_stack([np.interp(times, path.t, values) for values in path.x.T])
