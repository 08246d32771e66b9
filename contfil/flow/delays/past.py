"""The past of one orbit, in NumPy: where it comes from, and what of it a kernel is given."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from contfil.errors import InputError
from contfil.flow import quadrature
from contfil.flow.delays.table import JUMP, KINK, SMOOTH, Stretch, stretch_layout
from contfil.flow.polynomials import evaluate
from contfil.flow.steppers.base import TERMS
from contfil.flow.trajectory import Trajectory
from contfil.model.equations import Delays
from contfil.results.base import Array
from contfil.tolerances import INTEGRATION, NEGLIGIBLE, ROUNDING, TINY

LONG_AGO = 1e200
MOST_HISTORY_ROWS = 100_000


@dataclass(frozen=True)
class Past:
    """A table as in `flow.delays.table`. Its first row is constant, and reaches back for ever."""

    delays: Delays
    values: Array  # of the delays
    table: Array

    @classmethod
    def of_rows(cls, delays: Delays, values: Array, rows: Stretch, t: float, z: Array) -> Self:
        """The rows lead up to the time `t`, at which the orbit goes on from the state `z`."""
        layout, now = stretch_layout(delays), z[delays.states]
        table = np.zeros((len(rows.start) + 2, layout.size))
        if len(rows.start):
            layout.write(rows, table[1:-1])
        before = _value(layout.unpack(table[-2]), t) if len(rows.start) else now
        first = rows.dense[0, 0] if len(rows.start) else now
        jumps = np.any(np.abs(before - now) > INTEGRATION * np.abs(now))
        layout.write(Stretch(-LONG_AGO, t, LONG_AGO, SMOOTH, _constant(first)), table[0])
        layout.write(Stretch(t, t, LONG_AGO, JUMP if jumps else KINK, _constant(now)), table[-1])
        return cls(delays, values, table)

    @classmethod
    def resting(cls, delays: Delays, values: Array, t: float, z: Array) -> Self:
        return cls.of_rows(delays, values, Stretch(*np.zeros((5, 0))), t, z)

    @classmethod
    def along(cls, delays: Delays, values: Array, orbit: Trajectory, t: float, z: Array) -> Self:
        """That of an orbit at the time `t`."""
        orbit = orbit[np.flatnonzero((orbit.start < t) & (orbit.length > 0))]
        orders = np.full(len(orbit), SMOOTH)
        orders[orbit.junctions()], orders[orbit.jumps > 0] = KINK, JUMP
        rows = Stretch(
            orbit.start, orbit.start, orbit.length, orders, orbit.dense[:, :, delays.states]
        )
        return cls.of_rows(delays, values, rows, t, z).trimmed()

    @property
    def rows(self) -> Stretch:
        return stretch_layout(self.delays).unpack(self.table)

    def lags(self) -> Array:
        """Now."""
        rows, layout = self.rows, stretch_layout(self.delays)
        times = rows.start[-1] - self.values
        read = self.table[self._first_rows()]
        found = [_value(layout.unpack(row), time) for row, time in zip(read, times, strict=True)]
        return np.array([found[d][self.delays.states.index(k)] for k, d in self.delays.lags])

    def distance(self, z: Array) -> float:
        """How far from a state the orbit has been, within its longest delay."""
        rows = self.trimmed().rows
        starts = rows.dense[int(rows.start[1] <= rows.start[-1] - self.values.max()) :, 0]
        return float(np.abs(starts - z[self.delays.states]).max())

    def _first_rows(self) -> Array:
        starts = self.rows.start
        slacks = 10 * ROUNDING * np.maximum(abs(starts[-1]), self.values)
        return starts.searchsorted(starts[-1] - self.values + slacks, "right") - 1

    def trimmed(self) -> Self:
        """Without the rows that will not be read again."""
        if (first := self._first_rows().min()) <= 2:
            return self
        table = np.vstack([self.table[:1], self.table[first - 1 :]])
        rows = stretch_layout(self.delays).unpack(table)
        rows.start[0], rows.dense[0] = -LONG_AGO, _constant(rows.dense[1, 0])
        return replace(self, table=table)

    def excerpt(self, rows: int, margin: int) -> tuple[Array, float]:
        """So many rows for each delay, and the time up to which they serve, with a `margin`."""
        firsts, count = np.maximum(self._first_rows() - 1, 0), len(self.table)
        chosen = np.unique(np.minimum(firsts[:, None] + np.arange(rows), count - 1))
        ends = self.rows.start[np.minimum(firsts + rows - margin, count - 1)] + self.values
        until = np.where(firsts + rows < count, ends, np.inf).min()
        return self.table[np.union1d(chosen, [count - 1])], float(until)

    def resumed(self, values: Array, t: float, z: Array) -> Self:
        """For an orbit that goes on from the state `z` at the time `t`, with other delays."""
        table = self.table.copy()
        rows = stretch_layout(self.delays).unpack(table)
        end = _value(Stretch(*(each[-1] for each in rows)), rows.start[-1])
        now = z[self.delays.states]
        rows.origin[:] += t - rows.start[-1]
        rows.start[:] = (rows.start - rows.start[-1]) + t
        rows.order[-1] = (
            JUMP if np.any(np.abs(end - now) > INTEGRATION * np.abs(now)) else rows.order[-1]
        )
        return replace(self, values=values, table=table)

    def with_rows(self, rows: Array) -> Self:
        """The first of them takes the place of the last one."""
        return replace(self, table=np.vstack([self.table[:-1], rows])).trimmed()


def _constant(values: Array) -> Array:
    return np.eye(TERMS, 1) * values


def _value(row: Stretch, t: float) -> Array:
    return evaluate(row.dense.T, np.asarray((t - row.origin) / row.length))


def interpolated(history: Callable[[Array], Array], length: float, tolerance: float) -> Stretch:
    """Rows for a function of the times from minus `length` to 0, with a column for each state.

    A rough piece is halved until it is smooth, or as short as rounding. It then holds a jump.
    """
    starts, width, found = np.array([-length]), length, []
    size = TINY
    while length and starts.size:
        # Its ends lie just inside, so that a step function counts with its limits.
        places = np.clip(quadrature.PLACES, ROUNDING, 1 - ROUNDING)
        values = history(starts + width * places[:, None])
        if not np.isfinite(values).all():
            raise InputError(f"the history is not finite at every time from {-length:g} to 0.")
        size = np.maximum(size, np.abs(values).max(axis=(0, 1)))
        is_rough = (quadrature.roughness(values, tolerance * size) > 1).any(axis=1)
        orders = np.where(is_rough, JUMP, SMOOTH)
        if width < NEGLIGIBLE * tolerance**0.25 * length:
            values[:, is_rough], is_rough = values[-1, is_rough], np.zeros_like(is_rough)
        dense = np.stack(quadrature.powers(values), axis=1)
        found.append([own[~is_rough] for own in (starts, 0 * starts + width, orders, dense)])
        width /= 2
        starts = (starts[is_rough, None] + [0, width]).ravel()
        if len(starts) > MOST_HISTORY_ROWS:
            raise InputError(
                "the history varies too fast to be held. Shorten the delay, or smooth it."
            )
    if not found:
        return Stretch(*np.zeros((5, 0)))
    start, widths, orders, dense = map(np.concatenate, zip(*found, strict=True))
    order = np.argsort(start)
    return Stretch(start[order], start[order], widths[order], orders[order], dense[order])


def before_start(delays: Delays, p: Array, x: Array, scale: Array, tolerance: float) -> Past:
    """The past that the model gives an orbit from the state `x` at the time 0."""
    values, history = delays.at(list(p)), delays.history
    if history is None:
        return Past.resting(delays, values, 0.0, x / scale)

    def scaled(t: Array) -> Array:
        with np.errstate(all="ignore"):
            states = np.broadcast_arrays(*history(list(x), list(p), t), t)
        return np.stack([states[k] / scale[k] for k in delays.states], axis=-1)

    rows = interpolated(scaled, values.max(), tolerance)
    return Past.of_rows(delays, values, rows, 0.0, x / scale)
