"""What every result has: the model's description, a status, and ways to save and draw it."""

import warnings
from dataclasses import dataclass, field
from html import escape
from os import PathLike, fspath
from typing import Any

import numpy as np
from numpy.typing import NDArray

from contfil.results.modes import spell_samples
from contfil.results.strict import picked, strict_json
from contfil.results.table import Column, Table
from contfil.version import __version__

Array = NDArray[Any]
OTHER_ENDINGS = (".png", ".pdf", ".svg", ".eps", ".tiff", ".jpg", ".csv", ".json", ".html", ".tex")


@dataclass(frozen=True)
class Label:
    """What figures and LaTeX tables call a quantity. With `math`, $...$ holds a formula."""

    name: str
    text: str = ""
    unit: str = ""
    math: bool = False

    def __str__(self) -> str:
        return (self.text or self.name) + (f" ({self.unit})" if self.unit else "")


@dataclass(frozen=True, eq=False)
class Description:
    """The model that a result belongs to."""

    title: str
    states: tuple[str, ...]
    parameters: dict[str, float]
    bounds: dict[str, tuple[float, float]]
    source: str  # the text of the model's file; empty for a model from functions
    switched: bool
    forced: bool
    forcing_period: float = np.nan  # at `parameters`
    switches: tuple[str, ...] = ()  # their names, in the order of a mode's letters
    hysteresis: tuple[str, ...] = ()  # the names of those that have it
    populations: tuple[str, ...] = ()  # the states that keep their sign
    resets: tuple[str, ...] = ()  # their names, with those of the pulses
    walls: tuple[str, ...] = ()  # the names of those that are impacts
    measures: dict[str, str] = field(default_factory=dict)  # the formula of each
    labels: tuple[Label, ...] = ()
    delays: dict[str, float] = field(default_factory=dict)  # at `parameters`, by their formulas

    def label(self, name: str) -> Label:
        return next((label for label in self.labels if label.name == name), Label(name))


@dataclass(frozen=True)
class Level:
    """A threshold that is a fixed value of one state. A switch with hysteresis has two."""

    switch: str
    state: str
    value: float


@dataclass(frozen=True, eq=False)
class Path:
    """Samples of an orbit. `mode[i]` holds from sample i to sample i + 1.

    Two samples with the same time are the two ends of a jump.
    """

    t: Array  # (samples,)
    x: Array  # (samples, states)
    mode: Array  # (samples,), or (samples, switches) with several switches


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Result:
    """`problems` says what is unfinished and why; `notes` are remarks on a finished result."""

    model: Description
    tolerances: dict[str, float] = field(default_factory=dict)
    problems: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    version: str = __version__

    @property
    def complete(self) -> bool:
        return not self.problems

    def save(self, path: str | PathLike[str]) -> None:
        """Write the result to an HDF5 file, which `contfil.read` loads."""
        from contfil.storage import write

        if fspath(path).lower().endswith(OTHER_ENDINGS):
            warnings.warn(
                f"{fspath(path)} is written as HDF5, whatever its ending. For a picture use "
                "plot().figure.savefig, and for tables use tables().",
                stacklevel=2,
            )
        write(self, path)

    def plot(self, ax: Any = None, **options: Any) -> Any:
        """Draw the result with Matplotlib, and return the axes."""
        from contfil.plots import plot

        return plot(self, ax, **options)

    def summary(self) -> dict[str, Any]:
        """What the command line prints with `--json`."""
        return strict_json(
            {
                "kind": self._kind,
                **picked(self.model, "title", "parameters"),
                **picked(self, "complete", "problems", "notes", "version"),
                **self._summary(),
            }
        )

    def tables(self) -> dict[str, Any]:
        """The tables of `contfil export` as pandas data frames, by name."""
        try:
            from pandas import DataFrame
        except ImportError as error:
            raise ImportError("Tables need pandas: pip install pandas") from error
        tables = [*self._overview(), *self._samples()]
        return {table.name: DataFrame(table.as_dict()) for table in tables}

    @property
    def _kind(self) -> str:
        return type(self).__name__.lower()

    def _headline(self) -> str:
        """One line on what was computed, without the title."""
        raise NotImplementedError

    def _summary(self) -> dict[str, Any]:
        """The keys of `summary` that are this kind's own. Arrays and NaN may stand in them."""
        raise NotImplementedError

    def _overview(self) -> list[Table]:
        """The short tables that people read."""
        raise NotImplementedError

    def _samples(self) -> list[Table]:
        """The long tables, point by point, that are only exported."""
        raise NotImplementedError

    def _checked(self) -> str:
        """One line on what `complete` rests on, for the result of a search."""
        return ""

    def _remarks(self) -> list[str]:
        notes = [*filter(None, [self._checked()]), *(f"Note: {note}" for note in self.notes)]
        return notes + [f"Unfinished: {problem}" for problem in self.problems]

    def __repr__(self) -> str:
        heading = f"{self.model.title}\n{self._headline()}".strip()
        tables = [table.text() for table in self._overview() if len(table)]
        return "\n\n".join([heading, *tables, *self._remarks()])

    def _repr_html_(self) -> str:
        heading = f"<p><b>{escape(self.model.title)}</b><br>{escape(self._headline())}</p>"
        tables = [table.html() for table in self._overview() if len(table)]
        remarks = [f"<p>{escape(remark)}</p>" for remark in self._remarks()]
        # The classes keep notebooks from reading dollar signs in a title as mathematics.
        body = "".join([heading, *tables, *remarks])
        return f'<div class="tex2jax_ignore mathjax_ignore">{body}</div>'


def state_dict(states: tuple[str, ...], x: Array) -> dict[str, float]:
    return dict(zip(states, np.asarray(x, float).tolist(), strict=False))


def state_columns(states: tuple[str, ...], x: Array, suffix: str = "") -> list[Column]:
    return [(name + suffix, x[:, index]) for index, name in enumerate(states)]


def path_columns(states: tuple[str, ...], path: Path) -> list[Column]:
    return [("t", path.t), *state_columns(states, path.x), ("mode", spell_samples(path.mode))]


def counted(count: int, noun: str, plural: str = "") -> str:
    return f"{count} {noun if count == 1 else plural or noun + 's'}"
