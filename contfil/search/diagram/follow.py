"""Follow one branch to its ends, and record the bifurcations on the way."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace

import numpy as np

from contfil.continuation.march import BRANCH_POINT, JUMP, KINK, RANGE, March, Stalled, Stop
from contfil.continuation.newton import EXACT, correct_along, solve_nearest
from contfil.continuation.problem import Point
from contfil.continuation.zeros import find_zero_near, interpolate
from contfil.flow.deadline import check_time
from contfil.search.diagram.branches import (
    CANARD,
    CHATTER,
    CLOSED,
    FAILURE,
    INTERRUPTED,
    THRESHOLD,
    UNSTABLE,
    VIRTUAL,
    Branches,
    Entry,
    FollowedBranch,
    point_between,
    repels,
)
from contfil.search.diagram.singular import (
    has_lost_its_side,
    has_slipped_out,
    is_at_root,
    is_fork_on_kink,
    is_in_family,
    is_on_line,
    singular_zero_for,
    tangent_reset,
)
from contfil.search.portrait.points import has_idle_weight
from contfil.search.scales import BESIDE, NEAR
from contfil.sets.base import (
    BOUNDS,
    FORK_REACH,
    SINGULAR,
    DefiningSystem,
    Seed,
    SetPoint,
    Solution,
    SpecialPoint,
    is_same_set,
    leaves_bounds,
    solution_at,
)
from contfil.sets.cycles import chatter, endings
from contfil.sets.cycles.cycle import DOUBLING, FOLD, Cycle, is_cycle
from contfil.sets.cycles.delayed.collision import at_echo
from contfil.sets.cycles.family_edge import at_family, heads_for_family
from contfil.sets.cycles.junctions import Condition, OrbitTest
from contfil.sets.cycles.rewriting import drop_segment, rewrite
from contfil.sets.kinks import at_kink
from contfil.sets.points.rest_point import Boundary
from contfil.sets.points.saddle import is_rest
from contfil.sets.points.tangency import INTERSECTION, Tangency
from contfil.tolerances import NEGLIGIBLE, RESOLUTION, SAME

PROBATION = 5e-3  # arclength after which a branch off a branch point can be told from the others
# The integrator's steps that a branch may spend in a canard. An implicit one counts as ten.
CANARD_STEPS = 30_000


class _Duplicate(Exception):
    """The branch is known already."""


@dataclass
class Follower:
    """Marches one way along a branch. `fresh` collects the bifurcations that are new."""

    branches: Branches
    branch: FollowedBranch
    while_stable: bool = False  # a cycle is followed only as far as it attracts
    march: Callable[[SetPoint], Iterable[Stop[DefiningSystem]]] = March
    fresh: list[SpecialPoint] = field(default_factory=list)
    # Where the branch ends at a doubling, a seed on the cycle of half its period.
    halves: list[Seed] = field(default_factory=list)
    _tried_at: float = 0.0
    _canard_steps: int = 0

    def go_on(self, side: int, start: SetPoint) -> None:
        """From the branch's last point at its start (0) or its end (-1)."""
        branch, way = self.branch, -1 if side == 0 else 1
        other = branch.last_point(-1 - side) if branch.ends[-1 - side] == UNSTABLE else None
        branch.entries, branch.ends[side] = branch.entries[::way], INTERRUPTED
        try:
            branch.ends[side] = self.run(start, closes_at=other and other.turned())
        finally:
            branch.entries = branch.entries[::way]
        if branch.ends[side] == CLOSED:
            branch.ends[-1 - side] = CLOSED

    def run(
        self, start: SetPoint, *, closes_at: SetPoint | None = None, on_probation: bool = False
    ) -> str:
        last, travelled = start, 0.0
        self._tried_at, self._canard_steps = 0.0, 0
        try:
            if end := self._approach(start):
                return end
            for stop in self.march(start):
                check_time()
                if closes_at is not None and self._closes(closes_at, stop):
                    return CLOSED
                if stop.point is not stop.previous:
                    self.branch.steps.append((stop.previous, stop.point))
                if on_probation and stop.key is None:
                    travelled += float(np.linalg.norm(stop.point.u - stop.previous.u))
                    if travelled > PROBATION:
                        on_probation = False
                        self._check_new(stop.point)
                if end := self._visit(stop):
                    if on_probation:
                        self._check_new(last)
                    return end
                last = stop.point if stop.key is None else last
        except Stalled as stall:
            return self._stalled(last, str(stall))
        except (ArithmeticError, np.linalg.LinAlgError) as error:
            return self._stalled(last, f"its arithmetic failed ({error})")
        return RANGE

    def _check_new(self, point: SetPoint) -> None:
        if self.branches.holds(point, but=self.branch):
            raise _Duplicate

    def _closes(self, start: SetPoint, stop: Stop[DefiningSystem]) -> bool:
        a, b, q = stop.previous, stop.point, start.u[-1]
        rising = b.u[-1] > a.u[-1]
        if (a.u[-1] <= q) == (b.u[-1] <= q) or rising != (start.tangent[-1] > 0):
            return False
        point = None if np.array_equal(a.u, start.u) else point_between(a, b, q)
        if point is None or not is_same_set(point, start):
            return False
        self.branch.steps.append((a, b))
        self.branch.entries.append(Entry(solution_at(start)))
        return True

    def _visit(self, stop: Stop[DefiningSystem]) -> str | None:
        """Record a stop. Returns the reason if the branch ends there."""
        point, key, problem = stop.point, stop.key, stop.point.problem
        at_special = self.branch.entries[-1].special if point is stop.previous else None
        if is_at_root(point):
            self.branch.entries.append(Entry(solution_at(point)))
            return THRESHOLD
        if isinstance(key, Boundary) and has_lost_its_side(point, key):
            if not solution_at(stop.previous).admissible:
                return VIRTUAL
            if zero := singular_zero_for(point, key):
                return self._enter(zero, solution_at(point), stop).kind
        if stop.beyond is not None and has_slipped_out(stop.beyond):
            return self._end_before_kink(point)
        if key == BOUNDS and at_special is None and has_idle_weight(point, SAME):
            summary = "a branch of pseudo-equilibria meets an equilibrium of both fields"
            meeting = SpecialPoint(BRANCH_POINT, point, None, problem.z(point), summary)
            return self._enter(meeting, solution_at(point), stop).kind
        if key in (None, RANGE, BOUNDS, INTERSECTION):
            if at_special is not None:
                return at_special.kind
            before, marked = self.branch.entries[-1]
            if key == BOUNDS and not marked and solution_at(point).admissible > before.admissible:
                return BOUNDS  # a ratio is 0 / 0 there, and has no side
            self.branch.entries.append(Entry(solution_at(point)))
            if key is not None:
                return str(key)
            return self._approach(point) or (
                UNSTABLE if self.while_stable and repels(point) else None
            )
        at_junction = isinstance(key, OrbitTest) and key.condition != Condition.CONTACT
        if at_junction and is_cycle(point) and chatter.left_out(point):
            self.branch.entries.append(Entry(solution_at(point)))
            return CHATTER
        if at_special is not None and key in (SINGULAR, FOLD):
            return None  # the zero eigenvalue of a branch point
        if (
            at_special is not None
            and isinstance(key, Boundary)
            and is_fork_on_kink(at_special, key)
        ):
            return None
        special = self._special_point(stop)
        if special is None:
            self.branch.entries += [Entry(solution_at(point))] * (key == KINK)
            return None
        if (
            is_cycle(point)
            and special.kind == "two-fold"
            and (ending := endings.at_two_fold(point, self.branches.special_points))
        ):
            return self._enter(*_noted(ending, point)).kind
        last = self.branch.entries[-1].special
        if (
            last is not None
            and last.kind == special.kind == FOLD
            and abs(last.q[0] - point.q[0]) < NEGLIGIBLE
        ):
            return None  # the same fold, seen by its other test
        solution = solution_at(point)
        known = self._enter(
            special,
            solution if special.point.problem is problem else solution.moved_to(special.solution),
            stop,
        )
        # All branches through a branch point were seeded when it was first found.
        forks = known is not special and (known.kind == BRANCH_POINT or known.kind != special.kind)
        ends = special.ends_branch or forks
        return known.kind if ends else None

    def _special_point(self, stop: Stop[DefiningSystem]) -> SpecialPoint | None:
        point, key = stop.point, stop.key
        if stop.beyond is not None:
            return at_kink(point, stop.beyond)
        if key == SINGULAR and is_on_line(stop.previous):
            return None  # on a line of points of rest, that test is all rounding
        if is_cycle(point):
            if key in (SINGULAR, FOLD) and is_in_family(stop):
                return None
            if key in (BRANCH_POINT, SINGULAR, FOLD) and point.problem.slivers(point).sum() > 1:
                return None  # a word's equations are singular where two segments vanish at once
            if isinstance(key, OrbitTest):
                if abs(point.tests[key]) > NEAR and endings.is_canard(point):
                    raise Stalled(JUMP)  # its test has no zero there: the step has gone astray
                if key.switch is None and (ending := endings.loop_to_two_fold(point)):
                    return replace(ending.special, ends_branch=True)
                return rewrite(point.turned(), key)
            if (
                key in (BRANCH_POINT, SINGULAR, FOLD)
                and not point.problem.system.planar
                and (single := point.problem.primitive(point, 10 * FORK_REACH)) is not None
            ):
                found = self._doubling_of(single)
                if (
                    found is not None
                    and abs(found.q[0] - point.q[0]) < SAME  # or else it is a fold close by
                    and (special := found.problem.special_point(found, DOUBLING)) is not None
                ):
                    self._seed_half(found)
                    return replace(special, ends_branch=True)
                if key == BRANCH_POINT:  # its other branch is the shorter cycle, run several times
                    raise Stalled("it runs into a cycle of fewer turns")
        return stop.point.problem.special_point(stop.point, key)

    def _seed_half(self, doubling: Point[Cycle]) -> None:
        """A doubled cycle can be found before the one that bears it."""
        cycle, way = doubling.problem, doubling.heading().tangent
        beside = correct_along(cycle, doubling.u + cycle.nudge * way, way)
        if beside is not None and cycle.is_valid(beside) and 0 < beside.q[0] < 1:
            self.halves.append(Seed(beside))

    def _doubling_of(self, single: Cycle) -> Point[Cycle] | None:
        """The point near a cycle's guess at which a multiplier is -1."""
        if (start := solve_nearest(single, single.guess, tolerance=EXACT)) is None:
            return None
        for known in self.branches.special_points:  # a multiple one has no test that changes sign
            is_here = abs(known.q[0] - start.q[0]) < RESOLUTION and known.kind == DOUBLING
            if is_here and is_cycle(known.point) and known.solution.matches(solution_at(start)):
                return known.point
        return find_zero_near(start, DOUBLING, 10 * FORK_REACH)

    def _enter(
        self, special: SpecialPoint, solution: Solution, stop: Stop[DefiningSystem] | None = None
    ) -> SpecialPoint:
        known = self.branches.register(special)
        if known is special:
            self.fresh.append(special)
        if self.branch.entries[-1].special is known and len(self.branch.entries) > 1:
            return known  # several tests have their zeros there
        if stop is not None and self.branch.entries[-1].special is not None:
            # The stretch between two bifurcations needs an ordinary point to tell its stability.
            a, b = stop.previous, stop.point
            middle = None if a is b else correct_along(a.problem, interpolate(a, b, 0.5), a.tangent)
            between = solution if middle is None else solution_at(middle)
            self.branch.entries.append(Entry(between))
        self.branch.entries.append(Entry(solution, known))
        return known

    def _approach(self, point: SetPoint) -> str | None:
        """End a branch of cycles that has come within reach of an end that it cannot step over."""
        if not is_cycle(point):
            return None
        cost = 10 if point.problem.system.stepping.is_stiff else 1
        self._canard_steps += cost * len(point.data.orbit) if endings.is_canard(point) else 0
        if self._canard_steps > CANARD_STEPS:
            return self._end_in_canard()
        if point.problem.system.walls and chatter.is_ending(point):
            return CHATTER
        if endings.underflows(point):
            raise Stalled("a population on it falls below the range of floating-point numbers")
        ending = endings.collapse(point, self.branches.special_points) or endings.extinction(point)
        if ending is None and heads_for_family(point):
            ending = at_family(point, BESIDE)  # no segment vanishes before the others
            return None if ending is None else self._end_ahead(point, ending)
        if ending is None and (special := drop_segment(point)) is not None:
            ending = endings.Ending(special, solution_at(point).moved_to(special.solution))
        period = point.problem.period(point)
        is_due = period >= (1 + NEAR) ** 2 * self._tried_at  # for another attempt
        if ending is None and is_due and endings.period_diverges(point):
            self._tried_at, ending = period, self._infinite_period(point)
        return None if ending is None else self._end_ahead(point, ending)

    def _end_before_kink(self, kink: SetPoint) -> str:
        """It lies on the bounds, and has no Jacobian of its own."""
        inside = correct_along(kink.problem, kink.u - 3 * SAME * kink.tangent, kink.tangent)
        self.branch.entries.append(Entry(solution_at(inside or kink)))
        return BOUNDS

    def _end_in_canard(self) -> str:
        """Beyond the plane, multipliers lose their digits in a canard. So its cycles are kept only
        up to a change of stability for which no bifurcation could be located."""
        entries, cut = self.branch.entries, None
        for k in range(len(entries) - 1, 0, -1):
            (before, special), (after, own) = entries[k - 1 : k + 1]
            if special or own or abs(after.q[0] - entries[-1].solution.q[0]) > NEGLIGIBLE:
                break
            cut = k if before.stability != after.stability else cut
        if cut is not None and not self.branch.problem.system.planar:
            del entries[cut:]
        return CANARD

    def _end_ahead(self, last: SetPoint, ending: endings.Ending) -> str:
        self.branch.approached.append((last, ending.solution.q[0]))
        return self._enter(*ending).kind

    def _infinite_period(self, point: Point[Cycle]) -> endings.Ending | None:
        if found := endings.connections(point):
            if endings.has_fold_ahead(point, found[0].special):
                return None
            self.fresh += [
                e.special for e in found[1:] if self.branches.register(e.special) is e.special
            ]
            if endings.winds(found[0].special):
                self.branch.windings.append(self._last_turn(found[0].special.q[0]))
            return found[0]
        ending = endings.at_new_point(point, self.branches.special_points)
        if ending is not None:
            return _noted(ending, point)
        return endings.at_singular_point(point) or endings.at_edge_of_rest(
            point, self.branches.special_points
        )

    def _last_turn(self, limit: float) -> tuple[float, float]:
        """The interval that holds all further turns of a branch which winds in to a value."""
        folds = [e.q[0] for _, e in self.branch.entries if e is not None and e.kind == FOLD]
        reach = abs([self.branch.entries[-1].solution.q[0], *folds][-1] - limit)
        return max(0.0, limit - reach), min(1.0, limit + reach)

    def _stalled(self, last: SetPoint, cause: str) -> str:
        problem, q = last.problem, last.u[-1]
        # A model's domain often ends with its range or its bounds.
        if min(q, 1 - q) < BESIDE / 10:
            return RANGE
        if not solution_at(last).admissible:
            return VIRTUAL  # any real part beyond is found by the search for points of rest
        if not is_cycle(last) and leaves_bounds(last, BESIDE / 10):
            return BOUNDS
        if is_rest(last) and min(last.problem.boundary_tests(last).values(), default=1) < SAME:
            return THRESHOLD  # a root vanishes there, and the other side's branch locates it
        if isinstance(problem, Tangency) and cause == JUMP:
            return THRESHOLD  # that has a kink there
        if is_cycle(last) and (ending := endings.at_two_fold(last, self.branches.special_points)):
            return self._enter(*_noted(ending, last)).kind
        if is_cycle(last) and (
            ending := at_family(last)
            or endings.loop_to_two_fold(last)
            or endings.at_other_rule(last)
            or at_echo(last)
        ):
            return self._enter(*ending).kind
        if is_cycle(last) and (key := tangent_reset(last)):
            special = rewrite(last.turned(), key)
            return self._enter(special, solution_at(last)).kind
        if is_cycle(last) and endings.has_pole_outside(last):
            return BOUNDS
        if (
            is_cycle(last)
            and endings.period_diverges(last)
            and (end := self._infinite_period(last))
        ):
            return self._end_ahead(last, end)
        if is_cycle(last) and endings.is_canard(last):
            return self._end_in_canard()
        if is_cycle(last) and chatter.left_out(last):
            return CHATTER
        name = f"{problem.kind} {problem.word}"
        self.branch.failure = q, f"The branch of {name} stops at {self.branches.where(q)}: {cause}."
        return FAILURE


def _noted(ending: endings.Ending, last: SetPoint) -> endings.Ending:
    """Say in a point set's bifurcation that a cycle ends there too."""
    if "cycle" not in ending.special.details and ending.special.kind != "homoclinic":
        ending.special.details["cycle"] = last.problem.word
        ending.special.summary += f"; the {last.problem.word} cycle ends here"
    return ending


def is_followed(branches: Branches, seed: Seed) -> bool:
    """Whether a branch holds a seed already, or the seed lies beyond the range."""
    point, origin = seed.point, seed.origin
    if origin is None:
        return branches.holds(point)
    if not 0 <= point.u[-1] <= 1:
        return True
    # Several branches of one kind leave a fork, and only following them tells them apart.
    period = solution_at(point).period
    return not seed.may_have_twin and any(
        each.is_like(point.problem) and each.ends_at(origin, period) for each in branches.followed
    )


def follow(follower: Follower, seed: Seed) -> None:
    """Add the branch through a seed, unless it turns out to be known."""
    branches, branch, point, origin = follower.branches, follower.branch, seed.point, seed.origin
    solution = solution_at(point)
    branch.entries.append(Entry(solution))
    branches.followed.append(branch)
    if origin is None:
        back = (point := point.heading()).turned()
        branch.ends[1] = end = follower.run(back, closes_at=back)
        branch.entries.reverse()
        branch.ends.reverse()
        branch.ends[1] = end if end == CLOSED else follower.run(point)
        return
    branch.entries.insert(0, Entry(seed.at_origin or solution.moved_to(origin.solution), origin))
    branch.approached.append((point, origin.q[0]))
    branch.ends[0] = origin.kind
    try:
        branch.ends[1] = follower.run(point, on_probation=seed.may_have_twin)
    except _Duplicate:
        branches.followed.remove(branch)
