"""What is read off a simulated orbit's dense output as it passes: its measures and samples."""

from typing import Any

import numpy as np

from contfil.analysis.orbit_events import NOWHERE, stopping_weights, weights_on
from contfil.analysis.structure.measures import over_horizon
from contfil.errors import InputError
from contfil.flow.integration import Integration, Outcome
from contfil.flow.steppers.base import TERMS
from contfil.flow.system import System
from contfil.flow.trajectory import Trajectory
from contfil.results.base import Array, Path, state_columns
from contfil.search.messages import Messages
from contfil.sets.measuring import Meter
from contfil.tolerances import NEGLIGIBLE

MOST_TIMES = 10_000_000


def check_times(at: Any, until: float | None) -> Array:
    if at is None:
        return np.zeros(0)
    try:
        times = np.array(at, float, ndmin=1)
    except (TypeError, ValueError):
        times = np.zeros(0)
    if times.ndim > 1 or not 0 < len(times) <= MOST_TIMES or not np.isfinite(times).all():
        raise InputError(
            f"the times to sample at are a list of 1 to {MOST_TIMES:,} finite numbers."
        )
    end = times.max() if until is None else until
    if (outside := times[(times < 0) | (times > end)]).size:
        raise InputError(
            f"the time {outside[0]:g} cannot be sampled, since the orbit runs from 0 to {end:g}."
        )
    return times


class Outcomes:
    def __init__(self, system: System, times: Array, messages: Messages) -> None:
        model, notes = over_horizon(system.model, ())
        for note in notes:
            messages.note(note)
        self._system, self._times, self._order = system, times, np.argsort(times)
        # A sample that lies within rounding before a jump is taken after it, like one at it.
        self._late = times[self._order] * (1 + NEGLIGIBLE)
        self._z = np.full((len(times), system.size), np.nan)
        self._meters = {
            name: Meter(system, measure, NOWHERE)
            for name, measure in model._measures.items()
            if name not in model._series
        }

    def add(self, part: Trajectory) -> None:
        for meter in self._meters.values():
            meter.add(part)
        own = slice(*self._late.searchsorted([part.start[0], part.end]))
        times, step = self._times[self._order[own]], part.step_at(self._late[own])
        times = np.where(part.jumps[step] > 0, np.maximum(times, part.start[step]), times)
        self._z[self._order[own]] = part.at(times)

    def finish(self, orbit: Integration, path: Path) -> dict[str, Any]:
        """The fields of the result."""
        system, at, end = self._system, orbit.at, float(path.t[-1])
        if orbit.at_rest:
            weights = stopping_weights(system, at)
            self.add(rest := _resting(system, orbit, weights))
            at = at._replace(z=rest.last_point, jump=0.0)
        else:
            weights = weights_on(system, Path(path.t[-1:], path.x[-1:], path.mode[-1:]))[0]
        is_whole = orbit.at_rest or orbit.outcome == Outcome.DONE
        measures = dict.fromkeys(self._meters, np.nan)
        if is_whole:
            self._z[self._order[self._late >= end]] = at.z
            for name, meter in self._meters.items():
                meter.end_at(orbit.until, np.append(at.z, orbit.lags), at.mode, at.jump, weights)
                measures[name] = meter.value()
        samples = {"t": self._times, **dict(state_columns(system.states, system.unscaled(self._z)))}
        return {"measures": measures, "samples": samples if len(self._times) else {}}


def _resting(system: System, orbit: Integration, weights: Array) -> Trajectory:
    """One step to the final time, in which only the clock moves. Its guards give the weights."""
    at, length = orbit.at, orbit.until - orbit.at.t
    dense = np.zeros((1, TERMS, system.size + 2 * len(weights)))
    dense[0, 0] = np.concatenate([at.z, np.column_stack([weights, 1 - weights]).ravel()])
    if system.forced:
        dense[0, 1, system.size - 1] = (
            length * system.local(at.z, NOWHERE, system.all_off).rates[-1]
        )
    start, lengths, modes = (np.array([each]) for each in (at.t, length, at.mode))
    return Trajectory(start, lengths, modes, dense, np.zeros(1), system.size)
