"""Inputs of the kinds that trip other solvers, interruptions, and bad arguments."""

import itertools

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from small_models import (
    Planar,
    cycle_branches,
    listed,
    near,
    position,
    radial,
    typed,
    whole_diagram,
)

import contfil


def segments(orbit):
    return [(segment.mode, segment.end) for segment in orbit.segments]


def timer(cubic, level):
    """z is the time spent above the threshold, by a cubic in time or else by a sine."""
    rates = {"x": "c*(3*y^2 - 1) + (1 - c)*y", "y": "c - (1 - c)*x", "z": "on"}
    return typed(rates, (-8, 8), switch="x > level", c=cubic, level=level)


def scalar(**terms):
    rate = "constant + square*x^2 + cube*x^3 + gain*p*x + bend*p^2"
    zeros = dict.fromkeys(("constant", "square", "cube", "gain", "bend", "p"), 0)
    return typed({"x": rate}, (-3, 3), **zeros | terms)


# One orbit


def test_three_crossings_within_reach_of_one_step():
    orbit = contfil.simulate(timer(cubic=1, level=0), {"x": -6, "y": -2, "z": 0}, 4)
    assert segments(orbit) == [(mode, near(end, 1e-10)) for end, mode in enumerate("-+-+", 1)]
    assert position(orbit) == near([6, 2, 2], 1e-10)


@pytest.mark.parametrize("level", [0.9999, 1 - 1e-8])
def test_shallow_visit(level):
    orbit = contfil.simulate(timer(cubic=0, level=level), [0, 1, 0], np.pi)
    assert [segment.mode for segment in orbit.segments] == ["-", "+", "-"]
    assert orbit.state["z"] == near(2 * np.arccos(level))


def test_a_long_rest_on_the_threshold_takes_few_steps():
    orbit = contfil.simulate(typed({"x": "1 - 2*on"}, (0, 1), switch="x > 0.25"), [0], 1e6)
    assert segments(orbit) == [("-", near(0.25, 1e-12)), ("0", 1e6)]
    assert (orbit.status, orbit.state) == ("done", near({"x": 0.25}, 1e-12))
    assert len(orbit.path.t) < 500


def test_sliding_on_an_oblique_threshold():
    system = Planar(lambda x, y, p: (1, -2), lambda x, y, p: (-2, 1), lambda x, y, p: x - y)
    orbit = contfil.simulate(system.model(), [2, 0], 2)
    assert segments(orbit) == [("+", near(2 / 3, 1e-12)), ("0", 2)]
    assert position(orbit) == near([0, 0], 1e-11)


@pytest.mark.parametrize(
    ("below", "above", "mode", "height"),
    [
        ((1, 0, 0), (2, 0, 0), "+", 2),
        ((-1, 0, 0), (-2, 0, 0), "-", -1),
        ((1, 0, 0), (-2, 0, 0), "0", 0),
        ((0, -1, 0), (-1, 0, 0), "-", -1 / 2),
        ((0, 1, 0), (-1, 0, 0), "0", 0),
        ((0, 1, 0), (1, 0, 0), "+", 1),
        ((1, 0, 0), (0, 1, 0), "+", 1 / 2),
        ((1, 0, 0), (0, -1, 0), "0", 0),
        ((0, 0, -1), (-1, 0, 0), "-", -1 / 3),
        ((0, 0, 1), (-1, 0, 0), "0", 0),
    ],
    ids=str,
)
def test_start_on_the_threshold_or_on_a_tangent_point(below, above, mode, height):
    """Each side's normal speed is a polynomial of x = t, given from its constant up."""
    speed = np.polynomial.polynomial.polyval
    system = Planar(lambda x, y, p: (1, speed(x, below)), lambda x, y, p: (1, speed(x, above)))
    orbit = contfil.simulate(system.model(), [0, 0], 1)
    assert segments(orbit) == [(mode, 1)]
    assert position(orbit) == near([1, height], 1e-10)


ESCAPING = Planar(lambda x, y, p: (1, -1), lambda x, y, p: (1, 2))


def test_start_on_an_escaping_part_asks_for_a_choice():
    orbit = contfil.simulate(ESCAPING.model(), [0, 0], 1)
    assert (orbit.status, orbit.time, orbit.complete) == ("escaping", 0, False)
    assert "not unique" in orbit.problems[0]


@pytest.mark.parametrize(("escape", "height"), [("-", -1), ("+", 2), ("0", 0)])
def test_start_on_an_escaping_part_follows_the_choice(escape, height):
    orbit = contfil.simulate(ESCAPING.model(), [0, 0], 1, escape=escape)
    assert (segments(orbit), position(orbit)) == ([(escape, 1)], near([1, height], 1e-10))


@pytest.mark.parametrize(
    "system",
    [
        Planar(lambda x, y, p: (3, x), lambda x, y, p: (-3, x * (1 - x))),
        Planar(lambda x, y, p: (1 - x, x), lambda x, y, p: (-1 - x, x)),
    ],
    ids=["parabolas", "damped relay"],
)
def test_spiral_into_a_two_fold_ends_there(system):
    orbit = contfil.simulate(system.model(), [0.3, 0], 1e6)
    assert (orbit.status, orbit.time, orbit.complete) == ("two-fold", 1e6, True)
    assert position(orbit) == near([0, 0], 1e-9)
    assert "two-fold" in orbit.notes[0]
    assert len(orbit.segments) < 1e5


def test_blow_up_keeps_the_orbit_so_far():
    orbit = contfil.simulate(scalar(square=1), [1], 2)
    assert (orbit.status, orbit.time) == ("blow-up", near(1, 1e-9))
    assert "t = 1" in orbit.problems[0] or "t = 0.99999999" in orbit.problems[0]
    assert 1 / orbit.path.x[:, 0] == near(1 - orbit.path.t, 1e-9)


def test_a_field_that_turns_nan_keeps_the_orbit_so_far():
    orbit = contfil.simulate(typed({"x": "-1", "y": "sqrt(x)"}, (0, 1)), [1, 0], 2)
    assert (orbit.status, orbit.time, position(orbit)) == ("undefined", near(1), near([0, 2 / 3]))
    assert "undefined" in orbit.problems[0]
    assert orbit.path.x[:, 0] == near(1 - orbit.path.t)


# Continuation


def test_closed_branch_is_traced_once():
    diagram = whole_diagram(scalar(constant=1, square=-1, bend=-1), p=(-2, 2))
    assert listed(diagram) == [("saddle-node", near(-1)), ("saddle-node", near(1))]
    (branch,) = diagram.branches
    assert branch.ends == ("closed", "closed")
    points = branch.parameter + 1j * branch.low[:, 0]
    assert np.abs(points) == near(1)
    assert np.abs(np.angle(points[1:] / points[:-1])).sum() == near(2 * np.pi)


def test_pitchfork_has_all_three_branches():
    diagram = whole_diagram(scalar(gain=1, cube=-1), p=(-1, 1))
    assert listed(diagram) == [("branch-point", near(0))]
    ends = [
        (branch.parameter[end], branch.low[end, 0], branch.stable[end])
        for branch in diagram.branches
        for end in (0, -1)
        if branch.ends[end] == "range"
    ]
    expected = [(-1, 0, 1), (1, -1, 1), (1, 0, 0), (1, 1, 1)]
    assert np.array(sorted(np.round(ends, 9).tolist())) == near(np.array(expected))


def test_one_branch_of_cycles_joins_two_hopf_points():
    diagram = whole_diagram(radial(0, -1, bend=-1), p=(-0.5, 1.5))
    assert listed(diagram) == [("hopf", near(0)), ("hopf", near(1))]
    assert len(diagram.branches) == 2
    (branch,) = cycle_branches(diagram)
    assert branch.ends == ("hopf", "hopf")
    assert abs(np.sign(np.diff(branch.parameter)).mean()) == 1
    assert branch.high[:, 0] ** 2 == near(branch.parameter * (1 - branch.parameter))


# Callers


def circle_field(x, p, on):
    growth = p["gain"] * (1 - x @ x) / 10
    return jnp.where(on, -1, jnp.array([growth * x[0] - x[1], growth * x[1] + x[0]]))


CIRCLE = {
    "switch": lambda x, p: x[1] - p["level"] / 10,
    "bounds": {"x": (-2, 2), "y": (-2, 2)},
    "parameters": {"gain": 3, "level": 15},
}


@pytest.fixture(scope="module")
def circle():
    """The unit circle attracts, and grazes the threshold at level = 10."""
    return contfil.Model(circle_field, **CIRCLE)


@pytest.mark.parametrize("double", [False, True], ids=["float32", "float64"])
@pytest.mark.parametrize("kind", [int, np.int32, np.float32, jnp.float32])
def test_precision_is_double_whatever_the_caller_has(circle, double, kind):
    with jax.enable_x64(double):
        model = circle.with_parameters(gain=kind(2))
        orbit = contfil.simulate(model, [kind(1), kind(0)], kind(7))
        diagram = contfil.diagram(model, {"level": (kind(9), kind(12))})
        assert jnp.ones(1).dtype == (np.float64 if double else np.float32)
    assert position(orbit) == near([np.cos(7), np.sin(7)], 1e-10)
    assert listed(diagram) == [("grazing", near(10, 1e-9))]


@pytest.mark.parametrize("scales", [(1e6, 1e-3), (1e-3, 1e6)], ids=str)
def test_huge_states_beside_tiny_ones(scales):
    """Rosenzweig and MacArthur's model, in which the predator invades at K = 1."""
    model = typed(
        {"u": "a*x*(1 - x/K - y/(1 + x))", "v": "b*y*(x/(1 + x) - 0.5)"},
        np.outer(scales, (0, 6)),
        definitions={"x": "u/a", "y": "v/b"},
        **dict(zip("ab", scales, strict=True)),
        K=2,
    )
    diagram = whole_diagram(model, K=(0.6, 4))
    assert listed(diagram) == [("branch-point", near(1)), ("hopf", near(3))]
    assert [sorted(branch.ends) for branch in cycle_branches(diagram)] == [["hopf", "range"]]


def test_ctrl_c_at_any_moment_keeps_the_branches_found(circle):
    vary, texts = {"level": (9, 12)}, []
    whole = contfil.diagram(circle, vary, progress=texts.append)
    counts = []
    for moment in np.linspace(0, len(texts) - 1, 5).astype(int):
        calls = itertools.count(-moment)

        def progress(text, calls=calls):
            if next(calls) == 0:
                raise KeyboardInterrupt

        part = contfil.diagram(circle, vary, progress=progress)
        assert "Interrupted" in part.problems[-1]
        assert all(found in listed(whole) for found in listed(part))
        counts.append(len(part.branches))
    assert counts == sorted(counts)
    assert counts[0] < counts[-1] == len(whole.branches)


# Bad arguments


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"bounds": {}}, "at least one state"),
        ({"bounds": [(-2, 2), (-2, 2)]}, "bounds"),
        ({"bounds": {"x": (2, -2), "y": (0, 1)}}, "bounds of 'x'.*empty"),
        ({"bounds": {"x": (0, np.inf), "y": (0, 1)}}, "bounds of 'x'.*finite"),
        ({"bounds": {"x": 2, "y": (0, 1)}}, "bounds of 'x'.*two numbers"),
        ({"bounds": dict.fromkeys("xyz", (0, 1))}, "3 rates"),
        ({"bounds": dict.fromkeys(("x", "gain"), (0, 1))}, "both a state and a parameter"),
        ({"parameters": {"gain": 1}}, "`switch` reads 'level'"),
        ({"parameters": {"gain": np.nan, "level": 1}}, "'gain'.*finite"),
        ({"parameters": [3, 15]}, "parameters"),
        ({"switch": lambda x, p: x[1] > 0}, "one real number"),
        ({"switch": lambda x, p: x}, "one real number"),
        ({"switch": lambda x, p: np.sin(x[0])}, "jax.numpy"),
        ({"switch": "y > level"}, "`switch`"),
        ({"switch": None}, "cannot trace `field`"),
        ({"period": 1}, "cannot trace `field`"),
        ({"vary": {"levl": (0, 1)}}, "Did you mean 'level'"),
        ({"starts": [{"x": 1}]}, "lacks 'y'"),
        ({"starts": [1, 0]}, "state"),
    ],
)
def test_bad_model(changes, message):
    with pytest.raises(contfil.InputError, match=message):
        contfil.Model(circle_field, **CIRCLE | changes)


@pytest.mark.parametrize("period", [0, -1, np.nan])
def test_bad_forcing_period(period):
    with pytest.raises(contfil.InputError, match="period"):
        contfil.simulate(
            contfil.Model(lambda x, p, t: jnp.cos(t) - x, bounds={"x": (0, 1)}, period=period),
            [0],
            1,
        )


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"start": [1]}, "needs 2 values"),
        ({"start": 1.0}, "list of values"),
        ({"start": {"x": 1}}, "lacks 'y'"),
        ({"start": {"x": 1, "Y": 0}}, "Did you mean 'y'"),
        ({"start": [1, np.nan]}, "'y'.*finite"),
        ({"until": 0}, "positive"),
        ({"until": np.inf}, "finite"),
        ({"until": "soon"}, "finite"),
        ({"escape": "up"}, "escape must be"),
        ({"model": "holling-ipm"}, "contfil.load"),
    ],
)
def test_bad_simulation(circle, changes, message):
    with pytest.raises(contfil.InputError, match=message):
        contfil.simulate(**{"model": circle, "start": [1, 0], "until": 1} | changes)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"vary": None}, "Give the range"),
        ({"vary": "level"}, "ranges are given as"),
        ({"vary": {"x": (0, 1)}}, "It is a state"),
        ({"vary": {"levl": (0, 1)}}, "Did you mean 'level'"),
        ({"vary": {"level": (1, 1)}}, "empty"),
        ({"vary": {"level": (0, 1, 50)}}, "two numbers"),
        ({"vary": {"level": (0, np.nan)}}, "finite"),
        ({"vary": {"level": (0, 1), "gain": (0, 1)}}, "one parameter, not 2"),
        ({"doublings": -1}, "whole number"),
        ({"doublings": 1.5}, "whole number"),
        ({"progress": True}, "progress"),
        ({"model": "holling-ipm"}, "contfil.load"),
    ],
)
def test_bad_diagram(circle, changes, message):
    with pytest.raises(contfil.InputError, match=message):
        contfil.diagram(**{"model": circle, "vary": {"level": (9, 12)}} | changes)
