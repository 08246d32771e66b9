"""Random models with integer data, which puts them exactly on their ties.

`simulate` and `sweep` must agree with an oracle in rational arithmetic. The comparisons of a model
are compiled, and its numbers are parameters, so each seed is compiled once.
"""

from itertools import product

import numpy as np
import pytest
from model_files import load_text
from oracle import ties

import contfil

CASE = """
[equations]
x = "a + b*many + c*heat"
y = "d*many + e*more"
z = "wet + 2*many + 4*heat + 8*more"
clock = "1"
n = "0"
log = "0"
[definitions]
more = "n {more} N"
[switch]
many = "n {many} N"
wet = "y {wet} Y"
heat = {{ on = "x {on} LOW", off = "x {off} HIGH" }}
[resets.top]
when = "x {top} TOP"
set = {{ x = "x + f", n = "n + 1", log = "mod(5*log + 1, 1009)" }}
[resets.dose]
every = "P"
at = "AT"
set = {{ x = "x + g", y = "y + h", n = "n + k", log = "mod(5*log + 2, 1009)" }}
[resets.bottom]
when = "x {bottom} BOTTOM"
set = {{ x = "x + i", y = "y + j", log = "mod(5*log + 3, 1009)" }}
[resets.full]
when = "n {full} FULL"
set = {{ n = "n - m", log = "mod(5*log + 4, 1009)" }}
[parameters]
{parameters}
[bounds]
x = [-7, 6]
y = [-5, 6]
z = [0, 70]
clock = [0, 7]
n = [-3, 7]
log = [0, 1009]
"""
RISING, FALLING = ("more", "many", "wet", "off", "top", "full"), ("on", "bottom")
CHOICES = {
    **dict.fromkeys("abcdeghjk", (-1, 0, 1)),
    "f": (-4, -3, -2, 0),
    "i": (0, 2, 3, 4),
    "m": (0, 1, 2),
    "N": (0, 1, 2),
    "Y": (0, 1),
    "LOW": (-2, -1),
    "HIGH": (1, 2),
    "TOP": (1, 2),
    "BOTTOM": (-2, -1),
    "FULL": (1, 2, 3),
    "P": (1, 2, 3),
    "AT": (0, 1, 4),
}
STARTS = {"x": np.arange(-2.0, 3), "y": np.arange(2.0), "n": np.arange(3.0)}
ORIGIN = {"z": 0, "clock": 0, "log": 0}
GRID = [dict(zip(STARTS, map(int, x), strict=True)) | ORIGIN for x in product(*STARTS.values())]


def exact_model(tests, p):
    def compare(name, state, value):
        return ties.Comparison(state, tests[name], p[value])

    def reset(name, number, steps, **timing):
        def to(x):
            moved = {state: x[state] + step for state, step in steps.items()}
            return moved | {"log": (5 * x["log"] + number) % 1009}

        return ties.Reset(name, to, **timing)

    def rates(on):
        return {
            "x": p["a"] + p["b"] * on["many"] + p["c"] * on["heat"],
            "y": p["d"] * on["many"] + p["e"] * on["more"],
            "z": on["wet"] + 2 * on["many"] + 4 * on["heat"] + 8 * on["more"],
            **{"clock": 1, "n": 0, "log": 0},
        }

    switches = {"more": ("n", "N"), "many": ("n", "N"), "wet": ("y", "Y")}
    return ties.Model(
        rates,
        {name: compare(name, *sides) for name, sides in switches.items()},
        {"heat": (compare("on", "x", "LOW"), compare("off", "x", "HIGH"))},
        [
            reset("top", 1, {"x": p["f"], "n": 1}, when=compare("top", "x", "TOP")),
            reset("dose", 2, {"x": p["g"], "y": p["h"], "n": p["k"]}, every=p["P"], at=p["AT"]),
            reset("bottom", 3, {"x": p["i"], "y": p["j"]}, when=compare("bottom", "x", "BOTTOM")),
            reset("full", 4, {"n": -p["m"]}, when=compare("full", "n", "FULL")),
        ],
    )


def draws(folder, seed, count):
    """Models that share their comparisons, each with its exact twin and a final time."""
    random = np.random.default_rng(seed)
    tests = {name: str(random.choice([">", ">="])) for name in RISING}
    tests |= {name: str(random.choice(["<", "<="])) for name in FALLING}
    lines = "\n".join(f"{name} = {values[-1]}" for name, values in CHOICES.items())
    case = load_text(folder, CASE.format(parameters=lines, **tests))
    for _ in range(count):
        p = {name: int(random.choice(values)) for name, values in CHOICES.items()}
        yield case.with_parameters(p), exact_model(tests, p), int(random.integers(1, 7))


def truth_of(exact, start, until):
    try:
        return ties.Orbit(exact, start, until)
    except ties.Endless:
        return None


def check_orbit(model, start, until, truth):
    orbit, story = contfil.simulate(model, start, until), f"{model} {start} until {until}"
    assert orbit.status == ("done" if truth else "endless"), story
    if truth:
        assert [(jump.time, jump.reset) for jump in orbit.jumps] == [
            (pytest.approx(float(t), abs=1e-9), name) for t, name in truth.jumps
        ], story
        state = {name: float(value) for name, value in truth.x.items()}
        assert orbit.state == pytest.approx(state, abs=1e-9), story


@pytest.mark.long
def test_simulate_and_the_oracle_agree_on_ties(tmp_path):
    for number, (model, exact, until) in enumerate(draws(tmp_path, 0, 60)):
        start = GRID[7 * number % len(GRID)]
        check_orbit(model, start, until, truth_of(exact, start, until))


@pytest.mark.trial
@pytest.mark.parametrize("seed", range(6))
def test_simulate_sweep_and_the_oracle_agree_on_ties(tmp_path, seed):
    shared = 0  # jumps that are not the first of their instant
    for number, (model, exact, until) in enumerate(draws(tmp_path, seed, 30)):
        finals = contfil.sweep(model, STARTS, ORIGIN, until=until)["final"].reshape(len(GRID), -1)
        for place, (start, final) in enumerate(zip(GRID, finals, strict=True)):
            truth = truth_of(exact, start, until)
            if (number + place) % 7 == 0:
                check_orbit(model, start, until, truth)
            if truth:
                state = [float(truth.x[name]) for name in model.states]
                assert final == pytest.approx(state, abs=1e-6), f"{model} {start} until {until}"
                shared += len(truth.jumps) - len(dict(truth.jumps))
    assert shared > 50
