"""Solve for the pieces of a loop from their starts and durations, with the loop as its own past.

A *jet* is a value followed by its derivatives in the cycle's unknowns. The unknowns Y of the
collocation have the shape (intervals, 1 + stages, size): see `mesh`.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy
from numpy.typing import ArrayLike

from contfil.flow.deadline import check_time
from contfil.flow.delays.local import LocalWithPast, local_with_past
from contfil.flow.steppers.base import TERMS
from contfil.flow.system import System
from contfil.flow.trajectory import Trajectory
from contfil.results.base import Array
from contfil.sets.cycles.delayed.mesh import (
    PLACES,
    TO_RISE,
    WEIGHTS,
    Lookup,
    Mesh,
    rise_weights,
    slope_weights,
)
from contfil.tolerances import RESOLUTION

SAMPLES = np.array([0.0, *PLACES, 1.0])  # the ends show the error, and complete the guards
STAGE = slice(1, -1)
TO_POWERS = np.linalg.pinv(np.vander(SAMPLES[1:], TERMS, increasing=True)[:, 1:])
MOST_ITERATIONS = 10
# The error within an interval, per unit of its length and of the residual at its ends.
ERROR_SHARE = 0.025


class Entries(NamedTuple):
    """Of a sparse matrix. Those of an earlier `turn` multiply the unknowns of that turn."""

    rows: Array
    columns: Array
    values: Array
    turn: Array

    @classmethod
    def of(
        cls, rows: ArrayLike, columns: ArrayLike, values: ArrayLike, turn: ArrayLike = 0
    ) -> "Entries":
        return cls(*(each.ravel() for each in np.broadcast_arrays(rows, columns, values, turn)))

    @classmethod
    def join(cls, parts: list["Entries"]) -> "Entries":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def factors(self, size: int) -> "scipy.sparse.linalg.SuperLU":
        """Of the square matrix. Most entries are zero, and would fill the factors in."""
        kept = self.values != 0
        places = self.rows[kept], self.columns[kept]
        matrix = scipy.sparse.csc_array((self.values[kept], places), shape=(size, size))
        return scipy.sparse.linalg.splu(matrix)


@dataclass(frozen=True)
class Loop:
    """Polynomials on a mesh, and what the model's field is along them."""

    system: System
    mesh: Mesh
    y: Array
    modes: Array  # of the intervals
    q: Array
    delays: Array  # jets

    @cached_property
    def lag_states(self) -> Array:
        return np.array([lag.state for lag in self.system.delays.lags])  # type: ignore[union-attr]

    @cached_property
    def lag_delays(self) -> Array:
        """A jet for each lag."""
        return self.delays[[lag.delay for lag in self.system.delays.lags]]  # type: ignore[union-attr]

    @cached_property
    def sources(self) -> Lookup:
        """(intervals, samples, lags): where each lag is read."""
        mesh = self.mesh
        times, sides = (
            (mesh.edges[:-1, :1] + mesh.h[:, None] * each)[..., None] - self.lag_delays[:, 0]
            for each in (SAMPLES, np.clip(SAMPLES, RESOLUTION, 1 - RESOLUTION))
        )
        return mesh.look_up(times, sides)

    def read(self, at: Lookup, y: Array | None = None) -> Array:
        """The lags, which are on the last axis of `at`. `y` may have a further last axis."""
        own = (self.y if y is None else y)[at.interval, :, self.lag_states]
        return np.einsum(
            "...k,...k->..." if y is None else "...k,...ku->...u", self.mesh.weights(at), own
        )

    def slopes(self, at: Lookup) -> Array:
        return np.vecdot(slope_weights(at.fraction), self.y[at.interval, 1:, self.lag_states])

    def read_slopes(self, at: Lookup, times: Array) -> Array:
        """The derivatives of `read` with Y held, given the jets of the times that are read."""
        mesh, fraction = self.mesh, at.fraction[..., None]
        rises = np.vecdot(rise_weights(at.fraction), self.y[at.interval, 1:, self.lag_states])
        lengths = mesh.lengths[at.interval]
        drift = (
            times
            - at.turn[..., None] * mesh.edges[-1]
            - mesh.edges[at.interval]
            - fraction * lengths
        )
        return (rises[..., None] * lengths + self.slopes(at)[..., None] * drift)[..., 1:]

    @cached_property
    def lags(self) -> Array:
        return self.read(self.sources)

    @cached_property
    def rises(self) -> Array:
        """(intervals, samples, size): the change from each interval's start, over its length."""
        return rise_weights(SAMPLES) @ self.y[:, 1:]

    @cached_property
    def states(self) -> Array:
        return self.y[:, :1] + self.mesh.h[:, None, None] * self.rises

    @cached_property
    def local(self) -> LocalWithPast:
        """At all samples, in one row."""
        z, lags = (each.reshape(-1, each.shape[-1]) for each in (self.states, self.lags))
        modes = np.repeat(self.modes, len(SAMPLES), axis=0)
        return local_with_past(self.system, z, lags, 0 * lags, self.q, modes)

    def _by_sample(self, values: Array) -> Array:
        return values.reshape(len(self.mesh), len(SAMPLES), *values.shape[1:])

    @cached_property
    def field(self) -> Array:
        """Its value and its derivatives in z and q, at the samples."""
        return self._by_sample(self.local.field).copy()

    @cached_property
    def by_lags(self) -> Array:
        """(intervals, stages, size, lags)"""
        rows = self.system.without_lags(np.arange(self.system.unfolded.size))
        return self._by_sample(self.local.by_lags(self.local.whole.field)[:, rows])[:, STAGE]

    @cached_property
    def places(self) -> Array:
        """Of the unknowns in a vector."""
        return np.arange(self.y.size).reshape(self.y.shape)

    @cached_property
    def end_weights(self) -> Array:
        return np.column_stack([np.ones(len(self.mesh)), self.mesh.h[:, None] * WEIGHTS])

    def stage_entries(self) -> list[Entries]:
        """The Jacobian of each slope less the field, and of each start alone."""
        size, places = self.system.size, self.places
        rises = self.mesh.h[:, None, None] * rise_weights(PLACES)
        weights = np.concatenate([np.ones_like(rises[..., :1]), rises], axis=-1)
        own = -self.field[:, STAGE, :, None, 1 : 1 + size] * weights[:, :, None, :, None]
        parts = [
            Entries.of(places, places, 1.0),
            Entries.of(places[:, 1:, :, None, None], places[:, None, None], own),
        ]
        at = Lookup(*(each[:, STAGE] for each in self.sources))
        columns, weights = places[at.interval, :, self.lag_states], self.mesh.weights(at)
        for state, lag in zip(*np.nonzero(self.by_lags.any(axis=(0, 1))), strict=True):
            values = -self.by_lags[:, :, state, lag, None] * weights[:, :, lag]
            parts.append(
                Entries.of(
                    places[:, 1:, state, None], columns[:, :, lag], values, at.turn[:, :, lag, None]
                )
            )
        return parts

    @cached_property
    def _inner(self) -> Array:
        """The intervals that go on from the one before."""
        return np.flatnonzero(np.diff(self.mesh.piece) == 0) + 1

    def entries(self) -> Entries:
        inner, places = self._inner, self.places
        links = Entries.of(
            places[inner, :1], places[inner - 1], -self.end_weights[inner - 1, :, None]
        )
        return Entries.join([*self.stage_entries(), links])

    def residual(self, starts: Array) -> Array:
        found = np.empty_like(self.y)
        found[:, 1:] = self.y[:, 1:] - self.field[:, STAGE, :, 0]
        found[self._inner, 0] = self.y[self._inner, 0] - self.states[self._inner - 1, -1]
        found[self.mesh.first, 0] = self.y[self.mesh.first, 0] - starts
        return found

    def residual_slopes(self, starts: Array) -> Array:
        """In the cycle's unknowns, with Y held. `starts` are jets."""
        mesh, size, inner = self.mesh, self.system.size, self._inner
        moves = mesh.lengths[:, None, None, 1:]
        found = np.zeros((*self.y.shape, moves.shape[-1]))
        found[mesh.first, 0] = -starts[..., 1:]
        found[inner, 0] = -self.rises[inner - 1, -1, :, None] * moves[inner - 1, 0]
        by_z, by_q = np.split(self.field[:, STAGE, :, 1:], [size], axis=-1)
        found[:, 1:] = -(by_z @ self.rises[:, STAGE, :, None]) * moves
        found[:, 1:, :, found.shape[-1] - len(self.q) :] -= by_q
        if self.by_lags.any():
            times = (mesh.edges[:-1, None] + PLACES[:, None] * mesh.lengths[:, None])[
                :, :, None
            ] - self.lag_delays
            at = Lookup(*(each[:, STAGE] for each in self.sources))
            found[:, 1:] -= self.by_lags @ self.read_slopes(at, times)
        return found

    def errors(self) -> Array:
        """(intervals, size): an estimate for the states within each."""
        ends = [0, -1]
        defects = slope_weights(SAMPLES[ends]) @ self.y[:, 1:] - self.field[..., 0][:, ends]
        return ERROR_SHARE * np.abs(self.mesh.h[:, None]) * np.abs(defects).max(axis=1)

    def steps(self) -> Trajectory:
        """With each piece's time counted from its own start."""
        mesh, y = self.mesh, self.y
        states = np.concatenate([y[:, :1], mesh.h[:, None, None] * (TO_RISE @ y[:, 1:])], axis=1)
        others = np.concatenate([self._by_sample(self.local.guards[..., 0]), self.lags], axis=2)
        others = np.concatenate(
            [others[:, :1], TO_POWERS @ (others[:, 1:] - others[:, :1])], axis=1
        )
        start = mesh.edges[:-1, 0] - mesh.edges[mesh.first[mesh.piece], 0]
        dense = np.concatenate([states, others], axis=2)
        return Trajectory(
            start,
            mesh.h,
            self.modes,
            dense,
            np.zeros(len(y)),
            self.system.size,
            self.lags.shape[-1],
        )

    def with_values(self, y: Array) -> "Loop":
        other = Loop(self.system, self.mesh, y, self.modes, self.q, self.delays)
        vars(other)["sources"] = self.sources
        return other


def solved(loop: Loop, starts: Array) -> tuple[Loop, Array] | None:
    """Newton's method from a guess. Returns the loop, and the derivatives of its Y."""
    previous = np.inf
    for _ in range(MOST_ITERATIONS):
        check_time()
        if not np.isfinite(loop.field).all() or not np.isfinite(loop.by_lags).all():
            return None
        try:
            factors = loop.entries().factors(loop.y.size)
        except RuntimeError:  # it is singular
            return None
        change = factors.solve(loop.residual(starts[..., 0]).ravel()).reshape(loop.y.shape)
        size = np.abs(change * loop.end_weights[:, :, None]).max()
        loop = loop.with_values(loop.y - change)
        if size < RESOLUTION / 10:
            slopes = loop.residual_slopes(starts)
            return loop, -factors.solve(slopes.reshape(loop.y.size, -1)).reshape(slopes.shape)
        if not size < 2 * previous:
            return None
        previous = size
    return None
