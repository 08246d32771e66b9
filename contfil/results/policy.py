"""The result of `optimize` with a horizon."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from contfil.results.base import Array, Result
from contfil.results.optimum import Constraint, verdict
from contfil.results.strict import picked
from contfil.results.table import Table, field_columns, key_columns


@dataclass(frozen=True)
class Limit:
    """What the answer lies on: an 'edge' or a 'jump' in a parameter, or a 'constraint'."""

    kind: str
    name: str  # of the parameter, or the constraint's text


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Policy(Result):
    """The best values of the parameters in `ranges`, judged by one orbit up to the `horizon`.

    Where nothing is `feasible`, `value` is None, and `parameters` and `constraints` are those of
    the place that comes nearest. The maps lie over the first two ranges, or over the only one,
    with evenly spaced points. Any further parameters have their best values there.
    """

    ranges: dict[str, tuple[float, float]]
    start: dict[str, float]
    horizon: float
    objective: str
    maximized: bool
    feasible: bool
    value: float | None
    constraints: tuple[Constraint, ...]
    limits: tuple[Limit, ...]
    measures: dict[str, float] = field(default_factory=dict)  # of the best orbit
    value_map: Array | None = None
    feasible_map: Array | None = None

    @property
    def parameters(self) -> dict[str, float]:
        return self.model.parameters

    @property
    def _kind(self) -> str:
        return "optimum"

    def _headline(self) -> str:
        found = verdict(self, self.ranges, "any orbit that meets the constraints")
        return f"{found} (up to t = {self.horizon:g})"

    def _summary(self) -> dict[str, Any]:
        return {
            **picked(self, "objective", "maximized", "feasible", "value", "horizon", "start"),
            "vary": self.ranges,
            "constraints": [vars(constraint) for constraint in self.constraints],
            "limits": [vars(limit) for limit in self.limits],
            "measures": self.measures,
        }

    def _overview(self) -> list[Table]:
        best = [*key_columns([self.parameters], self.ranges), ("feasible", [self.feasible])]
        constraints = field_columns(self.constraints, "text", "value", "bound", "excess")
        return [
            Table("optimum", best + key_columns([self.measures], self.measures), "Optimum"),
            Table("constraints", constraints, "Constraints"),
        ]

    def _samples(self) -> list[Table]:
        if self.value_map is None or self.feasible_map is None:
            return []
        axes = self._map_axes()
        grid = np.meshgrid(*axes.values(), indexing="ij")
        columns = [*zip(axes, grid, strict=True), (self.objective, self.value_map)]
        columns.append(("feasible", self.feasible_map))
        return [Table("map", [(name, values.ravel()) for name, values in columns])]

    def _map_axes(self) -> dict[str, Array]:
        sides = zip(self.ranges.items(), np.asarray(self.value_map).shape, strict=False)
        return {name: np.linspace(*ends, side) for (name, ends), side in sides}
