"""Every attractor is followed before any unstable cycle of many turns, and those come to an end."""

import numpy as np
import pytest
from scipy.optimize import brentq, fsolve
from small_models import cycle_branches, listed, near

import contfil
from contfil.search.diagram import depths
from contfil.search.diagram.following import Follow, FollowOn

# From one pulse to the next, this is Ricker's map x -> x exp(r - x).
CASE = """
[equations]
x = "-0.5*x"
[resets.birth]
every = 1
set = { x = "x*exp(r + 0.5 - x*exp(0.5))" }
[parameters]
r = 2
[bounds]
x = [0, 8]
[vary]
r = [2.4, 2.688]
"""


def doubling(turns, low, high):
    """Where the cycle of Ricker's map with so many points has the multiplier -1."""

    def orbit(x, r, count):
        return [x := x * np.exp(r - x) for _ in range(count)]

    def multiplier(r):
        (x,) = fsolve(lambda x: orbit(x, r, turns)[-1] - x, orbit(1.0, low, 2000)[-1])
        return np.prod(1 - np.array(orbit(x, r, turns)))

    return brentq(lambda r: multiplier(r) + 1, low, high, xtol=1e-12)


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    path = tmp_path_factory.mktemp("ricker") / "ricker.toml"
    path.write_text(CASE)
    return contfil.load(path)


def assert_has_the_cascade(diagram):
    values = doubling(2, 2.5, 2.53), doubling(4, 2.65, 2.66), doubling(8, 2.683, 2.685)
    assert diagram.complete, diagram.problems
    assert listed(diagram) == [("period-doubling", near(value)) for value in values]
    assert [len(regime.attractors) for regime in diagram.regimes] == [1] * 4


def test_unstable_cycles_of_many_turns_come_last(model, monkeypatch):
    order = []
    for kind in (Follow, FollowOn):
        run = kind.run
        monkeypatch.setattr(kind, "run", lambda task, run=run: order.append(task) or run(task))
    diagram = contfil.diagram(model)
    assert_has_the_cascade(diagram)
    assert {branch.ends[1] for branch in cycle_branches(diagram)} == {"range"}
    last_stable = max(k for k, t in enumerate(order) if isinstance(t, Follow) and t._branch)
    unstable = [k for k, task in enumerate(order) if isinstance(task, FollowOn)]
    assert order[last_stable].depth == 3
    assert min(unstable) > last_stable


def test_where_they_abound_they_are_waived_and_every_attractor_is_kept(model, monkeypatch):
    monkeypatch.setattr(depths, "AFFORDABLE", 0)
    diagram = contfil.diagram(model)
    assert_has_the_cascade(diagram)
    ends = {round(branch.period[-1]): branch.ends[1] for branch in cycle_branches(diagram)}
    assert [ends[turns] for turns in (1, 2, 4)] == ["range", "range", "unstable"]
    assert any("abound" in note for note in diagram.notes)
    asked = contfil.diagram(model, doublings=3)
    assert {branch.ends[1] for branch in cycle_branches(asked)} == {"range"}
