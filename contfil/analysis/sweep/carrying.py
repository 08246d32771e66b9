"""Sweeps in which each orbit starts where the one before it on the first axis has ended."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

import jax
import numpy as np

from contfil.analysis.sweep.columns import to_columns
from contfil.analysis.sweep.job import Job, settings
from contfil.analysis.sweep.onward import Ends
from contfil.flow.batch.field import pulses_begin
from contfil.flow.batch.orbits import unpack_starts
from contfil.flow.batch.settle import Settle
from contfil.flow.batch.stream import stream
from contfil.flow.system import spelling_of
from contfil.model.runtime import processor, running_on
from contfil.results.base import Array
from contfil.results.grid import Box, boxes
from contfil.results.kinds import RESTS
from contfil.results.sweep import BLANK, CODES, KINDS, Store, block_points

# An orbit on an equilibrium would stay there once that has turned unstable. So it is moved toward
# the sweep's own start by this share of the way, which keeps any conserved sum.
NUDGE = 1e-4
HANDED_ON = ("kind", "reason", "final", "time", "memory")  # all that the next orbit needs
DEAD_ENDS = [CODES["reason"].index(reason) for reason in ("escaping", "stalled")]


class Leg(NamedTuple):
    """A box that is worked through along its first axis."""

    box: Box
    step: int  # 1 up, and -1 down
    before: dict[str, Array] | None  # the columns of the row that comes before it, if any does


def waves(job: Job, store: Store, shape: tuple[int, ...]) -> Iterator[list[Leg]]:
    """The legs that lack points. Those of one wave need only what the waves before have stored."""
    levels: dict[int, list[Box]] = defaultdict(list)
    blocks = boxes(shape, block_points(shape))
    if job.equations.delays:  # no past is stored, so a leg must run the whole way
        others = boxes(shape[1:], max(1, block_points(shape) // shape[0])) if shape[1:] else [()]
        blocks = ((slice(0, shape[0]), *rest) for rest in others)
    for block in blocks:
        levels[block[0].start].append(block)
    ways = {-1: list(levels.values())[::-1], 1: list(levels.values())}
    steps = {"down": [-1], "up": [1], "both": [-1, 1]}[job.carry]
    for turn in range(len(levels)):
        legs = []
        for place, step in enumerate(steps):
            for block in ways[step][turn]:
                box = (*block[:-1], slice(place, place + 1)) if len(steps) > 1 else block
                if (store.columns["kind"][box] == BLANK).any():
                    legs.append(Leg(box, step, _stored_before(store, box, step) if turn else None))
        yield legs


def _stored_before(store: Store, box: Box, step: int) -> dict[str, Array]:
    row = _row(box, box[0].start - 1 if step > 0 else box[0].stop)
    found = {name: store.columns[name][row] for name in HANDED_ON if name in store.columns}
    return {name: values.reshape(-1, *values.shape[len(box) :]) for name, values in found.items()}


def _row(box: Box, index: int) -> Box:
    return slice(index, index + 1), *box[1:]


def carried(
    job: Job, device: Any, legs: Iterable[Leg], checkpoint: Callable[[], None]
) -> Iterator[Ends]:
    numbers = settings(job.bounds, job.tolerance, job.until, job.steps, populations=job.populations)
    task, spelling = Settle(job.equations, job.stepper), spelling_of(job.equations)
    for box, step, before in legs:
        outcomes: list[Any] = []
        for index in range(box[0].start, box[0].stop)[::step]:
            rows = job.rows(_row(box, index))
            pasts = []
            if before is not None:
                lost = _hand_on(job, before, job.rows(_row(box, index - step)), rows)
                pasts = [np.where(lost, None, past) for last in outcomes[-1:] for past in last.past]
            ((_, outcome),) = stream(task, numbers, device, [(None, rows, *pasts)], checkpoint)
            before = to_columns(outcome, spelling) | _memory(job, outcome)
            outcomes.append(outcome)
        whole = jax.tree.map(lambda *parts: np.concatenate(parts, -1), *outcomes[::step])
        yield Ends(box, whole, to_columns(whole, spelling) | _memory(job, whole))


def _memory(job: Job, outcome: Any) -> dict[str, Array]:
    switches = zip(job.equations.switches, outcome.mode, strict=True)
    bits = [letter > 0 for switch, letter in switches if switch.hysteresis]
    return {"memory": 2 ** np.arange(len(bits)) @ np.array(bits)} if bits else {}


def _hand_on(job: Job, before: dict[str, Array], earlier: Array, rows: Array) -> Array:
    """Change the `rows` to go on from the `earlier` ones. Returns those that start afresh."""
    fresh, starts = rows.copy(), unpack_starts(job.equations, rows.T)
    rests = np.isin(before["kind"], [KINDS.index(kind) for kind in RESTS])
    shift = NUDGE * rests * (starts.x - before["final"].T)
    shift[list(job.equations.held)] = 0.0
    rows[:, 1 : 1 + len(shift)] = before["final"] + shift.T
    if count := len(starts.memory):
        rows[:, -count:] = before["memory"][:, None] >> np.arange(count) & 1
    if job.equations.period is not None:  # at the same phase, once every pulse has begun
        with running_on(processor()):
            begun = np.asarray(pulses_begin(job.equations, starts.p))
        period, phase = job.periods(rows), before["time"] / job.periods(earlier) % 1
        rows[:, 0] = period * (phase + np.ceil(begun / period))
    lost = np.isin(before["reason"], DEAD_ENDS) | (before["kind"] == KINDS.index("unbounded"))
    rows[lost] = fresh[lost]
    return lost
