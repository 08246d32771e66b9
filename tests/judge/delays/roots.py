"""The rightmost zeros of a characteristic determinant, by Newton's method from a grid."""

import numpy as np

from judge.system import Undecided

ROWS = 60  # of the grid: three for each turn of the delayed terms' phase
ITERATIONS = 25
FAINT = -2  # the logarithm of what is left of a root's solution after the longest delay
CONVERGED, SAME = 1e-11, 1e-7  # of the size of a root


def rightmost(now, past, delays, size, instant):
    """Of det(s E - now - sum(past exp(-s delays))), where E is 1 for the first `size` unknowns."""
    unit, longest = np.diag(np.arange(len(now)) < size), max(delays.max(), 1e-3)
    grid = np.add.outer(np.array([-3, -1, 0, 1, 3]), 1j * np.arange(ROWS) * 2 * np.pi / 3)
    s = np.concatenate([grid.ravel() / longest + 1e-3, instant + 1e-9])
    with np.errstate(all="ignore"):
        for _ in range(ITERATIONS):
            phases = np.exp(-np.multiply.outer(s, delays))
            matrices = s[:, None, None] * unit - now - np.tensordot(phases, past, 1)
            slopes = unit + np.tensordot(phases * delays, past, 1)
            values = np.linalg.det(np.nan_to_num(matrices))
            is_regular = np.isfinite(values) & (values != 0) & np.isfinite(matrices).all((1, 2))
            steps = np.where(values == 0, 0j, np.nan)
            solved = np.linalg.solve(matrices[is_regular], slopes[is_regular])
            steps[is_regular] = 1 / np.trace(solved, axis1=1, axis2=2)
            s = s - steps / np.maximum(1, np.abs(steps) * longest / 2)
        sizes = np.abs(s) + 1e-3
        found = s[np.abs(steps) < CONVERGED * sizes]
    roots = []
    for root in sorted(found.real + 1j * np.abs(found.imag), key=lambda root: -root.real):
        near = SAME * (abs(root) + 1e-3)
        if all(abs(root - other) > near for other in roots):
            roots += [root, root.conjugate()] if root.imag > near else [complex(root.real)]
    roots = np.array(roots)
    if not len(roots) or np.any(roots[roots.real > 0].imag * longest > ROWS):
        raise Undecided("its characteristic roots are out of reach")
    matter = min(np.sum(roots.real > 0) + 1, np.sum(roots.real * longest > FAINT))
    count = min(len(roots), max(len(instant), matter))
    return roots[: count + (roots[count - 1].imag > 0)]
