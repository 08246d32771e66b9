"""The model as the kernels of one orbit see it: scaled, with every number a run-time value.

A state z is x divided by the width of its bounds. A forced model gets one more state, the time
in forcing periods. The parameters are a point q of the unit square that spans their ranges.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp

from contfil.flow.packing import Layout
from contfil.hybrid.dynamics import Dynamics
from contfil.hybrid.ties import with_held_states
from contfil.model.equations import Equations, Scalar, Scalars

FREE = 2  # the kernels always carry two free parameters; an unused one has a zero direction
ABSOLUTE_FLOOR = 1e-3  # of the bounds' width: a state that can pass zero has absolute error below
RELATIVE_FLOOR = 1e-295  # any other has it below this, which times a tolerance is still a number


class Frame(NamedTuple):
    """The numbers of one analysis, as NumPy or JAX arrays."""

    origin: Any  # (parameters,) their values at q = 0
    directions: Any  # (FREE, parameters)
    scale: Any  # (size,) the width of the bounds
    centre: Any  # (size,) of the bounds, scaled
    switch_scale: Any  # (switches,) by which the levels are divided, to make their slopes about 1
    rate: Any  # the typical speed of z
    sense: Any  # -1 runs time backward
    # 1 where a state can pass through zero: in every mode, while a switch is off, or while it is on
    passes_zero: Any  # (size,)
    passes_when_off: Any  # (switches, size)
    passes_when_on: Any  # (switches, size)

    def changes_sign(self, modes: Any) -> Any:
        """For each state, whether its zero plane is not invariant. Modes may have leading axes."""
        letters = modes[..., None]
        by_switch = (letters <= 0) * self.passes_when_off + (letters >= 0) * self.passes_when_on
        return self.passes_zero + by_switch.sum(axis=-2) > 0

    def floors(self, mode: Any) -> Any:
        """The size of each state below which its error control is absolute."""
        return jnp.where(self.changes_sign(mode), ABSOLUTE_FLOOR, RELATIVE_FLOOR)


def dimension(equations: Equations) -> int:
    return len(equations.states) + (equations.period is not None)


def frame_layout(equations: Equations) -> Layout[Frame]:
    count, size, switches = len(equations.parameters), dimension(equations), len(equations.switches)
    return Layout(
        Frame,
        origin=(count,),
        directions=(FREE, count),
        scale=(size,),
        centre=(size,),
        switch_scale=(switches,),
        passes_zero=(size,),
        passes_when_off=(switches, size),
        passes_when_on=(switches, size),
    )


def pulse_phases(equations: Equations, p: Scalars, t: Scalar) -> list[tuple[Scalar, Scalar]]:
    times = equations.schedule(p) if equations.schedule else ()
    return [((t - at) / every, every) for every, at in zip(times[::2], times[1::2], strict=True)]


def scaled_dynamics(equations: Equations, frame: Frame, q: Any) -> Dynamics:
    p = tuple(frame.origin + q[0] * frame.directions[0] + q[1] * frame.directions[1])
    count, scale = len(equations.states), list(frame.scale)
    period = None if equations.period is None else jnp.asarray(equations.period(p), float)

    def unscaled(z: Scalars) -> tuple[Scalars, Scalar]:
        return [a * b for a, b in zip(z[:count], scale, strict=False)], (
            0.0 if period is None else z[-1] * period
        )

    def rates(z: Scalars, on: Scalars) -> Scalars:
        x, t = unscaled(z)
        values = [*equations.rates(x, p, on, t), *(() if period is None else (1 / period,))]
        return [rate * (frame.sense / width) for rate, width in zip(values, scale, strict=True)]

    def levels(z: Scalars, on: Scalars) -> Scalars:
        x, t = unscaled(z)
        values = zip(equations.levels(x, p, on, t), frame.switch_scale, strict=True)
        return [level * (1 / size) for level, size in values]

    def jumps(z: Scalars) -> list[Scalars]:
        x, t = unscaled(z)
        after = equations.jumps(x, p, (), t) if equations.jumps else ()
        return [
            [*(a / b for a, b in zip(after[k : k + count], scale, strict=False)), *z[count:]]
            for k in range(0, len(after), count)
        ]

    def pulses(z: Scalars) -> list[tuple[Scalar, Scalar]]:
        return pulse_phases(equations, p, unscaled(z)[1])

    switches = equations.switches
    populations = ~frame.changes_sign(jnp.zeros(len(switches)))
    dynamics = Dynamics(
        switches,
        rates,
        levels,
        [1.0] * len(scale),
        list(populations),
        equations.surfaces,
        jumps,
        pulses,
        equations.held,
        intersects=equations.intersects,
        traces={},
    )
    return with_held_states(dynamics, scale)
