"""The part of a model that is compiled: its functions, without any numbers."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from typing import Any

Scalar = Any  # a float or a traced JAX scalar
Scalars = Sequence[Scalar]


@dataclass(frozen=True)
class Equations:
    """Functions of separate scalars, which `vmap` lays out with the batch on the last axis.

    `x` and `p` follow the order of `states` and `parameters`. Two equal `Equations` share
    their compiled code, so `key` must tell apart any two that compute different things.
    """

    key: Hashable
    states: tuple[str, ...]
    parameters: tuple[str, ...]
    # rates(x, p, on, t), with `on` the Python float 0.0 or 1.0
    rates: Callable[[Scalars, Scalars, float, Scalar], Scalars] = field(compare=False)
    # switch(x, p, t), positive where the switch is on; None for a smooth model
    switch: Callable[[Scalars, Scalars, Scalar], Scalar] | None = field(compare=False)
    # period(p) of the forcing; None for an autonomous model
    period: Callable[[Scalars], Scalar] | None = field(compare=False)
