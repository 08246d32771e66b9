"""The part of a model that is compiled: its functions, without any numbers."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

Scalar = Any  # a float or a traced JAX scalar
Scalars = Sequence[Scalar]
Function = Callable[[Scalars, Scalars, Scalars, Scalar], Scalars]  # of (x, p, on, t)


class Switch(NamedTuple):
    """A threshold, which has a letter in each mode.

    The surface of a reset is one too: its letter is + where its condition holds. On a wall, the
    letter 0 stands for sticking, and the weight for the force of contact.
    """

    name: str
    hysteresis: bool = False  # it turns on at one threshold and off at another, and never slides
    second_order: bool = False  # it acts on the rate of its normal speed, and not on that speed
    reset: bool = False
    closed: bool = False  # a state on the threshold is on the side +, as with >=
    closed_off: bool = False  # with hysteresis, the same for the condition that turns it off
    held: bool = False  # its level reads only states with no rate, so only a jump changes it
    partner: int | None = None  # of a wall made of two resets, the other one: see `model.walls`
    delays: tuple[int, ...] = ()  # those with which its level reads the past. It never slides then.

    @property
    def is_wall(self) -> bool:
        return self.reset and self.second_order

    @property
    def is_solid(self) -> bool:
        """Whether it is a wall of one reset, which holds any force and has nothing behind it."""
        return self.is_wall and self.partner is None

    @property
    def remembers(self) -> bool:
        """Whether an orbit that just passes its threshold goes on quite unlike one that misses."""
        return self.hysteresis or self.reset or self.held

    @property
    def is_ordinary(self) -> bool:
        """Whether Filippov's rule applies to it."""
        return not (self.remembers or self.delays)

    @property
    def can_slide(self) -> bool:
        return self.is_ordinary or self.is_wall


class Lag(NamedTuple):
    """A delayed state, by the places of the state and of the delay."""

    state: int
    delay: int


class Delays(NamedTuple):
    """Its functions are of NumPy's numbers, since no kernel calls them."""

    names: tuple[str, ...]  # for messages
    lags: tuple[Lag, ...]
    in_rates: tuple[bool, ...]  # for each delay, whether the rates read it, and not only a switch
    values: Callable[[Scalars], Scalars]  # of p
    # The states before the time 0, of (start, p, t). None where they rest at the start.
    history: Callable[[Scalars, Scalars, Scalar], Scalars] | None = None

    def at(self, p: Scalars) -> Any:
        """The delays along the first axis."""
        with np.errstate(all="ignore"):
            return np.array(np.broadcast_arrays(*self.values(p), *p)[: len(self.names)], float)

    @property
    def states(self) -> list[int]:
        """Those whose past is read."""
        return sorted({lag.state for lag in self.lags})


@dataclass(frozen=True)
class Equations:
    """Functions of separate scalars, which `vmap` lays out with the batch on the last axis.

    `x`, `p` and `on` follow the order of `states`, `parameters` and `switches`. Two equal
    `Equations` share their compiled code, so `key` must tell apart any two that differ.
    """

    key: Hashable
    states: tuple[str, ...]
    parameters: tuple[str, ...]
    switches: tuple[Switch, ...]  # the model's own, and then the surfaces of its resets
    # The rates are linear in each switch's weight `on`, which is 0 for off and 1 for on.
    rates: Function = field(compare=False)
    # The switching functions, positive where a switch is on. Only hysteresis reads `on`.
    levels: Function = field(compare=False)
    # period(p) of the forcing; None for an autonomous model
    period: Callable[[Scalars], Scalar] | None = field(compare=False)
    resets: tuple[str, ...] = ()  # one that has no surface is a pulse
    # The state after each reset, all in one list. It does not read `on`.
    jumps: Function | None = field(compare=False, default=None)
    # schedule(p): the period and then the shift of each pulse, all in one list
    schedule: Callable[[Scalars], Scalars] | None = field(compare=False, default=None)
    drift: str = ""  # why the model does not repeat in time, if so. `period` is then only a unit.
    held: tuple[int, ...] = ()  # the states whose rate is 0: counters, latches and budgets
    counters: tuple[int, ...] = ()  # those of them that add something up, and that nothing reads
    caps: tuple[tuple[int, float], ...] = ()  # others that only grow, and from where that is idle
    whole: tuple[int, ...] = ()  # those that a search keeps to whole numbers
    fed: tuple[int, ...] = ()  # the states that may pass zero, though samples of the rates hide it
    tabulated: bool = False  # it drifts with a table in t, whose spacing is then the `period`
    steep: bool = False  # a root in its rates may have an infinite slope on a threshold
    # Whether the rules for sliding on several thresholds at once are compiled. They are large.
    intersects: bool = True
    delays: Delays | None = field(compare=False, default=None)  # see `model.delays`
    unfolds: Delays | None = field(compare=False, default=None)  # those that it has as states
    past_rows: int = 0  # of the table of its past that an orbit keeps in a sweep

    @property
    def count(self) -> int:
        """Of the states, without the lags and the timer of unfolded equations."""
        return len(self.states) - (len(self.unfolds.lags) + 1 if self.unfolds else 0)

    @property
    def own_switches(self) -> tuple[Switch, ...]:
        return tuple(switch for switch in self.switches if not switch.reset)

    @property
    def surfaces(self) -> tuple[int | None, ...]:
        """For each reset, the place of its surface among the switches. None for a pulse."""
        places = {switch.name: k for k, switch in enumerate(self.switches) if switch.reset}
        return tuple(map(places.get, self.resets))

    @property
    def pulses(self) -> tuple[str, ...]:
        return tuple(n for n, k in zip(self.resets, self.surfaces, strict=True) if k is None)
