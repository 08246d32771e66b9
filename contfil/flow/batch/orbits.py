"""The orbits in the lanes: where they start, and all that is needed to go on."""

from itertools import pairwise
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from contfil.flow.batch.field import Letters, forcing_period, lane_dynamics, with_clock
from contfil.flow.batch.remembering import Memory, first_memory, past_columns, recalled
from contfil.flow.lanes import largest, lesser, stored
from contfil.hybrid.dynamics import Dynamics, any_of, weights_of
from contfil.hybrid.resets import is_behind_wall, time_to_pulse
from contfil.hybrid.transition import ON_THRESHOLD, on_thresholds, starting_mode
from contfil.model.equations import Equations

# Error control is relative, so that a population keeps its digits at 1e-30. A state that has
# changed sign is held to absolute error below this share of its bounds.
FLOOR = 1e-3
FIRST_MOVE = 1e-2  # of each state's size, in the first step
STEPS_PER_PERIOD = 4  # at least, so that no step skips over the forcing


class Settings(NamedTuple):
    """The numbers of a job. Changing them compiles nothing."""

    scale: Array  # (states, 1) width of the bounds
    centre: Array  # (states, 1)
    populations: Array  # (states, 1) whether each keeps its sign
    tolerance: Array
    until: Array
    steps: Array  # the most that an orbit may try
    settles: Array  # whether an orbit stops once it has settled


class Starts(NamedTuple):
    """A row of the queue holds these fields in this order."""

    t: Array
    x: Array  # (states, lanes)
    p: Array  # (parameters, lanes)
    memory: Array  # (switches with hysteresis, lanes) 1 for on
    further: Array  # (columns, lanes) whatever else the task needs
    past: Array  # (columns, lanes) of a delayed model


class Orbits(NamedTuple):
    x: Array  # (states, lanes)
    p: Array  # (parameters, lanes)
    t: Array
    mode: Letters
    h: Array  # the next step
    # (states, lanes) a smaller change does not matter: zero while a state has kept its sign, and
    # infinite for a counter, which must not keep an orbit from closing
    floor: Array
    entered: Array  # the time at which the mode began
    steps: Array  # tried so far
    unresolved: Array  # it starts on a threshold, and its mode is yet to be found
    escaping: Array  # it has reached a point from which the future is not unique
    jumped: tuple[Array, ...]  # for each reset, whether it has acted at the end of the last step
    order: tuple[Array, ...]  # with resets, the code of those: see `results.modes.resets_in`
    before: tuple[Array, ...]  # with resets, the state before that
    past: tuple[Memory, ...]  # of a delayed model

    def dynamics(self, equations: Equations, s: Settings) -> Dynamics:
        return lane_dynamics(equations, self.p, s.scale, s.populations)

    def next_step(self, equations: Equations, s: Settings) -> tuple[Array, Array | float]:
        """`h` as far as the end and the forcing allow, and the time to the next pulse."""
        h = lesser(self.h, s.until - self.t)
        if equations.period is not None:
            h = lesser(h, forcing_period(equations, self.p) * (1 / STEPS_PER_PERIOD))
        if not equations.pulses:
            return h, np.inf
        wait = time_to_pulse(self.dynamics(equations, s), with_clock(equations, self.x, self.t))
        return lesser(wait, h), wait


def start_names(equations: Equations) -> list[str]:
    """Of the columns of a row of the queue, after the time."""
    memories = [switch.name for switch in equations.switches if switch.hysteresis]
    return [*equations.states, *equations.parameters, *memories]


def unpack_starts(equations: Equations, columns: Any) -> Starts:
    states = 1 + len(equations.states)
    parameters = states + len(equations.parameters)
    past = len(columns) - past_columns(equations)
    ends = pairwise([1, states, parameters, 1 + len(start_names(equations)), past, None])
    return Starts(columns[0], *(columns[first:end] for first, end in ends))


def begin(equations: Equations, starts: Starts, s: Settings, known: Letters = ()) -> Orbits:
    """An orbit that goes on from an earlier one may have a `known` mode."""
    t, x, p, memory, _, past = starts
    zero, state = jnp.zeros_like(t), with_clock(equations, x, t)
    dynamics, given = lane_dynamics(equations, p, s.scale, s.populations), iter(memory)
    weights = [next(given) if switch.hysteresis else zero for switch in equations.switches]
    mode = known or starting_mode(dynamics, state, weights)
    rates = jnp.stack(dynamics.rates(state, weights_of(mode))[: len(x)])
    pace = largest(jnp.abs(rates) / (jnp.abs(x) + FLOOR * s.scale))
    touched = on_thresholds(dynamics, state, mode, ON_THRESHOLD) if mode and not known else []
    untimed = [~(every > 0) for _, every in dynamics.pulses(state)]
    fails = any_of([is_behind_wall(dynamics, mode), *untimed]) if equations.resets else False
    orbits = Orbits(
        x=x,
        p=p,
        t=t,
        mode=tuple(mode),
        h=jnp.where(fails, jnp.nan, jnp.where(pace > 0, FIRST_MOVE / pace, 1.0)),
        floor=with_idle_counts(equations, x, jnp.zeros_like(x)),
        entered=t,
        steps=zero,
        unresolved=any_of([zero > 0, *touched]),
        escaping=zero > 0,
        jumped=(zero > 0,) * len(equations.resets),
        order=(zero,) * bool(equations.resets),
        before=(x,) * bool(equations.resets),
        past=(),
    )
    if equations.unfolds is None:
        return orbits
    h = orbits.next_step(equations, s)[0]
    remembered, x, p = recalled(equations, first_memory(equations, past), t, x, p, h)
    return orbits._replace(x=x, p=p, past=(remembered,))


def longest_delay(orbits: Orbits) -> Array | float:
    return largest(orbits.past[0].values) if orbits.past else 0.0


def with_idle_counts(equations: Equations, x: Array, floor: Array) -> Array:
    """The `floor` of the orbits, but infinite for each count whose growth has no effect."""
    caps = dict(equations.caps) | dict.fromkeys(equations.counters, -np.inf)
    if not caps:
        return floor
    tops = np.array([[caps.get(k, np.inf)] for k in range(len(x))])
    return jnp.where(x >= tops, jnp.inf, floor)


def is_stalled(orbits: Orbits) -> Array:
    return ~(orbits.t + orbits.h > orbits.t)


def kept(orbits: Orbits) -> Orbits:
    """They are `stored`, but for their past, which is too large to be copied."""
    return stored(orbits._replace(past=()))._replace(past=orbits.past)
