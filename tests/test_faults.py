"""Kinds of model that once gave a wrong or an unfinished diagram, with two models of each kind.

The values are closed forms, SciPy's, or for `tor` AUTO-07p's. The files are in tests/faults.
"""

from pathlib import Path

import numpy as np
import pytest
from judge import Judge
from scipy.integrate import solve_ivp
from scipy.optimize import brentq
from small_models import cycle_branches, listed, near

import contfil
from contfil.search.diagram.partition import joined

FOLDER = Path(__file__).parent / "faults"
long, trial = pytest.mark.long, pytest.mark.trial


def load(name, **parameters):
    return contfil.load(FOLDER / f"{name}.toml").with_parameters(parameters)


def whole(name, vary=None, **options):
    diagram = contfil.diagram(load(name), vary, **options)
    assert diagram.complete, diagram.problems
    return diagram


def whole_portrait(name, **parameters):
    portrait = contfil.portrait(load(name, **parameters))
    assert portrait.complete, portrait.problems
    return portrait


def counts(diagram):
    """Of the attractors in each regime."""
    return [len(regime.attractors) for regime in diagram.regimes]


def values(diagram, kind):
    return [value for each, value in listed(diagram) if each == kind]


def doubts(diagram):
    return {doubt.kind for doubt in diagram.doubts}


def assert_judged_right(name, diagram):
    report = Judge(load(name), diagram).report(diagram)
    assert report.verdict == "right", list(map(str, report.faults))


# A cycle has its least period.


@trial
def test_a_latched_converter_only_doubles():
    diagram = whole("boost-latch")
    assert listed(diagram) == [("period-doubling", near(1.705982491))]
    assert counts(diagram) == [1, 1]


@trial
def test_a_latched_charger_has_one_attractor():
    diagram, decay = whole("charger-latch"), np.exp(-0.4)
    assert values(diagram, "period-doubling") == [near((1.6 - 0.4 * decay) / (1 + decay))]
    assert not values(diagram, "branch-point")
    assert counts(diagram) == [1, 1]


# Resets that act at one instant.


@trial
def test_inhibiting_neurons_do_not_stay_in_step():
    (cycle,) = [c for c in whole_portrait("inhibitory-pair").cycles if c.word == "- spike1 spike2"]
    assert (cycle.stable, cycle.period) == (False, near(0.7355166165))
    assert cycle.multipliers == near([1.061699806, 0.1266052360, 0.09603248633])


@long
def test_neurons_with_a_gap_junction_do_not_stay_in_step():
    (cycle,) = [c for c in whole_portrait("gap-junction").cycles if c.word == "- first second"]
    assert (cycle.stable, cycle.period) == (False, near(np.log(2)))
    assert cycle.multipliers == near([2**-1.4 * 2.2 / 0.8])


# A jump that leaves a threshold on which the orbit slides.


@trial
def test_an_impact_ends_a_slide():
    diagram = whole("kick")
    assert listed(diagram) == [("cycle-fold", near(0.09997175176)), ("grazing", near(0.1))]
    assert {branch.word for branch in cycle_branches(diagram)} == {"0", "+ 0 stop"}


@trial
def test_a_hammer_ends_a_slide():
    diagram = whole("hammer")
    assert values(diagram, "grazing") == [near(np.hypot(1 - 1.1**2, 0.2 * 1.1))]
    assert {branch.word for branch in cycle_branches(diagram)} == {"0", "- 0 hit"}
    assert_judged_right("hammer", diagram)


# A fold right beside a doubling, on the way to a saddle-focus.


@trial
def test_a_branch_winds_in_to_its_homoclinic():
    diagram = whole("tor", doublings=0)
    (branch, _) = [b for b in diagram.branches if b.parameter[-1] == near(-0.7289410048)]
    on_it = [diagram.bifurcations[k] for k in branch.bifurcation if k >= 0]
    folds = [each.parameters["nu"] for each in on_it if each.kind == "cycle-fold"]
    assert folds[-4:] == near([-0.7316359, -0.7281538, -0.7291633, -0.7288775], 2e-7)
    assert branch.ends == ("branch-point", "homoclinic")
    assert "winding" in doubts(diagram)


@trial
def test_a_jerk_cycle_winds_in_to_its_homoclinic():
    diagram = whole("jerk-loop", doublings=0)
    (branch,) = [b for b in diagram.branches if b.ends == ("hopf", "homoclinic")]
    assert branch.parameter[0] == near(1.5)
    assert len(values(diagram, "cycle-fold")) >= 3
    assert "winding" in doubts(diagram)
    assert_judged_right("jerk-loop", diagram)


# A jump that lands on another threshold.


@trial
def test_a_junction_has_a_homoclinic_through_its_reset():
    assert listed(whole("josephson-wrap")) == [
        ("homoclinic", near(0.5373254224)),
        ("saddle-node", near(1)),
    ]


@long
def test_a_pendulum_has_a_homoclinic_through_its_reset():
    def miss(torque):
        """Between the speeds of the two separatrices, half a turn from the saddle."""
        saddle, speeds = np.pi - np.arcsin(torque), []
        for way in (1, -1):
            rate = (-0.5 + way * np.sqrt(0.25 - 4 * np.cos(saddle))) / 2
            speeds += (
                solve_ivp(
                    lambda phi, v: (torque - np.sin(phi)) / v - 0.5,
                    (saddle + way * 1e-6, saddle + way * np.pi),
                    [way * 1e-6 * rate],
                    "DOP853",
                    rtol=1e-12,
                    atol=1e-14,
                )
                .y[:, -1]
                .tolist()
            )
        return speeds[0] - speeds[1]

    assert listed(whole("driven-pendulum")) == [("homoclinic", near(brentq(miss, 0.5, 0.7)))]


@trial
def test_a_timer_has_no_corners():
    diagram = whole("timer", doublings=0)
    assert listed(diagram) == [("period-doubling", near(2.123425919))]
    assert len(cycle_branches(diagram)) == 1


@trial
def test_a_late_thermostat_has_one_cycle():
    diagram = whole("slow-thermostat")
    (branch,) = diagram.branches
    level, decay = branch.parameter, np.exp(-0.4)
    rise, fall = ((2 - (1 + way * level) * decay) / (1 - way * level) for way in (1, -1))
    assert listed(diagram) == []
    assert branch.period == near(0.8 + np.log(rise * fall))


# A switch that acts on only a part of its threshold.


@trial
def test_an_equilibrium_passes_an_idle_threshold():
    diagram = whole("broken-line-sir")
    assert listed(diagram) == []
    assert "pseudo-equilibrium" not in {branch.kind for branch in diagram.branches}


@trial
def test_a_cycle_passes_an_idle_threshold():
    diagram = whole("idle-brake")
    assert listed(diagram) == [("hopf", near(0))]
    assert [branch.ends for branch in cycle_branches(diagram)] == [
        ("hopf", "threshold"),
        ("threshold", "range"),
    ]


# Orbits that leave the bounds, and come back.


@trial
def test_a_cycle_reaches_far_beyond_the_bounds():
    portrait = whole_portrait("large-release")
    assert [(c.period, c.stable) for c in portrait.cycles] == [(near(54.78427780), True)]
    assert [note for note in portrait.notes if "bounds" in note] == [
        "The cycle - spray reaches beyond the bounds."
    ]


@long
def test_a_branch_grows_far_beyond_the_bounds():
    diagram = whole("large-bolus")
    (branch,) = diagram.branches
    assert branch.ends == ("range", "range")
    assert branch.high[:, 1] == near(branch.parameter / (1 - 2**-8))
    assert any("beyond the bounds" in note for note in diagram.notes)


@trial
@pytest.mark.parametrize("name", ["cstr-trip", "ignition"])
def test_a_stiff_spike_beyond_the_bounds_comes_back(name):
    diagram = whole(name)
    assert not doubts(diagram) & {"outside", "lost"}
    assert [each.kind for each in diagram.regimes[-1].attractors] == ["equilibrium"]


# A field that is 0 / 0 at a point.


@trial
@pytest.mark.parametrize("high", [2.2, 1.9])
def test_a_cycle_ends_in_the_origin(high):
    diagram = whole("ratio-dependent", {"nu": (1, high)})
    assert listed(diagram) == [
        ("hopf", near(1.6)),
        ("grazing", near(1.603595872)),
        ("homoclinic", near(1.8)),
    ]
    (inner,) = [
        b for b in diagram.branches if b.kind == "equilibrium" and b.stable[b.admissible].any()
    ]
    assert inner.parameter.max() == near(min(high, 2))


@trial
def test_a_cycle_that_crosses_ends_in_the_origin():
    diagram, share = whole("frequency-cull"), 4 / 9  # of the predator in the total
    assert values(diagram, "hopf") == [
        near((1 + 0.9 * share * (1 - share)) / (share * (2 - share)))
    ]
    assert values(diagram, "homoclinic") == [near(2)]


# A line of points of rest at one value.


@trial
def test_a_line_of_equilibria_is_one_family():
    diagram = whole("two-consumers")
    (family,) = diagram.families
    assert family.parameter == near(0.25)
    assert [each for each in listed(diagram) if each[1] > 0.26] == [
        ("branch-point", near(0.3084340321)),
        ("buckling", near(0.31610807)),
        ("grazing", near(0.31742984)),
    ]
    assert values(diagram, "hopf") == [near(0.25)]
    assert not doubts(diagram)


@long
def test_a_line_of_pseudo_equilibria_is_one_family():
    (family,) = whole("vaccination-line").families
    assert (family.word, family.parameter) == ("0", near(1 / 3))
    assert [family.low[0, 1], family.high[0, 1]] == near([0.2 / 3, 0.4 / 3])


# Two multipliers that pass -1 together.


@pytest.mark.parametrize(
    ("name", "value"),
    [
        pytest.param("twin-stocks", 40.66136051, marks=trial),
        pytest.param("twin-ponds", 3 * np.exp(0.5), marks=long),
    ],
)
def test_twins_double_together(name, value):
    diagram = whole(name)
    assert values(diagram, "period-doubling") == near([value] * 3)  # and each twin alone
    assert [regime.range[0] for regime in diagram.regimes[1:]] == [near(value)]
    assert counts(diagram) == [1, 2]


# A fold less than 1e-7 from a homoclinic.


@trial
@pytest.mark.parametrize("name", ["near-neutral-loop", "near-neutral-well"])
def test_a_stable_cycle_passes_very_near_a_saddle(name):
    diagram = whole(name)
    loops, folds = values(diagram, "homoclinic"), values(diagram, "cycle-fold")
    assert 0 < abs(folds[0] - loops[0]) < 1e-7
    assert any(branch.stable.any() for branch in cycle_branches(diagram))
    assert_judged_right(name, diagram)


# An equilibrium of both fields, where a root has no derivative.


@trial
def test_two_rotations_have_one_equilibrium():
    diagram = whole("two-rotations")
    (origin,) = [branch for branch in diagram.branches if "equilibrium" in branch.kind]
    (cycle,) = cycle_branches(diagram)
    assert origin.ends == ("range", "range")
    assert not origin.stable.any()
    assert cycle.period[[0, -1]] == near([6.090349053667, 4.199141383945])


@long
def test_two_foci_lose_their_stability_together():
    diagram = whole("two-foci")
    assert listed(diagram) == [("fused-focus", near(0.6))]
    assert [[a.kind for a in regime.attractors] for regime in diagram.regimes] == [
        ["equilibrium"],
        ["crossing-cycle"],
    ]


# Subharmonics that attract only in narrow windows.


def stable_windows(diagram, turns):
    """Where a cycle of so many forcing periods attracts."""
    spans = [
        regime.range
        for regime in diagram.regimes
        if any(
            round(each.period[1] * regime.range[0] / (2 * np.pi)) == turns
            for each in regime.attractors
            if each.kind.endswith("cycle")
        )
    ]
    return joined(spans)


@pytest.fixture(scope="module")
def square_wave():
    return contfil.diagram(load("square-wave"))


@trial
def test_a_square_wave_is_complete(square_wave):
    assert square_wave.complete, square_wave.problems
    assert_judged_right("square-wave", square_wave)


@trial
def test_a_square_wave_has_its_narrow_windows(square_wave):
    assert stable_windows(square_wave, 2)[-1] == near((1.42494, 1.42618), 1e-5)
    low, high = stable_windows(square_wave, 3)[-1]  # it goes on as a pair of asymmetric cycles
    assert low == near(1.43716, 1e-5)
    assert low < 1.44763 < high
    assert near(1.44763, 1e-5) in values(square_wave, "branch-point")


@trial
def test_a_driven_spring_has_its_subharmonic():
    diagram = whole("driven-spring")
    assert stable_windows(diagram, 3)
    assert_judged_right("driven-spring", diagram)


# An isolated branch that lies across a bifurcation of another.


@trial
def test_an_impact_oscillator_has_its_period_three():
    diagram = contfil.diagram(contfil.load("impact-oscillator"), doublings=1)
    (regime,) = [each for each in diagram.regimes if each.range[0] < -0.08 < each.range[1]]
    periods = sorted(each.period[0] * 2.8 / (2 * np.pi) for each in regime.attractors)
    assert periods == near([1, 3])
