"""Where the orbits of a search start."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from contfil.flow.delays.past import Past, before_start
from contfil.flow.integration import Integration
from contfil.flow.kernels.records import Position
from contfil.flow.system import System
from contfil.flow.trajectory import Trajectory
from contfil.flow.two_fold import onto_threshold
from contfil.results.base import Array
from contfil.results.modes import Mode, with_letter
from contfil.search.scales import BESIDE, FAR
from contfil.sets.points.saddle import Saddle
from contfil.tolerances import NEGLIGIBLE, ROUNDING, SEARCH


class Start(NamedTuple):
    z: Array
    mode: Mode


def launch(system: System, z: Array, q: Array, mode: Mode, rtol: float = SEARCH) -> Integration:
    """An orbit that starts in a given mode."""
    return Integration(system, q, Position(z, mode), rtol, FAR)


def launch_from(
    system: System, z: Array, q: Array, memory: Mode | None = None, rtol: float = SEARCH
) -> Integration:
    """An orbit that starts in the mode that its state is in, but not behind a reset's surface."""
    for surface in system.model._impassable:
        if system.local(z, q, system.all_off).levels[surface, 0] > 0:
            z = onto_threshold(system, z, q, system.all_off, surface)
            z = z - NEGLIGIBLE * system.local(z, q, system.all_off).normals[surface]
    return Integration(system, q, Position(z, memory or system.all_off), rtol, FAR, is_start=True)


def launch_after(system: System, earlier: Trajectory, q: Array) -> Integration:
    """An orbit that goes on from the last step of one that was found at other parameters."""
    memory, z = tuple(letter or -1 for letter in earlier.mode(-1)), earlier.points[-1]
    orbit = launch_from(system, z, q, memory)
    if system.delays is None:
        return orbit
    before = earlier.shifted(-earlier.start[-1])
    return replace(
        orbit, past=Past.along(system.delays, system.delays_at(q), before, 0.0, orbit.at.z)
    )


def launch_after_history(system: System, start: Start, q: Array) -> Integration:
    """An orbit whose past is the model's history, and not constant."""
    assert system.delays is not None
    orbit, p = launch_from(system, start.z, q, start.mode), [*system.parameters(q).values()]
    x, scale = system.unscaled(orbit.at.z), system.scale[: system.count]
    return replace(orbit, past=before_start(system.delays, np.array(p), x, scale, SEARCH))


def separatrix_starts(saddle: Saddle) -> list[Start]:
    """Where the branches of a one-dimensional unstable manifold start."""
    problem = saddle.point.problem
    if saddle.repels:
        sides = (-1, 1) if problem.system.planar else ()
        return [
            Start(saddle.z, with_letter(saddle.mode, problem.sliding[0], side)) for side in sides
        ]
    span = saddle.manifold(unstable=True)[0]
    signs = (1, -1) if span.shape[1] == 1 else ()
    return [Start(beside(saddle, sign * BESIDE / 10 * span[:, 0]), saddle.mode) for sign in signs]


def beside(saddle: Saddle, offset: Array) -> Array:
    """A state near a point of rest. Rounding must not lift it off an invariant plane."""
    z = saddle.z + offset
    return np.where(np.abs(z) < ROUNDING, 0.0, z)
