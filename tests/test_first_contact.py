"""Models of other people's kinds, on which a search can be misled. Values are SciPy's."""

import numpy as np
import pytest
from small_models import listed, near, the, typed, whole_diagram, whole_portrait

import contfil


def cycle_branches(diagram):
    return [branch for branch in diagram.branches if branch.kind.endswith("cycle")]


@pytest.mark.trial
def test_the_chaos_of_lorenz_is_one_interval():
    rates = {"x": "10*(y - x)", "y": "r*x - y - x*z", "z": "x*y - 8/3*z"}
    diagram = whole_diagram(typed(rates, [(-20, 20), (-30, 30), (0, 50)], r=28), r=(20, 30))
    (band,) = diagram.aperiodic
    assert 22.5 < band.interval[0] < 24.3
    assert band.interval[1] == 30


@pytest.mark.long
def test_the_side_branch_of_a_pitchfork_has_no_fold_there():
    rates = {x: f"0.1 + (S*{x})^2/((S*{x})^2 + ({y}/2)^2 + 0.25) - {x}" for x, y in ("XY", "YX")}
    kinds = listed(whole_diagram(typed(rates, (0, 1.5), S=1), S=(0.1, 2.5)))
    assert [kind for kind, _ in kinds] == ["saddle-node"] * 2 + ["branch-point"] * 2 + [
        "saddle-node"
    ] * 2
    assert kinds[3][1] == near(1.006164392)


@pytest.mark.long
def test_a_grazing_canard_with_a_huge_multiplier_is_a_fold():
    rates = {"v": "v - v^3/3 - w + I - on*0.2*(v + 2)", "w": "0.02*(v + 0.7 - 0.8*w)"}
    diagram = whole_diagram(typed(rates, [(-2.5, 2.5), (-1, 3)], switch="v > 0.5", I=0), I=(0, 0.6))
    grazing = the(diagram, "grazing")
    assert grazing.parameters["I"] == near(0.29979121229)
    assert grazing.details["scenario"] == "non-smooth fold"
    (branch,) = [b for b in cycle_branches(diagram) if b.word == "-"]
    assert branch.spectrum[np.argmax(branch.high[:, 0]), 0].real == pytest.approx(1.859e9, rel=1e-3)


@pytest.mark.long
def test_each_turn_of_a_very_unstable_branch_is_a_fold():
    model = typed(
        {"i": "(on*48 - v - 0.2*i)/0.0022", "v": "(i - v/100 - P/v)/1e-4", "z": "1000*(i - z)"},
        [(-5, 20), (2, 50), (-5, 20)],
        switch="v - 24 + 5*(i - z) < 0",
        P=50,
    )
    folds = [
        value for kind, value in listed(whole_diagram(model, P=(10, 300))) if kind == "cycle-fold"
    ]
    assert folds == near([79.88, 81.70], 3e-4)


@pytest.mark.trial
def test_a_subharmonic_at_the_end_of_the_range_is_found():
    model = typed(
        {"S": "0.02 - new - 0.02*S", "I": "new - 28.02*I"},
        [(0, 0.15), (0, 0.02)],
        definitions={"new": "476*(1 + b*cos(2*pi*t))*(1 - 0.05*on)*S*I"},
        switch="I > 0.002",
        b=0.199,
    )
    diagram = whole_diagram(model, b=(0, 0.2))
    (nine,) = [b for b in cycle_branches(diagram) if b.period[0] == near(9)]
    stable = nine.parameter[nine.stable]
    assert stable.min() < 0.1995 and stable.max() > 0.199


@pytest.mark.long
def test_an_orbit_that_crawls_outside_the_bounds_has_not_left():
    model = typed({"x": "y", "y": "mu*(1 - x^2)*y - x"}, [(-3, 3), (-150, 150)], mu=1)
    diagram = whole_diagram(model, mu=(1, 100))
    assert not [note for note in diagram.notes if "leaves the bounds" in note]
    assert [branch.ends for branch in cycle_branches(diagram)] == [("range", "range")]


@pytest.mark.trial
def test_an_epidemic_cycle_through_tiny_numbers_has_no_loop():
    model = typed(
        {"S": "10 - new - 1e-4*S", "I": "new - 0.0501*I - 0.1*I/(1 + 0.02*I)"},
        [(0, 1.1e5), (0, 2000)],
        definitions={"new": "beta*exp(-on*0.002*I)*S*I"},
        switch="I > 100",
        beta=3.36903672e-6,
    )
    assert [cycle.period for cycle in whole_portrait(model).cycles] == near([12750.154], 1e-6)
    diagram = whole_diagram(model, beta=(1.4e-6, 1.6e-6))
    assert not [kind for kind, _ in listed(diagram) if "clinic" in kind]
    assert all((branch.spectrum.real >= 0).all() for branch in cycle_branches(diagram))
    for doubt in (doubt for doubt in diagram.doubts if doubt.kind == "canard"):
        assert 1.50112e-6 < doubt.interval[0] < 1.50113e-6


@pytest.mark.long
def test_tiny_populations_close_no_orbit():
    model = typed(
        {
            "p": "(1.3 - on*z)*p",
            "q": "(0.26 - (1 - on)*z)*q",
            "z": "(on*p/4 + (1 - on)*q/8 - 0.14)*z",
        },
        [(0, 5), (0, 5), (0, 6)],
        switch="p > a*q",
        a=0.3443,
    )
    assert [c.period for c in whole_portrait(model).cycles if c.stable] == near([20.0566064])


@pytest.mark.long
def test_a_sliding_cycle_ends_in_a_loop_to_a_two_fold():
    model = typed(
        {"i": "(12 - on*v)/0.0025", "v": "(on*i - v/25)/1e-4", "z": "2000*(i - z)"},
        [(0, 20), (0, 80), (0, 20)],
        switch="v - 48 + K*(i - z) > 0",
        K=7.5,
    )
    assert the(whole_diagram(model, K=(5, 10)), "two-fold").parameters["K"] == near(7.8661966)


@pytest.mark.long
def test_a_buckling_with_a_multiplier_of_one_is_passed():
    model = typed({"x": "v", "v": "-x - 0.2*sign(v) + cos(w*t)"}, (-6, 6), w=0.6)
    assert the(whole_diagram(model, w=(0.15, 0.8)), "buckling").parameters["w"] == near(
        0.41448963915
    )


@pytest.mark.long
def test_the_nerve_of_hodgkin_and_huxley_is_not_lost_in_its_doublings():
    rates = {
        "v": "I - 120*m^3*h*(v - 50) - 36*n^4*(v + 77) - 0.3*(v + 54.4)",
        "m": "(v + 40)/10/(1 - exp(-(v + 40)/10))*(1 - m) - 4*exp(-(v + 65)/18)*m",
        "h": "0.07*exp(-(v + 65)/20)*(1 - h) - h/(1 + exp(-(v + 35)/10))",
        "n": "(v + 55)/100/(1 - exp(-(v + 55)/10))*(1 - n) - 0.125*exp(-(v + 65)/80)*n",
    }
    diagram = whole_diagram(typed(rates, [(-90, 70), (0, 1), (0, 1), (0, 1)], I=0), I=(0, 200))
    assert [value for kind, value in listed(diagram) if kind == "hopf"] == near(
        [9.779337995, 154.526333666]
    )
    assert listed(diagram)[0] == ("cycle-fold", near(6.26422, 1e-6))
    assert len(cycle_branches(diagram)) == 1
    (window,) = [doubt for doubt in diagram.doubts if doubt.kind == "window"]
    assert 7.8 < window.interval[0] < window.interval[1] < 8


@pytest.mark.long
def test_a_time_limit_keeps_what_is_found_and_says_what_is_left():
    diagram = contfil.diagram(contfil.load("holling-ipm"), time_limit=1e-3)
    assert "time limit" in diagram.problems[-1]
    assert [doubt.interval for doubt in diagram.doubts if doubt.kind == "unsearched"] == [
        diagram.range
    ]
    with pytest.raises(contfil.InputError, match="positive"):
        contfil.portrait(contfil.load("holling-ipm"), time_limit=0)


@pytest.mark.long
def test_two_fields_that_share_their_tangent_points_have_no_fused_focus():
    rates = {"h": "0.2*v*(1 - h) - 0.02*h", "v": "0.075*h*(1 - v) - (0.1 + 0.25*on)*v"}
    diagram = whole_diagram(typed(rates, (0, 1), switch="h > level", level=0.6), level=(0.2, 0.95))
    edges = [(0.015 - 0.02 * death) / (0.075 * 0.22) for death in (0.35, 0.1)]
    assert listed(diagram) == [("boundary-node", near(edge)) for edge in edges]


@pytest.mark.long
def test_a_stable_canard_has_no_folds():
    model = contfil.load("holling-treated").with_parameters(delta1=0.978407928)
    diagram = whole_diagram(model, tau=(0.351838094, 0.364937594))
    assert [kind for kind, _ in listed(diagram)] == ["hopf", "branch-point", "saddle-node"]


@pytest.mark.trial
def test_two_masses_on_a_belt_get_their_main_attractors():
    rates = {
        "x1": "v1",
        "v1": "-x1 - 0.3*(x1 - x2) - 0.02*v1 - sign(v1 - vb)/(1 + 3*abs(v1 - vb))",
        "x2": "v2",
        "v2": "(0.3*(x1 - x2) - 0.05*v2)/0.4",
    }
    model = typed(rates, [(-2, 3), (-2, 2), (-4, 5), (-4, 4)], vb=1.4)
    diagram = whole_diagram(model, vb=(0.05, 1.5))
    (cycle,) = [each for each in whole_portrait(model).cycles if each.period < 6 and each.stable]
    assert cycle.period == near(5.1388747)
    (regime,) = [each for each in diagram.regimes if each.range[0] < 1.4 < each.range[1]]
    assert any(each.period[0] < cycle.period < each.period[1] for each in regime.attractors)


@pytest.mark.trial
def test_the_plane_of_a_stirred_reactor_is_complete():
    rates = {"u": "Da*(1 - u)*exp(w) - u", "w": "B*Da*(1 - u)*exp(w) - 1.74*w"}
    model = typed(rates, [(0, 1), (0, 6)], Da=0.15, B=7.06)
    plane = contfil.curves(model, {"Da": (0.1, 0.18), "B": (6, 9.8)})
    assert plane.problems == ()
    assert {"saddle-node", "hopf"} <= {curve.kind for curve in plane.curves}


@pytest.mark.long
def test_a_mass_swings_freely_within_its_play_until_it_reaches_both_ends():
    """Its swing is P / (w sqrt(w^2 + c^2)), about any centre that leaves room for that."""
    rates = {"x": "v", "v": "-0.3*v - heav(x - 1)*(x - 1) - heav(-1 - x)*(x + 1) + P*cos(1.2*t)"}
    diagram = whole_diagram(typed(rates, (-6, 6), P=1), P=(1.2, 1.7))
    reach = 1.2 * np.hypot(1.2, 0.3)
    assert listed(diagram) == [("grazing", near(reach))]
    (family,) = diagram.families
    assert family.parameter[-1] == near(reach)
    assert family.high[:, 0] == pytest.approx(1, abs=1e-6)
    assert family.high[:, 1] == pytest.approx(1.2 * family.parameter / reach, abs=1e-6)


@pytest.mark.long
def test_a_kink_along_the_threshold_hides_no_tangent_point():
    """The field of a saturated controller is tangent where 2 (1 - x) = (r - x) / 2."""
    rates = {"x": "min(max(2*(r - x) + z, 0), 1) - x", "z": "(1 - on)*(r - x)/2"}
    model = typed(rates, [(-0.5, 1.5), (-2, 3)], switch="2*(r - x) + z > 1", r=0.5)
    points = [each for each in whole_portrait(model).tangent_points if each.mode == "-"]
    assert [each.state["x"] for each in points] == near([7 / 6])
