"""Hand the Newton iterations of a cycle to the shooting kernel."""

import numpy as np

from contfil.continuation.problem import Iterate, Limits
from contfil.flow.arcs import Arcs
from contfil.flow.kernels.records import EXTRAS, SEGMENTS, Closure, Link, Piece
from contfil.results.base import Array
from contfil.sets.cycles.shooting import MultipleShooting


def close(
    cycle: MultipleShooting, u: Array, anchors: Array, normals: Array, limits: Limits, shift: Array
) -> tuple[Arcs | None, Iterate]:
    """The last iterate, and its pieces as integrated.

    `anchors` has the jet of one equation for each segment. The kernel takes these as linear, which
    errs no more than one step of Newton's method does.
    """
    (z, modes, durations, _), segments = cycle.pieces(u), len(cycle.modes)
    (count, size), slopes = z.shape, np.concatenate([anchors[:, 1:], normals])
    used = np.array([*range(segments), *range(SEGMENTS, SEGMENTS + cycle.free)])
    linear = np.eye(EXTRAS, size + EXTRAS + 1, size)  # the extras that are not used stay
    linear[used[:, None], size + used] = slopes[:, cycle.nodes :]
    linear[:segments, -1] = anchors[:, 0]
    links = Link(
        is_log=cycle.logs,
        pace=np.zeros((count, size + EXTRAS + 1)),
        slopes=np.zeros((count, EXTRAS, size)),
        following=np.arange(1, count + 1) % count,
        shift=np.zeros((count, size)),
    )
    links.pace[np.arange(count), size + cycle.segment] = cycle.fractions * cycle.time_scale
    links.slopes[:, used] = slopes[:, : cycle.nodes].reshape(-1, count, size).swapaxes(0, 1)
    links.shift[-1] = shift
    closure = Closure(*limits, cycle.weight, cycle.log_weight, linear)
    arcs, done = cycle.system.close(
        Piece(z, modes, durations), u[len(u) - cycle.free :], closure, links
    )
    move = np.concatenate([done.nodes[:count].ravel(), done.extras[used]])
    return arcs, Iterate(u + move, None, int(done.iterations), float(done.last))
