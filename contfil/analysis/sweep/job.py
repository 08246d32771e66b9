"""A sweep's definition: checked, digested, and turned into starting rows for any box."""

import math
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from hashlib import sha256
from typing import Any

import numpy as np

from contfil.analysis.sweep.measures import Measures
from contfil.analysis.sweep.program import program_text
from contfil.errors import InputError, suggest
from contfil.flow.batch.field import forcing_period
from contfil.flow.batch.orbits import Settings, start_names, unpack_starts
from contfil.flow.delays.past import before_start
from contfil.flow.steppers import EXPLICIT
from contfil.flow.steppers.base import Stepper
from contfil.model.equations import Equations
from contfil.model.model import Model, check_number, check_range
from contfil.model.runtime import processor, running_on
from contfil.model.start_rule import StartRule
from contfil.results.base import Array
from contfil.results.grid import Box, extent
from contfil.version import __version__

# Below the first, rounding hides whether an orbit has settled. Above the second, a return counts
# as closed before it counts as near.
LEAST_TOLERANCE, GREATEST_TOLERANCE = 1e-12, 1e-6
MOST_AXES = 30  # HDF5 allows 32, and one is the states'
LONGEST_TIME = 1e100  # steps at an exact equilibrium grow without end


@dataclass(frozen=True, eq=False)
class Job:
    equations: Equations
    axes: dict[str, Array]
    fixed: dict[str, float]  # the start and the parameters, where they have no axis
    bounds: dict[str, tuple[float, float]]
    until: float | None
    steps: int
    tolerance: float
    lyapunov: bool
    populations: tuple[str, ...] = ()  # the states that keep their sign
    stepper: Stepper = EXPLICIT
    measures: Measures = field(default_factory=Measures)
    start_rule: StartRule | None = None
    horizon: float | None = None
    returns: int = 0
    section: dict[str, float] = field(default_factory=dict)
    carry: str = ""

    def rows(self, box: Box) -> Array:
        """The time and then the `start_names` of each orbit. Hysteresis starts off by default."""
        parts = [axis[part] for axis, part in zip(self.axes.values(), box, strict=True)]
        grid = dict(zip(self.axes, np.meshgrid(*parts, indexing="ij", sparse=True), strict=True))
        return self.rows_at(grid, extent(box))

    def rows_at(self, values: Mapping[str, Array], shape: tuple[int, ...]) -> Array:
        """The same for any `values` of the axes."""
        names = start_names(self.equations)
        rows = np.zeros((*shape, 1 + len(names)))
        for column, name in enumerate(names, start=1):
            rows[..., column] = values[name] if name in values else self.fixed.get(name, 0.0)
        rows = rows.reshape(-1, 1 + len(names))
        if self.start_rule is not None:
            starts = unpack_starts(self.equations, rows.T.copy())
            for column, own in enumerate(self.start_rule.on_arrays([*starts.x], [*starts.p]), 1):
                rows[:, column] = own
        return rows

    def periods(self, rows: Array) -> Array:
        """Of the forcing, or zeros."""
        if self.equations.period is None:
            return np.zeros(len(rows))
        with running_on(processor()):
            return np.asarray(
                forcing_period(self.equations, unpack_starts(self.equations, rows.T).p)
            )

    def digest(self) -> str:
        """The same for two jobs only where they give the same result."""
        numbers = (self.fixed, self.bounds, self.until, self.steps, self.tolerance, self.lyapunov)
        shape = {name: len(axis) for name, axis in self.axes.items()}
        digest = sha256(repr((__version__, _program(self.equations), shape, numbers)).encode())
        if self.stepper != EXPLICIT:
            digest.update(repr(self.stepper).encode())
        if self.measures.by_name:
            digest.update(self.measures.definition().encode())
        if self.start_rule is not None:
            digest.update(repr(self.start_rule.programs).encode())
        if any(asked := (self.horizon, self.returns, self.section, self.carry)):
            digest.update(repr(asked).encode())
        if delays := self.equations.delays:  # a function has no text, so its values stand for it
            start = unpack_starts(
                self.equations, self.rows(tuple(slice(0, 1) for _ in self.axes))[0]
            )
            p, x = np.asarray(start.p), np.asarray(start.x)
            past = before_start(delays, p, x, np.ones(len(x)), self.tolerance)
            digest.update(repr((delays.lags, past.values.tolist())).encode() + past.table.tobytes())
        for axis in self.axes.values():
            digest.update(axis.tobytes())
        return digest.hexdigest()


def settings(
    bounds: Mapping[str, tuple[float, float]],
    tolerance: float,
    until: float | None,
    steps: float,
    settles: bool = True,
    populations: Sequence[str] = (),
) -> Settings:
    low, high = np.array(list(bounds.values()), float).T[:, :, None]
    numbers: Any = np.array([tolerance, until or LONGEST_TIME, steps], float)
    keep_sign = np.array([[name in populations] for name in bounds])
    return Settings._make([high - low, (high + low) / 2, keep_sign, *numbers, np.bool_(settles)])


def grid_shape(model: Model, vary: Any) -> tuple[int, ...]:
    """Check the axes without making them, for one may be too long to hold."""
    if not isinstance(vary, Mapping) or not 0 < len(vary) <= MOST_AXES:
        raise InputError(f"a sweep needs 1 to {MOST_AXES} axes, as {{name: (low, high, count)}}.")
    known = [*model.parameters, *model.states]
    for name in vary:
        if name not in known:
            hint = suggest(str(name), known)
            raise InputError(f"the model has no parameter or state '{name}'. {hint}")
    return tuple(_axis_length(name, axis) for name, axis in vary.items())


def make_axes(vary: Mapping[str, Any]) -> dict[str, Array]:
    return {
        name: np.array(axis, float)
        if _is_array(axis)
        else np.linspace(float(axis[0]), float(axis[1]), int(float(axis[2])))
        for name, axis in vary.items()
    }


def warn_of_lists(vary: Mapping[str, Any]) -> None:
    """Three rising numbers in a list look like three values."""
    for name, axis in vary.items():
        if isinstance(axis, list) and float(axis[0]) < float(axis[1]) < float(axis[2]):
            warnings.warn(
                f"the axis {axis} of '{name}' is read as (low, high, count): {axis[2]} values from "
                f"{axis[0]} to {axis[1]}. For these three values, give a NumPy array: "
                f"numpy.array({axis}). For the count, a tuple gives no warning.",
                stacklevel=3,
            )


def notes_on_counts(vary: Mapping[str, Any]) -> list[str]:
    """Other programs write a range as LO:HI:STEP."""
    ranges = {name: tuple(map(float, axis)) for name, axis in vary.items() if not _is_array(axis)}
    return [
        f"The third number of an axis is a count of values, and no step. So '{name}' has the one "
        f"value {low:g}, and does not reach {high:g}."
        for name, (low, high, count) in ranges.items()
        if count == 1 and low != high
    ]


def check_until(until: Any) -> float | None:
    if until is not None and not 0 < check_number(until, "the time limit") <= LONGEST_TIME:
        raise InputError(f"the time limit must be above 0 and at most {LONGEST_TIME:g}: {until}.")
    return None if until is None else float(until)


def check_tolerance(tolerance: Any) -> float:
    if not LEAST_TOLERANCE <= check_number(tolerance, "the tolerance") <= GREATEST_TOLERANCE:
        raise InputError(
            f"the tolerance must be from {LEAST_TOLERANCE:g} to {GREATEST_TOLERANCE:g}, "
            f"not {tolerance}."
        )
    return float(tolerance)


def check_count(value: Any, what: str) -> int:
    number = check_number(value, what)
    if number < 1 or number != math.floor(number):
        raise InputError(f"{what} must be a whole number of at least 1, not {number:g}.")
    return int(number)


def _is_array(axis: Any) -> bool:
    return hasattr(axis, "__array__")


def _axis_length(name: str, axis: Any) -> int:
    if _is_array(axis):
        values = np.asarray(axis)
        real = values.ndim == 1 and values.size > 0 and values.dtype.kind in "iuf"
        if not (real and np.isfinite(values).all() and (values[1:] > values[:-1]).all()):
            raise InputError(f"the values of '{name}' must be one row of finite, rising numbers.")
        return len(values)
    if not isinstance(axis, tuple | list) or len(axis) != 3:
        raise InputError(
            f"the axis of '{name}' must be (low, high, count) or a NumPy array, not {axis!r}."
        )
    try:
        count = check_count(axis[2], f"the number of values of '{name}'")
    except InputError as error:
        raise InputError(f"{error} The third number of an axis is a count, and no step.") from None
    if count > 1 or axis[0] != axis[1]:
        check_range(axis[:2], f"the range of '{name}'")
    check_number(axis[0], f"the value of '{name}'")
    return count


def _program(equations: Equations) -> tuple[Any, ...]:
    period = equations.period or (lambda p: 0.0)

    def parts(*given: Any) -> tuple[Any, ...]:
        values = equations.rates(*given), equations.levels(*given), period(given[1])
        if equations.jumps is None or equations.schedule is None:
            return values
        return *values, equations.jumps(*given), equations.schedule(given[1])

    text = program_text(parts, equations, len(equations.switches))
    return equations.states, equations.parameters, equations.switches, text
