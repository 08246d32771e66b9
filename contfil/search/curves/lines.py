"""The diagram along one line of the plane."""

from typing import NamedTuple

import numpy as np

from contfil.flow.system import System
from contfil.results.base import Array
from contfil.results.kinds import SAME_FIELD
from contfil.search.diagram.branches import Branches
from contfil.search.diagram.doubts import merged
from contfil.search.diagram.search import DiagramSearch
from contfil.search.messages import Messages
from contfil.search.options import Options
from contfil.search.reasons import Gap, Open, Waiver
from contfil.sets.base import SpecialPoint


class Line(NamedTuple):
    """The points q with q[held] = level, and the other coordinate from `low` to `high`."""

    held: int
    level: float
    low: float = 0.0
    high: float = 1.0

    def at(self, share: float) -> Array:
        q = np.full(2, self.level)
        q[1 - self.held] = self.low + share * (self.high - self.low)
        return q

    def name(self, plane: System) -> str:
        held = list(plane.ranges)[self.held]
        return f"{held} = {plane.parameters(self.at(0))[held]:.9g}"


class Crossing(NamedTuple):
    """What is kept of a line's search."""

    bifurcations: list[SpecialPoint]
    outcomes: list[tuple[str, list[Gap]]]  # of its tasks
    messages: Messages


def search_along(plane: System, line: Line, options: Options) -> Crossing:
    moving = list(plane.ranges)[1 - line.held]
    first, last = plane.parameters(line.at(0)), plane.parameters(line.at(1))
    system = plane.of(plane.model.with_parameters(first), {moving: (first[moving], last[moving])})
    search = DiagramSearch(Branches(system), options)
    search.run()
    outcomes = search.ledger.outcomes()
    for reason, text, _ in merged(system, [gap for _, own in outcomes for gap in own]):
        if isinstance(reason, Open):
            search.messages.problem(text, None if reason == Open.FAILURE else reason)
        elif reason not in (Waiver.BOUNDS, Waiver.WINDOW):
            search.messages.note(text, reason)
    bifurcations = [
        special
        for special in search.branches.special_points
        if special.admissible and special.kind != SAME_FIELD and 0 <= special.q[0] <= 1
    ]
    return Crossing(bifurcations, outcomes, search.messages)
