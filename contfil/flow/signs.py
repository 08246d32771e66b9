"""Which states keep their sign, as populations do. They are judged by their own size."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from contfil.flow.frame import Frame
from contfil.flow.local import Local
from contfil.results.base import Array
from contfil.tolerances import NEGLIGIBLE, ROUNDING, SAME

SIGN_PROBES = 16  # scattered states, at which each state is made tiny
STEADY = 0.5  # of its fastest rate of decay, at every one of those
TINY_VALUES = (1e-20, 1e-40)


class Probes(NamedTuple):
    """Where the field is tried: at each of these states, in each of these modes."""

    local: Callable[[Array, Array, Array], Local]
    z: Array
    q: Array
    modes: Array
    rate: float


def with_signs(
    frame: Frame,
    local: Callable[[Array, Array, Array], Local],
    z: Array,
    q: Array,
    from_zero: Array,
) -> Frame:
    """`from_zero` tells for each state but a clock whether its bounds start at zero."""
    frame = frame._replace(
        passes_zero=np.ones_like(frame.passes_zero),
        passes_when_off=np.zeros_like(frame.passes_when_off),
        passes_when_on=np.zeros_like(frame.passes_when_on),
    )
    # All switches off, each of them alone on, and then the opposites of those.
    switches = len(frame.switch_scale)
    some_on = 2 * np.eye(1 + switches, switches, -1, int) - 1
    modes = np.vstack([some_on, -some_on])
    probes = Probes(local, z[:SIGN_PROBES], q[:SIGN_PROBES], modes, frame.rate)
    for state in range(len(from_zero)):
        keeps, decays = _is_invariant(probes, state)
        if not keeps.all() and decays[keeps].all():
            continue  # it never recovers by itself, so its last digits do not matter
        from_off, from_on = keeps.reshape(2, -1)
        if from_off[0]:
            frame.passes_zero[state], frame.passes_when_on[:, state] = 0, ~from_off[1:]
        elif from_on[0]:
            frame.passes_zero[state], frame.passes_when_off[:, state] = 0, ~from_on[1:]
        if np.any(~keeps & ~frame.changes_sign(modes)[:, state]):
            frame.passes_zero[state] = 1
    together = _vanish_together(probes, np.pad(from_zero, (0, z.shape[1] - len(from_zero))))
    for passes in (frame.passes_zero, frame.passes_when_off, frame.passes_when_on):
        passes[..., together] = 0
    return frame


def _vanish_together(probes: Probes, face: Array) -> Array:
    """Those of `face` that stay positive as they feed each other, such as exposed and infected."""
    z, q = (np.tile(each, (len(probes.modes), 1)) for each in (probes.z, probes.q))
    modes = np.repeat(probes.modes, SIGN_PROBES, axis=0)
    while face.sum() > 1:
        local = probes.local(np.where(face, z * TINY_VALUES[0], z), q, modes)
        vanishes = (np.abs(local.rates) < ROUNDING * probes.rate).all(axis=0)
        feeds = local.jacobian[:, :, face] >= -NEGLIGIBLE * probes.rate
        stays = face & vanishes & (feeds | np.eye(len(face), dtype=bool)[:, face]).all(axis=(0, 2))
        if np.array_equal(stays, face):
            return face
        face = stays
    return np.zeros_like(face)


def _is_invariant(probes: Probes, state: int) -> tuple[Array, Array]:
    """For each mode: whether a tiny state's rate is proportional to it, and a steady decay."""
    count, each = len(probes.modes), SIGN_PROBES * len(TINY_VALUES)
    z, q = (np.tile(rows, (count * len(TINY_VALUES), 1)) for rows in (probes.z, probes.q))
    z[:, state] = np.resize(np.repeat(TINY_VALUES, SIGN_PROBES), len(z))
    local = probes.local(z, q, np.repeat(probes.modes, each, axis=0))
    per_head, slopes = local.rates[:, state] / z[:, state], local.jacobian[:, state, state]
    agree = np.isclose(per_head, slopes, rtol=SAME, atol=NEGLIGIBLE * probes.rate)
    per_head = per_head.reshape(count, each)
    decays = per_head.max(axis=1) < STEADY * per_head.min(axis=1)
    return agree.reshape(count, each).all(axis=1), decays
