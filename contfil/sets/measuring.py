"""The value of a measure on a set or along an orbit, and each switch's share of the time."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from contfil.flow import quadrature
from contfil.flow.system import System
from contfil.flow.trajectory import POWERS, Trajectory
from contfil.model.measures import Measure
from contfil.model.merging import merged_event, unmerged_weights
from contfil.model.statistics import STATISTICS, Event, Totals, on_attractor
from contfil.results.base import Array
from contfil.results.modes import Mode, resets_in
from contfil.sets.base import Solution
from contfil.tolerances import RESOLUTION

AT_PLACES = quadrature.PLACES[:, None] ** POWERS
TOLERANCE = RESOLUTION / (3 * quadrature.ROUGH)  # so that the error stays below the resolution
MOST_CUTS, MOST_STEPS = 18, 100_000  # a rough step is cut into thirds
NOTHING = Totals(
    span=0.0, area=0.0, highest=-np.inf, when=np.nan, last=np.nan, events=0, first=np.nan
)


def weights_along(system: System, orbit: Trajectory) -> Array:
    """(places, steps, switches). In sliding, the lower guard's share of both is the weight."""
    count = system.spelling.switches
    guards = _at_places(orbit.dense[:, :, orbit.size : orbit.size + 2 * count])
    lower, upper, letters = guards[..., ::2], guards[..., 1::2], orbit.modes[:, :count]
    if letters.all():
        return np.broadcast_to(letters > 0, lower.shape) * 1.0
    with np.errstate(all="ignore"):  # both vanish where sliding ends in a two-fold
        return np.where(letters == 0, np.fmin(np.fmax(lower / (lower + upper), 0), 1), letters > 0)


def control_shares(system: System, solution: Solution) -> Array:
    orbit, count = solution.orbit, system.spelling.switches
    if orbit is None:
        return solution.weights[:count] if solution.weights.size else np.full(count, np.nan)
    if orbit.modes[:, :count].all():
        return orbit.length @ (orbit.modes[:, :count] > 0) / orbit.length.sum()
    return orbit.length @ quadrature.mean(weights_along(system, orbit)) / orbit.length.sum()


def measures_of(
    system: System, solution: Solution, measures: Mapping[str, Measure] | None = None
) -> dict[str, float]:
    """By default those of the model."""
    measures = system.model._measures if measures is None else measures
    if solution.orbit is not None:
        return measures_along(system, solution.orbit, solution.q, solution.period, measures)
    found = {}
    for name, measure in measures.items():
        meter = Meter(system, measure, solution.q)
        values = _values(system, measure, solution.low, meter.p, control_shares(system, solution))
        meter.totals = [
            NOTHING._replace(span=1.0, area=value, highest=STATISTICS[kind].sign * value)
            for kind, value in zip(measure.statistics, values, strict=True)
        ]
        found[name] = meter.value(solution.period)
    return found


def measures_along(
    system: System, orbit: Trajectory, q: Array, period: float, measures: Mapping[str, Measure]
) -> dict[str, float]:
    """On an attractor. With a `period`, the orbit is a loop."""
    found = {}
    for name, measure in measures.items():
        meter = Meter(system, measure, q, mode=None if np.isnan(period) else orbit.mode(-1))
        meter.add(orbit)
        found[name] = meter.value(period)
    return found


@dataclass
class Meter:
    """Gathers the totals of one measure along the parts of an orbit."""

    system: System
    measure: Measure
    q: Array
    mode: Mode | None = None  # before the next part
    totals: list[Totals] = field(init=False)
    _size: Array | float = 0.0  # of each quantity

    def __post_init__(self) -> None:
        self.p = list(self.system.parameters(self.q).values())
        self.totals = [NOTHING] * len(self.measure.statistics)

    def add(self, part: Trajectory) -> None:
        self._add_events(part.start, part.modes, part.jumps)
        if all(self.measure.events):
            return
        steps = Trajectory.join(list(self._interpolated(part)))
        areas = steps.length @ (1 / (POWERS + 1) @ steps.dense)
        for k, kind in enumerate(self.measure.statistics):
            own = self.totals[k]
            own = own._replace(span=own.span + steps.length.sum(), area=own.area + areas[k])
            self.totals[k] = self._with_peak(own, k, steps) if STATISTICS[kind].sign else own

    def end_at(self, t: float, z: Array, mode: Mode, jump: float, weights: Array) -> None:
        """Take in the final state, which a jump may have moved."""
        self._add_events(np.array([t]), np.array([mode]), np.array([jump]))
        values = _values(self.system, self.measure, z, self.p, weights)
        for k, kind in enumerate(self.measure.statistics):
            own, high = self.totals[k]._replace(last=values[k]), STATISTICS[kind].sign * values[k]
            is_peak = quadrature.is_new_peak(high, own.highest, False, self._allowed(k))
            self.totals[k] = own._replace(highest=high, when=t) if is_peak else own

    def value(self, period: float | None = None) -> float:
        """On an attractor with this `period`, which may be NaN; or without one, over a horizon."""
        statistics = []
        for kind, totals in zip(self.measure.statistics, self.totals, strict=True):
            value = np.nan if np.isnan(totals.area) else STATISTICS[kind].of(totals)
            statistics.append(value if period is None else on_attractor(kind, value, period))
        period = np.nan if period is None else period
        return float(self.measure.value(period, list(map(np.float64, statistics)), self.p))

    def _allowed(self, k: int) -> float:
        size = np.broadcast_to(self._size, len(self.totals))[k]
        return float(quadrature.allowed_error(size, TOLERANCE))

    def _add_events(self, times: Array, modes: Array, jumps: Array) -> None:
        if not any(self.measure.events):
            return
        before = np.vstack([modes[0] if self.mode is None else self.mode, modes[:-1]])
        self.mode = tuple(modes[-1])
        for k, own in enumerate(self.measure.events):
            if event := merged_event(self.system.model._merged, own):
                found = times[_happens(event, before, modes, jumps, len(self.system.surfaces))]
                count, first = self.totals[k].events, self.totals[k].first
                first = np.fmin.reduce(found, initial=first)
                self.totals[k] = self.totals[k]._replace(events=count + len(found), first=first)

    def _with_peak(self, totals: Totals, k: int, steps: Trajectory) -> Totals:
        statistic = STATISTICS[self.measure.statistics[k]]
        if not statistic.is_dated:
            high = statistic.sign * steps.extent[statistic.sign > 0][k]
            return totals._replace(highest=np.maximum(totals.highest, high))
        own = replace(steps, dense=statistic.sign * steps.dense[:, :, [k]], size=1)
        ends, found, allowed = own.dense[:, :, 0], own.extrema, self._allowed(k)
        step = np.concatenate([np.arange(len(own)), found.step, np.arange(len(own))])
        times = np.concatenate([own.start, found.time, own.start + own.length])
        highs = np.concatenate([ends[:, 0], found.value, ends.sum(axis=1)])
        is_flat = np.ptp(_at_places(ends[..., None])[..., 0], axis=0) < allowed
        near = np.flatnonzero(highs >= highs.max() - 2 * allowed)
        for j in near[np.argsort(times[near], kind="stable")]:
            began = own.start[step[j]] - RESOLUTION * own.length[step[j]]
            rises = totals.when >= began and not is_flat[step[j]]
            if quadrature.is_new_peak(highs[j], totals.highest, rises, allowed):
                totals = totals._replace(highest=highs[j], when=times[j])
        return totals

    def _interpolated(self, orbit: Trajectory) -> Iterator[Trajectory]:
        """Steps that together cover the orbit, with the quantities in place of the states."""
        system, measure = self.system, self.measure
        for cuts in range(MOST_CUTS + 1):
            z = _at_places(np.concatenate([orbit.states, orbit.lagged.dense], axis=2))
            weights = weights_along(system, orbit)
            if cuts:
                values = _values(system, measure, z, self.p, weights)
            else:
                z, weights = (np.concatenate([own, own[:1]]) for own in (z, weights))
                z[-1, :, : system.count] *= 1 + quadrature.nudges(system.count)
                values = _values(system, measure, z, self.p, weights)
                values[-1] -= values[0]  # the change under the nudge
                sizes = np.abs(values).max(axis=(0, 1), where=np.isfinite(values), initial=0.0)
                self._size, values = np.maximum(self._size, sizes), values[:-1]
            allowed = quadrature.allowed_error(self._size, TOLERANCE)
            is_rough = (quadrature.roughness(values, allowed) > 1).any(axis=1)
            if cuts == MOST_CUTS or is_rough.sum() > MOST_STEPS:
                values[:, is_rough] = quadrature.mean(values[:, is_rough])  # it must not overshoot
                is_rough[:] = False
            # Each step stands alone, as after a jump.
            dense = np.stack(quadrature.powers(values), axis=1)
            steps = replace(
                orbit, dense=dense, jumps=np.ones(len(orbit)), size=len(self.totals), lags=0
            )
            if not is_rough.all():
                yield steps[np.flatnonzero(~is_rough)]
            if not is_rough.any():
                return
            orbit = orbit[np.flatnonzero(is_rough)].refined()


def _happens(event: Event, before: Array, modes: Array, jumps: Array, resets: int) -> Array:
    """At the start of each step."""
    if event.side:
        return (before[:, event.place] == event.side) & (modes[:, event.place] != event.side)
    return np.isin(jumps, [c for c in np.unique(jumps) if event.place in resets_in(c, resets)])


def _at_places(dense: Array) -> Array:
    return np.moveaxis(AT_PLACES @ dense, 1, 0)


def _values(system: System, measure: Measure, z: Array, p: list[float], weights: Array) -> Array:
    """The quantities on the last axis. Any lags follow the states in `z`."""
    equations, (z, lags) = system.model._equations, np.split(z, [system.size], axis=-1)
    t = z[..., -1] * float(equations.period(p)) if equations.period else 0.0
    x, on = (list(np.moveaxis(each, -1, 0)) for each in (system.as_typed(z, lags), weights))
    with np.errstate(all="ignore"):
        values = measure.quantities.on_arrays(x, p, unmerged_weights(system.model._merged, on), t)
    return np.moveaxis(np.array([np.broadcast_to(v, z.shape[:-1]) for v in values], float), 0, -1)
