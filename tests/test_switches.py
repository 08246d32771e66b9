"""Several thresholds and hysteresis: the reference values, and what bad switches are told."""

import math
import tomllib
from functools import cache
from pathlib import Path

import jax.numpy as jnp
import numpy as np
import pytest
from model_files import case, level, levels, load_text, rates, refusal
from oracle import several

import contfil
from contfil.model.bundled import bundled_paths

DATA = Path(__file__).parents[1] / "data"
REFERENCE = tomllib.loads((DATA / "switches.toml").read_text("utf-8"))
HEADLINE = tomllib.loads((DATA / "reference.toml").read_text("utf-8"))["holling-ipm"]
HEADLINE_VALUES = sorted(row["value"] for row in HEADLINE["bifurcations"])


def close(value, tolerance=1e-7):
    return pytest.approx(value, rel=tolerance, abs=tolerance)


@pytest.fixture(scope="module")
def model_of(tmp_path_factory):
    @cache
    def load(name):
        text = REFERENCE[name].get("case")
        return load_text(tmp_path_factory.mktemp(name), text) if text else contfil.load(name)

    return load


@pytest.fixture(scope="module")
def diagram_of(model_of):
    return cache(lambda name: contfil.diagram(model_of(name)))


def admissible(diagram):
    return [point for point in diagram.bifurcations if point.admissible]


def values(diagram):
    return [point.parameters[diagram.parameter] for point in admissible(diagram)]


def words_at(diagram, value):
    return {
        branch.word
        for branch in diagram.branches
        if branch.kind != "tangent-point"
        and branch.admissible.all()
        | (branch.kind == "equilibrium" and np.interp(value, *real_along(branch)) > 0)
        and branch.parameter.min() < value < branch.parameter.max()
    }


def real_along(branch):
    order = np.argsort(branch.parameter)
    return branch.parameter[order], branch.admissible[order] * 1.0


def assert_lists(diagram, row):
    (point,) = [
        point
        for point in admissible(diagram)
        if point.parameters[diagram.parameter] == close(row["value"])
    ]
    assert point.kind == row["kind"]
    assert point.switch == row.get("switch", point.switch)
    assert point.details.get("mode") == row.get("mode", point.details.get("mode"))
    assert point.state == close(row.get("state", point.state))
    if math.isfinite(row.get("period", math.inf)):
        assert point.period == close(row["period"], 1e-6)
    elif "period" in row:
        assert "cycle ends here" in point.summary
    for side, shift in (("above", 1e-3), ("below", -1e-3)):
        if side in row:
            assert row[side] in words_at(diagram, row["value"] + shift)


@pytest.mark.parametrize("name", REFERENCE)
def test_reference_bifurcations(diagram_of, name):
    diagram, rows = diagram_of(name), REFERENCE[name]["bifurcations"]
    assert diagram.problems == ()
    assert len(admissible(diagram)) == len(rows)
    for row in rows:
        assert_lists(diagram, row)


def test_boundary_equilibria_of_both_levels(model_of):
    lower = REFERENCE["two-levels"]["lower"]
    diagram = contfil.diagram(model_of("two-levels"), {"ET": lower["range"]})
    assert diagram.problems == ()
    for row in lower["bifurcations"]:
        assert_lists(diagram, row)


@pytest.mark.parametrize("name", [name for name in REFERENCE if "cycles" in REFERENCE[name]])
def test_reference_periods(model_of, name):
    for row in REFERENCE[name]["cycles"][:2]:
        model = model_of(name).with_parameters({REFERENCE[name]["parameter"]: row["value"]})
        portrait = contfil.portrait(model)
        (cycle,) = [cycle for cycle in portrait.cycles if cycle.stable]
        assert (cycle.word, cycle.period) == (row["word"], close(row["period"]))
        assert portrait.problems == ()


def test_the_relay_has_an_unstable_cycle_between_its_two_values(model_of):
    cycles = contfil.portrait(model_of("hysteretic-relay").with_parameters(h=4.46)).cycles
    assert sorted(cycle.stable for cycle in cycles) == [False, True]


def test_the_multiplier_of_a_crossing_cycle_is_the_slope_of_the_oracles_return_map(model_of):
    model = model_of("gene-network")
    (cycle,) = contfil.portrait(model).cycles
    system, lowest = several.bundled("gene-network", model.parameters), cycle.path.x[:, 1].min()

    def returned(y):
        orbit = several.simulate(system, [1, y], 1.5 * cycle.period)
        return orbit.at(orbit.segments[3].end)[1]

    slope = (returned(lowest + 1e-5) - returned(lowest - 1e-5)) / 2e-5
    assert cycle.multipliers[0] == pytest.approx(slope, abs=1e-6)


def test_an_orbit_spirals_into_the_corner_in_finite_time(model_of):
    row = REFERENCE["gene-network"]["spiral"]
    orbit = contfil.simulate(model_of("gene-network").with_parameters(c=0), row["start"], 3)
    last = orbit.segments[-1]
    assert (orbit.status, last.mode, last.start) == ("done", "00", close(row["arrival"]))
    assert orbit.state == close({"x": 1, "y": 1}, 1e-9)
    assert orbit.path.mode.shape == (len(orbit.path.t), 2)


def test_a_start_sets_the_memory_between_the_two_conditions(model_of):
    model = model_of("thermostat")

    def first_mode(**start):
        return contfil.simulate(model, start, 0.01).segments[0].mode

    assert [first_mode(x=20), first_mode(x=20, heat=1)] == ["-", "+"]
    assert [first_mode(x=18, heat=0), first_mode(x=22, heat=1)] == ["+", "-"]
    with pytest.raises(contfil.InputError, match=r"starts at 0 \(off\) or 1"):
        first_mode(x=20, heat=0.5)


def test_a_sweep_with_hysteresis_gives_the_closed_forms(model_of):
    sweep = contfil.sweep(model_of("thermostat"), {"Ta": (2, 18, 9)}, {"x": 20})
    ambient = sweep.axes["Ta"]
    heating = 2 * np.log((ambient + 1) / (ambient - 1))
    period = heating + 2 * np.log((21 - ambient) / (19 - ambient))
    assert set(sweep["word"]) == {"-+"}
    assert sweep["period"] == close(period, 1e-6)
    assert sweep["above"] == close(heating / period, 1e-6)


@pytest.mark.trial
def test_a_sweep_agrees_with_the_diagram_and_keeps_its_switches_in_a_file(model_of, tmp_path):
    path = tmp_path / "blocks.h5"
    contfil.sweep(model_of("two-blocks"), {"k": (0.1, 1.5, 120)}, [0, 0, 0, 0], path=path)
    sweep, (row,) = contfil.read(path), REFERENCE["two-blocks"]["bifurcations"]
    expected = np.where(sweep.axes["k"] < row["value"], row["below"], row["above"])
    assert sweep["word"].tolist() == expected.tolist()
    assert sweep["sliding"].shape == (120, 2)
    assert sweep.model.switches == ("block1", "block2")


def test_a_diagram_of_several_switches_is_saved_whole(diagram_of, tmp_path):
    diagram = diagram_of("gene-network")
    diagram.save(tmp_path / "diagram.h5")
    read = contfil.read(tmp_path / "diagram.h5")
    assert read.summary() == diagram.summary()
    assert [sheet.switch for sheet in (read.threshold, *read.further_thresholds)] == ["u", "v"]


@pytest.mark.trial
@pytest.mark.parametrize("name", ["gene-network", "thermostat"])
def test_curves_agree_with_diagrams_along_three_lines(model_of, name):
    model = model_of(name)
    plane, (first, second) = contfil.curves(model), model.vary
    assert plane.problems == ()
    low, high = model.vary[second]
    for held in low + (high - low) * np.array([0.17, 0.53, 0.88]):
        crossings = []
        for curve in plane.curves:
            x, y = curve.parameters[first], curve.parameters[second] - held
            for i in np.flatnonzero((y[1:] < 0) != (y[:-1] < 0)):
                crossings.append((x[i] + (x[i + 1] - x[i]) * y[i] / (y[i] - y[i + 1]), curve.kind))
        diagram = contfil.diagram(model.with_parameters({second: held}))
        expected = [(close(p.parameters[first]), p.kind) for p in admissible(diagram)]
        assert sorted(crossings) == expected


@pytest.mark.trial
def test_identical_blocks_stick_at_the_same_instant(model_of):
    model = model_of("two-blocks").with_parameters(F2=1, k=0.5)
    diagram = contfil.diagram(model, {"vb": (0.5, 1)})
    assert diagram.problems == ()
    grazing, hopf = admissible(diagram)
    assert hopf.parameters["vb"] == close((1 / 1.35) ** 0.5)
    assert (grazing.kind, grazing.details["below"]) == ("grazing", "-- 00")
    system = several.bundled("two-blocks", model.parameters | grazing.parameters)
    orbit = several.simulate(
        system, list(grazing.state.values()) - np.eye(4)[1::2].sum(0) * 1e-9, 7
    )
    assert orbit.at(grazing.period) == close(list(grazing.state.values()), 1e-6)


def headline_with(folder, switch, rate):
    text = bundled_paths()["holling-ipm"].read_text("utf-8")
    assert text.count("[switch]\n") == text.count("alpha*x") == 1
    text = text.replace("alpha*x", rate)
    before, declared = text.split("[switch]\n")
    own, after = declared.split("\n", 1)
    return load_text(folder, f"{before}[switch]\n{own}\n{switch}\n{after}")


@pytest.mark.long
def test_a_threshold_that_is_never_reached_changes_nothing(tmp_path):
    diagram = contfil.diagram(headline_with(tmp_path, 'far = "y > 40"', "(alpha + far)*x"))
    assert diagram.problems == ()
    assert values(diagram) == close(HEADLINE_VALUES)
    assert diagram.model.switches == ("on", "far")


def test_a_switch_that_is_declared_twice_is_merged(tmp_path):
    model = headline_with(tmp_path, 'again = "2*ET < 2*x"', "again*alpha*x")
    assert any("'again' is merged" in note for note in model._notes)
    assert values(contfil.diagram(model)) == close(HEADLINE_VALUES)


def test_functions_on_one_threshold_are_merged_too():
    def field(x, p, on):
        return jnp.array([p["a"] - on["first"] * (1 - on["opposite"])])

    switches = {"first": lambda x, p: x[0] - 1, "opposite": lambda x, p: 2 - 2 * x[0]}
    model = contfil.Model(field, bounds={"x": (0, 3)}, parameters={"a": 0.25}, switch=switches)
    orbit = contfil.simulate(model, [2], 5)
    assert [(s.mode, s.end) for s in orbit.segments] == [("+", close(4 / 3)), ("0", 5)]
    assert "'opposite' has the threshold of 'first'" in orbit.notes[0]


@pytest.mark.parametrize(
    ("rate", "count"),
    [
        ("heav(x - a) + heav(y - a)", 2),
        ("heav(x - 1e-12) + heav(x - 2e-12)", 2),
        ("heav(x - a*y) + heav(x/y - a)", 2),
        ("heav(x - a) + sign(2*a - 2*x)", 1),
        ("heav(x - heav(x))", 2),
    ],
)
def test_steps_become_as_many_switches_as_they_have_thresholds(tmp_path, rate, count):
    assert len(load_text(tmp_path, case(rate)).switches) == count


def test_an_ode_file_may_have_several_thresholds(tmp_path):
    text = "x'=-sign(x)\ny'=if(y<1)then(2)else(-3)\n@ xp=x,yp=y,xlo=-2,xhi=2,ylo=-2,yhi=2\ndone\n"
    model = load_text(tmp_path, text, "model.ode")
    assert levels(model, (0.5, 0.25)) == [0.5, -0.75]
    assert [rates(model, (0, 0), on) for on in ((1.0, 0.0), (0.0, 1.0))] == [[-1, 2], [1, -3]]


def test_a_found_switch_is_named_for_its_mode_plus(tmp_path):
    model = load_text(tmp_path, case("heav(a - x)"))
    assert (model.switches, level(model, (3, 0))) == (("not heav(a - x)",), 1)


def test_the_limit_on_switches_is_stated(tmp_path):
    def steps(count):
        return case(" + ".join(f"heav(x - {k})" for k in range(count)))

    assert len(load_text(tmp_path, steps(32)).switches) == 32
    assert "limit of 32 switches" in refusal(tmp_path, steps(33))


@pytest.mark.parametrize(
    ("analysis", "cause"),
    [
        (lambda model: contfil.simulate(model.with_parameters(low=22), [20], 1), "overlap"),
        (lambda model: contfil.portrait(model.with_parameters(low=21)), "no hysteresis"),
        (lambda model: contfil.diagram(model, {"high": (18, 25)}), "overlap.*high = 18"),
        (lambda model: contfil.sweep(model, {"low": (15, 23, 5)}), "overlap"),
    ],
)
def test_on_and_off_must_leave_a_band(model_of, analysis, cause):
    with pytest.raises(contfil.InputError, match=cause):
        analysis(model_of("thermostat"))


@pytest.mark.trial
def test_a_cycle_that_is_followed_back_to_its_corner_counts_as_started(tmp_path):
    text = """
[equations]
x = "0.171*x - 1.018*y - 0.399 - 0.192*p + 0.154*x*y - 0.05*x^3 + u*(0.431*x - 0.733) - 0.19*v"
y = "1.018*x + 0.08*y + 0.133 - 0.177*p - 0.05*y^3 - 0.751*u + v*(0.334 - 0.999*y)"
[switch]
u = "y - 0.162*x > 0.632*p - 0.131"
v = "cos(0.16)*y - sin(0.16)*x > 0.259"
[parameters]
p = 0
[bounds]
x = [-4, 4]
y = [-4, 4]
"""
    diagram = contfil.diagram(load_text(tmp_path, text), {"p": (-1, 1)})
    assert diagram.problems == ()
    (branch,) = [each for each in diagram.branches if each.word == "-- -+ 0+ 0-"]
    assert branch.ends == ("corner", "corner")
