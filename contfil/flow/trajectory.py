"""The dense output of an orbit: one polynomial a step, for the states and the guards."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from math import comb
from typing import NamedTuple, Self

import numpy as np

from contfil.flow.polynomials import derivative, evaluate, refine_root
from contfil.flow.steppers.base import TERMS
from contfil.results.base import Array
from contfil.results.modes import Mode
from contfil.tolerances import SAME, TINY

POWERS = np.arange(TERMS)
CELLS = 6  # a step is searched for extrema in this many parts
_GRID = np.linspace(0, 1, CELLS + 1)[:, None]
_VALUES = _GRID**POWERS
_SLOPES = POWERS * _GRID ** np.maximum(POWERS - 1, 0)
_MIRROR = np.array([[comb(k, j) * (-1) ** j for k in range(TERMS)] for j in range(TERMS)], float)
# From a step's powers to those of each of its thirds.
_PARTS = np.array(
    [
        [[comb(k, j) * part ** max(k - j, 0) / 3**k for k in range(TERMS)] for j in range(TERMS)]
        for part in range(3)
    ]
)


class Span(NamedTuple):
    """A stretch of time in one mode."""

    mode: Mode
    start: float
    end: float
    jump: float = 0  # the resets that act at its start: see `results.modes.resets_in`


@dataclass(frozen=True)
class Extrema:
    """Interior local extrema of the columns of a trajectory: its states, then its guards."""

    step: Array
    column: Array
    time: Array
    value: Array
    minimum: Array


@dataclass(frozen=True)
class Trajectory:
    start: Array  # (steps,) times
    length: Array  # (steps,)
    modes: Array  # (steps, switches)
    dense: Array  # (steps, TERMS, size + guards + lags) in powers of the step's fraction
    jumps: Array  # (steps,) the resets that act just before each, as in a `Span`
    size: int  # of the state
    lags: int = 0  # how many of the last columns are delayed states

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        if len(parts) == 1:
            return parts[0]
        fields = zip(*((t.start, t.length, t.modes, t.dense, t.jumps) for t in parts), strict=True)
        start, length, modes, dense, jumps = map(np.concatenate, fields)
        return cls(start, length, modes, dense, jumps, parts[0].size, parts[0].lags)

    def __len__(self) -> int:
        return len(self.start)

    def __getitem__(self, steps: slice | Array) -> "Trajectory":
        parts = self.start[steps], self.length[steps], self.modes[steps], self.dense[steps]
        return Trajectory(*parts, self.jumps[steps], self.size, self.lags)

    def shifted(self, time: float | Array) -> "Trajectory":
        return replace(self, start=self.start + time)

    @property
    def end(self) -> float:
        return float(self.start[-1] + self.length[-1])

    @property
    def states(self) -> Array:
        """The dense output of the states alone."""
        return self.dense[:, :, : self.size]

    @property
    def points(self) -> Array:
        """The state at the start of each step."""
        return self.dense[:, 0, : self.size]

    @property
    def last_point(self) -> Array:
        return self.states[-1].sum(axis=0)

    @property
    def guards(self) -> Array:
        """At the start of each step."""
        return self.dense[:, 0, self.size : self.dense.shape[2] - self.lags]

    @property
    def lagged(self) -> "Trajectory":
        """With the lags as its states."""
        dense = self.dense[:, :, self.dense.shape[2] - self.lags :]
        return replace(self, dense=dense, size=self.lags, lags=0)

    @property
    def velocities(self) -> Array:
        return self.dense[:, 1, : self.size] / self.length[:, None]

    def mode(self, step: int) -> Mode:
        return tuple(map(int, self.modes[step].tolist()))

    def is_in(self, mode: Mode) -> Array:
        """Which steps are in a mode."""
        return (self.modes == mode).all(axis=1)

    def step_at(self, times: Array | float) -> Array:
        return np.maximum(self.start.searchsorted(times, "right") - 1, 0)

    def at(self, times: Array | float) -> Array:
        if isinstance(times, float):  # the usual case, at a third of the cost
            one = max(int(self.start.searchsorted(times, "right")) - 1, 0)
            share = (times - float(self.start[one])) / (float(self.length[one]) + TINY)
            return np.float64(share) ** POWERS @ self.dense[one, :, : self.size]
        step = self.step_at(times)
        fraction = (times - self.start[step]) / (self.length[step] + TINY)
        powers = np.asarray(fraction)[..., None, None] ** POWERS
        return (powers @ self.dense[step, :, : self.size])[..., 0, :]

    def before(self, times: Array) -> Array:
        """The states just before any jumps at these times. Before the start is a loop's end."""
        middles = np.maximum.accumulate(self.start[:-1] + self.start[1:]) / 2
        step = middles.searchsorted(times)
        jumps = (self.jumps[step] > 0) & (
            np.abs(self.start[step] - times) <= SAME * self.length[step]
        )
        return np.where(jumps[:, None], self.states[step - 1].sum(axis=1), self.at(times))

    @cached_property
    def _changes(self) -> Array:
        return (self.modes[1:] != self.modes[:-1]).any(axis=1) | (self.jumps[1:] > 0)

    def junctions(self) -> Array:
        """The steps that begin a new mode, or follow a jump."""
        return np.flatnonzero(self._changes) + 1

    def spans(self, start: float, end: float) -> list[Span]:
        """The segments between two times."""
        steps = self.junctions()
        steps = steps[(self.start[steps] > start) & (self.start[steps] < end)]
        modes = map(self.mode, [int(self.step_at(start)), *steps.tolist()])
        times = pairwise([float(start), *self.start[steps].tolist(), float(end)])
        jumps = [0, *self.jumps[steps].tolist()]
        return [Span(m, *ends, j) for m, ends, j in zip(modes, times, jumps, strict=True)]

    def time_of(self, counts: Array) -> Array:
        """The time after so many steps: a clock that runs slowly where the orbit is intricate."""
        return np.interp(counts, np.arange(len(self) + 1), self.edges)

    @cached_property
    def edges(self) -> Array:
        """The times between the steps, with the first and the last."""
        return np.append(self.start, self.end)

    def refined(self) -> "Trajectory":
        """The same curve, with each step cut into equal parts."""
        parts = len(_PARTS)
        start = self.start[:, None] + self.length[:, None] * np.arange(parts) / parts
        dense = (_PARTS @ self.dense[:, None]).reshape(-1, *self.dense.shape[1:])
        length, modes = np.repeat(self.length / parts, parts), np.repeat(self.modes, parts, axis=0)
        jumps = (self.jumps[:, None] * (np.arange(parts) == 0)).ravel()
        return Trajectory(start.ravel(), length, modes, dense, jumps, self.size, self.lags)

    def mirrored(self) -> "Trajectory":
        """The same curve run backward, from time minus `end`. Only its states keep a meaning."""
        backward = self[::-1]
        return replace(backward, start=-self.edges[:0:-1], dense=_MIRROR @ backward.dense)

    def samples(self) -> tuple[Array, Array]:
        """Times and states at `CELLS` points of each step."""
        times = self.start[:, None] + self.length[:, None] * _GRID[:-1, 0]
        return times.ravel(), (_VALUES[:-1] @ self.states).reshape(-1, self.size)

    @cached_property
    def extrema(self) -> Extrema:
        slopes = _SLOPES @ self.dense
        # Within a mode the slope is continuous; one value for both steps loses no sign change.
        same = ~self._changes
        slopes[:-1, -1][same] = (slopes[1:, 0] * (self.length[:-1] / self.length[1:])[:, None])[
            same
        ]
        falling = slopes < 0
        step, cell, column = np.nonzero(falling[:, 1:] != falling[:, :-1])
        before, after = slopes[step, cell, column], slopes[step, cell + 1, column]
        terms, guess = self.dense[step, :, column], (cell + before / (before - after)) / CELLS
        # The value at an extreme is insensitive to its place, so two corrections are enough.
        at = refine_root(derivative(terms), guess, cell / CELLS, (cell + 1) / CELLS, 2)
        time = self.start[step] + at * self.length[step]
        return Extrema(step, column, time, evaluate(terms, at), before < 0)

    @cached_property
    def extent(self) -> tuple[Array, Array]:
        """The least and the greatest value of each state."""
        before_jumps = np.append(self.jumps[1:] > 0, True)
        ends = np.vstack([self.dense[:, 0], self.dense[before_jumps].sum(axis=1)])
        low, high, found = ends.min(axis=0), ends.max(axis=0), self.extrema
        np.minimum.at(low, found.column, found.value)
        np.maximum.at(high, found.column, found.value)
        return low[: self.size], high[: self.size]
