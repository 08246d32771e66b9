import json
import sys
from dataclasses import replace

import made_up
import pytest

from contfil.results.orbit import Segment
from contfil.results.table import MOST_ROWS, number_text

# The keys that the manual promises, for the result and for the items of its lists.
KEYS = {
    "diagram": {
        "complete": None,
        "bifurcations": {"kind", "parameters", "state", "period", "admissible"},
        "branches": {"kind", "ends"},
    },
    "orbit": {"time": None, "state": None, "segments": {"mode", "start", "end"}},
    "portrait": {
        "equilibria": {"state", "mode", "type", "stable", "admissible"},
        "cycles": {"word", "period", "multipliers", "stable"},
    },
    "curves": {
        "complete": None,
        "curves": {"kind", "parameters"},
        "points": {"kind", "parameters"},
    },
}


@pytest.mark.parametrize("kind", made_up.KINDS)
def test_the_summary_is_strict_json_with_the_promised_keys(kind):
    summary = made_up.KINDS[kind]().summary()
    assert json.loads(json.dumps(summary, allow_nan=False)) == summary
    for key, item_keys in KEYS[kind].items():
        assert key in summary
        assert item_keys is None or item_keys <= set(summary[key][0])


def test_multipliers_are_pairs_and_an_infinite_one_is_the_largest_float():
    cycles = made_up.portrait().summary()["cycles"]
    assert [cycle["multipliers"] for cycle in cycles] == [[[0.25, 0]], [[sys.float_info.max, 0]]]


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (8.4084476291, "8.408447629"),
        (107.802974903, "107.802974903"),
        (-0.00123456789, "-0.00123456789"),
        (1.234567891e-7, "1.234567891e-07"),
        (float("inf"), "inf"),
        (float("nan"), ""),
    ],
)
def test_a_number_keeps_nine_decimals_and_nine_digits(value, text):
    assert number_text(value) == text


def test_repr_keeps_virtual_bifurcations_apart_and_states_problems():
    text = repr(replace(made_up.diagram(), problems=("a branch stalled",)))
    real, virtual = text.split("virtual equilibria")
    assert "4 bifurcations" in real and "2.001000000  buckling" in real
    assert "saddle-node" in virtual and "saddle-node" not in real
    assert text.endswith("Unfinished: a branch stalled")


def test_regions_with_the_same_attractors_share_the_number_that_the_picture_shows():
    curves = made_up.curves()
    curves = replace(curves, regions=(curves.regions[0], *curves.regions))
    assert [line[0] for line in repr(curves).splitlines()[-3:]] == ["1", "1", "2"]


def test_a_long_table_is_shown_by_its_ends():
    segments = tuple(Segment("-", float(i), i + 1.0) for i in range(5000))
    text = repr(replace(made_up.orbit(), segments=segments))
    assert "4999.000000000" in text and "..." in text
    assert len(text.splitlines()) < MOST_ROWS + 20


@pytest.mark.parametrize("kind", made_up.KINDS)
def test_a_notebook_shows_markup_as_text(kind):
    html = made_up.KINDS[kind]()._repr_html_()
    assert "<table" in html and "&lt;img" in html
    assert "<img" not in html and "<i>" not in html


def test_tables_are_data_frames():
    pytest.importorskip("pandas")
    tables = made_up.diagram().tables()
    assert tables["bifurcations"]["p"].tolist() == [value for _, value in made_up.FLAGS]
    assert tables["branches"].groupby("kind")["x_max"].max()["crossing-cycle"] == pytest.approx(
        1.01
    )
    assert made_up.curves().tables()["curve-points"].shape == (42, 7)
