"""The search for all bifurcation curves, from diagrams along lines of the plane."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from contfil.results.base import Array
from contfil.results.curves import Curve, Region
from contfil.search.curves.loci import BifurcationCurves, FollowedCurve
from contfil.search.curves.polylines import curves_of
from contfil.search.curves.regions import attractors_at, inner_points, label_regions
from contfil.search.diagram.branches import Branches
from contfil.search.diagram.doubts import open_intervals
from contfil.search.diagram.search import DiagramSearch, Effort
from contfil.sets.base import BOUNDS, SpecialPoint
from contfil.sets.cycles.cycle import Cycle
from contfil.sets.cycles.shooting import MultipleShooting
from contfil.tolerances import SAME

LINES = (0.3419, 0.6733, 0.002, 0.998)  # in each direction; every open curve meets the last two
BOX = 0.0123  # half the side of the square that is searched round a special point
# How far the square reaches below and above the point. Off centre, no corner lies on a diagonal.
BELOW, ABOVE = BOX * np.array([1, 1.07]), BOX * np.array([1.13, 0.96])
INSET = 100 * SAME  # from the edges of the plane
ACROSS_PLANE = Effort(
    stride=0.08, newton_starts=192, audit_gap=0.26, separatrix_gap=0.1, with_ends=False
)
ROUND_POINT = Effort(
    stride=0.5, newton_starts=64, audit_gap=1.0, separatrix_gap=1.0, with_ends=False
)
DOUBLINGS = 2
MOST_BOXES = 60
CHECKS = 4  # points in a region, at all of which the attractors should be the same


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


@dataclass
class PlaneSearch:
    curves: BifurcationCurves
    progress: Callable[[str], None]
    _boxed: list[Array] = field(default_factory=list)
    _drawn: dict[FollowedCurve, list[Curve]] = field(default_factory=dict)

    def run(self) -> None:
        self.cross([Line(held, level) for level in LINES for held in (1, 0)], ACROSS_PLANE)
        self.circle_specials()

    def cross(self, lines: Sequence[Line], effort: Effort) -> None:
        """Follow the curves through all bifurcations on these lines."""
        found = [
            (special, line) for line in lines for special in self._bifurcations_on(line, effort)
        ]
        # Point sets first, then connections, so that a curve knows those that it may end on.
        found.sort(
            key=lambda pair: sum(
                isinstance(pair[0].point.problem, c) for c in (MultipleShooting, Cycle)
            )
        )
        for special, line in found:
            self.progress(f"{special.kind} curve")
            self.curves.follow(special, line.at(special.q[0]), line.held)

    def _bifurcations_on(self, line: Line, effort: Effort) -> list[SpecialPoint]:
        plane = self.curves.plane
        held, moving = (list(plane.ranges)[index] for index in (line.held, 1 - line.held))
        first, last = plane.parameters(line.at(0)), plane.parameters(line.at(1))
        place = f"{held} = {first[held]:.9g}"
        self.progress(f"along {place}")
        system = plane.of(
            plane.model.with_parameters(first), {moving: (first[moving], last[moving])}
        )
        search = DiagramSearch(Branches(system), DOUBLINGS, effort=effort)
        search.run()
        for each in open_intervals(search, stopped=False):
            if each.is_problem or each.kind not in (BOUNDS, "window"):
                tell = search.remarks.problem if each.is_problem else search.remarks.note
                tell(each.text, None if each.kind == "failure" else each.kind)
        self.curves.remarks.include(search.remarks, f"Along {place}: ")
        return [
            special
            for special in search.branches.special_points
            if special.admissible and 0 <= special.q[0] <= 1
        ]

    def circle_specials(self) -> None:
        """Every curve that starts at a special point crosses a small square round it."""
        for special in self.curves.points:  # the list grows as curves are found
            if any(np.abs(special.q - q).max() < 0.9 * BOX for q in self._boxed):
                continue
            if len(self._boxed) == MOST_BOXES:
                self.curves.remarks.problem(
                    f"The search stopped after {MOST_BOXES} special points. Try narrower ranges."
                )
                return
            self._boxed.append(special.q)
            low, high = np.clip([special.q - BELOW, special.q + ABOVE], INSET, 1 - INSET)
            sides = [
                Line(held, corner[held], low[1 - held], high[1 - held])
                for held in (0, 1)
                for corner in (low, high)
            ]
            self.cross(sides, ROUND_POINT)

    def drawn(self, accurate: bool = True) -> list[Curve]:
        self.curves.explain_stalls()
        for followed in self.curves.followed:
            if followed not in self._drawn:
                self._drawn[followed] = curves_of(self.curves.plane, followed, accurate)
        return [curve for each in self._drawn.values() for curve in each]

    def tell_regions(self, audit: bool = True) -> tuple[list[Region], Array]:
        """Name each region's attractors. Where they differ within one, a curve may be missing."""
        self.progress("regions")
        plane, regions, lines = self.curves.plane, [], []
        labels = label_regions(plane, self.drawn())
        for index in range(labels.max() + 1):
            centre, *others = inner_points(labels == index, CHECKS if audit else 1)
            attractors = attractors_at(plane, centre)
            regions.append(
                Region(plane.free_parameters(centre), attractors, float(np.mean(labels == index)))
            )
            for q in others:
                if attractors_at(plane, q) != attractors:
                    lines += [Line(1, q[1]), Line(0, q[0]), Line(1, centre[1]), Line(0, centre[0])]
        known = len(self.curves.followed)
        self.cross(list(dict.fromkeys(lines)), ACROSS_PLANE)
        self.circle_specials()
        return (regions, labels) if len(self.curves.followed) == known else self.tell_regions(False)
