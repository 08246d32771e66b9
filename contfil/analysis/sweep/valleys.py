"""The least value of an objective in a box, where it may jump and have several minima.

A grid over the whole box finds the valleys. Differential evolution, which needs no slopes and
judges many points at once, then descends into each of the lowest.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy import ndimage
from scipy.optimize import differential_evolution

from contfil.flow.scatter import scatter
from contfil.results.base import Array
from contfil.tolerances import NEGLIGIBLE, RESOLUTION, SAME

# Points along each side of the grid, by the number of parameters.
SIDES = {1: 1025, 2: 65, 3: 21, 4: 11}
MOST_VALLEYS = 4
MEMBERS = 32  # of a population: one for each lane of the sweep's loop
MOST_GENERATIONS = 150  # for each parameter
REACH = 1.5  # cells round a valley's lowest point, in which its population starts
# The optimiser draws afresh what leaves its bounds, and so never lands on one. Its box is wider by
# this, and a point beyond an edge stands for the point on it.
OVERHANG = 0.02
# In widths of the box. Over ten times the distance a smooth change grows tenfold, a root's
# threefold, and a jump not at all.
PROBE, JUMP_RATIO = 1e-5, 0.7
CLEARANCE = RESOLUTION  # from a jump, so that the rounded answer still lies on its better side


class Judged(NamedTuple):
    """Points of the unit box. `values` has the objective, and then each constraint's excess."""

    q: Array  # (points, parameters)
    values: Array  # (points, 1 + constraints) NaN where an orbit has failed

    @property
    def violation(self) -> Array:
        worst = self.values[:, 1:].max(axis=1, initial=0.0)
        return np.where(np.isnan(self.values).any(axis=1), np.inf, worst)

    def best(self) -> "Judged":
        """Feasible points come first."""
        first = np.lexsort((self.values[:, 0], self.violation))[:1]
        return Judged(self.q[first], self.values[first])


class Limits(NamedTuple):
    """What the answer lies on."""

    constraints: list[int]
    jumps: list[int]  # the parameters in which the objective or a constraint jumps there
    flat: list[int]  # those that do not change the objective there


@dataclass
class BoxSearch:
    """`best` is the best point so far at any time, so an interruption loses nothing."""

    evaluate: Callable[[Array], Array]  # from `Judged.q` to its values; excesses are relative
    size: int
    progress: Callable[[str], None]
    best: Judged | None = None
    grid: Judged | None = None
    has_converged: bool = True  # in the valley of the best point
    limits: Limits = field(default_factory=lambda: Limits([], [], []))

    def judge(self, q: Array) -> Judged:
        q = np.clip(q, 0.0, 1.0)
        found = Judged(q, self.evaluate(q))
        both = (
            found
            if self.best is None
            else Judged(*map(np.vstack, zip(self.best, found, strict=True)))
        )
        self.best = both.best()
        return found

    def run(self) -> None:
        self.progress("Sweeping the box")
        self.grid = grid = self.judge(lattice(SIDES[self.size], self.size))
        if np.isinf(grid.violation).all():
            return
        cost, valleys = _cost_like(grid), _valleys(grid, self.size)
        for number, valley in enumerate(valleys, 1):
            self.progress(f"Refining {number} of {len(valleys)} minima")
            self._descend(cost, valley)
        self._read_limits()

    def _descend(self, cost: Callable[[Judged], Array], q: Array) -> None:
        assert self.best is not None
        before, reach = cost(self.best)[0], REACH / (SIDES[self.size] - 1)
        around = q + reach * (2 * scatter(MEMBERS - 1, self.size) - 1)
        found = differential_evolution(
            lambda columns: cost(self.judge(columns.T)),
            [(-OVERHANG, 1 + OVERHANG)] * self.size,
            init=np.vstack([q, around]),
            strategy="randtobest1bin",
            recombination=0.9,  # a valley along a constraint follows no axis
            maxiter=MOST_GENERATIONS * self.size,
            tol=NEGLIGIBLE,
            callback=_has_gathered,
            seed=0,
            polish=False,
            updating="deferred",
            vectorized=True,
        )
        if found.fun <= before:
            is_level = np.std(found.population_energies) <= SAME * abs(found.fun)
            self.has_converged = found.success or is_level or _has_gathered(found)

    def _read_limits(self) -> None:
        """Look a little to each side of the best point, and step back from any jump."""
        best, grid = self.best, self.grid
        assert best is not None and grid is not None
        if best.violation[0] > 0:
            return
        ways = np.vstack([np.eye(self.size), -np.eye(self.size)])
        near, far = (self.evaluate(np.clip(best.q + k * PROBE * ways, 0, 1)) for k in (1, 10))
        small, large = np.abs(near - best.values), np.abs(far - best.values)
        noise = SAME * np.append(abs(best.values[0, 0]), np.ones(near.shape[1] - 1))
        jumps = ((small > JUMP_RATIO * large) & (small > noise)) | np.isnan(small)
        jumps[:, 1:] &= ~(near[:, 1:] <= 0)  # a constraint that holds on both sides is no limit
        is_jump = jumps.any(axis=1)
        is_flat = (large[:, 0] <= NEGLIGIBLE * abs(best.values[0, 0])).reshape(2, -1).all(axis=0)
        self.limits = Limits(
            np.flatnonzero((near[:, 1:] > 0).any(axis=0)).tolist(),
            np.flatnonzero(is_jump.reshape(2, -1).any(axis=0)).tolist(),
            np.flatnonzero(is_flat).tolist(),
        )
        if is_jump.any():
            q = np.clip(best.q - CLEARANCE * (is_jump @ ways), 0, 1)
            clear = Judged(q, self.evaluate(q))
            if not clear.violation[0] and clear.values[0, 0] < best.values[0, 0] + 5 * noise[0]:
                self.best = clear


def lattice(side: int, size: int) -> Array:
    """(side ** size, size), with the last parameter changing fastest."""
    ticks = [np.linspace(0, 1, side)] * size
    return np.stack(np.meshgrid(*ticks, indexing="ij"), axis=-1).reshape(-1, size)


def _has_gathered(intermediate_result: object) -> bool:
    """SciPy passes its population only to an argument of this name."""
    members = np.clip(intermediate_result.population, 0, 1)  # type: ignore[attr-defined]
    return bool(np.ptp(members, axis=0).max() < NEGLIGIBLE)


def _cost_like(grid: Judged) -> Callable[[Judged], Array]:
    """One number that ranks points: any feasible one lies below any other."""
    known = grid.values[np.isfinite(grid.values[:, 0]), 0]
    span = max(np.abs(known).max(initial=0.0), NEGLIGIBLE)

    def cost(points: Judged) -> Array:
        violation = points.violation
        beyond = span * (3 + np.arctan(violation))
        return np.where(violation > 0, beyond, np.clip(points.values[:, 0], -1e100, 2 * span))

    return cost


def _valleys(grid: Judged, size: int) -> Array:
    """A lowest point of each of the lowest hollows. A level floor is one hollow."""
    costs = _cost_like(grid)(grid).reshape((SIDES[size],) * size)
    is_lowest = (costs == ndimage.minimum_filter(costs, 3, mode="nearest")).ravel()
    is_lowest &= np.isfinite(grid.violation)
    labels, count = ndimage.label(is_lowest.reshape(costs.shape), np.ones((3,) * size))
    floors = ndimage.minimum(costs, labels, np.arange(1, count + 1))
    valleys = []
    for label in np.argsort(floors, kind="stable")[:MOST_VALLEYS] + 1:
        points = grid.q[labels.ravel() == label]
        valleys.append(points[np.linalg.norm(points - points.mean(axis=0), axis=1).argmin()])
    return np.array(valleys)
