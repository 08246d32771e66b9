"""Sweeps with resets, pulses and impacts, beside `simulate`, the oracle and closed forms."""

import math
from functools import cache
from types import SimpleNamespace

import numpy as np
import pytest
from lean_kernels import lean_kernels  # noqa: F401
from model_files import load_text
from numpy.testing import assert_allclose, assert_array_equal
from oracle import jumps
from random_resets import DRAWS, FAMILIES, IMPACTS, KICKED, SLOW, UNTIL, clear_jumps, draws

import contfil
from contfil.flow.batch import stream

pytestmark = pytest.mark.long

# The draws magnify an error at most thirty times, and a sweep's steps are good to 1e-8.
SIMULATE_ERROR, SWEEP_ERROR = 1e-7, 1e-5
FORCING = 2 * math.pi / 2.8
# The middle of the bounds lies past the reset, where an orbit would never fire.
NEURON = """
equations = {x = "a - x"}
resets.fire = {when = "x > 1", set = {x = "low"}}
parameters = {a = 2, low = 0}
bounds = {x = [-1, 3]}
"""

each_recipe = pytest.mark.parametrize(
    ("family", "recipe"),
    [
        pytest.param(family, recipe, id=f"{family.name}: {recipe}")
        for family in FAMILIES
        for recipe in family.recipes
    ],
)


@pytest.fixture(scope="module")
def load(tmp_path_factory):
    return cache(lambda text: load_text(tmp_path_factory.mktemp("model"), text))


@pytest.fixture
def resolving(monkeypatch):
    """Some orbits land on a threshold and need the kernel that resolves modes. Use it for all."""
    monkeypatch.setattr(stream, "has_intersections", lambda switches: len(switches) > 1)


def model_of(load, family):
    return load(family.text) if family.text else contfil.load(family.name)


def test_the_oracle_shows_what_each_recipe_is_for():
    def seen(family, recipe):
        assert len(draws(family, recipe)) == DRAWS
        orbits = [orbit for draw in draws(family, recipe) for orbit in draw.orbits.values()]
        return {name for o in orbits for name in (*o.modes, *(jump.name for jump in o.jumps))}

    assert seen(KICKED, "knocked off") == {"fire", "kick", "-", "0", "+"}
    assert seen(KICKED, "along the threshold") >= {"fire", "kick", "0"}
    assert seen(KICKED, "across it") >= {"fire", "kick", "-", "+"}
    assert seen(IMPACTS, "bounce") >= {"wall"}
    assert seen(IMPACTS, "chatter") >= {"wall", "stuck"}


@each_recipe
def test_simulate_agrees_with_the_oracle(load, family, recipe):
    for draw in draws(family, recipe):
        for value, expected in draw.orbits.items():
            model = model_of(load, family).with_parameters(draw.parameters | {family.axis: value})
            orbit, wanted = contfil.simulate(model, draw.start, UNTIL), clear_jumps(expected)
            found = [j for j in orbit.jumps if j.reset != "wall" or j.before["v"] > SLOW]
            assert [jump.reset for jump in found] == [jump.name for jump in wanted]
            assert_allclose([j.time for j in found], [j.time for j in wanted], 0, SIMULATE_ERROR)
            assert_allclose(list(orbit.state.values()), expected.state, 0, SIMULATE_ERROR)


@each_recipe
def test_sweep_agrees_with_the_oracle(load, resolving, family, recipe):
    for draw in draws(family, recipe):
        model = model_of(load, family).with_parameters(draw.parameters)
        sweep = contfil.sweep(model, {family.axis: np.array(list(draw.orbits))}, draw.start, UNTIL)
        assert set(sweep["reason"]) <= {"", "time"}
        for orbit, time, final in zip(
            draw.orbits.values(), sweep["time"], sweep["final"], strict=True
        ):
            assert_allclose(final, orbit.at(time), 0, SWEEP_ERROR)


def test_the_period_of_a_pulse_is_an_axis(load, resolving):
    """x slides at 0 throughout, and y rises toward 1/2 and is set back."""
    model = load(KICKED.text).with_parameters(g=0.5, e=1, n=-0.25)
    result = contfil.sweep(model, {"P": np.array([-1, 0, 0.5, 1, 3])}, {"x": 1, "y": 0})
    assert result["kind"].tolist() == ["failed"] * 2 + ["impulsive-cycle"] * 3
    assert result["word"].tolist() == [""] * 2 + ["0 kick"] * 3
    assert_array_equal(result["time"][:2], 0)
    period = result.axes["P"][2:]
    high = 0.5 - 0.25 / np.expm1(period)
    assert_allclose(result["period"][2:], period)
    assert_allclose(result["sliding"][2:], 1)
    assert_allclose(result["high"][2:, 1], high, atol=1e-6)
    assert_allclose(result["low"][2:, 1], high - 0.25, atol=1e-6)
    assert_allclose(result["mean"][2:, 1], 0.5 - 0.25 / period, atol=1e-6)


def test_a_word_has_the_resets_in_the_order_in_which_they_act(load, resolving):
    model = load(KICKED.text).with_parameters(g=0.5, e=1, n=1, b=0.2)
    result = contfil.sweep(model, {"P": np.array([0.5, 1])}, {"x": 1, "y": 0})
    assert result["word"].tolist() == ["+ kick fire"] * 2


def test_integrate_and_fire(load):
    result = contfil.sweep(load(NEURON), {"a": np.array([0.5, 1.01, 2, 100, 1e5])})
    assert result["kind"].tolist() == ["equilibrium"] + ["impulsive-cycle"] * 4
    assert result["word"].tolist() == ["-"] + ["- fire"] * 4
    assert_allclose(result["period"][1:], -np.log1p(-1 / result.axes["a"][1:]), rtol=1e-6)
    assert_allclose(result["high"][1:], 1, rtol=3e-8)
    assert_allclose(result["low"][1:], 0, atol=1e-12)


def test_a_reset_onto_its_own_surface_is_endless(load):
    result = contfil.sweep(load(NEURON), {"low": np.array([0.5, 1, 1.5])}, {"x": 0})
    assert result["kind"].tolist() == ["impulsive-cycle", "failed", "equilibrium"]
    assert (result["time"][1], result["final"][1, 0]) == pytest.approx((math.log(2), 1))
    assert "resets that act without end" in result.problems[0]


def test_a_file_with_resets_is_resumed(load, tmp_path):
    def interrupt(done, total):
        if done:
            raise KeyboardInterrupt

    model, vary, path = load(NEURON), {"a": (0.55, 3, 100)}, tmp_path / "sweep.h5"
    assert not contfil.sweep(model, vary, path=path, progress=interrupt).complete
    assert contfil.sweep(model, vary, path=path).complete
    unbroken, resumed = contfil.sweep(model, vary), contfil.read(path)
    for name in unbroken.columns:
        assert_array_equal(resumed[name], unbroken[name])


@pytest.fixture(scope="module")
def impacts():
    """By the wall's place: passed, rested on, chattered on, hit once a period, and grazed."""
    places = {"behind": -1.7, "rest": -1.5, "chatter": -0.9, "cycle": -0.3, "chaos": 0.14}
    model = contfil.load(IMPACTS.name)
    model = model.with_measures(fastest="max(v)", place="mean(x)", force="mean(cos(omega*t)^2)")
    found = {}
    for name, sigma in places.items():
        start = {"x": -1.6 if name in ("behind", "cycle", "chaos") else sigma, "v": 0}
        result = contfil.sweep(model, {"sigma": np.array([sigma])}, start, lyapunov=True)
        found[name] = {column: result[column][0] for column in result.columns}
    return found


def test_a_cycle_with_one_impact(impacts):
    cycle = impacts["cycle"]
    assert (cycle["kind"], cycle["word"], cycle["switches"]) == ("impulsive-cycle", "- wall", 1)
    assert cycle["period"] == pytest.approx(FORCING)
    parameters = contfil.load(IMPACTS.name).parameters | {"sigma": -0.3}
    later = cycle["time"] % FORCING
    system, resets, wall = IMPACTS.parts(SimpleNamespace(**parameters))
    orbit = jumps.simulate(system, resets, cycle["final"], later + FORCING, wall, t0=later)
    assert_allclose(orbit.state, cycle["final"], atol=1e-6)
    assert cycle["high"][0] == pytest.approx(-0.3, abs=1e-8)
    speeds = [orbit.at(t)[1] for t in later + np.linspace(0, FORCING, 2000)]
    assert cycle["high"][1] == pytest.approx(max(speeds), abs=1e-5)
    assert cycle["fastest"] == pytest.approx(cycle["high"][1], abs=1e-6)
    # The multipliers are a complex pair, so Liouville's formula gives their size.
    assert cycle["lyapunov"] == pytest.approx(math.log(0.8) / FORCING - 0.05, abs=2e-3)


def test_chaos_after_grazing_has_a_positive_exponent(impacts):
    chaos = impacts["chaos"]
    assert chaos["kind"] == "aperiodic"
    assert chaos["lyapunov"] > 0.01
    assert chaos["place"] == pytest.approx(chaos["mean"][0], rel=0.05)
    assert chaos["fastest"] == pytest.approx(chaos["high"][1], rel=0.05)


def test_complete_chatter_ends_in_sticking(impacts):
    chatter, rest = impacts["chatter"], impacts["rest"]
    assert (chatter["word"], chatter["switches"]) == ("- wall... -@wall", 2)
    assert chatter["period"] == pytest.approx(FORCING)
    assert chatter["place"] == pytest.approx(chatter["mean"][0], abs=1e-6)
    assert (rest["kind"], rest["word"]) == ("pseudo-equilibrium", "-@wall")
    assert (rest["place"], rest["force"]) == pytest.approx((-1.5, 0.5))
    assert chatter["lyapunov"] == rest["lyapunov"] == -math.inf


def test_a_chatter_counts_once_however_many_impacts_it_has():
    model = contfil.load(IMPACTS.name).with_parameters(sigma=-0.9)
    result = contfil.sweep(model, {"r": (0, 0.9, 4)}, {"x": -0.9, "v": 0})
    assert result["word"].tolist() == ["- wall... -@wall"] * 4
    assert_array_equal(result["switches"], 2)


def test_a_start_behind_the_wall_fails(impacts):
    behind = impacts["behind"]
    assert (behind["kind"], behind["time"], behind["final"][0]) == ("failed", 0, -1.6)
    assert np.isnan([behind["place"], behind["lyapunov"]]).all()
