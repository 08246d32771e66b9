"""One orbit of a model."""

from collections.abc import Mapping, Sequence

import numpy as np

from contfil.analysis.describe import PATH_SAMPLES, describe, path_of
from contfil.analysis.threshold import fixed_level
from contfil.errors import InputError
from contfil.flow.orbit import Flight
from contfil.flow.system import Cursor, System, double_precision
from contfil.flow.trace import Trace
from contfil.model.model import Model, check_model, check_number, check_state
from contfil.results.base import LETTERS, Path
from contfil.results.orbit import Orbit, Segment

RTOL = 1e-12  # an orbit's error grows with its length, so this is tighter than for a cycle
OVERFLOW = 1e100  # widths of the bounds
MOST_ENTRIES = 4e7  # of dense output, 320 MB
MOST_SAMPLES = 2e5  # beyond this a path has fewer samples a step
SPIRAL_SWITCHES = 2000  # before a spiral into a two-fold may be cut short
AFFORDABLE_SWITCHES = 2e4  # still to come at the present pace: cheaper to compute than to cut

CAUSES = {
    "escaping": "the orbit is on an escaping part of the threshold, where its future is not "
    "unique. Choose it with --escape (escape= in Python): '-', '+', or '0' to stay",
    "blow-up": "the orbit blows up",
    "undefined": "the field is undefined (not finite) just ahead",
    "stalled": "the step size has shrunk to nothing, as it does at a singularity of the field",
    "two-fold": "the orbit has reached a two-fold, where Filippov's rule gives no way on",
    "interrupted": "it was interrupted",
}


def simulate(
    model: Model,
    start: Mapping[str, float] | Sequence[float],
    until: float,
    *,
    escape: str | None = None,
) -> Orbit:
    """Integrate from the state `start` at time 0 to the time `until`.

    On an escaping part of the threshold the future is not unique. The orbit stops there unless
    `escape` chooses: '-' or '+' to leave for that side, or '0' to stay for as long as it can.
    """
    check_model(model)
    state = check_state(model, start)
    until = check_number(until, "the final time")
    if until <= 0:
        raise InputError(f"the final time must be positive, not {until:g}.")
    modes = {letter: mode for mode, letter in LETTERS.items()}
    if escape is not None and escape not in modes:
        raise InputError(f"escape must be '-', '+' or '0', not {escape!r}.")
    with double_precision():
        system = System(model)
        at = Cursor(system.scaled(state), -1)
        flight = Flight(system, np.zeros(0), at, RTOL, OVERFLOW, until, modes.get(escape or ""))
        flight.choose_mode()
        traces, too_long = _fly(flight)
        return _report(flight, traces, too_long)


def _fly(flight: Flight) -> tuple[list[Trace], bool]:
    traces, switches, entries = [], 0, 0
    try:
        while flight.status is None and entries < MOST_ENTRIES:
            trace = flight.advance()
            if not len(trace):
                continue
            traces.append(trace)
            entries += trace.dense.size
            switches += (count := len(trace.switches()))
            to_come = count * (flight.until - flight.at.t) / (trace.end - trace.start[0])
            if switches > SPIRAL_SWITCHES and to_come > AFFORDABLE_SWITCHES:
                flight.end_if_spiralling(trace)
    except KeyboardInterrupt:
        flight.status = "interrupted"
    return traces, flight.status is None


def _report(flight: Flight, traces: list[Trace], too_long: bool) -> Orbit:
    system, time, status = flight.system, flight.at.t, flight.status or "stalled"
    state = system.unscaled(flight.at.z)
    path = Path(np.zeros(1), state[None], np.array([flight.at.mode], np.int8))
    segments, notes, problems = [], [], []
    if traces:
        trace = Trace.join(traces)
        per_step = np.clip(MOST_SAMPLES // len(trace), 1, PATH_SAMPLES)
        path = path_of(system, trace, int(per_step))
        modes, times = trace.segments(0.0, time)
        segments = [
            Segment(LETTERS[mode], start, end)
            for mode, start, end in zip(modes, times.tolist(), times[1:].tolist(), strict=False)
        ]
    if flight.at_rest:
        gap = np.abs(path.x[-1] - state).max()
        notes.append(
            f"The orbit ends in a two-fold, round which it switches ever faster. From t = "
            f"{time:.9g}, at a distance of {gap:.2g}, it is taken to rest there."
        )
        start = segments.pop().start if segments and segments[-1].mode == "0" else time
        segments.append(Segment("0", start, flight.until))
        path = Path(
            np.append(path.t, [time, flight.until]),
            np.vstack([path.x, state, state]),
            np.append(path.mode[:-1], np.zeros(3, np.int8)),
        )
        time = flight.until
    elif status != "done":
        cause = "it needs too many steps to keep: is it stiff?" if too_long else CAUSES[status]
        problems.append(f"Stopped at t = {time:.12g}: {cause}.")
    return Orbit(
        model=describe(system),
        tolerances={"integration": RTOL},
        problems=tuple(problems),
        notes=tuple(notes),
        time=time,
        state=system.state(flight.at.z),
        status=status,
        segments=tuple(segments),
        path=path,
        levels=fixed_level(system),
    )
