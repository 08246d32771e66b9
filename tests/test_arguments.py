"""What a Python program gives is read as it is meant, or refused with the cause."""

import math
import warnings
from collections import namedtuple
from copy import deepcopy

import jax
import jax.numpy as jnp
import made_up
import numpy as np
import pandas
import pytest
import xarray

import contfil
from contfil import InputError
from contfil.analysis.prepare import choose_ranges, prepare, prepare_grid
from contfil.flow.process import double_precision
from contfil.model.constraints import read_constraint
from contfil.model.model import check_model, check_state
from contfil.plots import save_picture

PEST, ROOM = contfil.load("holling-ipm"), contfil.load("thermostat")
HIGH = {"high": (20, 25)}
BOX = {"x": (-1, 1), "y": (-1, 1)}
LABELLED = {
    "series": pandas.Series,
    "xarray": lambda values: xarray.DataArray([*values.values()], {"state": [*values]}),
    "named tuple": lambda values: namedtuple("Values", values)(**values),
    "record": lambda values: np.array((*values.values(),), [(name, float) for name in values])[()],
}


@pytest.fixture
def ode(tmp_path):
    def load(text, **options):
        (tmp_path / "model.ode").write_text(text)
        return contfil.load(tmp_path / "model.ode", **options)

    return load


@pytest.mark.parametrize(
    ("text", "bounds"),
    [
        ("21 <= max(x) <= 22", [("max(x)", ">", 21), ("max(x)", "<", 22)]),
        ("22 > max(x) ≥ 21", [("max(x)", "<", 22), ("max(x)", ">", 21)]),
        ("max(x) >= 21 & max(x) <= 22", [("max(x)", ">", 21), ("max(x)", "<", 22)]),
        ("(max(x) <= 22) && (min(x) > 1)", [("max(x)", "<", 22), ("min(x)", ">", 1)]),
        ("(land <= 1 and period >= 2*3)", [("land", "<", 1), ("period", ">", 6)]),
        ("land<1, land>max(-1,0)", [("land", "<", 1), ("land", ">", 0)]),
        ("3 >= mean(x > 2 & y < 1)", [("mean(x > 2 & y < 1)", "<", 3)]),
        ("(1 + a)*(2 + b) <= 3", [("(1 + a)*(2 + b)", "<", 3)]),
        ("cost & harm <= 3", [("cost & harm", "<", 3)]),
    ],
)
def test_each_comparison_of_a_constraint_is_a_bound(text, bounds):
    found = read_constraint(text, ["land", "cost & harm"])
    assert [(b.measure, "<" if b.sign > 0 else ">", b.number) for b in found] == bounds


def test_a_chained_constraint_holds_on_both_sides():
    best = contfil.optimize(ROOM, HIGH, maximize="period", subject_to="21 <= max(x) <= 22")
    assert best.feasible and best.parameters["high"] == pytest.approx(22)
    assert [each.text for each in best.constraints] == ["21 <= max(x)", "max(x) <= 22"]
    best = contfil.optimize(ROOM, HIGH, minimize="period", subject_to="max(x)>=21 & max(x)<=22")
    assert best.feasible and best.parameters["high"] == pytest.approx(21)


@pytest.mark.parametrize(
    ("wish", "message"),
    [
        ({"minimize": "max(x) <= 22"}, "the objective .* is true or false"),
        ({"minimize": "(max(x) < 22) & (period > 1)"}, "true or false"),
        ({"minimize": ["max(x)", "period"]}, "one measure's name or formula"),
        ({"minimize": "mean(t)"}, "the time t"),
        ({"subject_to": "(21 <= max(x)) <= 22"}, "a side of .* is true or false"),
        ({"subject_to": "max(x) <= 21 | max(x) >= 23"}, "offers a choice"),
        ({"subject_to": "max(x) <= 21 or max(x) >= 23"}, "offers a choice"),
        ({"subject_to": "max(x) <= 22 | 1"}, "true or false"),
        ({"subject_to": "max(x) <= 22 != 1"}, "true or false"),
        ({"subject_to": "max(x) <= 21,5"}, "EXPR <= NUMBER"),
        ({"subject_to": "max(x) == 22"}, "EXPR <= NUMBER"),
        ({"subject_to": "max(x) =< 22"}, "EXPR <= NUMBER"),
        ({"subject_to": "max(x) <= min(x) + 3"}, "One side must be a number"),
        ({"subject_to": {"max(x) <= 22": False}}, "EXPR <= NUMBER"),
    ],
)
def test_a_wish_that_is_no_quantity_or_no_bound_is_refused(wish, message):
    with pytest.raises(InputError, match=message):
        contfil.optimize(ROOM, HIGH, **{"minimize": "period"} | wish)


@pytest.mark.parametrize(
    "measure",
    ["max(t)", "mean(t)", "mean(x*cos(t))", "mean(x*(t > 500))", ("max", lambda x, p, on, t: t)],
)
def test_a_measure_of_the_time_is_refused_on_an_attractor(measure):
    model = ROOM.with_measures(late=measure)
    for analysis in (contfil.diagram, contfil.portrait, contfil.curves):
        with pytest.raises(InputError, match=r"'late' runs over an attractor.* the time t"):
            analysis(model)
    with pytest.raises(InputError, match="the time t"):
        contfil.sweep(model, {"Ta": (1, 2, 2)})


def test_a_measure_may_read_the_phase_of_the_forcing():
    forced, vary = contfil.load("dry-friction"), {"omega": (1.7, 1.72)}
    with double_precision():
        for fine in ("mean(cos(2*omega*t))", "max(mod(t, 2*pi/omega))"):
            system, _ = prepare(forced.with_measures(own=fine), vary)
            assert "own" in system.model.measures
        for dated in ("max(t)", "mean(cos(omega*t/2))", "mean(cos(1.7*t))"):
            with pytest.raises(InputError, match="does not repeat with the forcing"):
                prepare(forced.with_measures(own=dated), vary)


def test_an_auxiliary_quantity_of_the_time_is_left_out_unless_it_is_asked_for(ode):
    model = ode("x'=a-x\npar a=1\naux hours=24*t\naux twice=2*x\ninit x=0\n", bounds={"x": (0, 3)})
    with double_precision():
        for system, remarks in (prepare(model), prepare_grid(model, {"a": np.ones(1)}, "auto")):
            assert list(system.model.measures) == ["twice"]
            assert "'hours' changes with the time t" in "".join(remarks.notes.values())
    assert list(model.measures) == ["hours", "twice"]
    with pytest.raises(InputError, match="'hours' runs over an attractor"):
        contfil.optimize(model, {"a": (1, 2)}, minimize="hours")


@pytest.mark.parametrize("form", LABELLED.values(), ids=LABELLED)
def test_labelled_values_are_read_by_name(form):
    assert check_state(PEST, form({"y": 1, "x": 5})) == {"x": 5, "y": 1}
    changed = PEST.with_parameters(form({"tau": 0.25, "ET": 3}))
    assert changed.parameters == PEST.parameters | {"tau": 0.25, "ET": 3}
    with pytest.raises(InputError, match="no state 'z'"):
        check_state(PEST, form({"z": 1, "x": 5}))


def test_a_series_serves_wherever_a_dict_does():
    start, series = pandas.Series({"y": 1, "x": 5}), pandas.Series
    assert contfil.simulate(PEST, start, 0.1).path.x[0].tolist() == pytest.approx([5, 1])
    assert choose_ranges(PEST, series({"ET": (1, 2)}), 1) == {"ET": (1, 2)}
    assert contfil.load("holling-ipm", bounds=series({"y": (0, 7)})).bounds["y"] == (0, 7)
    for starts in (start, [start], pandas.DataFrame([start])):
        model = contfil.Model(
            lambda x, p: -x, bounds=series(BOX), parameters=series({"a": 2}), starts=starts
        )
        assert (model.starts, model.parameters) == (({"x": 5, "y": 1},), {"a": 2})


def test_what_a_function_returns_by_name_is_read_by_name():
    turned = namedtuple("Turned", "y x")
    for form in (turned, dict):
        equations = contfil.Model(
            lambda x, p, form=form: form(y=x[0], x=x[1] + 10),
            resets={"kick": {"every": 1, "set": lambda x, p, form=form: form(y=7.0, x=8.0)}},
            bounds=BOX,
        )._equations
        given = [1.0, 2.0], [], [], 0.0
        assert np.array([equations.rates(*given), equations.jumps(*given)]).tolist() == [
            [12, 1],
            [8, 7],
        ]


def test_a_default_argument_of_a_measure_is_not_given_the_time():
    measure = ROOM.with_measures(own=("max", lambda x, p, on, k=3.0: k * x[0]))._measures["own"]
    assert measure.quantities.traced([2.0], [1.0] * 5, [0.0], 100.0)[0] == 6


def test_values_without_names_of_states_are_read_in_order():
    for start in (
        pandas.Series([5, 1]),
        namedtuple("Start", "prey enemy")(5, 1),
        jnp.array([5, 1]),
    ):
        assert check_state(PEST, start) == {"x": 5, "y": 1}


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: check_state(PEST, {5, 1}), "a dict by name, or a list"),
        (lambda: check_state(PEST, "51"), "a dict by name, or a list"),
        (lambda: check_state(PEST, np.array(5)), "a dict by name, or a list"),
        (lambda: check_state(PEST, np.array([5 + 1j, 1])), "finite number"),
        (lambda: check_state(PEST, pandas.Series([1, 2, 3], [*"xyx"])), "'x' is given twice"),
        (lambda: PEST.with_parameters(pandas.Series([1, 2])), "name: value"),
        (lambda: choose_ranges(PEST, {"ET": "15"}, 1), "two numbers"),
        (lambda: choose_ranges(PEST, {"ET": {1, 5}}, 1), "two numbers"),
        (lambda: contfil.load(PEST), "a case is a path"),
        (lambda: contfil.Model(lambda x, p: -x, bounds={0: (0, 1)}), "is a text"),
        (lambda: contfil.diagram(PEST, sensitivity="no"), "True or False"),
        (lambda: contfil.sweep(ROOM, {"Ta": (0, 1, 2)}, overwrite="False"), "True or False"),
        (lambda: contfil.sweep(ROOM, {"Ta": (0, 1, 2)}, lyapunov="no"), "True or False"),
        (lambda: contfil.sweep(ROOM, {"Ta": (0, 1, 2)}, progress=True), "a function"),
        (lambda: contfil.sweep(ROOM, {"Ta": (0, 1, 0.1)}), "a count, and no step"),
    ],
)
def test_what_would_be_misread_is_refused(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_two_spellings_of_one_name_may_not_conflict(ode):
    text = "x'=Rate-x\npar Rate=1\n"
    model = ode(text)
    assert model.with_parameters(rate=2, RATE=2).parameters == {"Rate": 2}
    for call in (
        lambda: model.with_parameters(rate=2, RATE=3),
        lambda: check_state(model, {"x": 1, "X": 2}),
        lambda: choose_ranges(model, {"rate": (0, 1), "RATE": (0, 2)}, 1),
        lambda: contfil.sweep(model, {"rate": (0, 1, 2), "RATE": (0, 2, 2)}),
        lambda: ode(text, bounds={"x": (0, 1), "X": (0, 2)}),
    ):
        with pytest.raises(InputError, match="is given twice"):
            call()


def test_a_keyword_goes_before_the_dict_and_says_so():
    with pytest.warns(UserWarning, match="'ET' is given twice"):
        assert PEST.with_parameters({"ET": 1}, ET=2).parameters["ET"] == 2
    with pytest.warns(UserWarning, match="'a' is given twice"):
        assert PEST.with_measures({"a": "max(x)"}, a="min(x)").measures["a"] == "min(x)"


def test_an_axis_that_may_be_meant_otherwise_says_how_it_is_read():
    with pytest.warns(UserWarning, match=r"numpy.array\(\[6, 7, 8\]\)") as said:
        result = contfil.sweep(PEST, {"ET": [6, 7, 8], "tau": (0.5, 10, 1)})
    assert said[0].filename == __file__
    assert result.shape == (8, 1) and result.axes["tau"] == [0.5]
    (note,) = result.notes
    assert "is a count of values" in note and "'tau'" in note
    start = pandas.Series({"y": 1, "x": 5})
    with pytest.warns(UserWarning, match="'x' has an axis"):
        assert contfil.sweep(PEST, {"x": (1, 2, 2)}, start).start == {"y": 1}
    with warnings.catch_warnings(action="error"):
        assert contfil.sweep(PEST, {"ET": (6, 7, 8), "tau": (0.5, 0.5, 1)}).notes == ()


@pytest.mark.parametrize(
    "rates",
    [
        lambda x: [-x[1], -x[2]],
        lambda x: [x[0], x[-3]],
        lambda x: x[jnp.array([0, 2])],
        lambda x: x[jnp.arange(1, 3)],
        lambda x: x.at[2].set(1.0),
        lambda x: jnp.outer(x, x)[:, 2],
        lambda x: jax.lax.cond(x[0] > 0, lambda: x * x[2], lambda: x),
        jax.jit(lambda x: x * x[2]),
    ],
)
def test_an_index_beyond_an_array_is_refused(rates):
    with pytest.raises(InputError, match=r"`field` uses the index (2|-3) in an array of 2"):
        contfil.Model(lambda x, p: rates(x), bounds=BOX)


@pytest.mark.parametrize(
    "part",
    [
        {"field": lambda x, p, on: x * x[2] if on else x},
        {"switch": lambda x, p: x[2]},
        {"resets": {"kick": {"when": lambda x, p: x[2], "set": lambda x, p: x}}},
        {"resets": {"kick": {"every": 1, "set": lambda x, p: {"x": x[2]}}}},
        {"measures": {"top": ("max", lambda x, p, on: x[2])}},
    ],
)
def test_so_it_is_in_every_function_of_a_model(part):
    sound = {"field": lambda x, p, on: -x, "switch": lambda x, p: x[0], "bounds": BOX}
    with pytest.raises(InputError, match="uses the index 2"):
        contfil.Model(**sound | part)


@pytest.mark.parametrize(
    "rates",
    [
        lambda x: x[np.array([1, -2])],
        lambda x: x.at[-1].add(x[np.int64(0)]),
        lambda x: jnp.roll(x, -5),
        lambda x: x.at[jnp.array([1, 2])].get(mode="clip"),
        lambda x: jnp.linalg.solve(jnp.outer(x, x), jnp.repeat(x, np.array([2, 0]))),
    ],
)
def test_sound_indices_pass(rates):
    contfil.Model(lambda x, p: rates(x), bounds=BOX)


@pytest.mark.parametrize("name", ["Ta", "ta", "x", "heat"])
def test_an_attribute_that_would_do_nothing_is_refused(name):
    with pytest.raises(InputError, match="with_parameters") as error:
        setattr(ROOM, name, 0)
    assert isinstance(error.value, AttributeError)


def test_a_model_that_is_edited_in_place_is_read_by_name():
    model = deepcopy(ROOM)
    model.title, model.author = "mine", "me"
    model.parameters = dict(reversed(model.parameters.items())) | {"Ta": 12}
    orbit = contfil.simulate(model, [15], 2)
    assert orbit.segments[0].end == pytest.approx(2 * math.log(17 / 11))
    model.parameters["Tb"] = 0
    with pytest.raises(InputError, match=r"gained or lost 'Tb'.*with_parameters"):
        check_model(model)


def test_a_picture_says_what_it_has_no_axis_for(tmp_path):
    orbit, path = made_up.orbit(), tmp_path / "orbit.svg"
    options = {"states": "x", "compare": orbit, "names": ["a", "b"]}
    assert save_picture(orbit, path, levels=[("x", 1)], **options) == []
    (note,) = save_picture(orbit, path, levels=[("x", 1), ("β", 1)], **options)
    assert "the level of 'β' has no axis" in note
    (note,) = save_picture(made_up.sweep(), path, view="high", states=["x", "β"])
    assert "the state 'β' has no axis" in note


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"legend": "no"}, "True or False"),
        ({"zoom": {"x": (0, 1, 2)}}, "zoom is given as"),
        ({"names": "ab", "compare": [made_up.orbit()]}, "2 runs and 1 names"),
    ],
)
def test_a_picture_refuses_what_it_would_misread(options, message, tmp_path):
    with pytest.raises(InputError, match=message):
        save_picture(made_up.orbit(), tmp_path / "orbit.svg", **options)


def test_a_cut_beyond_a_sweep_is_refused(tmp_path):
    sweep = made_up.sweep()
    with pytest.raises(InputError, match="lies outside the sweep"):
        save_picture(sweep, tmp_path / "cut.svg", section={next(iter(sweep.axes)): 1e3})


def test_saving_under_the_name_of_a_picture_warns(tmp_path):
    with pytest.warns(UserWarning, match="is written as HDF5"):
        made_up.orbit().save(tmp_path / "orbit.png")
