"""Events at a tie, states with no rate, and rest between two resets. Values are closed forms."""

import math
import re

import numpy as np
import pytest
from model_files import load_text, refusal
from scipy.integrate import solve_ivp

import contfil

# A drug c decays. The doses are counted, and from the second on a side effect x builds up.
DOSES = """
[equations]
c = "-k*c"
x = "loaded - leak*x"
y = "(n > 2) + 10*(n == 2) + 100*sign(n - 2)"
n = "0"
[switch]
loaded = "n >= 2"
[resets.dose]
every = "P"
at = "first"
set = { c = "c + 1", n = "n + 1" }
[parameters]
k = 0.1
leak = 0
P = 1
first = 0
[bounds]
c = [0, 3]
x = [0, 5]
y = [-300, 300]
n = [0, 7]
"""
PENDULUM = """
[equations]
x = "v"
v = "-x"
closed = "0"
open = "0"
[resets.kick]
when = "x >= 0"
set = { v = "v + kick", closed = "closed + 1" }
[resets.mark]
when = "x > 0"
set = { open = "open + 1" }
[parameters]
kick = 0.5
[bounds]
x = [-4, 4]
v = [-4, 4]
closed = [0, 5]
open = [0, 5]
"""
RIMLESS_WHEEL = """
[equations]
th = "w"
w = "sin(th) + push*t"
[resets.forward]
when = "th > gamma + alpha"
set = { th = "gamma - alpha", w = "cos(2*alpha)*w" }
[resets.backward]
when = "th < gamma - alpha"
set = { th = "gamma + alpha", w = "cos(2*alpha)*w" }
[parameters]
alpha = "pi/8"
gamma = 0.08
push = 0
[bounds]
th = [-0.35, 0.5]
w = [-1, 1]
"""
UNFORCED_WHEEL = RIMLESS_WHEEL.replace(" + push*t", "")
LATCH = """
[equations]
x = "if(s, 2, 0) + (s >= 1) - x"
s = "0"
n = "0"
[resets.up]
when = "x <= 1"
set = { s = "1 - s", n = "n + 1" }
[resets.down]
when = "x >= H"
set = { s = "1 - s" }
[parameters]
H = 2
[bounds]
x = [-1, 4]
s = [0, 1]
n = [0, 10]
"""
FRONT = 0.08 + math.pi / 8


def close(value, error=1e-9):
    return pytest.approx(value, abs=error)


def test_each_comparison_decides_for_a_count_that_rests_on_it(tmp_path):
    orbit = contfil.simulate(load_text(tmp_path, DOSES), [0, 0, 0, 0], 3.5)
    assert orbit.state["x"] == close(1.5)
    assert orbit.state["y"] == close(2 * -100 + 10 + 0.5 * 101)
    assert [jump.after["n"] for jump in orbit.jumps] == [1, 2, 3]
    assert [segment.mode for segment in orbit.segments] == ["-", "-", "+", "+"]


@pytest.mark.parametrize(
    ("first", "until", "times"),
    [(30, 48, [30, 42]), (24, 36, [24, 36]), (0, 24, [12, 24]), (-30, 20, [6, 18]), (30, 29, [])],
)
def test_pulses_begin_at_their_first_time(tmp_path, first, until, times):
    model = load_text(tmp_path, DOSES).with_parameters(P=12, first=first)
    orbit = contfil.simulate(model, [0, 0, 0, 0], until)
    assert [jump.time for jump in orbit.jumps] == close(times)
    assert orbit.state["c"] == close(sum(math.exp(0.1 * (t - until)) for t in times))


@pytest.mark.trial
def test_a_count_and_a_late_start_hide_no_attractor(tmp_path):
    text = re.sub('\ny = ".*', '\ny = "-y"', DOSES).replace("-300, 300", "-1, 1")
    model = load_text(tmp_path, text).with_parameters(k=1, leak=1, first=500)
    peak = 1 / (1 - math.exp(-1))
    swept = contfil.sweep(model, {"c": np.array([0.0, 2.0])}, [0, 0, 0, 0])
    assert swept["period"] == close([1, 1], 1e-6)
    assert swept["high"][:, :2] == close(np.array([[peak, 1]] * 2), 1e-6)
    assert swept["attractor"].tolist() == [0, 0]
    early = contfil.sweep(model, {"first": np.array([3.0, 9.0])}, [0, 0, 0, 0], until=4)
    assert early["final"][:, 0] == close([1 + math.exp(-1), 0], 1e-6)
    portrait = contfil.portrait(model)
    (cycle,) = portrait.cycles
    assert portrait.complete
    assert cycle.path.x.max(axis=0) == close([peak, 1, 0, 7], 1e-7)


@pytest.mark.long
def test_a_surface_at_the_first_and_the_last_time(tmp_path):
    model = load_text(tmp_path, PENDULUM)
    orbit = contfil.simulate(model, [0, 1, 0, 0], 7)
    assert [(jump.reset, jump.time) for jump in orbit.jumps] == [
        ("mark", close(0)),
        ("kick", close(2 * math.pi)),
        ("mark", close(2 * math.pi)),
    ]
    assert orbit.state["x"] == close(0.9854798981)
    assert contfil.simulate(model, [0, -1, 0, 0], math.pi).state["v"] == close(1.5)


@pytest.mark.trial
@pytest.mark.parametrize(("test", "x"), [(">=", 2), (">", 0)])
def test_a_moving_state_that_rests_on_a_threshold(tmp_path, test, x):
    text = f'[equations]\nx = "y {test} 0"\ny = "-y"\n[bounds]\nx = [0, 3]\ny = [-1, 1]'
    model = load_text(tmp_path, text)
    assert contfil.simulate(model, [0, 0], 2).state["x"] == close(x)
    swept = contfil.sweep(model, {"y": np.array([-1.0, 0.0, 1.0])}, {"x": 0}, until=2)
    assert swept["final"][:, 0] == close([0, x, 2], 1e-6)


@pytest.mark.trial
@pytest.mark.parametrize(("test", "x"), [(">=", 2), (">", 0)])
def test_a_state_that_only_its_own_switch_moves(tmp_path, test, x):
    model = load_text(tmp_path, f'[equations]\nx = "x {test} 0"\n[bounds]\nx = [-1, 3]')
    assert contfil.simulate(model, [0], 2).state["x"] == close(x)


@pytest.mark.trial
def test_a_budget_of_decimals_is_spent_exactly(tmp_path):
    text = (
        '[equations]\nx = "b > 0"\nb = "0"\n[resets.pay]\nevery = 1\nset = { b = "b - 0.1" }\n'
        '[resets.empty]\nwhen = "b == 0"\nset = { x = "2*x" }\n[bounds]\nx = [0, 30]\nb = [0, 3]'
    )
    assert contfil.simulate(load_text(tmp_path, text), [0, 1], 12).state["x"] == close(20)


@pytest.mark.trial
def test_a_latch_from_functions():
    model = contfil.Model(
        lambda x, p, on: [2 * on - 1 - x[0], 0.0],
        switch=lambda x, p: x[1],
        bounds={"x": (-2, 2), "s": (0, 1)},
        resets={"flip": {"every": 1, "set": lambda x, p: {"s": 1 - x[1]}}},
    )
    assert contfil.simulate(model, [0, 0], 1).state == {"x": close(math.exp(-1) - 1), "s": 1}
    (cycle,) = contfil.portrait(model).cycles
    assert (cycle.period, cycle.path.x[:, 0].max()) == close((2, math.tanh(0.5)), 1e-7)


@pytest.mark.trial
def test_a_latch_and_a_counter_in_every_analysis(tmp_path):
    model = load_text(tmp_path, LATCH)
    portrait = contfil.portrait(model)
    assert portrait.complete
    assert not portrait.families
    assert [(cycle.period, cycle.stable) for cycle in portrait.cycles] == [
        (close(math.log(4)), True)
    ]
    assert all(point.admissible for point in portrait.equilibria)
    points = sorted((e.state["x"], e.state["s"], *e.eigenvalues.real) for e in portrait.equilibria)
    assert points == [close((0, 0, -1)), close((3, 1, -1))]
    levels = np.array([1.5, 2.5])
    swept = contfil.sweep(model, {"H": levels}, [1.2, 1, 0])
    assert swept["period"] == close(np.log(2 * levels / (3 - levels)), 1e-6)
    diagram = contfil.diagram(model, {"H": (1.5, 2.5)})
    assert (diagram.complete, diagram.bifurcations) == (True, ())


def test_only_a_state_with_no_rate_is_tested_for_equality(tmp_path):
    message = refusal(tmp_path, LATCH.replace('s = "0"', 's = "-s"'))
    assert "Only a state whose rate is 0" in message


def flight(speed, start):
    """The time that the wheel takes to leave a spoke at the angle `start`, and to fall back."""

    def turns(t, x):
        return x[1]

    turns.terminal = True
    found = solve_ivp(
        lambda t, x: [x[1], math.sin(x[0])],
        (0, 9),
        [start, speed],
        events=turns,
        rtol=1e-11,
        atol=1e-13,
    )
    return 2 * found.t[-1]


@pytest.mark.long
def test_the_rimless_wheel_walks_or_rocks_to_rest(tmp_path):
    model = load_text(tmp_path, UNFORCED_WHEEL)
    portrait = contfil.portrait(model)
    assert portrait.complete
    (walk,) = portrait.cycles
    assert (walk.period, *walk.multipliers.real) == close((3.240305139, 0.5), 1e-8)
    (rest,) = [point for point in portrait.equilibria if point.stable]
    assert (rest.state, rest.mode) == ({"th": close(0.4726990817), "w": close(0)}, "-@forward")
    orbit = contfil.simulate(model, [FRONT, -0.2], 9)
    assert (orbit.status, orbit.state) == ("done", close(rest.state))
    ends = [(-0.2, FRONT), (0.2, 0.16 - FRONT)]
    times = [flight(ends[k % 2][0] / 2 ** (k / 2), ends[k % 2][1]) for k in range(60)]
    assert orbit.segments[-1].start == close(sum(times), 1e-7)


@pytest.mark.trial
@pytest.mark.parametrize(
    ("push", "angle", "word"), [(0.05, 0.16 - FRONT, "forward"), (-0.05, FRONT, "")]
)
def test_the_wheel_is_released_to_either_side(tmp_path, push, angle, word):
    model, release = load_text(tmp_path, RIMLESS_WHEEL), -math.sin(angle) / push
    orbit = contfil.simulate(model.with_parameters(push=push), [FRONT, -0.01], release + 0.5)
    (stuck,) = [segment for segment in orbit.segments if "@" in segment.mode]
    assert stuck.end == close(release, 1e-7)
    assert [jump.reset for jump in orbit.jumps if jump.time > release - 1] == word.split()
    growth = math.cos(angle) ** 0.5
    moved = push * (math.sinh(0.5 * growth) - 0.5 * growth) / growth**3
    assert orbit.state["th"] == close(angle + moved, 1e-7)


@pytest.mark.trial
@pytest.mark.parametrize("equal", ["", "="])
def test_the_wheel_in_a_sweep_and_a_diagram(tmp_path, equal):
    text = UNFORCED_WHEEL.replace("th >", f"th >{equal}").replace("th <", f"th <{equal}")
    model = load_text(tmp_path, text, bounds={"th": (-0.5, 1), "w": (-1, 2)})
    swept = contfil.sweep(model, {"gamma": np.array([0.02, 0.5])}, [0.2, 0.1])
    assert swept["word"].tolist() == ["-@forward", "- forward"]
    assert swept["final"][0] == close([0.02 + math.pi / 8, 0], 1e-6)
    diagram = contfil.diagram(model, {"gamma": (0.2, 0.5)})
    (rest,) = [branch for branch in diagram.branches if branch.word == "-@forward"]
    assert rest.parameter.max() == close(math.pi / 8, 1e-7)
    # A start beyond the pair is no start behind a wall: it falls freely.
    fall = contfil.simulate(model, [0.6, 0], 1).state
    assert fall["w"] ** 2 / 2 + math.cos(fall["th"]) == close(math.cos(0.6))


@pytest.mark.trial
def test_a_wall_may_count_its_impacts(tmp_path):
    text = (
        '[equations]\nx = "v"\nv = "-1"\nn = "0"\n[resets.floor]\nwhen = "x <= 0"\n'
        'set = { v = "-0.6*v", n = "n + 1" }\n[bounds]\nx = [0, 1]\nv = [-2, 2]\nn = [0, 9]'
    )
    orbit = contfil.simulate(load_text(tmp_path, text), [0, -1, 0], 9)
    assert (orbit.status, orbit.segments[-1].start) == ("done", close(3))
    assert orbit.state["n"] == len(orbit.jumps)


@pytest.mark.trial
def test_an_equilibrium_beyond_a_surface_that_orbits_pass_is_real(tmp_path):
    text = (
        '[equations]\nx = "a - x"\ny = "-y"\n[resets.mark]\nwhen = "x > 1"\nset = { y = "y + 1" }\n'
        "[parameters]\na = 2\n[bounds]\nx = [0, 3]\ny = [-1, 2]"
    )
    model = load_text(tmp_path, text)
    (point,) = contfil.portrait(model).equilibria
    assert (point.admissible, point.stable, point.state["x"]) == (True, True, close(2))
    diagram = contfil.diagram(model, {"a": (0.2, 2.5)})
    assert diagram.complete
    assert [len(regime.attractors) for regime in diagram.regimes] == [1, 1]
    assert diagram.bifurcations[0].details["above"] == "stable node"


def test_a_rate_behind_an_exact_test_can_take_a_state_through_zero(tmp_path):
    text = (
        '[equations]\nx = "-(n == 3)"\ny = "if(n, y, -2*y)/(1 + y)"\nn = "0"\n'
        "[bounds]\nx = [-2, 2]\ny = [0, 1]\nn = [0, 5]"
    )
    assert load_text(tmp_path, text)._equations.fed == (0,)
