"""The search for all bifurcation curves, from diagrams along lines of the plane."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from contfil.results.base import Array
from contfil.results.curves import Curve, Region
from contfil.results.kinds import SAME_FIELD
from contfil.search.curves.loci import BifurcationCurves, FollowedCurve
from contfil.search.curves.polylines import curves_of
from contfil.search.curves.regions import attractors_at, inner_points, label_regions
from contfil.search.diagram.branches import Branches
from contfil.search.diagram.doubts import merged
from contfil.search.diagram.search import DiagramSearch
from contfil.search.ledger import Ledger, Step, Task
from contfil.search.options import ACROSS_PLANE, ROUND_POINT, Options
from contfil.search.reasons import Gap, Open, Waiver
from contfil.search.scales import BESIDE
from contfil.sets.base import SpecialPoint
from contfil.sets.cycles.cycle import Cycle
from contfil.sets.cycles.shooting import MultipleShooting
from contfil.sets.loci.locus import start_locus

# Fixed places in the unit square, in each direction. Every open curve meets the last two.
LINES = (0.3419, 0.6733, 0.002, 0.998)
BOX = 0.0123  # half the side of the square that is searched round a special point
MOST_BOXES = 60  # special points, at which the search gives up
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


@dataclass(eq=False)
class FollowCurve(Task):
    """Closed by a curve with two stated ends, or by one that holds the bifurcation already."""

    curves: BifurcationCurves
    special: SpecialPoint
    line: Line
    _curve: FollowedCurve | None = None
    _gaps: list[Gap] = field(default_factory=list)
    kind = "curve"

    def name(self) -> str:
        where = self.curves.where(self.line.at(self.special.q[0]))
        return f"the {self.special.kind} curve at {where}"

    def run(self) -> None:
        special, held = self.special, self.line.held
        start = start_locus(special, self.curves.plane, self.line.at(special.q[0]), held)
        if start is None:
            self._gaps = [Gap(Open.FAILURE, f"{self.name()} could not be started.")]
        elif not any(curve.passes(start, held) for curve in self.curves.followed):
            self._curve = FollowedCurve(special.kind, special.switch, start)
            self.curves.follow(self._curve, held)

    def gaps(self) -> list[Gap]:
        halves = self._curve.halves if self._curve in self.curves.followed else ()
        return self._gaps + [Gap(Open.FAILURE, half.failure) for half in halves if half.failure]


@dataclass
class PlaneSearch:
    curves: BifurcationCurves
    progress: Callable[[str], None]
    ledger: Ledger = field(default_factory=Ledger)
    # Of the tasks of the diagrams along the lines, whose searches are not kept.
    _outcomes: list[tuple[str, list[Gap]]] = field(default_factory=list)
    _boxed: list[Array] = field(default_factory=list)
    _drawn: dict[FollowedCurve, list[Curve]] = field(default_factory=dict)

    def run(self) -> None:
        self.cross([Line(held, level) for level in LINES for held in (1, 0)], ACROSS_PLANE)
        self.circle_specials()

    def outcomes(self) -> list[tuple[str, list[Gap]]]:
        return self._outcomes + self.ledger.outcomes()

    def cross(self, lines: Sequence[Line], options: Options) -> None:
        """Follow the curves through all bifurcations on these lines."""
        found = [
            (special, line) for line in lines for special in self._bifurcations_on(line, options)
        ]
        # Point sets first, then connections, so that a curve knows those that it may end on.
        found.sort(
            key=lambda pair: sum(
                isinstance(pair[0].point.problem, c) for c in (MultipleShooting, Cycle)
            )
        )
        for special, line in found:
            self.progress(f"{special.kind} curve")
            self.ledger.do(FollowCurve(self.curves, special, line))

    def _bifurcations_on(self, line: Line, options: Options) -> list[SpecialPoint]:
        plane = self.curves.plane
        held, moving = (list(plane.ranges)[index] for index in (line.held, 1 - line.held))
        first, last = plane.parameters(line.at(0)), plane.parameters(line.at(1))
        place = f"{held} = {first[held]:.9g}"
        self.progress(f"along {place}")
        system = plane.of(
            plane.model.with_parameters(first), {moving: (first[moving], last[moving])}
        )
        search = DiagramSearch(Branches(system), options)
        self.ledger.do(Step("line", f"the line {place}", search.run))
        self._outcomes += search.ledger.outcomes()
        for reason, text, _ in merged(system, list(search.ledger.gaps())):
            if isinstance(reason, Open):
                search.messages.problem(text, None if reason == Open.FAILURE else reason)
            elif reason not in (Waiver.BOUNDS, Waiver.WINDOW):
                search.messages.note(text, reason)
        self.curves.messages.include(search.messages, f"Along {place}: ")
        return [
            special
            for special in search.branches.special_points
            if special.admissible and special.kind != SAME_FIELD and 0 <= special.q[0] <= 1
        ]

    def circle_specials(self) -> None:
        """Every curve that starts at a special point crosses a small square round it."""
        for special in self.curves.points:  # the list grows as curves are found
            if any(np.abs(special.q - q).max() < 0.9 * BOX for q in self._boxed):
                continue
            if len(self._boxed) == MOST_BOXES:
                text = f"The search stopped after {MOST_BOXES} special points. Try narrower ranges."
                self._outcomes.append(("line", [Gap(Open.UNSEARCHED, text)]))
                self.curves.messages.problem(text)
                return
            self._boxed.append(special.q)
            # Off centre, so that no corner lies on a diagonal through the point.
            corners = special.q + BOX * np.array([[-1, -1.07], [1.13, 0.96]])
            low, high = np.clip(corners, BESIDE, 1 - BESIDE)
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

    def _attractors_at(self, q: Array) -> tuple[str, ...]:
        names: list[str] = []
        where = self.curves.where(q)

        def work() -> Iterator[Gap]:
            found, gaps = attractors_at(self.curves.plane, q)
            names.extend(found)
            for reason, text, _ in gaps:
                yield Gap(reason, f"At {where}, {text}" * isinstance(reason, Open))

        self.ledger.do(Step("region", f"the region round {where}", work))
        return tuple(names)

    def tell_regions(self, audit: bool = True) -> tuple[list[Region], Array]:
        """Name each region's attractors. Where they differ within one, a curve may be missing."""
        self.progress("regions")
        plane, regions, lines, uneven = self.curves.plane, [], [], ""
        labels = label_regions(plane, self.drawn())
        for index in range(labels.max() + 1):
            centre, *others = inner_points(labels == index, CHECKS if audit else 1)
            attractors = self._attractors_at(centre)
            regions.append(
                Region(plane.free_parameters(centre), attractors, float(np.mean(labels == index)))
            )
            for q in others:
                if self._attractors_at(q) != attractors:
                    lines += [Line(1, q[1]), Line(0, q[0]), Line(1, centre[1]), Line(0, centre[0])]
                    uneven = uneven or f"{self.curves.where(centre)} and at {self.curves.where(q)}"
        known = len(self.curves.followed)
        self.cross(list(dict.fromkeys(lines)), ACROSS_PLANE)
        self.circle_specials()
        if len(self.curves.followed) > known:
            return self.tell_regions(False)
        if uneven:
            text = f"The attractors differ at {uneven}, but no curve was found between them."
            self.ledger.do(Step("region", "an uneven region", lambda: [Gap(Waiver.UNEVEN, text)]))
        return regions, labels
