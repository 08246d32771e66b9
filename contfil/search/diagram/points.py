"""The task that starts a diagram: seeds for its points of rest and its tangent points."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from contfil.continuation.newton import solve_nearest
from contfil.flow.scatter import scatter
from contfil.results.base import Array
from contfil.search import delays
from contfil.search.diagram.following import Follow
from contfil.search.diagram.state import POINTS, Stage, State
from contfil.search.ledger import Task
from contfil.search.portrait.points import (
    is_own_set,
    search_states,
    singular_zero,
    solve_point_sets,
    unsearched_modes,
)
from contfil.search.reasons import Gap, Interval, Waiver
from contfil.search.scales import BESIDE, UNROUND
from contfil.sets.base import Seed
from contfil.sets.points.equilibrium import Equilibrium
from contfil.sets.points.point_set import PointSet, is_isolated, is_on_curve
from contfil.sets.points.saddle import is_rest
from contfil.sets.points.shared import SharedEquilibrium
from contfil.tolerances import NEGLIGIBLE

# Fixed places all over the range, at which half of Newton's starts hold the parameter. A model is
# often degenerate at the very ends.
HELD_VALUES = (BESIDE, UNROUND / 4, UNROUND / 2, UNROUND * 3 / 4, 1 - BESIDE)


@dataclass(eq=False)
class SeedPoints(Task):
    """Newton's method for every point set. It waits for each seed's branch before it goes on."""

    state: State
    kind = "points"

    def __post_init__(self) -> None:
        system = self.state.system
        self._gaps = unsearched_modes(system) + delays.of_switches(system)
        self._seeds = self._new_seeds()

    def name(self) -> str:
        return "the points of rest"

    def rank(self) -> tuple[float, ...]:
        return POINTS, Stage.SEED

    def place(self) -> Interval:
        return 0.0, 1.0

    def gaps(self) -> list[Gap]:
        return self._gaps

    def run(self) -> None:
        if (seed := next(self._seeds, None)) is not None:
            self.state.ledger.queue(Follow(self.state, seed))
            self.state.ledger.queue(self)

    def _new_seeds(self) -> Iterator[Seed]:
        system, count = self.state.system, self.state.options.newton_starts
        followed = self.state.branches.followed
        given = [system.scaled(start) for start in system.model.starts for _ in HELD_VALUES]
        z = np.vstack([*given, search_states(system, count)])
        moving = np.arange(len(z)) >= len(z) - count // 2
        q = np.where(moving, scatter(len(z), 1, 101)[:, 0], np.resize(HELD_VALUES, len(z)))
        for problem, solutions in solve_point_sets(system, z, q[:, None], moving):
            solutions = solutions[np.argsort(np.abs(solutions[:, -1] - 0.5), kind="stable")]
            checked = 0
            while len(solutions):
                for branch in followed[checked:]:
                    is_shared = isinstance(branch.problem, SharedEquilibrium)
                    if branch.is_like(problem) or (is_shared and isinstance(problem, Equilibrium)):
                        solutions = solutions[~branch.passes_near(solutions)]
                checked = len(followed)
                if len(solutions):
                    yield from self._seed_at(problem, solutions[0])
                    solutions = solutions[1:]

    def _seed_at(self, problem: PointSet, u: Array) -> Iterator[Seed]:
        point = problem.point_at(u)
        if point is not None and is_isolated(point):
            point = solve_nearest(problem, u) or point
        if point is None or not 0 <= point.u[-1] <= 1 or not is_own_set(point):
            return
        # What is degenerate at one single value is no gap in the diagram.
        is_generic = any(abs(point.u[-1] - held) < NEGLIGIBLE for held in HELD_VALUES)
        if not problem.is_smooth_at(point.u):
            where = self.state.branches.where(point.u[-1])
            if is_generic and not any(gap.reason == Waiver.SINGULAR for gap in self._gaps):
                self._gaps += [
                    g._replace(text=f"At {where}, {g.text}") for g in singular_zero(point)
                ]
        elif is_isolated(point) or (is_rest(point) and is_on_curve(point)):
            yield Seed(point)
        elif is_generic and is_rest(point):
            self.state.continua.append(point)
