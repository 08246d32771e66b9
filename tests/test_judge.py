"""The judge's numerics against closed forms, and its verdicts on saved and damaged diagrams."""

import json
import math
import os
import subprocess
import sys
from dataclasses import replace
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pytest
from judge import Judge
from judge.__main__ import main
from judge.census import census
from judge.mutants import MUTATIONS, mutants
from judge.orbits import Orbit
from judge.report import CONFIRMED, FAULT, NOTHING_JUDGED, RIGHT, UNJUDGED, WRONG
from judge.symbolic import NAMED, apply, derivative, function, variable
from judge.system import System
from model_files import load_text

import contfil
from contfil.results.base import Description
from contfil.results.checks import Check
from contfil.results.diagram import Diagram, Doubt

FIXTURES = Path(__file__).parent / "fixtures"


def loaded(text):
    with TemporaryDirectory() as folder:
        return load_text(Path(folder), text)


@cache
def saved(name):
    diagram = contfil.read(FIXTURES / f"{name}.h5")
    return Judge(loaded(diagram.model.source), diagram), diagram


def blank(equations, bounds, forced=False, walls=()):
    """A model, and a diagram that lists nothing while p runs from 0 to 1."""
    model = loaded(f"[equations]\n{equations}\n[parameters]\np = 0\n[bounds]\n{bounds}")
    described = Description(
        *("", model.states, model.parameters, model.bounds, "", bool(model.switches), forced),
        switches=model.switches,
        walls=walls,
    )
    return model, Diagram(
        model=described, parameter="p", range=(0, 1), bifurcations=(), branches=()
    )


def cycles(equations, bounds, p, **options):
    found = census(System(*blank(equations, bounds, **options)), p, 3).sets
    return sorted((each for each in found if each.kind == "cycle"), key=lambda each: each.high[0])


@pytest.mark.parametrize("name", [*NAMED, "exp", "abs", "root", "min", "max", "div"])
def test_derivatives_agree_with_differences(name):
    x, t, q = map(variable, "xtq")
    operands = [x, x * x] if name in ("atan2", "pow", "root", "min", "max", "div") else [x]
    term = apply(name, *operands)
    f, at = function([term, derivative(term, x)], t, [x], q), 1.3 if name == "acosh" else 0.3
    before, here, after = (f(0, 0, np.array([at + shift])) for shift in (-1e-6, 0, 1e-6))
    assert here[1] == pytest.approx((after[0] - before[0]) / 2e-6, rel=1e-7, abs=1e-9)


def test_reversed_time_finds_an_unstable_cycle_with_its_multiplier():
    rates = 'x = "x*(x^2 + y^2 - p) - y"\ny = "y*(x^2 + y^2 - p) + x"'
    (cycle,) = cycles(rates, "x = [-1, 1]\ny = [-1, 1]", 0.25)
    assert cycle.stable is False
    assert cycle.period == pytest.approx(2 * math.pi, rel=1e-7)
    assert 1 / cycle.spectrum[0] == pytest.approx(math.exp(math.pi), rel=1e-5)


def test_a_cycle_of_a_hysteresis_has_its_period():
    rates = 'x = "3*heat - x"\n[switch]\nheat = { on = "x < 1", off = "x > 2" }'
    (cycle,) = cycles(rates, "x = [0, 3]", 0.5)
    assert cycle.word == ("+", "-")
    assert cycle.period == pytest.approx(2 * math.log(2), rel=1e-7)


def test_a_pulsed_cycle_has_its_multiplier():
    rates = 'x = "1 - x"\n[resets.cut]\nevery = "1 + p"\nset = { x = "x/2" }'
    (cycle,) = cycles(rates, "x = [0, 2]", 0.5, forced=True)
    assert cycle.period == pytest.approx(1.5)
    assert cycle.spectrum[0] == pytest.approx(math.exp(-1.5) / 2, rel=1e-6)


def test_a_reset_at_a_level_has_its_saltation():
    # Whatever y is, x takes the time 1/(1 + y) to its level, and the reset then halves y.
    rates = 'x = "1 + y"\ny = "0"\n[resets.fire]\nwhen = "x > 1"\nset = { x = "0", y = "y/2 + p" }'
    (cycle,) = cycles(rates, "x = [0, 1]\ny = [0, 2]", 0.5)
    assert cycle.period == pytest.approx(0.5, rel=1e-7)
    assert cycle.spectrum[0] == pytest.approx(0.5, rel=1e-6)


def test_a_ball_chatters_and_then_sticks_to_its_wall():
    rates = 'x = "v"\nv = "1"\n[resets.wall]\nwhen = "x > 0"\nset = { v = "-v/2" }'
    system = System(*blank(rates, "x = [-1, 0]\nv = [-2, 2]", walls=("wall",)))
    orbit = Orbit(system, 0.5, 0.0, system.scaled([-0.5, 0]), (-1,))
    assert orbit.run(4 / system.unit, 10_000)
    assert system.spell(orbit.mode) == "-@wall"
    assert orbit.segments[-1].duration * system.unit == pytest.approx(1, abs=2e-3)


def test_an_orbit_slides_on_two_thresholds_at_once():
    rates = 'x = "1 - 4*u"\ny = "1 - 2*w"\nz = "u*w"\n[switch]\nu = "x > 0"\nw = "y > 0"'
    system = System(*blank(rates, "x = [-2, 2]\ny = [-2, 2]\nz = [-2, 2]"))
    orbit = Orbit(system, 0.5, 0.0, system.scaled([-0.5, -1, 0]), (-1, -1))
    orbit.run(3 / system.unit, 1000)
    assert [system.spell(segment.mode) for segment in orbit.segments] == ["--", "0-", "00"]
    assert orbit.z * system.widths == pytest.approx([0, 0, 2 / 8], abs=1e-9)


@pytest.mark.parametrize("name", ["diagram-1", "diagram-resets-1", "diagram-switches-1"])
def test_a_saved_diagram_passes_and_its_mutants_fail(name):
    judge, diagram = saved(name)
    report = judge.report(diagram)
    assert report.verdict == RIGHT, report.faults
    assert [item.status for item in report.items if item.subject == "bifurcation"] == [CONFIRMED]
    damaged = list(mutants(diagram, seed=0, most=2))
    assert {mutation for mutation, _, _ in damaged} == set(MUTATIONS)
    assert [text for *text, mutant in damaged if not judge.first_fault(mutant)] == []


def test_a_false_item_counts_in_an_unfinished_result_but_a_missing_one_does_not():
    judge, diagram = saved("diagram-resets-1")
    stopped = {"problems": ("Stopped.",), "doubts": (Doubt("unsearched", diagram.range, ""),)}
    report = judge.report(replace(diagram, bifurcations=(), branches=(), **stopped))
    assert report.verdict == NOTHING_JUDGED
    assert report.having(UNJUDGED)
    assert judge.report(replace(diagram, bifurcations=(), branches=())).verdict == WRONG
    flipped = [replace(branch, stable=~branch.stable) for branch in diagram.branches]
    assert judge.report(replace(diagram, branches=tuple(flipped), **stopped)).verdict == WRONG


@pytest.mark.parametrize("waivers", ["", "abound"])
@pytest.mark.parametrize("is_stable", [False, True])
def test_a_branch_may_end_as_unstable_only_if_it_is_and_that_is_waived(is_stable, waivers):
    sign = -1 if is_stable else 1
    rates = f'x = "{sign}*x*(x^2 + y^2 - 1 - p) - y"\ny = "{sign}*y*(x^2 + y^2 - 1 - p) + x"'
    model, diagram = blank(rates, "x = [-2, 2]\ny = [-2, 2]")
    branches = contfil.diagram(model, {"p": (0, 0.5)}).branches
    (cycle,) = [each for each in branches if each.kind.endswith("cycle")]
    ends = tuple("unstable" if cycle.parameter[k] > 0.25 else "range" for k in (0, -1))
    checks = (Check("seed", 1, 0, 1, waivers),)
    cut = replace(diagram, branches=(replace(cycle, ends=ends),), checks=checks)
    end = next(item for item in Judge(model, cut).items(cut) if item.subject == "branch")
    assert end.status == (UNJUDGED if waivers and not is_stable else FAULT)


def test_the_command_needs_no_jax_and_tells_right_from_wrong(tmp_path, capsys):
    _, diagram = saved("diagram-resets-1")
    case, damaged = tmp_path / "case.toml", tmp_path / "damaged.h5"
    case.write_text(diagram.model.source)
    arguments = [str(case), str(FIXTURES / "diagram-resets-1.h5"), "--json"]
    script = (
        "import sys; from judge.__main__ import main; "
        f"sys.exit(main({arguments!r}) or 'jax' in sys.modules)"
    )
    paths = {"PYTHONPATH": os.pathsep.join(sys.path)}
    run = subprocess.run(
        [sys.executable, "-c", script], env=os.environ | paths, capture_output=True
    )
    assert run.returncode == 0, run.stderr
    assert json.loads(run.stdout)["verdict"] == RIGHT
    replace(diagram, branches=diagram.branches[:1]).save(damaged)
    assert main([str(case), str(damaged)]) == 1
    assert "is not on the diagram" in capsys.readouterr().out
    with pytest.raises(SystemExit):
        main(["thermostat", str(damaged)])


@pytest.mark.trial
@pytest.mark.parametrize("case", ["holling-ipm", "gene-network", "thermostat", "seasonal-pest"])
def test_a_fresh_diagram_passes_and_its_mutants_fail(case):
    model = contfil.load(case)
    diagram = contfil.diagram(model)
    judge = Judge(model, diagram)
    report = judge.report(diagram)
    assert report.verdict == RIGHT, report.faults
    assert [text for *text, mutant in mutants(diagram, 0, 2) if not judge.first_fault(mutant)] == []


@pytest.mark.trial
def test_a_delayed_diagram_passes_and_its_mutants_fail():
    """The kinds of a delayed cycle's bifurcations are not judged."""
    model = contfil.load("gestation-delay")
    diagram = contfil.diagram(model)
    judge = Judge(model, diagram)
    report = judge.report(diagram)
    assert report.verdict == RIGHT, report.faults
    assert {item.subject for item in report.having(UNJUDGED)} == {"bifurcation"}
    missed = {name for name, _, mutant in mutants(diagram, 0, 2) if not judge.first_fault(mutant)}
    assert missed <= {"add a false one", "rename one"}
