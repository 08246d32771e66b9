"""The result of `sweep`: what the orbit settles on at each point of a grid."""

import math
from collections.abc import Callable, Collection, Iterable, Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass, field, replace
from functools import cached_property
from os import PathLike
from typing import Any, NamedTuple, Protocol, Self

import numpy as np

from contfil.results.base import Array, Level, Result, counted, state_columns, state_dict
from contfil.results.grid import Box, boxes
from contfil.results.strict import picked
from contfil.results.table import Column, Table, field_columns, key_columns

IMPULSIVE = "impulsive-cycle"
DONE = "done"  # the kind of an orbit that has reached its horizon
KINDS = (
    "equilibrium",
    "pseudo-equilibrium",
    "standard-cycle",
    "sliding-cycle",
    "crossing-cycle",
    "aperiodic",
    "unbounded",
    "undecided",
    "failed",
    IMPULSIVE,
    DONE,
)
# Why a point is undecided or failed, with the words for `problems`.
REASONS = {
    "": "",
    "time": "had not settled at the time limit. Allow more time",
    "steps": "had not settled at the limit on steps. Allow more steps",
    "escaping": "met an escaping part of a threshold, where the future is not unique",
    "stalled": "failed where the field is undefined, singular or switches without end",
}
# The defaults. The steps are thousands of turns of a usual cycle, enough to tell chaos.
STEPS = 300_000
TOLERANCE = 1e-8
BLANK = -1  # the kind of a point that is not computed yet, and the attractor of one that has none
WORD_SEGMENTS = 32  # a word with more is stored as LONG_WORD
LONG_WORD = "long"
CARRY_AXIS = "carry"  # the last of a sweep that is carried both ways: -1 down, and 1 up
SCANNED_POINTS = 1 << 16  # read at a time
# A block is under a second of work, so a kill loses little, and even a small grid has enough of
# them to share among the cores.
LEAST_BLOCKS, LEAST_BLOCK, GREATEST_BLOCK = 32, 32, 4096


class Quantity(NamedTuple):
    dtype: str
    blank: Any
    meaning: str
    by_state: bool = False
    by_switch: bool = False  # it has an axis over the switches, where there are several
    by_return: bool = False  # that axis comes before the states'


QUANTITIES = {
    "kind": Quantity("i1", BLANK, "kind of attractor"),
    "reason": Quantity("i1", 0, "why the point is undecided or failed"),
    "attractor": Quantity("i4", BLANK, "number of the attractor"),
    "word": Quantity(f"S{WORD_SEGMENTS}", b"", "modes along the attractor"),
    "period": Quantity("f8", math.nan, "period of the cycle"),
    "switches": Quantity("f8", math.nan, "changes of mode and jumps in a period"),
    "above": Quantity("f8", math.nan, "share of time above the threshold", by_switch=True),
    "sliding": Quantity("f8", math.nan, "share of time on the threshold", by_switch=True),
    "low": Quantity("f8", math.nan, "least value on the attractor", by_state=True),
    "high": Quantity("f8", math.nan, "greatest value on the attractor", by_state=True),
    "mean": Quantity("f8", math.nan, "mean value on the attractor", by_state=True),
    "peak": Quantity("f8", math.nan, "greatest value since the start", by_state=True),
    "final": Quantity("f8", math.nan, "state at which the orbit stopped", by_state=True),
    "time": Quantity("f8", math.nan, "time at which the orbit stopped"),
    "lyapunov": Quantity("f8", math.nan, "largest Lyapunov exponent"),
}
OVER_HORIZON = ("kind", "reason", "attractor", "final", "time")  # all that such a sweep has
# Only a sweep that asks for these has them. In any other, a measure or an axis may take the name.
OF_RETURNS = {
    "returns": Quantity("f8", math.nan, "state on the section", by_state=True, by_return=True),
    "order": Quantity("i4", 0, "least number of returns that repeats"),
}
OF_CARRY = {"memory": Quantity("i8", 0, "a bit for each switch with hysteresis that ends on")}
MEASURE = Quantity("f8", math.nan, "measure of the attractor")  # any other column
# Columns that hold positions in a list of names.
CODES = {"kind": KINDS, "reason": tuple(REASONS)}


@dataclass(frozen=True)
class Attractor:
    """The points with one `attractor` number. The values after `points` are the first's."""

    kind: str
    word: str
    points: int
    period: float
    mean: dict[str, float]
    measures: dict[str, float] = field(default_factory=dict)


class _Counts(NamedTuple):
    kinds: Array  # points of each kind
    reasons: Array
    attractors: tuple[Attractor, ...]


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Sweep(Result):
    """Attractors on the grid of `axes`, each a parameter or a starting state.

    `sweep[name]` is an array over the grid for any name in `columns`, which include the model's
    measures. Those that describe each state, such as `sweep["mean"]`, have the states on one more
    axis. With several switches, so have "above" and "sliding" the switches. The columns of a large
    sweep stay in its file until they are asked for.

    With a `horizon` there are no attractors, and the measures are those of each orbit up to that
    time. `sweep["returns"]` is over the grid, the `returns` and the states.
    """

    axes: dict[str, Array]
    start: dict[str, float]  # of the states that have no axis
    until: float | None
    job: str  # a digest of all that decides the result
    levels: dict[str, float]  # as for an `Orbit`, where they are the same throughout
    fixed_levels: tuple[Level, ...] = ()
    horizon: float | None = None
    returns: int | None = None  # how many each point keeps
    section: dict[str, float] = field(default_factory=dict)  # of those; empty for the default one
    carry: str | None = None  # 'up', 'down' or 'both'
    columns: Mapping[str, Any] = field(default_factory=dict)  # as stored: see CODES

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(values) for values in self.axes.values())

    def __getitem__(self, name: str) -> Array:
        values = np.asarray(self.columns[name][...])
        if name in CODES:
            return np.array([*CODES[name], "pending"])[values]
        return values.astype(str) if values.dtype.kind == "S" else values

    @property
    def counts(self) -> dict[str, int]:
        """How many points there are of each kind."""
        counts = zip(KINDS, self._counts.kinds.tolist(), strict=True)
        absent = [DONE, *[IMPULSIVE] * (not self.model.resets)]
        if self.horizon is not None:
            absent = [kind for kind in KINDS if kind not in (DONE, "undecided", "failed")]
        return {kind: count for kind, count in counts if kind not in absent}

    @property
    def attractors(self) -> tuple[Attractor, ...]:
        """What the numbers in `sweep["attractor"]` stand for."""
        return self._counts.attractors

    @cached_property
    def _counts(self) -> _Counts:
        kinds, reasons = np.zeros(len(KINDS), int), np.zeros(len(REASONS), int)
        found: dict[int, Attractor] = {}
        for box in boxes(self.shape, SCANNED_POINTS):
            kind, reason = self.columns["kind"][box], self.columns["reason"][box]
            kinds += np.bincount(kind[kind != BLANK], minlength=len(KINDS))
            reasons += np.bincount(reason[kind != BLANK], minlength=len(REASONS))
            numbers = np.unique(self.columns["attractor"][box], True, return_counts=True)
            for number, first, points in zip(*(part.tolist() for part in numbers), strict=True):
                if number != BLANK:
                    offsets = np.unravel_index(first, kind.shape)
                    index = tuple(s.start + int(i) for s, i in zip(box, offsets, strict=True))
                    known = found.get(number) or self._attractor_at(index)
                    found[number] = replace(known, points=known.points + points)
        return _Counts(kinds, reasons, tuple(found[number] for number in sorted(found)))

    def _attractor_at(self, index: tuple[int, ...]) -> Attractor:
        kind, word, period, mean = (
            self.columns[name][index] for name in ("kind", "word", "period", "mean")
        )
        means = state_dict(self.model.states, mean)
        measures = {name: float(self.columns[name][index]) for name in self._measures}
        return Attractor(KINDS[kind], word.decode(), 0, float(period), means, measures)

    @property
    def _measures(self) -> list[str]:
        return [name for name in self.columns if name not in self._quantities]

    @property
    def _quantities(self) -> dict[str, Quantity]:
        remembers = bool(self.carry and self.model.hysteresis)
        return own_quantities(self.horizon is not None, bool(self.returns), remembers)

    def _quantity(self, name: str) -> Quantity:
        return self._quantities.get(name, MEASURE)

    def _audited(self) -> Self:
        """A copy whose `problems` say which points have no answer, and why."""
        total, (kinds, reasons, _) = math.prod(self.shape), self._counts
        problems = [
            f"{count} of {counted(total, 'point')} {words}."
            for count, words in zip(reasons.tolist(), REASONS.values(), strict=True)
            if count and words
        ]
        if self.model.resets and reasons[-1]:
            problems[-1] += " So do orbits behind a wall, and resets that act without end."
        numbered = sum(attractor.points for attractor in self.attractors) + kinds[KINDS.index(DONE)]
        if numbered + reasons[1:].sum() < total:
            problems.append(
                f"the sweep stopped after {kinds.sum()} of {counted(total, 'point')}. "
                "Run it again to resume."
            )
        return self._with(problems=tuple(problems))

    def _with(self, **changes: Any) -> Self:
        """A copy that holds the same values, and so need not count them again."""
        changed = replace(self, **changes)
        vars(changed)["_counts"] = self._counts
        return changed

    def _kept_in(
        self,
        path: str | PathLike[str],
        names: Collection[str],
        overwrite: bool,
        extends: Callable[["Sweep"], bool],
    ) -> AbstractContextManager["Store"]:
        """A file for the columns `names`: blank, or filled as far as an earlier run got."""
        from contfil.storage.sweep import file_store

        return file_store(self, path, names, overwrite, extends)

    def _column_shape(self, name: str) -> tuple[int, ...]:
        return self.shape + self._layout.shape(self._quantity(name))

    def _column_dtype(self, name: str) -> np.dtype[Any]:
        return self._layout.dtype(self._quantity(name))

    @property
    def _layout(self) -> "PointLayout":
        model = self.model
        return PointLayout(len(model.states), len(model.switches), model.resets, self.returns or 0)

    def _headline(self) -> str:
        grid = " and ".join(
            f"{counted(len(values), 'value')} of {name} from {values[0]:g} to {values[-1]:g}"
            for name, values in self.axes.items()
            if name != CARRY_AXIS or self.carry != "both"
        )
        parts = [f"Sweep over {grid}"]
        parts += [f"up to t = {self.horizon:g}"] if self.horizon else []
        parts += [f"carried {self.carry.replace('both', 'both ways')}"] if self.carry else []
        parts += [f"with {counted(self.returns, 'return')} each"] if self.returns else []
        return ", ".join(parts)

    def _summary(self) -> dict[str, Any]:
        asked = picked(self, "horizon", "returns", "section", "carry")
        return {
            "vary": {name: [axis[0], axis[-1], len(axis)] for name, axis in self.axes.items()},
            "start": self.start,
            "counts": self.counts,
            "attractors": [vars(attractor) for attractor in self.attractors],
            **{key: value for key, value in asked.items() if value},
        }

    def _overview(self) -> list[Table]:
        counts = {kind: count for kind, count in self.counts.items() if count}
        attractors = [
            ("attractor", range(len(self.attractors))),
            *field_columns(self.attractors, "kind", "word", "points"),
        ]
        if set(self.axes) <= set(self.model.states):  # or else these change from point to point
            means = key_columns([found.mean for found in self.attractors], self.model.states)
            attractors += field_columns(self.attractors, "period")
            attractors += [(f"{name}_mean", values) for name, values in means]
            attractors += key_columns([found.measures for found in self.attractors], self._measures)
        return [
            Table("counts", [("kind", list(counts)), ("points", list(counts.values()))], "Kinds"),
            Table("attractors", attractors, "Attractors"),
        ][: 2 if self.horizon is None else 1] + self._outcome_tables()

    def _outcome_tables(self) -> list[Table]:
        """The range of each measure over a horizon."""
        if self.horizon is None or not (names := self._measures):
            return []
        ends = np.full((2, len(names)), np.nan)
        for box in boxes(self.shape, SCANNED_POINTS):
            values = np.array([self.columns[name][box].ravel() for name in names])
            both = np.column_stack([values, ends.T])
            ends = np.array([np.fmin.reduce(both, axis=1), np.fmax.reduce(both, axis=1)])
        columns = [("measure", names), ("least", ends[0]), ("greatest", ends[1])]
        return [Table("measures", columns, "Measures")]

    def _samples(self) -> list[Table]:
        grid = np.meshgrid(*self.axes.values(), indexing="ij")
        columns = [(name, values.ravel()) for name, values in zip(self.axes, grid, strict=True)]
        tables = self._return_tables(columns)
        for name in self.columns:
            parts = self.model.states if self._quantity(name).by_state else self.model.switches
            if self._quantity(name).by_return:
                continue
            if self._column_shape(name) != self.shape:
                columns += state_columns(parts, self[name].reshape(-1, len(parts)), f"_{name}")
            else:
                columns.append((name, self[name].ravel()))
        return [Table("points", columns), *tables]

    def _return_tables(self, grid: list[Column]) -> list[Table]:
        if not self.returns:
            return []
        x = self["returns"].reshape(-1, len(self.model.states))
        (rows,) = np.nonzero(~np.isnan(x[:, 0]))
        point, number = np.divmod(rows, self.returns)
        columns = [*((name, values[point]) for name, values in grid), ("return", number)]
        return [Table("returns", columns + state_columns(self.model.states, x[rows]))]


class Store(Protocol):
    """Where a running sweep puts its columns: in memory, or in a file."""

    @property
    def columns(self) -> Mapping[str, Any]: ...
    def write(self, box: Box, values: Mapping[str, Array]) -> None: ...
    def result(self) -> Sweep: ...


class PointLayout(NamedTuple):
    """What decides the shape and the type of one point's value in a column."""

    states: int
    switches: int
    resets: Collection[str]
    returns: int

    def shape(self, quantity: Quantity) -> tuple[int, ...]:
        if quantity.by_state:
            return (*[self.returns] * quantity.by_return, self.states)
        return (self.switches,) if quantity.by_switch and self.switches > 1 else ()

    def dtype(self, quantity: Quantity) -> np.dtype[Any]:
        if quantity is QUANTITIES["word"]:
            return word_dtype(self.switches, self.resets)
        return np.dtype(quantity.dtype)

    def bytes(self, quantities: Iterable[Quantity]) -> int:
        return sum(self.dtype(each).itemsize * math.prod(self.shape(each)) for each in quantities)


def own_quantities(horizon: bool, returns: bool, remembers: bool) -> dict[str, Quantity]:
    """The columns that a sweep may have, beside its measures."""
    if horizon:
        return {name: QUANTITIES[name] for name in OVER_HORIZON}
    return QUANTITIES | (OF_RETURNS if returns else {}) | (OF_CARRY if remembers else {})


def word_dtype(switches: int, resets: Collection[str]) -> np.dtype[Any]:
    if resets:
        longest = max(len(reset.encode()) for reset in resets)
        return np.dtype(f"S{WORD_SEGMENTS * (switches + longest + 3)}")
    return np.dtype(f"S{WORD_SEGMENTS * (switches + 1 if switches > 1 else 1)}")


def block_points(shape: tuple[int, ...]) -> int:
    """The points that are computed, and stored, as one block."""
    return min(max(math.prod(shape) // LEAST_BLOCKS, LEAST_BLOCK), GREATEST_BLOCK)
