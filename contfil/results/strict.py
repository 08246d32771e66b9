"""Values in the form that every JSON reader takes."""

import math
import sys
from collections.abc import Mapping
from typing import Any

import numpy as np


def strict_json(value: Any) -> Any:
    """Lists, dicts and plain scalars: NaN is None, infinity the largest float, complex a pair."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: strict_json(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [strict_json(item) for item in value]
    if isinstance(value, complex):
        return [strict_json(value.real), strict_json(value.imag)]
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else math.copysign(sys.float_info.max, value)
    return value


def picked(record: Any, *names: str) -> dict[str, Any]:
    return {name: getattr(record, name) for name in names}
