"""An orbit under way: its first mode, and what happens where the orbit kernel has to stop."""

from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from contfil.flow.delays.past import Past
from contfil.flow.frame import ABSOLUTE_FLOOR
from contfil.flow.kernels.records import ROWS, Course, Position, Status
from contfil.flow.stiffness import AFFORDABLE, FEW_WASTED, wasted_steps
from contfil.flow.system import System
from contfil.flow.trajectory import Trajectory
from contfil.flow.two_fold import rests_at, spiral_centre
from contfil.hybrid.resolution import AT_EVENT, AT_START, Future
from contfil.hybrid.transition import CORNER, ON_THRESHOLD
from contfil.results.base import Array
from contfil.results.modes import Mode, sliding_switches, with_letter
from contfil.tolerances import NEGLIGIBLE, ROUNDING, SAME

FIRST_STEP = 0.01  # in the model's time scale
FOREVER = 1e300
LARGE = 1e4  # widths of the bounds: an orbit that stalls this far out has blown up
LEAST_PROGRESS = 1000 * ROUNDING  # of the time so far, in one call of the kernel
MOST_IDLE_CALLS = 4
MANY_JUMPS = 30


class Outcome(StrEnum):
    """How an integration has ended. These are the values of `Orbit.status`."""

    DONE = "done"
    TWO_FOLD = "two-fold"
    ESCAPING = "escaping"  # the future is not unique
    BLOW_UP = "blow-up"
    UNDEFINED = "undefined"
    STALLED = "stalled"
    ENDLESS = "endless"  # resets set each other off
    BEHIND_WALL = "behind-wall"
    INTERRUPTED = "interrupted"


@dataclass
class Integration:
    """`outcome` is None until it ends.

    Where the future is not unique, the switches in doubt take their letters from `escape`. Without
    it the orbit ends there.
    """

    system: System
    q: Array  # the free parameters, scaled
    at: Position
    rtol: float
    reach: float  # from the centre of the bounds, in their widths, at which it has blown up
    until: float = FOREVER
    escape: Mode | None = None
    is_start: bool = False  # its first mode is yet to be found, from what hysteresis remembers
    outcome: Outcome | None = None
    at_rest: bool = False  # it has ended in a two-fold, and stays there
    from_time_zero: bool = False  # pulses begin at their `at`; else they have always acted
    past: Past | None = None  # of a delayed model. By default it has rested at the start.
    _idle: int = 0
    _wasted: int = 0  # explicit steps

    def __post_init__(self) -> None:
        system = self.system
        if system.delays and self.past is None:
            self.past = Past.resting(system.delays, system.delays_at(self.q), self.at.t, self.at.z)
        self.lags = np.zeros(0) if self.past is None else self.past.lags()

    @property
    def whole_state(self) -> Array:
        """That of the unfolded system."""
        return self.system.with_lags(self.at.z, self.lags)

    def distance(self, z: Array) -> float:
        """From a state. With a delay it is the greatest in the past that will yet be read."""
        now = float(np.abs(self.at.z - z).max())
        return now if self.past is None else max(now, self.past.distance(z))

    def advance(self, steps: int = ROWS) -> Trajectory:
        """Up to `steps` steps, and at least half as many unless the orbit ends or stands still."""
        parts = [self._run(steps)]
        while self.outcome is None and (done := sum(map(len, parts))) < steps // 2:
            if done and self.is_cornered:
                break
            parts.append(self._run(steps - done))
        return Trajectory.join(parts)

    @property
    def is_cornered(self) -> bool:
        """Whether it slides on as many thresholds as there are states, and so cannot move."""
        return self.at.mode.count(0) == self.system.size > 1

    def _run(self, steps: int) -> Trajectory:
        before = self.at._replace(step=self.at.step or FIRST_STEP / self.system.rate)
        first_pulse = 0.0 if self.from_time_zero else -np.inf
        course = Course(
            self.q, self.until, self.rtol, self.reach, steps, self.is_start, first_pulse
        )
        self.is_start = False
        trajectory, self.at, status = self._call(before, course)
        if self.system.stepping.is_open and len(trajectory) == ROWS:
            self._watch_stiffness(trajectory)
        moved = self.at.t - before.t > LEAST_PROGRESS * abs(self.at.t)
        self._idle = 0 if moved else self._idle + 1
        if status == Status.DONE:
            self.outcome = Outcome.DONE
        elif status == Status.TOO_FAR:
            self.outcome = Outcome.BLOW_UP
        elif status == Status.BEHIND_WALL:
            self.outcome = Outcome.BEHIND_WALL
        elif status == Status.ENDLESS or self._jumps_pile_up(trajectory):
            self.outcome = Outcome.ENDLESS
        elif status == Status.ON_THRESHOLD:
            self._resolve(ON_THRESHOLD * (1 + np.abs(self.at.z).max()), AT_START)
        elif status == Status.UNDECIDED and self._idle <= MOST_IDLE_CALLS:
            self._resolve(CORNER * self.rtol, AT_EVENT)
        elif status != Status.RUNNING or self._idle > MOST_IDLE_CALLS:
            self._stall(status)
        return trajectory

    def _call(self, at: Position, course: Course) -> tuple[Trajectory, Position, Status]:
        system = self.system
        if self.past is None:
            return system.run(at, course)
        steps, end, status, self.past = system.run_from(
            self.past, at._replace(z=self.whole_state), course
        )
        self.lags = end.z[system.count :][: len(self.lags)]
        return steps, end._replace(z=system.without_lags(end.z)), status

    def _jumps_pile_up(self, steps: Trajectory) -> bool:
        """Whether ever more resets act in next to no time, as they do at no wall."""
        if not self.system.surfaces or np.count_nonzero(steps.jumps) < MANY_JUMPS:
            return False
        walls = [self.system.surfaces.index(wall) + 1 for wall in self.system.walls]
        walls += [each.partner + 1 for each in self.system.switches if each.partner is not None]
        others = np.flatnonzero(~np.isin(steps.jumps, [0, *walls]))[-MANY_JUMPS:]
        return (
            len(others) == MANY_JUMPS
            and np.ptp(steps.start[others]) * self.system.rate < 100 * SAME
        )

    def _watch_stiffness(self, steps: Trajectory) -> None:
        has_end = self.until < FOREVER
        is_far = self.system.margin(self.at.z) < -self.system.overhang[0]
        if not has_end and (self.system.sense < 0 or is_far):
            return  # a search cares little for such an orbit, which may run into a pole
        wasted = wasted_steps(steps, self.system.populations, self.rtol, at_rest_too=has_end)
        self._wasted = self._wasted + wasted if 2 * wasted > len(steps) else 0
        if has_end:
            is_far = self.until - self.at.t > AFFORDABLE * steps.length.mean()
            is_stiff = is_far and self._wasted > FEW_WASTED
        else:
            is_stiff = self.system.has_wasted_enough(self._wasted)
        if is_stiff:
            self.system.stepping.turn_implicit()

    def end_if_spiralling(self, recent: Trajectory) -> bool:
        """End the orbit if its `recent` stretch spirals into a two-fold."""
        centre = None if self.past else spiral_centre(self.system, recent, self.q)
        if centre is not None:
            self._end_in_two_fold(*centre)
        return centre is not None

    def _resolve(self, nearness: float, tangency: float) -> None:
        """Choose the mode at a point that lies within `nearness` of some thresholds."""
        future, mode, other = self.system.unfolded.resolve(
            self.whole_state, self.q, self.at.mode, nearness, tangency
        )
        self.at = self.at._replace(mode=mode, escaping=False)
        if future == Future.NOT_UNIQUE:
            self._escape(other)
        elif future == Future.NONE:
            self._stall(Status.STALLED)

    def _escape(self, other: Mode) -> None:
        """Take the way on that the user has chosen, or else end."""
        chosen = self.escape or (0,) * len(other)
        letters = zip(self.at.mode, other, chosen, strict=True)
        mode = tuple(own if own == rival else choice for own, rival, choice in letters)
        pushes = self.system.unfolded.local(self.whole_state, self.q, mode).guards[:, 0]
        repels = [pushes[2 * j] + pushes[2 * j + 1] for j in sliding_switches(mode)]
        self.at = self.at._replace(mode=mode, escaping=any(push < 0 for push in repels))
        at_two_fold = not all(abs(push) > AT_EVENT * self.system.rate for push in repels)
        if self.escape is None or at_two_fold:
            self.outcome = Outcome.ESCAPING

    def _stall(self, status: Status) -> None:
        system, (z, mode, *_) = self.system, self.at
        if status == Status.UNDEFINED and self._idle <= MOST_IDLE_CALLS and system.switches:
            # A field that is undefined beyond its threshold stalls just short of it.
            future, beyond, _ = system.unfolded.resolve(
                self.whole_state, self.q, mode, NEGLIGIBLE, AT_START
            )
            if future == Future.UNIQUE and beyond != mode:
                self.at = self.at._replace(mode=beyond, step=0.0)
                return
        if status == Status.STALLED and self.from_time_zero and self._is_fed_later():
            self.system, self.at = system.without_signs(), self.at._replace(step=0.0)
        elif system.margin(z) < -LARGE:
            self.outcome = Outcome.BLOW_UP
        elif (switch := self._two_fold_here()) is not None:
            self._end_in_two_fold(z, switch)
        else:
            self.outcome = Outcome.UNDEFINED if status == Status.UNDEFINED else Outcome.STALLED

    def _is_fed_later(self) -> bool:
        """Whether a tiny state may have passed for a population since its input began as zero."""
        system, z = self.system, self.at.z
        is_tiny = system.keeps_sign(self.at.mode) & (np.abs(z) < ABSOLUTE_FLOOR)
        return system.forced and bool(is_tiny.any())

    def _two_fold_here(self) -> int | None:
        """The switch that has a two-fold where the orbit is, if there is one."""
        for switch, kind in enumerate(self.system.switches):
            sides = self.system.unfolded.sides(self.whole_state, self.q, self.at.mode, switch)
            tangent = all(sides.is_tangent(side, AT_EVENT) for side in (-1, 1))
            if (
                tangent
                and kind.is_ordinary
                and not kind.second_order
                and abs(sides.level[0]) < AT_EVENT
            ):
                return switch
        return None

    def _end_in_two_fold(self, z: Array, switch: int) -> None:
        self.at = self.at._replace(z=z, mode=with_letter(self.at.mode, switch, 0))
        self.outcome = Outcome.TWO_FOLD
        sides = self.system.sides(z, self.q, self.at.mode, switch)
        self.at_rest = self.distance(z) < SAME and rests_at(self.system, sides)
