"""Number the attractors of a finished sweep, in bounded memory.

Two points get the same number if they have the same kind and word, and the same rank among the
distinct attractors of that kind and word at their own parameter values.
"""

import math
from typing import NamedTuple

import numpy as np

from contfil.model.equations import Equations
from contfil.results.base import Array
from contfil.results.grid import Box, boxes, extent
from contfil.results.sweep import BLANK, KINDS, SCANNED_POINTS, Store, Sweep

# Two attractors are one where their least, greatest and mean values agree to this share of each
# state's size. That is a thousand times the error of those values.
SAME = 1e-3
SAME_APERIODIC = 0.15  # of the attractor's extent: a finite sample misses its far corners
SAME_TWO_FOLD = 1e-4  # of the bounds: endless switching places its point only so well
# At one parameter point. More are a continuum, such as the orbits around a centre.
MOST_ATTRACTORS = 64


class Points(NamedTuple):
    """Arrays over (parameter points, starting states)."""

    kind: Array
    word: Array
    marks: Array  # (..., 3, states) least, greatest and mean values


def number_attractors(sweep: Sweep, store: Store, equations: Equations) -> None:
    is_state = [name not in sweep.model.parameters for name in sweep.axes]  # or the way of a carry
    order = np.argsort(is_state, kind="stable")
    split = is_state.count(False)
    shape = [sweep.shape[axis] for axis in order]
    scale = np.ptp(list(sweep.model.bounds.values()), axis=1)
    numbers: dict[tuple[int, bytes, int], int] = {}
    for outer in boxes(shape[:split], SCANNED_POINTS // math.prod(shape[split:])):
        known: list[tuple[Points, Array]] = []
        for inner in boxes(shape[split:], SCANNED_POINTS):
            box = tuple((outer + inner)[axis] for axis in np.argsort(order))
            points = _read(store, box, order, math.prod(extent(outer)))
            points.marks[..., list(equations.counters)] = 0.0  # counts tell no attractors apart
            for k, cap in equations.caps:
                points.marks[..., k] = np.minimum(points.marks[..., k], cap)
            found = _number(points, _ranks(points, known, scale), numbers)
            found = found.reshape(extent(outer + inner)).transpose(np.argsort(order))
            store.write(box, {"attractor": found})


def _read(store: Store, box: Box, order: Array, rows: int) -> Points:
    def column(name: str) -> Array:
        values = np.moveaxis(store.columns[name][box], order.tolist(), range(len(order)))
        return values.reshape(rows, -1, *values.shape[len(order) :])

    marks = np.stack([column(name) for name in ("low", "high", "mean")], axis=2)
    return Points(column("kind"), column("word"), np.nan_to_num(marks, copy=False))


def _ranks(points: Points, known: list[tuple[Points, Array]], scale: Array) -> Array:
    """`known` holds the first point of each attractor so far, one a row, and its rank."""
    waiting = ~np.isin(points.kind, [BLANK, KINDS.index("undecided"), KINDS.index("failed")])
    ranks = np.where(waiting, MOST_ATTRACTORS, BLANK)
    for index in range(MOST_ATTRACTORS):
        if not waiting.any():
            break
        if index == len(known):
            first = np.arange(len(waiting))[:, None], waiting.argmax(axis=1)[:, None]
            new = Points(*(values[first] for values in points))
            rank = sum((_same_type(new, old) for old, _ in known), np.zeros(new.kind.shape, int))
            known.append((new, rank))
        leader, rank = known[index]
        joins = waiting & _same_type(points, leader) & _close(points, leader, scale)
        ranks = np.where(joins, rank, ranks)
        waiting &= ~joins
    return ranks


def _same_type(points: Points, other: Points) -> Array:
    return (points.kind == other.kind) & (points.word == other.word)


def _close(points: Points, leader: Points, scale: Array) -> Array:
    size = np.minimum(np.abs(leader.marks).max(axis=2) + SAME * scale, scale)
    wanders = (leader.kind == KINDS.index("aperiodic"))[..., None]
    allowed = SAME * size + wanders * SAME_APERIODIC * np.ptp(leader.marks, axis=2)
    allowed += (leader.kind == KINDS.index("pseudo-equilibrium"))[..., None] * SAME_TWO_FOLD * scale
    return (np.abs(points.marks - leader.marks) <= allowed[:, :, None]).all(axis=(2, 3))


def _number(points: Points, ranks: Array, numbers: dict[tuple[int, bytes, int], int]) -> Array:
    """Look up each point's number, and give new ones in the order of the grid."""
    keys = np.rec.fromarrays([points.kind, points.word, ranks]).ravel()
    # Neighbours mostly agree, so only the first of each run is looked up.
    starts = np.flatnonzero(np.concatenate([[True], keys[1:] != keys[:-1]]))
    found = [
        BLANK if key[2] == BLANK else numbers.setdefault(key, len(numbers))
        for key in keys[starts].tolist()
    ]
    return np.repeat(found, np.diff(starts, append=len(keys)))
