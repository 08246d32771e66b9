"""The result of `simulate`."""

from dataclasses import dataclass, field
from typing import Any

from contfil.errors import suggest
from contfil.results.base import Array, Level, Path, Result, counted, path_columns, state_columns
from contfil.results.strict import picked
from contfil.results.table import Table, field_columns, key_columns


@dataclass(frozen=True)
class Segment:
    """A stretch of time in one mode, which has a letter '-', '+' or '0' for each switch."""

    mode: str
    start: float
    end: float


@dataclass(frozen=True)
class Jump:
    """What one reset did."""

    reset: str
    time: float
    before: dict[str, float]
    after: dict[str, float]


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Orbit(Result):
    """One orbit. `time` and `state` are where it ended.

    `status` is 'done'; 'two-fold' where ever faster switching ends in a point; 'escaping' where
    the future is not unique and no side was chosen; or 'blow-up', 'undefined', 'stalled',
    'endless', 'behind-wall' or 'interrupted' where it stopped early. Its `measures` are then NaN.

    `orbit[name]` gives 't', a state, a definition or a switch's weight along the `path`.
    """

    time: float
    state: dict[str, float]
    status: str
    segments: tuple[Segment, ...]
    path: Path
    levels: dict[str, float]  # a lone threshold, where it is a fixed level of one state
    fixed_levels: tuple[Level, ...] = ()  # every threshold that is one
    jumps: tuple[Jump, ...] = ()
    series: dict[str, Array] = field(default_factory=dict)  # further quantities along the path
    quantities: dict[str, Array] = field(default_factory=dict)  # the weights and the definitions
    measures: dict[str, float] = field(default_factory=dict)  # from the start to the end
    samples: dict[str, Array] = field(default_factory=dict)  # 't' and each state, where asked for

    def __getitem__(self, name: str) -> Array:
        if name not in self._named:
            hint = suggest(str(name), self._named)
            raise KeyError(f"the orbit has no state, definition or switch {name!r}. {hint}")
        return self._named[name]

    @property
    def _named(self) -> dict[str, Array]:
        states = dict(state_columns(self.model.states, self.path.x))
        return {"t": self.path.t} | self.quantities | self.series | states

    def _headline(self) -> str:
        return f"Orbit until t = {self.time:g}: {counted(len(self.segments), 'segment')}"

    def _summary(self) -> dict[str, Any]:
        segments = [vars(segment) for segment in self.segments]
        jumps = {"jumps": [vars(jump) for jump in self.jumps]} if self.model.resets else {}
        asked = picked(self, "measures", *["samples"] * bool(self.samples))
        return {**picked(self, "time", "state", "status"), "segments": segments, **jumps, **asked}

    def _overview(self) -> list[Table]:
        end = [("t", [self.time]), *key_columns([self.state], self.state)]
        measures = key_columns([self.measures], self.measures)
        return [
            Table("segments", field_columns(self.segments, "mode", "start", "end"), "Segments"),
            *self._jump_tables(),
            Table("end", [*end, ("status", [self.status])], "End"),
            *[Table("samples", list(self.samples.items()), "Samples")] * bool(self.samples),
            *[Table("measures", measures, "Measures")] * bool(measures),
        ]

    def _jump_tables(self) -> list[Table]:
        columns = field_columns(self.jumps, "reset", "time")
        for side in ("before", "after"):
            states = key_columns([getattr(jump, side) for jump in self.jumps], self.model.states)
            columns += [(f"{name}_{side}", values) for name, values in states]
        return [Table("jumps", columns, "Jumps")] if self.model.resets else []

    def _samples(self) -> list[Table]:
        return [Table("path", [*path_columns(self.model.states, self.path), *self.series.items()])]
