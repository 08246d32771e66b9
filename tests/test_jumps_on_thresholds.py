"""Resets that leave the state on a threshold or on their own surface, or that only set a latch."""

import numpy as np
import pytest
from small_models import cycle_branches, listed, load_text, near, whole_diagram
from test_trial_models import judged, values

long, trial = pytest.mark.long, pytest.mark.trial
RELEASES = """
[equations]
x = "x*(1 - x) - x*y - on*x"
y = "-0.5*y"
[switch]
on = "x > 0.4"
[resets.release]
every = 2
set = { y = "y + R" }
[parameters]
R = 0.3
[bounds]
x = [0, 1]
y = [0, 2]
"""


def test_a_release_ceases_to_push_the_pests_off_their_threshold(tmp_path):
    """It does so while it leaves more than 0.6 enemies, and it leaves R / (1 - 1/e)."""
    diagram = whole_diagram(load_text(tmp_path, RELEASES), R=(0.375, 0.6))
    assert listed(diagram) == [("corner", near(0.6 * (1 - np.exp(-1))))]
    assert {each.word for each in cycle_branches(diagram)} >= {"0 release", "- 0 release"}


@trial
def test_a_release_whose_echo_falls_on_a_later_one_ends_the_sliding():
    diagram = judged("sturgeon-hatchery")
    assert [kind for kind, _ in listed(diagram)] == ["corner", "corner"]
    assert [each.word for each in cycle_branches(diagram)].count("+ 0 release") == 1


@long
def test_an_orbit_that_goes_on_behind_a_surface_is_the_same_cycle():
    """The voltage goes on rising after the switch has opened, for an esr below 0.0123."""
    diagram = judged("v-squared-buck", {"esr": (0.011, 0.016)})
    assert [kind for kind, _ in listed(diagram)] == ["period-doubling"]
    assert not diagram.aperiodic


@trial
def test_a_timer_that_is_set_to_zero_has_no_logarithm():
    diagram = judged("constant-on-time")
    stable = np.concatenate([each.parameter[each.stable] for each in cycle_branches(diagram)])
    assert stable.min() < 0.0049 < values(diagram, "period-doubling")[0] + 0.0002


@trial
def test_a_pulse_overtakes_the_fall_back_through_a_surface():
    """The judge's own orbits settle on the cycle of two years at p = 0.271."""
    biennial = [b for b in cycle_branches(judged("lumpy-skin")) if b.period[0] == near(2)]
    assert min(each.parameter.min() for each in biennial) < 0.271


@trial
def test_a_thyristor_is_fired_with_its_current_at_zero():
    assert len(values(judged("thyristor-reactor"), "grazing")) == 1


@trial
def test_a_map_that_stretches_is_chaotic_however_close_it_comes_back():
    """The current's map has the slope -(Vin - 12) / 12."""
    (band,) = judged("valley-current-buck").aperiodic
    assert band.interval == near((24, 32), 1e-3)


@trial
@pytest.mark.parametrize("name", ["myeloma-weeks", "cyst-nematodes"])
def test_a_dose_that_is_withheld_ends_a_cycle_of_many_turns(name):
    assert values(judged(name), "corner")


@long
def test_a_count_that_acts_only_when_another_is_full_goes_round():
    """The herd is clear at so low a rate, so it is tested at every sixth pulse."""
    (branch,) = cycle_branches(judged("herd-breakdowns", {"beta": (0.5, 1.5)}))
    assert branch.period == near(1)
