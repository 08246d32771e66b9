"""Follow an orbit until it has a verdict.

It advances in chunks of steps. After each it may have come to rest or closed. Its long run is
judged at horizons that double, from the first that the model needs up to the last.
"""

from dataclasses import replace

import numpy as np

from contfil.flow.integration import Integration
from contfil.flow.kernels.records import ROWS
from contfil.flow.stiffness import JITTER
from contfil.flow.system import System
from contfil.flow.trajectory import Trajectory
from contfil.flow.verdict import Verdict
from contfil.search.orbits import approach
from contfil.search.orbits.approach import attracts
from contfil.search.orbits.closing import MANY_SEGMENTS, known_cycle, solve_cycle
from contfil.search.orbits.exponent import stretching
from contfil.search.orbits.known import KnownSets, LimitSet, settled_on
from contfil.search.orbits.rest import coming_to_rest, where_stopped
from contfil.search.orbits.returns import Return, close_return
from contfil.search.scales import ALIKE, BESIDE, NARROW, NEAR
from contfil.sets.base import SetPoint, solution_at
from contfil.sets.cycles.cycle import is_cycle
from contfil.tolerances import INTEGRATION

FIRST_CHUNKS = (64, 64, 128)  # steps, after which most orbits have settled. Later ones have `ROWS`.
# Both are powers of two.
WINDOW = 8  # chunks that are searched for a return, and the first horizon in the plane
LAST_HORIZON = 256  # chunks, after which an orbit is undecided
CLOSER = 5  # a return that is this many times closer than the last is solved for at once
# The logarithm of a perturbation's growth over a part of a long orbit. Chaos exceeds this in both
# halves, and on a torus it stays within it.
STRETCH = 4.0


def first_horizon(system: System) -> int:
    """Chaos takes longer to tell from a transient than anything in the plane does."""
    return 4 * WINDOW if system.may_be_chaotic else WINDOW


def limit_set(
    sets: KnownSets, orbit: Integration, horizon: int = LAST_HORIZON, kept: int = len(FIRST_CHUNKS)
) -> LimitSet:
    """What an orbit settles on, with its first `kept` chunks. A new set is added to `sets`."""
    system, chunks, closest, loop = orbit.system, [], np.inf, None
    first = first_horizon(system)
    for count in range(1, horizon + 1):
        is_long, has_doubled = count > len(FIRST_CHUNKS), count.bit_count() == 1
        at_horizon = has_doubled and count >= first
        chunk = orbit.advance(ROWS if is_long else FIRST_CHUNKS[count - 1])
        sets.spent += 1
        if len(chunk):
            chunks.append(chunk)
        if orbit.outcome is not None or (is_long and orbit.end_if_spiralling(chunk)):
            limit: LimitSet | None = where_stopped(sets, orbit)
        elif count > first and count % WINDOW:
            continue
        else:
            limit = coming_to_rest(sets, orbit, chunk, is_long)
        if limit is None and system.may_cycle and (count <= WINDOW or count % 4 == 0):
            tail = Trajectory.join(chunks[-max(WINDOW, count // 2 * at_horizon) :])
            loop = close_return(system, tail, sets.q, orbit.rtol, at_horizon and count > first)
            limit = None if loop is None else known_cycle(sets, system, tail, loop)
            is_due = loop is not None and (loop.gap < closest / CLOSER or has_doubled & is_long)
            if limit is None and loop and is_due and _may_settle(sets, orbit, loop, at_horizon):
                closest = min(closest, loop.gap)
                limit = solve_cycle(sets, orbit, tail, loop, not at_horizon)
            if limit is not None and limit.loop is not None and _closes_by_error(orbit, limit.loop):
                orbit.rtol = INTEGRATION
                return limit_set(sets, orbit, horizon, kept)
        if limit is None and count > WINDOW and sets.aperiodic:
            recent = Trajectory.join(chunks[-WINDOW // 2 :])
            if any(approach.is_alike(recent, seen, system.count) for seen in sets.aperiodic):
                return LimitSet(Verdict.APERIODIC)
        if limit is None and at_horizon:
            late = Trajectory.join(chunks[len(chunks) // 3 :])
            limit = _long_run(sets, orbit, late, loop, horizon)
        if limit is not None:
            return replace(limit, orbit=Trajectory.join(chunks[:kept]) if chunks else None)
    is_outside = system.margin(chunks[-1].points).max() < 0
    return LimitSet(Verdict.LOST if is_outside else Verdict.UNDECIDED, None, chunks[0], last=loop)


def _closes_by_error(orbit: Integration, loop: Return) -> bool:
    """Whether a loop is so thin that the errors of its steps may make up for its decay."""
    system, thinnest = orbit.system, (loop.high - loop.low).min()
    is_rough = orbit.rtol > INTEGRATION and system.may_be_chaotic and not system.walls
    return bool(is_rough and 0 < thinnest < orbit.rtol**0.5)


def _may_settle(sets: KnownSets, orbit: Integration, loop: Return, at_horizon: bool) -> bool:
    """A chaotic orbit passes near countless unstable cycles, which are not worth solving for."""
    if orbit.system.may_be_chaotic and loop.is_uneven:
        return False
    if not orbit.system.may_be_chaotic or loop.gap < JITTER * orbit.rtol:
        return True
    if orbit.system.delays:  # its collocation costs far more than following the orbit further
        return loop.turns <= MANY_SEGMENTS / 4 and (
            at_horizon or (bool(loop.closes_in) and not sets.aperiodic)
        )
    return at_horizon or (not sets.aperiodic if loop.closes_in is None else loop.closes_in)


def _long_run(
    sets: KnownSets, orbit: Integration, late: Trajectory, loop: Return | None, horizon: int
) -> LimitSet | None:
    """Judge the later part of a long orbit that has reached no set."""
    system = orbit.system
    extents = approach.quarter_extents(late, system.count)
    margins = system.margin(np.pad(extents, ((0, 0), (0, 0), (0, system.forced)))).min(axis=1)
    moves_out = margins[-1] < margins[0] - NEAR
    if system.margin(late.points).max() < 0 and (loop is not None or moves_out):
        return LimitSet(Verdict.OUTSIDE)
    sizes = np.ptp(extents, axis=1).max(axis=1)
    is_monotone = len(set(np.sign(np.diff(sizes)))) == 1
    spirals = is_monotone and abs(sizes[-1] - sizes[0]) > NEAR * sizes[-1]
    wanders = sizes[-1] > BESIDE and approach.is_alike(late[: len(late) // 2], late, system.count)
    growth = -np.inf
    if system.may_be_chaotic and system.sense > 0 and wanders:
        growth = np.min(stretching(system, late, sets.q, orbit.rtol))
    if growth <= STRETCH:
        attractors = (point for point in sets.known if attracts(point, system.sense))
        if (point := approach.slowly_approached(attractors, late, loop is not None)) is not None:
            return settled_on(point)
    if loop is not None and loop.gap < JITTER * orbit.rtol and not system.planar:
        return None  # it repeats but for a population that has yet to settle
    if growth > STRETCH and loop is not None and _may_have_ended(sets, orbit, late, loop):
        return None
    if growth > STRETCH and not _chaos_lasts(sets, orbit, late):
        if orbit.outcome is not None:
            return where_stopped(sets, orbit)
        return limit_set(sets, orbit, horizon // 2)  # what follows the transient
    if abs(growth) <= STRETCH and loop and any(_creeps_by(p, loop, late) for p in sets.known):
        return LimitSet(Verdict.SLOW)
    # A transient can swell and then fade, but a torus is as wide in its second half.
    drifts = spirals or (is_monotone and loop is not None and loop.turns == 1)
    is_steady = not drifts and approach.is_alike(late[len(late) // 2 :], late, system.count)
    if growth > STRETCH or (growth > -STRETCH and is_steady):
        sets.aperiodic.append(late[-first_horizon(system) * ROWS :])
        return LimitSet(Verdict.APERIODIC)
    return LimitSet(Verdict.SLOW) if system.planar and loop is not None else None


def _may_have_ended(sets: KnownSets, orbit: Integration, late: Trajectory, loop: Return) -> bool:
    """Whether chaos has just given way to a stable cycle. It also comes back close by chance."""
    if not (loop.closes_in and loop.gap < NARROW):
        return False
    if orbit.system.delays:
        return True
    first = min(int(late.step_at(loop.end - 2 * (loop.end - loop.start))), len(late) - ROWS)
    return not stretching(orbit.system, late[max(first, 0) :], sets.q, orbit.rtol)[1] > 1


def _creeps_by(point: SetPoint, loop: Return, late: Trajectory) -> bool:
    """Whether it lies by a cycle whose real multiplier is too near 1 or -1 to have moved it.

    That is no torus, though perturbations neither grow nor shrink.
    """
    if not (is_cycle(point) and approach.has_extent(solution := solution_at(point), loop, ALIKE)):
        return False
    real = np.abs(solution.spectrum[solution.spectrum.imag == 0])
    turns = (late.end - late.start[0]) / solution.period
    return bool(np.any(np.abs(np.log(real)) * turns < 2 * STRETCH))


def _chaos_lasts(sets: KnownSets, orbit: Integration, late: Trajectory) -> bool:
    """Beside another attractor it may be a long transient, so it must go on to the last horizon."""
    if not (sets.has_family() or any(attracts(point, 1) for point in sets.known)):
        return True

    def size(part: Trajectory) -> float:
        return float(np.ptp(part.points, axis=0)[: orbit.system.count].max())

    for _ in range(first_horizon(orbit.system), LAST_HORIZON, WINDOW):
        chunks = [orbit.advance() for _ in range(WINDOW) if orbit.outcome is None]
        if orbit.outcome or size(tail := Trajectory.join(chunks)) < ALIKE * size(late):
            return False
        loop = close_return(orbit.system, tail, sets.q, orbit.rtol)
        if loop is not None and loop.gap < JITTER * orbit.rtol and loop.drift < NARROW:
            return False
    return True
