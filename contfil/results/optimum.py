"""The result of `optimize`."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from contfil.results.base import Result
from contfil.results.diagram import Diagram
from contfil.results.strict import picked
from contfil.results.table import Table, field_columns, number_text


@dataclass(frozen=True)
class Constraint:
    """`value` is that of the worst attractor. `excess` is positive where it is beyond `bound`."""

    text: str
    measure: str
    bound: float
    value: float
    excess: float


def verdict(result: Any, varied: Iterable[str], judged: str) -> str:
    """The headline of an `Optimum` or a `Policy`."""
    place = ", ".join(f"{name} = {number_text(result.parameters[name])}" for name in varied)
    if result.value is not None:
        best = "Greatest" if result.maximized else "Least"
        return f"{best} {result.objective}: {number_text(result.value)}, at {place}"
    failing = [f"{c.text} fails by {c.excess:.6g}" for c in result.constraints if c.excess > 0]
    if not failing:
        return f"Nothing is feasible: {result.objective} has no value on {judged}"
    return f"Nothing is feasible. At best, at {place}, {' and '.join(failing)}"


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Optimum(Result):
    """The best value of `parameter`, judged by the worst attractor at each value.

    Where nothing is `feasible`, `value` is None, and `parameters` and `constraints` are those of
    the place that comes nearest. `change` is the parameter's value at the nearest change of regime.
    The branches of `diagram` hold the objective and the constraints as measures.
    """

    parameter: str
    objective: str
    maximized: bool
    feasible: bool
    value: float | None
    constraints: tuple[Constraint, ...]
    change: float | None
    change_kind: str
    diagram: Diagram

    @property
    def parameters(self) -> dict[str, float]:
        return self.model.parameters

    @property
    def margin(self) -> float | None:
        """The distance to the nearest change of regime."""
        return None if self.change is None else abs(self.change - self.parameters[self.parameter])

    def _headline(self) -> str:
        return verdict(self, [self.parameter], "any attractor found")

    def _summary(self) -> dict[str, Any]:
        change = {"value": self.change, "kind": self.change_kind, "distance": self.margin}
        return {
            **picked(self, "parameter", "objective", "maximized", "feasible", "value"),
            "vary": {self.parameter: self.diagram.range},
            "constraints": [vars(constraint) for constraint in self.constraints],
            "nearest_change": None if self.change is None else change,
        }

    def _overview(self) -> list[Table]:
        names = "text", "value", "bound", "excess"
        change = [
            (self.parameter, [self.change]),
            ("distance", [self.margin]),
            ("kind", [self.change_kind]),
        ]
        has_change = self.change is not None and math.isfinite(self.change)
        return [
            Table("constraints", field_columns(self.constraints, *names), "Constraints"),
            *[Table("change", change, "Nearest change of regime")] * has_change,
            self.diagram._regime_table(),
        ]

    def _samples(self) -> list[Table]:
        return self.diagram._samples()
