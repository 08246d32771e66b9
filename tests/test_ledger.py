"""The queue of tasks, and faults that are put into the search on purpose."""

from dataclasses import replace

import jax.numpy as jnp
import numpy as np
import pytest
from small_models import listed, near

import contfil
from contfil.continuation.march import RANGE
from contfil.errors import InputError
from contfil.flow.kernels.records import Status
from contfil.flow.process import double_precision
from contfil.flow.system import System
from contfil.results.checks import Check
from contfil.search.diagram import follow, following, separatrices
from contfil.search.diagram.audits import Audit
from contfil.search.diagram.branches import Branches
from contfil.search.diagram.partition import Cell
from contfil.search.diagram.search import DiagramSearch
from contfil.search.ledger import Ledger, Step, count
from contfil.search.options import Options
from contfil.search.orbits import limit_sets
from contfil.search.portrait import search
from contfil.search.reasons import Gap, Open, Waiver
from contfil.sets.cycles import replay
from contfil.sets.cycles.cycle import FOLD, SINGULAR, Cycle


def step(*gaps, order=(), kind="audit"):
    return Step(kind, "a step", lambda: gaps, order, (0.2, 0.3))


def test_the_least_rank_runs_first_and_of_equals_the_newest():
    ledger, tasks = Ledger(), [step(order=(rank,)) for rank in (1, 0, 1, 2)]
    for task in tasks:
        ledger.queue(task)
    done = []
    while task := ledger.next():
        ledger.run(task)
        done.append(tasks.index(task))
    assert done == [1, 2, 0, 3]


def test_a_waiver_covers_its_own_task_and_no_open_gap():
    ledger, waived, undecided = Ledger(), Gap(Waiver.WINDOW), Gap(Open.UNDECIDED)
    for task in (step(), step(waived), step(waived, undecided), step(kind="law")):
        ledger.do(task)
    assert count(ledger.outcomes()) == (Check("audit", 1, 1, 1, "window"), Check("law", 1, 0, 0))


def test_a_task_that_has_not_run_is_open_at_its_place():
    ledger = Ledger()
    ledger.queue(task := step())
    assert list(ledger.gaps()) == [Gap(Open.UNSEARCHED, "", (0.2, 0.3))]
    ledger.withdraw([task])
    assert (ledger.next(), list(ledger.gaps())) == (None, [])


def test_a_numerical_failure_leaves_its_task_open():
    ledger = Ledger()
    ledger.do(Step("audit", "the audit", lambda: np.linalg.inv(np.zeros((2, 2))), where=(0, 1)))
    ((reason, text, place),) = ledger.gaps()
    assert (reason, place, ledger.next()) == (Open.FAILURE, (0, 1), None)
    assert "the audit failed (LinAlgError" in text


@pytest.mark.parametrize("error", [KeyboardInterrupt, InputError])
def test_an_interruption_or_bad_input_is_passed_on(error):
    def work():
        raise error

    ledger = Ledger()
    with pytest.raises(error):
        ledger.do(Step("audit", "the audit", work))
    assert [gap.reason for gap in ledger.gaps()] == [Open.UNSEARCHED]


# Faults on purpose. This diagram's crossing cycles have two folds, and are unstable between them.


@pytest.fixture(scope="module")
def model():
    return contfil.load("forest-pest-ratio")


@pytest.fixture(scope="module")
def right(model):
    return contfil.diagram(model)


def crossing(diagram):
    (branch,) = [branch for branch in diagram.branches if branch.word == "-+"]
    return branch


def assert_right(diagram, right):
    assert diagram.complete, diagram.problems
    assert listed(diagram) == [(kind, near(value)) for kind, value in listed(right)]
    assert sorted(b.word for b in diagram.branches) == sorted(b.word for b in right.branches)


def assert_open_at(diagram, value, kind="inconsistent"):
    slack = 1e-3 * np.ptp(diagram.range)
    places = [doubt.interval for doubt in diagram.doubts if doubt.kind == kind]
    assert not diagram.complete
    assert any(check.open for check in diagram.checks)
    assert any(low - slack <= value <= high + slack for low, high in places), diagram.doubts


def test_a_whole_diagram_says_what_it_rests_on(right):
    checks = {check["kind"]: check for check in right.summary()["checks"]}
    assert right.complete
    assert all(set(check) == {"kind", "done", "open", "waived"} for check in checks.values())
    assert not any(check["open"] for check in checks.values())
    assert checks["replay"]["done"] == sum("cycle" in branch.kind for branch in right.branches)
    assert checks["audit"]["done"] + checks["audit"]["waived"] == len(right.portraits)
    assert f"{checks['replay']['done']} replays" in repr(right)


def test_a_portrait_says_what_it_rests_on(model, tmp_path):
    portrait = contfil.portrait(model)
    assert {"points", "orbit", "law"} <= {check.kind for check in portrait.checks}
    portrait.save(tmp_path / "portrait.h5")
    assert contfil.read(tmp_path / "portrait.h5").checks == portrait.checks


def test_a_stopped_search_has_open_tasks(model):
    for analysis in (contfil.diagram, contfil.portrait):
        assert any(check.open for check in analysis(model, time_limit=1e-6).checks)


def test_dropped_seeds_of_bifurcations_are_made_good_by_the_audits(model, right, monkeypatch):
    is_followed = following.is_followed
    monkeypatch.setattr(
        following,
        "is_followed",
        lambda branches, seed: (
            (seed.origin is not None and seed.point.problem.word == "-+")
            or is_followed(branches, seed)
        ),
    )
    assert_right(contfil.diagram(model), right)


def test_a_seed_that_is_always_dropped_is_missed_where_it_attracts(model, right, monkeypatch):
    is_followed = following.is_followed
    monkeypatch.setattr(
        following,
        "is_followed",
        lambda branches, seed: seed.point.problem.word == "-+" or is_followed(branches, seed),
    )
    diagram, (low, high) = contfil.diagram(model), np.sort(crossing(right).parameter)[[0, -1]]
    places = [doubt.interval[0] for doubt in diagram.doubts if "no stable branch" in doubt.text]
    assert not diagram.complete
    assert places
    assert all(low <= value <= high for value in places)


def test_a_branch_that_is_cut_short_is_named(model, monkeypatch):
    visit, cuts = follow.Follower._visit, []

    def cut_short(follower, stop):
        if follower.branch.problem.word == "-+" and len(follower.branch.entries) > 5 and not cuts:
            cuts.append(follower.branch.entries[-1].solution.q[0])
            return RANGE
        return visit(follower, stop)

    monkeypatch.setattr(follow.Follower, "_visit", cut_short)
    diagram = contfil.diagram(model)
    assert_open_at(diagram, np.interp(cuts[0], (0, 1), diagram.range))


def test_a_test_function_that_never_fires_is_missed_at_its_zeros(model, right, monkeypatch):
    tests = Cycle.tests
    monkeypatch.setattr(Cycle, "tests", lambda *a: tests(*a) | {SINGULAR: 1.0, FOLD: 1.0})
    diagram = contfil.diagram(model)
    for value in (value for kind, value in listed(right) if kind == "cycle-fold"):
        assert_open_at(diagram, value)


def test_an_orbit_that_never_settles_is_named(model, monkeypatch):
    def blind(judge):
        return lambda sets, *rest: None if 0.4 < sets.q[0] < 0.6 else judge(sets, *rest)

    for name in ("coming_to_rest", "known_cycle", "solve_cycle", "_long_run"):
        monkeypatch.setattr(limit_sets, name, blind(getattr(limit_sets, name)))
    monkeypatch.setattr("contfil.search.portrait.search.LAST_HORIZON", 16)
    diagram = contfil.diagram(model)
    assert_open_at(diagram, np.mean(diagram.range), "undecided")


def test_a_failure_within_a_branch_is_named_and_the_rest_is_kept(model, right, monkeypatch):
    measure = Cycle.measure

    def failing(cycle, point):
        return [][0] if cycle.word == "-+" else measure(cycle, point)

    monkeypatch.setattr(Cycle, "measure", failing)
    diagram = contfil.diagram(model)
    assert any("IndexError" in problem for problem in diagram.problems)
    assert {b.word for b in diagram.branches} >= {b.word for b in right.branches} - {"-+"}


def test_a_cycle_that_does_not_exist_fails_its_replay(model, right, monkeypatch):
    """The integrator is given another parameter than shooting had."""
    integration = replay.Integration
    monkeypatch.setattr(
        replay, "Integration", lambda s, q, *rest, **more: integration(s, q + 0.02, *rest, **more)
    )
    assert_open_at(contfil.diagram(model), crossing(right).parameter.mean())


def test_a_change_with_no_bifurcation_is_narrowed_down(monkeypatch, model, right):
    """A cycle is said to repel beyond one value, with nothing to mark it."""
    cycling = [each for each in right.regimes if any("cycle" in a.kind for a in each.attractors)]
    value, measure = np.mean(max((each.range for each in cycling), key=np.ptp)), Cycle.measure
    share = np.interp(value, right.range, (0, 1))

    def flipped(cycle, point):
        solution = measure(cycle, point)
        unstable = replace(solution, stability=type(solution.stability).UNSTABLE)
        return unstable if point.q[0] > share else solution

    monkeypatch.setattr(Cycle, "measure", flipped)
    changes = [d for d in contfil.diagram(model).doubts if "attractors change" in d.text]
    assert any(low <= value <= high for low, high in (doubt.interval for doubt in changes))
    assert all(np.ptp(doubt.interval) < 1e-3 * np.ptp(right.range) for doubt in changes)


def test_an_orbit_that_stalls_in_a_smooth_field_is_named(model, monkeypatch):
    launch = search.launch_from

    def stalled(system, z, q, *rest, **named):
        orbit = launch(system, z, q, *rest, **named)
        if 0.4 < q[0] < 0.6:
            orbit._run = lambda steps, run=orbit._run: (run(2), orbit._stall(Status.STALLED))[0]
        return orbit

    monkeypatch.setattr(search, "launch_from", stalled)
    diagram = contfil.diagram(model)
    assert_open_at(diagram, np.mean(diagram.range), "undecided")


@pytest.mark.long
def test_a_connection_that_cannot_be_solved_for_is_named(monkeypatch):
    """Nagumo's front has the speed sqrt(2) (1/2 - a)."""
    front = contfil.Model(
        lambda x, p: [x[1], p["c"] * x[1] - x[0] * (1 - x[0]) * (x[0] - 0.3)],
        parameters={"c": 0.2},
        bounds={"u": (-0.2, 1.2), "v": (-0.5, 0.5)},
    )
    speed, vary = 2**0.5 * 0.2, {"c": (0.1, 0.5)}
    assert listed(contfil.diagram(front, vary)) == [("heteroclinic", near(speed))]
    for step in ("solve_connection", "find_rest"):
        with monkeypatch.context() as patch:
            patch.setattr(separatrices, step, lambda *arguments: None)
            assert_open_at(contfil.diagram(front, vary), speed, "failure")


def test_bands_are_sampled_again_after_an_audit_that_came_later(model):
    with double_precision():
        whole = DiagramSearch(Branches(System(model, {"ET": (8.5, 8.9)})), Options())
        whole.ledger.queue(whole.bands)
        whole.run()
        whole.ledger.queue(Audit(whole, Cell(0.4321, 0.4321, 0.4321)))
        assert 0.4321 not in whole.bands.families
        whole.run()
    assert 0.4321 in whole.bands.families


@pytest.mark.long
def test_closed_orbits_round_a_focus_are_sampled_between_the_audits():
    """The circles beyond the radius a are orbits, and within it all spirals inward."""

    def field(x, p):
        pull = jnp.maximum(p["a"] ** 2 - x[0] ** 2 - x[1] ** 2, 0)
        return [-x[1] - pull * x[0], x[0] - pull * x[1]]

    model = contfil.Model(field, parameters={"a": 1}, bounds={"x": (-2, 2), "y": (-2, 2)})
    (band,) = contfil.diagram(model, {"a": (0.5, 1)}).families
    assert band.kind == "closed-orbits"
    assert np.diff([0.5, *band.parameter, 1]).max() < 0.01
