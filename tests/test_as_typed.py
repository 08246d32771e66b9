"""Equations as papers print them are read as meant, or the message names the real cause."""

import math

import pytest
from model_files import case, essence, load_text, rates, refusal

GREEK = '[definitions]\nnu = 5\ntau = 7\n"β" = 11\nrho_1 = 13\ntheta = 17\nalpha = 19\nupsilon = 23'


@pytest.mark.parametrize(
    ("rate", "value"),
    [
        (r"a*x - \nu*x", -3),
        (r"\tau", 7),
        (r"\beta*x", 11),
        (r"\rho_{1} + \theta", 30),
        (r"\alpha + \upsilon", 42),
        (r"a \cdot \tanh\left(x\right) \times \pi", 2 * math.tanh(1) * math.pi),
        (r"\\nu", 5),
        (r"a +\tb +\nx + \u0061", 8),  # TOML's own escapes
    ],
)
@pytest.mark.parametrize("quotes", ['"', '"""', "“"])
def test_latex_names(tmp_path, rate, value, quotes):
    text = case("RATE", GREEK).replace('"RATE"', quotes + rate + quotes.replace("“", "”"))
    assert rates(load_text(tmp_path, text), (1, 0))[0] == pytest.approx(value)


@pytest.mark.parametrize("key", ["x'", "x’", "dx/dt", "d x / dt", "x'(t)", "dx(t)/dt", '"dx/dt"'])
def test_a_derivative_as_a_key(tmp_path, key):
    expected = essence(load_text(tmp_path, case("a*x")))
    assert essence(load_text(tmp_path, case("a*x").replace("x =", f"{key} =", 1))) == expected


def test_a_function_of_time_is_the_state_or_definition(tmp_path):
    model = load_text(tmp_path, case("a*x(t)/N( t )", '[definitions]\nN(t) = "x(t) + y(t)"'))
    assert rates(model, (1, 3))[0] == 0.5
    assert model._equations.period is None


@pytest.mark.parametrize(
    ("rate", "part"),
    [
        ("sin x", "write sin(x)"),
        (r"\sin x", r"write \sin(x)"),
        ("sin^2(x)", "write sin(...)^2"),
        ("x(t + 1)", "'x(t + 1)' has a negative delay"),
        ("x(1 - x)", "x*(...)"),
        ("a(t)", "Write a, or for a product a*t"),
        (r"\nu*x", "unknown name 'nu'"),
        (r"\frac{a}{b}", "(a)/(b)"),
        ("sum(1,2)of(x)", ".ode files"),
    ],
)
def test_the_message_names_the_real_cause(tmp_path, rate, part):
    assert part in refusal(tmp_path, case(rate))


@pytest.mark.parametrize(
    ("line", "part"),
    [("dx/dt = a*x", "in quotes"), ("x'' = 1", "second derivative"), ("y' = 1", "appears twice")],
)
def test_a_bad_left_side(tmp_path, line, part):
    assert part in refusal(tmp_path, case("a*x").replace('x = "a*x"', line))


@pytest.mark.parametrize(
    ("rate", "value", "doubts"),
    [("e^(-b*x)", 0.4**-3, 1), ("e**x", 0.4, 1), ("e^2", 0.16, 0), ("e*exp(x)", 0.4 * math.e, 0)],
)
def test_a_power_of_a_declared_e_is_noted(tmp_path, rate, value, doubts):
    model = load_text(tmp_path, case(rate).replace("a = 2", "e = 0.4"))
    assert rates(model, (1, 0))[0] == pytest.approx(value)
    assert len(model._notes) == doubts
    assert all("own 'e'" in note and "exp(...)" in note for note in model._notes)


def test_bare_equations_are_read_as_xppaut_or_the_format_is_named(tmp_path):
    text = "dx/dt = r*x*(1 - x)\nr = 4\n"
    model = load_text(tmp_path, text, "model.txt")
    assert rates(model, (0.5,)) == [1]
    assert ".ode format" in model._notes[-1]
    assert ".ode format" in refusal(tmp_path, "dx/dt = r*x", "model.txt")
    assert "name in .ode" in refusal(tmp_path, text, "model.toml")
    assert load_text(tmp_path, case("x").replace("x =", "dx/dt =", 1), "model.txt")._notes == ()
