"""Trial models that failed on their first run, each against a closed form or the judge."""

from importlib import import_module
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from judge import Judge
from scipy.integrate import solve_ivp
from scipy.optimize import brentq
from small_models import cycle_branches, listed, load_text, near, whole_diagram

import contfil
from contfil.sets.points.lyapunov_form import have_common_form

TRIAL = Path(__file__).parents[1] / "benchmarks/trial"
long, trial = pytest.mark.long, pytest.mark.trial


def judged(name, vary=None):
    model = contfil.load(next(TRIAL.glob(f"*/{name}.toml")))
    diagram = contfil.diagram(model, vary)
    assert diagram.complete, diagram.problems
    report = Judge(model, diagram).report(diagram)
    assert report.verdict == "right", list(map(str, report.faults))
    return diagram


def values(diagram, kind):
    return [value for each, value in listed(diagram) if each == kind]


@long
def test_a_pulse_overtakes_a_reset_that_only_sets_a_latch():
    """Fished all year, the stock rests at K (1 - F/r), and yields F times that."""
    diagram = judged("herring-tac")
    assert not diagram.model.walls
    assert values(diagram, "corner") == pytest.approx([0.4 * 1e6 * (1 - 0.4 / 0.5)], rel=1e-7)
    (closing,) = [branch for branch in diagram.branches if "close" in branch.word]
    assert closing.parameter[~closing.stable].min() > 79_999


@trial
def test_a_branch_ends_where_a_dose_is_first_withheld():
    diagram = judged("phenytoin", {"dose": (200, 236)})
    (corner,) = [point for point in diagram.bifurcations if point.kind == "corner"]
    assert corner.state["C"] == pytest.approx(20, abs=1e-6)
    assert not any("no equation changes" in note for note in diagram.notes)


@trial
def test_a_count_that_is_read_modulo_two_has_cycles():
    diagram = judged("spray-rotation")
    assert "- spray - spray" in {branch.word for branch in diagram.branches}


@trial
def test_epidemics_that_fade_slowly_are_no_torus():
    assert not judged("measles-mandate").aperiodic


@trial
def test_strains_of_equal_fitness_are_one_family():
    diagram = judged("two-strains")
    assert not diagram.bifurcations
    assert {family.word for family in diagram.families} >= {"0", "-"}


@trial
def test_an_equilibrium_that_runs_into_zero_over_zero_is_no_fold():
    kinds = {point.kind for point in judged("thrips-ratio").bifurcations}
    assert "saddle-node" not in kinds


@trial
def test_an_equilibrium_that_reaches_two_thresholds_at_once_is_listed_once():
    kinds = [kind for kind, value in listed(judged("two-hemispheres")) if value < 261]
    assert kinds == ["corner-equilibrium"]


@trial
def test_a_cycle_that_runs_into_a_pole_has_left_the_bounds():
    assert ("bounds", "range") in {branch.ends for branch in judged("tram-link").branches}


@trial
def test_lost_multipliers_of_a_delayed_cycle_decide_nothing():
    assert len(values(judged("quiet-stance", {"tau": (0.05, 0.12)}), "homoclinic")) == 3


@trial
def test_a_passive_circuit_is_stable_and_a_tight_cascade_loses_no_doubling():
    diagram = judged("resonant-tank")
    assert all(b.stable.all() for b in diagram.branches if b.kind == "equilibrium")


@trial
def test_a_tumour_is_cured_where_its_field_is_singular():
    diagram = judged("endostatin")
    assert [branch.ends for branch in diagram.branches] == [("range", "branch-point")]


@trial
def test_a_double_zero_is_no_hopf_point():
    diagram = judged("pll-sag")
    assert values(diagram, "saddle-node") == pytest.approx([180]) and not values(diagram, "hopf")


@trial
def test_each_gap_of_a_staircase_has_been_searched_or_is_in_doubt():
    diagram = judged("terminations")
    assert any(d.kind == "window" and d.interval[0] < 70 < d.interval[1] for d in diagram.doubts)


@trial
def test_seasons_that_end_together_have_one_order():
    diagram = judged("term-time", {"b1": (0.08, 0.12)})
    assert len(values(diagram, "period-doubling")) == 1


@long
def test_the_drop_of_a_ramp_does_not_move_the_state():
    """Two comparators share the ramp. The reference steps through each period with SciPy."""
    model = contfil.load(TRIAL / "fourth/parallel-bucks.toml")
    p, x = SimpleNamespace(**model.parameters), [23.0, 1.0, 1.1]
    orbit = contfil.simulate(model, x, 3 * p.T)

    def margins(t, v, i1, i2):
        ramp = p.VL + (p.VU - p.VL) * t / p.T - p.Voff
        return -p.Kv1 * (v - p.Vref) - ramp, -p.Kv2 * (v - p.Vref) - p.Ki * (i2 - i1) - ramp

    def rates(t, x):
        (v, i1, i2), (s1, s2) = x, np.greater(margins(t, *x), 0)
        return (
            (i1 + i2 - v / p.R) / p.C,
            (s1 * p.E - p.r1 * i1 - v) / p.L1,
            (s2 * p.E - p.r2 * i2 - v) / p.L2,
        )

    for _ in range(3):
        x = solve_ivp(rates, (0, p.T), x, rtol=1e-11, atol=1e-12).y[:, -1]
    assert orbit.path.x[-1, :3] == pytest.approx(x, rel=1e-7)


ALARMS = (
    "blowfly-traps chemo-lines half-centre lif-sine gap-junction relay-burst rooth vole-baiting"
)


@trial
@pytest.mark.parametrize("name", ALARMS.split())
def test_the_judge_raises_no_false_alarm(name):
    judged(name)


@pytest.mark.parametrize("seed", range(10))
def test_a_common_form_is_found_where_one_was_built_in(seed):
    rng = np.random.default_rng(seed)
    turns, losses, (change, _) = rng.normal(size=(3, 2, 4, 4))
    passive = 3 * (turns - turns.transpose(0, 2, 1)) - losses @ losses.transpose(0, 2, 1)
    assert have_common_form(change @ (passive - 0.1 * np.eye(4)) @ np.linalg.inv(change))


def test_two_stable_fields_that_can_be_switched_to_grow_have_no_common_form():
    flat = np.array([[-0.1, 1.0], [-4.0, -0.1]])
    assert not have_common_form(np.array([flat, flat.T]))


@long
def test_a_hopf_point_that_a_virtual_mode_shares_is_real():
    """The predator rests at x = 25, and the prey's nullcline has its top there at K = 87.5."""
    diagram = contfil.diagram(contfil.load(TRIAL / "fifth/mealybug-defence.toml"), {"K": (80, 105)})
    assert diagram.complete, diagram.problems
    assert listed(diagram) == [("hopf", near(87.5)), ("branch-point", near(100))]
    assert len(diagram.bifurcations) == 2


@trial
def test_the_share_of_a_strain_that_is_absent_reaches_no_threshold():
    """Each strain dies out where its rate of recovery is its rate of infection."""
    diagram = judged("gonorrhoea-guideline")
    assert values(diagram, "branch-point") == near([0.8 * 4 - 2, 4 - 2, 4 - 2])
    assert len(listed(diagram)) == 4


@trial
@pytest.mark.parametrize("seed", [3012, 3133])
def test_a_branch_that_is_reached_from_two_seeds_is_listed_once(seed, tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(TRIAL)
    from drawn import case

    diagram = whole_diagram(load_text(tmp_path, case(seed)))
    words = [branch.word for branch in cycle_branches(diagram)]
    assert len(words) == len(set(words))


@trial
def test_a_connection_along_an_invariant_axis_is_no_bifurcation():
    assert not values(judged("daisyworld"), "heteroclinic")


@trial
def test_a_cycle_ends_where_its_inhibition_returns_at_the_next_spike():
    """Inhibition then jumps as the cell is reset, so one period needs no delay."""

    def shortfall(period):
        peak = 0.8 / -np.expm1(-period / 6)

        def rate(t, v):
            return (-47 - v - peak * np.exp(-t / 6) * (v + 75)) / 15

        return solve_ivp(rate, (0, period), [-65.0], rtol=1e-12, atol=1e-12).y[0, -1] + 52

    diagram = judged("recurrent-inhibition", {"loop": (22, 27)})
    assert values(diagram, "event-collision") == near([brentq(shortfall, 20, 30)])


@trial
def test_a_line_of_equilibria_turns_at_each_intersection():
    """All three genes reach their thresholds at once, where the first rests at ka/0.2 = 12."""
    assert [value for _, value in listed(judged("glass-loop"))] == near([2.4] * 3)


MENDED = """bass-anglers buck-boost-load chopper-drive flying-capacitor h-bridge-current
heaving-pendulum inhibitory-pair labrador-winters parallel-bucks
schistosome-rounds sockeye-dominance nose-gear-shimmy platelet-transfusion
convection-loop hopfield-pair polycythaemia-phlebotomy chattering-cell cruise-norovirus seal-pit"""


@trial
@pytest.mark.parametrize("name", MENDED.split())
def test_a_model_with_a_ramp_a_stop_or_a_symmetry_is_right(name):
    judged(name)


@pytest.mark.parametrize(
    "seed",
    [
        pytest.param(4061, marks=long, id="chaos that only a probe meets"),
        pytest.param(4101, marks=long, id="a corner on the way to a collapse"),
        pytest.param(4287, marks=long, id="a segment as short as a square"),
        pytest.param(3078, marks=trial, id="two events within the tolerance of a search"),
        pytest.param(3250, marks=trial, id="an escaping multiplier passes infinity"),
        pytest.param(4156, marks=trial, id="an attractor in a narrow interval"),
        pytest.param(4218, marks=trial, id="a connection off an escaping saddle"),
        pytest.param(4272, marks=trial, id="three cycles too close to order"),
        pytest.param(4335, marks=trial, id="orbits jump to a cycle nearby"),
        pytest.param(4054, marks=trial, id="orbits wind past a two-fold"),
        pytest.param(4206, marks=trial, id="a cycle takes one of several ways through a corner"),
        pytest.param(4341, marks=long, id="a segment that escapes is born at a corner"),
        pytest.param(4950, marks=trial, id="two events are close by chance"),
    ],
)
def test_a_random_system_that_once_failed(seed, tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(TRIAL)
    model = load_text(tmp_path, import_module("drawn").case(seed))
    diagram = whole_diagram(model)
    report = Judge(model, diagram).report(diagram)
    assert report.verdict == "right", list(map(str, report.faults))


@long
def test_the_sides_of_a_grazing_are_those_of_its_branches(tmp_path, monkeypatch):
    """The first cycle that slides is nearer to the last grazing than the integrator can tell."""
    monkeypatch.syspath_prepend(TRIAL)
    diagram = whole_diagram(load_text(tmp_path, import_module("drawn").case(4866)))
    grazings = [each for each in diagram.bifurcations if each.kind == "grazing"]
    assert len(grazings) == 2
    for grazing in grazings:
        for side, sign in (("above", 1), ("below", -1)):
            (branch,) = (each for each in diagram.branches if each.word == grazing.details[side])
            assert sign * (branch.parameter.mean() - grazing.parameters["p"]) > 0


@trial
def test_both_branches_off_an_equilibrium_on_a_threshold_have_their_hopf_points():
    """The model is its own mirror image."""
    growth = -np.log(1 - 2 * np.sqrt(20) / 600)
    hopf = 2 * np.sqrt(20) * 3 * np.exp(3 * growth) / (9 * growth)
    assert values(judged("saccade-bursters"), "hopf") == near([hopf, hopf])


@trial
def test_no_cycle_has_a_negative_population():
    assert all(
        branch.low.min() > 0 for branch in cycle_branches(judged("snow-crab", {"b": (3, 5)}))
    )


@trial
def test_a_step_that_goes_astray_in_a_canard_is_no_grazing():
    """The phase always passes its reset at full speed."""
    assert not values(judged("cold-receptor"), "grazing")


@long
def test_a_threshold_on_a_kink_is_a_threshold():
    """The duty saturates just where the integrator freezes."""
    diagram = judged("clamped-integrator", {"Vin": (9, 20)})
    assert listed(diagram) == [("boundary-focus", near(12 * (1 + 0.05 / 4)))]
    assert diagram.bifurcations[0].switch == "full"


@long
def test_a_point_that_a_stopped_field_holds_is_listed_once():
    diagram = judged("gout-crystals")
    (corner,) = diagram.bifurcations
    assert corner.summary == "stable node -- above, stable node ++ below"
    assert {branch.kind for branch in diagram.branches} == {"equilibrium"}


@long
def test_mirror_images_with_the_same_extremes_are_two_branches():
    diagram = judged("vestibular-nystagmus", {"A": (12, 20)})
    assert sum("branch-point" in branch.ends for branch in diagram.branches) >= 2


@trial
def test_two_segments_that_vanish_at_once_make_a_corner():
    diagram = judged("bigeye-closure", {"closure": (0.25, 0.3)})
    assert [kind for kind, _ in listed(diagram)] == ["corner"]


@long
def test_a_shaken_mass_sticks_until_the_force_exceeds_its_friction():
    """It stays at any x with |k x| + P < F."""
    diagram = judged("pipe-support", {"P": (150, 230)})
    assert listed(diagram) == [("adding-sliding", near(200))]
    (family,) = diagram.families
    edge = (200 - family.parameter) / 125_000
    assert family.high[:, 0] == pytest.approx(edge, abs=1e-9)
    assert family.low[:, 0] == pytest.approx(-edge, abs=1e-9)


@trial
def test_a_loose_mass_comes_to_swing_anywhere_within_its_slot():
    """Its rattling is a long transient."""
    model = contfil.load(TRIAL / "tenth/impact-damper.toml").with_parameters(f=11.49696)
    portrait = contfil.portrait(model)
    assert portrait.complete, portrait.problems
    (family,) = portrait.families
    assert (family.low["z"], family.high["z"]) == near((-0.006, 0.006))


@long
def test_an_equilibrium_that_dies_out_under_a_ratio_reaches_no_threshold():
    assert not listed(judged("devil-tumour", {"beta": (7, 8)}))


@trial
def test_an_orbit_on_an_axis_need_not_wait_for_a_population_to_die():
    branches = judged("glioma-scans", {"u": (1, 2)}).branches
    assert sorted(branch.stable.all() for branch in branches) == [False, True]


@long
def test_the_end_of_a_line_of_equilibria_is_no_pseudo_equilibrium():
    """The integrator rests anywhere in its band."""
    diagram = judged("nitroprusside", {"G": (0.5, 3)})
    assert not any(branch.admissible.any() for branch in diagram.branches)
    (family,) = diagram.families
    assert family.low[:, 0] == pytest.approx(95) and family.high[:, 0] == pytest.approx(105)


@trial
def test_a_narrow_word_leads_on_to_a_shorter_one_that_attracts(tmp_path, monkeypatch):
    """The judge's own orbits settle on a cycle of this period at p = -0.5976."""
    monkeypatch.syspath_prepend(TRIAL)
    diagram = contfil.diagram(load_text(tmp_path, import_module("drawn").case(4903)))
    (regime,) = [each for each in diagram.regimes if each.range[0] < -0.5976 < each.range[1]]
    periods = [each.period for each in regime.attractors if each.word == "-+"]
    assert any(low < 12.9947801 < high for low, high in periods)


@trial
def test_tangent_points_end_where_they_leave_the_bounds_through_zero_over_zero():
    assert min(branch.low.min() for branch in judged("chytrid-frogs").branches) > -0.1


@trial
def test_a_cycle_ends_at_a_grazing_where_it_ceases_to_set_its_latch():
    assert len(values(judged("lumpy-skin", {"p": (0.1, 0.2)}), "grazing")) == 1


@trial
def test_a_cascade_of_added_crossings_is_followed_from_its_start_and_then_sampled():
    model = contfil.load(next(TRIAL.glob("*/chikungunya-monsoon.toml")))
    diagram = contfil.diagram(model)
    assert diagram.complete, diagram.problems
    (doubt,) = [each for each in diagram.doubts if each.kind == "crossings"]
    (band,) = diagram.aperiodic
    assert doubt.interval[0] <= band.interval[0] < doubt.interval[1]
    counts = {each.word.count("+") for each in cycle_branches(diagram)}
    assert counts == set(range(min(counts), max(counts) + 1))
    assert 10 < max(counts) < 40


@trial
def test_a_cycle_is_followed_through_a_root_that_vanishes_on_its_threshold():
    (branch,) = cycle_branches(judged("ca3-mean-field", {"I": (1500, 2500)}))
    assert branch.ends == ("range", "range")


@long
def test_a_fork_on_a_kink_is_one_bifurcation():
    assert listed(judged("vallis-upwind")) == [("branch-point", near(4 / (4.2 * 12)))]


@trial
def test_a_virtual_equilibrium_stays_so_up_to_zero_over_zero():
    assert len(values(judged("night-turbulence"), "hopf")) == 2


@long
def test_a_steady_state_under_a_sampled_control_doubles_its_period():
    diagram = judged("skipjack-procedure")
    decay = np.exp(-0.48)
    assert values(diagram, "period-doubling") == [near((1 + decay) / (1 - decay))]
    assert {round(branch.period[1]) for branch in cycle_branches(diagram)} == {3, 6}


@trial
def test_each_sticking_zone_on_a_hoop_is_one_family():
    """One at the bottom, two halves at the top, and two that split off the first."""
    families = judged("bead-on-hoop").families
    assert len(families) == 5
    for family in families:
        assert family.parameter[-1] == near(16, 1e-3)
        assert np.ptp(np.sign(family.low[:, 0])) == 0


@trial
def test_a_doubled_branch_ends_at_its_second_doubling():
    diagram = judged("quartic-neuron")
    (longest,) = [each for each in diagram.branches if each.word == "(- spike)^16"]
    assert longest.parameter.max() < 335


@trial
def test_a_cycle_ends_where_it_coasts_just_across_a_dead_zone():
    """A swing that starts at rest is driven for tau, and so moves by tau T / B = 2 dead."""
    assert values(judged("antenna-relay"), "homoclinic") == [pytest.approx(0.005, abs=2e-9)]


@trial
@pytest.mark.parametrize("name", ["preterm-oxygen", "gag-grouper", "difficile-relapse"])
def test_a_model_with_a_dead_zone_a_ratio_or_a_tie_is_right(name):
    judged(name)
