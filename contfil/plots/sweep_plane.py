"""A sweep as a picture shows it: a plane of its grid, and a style for each attractor."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.colors import to_hex, to_rgb

from contfil.errors import InputError
from contfil.plots.options import check_names
from contfil.plots.plane import REGION_COLOURS, attractors_text
from contfil.plots.style import APERIODIC_POINTS, BLUE, GREY, KIND_COLOURS, SKY, Style
from contfil.results.base import Array
from contfil.results.kinds import RESTS
from contfil.results.sweep import BLANK, CARRY_AXIS, DONE, KINDS, Attractor, Sweep

ROUNDED = 1e-5  # of a value that is typed as the tables print it
MOST_CELLS = 1600  # along one side; a finer grid is thinned, as no picture could show it
MOST_LISTED = 6  # attractors of one kind in the legend
# Black would hide whatever is drawn on the map.
MAP_COLOURS = KIND_COLOURS | {
    "equilibrium": "#F0E442",
    "aperiodic": APERIODIC_POINTS.colour,
    "unbounded": SKY,
}
# Attractors of one kind share a hue, and are mixed with this much white, or black if negative.
TINTS = (0.0, 0.55, -0.4, 0.28, -0.65, 0.78, -0.2)
BASIN_COLOURS = REGION_COLOURS[:-1]  # the last is a grey, which stands for undecided here
SHARES = {"above": "on", "sliding": "sliding"}  # what a switch does in each column by switch
UNANSWERED = {
    "undecided": GREY,
    "failed": "#000000",
    "not computed": "#F2F2F2",
    "": BLUE,
}  # or done


@dataclass(frozen=True)
class Plane:
    """`index` picks the plane from each column; `fixed` says where it cuts the other axes."""

    axes: dict[str, Array]
    fixed: dict[str, float]
    index: tuple[Any, ...]


def long_axes(sweep: Sweep, section: Mapping[str, float]) -> list[str]:
    check_names(section, sweep.axes, "axis to cut")
    for name, value in section.items():
        axis = sweep.axes[name]
        # The nearest point is taken, so a value may lie half a step beyond an end.
        slack = np.diff(axis).max(initial=0) / 2 or ROUNDED * abs(axis[0])
        if not axis[0] - slack <= value <= axis[-1] + slack:
            raise InputError(
                f"the cut {name} = {value:g} lies outside the sweep, which runs from "
                f"{axis[0]:g} to {axis[-1]:g}."
            )
    long = [name for name, axis in sweep.axes.items() if len(axis) > 1 and name not in section]
    return [name for name in long if name != CARRY_AXIS or sweep.carry != "both"]


def start_axes(sweep: Sweep, section: Mapping[str, float]) -> list[str]:
    """Those along which only the start changes: the states, and the ways of a carry."""
    own = [name for name in sweep.axes if name not in (*sweep.model.parameters, *section)]
    return [name for name in own if len(sweep.axes[name]) > 1]


def cut(
    sweep: Sweep, names: Sequence[str], section: Mapping[str, float], thinned: bool = True
) -> Plane:
    """Keep the axes `names`, and cut each other at its value in `section`, or in the middle."""
    axes, fixed = {}, {}
    index: list[Any] = []
    for name, axis in sweep.axes.items():
        if name in names:
            index.append(slice(None, None, -(-len(axis) // MOST_CELLS) if thinned else 1))
            axes[name] = axis[index[-1]]
        else:
            index.append(int(np.abs(axis - section.get(name, axis[len(axis) // 2])).argmin()))
            fixed[name] = float(axis[index[-1]])
    return Plane(axes, fixed, tuple(index))


def cell_edges(axis: Array) -> Array:
    return np.concatenate([axis[:1], (axis[1:] + axis[:-1]) / 2, axis[-1:]])


def check_same_plane(sweep: Sweep, values: Mapping[str, float], other: str) -> None:
    for name, value in sweep.model.parameters.items():
        if name not in sweep.axes and values.get(name, value) != value:
            raise InputError(
                f"the sweep has {name} = {value:g} and the {other} {name} = {values[name]:g}, so "
                "they lie in different planes. Compute both with the same --set."
            )


def regimes(sweep: Sweep, plane: Plane) -> tuple[list[Style], Array]:
    """The styles that occur in the plane, and the index of each cell's style."""
    kind, number = (sweep.columns[name][plane.index] for name in ("kind", "attractor"))
    unanswered = np.select(
        [kind == KINDS.index(name) for name in ("undecided", "failed", DONE)], [0, 1, 3], 2
    )
    styles = _attractor_styles(sweep)
    codes = np.where(number == BLANK, len(styles) + unanswered, number)
    styles += [Style(name, colour, area=True) for name, colour in UNANSWERED.items()]
    present, cells = np.unique(codes, return_inverse=True)
    return [styles[code] for code in present], cells.reshape(codes.shape)


def quantity_maps(sweep: Sweep, plane: Plane, name: str) -> dict[str, Array]:
    """A column in the plane, by its meaning; or one for each switch, where it has several."""
    if name in sweep.model.measures and _holds(sweep, name):
        return {name: sweep[name][plane.index]}
    values, meaning = sweep.columns[name][plane.index], sweep._quantity(name).meaning
    switches = sweep.model.switches
    if not sweep._quantity(name).by_switch or (len(switches) < 2 and not sweep.model.hysteresis):
        return {meaning: values}
    values = values if len(switches) > 1 else values[..., None]
    return {
        f"share of time with {switch} {SHARES[name]}": values[..., index]
        for index, switch in enumerate(switches)
    }


def measures_in(sweep: Sweep) -> list[str]:
    """Those of the model's measures that the sweep holds. An older file has none."""
    return [name for name in sweep.model.measures if _holds(sweep, name)]


def _holds(sweep: Sweep, name: str) -> bool:
    try:
        return sweep[name].shape == sweep.shape
    except KeyError:
        return False


def caption_parts(plane: Plane, start: Mapping[str, float]) -> list[str]:
    """Where the plane cuts the other axes, and where its orbits start."""
    cuts, states = ([f"{k} = {v:g}" for k, v in each.items()] for each in (plane.fixed, start))
    return [*cuts, *(f"starting from {first}" for first in states[:1]), *states[1:]]


def is_basins(sweep: Sweep) -> bool:
    return set(long_axes(sweep, {})) <= set(sweep.model.states) and not sweep.carry


def _attractor_styles(sweep: Sweep) -> list[Style]:
    """The commonest attractors get a colour each, and the rest of a kind share one.

    Basins differ in hue. Regimes have the hue of their kind, as in a diagram, and differ in tint.
    """
    found, basins, labels = sweep.attractors, is_basins(sweep), _labels(sweep)
    styles = {}
    ranks: Counter[str] = Counter()
    for place, number in enumerate(sorted(range(len(found)), key=lambda n: -found[n].points)):
        kind = found[number].kind
        if basins and place < len(BASIN_COLOURS):
            styles[number] = Style(labels[number], BASIN_COLOURS[place], area=True)
            continue
        rank = MOST_LISTED if basins else min(ranks[kind], MOST_LISTED)
        ranks[kind] += 1
        label = (
            labels[number]
            if rank < MOST_LISTED
            else f"{attractors_text((kind,), sweep.model)} (others)"
        )
        styles[number] = Style(label, _tinted(MAP_COLOURS[kind], TINTS[rank]), area=True)
    return [styles[number] for number in range(len(found))]


def _labels(sweep: Sweep) -> list[str]:
    """Basins are told apart by their attractor's place, and what is still alike by a number."""
    basins = is_basins(sweep)
    names = [
        attractors_text((f"{found.kind} {found.word}",), sweep.model)
        + (_place(sweep, found) if basins else "")
        for found in sweep.attractors
    ]
    counts = Counter(names)
    seen: Counter[str] = Counter()
    labels = []
    for name in names:
        seen[name] += 1
        labels.append(f"{name}, no. {seen[name]}" if counts[name] > 1 else name)
    return labels


def _place(sweep: Sweep, attractor: Attractor) -> str:
    """The first two states, rounded so that an extinct one reads 0."""
    if attractor.kind == "unbounded":
        return ""
    name_and_mean = list(attractor.mean.items())[:2]
    widths = {name: high - low for name, (low, high) in sweep.model.bounds.items()}
    values = [
        f"{round(mean / widths[name], 6) * widths[name] + 0:.3g}" for name, mean in name_and_mean
    ]
    return f" {'at' if attractor.kind in RESTS else 'around'} ({', '.join(values)})"


def _tinted(colour: str, tint: float) -> str:
    red, green, blue = (1 - abs(tint)) * np.array(to_rgb(colour)) + max(tint, 0)
    return to_hex((red, green, blue))
