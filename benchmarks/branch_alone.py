"""Follow one branch of cycles without the rest of the diagram, and time calls."""

import resource
import sys
import time
from typing import NamedTuple

import numpy as np

from contfil.flow.process import double_precision
from contfil.flow.system import System
from contfil.search.diagram.branches import Branches, FollowedBranch
from contfil.search.diagram.follow import Follower, follow
from contfil.search.orbits.known import KnownSets
from contfil.search.orbits.limit_sets import limit_set
from contfil.search.orbits.starts import launch_from
from contfil.sets.base import Seed


class Timing(NamedTuple):
    wall: float
    cpu: float


def cpu_time():
    """Of this process's threads and of its finished children."""
    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.process_time() + children.ru_utime + children.ru_stime


def timed(function, repeats=1, patience=np.inf):
    """The result and the least times of `repeats` calls, or fewer after `patience` seconds."""
    timings = []
    while len(timings) < repeats and sum(timing.wall for timing in timings) < patience:
        wall, cpu = time.perf_counter(), cpu_time()
        result = function()
        timings.append(Timing(time.perf_counter() - wall, cpu_time() - cpu))
    return result, Timing(*np.min(timings, axis=0))


@double_precision()
def compile_system(model):
    """The model over its own range, with the kernels that a branch of cycles needs."""
    system = System(model, model.vary)
    system.kernels.prepare("orbit", "shoot")
    system.kernels.orbit, system.kernels.shoot  # noqa: B018 (waits for the compiler)
    return system


@double_precision()
def first_cycle(system, start):
    """The cycle that attracts `start` at the low end of the range."""
    q = np.zeros(1)
    limit = limit_set(
        KnownSets(system, q, []), launch_from(system, np.asarray(start) / system.scale, q)
    )
    if limit.point is None or not limit.point.problem.kind.endswith("cycle"):
        sys.exit("The orbit has not settled on a cycle.")
    return limit.point


@double_precision()
def follow_branch(first):
    """Rows of (parameter, period) across the range, by the routine that `diagram` uses.

    That includes each point's multipliers and extent, and all the tests for bifurcations.
    """
    system = first.problem.system
    branch = FollowedBranch(first.problem)
    follow(Follower(Branches(system), branch), Seed(first))
    if branch.ends != ["range", "range"]:
        sys.exit(f"The branch does not span the range. Its ends: {branch.ends}")
    (name,) = system.ranges
    return np.array([(system.parameters(s.q)[name], s.period) for s, _ in branch.entries])
