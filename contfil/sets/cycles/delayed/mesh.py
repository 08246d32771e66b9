"""The intervals of collocation round a loop, and the polynomials on them.

An interval's unknowns are its first state and the slopes at Gauss's points. The mesh is laid anew
for each evaluation, so that it always holds the breaking points: the junctions plus the delays.
"""

from dataclasses import dataclass
from functools import cache, cached_property
from itertools import product
from typing import NamedTuple

import numpy as np

from contfil.flow.steppers.base import TERMS
from contfil.results.base import Array
from contfil.tolerances import NEGLIGIBLE

STAGES = TERMS - 1
PLACES, WEIGHTS = np.add(np.polynomial.legendre.leggauss(STAGES), [[1], [0]]) / 2
# From the slopes at those places to the powers of the slope, and to those of its integral.
TO_SLOPE = np.linalg.inv(np.vander(PLACES, increasing=True))
TO_RISE = TO_SLOPE / np.arange(1, TERMS)[:, None]
MOST_ECHOES = 6  # of one junction. They fade fast, and the error estimate sees to the rest.
DEEPEST_ECHO = 4


def slope_weights(fractions: Array) -> Array:
    return fractions[..., None] ** np.arange(STAGES) @ TO_SLOPE


def rise_weights(fractions: Array) -> Array:
    return fractions[..., None] ** np.arange(1, TERMS) @ TO_RISE


@cache
def echoes(in_rates: tuple[bool, ...]) -> Array:
    """Each row counts the delays from a junction to one of its later kinks.

    A delay that only a switch reads counts at most once.
    """
    own = np.array(in_rates)
    for depth in range(DEEPEST_ECHO, 0, -1):
        counts = np.array(
            [each for each in product(range(depth + 1), repeat=len(own)) if 0 < sum(each) <= depth]
        )
        counts = counts[counts[:, ~own].sum(axis=1) <= 1]
        if len(counts) <= MOST_ECHOES * len(own):
            break
    return counts


class Lookup(NamedTuple):
    """Where times lie on the loop."""

    interval: Array
    fraction: Array
    turn: Array  # 0 for this one, and -1 for the one before


@dataclass(frozen=True)
class Mesh:
    piece: Array  # of each interval
    edges: Array  # (intervals + 1, 1 + unknowns) the jets of the times between them

    @classmethod
    def of(
        cls,
        durations: Array,
        delays: Array,
        in_rates: tuple[bool, ...],
        junctions: Array,
        finest: Array,
    ) -> "Mesh":
        """`durations` and `delays` are jets. A piece has at least `finest` intervals."""
        ends = np.vstack([0 * durations[0], np.cumsum(durations, axis=0)])
        breaks = (ends[junctions, None] + echoes(in_rates) @ delays).reshape(-1, ends.shape[1])
        breaks -= np.floor(breaks[:, :1] / ends[-1, 0]) * ends[-1]
        times = np.maximum.accumulate(ends[:, 0])
        within = np.clip(times.searchsorted(breaks[:, 0], "right") - 1, 0, len(durations) - 1)
        points, piece = np.vstack([ends, breaks]), np.append(np.arange(len(ends)), within)
        order = np.lexsort((points[:, 0], np.arange(len(points)) >= len(ends), piece))
        points, piece, is_break = points[order], piece[order], order >= len(ends)
        least = NEGLIGIBLE / 10 * ends[-1, 0]
        is_clear = np.diff(points[:, 0], prepend=0.0) > least
        is_clear &= ends[np.minimum(piece + 1, len(durations)), 0] - points[:, 0] > least
        points, piece = points[is_clear | ~is_break], piece[is_clear | ~is_break][:-1]
        gaps = np.diff(points, axis=0)
        counts = np.ceil(gaps[:, 0] / durations[piece, 0] * finest[piece] - NEGLIGIBLE)
        gap = np.repeat(np.arange(len(gaps)), counts := np.maximum(counts, 1).astype(int))
        shares = (np.arange(len(gap)) - (np.cumsum(counts) - counts)[gap]) / counts[gap]
        return cls(piece[gap], np.vstack([points[gap] + shares[:, None] * gaps[gap], ends[-1]]))

    def __len__(self) -> int:
        return len(self.piece)

    @cached_property
    def lengths(self) -> Array:
        """Jets, like the edges."""
        return np.diff(self.edges, axis=0)

    @cached_property
    def h(self) -> Array:
        return self.lengths[:, 0]

    @cached_property
    def first(self) -> Array:
        """The first interval of each piece."""
        return np.flatnonzero(np.diff(self.piece, prepend=-1))

    @property
    def period(self) -> float:
        return float(self.edges[-1, 0])

    def look_up(self, times: Array, sides: Array | None = None) -> Lookup:
        """A time on an edge belongs to the interval that holds its entry in `sides`."""
        sides = times if sides is None else sides
        turn = np.floor(sides / self.period)
        starts = np.maximum.accumulate(self.edges[:-1, 0])
        interval = np.maximum(starts.searchsorted(sides - turn * self.period, "right") - 1, 0)
        fraction = (times - turn * self.period - self.edges[interval, 0]) / self.h[interval]
        return Lookup(interval, fraction, turn.astype(int))

    def weights(self, at: Lookup) -> Array:
        """Of an interval's unknowns in the state."""
        rises = self.h[at.interval, None] * rise_weights(at.fraction)
        return np.concatenate([np.ones_like(rises[..., :1]), rises], axis=-1)
