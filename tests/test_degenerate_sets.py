"""Sets that stay on a threshold, or reach one in a way that the textbook cases leave out."""

import pytest
from judge import Judge
from small_models import cycle_branches, listed, load_text, near, typed, whole_diagram

import contfil

long, trial = pytest.mark.long, pytest.mark.trial
BALL = """
[equations]
x = "v"
v = "-1 + A*cos(t)"
[resets.hit]
when = "x < 0"
set = { v = "-0.6*v" }
[parameters]
A = 0.3
[bounds]
x = [0, 12]
v = [-6, 6]
"""
TWO_LEVELS = """
[equations]
S = "0.05 - 2*(1 - distance/2)*S*I - 0.05*S"
E = "2*(1 - distance/2)*S*I - 1.05*E"
I = "E - (0.55 + 0.3*treat)*I"
[switch]
distance = "I > I1"
treat = "I > 0.05"
[parameters]
I1 = 0.03
[bounds]
S = [0, 1]
E = [0, 0.3]
I = [0, 0.3]
"""


@long
def test_the_ends_of_a_sticking_set_have_no_hopf_point():
    """Their own field has one at mu = 0.01, but half a turn ends in sticking."""
    model = typed({"x": "v", "v": "-x + (mu - x^2)*v - 0.1*sign(v)"}, [-4, 4], mu=0.5)
    diagram = whole_diagram(model, mu=(-0.5, 1.5))
    assert [kind for kind, _ in listed(diagram)] == ["cycle-fold"]
    assert all(each.stable.all() for each in diagram.branches if each.kind == "equilibrium")


@long
def test_a_population_at_its_capacity_reaches_a_threshold_in_all_seasons_at_once():
    model = typed({"x": "(1 + 0.6*sin(t))*x*(1 - x) - 0.7*on*x"}, [0, 1.2], switch="x > ET", ET=1)
    diagram = whole_diagram(model, ET=(0.7, 1.1))
    assert listed(diagram) == [("grazing", near(1))]
    assert sorted(each.word for each in cycle_branches(diagram) if each.high.max()) == ["-", "0"]


@long
def test_a_chatter_shrinks_into_the_release_of_a_ball(tmp_path):
    diagram = whole_diagram(load_text(tmp_path, BALL), A=(0.85, 1.2))
    assert listed(diagram) == [("adding-sliding", near(1))]


@long
def test_a_second_level_of_one_state_leaves_the_first_of_second_order(tmp_path):
    """At rest with distancing, S = 0.55 * 1.05."""
    diagram = whole_diagram(load_text(tmp_path, TWO_LEVELS), I1=(0.01, 0.09))
    assert listed(diagram)[0] == ("boundary-focus", near(0.05 * (1 / (0.55 * 1.05) - 1)))
    (held,) = [branch for branch in diagram.branches if branch.word == "0-"]
    assert held.stable[1:-1].all()


@long
def test_a_thin_spiral_into_a_two_fold_is_no_cycle():
    """Convection mixes both states alike, so both fields have one normal speed."""
    equations = {"T": "1 - T - 5*on*T", "S": "0.3*(F - S) - 5*on*S"}
    model = typed(equations, [[0, 1.1], [0, 2.2]], switch="S > T", F=1)
    assert listed(whole_diagram(model, F=(0.5, 2))) == [("boundary-node", near(1))]


@long
def test_a_root_of_exactly_zero_with_a_delay():
    model = typed({"x": "x*(1 - x) - on*q*x"}, [0, 1.1], switch="x(t - 0.3) > 0.6", q=1)
    diagram = contfil.diagram(model, {"q": (0.2, 2)})
    assert diagram.complete, diagram.problems
    virtual = [each.parameters["q"] for each in diagram.bifurcations if not each.admissible]
    assert virtual == [near(1)]


def test_a_fold_of_small_populations_in_wide_bounds_is_no_singular_point():
    equations = {"Y": "Y*(0.2 - 1e-4*Z)", "Z": "200 + p*Z*Y/(300^2 + Y^2) - 2*Z"}
    model = typed(equations, [[0, 1.1e6], [0, 2e4]], p=1500)
    diagram = contfil.diagram(model, {"p": (1000, 1200)})
    assert ("saddle-node", near(1.9 * 600)) in listed(diagram)


@trial
def test_the_multipliers_of_deep_epidemics_keep_their_digits():
    model = contfil.load("pulse-vaccination")
    diagram = contfil.diagram(model, {"P": (3, 5)})
    assert diagram.complete, diagram.problems
    assert Judge(model, diagram).report(diagram).verdict == "right"
    assert (
        min(each.low[:, 1][each.low[:, 1] > 0].min(initial=1) for each in diagram.branches) < 1e-30
    )
