"""What a model's delays allow: none that is zero in a switch, too long, or read in sliding."""

from collections.abc import Mapping
from itertools import product

import numpy as np

from contfil.analysis.structure.samples import on_threshold
from contfil.errors import InputError
from contfil.flow.system import System
from contfil.model.delays import check_delays, without_delays
from contfil.model.model import Model, Range
from contfil.results.base import Array
from contfil.search.scales import NARROW
from contfil.tolerances import SAME

# In the model's time scale, of which each takes several steps. An orbit holds those of its longest
# delay in memory. A search also solves for as many unknowns at once, and a sweep holds many orbits.
LONGEST_FOR_ORBIT, LONGEST_FOR_SEARCH = 1e5, 1e3


def _at_corners(model: Model, ranges: Mapping[str, Range]) -> Array:
    """(delays, corners)"""
    delays, ends = model._equations.delays, np.transpose(list(product(*ranges.values())))
    assert delays is not None
    p = list((model.parameters | dict(zip(ranges, ends, strict=True))).values())
    check_delays(delays, p)
    return delays.at(p).reshape(len(delays.names), -1)


def instant_switches(model: Model, ranges: Mapping[str, Range]) -> list[str]:
    """Those that read the past, but with no delay at some corner of the ranges."""
    values = _at_corners(model, ranges)
    delayed = (each for each in model._equations.switches if each.delays and not each.hysteresis)
    return [each.name for each in delayed if not values[list(each.delays)].any(axis=0).all()]


def without_idle_delays(model: Model, ranges: Mapping[str, Range]) -> Model:
    if model._equations.delays is None or _at_corners(model, ranges).any():
        return model
    return model._with_equations(without_delays(model._equations))


def clear_of_zero(model: Model, ranges: Mapping[str, Range]) -> tuple[dict[str, Range], list[str]]:
    """The ranges without an end at which a switch has no delay, and a note on each that is cut."""
    cut = dict(ranges)
    notes: list[str] = []
    if model._equations.delays is None:
        return cut, notes
    for name, side in product(ranges, (0, 1)):
        end, other = ranges[name][side], ranges[name][1 - side]
        inside = {own: (sum(ends) / 2,) * 2 for own, ends in ranges.items()}
        if names := instant_switches(model, inside | {name: (end, end)}):
            moved = end + NARROW * (other - end)
            cut[name] = (cut[name][0], moved) if side else (moved, cut[name][1])
            notes.append(
                f"The range of {name} is cut at {moved:.9g}. At {end:g} the switch '{names[0]}' "
                "has no delay and can slide, which makes a model of another kind."
            )
    for name in instant_switches(model, cut):
        raise InputError(
            f"the switch '{name}' has a delay of 0, while other delays are not 0. Without a delay "
            "it can slide, so write it without one."
        )
    return cut, notes


def check_length(system: System, longest: float, until: float = np.inf) -> None:
    values = _at_corners(system.model, system.ranges).max(axis=1)
    if system.delays and min(values.max(), until) * system.rate > longest:
        raise InputError(
            f"the delay {system.delays.names[int(values.argmax())]} is too long for its past to be "
            f"held in memory. It reaches {values.max():g}, and here the limit is "
            f"{longest / system.rate:.2g}, which is {longest:,.0f} times the model's time scale."
        )


def check_no_sliding(system: System) -> None:
    """Sliding on a threshold that moves with the past would need the past's rate."""
    whole = system.unfolded
    for k, switch in enumerate(system.switches):
        if switch.delays and not switch.hysteresis:
            local = whole.local(*on_threshold(whole, k, whole.all_off), whole.all_off)
            pushes = np.vecdot(local.normals[:, k], local.jumps[:, :, k])
            if np.any(np.abs(pushes) > SAME * system.rate):
                raise InputError(
                    f"the switch '{switch.name}' reads the past, and also a present state that it "
                    "acts on. Sliding on it would need a delayed rate, which is not supported. "
                    "Delay every state in its condition, or none."
                )
