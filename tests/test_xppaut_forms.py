"""What XPPAUT users write for doses, latches and data. Values are closed forms or XPPAUT's."""

import math
import re

import numpy as np
import pytest
from model_files import case, field, levels, load_text, period, rates, refusal

import contfil

WINDOW = "@ xp=t,yp=x,ylo=-9,yhi=9"


def load_ode(folder, text, name="model.ode"):
    return load_text(folder, f"{text}\n{WINDOW}\ndone", name)


def final(model, until):
    orbit = contfil.simulate(model, model.starts[0], until)
    assert orbit.status == "done"
    return orbit.state


def close(value, error=1e-9):
    return pytest.approx(value, abs=error)


def test_heav_and_the_signs_of_global_hold_at_zero(tmp_path):
    text = "x'=heav(s)+2*(x>0)\ns'=0\nglobal 1 x-1 {s=1}\nglobal -1 x+1 {s=-1}"
    switches = load_ode(tmp_path, text)._equations.switches
    assert [(each.closed, each.held) for each in switches] == [(1, 1), (0, 0), (1, 0), (1, 0)]


@pytest.mark.trial
def test_heav_is_one_at_zero_and_a_global_waits_for_its_first_crossing(tmp_path):
    text = """x'=heav(flag)-x
    c'=-k*c
    flag'=0
    global 1 t-shut {flag=-1}
    global 1 sin(2*pi*t/per) {c=c+1}
    par shut=2,k=0.5,per=2
    """
    model = load_ode(tmp_path, text)
    assert final(model, 1.5) == {"x": close(0.7768698399), "c": 0, "flag": 0}
    assert final(model, 5)["c"] == close(0.8296608199)


CARRIED = "x'=b\ny'=0\npar r=1,a=1,q=2\n!b=r*a\nglobal 1 x-1 {a=-q*a;y=a}"


def test_a_parameter_that_a_global_sets_is_a_state(tmp_path):
    model = load_ode(tmp_path, CARRIED)
    assert (model.states, model.parameters) == (("x", "y", "a"), {"r": 1, "q": 2})
    assert model.with_parameters(A=3).starts == ({"x": 0, "y": 0, "a": 3},)
    assert model.starts[0]["a"] == 1
    assert rates(model.with_parameters(r=5), (0, 0, 3)) == [15, 0, 0]
    assert not any("follows the states" in note for note in model._notes)


@pytest.mark.trial
def test_the_orbit_of_a_global_that_sets_a_parameter(tmp_path):
    model = load_ode(tmp_path, CARRIED)
    # As in XPPAUT, later assignments see the old value of a parameter.
    assert final(model, 2) == close({"x": -1, "y": 1, "a": -2})
    assert contfil.simulate(model.with_parameters(a=2), [0, 0], 1).state["x"] == close(-1)
    assert contfil.simulate(model, {"x": 0.5, "y": 0}, 1).state["x"] == close(0)


@pytest.mark.parametrize(
    ("rate", "values"),
    [
        ("if(s)then(5)else(7)", [7, 5, 5]),
        ("s==0", [1, 0, 0]),
        ("(s!=1)&(s<1.5)", [1, 0, 0]),
        ("not(s)", [1, 0, 0]),
        ("mod(s,2)+flr(s/2)", [0, 1, 1]),
    ],
)
def test_any_test_of_a_state_with_no_rate(tmp_path, rate, values):
    model = load_ode(tmp_path, f"x'={rate}\ns'=0\nglobal 1 x-1 {{s=s+1}}")
    assert [field(model, (0, s))[0] for s in (0, 1, 2)] == values


def test_global_0_t_follows_the_parameters_and_any_start(tmp_path):
    model = load_ode(tmp_path, "x'=-x\ny'=-y\npar a=3\nglobal 0 t {x=2*a+y}\ninit y=1")
    assert model.with_parameters(a=5).starts == ({"x": 11, "y": 1},)
    orbit = contfil.simulate(model, [0, 2], 1)
    assert orbit.state["x"] == close(8 / math.e)
    assert any("changes this start to x=8" in note for note in orbit.notes)
    twice = load_ode(tmp_path, "x'=-x\ny'=-y\npar a=3\nglobal 0 t {x=x+a}\ninit y=1")
    assert final(twice, 1)["x"] == close(3 / math.e)
    assert any("XPPAUT applies it again" in note for note in twice._notes)
    assert not any("again" in note for note in model._notes)
    assert load_ode(tmp_path, "x'=-x\nglobal 0 t {x=4}\n@ t0=1").starts == ({"x": 0},)


@pytest.mark.trial
def test_global_0_t_acts_at_each_point_of_a_sweep(tmp_path):
    model = load_ode(tmp_path, "x'=-x\npar a=3\nglobal 0 t {x=x+a}\ninit x=1")
    swept = contfil.sweep(model, {"a": np.array([1.0, 2.0])}, until=1)
    assert swept["final"][:, 0] == close(np.array([2, 3]) / math.e, 1e-6)


@pytest.mark.parametrize(
    ("rate", "function"),
    [
        ("heav(d-mod(t,per))", lambda t: t % 2 < 0.5),
        ("if(mod(t+0.3,per)/per>=d)then(2)else(5)", lambda t: 2 if (t + 0.3) % 2 >= 1 else 5),
        ("(mod(t,per)>d)&(mod(t,per)<(3*d))", lambda t: 0.5 < t % 2 < 1.5),
        ("mod(t,per)>x", lambda t: t % 2 > 1.2),
        ("mod(t,per)>(x+1)", lambda t: 0),
        ("mod(t,per)>=0", lambda t: 1),
        ("exp(-mod(t,per))", lambda t: math.exp(-(t % 2))),
        ("mod(t,per)*(mod(t,per/2)<d)", lambda t: t % 2 * (t % 1 < 0.5)),
    ],
)
def test_mod_of_t_is_a_periodic_forcing(tmp_path, rate, function):
    model = load_text(tmp_path, f"x'={rate}\npar per=2,d=0.5\n{WINDOW}", "model.ode")
    assert (period(model), model._equations.drift) == (close(2), "")
    for t in np.arange(0.013, 5, 0.21):
        on = [float(level > 0) for level in levels(model, (1.2,), t)]
        assert rates(model, (1.2,), on, t) == close([float(function(t))])


@pytest.mark.trial
def test_orbits_with_mod_of_t(tmp_path):
    text = """x'=heav(d-mod(t,2))
    y'=mod(t,2)
    a'=0
    b'=0
    c'=0
    global 1 mod(t,2)-1.5 {a=a+1}
    global -1 mod(t,2)-1.5 {b=b+1}
    global 0 mod(t,2) {c=c+1}
    par d=0.5
    """
    model = load_ode(tmp_path, text)
    assert final(model, 5.75) == close({"x": 1.5, "y": 4 + 1.75**2 / 2, "a": 3, "b": 2, "c": 3})
    assert [final(model.with_parameters(d=d), 5)["x"] for d in (0, 2, 3)] == close([0, 5, 5])
    wave = load_ode(tmp_path, "x'=(mod(t,2)<d)-x\npar d=1")
    (cycle,) = contfil.portrait(wave).cycles
    assert cycle.path.x.max() == close(1 / (1 + math.exp(-1)), 1e-7)


@pytest.mark.parametrize(
    ("line", "values"),
    [  # as XPPAUT 6.11 gives them
        ("table f % 3 0 2 t^2", [-1, 0.5, 2.5, 7]),
        ("tabular f %3 0 2 a*t^2*heav(t-1.5)\npar a=2", [0, 0, 4, 16]),
        ("table f f.tab", [-3, 3, 3.5, -1]),
    ],
)
def test_a_table_is_linear_between_and_beyond_its_points(tmp_path, line, values):
    (tmp_path / "f.tab").write_text("3\r\n0\r\n2\r\n1\r\n5\r\n2\r\n\r\n")
    model = load_ode(tmp_path, f"{line}\nx'=f(x)")
    assert [rates(model, (x,))[0] for x in (-1, 0.5, 1.5, 3)] == values


@pytest.mark.trial
def test_orbits_with_tables(tmp_path):
    spike = load_ode(tmp_path, "table f % 101 0 100 t==70\nx'=f(t)\ninit x=0\naux q=f(t)")
    assert final(spike, 100)["x"] == close(1, 1e-8)
    model = load_ode(tmp_path, "table f % 3 0 2 a-t^2\nx'=f(x)\npar a=2")
    swept = contfil.sweep(model, {"a": np.array([0.5, 2.5])}, [0.1])
    assert swept["final"][:, 0] == close([0.5, 1.5], 1e-6)


@pytest.mark.parametrize(
    ("lines", "data", "words"),
    [
        ("table f % 1 0 2 t", "", "from 2 to 10,000"),
        ("table f % 3 0 2 t*x", "", "nothing that changes"),
        ("table f % 3 0 2 f(t)", "", "in terms of itself"),
        ("table f @ f.tab", "", "two arguments"),
        ("table f f.tab", "3\n0\n2\n1\n5", "that many finite values"),
        ("table f f.tab", "2\n0\n2\n1,5\n5", "f.tab, line 4"),
        ("table f f.tab", "s2\n0\n2\n1\n5", "only linear"),
        ("f(u)=mod(t,2)^2>1", "", "one mod of t"),
        ("f(u)=u\nglobal 1 mod(t,2) {x=0}", "", "global -1 mod(t,T)-T/2"),
    ],
)
def test_bad_forms_are_refused_with_their_cause(tmp_path, lines, data, words):
    (tmp_path / "f.tab").write_text(data)
    assert words in refusal(tmp_path, f"x'=f(x)\n{lines}", "model.ode")


@pytest.mark.parametrize(
    "text",
    [
        "x'=1\nglobal 1 x>1 {x=0}",
        "x'=1\npar a=1\nglobal 1 a {x=0}",
        "x'=t",
        "x'=sin(t)+sin(pi*t)",
        "x'=x>0 and x<1",
        "x'=-x",
    ],
)
def test_advice_on_an_ode_file_is_in_its_syntax(tmp_path, text):
    try:
        model = load_ode(tmp_path, text)
        message = model._equations.drift or contfil.diagram(model)
    except contfil.InputError as error:
        message = str(error)
    assert not re.search(r'\[\w+\]|"|case|A switch is one', message.replace(str(tmp_path), ""))


@pytest.mark.trial
@pytest.mark.parametrize("lines", ["table f % 101 0 100 t==70", "f(u)=max(u-70,0)"])
def test_an_input_that_begins_late_is_no_idle_forcing(tmp_path, lines):
    with pytest.raises(contfil.InputError, match="only be simulated"):
        contfil.portrait(load_ode(tmp_path, f"{lines}\nx'=f(t)-x"))


@pytest.mark.parametrize(
    ("name", "text"), [("model.ode", f"x'=2*x\n{WINDOW}"), ("model.toml", case("2*x"))]
)
def test_a_model_in_a_markdown_block(tmp_path, name, text):
    model = load_text(tmp_path, f"\n```{name[6:]}\n{text}\n```\n", name)
    assert rates(model, (3, 0)[: len(model.states)])[0] == 6
    broken = f"```\n{text.replace('2*x', '2*z')}\n```"
    assert f"line {2 + name.endswith('toml')}" in refusal(tmp_path, broken, name)
