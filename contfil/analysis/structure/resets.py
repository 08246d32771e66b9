"""What each reset does with its own surface: it is a wall, sends orbits back, or lets them pass."""

from itertools import combinations
from typing import NamedTuple, cast

import numpy as np

from contfil.analysis.structure.samples import Samples, all_over, on_threshold
from contfil.errors import InputError
from contfil.flow.system import System
from contfil.results.base import Array
from contfil.tolerances import NEGLIGIBLE, RESOLUTION

NEWTON_STEPS = 6


class Surfaces(NamedTuple):
    walls: dict[int, float]  # each with a round number near the accelerations across it
    impassable: frozenset[int]  # no orbit passes them, so what lies behind is not searched
    partners: dict[
        int, int
    ]  # of each wall of two resets, by its surface: the reset that leads back


def read_surfaces(system: System) -> Surfaces:
    walls, impassable, arrivals = {}, set(), {}
    for reset, switch in enumerate(system.surfaces):
        if switch is None:
            continue
        samples = on_threshold(system, switch, system.all_off)
        local = system.local(*samples, system.all_off)
        arriving = (local.speeds[:, switch, 0] > 0) & (system.margin(samples.z) > 0)
        samples = samples.where(arriving if arriving.any() else local.speeds[:, switch, 0] > 0)
        if not len(samples.z):
            continue
        landed = system.landings(*samples, reset).z
        after = system.local(landed, samples.q, system.all_off)
        levels, speeds = after.levels[:, switch, 0], after.speeds[:, switch, 0] / system.rate
        turns_back = (np.abs(levels) < NEGLIGIBLE) & (speeds < NEGLIGIBLE)
        if np.all(turns_back | (levels < -NEGLIGIBLE)):
            impassable.add(switch)
        if np.all(levels < -NEGLIGIBLE):
            arrivals[reset] = samples
        # One that only sets a latch may stop an orbit on its surface, but exerts no force there.
        is_impact = np.all(turns_back) and not _is_unmoved(system, samples.z, landed)
        if is_impact and _spares_grazing(system, samples, reset, switch):
            sizes = np.abs(local.second_lie_derivative(switch)) * system.switch_scale[switch]
            walls[switch] = 100.0 ** float(np.round(np.log10(np.nanmax(sizes) or 1.0) / 2))
    partners: dict[int, int] = {}
    for first, second in combinations(arrivals, 2):
        is_free = not {first, second} & {*partners.values(), *map(system.surfaces.index, partners)}
        if is_free and _is_pair(system, arrivals, first, second):
            partners[_surface(system, first)] = second
    return Surfaces(walls, frozenset(impassable), partners)


def _surface(system: System, reset: int) -> int:
    return cast(int, system.surfaces[reset])


def _is_pair(system: System, arrivals: dict[int, Samples], first: int, second: int) -> bool:
    """Whether each reset puts orbits on the other's surface, and the two together slow them."""
    for reset, other in ((first, second), (second, first)):
        z, q = arrivals[reset]
        after = system.local(system.landings(z, q, reset).z, q, system.all_off)
        level, speed = (
            jets[:, _surface(system, other), 0] for jets in (after.levels, after.speeds)
        )
        if not np.all((np.abs(level) < NEGLIGIBLE) & (speed < 0)):
            return False
    switch, count = _surface(system, first), system.spelling.switches
    z, q = _grazing(system, arrivals[first], switch)
    if not len(z):
        return False
    there = system.landings(z, q, first)
    back, here = system.landings(there.z, q, second), system.local(z, q, system.all_off)
    # The far side's field is taken in the mode of the near one.
    same_mode = (system.mode_at(z, q) == system.mode_at(there.z, q))[:, :count].all()
    size, normal = system.size, here.normals[:, switch]
    faster = here.speeds[:, switch, 1 : 1 + size]
    along = faster - normal * (np.vecdot(faster, normal) / np.vecdot(normal, normal))[:, None]
    mapped = (back.slopes[..., :size] @ there.slopes[..., :size] @ along[..., None])[..., 0]
    kept = np.vecdot(faster, mapped) / np.vecdot(faster, along)
    slows = np.all((kept > NEGLIGIBLE) & (kept < 1 - NEGLIGIBLE))
    return bool(same_mode and slows and _is_unmoved(system, z, back.z))


def _spares_grazing(system: System, samples: Samples, reset: int, switch: int) -> bool:
    """Whether the reset leaves a state as it is that touches its surface with no speed."""
    z, q = _grazing(system, samples, switch)
    return bool(len(z)) and _is_unmoved(system, z, system.landings(z, q, reset).z)


def _is_unmoved(system: System, z: Array, after: Array) -> bool:
    """A state with no rate may count the impacts."""
    moves = np.delete(after - z, system.model._equations.held, axis=1)
    return bool(np.abs(moves).max() < RESOLUTION)


def _grazing(system: System, samples: Samples, switch: int) -> Samples:
    """States near these that touch a surface with no speed."""
    z, q = samples
    for _ in range(NEWTON_STEPS):
        local = system.local(z, q, system.all_off)
        jets = np.stack([local.levels[:, switch], local.speeds[:, switch] / system.rate], axis=1)
        jets = np.nan_to_num(jets, posinf=0, neginf=0)
        z = z.copy()
        z[:, : system.count] -= (np.linalg.pinv(jets[:, :, 1 : 1 + system.count]) @ jets[:, :, :1])[
            ..., 0
        ]
    return Samples(z, q).where(np.abs(jets[:, :, 0]).max(axis=1) < NEGLIGIBLE)


def jump_changes(system: System) -> np.ndarray:
    """How the resets move scattered states: a row for each reset and state."""
    samples = all_over(system)
    moves = [
        system.landings(*samples, reset).z - samples.z for reset in range(len(system.surfaces))
    ]
    return np.concatenate([samples.z[:0], *moves])[:, : system.count]


def check_repeats(system: System) -> None:
    if drift := system.model._equations.drift:
        raise InputError(
            f"{drift} As it stands, the model can only be simulated, or given a horizon."
        )
