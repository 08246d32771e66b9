"""Ramps that are compared with a state, and the diodes and timers that stop one."""

import numpy as np
import pytest
from judge import Judge
from small_models import cycle_branches, listed, load_text, near, typed, whole_diagram

import contfil

long = pytest.mark.long
REFRACTORY = """
[equations]
V = "(1 - resting)*(I - V)"
s = "-resting"
[switch]
resting = "s > 0"
[resets.spike]
when = "V > 1"
set = { V = "0", s = "0.3" }
[parameters]
I = 1.5
[bounds]
V = [0, 1]
s = [0, 0.3]
"""
CHOPPER = """
[equations]
i = "gate - (1 - gate)*diode*V - i"
[switch]
gate = "{gate}"
diode = "i > 0"
[parameters]
V = 0.3
k = 0
[bounds]
i = [0, 1]
"""


def test_an_orbit_slides_on_a_ramp_through_its_drop():
    """It falls from 1 until it meets the next ramp at 1/2."""
    model = typed({"x": "3*on - 1"}, [0, 1], switch="mod(t, 1) > x")
    assert model.states == ("x", "ramp")
    for time, x in [(0.9, 0.9), (1.25, 0.75), (1.8, 0.8)]:
        orbit = contfil.simulate(model, {"x": 0.2}, time)
        assert (orbit.status, orbit.path.x[-1]) == ("done", near([x, time % 1], 1e-10))


def test_a_shifted_ramp_starts_at_its_phase_whatever_the_start_says():
    model = typed({"ramp": "on"}, [0, 9], switch="mod(t + T/4, T) > 2 + ramp - ramp/2", T=4)
    assert model.states == ("ramp", "ramp2")
    for start in ([0.0], {"ramp": 0.0}, {"ramp": 0.0, "ramp2": 0.9}):
        assert contfil.simulate(model, start, 3.5).path.x[-1] == near([2, 0.125], 1e-10)


def test_a_ramp_in_time_alone_adds_no_state():
    assert typed({"x": "on - x"}, [0, 1], switch="mod(t, 2) < d", d=1).states == ("x",)


@long
def test_a_pulse_width_saturates_at_a_corner():
    """With the switch always on x = E, and the ramp then just fails to reach 2 - x."""
    model = typed({"x": "on*E - x"}, [0, 2], switch="mod(t, T)/T < 2 - x", E=1, T=0.2)
    assert listed(whole_diagram(model, E=(0.5, 1.8))) == [("corner", near(1))]


@long
def test_a_refractory_timer_runs_out_and_stays(tmp_path):
    model = load_text(tmp_path, REFRACTORY)
    diagram = whole_diagram(model, I=(0.5, 3))
    assert listed(diagram) == [("corner-equilibrium", near(1))]
    (firing,) = cycle_branches(diagram)
    current = firing.parameter[clear := firing.parameter > 1.01]
    assert firing.period[clear] == near(0.3 + np.log(current / (current - 1)))
    assert Judge(model, diagram).report(diagram).verdict == "right"


@long
@pytest.mark.parametrize("gate", ["mod(t, 1) < 0.5", "mod(t, 1) < 0.5 - k*i"])
def test_a_diode_breaks_the_current(tmp_path, gate):
    """From 0 the current rises for half a period, and then just falls back to 0."""
    diagram = whole_diagram(load_text(tmp_path, CHOPPER.format(gate=gate)), V=(0.2, 1))
    assert listed(diagram) == [("corner", near(np.exp(-0.5)))]
    (broken,) = [branch for branch in cycle_branches(diagram) if "-0" in branch.word]
    assert broken.high[:, 0] == near(1 - np.exp(-0.5)) and broken.parameter.max() == near(1)
