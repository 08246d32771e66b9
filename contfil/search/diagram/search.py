"""The search for a whole diagram: seed, follow, pick up what emerges, and audit by simulation.

Main branches come first: points of rest, then the attractors at each audited value and their
bifurcations, and cycles of more turns last.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from contfil.continuation.newton import solve_nearest
from contfil.continuation.problem import Point, Problem
from contfil.flow.scatter import scatter
from contfil.search.diagram.branches import CANARD, Branches, FollowedBranch
from contfil.search.diagram.follow import Follower, follow
from contfil.search.diagram.joining import fold_canards, follow_within_cycles
from contfil.search.diagram.partition import NARROWEST_WINDOW, bare_intervals, joined, unsampled
from contfil.search.diagram.separatrices import find_connections
from contfil.search.portrait.points import is_regular, search_states, solve_point_sets
from contfil.search.portrait.search import AttractorSearch
from contfil.search.remarks import Remarks
from contfil.sets.base import Seed, SpecialPoint, points_of
from contfil.sets.cycles.cycle import DOUBLING, Cycle, is_cycle
from contfil.sets.points.point_set import PointSet, is_isolated
from contfil.sets.points.rest_point import RestPoint
from contfil.sets.points.saddle import is_rest
from contfil.tolerances import NEGLIGIBLE, RESOLUTION, SAME

# These are shares of the range.
INSET = 100 * SAME  # from its ends, where a model is often degenerate
HELD_VALUES = (INSET, 0.2713, 0.5171, 0.7639, 1 - INSET)  # none is round, as bifurcations often are
AUDITED_ENDS = (0.0013, 0.9987)
NARROWEST_INTERVAL = RESOLUTION / 10  # between bifurcations, below which they count as simultaneous
PROBE_OFFSET = 100 * SAME
NEARLY_HALF, NEARLY_ALL = 0.481, 0.987  # of a gap, so that no audited value is round

ORBIT_STARTS, RADII = 6, 6  # at each audited value; they differ from one value to the next
PERIOD_SLACK = 0.2  # of a doubling, by which a doubled cycle's period may fall short
CROWDED = 12  # branches of one depth: the next would have far more, each twice as costly
OVERCROWDED = 2 * CROWDED  # at which that depth itself is given up
MOST_BRANCHES, MOST_AUDITS, MOST_BREACHES = 250, 400, 4


class Effort(NamedTuple):
    """How closely a range is searched. The defaults are those of a diagram."""

    stride: float = Problem.stride
    newton_starts: int = 256  # half with the parameter free, half held at five values
    audit_gap: float = 0.1  # the widest between audited values, as a share of the range
    separatrix_gap: float = 0.05
    with_ends: bool = True


class Waiting(NamedTuple):
    seed: Seed
    depth: int  # its cycle has about 2^depth turns
    finder: AttractorSearch | None = None


@dataclass
class DiagramSearch:
    """An audit is an `AttractorSearch` at one value. What it finds anew is followed too."""

    branches: Branches
    doublings: int
    progress: Callable[[str], None] = lambda text: None
    effort: Effort = field(default_factory=Effort)
    stops_if_crowded: bool = True
    audits: dict[float, AttractorSearch] = field(default_factory=dict)
    remarks: Remarks = field(default_factory=Remarks)  # that belong to no audit
    unstarted: list[SpecialPoint] = field(default_factory=list)  # where a branch should emerge
    windows: list[tuple[float, float]] = field(default_factory=list)  # that were not entered
    continua: list[Point[RestPoint]] = field(default_factory=list)  # a point on each of some
    _queue: list[Waiting] = field(default_factory=list)
    _probes: list[SpecialPoint] = field(default_factory=list)
    _need_no_audit: list[SpecialPoint] = field(default_factory=list)
    _depth: int = 0  # the greatest that is followed yet

    def run(self) -> None:
        self.branches.system.stride = self.effort.stride
        self.find_points()
        self._audit_all()
        for follower in follow_within_cycles(self.branches):
            self.remarks.note("An equilibrium is followed beyond the bounds, within a cycle.")
            self._take_up(follower)
        self._audit_all()
        if self.branches.system.planar:
            self._tell("separatrices")
            cuts = self.cuts(e for e in self.branches.special_points if e.solution.orbit is None)
            for special in find_connections(self.branches, cuts, self.effort.separatrix_gap):
                special.may_bear_cycles = special.kind != "heteroclinic"
                if self.branches.register(special) is special:
                    self._start_from(special, 0)
            self._audit_all()
        while self._queue:
            self._go_deeper()
            self._audit_all()
        fold_canards(self.branches)

    def look_again(self, values: list[float]) -> None:
        """Audit on both sides of values at which the result has contradicted itself."""
        beside = {q + way * PROBE_OFFSET for q in values[:MOST_BREACHES] for way in (-1, 1)}
        for q in sorted(q for q in beside if 0 < q < 1):
            self.audit(q)
        self._audit_all()

    def _is_crowded(self, depth: int, most: int) -> bool:
        count = sum(branch.depth == depth > 0 for branch in self.branches.followed)
        return self.stops_if_crowded and count > most

    def _go_deeper(self) -> None:
        """Take up the cycles of twice as many turns, unless the last level was crowded already."""
        if self._is_crowded(self._depth, CROWDED):
            self._stop_at(self._depth)
        else:
            self._depth += 1

    def _stop_at(self, depth: int) -> None:
        """Follow no more cycles beyond a depth. Those that audits have met are shown by points."""
        self.doublings = self._depth = depth
        self.remarks.notes.pop("doublings", None)
        self.remarks.note(
            f"Cycles of many turns abound, so period doublings are followed in full only {depth} "
            "deep. Ask for more with --doublings (doublings= in Python).",
            "doublings",
        )
        for seed, deep, finder in self._queue:
            if deep > depth and finder is not None and is_cycle(seed.point):
                finder.aperiodic.append(seed.point.data.orbit)
        self._queue = [each for each in self._queue if each.depth <= depth]

    def find_points(self) -> None:
        """Follow every point set first, so that a cycle knows the bifurcations it may end at."""
        system = self.branches.system
        given = [system.scaled(start) for start in system.model.starts for _ in HELD_VALUES]
        z = np.vstack([*given, search_states(system, self.effort.newton_starts)])
        moving = np.arange(len(z)) >= len(z) - self.effort.newton_starts // 2
        q = np.where(moving, scatter(len(z), 1, 101)[:, 0], np.resize(HELD_VALUES, len(z)))
        for problem, solutions in solve_point_sets(system, z, q[:, None], moving, self.remarks):
            # The middle of the range first: at its ends a model is often degenerate.
            solutions = solutions[np.argsort(np.abs(solutions[:, -1] - 0.5), kind="stable")]
            checked = 0
            while len(solutions):
                for branch in self.branches.followed[checked:]:
                    if branch.is_like(problem):
                        solutions = solutions[~branch.passes_near(solutions)]
                checked = len(self.branches.followed)
                if len(solutions):
                    self._seed_point(problem, solutions[0])
                    solutions = solutions[1:]

    def _seed_point(self, problem: PointSet, u: np.ndarray) -> None:
        point, remarks = problem.point_at(u), Remarks()
        if point is not None and is_isolated(point):
            point = solve_nearest(problem, u) or point
        if point is None or not 0 <= point.u[-1] <= 1:
            return
        # What is degenerate at one single value is no gap in the diagram.
        is_generic = any(abs(point.u[-1] - held) < NEGLIGIBLE for held in HELD_VALUES)
        if not is_regular(point, remarks):
            if is_generic:
                self.remarks.include(remarks, f"At {self.branches.where(point.u[-1])}, ")
        elif is_isolated(point):
            self._queue.append(Waiting(Seed(point), 0))
            self._drain(cycles=False)
        elif is_generic and is_rest(point):
            self.continua.append(point)

    def _follow_cycles(self) -> None:
        """Follow all that have emerged so far."""
        self._drain()
        while self._probes:
            self._probe(self._probes.pop())

    def _drain(self, cycles: bool = True) -> None:
        """Work through the queue, the newest seed first."""
        while ready := [
            index
            for index, (seed, depth, _) in enumerate(self._queue)
            if depth <= self._depth and (cycles or not is_cycle(seed.point))
        ]:
            seed, depth, _ = self._queue.pop(ready[-1])
            if len(self.branches.followed) >= MOST_BRANCHES:
                self.remarks.problem(
                    f"The search stopped at {MOST_BRANCHES} branches. Try a narrower range."
                )
                continue
            self._tell(f"{seed.point.problem.kind} {seed.point.problem.word}")
            if (follower := follow(self.branches, seed, depth)) is not None:
                self._take_up(follower)
            if self._is_crowded(self._depth, OVERCROWDED) and self._depth == depth:
                self._stop_at(depth - 1)

    def _take_up(self, follower: Follower) -> None:
        """Queue what emerges from a branch that has just been followed."""
        branch = follower.branch
        if branch.failure is None and branch in self.branches.followed:
            self.branches.drop_if_covered(branch)
        # What befalls an intricate cycle that attracts nowhere changes nothing that orbits do.
        # Cycles with many jumps have too many bifurcations to look round each.
        attracts = any(entry.solution.stable for entry in branch.entries)
        is_hidden = not branch.is_main and (not attracts or bool(self.branches.system.surfaces))
        for special in follower.fresh:
            special.may_bear_cycles &= not is_hidden
            if is_hidden:
                self._need_no_audit.append(special)
            if (window := self._window_of(branch, special)) is None:
                self._start_from(special, branch.depth)
            else:
                self.windows.append(window)
                self._need_no_audit.append(special)
        self._show_in_audits(branch)

    def _window_of(
        self, branch: FollowedBranch, special: SpecialPoint
    ) -> tuple[float, float] | None:
        """The narrow interval of cycles with many turns that would be entered here, if any.

        On a branch that has doubled already, that is the branch's own span. On a main branch it is
        the way from an unstable cycle's doubling to the next bifurcation.
        """
        low, high = branch.span
        if special.kind == DOUBLING and branch.is_main:
            places = [k for k, entry in enumerate(branch.entries) if entry.special is special]
            beside = [e for j, e in enumerate(branch.entries) if j - 1 in places or j + 1 in places]
            others = [e.special.q[0] for e in branch.entries if e.special not in (None, special)]  # type: ignore[union-attr]
            nearest = min(others, key=lambda q: abs(q - special.q[0]), default=np.inf)
            low, high = sorted([special.q[0], nearest])
            if any(entry.solution.stable for entry in beside) and high - low > SAME:
                return None
        elif branch.is_main:
            return None
        return (low, high) if high - low < NARROWEST_WINDOW else None

    def _show_in_audits(self, branch: FollowedBranch) -> None:
        """An audit becomes a portrait, which must also hold the branches found after it."""
        for q, audit in self.audits.items() if branch in self.branches.followed else ():
            for point in branch.points_at(q):
                audit.learn(point)

    def _start_from(self, special: SpecialPoint, depth: int) -> None:
        where, depth = self.branches.where(special.q[0]), depth + (special.kind == DOUBLING)
        if depth > self.doublings:
            self.remarks.note(
                f"Period doublings are followed {self.doublings} deep; "
                f"the cycle born at {where} is beyond that.",
                "doublings",
            )
            return
        self._queue += [Waiting(seed, depth) for seed in special.emerging_branches(special)]
        if special.unstarted:
            self.unstarted.append(special)
        if special.may_bear_cycles:
            self._probes.append(special)

    def _probe(self, special: SpecialPoint) -> None:
        others = [abs(e.q[0] - special.q[0]) for e in self.branches.special_points if e.admissible]
        offset = min([PROBE_OFFSET, *(gap / 3 for gap in others if gap > NARROWEST_INTERVAL)])
        for q in special.q[0] + offset * np.array([-1, 1]):
            if 0 < q < 1 and self.branches.system.may_cycle:
                self._tell(f"small cycles near {self.branches.where(q)}")
                search = self.search_at(q)
                search.patient = False
                search.probe(special.z, offset)
                self._adopt(search)

    def search_at(self, q: float) -> AttractorSearch:
        """A search that knows the sets on the branches."""
        return AttractorSearch(self.branches.system, np.array([q]), self.branches.members(q))

    def _adopt(self, search: AttractorSearch) -> None:
        """Follow the sets that a search has found and the branches lack."""
        periods = [point.problem.period(point) for point in points_of(Cycle, search.known)]
        for point in search.found:
            depth = 0
            if is_cycle(point) and search.system.may_be_chaotic:
                turns = max(point.problem.turns(point), point.problem.period(point) / min(periods))
                depth = int(np.log2(turns) + PERIOD_SLACK)
            if depth <= self.doublings:
                self._queue.append(Waiting(Seed(point), depth, search))
            else:
                search.aperiodic.append(point.data.orbit)
        self._drain()

    def cuts(self, specials: Iterable[SpecialPoint] | None = None) -> list[float]:
        """The ends of the range, and the values of the admissible bifurcations between them."""
        specials = self.branches.special_points if specials is None else specials
        values = np.unique(
            [0.0, 1.0, *(special.q[0] for special in specials if special.admissible)]
        )
        values = values[(values >= 0) & (values <= 1)]
        return values[np.append(np.diff(values) > NARROWEST_INTERVAL, True)].tolist()

    def unaudited(self) -> list[tuple[float, float, float]]:
        """Each interval that has no audit yet, or is too wide a gap, with a value to audit."""
        found, widest = [], self.effort.audit_gap
        ends = AUDITED_ENDS if self.effort.with_ends else ()
        is_intricate = any(audit.aperiodic for audit in self.audits.values()) or self.windows
        cuts = self.cuts(
            each for each in self.branches.special_points if each not in self._need_no_audit
        )
        for low, high in pairwise(cuts):
            inside = sorted(q for q in {*self.audits, *ends} if low < q < high)
            if not inside and not (is_intricate and high - low < 2 * NARROWEST_WINDOW):
                found.append(
                    (low, high, low + NEARLY_HALF * min(high - low, 2 * NEARLY_ALL * widest))
                )
                continue
            for a, b in pairwise([low, *inside, high]):
                if b - a > widest:
                    found.append((a, b, a + NEARLY_ALL * (b - a) / np.ceil((b - a) / widest)))
        beside = [q + way * PROBE_OFFSET for q in self.ends(CANARD) for way in (-1, 1)]
        found += [
            (q, q, q)
            for q in beside
            if 0 < q < 1 and not any(abs(q - done) < PROBE_OFFSET / 2 for done in self.audits)
        ]
        for q in ends:
            if q not in self.audits:  # it stands for the stretch up to the next audit or cut
                marks = np.array([*cuts, *self.audits])
                found.append((float(marks[marks < q].max()), float(marks[marks > q].min()), q))
        return found

    def _unexplained(self) -> list[tuple[float, float, float]]:
        """As `unaudited`, where no branch attracts."""
        return [
            (low, high, low + NEARLY_HALF * (high - low))
            for low, high in unsampled(bare_intervals(self.branches, self.audits), self.audits)
        ]

    def ends(self, cause: str) -> set[float]:
        """The values at which branches end for one cause."""
        return {
            float(branch.entries[end].solution.q[0])
            for branch in self.branches.followed
            for end in (0, -1)
            if branch.ends[end] == cause
        }

    def _tell(self, text: str) -> None:
        settled = 1 - sum(
            high - low for low, high in joined([each[:2] for each in self.unaudited()])
        )
        self.progress(f"{text}; {settled:.0%} of the range settled")

    def _audit_all(self) -> None:
        self._follow_cycles()
        while left := self.unaudited() or self._unexplained():
            if len(self.audits) >= MOST_AUDITS:
                self.remarks.problem(
                    f"The audit stopped at {MOST_AUDITS} values. Try a narrower range."
                )
                return
            self.audit(left[0][2])

    def audit(self, q: float) -> None:
        self._tell(f"audit at {self.branches.where(q)}")
        audit = self.search_at(q)
        audit.add_continua_near(self.continua)
        starts = ORBIT_STARTS * (2 if audit.system.may_be_chaotic else 1)
        audit.simulate(starts, RADII, len(self.audits))
        self.audits[q] = audit
        self._adopt(audit)
        self._follow_cycles()
