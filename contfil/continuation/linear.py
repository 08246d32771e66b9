"""Linear equations. Those of a cycle with many segments are large, and nearly all zeros."""

import numpy as np
import scipy

from contfil.results.base import Array

MOST_DENSE = 500  # unknowns. Up to here, a sparse factorisation saves less than it costs.
SPARSE = 0.05  # the share of entries that are not zero


def solve(matrix: Array, right: Array) -> Array:
    """As `np.linalg.solve`, which raises `LinAlgError` where the matrix is singular."""
    if len(matrix) <= MOST_DENSE:
        return np.linalg.solve(matrix, right)
    places = np.flatnonzero(matrix != 0)
    if len(places) > SPARSE * matrix.size:
        return np.linalg.solve(matrix, right)
    entries = matrix.ravel()[places], divmod(places, len(matrix))
    try:
        return scipy.sparse.linalg.splu(scipy.sparse.csc_array(entries, matrix.shape)).solve(right)
    except RuntimeError as error:
        raise np.linalg.LinAlgError(str(error)) from error
