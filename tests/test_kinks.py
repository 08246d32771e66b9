"""Sets that reach a kink of abs, min or max, in a field, a threshold or a reset."""

import numpy as np
import pytest
from judge import Judge
from scipy.optimize import brentq
from small_models import cycle_branches, listed, load_text, near, the, typed, whole_diagram

import contfil

long = pytest.mark.long
PULSED = """
[equations]
x = "{rate}"
[resets.jump]
every = 1
set = {{ x = "{after}" }}
[parameters]
a = 1
[bounds]
x = [{low}, {high}]
"""


def pulsed(tmp_path, rate, after, low, high):
    return load_text(tmp_path, PULSED.format(rate=rate, after=after, low=low, high=high))


def test_a_capped_harvest_folds_at_its_kink():
    model = typed({"x": "x*(1 - x) - min(q*x, H)"}, [0, 1.2], q=0.8, H=0.1)
    diagram = whole_diagram(model, H=(0.02, 0.4))
    assert listed(diagram) == [
        ("boundary-equilibrium", near(0.8 * 0.2, 1e-9)),
        ("saddle-node", near(0.25)),
    ]
    details = the(diagram, "boundary-equilibrium").details
    assert (details["scenario"], details["below"]) == ("non-smooth fold", "nothing")


def test_stommels_boxes_fold_where_their_flow_turns():
    equations = {"T": "3 - T*(1 + abs(T - S))", "S": "e - S*(0.3 + abs(T - S))"}
    diagram = whole_diagram(typed(equations, [0, 4], e=1), e=(0.3, 1.6))
    assert listed(diagram)[0] == ("boundary-equilibrium", near(3 * 0.3, 1e-9))
    assert len(diagram.branches) == 1


@pytest.mark.parametrize("seed", range(3))
def test_a_branch_that_only_bends_goes_on_with_no_bifurcation(seed):
    slope, place = np.random.default_rng(seed).uniform([1, 0.3], [30, 0.7])
    model = typed({"x": "a - x - k*max(x - c, 0)"}, [0, 1], a=0.5, k=slope, c=place)
    diagram = whole_diagram(model, a=(0.1, 1))
    (branch,) = diagram.branches
    a = branch.parameter
    assert listed(diagram) == [] and np.ptp(a) == near(0.9)
    assert branch.low[:, 0] == near(np.minimum(a, (a + slope * place) / (1 + slope)))


def test_a_slight_kink_that_changes_the_stability_is_listed():
    """The branch is straight, and the damping changes its sign at x = 0.5."""
    equations = {"x": "v", "v": "a - x - 0.2*v + max(x + 0.4*v - 0.5, 0) - max(x - 0.5, 0)"}
    diagram = contfil.diagram(typed(equations, [-3, 3], a=0), {"a": (0, 0.9)})
    assert ("boundary-equilibrium", near(0.5)) in listed(diagram)
    assert not [doubt for doubt in diagram.doubts if "changes its stability" in doubt.text]


@long
def test_a_cap_in_a_reset_ends_a_cascade(tmp_path):
    """The 2-cycle becomes superstable where its higher brood reaches the cap."""

    def year(x, a):
        return np.exp(-0.2) * x * np.exp(a * (1 - np.exp(-0.2) * x))

    model = pulsed(tmp_path, "-0.2*x", "min(x*exp(a*(1 - x)), 2)", 0, 8)
    diagram = whole_diagram(model, a=(1, 3.2))
    assert listed(diagram)[-1] == (
        "corner",
        near(brentq(lambda a: year(year(2, a), a) - 2, 2.7, 3)),
    )
    assert [branch.ends for branch in cycle_branches(diagram)][-1] == ("period-doubling", "corner")
    assert Judge(model, diagram).report(diagram).verdict == "right"


def test_a_step_in_a_reset_is_located_to_nine_digits(tmp_path):
    """x grows to 1, and is halved at a check if it is above a."""
    diagram = whole_diagram(pulsed(tmp_path, "1 - x", "if(x > a, x/2, x)", 0, 1.2), a=(0.5, 0.78))
    decay = np.exp(-1)
    assert listed(diagram)[0] == ("corner", near((1 - decay) / (1 - decay / 2), 1e-9))


def test_a_tangent_point_ends_at_a_kink_of_its_threshold():
    """On y = c/2 the field with no control is tangent at x = 0.3, which is that kink at c = 0.3."""
    equations = {"x": "x*(1 - x) - 0.3*on*x - x*y", "y": "y*(x - 0.3) + 0.05*on"}
    model = typed(equations, [0, 1.5], switch="max(x, 2*y) > c", c=1)
    diagram = whole_diagram(model, c=(0.25, 0.32))
    ends = [
        value
        for each in diagram.branches
        for end, value in zip(each.ends, each.parameter[[0, -1]], strict=True)
        if end == "threshold"
    ]
    assert ends == [near(0.3)]
