"""Models whose structure defeats the general treatment. Values are closed forms or SciPy's."""

import math

import numpy as np
import pytest
from model_files import load_text
from scipy.integrate import solve_ivp
from small_models import listed, near, the, typed, whole_diagram, whole_portrait

import contfil

SIRS = """
[equations]
S = "-new + w*R"
I = "new - g*I"
R = "g*I - w*R"
[definitions]
new = "beta*(1 - f*on)*S*I/N"
[switch]
on = "I > Ic"
[parameters]
N = 1e5
beta = 0.3
g = 0.1
w = 0.005
f = 0.4
Ic = 2500
[bounds]
S = [0, 1e5]
I = [0, 1e5]
R = [0, 1e5]
"""
START = "[[starts]]\nS = 99990\nI = 10\nR = 0\n"


def values(diagram):
    return [value for _, value in listed(diagram)]


def attractors(portrait):
    return [point for point in portrait.equilibria if point.stable and point.admissible]


def test_a_conserved_total_is_that_of_the_start(tmp_path):
    model = load_text(tmp_path, SIRS + START)
    diagram = whole_diagram(model, Ic=(500, 5000))
    assert values(diagram) == near([1e5 * (1 - 0.1 / beta) / 21 for beta in (0.18, 0.3)])
    assert any("S + I + R = 100000" in note for note in diagram.notes)
    for branch in diagram.branches:
        assert branch.low.sum(axis=1) == near(1e5)
    (point,) = attractors(whole_portrait(model))
    assert list(point.state.values()) == near([47500, 2500, 50000])


def test_a_conserved_total_needs_a_start(tmp_path):
    with pytest.raises(contfil.InputError, match=r"conserves S \+ I \+ R.*Give a start"):
        contfil.portrait(load_text(tmp_path, SIRS))


@pytest.fixture(scope="module")
def seir():
    return typed(
        {"S": "m*N - new - m*S", "E": "new - (s + m)*E", "I": "s*E - (g + m)*I"},
        [(0, 1e6), (0, 2e4), (0, 2e4)],
        definitions={"new": "beta*(1 - f*on)*S*I/N"},
        switch="I > Ic",
        **{"N": 1e6, "m": 1e-4, "beta": 0.3, "g": 0.1, "s": 0.2, "f": 0.4, "Ic": 500},
    )


def test_a_switch_that_acts_on_the_second_derivative_holds_a_stable_point(seir):
    diagram = whole_diagram(seir, Ic=(100, 1000))
    assert values(diagram) == near([442.9461926, 665.1684148])
    (held,) = [branch for branch in diagram.branches if branch.word == "0"]
    assert held.stable[1:-1].all()
    (point,) = attractors(
        next(p for p in diagram.portraits if 443 < p.model.parameters["Ic"] < 665)
    )
    level = point.state["I"]
    assert (point.state["S"], point.state["E"]) == near((1e6 - 1001.5005 * level, 0.5005 * level))


@pytest.mark.long
def test_a_sweep_decides_every_point_of_second_order_sliding(seir):
    sweep = contfil.sweep(seir, {"Ic": (300, 800, 6)}, {"S": 6e5, "E": 100, "I": 200})
    assert sweep["word"].tolist() == ["+", "+", "0", "0", "-", "-"]
    assert sweep["final"][2] == near([499249.75, 250.25, 500], 1e-6)


@pytest.mark.trial
def test_position_control_loses_its_point_where_the_damping_changes_sign():
    rates = {"x": "v", "v": "-c*v - x + z - sign(x - 0.5)", "z": "x/2 - z"}
    diagram = whole_diagram(typed(rates, (-4, 4), c=0), c=(-0.1, 0.4))
    assert listed(diagram) == [("fused-focus", near(0))]
    (cycle,) = [branch for branch in diagram.branches if branch.kind == "crossing-cycle"]
    assert "fused-focus" in cycle.ends


@pytest.mark.trial
def test_two_servos_each_chatter_to_their_own_target():
    rates = {"x": "u", "u": "-u - sign(x - 0.5)", "y": "v", "v": "-c*v - 2*sign(y + 1)"}
    model, start = typed(rates, (-4, 4), c=0.5), [1, 0, 0, 0]
    orbit = contfil.simulate(model, start, 100)
    assert orbit.segments[-1].mode == "00"
    assert list(orbit.state.values()) == near([0.5, 0, -1, 0])
    # Without damping, the second would leave its target at the least disturbance.
    kinds = contfil.sweep(model, {"c": (-0.5, 0.5, 2)}, start)["kind"].tolist()
    assert kinds[0] != "pseudo-equilibrium" and kinds[1] == "pseudo-equilibrium"


def test_a_continuous_field_has_one_border_collision_and_nothing_slides():
    rates = {"T": "3 - T*(1 + abs(T - S))", "S": "p - S*(0.3 + abs(T - S))"}
    diagram = whole_diagram(typed(rates, (0, 4), switch="T > S", p=1), p=(0, 2))
    assert [kind for kind, _ in listed(diagram)] == ["boundary-equilibrium", "saddle-node"]
    collision = the(diagram, "boundary-equilibrium")
    assert (collision.parameters["p"], collision.details["scenario"]) == (
        near(0.9),
        "non-smooth fold",
    )
    assert {branch.kind for branch in diagram.branches} == {"equilibrium"}


def test_a_root_that_vanishes_on_the_threshold_is_crossed():
    model = typed({"e": "w - 1.5*sqrt(abs(e))*sign(e)", "w": "-1.1*sign(e)"}, (-3, 3))
    orbit = contfil.simulate(model, [1, 0], 10)
    ends = [segment.end for segment in orbit.segments]
    assert ends[:3] == near([0.732705460, 1.581628143, 1.716279026])
    assert (orbit.segments[-1].start, orbit.state) == (near(1.741662725), near({"e": 0, "w": 0}))


def test_a_hertzian_contact_has_one_crossing_cycle():
    rates = {"x": "v", "v": "-x + (mu - x^2 - v^2)*v - on*2*(x - 0.5)^1.5"}
    model = typed(rates, (-2, 2), switch="x > 0.5", mu=1)
    diagram = whole_diagram(model, mu=(-0.5, 1.5))
    assert listed(diagram) == [("hopf", near(0)), ("grazing", near(0.25))]
    assert [cycle.period for cycle in whole_portrait(model).cycles] == near([5.81904304])


def test_forcing_with_no_amplitude_is_none():
    rates = {"v": "v*(1 - v)*(v - 0.25) - w + bias + a*sin(2*t)", "w": "0.05*(v - w)"}
    model = typed(rates, [(-1, 2), (-0.5, 1.5)], bias=0.25, a=0)
    diagram = whole_diagram(model, bias=(0, 1))
    assert listed(diagram) == [("hopf", near(0.158352817)), ("hopf", near(0.593961998))]
    assert [cycle.period for cycle in whole_portrait(model).cycles] == near([32.59197548])


def test_the_closed_orbits_of_lotka_and_volterra_end_at_the_threshold():
    rates = {"x": "x*(1 - y) - 0.5*on*x", "y": "y*(0.3*x - 0.6) + 0.1*on"}
    model = typed(rates, [(0, 8), (0, 5)], switch="x > ET", ET=3)
    (family,) = whole_portrait(model).families
    assert (family.kind, family.word, family.high["x"]) == ("closed-orbits", "-", near(3, 1e-5))
    x, y = family.edges[-1].x.T
    assert 0.3 * x - 0.6 * np.log(x) + y - np.log(y) == near(1.9 - 0.6 * math.log(3), 1e-6)
    diagram = whole_diagram(model, ET=(1, 5))
    assert diagram.regimes[-1].range == near((2, 5))
    (band,) = diagram.families
    assert band.high[:, 0] == near(band.parameter, 1e-5)


def test_the_sticking_set_of_dry_friction_is_one_family():
    model = typed({"x": "v", "v": "-x - F*sign(v)"}, (-2, 2), F=0.3)
    (band,) = whole_diagram(model, F=(0.1, 1)).families
    assert (band.kind, band.word) == ("equilibria", "0")
    assert (band.low[:, 0], band.high[:, 0]) == (near(-band.parameter), near(band.parameter))


def test_guessed_bounds_grow_and_given_ones_stay(tmp_path):
    text = "c'=da*(1-c)*exp(u)-c\nu'=14*da*(1-c)*exp(u)-3*u\npar da=0\ndone\n"
    diagram = whole_diagram(load_text(tmp_path, text, "tank.ode"), da=(0, 0.2))
    points = [(kind, value) for kind, value in listed(diagram) if kind != "homoclinic"]
    expected = [("saddle-node", 0.088931846), ("saddle-node", 0.105738978), ("hopf", 0.130900045)]
    assert points == [(kind, near(value)) for kind, value in expected]
    narrow = load_text(tmp_path, text, "tank.ode", bounds={"u": (0, 1)})
    diagram = contfil.diagram(narrow, {"da": (0, 0.2)})
    assert diagram.model.bounds["u"] == (0, 1)
    assert any(doubt.kind == "bounds" and doubt.text in diagram.notes for doubt in diagram.doubts)


def test_a_ratio_threshold_is_kept_at_tiny_populations():
    rates = {"a": "-a*(1 + on)", "b": "-1.5*b"}
    model = typed(rates, (0, 1), switch="a > b")
    orbit = contfil.simulate(model, [1e-30, 4e-30], 10)
    arrival = solve_ivp(lambda t, x: [0.5], (0, 10), [-math.log(4)], events=lambda t, x: x[0])
    assert [(s.mode, s.end) for s in orbit.segments] == [
        ("-", near(arrival.t_events[0][0])),
        ("0", 10),
    ]
