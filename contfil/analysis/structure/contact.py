"""How a switch acts on its own threshold: on the normal speed, on its rate, or not at all."""

import numpy as np

from contfil.analysis.structure.samples import all_over, on_threshold
from contfil.flow.system import System
from contfil.tolerances import NEGLIGIBLE, SAME


def _ordinary(system: System) -> list[int]:
    return [index for index, switch in enumerate(system.switches) if switch.is_ordinary]


def continuous_switches(system: System) -> frozenset[int]:
    """Those across whose threshold the field does not jump. A root turns rounding into `SAME`."""
    found, modes = set(), (system.all_off, system.all_on)
    for switch in _ordinary(system):
        samples = on_threshold(system, switch, system.all_off)
        if len(samples.z):
            on, off = (
                np.nan_to_num(
                    np.abs([system.local(*each, mode).jumps[..., switch] for mode in modes])
                )
                for each in (samples, all_over(system))
            )
            if np.all(on.max(axis=(0, 1)) <= SAME * off.max(axis=(0, 1))):
                found.add(switch)
    return frozenset(found)


def second_order_switches(system: System, continuous: frozenset[int]) -> list[int]:
    """Those whose normal speed no switch changes on them, but whose weight changes its rate.

    In the plane that motion is a single point, a two-fold, which needs no rules of its own.
    """
    candidates = [switch for switch in _ordinary(system) if switch not in continuous]
    if system.size <= 2 or not candidates:
        return []
    local = system.local(*all_over(system), system.all_off)
    local = local[np.flatnonzero(np.isfinite(local.jacobian).all(axis=(1, 2)))]
    sizes = np.linalg.norm(local.jumps, axis=1)

    def acts(gradients: np.ndarray) -> np.ndarray:
        scale = np.linalg.norm(gradients, axis=2)[:, :, None] * sizes[:, None]
        return (np.abs(gradients @ local.jumps) > NEGLIGIBLE * scale).any(axis=0)

    on_speed, on_rate = acts(local.normals), acts(local.speeds[..., 1 : 1 + system.size])
    return [
        switch
        for switch in candidates
        if on_rate[switch, switch]
        and all(_are_apart(system, switch, k) for k in np.flatnonzero(on_speed[switch]).tolist())
    ]


def _are_apart(system: System, switch: int, other: int) -> bool:
    """Whether two thresholds do not cross, as two levels of one state do not."""
    local = system.local(*on_threshold(system, switch, system.all_off), system.all_off)
    levels, normals = local.levels[:, other, 0], local.normals[:, [switch, other]]
    if switch == other or not len(levels):
        return False
    normals = normals / np.linalg.norm(normals, axis=2, keepdims=True)
    are_parallel = np.all(np.abs(np.vecdot(normals[:, 0], normals[:, 1])) > 1 - NEGLIGIBLE)
    return bool(are_parallel or levels.min() > SAME or levels.max() < -SAME)
