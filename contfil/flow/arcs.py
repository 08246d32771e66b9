"""Calls of the shooting kernel, each with as many pieces as it can hold."""

from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from contfil.flow.compiled import Kernels
from contfil.flow.deadline import check_time
from contfil.flow.kernels.records import Closure, Correction, Link, Piece, Shooting
from contfil.flow.packing import rows_of
from contfil.flow.process import side_by_side
from contfil.flow.steppers import IMPLICIT
from contfil.flow.trajectory import Trajectory
from contfil.results.base import Array

NO_CLOSURE = Closure(0, 0.0, 0.0, 1.0, 1.0, np.zeros((1, 1)))
# Pieces times states. With fewer, explicit steps take too little time to pay for a second thread.
LONG_ORBIT = 48


@dataclass(frozen=True)
class Arcs:
    """Pieces of fixed mode and duration, as integrated."""

    ends: Array  # (pieces, size)
    sensitivity: Array  # (pieces, size, size + free)
    end_rates: Array  # there no boundary layer of a stiff model disturbs them
    steps: Trajectory  # with each piece's time counted from its own start
    piece: Array  # of each step


class Shooter(NamedTuple):
    """What stays the same from call to call."""

    kernels: Kernels
    frame: Any  # packed
    q: Array  # with all the kernels' free parameters
    free: int  # of those, that are in use
    rtol: float

    def shoot(self, pieces: Piece) -> Arcs | None:
        """A long orbit is halved on any machine, so that no result depends on its cores."""
        count = len(pieces.z)
        if count > 1 and (self.kernels.stepper is IMPLICIT or pieces.z.size >= LONG_ORBIT):
            self.kernels.prepare("shoot")
            halves = (0, count // 2), (count // 2, count)
            first, second = side_by_side(*(partial(self._some, pieces, *half) for half in halves))
            tables = first + second
        else:
            tables = self._some(pieces, 0, count)
        ends, rows = map(np.concatenate, zip(*tables, strict=True))
        return self._arcs(ends, rows) if len(ends) == count else None

    def close(self, pieces: Piece, closure: Closure, links: Link) -> tuple[Arcs | None, Correction]:
        ends, rows, moves = self._call(pieces, closure, links)
        arcs = self._arcs(ends, rows) if len(ends) == len(pieces.z) else None
        return arcs, self.kernels.layouts.correction.unpack(np.asarray(moves))

    def _some(self, pieces: Piece, first: int, stop: int) -> list[tuple[Array, Array]]:
        """The ends and the rows of each call, up to a piece that cannot be finished."""
        layouts, tables = self.kernels.layouts, []
        while first < stop:
            some = slice(first, min(first + layouts.pieces, stop))
            ends, rows, _ = self._call(Piece(*(field[some] for field in pieces)), NO_CLOSURE)
            layouts.row.unpack(rows).piece[:] += first
            tables.append((ends, rows))
            if not len(ends):
                break
            first += len(ends)
        return tables

    def _call(
        self, pieces: Piece, closure: Closure, links: Link | None = None
    ) -> tuple[Array, Array, Any]:
        check_time()
        layouts, count = self.kernels.layouts, len(pieces.z)
        task = np.zeros(layouts.shooting_input.size)
        shooting_input = layouts.shooting_input.unpack(task)
        layouts.shooting.write(Shooting(count, self.rtol, self.q), shooting_input.shooting)
        layouts.piece.write(pieces, shooting_input.pieces[:count])
        layouts.closure.write(closure, shooting_input.closure)
        if links is not None:
            layouts.link.write(links, shooting_input.links[:count])
        ends, rows, moves = self.kernels.shoot(self.frame, task)
        rows = np.asarray(rows)
        finished, steps = map(int, layouts.shot.unpack(rows[-1]))
        return rows_of(ends, finished), rows_of(rows, steps), moves

    def _arcs(self, table: Array, rows: Array) -> Arcs:
        row, size = self.kernels.layouts.row.unpack(rows), table.shape[1]
        steps = Trajectory(row.start, row.length, row.mode, row.dense, row.jump, size)
        sensitivity = table[:, :, 1 : 1 + size + self.free]
        return Arcs(table[:, :, 0], sensitivity, table[:, :, -1], steps, row.piece.astype(int))
