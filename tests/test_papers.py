"""The bundled planar cases' diagrams against the reference, the papers' formulas and the oracle."""

import re
import tomllib
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import oracle
import pytest
from oracle.formulas import closed_forms, switching_levels

import contfil
from contfil.model.bundled import bundled_cases

REFERENCE = tomllib.loads((Path(__file__).parents[1] / "data/reference.toml").read_text("utf-8"))
NOT_PLANAR = {"dry-friction", "food-chain", "relay", "seasonal-pest"}
SEVERAL_THRESHOLDS = {"gene-network", "thermostat", "two-blocks", "two-levels"}
WITH_RESETS = {"impact-oscillator", "impulsive-pest", "pulse-vaccination"}
WITH_DELAYS = {"gestation-delay", "monitoring-delay"}
NAMES = [
    name
    for case in bundled_cases()
    if case.name not in NOT_PLANAR | SEVERAL_THRESHOLDS | WITH_RESETS | WITH_DELAYS
    for name in (case.name, *(f"{case.name}:{chosen}" for chosen in case.sets))
]
WITH_VALUES = [name for name in NAMES if name in REFERENCE]
WITH_FORMULAS = [name for name in NAMES if closed_forms(name, contfil.load(name).parameters)]
# Where the reference does not tell the kinds of a family apart.
FAMILIES = {
    "boundary-equilibrium": {"boundary-node", "boundary-focus", "boundary-saddle"},
    "two-fold": {"fused-focus"},
}
BRACKETED = {
    "antipredator:fig4": "6.554727",
    "antipredator:fig5": "0.713149",
    "antipredator:fig6": "1.760866",
    "antipredator:fig6d": "0.243938",
    "food-chain": "10.125454 10.809280 11.348101",
    "forest-pest:A1": "0.790710 0.803568 0.848635 7.825893 9.187171 9.644085 "
    "3.597199 3.695511 4.102711 5.623444 5.988029 6.023965",
    "forest-pest:A1 in q1": "0.385145 0.560840",
    "forest-pest:A2": "5.979853 8.208165",
    "forest-pest:A3": "6.175298 7.516275",
    "forest-pest:D": "9.507997 10.268087",
    "group-defence:fig6b": "41.176313 19.463860 27.732784",
    "holling-ipm:fig7b": "2.008531 1.934254",
    "holling-treated:fig5a": "0.329291 0.363662",
    "holling-treated:fig5b": "0.2390192",
    "seasonal-pest": "5.691843 6.996937 7.491881",
    "switching-response:fig2": "0.656144",
}
DIAGRAMS = {}


def diagram_of(name):
    """The diagram in the first range. Sets that differ only within that range share it."""
    model = contfil.load(name)
    parameter, ends = next(iter(model.vary.items()))
    key = repr((name.partition(":")[0], model.parameters | {parameter: ends}, model.bounds))
    if key not in DIAGRAMS:
        DIAGRAMS[key] = contfil.diagram(model, {parameter: ends})
    return DIAGRAMS[key]


def close(value, tolerance=1e-7):
    return pytest.approx(value, rel=tolerance, abs=tolerance)


def admissible(diagram):
    return [(b.parameters[diagram.parameter], b) for b in diagram.bifurcations if b.admissible]


def cycle_words(diagram, value):
    """The words of the cycles that exist at `value`."""
    return {
        oracle.canonical(branch.word)
        for branch in diagram.branches
        if branch.kind.endswith("cycle") and branch.parameter.min() < value < branch.parameter.max()
    }


def distance(point, others):
    """To the nearest of `others`, relative where a coordinate is above 1."""
    gaps = (np.abs(np.subtract(point, other)) / np.maximum(1, np.abs(other)) for other in others)
    return min((gap.max() for gap in gaps), default=np.inf)


@pytest.mark.parametrize("name", NAMES)
def test_diagram_is_complete(name):
    diagram = diagram_of(name)
    assert diagram.problems == ()
    assert not {"failure", "interrupted"} & {end for b in diagram.branches for end in b.ends}


@pytest.mark.parametrize("name", WITH_VALUES)
def test_reference_values(name):
    diagram, reference = diagram_of(name), REFERENCE[name]
    assert diagram.parameter == reference["parameter"]
    for row in reference["bifurcations"]:
        kinds = {row["kind"], *FAMILIES.get(row["kind"], ())}
        found = [
            b for at, b in admissible(diagram) if b.kind in kinds and at == close(row["value"])
        ]
        assert len(found) == 1, row
        if "period" in row:
            assert found[0].period == close(row["period"])
        if "above" in row:
            assert row["above"] in cycle_words(diagram, row["value"] + 1e-5)
            assert row["below"] in cycle_words(diagram, row["value"] - 1e-5)
    if reference.get("exhaustive"):
        assert len(admissible(diagram)) == len(reference["bifurcations"])


@pytest.mark.parametrize("row", REFERENCE["holling-ipm"]["multipliers"], ids=lambda r: r["value"])
def test_reference_multipliers(row):
    (cycle,) = contfil.portrait(contfil.load("holling-ipm").with_parameters(ET=row["value"])).cycles
    assert oracle.canonical(cycle.word) == row["word"]
    assert cycle.multipliers == pytest.approx([row["multiplier"]], abs=5e-6)


@pytest.mark.long
@pytest.mark.parametrize("name", BRACKETED)
def test_the_values_that_the_oracle_has_bracketed(name):
    case, _, parameter = name.partition(" in ")
    vary = {parameter: (0.2, 0.7)} if parameter else None
    diagram = contfil.diagram(contfil.load(case), vary) if vary else diagram_of(case)
    values = [point.parameters[diagram.parameter] for point in diagram.bifurcations]
    for text in BRACKETED[name].split():
        assert pytest.approx(float(text), abs=10.0 ** -len(text.partition(".")[2])) in values


def test_each_dagger_of_the_manual_is_among_those_values():
    page = (Path(__file__).parents[1] / "docs/validation.md").read_text("utf-8")
    table = page.partition("The bifurcations of cycles, all †:")[2].partition("The paper")[0]
    marked = re.findall(r"(\d+\.\d+)†", page) + re.findall(r"\d+\.\d+", table)
    assert set(marked) == set(" ".join(BRACKETED.values()).split())


def test_a_neutral_saddle_is_no_hopf_bifurcation():
    name = "holling-treated:fig5a"
    values = [at for at, b in admissible(diagram_of(name)) if b.kind == "hopf"]
    assert values
    assert close(REFERENCE[name]["neutral_saddle"], 1e-4) not in values


def test_kangs_boundary_node_at_6_1_is_a_focus():
    model = contfil.load("group-defence:fig7").with_parameters(ET=6)
    (point,) = [p for p in contfil.portrait(model).equilibria if p.stable and p.admissible]
    assert np.sort_complex(point.eigenvalues) == close([-0.3505 - 0.3123j, -0.3505 + 0.3123j], 1e-4)


@pytest.mark.parametrize("name", WITH_FORMULAS)
def test_every_point_of_a_branch_is_a_closed_form(name):
    diagram, checked = diagram_of(name), 0
    for branch in diagram.branches:
        if branch.kind.endswith("cycle"):
            continue
        # At a fold or a branch point, the formulas themselves lose half their digits.
        ordinary = branch.bifurcation < 0
        for value, state in zip(branch.parameter[ordinary], branch.low[ordinary], strict=True):
            forms = closed_forms(name, diagram.model.parameters | {diagram.parameter: value})
            assert distance(state, forms[branch.kind, branch.word]) < 1e-10, (branch.kind, value)
            checked += 1
    assert checked


@pytest.mark.parametrize("name", WITH_FORMULAS)
def test_every_closed_form_is_in_the_portraits(name):
    diagram = diagram_of(name)
    low, high = np.array(list(diagram.model.bounds.values())).T
    assert diagram.portraits
    for portrait in diagram.portraits:
        system = oracle.bundled(name, portrait.model.parameters)
        for (kind, mode), points in closed_forms(name, portrait.model.parameters).items():
            listed = portrait.tangent_points if kind == "tangent-point" else portrait.equilibria
            found = [list(point.state.values()) for point in listed if point.mode == mode]
            for point in np.array(points, float):
                inside = (low <= point).all() and (point <= high).all()
                if inside and (mode != "0" or np.prod(system.speeds(0, point)) < 0):
                    assert distance(point, found) < 1e-10, (kind, mode, portrait.model.parameters)


@pytest.mark.parametrize("name", NAMES)
def test_the_oracle_settles_on_what_the_diagram_shows(name):
    diagram, rng = diagram_of(name), np.random.default_rng(list(name.encode()))
    low, high = np.array(list(diagram.model.bounds.values())).T
    decided = 0
    for portrait in rng.permutation(diagram.portraits)[:3]:
        system = oracle.bundled(name, portrait.model.parameters)
        found = oracle.settle(system, rng.uniform(low, high), rtol=1e-9, max_steps=3000)
        if found.kind.endswith("cycle"):
            cycles = [(oracle.canonical(c.word), c.period) for c in portrait.cycles if c.stable]
            assert (found.word, close(found.period, 1e-5)) in cycles, portrait.model.parameters
        elif found.kind != "undecided":
            points = [
                list(p.state.values()) for p in portrait.equilibria if p.stable and p.admissible
            ]
            assert distance(found.state, points) < 1e-7, portrait.model.parameters
        decided += found.kind != "undecided"
    assert decided


@pytest.mark.long
def test_the_curves_of_liu_hu_and_song():
    model = contfil.load("switching-response:fig1")
    plane = contfil.curves(model, model.vary)
    assert plane.problems == ()
    # The range of D1 that each closed form must cover within the plane, or of ET for L3.
    covered = {"L1": [], "L2": [], "L3": []}
    for curve in plane.curves:
        rates, levels = curve.parameters["D1"], curve.parameters["ET"]
        first, second = switching_levels(SimpleNamespace(**model.parameters | {"D1": rates}))
        if curve.kind == "branch-point":
            assert rates == close(np.full_like(rates, 2 / 1.5), 1e-9)
            covered["L3"] += list(levels)
        elif curve.kind.startswith("boundary"):
            assert levels == close(first if curve.word == "+" else second, 1e-9)
            covered["L1" if curve.word == "+" else "L2"] += list(rates)
    spans = {name: [min(values), max(values)] for name, values in covered.items()}
    assert spans["L1"] == close([0.2, 2 * 0.95 / (1 + 0.5 * 0.95)], 1e-9)
    assert spans["L2"] == close([0.2, 2], 1e-9)
    assert spans["L3"] == close([0.05, 0.95], 1e-9)
