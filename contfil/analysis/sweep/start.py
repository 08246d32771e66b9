"""Where a sweep's orbits start, in the states that have no axis."""

import warnings
from collections.abc import Mapping, Sequence

import jax
import numpy as np

from contfil.flow.process import double_precision
from contfil.model.model import Model, check_state, named_state
from contfil.model.start_rule import StartRule
from contfil.results.base import Array

GOLDEN = (5**0.5 - 1) / 2
CANDIDATES = 256


def fixed_start(
    model: Model, axes: Mapping[str, Array], start: Mapping[str, float] | Sequence[float] | None
) -> dict[str, float]:
    if start is None:
        start = model.starts[0] if model.starts else _inside(model, axes).tolist()
    elif (named := named_state(model, start)) is not None:
        for name in named.keys() & axes.keys():
            if not np.array_equal(axes[name], [named[name]]):
                warnings.warn(
                    f"'{name}' has an axis, so its value in `start` is not used.", stacklevel=3
                )
        start = {name: 0.0 for name in axes if name in model.states} | named
    fixed = {name: value for name, value in check_state(model, start).items() if name not in axes}
    return model._start_rule.before(fixed, model.parameters) if model._start_rule else fixed


def start_rule(model: Model, axes: Mapping[str, Array], start: object) -> StartRule | None:
    """What makes the start follow the parameters. `start` is the caller's."""
    is_own = start is None and not axes.keys() & set(model.states)
    return model._start_rule or (model._history_rule if is_own else None)


def _inside(model: Model, axes: Mapping[str, Array]) -> Array:
    """A point in the bounds, and if possible neither behind a wall nor past any other reset."""
    equations, (low, high) = model._equations, np.array(list(model.bounds.values())).T
    # Not the centre of the bounds, which is so often an equilibrium or on the threshold.
    usual = 0.25 + 0.5 * (GOLDEN * np.arange(1, len(low) + 1) % 1)
    surfaces = [k for k in equations.surfaces if k is not None]
    if not surfaces:
        return low + (high - low) * usual
    strides = GOLDEN ** (np.arange(1, len(low) + 1) / len(low))
    points = low + (high - low) * ((usual + np.arange(CANDIDATES)[:, None] * strides) % 1)
    off, passed = (0.0,) * len(equations.switches), np.zeros(CANDIDATES)
    with double_precision():
        levels = jax.jit(jax.vmap(lambda x, p: equations.levels(x, p, off, 0.0), (0, None)))
        for end in (0, -1):
            p = [axes[name][end] if name in axes else v for name, v in model.parameters.items()]
            found = np.array(levels(list(points.T), list(np.array(p))))
            passed += (found[surfaces] >= 0).sum(axis=0)
    return points[passed.argmin()]
