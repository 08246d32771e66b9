"""A Filippov system from plain Python functions."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

# A complex step has no cancellation, so it can be far below rounding.
STEP = 1e-100


@dataclass(frozen=True)
class System:
    """`field(t, x, on)` gives the rates, and `switch(t, x)` is positive where `on` is 1.

    The switch is differentiated by a complex step: write it with arithmetic and NumPy's analytic
    functions, not with `math` or `abs`. `period` is that of the forcing. `positive` says that no
    state changes sign, so that errors are controlled relative to populations however small.
    """

    field: Callable
    switch: Callable | None = None
    period: float | None = None
    positive: bool = False

    def rates(self, t, x, mode):
        """The field of mode '-' or '+', or Filippov's combination of them for '0'."""
        if mode != "0":
            return np.array(self.field(t, x, float(mode == "+")), float)
        below, above = self.rates(t, x, "-"), self.rates(t, x, "+")
        rise, fall = self.speed(t, x, below), self.speed(t, x, above)
        return below + (above - below) * (rise / (rise - fall) if rise != fall else 0.5)

    def speed(self, t, x, rates):
        """How fast the switching function changes along `rates`."""
        return self.switch(t + STEP * 1j, x + STEP * 1j * rates).imag / STEP

    def speeds(self, t, x):
        """The normal speeds of the fields below and above the threshold."""
        return [self.speed(t, x, self.rates(t, x, mode)) for mode in "-+"]

    def gradient(self, t, x):
        return np.array([self.switch(t, x + STEP * 1j * e).imag / STEP for e in np.eye(len(x))])

    def project(self, t, x):
        """The point of the threshold next to `x`, which is already close to it."""
        normal = self.gradient(t, x)
        return x - self.switch(t, x) * normal / (normal @ normal)

    def guards(self, t, x, mode):
        """Functions that are positive for as long as `mode` holds."""
        if self.switch is None:
            return []
        if mode == "0":
            below, above = self.speeds(t, x)
            return [below, -above]
        return [self.switch(t, x) if mode == "+" else -self.switch(t, x)]
