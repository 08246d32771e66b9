"""The result of `curves`: bifurcation curves in two parameters."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from contfil.results.base import Array, counted, state_columns
from contfil.results.checks import Checked
from contfil.results.diagram import Bifurcation, bifurcation_columns
from contfil.results.strict import picked
from contfil.results.table import Table, field_columns, key_columns, stacked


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
    switch: str | None = None  # as for a `Bifurcation`


@dataclass(frozen=True, eq=False)
class Region:
    """A part of the plane between curves, told by the attractors at a point well inside it."""

    parameters: dict[str, float]
    attractors: tuple[str, ...]  # such as 'equilibrium -' or 'sliding-cycle -0'
    share: float  # of the plane's area
    real: tuple[str, ...] = ()  # the equilibria at that point, such as 'focus -' or 'pseudo-node 0'
    virtual: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Curves(Checked):
    """The bifurcation set in the plane of two `ranges`, the horizontal one first."""

    ranges: dict[str, tuple[float, float]]
    curves: tuple[Curve, ...]
    points: tuple[Bifurcation, ...]  # codimension two
    regions: tuple[Region, ...]
    region_map: Array  # (rows, columns) index into `regions` or -1; columns follow the first range

    def _regimes(self) -> tuple[list[tuple[str, ...]], Array]:
        """The distinct sets of attractors, and each region's index among them."""
        sets = [tuple(sorted(region.attractors)) for region in self.regions]
        distinct = list(dict.fromkeys(sets))
        return distinct, np.array([distinct.index(attractors) for attractors in sets], int)

    def _headline(self) -> str:
        plane = " and ".join(f"{name} from {a:g} to {b:g}" for name, (a, b) in self.ranges.items())
        curves, points = counted(len(self.curves), "curve"), counted(len(self.points), "point")
        return f"Curves in {plane}: {curves}, {points} of codimension two"

    def _summary(self) -> dict[str, Any]:
        return {
            "vary": self.ranges,
            "curves": [
                picked(c, "kind", "word", "ends", "parameters", "switch") for c in self.curves
            ],
            "points": [vars(point) for point in self.points],
            "regions": [vars(region) for region in self.regions],
        }

    def _overview(self) -> list[Table]:
        curves = field_columns(
            self.curves, "kind", *["switch"] * (len(self.model.switches) > 1), "word"
        )
        for end, side in ((0, "start"), (-1, "end")):
            curves += [
                (f"{name}_{side}", [curve.parameters[name][end] for curve in self.curves])
                for name in self.ranges
            ]
            curves.append((side, [curve.ends[end] for curve in self.curves]))
        points = bifurcation_columns(self.points, self.ranges, self.model)
        regions = [
            ("number", self._regimes()[1] + 1),
            *key_columns([region.parameters for region in self.regions], self.ranges),
            *field_columns(self.regions, "share"),
            *(
                (name, [", ".join(getattr(region, name)) for region in self.regions])
                for name in ("attractors", "real", "virtual")
            ),
        ]
        return [
            Table("curves", curves, "Curves"),
            Table("points", points, "Points of codimension two"),
            Table("regions", regions, "Regions, numbered by their attractors"),
        ]

    def _samples(self) -> list[Table]:
        has_several = len(self.model.switches) > 1
        parts = [
            [
                ("kind", np.full(len(curve.period), curve.kind)),
                *[("switch", np.full(len(curve.period), curve.switch or ""))] * has_several,
                *((name, curve.parameters[name]) for name in self.ranges),
                *state_columns(self.model.states, curve.state),
                ("period", curve.period),
            ]
            for curve in self.curves
        ]
        return stacked("curve-points", "curve", parts)
