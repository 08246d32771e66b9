"""The result of `curves`: bifurcation curves in two parameters."""

from dataclasses import dataclass

from contfil.results.base import Array, Result
from contfil.results.diagram import Bifurcation


@dataclass(frozen=True, eq=False)
class Curve:
    """A curve of admissible bifurcations of one kind.

    Each of `ends` is 'range', 'bounds', 'closed', the kind of a codimension-two point,
    or 'failure' or 'interrupted'.
    """

    kind: str
    word: str  # of the cycle or connection, or the mode of the equilibrium
    ends: tuple[str, str]
    parameters: dict[str, Array]  # (points,) each
    state: Array  # (points, states)
    period: Array  # (points,) NaN where there is no cycle


@dataclass(frozen=True, eq=False)
class Region:
    """A part of the plane between curves, told by the attractors at a point well inside it."""

    parameters: dict[str, float]
    attractors: tuple[str, ...]  # such as 'equilibrium -' or 'sliding-cycle -0'
    share: float  # of the plane's area


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Curves(Result):
    """The bifurcation set in the plane of two `ranges`, the horizontal one first."""

    ranges: dict[str, tuple[float, float]]
    curves: tuple[Curve, ...]
    points: tuple[Bifurcation, ...]  # codimension two
    regions: tuple[Region, ...]
    region_map: Array  # (rows, columns) index into `regions` or -1; columns follow the first range
