"""The headline diagram does not depend on how the problem is posed."""

import numpy as np
import pytest
from disguises import BOUNDS, CASE, assert_reference_values, audit_disturbed, disguised
from small_models import loops, whole_portrait

import contfil


@pytest.mark.long
def test_the_nine_bifurcations():
    assert_reference_values(contfil.load(CASE))


@pytest.mark.long
def test_two_stable_cycles_coexist_in_the_narrow_window():
    model = contfil.load(CASE)
    both = [("+0", True), ("-0", True)]
    window = [
        portrait
        for portrait in contfil.diagram(model).portraits
        if 1.898998202 < portrait.model.parameters["ET"] < 1.899764298
    ]
    assert window
    assert all(loops(portrait) == both for portrait in window)
    assert loops(whole_portrait(model, ET=1.8994)) == both


@pytest.mark.long
@pytest.mark.parametrize(
    "span", [(0.1, 8.99), (1, 2), (1.8985, 1.9), (1.8992, 1.8996), (2, 8), (3, 4)], ids=str
)
def test_other_ranges(span):
    assert_reference_values(contfil.load(CASE), span)


@pytest.mark.long
@pytest.mark.parametrize("stretch", [(0, 3), (-1, 2)], ids=["upward", "about the centre"])
def test_bounds_three_times_as_wide(stretch):
    bounds = np.outer(BOUNDS[:, 1], stretch)
    model = contfil.load(CASE, bounds=dict(zip("xy", bounds, strict=True)))
    assert_reference_values(model, negative=stretch[0] < 0)


@pytest.mark.long
@pytest.mark.parametrize(
    "matrix",
    [((0, 1), (1, 0)), ((1e6, 0), (0, -1e-3)), ((1, 1), (1, -1)), ((2, 0.7), (-30, 50))],
    ids=["reordered", "rescaled", "turned", "mixed"],
)
def test_linear_changes_of_the_states(matrix):
    # The box round mixed states reaches beyond the quadrant.
    assert_reference_values(disguised(matrix), negative=bool(np.all(matrix)))


@pytest.mark.long
def test_reversed_condition():
    assert_reference_values(disguised(sign=-1))


@pytest.mark.long
@pytest.mark.parametrize("seed", range(3))
def test_disturbed_parameters_lose_no_attractor(seed):
    checked, faults = audit_disturbed(seed, samples=4)
    assert faults == []
    assert checked >= 4  # the oracle leaves slow approaches undecided


@pytest.mark.trial
@pytest.mark.parametrize("value", [7.227666782, 4.787108893, 1.899764298, 1.898998202, 1.036661004])
def test_a_deep_zoom_finds_its_one_bifurcation(value):
    diagram = contfil.diagram(contfil.load("holling-ipm"), {"ET": (value - 4e-6, value + 6e-6)})
    assert diagram.complete
    assert [b.parameters["ET"] for b in diagram.bifurcations] == [pytest.approx(value, abs=1e-8)]
