"""What only a planar portrait has: flow arrows and nullclines, from the sampled fields."""

from dataclasses import replace

import numpy as np
from contourpy import contour_generator

from contfil.plots.grids import finer, interpolate
from contfil.plots.modes import mode_styles
from contfil.plots.options import Range
from contfil.plots.style import BLUE, GREY, RED, Style, Trace, joined, unlisted
from contfil.results.base import Array, Description
from contfil.results.modes import ALPHABET
from contfil.results.portrait import FieldGrid, ModeField

FLOW = Style("", GREY, 0.5, opacity=0.6, layer=0.7, part="arrows")
# An arrow's length as a share of the distance between arrows, and the steps that bend it.
ARROW_LENGTH = 0.8
ARROW_STEPS = 4
# A barb's length as a share of the panel's side, and its angle to the shaft in radians.
BARB_LENGTH = 0.009
BARB_ANGLE = 0.45
# Nullclines cut corners where they cross; on a grid this fine it does not show.
NULLCLINE_TICKS = 100


def flow_traces(
    grid: FieldGrid, model: Description, window: list[Range], across: int
) -> list[Trace]:
    """The arrows. With hysteresis two modes hold at one place, so each gets its colour."""
    if not _overlap(grid):
        return [flow_arrows(grid, window, across)]
    modes = mode_styles([field.mode for field in grid.fields], model.switches)
    return [
        Trace(
            _in_mode(replace(FLOW, label="flow"), modes[field.mode]),
            flow_arrows(replace(grid, fields=(field,)), window, across).points,
        )
        for field in _fields(grid)
    ]


def flow_arrows(grid: FieldGrid, window: list[Range], across: int) -> Trace:
    """Short pieces of orbits on a lattice of `across` by `across`, each where its mode holds."""
    shafts = np.concatenate([_shafts(grid, field, window, across) for field in _fields(grid)])
    if not len(shafts):
        return Trace(FLOW, np.empty((0, 2)))
    shafts = shafts[np.lexsort(shafts[:, 0].T)]  # row by row, whatever their modes
    # An arrow that the threshold has cut short points along its whole length.
    last = shafts[:, -1] - shafts[:, -2]
    directions = np.where(last.any(axis=1, keepdims=True), last, shafts[:, -1] - shafts[:, 0])
    return Trace(FLOW, joined([*shafts, *barbs(shafts[:, -1], directions, window)]))


def _shafts(grid: FieldGrid, field: ModeField, window: list[Range], across: int) -> Array:
    """(arrows, points, 2)"""

    def holds(points: Array) -> Array:
        depth = _sample(grid, field.depth, points)
        # A switch is off on its threshold, and where that is not known.
        return depth > 0 if "+" in field.mode else ~(depth < 0)

    low, high = np.transpose(window)
    ticks = (np.arange(across) + 0.5) / across
    points = low + (high - low) * np.stack(np.meshgrid(ticks, ticks), axis=-1).reshape(-1, 2)
    shaft = [points[holds(points)]]
    for _ in range(ARROW_STEPS):
        here = shaft[-1]
        direction = _unit(_sample(grid, field.rates, here) / (high - low))
        there = here + direction * (high - low) * ARROW_LENGTH / (across * ARROW_STEPS)
        shaft.append(np.where(holds(there)[:, None], there, here))
    return np.stack(shaft, axis=1)


def barbs(tips: Array, directions: Array, window: list[Range], size: float = 1.0) -> Array:
    """Arrowheads as lines of three points: (tips, 3, 2)."""
    span = np.ptp(window, axis=1)
    back = -(_unit(directions / span) @ [1, 1j]) * BARB_LENGTH * size
    ends = back[:, None] * np.array([np.exp(1j * BARB_ANGLE), 0, np.exp(-1j * BARB_ANGLE)])
    return tips[:, None] + span * np.stack([ends.real, ends.imag], axis=-1)


def nullclines(grid: FieldGrid, model: Description, window: list[Range]) -> list[Trace]:
    """Each mode's nullclines where it holds. Those of a lone threshold go on faintly beyond it."""
    x, y = finer(grid.x, window[0], NULLCLINE_TICKS), finer(grid.y, window[1], NULLCLINE_TICKS)
    traces = []
    for index in range(2):
        for style, field in _nullcline_styles(grid, model, index):
            rate = interpolate(grid.y, grid.x, field.rates[..., index], y[:, None], x)
            lines = contour_generator(x, y, rate).lines(0)
            if not lines:
                continue
            points = joined([np.asarray(line) for line in lines])
            depth = _sample(grid, field.depth, points) if model.switched else np.ones(len(points))
            own, other = _split(points, depth)
            if not grid.fields:
                traces += [Trace(style, own), Trace(replace(unlisted(style), opacity=0.2), other)]
            elif np.isfinite(own).any():
                traces.append(Trace(style, own))
    return traces


def _nullcline_styles(
    grid: FieldGrid, model: Description, index: int
) -> list[tuple[Style, ModeField]]:
    """The fields in which to find one state's nullclines, each with their style."""
    label, colour = f"{model.states[index]}′ = 0", (BLUE, RED)[index]
    style = Style(label, colour, 0.8, "dashdot", opacity=0.8, layer=1.5, part="nullclines")
    fields = _fields(grid) if model.switched else _fields(grid)[:1]
    if not _overlap(grid):
        return [(style, field) for field in fields]
    # A nullcline's place does not tell its mode here, so its colour does, as for the arrows.
    style = replace(style, colour=GREY, dash=("dashdot", "solid")[index])
    rates = [field.rates[..., index] for field in fields]
    if all(np.array_equal(rate, rates[0], equal_nan=True) for rate in rates):
        return [(style, replace(fields[0], depth=np.ones_like(grid.switch)))]
    modes = mode_styles([field.mode for field in grid.fields], model.switches)
    return [(_in_mode(style, modes[field.mode]), field) for field in fields]


def _in_mode(style: Style, mode: Style) -> Style:
    return replace(style, label=f"{style.label}, {mode.label}", colour=mode.colour)


def _fields(grid: FieldGrid) -> list[ModeField]:
    lone = (ModeField("-", grid.below, -grid.switch), ModeField("+", grid.above, grid.switch))
    return sorted(grid.fields or lone, key=lambda field: [*map(ALPHABET.find, field.mode)])


def _overlap(grid: FieldGrid) -> bool:
    return bool(np.any(sum(field.depth > 0 for field in grid.fields) > 1))


def _split(points: Array, depth: Array) -> tuple[Array, Array]:
    """The parts of a line where `depth` is positive and negative, which meet at its zeros."""
    steps = np.flatnonzero(depth[:-1] * depth[1:] < 0)
    share = depth[steps] / (depth[steps] - depth[steps + 1])
    zeros = points[steps] + share[:, None] * (points[steps + 1] - points[steps])
    points, depth = np.insert(points, steps + 1, zeros, axis=0), np.insert(depth, steps + 1, 0)
    positive, negative = (
        np.where(keep[:, None], points, np.nan) for keep in (depth >= 0, depth <= 0)
    )
    return positive, negative


def _unit(vectors: Array) -> Array:
    with np.errstate(all="ignore"):
        return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)


def _sample(grid: FieldGrid, values: Array, points: Array) -> Array:
    return interpolate(grid.y, grid.x, values, points[:, 1], points[:, 0])
