"""The usual forms of a control policy, on the usual models: ratios, roots and joint conditions."""

from itertools import pairwise

import numpy as np
import pytest
from judge import Judge
from scipy.integrate import solve_ivp
from scipy.optimize import fsolve
from small_models import cycle_branches, listed, load_text, near, the, typed, whole_diagram

import contfil
from contfil.analysis.prepare import prepare
from contfil.flow.process import double_precision

long, trial = pytest.mark.long, pytest.mark.trial
PESTS = {"x": "x*(1 - x) - x*y - on*q*x", "y": "0.5*x*y - 0.3*y"}
HOLLING = """
[equations]
x = "x*(1 - x/10) - 0.5*x*y/(1 + 0.3*x) - 0.6*u*x"
y = "0.4*x*y/(1 + 0.3*x) - 0.5*y + u*(tau - q2*y)"
[definitions]
u = "{control}"
[switch]
{switches}
[parameters]
ET = 3
YT = 2.5
tau = 0
q2 = 0.1
[bounds]
x = [0, 12]
y = [0, 10]
"""


def holling(tmp_path, control, **switches):
    text = "\n".join(f'{name} = "{condition}"' for name, condition in switches.items())
    return load_text(tmp_path, HOLLING.format(control=control, switches=text))


def origin_attracts(diagram):
    """The least and the greatest value at which it does. It must be listed once all along."""
    branches = [b for b in diagram.branches if b.kind == "equilibrium" and b.high.max() < 1e-6]
    assert sum(np.ptp(branch.parameter) for branch in branches) == near(np.ptp(diagram.range))
    stable = [
        pair
        for b in branches
        for k, pair in enumerate(pairwise(b.parameter))
        if b.stable[k + (b.bifurcation[k] >= 0)]
    ]
    assert np.ptp(stable, axis=1).sum() == near(np.ptp(stable))
    return np.min(stable), np.max(stable)


@pytest.mark.parametrize(
    "switch",
    [
        "x/y > 0.5",
        pytest.param("x > 0.5*y", marks=long),
        pytest.param("y/x < 2", marks=long),
        pytest.param("x/(x + y) > 1/3", marks=long),
    ],
)
def test_each_form_of_a_ratio_gives_one_diagram(switch):
    """Treated pests rest at 1 - q. Predators need 0.6 of them, and die faster than they do."""
    diagram = whole_diagram(typed(PESTS, (0, 2), switch=switch, q=0.3), q=(0.1, 1.2))
    assert listed(diagram) == [("branch-point", near(0.4)), ("branch-point", near(1))]
    assert not any("undefined" in note for note in diagram.notes)
    assert origin_attracts(diagram) == near((1, diagram.range[1]))


@long
def test_a_state_that_no_threshold_reads_leaves_the_rays_to_decide():
    chain = PESTS | {"y": "0.5*x*y - 0.3*y - y*z", "z": "y*z - 0.3*z"}
    diagram = whole_diagram(typed(chain, (0, 2), switch="x/y > 0.5", q=1), q=(0.8, 1.2))
    assert origin_attracts(diagram) == near((1, diagram.range[1]))


@long
def test_the_origin_is_listed_once_where_two_thresholds_meet(tmp_path):
    """Orbits tend to the axis of the pests, or slide with the dying predators."""
    text = """
[equations]
x = "x*(1 - x) - x*y - (a + b)/2*q*x"
y = "0.5*x*y - 0.3*y"
[switch]
a = "x/y > 0.5"
b = "x/y > 2"
[parameters]
q = 1
[bounds]
x = [0, 2]
y = [0, 2]
"""
    diagram = whole_diagram(load_text(tmp_path, text), q=(0.8, 2.2))
    assert origin_attracts(diagram) == near((1, diagram.range[1]))
    assert [value for kind, value in listed(diagram) if kind == "branch-point"] == [near(1)]


@long
def test_sliding_along_a_ratio_decides_the_stability_of_the_origin():
    """Both fields push towards x = y, along which both states grow as y does."""
    equations = {"x": "(1 - 3*on)*x - x^2", "y": "p*y - y^2"}
    diagram = whole_diagram(typed(equations, (0, 2), switch="x/y > 1", p=0), p=(-0.5, 0.5))
    assert origin_attracts(diagram) == near((-0.5, 0))


@pytest.mark.parametrize(
    "switch",
    [
        "x/y > 2",
        "y/x - x/y < 1",
        "1/(1 + y/x) > 0.4",
        "x/(-y) < -2",
        "x/(y - 2) > -1",
        "x/(y - 1) > 1",
    ],
)
def test_an_extended_ratio_has_the_same_sides_within_the_bounds(switch):
    model = typed({"x": "1 - x - on", "y": "1 - y"}, (0, 2), switch=switch)
    x = np.random.default_rng(0).uniform(0.01, 1.99, (50, 2))
    inside = [eval(switch, {"x": a, "y": b}) for a, b in x]
    with double_precision():
        system = prepare(model)[0]
        levels = system.local(x / 2, np.zeros((len(x), 0)), (-1,)).levels[:, 0, 0]
    assert (levels > 0).tolist() == inside


@long
def test_an_equilibrium_on_an_axis_has_the_side_of_a_root(tmp_path):
    model = holling(tmp_path, "on", on="x > ET*sqrt(y)")
    diagram = whole_diagram(model, ET=(0.2, 8))
    (pests,) = [b for b in diagram.branches if b.word == "+" and np.allclose(b.low, [4, 0])]
    assert pests.admissible.all()


@long
def test_a_connection_that_is_found_in_both_senses_of_time_is_listed_once(tmp_path):
    model = holling(tmp_path, "on", on="x > ET*y")
    diagram = whole_diagram(model, ET=(5, 6))
    assert the(diagram, "heteroclinic")
    assert Judge(model, diagram).report(diagram).verdict == "right"


@long
def test_a_slide_under_a_joint_condition_ends_at_the_corner_or_before_it(tmp_path):
    """The untreated field is tangent to x = 3 at y = 0.7 * 1.9 / 0.5."""
    model = holling(tmp_path, "a*b", a="x > ET", b="y < YT").with_parameters(tau=0.2, q2=0)
    diagram = whole_diagram(model, YT=(2, 3.2))
    assert listed(diagram) == [("corner", near(2.66))]
    sides = {the(diagram, "corner").details[side] for side in ("above", "below")}
    assert sides == {branch.word for branch in cycle_branches(diagram)}


@trial
def test_a_branch_does_not_hop_from_the_sprayed_cycle_to_the_unsprayed_one(tmp_path):
    """Pests are counted at fixed times, and sprayed if there are more than ET."""
    text = HOLLING.format(control="0", switches="").replace("[switch]\n", "")
    text += '[resets.spray]\nevery = 3\nset = { x = "if(x > ET, x/2, x)", y = "y + 0.3" }\n'

    def rates(_, z):
        eaten = z[0] * z[1] / (1 + 0.3 * z[0])
        return z[0] * (1 - z[0] / 10) - 0.5 * eaten, 0.4 * eaten - 0.5 * z[1]

    def gap(z):
        return solve_ivp(rates, (0, 3), [z[0] / 2, z[1] + 0.3], rtol=1e-11, atol=1e-13).y[:, -1] - z

    counted = fsolve(gap, [2.4, 1.7], xtol=1e-11)[0]
    diagram = whole_diagram(load_text(tmp_path, text), ET=(0.5, 9))
    assert listed(diagram)[-1] == ("corner", near(counted, 1e-6))


@long
def test_a_weight_that_changes_nothing_makes_no_pseudo_equilibrium():
    """Without the predator, both prey rest on the threshold of its choice."""
    equations = {
        "x": "1.3*x*(1 - x/6) - on*0.5*x*z",
        "y": "0.7*y*(1 - y/6) - (1 - on)*0.5*y*z",
        "z": "(on*0.3*x + (1 - on)*0.2*y - d)*z",
    }
    diagram = contfil.diagram(
        typed(equations, (0, 8), switch="x > y", d=1), {"d": (0.1, 2)}, time_limit=60
    )
    (pseudo,) = [branch for branch in diagram.branches if branch.kind == "pseudo-equilibrium"]
    assert pseudo.parameter.max() == near((0.65 * 0.3 + 0.35 * 0.2) * 6)
    assert pseudo.ends[np.argmax(pseudo.parameter[[0, -1]])] == "branch-point"
