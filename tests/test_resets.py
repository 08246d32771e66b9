"""Impulses, impacts and pulses. Values are closed forms or SciPy's."""

import math
import shutil
import subprocess

import numpy as np
import pytest
from model_files import load_text, refusal
from scipy.integrate import solve_ivp
from small_models import listed, near, whole_diagram, whole_portrait

import contfil

CHATTER = """
[equations]
x = "v"
v = "-1 + 2*on"
[switch]
on = "sin(pi*t/5) < -0.5"
[resets.floor]
when = "x < 0"
set = { v = "-r*v" }
[parameters]
r = 0.6
[bounds]
x = [0, 6]
v = [-2, 4]
"""
# With a = 1 and b = 0 it is put back on its surface, and with a = 2 the two set each other off.
COUNTER = """
[equations]
x = "1"
y = "0"
[resets.first]
when = "x > 1"
set = { x = "a*(a < 2)", y = "2*y + 1 + 9*(a > 1)" }
[resets.second]
when = "y > level"
set = { x = "x + 9*(a > 1)", y = "b*y" }
[resets.early]
every = "P"
at = "shift"
set = { y = "y + c" }
[resets.late]
every = "P"
at = "shift"
set = { y = "y*(1 + c)" }
[parameters]
a = 0
b = 1
c = 0
level = 5
P = 100
shift = 0
[bounds]
x = [0, 2]
y = [0, 10]
"""
SLIDES_AND_JUMPS = """
[equations]
x = "1 - 2*on"
y = "x - 0.2*y + 0.5*on"
z = "y - 0.3*z"
[switch]
on = "x > 1"
[resets.drop]
when = "y > 2"
set = { x = "0.1*z", y = "0.2*z" }
[bounds]
x = [0, 2]
y = [0, 2.5]
z = [0, 8]
"""
FIRING = """par i=1.5
v'=i-v
n'=0
m'=0
global 1 v-1 {v=0;n=n+1;m=n}
@ total=5,dt=0.001,meth=rk4
done
"""


def flow(rates, span, start, event=None):
    if event:
        event.terminal, event.direction = True, 1
    found = solve_ivp(rates, span, start, "DOP853", events=event, rtol=1e-13, atol=1e-14)
    return found.t[-1], found.y[:, -1]


def multipliers(step, x, size=1e-5):
    columns = [
        (step(x + size * unit) - step(x - size * unit)) / (2 * size) for unit in np.eye(len(x))
    ]
    return np.sort_complex(np.linalg.eigvals(np.transpose(columns)))


def between_jumps(cycle):
    """A time and a state in the middle of a cycle's path."""
    return cycle.path.t[len(cycle.path.t) // 2], cycle.path.x[len(cycle.path.t) // 2]


def test_impulses_at_a_threshold():
    diagram = whole_diagram(contfil.load("impulsive-pest"), tau=(0.5, 2))
    assert listed(diagram) == [
        ("grazing", near(0.694362280)),
        ("period-doubling", near(1.151807535)),
        ("grazing", near(1.272036544)),
    ]
    periods = [point.period for point in diagram.bifurcations if point.admissible]
    assert periods == near([10.46590082, 10.05123868, 21.13398751], 1e-6)
    assert [point.switch for point in diagram.bifurcations] == ["spray", None, "spray"]
    assert all(point.error < 1e-7 for point in diagram.bifurcations)


def test_the_cycle_without_predators_is_found_where_it_repels():
    model = contfil.load("impulsive-pest:no-release")
    (cycle,) = whole_portrait(model, ET=3.2).cycles
    assert (cycle.word, cycle.stable, cycle.period) == ("- spray", False, near(math.log(2)))
    assert cycle.multipliers.real == near([0.8 * math.exp(0.15 * 3.2 - 0.3 * math.log(2))])


@pytest.mark.long
def test_the_cycle_without_predators_loses_its_stability():
    diagram = whole_diagram(contfil.load("impulsive-pest:no-release"), ET=(2.5, 3.3))
    assert listed(diagram) == [("branch-point", near((0.3 * math.log(2) - math.log(0.8)) / 0.15))]


def test_pulse_vaccination_with_its_period_varied():
    diagram = whole_diagram(contfil.load("pulse-vaccination"), P=(1.5, 2.019))
    assert listed(diagram) == [
        ("branch-point", near(1.956944506)),
        ("period-doubling", near(2.018866100)),
    ]
    (cycle,) = [b for b in diagram.branches if b.ends == ("branch-point", "range")]
    k = int(np.argmin(np.abs(cycle.parameter - 2)))
    period, (s, i) = cycle.parameter[k], cycle.orbit_x[k, 0]

    def step(z):
        def rates(t, z):
            return [0.02 - 1800 * z[0] * math.exp(z[1]) - 0.02 * z[0], 1800 * z[0] - 100.02]

        return flow(rates, (0, period), z / [100, 1])[1] * [50, 1]

    true = multipliers(step, np.array([100 * s, math.log(i)]))
    assert np.sort_complex(cycle.spectrum[k]) == pytest.approx(true, abs=1e-6)


@pytest.mark.long
def test_the_impact_oscillator():
    found = listed(
        contfil.diagram(contfil.load("impact-oscillator"), {"sigma": (-1.4, 0.3)}, doublings=0)
    )
    for expected in [
        ("grazing", near(1 / math.hypot(6.84, 0.28))),
        ("period-doubling", near(-0.064530805)),
        ("cycle-fold", near(-1.271534828)),
        ("grazing", near(-0.366939365)),
        ("adding-sliding", near(-1)),  # the force -sigma + cos(2.8 t) ceases to press on the wall
    ]:
        assert expected in found


@pytest.mark.trial
def test_the_chaos_after_grazing_is_not_hidden_by_its_windows():
    diagram = contfil.diagram(
        contfil.load("impact-oscillator"), {"sigma": (0.07, 0.16)}, doublings=1
    )
    assert diagram.problems == ()
    assert all(regime.attractors for regime in diagram.regimes)
    assert any(low < 0.1 and high > 0.14 for low, high in (b.interval for b in diagram.aperiodic))


@pytest.mark.trial
def test_a_cycle_run_twice_repeats_no_grazing():
    diagram = contfil.diagram(contfil.load("impact-oscillator"), {"sigma": (0.155, 0.18)})
    assert [value for _, value in listed(diagram)].count(near(0.157702179)) == 1


@pytest.mark.trial
def test_a_self_excited_oscillator_grazes_a_wall_once_and_has_no_fold_there():
    model = contfil.Model(
        lambda x, p: [x[1], -x[0] + x[1] * (p["a"] - x[0] ** 2 - x[1] ** 2)],
        bounds={"x": (-2, 2), "v": (-2, 2)},
        parameters={"a": 0.5},
        resets={"wall": {"when": lambda x, p: x[0] - 0.7, "set": lambda x, p: {"v": -x[1] / 2}}},
    )
    diagram = whole_diagram(model, a=(-0.2, 1))
    assert listed(diagram) == [("hopf", near(0)), ("grazing", near(0.49))]
    assert diagram.bifurcations[-1].details["longer"] == "- wall"


def test_the_multipliers_of_a_cycle_with_an_impact():
    portrait = contfil.portrait(contfil.load("impact-oscillator").with_parameters(sigma=-0.2))
    (cycle,) = [each for each in portrait.cycles if each.word == "- wall" and each.stable]
    start, x = between_jumps(cycle)

    def step(x):
        def rates(t, x):
            return [x[1], -x[0] - 0.1 * x[1] + math.cos(2.8 * t)]

        time, x = flow(rates, (start, start + 9), x, lambda t, x: x[0] + 0.2)
        return flow(rates, (time, start + 2 * math.pi / 2.8), x * [1, -0.8])[1]

    assert step(x) == near(x)
    assert np.sort_complex(cycle.multipliers) == pytest.approx(multipliers(step, x), abs=1e-6)


def test_the_multipliers_of_a_cycle_that_slides_and_jumps(tmp_path):
    (cycle,) = whole_portrait(load_text(tmp_path, SLIDES_AND_JUMPS)).cycles
    assert (cycle.kind, cycle.word) == ("impulsive-cycle", "- 0 drop")

    def step(z):
        def rates(on):
            return lambda t, u: [1 - 2 * on, u[0] - 0.2 * u[1] + 0.5 * on, u[1] - 0.3 * u[2]]

        _, u = flow(rates(0), (0, 9), z * [0.1, 0.2, 1], lambda t, u: u[0] - 1)
        return flow(rates(0.5), (0, 9), u, lambda t, u: u[1] - 2)[1][2:]

    (jump,) = np.flatnonzero(np.diff(cycle.path.x[:, 1]) < -1)
    z = cycle.path.x[jump, 2:]
    assert step(z) == near(z)
    assert cycle.multipliers == pytest.approx([*multipliers(step, z), 0], abs=1e-6)


@pytest.mark.long
def test_complete_chatter_sticks_and_is_released(tmp_path):
    model = load_text(tmp_path, CHATTER)
    orbit = contfil.simulate(model, [0.5, 0], 9)
    assert [jump.time for jump in orbit.jumps[:12]] == near(4 - 3 * 0.6 ** np.arange(12))
    assert len(orbit.jumps) < 40
    (stuck,) = [segment for segment in orbit.segments if "@floor" in segment.mode]
    assert (stuck.start, stuck.end) == near((4, 35 / 6))
    assert orbit.state == {"x": near(5.013888889), "v": near(3.166666667)}
    assert orbit.path.x[:, 0].min() > -1e-12
    (plastic,) = contfil.simulate(model.with_parameters(r=0), [0.5, 0], 5).jumps
    assert (plastic.time, plastic.after["v"]) == near((1, 0))
    with pytest.raises(contfil.InputError, match="behind the wall 'floor'"):
        contfil.simulate(model, [-0.1, 0], 1)


@pytest.mark.long
def test_an_equilibrium_comes_to_rest_against_a_wall():
    model = contfil.Model(
        lambda x, p: [x[1], p["F"] - x[0] - 0.5 * x[1]],
        bounds={"x": (-2, 2), "v": (-2, 2)},
        parameters={"F": 1.5},
        resets={"stop": {"when": lambda x, p: x[0] - 1, "set": lambda x, p: {"v": -0.7 * x[1]}}},
    )
    diagram = whole_diagram(model, F=(0, 2))
    assert listed(diagram) == [("boundary-focus", near(1))]
    (free,), (held,) = (regime.attractors for regime in diagram.regimes)
    assert (free.word, held.word, held.extremes["x"]) == ("-", "-@stop", near((1, 1)))


def test_the_order_of_simultaneous_resets(tmp_path):
    model = load_text(tmp_path, COUNTER)
    chain = contfil.simulate(model.with_parameters(b=0.5), [0, 0], 3.5)
    assert [(j.reset, j.after["y"]) for j in chain.jumps] == [
        ("first", near(y)) for y in (1, 3, 7)
    ] + [("second", near(3.5))]
    pulsed = model.with_parameters(c=1, P=0.3, level=99)
    assert contfil.simulate(pulsed, [0, 0], 0.6).state["y"] == near(6)  # a pulse at the end acts
    shifted = contfil.simulate(pulsed.with_parameters(shift=0.1), [0, 0], 0.5)
    assert [(j.reset, j.time) for j in shifted.jumps] == [
        (name, near(t)) for t in (0.1, 0.4) for name in ("early", "late")
    ]


@pytest.mark.parametrize("changes", [{"a": 1}, {"a": 2, "b": 0}])
def test_resets_without_end_stop_the_orbit_and_keep_it(tmp_path, changes):
    orbit = contfil.simulate(load_text(tmp_path, COUNTER).with_parameters(changes), [0, 0], 3)
    assert (orbit.status, orbit.time, orbit.path.t[0]) == ("endless", near(1), 0)
    assert "without end" in orbit.problems[0]


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('y = "y + c"', 'w = "y + c"', "no state 'w'"),
        ('y = "y + c"', 'c = "1"', "is a parameter"),
        ("P = 100", "P = -1", "period of the pulse 'early' is -1"),
        ('every = "P"', 'every = "x"', "not states or t"),
        ('when = "x > 1"', 'when = "x - 1"', "one comparison"),
        ('when = "x > 1"', "", "either a condition"),
        ('set = { y = "y + c" }', "", "sets nothing"),
    ],
)
def test_bad_resets_are_refused(tmp_path, old, new, words):
    assert words in refusal(tmp_path, COUNTER.replace(old, new))


def test_a_period_that_is_set_to_zero_is_refused(tmp_path):
    with pytest.raises(contfil.InputError, match="positive"):
        contfil.simulate(load_text(tmp_path, COUNTER).with_parameters(P=0), [0, 0], 1)


def test_a_pulse_from_functions():
    resets = {"cut": {"every": lambda p: p["P"], "set": lambda x, p: x / 2}}
    model = contfil.Model(
        lambda x, p: 1 - x, bounds={"x": (0, 1)}, parameters={"P": 1}, resets=resets
    )
    (cycle,) = whole_portrait(model).cycles
    assert cycle.path.x.max() == near((1 - math.exp(-1)) / (1 - math.exp(-1) / 2))
    with pytest.raises(contfil.InputError, match="unknown state 'y'"):
        contfil.Model(
            lambda x, p: -x,
            bounds={"x": (0, 1)},
            resets={"a": {"every": 1, "set": lambda x, p: {"y": 0}}},
        )


def test_integrate_and_fire_has_the_spikes_of_xppaut(tmp_path):
    orbit = contfil.simulate(load_text(tmp_path, FIRING, "firing.ode"), [0, 0, 0], 5)
    spikes = [jump.time for jump in orbit.jumps]
    assert spikes == near(math.log(3) * np.arange(1, 5))
    if not shutil.which("xppaut"):
        pytest.skip("XPPAUT is not installed")
    subprocess.run(
        ["xppaut", "firing.ode", "-silent"], cwd=tmp_path, capture_output=True, check=True
    )
    t, _, n, m = np.loadtxt(tmp_path / "output.dat").T
    assert t[1:][np.diff(n) > 0] == pytest.approx(spikes, abs=2e-3)
    assert (n[-1], m[-1]) == near((orbit.state["n"], orbit.state["m"]))


@pytest.mark.long
def test_the_three_signs_of_global(tmp_path):
    lines = ["x'=y", "y'=-x", *(f"{name}'=0" for name in "abc"), "global 0 t {y=2}"]
    lines += [
        f"global {sign} {{x-1}} {{{name}={name}+1}}"
        for sign, name in zip((1, -1, 0), "abc", strict=True)
    ]
    model = load_text(tmp_path, "\n".join(lines), "signs.ode")
    state = contfil.simulate(model, model.starts[0], 7).state
    assert [state[name] for name in "xabc"] == near([2 * math.sin(7), 2, 1, 3])
    assert any("happens to end exactly" in note for note in model._notes)
