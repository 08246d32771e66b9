"""Bounds that were guessed at one parameter point, grown to hold what happens over the ranges."""

from collections.abc import Iterator

import numpy as np

from contfil.flow.integration import Integration, Outcome
from contfil.flow.kernels.records import Position
from contfil.flow.scatter import scatter
from contfil.flow.system import System
from contfil.flow.trajectory import Trajectory
from contfil.model.model import Range
from contfil.results.base import Array
from contfil.results.kinds import TANGENT_POINT
from contfil.search.diagram.branches import Branches
from contfil.search.diagram.search import DiagramSearch
from contfil.search.options import Options
from contfil.search.scales import ALIKE, FAR
from contfil.sets.base import BOUNDS
from contfil.tolerances import SAME, SEARCH

ORBITS, CHUNKS = 12, 3  # over the ranges, and the chunks of steps for each
ROUNDS = 5  # in each, a side that a branch leaves by moves two widths out


def grown_bounds(system: System) -> dict[str, Range]:
    """For the states whose bounds were guessed, and have proved too narrow."""
    model, count = system.model, system.count
    guessed = np.array([name in model._guessed for name in model.states])
    given = np.array(list(model.bounds.values())).T
    held = [*given, *_attractors(system)]
    box = _widened(given, held, guessed, system.populations)
    for _ in range(ROUNDS if system.free == 1 else 0):
        trial = system.of(model._with_bounds(_named(model.states, box)), system.ranges)
        search = DiagramSearch(Branches(trial), Options())
        search.find_points()
        scale, leaves = trial.scale[:count], np.zeros_like(box, bool)
        held += [
            special.z[:count] * scale
            for special in search.branches.special_points
            if special.admissible
        ]
        for branch in search.branches.followed:
            real = np.array([s.low * scale for s, _ in branch.entries if s.admissible]).reshape(
                -1, count
            )
            if branch.problem.kind != TANGENT_POINT:
                at_edge = (np.abs(real[:, None] - box) < 10 * SAME * scale).any(axis=0) & (
                    BOUNDS in branch.ends
                )
                at_edge &= guessed & ~(system.populations & (box == 0))
                leaves |= at_edge
                held += [] if at_edge.any() else list(real)  # or else it may run to infinity
        if not leaves.any():
            break
        box = box + leaves * 2 * scale * [[-1], [1]]
    box = _widened(given, held, guessed, system.populations)
    return {
        name: ends for name, ends in _named(model.states, box).items() if ends != model.bounds[name]
    }


def _named(states: tuple[str, ...], box: Array) -> dict[str, Range]:
    return dict(zip(states, zip(*box.tolist(), strict=True), strict=True))


def _widened(given: Array, held: list[Array], guessed: Array, populations: Array) -> Array:
    """Round bounds that hold these states. A population's stay on its own side of zero."""
    low, high = np.min(held, axis=0), np.max(held, axis=0)
    margin = ALIKE * (high - low)
    unit = 10 ** np.floor(np.log10(margin))
    box = np.array([np.floor((low - margin) / unit), np.ceil((high + margin) / unit)]) * unit
    box = np.array([[float(f"{value:.12g}") for value in row] for row in box])
    grows = (
        guessed
        & [low < given[0] - SAME * margin, high > given[1] + SAME * margin]
        & ~(populations & (given == 0))
    )
    return np.where(grows, box, given)


def _attractors(system: System) -> Iterator[Array]:
    """The extremes of orbits that have stayed bounded, at parameters all over the ranges."""
    corners = [np.zeros(system.free), np.ones(system.free)]
    given = [system.scaled(start) for start in system.model.starts[:1]]
    places = zip(
        [*corners, *scatter(ORBITS, system.free)], system.scattered(ORBITS + 2), strict=True
    )
    for q, scattered in places:
        for z in [*given, scattered]:
            orbit = Integration(
                system, q, Position(z, system.all_off), SEARCH, 10 * FAR, is_start=True
            )
            chunks = [orbit.advance() for _ in range(CHUNKS) if orbit.outcome is None]
            if orbit.outcome == Outcome.DONE:
                yield system.unscaled(orbit.at.z)
            elif orbit.outcome is None and _reach(system, chunks[-1]) < (1 + ALIKE) * _reach(
                system, chunks[-2]
            ):
                yield from system.unscaled(np.array(chunks[-1].extent))


def _reach(system: System, orbit: Trajectory) -> float:
    return float(np.abs(orbit.points - (system.low + system.high) / 2)[:, : system.count].max())
