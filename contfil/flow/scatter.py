"""Evenly scattered points, the same on every run."""

from functools import cache

import numpy as np

from contfil.results.base import Array


def scatter(count: int, size: int, offset: int = 0) -> Array:
    """Points of the unit cube from the additive recurrence of the generalised golden ratio."""
    index = np.arange(offset + 1, offset + count + 1)[:, None]
    return (0.5 + index * _golden_ratio(size) ** -np.arange(1.0, size + 1)) % 1


def slant(size: int) -> Array:
    """A direction that no symmetry of a model is likely to keep, or to keep apart from another."""
    return np.sqrt(np.arange(2.0, 2 + size))


@cache
def _golden_ratio(size: int) -> float:
    ratio = 2.0
    for _ in range(40):
        ratio = (1 + ratio) ** (1 / (size + 1))
    return ratio
