"""The search for all bifurcation curves, from diagrams along lines of the plane."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from contfil.results.base import Array
from contfil.results.curves import Curve, Region
from contfil.search.curves.lines import Line, search_along
from contfil.search.curves.loci import BifurcationCurves, FollowedCurve
from contfil.search.curves.polylines import curves_of
from contfil.search.curves.regions import Contents, contents_at, inner_points, label_regions
from contfil.search.ledger import Ledger, Step, Task
from contfil.search.marches import Recorded, helped_march, recorded_marches
from contfil.search.options import ACROSS_PLANE, ROUND_POINT, Options
from contfil.search.reasons import Gap, Open, Waiver
from contfil.search.scales import BESIDE
from contfil.search.workers import Job, Workers, job_of
from contfil.sets.base import SpecialPoint
from contfil.sets.cycles.cycle import Cycle
from contfil.sets.cycles.shooting import MultipleShooting
from contfil.sets.loci.locus import start_locus

# Fixed places in the unit square, in each direction. Every open curve meets the last two.
LINES = (0.3419, 0.6733, 0.002, 0.998)
BOX = 0.0123  # half the side of the square that is searched round a special point
MOST_BOXES = 60  # special points, at which the search gives up
CHECKS = 4  # points in a region, at all of which the attractors should be the same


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

    def marches(self) -> Recorded:
        return recorded_marches(self.curves, self.run)

    def gaps(self) -> list[Gap]:
        halves = self._curve.halves if self._curve in self.curves.followed else ()
        return self._gaps + [Gap(Open.FAILURE, half.failure) for half in halves if half.failure]


@dataclass
class PlaneSearch:
    curves: BifurcationCurves
    progress: Callable[[str], None]
    workers: Workers = field(default_factory=Workers)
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

    def cross(self, lines: Sequence[Line], options: Options, later: Sequence[Line] = ()) -> None:
        """Follow the curves through all bifurcations on these lines. The `later` ones come next."""
        plane, tasks = self.curves.plane, list[FollowCurve]()
        jobs = [
            job_of((line, options), search_along, plane, line, options) for line in [*lines, *later]
        ]

        def search(index: int, line: Line) -> None:
            found, outcomes, messages = self.workers.results(jobs, index)
            tasks.extend(FollowCurve(self.curves, special, line) for special in found)
            self._outcomes += outcomes
            self.curves.messages.include(messages, f"Along {line.name(plane)}: ")

        for index, line in enumerate(lines):
            self.progress(f"along {line.name(plane)}")
            self.ledger.do(
                Step("line", f"the line {line.name(plane)}", partial(search, index, line))
            )
        # Point sets first, then connections, so that a curve knows those that it may end on.
        tasks.sort(
            key=lambda task: sum(
                isinstance(task.special.point.problem, c) for c in (MultipleShooting, Cycle)
            )
        )
        for index, task in enumerate(tasks):
            self.progress(f"{task.special.kind} curve")
            if self.workers.is_ready():
                self.workers.expect([*self._new_curves(tasks[index:]), *jobs[len(lines) :]])
            self.curves.march = helped_march(self.workers, task)
            self.ledger.do(task)

    def _new_curves(self, tasks: list[FollowCurve]) -> list[Job[Recorded]]:
        """Jobs for the tasks with a new kind or word, which are no duplicates. In reverse order."""
        seen = {(curve.kind, curve.start.problem.base.word) for curve in self.curves.followed}
        jobs = []
        for task in tasks:
            look = task.special.kind, task.special.point.problem.word
            if look not in seen and task is not tasks[0]:
                alone = FollowCurve(BifurcationCurves(self.curves.plane), task.special, task.line)
                jobs.append(job_of(task, alone.marches))
            seen.add(look)
        return jobs[::-1]

    def circle_specials(self) -> None:
        """Every curve that starts at a special point crosses a small square round it."""
        while centres := self._unboxed():  # more arise as curves are found
            if len(self._boxed) == MOST_BOXES:
                text = f"The search stopped after {MOST_BOXES} special points. Try narrower ranges."
                self._outcomes.append(("line", [Gap(Open.UNSEARCHED, text)]))
                self.curves.messages.problem(text)
                return
            self._boxed.append(centres[0])
            later = [side for centre in centres[1:] for side in _square_round(centre)]
            self.cross(_square_round(centres[0]), ROUND_POINT, later)

    def _unboxed(self) -> list[Array]:
        centres: list[Array] = []
        for point in self.curves.points:
            if all(np.abs(point.q - q).max() >= 0.9 * BOX for q in self._boxed + centres):
                centres.append(point.q)
        return centres

    def drawn(self, accurate: bool = True) -> list[Curve]:
        self.curves.explain_stalls()
        plane = self.curves.plane
        new = [followed for followed in self.curves.followed if followed not in self._drawn]
        jobs = [job_of(followed, curves_of, plane, followed) for followed in new]

        def refine(index: int) -> None:
            self._drawn[new[index]] = self.workers.results(jobs, index)

        for index, followed in enumerate(new):
            if accurate:
                name = f"the points of a {followed.kind} curve"
                self.ledger.do(Step("curve", name, partial(refine, index)))
            if followed not in self._drawn:
                self._drawn[followed] = curves_of(plane, followed, accurate=False)
        return [curve for each in self._drawn.values() for curve in each]

    def _contents_at(self, places: list[Array]) -> Iterator[Contents]:
        jobs = [job_of(tuple(q), contents_at, self.curves.plane, q) for q in places]
        found = [Contents()] * len(places)

        def work(index: int, where: str) -> Iterator[Gap]:
            found[index], gaps = self.workers.results(jobs, index)
            for reason, text, _ in gaps:
                yield Gap(reason, f"At {where}, {text}" * isinstance(reason, Open))

        for index, where in enumerate(map(self.curves.where, places)):
            self.ledger.do(Step("region", f"the region round {where}", partial(work, index, where)))
            yield found[index]

    def tell_regions(self, audit: bool = True) -> tuple[list[Region], Array]:
        """Name each region's attractors. Where they differ within one, a curve may be missing."""
        self.progress("regions")
        plane, regions, lines, uneven = self.curves.plane, [], [], ""
        labels = label_regions(plane, self.drawn())
        count = CHECKS if audit else 1
        places = [inner_points(labels == index, count) for index in range(labels.max() + 1)]
        found = self._contents_at([q for own in places for q in own])
        for index, (centre, *others) in enumerate(places):
            (attractors, real, virtual), share = next(found), float(np.mean(labels == index))
            at = plane.free_parameters(centre)
            regions.append(Region(at, attractors, share, real=real, virtual=virtual))
            for q in others:
                if next(found).attractors != attractors:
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


def _square_round(q: Array) -> list[Line]:
    """Off centre, so that no corner lies on a diagonal through the point."""
    low, high = np.clip(q + BOX * np.array([[-1, -1.07], [1.13, 0.96]]), BESIDE, 1 - BESIDE)
    return [
        Line(held, corner[held], low[1 - held], high[1 - held])
        for held in (0, 1)
        for corner in (low, high)
    ]
