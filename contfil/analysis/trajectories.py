"""The trajectories that a portrait shows: from given starts, or a few that fill the picture."""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy.spatial import KDTree

from contfil.analysis.describe import path_of
from contfil.analysis.prepare import prepare_orbit
from contfil.analysis.simulate import CAUSES, begin_orbit
from contfil.flow.integration import FOREVER, Integration, Outcome
from contfil.flow.kernels.records import Position
from contfil.flow.scatter import scatter
from contfil.flow.system import System
from contfil.flow.trajectory import Trajectory
from contfil.model.model import Model
from contfil.results.base import Array, Path
from contfil.results.portrait import Portrait
from contfil.search.messages import Messages, state_text
from contfil.tolerances import SEARCH

CANDIDATES, CHOSEN = 24, 4
CHOSEN_STEPS, GIVEN_STEPS = 128, 1024
SAMPLES = 8  # a step
# Lengths are in shares of the frame's sides.
MARGIN = 0.2  # of the frame round the sets
ARRIVED = 0.004  # this near an attractor, a trajectory would only thicken it
LONGEST_CHOSEN, LONGEST_GIVEN = 3.5, 25.0
APART = 0.08  # a trajectory shows something new where it is this far from all that is drawn
BESIDE = 0.015
LEAST_NEW = 0.25
FAR = 3.0  # widths of the bounds


def given_trajectories(
    model: Model,
    starts: Sequence[Mapping[str, float]],
    portrait: Portrait,
    stepper: str,
    messages: Messages,
) -> tuple[Path, ...]:
    """Each runs until it has reached an attractor. Its start need not keep a conserved sum."""
    system, paths = prepare_orbit(model, stepper)[0], []
    low, high = _frame(portrait, [[start[name] for name in model.states] for start in starts])
    for start in starts:
        orbit = begin_orbit(system, start, FOREVER, messages)
        orbit.reach = FAR + 2 * float(np.abs(orbit.at.z).max())
        where, steps = state_text(system, orbit.at.z), _steps(orbit, GIVEN_STEPS)
        if orbit.outcome in CAUSES and orbit.outcome != Outcome.BLOW_UP and not orbit.at_rest:
            cause = CAUSES[orbit.outcome].split(". ")[0]
            messages.note(f"The trajectory from {where} ends at t = {orbit.at.t:.6g}: {cause}.")
        if len(steps):
            paths.append(_cut(path_of(system, steps, SAMPLES), portrait, high - low, LONGEST_GIVEN))
    return tuple(paths)


def chosen_trajectories(system: System, portrait: Portrait) -> tuple[Path, ...]:
    """In the plane. Each next one is that which runs farthest through empty parts of the frame."""
    if not system.is_drawn_in_plane:
        return ()
    low, high = _frame(portrait, [])
    starts = (low + (high - low) * (0.04 + 0.92 * scatter(CANDIDATES, 2))) / system.scale
    paths = []
    for z in starts:
        at = Position(z, system.all_off)
        if (system.mode_at(z, np.zeros(0))[list(system.model._impassable)] > 0).any():
            continue
        steps = _steps(
            Integration(system, np.zeros(0), at, SEARCH, FAR, is_start=True), CHOSEN_STEPS
        )
        if len(steps):
            path = _cut(path_of(system, steps, SAMPLES), portrait, high - low, LONGEST_CHOSEN)
            paths.append(_uncrowded(path, high - low))
    shown = [cycle.path for cycle in portrait.cycles] + [own.path for own in portrait.separatrices]
    drawn = [np.full((1, 2), -1.0), *(_evenly((path.x - low) / (high - low)) for path in shown)]
    courses = [_evenly((path.x - low) / (high - low)) for path in paths]
    chosen: list[Path] = []
    while paths and len(chosen) < CHOSEN:
        tree = KDTree(np.vstack(drawn))
        gains = [_gain(course, tree) for course in courses]
        if max(gains) < LEAST_NEW and chosen:
            break
        chosen.append(paths.pop(best := int(np.argmax(gains))))
        drawn.append(courses.pop(best))
    return tuple(chosen)


def _steps(orbit: Integration, count: int) -> Trajectory:
    parts = [orbit.advance(count)]
    while orbit.outcome is None and (done := sum(map(len, parts))) < count:
        parts.append(orbit.advance(count - done))
    return Trajectory.join(parts)


def _frame(portrait: Portrait, starts: list[list[float]]) -> tuple[Array, Array]:
    """Round the cycles and the points, much as the picture has it; without cycles, the bounds."""
    states, bounds = portrait.model.states, np.array(list(portrait.model.bounds.values())).T
    points = [p.state for p in portrait.equilibria if p.admissible]
    points += [p.state for p in portrait.tangent_points]
    x = [np.reshape([*([p[name] for name in states] for p in points), *starts], (-1, len(states)))]
    x += [cycle.path.x for cycle in portrait.cycles] or [bounds]
    low, high = np.vstack(x).min(axis=0), np.vstack(x).max(axis=0)
    room = MARGIN * np.where(high > low, high - low, bounds[1] - bounds[0])
    return np.maximum(low - room, np.minimum(low, bounds[0])), np.minimum(
        high + room, np.maximum(high, bounds[1])
    )


def _cut(path: Path, portrait: Portrait, sides: Array, longest: float) -> Path:
    """Up to where it has arrived for good, or has grown too long to follow with the eye."""
    places, states = path.x / sides, portrait.model.states
    # One state is drawn against the time, where a cycle's values say nothing of its phase.
    cycles = [cycle for cycle in portrait.cycles if cycle.stable and len(states) > 1]
    goals = [_evenly(cycle.path.x / sides, ARRIVED) for cycle in cycles]
    rests = (p.state for p in portrait.equilibria if p.admissible and p.stable)
    goals += [np.array([[state[name] for name in states]]) / sides for state in rests]
    end = int(np.searchsorted(_lengths(places), longest)) + 1
    if goals:
        (away,) = np.nonzero(KDTree(np.vstack(goals)).query(places)[0] > ARRIVED)
        end = min(end, away[-1] + 2) if away.size else end
    return Path(path.t[:end], path.x[:end], path.mode[:end])


def _uncrowded(path: Path, sides: Array) -> Path:
    """Up to where it runs close beside itself. A tight spiral would print as a blot."""
    places = path.x / sides
    lengths, pairs = _lengths(places), KDTree(places).query_pairs(BESIDE, output_type="ndarray")
    end = pairs[np.diff(lengths[pairs])[:, 0] > 3 * BESIDE, 1].min(initial=len(places)) + 1
    return Path(path.t[:end], path.x[:end], path.mode[:end])


def _gain(course: Array, drawn: KDTree) -> float:
    """The length of the new cells that it visits, less a little for all that it adds."""
    inside = course[(np.abs(course - 0.5) < 0.5).all(axis=1)]
    cells = np.unique(inside[drawn.query(inside)[0] > APART] // APART, axis=0)
    return float(APART * (len(cells) - 0.1 * len(inside) / 4))


def _lengths(places: Array) -> Array:
    return np.append(0.0, np.cumsum(np.linalg.norm(np.diff(places, axis=0), axis=1)))


def _evenly(places: Array, spacing: float = APART / 4) -> Array:
    lengths = _lengths(places)
    even = np.arange(0, min(lengths[-1], LONGEST_GIVEN) + spacing, spacing)
    return np.column_stack([np.interp(even, lengths, values) for values in places.T])
