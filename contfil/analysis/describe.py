"""From the scaled quantities of an analysis to plain results in the model's units."""

import numpy as np

from contfil.continuation.newton import TOLERANCE
from contfil.flow.system import RTOL, System
from contfil.flow.trace import Trace
from contfil.results.base import Array, Description, Path

TOLERANCES = {"integration": RTOL, "newton": TOLERANCE}
PATH_SAMPLES = 6  # a step


def describe(system: System, q: Array | None = None) -> Description:
    model = system.model
    return Description(
        title=model.title,
        states=model.states,
        parameters=dict(model.parameters) if q is None else system.parameters(q),
        bounds=dict(model.bounds),
        source=model._source,
        switched=system.switched,
        forced=system.forced,
    )


def path_of(system: System, trace: Trace, per_step: int = PATH_SAMPLES) -> Path:
    """Samples of a trace, in the order of the model's own time."""
    trace = trace if system.sense > 0 else trace.mirrored()
    fractions = np.arange(per_step) / per_step
    times = np.append(trace.start[:, None] + trace.length[:, None] * fractions, trace.end)
    modes = np.append(np.repeat(trace.mode, per_step), trace.mode[-1])
    return Path(times, system.unscaled(trace.at(times)), modes.astype(np.int8))
