"""What is kept of a simulated orbit. However long it is, that takes bounded memory."""

from dataclasses import dataclass, field, replace
from typing import TypeVar

import numpy as np

from contfil.analysis.describe import PATH_SAMPLES, clock_offset, path_of
from contfil.analysis.orbit_events import jumps_of, segments_of
from contfil.flow.kernels.records import Position
from contfil.flow.system import System
from contfil.flow.trajectory import Trajectory
from contfil.results.base import Path
from contfil.results.orbit import Jump, Segment

# Dense output is turned into samples once it has so many steps, or so many entries (80 MB).
MOST_STEPS, MOST_ENTRIES = 100_000, 10_000_000
SHORT_PATH = 200_000  # samples, beyond which a path has fewer a step
MOST_SAMPLES = 1_000_000  # between the first and the last stretch
MOST_EVENTS = 200_000  # segments, and jumps: half from the start and half from the end
Event = TypeVar("Event", Segment, Jump)


@dataclass
class Recording:
    system: System
    segments: list[Segment] = field(default_factory=list)
    jumps: list[Jump] = field(default_factory=list)
    stride: int = 1  # steps from one sample to the next, in the middle of the path
    left_out: int = 0  # segments and jumps
    _paths: list[Path] = field(default_factory=list)  # the first stretch, the middle, the last
    _parts: list[Trajectory] = field(default_factory=list)
    _steps: int = 0

    def add(self, part: Trajectory) -> None:
        if self._steps > min(MOST_STEPS, MOST_ENTRIES / part.dense[0].size):
            steps = Trajectory.join(self._parts)
            self._keep(steps, Position(steps.last_point, (), steps.end), per_step=1)
            # The next stretch repeats one step, so that no event lies on the seam.
            self._parts, self._steps = [replace(steps[np.array([-1])], jumps=np.zeros(1))], 0
        self._parts.append(part)
        self._steps += len(part)

    def finish(self, end: Position) -> Path | None:
        if not self._parts:
            return None
        steps = Trajectory.join(self._parts)
        per_step = 1 if self._paths else np.clip(SHORT_PATH // len(steps), 1, PATH_SAMPLES)
        self._keep(steps, end, int(per_step))
        return _joined(self._paths)

    def _keep(self, steps: Trajectory, end: Position, per_step: int) -> None:
        system, paths = self.system, self._paths
        path = path_of(system, steps, per_step, with_lags=True)
        segments = segments_of(system, steps, end.t)
        if paths:
            path = replace(path, t=path.t - clock_offset(system, steps))
            path = _rows(path, path.t > steps.start[1] - steps.length[0] / 1000)
            paths[-1] = _rows(paths[-1], slice(-1))
            segments[0] = replace(segments[0], start=self.segments.pop().start)
        if len(paths) > 1:
            paths[1:] = [_joined([*paths[1:-1], _rows(paths[-1], slice(None, None, self.stride))])]
            if len(paths[1].t) > MOST_SAMPLES:
                paths[1], self.stride = _rows(paths[1], slice(None, None, 2)), 2 * self.stride
        paths.append(path)
        self._extend(self.segments, segments)
        self._extend(self.jumps, jumps_of(system, steps, end))

    def _extend(self, events: list[Event], more: list[Event]) -> None:
        events += more
        if (excess := len(events) - MOST_EVENTS) > 0:
            del events[MOST_EVENTS // 2 : MOST_EVENTS // 2 + excess]
            self.left_out += excess


def _rows(path: Path, rows: slice | np.ndarray) -> Path:
    return Path(path.t[rows], path.x[rows], path.mode[rows])


def _joined(paths: list[Path]) -> Path:
    return Path(*map(np.concatenate, zip(*((p.t, p.x, p.mode) for p in paths), strict=True)))
