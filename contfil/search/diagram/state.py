"""What the tasks of a diagram share: the ledger, the branches and the audits."""

from dataclasses import dataclass, field
from enum import IntEnum
from functools import partial

import numpy as np

from contfil.continuation.problem import Point
from contfil.flow.system import System
from contfil.search.diagram.branches import Branches
from contfil.search.ledger import Ledger
from contfil.search.options import Options
from contfil.search.portrait.search import PortraitSearch
from contfil.search.workers import Workers
from contfil.sets.base import SpecialPoint
from contfil.sets.points.rest_point import RestPoint


class Stage(IntEnum):
    """The order of the tasks within one depth of period doubling.

    A task's rank is (depth, stage), so main branches come first, and a search that is stopped early
    has the outline. Points of rest have the depth `POINTS`, and what sums up has the depth `LAST`.
    """

    REPLAY = 0
    BRANCH_OFF = 1
    FOLLOW = 2
    SEED = 3
    PROBE = 4
    AUDIT = 5
    ENDS = 6
    CONNECTIONS = 7
    BANDS = 8
    EXPLAIN = 9


POINTS, LAST = -np.inf, np.inf  # fixed depths, before and after those of all cycles


@dataclass(eq=False)
class State:
    branches: Branches
    options: Options
    ledger: Ledger = field(default_factory=Ledger)
    audits: dict[float, PortraitSearch] = field(default_factory=dict)
    # Each probe, by the value at which `Bands` tries its aperiodic orbits again.
    leads: dict[float, PortraitSearch] = field(default_factory=dict)
    # Points on continua of equilibria, from which the audits find those again.
    continua: list[Point[RestPoint]] = field(default_factory=list)
    # The bifurcations round which nothing is searched, by a waiver. They do not cut the range.
    passed_over: set[SpecialPoint] = field(default_factory=set)
    crowded: dict[int, bool] = field(default_factory=dict)  # see `depths.was_crowded`
    workers: Workers = field(default_factory=Workers)

    @property
    def system(self) -> System:
        return self.branches.system

    @property
    def depth(self) -> int:
        """The greatest of any branch so far."""
        return max((branch.depth for branch in self.branches.followed), default=0)

    def search_at(self, q: float, for_attractors: bool = False) -> PortraitSearch:
        """A search at one value that knows the sets on the branches.

        One that is only `for_attractors` is spared the doubled cycles that repel.
        """
        members = self.branches.members(q, for_attractors)
        beside = partial(self.branches.solutions_beside, q)
        return PortraitSearch(
            self.system, np.array([q]), members, options=self.options, sets_beside=beside
        )
