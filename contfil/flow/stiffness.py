"""Which stepper an analysis uses: the explicit one, until its steps show stiffness."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from contfil.errors import InputError
from contfil.flow.frame import ABSOLUTE_FLOOR
from contfil.flow.steppers import EXPLICIT, IMPLICIT, STEPPERS
from contfil.flow.steppers.base import Stepper
from contfil.flow.trajectory import Trajectory
from contfil.results.base import Array
from contfil.tolerances import INTEGRATION

# Where accuracy limits the steps, the rates change by about a fifth from each to the next. Below
# this share they are so much shorter than needed that implicit steps would be cheaper.
STRAIGHT = 4e-3
JITTER = 100.0  # tolerances, by which steps at the limit of stability shake an orbit
# Steps that may be wasted in one orbit or cycle. Near a bifurcation any model has slow stretches,
# which are given more, unless its time scales lie far apart all over the bounds.
FEW_WASTED, MANY_WASTED = 1000, 12_000
WIDE_SPREAD = 1e3  # of the eigenvalues
AFFORDABLE = 2e5  # steps to a final time. More take longer than compiling the implicit stepper.


@dataclass
class Stepping:
    """The choice for one part of an analysis, such as one line through a plane."""

    stepper: Stepper = EXPLICIT
    is_open: bool = True  # the user has not chosen, and no stiffness has been seen
    _whole: "Stepping | None" = None
    _found_stiff: bool = False

    @classmethod
    def named(cls, name: str) -> "Stepping":
        if name == "auto":
            return cls()
        if not isinstance(name, str) or name not in STEPPERS:
            raise InputError(f"the stepper must be 'auto', 'explicit' or 'implicit', not {name!r}.")
        return cls(STEPPERS[name], is_open=False)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Steppers are told apart by identity."""
        vars(self).update(state, stepper=IMPLICIT if state["stepper"] == IMPLICIT else EXPLICIT)

    @property
    def is_stiff(self) -> bool:
        return self.stepper is IMPLICIT

    @property
    def found_stiff(self) -> bool:
        """Whether any part has turned to the implicit stepper by itself."""
        return (self._whole or self)._found_stiff

    def part(self) -> "Stepping":
        """A choice that starts as this one, and then goes its own way."""
        return Stepping(self.stepper, self.is_open, self._whole or self)

    def turn_implicit(self) -> None:
        self.stepper, self.is_open = IMPLICIT, False
        (self._whole or self)._found_stiff = True


def wasted_steps(
    steps: Trajectory, populations: Array, rtol: float, at_rest_too: bool = False
) -> int:
    """How many explicit steps were held back by stability: all that they follow is straight.

    At an equilibrium that holds for any model, so as a rule one of the states must be moving.
    `populations` tells for each whether its error control is relative throughout.
    """
    values, lengths = steps.dense[:, 0], steps.length[:-1, None]
    moves = np.diff(values, axis=0)
    bend = np.abs(moves[1:] - moves[:-1] * (lengths[1:] / lengths[:-1]))
    is_straight, sizes = bend < STRAIGHT * np.abs(moves[1:]), np.abs(values[2:])
    sizes[:, steps.size :] = sizes[:, steps.size :].max(axis=1, keepdims=True, initial=0.0)
    states = len(populations)
    sizes += (
        np.pad(~populations, (0, sizes.shape[1] - states), constant_values=True) * ABSOLUTE_FLOOR
    )
    wasted = (is_straight | (bend <= JITTER * rtol * sizes)).all(axis=1)
    # An event cuts a step short.
    same = (steps.modes[1:] == steps.modes[:-1]).all(axis=1) & (steps.jumps[1:] == 0)
    moving = at_rest_too | is_straight[:, :states].any(axis=1)
    return int(np.sum(wasted & same[1:] & same[:-1] & moving))


def is_widely_spread(jacobians: Array, forcing_rate: float) -> bool:
    """Whether the fastest and the slowest rate are far apart at a good share of some places."""
    rates = np.abs(np.linalg.eigvals(np.nan_to_num(jacobians, posinf=0, neginf=0)))
    fastest = rates.max(axis=1, keepdims=True)
    slowest = np.where(rates > INTEGRATION * fastest, rates, fastest).min(axis=1)
    return bool(np.mean(fastest[:, 0] > WIDE_SPREAD * np.minimum(slowest, forcing_rate)) > 1 / 4)
