"""How the switches stand to each other: overlapping, coincident, or multiplying."""

from itertools import combinations

import numpy as np

from contfil.analysis.structure.samples import Samples, all_over, on_threshold
from contfil.errors import InputError
from contfil.flow.system import System
from contfil.model.merging import Duplicate
from contfil.results.modes import with_letter
from contfil.search.messages import parameter_text, state_text
from contfil.tolerances import NEGLIGIBLE, SAME


def check_hysteresis(system: System, may_close: bool = False) -> None:
    """Refuse conditions for on and off that hold together, or that leave no band between them.

    A range may end where the band closes, and with `may_close` so may the model itself.
    """
    for index, switch in enumerate(system.switches):
        if not switch.hysteresis:
            continue
        off, on = (with_letter(system.all_off, index, letter) for letter in (-1, 1))
        edge = on_threshold(system, index, off)
        edge = edge.where(system.margin(edge.z) > 0)
        z, q = map(np.concatenate, zip(edge, all_over(system), strict=True))
        turns_on, stays_on = (system.local(z, q, mode).levels[:, index, 0] for mode in (off, on))
        if (both := np.flatnonzero((turns_on > -NEGLIGIBLE) & (stays_on < -10 * NEGLIGIBLE))).size:
            where = ", ".join(
                filter(None, [state_text(system, z[both[0]]), parameter_text(system, q[both[0]])])
            )
            raise InputError(
                f"the conditions for on and off of the switch '{switch.name}' overlap: both hold "
                f"at {where}. They must leave a band between them, in which neither holds."
            )
        if len(edge.z) and not may_close and np.all(np.abs(stays_on[: len(edge.z)]) < NEGLIGIBLE):
            raise InputError(
                f"the switch '{switch.name}' turns on and off at the same threshold, so it has no "
                "hysteresis. Leave a band between its conditions, or give it just one condition."
            )


def _ordinary_pairs(system: System) -> list[tuple[int, int]]:
    ordinary = [index for index, switch in enumerate(system.switches) if switch.is_ordinary]
    return list(combinations(ordinary, 2))


def find_duplicate(system: System) -> Duplicate | None:
    """A switch whose threshold is that of an earlier one, all over the bounds and the ranges."""
    if not (pairs := _ordinary_pairs(system)):
        return None
    signs = np.sign(system.local(*all_over(system), system.all_off).levels[:, :, 0])
    for kept, dropped in pairs:
        agreement = signs[:, kept] * signs[:, dropped]
        if (
            abs(agreement.sum()) == np.count_nonzero(agreement)
            and _meet(system, kept, dropped)
            and _meet(system, dropped, kept)
        ):
            return Duplicate(kept, dropped, opposite=bool(agreement.sum() < 0))
    return None


def _meet(system: System, first: int, second: int) -> bool:
    """Whether the second switching function is zero wherever the first is."""
    samples = on_threshold(system, first, system.all_off)
    levels = system.local(*samples, system.all_off).levels[:, second, 0]
    return bool(len(levels) and np.all(np.abs(levels) < NEGLIGIBLE))


def multiplying(system: System) -> list[str]:
    """The switches whose effect depends on another one with which they could slide at once."""
    if not (pairs := _ordinary_pairs(system)):
        return []
    samples: Samples = all_over(system)
    base, found = system.local(*samples, system.all_off), set()
    normals = base.normals / np.linalg.norm(base.normals, axis=-1, keepdims=True)
    for first in {first for first, _ in pairs}:
        jumps = system.local(*samples, with_letter(system.all_off, first, 1)).jumps
        changes = (np.abs(jumps - base.jumps) > NEGLIGIBLE * system.rate).any(axis=(0, 1))
        crosses = (np.abs(np.vecdot(normals, normals[:, first, None])) < 1 - SAME).any(axis=0)
        found |= {
            k for pair in pairs if pair[0] == first and (changes & crosses)[pair[1]] for k in pair
        }
    return [system.switches[index].name for index in sorted(found)]
