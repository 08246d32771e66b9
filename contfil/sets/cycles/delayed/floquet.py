"""The multipliers of a delayed cycle.

A perturbation is collocated on the cycle's own mesh. Its equations read A (this turn) + B (earlier
turns) = 0, and the multipliers are the eigenvalues of the map from what B reads of the earlier
turns to the same one turn later. Where an event comes earlier or later, the perturbation jumps.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy

from contfil.flow.scatter import slant
from contfil.results.base import Array
from contfil.sets.cycles.delayed.collocation import Entries, Loop
from contfil.sets.cycles.delayed.mesh import Lookup
from contfil.tolerances import INTEGRATION, NEGLIGIBLE, SAME

LISTED = 4  # multipliers at least, and all that are not `FAINT`
FAINT = 0.3  # what is left of a perturbation after a turn, or after half a delay if that is longer
MOST_DENSE = 150  # unknowns of the map, beyond which only its largest eigenvalues are sought
RESTARTS = 20
NEAR_ONE = 0.01


class Event(NamedTuple):
    """What a junction at the start of an `interval` does to a perturbation."""

    interval: int
    mapped: Array  # the Jacobian of its reset, or the unit matrix
    # The gradients of the level whose zero sets its time, in the state and in the lags. They are
    # zero where that time is fixed, or changes nothing.
    normal: Array
    by_lags: Array
    read: Lookup  # where it reads those
    jumps: bool
    echoes: int | None  # the event whose echo it is, counted on into earlier turns


class Monodromy(NamedTuple):
    """The map of one turn, on the unknowns that later turns read."""

    own: "scipy.sparse.linalg.SuperLU"  # of the equations in a turn's own unknowns
    read: "scipy.sparse.csr_array"  # from those that it reads to the right-hand side
    columns: Array  # of each among the unknowns of its own turn
    earlier: Array  # for each that is older than one turn, its place a turn before. Otherwise -1.
    faint: float  # a smaller multiplier is not sought

    def onward(self, vectors: Array) -> Array:
        """All the unknowns of the next turn."""
        return self.own.solve(self.read @ vectors)

    def apply(self, vectors: Array) -> Array:
        found = vectors[self.earlier]
        found[self.earlier < 0] = self.onward(vectors)[self.columns[self.earlier < 0]]
        return found

    def eigen(self, with_vectors: bool = False) -> tuple[Array, Array]:
        size, count = len(self.columns), 3 * LISTED
        while size > MOST_DENSE and count < size / 4:
            operator = scipy.sparse.linalg.LinearOperator((size, size), self.apply, dtype=float)
            try:
                values, vectors = scipy.sparse.linalg.eigs(
                    operator, count, v0=slant(size), maxiter=RESTARTS, tol=INTEGRATION
                )
            except scipy.sparse.linalg.ArpackError:
                # Mostly all but a few are zero, and then asking for more does not help.
                count = size if size < 5 * MOST_DENSE else 2 * count
                continue
            if np.abs(values).min() < self.faint:
                is_paired = np.isin(values.conj(), values)
                return values[is_paired], vectors[:, is_paired]
            count *= 2
        matrix = self.apply(np.eye(size))
        return tuple(np.linalg.eig(matrix)) if with_vectors else (np.linalg.eigvals(matrix), matrix)  # type: ignore[return-value]


def monodromy(loop: Loop, events: Sequence[Event], held: Array) -> Monodromy | None:
    """`held` projects a perturbation onto the thresholds that the cycle never leaves."""
    rows, columns, values, turn = Entries.join([*loop.stage_entries(), *_links(loop, events, held)])
    size, own = loop.y.size + len(events), turn == 0
    # A perturbation leaves the clock alone.
    is_clock = (columns < loop.y.size) & (columns % loop.system.size >= loop.system.count)
    past = ~own & (values != 0) & ~is_clock
    if not np.isfinite(values).all():
        return None
    depth = np.zeros(size, int)
    np.maximum.at(depth, columns[past], -turn[past])
    kept, first = np.repeat(np.arange(size), depth), np.cumsum(depth) - depth
    entries = -values[past], (rows[past], first[columns[past]] - 1 - turn[past])
    read = scipy.sparse.csr_array(entries, shape=(size, len(kept)))
    try:
        factors = Entries(rows, columns, values * own, turn).factors(size)
    except RuntimeError:  # an event is a graze
        return None
    places = np.arange(len(kept))
    faint = FAINT ** (1 / max(1.0, loop.delays[:, 0].max() / 2 / loop.mesh.period))
    found = Monodromy(factors, read, kept, np.where(places > first[kept], places - 1, -1), faint)
    return found if np.isfinite(found.onward(slant(len(kept)))).all() else None


def _links(loop: Loop, events: Sequence[Event], held: Array) -> list[Entries]:
    """Each interval starts where the one before ends. Each event's shift in time is an unknown."""
    mesh, size, places = loop.mesh, loop.system.size, loop.places
    before, rates = np.arange(len(mesh)) - 1, loop.field[..., 0]
    maps, turns = np.tile(np.eye(size), (len(mesh), 1, 1)), -1 * (before < 0)
    parts = []
    for late, (k, mapped, normal, by_lags, read, jumps, echoes) in enumerate(events, loop.y.size):
        maps[k] = mapped
        if echoes is not None:
            turn, source = divmod(echoes, len(events))
            parts.append(Entries.of(late, loop.y.size + source, -1.0, turn))
            normal, by_lags = 0 * normal, 0 * by_lags
        speed = normal @ rates[k - 1, -1] + by_lags @ loop.slopes(read)
        parts += [
            Entries.of(places[k, 0], late, rates[k, 0] - mapped @ rates[k - 1, -1]),
            Entries.of(late, late, speed if normal.any() or by_lags.any() else 1.0),
            Entries.of(late, places[k - 1], loop.end_weights[k - 1, :, None] * normal, turns[k]),
            Entries.of(
                late,
                places[read.interval, :, loop.lag_states],
                by_lags[:, None] * mesh.weights(read),
                read.turn[:, None],
            ),
        ]
        parts += _echoes(loop, k, late, [event.interval for event in events]) if jumps else []
    maps[0] = held @ maps[0]
    values = -maps[:, :, None, :] * loop.end_weights[before, None, :, None]
    return [
        *parts,
        Entries.of(
            places[:, 0, :, None, None], places[before, None], values, turns[:, None, None, None]
        ),
    ]


def _echoes(loop: Loop, interval: int, late: int, junctions: list[int]) -> list[Entries]:
    """Where the field reads a jump it jumps itself, and as much later as that jump came."""
    mesh, rates, parts = loop.mesh, loop.field[..., 0], {}
    for time in mesh.edges[interval, 0] + loop.delays[:, 0]:
        turn, time = divmod(time, mesh.period)
        more, k = divmod(int(np.argmin(np.abs(mesh.edges[:, 0] - time))), len(mesh))
        if k not in junctions:  # their own saltation has this too
            parts[k] = Entries.of(
                loop.places[k, 0], late, rates[k, 0] - rates[k - 1, -1], -int(turn) - more
            )
    return list(parts.values())


def multipliers(found: Monodromy | None, loop: Loop, coasts: bool) -> Array:
    """The largest that are not trivial, in falling order of size.

    A cycle that `coasts` up to a threshold has a large one for that reason.
    """
    least = max(1, loop.system.size - 1)
    if found is None:
        return np.full(least, np.nan + 0j)
    values = found.eigen()[0].astype(complex)
    if not loop.system.forced:
        # Close to a saddle they lose their digits, which shows in the one that must be 1.
        if np.abs(values - 1).min(initial=np.inf) > FAINT:
            # A huge one hides the others too. Rounding makes none so large before a branch ends.
            if np.abs(values).max(initial=0.0) * (NEAR_ONE if coasts else SAME) < 1:
                return np.full(least, np.nan + 0j)
            return np.pad(values[[np.argmax(np.abs(values))]], (0, least - 1))
        values = _without_trivial(values)
    values = np.pad(values[np.argsort(-np.abs(values), kind="stable")], (0, least))
    values[np.abs(values) < NEGLIGIBLE] = 0.0
    count = max(
        least, min(LISTED, int(np.sum(values != 0))), int(np.sum(np.abs(values) > found.faint))
    )
    return values[: count + bool(np.count_nonzero(values[:count].imag) % 2)]


def _without_trivial(values: Array) -> Array:
    """Beside another multiplier near 1, rounding splits the two. Their sum is still exact."""
    values = values[np.argsort(np.abs(values - 1), kind="stable")]
    if len(values) > 1 and abs(values[1] - 1) < NEAR_ONE and not (values[0] + values[1]).imag:
        return np.append(values[0] + values[1] - 1, values[2:])
    return values[1:]


def flip(found: Monodromy, loop: Loop) -> Array:
    """The eigenvector of the multiplier nearest to -1, at the start of each piece."""
    values, vectors = found.eigen(with_vectors=True)
    vector = vectors[:, np.argmin(np.abs(values + 1))]
    y = found.onward((vector / vector[np.argmax(np.abs(vector))]).real)[: loop.y.size]
    return y.reshape(loop.y.shape)[loop.mesh.first, 0]
