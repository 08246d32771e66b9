"""Random models with one to three switches: `simulate`, `sweep` and the oracle agree."""

import math
from functools import cache
from itertools import pairwise

import numpy as np
import pytest
from lean_kernels import lean_kernels  # noqa: F401 (a fixture)
from model_files import load_text
from oracle import several
from random_switches import AXIS, DRAWS, FAMILIES, UNTIL, draws, outside_spirals

import contfil

# The draws magnify an error at most thirty times, and a sweep's steps are good to 1e-8.
SIMULATE_ERROR = 1e-7
SWEEP_ERROR = 1e-5
# An integrator must cut a spiral short. Until its true end the two orbits differ.
SPIRAL_ERROR = 1e-5

# What the oracle's orbits must show, so that agreement with them means something.
INTENDED = {
    "moving": {"cross", "slide", "stop sliding"},
    "folds": {"slide", "stop sliding", "escape at a two-fold"},
    "corner": {
        "cross",
        "cross while sliding",
        "slide into an intersection",
        "leave an intersection",
        "spiral into an intersection",
        "leave after a spiral",
        "knocked off a threshold",
        "escape at a corner",
    },
    "levels": {
        "cross",
        "slide on switch 0",
        "slide on switch 2",
        "cross while sliding",
        "knocked off a threshold",
        "remember 0",
        "remember 1",
    },
    "triple": {
        "slide into an intersection",
        "leave an intersection",
        "slide on three thresholds",
        "leave three thresholds",
        "spiral while sliding",
    },
}

# The orbit slides along y = 0 until both fields turn away from it at once, at x = 0.
TWO_FOLD = """
par a=2
x' = 1 - x
y' = heav(y)*(a*x - y) + (1 - heav(y))*(-x - y)
init x=-1, y=0.1
@ xp=x, yp=y, xlo=-2, xhi=2, ylo=-4, yhi=4
done
"""
TWO_FOLD_START = {"x": -1, "y": 0.1}
TWO_FOLD_TIME = math.log(2)
TWO_FOLD_SLOPES = np.linspace(0.5, 3, 6)


def tier(family):
    """Sliding on three thresholds at once is slow, for the oracle and to compile."""
    return pytest.mark.trial if family.name == "triple" else pytest.mark.long


each_family = pytest.mark.parametrize(
    "family", [pytest.param(family, id=family.name, marks=tier(family)) for family in FAMILIES]
)
each_recipe = pytest.mark.parametrize(
    ("family", "recipe"),
    [
        pytest.param(family, recipe, id=f"{family.name}: {recipe}", marks=tier(family))
        for family in FAMILIES
        for recipe in family.recipes
    ],
)


@pytest.fixture(scope="module")
def load(tmp_path_factory):
    return cache(lambda text, name: load_text(tmp_path_factory.mktemp("model"), text, name))


def behaviours(orbit):
    """The names of the things that an orbit of the oracle does."""
    modes = [segment.mode for segment in orbit.segments]
    for mode in modes:
        yield from (f"slide on switch {i}" for i, letter in enumerate(mode) if letter == "0")
    for before, segment in pairwise(orbit.segments):
        old, new = before.mode.count("0"), segment.mode.count("0")
        crossed = any({a, b} == {"-", "+"} for a, b in zip(before.mode, segment.mode, strict=True))
        spiralled = segment.start in orbit.spirals
        seen = {
            "cross": crossed and old == new == 0,
            "slide": new == 1,
            "stop sliding": (old, new) == (1, 0) and not crossed,
            "cross while sliding": crossed and old == new == 1,
            "knocked off a threshold": crossed and new < old,
            "slide into an intersection": (old, new) == (1, 2),
            "leave an intersection": (old, new) == (2, 1),
            "slide on three thresholds": new == 3,
            "leave three thresholds": old == 3,
            "spiral into an intersection": spiralled,
            "spiral while sliding": spiralled and old == 1,
            "leave after a spiral": before.start in orbit.spirals,
        }
        yield from (name for name, holds in seen.items() if holds)
    if orbit.status == "escaping":
        yield f"escape at a {orbit.cause}"


def remembered(family, draw):
    """The starting value of a switch with hysteresis, if the orbit depends on it."""
    if family.memory:
        name, orbit = family.memory[0], draw.orbits[draw.parameters[AXIS]]
        other = family.orbit(draw.parameters, draw.start | {name: 1 - draw.start[name]}, rtol=1e-6)
        if other.segments[0].mode != orbit.segments[0].mode:
            yield f"remember {draw.start[name]}"


def draws_of(family, recipe):
    found = [draw for draw in draws(family) if draw.recipe == recipe]
    assert len(found) == DRAWS
    return found


def assert_same_orbit(orbit, expected, about):
    found, wanted = (outside_spirals(each.segments, expected.spirals) for each in (orbit, expected))
    assert [s.mode for s in found] == [s.mode for s in wanted], about
    error = SPIRAL_ERROR if expected.spirals else SIMULATE_ERROR
    times = [np.array([(s.start, s.end) for s in segments]) for segments in (found, wanted)]
    assert times[0] == pytest.approx(times[1], abs=error), about
    assert orbit.status == expected.status, about
    assert orbit.time == pytest.approx(expected.time, abs=error), about
    assert list(orbit.state.values()) == pytest.approx(expected.state, abs=error), about


def assert_same_ends(sweep, orbits, about):
    """A sweep stops once it has settled, so each orbit is compared at the sweep's own time."""
    for i, expected in enumerate(orbits):
        time, reason = sweep["time"][i], sweep["reason"][i]
        assert (reason == "escaping") == (expected.status == "escaping"), about
        assert reason in ("", "time", "escaping"), about
        if reason:
            assert time == pytest.approx(expected.time, abs=SWEEP_ERROR), about
        assert 0 < time < expected.time + SWEEP_ERROR, about
        assert sweep["final"][i] == pytest.approx(expected.at(time), abs=SWEEP_ERROR), about


@each_family
def test_the_oracle_shows_what_each_family_is_for(family):
    seen = set()
    for recipe in family.recipes:
        for draw in draws_of(family, recipe):
            seen.update(remembered(family, draw), *map(behaviours, draw.orbits.values()))
    assert INTENDED[family.name] - seen == set()


@each_recipe
def test_simulate_agrees_with_the_oracle(load, family, recipe):
    for draw in draws_of(family, recipe):
        for value, expected in draw.orbits.items():
            parameters = draw.parameters | {AXIS: value}
            model = load(family.text, "model.toml").with_parameters(parameters)
            orbit = contfil.simulate(model, draw.start, UNTIL)
            assert_same_orbit(orbit, expected, f"{parameters} from {draw.start}")


@each_recipe
def test_sweep_agrees_with_the_oracle(load, family, recipe):
    for draw in draws_of(family, recipe):
        model = load(family.text, "model.toml").with_parameters(draw.parameters)
        sweep = contfil.sweep(model, {AXIS: np.array(list(draw.orbits))}, draw.start, UNTIL)
        assert_same_ends(sweep, draw.orbits.values(), f"{draw.parameters} from {draw.start}")


def two_fold_orbit(a):
    system = several.System(
        lambda t, x, on: [1 - x[0], (a if on[0] else -1) * x[0] - x[1]], [lambda t, x: x[1]]
    )
    return several.simulate(system, list(TWO_FOLD_START.values()), UNTIL)


@pytest.mark.long
@pytest.mark.parametrize("a", TWO_FOLD_SLOPES)
def test_the_oracle_stops_at_the_two_fold(a):
    orbit = two_fold_orbit(a)
    assert (orbit.word, orbit.status, orbit.cause) == ("+ 0", "escaping", "two-fold")
    assert orbit.time == pytest.approx(TWO_FOLD_TIME, abs=1e-10)


@pytest.mark.long
def test_simulate_stops_at_the_two_fold(load):
    for a in TWO_FOLD_SLOPES:
        model = load(TWO_FOLD, "two-fold.ode").with_parameters(a=a)
        orbit = contfil.simulate(model, TWO_FOLD_START, UNTIL)
        assert_same_orbit(orbit, two_fold_orbit(a), f"a = {a}")


@pytest.mark.long
def test_sweep_stops_at_the_two_fold(load):
    model = load(TWO_FOLD, "two-fold.ode")
    sweep = contfil.sweep(model, {"a": TWO_FOLD_SLOPES}, TWO_FOLD_START, UNTIL)
    assert_same_ends(sweep, map(two_fold_orbit, TWO_FOLD_SLOPES), "two-fold.ode")
