"""Outcomes over a horizon: in one orbit, over a grid, and at the best policy."""

import csv
import math

import jax.numpy as jnp
import numpy as np
import pytest
from model_files import SAMPLES
from numpy.testing import assert_allclose, assert_array_equal

import contfil
from contfil.analysis.sweep.valleys import BoxSearch

OUTBREAK, SEASON = (SAMPLES / f"{name}.toml" for name in ("outbreak", "season"))
# Computed with SciPy, at f = 0.5 and 0.8. A plateau's peak is dated by its start.
OUTBREAK_VALUES = {
    "final(S)": (406354.2025, 647411.6853),
    "integral(on)": (215.8180484, 217.1039494),
    "integral(I)": (2943228.988, 1737941.574),
    "max(I)": (24843.19686, 5000),
    "argmax(I)": (75.98582441, 20.76172313),
    "first(on)": (20.76172313, 20.76172313),
    "count(on)": (1, 1),
}
# At ET = 5 and 7. Of equal peaks the first counts.
SEASON_VALUES = {
    "count(spray)": (13, 11),
    "first(spray)": (2.210200587, 2.775039526),
    "integral(x)": (86.07605428, 120.8757467),
    "final(y)": (0.619830188, 0.697264509),
    "argmax(x)": (2.210200587, 2.775039526),
    "max(x)": (5, 7),
}
CASES = {
    "outbreak": ("f", np.array([0.5, 0.8]), 365, OUTBREAK_VALUES),
    "season": ("ET", np.array([5.0, 7.0]), 30, SEASON_VALUES),
}
COST = "integral(on)*(0.1 + f^2)"


@pytest.fixture(scope="module")
def models():
    """Each has all its measures, so that its sweeps and searches share one kernel."""
    return {
        "outbreak": contfil.load(OUTBREAK).with_measures({k: k for k in (*OUTBREAK_VALUES, COST)}),
        "season": contfil.load(SEASON).with_measures({k: k for k in SEASON_VALUES}),
    }


@pytest.mark.parametrize("case", CASES)
def test_one_orbit_has_the_reference_values(models, case):
    name, values, horizon, expected = CASES[case]
    for k, value in enumerate(values):
        model = models[case].with_parameters({name: value})
        found = contfil.simulate(model, model.starts[0], horizon).measures
        assert {key: found[key] for key in expected} == pytest.approx(
            {key: pair[k] for key, pair in expected.items()}, rel=1e-8
        )


@pytest.mark.parametrize("case", ["season", pytest.param("outbreak", marks=pytest.mark.long)])
def test_a_sweep_has_the_reference_values(models, case):
    name, values, horizon, expected = CASES[case]
    result = contfil.sweep(models[case], {name: values}, horizon=horizon)
    assert result.complete and result.counts["done"] == 2 and (result["time"] == horizon).all()
    for key, pair in expected.items():
        assert_allclose(result[key], pair, rtol=1e-7, err_msg=key)


def test_a_long_outbreak_ends_its_sliding(models):
    model = models["outbreak"].with_parameters(f=0.8)
    orbit = contfil.simulate(model, model.starts[0], 2000)
    assert orbit.measures["integral(on)"] == pytest.approx(285.6096341, rel=1e-8)
    # While I is held at Ic, the weight is the one at which infections match recoveries.
    slides = orbit.path.mode == 0
    assert_allclose(orbit["on"][slides], (1 - 4e5 / orbit["S"][slides]) / 0.8, atol=1e-8)
    assert_allclose(orbit["infections"][slides], 1000, rtol=1e-8)
    assert orbit["t"] is orbit.path.t
    with pytest.raises(KeyError, match="Did you mean 'infections'"):
        orbit["infection"]
    ax = orbit.plot(states=["infections", "on"], view="phase")
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("infections", "on")


@pytest.mark.long
def test_the_best_policy_of_the_outbreak(models):
    box = {"Ic": (1000, 60000), "f": (0.3, 0.9)}
    best = contfil.optimize(
        models["outbreak"], box, minimize=COST, subject_to="max(I) <= 60000", horizon=365
    )
    assert best.complete and best.value == pytest.approx(10.56909061, rel=1e-7)
    assert [best.parameters[name] for name in box] == pytest.approx([59782.18, 0.5438187], rel=1e-4)
    assert [(limit.kind, limit.name) for limit in best.limits] == [
        ("constraint", "max(I) <= 60000")
    ]


def test_the_best_threshold_lies_just_past_a_jump(models):
    """The pests' sum rises with the threshold, so it is least where the twelfth spray is saved."""
    model = models["season"]
    best = contfil.optimize(
        model, {"ET": (2, 10)}, minimize="integral(x)", subject_to="count(spray) <= 11", horizon=30
    )
    assert {limit.kind for limit in best.limits} == {"constraint", "jump"} and best.complete
    at, below = (
        contfil.simulate(model.with_parameters(ET=value), model.starts[0], 30).measures
        for value in (round(best.parameters["ET"], 9), best.parameters["ET"] - 1e-5)
    )
    assert (at["count(spray)"], below["count(spray)"]) == (11, 12)
    assert at["integral(x)"] == pytest.approx(best.value, rel=1e-8)


def test_an_edge_and_an_impossible_constraint_are_named(models):
    wish = {"vary": {"ET": (2, 10)}, "maximize": "max(x)", "horizon": 30}
    best = contfil.optimize(models["season"], **wish)
    assert best.parameters["ET"] == 10 and best.summary()["limits"] == [
        {"kind": "edge", "name": "ET"}
    ]
    none = contfil.optimize(models["season"], **wish, subject_to="max(x) <= 1.5")
    assert none.value is None and "max(x) <= 1.5 fails by 0.5" in repr(none)


def test_the_search_finds_the_deepest_of_several_minima_in_four_parameters():
    """The narrow well is not the lowest on the grid, and its floor is cut by a constraint."""
    broad, narrow = np.full(4, 0.2), np.array([0.74, 0.66, 0.35, 0.84])

    def evaluate(q):
        wells = [((q - broad) ** 2).sum(axis=1), 40 * ((q - narrow) ** 2).sum(axis=1) - 0.1]
        return np.column_stack([np.minimum(*wells), q[:, 0] - 0.73])

    search = BoxSearch(evaluate, 4, lambda text: None)
    search.run()
    assert search.grid.best().q[0] == pytest.approx(broad)
    assert search.best.values[0, 0] == pytest.approx(40 * 0.01**2 - 0.1, abs=1e-8)
    assert search.limits == ([0], [], []) and search.has_converged


def test_a_stopped_sweep_resumes_and_exports(models, command):
    job = {"model": models["season"], "vary": {"ET": (3, 9, 100)}, "horizon": 30}

    def stop(done, total):
        if done:
            raise KeyboardInterrupt

    assert "resume" in contfil.sweep(**job, path="s.h5", progress=stop).problems[0]
    done = []
    resumed = contfil.sweep(**job, path="s.h5", progress=lambda count, _: done.append(count))
    whole = contfil.sweep(**job)
    assert 0 < done[0] < 100 and resumed.summary() == whole.summary()
    for name in whole.columns:
        assert_array_equal(resumed[name], whole[name])
    assert command("export s.h5")[0] == 0
    with open("s-points.csv") as table:
        assert [float(row["integral(x)"]) for row in csv.DictReader(table)] == [
            *whole["integral(x)"]
        ]
    with pytest.raises(contfil.InputError, match="different job"):
        contfil.sweep(**job | {"horizon": 31}, path="s.h5")


def test_an_orbit_short_of_its_horizon_has_no_measures(models):
    result = contfil.sweep(models["season"], {"ET": (3, 9, 3)}, horizon=30, steps=16)
    assert np.isnan(result["count(spray)"]).all() and "Allow more steps" in result.problems[0]


def test_the_command_gives_measures_and_samples(command):
    line = f"simulate {SEASON} --from x=1,y=0 --measure n=count(spray) --format none --json"
    status, found, _ = command(f"{line} --at 0:1.5:4")
    # Without enemies the pests grow logistically, and reach 5 only at t = log(19/3).
    t = np.array(found["samples"]["t"])
    assert (status, found["measures"], t.tolist()) == (0, {"n": 0}, [0, 0.5, 1, 1.5])
    assert_allclose(found["samples"]["x"], 20 / (1 + 19 * np.exp(-t)), rtol=1e-9)
    found = command(f"{line} --at 2,0.5 --until 2.1 --measure when=first(spray)")[1]
    assert found["samples"]["t"] == [2, 0.5] and found["samples"]["y"][0] > 0
    assert found["measures"]["when"] == pytest.approx(math.log(19 / 3))


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("sweep {} --vary ET=3:9:3 --horizon 30 --measure p=period", "needs an attractor"),
        ("simulate {} --until 3 --measure p=mean(x)/period", "needs an attractor"),
        ("optimize {} --vary ET=3:9 --horizon 30 --minimize period", "needs an attractor"),
        ("portrait {} --measure end=final(x)", "with --horizon"),
        ("simulate {} --until 3 --measure n=count(sprey)", "Did you mean 'spray'?"),
        ("simulate {} --until 3 --measure n=count(x)", "'x' is neither"),
        ("simulate {} --until 3 --at 1,4", "runs from 0 to 3"),
        ("simulate {} --at 0:1:0.1", "number of times"),
        ("simulate {}", "--until"),
        ("sweep {} --vary ET=3:9:3 --horizon 0", "above 0"),
        ("sweep {} --vary ET=3:9:3 --horizon 9 --lyapunov", "--lyapunov"),
        ("optimize {} --vary ET=3:9 --minimize mean(x) --from x=1,y=1", "only --horizon"),
        (
            "optimize holling-ipm --vary r=1:2,K=8:9,h=0:1,tau=0:1,ET=1:2 --horizon 9 "
            "--minimize mean(x)",
            "at most 4",
        ),
    ],
)
def test_bad_input(command, line, message):
    status, _, err = command(f"{line.format(SEASON)} --format none")
    assert status == 2 and message in err


def test_a_measure_of_the_file_is_left_out_where_it_has_no_meaning():
    model = contfil.loads(SEASON.read_text() + '[measures]\nlap = "period"\nend = "final(x)"')
    orbit = contfil.simulate(model, [1, 0], 1)
    assert list(orbit.measures) == ["end"] and "'lap' uses the period" in orbit.notes[0]


DRIFTING = """
[equations]
x = "a*t"
n = "0"
[switch]
late = "x > 1"
[resets.dose]
every = 1
set = { n = "n + 1" }
[parameters]
a = 1
[bounds]
x = [0, 10]
n = [0, 10]
[measures]
peak = "max(n)"
doses = "count(dose)"
last = "final(n)"
when = "first(late)"
treated = "integral(late*exp(-t))"
least = "argmin((x - 2)^2)"
"""


@pytest.mark.trial
def test_a_time_that_does_not_repeat_and_a_pulse_at_the_horizon():
    model, a = contfil.loads(DRIFTING), np.array([0.5, 1.0, 2.0])
    when = np.sqrt(2 / a)
    expected = {"peak": 4, "doses": 4, "last": 4, "when": when, "least": 2 / np.sqrt(a)}
    expected["treated"] = np.exp(-when) - np.exp(-4)
    result = contfil.sweep(model, {"a": a}, [0, 0], horizon=4)
    orbits = [contfil.simulate(model.with_parameters(a=own), [0, 0], 4, at=[2]) for own in a]
    for name, values in expected.items():
        assert_allclose(result[name], values, rtol=1e-6, err_msg=name)
        assert_allclose([orbit.measures[name] for orbit in orbits], values, rtol=1e-7, err_msg=name)
    assert orbits[0].samples["n"] == [2]  # after the pulse at that time


@pytest.mark.trial
def test_sums_on_a_cycle_run_over_one_period():
    measures = {"n": "count(on)", "dose": "integral(on)", "share": "mean(on)"}
    model = contfil.load("holling-ipm").with_measures(measures).with_parameters(ET=6)
    portrait, sweep = contfil.portrait(model), contfil.sweep(model, {"ET": np.array([6, 8.8])})
    expected = {"n": 1, "dose": 0.210280248 * 6.258785503, "share": 0.210280248}
    assert portrait.cycles[0].measures == pytest.approx(expected, rel=1e-7)
    assert {name: sweep[name][0] for name in measures} == pytest.approx(expected, rel=1e-6)
    assert sweep["n"][1] == sweep["dose"][1] == 0
    spraying = contfil.load("impulsive-pest").with_measures(n="count(spray)")
    counts = {cycle.word: cycle.measures["n"] for cycle in contfil.portrait(spraying).cycles}
    assert counts == {"- spray": 1}


@pytest.mark.trial
def test_an_orbit_that_rests_in_a_two_fold_is_measured_to_the_end():
    text = '[equations]\nx = "v"\nv = "1 - 3*on - v"\n[switch]\non = "x > 0"\n'
    model = contfil.loads(text, bounds={"x": (-2, 2), "v": (-2, 2)})
    orbit = contfil.simulate(model.with_measures(u="integral(on)"), [1, 0], 500, at=[499])
    # x + v has the rate 1 - 3*on, and goes from 1 to 0.
    assert orbit.measures["u"] == pytest.approx(501 / 3, rel=1e-4)
    assert orbit.samples["x"] == pytest.approx([0], abs=1e-6)


@pytest.mark.trial
def test_a_model_of_functions_counts_a_merged_switch_from_its_own_side():
    model = contfil.Model(
        lambda x, p, on, t: [p["a"] * jnp.cos(t) * (1 + on["high"] + on["low"])],
        switch={"high": lambda x, p, t: x[0] - 0.5, "low": lambda x, p, t: 0.5 - x[0]},
        period=2 * math.pi,
        parameters={"a": 0.5},
        bounds={"x": (-2, 2)},
        measures={"up": "first(high)", "down": "first(low)", "n": "count(low)"},
    ).with_measures(area=("integral", lambda x, p, on, t: x[0]))
    expected = {"up": math.pi / 6, "down": 5 * math.pi / 6, "n": 1, "area": 1 - math.cos(7)}
    assert contfil.simulate(model, [0], 7).measures == pytest.approx(expected, rel=1e-8)
    result = contfil.sweep(model, {"a": (0.5, 1, 2)}, [0], horizon=7)
    assert {name: result[name][0] for name in expected} == pytest.approx(expected, rel=1e-6)


@pytest.mark.trial
def test_an_ode_files_start_rule_holds_over_a_horizon():
    model = contfil.loads("x'=-x\npar a=2\ninit x=1\nglobal 0 t {x=x*a}", bounds={"x": (0, 9)})
    model, a = model.with_measures(end="final(x)"), np.array([2.0, 3.0])
    assert_allclose(contfil.sweep(model, {"a": a}, horizon=1)["end"], a / math.e, rtol=1e-7)
    best = contfil.optimize(model, {"a": (1, 3)}, maximize="end", horizon=1)
    assert best.value == pytest.approx(3 / math.e)
