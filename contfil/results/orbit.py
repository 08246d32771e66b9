"""The result of `simulate`."""

from dataclasses import dataclass

from contfil.results.base import Path, Result


@dataclass(frozen=True)
class Segment:
    """A stretch of time in one mode: '-', '+' or '0'."""

    mode: str
    start: float
    end: float


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Orbit(Result):
    """One orbit. `time` and `state` are where it ended.

    `status` is 'done'; 'two-fold' where ever faster switching ends in a point; 'escaping' where
    the future is not unique and no side was chosen; or 'blow-up', 'undefined', 'stalled' or
    'interrupted' where it stopped early.
    """

    time: float
    state: dict[str, float]
    status: str
    segments: tuple[Segment, ...]
    path: Path
    levels: dict[str, float]  # the threshold, where it is a fixed level of one state
