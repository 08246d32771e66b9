"""Interpolation on the even grids that results sample their fields on."""

import numpy as np

from contfil.results.base import Array

STENCIL = 4  # points a side: cubic


def interpolate(
    rows: Array, columns: Array, values: Array, at_rows: Array, at_columns: Array
) -> Array:
    """`values` over (rows, columns, ...) at points whose coordinates broadcast. NaN outside."""
    (row, up), (column, across) = _stencils(rows, at_rows), _stencils(columns, at_columns)
    near = values[row[..., :, None], column[..., None, :]]
    weights = up[..., :, None] * across[..., None, :]
    with np.errstate(invalid="ignore", over="ignore"):
        terms = near * weights.reshape(weights.shape + (1,) * (values.ndim - 2))
        return terms.sum(axis=(weights.ndim - 2, weights.ndim - 1))


def _stencils(ticks: Array, places: Array) -> tuple[Array, Array]:
    """For each place, the indices of the nearest ticks and their Lagrange weights."""
    size = min(STENCIL, len(ticks))
    position = np.interp(places, ticks, np.arange(len(ticks)), left=np.nan, right=np.nan)
    first = np.clip(np.nan_to_num(position).astype(int) - 1, 0, len(ticks) - size)
    weights = [
        np.prod([(position - first - k) / (j - k) for k in range(size) if k != j], axis=0)
        for j in range(size)
    ]
    return first[..., None] + np.arange(size), np.stack(weights, axis=-1)


def finer(ticks: Array, window: tuple[float, float], count: int) -> Array:
    """Even ticks over the part of `window` that `ticks` cover, or over all if there is none."""
    low, high = max(ticks[0], window[0]), min(ticks[-1], window[1])
    return np.linspace(low, high, count) if low < high else ticks
