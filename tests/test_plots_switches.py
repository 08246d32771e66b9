"""What the pictures, the report and the export show of several switches and of hysteresis."""

import csv
from dataclasses import replace
from itertools import product

import made_up
import numpy as np
import pytest
from matplotlib import pyplot
from test_plots import close_figures, labels, legend  # noqa: F401
from test_report import browser, drawn, open_report  # noqa: F401

import contfil
from contfil import InputError
from contfil.plots.modes import word_text
from contfil.results.base import Level, Path
from contfil.results.modes import spell_samples
from contfil.results.orbit import Segment
from contfil.results.portrait import ModeField, ThresholdPart
from contfil.storage.csv import export

pytestmark = pytest.mark.long

TWO = replace(made_up.model(), switches=("u", "v"))


@pytest.fixture(scope="module")
def genes():
    """The thresholds x = 1 and y = 1. The first slides where c < -0.9 and y < 1."""
    return contfil.diagram(contfil.load("gene-network"))


@pytest.fixture(scope="module")
def thermostat():
    return contfil.load("thermostat")


def lines(ax, label):
    """The points of the lines that look like an entry of the legend."""

    def look(line):
        return line.get_color(), line.get_linestyle(), line.get_linewidth(), line.get_marker()

    sample = ax.figure.legends[0].legend_handles[legend(ax).index(label)]
    points = np.concatenate([line.get_xydata() for line in ax.lines if look(line) == look(sample)])
    return points[np.isfinite(points).all(axis=1)]


def texts(ax):
    return [text.get_text() for text in labels(ax)]


def shaded(ax):
    """The corners of each filled contour's box."""
    outlines = [shape.get_paths()[0] for shape in ax.collections if hasattr(shape, "levels")]
    return np.array([outline.get_extents().extents for outline in outlines])


def orbit_through(modes, switches=TWO.switches, levels=()):
    """One unit of time in each mode."""
    t = np.arange(len(modes) + 1.0)
    path = Path(t, np.column_stack([t, -t]) / 10, np.array([*modes, modes[-1]], np.int8))
    segments = [Segment(str(m), i, i + 1) for i, m in enumerate(spell_samples(path.mode[:-1]))]
    return replace(
        made_up.orbit(),
        model=replace(TWO, switches=switches),
        path=path,
        segments=tuple(segments),
        levels={},
        fixed_levels=levels,
    )


def test_a_diagram_names_each_threshold_and_marks_corners(genes):
    x, y = genes.plot()
    assert lines(x, "threshold of u")[:, 1] == pytest.approx(1) and "u" in texts(x)
    assert lines(y, "threshold of v")[:, 1] == pytest.approx(1) and texts(y) == ["v"]
    assert "boundary-node (u)  0.8" in texts(x)
    assert lines(x, "bifurcation at a corner")[:, 0] == pytest.approx([-2.25, 0.318584])


def test_sliding_is_shaded_up_to_the_other_threshold_and_not_across_it(genes):
    u, v = genes.plot(view="sliding", zoom={"y": (0.5, 1.5)})
    assert (u.get_ylabel(), v.get_ylabel()) == (
        "y on the threshold of u",
        "x on the threshold of v",
    )
    assert shaded(u) == pytest.approx(np.array([[-3, 0.5, -0.9, 1], [0.8, 1, 1.2, 1.5]]), abs=0.02)
    assert not len(shaded(v))
    assert lines(v, "stable pseudo-equilibrium")[:, 0].min() == pytest.approx(-2.25)


def test_a_tangent_point_is_drawn_on_its_own_threshold():
    diagram = made_up.diagram()
    first = replace(diagram.threshold, switch="u", level=diagram.threshold.level - 1)
    diagram = replace(
        diagram,
        model=TWO,
        branches=(replace(diagram.branches[2], word="+-", switch="v"),),
        threshold=first,
        further_thresholds=(replace(diagram.threshold, switch="v"),),
    )
    u, v = diagram.plot(view="sliding")
    assert not u.lines and len(lines(v, "visible tangent point, switch off"))


def test_a_portrait_has_each_nullcline_only_where_its_mode_holds(genes):
    ax = genes.portraits[0].plot(zoom={"x": (0, 3), "y": (0, 2.5)})
    x, y = lines(ax, "y′ = 0").T
    assert y[x < 0.99] == pytest.approx(0.4) and y[x > 1.01] == pytest.approx(1.6)
    x, y = lines(ax, "sliding part").T
    assert x == pytest.approx(1) and (y.min(), y.max()) == pytest.approx((0, 1))
    assert sorted(text for text in texts(ax) if text[0] != "$") == ["u", "v"]
    assert "stable pseudo-equilibrium" in legend(ax)


def test_with_hysteresis_both_flows_show_between_the_thresholds():
    portrait = made_up.portrait()
    grid = portrait.grid
    x = np.tile(grid.x, (len(grid.y), 1))
    fields = (ModeField("+", grid.above, x + 1), ModeField("-", grid.below, 1 - x))
    parts = [
        ThresholdPart(kind, np.array([[level, -3], [level, 3]]), "u")
        for kind, level in (("on", 1), ("off", -1))
    ]
    model = replace(TWO, switches=("u",))
    ax = replace(portrait, model=model, threshold=parts, grid=replace(grid, fields=fields)).plot()
    assert lines(ax, "flow, switch off")[:, 0].max() == pytest.approx(1, abs=0.1)
    assert lines(ax, "flow, switch on")[:, 0].min() == pytest.approx(-1, abs=0.1)
    assert set(lines(ax, "on threshold")[:, 0]) == {1}
    assert set(lines(ax, "off threshold")[:, 0]) == {-1}
    assert lines(ax, "x′ = 0, switch on")[:, 1] == pytest.approx(1)


def test_a_thermostat_has_an_on_and_an_off_threshold_in_each_picture(thermostat):
    orbit, diagram = contfil.simulate(thermostat, [12], 8), contfil.diagram(thermostat)
    for result in (orbit, diagram, diagram.portraits[len(diagram.portraits) // 2]):
        ax = result.plot()
        assert lines(ax, "on threshold")[:, 1] == pytest.approx(19)
        assert lines(ax, "off threshold")[:, 1] == pytest.approx(21)
        assert texts(ax)[-2:] == ["on", "off"]
    assert orbit.plot(view="section").lines[0].get_xydata() == pytest.approx(21)
    assert diagram.plot(view="period").get_ylabel() == "period"  # and no panel of multipliers
    with pytest.raises(InputError, match="hysteresis"):
        diagram.plot(view="sliding")


def test_an_orbit_has_a_colour_for_each_mode_and_a_bar_for_each_switch():
    orbit = orbit_through([(-1, -1), (1, -1), (1, 0), (-1, 1)])
    ax, _ = orbit.plot()
    assert lines(ax, "u on, v sliding")[:, 0].tolist() == [2, 3]
    (strip,) = ax.child_axes
    assert [label.get_text() for label in strip.get_yticklabels()] == ["u", "v"]
    spans = [[tuple(p.get_extents().intervalx) for p in c.get_paths()] for c in strip.collections]
    assert spans == [[(1, 3)], [], [(3, 4)], [(2, 3)]]  # u on, u sliding, v on, v sliding
    assert legend(orbit.plot(view="phase"))[:4] == legend(ax)[:4]


def test_many_modes_and_near_thresholds_stay_legible():
    levels = tuple(Level(name, "x", 1 + i / 1000) for i, name in enumerate("abcd"))
    modes = list(product((-1, 1), repeat=4))
    orbit = orbit_through([*modes, *modes[:2]], tuple("abcd"), levels)
    for ax in (orbit.plot()[0], orbit.plot(view="phase")):
        assert legend(ax)[:2] == ["all off", "d on"] and legend(ax)[6] == "other modes"
        ax.figure.canvas.draw()
        boxes = [text.get_window_extent() for text in labels(ax)]
        assert [box.count_overlaps(boxes) for box in boxes] == [1] * 4


def test_an_orbit_of_one_sample_draws():
    orbit = orbit_through([(1, 0)])
    path = Path(orbit.path.t[:1], orbit.path.x[:1], orbit.path.mode[:1])
    assert "start" in legend(replace(orbit, path=path, segments=()).plot(view="phase"))


@pytest.mark.parametrize(
    ("word", "text"),
    [
        ("0-", "u sliding, v off"),
        ("-- +- 0-", "−− +− 0−"),
        (" ".join(["-- +-"] * 15), "−− +− −− +− …, 30 segments"),
        ("long", "long"),
    ],
)
def test_words_fit_a_legend(word, text):
    assert word_text(word, TWO.switches) == text


def test_curves_of_one_kind_are_told_apart_by_their_switch():
    curves = made_up.curves()
    each = [replace(c, kind="grazing", switch=s) for c, s in zip(curves.curves, "uv", strict=True)]
    regions = [replace(r, attractors=("pseudo-equilibrium 0+",)) for r in curves.regions]
    points = (made_up.bifurcation("corner-grazing", p=2.0, q=0.5),)
    ax = replace(curves, model=TWO, curves=each, regions=regions, points=points).plot()
    assert legend(ax) == [
        "GR1  grazing (u)",
        "GR2  grazing (v)",
        "CoG  corner-grazing",
        "1  pseudo-equilibrium (u sliding, v on)",
    ]
    assert "u, v" in ax.figure.legends[0].get_title().get_text()


def test_a_sweep_maps_the_share_of_each_switch():
    sweep = made_up.sweep()
    shares = np.broadcast_to([0.25, 0.5, 0.75], (*sweep.shape, 3))
    model = replace(TWO, switches=("u", "v", "w"))
    axes = replace(sweep, model=model, columns=sweep.columns | {"above": shares}).plot(view="above")
    meshes = [ax.collections[0] for ax in axes]
    assert [mesh.get_array().mean() for mesh in meshes] == [0.25, 0.5, 0.75]
    assert meshes[1].colorbar.ax.get_ylabel() == "share of time with v on"
    assert len(pyplot.gcf().axes) == 6


def test_no_exported_mode_reads_as_a_number_or_a_formula(tmp_path):
    export(orbit_through([(0, 0), (0, -1), (1, 0)]), tmp_path, "a")
    with (tmp_path / "a-segments.csv").open(newline="") as file:
        assert [row["mode"] for row in csv.DictReader(file)] == ["'00", "'0-", "'+0"]


def test_the_report_shows_each_threshold_and_shades_by_mode(genes, open_report):  # noqa: F811
    page = open_report(genes)
    assert "u, v" in page.inner_text("#key")
    assert drawn(page, "threshold of u")[0][0] == pytest.approx(1)
    assert drawn(page, "threshold of v")[0][1] == pytest.approx(1)
    assert not drawn(page, "sliding part") and not drawn(page, "escaping part")
    ((t, x), _) = drawn(page, "stable crossing cycle", "series")
    start, end = drawn(page, "u on, v off", "series")[0][0][:2]
    assert x[(t >= start) & (t <= end)][[0, -1]] == pytest.approx([1, x.max()], abs=1e-5)

    page.fill("#value", "-1.5")
    page.press("#value", "Enter")
    ((_, y),) = drawn(page, "sliding part")
    assert (np.nanmin(y), np.nanmax(y)) == pytest.approx((0, 1))
