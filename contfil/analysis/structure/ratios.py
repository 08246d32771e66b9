"""Which thresholds divide by a quantity that vanishes on an edge of the bounds."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from contfil.analysis.structure.samples import SAMPLES
from contfil.flow.scatter import scatter
from contfil.model.model import Model, Range
from contfil.model.program import ON_ARRAYS
from contfil.model.ratios import with_ratios_extended
from contfil.tolerances import NEGLIGIBLE


def without_poles(model: Model, ranges: Mapping[str, Range]) -> Model:
    """With the same thresholds inside the bounds, and with a side for each point on their edges.

    Points of rest lie there, as on the axes of a model of populations.
    """
    if model._vocabulary.programs is None:
        return model
    levels = model._vocabulary.programs[1]
    divisions = {k: node.operands[1] for k, node in enumerate(levels.nodes) if node[0] == "div"}
    if not divisions:
        return model
    size = len(model.states)
    shares = scatter(SAMPLES, size + len(ranges) + 1)
    # Beside those inside: two corners, and each face.
    edges = np.tile(shares[0], (2 * size + 2, 1))
    for side, rows in enumerate(np.split(edges, 2)):
        rows[:, :size] = np.where(np.vstack([np.eye(size), np.ones(size)]), side, rows[:, :size])
    *columns, t = np.vstack([shares, edges]).T
    spans = [*(model.bounds[name] for name in model.states), *ranges.values()]
    values = [low + share * (high - low) for share, (low, high) in zip(columns, spans, strict=True)]
    p = model.parameters | dict(zip(ranges, values[size:], strict=True))
    on = [0.5] * len(model._equations.switches)
    with np.errstate(all="ignore"):
        divisors = replace(levels, outputs=tuple(divisions.values())).run(
            values[:size],
            [np.float64(p[name]) for name in model._equations.parameters],
            t,
            on,
            ON_ARRAYS,
        )
    signs = {}
    for index, divisor in zip(divisions, divisors, strict=True):
        inside, edge = np.split(np.broadcast_to(divisor, t.shape), [SAMPLES])
        sign, least = np.sign(inside[0]), NEGLIGIBLE * np.abs(inside).max()
        if np.all(sign * inside > 0) and abs(np.fmin.reduce(sign * edge)) < least:
            signs[index] = int(sign)
    if not signs:
        return model
    return model._with_equations(with_ratios_extended(model._equations, levels, signs))
