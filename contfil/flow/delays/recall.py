"""Within a kernel: what one orbit's next step reads of its past, and what it leaves there.

This is the method of steps. A step ends at each breaking point, where the past that it reads is
not smooth, and that past is interpolated by one polynomial. See Bellen and Zennaro, Numerical
Methods for Delay Differential Equations (2003).

A step may be far longer than a delay. Its lag is then the state less the change over one delay.
That change is taken from a guess at the step, and the step is tried again until the two agree.
Each try gains as many digits as the delay is shorter than the model's time scale.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from contfil.flow import quadrature
from contfil.flow.delays.table import JUMP, KINK, SMOOTH, Stretch, stretch_layout, tracked_order
from contfil.flow.steppers.base import TERMS
from contfil.hybrid.dynamics import Dynamics, any_of, weights_of
from contfil.hybrid.field import motion, sliding_in
from contfil.model.delays import inputs
from contfil.model.equations import Delays, Scalars
from contfil.tolerances import NEGLIGIBLE, ROUNDING, TINY

SPAN = 8  # rows that one step may read, so that it passes over no detail of the past
# A step of fewer delays is cut to one, which is cheaper than trying it again. It is just below
# the most by which a step grows, so that a step of one delay can be followed by a longer one.
SHORT_DELAY = 7.5
FARTHEST_GUESS = 4.0  # lengths of the step before, beyond which only its slope is a guide
CONVERGING = 3.0  # times, by which each try must lessen the disagreement
FAILED = 100.0  # the least error norm of a step that disagrees
JUMPED = 1e3  # times the error that a step may leave: a lag that is so far off has jumped


class Recalled(NamedTuple):
    reach: Array  # the longest step for which this holds
    lags: Array  # at its start
    inputs: Array  # of the unfolded equations
    order: Array  # at its start, by the echoes that arrive there
    is_lost: Array  # the table does not go back far enough


def recall(
    delays: Delays,
    values: Array,
    table: Array,
    last: Array,
    t: Array,
    x: Array,
    h: Array,
    units: Array,
) -> Recalled:
    """For a step of up to `h` from the states `x`. Those times `units` are in the model's units.

    The caller may not cut the step to less than half. If it then fell within a delay that `h`
    overlaps, nothing would test the guess.
    """
    layout = stretch_layout(delays)
    order = jnp.asarray(SMOOTH)
    is_lost = jnp.asarray(False)
    windows = []
    starts = jnp.where(jnp.arange(len(table)) <= last, layout.unpack(table).start, jnp.inf)
    slacks = [10 * ROUNDING * jnp.maximum(jnp.abs(t), delay) + TINY for delay in values]
    for delay, slack, in_rates in zip(values, slacks, delays.in_rates, strict=True):
        first = jnp.sum(starts <= t - delay + slack) - 1
        rows = jnp.clip(first + np.arange(SPAN + 1), 0, last)
        window = layout.unpack(table.at[rows].get(mode="clip"))
        waits = jnp.where(first + np.arange(SPAN + 1) <= last, (window.start - t) + delay, jnp.inf)
        ends_step = (window.order < tracked_order(delays)) | (np.arange(SPAN + 1) == SPAN)
        h = jnp.minimum(h, jnp.min(jnp.where(ends_step, waits, jnp.inf)[1:]))
        if in_rates:
            order = jnp.where(waits[0] >= -slack, jnp.minimum(order, window.order[0] + 1), order)
        is_lost |= first < 0
        windows.append((rows, waits))
    for delay in values:
        h = jnp.where((delay < h) & (h < SHORT_DELAY * delay), delay, h)

    times, guess = h * quadrature.PLACES, layout.unpack(table.at[last].get(mode="clip"))
    is_near = t + h - guess.origin < FARTHEST_GUESS * guess.length
    guess = guess._replace(
        dense=jnp.where(is_near | (np.arange(TERMS) < 2)[:, None], guess.dense, 0.0)
    )
    overlaps = jnp.stack([h > d + s for d, s in zip(values, slacks, strict=True)])
    guessed = _at(guess, t, times)
    read = []
    for delay, slack, overlap, (rows, waits) in zip(values, slacks, overlaps, windows, strict=True):
        places = rows[0] + jnp.sum(waits[1:] < jnp.minimum(times, h - slack)[:, None], axis=1)
        past = _at(layout.unpack(table.at[places].get(mode="clip")), t, times - delay)
        past = jnp.where((places == last)[:, None], _at(guess, t, times - delay), past)
        read.append(past - jnp.where(overlap, guessed, 0.0))

    samples = jnp.stack([read[d][:, delays.states.index(k)] for k, d in delays.lags], axis=1)
    shares = [jnp.where(overlaps[lag.delay], 1.0, 0.0) for lag in delays.lags]
    states = [lag.state for lag in delays.lags]
    _, *terms = quadrature.powers(samples)
    slopes = jnp.stack([k * term for k, term in enumerate(terms, 1)], axis=1) / h
    return Recalled(
        h,
        samples[0] + jnp.stack([share * x[k] for share, k in zip(shares, states, strict=True)]),
        jnp.stack(
            inputs(1 / h, shares, [row * units[k] for row, k in zip(slopes, states, strict=True)])
        ),
        jnp.asarray(order, float),
        is_lost,
    )


def _at(rows: Stretch, t: Array, offsets: Array) -> Array:
    """(offsets, states), from one row or from a row for each."""
    fraction = (((t - rows.origin) + offsets) / rows.length)[:, None]
    return _value([rows.dense[..., k, :] for k in range(TERMS)], fraction)


def _value(terms: Scalars, fraction: Array | float) -> Array:
    value = terms[-1]
    for term in terms[-2::-1]:
        value = value * fraction + term
    return value


def disagreement(
    delays: Delays, values: Array, count: int, dense: Scalars, h: Array, allowed: Scalars
) -> Array:
    """How far the lags within a step are from the states that they read, as an error norm.

    `dense` and `allowed` are of the unfolded states, which begin with `count` of the model's own.
    """
    worst = jnp.zeros_like(h)
    for column, (state, delay) in enumerate(delays.lags, count):
        share = values[delay] / h
        for fraction in (1.0, (1 + share) / 2):
            lag = _value([term[column] for term in dense], fraction)
            gap = jnp.abs(lag - _value([term[state] for term in dense], fraction - share))
            gap /= allowed[column] + TINY
            worst = jnp.where((share < 1 - NEGLIGIBLE) & (gap > worst), gap, worst)
    return worst


def judged(error: Array, miss: Array, earlier: Array) -> tuple[Array, Array]:
    """A step's error norm, given its `disagreement` and that of the try before.

    While that falls fast the step is tried again as it is, and its own estimate is not asked: it
    would mostly measure the fault of the guess. The second value is then the `miss`, and else inf.
    """
    repeats = (miss > 1) & (miss < earlier / CONVERGING) & (error < jnp.inf)
    error = jnp.where(miss > 1, jnp.maximum(error, FAILED), error)
    return error, jnp.where(repeats, miss, jnp.inf)


def remembered(
    delays: Delays,
    guess: Array,
    dense: Array,
    t: Array,
    h: Array,
    order: Array,
    end: Array,
    event: Array,
) -> tuple[Array, Array]:
    """The last row once a step has been tried, and the row that follows it if the step is kept.

    The step ends at the time `end`, with the order of its `event`.
    """
    layout = stretch_layout(delays)
    old, own = layout.unpack(guess), jnp.stack([dense[:, k] for k in delays.states], axis=1)
    order = jnp.minimum(jnp.minimum(old.order, order), jnp.where(end > t, SMOOTH, event))
    is_sound = jnp.all(jnp.isfinite(own)) & (h > 0)
    origin, length, own = (
        jnp.where(is_sound, new, kept)
        for new, kept in ((t, old.origin), (h, old.length), (own, old.dense))
    )
    return (
        layout.traced(Stretch(old.start, origin, length, order, own)),
        layout.traced(Stretch(end, origin, length, event, own)),
    )


def event_order(changes_mode: Array, jumps: Array) -> Array:
    return jnp.where(jumps, JUMP, jnp.where(changes_mode, KINK, SMOOTH))


def mode_after_jump(dynamics: Dynamics, state: Scalars, mode: Scalars) -> tuple[list[Array], Array]:
    """The mode once a lag has jumped, and whether `hybrid.resolution` must decide it.

    A switch that reads the past may be across its threshold, and sliding may have lost its hold.
    """
    levels = dynamics.levels(state, weights_of(mode))
    mode = [
        jnp.where(letter * level < 0, -letter, letter) if switch.delays else letter
        for switch, letter, level in zip(dynamics.switches, mode, levels, strict=True)
    ]
    moving, sliding = motion(dynamics, state, mode), sliding_in(dynamics, mode)
    lost = [
        (s & (a < 0), s & (b < 0))
        for s, a, b in zip(sliding, moving.lower, moving.upper, strict=True)
    ]
    is_alone = sum(jnp.asarray(slides, float) for slides in sliding) == 1
    undecided = any_of([(down & up) | ((down | up) & ~is_alone) for down, up in lost])
    return [
        jnp.where(undecided, letter, jnp.where(down, -1.0, jnp.where(up, 1.0, letter)))
        for letter, (down, up) in zip(mode, lost, strict=True)
    ], undecided
