"""The field and the thresholds of a delayed model, at points whose past is known."""

from copy import copy
from typing import TYPE_CHECKING

import numpy as np

from contfil.flow.local import Local
from contfil.results.base import Array
from contfil.results.modes import Mode

if TYPE_CHECKING:
    from contfil.flow.system import System


class LocalWithPast(Local):
    """Its jets are in the present state, with the lags held. `whole` has those in the lags too.

    Its speeds are those along an orbit whose lags change at the `slopes`.
    """

    def __init__(self, system: "System", whole: Local, slopes: Array) -> None:
        self.whole, self._slopes = whole, slopes
        self._lags = slice(1 + system.count, 1 + system.count + slopes.shape[-1])
        unwanted = np.arange(system.count, system.count + slopes.shape[-1] + 1)
        table = np.delete(np.delete(whole._table, unwanted, axis=-2), 1 + unwanted, axis=-1)
        super().__init__(table, system.size, system.free)
        self.speeds[..., 0] += np.vecdot(whole.levels[..., self._lags], slopes[..., None, :])

    def __getitem__(self, points: int | slice | Array) -> "LocalWithPast":
        part = copy(self)
        part.whole, part._slopes = self.whole[points], self._slopes[points]
        Local.__init__(part, self._table[points], self.size, self._free)
        return part

    def by_lags(self, jets: Array) -> Array:
        """The derivatives in the lags, of some jets of `whole`."""
        return jets[..., self._lags]

    def second_lie_derivative(self, switch: int) -> Array:
        of_past = np.vecdot(self.by_lags(self.whole.speeds[..., switch, :]), self._slopes)
        return super().second_lie_derivative(switch) + of_past


def local_with_past(
    system: "System", z: Array, lags: Array, slopes: Array, q: Array, mode: Array | Mode
) -> LocalWithPast:
    return LocalWithPast(system, system.unfolded.local(system.with_lags(z, lags), q, mode), slopes)


def delayed_jacobians(
    system: "System", z: Array, q: Array, mode: Mode, excess: Array | float = 0.0
) -> Array:
    """At a point of rest: for each delay, the field's derivatives in the states that it reads."""
    assert system.delays is not None
    count, lags = system.count, system.delays.lags
    jacobian = system.unfolded.local(system.with_lags(z), q, mode, excess).jacobian
    found = np.zeros((len(system.delays.names), count, count))
    for column, (state, delay) in enumerate(lags, count):
        found[delay, :, state] = jacobian[:count, column]
    return found
