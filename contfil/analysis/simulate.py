"""One orbit of a model."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from contfil.analysis.describe import describe, ending_at, note_method
from contfil.analysis.orbit_events import quantities_of, stopping_weights
from contfil.analysis.outcomes import Outcomes, check_times
from contfil.analysis.prepare import prepare_orbit
from contfil.analysis.recording import Recording
from contfil.analysis.threshold import fixed_levels, lone_level
from contfil.errors import InputError
from contfil.flow.delays.past import before_start
from contfil.flow.integration import Integration, Outcome
from contfil.flow.kernels.records import Position
from contfil.flow.process import double_precision
from contfil.flow.system import System
from contfil.model.model import Model, check_model, check_number, check_state
from contfil.results.base import Path
from contfil.results.modes import SIGNS, Mode
from contfil.results.orbit import Orbit, Segment
from contfil.search.messages import Messages
from contfil.tolerances import INTEGRATION

RTOL = INTEGRATION / 10  # an orbit's error grows with its length, so this is tighter than a cycle's
OVERFLOW = 1e100  # widths of the bounds
SPIRAL_SWITCHES = 2000  # before a spiral into a two-fold may be cut short
AFFORDABLE_SWITCHES = 2e4  # still to come at the present pace: cheaper to compute than to cut

CAUSES = {
    Outcome.ESCAPING: "the orbit is on an escaping part of a threshold, where its future is not "
    "unique. Choose it with --escape (escape= in Python): '-', '+', or '0' to stay",
    Outcome.BLOW_UP: "the orbit blows up",
    Outcome.UNDEFINED: "the field is undefined (not finite) just ahead",
    Outcome.STALLED: "the step size has shrunk to nothing, as at a singularity of the field",
    Outcome.TWO_FOLD: "the orbit has reached a two-fold, where Filippov's rule gives no way on",
    Outcome.ENDLESS: "a reset triggers itself or others without end. Let it set the state clear of "
    "its surface",
    Outcome.BEHIND_WALL: "a reset has put the state behind a wall",
    Outcome.INTERRUPTED: "it was interrupted",
}


def simulate(
    model: Model,
    start: Mapping[str, float] | Sequence[float],
    until: float | None = None,
    *,
    at: Sequence[float] | None = None,
    escape: str | None = None,
    stepper: str = "auto",
) -> Orbit:
    """Follow one orbit from the time 0.

    Parameters
    ----------
    model
        From `contfil.load` or `contfil.Model`. Its measures are taken over the whole orbit.
    start
        The state, by name or in order. By name it may also set a switch with hysteresis to 0 or 1.
    until
        The final time, by default the last of `at`.
    at
        Times at which to give the states, in the orbit's `samples`.
    escape
        Where the future is not unique, the orbit stops unless this chooses: '-' or '+' to leave
        for that side, or '0' to stay for as long as it can. With several switches it may be a
        whole mode, such as '+0'.
    stepper
        'explicit' or 'implicit' forces one. By default a stiff model gets the implicit one.

    Returns
    -------
    Orbit
    """
    check_model(model)
    state = check_state(model, start)
    if until is None and at is None:
        raise InputError("give the time to stop at, with --until (until= in Python).")
    times = check_times(at, None if until is None else check_number(until, "the final time"))
    until = check_number(times.max() if until is None else until, "the final time")
    if until <= 0:
        raise InputError(f"the final time must be positive, not {until:g}.")
    with double_precision():
        system, messages = prepare_orbit(model, stepper, until)
        way_on = None if escape is None else _check_escape(escape, system.spelling.switches)
        orbit = begin_orbit(system, state, until, messages)
        orbit.escape = way_on and way_on + system.all_off[len(way_on) :]
        outcomes = Outcomes(system, times, messages)
        recording = _integrate(orbit, outcomes)
        path = recording.finish(orbit.at)
        if orbit.outcome == Outcome.BEHIND_WALL and path is None:
            wall = next(system.switch_name(k) for k in system.walls if orbit.at.mode[k] > 0)
            raise InputError(f"the start lies behind the wall '{wall}'. Start on it or before it.")
        result = _report(orbit, recording, path, messages)
        path = replace(result.path, x=result.path.x[:, : system.count])  # without the lags
        return replace(result, path=path, **outcomes.finish(orbit, result.path))


def begin_orbit(
    system: System, state: Mapping[str, float], until: float, messages: Messages
) -> Integration:
    """At the time 0, and after what the model's file does to a start."""
    model, given = system.model, dict(state)
    if rule := model._start_rule:
        state = rule.applied(rule.before(given, model.parameters), model.parameters)
        if changed := [f"{name}={own:.9g}" for name, own in state.items() if own != given[name]]:
            messages.note(f"The file's 'global 0' changes this start to {', '.join(changed)}.")
    at = Position(system.scaled(state), system.memory(state))
    past = None
    if system.delays:
        p, scale = np.array(list(model.parameters.values())), system.scale[: system.count]
        past = before_start(system.delays, p, system.unscaled(at.z), scale, RTOL)
    return Integration(
        system,
        np.zeros(0),
        at,
        RTOL,
        OVERFLOW,
        until,
        is_start=True,
        from_time_zero=True,
        past=past,
    )


def _check_escape(escape: object, switches: int) -> Mode:
    if not (
        isinstance(escape, str)
        and escape
        and len(escape) in (1, switches)
        and set(escape) <= set(SIGNS)
    ):
        whole = f", or {switches} of them" if switches > 1 else ""
        raise InputError(f"escape must be '-', '+' or '0'{whole}, not {escape!r}.")
    return tuple(SIGNS[symbol] for symbol in (escape * switches)[:switches])


def _integrate(orbit: Integration, outcomes: Outcomes) -> Recording:
    recording, switches = Recording(orbit.system), 0
    try:
        while orbit.outcome is None:
            part = orbit.advance()
            if not len(part):
                continue
            recording.add(part)
            outcomes.add(part)
            switches += (count := len(part.junctions()))
            to_come = count * (orbit.until - orbit.at.t) / (part.end - part.start[0])
            if switches > SPIRAL_SWITCHES and to_come > AFFORDABLE_SWITCHES:
                orbit.end_if_spiralling(part)
    except KeyboardInterrupt:
        orbit.outcome = Outcome.INTERRUPTED
    return recording


def _report(
    orbit: Integration, recording: Recording, path: Path | None, messages: Messages
) -> Orbit:
    system, time, status = orbit.system, orbit.at.t, orbit.outcome or Outcome.STALLED
    state, last_mode = (
        system.as_typed(orbit.at.z, orbit.lags),
        system.spelling.stored(np.array([orbit.at.mode])),
    )
    segments, jumps = recording.segments, recording.jumps
    if path is None:
        path = Path(np.zeros(1), state[None], last_mode)
    elif orbit.at.jump:
        path = ending_at(path, state, last_mode)
    if recording.stride > 1:
        messages.note(
            f"The orbit is long, so the middle of its path keeps one step in {recording.stride}."
        )
    if recording.left_out:
        messages.note(
            f"{recording.left_out:,} segments and jumps in the middle of the orbit are not listed."
        )
    resting = stopping_weights(system, orbit.at) if orbit.at_rest else None
    if orbit.at_rest:
        gap = np.abs(path.x[-1] - state).max()
        messages.note(
            f"The orbit ends in a two-fold, round which it switches ever faster. From t = "
            f"{time:.9g}, at a distance of {gap:.2g}, it is taken to rest there."
        )
        word = system.spelling.mode(orbit.at.mode)
        start = segments.pop().start if segments and segments[-1].mode == word else time
        segments.append(Segment(word, start, orbit.until))
        path = Path(
            np.append(path.t, [time, orbit.until]),
            np.vstack([path.x, state, state]),
            np.concatenate([path.mode[:-1], *[last_mode] * 3]),
        )
        time = orbit.until
    elif status != Outcome.DONE:
        messages.problem(f"Stopped at t = {time:.12g}: {CAUSES[status]}.")
    note_method(system, messages)
    levels, said = fixed_levels(system), messages.sentences()
    series, quantities = quantities_of(system, path, resting)
    return Orbit(
        model=describe(system),
        tolerances={"integration": RTOL},
        problems=tuple(said.problems.values()),
        notes=tuple(said.notes.values()),
        time=time,
        state=system.state(orbit.at.z),
        status=status.value,
        segments=tuple(segments),
        path=path,
        levels=lone_level(system, levels),
        fixed_levels=levels,
        jumps=tuple(jumps),
        series=series,
        quantities=quantities,
    )
