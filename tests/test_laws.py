"""A finished diagram is damaged, and the check against the laws catches it."""

from dataclasses import replace

import numpy as np
import pytest

import contfil
from contfil.results.diagram import Doubt
from contfil.search.diagram.laws import LAWS
from contfil.search.diagram.search import DiagramSearch
from contfil.search.portrait.laws import breaches_in_plane


def broken_laws(diagram):
    return [breach for law in LAWS for breach in law(diagram) if not breach.waiver]


def narrow_gaps(diagram):
    return [breach for law in LAWS for breach in law(diagram) if breach.waiver]


@pytest.fixture(scope="module")
def diagram():
    return contfil.diagram(contfil.load("forest-pest-ratio"))


def with_branch(diagram, old, *new):
    others = [branch for branch in diagram.branches if branch is not old]
    return replace(diagram, branches=(*others, *new))


def crossing(diagram):
    """The branch of crossing cycles, which has two folds."""
    (branch,) = [branch for branch in diagram.branches if branch.word == "-+"]
    return branch


def assert_caught(damaged, words):
    assert any(words in doubt.text for doubt in broken_laws(damaged))


def test_a_whole_diagram_breaks_no_law(diagram):
    assert diagram.complete
    assert broken_laws(diagram) == []


def test_a_dropped_cycle_is_caught(diagram):
    assert_caught(with_branch(diagram, crossing(diagram)), "lies on no stable branch")


def test_an_interval_without_any_attractor_is_caught(diagram):
    unseen = replace(with_branch(diagram, crossing(diagram)), portraits=())
    assert_caught(unseen, "no attractor is listed")


def test_a_narrow_interval_without_any_attractor_is_a_doubt(diagram):
    assert narrow_gaps(diagram) == []
    low, high = diagram.range
    wider = replace(diagram, range=(low, high + (high - low) / 100), doubts=())
    assert broken_laws(wider) == []
    assert [gap.interval for gap in narrow_gaps(wider)] == [(high, wider.range[1])]


def test_a_breach_sends_the_search_back_there(monkeypatch):
    run, runs = DiagramSearch.run, []

    def forgetful(search):
        run(search)
        branches = search.branches
        if not runs:
            branches.followed = [each for each in branches.followed if each.problem.word != "-+"]
        runs.append(search)

    monkeypatch.setattr(DiagramSearch, "run", forgetful)
    again = contfil.diagram(contfil.load("forest-pest-ratio"))
    assert again.complete
    assert crossing(again).stable.any()


def test_a_dropped_fold_is_caught(diagram):
    branch = crossing(diagram)
    kinds = np.array([*(point.kind for point in diagram.bifurcations), ""])[branch.bifurcation]
    unmarked = replace(branch, bifurcation=np.where(kinds == "cycle-fold", -1, branch.bifurcation))
    assert_caught(with_branch(diagram, branch, unmarked), "turns with no bifurcation")


def test_a_flipped_stability_is_caught(diagram):
    branch = crossing(diagram)
    assert_caught(with_branch(diagram, branch, replace(branch, stable=~branch.stable)), "spectrum")
    once = branch.stable ^ (np.arange(len(branch.stable)) == 3)
    assert_caught(
        with_branch(diagram, branch, replace(branch, stable=once)), "changes its stability"
    )


def test_a_repeated_branch_or_bifurcation_is_caught(diagram):
    branch = crossing(diagram)
    assert_caught(with_branch(diagram, branch, branch, replace(branch)), "listed twice")
    repeated = (diagram.bifurcations[0], *diagram.bifurcations)
    assert_caught(replace(diagram, bifurcations=repeated), "listed twice")


def test_a_negative_planar_multiplier_is_caught(diagram):
    branch = crossing(diagram)
    mirrored = replace(branch, spectrum=-branch.spectrum)
    assert_caught(with_branch(diagram, branch, mirrored), "negative multiplier")


def test_a_loop_of_a_saddle_on_an_axis_is_caught(diagram):
    loop = replace(diagram.bifurcations[0], kind="homoclinic", state={"V": 100.0, "B": 0.0})
    damaged = replace(diagram, bifurcations=(replace(loop, details={"from": "saddle"}),))
    assert_caught(damaged, "invariant line")


def test_a_note_does_not_turn_a_law_off(diagram):
    noted = replace(diagram, doubts=(Doubt("outside", diagram.range, "An orbit leaves."),))
    assert_caught(with_branch(noted, crossing(diagram)), "lies on no stable branch")


def test_a_bifurcation_that_changes_nothing_is_caught(diagram):
    branch = crossing(diagram)
    place = next(k for k in range(2, 99) if np.all(branch.bifurcation[k - 2 : k + 3] < 0))
    fold = next(point for point in diagram.bifurcations if point.kind == "cycle-fold")
    false = replace(fold, parameters={diagram.parameter: branch.parameter[place]})
    marks = np.where(np.arange(len(branch.stable)) == place, len(diagram.bifurcations), -1)
    marked = replace(branch, bifurcation=np.maximum(branch.bifurcation, marks))
    damaged = replace(diagram, bifurcations=(*diagram.bifurcations, false))
    assert_caught(with_branch(damaged, branch, marked), "changes nothing")


def test_a_border_collision_without_its_pseudo_equilibrium_is_caught(diagram):
    others = tuple(branch for branch in diagram.branches if branch.kind != "pseudo-equilibrium")
    assert_caught(replace(diagram, branches=others), "count of indices")


def test_a_fold_with_one_arm_is_caught(diagram):
    branch = crossing(diagram)
    folds = [k for k, point in enumerate(diagram.bifurcations) if point.kind == "cycle-fold"]
    end = np.flatnonzero(np.isin(branch.bifurcation, folds))[0] + 1
    rows = {k: v[:end] for k, v in vars(branch).items() if isinstance(v, np.ndarray)}
    assert_caught(with_branch(diagram, branch, replace(branch, **rows)), "count of indices")


@pytest.fixture(scope="module")
def nested(diagram):
    """A portrait with a repelling cycle between two that attract."""
    portrait = max(diagram.portraits, key=lambda portrait: len(portrait.cycles))
    assert [cycle.stable for cycle in portrait.cycles] == [True, False, True]
    assert not list(breaches_in_plane(portrait))
    return portrait


def test_a_cycle_round_no_point_is_caught(nested):
    assert "sum to 0" in next(breaches_in_plane(replace(nested, equilibria=())))


@pytest.mark.parametrize(("kept", "words"), [((0, 2), "both attract"), ((1, 2), "both repel")])
def test_a_missing_nested_cycle_is_caught(nested, kept, words):
    damaged = replace(nested, cycles=tuple(nested.cycles[k] for k in kept))
    assert words in next(breaches_in_plane(damaged))
