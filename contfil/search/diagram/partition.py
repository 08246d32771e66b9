"""The range cut into cells, each of which needs an audit, and where no branch attracts."""

from collections.abc import Collection, Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from contfil.search.diagram.branches import Branches
from contfil.search.reasons import Interval
from contfil.search.scales import NARROW, NEAR, UNROUND


class Cell(NamedTuple):
    """An interval, and the value at which to audit it."""

    low: float
    high: float
    at: float


def unaudited(
    cuts: list[float], audited: Collection[float], widest: float, planned: Collection[float] = ()
) -> Iterator[Cell]:
    """Each interval between `cuts` that has no audit, and each gap between audits that is too wide.

    The `planned` values are to be audited in any case. Each stands for the stretch round it.
    """
    for low, high in pairwise(cuts):
        inside = sorted(q for q in {*audited, *planned} if low < q < high)
        if not inside:
            yield Cell(low, high, low + UNROUND * min((high - low) / 2, widest * UNROUND))
            continue
        for a, b in pairwise([low, *inside, high]):
            if b - a > widest:
                yield Cell(a, b, a + UNROUND * (b - a) / np.ceil((b - a) / widest))
    marks = np.array([*cuts, *audited])
    for q in planned:
        if q not in audited:
            yield Cell(float(marks[marks < q].max()), float(marks[marks > q].min()), q)


def far_apart(cuts: list[float], audited: Collection[float], widest: float) -> Iterator[Cell]:
    """The gaps that are too wide across a bifurcation, which an isolated branch ignores."""
    for low, high in pairwise(sorted(audited)):
        if high - low > widest / UNROUND:
            # Orbits settle slowly right beside a bifurcation.
            tries = low + UNROUND * (high - low) / 2 + NEAR / 2 * np.array([0, -1, 1])
            room = np.minimum(np.abs(tries[:, None] - cuts).min(axis=1), NEAR / 4)
            yield Cell(low, high, float(tries[np.argmax(room)]))


def joined(intervals: list[Interval], gap: float = 0.0) -> list[Interval]:
    """Their union, with gaps up to `gap` closed."""
    union: list[Interval] = []
    for low, high in sorted(intervals):
        if union and low <= union[-1][1] + gap:
            low, high = union[-1][0], max(high, union.pop()[1])
        union.append((low, high))
    return union


def bare_intervals(branches: Branches, sampled: Collection[float]) -> list[Interval]:
    """Where no branch attracts. A narrow window counts only if a sampled value lies in it."""
    spans = joined([span for each in branches.followed for span in each.stable_spans()])
    ends = [
        end
        for low, high in spans
        if high - low > NARROW or any(low <= q <= high for q in sampled)
        for end in (low, high)
    ]
    return list(zip([0.0, *ends[1::2]], [*ends[::2], 1.0], strict=True))


def unsampled(intervals: list[Interval], sampled: Collection[float]) -> list[Interval]:
    return [
        (low, high)
        for low, high in intervals
        if high - low > 2 * NARROW and not any(low < q < high for q in sampled)
    ]
