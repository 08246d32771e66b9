"""Where on a cycle each junction reads the past.

The past has a kink at each junction. So a junction's equation keeps to one segment, and is
extended smoothly beyond it. Where what it reads reaches that segment's end, two events collide,
and the branch has a corner.

A jump in the past can carry a guard through zero. The junction is then that jump's *echo*, and its
equation is that it comes one delay later.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np

from contfil.flow.delays.local import LocalWithPast, local_with_past
from contfil.results.base import Array
from contfil.sets.cycles.delayed.collocation import Loop
from contfil.sets.cycles.delayed.mesh import Lookup, slope_weights
from contfil.sets.cycles.jumps import Jump, evaluated
from contfil.sets.cycles.junctions import Junction
from contfil.tolerances import NEGLIGIBLE

if TYPE_CHECKING:
    from contfil.sets.cycles.delayed.cycle import DelayedCycle

ECHO_REACH = 0.02  # of the period: in a rough guess, an echo is this near to its time


class Times(NamedTuple):
    """Jets, for each junction and lag."""

    read: Array
    low: Array  # the start of the segment that it keeps to
    high: Array


def by_lags(junction: Junction, before: LocalWithPast, rate: float) -> Array:
    """The derivatives of a junction's equation in the lags. No reset reads those."""
    if isinstance(junction, Jump):
        return 0 * before.by_lags(before.whole.field[0])
    return before.by_lags(junction.equation(before.whole, rate))


def guard_of(junction: Junction, before: LocalWithPast, rate: float) -> float:
    """That of its equation, positive while the earlier mode holds."""
    return float((junction.before[junction.switch] or 1) * junction.equation(before, rate)[0])


@dataclass(frozen=True)
class Hearing:
    """The segment in which each junction reads each delayed state.

    Arrays have the shape (junctions, lags). Junction k begins segment k.
    """

    segment: Array  # counted on into earlier turns, where it is negative
    is_read: Array  # whether the junction's equation reads that lag
    is_echo: Array  # whether it is the echo of a jump at that segment's start

    @classmethod
    def of(cls, cycle: "DelayedCycle", z: Array, durations: Array, q: Array) -> Self:
        """As it is in a cycle's guess."""
        system, count, period = cycle.system, len(cycle.junctions), durations.sum()
        assert system.delays is not None
        states, delays = np.transpose(system.delays.lags)
        nodes, times = cycle.first[:count], np.maximum.accumulate(np.cumsum(durations) - durations)
        read = times[nodes, None] - system.delays_at(q)[delays]
        turn, phase = np.divmod(read, period)
        segment = times[nodes].searchsorted(phase, "right") - 1 + count * turn.astype(int)
        is_read, is_echo = np.zeros((2, *segment.shape), bool)
        junctions = evaluated(system, cycle.junctions, z[nodes], q)
        for k, each in enumerate(junctions):
            lags = np.array(
                [
                    np.interp(t, times, z[:, s], period=period)
                    for t, s in zip(read[k], states, strict=True)
                ]
            )

            def local(lags: Array, k: int = k) -> LocalWithPast:
                return local_with_past(system, z[nodes[k]], lags, 0 * lags, q, junctions[k].before)

            is_read[k] = by_lags(each, local(lags), system.rate) != 0
            for jump in (j for j, other in enumerate(junctions) if isinstance(other, Jump)):
                turns = np.round((read[k] - times[nodes[jump]]) / period)
                gaps = np.abs(read[k] - turns * period - times[nodes[jump]])
                near = (
                    is_read[k]
                    & (gaps < ECHO_REACH * period)
                    & (gaps == gaps[is_read[k]].min(initial=np.inf))
                )
                ends = z[nodes[jump]], junctions[jump].start(z[nodes[jump]])
                before, after = (
                    guard_of(each, local(np.where(near, end[states], lags)), system.rate)
                    if near.any()
                    else 0
                    for end in ends
                )
                if before > 0 > after and not is_echo[k].any():
                    is_echo[k], segment[k, near] = near, jump + count * turns[near]
        return cls(segment, is_read, is_echo)

    def times(self, loop: Loop, first: Array) -> Times:
        """`first` has each segment's first interval."""
        edges, count = loop.mesh.edges, len(self.segment)
        turns, segments = np.divmod([self.segment, self.segment + 1], max(count, 1))
        low, high = edges[first[segments]] + turns[..., None] * edges[-1]
        return Times(edges[first[:count], None] - loop.lag_delays, low, high)

    def read(self, loop: Loop, slopes: Array, times: Times) -> tuple[Lookup, Array]:
        """Where the junctions read the lags, and the jets of those. `slopes` are those of Y."""
        read, low, high = times
        is_early, is_late = (
            self.is_read & (way * (read - end)[..., 0] > 0) for way, end in ((-1, low), (1, high))
        )
        inside = np.where(is_early[..., None], low, np.where(is_late[..., None], high, read))
        room = np.minimum(NEGLIGIBLE / 100 * loop.mesh.period, (high - low)[..., 0] / 2)
        within = np.clip(read[..., 0], low[..., 0] + room, high[..., 0] - room)
        at = loop.mesh.look_up(inside[..., 0], np.where(self.is_read, within, read[..., 0]))
        beyond, rates = read - inside, loop.slopes(at)
        moves = (
            loop.read(at, slopes)
            + loop.read_slopes(at, inside)
            + rates[..., None] * beyond[..., 1:]
        )
        own = slopes[at.interval, 1:, loop.lag_states]
        moves += beyond[..., :1] * np.einsum("jlk,jlku->jlu", slope_weights(at.fraction), own)
        values = loop.read(at) + rates * beyond[..., 0]
        return at, np.concatenate([values[..., None], moves], axis=-1)

    def round_jumps(self, loop: Loop, first: Array, lags: Array) -> tuple[Array, Array]:
        """The `lags` of the junctions, with those of each echo before and after its jump."""
        interval, states = first[self.segment % len(self.segment)], loop.lag_states
        before, after = loop.states[interval - 1, -1, states], loop.states[interval, 0, states]
        return np.where(self.is_echo, before, lags), np.where(self.is_echo, after, lags)

    def margins(self, times: Times, period: float) -> Array:
        """From the start and from the end of each segment, in periods."""
        read, low, high = (each[..., 0] for each in times)
        return np.where(self.is_read & ~self.is_echo, [read - low, high - read], np.inf) / period

    def beyond(self, margins: Array, fading: Array, at_jumps: Array) -> Iterator[Self]:
        """What may hold past the collisions that are near, and past the echoes that are `fading`.

        `margins` tells which of those of `margins` are near, and `at_jumps` which segments begin
        with a jump.
        """
        early, late = margins
        stops = self.is_echo & fading[:, None]
        for shift in (0, 1) if stops.any() else (0,):
            yield replace(
                self,
                segment=self.segment - early + late - shift * stops,
                is_echo=self.is_echo & ~stops,
            )
        segment = self.segment + late
        if (starts := (early | late) & at_jumps[segment % len(segment)]).any():
            yield replace(self, segment=segment - (early & ~starts), is_echo=self.is_echo | starts)
