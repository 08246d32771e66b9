"""The first zero within a step, against the roots of its polynomial."""

import jax
import numpy as np
import pytest
from numpy.polynomial import polynomial

from contfil.flow.events import first_zero
from contfil.flow.process import double_precision

LANES, GUARDS = 200, 2


def guards_with(roots):
    """Positive at the start, with the powers first."""
    terms = np.apply_along_axis(lambda own: polynomial.polyfromroots(own).real, 0, roots)
    return terms / terms[0]


def found_in(terms, wanted):
    with double_precision():
        search = jax.jit(lambda t, w: first_zero(list(t), abs(t[0]), 1e-14, w, 1e-12))
        return jax.tree.map(np.asarray, search(terms, wanted))


@pytest.mark.parametrize("width", [0.1, 1e-3])
def test_a_brief_dip_is_found_in_each_lane(width):
    random = np.random.default_rng(0)
    first = random.uniform(0.05, 2, (GUARDS, LANES))
    far = random.uniform(3, 9, (3, GUARDS, LANES)) * random.choice([-1, 1], (3, GUARDS, LANES))
    wanted = random.random(LANES) < 0.8
    zero = found_in(guards_with(np.array([first, first + width, *far])), wanted)
    inside = wanted & (first.min(axis=0) < 1)
    assert 50 < inside.sum() < LANES - 50
    assert np.array_equal(zero.fraction < 1, inside)
    assert zero.fraction[inside] == pytest.approx(first.min(axis=0)[inside], abs=1e-9)
    assert np.array_equal(zero.guard[inside], first.argmin(axis=0)[inside])


def test_a_near_miss_and_a_flat_guard_are_no_events():
    misses = guards_with(np.array([0.4 + 1e-5j, 0.4 - 1e-5j, 5])[:, None])
    for terms in (misses, 0 * misses):
        assert found_in(terms, np.array(True)).fraction > 1
