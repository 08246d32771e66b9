"""In which segment of a cycle each junction reads the past.

The past has a kink at each junction. So a junction's equation keeps to one segment, and is
extended smoothly beyond it. Where what it reads reaches that segment's end, two events collide,
and the branch has a corner (Sieber, Kowalczyk, Hogan and di Bernardo 2010).
"""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Self

import numpy as np

from contfil.flow.delays.local import local_with_past
from contfil.results.base import Array
from contfil.sets.cycles.delayed.collocation import Loop
from contfil.sets.cycles.delayed.mesh import Lookup, slope_weights
from contfil.sets.cycles.junctions import Condition, OrbitTest
from contfil.tolerances import NEGLIGIBLE

if TYPE_CHECKING:
    from contfil.sets.cycles.delayed.cycle import DelayedCycle


@dataclass(frozen=True)
class Hearing:
    """Its arrays are (junctions, lags). Junction k begins segment k."""

    segment: Array  # counted on into earlier turns, where it is negative
    is_read: Array  # whether the junction's equation reads that lag
    switches: tuple[int, ...]  # of the junctions

    @classmethod
    def of(cls, cycle: "DelayedCycle", z: Array, durations: Array, q: Array) -> Self:
        """As it is in a cycle's guess."""
        system, count = cycle.system, len(cycle.junctions)
        assert system.delays is not None
        states, delays = np.transpose(system.delays.lags)
        starts = (np.cumsum(durations) - durations)[cycle.first[:count]]
        turn, times = np.divmod(starts[:, None] - system.delays_at(q)[delays], durations.sum())
        segment = (
            np.maximum.accumulate(starts).searchsorted(times, "right")
            - 1
            + count * turn.astype(int)
        )
        is_read = np.zeros(segment.shape, bool)
        for k, each in enumerate(cycle.junctions):
            node, earlier = z[cycle.first[k]], z[cycle.first[k] - 1, states]
            local = local_with_past(system, node, earlier, 0 * earlier, q, each.before)
            is_read[k] = cycle.by_lags(each, local) != 0
        return cls(segment, is_read, tuple(each.switch for each in cycle.junctions))

    def _times(self, loop: Loop, first: Array) -> tuple[Array, Array, Array]:
        """The jets of the times that are read, and of the two ends of their segments."""
        edges, count = loop.mesh.edges, len(self.segment)
        turns, segments = np.divmod([self.segment, self.segment + 1], max(count, 1))
        low, high = edges[first[segments]] + turns[..., None] * edges[-1]
        return edges[first[:count], None] - loop.lag_delays, low, high

    def read(self, loop: Loop, slopes: Array, first: Array) -> tuple[Lookup, Array]:
        """Where the junctions read the lags, and the jets of those.

        `slopes` are the derivatives of the loop's Y, and `first` has each segment's first interval.
        """
        times, low, high = self._times(loop, first)
        is_early, is_late = (
            self.is_read & (way * (times - end)[..., 0] > 0) for way, end in ((-1, low), (1, high))
        )
        inside = np.where(is_early[..., None], low, np.where(is_late[..., None], high, times))
        room = np.minimum(NEGLIGIBLE / 100 * loop.mesh.period, (high - low)[..., 0] / 2)
        sides = np.where(
            self.is_read,
            np.clip(times[..., 0], low[..., 0] + room, high[..., 0] - room),
            times[..., 0],
        )
        at, beyond = loop.mesh.look_up(inside[..., 0], sides), times - inside
        moves = (
            loop.read(at, slopes)
            + loop.read_slopes(at, inside)
            + loop.slopes(at)[..., None] * beyond[..., 1:]
        )
        own = slopes[at.interval, 1:, loop.lag_states]
        moves += beyond[..., :1] * np.einsum("jlk,jlku->jlu", slope_weights(at.fraction), own)
        values = loop.read(at) + loop.slopes(at) * beyond[..., 0]
        return at, np.concatenate([values[..., None], moves], axis=-1)

    def _margins(self, loop: Loop, first: Array) -> Array:
        """From the start and from the end of each segment, in periods."""
        times, low, high = (each[..., 0] for each in self._times(loop, first))
        return np.where(self.is_read, [times - low, high - times], np.inf) / loop.mesh.period

    def margins(self, loop: Loop, first: Array) -> dict[OrbitTest, float]:
        least = self._margins(loop, first).min(axis=(0, 2))
        return {
            OrbitTest(Condition.COLLISION, k, switch): float(least[k])
            for k, switch in enumerate(self.switches)
            if self.is_read[k].any()
        }

    def beyond(self, loop: Loop, first: Array, nearness: float) -> Self:
        """Past each collision that is this near."""
        early, late = self._margins(loop, first) < nearness
        return replace(self, segment=self.segment - early + late)
