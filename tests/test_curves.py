"""Bifurcation curves against reference values, fresh diagrams, a sweep and normal forms."""

import tomllib
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial import KDTree

import contfil

REFERENCE = tomllib.loads((Path(__file__).parents[1] / "data/reference.toml").read_text("utf-8"))
# One set of equations for all normal forms, which then share their compiled code.
FORMS = """
[equations]
x = "takens*y + cusp*(a + b*x - x^3) + ring*(1 - a^2 - b^2 - x^2) + turn*(x*grow - y) + push*on"
y = "takens*(a + b*x + x^2 - x*y) - (cusp + ring)*y + turn*(y*grow + x) - on"
[definitions]
grow = "a + (bautin*b - 1 + bautin)*(x^2 + y^2) - bautin*(x^2 + y^2)^2"
[switch]
on = "y > level + slope*b"
[parameters]
a = 0
b = 0
takens = 0
cusp = 0
ring = 0
turn = 0
bautin = 0
push = 0
level = 50
slope = 0
[bounds]
x = [-2, 2]
y = [-2, 2]
"""


@pytest.fixture(scope="module")
def forms(tmp_path_factory):
    path = tmp_path_factory.mktemp("forms") / "forms.toml"
    path.write_text(FORMS)
    return contfil.load(path)


@pytest.fixture(scope="module")
def holling():
    return contfil.curves(contfil.load("holling-ipm"))


def only(items, kind):
    (item,) = (item for item in items if item.kind == kind)
    return item


def values(item):
    return list(item.parameters.values())


def cuts(result, level):
    """Where straight lines between the curves' points pass a level of the second parameter."""
    found = []
    for curve in result.curves:
        x, y = values(curve)
        for i in np.flatnonzero((y[:-1] < level) != (y[1:] < level)):
            found.append(
                (x[i] + (x[i + 1] - x[i]) * (level - y[i]) / (y[i + 1] - y[i]), curve.kind)
            )
    return sorted(found)


def assert_same(found, expected, tolerance):
    assert [kind for _, kind in found] == [kind for _, kind in expected]
    assert [x for x, _ in found] == pytest.approx([x for x, _ in expected], abs=tolerance)


@pytest.mark.long
def test_the_headline_plane_holds_the_nine_values(holling):
    assert holling.complete
    rows = REFERENCE["holling-ipm"]["bifurcations"]
    assert_same(cuts(holling, 0.5), sorted((row["value"], row["kind"]) for row in rows), 1e-6)


@pytest.mark.long
@pytest.mark.parametrize("tau", [0.1, 0.35, 0.497, 0.56, 0.7, 1.2])
def test_the_headline_plane_agrees_with_fresh_diagrams(holling, tau):
    diagram = contfil.diagram(contfil.load("holling-ipm").with_parameters(tau=tau))
    assert diagram.complete
    fresh = [(b.parameters["ET"], b.kind) for b in diagram.bifurcations if b.admissible]
    assert_same(cuts(holling, tau), fresh, 1e-6)


@pytest.mark.long
def test_every_border_of_a_sweep_is_a_curve_or_a_basins_edge(holling):
    model, count = contfil.load("holling-ipm"), 200
    axes = {name: (low, high, count) for name, (low, high) in holling.ranges.items()}
    sweep = contfil.sweep(model, axes, {"x": 5, "y": 1})
    regime = np.char.add(sweep["kind"].astype(str), sweep["word"].astype(str))
    decided = sweep["kind"] != "undecided"
    low, width = np.array([(a, b - a) for a, b in holling.ranges.values()]).T
    on_curves = []
    for curve in holling.curves:
        cells = (np.transpose(values(curve)) - low) / width * (count - 1)
        on_curves.append(np.linspace(cells[:-1], cells[1:], 40).reshape(-1, 2))
    tree, borders, basin_edges = KDTree(np.vstack(on_curves)), 0, 0
    for step in np.eye(2, dtype=int):
        for cell in np.ndindex(*(count - step)):
            a, b = cell, tuple(cell + step)
            if regime[a] == regime[b] or not (decided[a] and decided[b]):
                continue
            borders += 1
            if tree.query(cell + step / 2, p=np.inf)[0] > 1:
                # Both attractors exist on this side, so only the start's basin has changed.
                basin_edges += 1
                at = {name: sweep.axes[name][i] for name, i in zip(axes, a, strict=True)}
                portrait = contfil.portrait(model.with_parameters(at))
                stable = {cycle.word for cycle in portrait.cycles if cycle.stable}
                stable |= {e.mode for e in portrait.equilibria if e.stable and e.admissible}
                assert {sweep["word"][a], sweep["word"][b]} <= stable
    assert decided.mean() > 0.98
    assert borders > 1000 > 10 * basin_edges


@pytest.mark.long
def test_regions_are_told_by_their_attractors(holling):
    told = {region.attractors for region in holling.regions}
    assert {("equilibrium +",), ("crossing-cycle -+",), ("pseudo-equilibrium 0",)} <= told
    assert ("crossing-cycle -+", "sliding-cycle +0") in told
    assert sum(region.share for region in holling.regions) > 0.95


@pytest.mark.trial
def test_both_bogdanov_takens_points_of_the_treated_model():
    result = contfil.curves(contfil.load("holling-treated"))
    assert result.complete
    points = sorted(values(p) for p in result.points if p.kind == "bogdanov-takens")
    (expected,) = (entry["points"] for entry in REFERENCE.values() if "points" in entry)
    np.testing.assert_allclose(
        points, [list(p["parameters"].values()) for p in expected], atol=1e-7
    )
    for point in points:
        through = {
            curve.kind
            for curve in result.curves
            if np.abs(np.transpose(values(curve)) - point).max(axis=1).min() < 1e-7
        }
        assert through == {"saddle-node", "hopf", "homoclinic"}
    assert sorted(curve.kind for curve in result.curves) == sorted(
        ["branch-point", "saddle-node", "hopf", "hopf", "homoclinic", "cycle-fold"]
    )


@pytest.mark.long
def test_bogdanov_takens_normal_form(forms):
    result = contfil.curves(forms.with_parameters(takens=1), {"a": (-0.1, 0.07), "b": (-0.5, 0.3)})
    assert result.complete
    assert values(only(result.points, "bogdanov-takens")) == pytest.approx([0, 0], abs=1e-9)
    a, b = values(only(result.curves, "saddle-node"))
    np.testing.assert_allclose(a, b**2 / 4, atol=1e-9)
    np.testing.assert_allclose(values(only(result.curves, "hopf"))[0], 0, atol=1e-9)
    a, b = values(only(result.curves, "homoclinic"))
    near = (b < -0.005) & (b > -0.05)
    assert near.any()
    np.testing.assert_allclose(a[near] / b[near] ** 2, -6 / 25, rtol=0.02)


@pytest.mark.long
def test_cusp(forms):
    result = contfil.curves(forms.with_parameters(cusp=1), {"a": (-0.7, 0.9), "b": (-0.5, 1)})
    assert result.complete
    assert values(only(result.points, "cusp")) == pytest.approx([0, 0], abs=1e-9)
    a, b = values(only(result.curves, "saddle-node"))
    np.testing.assert_allclose(27 * a**2, 4 * b**3, atol=1e-8)
    assert sorted(len(region.attractors) for region in result.regions) == [1, 2]


@pytest.mark.long
def test_a_closed_curve_is_traced_once(forms):
    result = contfil.curves(forms.with_parameters(ring=1), {"a": (-2, 2), "b": (-1.5, 2)})
    (curve,) = result.curves
    a, b = values(curve)
    assert curve.ends == ("closed", "closed")
    np.testing.assert_allclose(np.hypot(a, b), 1, atol=1e-9)
    assert np.hypot(np.diff(a), np.diff(b)).sum() == pytest.approx(2 * np.pi, rel=1e-6)


@pytest.mark.long
def test_bautin(forms):
    model = forms.with_parameters(turn=1, bautin=1)
    result = contfil.curves(model, {"a": (-0.4, 0.3), "b": (-0.6, 1)})
    assert result.complete
    assert values(only(result.points, "bautin")) == pytest.approx([0, 0], abs=1e-9)
    fold = only(result.curves, "cycle-fold")
    a, b = values(fold)
    np.testing.assert_allclose(a, -(b**2) / 4, atol=1e-7)
    assert sorted(fold.ends) == ["bautin", "range"]


@pytest.mark.long
def test_boundary_hopf(forms):
    model = forms.with_parameters(turn=1, level=0, slope=1, push=0.5)
    result = contfil.curves(model, {"a": (-0.1, 0.15), "b": (-0.1, 0.3)})
    assert result.complete
    assert values(only(result.points, "boundary-hopf")) == pytest.approx([0, 0], abs=1e-9)
    a, b = values(only(result.curves, "grazing"))
    np.testing.assert_allclose(a, b**2, atol=1e-7)


def test_an_interrupted_search_keeps_its_curves(forms):
    def interrupt(text):
        if text == "regions":
            raise KeyboardInterrupt

    model = forms.with_parameters(ring=1)
    result = contfil.curves(model, {"a": (0, 2), "b": (0, 2)}, progress=interrupt)
    assert not result.complete
    assert [curve.kind for curve in result.curves] == ["saddle-node"]


def test_a_curve_that_cannot_be_finished_is_kept_with_the_reason(tmp_path):
    path = tmp_path / "edge.toml"
    path.write_text(
        '[equations]\nx = "a + sqrt(b) - x^2"\n[parameters]\na = 0\nb = 1\n[bounds]\nx = [-2, 2]\n'
    )
    result = contfil.curves(contfil.load(path), {"a": (-1.5, 1), "b": (-0.5, 1)})
    (curve,) = result.curves
    assert "failure" in curve.ends
    assert any("saddle-node curve stops at" in problem for problem in result.problems)
    a, b = values(curve)
    np.testing.assert_allclose(a**2, b, atol=1e-6)


def test_two_parameters_are_needed(forms):
    with pytest.raises(contfil.InputError, match="two parameters"):
        contfil.curves(forms, {"a": (0, 1)})
