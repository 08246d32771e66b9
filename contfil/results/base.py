"""What every result has: the model's description, a status, and ways to save and draw it."""

from dataclasses import dataclass, field
from os import PathLike
from typing import Any

import numpy as np
from numpy.typing import NDArray

from contfil.version import __version__

Array = NDArray[Any]

# The letter of each mode in a word. Arrays of modes hold the numbers.
LETTERS = {-1: "-", 0: "0", 1: "+"}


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


@dataclass(frozen=True, eq=False)
class Path:
    """Samples of an orbit. `mode[i]` holds from sample i to sample i + 1."""

    t: Array  # (samples,)
    x: Array  # (samples, states)
    mode: Array  # (samples,)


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

        write(self, path)

    def plot(self, ax: Any = None, **options: Any) -> Any:
        """Draw the result with Matplotlib, and return the axes."""
        from contfil.plots import plot

        return plot(self, ax, **options)


def state_dict(states: tuple[str, ...], x: Array) -> dict[str, float]:
    return dict(zip(states, np.asarray(x, float).tolist(), strict=False))
