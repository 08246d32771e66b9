"""How a quantity is interpolated in a step, and when the step is too rough for that.

One orbit's dense output and a sweep's lanes share this rule. It is plain arithmetic, so `values`
may be of NumPy or of JAX. They have the `PLACES` on their first axis.
"""

from typing import Any

import numpy as np
from numpy.polynomial import chebyshev

from contfil.flow.scatter import slant
from contfil.flow.steppers.base import TERMS
from contfil.tolerances import TINY

# A quantity is interpolated at these fractions of a step. With its ends, no jump is passed over.
PLACES = (chebyshev.chebpts2(TERMS) + 1) / 2
TO_POWERS = np.linalg.inv(np.vander(PLACES, increasing=True))
TO_MEAN = 1 / np.arange(1, TERMS + 1) @ TO_POWERS
TO_HIGHEST = np.linalg.inv(chebyshev.chebvander(2 * PLACES - 1, TERMS - 1))[-2:]
TO_STRETCH = np.vander(PLACES, increasing=True) * np.arange(TERMS) @ TO_POWERS
# In tolerances, of a quantity's size. With more in its highest terms, a step is cut.
ROUGH = 10.0
# A quantity may be all rounding error, as x - ET is in sliding. So its size is at least its change
# when the states move by this share.
NUDGE = 1e-4


def nudges(states: int) -> Any:
    """Unlike shares, so that no difference of two states stays as it is."""
    return NUDGE * slant(states)


def mean(values: Any) -> Any:
    return _mix(TO_MEAN, values)


def powers(values: Any) -> list[Any]:
    """Of the step's fraction, lowest first. Differences keep rounding out of the large weights."""
    changes = values - values[0]
    return [values[0], *(_mix(row, changes) for row in TO_POWERS[1:])]


def stretched(values: Any, share: Any) -> list[Any]:
    """The values in a step that is longer by a small `share`."""
    changes = values - values[0]
    return [own + share * _mix(row, changes) for own, row in zip(values, TO_STRETCH, strict=True)]


def allowed_error(size: Any, tolerance: Any) -> Any:
    return ROUGH * tolerance * size + TINY


def roughness(values: Any, allowed: Any) -> Any:
    """The larger of the two highest Chebyshev terms, over the allowed error. Above 1 it is cut."""
    a, b = (abs(_mix(row, values)) for row in TO_HIGHEST)
    return (a + b + abs(a - b)) / (2 * allowed)


def is_new_peak(high: Any, best: Any, still_rises: Any, allowed: Any) -> Any:
    """Whether a step's `high` takes the place of the `best` so far, and gives the peak its time.

    Of equal peaks, and on a plateau, the first time counts. Rounding must not choose another.
    """
    return (high > best + allowed) | ((high > best) & still_rises)


def _mix(weights: np.ndarray, values: Any) -> Any:
    if isinstance(values, np.ndarray):
        return (values.T @ weights).T
    # XLA vectorises a sum that is written out, and no reduction across the lanes.
    first, *others = (weight * row for weight, row in zip(weights, values, strict=True))
    return sum(others, first)
