"""Second-order sliding: a switch that acts only on the second derivative of its level.

Orbits then cross its threshold ever faster, without ever sliding. Once the crossings are fast
enough, they are replaced by their mean, which keeps both the level and its speed at zero.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp

from contfil.hybrid.dynamics import Dynamics, on_each_side, pick, pushes, select, weights_of
from contfil.hybrid.field import motion
from contfil.model.equations import Scalar, Scalars, Switch


class Turn(NamedTuple):
    """Half a turn that starts at the normal speed v ends at v + g v^2, with the g of its side."""

    curves_back: Scalar  # whether both fields turn the orbit back to the threshold
    growth: Scalar  # the sum of the two g: negative where the chatter dies down
    unevenness: Scalar  # the sum of their sizes
    height: Scalar  # of the higher half turn, over v^2


def can_chatter(switches: tuple[Switch, ...]) -> list[bool]:
    return [switch.second_order and not switch.reset for switch in switches]


def chatter_at(dynamics: Dynamics, state: Scalars, mode: Scalars, chosen: Scalars) -> Turn:
    """Round the threshold of the one switch that is `chosen`, of those that can chatter."""
    able = can_chatter(dynamics.switches)
    # With one such switch, the choice is known before the code is compiled.
    chosen = [can and (sum(able) == 1 or each) for can, each in zip(able, chosen, strict=True)]

    def second_and_third(side: Scalar) -> tuple[Scalar, Scalar]:
        beside = [select(each, side, letter) for each, letter in zip(chosen, mode, strict=True)]
        weights = weights_of(beside)

        def rates(x: Scalars) -> tuple[Scalar, ...]:
            if len(mode) == 1:
                return tuple(dynamics.rates(x, weights))
            return tuple(motion(dynamics, x, beside).rates)  # another switch may slide

        def second(*x: Scalar) -> Scalar:
            return pick(chosen, pushes(dynamics, x, beside, rates(x)))

        return jax.jvp(second, tuple(state), rates(state))

    (below, third_below), (above, third_above) = on_each_side(second_and_third, len(mode))
    gains = 2 / 3 * third_below / below**2, -2 / 3 * third_above / above**2
    return Turn(
        (below > 0) & (above < 0),
        gains[0] + gains[1],
        jnp.abs(gains[0]) + jnp.abs(gains[1]),
        0.5 / jnp.minimum(below, -above),
    )


def is_averaged(chatter: Turn, speed: Scalar, slope: Scalar, tolerance: Scalar) -> Scalar:
    """Whether a crossing at this normal speed is the last that is computed.

    The crossings so far are about as many as one over the change of speed in a turn. That change
    is also the share of an oscillation's size by which the mean errs.
    """
    small = jnp.cbrt(tolerance)
    shrinks = chatter.growth < -small * chatter.unevenness
    fast = (jnp.abs(speed) * chatter.unevenness < small) & (
        speed**2 * chatter.height < small**2 * slope
    )
    return chatter.curves_back & shrinks & fast
