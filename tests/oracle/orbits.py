"""One orbit, with its segments and its dense output."""

from bisect import bisect_left
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from oracle.steps import Step, StopError, nodes, steps, turning_times

# Ever faster switching would never reach the final time.
MAX_STEPS = 200_000


class Segment(NamedTuple):
    mode: str
    start: float
    end: float


@dataclass(frozen=True)
class Orbit:
    """`status` is 'done', or why it ended at `time`: one of `StopError`'s reasons."""

    time: float
    state: np.ndarray
    status: str
    steps: list[Step]

    @property
    def segments(self):
        """The stretches of one mode. The instant lost in a false start goes to the next one."""
        found, start = [], None
        for step in self.steps:
            start = step.start if start is None else start
            if step.event == "void" or not (step.event or step is self.steps[-1]):
                continue
            if found and found[-1].mode == step.mode:
                start = found.pop().start
            found.append(Segment(step.mode, start, step.end))
            start = step.end
        return found

    @property
    def word(self):
        return "".join(segment.mode for segment in self.segments)

    def at(self, t):
        """The state at time `t`."""
        index = bisect_left(self.steps, t, key=lambda step: step.end)
        return self.steps[min(index, len(self.steps) - 1)].dense(t)

    def extent(self):
        """Each state's least and greatest value."""
        times = [
            (step, turning_times(step, samples))
            for step in self.steps
            for samples in step.dense(nodes(step))
        ]
        states = np.hstack([step.dense(np.array(t)) for step, t in times])
        return states.min(axis=1), states.max(axis=1)


def simulate(system, start, until, *, t0=0.0, rtol=1e-12, side=None):
    """The orbit from `start` at time `t0`. From an escaping point it goes to `side`, '-' or '+'."""
    taken, status = [], "done"
    try:
        for step in steps(system, start, t0, until, rtol, side):
            taken.append(step)
            if len(taken) >= MAX_STEPS:
                raise StopError("stalled")
    except StopError as stop:
        status = str(stop)
    if not taken:
        return Orbit(t0, np.array(start, float), status, taken)
    return Orbit(taken[-1].end, taken[-1].state, status, taken)
