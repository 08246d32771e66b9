"""Python arguments as people give them: read as they are meant, or refused with the cause."""

import math
import warnings
from collections.abc import Callable, Iterable, Mapping, Set
from typing import Any

import numpy as np

from contfil.errors import InputError

Range = tuple[float, float]


def labelled(values: Any) -> list[tuple[Any, Any]] | None:
    """The names and values of a dict, a pandas Series, a row of xarray, or a record. Else None."""
    if isinstance(values, Mapping):
        return list(values.items())
    if hasattr(values, "_asdict"):
        return list(values._asdict().items())
    if getattr(getattr(values, "dtype", None), "names", None) and values.size == 1:
        return list(zip(values.dtype.names, values.item(), strict=True))
    if getattr(values, "ndim", None) == 1:
        row = values.to_series() if hasattr(values, "to_series") else values
        # Labels that are numbers, as pandas gives by default, name nothing.
        if hasattr(row, "items") and any(isinstance(name, str) for name, _ in row.items()):
            return list(row.items())
    return None


def by_name(values: Any, form: str, spelling: Callable[[Any], str] | None = None) -> dict[str, Any]:
    """A dict from anything `labelled`, or from None. `form` says what was expected instead.

    `spelling` gives the declared name, so that two ways to type one name cannot hide a conflict.
    """
    pairs = [] if values is None or _is_empty(values) else labelled(values)
    if pairs is None:
        raise InputError(f"{form}, not {values!r}.")
    found: dict[str, Any] = {}
    for typed, value in pairs:
        name = spelling(typed) if spelling else typed
        if name in found and not np.array_equal(found[name], value):
            raise InputError(f"'{name}' is given twice, as {found[name]} and as {value}. Keep one.")
        found[name] = value
    return found


def overridden(values: Mapping[str, Any], named: Mapping[str, Any]) -> dict[str, Any]:
    """A keyword goes before an entry of the dict, as in Python's own `dict(values, **named)`."""
    for name in values.keys() & named.keys():
        if values[name] != named[name]:
            warnings.warn(
                f"'{name}' is given twice. The keyword's {named[name]!r} is taken, and not the "
                f"dict's {values[name]!r}.",
                stacklevel=3,
            )
    return {**values, **named}


def has_order(values: Any) -> bool:
    """Whether `values` can be read one by one. Text would be read letter by letter."""
    return isinstance(values, Iterable) and not isinstance(values, str | bytes | Set | Mapping)


def check_number(value: Any, what: str) -> float:
    try:
        # NumPy would drop an imaginary part.
        number = math.nan if np.iscomplexobj(value) and np.imag(value) else float(value)
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    if not math.isfinite(number):
        raise InputError(f"{what} must be a finite number, not {value!r}.")
    return number


def check_range(pair: Any, what: str) -> Range:
    try:
        low, high = pair if has_order(pair) else []
    except (TypeError, ValueError):
        raise InputError(f"{what} must be two numbers, low and high, not {pair!r}.") from None
    low, high = (check_number(end, f"each end of {what}") for end in (low, high))
    if not low < high:
        raise InputError(f"{what}: {low:g} to {high:g} is empty. Put a lower value first.")
    return low, high


def _is_empty(values: Any) -> bool:
    return (isinstance(values, list | tuple) and not values) or getattr(values, "size", None) == 0
