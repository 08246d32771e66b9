"""The result of `diagram`: branches and bifurcations in one parameter."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from contfil.results.base import Array, Description, counted, state_columns
from contfil.results.checks import Checked
from contfil.results.portrait import NOT_KNOWN, Portrait
from contfil.results.regimes import Regime, regime_table, regimes_of
from contfil.results.strict import picked
from contfil.results.table import Column, Estimate, Table, field_columns, key_columns, stacked

SLOPE_ERROR = 1e-6  # relative


@dataclass(frozen=True, eq=False)
class Bifurcation:
    """A located bifurcation. It is not `admissible` where it befalls a virtual equilibrium.

    `state` is where it happens: the equilibrium, or the cycle's point of contact. `summary` says
    in words what changes, and `details` holds the same by key (see docs/bifurcations.md).
    `switch` names the switch that takes part, if one does. `error` estimates the absolute error of
    its value. `sensitivity` has the slope of that value in each other parameter, if asked for.
    """

    kind: str
    parameters: dict[str, float]
    state: dict[str, float]
    period: float | None
    admissible: bool
    summary: str
    details: dict[str, str | float]
    switch: str | None = None
    error: float | None = None
    sensitivity: dict[str, float] | None = None


@dataclass(frozen=True, eq=False)
class Branch:
    """A curve of one kind of set, point by point. A cycle keeps its word along its branch.

    `kind` is 'equilibrium', 'pseudo-equilibrium', 'tangent-point', 'standard-cycle',
    'sliding-cycle', 'crossing-cycle' or 'impulsive-cycle'. Each of `ends` is 'range', 'bounds',
    'closed', 'canard', 'chatter', 'virtual', 'threshold', the kind of a bifurcation, 'intersection'
    for a tangent point that reaches another threshold, or 'failure' or 'interrupted'.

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
    orbit_mode: Array  # (points, samples), or (points, samples, switches) with several switches
    switch: str | None = None  # of a tangent point
    stability_known: Array | None = None  # (points,) where it is not, `stable` is False
    control: Array | None = None  # (points, switches) the share of time for which each is on
    measures: dict[str, Array] = field(default_factory=dict)  # (points,) each


@dataclass(frozen=True, eq=False)
class Threshold:
    """A threshold against the parameter, as a level of the state `state`.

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
    speed_above: Array  # (rows, columns) NaN, as is `speed_below`, for hysteresis
    switch: str = ""


@dataclass(frozen=True, eq=False)
class AperiodicBand:
    """An interval in which an attractor is no cycle, with points sampled from its orbits."""

    interval: tuple[float, float]
    parameter: Array  # (points,)
    x: Array  # (points, states)
    # The measures of each orbit that was sampled, beside its parameter's value under that name.
    measures: dict[str, Array] = field(default_factory=dict)
    # The least and the greatest values along the orbit that each point is from.
    low: Array | None = None  # (points, states)
    high: Array | None = None


@dataclass(frozen=True, eq=False)
class FamilyBand:
    """A `Family` against the parameter: the least and greatest values of all its members."""

    kind: str
    word: str
    parameter: Array  # (points,)
    low: Array  # (points, states)
    high: Array


@dataclass(frozen=True, eq=False)
class Doubt:
    """An interval over which the diagram may not tell all, and why (see docs/bifurcations.md)."""

    kind: str
    interval: tuple[float, float]
    text: str


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Diagram(Checked):
    """All branches and bifurcations while `parameter` runs through `range`.

    Bifurcations and portraits are in rising order of the parameter. There is at least one
    portrait between any two admissible bifurcations, but for those of intricate cycles.
    """

    parameter: str
    range: tuple[float, float]
    bifurcations: tuple[Bifurcation, ...]
    branches: tuple[Branch, ...]
    portraits: tuple[Portrait, ...] = ()
    aperiodic: tuple[AperiodicBand, ...] = ()
    threshold: Threshold | None = None
    further_thresholds: tuple[Threshold, ...] = ()
    families: tuple[FamilyBand, ...] = ()
    doubts: tuple[Doubt, ...] = ()

    @cached_property
    def regimes(self) -> tuple[Regime, ...]:
        """The intervals in which the attractors stay the same. They cover the range."""
        return regimes_of(self)

    def _regime_table(self) -> Table:
        return regime_table(self.regimes, self.model)

    def _slope_size(self, point: Bifurcation, name: str) -> float:
        """Its own, or a tenth of the range over the other parameter's value."""
        usual = (self.range[1] - self.range[0]) / (abs(self.model.parameters[name]) or 1.0)
        return max(usual / 10, abs((point.sensitivity or {})[name]))

    def _sensitivity_tables(self) -> list[Table]:
        points = [point for point in self.bifurcations if point.sensitivity]
        columns = [
            *key_columns([point.parameters for point in points], [self.parameter]),
            *field_columns(points, "kind"),
        ]
        slopes = [
            {
                name: Estimate(slope, SLOPE_ERROR * self._slope_size(point, name))
                for name, slope in (point.sensitivity or {}).items()
            }
            for point in points
        ]
        columns += key_columns(slopes, slopes[0] if slopes else ())
        return [
            Table("sensitivity", columns, f"Slopes of {self.parameter} in the other parameters")
        ] * bool(points)

    def _headline(self) -> str:
        count = counted(sum(point.admissible for point in self.bifurcations), "bifurcation")
        low, high = self.range
        return f"Diagram in {self.parameter} from {low:g} to {high:g}: {count}"

    def _summary(self) -> dict[str, Any]:
        branches = [
            picked(branch, "kind", "word", "ends") | {"range": _extent(branch.parameter)}
            for branch in self.branches
        ]
        return {
            "vary": {self.parameter: self.range},
            "bifurcations": [bifurcation_summary(point) for point in self.bifurcations],
            "branches": branches,
            "aperiodic": [band.interval for band in self.aperiodic],
            "families": [
                picked(f, "kind", "word") | {"range": _extent(f.parameter)} for f in self.families
            ],
            "regimes": [
                {"range": regime.range, "attractors": [vars(each) for each in regime.attractors]}
                for regime in self.regimes
            ],
            "doubts": [vars(doubt) for doubt in self.doubts],
        }

    def _overview(self) -> list[Table]:
        real = [point for point in self.bifurcations if point.admissible]
        virtual = [point for point in self.bifurcations if not point.admissible]
        names, model = [self.parameter], self.model
        bands = [("from", [band.interval[0] for band in self.aperiodic])]
        bands.append(("to", [band.interval[1] for band in self.aperiodic]))
        return [
            Table("bifurcations", bifurcation_columns(real, names, model), "Bifurcations"),
            self._regime_table(),
            *self._sensitivity_tables(),
            *self._family_tables(),
            Table("aperiodic", bands, "Intervals with an aperiodic attractor"),
            Table(
                "virtual",
                bifurcation_columns(virtual, names, model),
                "Changes of virtual equilibria, which no orbit sees",
            ),
        ]

    def _family_tables(self) -> list[Table]:
        ends = [_extent(family.parameter) for family in self.families]
        columns = [
            *field_columns(self.families, "kind", "word"),
            *zip(("from", "to"), zip(*ends, strict=True), strict=False),
        ]
        return [Table("families", columns, "Families")] if ends else []

    def _samples(self) -> list[Table]:
        bands = [
            [(self.parameter, band.parameter), *state_columns(self.model.states, band.x)]
            for band in self.aperiodic
        ]
        families = [
            [
                ("kind", np.full(len(band.parameter), band.kind)),
                ("word", np.full(len(band.parameter), band.word)),
                (self.parameter, band.parameter),
                *state_columns(self.model.states, band.low, "_min"),
                *state_columns(self.model.states, band.high, "_max"),
            ]
            for band in self.families
        ]
        errors = key_columns([point.parameters for point in self.bifurcations], [self.parameter])
        errors += field_columns(self.bifurcations, "kind", "error")
        doubts = [
            *field_columns(self.doubts, "kind"),
            ("from", [doubt.interval[0] for doubt in self.doubts]),
            ("to", [doubt.interval[1] for doubt in self.doubts]),
            *field_columns(self.doubts, "text"),
        ]
        return [
            *stacked("branches", "branch", [self._branch_columns(b) for b in self.branches]),
            *stacked("aperiodic-points", "interval", bands),
            *stacked("family-points", "family", families),
            *[Table("errors", errors)] * any(point.error for point in self.bifurcations),
            *([Table("doubts", doubts)] if self.doubts else []),
        ]

    def _branch_columns(self, branch: Branch) -> list[Column]:
        count = len(branch.parameter)
        kinds = np.array([*(point.kind for point in self.bifurcations), ""])
        stable, unknown = branch.stable, unknown_stability(branch)
        if unknown.any():
            stable = np.where(unknown, NOT_KNOWN, stable.astype(object))
        return [
            ("kind", np.full(count, branch.kind)),
            ("word", np.full(count, branch.word)),
            (self.parameter, branch.parameter),
            *state_columns(self.model.states, branch.low, "_min"),
            *state_columns(self.model.states, branch.high, "_max"),
            ("period", branch.period),
            ("stable", stable),
            *picked(branch, "admissible", "escaping").items(),
            ("bifurcation", kinds[branch.bifurcation]),
            *self._spectrum_columns(branch.spectrum),
            *self._control_columns(branch),
            *(
                (name, branch.measures.get(name, np.full(count, np.nan)))
                for name in self.model.measures
            ),
        ]

    def _control_columns(self, branch: Branch) -> list[Column]:
        blank = np.full((len(branch.parameter), len(self.model.switches)), np.nan)
        shares = blank if branch.control is None else branch.control
        return state_columns(self.model.switches, shares, "_share")

    def _spectrum_columns(self, spectrum: Array) -> list[Column]:
        """As many columns on each branch, blank where its spectrum is shorter."""
        widest = max(branch.spectrum.shape[1] for branch in self.branches)
        padded = np.full((len(spectrum), widest), complex(np.nan, np.nan))
        padded[:, : spectrum.shape[1]] = spectrum
        return [
            (f"spectrum{number}_{name}", part)
            for number, values in enumerate(padded.T, 1)
            for name, part in (("re", values.real), ("im", values.imag))
        ]


def unknown_stability(branch: Branch) -> Array:
    """The points that should have a verdict on their stability, and have none."""
    if branch.stability_known is None or branch.kind == "tangent-point":
        return np.zeros(len(branch.parameter), bool)
    return ~branch.stability_known & (branch.bifurcation < 0)


def bifurcation_summary(point: Bifurcation) -> dict[str, Any]:
    return {k: v for k, v in vars(point).items() if k != "sensitivity" or v is not None}


def bifurcation_columns(
    points: Sequence[Bifurcation], parameters: Iterable[str], model: Description
) -> list[Column]:
    return [
        *(
            (name, [Estimate(point.parameters[name], point.error) for point in points])
            for name in parameters
        ),
        *field_columns(points, "kind", *["switch"] * (len(model.switches + model.resets) > 1)),
        *key_columns([point.state for point in points], model.states),
        *field_columns(points, "period", "summary"),
    ]


def _extent(values: Array) -> tuple[float, float]:
    return float(values.min()), float(values.max())
