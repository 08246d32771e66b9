"""Points of rest, cycles, diagrams and sweeps of delayed models, against independent values."""

import math
from functools import cache

import numpy as np
import pytest
from oracle.delays import Delayed, integrate
from scipy.optimize import brentq
from scipy.special import lambertw

import contfil
from contfil.search.portrait.search import PortraitSearch
from contfil.sets.cycles.delayed.mesh import Mesh
from contfil.sets.points.characteristic import Characteristic

MACKEY_GLASS = """
[equations]
x = "0.2*x(t - tau)/(1 + x(t - tau)^10) - 0.1*x"
[parameters]
tau = 10
[bounds]
x = [0, 2]
"""
MATURATION = """
[equations]
y = "y*(0.1*x - 0.1 - on*0.6)"
x = "20*x(t - tau)*exp(-x(t - tau)) - 0.5*x - 0.5*x*y"
[switch]
on = "y > ET"
[parameters]
ET = 2
tau = 2
[bounds]
y = [0, 16]
x = [0, 10]
"""


@cache
def model(text):
    return contfil.loads(text)


def scalar(rate, more="", bounds="[-2, 2]", **parameters):
    values = "".join(f"{name} = {value}\n" for name, value in parameters.items())
    return model(f'[equations]\nx = "{rate}"\n[bounds]\nx = {bounds}\n[parameters]\n{values}{more}')


def at(diagram, kind, value):
    (found,) = (
        each
        for each in diagram.bifurcations
        if each.kind == kind and abs(each.parameters[diagram.parameter] - value) < 1e-7
    )
    return found


def the_cycle(model, **parameters):
    portrait = contfil.portrait(model.with_parameters(parameters))
    assert portrait.complete, portrait.problems
    (cycle,) = (each for each in portrait.cycles if each.stable)
    return cycle


def durations(cycle):
    changes = np.flatnonzero(np.diff(cycle.path.mode[:-1])) + 1
    return sorted(np.diff(cycle.path.t[[0, *changes, -1]]))


@pytest.mark.parametrize("seed", range(8))
def test_the_rightmost_roots_are_those_of_lamberts_function(seed):
    a, b, tau = np.random.default_rng(seed).uniform([-3, -8, 0.01], [1, 8, 6])
    found = Characteristic(np.array([[a]]), np.array([[[b]]]), np.array([tau])).roots()
    exact = a + lambertw(b * tau * math.exp(-a * tau), np.arange(-40, 41)) / tau
    exact = exact[np.argsort(-exact.real)]
    assert np.sum(found.real > 0) == np.sum(exact.real > 0)
    assert np.abs(found[:, None] - exact).min(axis=1).max() < 1e-9
    assert found.real.max() == pytest.approx(exact.real.max())


def test_the_mesh_holds_the_breaking_points_and_moves_with_them():
    durations, delay = np.array([[1.0, 1, 0], [2.0, 0, 0]]), np.array([[0.7, 0, 1]])
    edges = Mesh.of(durations, delay, (True,), np.array([0, 1]), np.array([1, 1])).edges
    for jet in ([0.7, 0, 1], [1.4, 0, 2], [1.7, 1, 1], [0.1, 0, 3]):  # the last has wrapped round
        assert np.abs(edges - jet).max(axis=1).min() < 1e-12


def test_wrights_equation_has_its_hopf_point_and_its_amplitude():
    wright = scalar("-r*x(t - tau)*(1 + x)", bounds="[-0.99, 2]", r=1, tau=1)
    diagram = contfil.diagram(wright, {"r": (1, 1.8)})
    assert diagram.complete, diagram.problems
    hopf = at(diagram, "hopf", math.pi / 2)
    assert hopf.details["frequency"] == pytest.approx(math.pi / 2)
    # Hassard, Kazarinoff and Wan: the amplitude squared is 40 (r - pi/2) / (3 pi - 2).
    growth = (math.pi / 2) / (1 + math.pi**2 / 4)
    exact = -growth / (math.pi / 2) * (3 * math.pi - 2) / 10
    assert hopf.details["lyapunov"] == pytest.approx(exact, rel=1e-7)
    (cycles,) = (each for each in diagram.branches if each.kind == "standard-cycle")
    assert cycles.stable[1:].all()


def test_a_delayed_relay_has_its_closed_form_and_the_range_is_cut_at_zero(tmp_path):
    diagram = contfil.diagram(scalar("-x - sign(x(t - tau))", tau=1), {"tau": (0, 2)})
    assert diagram.complete, diagram.problems
    assert diagram.range == (0.002, 2)
    assert any("is cut at 0.002" in note for note in diagram.notes)
    assert "fast" in diagram.checks[0].waivers
    (branch,) = (each for each in diagram.branches if each.word == "-+")
    assert branch.period == pytest.approx(2 * np.log(2 * np.exp(branch.parameter) - 1), rel=1e-8)
    assert branch.stable.all()
    diagram.save(tmp_path / "relay.h5")
    again = contfil.read(tmp_path / "relay.h5")
    assert again.model.delays == {"tau": 1}
    assert again.summary() == diagram.summary()


@pytest.mark.long
def test_mackey_glass():
    diagram = contfil.diagram(model(MACKEY_GLASS), {"tau": (2, 14)})
    assert diagram.complete, diagram.problems
    hopf = at(diagram, "hopf", math.acos(-1 / 4) / math.sqrt(0.15))
    assert 2 * math.pi / hopf.details["frequency"] == pytest.approx(16.22311470, abs=1e-6)
    assert at(diagram, "period-doubling", 13.24921526).period == pytest.approx(
        39.19649608, abs=1e-6
    )
    assert len(diagram.bifurcations) == 2
    cycle = the_cycle(model(MACKEY_GLASS))
    assert cycle.period == pytest.approx(31.16544413, abs=1e-6)
    assert the_cycle(model(MACKEY_GLASS).with_measures(top="max(x)")).measures[
        "top"
    ] == pytest.approx(1.211372012, abs=1e-7)


@pytest.mark.trial
def test_chaos_in_mackey_glass_is_aperiodic():
    chaotic = model(MACKEY_GLASS).with_parameters(tau=20)
    portrait = contfil.portrait(chaotic)
    assert (
        portrait.complete
        and portrait.aperiodic
        and not any(each.stable for each in portrait.cycles)
    )
    counts = contfil.sweep(chaotic, {"tau": np.array([3, 10, 20])}, [0.5]).counts
    assert [counts[kind] for kind in ("equilibrium", "standard-cycle", "aperiodic")] == [1, 1, 1]


@pytest.mark.long
@pytest.mark.parametrize(
    ("ET", "tau", "period", "multiplier"),
    [
        (1.2, 0.01, 0.04423846118, 0.9589013873),
        (1.2, 0.1, 0.4509184621, 0.5908883829),
        (1.5, 0.3, 1.462616983, -0.0088102426),
    ],
)
def test_a_monitoring_delay_makes_a_cycle_round_the_threshold(ET, tau, period, multiplier):
    cycle = the_cycle(contfil.load("monitoring-delay"), ET=ET, tau=tau)
    assert cycle.word == "-+"
    assert (cycle.period, *cycle.multipliers) == pytest.approx((period, multiplier), abs=1e-7)


@pytest.mark.trial
def test_that_cycle_doubles_and_its_events_collide():
    diagram = contfil.diagram(contfil.load("monitoring-delay"))
    assert diagram.complete, diagram.problems
    assert at(diagram, "period-doubling", 2.123425919).period == pytest.approx(
        2.589701628, abs=1e-6
    )
    assert at(diagram, "event-collision", 0.61448431).period == pytest.approx(4.3235126, abs=1e-6)


@pytest.mark.long
def test_gestation_in_the_delay():
    diagram = contfil.diagram(contfil.load("gestation-delay"))
    assert diagram.complete, diagram.problems
    for tau, period, is_real in (
        (0.1213128198, 5.340629904, True),
        (0.4242293603, 6.820036324, False),
    ):
        hopf = at(diagram, "hopf", tau)
        assert (2 * math.pi / hopf.details["frequency"], hopf.admissible) == (
            pytest.approx(period, abs=1e-6),
            is_real,
        )
    assert at(diagram, "grazing", 0.1997203256).period == pytest.approx(5.895731561, abs=1e-6)


@pytest.mark.trial
def test_gestation_in_the_threshold():
    gestation = contfil.load("gestation-delay")
    diagram = contfil.diagram(gestation, {"ET": (1.2, 3)})
    assert diagram.complete, diagram.problems
    assert at(diagram, "boundary-focus", 12 / 7).state["y"] == pytest.approx(65 / 49, abs=1e-7)
    assert at(diagram, "boundary-focus", 1.586749998).state["y"] == pytest.approx(
        1.160732324, abs=1e-7
    )
    assert durations(the_cycle(gestation)) == pytest.approx([0.680592695, 5.779824461], abs=1e-6)
    assert durations(the_cycle(gestation, tau=0.6)) == pytest.approx(
        [0.754211462, 0.941182122, 6.502441446], abs=1e-6
    )
    (rest,) = (
        e
        for e in contfil.portrait(gestation.with_parameters(ET=1.65)).equilibria
        if e.stable and e.admissible
    )
    assert (rest.mode, rest.state["y"]) == ("0", pytest.approx(1.230134068, abs=1e-7))
    roots = rest.eigenvalues
    assert roots == pytest.approx(-2.496989637 + 1.964285714 * np.exp(-0.3 * roots), abs=1e-6)


@pytest.mark.trial
def test_the_sliding_dynamics_keeps_a_maturation_delay():
    diagram = contfil.diagram(model(MATURATION), {"tau": (0.5, 2.2)})
    assert diagram.complete, diagram.problems
    hopf = at(diagram, "pseudo-hopf", 1.213546213)
    assert hopf.state["x"] == pytest.approx(math.log(40 / 3))
    assert 2 * math.pi / hopf.details["frequency"] == pytest.approx(3.387599158, abs=1e-6)
    assert at(diagram, "adding-sliding", 1.957170429).period == pytest.approx(5.014275774, abs=1e-6)
    within = the_cycle(model(MATURATION), tau=1.95)
    assert (within.word, within.period) == ("0", pytest.approx(4.999251106, abs=1e-6))
    assert durations(the_cycle(model(MATURATION))) == pytest.approx(
        [0.433770969, 4.670045328], abs=1e-6
    )
    diagram = contfil.diagram(model(MATURATION), {"ET": (1, 15)})
    assert diagram.complete, diagram.problems
    assert any(
        abs(each.parameters["ET"] - (40 / math.e - 1)) < 1e-7 for each in diagram.bifurcations
    )


@pytest.mark.long
@pytest.mark.parametrize("reset", ['every = "2"', 'when = "x > 0.9"'])
def test_the_multiplier_of_a_delayed_cycle_with_a_jump_is_how_orbits_near_it(reset):
    more = f'[resets.cull]\n{reset}\nset = {{ x = "0.4*x" }}\n'
    pulsed = scalar("x*(1.2 - x(t - tau))", more, "[0, 2]", tau=0.7)
    cycle = the_cycle(pulsed)
    orbit = contfil.simulate(pulsed, [0.3], 30 * cycle.period)
    assert orbit.jumps[-1].time - orbit.jumps[-2].time == pytest.approx(cycle.period, abs=1e-8)
    marks = (
        [each.before["x"] for each in orbit.jumps]
        if "every" in reset
        else np.diff([each.time for each in orbit.jumps])
    )
    # Each multiplier removes its own term from a sequence of gaps. Later ones are lost in rounding.
    gaps = np.diff(marks)[: len(cycle.multipliers) + 1]
    terms = np.poly(cycle.multipliers)[::-1] * gaps
    assert abs(terms.sum()) < 1e-3 * np.abs(terms).max()


@pytest.mark.long
def test_a_conserved_sum_stays_one_with_a_delay():
    text = """
[equations]
S = "-b*S*I(t - tau) + 0.1*R"
I = "b*S*I(t - tau) - I"
R = "I - 0.1*R"
[parameters]
b = 3
tau = 0.5
[measures]
new = "mean(b*S*I(t - tau))"
[bounds]
S = [0, 1]
I = [0, 1]
R = [0, 1]
[[starts]]
S = 0.9
I = 0.1
R = 0
"""
    portrait = contfil.portrait(model(text))
    assert portrait.complete, portrait.problems
    (rest,) = (each for each in portrait.equilibria if each.stable)
    assert [*rest.state.values(), rest.measures["new"]] == pytest.approx(
        [1 / 3, 2 / 33, 20 / 33, 2 / 33]
    )


@pytest.mark.long
def test_a_sweep_keeps_the_past_for_measures_returns_and_the_next_point():
    relay = scalar("-x - sign(x(t - tau))", tau=1).with_measures(late="mean(x*x(t - tau))")
    tau = np.array([0.05, 0.5, 2])
    found = contfil.sweep(relay, {"tau": tau}, [0.3], returns=2, carry="up")
    assert found["period"] == pytest.approx(2 * np.log(2 * np.exp(tau) - 1), rel=1e-6)
    assert found["returns"][..., 0] == pytest.approx(np.outer(1 - np.exp(-tau), [1, 1]), rel=1e-6)
    oracle = Delayed(
        lambda t, x, past, on: -x + 1 - 2 * on[0], (0.5,), (lambda past: past(0.5)[0],)
    )
    orbit = integrate(oracle, [0.3], 8)
    times = 5 + np.linspace(0, found["period"][1], 4000, endpoint=False)
    assert found["late"][1] == pytest.approx(
        np.mean([orbit(t) * orbit(t - 0.5) for t in times]), abs=1e-6
    )


@pytest.mark.trial
def test_the_plane_of_threshold_and_delay_agrees_with_lines_and_with_a_sweep():
    gestation = contfil.load("gestation-delay")
    curves = contfil.curves(gestation, jobs=2)
    assert curves.complete, curves.problems
    lines = {"ET": 2.5}, {"ET": 1.3}, {"tau": 0.55}
    for held in lines:
        (name, value), (free,) = *held.items(), gestation.vary.keys() - held
        diagram = contfil.diagram(gestation.with_parameters(held), {free: gestation.vary[free]})
        listed = sorted((e.parameters[free], e.kind) for e in diagram.bifurcations if e.admissible)
        crossings = sorted(_crossings(curves, name, value, free))
        assert [kind for _, kind in crossings] == [kind for _, kind in listed]
        assert [at for at, _ in crossings] == pytest.approx([at for at, _ in listed], abs=1e-6)
    taus, thresholds = np.linspace(0.05, 0.68, 7), np.linspace(1.25, 2.95, 9)
    swept = contfil.sweep(gestation, {"tau": taus, "ET": thresholds})
    for i, j in np.ndindex(swept.shape):
        assert swept["word"][i, j] in _words_at(curves, taus[i], thresholds[j]), (i, j)


def _crossings(curves, name, value, free):
    for curve in curves.curves:
        offsets, others = curve.parameters[name] - value, curve.parameters[free]
        for k in np.flatnonzero((offsets[:-1] < 0) != (offsets[1:] < 0)):
            share = offsets[k] / (offsets[k] - offsets[k + 1])
            yield others[k] + share * (others[k + 1] - others[k]), curve.kind


def _words_at(curves, *values):
    """Of the attractors in the cells round a point, since a curve may pass through its own."""
    ends = zip(values, curves.ranges.values(), curves.region_map.shape[::-1], strict=True)
    column, row = (int((value - low) / (high - low) * cells) for value, (low, high), cells in ends)
    numbers = set(curves.region_map[row - 2 : row + 3, column - 2 : column + 3].ravel()) - {-1}
    return {name.split()[-1] for k in numbers for name in curves.regions[k].attractors}


@pytest.mark.trial
def test_a_switch_that_echoes_a_pulse_has_its_closed_form():
    """The pulse carries x below the threshold, so the control stops just a delay later."""
    more = '[switch]\non = "x(t - tau) > ET"\n[resets.spray]\nevery = 2.5\nset = { x = "0.5*x" }\n'
    model = scalar("x*(1 - x/3) - 0.9*on*x", more, "[0, 3]", tau=0.4, ET=1.2)
    found = contfil.diagram(model, {"ET": (0.6, 2.5)})
    assert found.complete

    def logistic(x, t, rate):
        return 3 * rate / (1 + (3 * rate / x - 1) * np.exp(-rate * t))

    def turn(x):
        """At this corner the control starts with the pulse, and so lasts for one delay."""
        return logistic(logistic(x / 2, 0.4, 0.1), 2.1, 1.0)

    top = brentq(lambda x: turn(x) - x, 1, 3, xtol=1e-14)
    corner = logistic(top, -0.4, 1.0)
    values = [each.parameters["ET"] for each in found.bifurcations if each.kind == "corner"]
    assert min(abs(value - corner) for value in values) < 1e-7
    assert sum(each.kind == "period-doubling" for each in found.bifurcations) == 1


@pytest.mark.long
def test_a_search_starts_from_the_history_too():
    """No constant past turns this switch on."""
    switch = '[switch]\non = "x(t - 1) - x(t - 1.5) > 3"\n'
    history = '[history]\nx = "5 + 5*sin(2*pi*t)"\n'
    assert not contfil.portrait(scalar("10*(10*on - x)", switch, "[0, 10]")).cycles
    model = scalar("10*(10*on - x)", switch + history, "[0, 10]")
    found, orbit = contfil.portrait(model), contfil.simulate(model, [5], 60)
    assert orbit.path.x[orbit.path.t > 50].max() > 9
    assert found.aperiodic or any(cycle.stable for cycle in found.cycles)


@pytest.mark.parametrize(("present", "stable"), [(0.1, None), (-0.1, None), (-0.7, True)])
@pytest.mark.trial
def test_a_delayed_term_does_not_damp_fast_crossings(present, stable, monkeypatch):
    monkeypatch.setattr(PortraitSearch, "simulate", lambda *_: None)  # its cycles are countless
    rates = f'x = "v"\nv = "{present}*v - 0.5*v(t - 1) - sign(x)"'
    model = contfil.loads(f"[equations]\n{rates}\n[bounds]\nx = [-1, 1]\nv = [-1, 1]\n")
    found = contfil.portrait(model)
    (point,) = (each for each in found.equilibria if each.mode == "0")
    assert point.stable is stable
