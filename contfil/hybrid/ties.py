"""What holds exactly on a threshold, and states with no rate, which often rest on one.

The user's comparison decides a tie: `n >= 2` holds at 2, and `n > 2` does not.
"""

import jax
import jax.numpy as jnp

from contfil.hybrid.dynamics import Dynamics, select
from contfil.model.equations import Scalar, Scalars, Switch
from contfil.tolerances import INTEGRATION, SAME

# Of a held state's size. Sums of decimals and Newton's method leave it this near to a tie.
TIE = INTEGRATION
CLEAR = 10 * SAME  # of the same: so far from a threshold, no test of a search doubts the side


def tie_letter(switch: Switch, weight: Scalar = 0.0) -> Scalar:
    """The side that a state exactly on the threshold is on. Only hysteresis reads `weight`."""
    when_off = 1.0 if switch.closed and not switch.is_wall else -1.0
    if not switch.hysteresis:
        return when_off
    return select(weight > 0.5, -1.0 if switch.closed_off else 1.0, when_off)


def with_held_states(dynamics: Dynamics, units: Scalars) -> Dynamics:
    """Keep rounding from deciding any test on a state that only resets change.

    Such a state counts as a whole number when it is within `TIE` of one. As near to a threshold
    on such states alone, it counts as clear of it, on the side of the user's comparison.
    A state times its entry in `units` is in the model's own units.
    """
    if not dynamics.held:
        return dynamics

    def slack(state: Scalars, k: int) -> Scalar:
        width = jnp.where(dynamics.populations[k], 0.0, dynamics.widths[k])
        return jax.lax.stop_gradient(TIE * (jnp.abs(state[k]) + width))

    def rounded(state: Scalars) -> list[Scalar]:
        return [
            _nearly_whole(x * units[k], slack(state, k) * units[k]) / units[k]
            if k in dynamics.held
            else x
            for k, x in enumerate(state)
        ]

    def levels(state: Scalars, on: Scalars) -> Scalars:
        state = rounded(state)
        found = dynamics.levels(state, on)
        if not any(switch.held for switch in dynamics.switches):
            return found
        # Each state moves by another share, or a difference of two would not change.
        nudge = [
            slack(state, k) / (k + 1) ** 0.5 if k in dynamics.held else jnp.zeros_like(x)
            for k, x in enumerate(state)
        ]
        _, changes = jax.jvp(lambda *x: list(dynamics.levels(x, on)), tuple(state), tuple(nudge))
        return [
            _clear_of_tie(level, change, tie_letter(switch, weight)) if switch.held else level
            for switch, weight, level, change in zip(
                dynamics.switches, on, found, changes, strict=True
            )
        ]

    return dynamics._replace(
        rates=lambda state, on: dynamics.rates(rounded(state), on),
        levels=levels,
        jumps=lambda state: [rounded(after) for after in dynamics.jumps(rounded(state))],
    )


def _clear_of_tie(level: Scalar, change: Scalar, side: Scalar) -> Scalar:
    """A level that is within `change` of zero goes to that `side`. A flat one has no scale."""
    gap = jax.lax.stop_gradient(jnp.abs(change))
    clear = jnp.where(gap > 0, gap * (CLEAR / TIE), CLEAR)
    return jnp.where(jnp.abs(level) <= gap, side * clear, level)


@jax.custom_jvp
def _nearly_whole(x: Scalar, slack: Scalar) -> Scalar:
    whole = jnp.round(x)
    return jnp.where(jnp.abs(x - whole) <= slack, whole + 0.0, x)


@_nearly_whole.defjvp
def _nearly_whole_jvp(primals: Scalars, tangents: Scalars) -> tuple[Scalar, Scalar]:
    return _nearly_whole(*primals), tangents[0]
