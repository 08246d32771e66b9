"""Run the plain integrator round a cycle. Shooting can converge on an orbit that does not exist."""

import numpy as np

from contfil.continuation.newton import EXACT, correct_along, solve_in_place
from contfil.continuation.problem import Point
from contfil.flow.integration import Integration, Outcome
from contfil.flow.kernels.records import Position
from contfil.flow.system import as_mode
from contfil.flow.trajectory import Trajectory
from contfil.results.base import Array
from contfil.sets.base import solution_at
from contfil.sets.cycles.cycle import Cycle
from contfil.sets.cycles.junctions import Condition
from contfil.sets.cycles.pieces import loop_word, without_slivers
from contfil.tolerances import INTEGRATION, SAME, SEARCH

LONG_PIECE = 0.01  # of the longest: the middle of such a piece is clear of the junctions
MIDDLE = 0.43  # not quite, since a symmetric orbit has its contacts there
CLOSES = 100 * SAME  # of a cycle's size


def objection(point: Point[Cycle]) -> str:
    """Why a solution is not a cycle of the model with its word and its least period, if so."""
    if not (fault := _fault(point)):
        return ""
    # On a very unstable cycle, the gaps that a usual solve leaves can grow to look like a fault.
    if point.tangent.size and point.problem.free:
        exact = correct_along(point.problem, point.u, point.tangent, tolerance=EXACT)
    else:
        exact = solve_in_place(point.problem, point.u, tolerance=EXACT)
    return fault if exact is None else _fault(exact)


def _fault(point: Point[Cycle]) -> str:
    cycle = point.problem
    if cycle.primitive(point) is not None:
        return "is a shorter one, run several times"
    # A chatter's last impacts are left out at this tolerance, as they were for the cycle.
    rtol = SEARCH if cycle.system.walls else INTEGRATION
    lengths = cycle.lengths(point.u)[cycle.segment]  # of each piece's segment
    orbit = true_flow(
        point, lengths, SAME + CLOSES * solution_at(point).size, rtol, may_choose=True
    )
    if orbit is None:
        return "does not close when it is simulated"
    spans = orbit.spans(orbit.start[0], orbit.end)
    words = [loop_word(cycle.system, each) for each in (without_slivers(spans), spans)]
    return "" if cycle.word in words else f"has the word {words[0]} when it is simulated"


def is_too_shallow(point: Point[Cycle]) -> bool:
    """Whether it crosses a threshold so slowly that a simulation's error decides what follows."""
    walls = point.problem.system.walls
    return any(
        key.condition == Condition.INCOMING and key.switch not in walls and speed < CLOSES
        for key, speed in point.problem.conditions(point).items()
    )


def true_flow(
    point: Point[Cycle],
    lengths: Array,
    reach: float,
    rtol: float = INTEGRATION,
    may_choose: bool = False,
) -> Trajectory | None:
    """One turn with the events as they come. None if it strays beyond `reach` from the solution.

    It runs from the middle of each piece to that of the next, so that the error of an unstable
    cycle has no time to grow. Pieces whose `lengths` are short lie too near a junction for that.
    If it `may_choose`, it takes the cycle's own way where an intersection has several ways on.
    """
    cycle, shots = point.problem, point.data
    long = lengths > LONG_PIECE * shots.durations.max()
    times = (np.cumsum(shots.durations) - (1 - MIDDLE) * shots.durations)[long]
    states, modes = shots.orbit.at(times), cycle.piece_modes[long]
    ends = np.append(times[1:], times[0] + cycle.period(point))
    targets, legs = np.vstack([states[1:], states[0] + cycle.shift]), []
    for k, (start, end) in enumerate(zip(times, ends, strict=True)):
        at = Position(states[k], as_mode(modes[k]), start)
        orbit = Integration(
            cycle.system, point.q, at, rtol, np.inf, end, past=cycle.past_at(point, float(start))
        )
        for _ in range(len(times) + 1):  # a leg has at most the work of all the pieces
            legs.append(orbit.advance())
            if may_choose and orbit.outcome == Outcome.ESCAPING:
                _choose(point, orbit, reach)
            if orbit.outcome is not None:
                break
        next_mode = as_mode(modes[(k + 1) % len(modes)])
        arrives = orbit.outcome == Outcome.DONE and orbit.at.mode == next_mode
        if not arrives or np.abs(orbit.at.z - targets[k]).max() > reach:
            return None
    return Trajectory.join(legs)


def _choose(point: Point[Cycle], orbit: Integration, reach: float) -> None:
    for junction, before, _ in point.data.at_junctions:
        z = point.data.z[point.problem.first[junction.segment]]
        is_here = np.abs(orbit.at.z - z)[: orbit.system.count].max() < reach
        if is_here and np.sum(np.abs(before.levels[:, 0]) < SAME) > 1:
            orbit.at, orbit.outcome = orbit.at._replace(mode=junction.after, escaping=False), None
