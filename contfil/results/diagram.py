"""The result of `diagram`: branches and bifurcations in one parameter."""

from dataclasses import dataclass

from contfil.results.base import Array, Result
from contfil.results.portrait import Portrait


@dataclass(frozen=True, eq=False)
class Bifurcation:
    """A located bifurcation. It is not `admissible` where it befalls a virtual equilibrium.

    `state` is where it happens: the equilibrium, or the cycle's point of contact. `summary` says
    in words what changes, and `details` holds the same by key (see docs/bifurcations.md).
    """

    kind: str
    parameters: dict[str, float]
    state: dict[str, float]
    period: float | None
    admissible: bool
    summary: str
    details: dict[str, str | float]


@dataclass(frozen=True, eq=False)
class Branch:
    """A curve of one kind of set, point by point. A cycle keeps its word along its branch.

    `kind` is 'equilibrium', 'pseudo-equilibrium', 'tangent-point', 'standard-cycle',
    'sliding-cycle' or 'crossing-cycle'. Each of `ends` is 'range', 'bounds', 'closed', the kind
    of a bifurcation, or 'failure' or 'interrupted'.

    `stable` and `admissible` mean nothing at a point that is a bifurcation. No two such points
    are neighbours, so the line between two points takes its style from the ordinary one.
    """

    kind: str
    word: str  # the mode, for a point
    ends: tuple[str, str]
    escaping: Array  # (points,) on a repelling part of the threshold
    parameter: Array  # (points,)
    low: Array  # (points, states) least values; the state itself for a point
    high: Array  # (points, states) greatest values
    period: Array  # (points,) NaN for a point, infinite at a connection
    spectrum: Array  # (points, count) eigenvalues or multipliers, complex
    stable: Array  # (points,) for a tangent point: visible
    admissible: Array  # (points,)
    bifurcation: Array  # (points,) index into `Diagram.bifurcations`, or -1
    orbit_t: Array  # (points, samples) with no samples for a point
    orbit_x: Array  # (points, samples, states)
    orbit_mode: Array  # (points, samples)


@dataclass(frozen=True, eq=False)
class Threshold:
    """The threshold against the parameter, as a level of the state `state`.

    In the plane it is sampled along the other state, `along`, together with each field's normal
    speed. The threshold slides where `speed_below` > 0 > `speed_above`, and escapes where both
    signs are the other way. With more states there is one column and `along` is empty.
    """

    state: str
    along: str
    flat: bool  # the level depends on no other state
    parameter: Array  # (rows,)
    position: Array  # (columns,) values of `along`
    level: Array  # (rows, columns)
    speed_below: Array  # (rows, columns)
    speed_above: Array  # (rows, columns)


@dataclass(frozen=True, eq=False)
class AperiodicBand:
    """An interval in which an attractor is no cycle, with points sampled from its orbits."""

    interval: tuple[float, float]
    parameter: Array  # (points,)
    x: Array  # (points, states)


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Diagram(Result):
    """All branches and bifurcations while `parameter` runs through `range`.

    Bifurcations and portraits are in rising order of the parameter. There is at least one
    portrait between any two admissible bifurcations.
    """

    parameter: str
    range: tuple[float, float]
    bifurcations: tuple[Bifurcation, ...]
    branches: tuple[Branch, ...]
    portraits: tuple[Portrait, ...] = ()
    aperiodic: tuple[AperiodicBand, ...] = ()
    threshold: Threshold | None = None
