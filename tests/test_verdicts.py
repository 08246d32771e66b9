"""The verdict on one orbit, in a search and in a sweep, and each rule that rewrites a word."""

import numpy as np
import pytest
from small_models import Planar, near

import contfil
from contfil.flow.process import double_precision
from contfil.flow.system import System
from contfil.flow.trajectory import Span
from contfil.flow.verdict import Verdict
from contfil.search.diagram.partition import Cell, far_apart, unaudited
from contfil.search.orbits.known import KnownSets
from contfil.search.orbits.limit_sets import limit_set
from contfil.search.orbits.starts import launch_from
from contfil.sets.base import solution_at
from contfil.sets.cycles.insertion import Insertion, _insert


def far(x, y, p):
    """A threshold that no orbit meets. With it, these systems are one model with the others."""
    return y - 1e4


def smooth(field):
    return Planar(field, field, far)


def ring(x, y, p):
    return x * (1 - x * x - y * y) - y, y * (1 - x * x - y * y) + x


ORBITS = {
    "a node": (smooth(lambda x, y, p: (1 - x, -2 * y)), Verdict.REST, "equilibrium"),
    "a slide to rest": (
        Planar(lambda x, y, p: (-x, 1), lambda x, y, p: (-x, -1)),
        Verdict.REST,
        "pseudo-equilibrium",
    ),
    "a cycle": (smooth(ring), Verdict.CYCLE, "standard-cycle"),
    "a source": (smooth(lambda x, y, p: (x, -y)), Verdict.OUTSIDE, "unbounded"),
    "a line of rest": (smooth(lambda x, y, p: (0, 1 - y)), Verdict.CONTINUUM, "equilibrium"),
    "a centre": (smooth(lambda x, y, p: (-y, x)), Verdict.NEUTRAL, "standard-cycle"),
}


def verdict_on(system):
    with double_precision():
        scaled, q = System(system.model()), np.zeros(0)
        orbit = launch_from(scaled, scaled.scaled({"x": 0.3, "y": 0.4}), q)
        limit = limit_set(KnownSets(scaled, q, []), orbit)
        return limit.verdict, limit.point and solution_at(limit.point)


@pytest.mark.parametrize("name", ORBITS)
def test_a_search_gives_each_verdict(name):
    system, verdict, _ = ORBITS[name]
    assert verdict_on(system)[0] == verdict


@pytest.mark.trial
@pytest.mark.parametrize("name", ORBITS)
def test_a_sweep_says_the_same(name):
    system, _, kind = ORBITS[name]
    sweep = contfil.sweep(system.model(), {"x": np.array([0.3]), "y": np.array([0.4])})
    assert [name for name, count in sweep.summary()["counts"].items() if count] == [kind]


def test_a_verdict_comes_with_its_set():
    _, cycle = verdict_on(smooth(ring))
    assert (cycle.period, cycle.stable) == (near(2 * np.pi), True)


def test_each_cell_gets_an_audit_and_no_gap_stays_wide():
    cuts, audited = [0.0, 0.3, 0.3001, 1.0], set()
    while cells := list(unaudited(cuts, audited, 0.1, planned=[0.999])):
        assert all(low < at < high for low, high, at in cells)
        audited.add(cells[0].at)
    assert 0.999 in audited
    assert any(0.3 < q < 0.3001 for q in audited)
    assert np.diff(sorted({*cuts, *audited})).max() <= 0.1
    assert list(unaudited([0.0, 1.0], {0.5}, 1.0)) == list[Cell]()
    while cells := list(far_apart(cuts, audited, 0.1)):
        audited.add(cells[0].at)
    assert np.diff(sorted(audited)).max() < 0.102


@pytest.mark.parametrize(
    ("kind", "letters", "time", "letter", "lead", "expected"),
    [
        ("grazing", (-1,), 0.5, 0, 1.0, [(-1, 0.4), (0, 0.5), (-1, 1)]),
        ("grazing", (-1,), 0.5, 1, 0.5, [(-1, 0.45), (1, 0.55), (-1, 1)]),
        ("crossing", (-1, 1), 1.0, 0, 1.0, [(-1, 0.9), (0, 1), (1, 2)]),
        ("buckling", (-1, 0), 1.0, 1, 0.0, [(-1, 1), (1, 1.1), (0, 2)]),
        ("adding-sliding", (0,), 0.5, -1, 0.3, [(0, 0.47), (-1, 0.57), (0, 1)]),
    ],
)
def test_a_new_segment_takes_its_time_from_its_neighbours(
    kind, letters, time, letter, lead, expected
):
    spans = [Span((each,), k, k + 1) for k, each in enumerate(letters)]
    longer = _insert(spans, [Insertion(kind, 0, time, (letter,), lead)], 0.1)
    assert [(span.mode[0], span.end) for span in longer] == [(m, near(t)) for m, t in expected]
