"""`diffeqsolve` to each event in a `while_loop` over the segments, under `vmap` and `jit`."""

from functools import partial

import diffrax
import jax
import jax.numpy as jnp
import numpy as np
import optimistix
from orbits import ABOVE, BELOW, END, SLIDING, START, field, sliding_share
from with_scipy import ABSOLUTE_SHARE

jax.config.update("jax_enable_x64", True)

# diffrax sees an event by a change of sign over a step, so a segment has to start clear of zero.
CLEARANCE = 1e-12
MOST_SEGMENTS, MOST_STEPS = 60, 1000  # more than any orbit needs; they end one that goes astray
BATCH = 256
# Newton's method is the faster, but in the long steps of Dopri8 it leaves the step.
ROOT_FINDERS = {"Tsit5": optimistix.Newton, "Dopri8": partial(optimistix.Bisection, flip=True)}


def rates(t, z, arguments):
    mode, _ = arguments
    on = jnp.where(mode == SLIDING, sliding_share(*z), mode == ABOVE)
    dx, dy = field(*z, on)
    return jnp.stack([jnp.where(mode == SLIDING, 0.0, dx), dy])


def guard(t, y, args, **_):
    mode, threshold = args
    share = sliding_share(*y)
    return jnp.where(mode == SLIDING, share * (1 - share), mode * (y[0] - threshold))


def follow(solver, threshold, tolerance):
    controller = diffrax.PIDController(rtol=tolerance, atol=ABSOLUTE_SHARE * tolerance)
    finder = ROOT_FINDERS[solver](rtol=tolerance / END, atol=tolerance)

    def segment(carry):
        t, z, mode, count = carry
        run = diffrax.diffeqsolve(
            diffrax.ODETerm(rates),
            getattr(diffrax, solver)(),
            t,
            END,
            None,
            z,
            (mode, threshold),
            stepsize_controller=controller,
            event=diffrax.Event(guard, finder, direction=False),
            adjoint=diffrax.ForwardMode(),  # a plain loop, without checkpoints for gradients
            max_steps=MOST_STEPS,
            throw=False,
        )
        z, share = run.ys[-1], sliding_share(*run.ys[-1])
        crosses = jnp.where(mode == BELOW, share > 1, share < 0)
        after_arrival = jnp.where(crosses, -mode, SLIDING)
        mode = jnp.where(mode == SLIDING, jnp.where(share < 0.5, BELOW, ABOVE), after_arrival)
        z = jnp.where(run.event_mask, z.at[0].set(threshold + mode * CLEARANCE), z)
        return run.ts[-1], z, mode, count + 1

    def goes_on(carry):
        return (carry[0] < END) & (carry[3] < MOST_SEGMENTS)

    return jax.lax.while_loop(goes_on, segment, (0.0, jnp.array(START), BELOW, 0))[1]


def prepare(solver):
    batch = jax.jit(jax.vmap(lambda et, tolerance: follow(solver, et, tolerance), (0, None)))
    batch(np.full(BATCH, 6.0), 1e-6)
    return lambda thresholds, tolerance: np.vstack(
        [batch(part, tolerance) for part in thresholds.reshape(-1, BATCH)]
    )
