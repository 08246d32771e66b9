"""The part of a model that is compiled: its functions, without any numbers."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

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

    @property
    def is_wall(self) -> bool:
        return self.reset and self.second_order

    @property
    def is_solid(self) -> bool:
        """Whether it is a wall of one reset, which holds any force and has nothing behind it."""
        return self.is_wall and self.partner is None

    @property
    def is_ordinary(self) -> bool:
        """Whether Filippov's rule applies to it."""
        return not (self.hysteresis or self.reset or self.held)

    @property
    def can_slide(self) -> bool:
        return self.is_ordinary or self.is_wall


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
    # Whether the rules for sliding on several thresholds at once are compiled. They are large.
    intersects: bool = True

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
