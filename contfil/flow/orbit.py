"""A whole orbit: its first mode, and what happens where the kernel cannot decide."""

from dataclasses import dataclass, replace

import numpy as np

from contfil.flow.kernels import ROWS, Status
from contfil.flow.local import TANGENT
from contfil.flow.system import Cursor, System
from contfil.flow.trace import Trace
from contfil.flow.two_fold import rests_at, spiral_centre
from contfil.results.base import Array

ON_THRESHOLD = 1e-14  # the switching function is zero to rounding
AT_TWO_FOLD = 1e-6  # the tolerance of tangency where the kernel has found both speeds tiny
AT_DOMAIN_EDGE = 1e-9  # a field that is undefined beyond the threshold stalls this near to it
TRIAL_TIME = 0.02  # in the model's time scale, for a contact of third or higher order
LARGE = 1e4  # widths of the bounds: an orbit that stalls this far out has blown up
MOST_IDLE_CALLS = 4


def departure(system: System, z: Array, q: Array, side: int, tolerance: float = TANGENT) -> int:
    """1 where a side's field leaves the threshold, -1 where it pushes into it, 0 for neither."""
    local = system.local(z, q)
    if not local.is_tangent(side, tolerance):
        return 1 if side * local.speed(side)[0] > 0 else -1
    bend = side * local.bend(side)
    if abs(bend) > tolerance * local.pace() * system.rate:
        return 1 if bend > 0 else -1
    shot = system.shoot(z[None], np.array([side]), np.array([TRIAL_TIME / system.rate]), q)
    if shot is None:
        return -1
    rise = side * (system.local(shot.ends[0], q).switch[0] - local.switch[0])
    return int(np.sign(rise)) if abs(rise) > 1e-15 else 0


@dataclass
class Flight:
    """An orbit under way. `status` is None until it ends; see `Orbit` for the others.

    `escape` is the mode to take where the future is not unique. Without it the orbit ends there.
    """

    system: System
    q: Array
    at: Cursor
    rtol: float
    reach: float
    until: float = 1e300
    escape: int | None = None
    status: str | None = None
    at_rest: bool = False  # it has ended in a two-fold, and stays there
    _idle: int = 0

    def choose_mode(self, on_threshold: float = ON_THRESHOLD, tolerance: float = TANGENT) -> None:
        system, z = self.system, self.at.z
        local = system.local(z, self.q)
        level = local.switch[0]
        mode, grip = (1 if level > 0 else -1), 1.0
        if abs(level) <= on_threshold * (1 + np.abs(z).max()):
            below, above = (departure(system, z, self.q, side, tolerance) for side in (-1, 1))
            two_fold = local.is_tangent(-1, tolerance) and local.is_tangent(1, tolerance)
            if below == above == 1:
                if self.escape is None or (two_fold and self.escape == 0):
                    self.status = "escaping"
                mode, grip = self.escape or 0, (-1.0 if self.escape == 0 else 1.0)
            elif 1 in (below, above) or (two_fold and 0 in (below, above)):
                mode = 1 if above > below else -1
            else:
                mode = 0
                if two_fold:
                    self.end_in_two_fold(z)
        self.at = replace(self.at, mode=mode, grip=grip, status=Status.RUNNING)

    def end_in_two_fold(self, z: Array) -> None:
        self.at = replace(self.at, z=z, mode=0)
        self.status, self.at_rest = "two-fold", rests_at(self.system, z, self.q)

    def end_if_spiralling(self, trace: Trace) -> bool:
        """End the orbit if `trace`, its last stretch, spirals into a two-fold."""
        centre = spiral_centre(self.system, trace, self.q)
        if centre is not None:
            self.end_in_two_fold(centre)
        return centre is not None

    def advance(self, steps: int = ROWS) -> Trace:
        before = self.at
        trace, self.at = self.system.run(
            before, self.q, until=self.until, rtol=self.rtol, reach=self.reach, steps=steps
        )
        moved = self.at.t - before.t > 1e-12 * abs(self.at.t)
        self._idle = 0 if moved else self._idle + 1
        status = self.at.status
        if status == Status.DONE:
            self.status = "done"
        elif status == Status.ESCAPED:
            self.status = "blow-up"
        elif status == Status.TWO_FOLD:
            self.choose_mode(np.inf, AT_TWO_FOLD)
            if self._idle > MOST_IDLE_CALLS:
                self.end_in_two_fold(self.at.z)
        elif status != Status.RUNNING or self._idle > MOST_IDLE_CALLS:
            self._stall(status)
        return trace

    def _stall(self, status: Status) -> None:
        stalled_in = self.at.mode
        if status == Status.UNDEFINED and stalled_in and self._idle <= MOST_IDLE_CALLS:
            self.choose_mode(AT_DOMAIN_EDGE)
            if self.at.mode != stalled_in:
                self.at = replace(self.at, step=0.0)
                return
        local = self.system.local(self.at.z, self.q)
        if self.system.margin(self.at.z) < -LARGE:
            self.status = "blow-up"
        elif stalled_in == 0 and all(local.is_tangent(side, AT_TWO_FOLD) for side in (-1, 1)):
            self.end_in_two_fold(self.at.z)
        else:
            self.status = "undefined" if status == Status.UNDEFINED else "stalled"
