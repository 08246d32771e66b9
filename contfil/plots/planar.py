"""What only a planar portrait has: flow arrows and nullclines, from the sampled fields."""

from dataclasses import replace

import numpy as np
from contourpy import contour_generator

from contfil.plots.grids import finer, interpolate
from contfil.plots.options import Range
from contfil.plots.style import BLUE, GREY, RED, Style, Trace, joined, unlisted
from contfil.results.base import Array, Description
from contfil.results.portrait import FieldGrid

FLOW = Style("", GREY, 0.5, opacity=0.6, layer=0.7)
# An arrow's length as a share of the distance between arrows, and the steps that bend it.
ARROW_LENGTH = 0.8
ARROW_STEPS = 4
# A barb's length as a share of the panel's side, and its angle to the shaft in radians.
BARB_LENGTH = 0.009
BARB_ANGLE = 0.45
# Nullclines cut corners where they cross; on a grid this fine it does not show.
NULLCLINE_TICKS = 100


def flow_arrows(grid: FieldGrid, window: list[Range], across: int) -> Trace:
    """Short pieces of orbits on a lattice of `across` by `across`, each on its own side."""
    low, high = np.transpose(window)
    ticks = (np.arange(across) + 0.5) / across
    points = low + (high - low) * np.stack(np.meshgrid(ticks, ticks), axis=-1).reshape(-1, 2)
    above = _sample(grid, grid.switch, points) > 0
    shaft = [points]
    for _ in range(ARROW_STEPS):
        here = shaft[-1]
        on, off = (_sample(grid, field, here) for field in (grid.above, grid.below))
        direction = _unit(np.where(above[:, None], on, off) / (high - low))
        there = here + direction * (high - low) * ARROW_LENGTH / (across * ARROW_STEPS)
        stays = (_sample(grid, grid.switch, there) > 0) == above
        shaft.append(np.where(stays[:, None], there, here))
    shafts = np.stack(shaft, axis=1)
    # An arrow that the threshold has cut short points along its whole length.
    last = shafts[:, -1] - shafts[:, -2]
    directions = np.where(last.any(axis=1, keepdims=True), last, shafts[:, -1] - shafts[:, 0])
    return Trace(FLOW, joined([*shafts, *barbs(shafts[:, -1], directions, window)]))


def barbs(tips: Array, directions: Array, window: list[Range], size: float = 1.0) -> Array:
    """Arrowheads as lines of three points: (tips, 3, 2)."""
    span = np.ptp(window, axis=1)
    back = -(_unit(directions / span) @ [1, 1j]) * BARB_LENGTH * size
    ends = back[:, None] * np.array([np.exp(1j * BARB_ANGLE), 0, np.exp(-1j * BARB_ANGLE)])
    return tips[:, None] + span * np.stack([ends.real, ends.imag], axis=-1)


def nullclines(grid: FieldGrid, model: Description, window: list[Range]) -> list[Trace]:
    """Both fields' nullclines, faint on the side where the field does not hold."""
    x, y = finer(grid.x, window[0], NULLCLINE_TICKS), finer(grid.y, window[1], NULLCLINE_TICKS)
    states, switched = model.states, model.switched
    traces = []
    for index, colour in enumerate((BLUE, RED)):
        style = Style(f"{states[index]}′ = 0", colour, 0.8, "dashdot", opacity=0.8, layer=1.5)
        faint = replace(unlisted(style), opacity=0.2)
        for field, side in ((grid.below, -1), (grid.above, 1))[: 1 + switched]:
            rate = interpolate(grid.y, grid.x, field[..., index], y[:, None], x)
            lines = contour_generator(x, y, rate).lines(0)
            if not lines:
                continue
            points = joined([np.asarray(line) for line in lines])
            depth = side * _sample(grid, grid.switch, points) if switched else np.ones(len(points))
            own, other = _split(points, depth)
            traces += [Trace(style, own), Trace(faint, other)]
    return traces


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
