"""The largest Lyapunov exponent of an orbit, which tells chaos from a torus or a slow approach."""

import numpy as np

from contfil.flow.delays.past import Past
from contfil.flow.integration import Integration
from contfil.flow.kernels.records import Position
from contfil.flow.scatter import slant
from contfil.flow.steppers.base import TERMS
from contfil.flow.system import System, as_mode
from contfil.flow.trajectory import Trajectory
from contfil.results.base import Array
from contfil.search.scales import BESIDE, FAR
from contfil.sets.cycles.jumps import evaluated, junction_of
from contfil.sets.cycles.pieces import cut_pieces, work_at
from contfil.tolerances import SMALLEST, TINY


def stretching(system: System, orbit: Trajectory, q: Array, rtol: float) -> tuple[float, float]:
    """The logarithm of a perturbation's growth across the flow, in each half of an orbit.

    It is NaN where that cannot be computed. A population is measured by its own size.
    """
    if system.delays:
        half = len(orbit) // 2
        return _parting(system, orbit[:half], q, rtol), _parting(system, orbit[half:], q, rtol)
    pieces = cut_pieces(orbit, orbit.spans(orbit.start[0], orbit.end), work_at(rtol))
    starts, nodes = pieces.z.copy(), np.flatnonzero(pieces.changes()[1:]) + 1
    modes, codes = list(map(as_mode, pieces.modes)), pieces.codes
    plain = [junction_of(system, k, modes[k - 1], modes[k], codes[k]) for k in nodes.tolist()]
    junctions = {each.segment: each for each in evaluated(system, plain, pieces.z[nodes], q)}
    for k, junction in junctions.items():
        starts[k] = junction.start(pieces.z[k])
    arcs = system.shooting_to(rtol).shoot(starts, pieces.modes, pieces.durations, q)
    if arcs is None:
        return np.nan, np.nan
    maps, z = arcs.sensitivity[:-1, :, : system.size].copy(), starts[1:]
    before = system.local(pieces.z[1:], q, pieces.modes[:-1])
    after = system.local(z, q, pieces.modes[1:])
    for k, junction in junctions.items():
        jump = junction.saltation(system, pieces.z[k], q, before[k - 1], after[k - 1])
        maps[k - 1] = jump @ maps[k - 1]
    units = np.ones_like(z)
    alive = system.populations & (np.abs(z[:, : system.count]) > 10 * SMALLEST).all(axis=0)
    units[:, : system.count][:, alive] = np.abs(z[:, : system.count][:, alive])
    flows = after.rates / units * (not system.forced)
    flows /= np.linalg.norm(flows, axis=1, keepdims=True) + TINY
    vector = slant(system.size) * units[0] * (np.arange(system.size) < system.count)
    vector[: system.count][system.populations & ~alive] = 0.0
    growth = np.zeros(len(maps))
    for k, (transfer, unit, flow) in enumerate(zip(maps, units, flows, strict=True)):
        scaled = transfer @ vector / unit
        scaled -= flow * (flow @ scaled)
        length = np.sqrt(scaled @ scaled) + TINY
        vector, growth[k] = scaled * (unit / length), np.log(length)
    first, second = np.array_split(growth[len(growth) // 10 :], 2)  # after it has turned that way
    return float(first.sum()), float(second.sum())


def _parting(system: System, orbit: Trajectory, q: Array, rtol: float) -> float:
    """The same for a delayed model, from a twin of the orbit that starts beside it.

    Their distance is that over the last steps, less what comes of one being ahead in time.
    """
    assert system.delays is not None
    delays = system.delays_at(q)
    push = BESIDE / 10 * slant(system.size) * (np.arange(system.size) < system.count)
    step = min(int(orbit.step_at(orbit.start[0] + delays.max())) + 1, len(orbit) // 2)
    t = float(orbit.start[step])
    z = orbit.points[step]
    sliding = np.flatnonzero(orbit.modes[step] == 0)
    normals = system.local(z, q, orbit.mode(step)).normals[sliding]
    push = push * np.append(
        np.where(system.populations, np.abs(z[: system.count]), 1.0), [0.0] * system.forced
    )
    push -= np.linalg.pinv(normals) @ (normals @ push)
    past = Past.along(system.delays, delays, orbit, t, z + push)
    twin = Integration(
        system, q, Position(z + push, orbit.mode(step), t), rtol, FAR, orbit.end, past=past
    )
    parts = []
    while twin.outcome is None:
        parts.append(twin.advance())
    times = (orbit.start + orbit.length / 2)[-len(orbit) // 10 :]
    if twin.at.t < times[-1]:
        return np.nan
    count, steps = system.count, orbit.step_at(times)
    gaps = (Trajectory.join(parts).at(times) - orbit.at(times))[:, :count]
    flow = (
        np.arange(1, TERMS) / 2 ** np.arange(TERMS - 1) @ orbit.states[steps, 1:, :count]
    ) / orbit.length[steps, None]
    gaps -= flow * (not system.forced) * np.vdot(flow, gaps) / np.vdot(flow, flow)
    return float(np.log(np.median(np.abs(gaps).max(axis=1)) / np.abs(push).max() + TINY))
