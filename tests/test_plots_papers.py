"""Portraits as papers have them: trajectories, named points, and lettered panels."""

import os
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure
from overlaps import covering_names
from scipy.integrate import solve_ivp

import contfil

COLUMN = 85 / 25.4


@pytest.fixture(scope="module")
def panels():
    return contfil.portrait(contfil.load("holling-ipm"), panels={"ET": [5, 1.8]})


@pytest.fixture(autouse=True)
def closed_figures():
    yield
    pyplot.close("all")


def names(ax):
    return {text.get_text(): tuple(np.round(text.xy, 3)) for text in ax.texts}


def legend(ax):
    return [text.get_text() for text in ax.get_legend().texts]


def test_each_point_has_its_name(panels):
    """The tangent points lie where x' = 0 on x = 5, and the foci where y' = 0 as well."""
    assert names(panels[0].plot(Figure().subplots(), zoom={"x": (-1, 10)})) == {
        "$E_{R1}^{{-}}$": (0, 0),
        "$E_{R2}^{{-}}$": (round(12 / 7, 3), round(17 / 21 * 15 / 7, 3)),
        "$E_{V3}^{{-}}$": (9, 0),
        "$E_{V1}^{{+}}$": (0, round(0.5 / 2.45, 3)),
        "$E_{V2}^{{+}}$": (1.9, 1.41),
        "$T^{{-}}$": (5, round(52 / 27, 3)),
        "$T^{{+}}$": (5, round(65 / 54, 3)),
    }


def test_no_name_covers_anything_at_a_columns_width(panels):
    assert covering_names(panels.plot(size=COLUMN, dpi=150)[0].figure) == []


def test_the_check_sees_a_name_on_a_curve(panels):
    ax = panels[0].plot(size=COLUMN, dpi=150)
    ax.annotate("$X$", panels[0].cycles[0].path.x[9], ha="center", va="center")
    assert "$X$ on a curve of " in covering_names(ax.figure)


def test_panels_share_their_axes_and_one_legend(panels):
    first, second = panels.plot()
    assert [ax.get_title("left") for ax in (first, second)] == ["(a) ET = 5", "(b) ET = 1.8"]
    assert first.get_shared_x_axes().joined(first, second) and first.get_ylim() == second.get_ylim()
    assert len(first.figure.legends) == 1 and not first.get_legend() and not second.get_ylabel()


def test_parts_can_be_hidden(panels):
    whole = panels[0].plot(Figure().subplots())
    bare = panels[0].plot(Figure().subplots(), hide=["nullclines", "virtual", "trajectories"])
    gone = {"x′ = 0", "y′ = 0", "virtual equilibrium", "trajectory"}
    assert set(legend(whole)) - set(legend(bare)) == gone
    assert names(bare) == {text: xy for text, xy in names(whole).items() if "V" not in text}
    assert not panels[0].plot(Figure().subplots(), hide="names").texts


def test_the_command_writes_a_file_for_each_panel(command):
    starts = "--from x=8,y=1 --from x=1 --from y=3"
    status, found, _ = command(
        f"portrait holling-ipm --panels ET=20,6 {starts} --hide arrows --json"
    )
    assert status == 0 and [own["parameters"]["ET"] for own in found["panels"]] == [20, 6]
    assert sorted(os.listdir()) == ["portrait-a.h5", "portrait-b.h5", "portrait.png"]
    first, second = contfil.read("portrait-a.h5").trajectories
    assert second.x[0].tolist() == pytest.approx([1, 3])

    def untreated(t, state):
        x, y = state
        eaten = 3 * x * y / (1 + 2 * x / 3)
        return [3 * x * (1 - x / 9) - eaten, 5 / 6 * eaten - 2 * y]

    exact = solve_ivp(
        untreated, first.t[[0, -1]], [8, 1], "DOP853", first.t, rtol=1e-11, atol=1e-13
    )
    assert first.t[-1] > 3 and first.x == pytest.approx(exact.y.T, abs=1e-7)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--hide nullcline", "Did you mean 'nullclines'?"),
        ("--panels ET=1,2 --panels tau=1", "equally long"),
        ("--panels ET=1,2 --set ET=3", "no effect"),
        ("--panels et=1,2", "Did you mean 'ET'?"),
        ("--panels set=fig6,fig99", "fig99"),
        ("--from x=1", "lacks 'y'"),
        ("--zoom z=0:1", "no axis to zoom 'z'"),
    ],
)
def test_bad_input(command, options, message):
    status, _, err = command(f"portrait holling-ipm {options} --format none")
    assert status == 2 and message in err


def test_of_very_many_bifurcations_those_of_short_cycles_are_marked():
    diagram = contfil.read(Path(__file__).with_name("fixtures") / "diagram-1.h5")
    (point,) = diagram.bifurcations
    more = [
        replace(point, parameters={"ET": value}, period=point.period * 4)
        for value in np.linspace(8.45, 8.55, 30)
    ]
    ax = replace(diagram, bifurcations=(point, *more)).plot(Figure().subplots(), states=["x"])
    assert [text.get_text() for text in ax.texts if text.get_text()] == ["grazing  8.408"]
    assert "30 bifurcations of longer cycles" in ax.get_legend().get_title().get_text()
