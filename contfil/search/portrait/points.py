"""Every equilibrium, pseudo-equilibrium and tangent point, by Newton's method from many states."""

from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np

from contfil.continuation.newton import EXACT, solve_in_place
from contfil.continuation.problem import Point
from contfil.flow.scatter import scatter
from contfil.flow.system import System, as_mode
from contfil.results.base import Array
from contfil.results.modes import Mode, with_letter
from contfil.search import delays
from contfil.search.messages import state_text
from contfil.search.reasons import Gap, Waiver
from contfil.sets.points.contact import is_continuous
from contfil.sets.points.point_set import PointSet
from contfil.sets.points.rest_point import RestPoint, rest_point_in
from contfil.sets.points.saddle import is_rest
from contfil.sets.points.tangency import Tangency
from contfil.tolerances import INTEGRATION, NEGLIGIBLE, RESOLUTION

# That are searched: at first half as many, and then those that virtual solutions point to.
MOST_MODES = 100
UNRELATED = 7919  # an offset into the scattered points, beyond any that is in use


def search_states(system: System, count: int, offset: int = 0) -> Array:
    """States all over the bounds; every other one is drawn toward zero, where populations crowd."""
    z = system.scattered(count, offset)
    zero = np.clip(0.0, system.low, system.high)
    pull = scatter(count, system.size, UNRELATED + offset) ** 3
    pull[::2] = pull[:, system.count :] = pull[:, list(system.model._equations.whole)] = 1.0
    return system.within_level_set(zero + pull * (z - zero))


def search_memories(system: System, count: int, offset: int = 0) -> Array:
    """Letters for the switches with hysteresis to start from, in all their combinations."""
    return np.where(scatter(count, len(system.switches), 2 * UNRELATED + offset) < 0.5, -1, 1)


def modes_of(system: System, z: Array, q: Array) -> list[Mode]:
    """The modes that states are in, the most common first."""
    letters = system.mode_at(z, q, search_memories(system, len(z)))
    letters[:, list(system.model._impassable)] = -1
    modes, counts = np.unique(letters, axis=0, return_counts=True)
    return [as_mode(modes[index]) for index in np.argsort(-counts, kind="stable")]


def solve_point_sets(
    system: System, z: Array, q: Array, moving: Array
) -> Iterator[tuple[PointSet, Array]]:
    """Each problem with its solutions from these starts: see `PointSet.search`.

    Virtual equilibria are kept for the modes that occur within the bounds.
    """
    if system.forced:
        return
    occurring = modes_of(system, z, q) if len(system.switches) > 1 else _all_modes(system)
    modes = _all_modes(system) if _has_few_modes(system) else occurring[: MOST_MODES // 2]
    for mode in modes:  # the list grows with the modes that virtual solutions point to
        problem = rest_point_in(system, mode)
        solutions = problem.search(z, q, moving)
        real, pointed_to = _sort_out(problem, solutions)
        modes += [new for new in pointed_to if new not in modes][: MOST_MODES - len(modes)]
        yield problem, solutions if mode in occurring and not problem.sliding else solutions[real]
    for switch, mode in product(range(len(system.switches)) if system.in_plane else (), modes):
        if 0 not in mode and system.slides(switch) and switch not in system.walls:
            tangency = Tangency(system, mode, switch)
            solutions = tangency.search(z, q, moving)
            yield (
                tangency,
                solutions[tangency.depth(tangency.local(solutions[:, :2], solutions[:, 2:])) > 0],
            )


def unsearched_modes(system: System) -> list[Gap]:
    text = (
        f"with {len(system.switches)} switches, not every mode is searched for equilibria, "
        "so an unstable one may be missing."
    )
    return [Gap(Waiver.MODES, text)] * (not (_has_few_modes(system) or system.forced))


def _has_few_modes(system: System) -> bool:
    return 3 ** len(system.switches) <= MOST_MODES // 2


def _all_modes(system: System) -> list[Mode]:
    letters = map(system.letters, range(len(system.switches)))
    modes = sorted(product(*letters), key=lambda mode: mode.count(0))
    return [mode for mode in modes if mode.count(0) <= system.size]


def _sort_out(problem: RestPoint, solutions: Array) -> tuple[Array, list[Mode]]:
    """Which solutions belong to the mode, and the modes beyond the boundaries that others break."""
    if not problem.boundaries:
        return np.ones(len(solutions), bool), []
    y, q = np.split(solutions, [solutions.shape[1] - problem.free], axis=1)
    broken = np.array(problem.depths(y, problem.local(y, q))) < -NEGLIGIBLE
    beyond = []
    for index in np.unique(np.argmax(broken, axis=0)[broken.any(axis=0)]):
        switch, side = problem.boundaries[index]
        letter = 0 if problem.system.slides(switch) else -side
        if (letter := letter if problem.mode[switch] else side) in problem.system.letters(switch):
            beyond.append(with_letter(problem.mode, switch, letter))
    return np.count_nonzero(broken, axis=0) == 0, [
        mode for mode in beyond if mode.count(0) <= problem.system.size
    ]


def is_own_set(point: Point[PointSet]) -> bool:
    """False for a tangent point where the field has no jump, and for what is another mode's."""
    problem = point.problem
    if not problem.is_valid(point):
        return False
    if isinstance(problem, Tangency):
        return not is_continuous(problem.system, point.data)
    # With a weight of just 0 or 1, a pseudo-equilibrium is an equilibrium of that one field.
    if is_rest(point) and any(
        abs(depth) < INTEGRATION and not point.problem.mode[switch]
        for (switch, _), depth in zip(
            point.problem.boundaries, point.problem.boundary_tests(point).values(), strict=True
        )
    ):
        return False
    return not has_idle_weight(point)


def has_idle_weight(point: Point[Any], least: float = NEGLIGIBLE) -> bool:
    """Whether both fields vanish at a pseudo-equilibrium, which is then followed as theirs."""
    problem = point.problem
    if not (isinstance(problem, RestPoint) and problem.sliding):
        return False
    jumps = np.linalg.norm(point.data.jumps[:, problem.sliding], axis=0)
    return bool(jumps.min() < least * problem.system.rate)


def singular_zero(point: Point[PointSet]) -> list[Gap]:
    """The waiver for a solution at which the field has no Jacobian."""
    where = state_text(point.problem.system, np.round(point.problem.z(point), 9) + 0.0)
    text = f"the field has no Jacobian at its zero {where}."
    return [Gap(Waiver.SINGULAR, text)] * is_rest(point)


def find_points(system: System, starts: int) -> tuple[list[Point[PointSet]], list[Gap]]:
    """Every point set of a system with no free parameter, some repeated and some not isolated."""
    z = np.vstack([search_states(system, starts), *map(system.scaled, system.model.starts)])
    held = np.zeros((len(z), 0)), np.zeros(len(z), bool)
    points, gaps = [], unsearched_modes(system) + delays.of_switches(system)
    for problem, solutions in solve_point_sets(system, z, *held):
        _, distinct = np.unique(np.round(solutions / RESOLUTION) + 0.0, axis=0, return_index=True)
        for u in solutions[distinct]:
            point = solve_in_place(problem, u, tolerance=EXACT) or problem.point_at(u)
            if point is None or not is_own_set(point):
                continue
            if problem.is_smooth_at(point.u):
                points.append(point)
            else:
                gaps += singular_zero(point)
    return points, gaps
