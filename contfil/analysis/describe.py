"""From the scaled quantities of an analysis to plain results in the model's units."""

from itertools import compress
from typing import Any

import numpy as np

from contfil.continuation.newton import TOLERANCE
from contfil.flow.system import System
from contfil.flow.trajectory import Trajectory
from contfil.results.base import Array, Description, Path
from contfil.search.messages import Messages
from contfil.tolerances import INTEGRATION, NEGLIGIBLE, SAME

PATH_SAMPLES = 6  # a step
LEAST_SAMPLES = 200


def describe(system: System, q: Array | None = None) -> Description:
    model, period = system.model, system.model._equations.period
    parameters = dict(model.parameters) if q is None else system.parameters(q)
    return Description(
        title=model.title,
        states=system.states,
        parameters=parameters,
        bounds=dict((system.level_set or model).bounds),
        source=model._source,
        switched=bool(model.switches),
        switches=model.switches,
        populations=tuple(compress(model.states, system.populations)),
        hysteresis=tuple(switch.name for switch in system.switches if switch.hysteresis),
        resets=model._equations.resets,
        walls=tuple(system.switches[wall].name for wall in system.walls),
        measures=model.measures,
        labels=model._labels,
        delays=_delays(system, parameters),
        forced=system.forced,
        forcing_period=np.nan
        if period is None or model._equations.drift
        else float(period(tuple(map(np.float64, parameters.values())))),
    )


def clock_offset(system: System, orbit: Trajectory) -> float:
    """What to add to an orbit's times: it then starts at 0, or if forced at its true phase."""
    phase = orbit.points[0, -1] % 1 / orbit.velocities[0, -1] if system.forced else 0.0
    return float(phase - orbit.start[0])


def _delays(system: System, parameters: dict[str, float]) -> dict[str, float]:
    if system.delays is None:
        return {}
    values = system.delays.at(list(parameters.values())).tolist()
    return dict(zip(system.delays.names, values, strict=True))


def path_of(
    system: System, orbit: Trajectory, per_step: int = PATH_SAMPLES, with_lags: bool = False
) -> Path:
    """Samples of an orbit, in the order of the model's own time."""
    orbit = orbit if system.sense > 0 else orbit.mirrored()
    per_step = max(per_step, LEAST_SAMPLES // len(orbit))  # one step can span a polynomial arc
    fractions = np.arange(per_step) / per_step
    times = np.append(orbit.start[:, None] + orbit.length[:, None] * fractions, orbit.end)
    modes = np.vstack([np.repeat(orbit.modes, per_step, axis=0), orbit.modes[-1:]])
    z, jumps = orbit.at(times), np.flatnonzero(orbit.jumps[1:]) + 1
    lags = orbit.lagged.at(times) if with_lags and orbit.lags else z[:, :0]
    if jumps.size:
        places = jumps * per_step
        z = np.insert(z, places, orbit.states[jumps - 1].sum(axis=1), axis=0)
        lags = np.insert(lags, places, lags[places], axis=0)
        times, modes = (
            np.insert(times, places, times[places]),
            np.insert(modes, places, modes[places - 1], axis=0),
        )
    return Path(
        times + clock_offset(system, orbit), system.as_typed(z, lags), system.spelling.stored(modes)
    )


def ending_at(path: Path, x: Array, mode: Array) -> Path:
    """With a jump at its end."""
    return Path(
        np.append(path.t, path.t[-1]), np.vstack([path.x, x]), np.concatenate([path.mode, mode])
    )


def section_of(system: System, orbit: Trajectory) -> Array:
    """Points of a long orbit: once a forcing period, before jumps, or at one state's peaks."""
    if system.forced:
        clock = orbit.points[:, -1]
        late = SAME * bool(system.surfaces)  # so that no last bit decides a pulse at that time
        times = np.interp(np.arange(np.ceil(clock[0]) + late, clock[-1]), clock, orbit.start)
    elif orbit.jumps[1:].any():
        return system.unscaled(orbit.states[:-1][orbit.jumps[1:] > 0].sum(axis=1))
    else:
        # A peak can be a corner on the threshold, or the start of a stretch along it.
        found, rates = orbit.extrema, orbit.velocities[:, 0]
        junctions = orbit.junctions()
        corners = junctions[
            (rates[junctions - 1] > 0) & (rates[junctions] <= NEGLIGIBLE * system.rate)
        ]
        smooth = (
            (found.column == 0)
            & ~found.minimum
            & (np.abs(rates[found.step]) > NEGLIGIBLE * system.rate)
        )
        times = np.sort(np.concatenate([found.time[smooth], orbit.start[corners]]))
    return system.unscaled(orbit.at(times))


def note_method(system: System, messages: Messages) -> None:
    if system.stepping.found_stiff:
        messages.note("The model is stiff, so the implicit stepper was used.")
    if system.unfolded.integrators.is_in_pieces:
        messages.note(
            "The model calls a library routine, such as jnp.linalg.solve, which makes each step "
            "many times slower. Write a small solve out with arithmetic to avoid that."
        )


def told(messages: Messages) -> dict[str, Any]:
    """The fields of a result that say how far it can be trusted."""
    said = messages.sentences()
    return {
        "tolerances": {"integration": INTEGRATION, "newton": TOLERANCE},
        "problems": tuple(said.problems.values()),
        "notes": tuple(said.notes.values()),
    }
