"""The regions into which bifurcation curves cut the plane, and the attractors in each."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from contfil.flow.system import System
from contfil.results.base import Array
from contfil.results.curves import Curve
from contfil.search.options import ROUND_POINT
from contfil.search.orbits.approach import attracts
from contfil.search.portrait.search import PortraitSearch
from contfil.search.reasons import Gap, first_of_each
from contfil.sets.base import points_of, solution_at
from contfil.sets.points.rest_point import RestPoint

CELLS = 400  # a side
LEAST_CELLS = 12  # a smaller patch is a crumb between curves that run close together


class Contents(NamedTuple):
    """The names of the attractors and of the points of rest at one place, as in a `Region`."""

    attractors: tuple[str, ...] = ()
    real: tuple[str, ...] = ()
    virtual: tuple[str, ...] = ()


def label_regions(plane: System, curves: Sequence[Curve]) -> Array:
    """For each cell its region, the largest first, or -1 on a curve. Columns follow q[0]."""
    free = np.ones((CELLS, CELLS), bool)
    for curve in curves:
        q = np.array([(curve.parameters[n] - a) / (b - a) for n, (a, b) in plane.ranges.items()])
        along = np.append(0.0, np.cumsum(np.abs(np.diff(q)).max(axis=0)))
        dense = np.linspace(0, along[-1], 2 + int(3 * CELLS * along[-1]))
        x, y = (
            np.clip(np.interp(dense, along, row) * CELLS, 0, CELLS - 1).astype(int) for row in q
        )
        free[y, x] = False
    labels, count = ndimage.label(free)
    sizes = np.bincount(labels.ravel(), minlength=count + 1)
    sizes[0] = 0
    ranks = np.argsort(np.argsort(-sizes, kind="stable"))
    return np.where(sizes >= LEAST_CELLS, ranks, -1)[labels].astype(np.int32)


def inner_points(inside: Array, count: int) -> list[Array]:
    """Up to `count` points q that lie far from a region's border and from each other."""
    room = ndimage.distance_transform_edt(np.pad(inside, 1))[1:-1, 1:-1]
    points: list[Array] = []
    rows, columns = np.indices(inside.shape)
    while len(points) < count and (not points or room.max() > CELLS / 40):
        row, column = np.unravel_index(np.argmax(room), room.shape)
        points.append((np.array([column, row]) + 0.5) / CELLS)
        room = np.minimum(room, np.hypot(rows - row, columns - column) / 4)
    return points


def contents_at(plane: System, q: Array) -> tuple[Contents, list[Gap]]:
    """With what the search for them has left undone."""
    system = plane.of(plane.model.with_parameters(plane.parameters(q)))
    search = PortraitSearch(system, np.zeros(0), [], options=ROUND_POINT)
    search.add_points()
    rest: dict[bool, list[str]] = {True: [], False: []}
    for point in points_of(RestPoint, search.known):
        name = f"{point.problem.type(point)} {point.problem.word * bool(plane.switches)}".strip()
        rest[bool(solution_at(point).admissible)].append(name)
    search.simulate(ROUND_POINT.orbit_starts + 2)
    names = [f"{p.problem.kind} {p.problem.word}" for p in search.known if attracts(p, 1)]
    if not plane.switches:
        names = [name.split()[0] for name in names]
    names += ["aperiodic"] * len(search.aperiodic) + [each.kind for each in search.continua.found]
    contents = Contents(*(tuple(sorted(each)) for each in (names, rest[True], rest[False])))
    return contents, first_of_each(search.ledger.gaps())
