"""Bifurcation curves in two parameters, found from diagrams along lines of the plane."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from contfil.analysis.atlas import Atlas
from contfil.analysis.describe import TOLERANCES, describe, parameters_at
from contfil.analysis.diagram import choose_ranges
from contfil.analysis.loci import Chart, Route, Special
from contfil.analysis.polylines import curves_of
from contfil.analysis.regions import CELLS, attractors_at, inner_points, label_regions
from contfil.analysis.survey import Effort, Survey
from contfil.flow.system import System, double_precision
from contfil.model.model import Model, check_progress
from contfil.results.base import Array
from contfil.results.curves import Curve, Curves, Region
from contfil.results.diagram import Bifurcation
from contfil.sets.base import Event
from contfil.sets.chain import Chain
from contfil.sets.cycle import Cycle

LINES = (0.3419, 0.6733, 0.002, 0.998)  # in each direction; every open curve meets the last two
BOX = 0.0123  # half the side of the square that is searched round a special point
ACROSS_PLANE = Effort(stride=0.08, newton_starts=192, audit_gap=0.26, separatrix_gap=0.1)
ROUND_POINT = Effort(stride=0.5, newton_starts=64, audit_gap=1.0, separatrix_gap=1.0)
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


def curves(
    model: Model,
    vary: Mapping[str, Sequence[float]] | None = None,
    *,
    progress: Callable[[str], None] | None = None,
) -> Curves:
    """Find the curves of every admissible bifurcation in two parameters, and where they meet.

    `vary` is {first: (low, high), second: (low, high)}, by default the model's first two ranges.
    Ctrl-C returns what has been found so far, marked as incomplete.
    """
    ranges = choose_ranges(model, vary, 2)
    with double_precision():
        plane = System(model, ranges)
        search = _Search(Chart(plane), check_progress(progress))
        regions: list[Region] = []
        labels = np.full((CELLS, CELLS), -1, np.int32)
        try:
            plane.kernels.prepare("orbit", "shoot")
            search.cross([Line(held, level) for level in LINES for held in (1, 0)], ACROSS_PLANE)
            search.circle_specials()
            regions, labels = search.tell_regions()
        except KeyboardInterrupt:
            search.chart.problems.append("Interrupted: these are the curves found so far.")
        return Curves(
            model=describe(plane),
            tolerances=TOLERANCES,
            problems=tuple(dict.fromkeys(search.chart.problems)),
            notes=tuple(search.notes.values()),
            ranges=ranges,
            curves=tuple(search.drawn(accurate=False)),
            points=tuple(_point(plane, special) for special in search.chart.specials),
            regions=tuple(regions),
            region_map=labels,
        )


@dataclass
class _Search:
    chart: Chart
    progress: Callable[[str], None]
    notes: dict[object, str] = field(default_factory=dict)
    _boxed: list[Array] = field(default_factory=list)
    _drawn: dict[Route, list[Curve]] = field(default_factory=dict)
    _causes: set[object] = field(default_factory=set)

    def cross(self, lines: Sequence[Line], effort: Effort) -> None:
        """Follow the curves through all bifurcations on these lines."""
        found = [(event, line) for line in lines for event in self._survey(line, effort)]
        # Point sets first, then connections, so that a curve knows those that it may end on.
        found.sort(
            key=lambda pair: sum(isinstance(pair[0].point.problem, c) for c in (Chain, Cycle))
        )
        for event, line in found:
            self.progress(f"{event.kind} curve")
            self.chart.follow(event, line.at(event.q[0]), line.held)

    def _survey(self, line: Line, effort: Effort) -> list[Event]:
        plane = self.chart.plane
        held, moving = (list(plane.ranges)[index] for index in (line.held, 1 - line.held))
        first, last = plane.parameters(line.at(0)), plane.parameters(line.at(1))
        place = f"{held} = {first[held]:.9g}"
        self.progress(f"along {place}")
        system = System(plane.model.with_parameters(first), {moving: (first[moving], last[moving])})
        survey = Survey(Atlas(system), DOUBLINGS, effort=effort)
        survey.run()
        for cause, text in survey.problems.items():
            if cause not in self._causes:
                self._causes.add(cause)
                self.chart.problems.append(f"Along {place}: {text}")
        for cause, text in survey.notes.items():
            self.notes.setdefault(cause, f"Along {place}: {text}")
        return [event for event in survey.atlas.events if event.admissible and 0 <= event.q[0] <= 1]

    def circle_specials(self) -> None:
        """Every curve that starts at a special point crosses a small square round it."""
        for special in self.chart.specials:  # the list grows as curves are found
            if any(np.abs(special.q - q).max() < 0.9 * BOX for q in self._boxed):
                continue
            if len(self._boxed) == MOST_BOXES:
                self.chart.problems.append(
                    f"The search stopped after {MOST_BOXES} special points. Try narrower ranges."
                )
                return
            self._boxed.append(special.q)
            # A little off centre, so that no corner lies on a diagonal through the point.
            low, high = np.clip(
                [special.q - BOX * np.array([1, 1.07]), special.q + BOX * np.array([1.13, 0.96])],
                1e-4,
                1 - 1e-4,
            )
            sides = [
                Line(held, corner[held], low[1 - held], high[1 - held])
                for held in (0, 1)
                for corner in (low, high)
            ]
            self.cross(sides, ROUND_POINT)

    def drawn(self, accurate: bool = True) -> list[Curve]:
        for route in self.chart.routes:
            if route not in self._drawn:
                self._drawn[route] = curves_of(self.chart.plane, route, accurate)
        return [curve for each in self._drawn.values() for curve in each]

    def tell_regions(self, audit: bool = True) -> tuple[list[Region], Array]:
        """Name each region's attractors. Where they differ within one, a curve may be missing."""
        self.progress("regions")
        plane, regions, lines = self.chart.plane, [], []
        labels = label_regions(plane, self.drawn())
        for index in range(labels.max() + 1):
            centre, *others = inner_points(labels == index, CHECKS if audit else 1)
            attractors = attractors_at(plane, centre)
            regions.append(
                Region(parameters_at(plane, centre), attractors, float(np.mean(labels == index)))
            )
            for q in others:
                if attractors_at(plane, q) != attractors:
                    lines += [Line(1, q[1]), Line(0, q[0]), Line(1, centre[1]), Line(0, centre[0])]
        known = len(self.chart.routes)
        self.cross(list(dict.fromkeys(lines)), ACROSS_PLANE)
        self.circle_specials()
        return (regions, labels) if len(self.chart.routes) == known else self.tell_regions(False)


def _point(plane: System, special: Special) -> Bifurcation:
    return Bifurcation(
        kind=special.kind,
        parameters=parameters_at(plane, special.q),
        state=plane.state(special.z),
        period=special.period if np.isfinite(special.period) else None,
        admissible=True,
        summary=f"on curves of {', '.join(special.curves)}",
        details={"curves": " ".join(special.curves)},
    )
