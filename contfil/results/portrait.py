"""The result of `portrait`: what exists at one parameter point."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from contfil.results.base import Array, Level, Path, counted, path_columns, state_columns
from contfil.results.checks import Checked
from contfil.results.strict import picked
from contfil.results.table import Column, Table, field_columns, key_columns, spectrum_text, stacked

NOT_KNOWN = "not known"  # in a table, where a blank could be taken for a no


@dataclass(frozen=True, eq=False)
class Equilibrium:
    """An equilibrium of the field of `mode`; a virtual one is not `admissible`.

    `type` is 'node', 'focus', 'saddle', 'saddle-focus', 'centre' or 'degenerate'. In a mode with a
    '0' it has 'pseudo-' in front, and the eigenvalues are those of the sliding field.
    """

    state: dict[str, float]
    mode: str
    type: str
    stable: bool | None  # None where it is not known
    admissible: bool
    escaping: bool  # lies on a repelling part of the threshold
    eigenvalues: Array
    measures: dict[str, float] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Cycle:
    """A periodic orbit: a 'standard-cycle', 'sliding-cycle', 'crossing-cycle' or 'impulsive-cycle'.

    The multipliers leave out the trivial one. Sliding makes one zero, and escaping one infinite.
    """

    kind: str
    word: str
    period: float
    multipliers: Array
    stable: bool | None  # None where it is not known
    escaping: bool  # its '0' segments lie on a repelling part of the threshold
    path: Path
    measures: dict[str, float] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class TangentPoint:
    """Where the field of `mode` touches a threshold of a planar model."""

    state: dict[str, float]
    mode: str
    visible: bool
    switch: str = ""


@dataclass(frozen=True, eq=False)
class ThresholdPart:
    """A 'sliding', 'escaping' or 'crossing' stretch of a threshold of a planar model.

    The two thresholds of a switch with hysteresis are of the kinds 'on' and 'off', and the
    surface of a reset is of the kind 'reset' or 'wall'.
    """

    kind: str
    x: Array  # (samples, 2)
    switch: str = ""


@dataclass(frozen=True, eq=False)
class Separatrix:
    """A branch of the stable or the unstable manifold of a saddle or pseudo-saddle."""

    stable: bool
    path: Path


@dataclass(frozen=True, eq=False)
class ModeField:
    """The field of one mode on the points of a `FieldGrid`."""

    mode: str
    rates: Array  # (rows, columns, 2)
    depth: Array  # (rows, columns), positive where the mode holds


@dataclass(frozen=True, eq=False)
class FieldGrid:
    """A planar model over its bounds, for flow lines and nullclines. NaN where undefined.

    With several switches or with hysteresis, `fields` has each mode that occurs. `below` and
    `above` then have all switches off and on, and `switch` is the first.
    """

    x: Array  # (columns,)
    y: Array  # (rows,)
    below: Array  # (rows, columns, 2)
    above: Array  # (rows, columns, 2)
    switch: Array  # (rows, columns), positive above the threshold
    fields: tuple[ModeField, ...] = ()


@dataclass(frozen=True, eq=False)
class Aperiodic:
    """An attractor that is no equilibrium or cycle: chaos, or a torus."""

    path: Path
    section: Array  # (points, states): once a forcing period, or else at the first state's peaks
    measures: dict[str, float] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Family:
    """A continuum of 'equilibria', or of 'closed-orbits' round a centre.

    The `edges` of closed orbits are the outermost, after the innermost if they form a ring. Those
    of equilibria are points along a line through them, or along several with a higher `dimension`.
    """

    kind: str
    word: str
    dimension: int
    low: dict[str, float]
    high: dict[str, float]
    reaches_bounds: bool
    edges: tuple[Path, ...]


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Portrait(Checked):
    """The invariant sets at `model.parameters`."""

    equilibria: tuple[Equilibrium, ...]
    cycles: tuple[Cycle, ...]
    tangent_points: tuple[TangentPoint, ...] = ()
    threshold: tuple[ThresholdPart, ...] = ()
    separatrices: tuple[Separatrix, ...] = ()
    aperiodic: tuple[Aperiodic, ...] = ()
    orbits: tuple[Path, ...] = ()  # a few orbits from scattered states
    grid: FieldGrid | None = None
    levels: dict[str, float] = field(default_factory=dict)  # as for an `Orbit`
    fixed_levels: tuple[Level, ...] = ()
    families: tuple[Family, ...] = ()
    trajectories: tuple[Path, ...] = ()  # those that the picture shows, with arrows

    def _headline(self) -> str:
        real = sum(point.admissible for point in self.equilibria)
        counts = [counted(real, "equilibrium", "equilibria"), counted(len(self.cycles), "cycle")]
        if self.aperiodic:
            counts.append(counted(len(self.aperiodic), "aperiodic attractor"))
        if self.families:
            counts.append(counted(len(self.families), "family", "families"))
        return f"Portrait: {', '.join(counts)}"

    def _summary(self) -> dict[str, Any]:
        equilibria = [
            vars(point) | {"eigenvalues": np.asarray(point.eigenvalues, complex)}
            for point in self.equilibria
        ]
        cycles = [
            picked(cycle, "kind", "word", "period", "stable", "escaping", "measures")
            | {"multipliers": np.asarray(cycle.multipliers, complex)}
            for cycle in self.cycles
        ]
        return {
            "equilibria": equilibria,
            "cycles": cycles,
            "tangent_points": [vars(point) for point in self.tangent_points],
            "aperiodic": len(self.aperiodic),
            "families": [
                picked(f, "kind", "word", "dimension", "low", "high", "reaches_bounds")
                for f in self.families
            ],
        }

    def _overview(self) -> list[Table]:
        cycles = field_columns(self.cycles, "kind", "word", "period")
        cycles.append(_stability_column(self.cycles))
        cycles += self._measure_columns(self.cycles)
        cycles.append(("multipliers", [spectrum_text(cycle.multipliers) for cycle in self.cycles]))
        tangents = self._point_columns(
            self.tangent_points, "mode", "visible", *["switch"] * (len(self.model.switches) > 1)
        )
        return [
            Table("equilibria", self._equilibrium_columns(True), "Equilibria"),
            Table("cycles", cycles, "Cycles"),
            *[Table("aperiodic", self._measure_columns(self.aperiodic), "Aperiodic attractors")]
            * bool(self.aperiodic and self.model.measures),
            *self._family_tables(),
            Table("tangent-points", tangents, "Tangent points"),
            Table("virtual", self._equilibrium_columns(False), "Virtual equilibria"),
        ]

    def _measure_columns(self, sets: Sequence[Equilibrium | Cycle | Aperiodic]) -> list[Column]:
        return key_columns([each.measures for each in sets], self.model.measures if sets else ())

    def _family_tables(self) -> list[Table]:
        columns = field_columns(self.families, "kind", "word")
        for name in self.model.states:
            columns.append((f"{name}_min", [family.low[name] for family in self.families]))
            columns.append((f"{name}_max", [family.high[name] for family in self.families]))
        return [Table("families", columns, "Families")] if self.families else []

    def _samples(self) -> list[Table]:
        states = self.model.states
        cycles = [path_columns(states, cycle.path) for cycle in self.cycles]
        separatrices = [path_columns(states, branch.path) for branch in self.separatrices]
        trajectories = [path_columns(states, path) for path in self.trajectories]
        sections = [state_columns(states, attractor.section) for attractor in self.aperiodic]
        return [
            *stacked("cycle-paths", "cycle", cycles),
            *stacked("separatrices", "separatrix", separatrices),
            *stacked("trajectories", "trajectory", trajectories),
            *stacked("sections", "attractor", sections),
            *stacked("family-edges", "family", [self._edge_columns(f) for f in self.families]),
        ]

    def _edge_columns(self, family: Family) -> list[Column]:
        parts = [path_columns(self.model.states, edge) for edge in family.edges]
        (table,) = stacked("", "edge", parts)
        return [("kind", np.full(len(table), family.kind)), *table.columns]

    def _equilibrium_columns(self, admissible: bool) -> list[Column]:
        points = [point for point in self.equilibria if point.admissible == admissible]
        spectra = ("eigenvalues", [spectrum_text(point.eigenvalues) for point in points])
        return [
            *self._point_columns(points, "mode", "type"),
            _stability_column(points),
            *self._measure_columns(points if admissible else ()),
            spectra,
        ]

    def _point_columns(self, points: Any, *names: str) -> list[Column]:
        states = key_columns([point.state for point in points], self.model.states)
        return [*states, *field_columns(points, *names)]


def _stability_column(sets: Sequence[Equilibrium | Cycle]) -> Column:
    return "stable", [NOT_KNOWN if each.stable is None else each.stable for each in sets]
