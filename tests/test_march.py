"""The march along a curve, on equations whose curves are known."""

import pickle
from itertools import islice

import numpy as np
import pytest
from small_models import near

from contfil.continuation.linear import MOST_DENSE, solve
from contfil.continuation.march import BRANCH_POINT, RANGE, March
from contfil.continuation.problem import Evaluation, Problem


class Pitchfork(Problem):
    """x (q - 1/2 - x^2) = 0. Its eigenvalue is off by an error, as a computed one is."""

    free = 1

    def __init__(self):
        self.evaluations = 0

    def evaluate(self, u):
        (x, q), self.evaluations = u, self.evaluations + 1
        return Evaluation(np.array([x * (q - 0.5 - x * x)]), np.array([[q - 0.5 - 3 * x * x, x]]))

    def tests(self, point):
        return {"eigenvalue": point.jacobian[0, 0] + 1e-13}

    def is_regular_test(self, key):
        return False


class Line(Problem):
    """x = q, which ends at 0.6. Just beyond that, another test jumps."""

    free = 1

    def evaluate(self, u):
        return Evaluation(u[:1] - u[1:], np.array([[1.0, -1.0]]))

    def tests(self, point):
        return {"jump": 1.0 if point.q[0] < 0.6001 else -1.0, "end": 0.6 - point.q[0]}

    def ending_tests(self, keys):
        return [key for key in keys if key == "end"]


def on_side_branch():
    return Pitchfork().point_at(np.array([0.5, 0.75])).heading().turned()


def test_a_side_branch_passes_its_fork_at_full_stride():
    stops = list(March(on_side_branch()))
    (fork,) = [stop.point for stop in stops if stop.key == BRANCH_POINT]
    ordinary = [stop.point.u[0] for stop in stops if stop.key is None]
    assert fork.u == pytest.approx([0, 0.5], abs=1e-9)
    assert (stops[-1].key, stops[-1].point.u[0]) == (RANGE, near(-(0.5**0.5)))
    assert np.abs(np.diff(ordinary)).min() > 1e-3


def test_nothing_is_located_beyond_the_end_of_a_curve():
    stops = list(March(Line().point_at(np.array([0.5, 0.5])).heading()))
    assert [(stop.key, stop.point.q[0]) for stop in stops if stop.key][:2] == [
        ("end", near(0.6)),
        (RANGE, near(1)),
    ]


@pytest.mark.parametrize("steps", [3, 12, 1000])
def test_a_march_takes_over_what_another_process_has_done(steps):
    whole = list(March(alone := on_side_branch()))
    list(islice(other := March(on_side_branch()), steps))
    sent, start = pickle.loads(pickle.dumps(other)), on_side_branch()
    helped = list(March(start).along(lambda: sent))
    assert [stop.key for stop in helped] == [stop.key for stop in whole]
    assert np.array([s.point.u for s in helped]) == near(np.array([s.point.u for s in whole]))
    # The one evaluation made the start.
    assert start.problem.evaluations == 1 < alone.problem.evaluations


def test_large_sparse_equations_are_solved_or_found_singular():
    size, rng = MOST_DENSE + 20, np.random.default_rng(0)
    matrix = 3 * np.eye(size) + np.diag(rng.uniform(-1, 1, size - 2), 2)
    matrix[-1] += rng.uniform(-0.1, 0.1, size)
    known = rng.normal(size=size)
    assert solve(matrix, matrix @ known) == pytest.approx(known)
    matrix[:, 7] = 0
    with pytest.raises(np.linalg.LinAlgError):
        solve(matrix, known)
