"""Simulate an orbit until it is clear what it settles on, and solve for that set."""

from dataclasses import dataclass, field, replace
from enum import Enum, auto

import numpy as np

from contfil.continuation.newton import solve_in_place
from contfil.continuation.problem import Point
from contfil.flow.integration import Integration, Outcome
from contfil.flow.kernels.records import ROWS, Position
from contfil.flow.system import System
from contfil.flow.trajectory import Trajectory
from contfil.flow.two_fold import onto_threshold
from contfil.results.base import Array
from contfil.results.modes import Mode
from contfil.search.orbits import approach
from contfil.search.orbits.approach import attracts
from contfil.search.orbits.exponent import stretching
from contfil.search.orbits.returns import (
    ARRIVED,
    CLOSE_RETURN,
    JITTER,
    Return,
    close_return,
    loop_word,
)
from contfil.sets.base import BOUNDS, SetPoint, is_same_set, solution_at
from contfil.sets.cycles.cycle import CRITICAL, Cycle, is_cycle
from contfil.sets.cycles.pieces import cut_pieces, sparing_jumps, work_at
from contfil.sets.points.point_set import is_isolated
from contfil.sets.points.rest_point import RestPoint, rest_point_in
from contfil.sets.points.saddle import find_rest, is_rest
from contfil.sets.spectrum import Stability
from contfil.tolerances import NEGLIGIBLE, RESOLUTION, SAME, SEARCH, SMALLEST

REACH = 1e3  # widths of the bounds: an orbit that gets this far has left
FIRST_CHUNKS = (64, 64, 128)  # steps; most orbits have settled by then
# The chunks after which an orbit's long run is judged. The plane has no chaos to wait for.
PLANAR_REVIEWS, SPATIAL_REVIEWS = (8, 24, 72, 216), (36, 72, 144, 288)
RETRIES = (4, 8)  # chunks at which a return is solved even if it is no closer, as at each review
CLOSER = 5  # a return that is this many times closer than the last is solved at once
WINDOW = 8  # chunks that are searched for a return; at a review it is the later half
ON_COURSE = 0.1  # of its size: an orbit this near an attracting cycle goes on to it
COLLAPSED = 1e-3  # of the loop's size: a solution this small is the point inside it
SAME_POPULATION = 1e-3  # in its logarithm, over a loop that has closed
MANY_SEGMENTS, MANY_PERIODS = 60, 16  # in one turn; periods of the forcing
LEAVING = 0.01  # of the bounds' width: an orbit that moves less far out may only be slow
LASTING = 24  # windows for which chaos must go on without dying down
DRIFTING = 0.02  # of its extent, over an orbit that still spirals in or out
# The logarithm of a perturbation's growth over a part of a long orbit. Chaos exceeds this in both
# halves, and on a torus it stays within it.
STRETCH = 4.0


class Verdict(Enum):
    SET = auto()  # an equilibrium or a cycle
    APERIODIC = auto()
    OUTSIDE = auto()  # the bounds
    LOST = auto()  # outside the bounds, where it could not be followed to its end
    SINGULAR = auto()  # a point where the field has no Jacobian
    TWO_FOLD = auto()
    CONTINUUM = auto()  # one of a family of equilibria, which is its `point`
    NEUTRAL = auto()  # one of a family of closed orbits
    SPIRAL = auto()  # in the plane, where the return maps say what lies ahead of it
    CHATTER = auto()  # a closed orbit that has infinitely many crossings
    UNSOLVED = auto()  # a closed orbit whose cycle could not be solved for
    NOT_UNIQUE = auto()
    UNDEFINED = auto()
    ENDLESS = auto()  # resets set each other off
    TRANSIENT = auto()  # it was chaotic for long, and has then come to rest
    UNDECIDED = auto()


@dataclass(frozen=True)
class LimitSet:
    verdict: Verdict
    point: SetPoint | None = None
    orbit: Trajectory | None = None  # that led there
    loop: Return | None = None  # of a closed orbit that is no `point`


def launch(system: System, z: Array, q: Array, mode: Mode, rtol: float = SEARCH) -> Integration:
    """An orbit that starts in a given mode."""
    return Integration(system, q, Position(z, mode), rtol, REACH)


def launch_from(
    system: System, z: Array, q: Array, memory: Mode | None = None, rtol: float = SEARCH
) -> Integration:
    """An orbit that starts in the mode that its state is in, but not behind a reset's surface."""
    for fence in system.model._fences:
        if system.local(z, q, system.all_off).levels[fence, 0] > 0:
            z = onto_threshold(system, z, q, system.all_off, fence)
            z = z - NEGLIGIBLE * system.local(z, q, system.all_off).normals[fence]
    return Integration(system, q, Position(z, memory or system.all_off), rtol, REACH, is_start=True)


@dataclass
class KnownSets:
    """The sets known at one parameter point. `found` are those that orbits have added."""

    system: System
    q: Array
    known: list[SetPoint]
    found: list[SetPoint] = field(default_factory=list)
    aperiodic: list[Trajectory] = field(default_factory=list)
    spent: int = 0  # chunks, by all orbits
    patient: bool = True  # until one orbit has stayed undecided through all its reviews

    def add(self, point: SetPoint) -> SetPoint:
        for known in self.known:
            if is_same_set(known, point):
                return known
        self.known.append(point)
        self.found.append(point)
        return point

    def has_centre(self) -> bool:
        return any(is_rest(p) and solution_at(p).stability == Stability.NEUTRAL for p in self.known)

    def limit_set(self, orbit: Integration) -> LimitSet:
        system, chunks, closest, loop = orbit.system, [], np.inf, None
        reviews: tuple[int, ...] = SPATIAL_REVIEWS if system.may_be_chaotic else PLANAR_REVIEWS
        reviews = reviews if self.patient and system.sense > 0 else reviews[:1]
        for count in range(1, reviews[-1] + 1):
            late = count > len(FIRST_CHUNKS)
            chunk = orbit.advance(ROWS if late else FIRST_CHUNKS[count - 1])
            self.spent += 1
            if len(chunk):
                chunks.append(chunk)
            if orbit.outcome is not None or (late and orbit.end_if_spiralling(chunk)):
                limit: LimitSet | None = self._stopped(orbit, chunk)
            elif count > reviews[0] and count % WINDOW:
                continue
            else:
                limit = self._rest(orbit, chunk, late)
            if limit is None and system.may_cycle and (count <= WINDOW or count % 4 == 0):
                tail = Trajectory.join(chunks[-max(WINDOW, count // 2 * (count in reviews)) :])
                loop = close_return(system, tail, orbit.rtol)
                limit = None if loop is None else self._known_cycle(system, tail, loop)
                if (
                    limit is None
                    and loop
                    and (loop.gap < closest / CLOSER or count in RETRIES + reviews)
                ):
                    closest, limit = min(closest, loop.gap), self._solve_cycle(orbit, tail, loop)
            if limit is None and count > WINDOW and self.aperiodic:
                recent = Trajectory.join(chunks[-4:])
                if any(approach.is_alike(recent, seen, system.count) for seen in self.aperiodic):
                    return LimitSet(Verdict.APERIODIC)
            if limit is None and count in reviews:
                limit = self._review(orbit, Trajectory.join(chunks[len(chunks) // 3 :]), loop)
            if limit is not None:
                return replace(
                    limit, orbit=Trajectory.join(chunks[: reviews[0]]) if chunks else None
                )
        self.patient &= system.sense < 0
        is_outside = system.margin(chunks[-1].points).max() < 0
        return LimitSet(Verdict.LOST if is_outside else Verdict.UNDECIDED, orbit=chunks[0])

    def _stopped(self, orbit: Integration, chunk: Trajectory) -> LimitSet:
        z = orbit.at.z
        if orbit.outcome == Outcome.ENDLESS:
            return LimitSet(Verdict.ENDLESS)
        if self.system.margin(z) < 0:
            has_ended = orbit.outcome in (Outcome.DONE, Outcome.BLOW_UP, Outcome.TWO_FOLD)
            return LimitSet(Verdict.OUTSIDE if has_ended else Verdict.LOST)
        if orbit.outcome == Outcome.TWO_FOLD:
            rests = orbit.at_rest and not self.system.forced
            point = find_rest(self.system, z, orbit.at.mode, self.q) if rests else None
            if point is not None and np.abs(point.problem.z(point) - z).max() < ARRIVED:
                return LimitSet(Verdict.SET, self.add(point))
            return LimitSet(Verdict.TWO_FOLD)
        if orbit.outcome == Outcome.DONE:  # the steps have grown without bound: it stands still
            return self._standing(orbit) or LimitSet(Verdict.SINGULAR)
        return LimitSet(
            Verdict.NOT_UNIQUE if orbit.outcome == Outcome.ESCAPING else Verdict.UNDEFINED
        )

    def _rest(self, orbit: Integration, chunk: Trajectory, late: bool) -> LimitSet | None:
        system, z = orbit.system, orbit.at.z
        if system.forced:
            return None
        for rest in self.known:
            if (
                is_rest(rest)
                and attracts(rest, system.sense)
                and approach.is_drawn_to(rest, chunk, orbit.at)
            ):
                return LimitSet(Verdict.SET, rest)
        if np.abs(chunk.points[-max(1, len(chunk) // 4) :] - z).max() > 10 * ARRIVED:
            return None
        if (
            late
            and np.abs(chunk.points - z).max() < JITTER * orbit.rtol
            and not _recovers(system, chunk)
        ):
            return self._standing(orbit)
        point = find_rest(system, z, orbit.at.mode, self.q)
        if point is None or not (
            attracts(point, system.sense) and approach.is_drawn_to(point, chunk, orbit.at)
        ):
            return None
        return self._at_rest(point) if point.problem.is_smooth_at(point.u) else None

    def _standing(self, orbit: Integration) -> LimitSet | None:
        """The point at which an orbit has ceased to move, whether that attracts or not."""
        system, z = self.system, orbit.at.z
        if system.margin(z) < 0:
            return LimitSet(Verdict.OUTSIDE)
        point = find_rest(system, z, orbit.at.mode, self.q)
        if point is None or np.abs(point.problem.z(point) - z).max() > ARRIVED:
            # Newton's method is singular on a continuum, but steps of least length are not.
            problem = rest_point_in(system, orbit.at.mode)
            solutions = problem.search(z[None], self.q[None], np.zeros(1, bool))
            point = problem.point_at(solutions[0]) if len(solutions) else None
        if point is None or not point.problem.is_smooth_at(point.u):
            return LimitSet(Verdict.SINGULAR)
        return self._at_rest(point) if np.abs(point.problem.z(point) - z).max() < ARRIVED else None

    def _at_rest(self, point: Point[RestPoint]) -> LimitSet:
        if point.problem.admissibility(point)[BOUNDS] < 0:
            return LimitSet(Verdict.OUTSIDE)
        return (
            LimitSet(Verdict.SET, self.add(point))
            if is_isolated(point)
            else LimitSet(Verdict.CONTINUUM, point)
        )

    def _known_cycle(self, system: System, tail: Trajectory, loop: Return) -> LimitSet | None:
        word = loop_word(system, tail.spans(loop.start, loop.end))
        for point in self.known:
            alike = is_cycle(point) and point.problem.word == word
            if (
                alike
                and attracts(point, system.sense)
                and approach.follows(point, loop, CLOSE_RETURN)
            ):
                return LimitSet(Verdict.SET, point)
        return None

    def _solve_cycle(self, orbit: Integration, tail: Trajectory, loop: Return) -> LimitSet | None:
        system, spans = orbit.system, tail.spans(loop.start, loop.end)
        closed = bool(loop.gap < JITTER * orbit.rtol) and loop.drift < SAME_POPULATION
        if np.any(
            (loop.low > system.high[: system.count] + SAME)
            | (loop.high < system.low[: system.count] - SAME)
        ):
            return LimitSet(Verdict.OUTSIDE) if closed else None
        chattering = set(system.second_order) - set(system.walls)
        if any(len({span.mode[k] == 0 for span in spans}) > 1 for k in chattering):
            return LimitSet(Verdict.CHATTER) if loop.gap < COLLAPSED else None
        work: Array | float = work_at(orbit.rtol)
        if system.stepping.is_stiff:
            work = sparing_jumps(tail, work, loop.end - loop.start)
        cycle = Cycle(system, cut_pieces(tail, spans, work), self.q)
        whole = solve_in_place(cycle, cycle.guess, rough=True)
        point = None if whole is None else cycle.simplest(whole)
        is_long = len(spans) > MANY_SEGMENTS or abs(cycle.shift[-1]) > MANY_PERIODS
        if point is None and closed and is_long and system.may_be_chaotic:
            self.aperiodic.append(tail)  # like any cycle of very many turns, it is shown by points
            return LimitSet(Verdict.APERIODIC)
        if whole is None or point is None:
            return self._unsolved(cycle, loop) if closed else None
        solution, tests = solution_at(point), point.problem.admissibility(point)
        if solution.size < COLLAPSED * (loop.high - loop.low).max() and not system.forced:
            return self._unsolved(cycle, loop) if closed and self.has_centre() else None
        if self._is_in_family(point):
            return LimitSet(Verdict.NEUTRAL, loop=loop) if closed else None
        inside = tests.pop(BOUNDS) > 0
        if min(tests.values(), default=1.0) <= 0:
            return None
        # An orbit that winds onto a cycle comes back closest after several turns.
        is_near = approach.follows(whole, loop, ON_COURSE if whole is point else CLOSE_RETURN)
        # One within an invariant plane can close on a cycle that repels across that plane.
        settles = closed or (is_near and attracts(point, system.sense))
        if not inside:
            return LimitSet(Verdict.OUTSIDE) if settles else None
        # A chaotic orbit passes near countless unstable cycles.
        if not system.may_be_chaotic or closed or attracts(point, system.sense):
            known = self.add(point)
            return LimitSet(Verdict.SET, known) if settles else None
        return None

    def _unsolved(self, cycle: Cycle, loop: Return) -> LimitSet:
        point = cycle.point_at(cycle.guess)
        neutral = point is not None and np.any(np.abs(cycle.multipliers(point) - 1) < CRITICAL)
        return LimitSet(Verdict.NEUTRAL if neutral else Verdict.UNSOLVED, loop=loop)

    def _is_in_family(self, point: Point[Cycle]) -> bool:
        """Whether a cycle is one of a continuum. A small one's multipliers are less certain."""
        solution, lengths = solution_at(point), point.problem.lengths(point.u)
        error = CRITICAL if self.has_centre() else RESOLUTION + NEGLIGIBLE / (solution.size + SAME)
        # The outermost of a family of closed orbits grazes, and so seems to slide for an instant.
        grazes = lengths.min() < SAME * lengths.sum()
        return bool(np.any(np.abs(solution.spectrum - 1) < error)) or (grazes and self.has_centre())

    def _lasts(self, orbit: Integration, late: Trajectory) -> bool:
        """Whether chaos goes on. Beside another attractor it may be a long transient."""
        if not any(attracts(point, 1) for point in self.known):
            return True
        for _ in range(LASTING):
            chunks = [orbit.advance() for _ in range(WINDOW) if orbit.outcome is None]
            if (
                orbit.outcome
                or np.ptp(Trajectory.join(chunks).points, axis=0)[: orbit.system.count].max()
                < ON_COURSE * np.ptp(late.points, axis=0)[: orbit.system.count].max()
            ):
                return False
        return True

    def _review(self, orbit: Integration, late: Trajectory, loop: Return | None) -> LimitSet | None:
        """Judge the later part of a long orbit that has reached no set."""
        system = orbit.system
        extents = approach.quarter_extents(late, system.count)
        margins = system.margin(np.pad(extents, ((0, 0), (0, 0), (0, system.forced)))).min(axis=1)
        if system.margin(late.points).max() < 0 and (
            loop is not None or margins[-1] < margins[0] - LEAVING
        ):
            return LimitSet(Verdict.OUTSIDE)
        sizes = np.ptp(extents, axis=1).max(axis=1)
        drifts = (
            abs(sizes[-1] - sizes[0]) > DRIFTING * sizes[-1]
            and len(set(np.sign(np.diff(sizes)))) == 1
        )
        wanders = sizes[-1] > ARRIVED and approach.is_alike(
            late[: len(late) // 2], late, system.count
        )
        growth = np.full(2, -np.inf)
        if system.may_be_chaotic and system.sense > 0 and wanders:
            growth = np.array(stretching(system, late, self.q, orbit.rtol))
        if growth.min() <= STRETCH:
            attractors = (point for point in self.known if attracts(point, system.sense))
            if (
                point := approach.slowly_approached(attractors, late, loop is not None)
            ) is not None:
                return LimitSet(Verdict.SET, point)
        if loop is not None and loop.gap < JITTER * orbit.rtol and not system.planar:
            return None  # it repeats but for a population that has yet to settle
        if growth.min() > STRETCH or (growth.min() > -STRETCH and not drifts):
            if growth.min() > STRETCH and not self._lasts(orbit, late):
                return LimitSet(Verdict.TRANSIENT)
            self.aperiodic.append(late[-SPATIAL_REVIEWS[0] * ROWS :])
            return LimitSet(Verdict.APERIODIC)
        return LimitSet(Verdict.SPIRAL) if system.planar and loop is not None else None


def _recovers(system: System, chunk: Trajectory) -> bool:
    """Whether a population, however tiny, is growing."""
    first, last = (np.abs(z[: system.count][system.populations]) for z in chunk.points[[0, -1]])
    return bool(np.any((last > (1 + SAME_POPULATION) * first) & (last > 10 * SMALLEST)))
