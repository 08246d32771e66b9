from dataclasses import replace
from itertools import combinations
from xml.etree import ElementTree

import made_up
import matplotlib
import numpy as np
import pytest
from matplotlib import pyplot

from contfil import InputError
from contfil.plots import save_picture
from contfil.plots.flags import distinct_texts, spread
from contfil.plots.grids import interpolate
from contfil.plots.phase import THRESHOLD_LEVEL
from contfil.plots.planar import flow_arrows, nullclines
from contfil.plots.section import section_points

matplotlib.use("agg")
THREE = ("x", "y", "z")


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


def legend(ax):
    (box,) = ax.figure.legends or [ax.get_legend()]
    return [text.get_text() for text in box.get_texts()]


def labels(ax):
    return [text for text in ax.texts if text.get_text()]


@pytest.mark.parametrize(
    ("result", "options", "expected"),
    [
        (made_up.diagram(), {}, "aperiodic attractor"),
        (made_up.diagram(), {"view": "sliding"}, "sliding part"),
        (made_up.diagram(), {"view": "period"}, "largest |multiplier|"),
        (made_up.diagram(), {"view": "portraits"}, "2.001 < p < 2.01"),
        (made_up.portrait(), {}, "β′ = 0"),
        (made_up.portrait(), {"states": ["β", "x"]}, "pseudo-saddle"),
        (made_up.portrait(("x",)), {}, "unstable equilibrium"),
        (made_up.portrait(THREE), {}, "z"),
        (made_up.portrait(THREE), {"view": "section"}, "at the peaks of x"),
        (made_up.orbit(("$x$", "_y")), {}, "$x$"),
        (made_up.orbit(("x",)), {"view": "phase"}, "switch on"),
        (made_up.orbit(THREE), {"view": "phase"}, "switch off"),
        (made_up.orbit(), {"section": {"x": 0.5}}, "next β"),
        (made_up.curves(), {}, "BT"),
    ],
)
def test_each_view_keeps_its_words_as_text(result, options, expected, tmp_path):
    save_picture(result, tmp_path / "a.svg", **options)
    words = [node.text for node in ElementTree.parse(tmp_path / "a.svg").iterfind(".//{*}text")]
    assert expected in words
    assert made_up.TITLE in " ".join(words)


def test_a_branch_is_solid_then_dashed_then_faint_and_changes_at_its_bifurcation():
    ax, *_ = made_up.diagram().plot()
    pieces = [
        (*line.get_xdata()[[0, -1]], line.get_linestyle(), line.get_alpha() < 1)
        for line in ax.lines[:3]
    ]
    assert pieces == [(0, 1, "-", False), (1, 3.5, "--", False), (3.5, 4, "--", True)]


def test_crowded_bifurcations_get_a_detail_and_virtual_ones_no_label():
    main, detail = made_up.diagram().plot(states=["x"])
    assert [text.get_text() for text in labels(main)] == ["hopf  1", "3 in detail A"]
    assert [text.get_text().split() for text in labels(detail)] == [
        ["grazing", "2"],
        ["buckling", "2.001"],
        ["homoclinic", "2.01"],
    ]
    assert 1.99 < detail.get_xlim()[0] < 2 and 2.01 < detail.get_xlim()[1] < 2.02


@pytest.mark.parametrize("count", [9, 200])
def test_labels_stay_apart_on_the_callers_axes(count):
    points = tuple(made_up.bifurcation("grazing", p=2 + i / 1e4) for i in range(count))
    figure, ax = pyplot.subplots()
    assert replace(made_up.diagram(), bifurcations=points).plot(ax) is ax
    figure.canvas.draw()
    feet = [ax.transAxes.transform(text.xy)[0] for text in labels(ax)]
    across = np.diff(feet) * np.sin(np.radians(labels(ax)[0].get_rotation()))
    assert across.min() > labels(ax)[0].get_fontsize() * figure.dpi / 72
    merged = [int(t.get_text().split()[-2]) for t in labels(ax) if t.get_text().endswith("more")]
    assert len(feet) + sum(merged) == count


def test_spread_moves_only_what_crowds():
    assert spread(np.array([0, 0.01, 0.5, 0.8, 0.8]), 0.1) == pytest.approx(
        [0, 0.1, 0.5, 0.75, 0.85]
    )


def test_labels_have_the_digits_that_tell_them_apart():
    values = [-1e-14, 1.898998202, 1.899764298, 8.408447629]
    assert distinct_texts(values) == ["0", "1.8990", "1.8998", "8.408"]


def test_flow_arrows_follow_the_field_of_their_side():
    grid = replace(made_up.portrait().grid, switch=np.tile(np.linspace(-3, 3, 25), (25, 1)))
    shafts = flow_arrows(grid, [(-2, 2), (-2, 2)], 4).points[: 16 * 6].reshape(16, 6, 2)
    start, step = shafts[:, 0], shafts[:, 1] - shafts[:, 0]
    radius = start - (start[:, :1] > 0)
    turn = (step @ [1, 1j]) / (radius @ [1, 1j])
    assert np.angle(turn) == pytest.approx(np.pi / 2)


def test_a_nullcline_is_bold_up_to_the_threshold():
    portrait = made_up.portrait()
    own, other, *_ = nullclines(portrait.grid, portrait.model, [(-3, 3), (-3, 3)])
    assert np.nanmax(own.points[:, 0]) == pytest.approx(2.5) == np.nanmin(other.points[:, 0])
    assert other.style.opacity < own.style.opacity


@pytest.mark.parametrize(
    ("section", "angle", "count"),
    [({}, 0, 2), ({"x": 0.5}, -np.pi / 3, 3), ({"t": 2 * np.pi}, 0, 4)],
)
def test_a_section_lies_where_it_should(section, angle, count):
    points = section_points(made_up.circle(turns=3, samples=201), made_up.model(), section)
    assert points == pytest.approx(np.tile([np.cos(angle), np.sin(angle)], (count, 1)), abs=1e-3)


def test_a_forced_cycle_has_one_point_of_its_section_for_each_forcing_period():
    portrait = made_up.portrait()
    model = replace(portrait.model, forced=True, forcing_period=np.pi)
    ax = replace(portrait, model=model, aperiodic=()).plot(view="section")
    assert ax.lines[0].get_xydata() == pytest.approx(np.array([[1.5, 0], [-1.5, 0]]))
    with pytest.raises(InputError, match="t=PERIOD"):
        replace(portrait, model=replace(model, forcing_period=np.nan)).plot(view="section")


@pytest.mark.parametrize(("states", "axis"), [(["y"], 1), (["y", "z"], 0), (THREE, 1)])
def test_a_flat_threshold_is_drawn_beyond_the_plane(states, axis):
    ax = replace(made_up.portrait(THREE), levels={"y": 0.5}).plot(states=states)
    (line,) = [line for line in ax.lines if line.get_color() == THRESHOLD_LEVEL.colour]
    values = line.get_data_3d() if len(states) == 3 else line.get_data()
    assert set(values[axis]) == {0.5}
    assert np.ptp(values[axis - 1]) > 1


def test_cells_on_a_curve_take_the_colour_of_the_nearest_region():
    ax = replace(made_up.curves(), region_map=np.array([[0, -1, -1, 1]])).plot()
    first, second, third, fourth = map(tuple, ax.images[0].get_array()[0])
    assert first == second != third == fourth


def test_a_one_state_portrait_ends_when_its_orbits_have_settled():
    t = np.append(np.linspace(0, 20, 201), 1e50)
    decay = replace(made_up.circle(), t=t, x=np.exp(-t)[:, None])
    ax = replace(made_up.portrait(("x",)), cycles=(), aperiodic=(), orbits=(decay,)).plot()
    assert 5 < ax.get_xlim()[1] < 6


def test_interpolation_is_exact_for_cubics_and_undefined_outside():
    rows, columns = np.linspace(0, 1, 6), np.linspace(-2, 2, 9)
    y, x = np.array([0.03, 0.5, 1, 1.1]), np.array([-2, 0.3, 1.9, 0])
    found = interpolate(rows, columns, np.outer(rows**3, columns**2), y, x)
    assert found == pytest.approx([*(y**3 * x**2)[:3], np.nan], nan_ok=True)


def test_shading_covers_the_times_of_control():
    orbit = made_up.orbit()
    shades = orbit.plot()[0].collections[0].get_paths()
    on = [(part.start, part.end) for part in orbit.segments if part.mode == "+"]
    assert [tuple(path.vertices[:2, 0]) for path in shades] == on


def test_compared_runs_are_named_by_what_differs():
    ax, _ = made_up.orbit().plot(compare=[made_up.orbit(p=9)], levels=[("x", 7, "injury")])
    assert {"p = 1.5", "p = 9", "injury", "threshold"} <= set(legend(ax))
    assert ax.get_ylim()[1] > 7


def test_labels_of_curves_points_and_regions_do_not_overlap():
    ax = made_up.curves().plot()
    ax.figure.canvas.draw()
    assert {text.get_text() for text in labels(ax)} == {"1", "2", "BT", "SN", "H"}
    boxes = [text.get_window_extent() for text in labels(ax)]
    assert not any(a.overlaps(b) for a, b in combinations(boxes, 2))


@pytest.mark.parametrize("order", [("p", "q"), ("q", "p")])
def test_curves_lie_over_a_sweep_whatever_the_order_of_its_axes(order):
    ax = made_up.curves().plot(over=made_up.sweep(order))
    ax.figure.canvas.draw()
    image = np.asarray(ax.figure.canvas.buffer_rgba())[::-1]

    def colour(p, q):
        across, up = ax.transData.transform((p, q)).astype(int)
        return tuple(image[up, across])

    assert colour(1, 0.1) == colour(3.5, 0.3) != colour(2, 0.9)
    assert "pseudo-equilibrium" in legend(ax)


def test_a_region_keeps_its_number_in_a_zoom_that_leaves_out_its_point():
    ax = made_up.curves().plot(zoom={"p": (2.2, 4)})
    assert {"1", "2"} <= {text.get_text() for text in labels(ax)}


def test_an_empty_unfinished_diagram_says_so():
    diagram = replace(made_up.diagram(), branches=(), bifurcations=(), problems=("interrupted",))
    assert diagram.plot(title="Mine")[0].figure.get_suptitle() == "Mine (unfinished)"


@pytest.mark.parametrize(
    ("kind", "options", "message"),
    [
        ("diagram", {"view": "slidng"}, "Did you mean 'sliding'"),
        ("diagram", {"states": ["X"]}, "Did you mean 'x'"),
        ("diagram", {"zoom": {"p": (2, 1)}}, "empty"),
        ("diagram", {"compare": []}, "no option 'compare'"),
        ("curves", {"over": made_up.orbit()}, "sweep in p and q"),
        ("curves", {"over": replace(made_up.sweep(), model=made_up.model(r=2.0))}, "r = 2"),
        ("orbit", {"compare": [made_up.portrait()]}, "same states"),
        ("orbit", {"names": ["a", "b"]}, "2 names"),
        ("orbit", {"section": {"t": 0}}, "too short"),
    ],
)
def test_a_bad_option_is_named(kind, options, message):
    with pytest.raises(InputError, match=message):
        made_up.KINDS[kind]().plot(**options)
