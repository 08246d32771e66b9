"""The kernels that evaluate the rules at single points."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array

from contfil.flow.frame import FREE, Frame, scaled_dynamics
from contfil.flow.kernels.records import Layouts, Values
from contfil.flow.lanes import choose
from contfil.hybrid.dynamics import normal_speeds, pick, weights_of
from contfil.hybrid.field import guards, motion, sliding_in
from contfil.hybrid.intersection import attraction
from contfil.hybrid.resets import plastic_impact
from contfil.hybrid.resolution import resolve
from contfil.hybrid.transition import on_thresholds
from contfil.model.equations import Equations
from contfil.results.modes import Mode


def local_kernel(equations: Equations, layouts: Layouts, frame: Frame, task: Array) -> Array:
    """For each place its `Values`, with their derivatives in z, q and the switches' weights.

    The first row of `task` starts with the number of places, and a row for each follows. In a mode
    with no sliding, the weights may lie between those of the letters.
    """

    def fill(index: Array, table: Array) -> Array:
        place = layouts.place.unpack(task[index + 1])
        mode = list(place.mode)

        def values(z: Array, q: Array, excess: Array) -> tuple[Array, Array]:
            dynamics, state = scaled_dynamics(equations, frame, q), list(z)
            moving = motion(dynamics, state, mode)
            weights = [a + b for a, b in zip(weights_of(mode), excess, strict=True)]
            mixed = jnp.stack(dynamics.rates(state, weights))
            rates = list(jnp.where(jnp.any(place.mode == 0), jnp.stack(moving.rates), mixed))
            levels = dynamics.levels(state, weights_of(mode))
            speeds = normal_speeds(dynamics, state, mode, rates)
            packed = layouts.values.traced(Values(rates, levels, speeds, guards(dynamics, moving)))
            return packed, packed

        def of_all(u: Array) -> tuple[Array, Array]:
            return values(*jnp.split(u, [layouts.size, layouts.size + FREE]))

        jacobian, value = jax.jacfwd(of_all, has_aux=True)(
            jnp.concatenate([place.z, place.q, place.excess])
        )
        return table.at[index].set(jnp.column_stack([value, jacobian]))

    columns = 1 + layouts.size + FREE + len(equations.switches)
    table = jnp.zeros((layouts.points, layouts.values.size, columns))
    return jax.lax.fori_loop(0, task[0, 0].astype(int), fill, table)


def landings_kernel(equations: Equations, layouts: Layouts, frame: Frame, task: Array) -> Array:
    """For each `ResetInput`: the jets of the state after its reset, and then of that reset's level.

    `task` is laid out as for `local_kernel`. A pulse's level is the share of its period by which
    it is past. An impact on a wall whose letter is 0 is plastic.
    """

    def fill(index: Array, table: Array) -> Array:
        reset_input = layouts.reset_input.unpack(task[index + 1])
        mode, chosen = (
            list(reset_input.mode),
            [reset_input.reset == k for k in range(len(equations.resets))],
        )

        def values(u: Array) -> tuple[Array, Array]:
            dynamics, state = (
                scaled_dynamics(equations, frame, u[layouts.size :]),
                list(u[: layouts.size]),
            )
            levels, rows = dynamics.levels(state, [0.0] * len(mode)), []
            phases = iter([phase - jnp.round(phase) for phase, _ in dynamics.pulses(state)])
            for z, k in zip(dynamics.jumps(state), dynamics.surfaces, strict=True):
                if k is not None and equations.switches[k].is_wall:
                    z = choose(mode[k] == 0, plastic_impact(dynamics, z, mode, k)[0], z)
                rows.append(jnp.array([*z, next(phases) if k is None else levels[k]]))
            return (pick(chosen, rows),) * 2

        slopes, row = jax.jacfwd(values, has_aux=True)(
            jnp.concatenate([reset_input.z, reset_input.q])
        )
        return table.at[index].set(jnp.column_stack([row, slopes]))

    table = jnp.zeros((layouts.points, layouts.size + 1, 1 + layouts.size + FREE))
    return jax.lax.fori_loop(0, task[0, 0].astype(int), fill, table)


def resolve_kernel(
    equations: Equations, layouts: Layouts, frame: Frame, task: Array
) -> tuple[Array, ...]:
    """The `Resolution` of a `ModeInput`."""
    mode_input = layouts.mode_input.unpack(task)
    dynamics = scaled_dynamics(equations, frame, mode_input.q)
    state, mode = list(mode_input.z), list(mode_input.mode)
    touched = on_thresholds(dynamics, state, mode, mode_input.reach)
    return tuple(resolve(dynamics, state, mode, touched, mode_input.tangency, frame.rate))


def attraction_kernel(equations: Equations, layouts: Layouts, frame: Frame, task: Array) -> Array:
    """Of the intersection on which the mode of a `Place` slides."""
    place = layouts.place.unpack(task)
    dynamics, mode = scaled_dynamics(equations, frame, place.q), list(place.mode)
    return attraction(dynamics, list(place.z), mode, sliding_in(dynamics, mode))


def curvature_kernel(
    equations: Equations, layouts: Layouts, mode: Mode, frame: Frame, task: Array
) -> Array:
    """The second derivative of a mode's field along two `Directions`, and the third along all."""
    directions = layouts.directions.unpack(task)
    dynamics = scaled_dynamics(equations, frame, directions.q)

    def along(function: Callable[[Array], Array], v: Array) -> Callable[[Array], Array]:
        return lambda z: jax.jvp(function, (z,), (v,))[1]

    def field(z: Array) -> Array:
        letters = list(map(float, mode))
        if 0 in mode:
            return jnp.stack(motion(dynamics, list(z), letters).rates)
        return jnp.stack(dynamics.rates(list(z), weights_of(letters)))

    u, v, w = directions.vectors
    return jnp.stack(jax.jvp(along(along(field, u), v), (directions.z,), (w,)))
