"""What a model's functions compute, as text: also where they are Python that reads other data."""

from collections.abc import Callable
from typing import Any

import jax

from contfil.model.equations import Equations
from contfil.model.runtime import processor, running_on


def program_text(function: Callable[..., Any], equations: Equations, switches: int) -> str:
    """Of a function of (x, p, on, t). It is the same whichever device is to run the sweep."""
    lags = len(equations.delays.lags) if equations.delays else 0
    x, p = (1.0,) * (len(equations.states) + lags), (1.0,) * len(equations.parameters)
    with running_on(processor()):
        return jax.jit(function, keep_unused=True).lower(x, p, (1.0,) * switches, 0.0).as_text()
