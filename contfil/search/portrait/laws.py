"""The laws of a planar portrait: what a cycle encloses, and what lies between nested ones.

A Filippov system is the limit of smooth ones, in which a pseudo-saddle is a saddle and any other
pseudo-equilibrium a node or a focus. So Poincaré's indices hold for it too.
"""

from collections.abc import Iterator

import numpy as np

from contfil.results.base import Array, Description
from contfil.results.portrait import Cycle, Equilibrium, Portrait
from contfil.search.scales import NARROW


def is_planar(model: Description) -> bool:
    """Whether its orbits cannot cross in the plane of its two states."""
    return len(model.states) == 2 and not (
        model.forced or model.hysteresis or model.resets or model.delays
    )


def breaches_in_plane(portrait: Portrait) -> Iterator[str]:
    if not is_planar(portrait.model) or portrait.families:
        return
    low, high = np.transpose(list(portrait.model.bounds.values()))
    points = [point for point in portrait.equilibria if point.admissible]
    states = np.reshape([list(point.state.values()) for point in points], (-1, 2))
    paths = [cycle.path.x for cycle in portrait.cycles]
    # For each cycle and point: 1 inside, 0 outside, and NaN where the samples cannot tell.
    holds = np.reshape([_encloses(path, states) for path in paths], (len(paths), len(points)))
    # Cycles do not cross, but they may slide along one threshold or lie very close together.
    sides = [[_encloses(a, b[:: max(1, len(b) // 16)]) for b in paths] for a in paths]
    bundles = [[j for j, each in enumerate(row) if np.isnan(each).all()] for row in sides]
    for k, (cycle, path) in enumerate(zip(portrait.cycles, paths, strict=True)):
        # Points beyond the bounds are not listed.
        if np.isnan(holds[k]).any() or np.any(path < low) or np.any(path > high):
            continue
        within = [point for point, inside in zip(points, holds[k], strict=True) if inside]
        if any("degenerate" in point.type for point in within):
            continue
        if (total := sum(-1 if "saddle" in point.type else 1 for point in within)) != 1:
            yield f"the cycle {cycle.word} encloses points whose indices sum to {total}, not to 1"
            continue
        if len(bundle := bundles[k]) > 1:  # their order is not known, but they must alternate
            verdicts = [portrait.cycles[j].stable for j in bundle]
            excess = verdicts.count(True) - verdicts.count(False)
            if k == bundle[0] and abs(excess) > 1 and None not in verdicts:
                yield _both(cycle, excess > 0)
            continue
        inner = [j for j in range(len(paths)) if np.nanmean(np.append(sides[k][j], 1 / 2)) > 1 / 2]
        inner.sort(key=lambda j: np.ptp(paths[j], axis=0).prod())
        neighbour: Cycle | Equilibrium | None = None
        if inner and np.array_equal(holds[inner[-1]], holds[k]):
            neighbour = portrait.cycles[inner[-1]] if len(bundles[inner[-1]]) == 1 else None
        elif not inner and len(within) == 1 and "centre" not in within[0].type:
            neighbour = within[0]
        if neighbour is not None and neighbour.stable is cycle.stable is not None:
            yield _both(cycle, bool(cycle.stable))


def _both(cycle: Cycle, attract: bool) -> str:
    verdict = "attract" if attract else "repel"
    return f"the cycle {cycle.word} and the next set within it both {verdict}"


def _encloses(path: Array, points: Array) -> Array:
    """By the winding number. NaN for a point so near the path that its chords may mislead."""
    size = np.ptp(path, axis=0)
    starts = ((path - points[:, None]) / size) @ [1, 1j]
    ends = np.roll(starts, -1, axis=1)
    chords = ends - starts
    with np.errstate(invalid="ignore", divide="ignore"):
        along = np.nan_to_num(np.clip(-(starts * chords.conj()).real / np.abs(chords) ** 2, 0, 1))
        turns = np.abs(np.angle(ends / starts).sum(axis=1)) > np.pi
    return np.where(np.abs(starts + along * chords).min(axis=1) < NARROW, np.nan, turns)
