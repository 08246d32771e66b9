"""The resets that act in each lane at the end of its step, and what they do to a tangent vector."""

import jax
import jax.numpy as jnp
from jax import Array

from contfil.flow.batch.field import with_clock
from contfil.flow.batch.orbits import Orbits, Settings
from contfil.flow.lanes import choose, stored
from contfil.hybrid.dynamics import Dynamics, any_of
from contfil.hybrid.resets import due_resets, is_behind_wall, jump, plastic_impact, time_left
from contfil.model.equations import Equations, Scalars


def pass_resets(
    equations: Equations,
    old: Orbits,
    new: Orbits,
    event: Array,
    hit: Scalars,
    undecided: Array,
    s: Settings,
) -> tuple[Orbits, Array]:
    """The orbits after any jumps, and where their modes are undecided."""
    dynamics, state = new.dynamics(equations, s), with_clock(equations, new.x, new.t)
    earlier = with_clock(equations, old.x, old.t)
    is_active = (new.t > old.t) | event  # an event can lie within rounding of the step's start
    left = jnp.where(is_active, time_left(new.t, s.until, s.tolerance), jnp.inf)
    due = stored(due_resets(dynamics, earlier, state, old.mode, event, hit, s.tolerance, left))
    new = new._replace(before=(new.x,), jumped=tuple(due), order=(jnp.zeros_like(new.t),))
    jumps = any_of(due)

    def act() -> tuple[Orbits, Array]:
        after = jump(dynamics, state, old.mode, due, 0.0, s.tolerance)
        fails = after.endless | is_behind_wall(dynamics, list(after.mode))
        landed = new._replace(
            x=after.state[: len(new.x)],
            mode=tuple(after.mode),
            h=jnp.where(fails, jnp.nan, new.h),
            jumped=tuple(after.acted),
            order=(after.code,),
        )
        return choose(jumps, landed, new), jnp.where(jumps, after.undecided, undecided)

    return jax.lax.cond(jnp.any(jumps), act, lambda: (new, undecided))


def carried(dynamics: Dynamics, state: Scalars, vector: Scalars, landed: Orbits) -> Scalars:
    """A vector at the `state` before the jumps, mapped by them and by any sticking after them."""

    def landing(*given: Array) -> Scalars:
        state = list(given)
        for reset, acts in enumerate(landed.jumped):
            state = choose(acts, list(dynamics.jumps(state)[reset]), state)
        for wall, switch in enumerate(dynamics.switches):
            if switch.is_wall:
                stopped = plastic_impact(dynamics, state, landed.mode, wall)[0]
                state = choose(landed.mode[wall] == 0, list(stopped), state)
        return state

    return jax.jvp(landing, tuple(state), tuple(vector))[1]
