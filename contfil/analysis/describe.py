"""From the scaled quantities of an analysis to plain results in the model's units."""

import numpy as np

from contfil.continuation.newton import TOLERANCE
from contfil.flow.system import RTOL, System
from contfil.flow.trace import Trace
from contfil.results.base import Array, Description, Path
from contfil.results.diagram import Bifurcation
from contfil.sets.base import Event

TOLERANCES = {"integration": RTOL, "newton": TOLERANCE}
PATH_SAMPLES = 6  # a step
LEAST_SAMPLES = 200


def describe(system: System, q: Array | None = None) -> Description:
    model, period = system.model, system.model._equations.period
    parameters = dict(model.parameters) if q is None else system.parameters(q)
    return Description(
        title=model.title,
        states=model.states,
        parameters=parameters,
        bounds=dict(model.bounds),
        source=model._source,
        switched=system.switched,
        forced=system.forced,
        forcing_period=np.nan
        if period is None
        else float(period(tuple(map(np.float64, parameters.values())))),
    )


def clock_offset(system: System, trace: Trace) -> float:
    """What to add to a trace's times: it then starts at 0, or if forced at its true phase."""
    phase = trace.points[0, -1] % 1 / trace.velocities[0, -1] if system.forced else 0.0
    return float(phase - trace.start[0])


def path_of(system: System, trace: Trace, per_step: int = PATH_SAMPLES) -> Path:
    """Samples of a trace, in the order of the model's own time."""
    trace = trace if system.sense > 0 else trace.mirrored()
    per_step = max(per_step, LEAST_SAMPLES // len(trace))  # one step can span a polynomial arc
    fractions = np.arange(per_step) / per_step
    times = np.append(trace.start[:, None] + trace.length[:, None] * fractions, trace.end)
    modes = np.append(np.repeat(trace.mode, per_step), trace.mode[-1])
    return Path(
        times + clock_offset(system, trace), system.unscaled(trace.at(times)), modes.astype(np.int8)
    )


def section_of(system: System, trace: Trace) -> Array:
    """Points of a long orbit: once a forcing period, or else at the first state's peaks."""
    if system.forced:
        clock = trace.points[:, -1]
        times = np.interp(np.arange(np.ceil(clock[0]), clock[-1]), clock, trace.start)
    else:
        # A peak can be a corner on the threshold, or the start of a stretch along it.
        found, rates = trace.extrema, trace.velocities[:, 0]
        switches = trace.switches()
        corners = switches[(rates[switches - 1] > 0) & (rates[switches] <= 1e-9 * system.rate)]
        smooth = (
            (found.column == 0) & ~found.minimum & (np.abs(rates[found.step]) > 1e-9 * system.rate)
        )
        times = np.sort(np.concatenate([found.time[smooth], trace.start[corners]]))
    return system.unscaled(trace.at(times))


def parameters_at(system: System, q: Array) -> dict[str, float]:
    """The free parameters. Rounding is not reported as a value such as -1e-16."""
    values = system.parameters(q)
    return {
        name: values[name] if abs(values[name]) > 1e-14 * (high - low) else 0.0
        for name, (low, high) in system.ranges.items()
    }


def bifurcation_of(system: System, event: Event) -> Bifurcation:
    period = event.station.period
    return Bifurcation(
        kind=event.kind,
        parameters=parameters_at(system, event.q),
        state=system.state(event.z),
        period=period if np.isfinite(period) else None,
        admissible=bool(event.admissible),
        summary=event.summary,
        details=event.details,
    )
