"""jaxcont's pseudo-arclength continuation of a collocated cycle, in double precision.

The call is under `jax.jit`, since a plain call compiles its loop anew each time. It finds
multipliers. It cannot test for bifurcations under `jax.jit`, so it is spared that.
"""

from functools import cache

import jax
import jax.numpy as jnp
import jaxcont
import numpy as np
from branch_alone import timed
from jaxcont.core.collocation import Collocation
from jaxcont.problems.periodic import periodic_orbit_problem
from smooth.problem import HIGH, LOW, Settings, field, first_orbit

NAME = "jaxcont"
TUNED = Settings(8, 20, 1e-10)
DEGREES = 7, 10, 14, 20  # a lower one needs too many nodes for its dense linear algebra
TOLERANCES = 1e-8, 1e-9, 1e-10, 1e-11
MOST_NODES = 300


def rates(z, capacity, args):
    return jnp.stack(field(z, capacity))


@cache
def build(intervals, degree, points):
    times, states = first_orbit()[:, 0], first_orbit()[:, 1:]
    mesh = Collocation(intervals, degree)
    problem = periodic_orbit_problem(rates, states, times, times[-1], LOW, mesh)

    def run(start, step, tolerance):
        settings = jaxcont.ContinuationPar(
            ds=step, ds_max=step, max_steps=points - 1, newton_tol=tolerance
        )
        # The number of points ends the branch, as it does in AUTO.
        span = LOW, 2 * HIGH
        return jaxcont.continuation(problem.at(u0=start), p_span=span, settings=settings).branch

    return problem.u0, jax.jit(run).lower(problem.u0, 1.0, 1.0).compile()


@jax.enable_x64(True)
def follow(settings, points, step, repeats):
    """Rows of (K, period), and the time that they take."""
    start, run = build(settings.intervals, settings.degree, points)
    arguments = start, float(step), settings.tolerance
    branch, timing = timed(lambda: jax.block_until_ready(run(*arguments)), repeats)
    return np.column_stack([branch.params, branch.states[:, -1]])[np.array(branch.valid)], timing
