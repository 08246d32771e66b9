"""Orbits of delayed models, and what their files may say."""

import math
from functools import cache

import jax.numpy as jnp
import numpy as np
import pytest
from oracle.delays import Delayed, integrate

import contfil
from contfil.flow.delays import past

LOOP = """
[equations]
x = "1 - 2*on - y(t - tau)"
y = "2*x(t - tau)"
[switch]
on = "x > 0"
[parameters]
tau = 1
[bounds]
x = [-10, 10]
y = [-10, 10]
"""
RANDOM = """
[equations]
x = "a*x + b*y + c*tanh(y(t - t1)) - 1.5*on + d*late + f*sin(2*pi*t/P)"
y = "e*x - y + g*x(t - t2)/(1 + x(t - t1)^2) + h*on - late"
[switch]
late = "y(t - t3) > level"
on = "x > ET"
[resets.spray]
every = "P"
set = { y = "kept*y" }
[history]
y = "y0 + slope*sin(3*t)"
[bounds]
x = [-3, 3]
y = [-3, 3]
[parameters]
"""
RANGES = {"a": (-0.6, 0.1), "b": (-1, -0.3), "c": (-1, 1), "d": (-0.4, 0.4), "e": (0.5, 1.5)}
RANGES |= {"f": (0.5, 1.2), "g": (-1, 1), "h": (-0.5, 0.5), "level": (-0.4, 0.2)}
RANGES |= {"ET": (-0.3, 0.3), "kept": (0.2, 0.9), "t1": (0.2, 2), "t2": (0.2, 2), "t3": (0.1, 1)}
RANGES |= {"P": (2, 4), "y0": (-1, 1), "slope": (-1, 1)}


def scalar(rate, more="", **parameters):
    values = "".join(f"{name} = {value}\n" for name, value in parameters.items())
    return contfil.loads(
        f'[equations]\nx = "{rate}"\n[bounds]\nx = [-2, 2]\n[parameters]\n{values}{more}'
    )


@cache
def linear():
    return scalar("-k*x(t - tau)", k=1, tau=1)


def exact_linear(t, tau):
    """Of x' = -x(t - tau) with the past 1."""
    return sum(
        (-1) ** n * (t - (n - 1) * tau) ** n / math.factorial(n)
        for n in range(min(60, int(t / tau) + 2))
    )


def test_a_delayed_term_ends_the_sliding():
    orbit = contfil.simulate(contfil.loads(LOOP), {"x": 0.8, "y": 0}, 6, at=[3, 5])
    assert [each.mode for each in orbit.segments] == ["+", "0", "-"]
    assert [each.start for each in orbit.segments] == pytest.approx([0, 0.8, 1.625], abs=1e-11)
    assert orbit.samples["x"] == pytest.approx([-1.181833333333, -3.218560947917], abs=1e-10)
    assert orbit.samples["y"] == pytest.approx([2.211875, -2.583329492187], abs=1e-10)
    # While it slides, the weight makes up for the delayed term.
    slides = orbit.path.mode == 0
    delayed_y = np.where(orbit.path.t > 1, 1.6 * (orbit.path.t - 1), 0)
    assert orbit.quantities["on"][slides] == pytest.approx((1 - delayed_y[slides]) / 2, abs=1e-10)


@pytest.mark.parametrize("tau", [3, 1, 0.3, 0.02, 1e-3, 1e-6, 1e-13])
def test_a_linear_equation_has_its_closed_form_and_a_short_delay_costs_few_steps(tau):
    orbit = contfil.simulate(linear().with_parameters(tau=tau), [1], 6)
    assert orbit.state["x"] == pytest.approx(exact_linear(6, tau), abs=2e-11)
    assert len(orbit.path.t) / 6 < 400


def test_no_delay_is_the_ordinary_model_and_its_switch_slides():
    assert contfil.simulate(linear().with_parameters(tau=0), [1], 2).state["x"] == pytest.approx(
        math.exp(-2)
    )
    orbit = contfil.simulate(scalar("-sign(x(t - tau))", tau=0), [1], 3)
    assert [each.mode for each in orbit.segments] == ["+", "0"]


def test_as_a_switchs_delay_shrinks_the_orbit_tends_to_the_sliding_one():
    model = contfil.load("monitoring-delay")
    sliding, *others = (
        contfil.simulate(model.with_parameters(tau=tau), [1.1, 1], 3)
        for tau in (0, 1e-2, 1e-3, 1e-4)
    )
    assert sliding.segments[-1].mode == "0"
    gaps = [max(abs(each.state[name] - sliding.state[name]) for name in "xy") for each in others]
    assert all(gap < 5 * tau for gap, tau in zip(gaps, (1e-2, 1e-3, 1e-4), strict=True))
    assert gaps[0] > 20 * gaps[-1]


def test_a_past_longer_than_one_call_holds():
    """Thousands of steps lie within the delay."""
    model = scalar("cos(40*t) - 0.01*x(t - tau)", tau=100)
    orbit = contfil.simulate(model, [0], 150)
    assert len(orbit.path.t) > 30_000
    exact = math.sin(6000) / 40 - 0.01 * (1 - math.cos(2000)) / 1600
    assert orbit.state["x"] == pytest.approx(exact, abs=1e-10)


@pytest.mark.parametrize(
    ("history", "area"),
    [("1 + t", 0.5), ("exp(5*t)", (1 - math.exp(-5)) / 5), ("heav(t + 0.3)", 0.3)],
)
def test_the_history_is_the_past_and_may_jump(history, area):
    model = scalar("x(t - 1)", f'[history]\nx = "{history}"\n')
    assert model.starts == ({"x": 1},)
    assert contfil.simulate(model, [5], 1).state["x"] == pytest.approx(5 + area, abs=1e-10)


def test_hysteresis_with_a_delay_overshoots_its_band():
    switch = '[switch]\nheat = { on = "x(t - tau) < -0.5", off = "x(t - tau) > 0.5" }\n'
    orbit = contfil.simulate(scalar("2*heat - 1", switch, tau=0.25), [0], 7)
    assert [each.start for each in orbit.segments[1:]] == pytest.approx(
        [0.75, 2.25, 3.75, 5.25, 6.75]
    )


def test_a_definition_can_be_delayed_and_measured():
    more = '[definitions]\nu = "x^2 + t"\n[measures]\nbefore = "integral(x(t - 1))"\n'
    orbit = contfil.simulate(scalar("u(t - 1)", more), [0.5], 1)
    assert orbit.state["x"] == pytest.approx(0.5 + 0.25 - 0.5)
    assert orbit.measures["before"] == pytest.approx(0.5)


def test_functions_read_the_past_by_its_name():
    model = contfil.Model(
        lambda x, p, on, past: jnp.array([-past["long"][0] - on]),
        switch=lambda x, p, past: past["short"][0] - 0.5,
        delays={"long": "tau", "short": 0.1},
        history=lambda t, p: [1 + t],
        parameters={"tau": 1},
        bounds={"x": (-2, 2)},
    )
    oracle = Delayed(
        lambda t, x, past, on: -past(1) - on[0], (1, 0.1), (lambda past: past(0.1)[0] - 0.5,)
    )
    expected = integrate(oracle, [1], 5, lambda t: [1 + t])(5)
    assert contfil.simulate(model, [1], 5).state["x"] == pytest.approx(expected[0], abs=1e-10)


def random_case(seed):
    random = np.random.default_rng(seed)
    p = {name: random.uniform(*ends) for name, ends in RANGES.items()}
    start = [random.uniform(-1, 1), p["y0"] + 0.5 * (seed % 2)]

    def field(t, x, past, on):
        first, second = past(p["t1"]), past(p["t2"])
        forcing = p["f"] * math.sin(2 * math.pi * t / p["P"])
        return [
            p["a"] * x[0]
            + p["b"] * x[1]
            + p["c"] * math.tanh(first[1])
            - 1.5 * on[1]
            + p["d"] * on[0]
            + forcing,
            p["e"] * x[0]
            - x[1]
            + p["g"] * second[0] / (1 + first[0] ** 2)
            + p["h"] * on[1]
            - on[0],
        ]

    oracle = Delayed(
        field,
        (p["t1"], p["t2"], p["t3"]),
        (lambda past: past(p["t3"])[1] - p["level"],),
        (0, p["ET"]),
        (p["P"], lambda x: [x[0], p["kept"] * x[1]]),
    )

    def history(t):
        return [start[0], p["y0"] + p["slope"] * math.sin(3 * t)]

    # SciPy looks for events only at the ends of its steps, and seed 22 slides for just 0.003.
    return p, start, integrate(oracle, start, 9, history, 0.002 if seed == 22 else 0.05)


@cache
def random_model():
    return contfil.loads(
        RANDOM + "".join(f"{name} = {high}\n" for name, (_, high) in RANGES.items())
    )


SEEDS = [range(3), pytest.param(range(3, 40), marks=pytest.mark.trial)]


@pytest.mark.parametrize("seeds", SEEDS)
def test_random_models_agree_with_the_method_of_steps(seeds):
    letters = set()
    for p, start, expected in map(random_case, seeds):
        orbit = contfil.simulate(random_model().with_parameters(p), start, 9)
        assert list(orbit.state.values()) == pytest.approx(expected(9), abs=1e-9)
        letters |= {each.mode for each in orbit.segments}
    assert {"-0", "+0", "--", "+-"} <= letters


@pytest.mark.trial
def test_a_sweep_of_random_models_agrees_too():
    for p, (x, y), expected in map(random_case, range(40)):
        model = random_model().with_parameters(p)
        found = contfil.sweep(model, {"x": np.array([x])}, {"y": y}, horizon=9, tolerance=1e-10)
        assert found["final"][0] == pytest.approx(expected(9), abs=1e-7)


@pytest.mark.parametrize(
    ("rate", "more", "cause"),
    [
        ("x(t + 1)", "", "negative delay"),
        ("x(t - back)", "", "the delay back is -1, which is negative"),
        ("x(t - x)", "", "depends on a state"),
        ("x(t - x(t - 1))", "", "depends on a state"),
        ("x(t/2)", "", "depends on the time"),
        ("x(t - 1 - sin(t))", "", "depends on the time"),
        ("x'(t - 1)", "", "a delayed rate"),
        ("on", '[switch]\non = "x\'(t - 1) > 0"', "a delayed rate"),
        ("x(1 - x)", "", "is not a function"),
        ("delay(x, 1)", "", r"Write x\(t - tau\)"),
        (
            "1",
            '[resets.a]\nwhen = "x(t - 1) > 1"\nset = { x = "0" }',
            "a reset cannot read a delayed",
        ),
        (
            "1",
            '[resets.a]\nwhen = "x > 1"\nset = { x = "x(t - 1)" }',
            "a reset cannot read a delayed",
        ),
        (
            "h(t - 1)",
            '[switch]\nh = { on = "x < 0", off = "x > 1" }',
            "delays a switch with hysteresis",
        ),
        ("x(t - 1)", '[history]\nx = "x + t"', "not states"),
        ("x(t - 1)", '[history]\ny = "1"', "'y'"),
        ("x(t - 1)", '[measures]\nm = "mean(x(t - 2))"', "only a delayed state that an equation"),
        (" + ".join(f"x(t - {k})" for k in range(1, 10)), "", "limit of 8 delays"),
    ],
)
def test_a_file_is_refused_with_the_cause(rate, more, cause):
    with pytest.raises(contfil.InputError, match=cause):
        scalar(rate, more, back=-1)


@pytest.mark.long
def test_an_orbit_that_comes_to_stand_on_a_line_of_equilibria_is_no_failure():
    text = '[equations]\nx = "-sign(x)"\ny = "x(t - 1)"\n[bounds]\nx = [-1, 1]\ny = [-9, 9]\n'
    found = contfil.portrait(contfil.loads(text))
    assert found.complete and len(found.families) == 1
    assert not any("undefined" in note for note in found.notes)


def test_values_are_refused_with_the_cause(command, tmp_path):
    (tmp_path / "a.toml").write_text(linear()._source)
    for line, cause in {
        "simulate a.toml --from x=1 --until 1 --set tau=-2": "negative",
        "diagram a.toml --vary tau=-1:1": "negative",
        "sweep a.toml --vary tau=-1:1:5": "negative",
        "simulate a.toml --from x=1 --until 1e12 --set tau=1e11": "too long",
        "diagram a.toml --vary tau=1:1e6": "too long",
    }.items():
        status, _, message = command(line)
        assert (status, cause in message) == (2, True), line


def test_a_threshold_that_moves_with_the_past_is_refused_only_if_it_could_slide():
    with pytest.raises(contfil.InputError, match="would need a delayed rate"):
        contfil.simulate(scalar("-sign(x - 2*x(t - 1))"), [1], 1)
    kink = contfil.simulate(scalar("-if(x > x(t - 1), 2, 1)*(x - x(t - 1)) - 1"), [1], 1)
    assert kink.state["x"] == pytest.approx(math.exp(-1))


def test_a_history_that_cannot_be_held_is_refused(monkeypatch):
    monkeypatch.setattr(past, "MOST_HISTORY_ROWS", 100)
    for history, cause in (("log(t)", "not finite"), ("sin(1e4*t)", "varies too fast")):
        with pytest.raises(contfil.InputError, match=cause):
            contfil.simulate(scalar("x(t - 1)", f'[history]\nx = "{history}"\n'), [1], 1)


@pytest.mark.parametrize(("start", "end"), [("init x=2", 2), ("x(0)=2", 4), ("x(0)=2-t", 4.5)])
def test_an_ode_file_has_the_past_that_xppaut_gives_it(start, end):
    model = contfil.loads(f"x'=delay(x,1)\n{start}\n", bounds={"x": (0, 9)})
    assert contfil.simulate(model, model.starts[0], 1).state["x"] == pytest.approx(end)


def test_the_formulas_keep_their_delays(command):
    status, found, _ = command("equations gestation-delay --json")
    assert status == 0
    assert "y(t - tau)" in found["switches"]["on"]["sliding_field"]["y"]
    _, found, _ = command("equations monitoring-delay --json")
    assert found["switches"]["on"]["sliding_field"] is None
    assert r"x\left(t - \tau\right)" in command("equations monitoring-delay --latex")[1]


@pytest.mark.long
def test_the_end_of_the_history_follows_the_parameters():
    model = scalar("-x(t - 1)", '[history]\nx = "x0"\n', x0=1).with_parameters(x0=3)
    assert model.starts == ({"x": 3},)
    found = contfil.sweep(model, {"x0": np.array([1, 2, 4, 5])}, horizon=0.5)
    assert found["final"][:, 0] == pytest.approx([0.5, 1, 2, 2.5])
    given = contfil.sweep(model, {"x0": np.array([1, 2, 4, 5])}, [0], horizon=0.5)
    assert given["final"][:, 0] == pytest.approx([-0.5, -1, -2, -2.5])


def test_functions_are_refused_with_the_cause():
    model = contfil.Model(
        lambda x, p, on, past: 1 - 2 * on + 0.1 * past["b"],
        switch=lambda x, p, past: past["a"][0],
        delays={"a": "a", "b": "b"},
        parameters={"a": 0, "b": 1},
        bounds={"x": (-2, 2)},
    )
    with pytest.raises(contfil.InputError, match="has a delay of 0"):
        contfil.simulate(model, [1], 5)
    with pytest.raises(contfil.InputError, match="cannot read `past`"):
        model.with_measures(late=("mean", lambda x, p, on, past: past["a"][0]))


@pytest.mark.parametrize("until", [50.5, 51.3, 52.9])
def test_a_last_step_within_the_delay_reads_the_true_past(until):
    """Steps far longer than the delay come before the pulse. Its echo then bends the orbit."""
    model = scalar("0.001*x(t - 1)", '[resets.dose]\nevery = 50\nset = { x = "x + 1" }\n')
    since = until - 50
    exact = sum(0.001**k * max(since - k, 0) ** k / math.factorial(k) for k in range(4))
    assert contfil.simulate(model, [0], until).state["x"] == pytest.approx(exact, abs=1e-11)
    found = contfil.sweep(model, {"x": np.zeros(1)}, horizon=until, tolerance=1e-10)
    assert found["final"][0] == pytest.approx([exact], abs=1e-9)
