"""The dense output of an orbit: one polynomial a step, for the states and the two guards."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from math import comb
from typing import Self

import numpy as np

from contfil.flow.dop853 import TERMS
from contfil.flow.kernels import HEADER
from contfil.results.base import Array

POWERS = np.arange(TERMS)
CELLS = 6  # a step is searched for extrema in this many parts
_GRID = np.linspace(0, 1, CELLS + 1)[:, None]
_VALUES = _GRID**POWERS
_SLOPES = POWERS * _GRID ** np.maximum(POWERS - 1, 0)
_MIRROR = np.array([[comb(k, j) * (-1) ** j for k in range(TERMS)] for j in range(TERMS)], float)


@dataclass(frozen=True)
class Extrema:
    """Interior local extrema of the columns of a trace."""

    step: Array
    column: Array
    time: Array
    value: Array
    minimum: Array


@dataclass(frozen=True)
class Trace:
    start: Array  # (steps,) times
    length: Array  # (steps,)
    mode: Array  # (steps,)
    dense: Array  # (steps, TERMS, dimension + 2) in powers of the step's fraction

    @classmethod
    def from_rows(cls, rows: Array, start: Array | None = None) -> Self:
        dense = rows[:, HEADER:].reshape(len(rows), TERMS, (rows.shape[1] - HEADER) // TERMS)
        return cls(rows[:, 0] if start is None else start, rows[:, 1], rows[:, 2], dense)

    @classmethod
    def join(cls, traces: Sequence[Self]) -> Self:
        parts = zip(*((t.start, t.length, t.mode, t.dense) for t in traces), strict=True)
        return traces[0] if len(traces) == 1 else cls(*map(np.concatenate, parts))

    def __len__(self) -> int:
        return len(self.start)

    def __getitem__(self, steps: slice) -> "Trace":
        return Trace(self.start[steps], self.length[steps], self.mode[steps], self.dense[steps])

    @property
    def end(self) -> float:
        return float(self.start[-1] + self.length[-1])

    @property
    def points(self) -> Array:
        """The state at the start of each step."""
        return self.dense[:, 0, :-2]

    @property
    def velocities(self) -> Array:
        return self.dense[:, 1, :-2] / self.length[:, None]

    def step_at(self, times: Array | float) -> Array:
        return np.maximum(np.searchsorted(self.start, times, side="right") - 1, 0)

    def at(self, times: Array | float) -> Array:
        step = self.step_at(times)
        fraction = (times - self.start[step]) / self.length[step]
        powers = np.asarray(fraction)[..., None, None] ** POWERS
        return (powers @ self.dense[step, :, :-2])[..., 0, :]

    def switches(self) -> Array:
        """The steps that begin a new mode."""
        return np.flatnonzero(self.mode[1:] != self.mode[:-1]) + 1

    def segments(self, start: float, end: float) -> tuple[tuple[int, ...], Array]:
        """The modes between two times, and the times that bound them."""
        steps = self.switches()
        steps = steps[(self.start[steps] > start) & (self.start[steps] < end)]
        modes = (self.mode[self.step_at(start)], *self.mode[steps])
        return tuple(map(int, modes)), np.concatenate([[start], self.start[steps], [end]])

    def time_of(self, counts: Array) -> Array:
        """The time after so many steps: a clock that runs slowly where the orbit is intricate."""
        return np.interp(counts, np.arange(len(self) + 1), self._edges)

    @cached_property
    def _edges(self) -> Array:
        return np.append(self.start, self.end)

    def mirrored(self) -> "Trace":
        """The same curve run backward, from time minus `end`. Only its states keep a meaning."""
        return Trace(
            -self._edges[:0:-1], self.length[::-1], self.mode[::-1], _MIRROR @ self.dense[::-1]
        )

    def samples(self) -> tuple[Array, Array]:
        """Times and states at `CELLS` points of each step."""
        times = self.start[:, None] + self.length[:, None] * _GRID[:-1, 0]
        states = _VALUES[:-1] @ self.dense[:, :, :-2]
        return times.ravel(), states.reshape(-1, states.shape[-1])

    @cached_property
    def extrema(self) -> Extrema:
        slopes = _SLOPES @ self.dense
        # Within a mode the slope is continuous; one value for both steps loses no sign change.
        same = self.mode[1:] == self.mode[:-1]
        slopes[:-1, -1][same] = (slopes[1:, 0] * (self.length[:-1] / self.length[1:])[:, None])[
            same
        ]
        falling = slopes < 0
        step, cell, column = np.nonzero(falling[:, 1:] != falling[:, :-1])
        before, after = slopes[step, cell, column], slopes[step, cell + 1, column]
        at = (cell + before / (before - after)) / CELLS
        terms = self.dense[step, :, column]
        first = terms[:, 1:] * POWERS[1:]
        second = first[:, 1:] * POWERS[1:-1]
        for _ in range(2):
            powers = at[:, None] ** POWERS[:-1]
            bend = np.vecdot(second, powers[:, :-1])
            at = at - np.vecdot(first, powers) / np.where(bend == 0, np.inf, bend)
            at = np.minimum(np.maximum(at, cell / CELLS), (cell + 1) / CELLS)
        value = np.vecdot(terms, at[:, None] ** POWERS)
        return Extrema(step, column, self.start[step] + at * self.length[step], value, before < 0)

    @cached_property
    def extent(self) -> tuple[Array, Array]:
        """The least and the greatest value of each state."""
        ends = np.vstack([self.dense[:, 0], self.dense[-1].sum(axis=0)])
        low, high, found = ends.min(axis=0), ends.max(axis=0), self.extrema
        np.minimum.at(low, found.column, found.value)
        np.maximum.at(high, found.column, found.value)
        return low[:-2], high[:-2]
