"""The ends that a branch of cycles only approaches: in a point, or with an infinite period."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple, cast

import numpy as np

from contfil.continuation.march import HOP
from contfil.continuation.newton import EXACT, correct_along
from contfil.continuation.problem import Point
from contfil.flow.frame import RELATIVE_FLOOR
from contfil.flow.trajectory import Trajectory
from contfil.results.base import Array
from contfil.results.kinds import BIFURCATIONS, SAME_FIELD, group_of
from contfil.sets.base import SINGULAR, Solution, SpecialPoint, is_same_set, solution_at
from contfil.sets.cycles.connection import Connection, connection_along, solve_connection
from contfil.sets.cycles.cycle import SMALL, Cycle
from contfil.sets.cycles.jumps import evaluated
from contfil.sets.points.rest_point import RestPoint
from contfil.sets.points.saddle import find_rest, is_on_invariant_line, is_saddle
from contfil.tolerances import INTEGRATION, NEGLIGIBLE, RESOLUTION, SAME

SLOW = 0.1  # of the cycle's greatest speed
NEAR = 3e-3  # of the cycle's size: near enough to a saddle to solve for the connection
AT_TWO_FOLD = 10 * SAME  # how near a junction gets to a two-fold before rounding takes over
CONVERGED = 100 * SAME  # of the range: near enough to a bifurcation that no other lies between
DIVERGING = 0.01  # the parameter changes by less than this while the period grows by a factor e
# Toward a saddle-node on the cycle the period grows as 1 / sqrt(way to go), so this ratio is 1/2.
SQUARE_ROOT_LAW = (0.4, 0.55)
# The parameter's share of a branch's tangent, below which a stiff cycle is a canard. It falls
# exponentially from there on, while the multiplier leaves the range of floating-point numbers.
STIFF_CANARD = 100 * SAME
# Of the way to a collapse. A segment that shrinks as the square of the size is on course for 1/2.
EARLIER = 0.45
PASSAGE_SAMPLES = 200


class Ending(NamedTuple):
    special: SpecialPoint
    solution: Solution


def collapse(point: Point[Cycle], known: Sequence[SpecialPoint]) -> Ending | None:
    """The known bifurcation into which a cycle is shrinking, if it is nearly there."""
    cycle = point.problem
    spread, rate = cycle.shrinkage(point)
    if cycle.system.forced or spread > SMALL or rate >= 0:
        return None
    if np.any(cycle.passes_corner & (cycle.steps_to_vanish(point) < EARLIER * spread / -rate)):
        return None  # it meets a corner first
    solution = solution_at(point)
    to_go = spread / -rate * point.tangent[-1]  # twice too far where the size is a square root

    def fits(special: SpecialPoint) -> bool:
        offset = np.abs(special.z - (solution.low + solution.high) / 2).max()
        ahead = special.q[0] - point.q[0]
        near = offset < 30 * spread + 10 * abs(ahead)
        return near and abs(ahead - 0.75 * to_go) < abs(to_go) / 2 + NEGLIGIBLE

    for special in known:
        if special.admissible and BIFURCATIONS[special.kind].absorbs_cycles and fits(special):
            last = solution.moved_to(special.solution)
            if frequency := float(special.details.get("frequency", 0)):
                last = replace(last, period=2 * np.pi / frequency)
            return Ending(special, last)
    return None


def period_diverges(point: Point[Cycle]) -> bool:
    """Whether the period grows while the parameter nearly stands still."""
    growth = point.problem.period_growth(point)
    return not point.problem.system.forced and bool(abs(point.tangent[-1]) < DIVERGING * growth)


def _slow_steps(orbit: Trajectory) -> list[int]:
    speeds = np.linalg.norm(orbit.velocities, axis=1)
    least = (speeds < np.roll(speeds, 1)) & (speeds <= np.roll(speeds, -1))
    return np.flatnonzero(least & (speeds < SLOW * speeds.max())).tolist()


def _passages(point: Point[Cycle], reach: float) -> list[tuple[float, Point[RestPoint]]]:
    """When a cycle passes a saddle within this share of its size, and which."""
    orbit, passages = point.data.orbit, []
    for step in _slow_steps(orbit):
        z = orbit.points[step]
        rest = find_rest(point.problem.system, z, orbit.mode(step), point.q)
        is_near = (
            rest is not None
            and np.abs(rest.problem.z(rest) - z).max() < reach * solution_at(point).size
        )
        if rest is not None and is_near and is_saddle(rest):
            passages.append((orbit.start[step], rest))
    return passages


def connections(point: Point[Cycle]) -> list[Ending]:
    """The connections on which a cycle is about to end: one, or several in a loop."""
    cycle, orbit, solution = point.problem, point.data.orbit, solution_at(point)
    passages = _passages(point, NEAR)
    twice, work = Trajectory.join([orbit, orbit.shifted(orbit.end)]), np.tile(cycle.work(point), 2)
    endings = []
    for (start, source), (end, target) in zip(passages, passages[1:] + passages[:1], strict=True):
        end += orbit.end * (end <= start)
        if (
            np.ptp(twice.at(np.linspace(start, end, PASSAGE_SAMPLES)), axis=0).max()
            < 10 * NEAR * solution.size
        ):
            continue  # two slow points of one passage
        if is_same_set(source, target) and is_on_invariant_line(source):
            continue
        found = solve_connection(
            connection_along(cycle.system, twice, start, end, source, target, work)
        )
        if found is not None and abs(found.q[0] - point.q[0]) < CONVERGED:
            last = replace(solution, q=found.q, period=np.inf)
            endings.append(Ending(found.problem.special_point(found), last))
    endings.sort(key=lambda ending: abs(ending.special.q[0] - point.q[0]))
    return [e for e in endings if abs(e.special.q[0] - endings[0].special.q[0]) < RESOLUTION / 10]


def _eigenvalues(connection: SpecialPoint) -> Array:
    """Those of the saddle that it runs to."""
    point = cast(Point[Connection], connection.point)
    saddle = point.problem.saddles(point)[1].point
    return saddle.problem.eigenvalues(saddle)


def winds(connection: SpecialPoint) -> bool:
    """Whether a branch of cycles has endless folds on its way to a connection (Shilnikov).

    It has where the eigenvalue nearest to the imaginary axis is complex.
    """
    values = _eigenvalues(connection)
    return bool(values.size and values[np.argmin(np.abs(values.real))].imag)


def has_fold_ahead(point: Point[Cycle], connection: SpecialPoint) -> bool:
    """Whether a planar cycle must still change its stability, within reach of the digits.

    Next to a saddle's loop it attracts if the eigenvalues have a negative sum (Andronov).
    """
    cycle, attracts = point.problem, solution_at(point).stable
    if not cycle.system.planar or cycle.slides or connection.kind != "homoclinic":
        return False
    is_apart = max(abs(point.q[0] - connection.q[0]), abs(point.tangent[-1])) > NEGLIGIBLE
    return bool(is_apart and attracts != (_eigenvalues(connection).real.sum() < 0))


def at_new_point(point: Point[Cycle], known: Sequence[SpecialPoint]) -> Ending | None:
    """The known bifurcation of a point of rest that is about to appear on a cycle."""
    solution, states = solution_at(point), point.data.orbit.samples()[1]
    growth, (least, most) = point.problem.period_growth(point), SQUARE_ROOT_LAW
    for special in known:
        ahead = (special.q[0] - point.q[0]) * np.sign(point.tangent[-1])
        if (
            not (special.admissible and BIFURCATIONS[special.kind].stops_cycles)
            or abs(ahead) > CONVERGED
        ):
            continue
        distance = np.abs(states - special.z).max(axis=1).min() / solution.size
        if group_of(special.kind) == "fold":
            on_course = least < ahead * growth / abs(point.tangent[-1]) < most
            arrives = on_course and distance < NEAR and ahead < CONVERGED / 20
        elif special.kind == "branch-point":  # a cycle that merely passes near it survives it
            # The period grows as 1 / (way to go), and no other bifurcation may lie on that way.
            on_course = 1 / 3 < ahead * growth / abs(point.tangent[-1]) < 3
            ways = [
                (each.q[0] - point.q[0]) / (special.q[0] - point.q[0])
                for each in known
                if each.admissible
            ]
            arrives = (
                on_course and distance < RESOLUTION and not any(0 < way < 1 - SAME for way in ways)
            )
        else:  # the period grows as a logarithm, so the parameter is soon all but there
            arrives = abs(ahead) < RESOLUTION and distance < NEAR
        if arrives:
            return Ending(special, replace(solution, q=special.q, period=np.inf))
    return None


def at_two_fold(point: Point[Cycle], known: Sequence[SpecialPoint]) -> Ending | None:
    """The known two-fold at which a cycle's junction has arrived.

    The sliding field is 0 / 0 there, so the branch cannot locate it or step across it. The same
    holds where tangent points run into a point at which the field itself is 0 / 0.
    """
    for special in known:
        near = np.abs(point.data.z[point.problem.first] - special.z).max(axis=1).min() < AT_TWO_FOLD
        if not (near and abs(special.q[0] - point.q[0]) < AT_TWO_FOLD):
            continue
        last = replace(solution_at(point), q=special.q)
        if special.kind == "two-fold":
            return Ending(special, last)
        if special.kind == SAME_FIELD and not special.admissible:
            summary = (
                f"the {point.problem.word} cycle ends on a point where the field has no Jacobian"
            )
            loop = SpecialPoint("homoclinic", special.point, None, special.z, summary)
            return Ending(loop, replace(last, period=np.inf))
    return None


def loop_to_two_fold(point: Point[Cycle]) -> Ending | None:
    """The end of a branch whose sliding runs into a two-fold. In the plane, see `at_two_fold`.

    The sliding field is 0 / 0 there, so the value is the limit of the branch.
    """
    cycle, orbit = point.problem, point.data.orbit
    if not cycle.slides or cycle.system.planar:
        return None
    count = len(cycle.system.switches)
    pushes = np.abs(orbit.guards[:, : 2 * count]).reshape(-1, count, 2).sum(axis=2)
    pushes = np.where(orbit.modes == 0, pushes, np.nan)
    if not np.nanmin(pushes) < NEAR * np.nanmax(pushes):
        return None
    step, switch = np.unravel_index(np.nanargmin(pushes), pushes.shape)
    summary = f"the {cycle.word} cycle ends in a loop to a two-fold"
    special = SpecialPoint(
        "two-fold", point, None, orbit.points[step], summary, {"word": cycle.word}
    )
    special.switch, special.may_bear_cycles = int(switch), True
    return Ending(special, solution_at(point))


def at_other_rule(point: Point[Cycle]) -> Ending | None:
    """The end of a branch at which a reset's own formula has a step, as for a dose withheld.

    The equations jump there, so the value is the limit of the branch.
    """
    cycle, system = point.problem, point.problem.system
    nodes, landed = cycle.junction_places[0][::2], []
    for u in point.u + np.outer([-1, 1], RESOLUTION * point.tangent) if any(cycle.jumps) else ():
        z = cycle.pieces(u).z[nodes]
        junctions = evaluated(system, cycle.junctions, z, u[len(u) - cycle.free :])
        landed.append([each.start(own) for each, own in zip(junctions, z, strict=True)])
    if not landed or not (gaps := np.ptp(landed, axis=0).max(axis=1)).max() > 100 * SAME:
        return None
    k = int(np.argmax(gaps))
    summary = f"the {cycle.word} cycle ends where a reset starts to act otherwise"
    special = SpecialPoint(
        "corner", point, None, point.data.z[nodes[k]], summary, {"word": cycle.word}
    )
    special.switch, special.may_bear_cycles = cycle.junctions[k].switch, True
    return Ending(special, solution_at(point))


def extinction(point: Point[Cycle]) -> Ending | None:
    """The end of a cycle whose populations die out where the field is singular."""
    cycle = point.problem
    if abs(point.tangent[-1]) > 10 * RESOLUTION or not cycle.dies_singular(point.data.z):
        return None
    summary = f"a population of the {cycle.word} cycle dies out; the value is the branch's limit"
    special = SpecialPoint(
        "branch-point", point, None, cycle.z(point), summary, {"word": cycle.word}
    )
    return Ending(special, solution_at(point))


def has_pole_outside(point: Point[Cycle]) -> bool:
    """Whether a cycle runs into a pole of the field beyond the bounds, as at a voltage of zero."""
    system, orbit = point.problem.system, point.data.orbit
    slopes = np.abs(system.local(orbit.points, point.q, orbit.modes).jacobian).max(axis=(1, 2))
    is_outside = system.margin(orbit.points) < 0
    usual = slopes[~is_outside].max(initial=system.rate)
    return bool(slopes[is_outside].max(initial=0.0) * SAME > usual)


def is_canard(point: Point[Cycle]) -> bool:
    """Whether the cycle changes while the parameter stands still, and is not one of a family."""
    is_neutral = np.any(np.abs(solution_at(point).spectrum - 1) < SAME)
    if is_neutral or abs(point.tangent[-1]) < RESOLUTION:
        return not is_neutral
    is_flat = point.problem.system.stepping.is_stiff and abs(point.tangent[-1]) < STIFF_CANARD
    # Near a saddle that can have a loop, it is a connection that holds the parameter still.
    return bool(is_flat and not passes_saddle(point, SLOW))


def passes_saddle(point: Point[Cycle], reach: float) -> bool:
    """Whether a cycle comes within this share of its size of a saddle that can have a loop."""
    return not all(is_on_invariant_line(rest) for _, rest in _passages(point, reach))


def underflows(point: Point[Cycle]) -> bool:
    sizes = np.abs(point.data.z[point.problem.logs])
    return bool(sizes.min(initial=1.0) < 10 * RELATIVE_FLOOR)


def at_singular_point(point: Point[Cycle]) -> Ending | None:
    """The end of a cycle at a point where the field has no Jacobian, and so no connection.

    The value is the limit of the branch, taken once it has stopped moving in ten digits.
    """
    orbit = point.data.orbit
    speeds = np.linalg.norm(orbit.velocities, axis=1)
    if point.problem.system.delays:
        return _at_delayed_saddle(point)
    if abs(point.tangent[-1]) > 10 * INTEGRATION or speeds.min() > INTEGRATION / 10 * speeds.max():
        return None
    step, word = int(np.argmin(speeds)), point.problem.word
    rest = find_rest(point.problem.system, orbit.points[step], orbit.mode(step), point.q)
    if (
        rest is not None
        and rest.problem.is_smooth_at(rest.u)
        and np.abs(rest.problem.z(rest) - orbit.points[step]).max() < NEAR
    ):
        return None  # it only passes close to an ordinary saddle
    summary = f"the {word} cycle ends on a degenerate point; the value is the branch's limit"
    special = SpecialPoint("homoclinic", point, SINGULAR, orbit.points[np.argmin(speeds)], summary)
    return Ending(special, replace(solution_at(point), period=np.inf))


def _at_delayed_saddle(point: Point[Cycle]) -> Ending | None:
    """With a delay no connection is solved for. Its value is the limit of the branch."""
    orbit, solution = point.data.orbit, solution_at(point)
    if abs(point.tangent[-1]) > RESOLUTION / 3 * point.problem.period_growth(point):
        return None
    for step in _slow_steps(orbit):
        rest = find_rest(point.problem.system, orbit.points[step], orbit.mode(step), point.q)
        if (
            rest is not None
            and np.abs((z := rest.problem.z(rest)) - orbit.points[step]).max()
            < NEAR * solution.size
        ):
            word = point.problem.word
            summary = f"the {word} cycle runs into a saddle; the value is the branch's limit"
            kind = "pseudo-homoclinic" if rest.problem.sliding else "homoclinic"
            return Ending(
                SpecialPoint(kind, point, None, z, summary), replace(solution, period=np.inf)
            )
    return None


def at_edge_of_rest(point: Point[Cycle], known: Sequence[SpecialPoint]) -> Ending | None:
    """The end of a cycle that coasts ever more slowly up to a threshold, as in a dead zone.

    Orbits that fall short of it come to rest. The parameter nears its limit exponentially in the
    period, and is extrapolated by that law.
    """
    ahead_of_it = (e for e in known if e.admissible and abs(e.q[0] - point.q[0]) < CONVERGED)
    if any(BIFURCATIONS[each.kind].stops_cycles for each in ahead_of_it):
        return None  # an isolated point is about to appear there
    cycle, slow = point.problem, point.problem.slow_arrival(point)
    ahead = slow and correct_along(
        cycle, point.u + HOP * point.tangent, point.tangent, tolerance=EXACT
    )
    if not (slow and ahead):
        return None
    before, after = (
        each.tangent[-1] / each.tangent[cycle.durations].sum() for each in (point, ahead)
    )
    to_go = (ahead.q - point.q) / (1 - after / before)
    if not (0 < after / before < 1 and abs(to_go[0]) < CONVERGED / 10):
        return None
    summary = f"the {cycle.word} cycle comes to rest on a threshold; the value is its limit"
    last = replace(solution_at(point), q=point.q + to_go, period=np.inf)
    limit = replace(point, u=np.append(point.u[:-1], last.q), memo={"solution": last})
    z = point.data.z[cycle.first[slow.segment]]
    return Ending(SpecialPoint("homoclinic", limit, None, z, summary, switch=slow.switch), last)
