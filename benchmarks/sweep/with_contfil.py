"""The kernel of `contfil.sweep`, with all its statistics, but not stopping once settled."""

import numpy as np
from orbits import END, START

import contfil
from contfil.analysis.sweep.blocks import find_devices
from contfil.analysis.sweep.job import settings
from contfil.flow.batch.settle import Settle
from contfil.flow.batch.stream import stream
from contfil.results.sweep import STEPS


def prepare():
    model = contfil.load("holling-ipm")
    task, first = Settle(model._equations), find_devices("cpu")[0]

    def solve(thresholds, tolerance):
        rows = np.tile([0.0, *START, *model.parameters.values()], (len(thresholds), 1))
        rows[:, 3 + list(model.parameters).index("ET")] = thresholds
        numbers = settings(model.bounds, tolerance, END, STEPS, settles=False)
        ((_, outcome),) = stream(task, numbers, first, [(None, rows)])
        return outcome.state.T

    solve(np.array([6.0]), 1e-3)
    return solve
