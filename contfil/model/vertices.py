"""The multilinear blend of a field that is known only where each switch is 0 or 1.

A user's function shows no terms, so how the switches enter each rate is found by trying it.
"""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from contfil.errors import InputError
from contfil.model.equations import Function, Scalar, Scalars
from contfil.model.runtime import processor, running_on
from contfil.model.tracing import blend
from contfil.tolerances import NEGLIGIBLE

FEW_SWITCHES = 3  # the field is evaluated in all their modes, with no trials
MOST_COUPLED = 8  # in one rate, where they do not simply add: that takes 256 evaluations
TRIAL_MODES, TRIAL_POINTS = 24, 8

Vertex = frozenset[int]  # the switches that are on


class Dependence(NamedTuple):
    """How the switches enter one rate."""

    switches: tuple[int, ...]
    additive: bool


def blended(
    field: Function, count: int, bounds: Sequence[tuple[float, float]], p: Sequence[float]
) -> Function:
    """Rates that are linear in each of `count` weights. `field` is given only 0.0 and 1.0."""
    forms: list[Dependence] = []

    def find_forms() -> None:
        # In a thread of its own, since the caller may be tracing, and the trials need numbers.
        with ThreadPoolExecutor(1) as thread:
            forms[:] = thread.submit(_try_switches, field, count, bounds, p).result()

    def rates(x: Scalars, p: Scalars, on: Scalars, t: Scalar) -> Scalars:
        if not forms:
            find_forms()
        return _rates(field, forms, x, p, on, t)

    # The trials start JAX, after which a process cannot fork. So they wait, unless they may refuse.
    if count <= FEW_SWITCHES:
        forms += [Dependence(tuple(range(count)), False)] * len(bounds)
    elif count > MOST_COUPLED:
        find_forms()
    return rates


def _rates(
    field: Function, forms: Sequence[Dependence], x: Scalars, p: Scalars, on: Scalars, t: Scalar
) -> Scalars:
    @cache
    def at(vertex: Vertex) -> Scalars:
        return field(x, p, [float(switch in vertex) for switch in range(len(on))], t)

    def over(switches: Sequence[int], state: int, vertex: Vertex = frozenset()) -> Scalar:
        if not switches:
            return jnp.asarray(at(vertex)[state], float)
        (switch, *rest), weight = switches, on[switches[0]]
        if isinstance(weight, float) and weight in (0, 1):
            return over(rest, state, vertex | {switch} if weight else vertex)
        return blend(weight, over(rest, state, vertex), over(rest, state, vertex | {switch}))

    def rate(state: int, form: Dependence) -> Scalar:
        if not form.additive:
            return over(form.switches, state)
        base = over([], state)
        return base + sum(over([switch], state) - base for switch in form.switches)

    return [rate(state, form) for state, form in enumerate(forms)]


def _try_switches(
    field: Function, count: int, bounds: Sequence[tuple[float, float]], p: Sequence[float]
) -> list[Dependence]:
    random = np.random.default_rng(0)
    x = [random.uniform(low, high, TRIAL_POINTS) for low, high in bounds]
    # A parameter that is zero today may couple two switches tomorrow.
    values = [(value or 1.0) * random.uniform(0.9, 1.1, TRIAL_POINTS) for value in p]
    t = random.uniform(0, 1, TRIAL_POINTS)

    def rates(on: np.ndarray) -> np.ndarray:
        weights = on.astype(float).tolist()
        with running_on(processor()):
            return np.array(jax.vmap(lambda x, p, t: field(x, p, weights, t))(x, values, t), float)

    # Modes with few switches on and with many, so that long products show too.
    modes = random.random((TRIAL_MODES, count)) < np.linspace(0, 1, TRIAL_MODES)[:, None]
    here = np.array([rates(mode) for mode in modes])[:, None]
    flipped = np.array(
        [[rates(mode ^ flip) for flip in np.eye(count, dtype=bool)] for mode in modes]
    )
    jumps = np.where(modes[:, :, None, None], here - flipped, flipped - here)
    size = np.nan_to_num(np.abs(flipped)).max(axis=(0, 1))
    matters = (np.abs(jumps) > 0) | (np.isnan(here) != np.isnan(flipped))
    steady = np.abs(jumps - jumps[0]) <= NEGLIGIBLE * size
    forms = []
    for state in range(len(bounds)):
        switches = np.flatnonzero(matters[:, :, state].any(axis=(0, 2))).tolist()
        additive = len(switches) > FEW_SWITCHES and bool(steady[:, :, state].all())
        if len(switches) > MOST_COUPLED and not additive:
            raise InputError(
                f"rate {state + 1} of `field` depends on {len(switches)} switches that do not "
                f"simply add, and the limit is {MOST_COUPLED}. A case file has no such limit."
            )
        forms.append(Dependence(tuple(switches), additive))
    return forms
