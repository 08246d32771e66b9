"""A model: equations, parameter values, bounds and default ranges."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from copy import copy
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, Self

from contfil.errors import InputError, suggest
from contfil.model.arguments import (
    Range,
    by_name,
    check_number,
    check_range,
    has_order,
    labelled,
    overridden,
)
from contfil.model.delays import check_delays, unfolded, unfolded_bounds
from contfil.model.equations import Equations
from contfil.model.measures import Measure, Vocabulary, measure_of_function
from contfil.model.reduction import LevelSet, restricted
from contfil.model.start_rule import StartRule
from contfil.model.text import plain
from contfil.results.base import Description, Label

if TYPE_CHECKING:
    from contfil.model.merging import Duplicate

_FIELDS = ("title", "states", "switches", "parameters", "bounds", "vary", "starts")


class _NotSettable(InputError, AttributeError):
    """Bad input, which Python's own protocols know as an attribute that cannot be set."""


class Model:
    """A Filippov system, from JAX functions. `contfil.load` makes one from a file.

    Parameters
    ----------
    field
        `field(x, p, on)` returns the rates, given the state `x` (an array in the order of
        `bounds`), the parameters `p` (a dict) and the switch `on` (0.0 or 1.0). With a dict of
        switches, `on` is a dict with the same names. Without a switch it is `field(x, p)`.
    bounds
        {state: (low, high)}. It names the states, and says where to look.
    parameters
        {name: value}.
    switch
        A function `switch(x, p)` that is positive where the switch is on, or a dict of them by
        name. For hysteresis an entry is {"on": function, "off": function}: the switch turns on
        where the first is positive and off where the second is, and keeps its value in between.
    period
        Of the forcing: a number, or a function of `p`. With it, `field` and the switches take the
        time `t` as their last argument.
    resets
        A dict of jumps by name. Each is {"when": function, "set": function}, which acts as
        `when(x, p)` turns positive, or {"every": period, "set": function}, a pulse whose times an
        "at" may shift. Those two are numbers or functions of `p`. `set(x, p)` returns the new
        state, or a dict of the states that change. With `period`, both also take `t`.
    delays
        A constant delay: a number, a parameter's name, or a function of `p`. The field and any
        switch that has a last argument named `past` get the state of that much earlier in it. With
        a dict of delays by name, `past` is a dict with the same names.
    history
        A function `history(t, p)` that gives the state before the time 0. By default the past of
        an orbit rests at its start.
    measures
        Numbers that describe an attractor, by name: see `with_measures`.
    vary
        Default ranges, as {parameter: (low, high)}.
    starts
        States that every search also starts from.
    title
        For tables and pictures.
    """

    _measures: dict[str, Measure]
    _any_case = False  # whether callers may spell names in any letter case, as in XPPAUT
    _guessed: tuple[str, ...] = ()  # the states whose bounds the user has not given
    _continuous: frozenset[int] = frozenset()  # the switches across which the field does not jump
    _impassable: frozenset[int] = frozenset()  # the surfaces of resets that no orbit passes
    _merged: tuple["Duplicate", ...] = ()  # the switches that have been merged, in that order
    _series: tuple[str, ...] = ()  # the measures whose quantities an orbit shows
    _offered: tuple[str, ...] = ()  # the file's measures, left out where they have no meaning
    _labels: tuple[Label, ...] = ()
    _level_set: LevelSet | None = None  # of the whole model, where this one has fewer states
    _ramps: tuple[tuple[str, float], ...] = ()  # the states that the time sets, at the time 0
    _start_rule: StartRule | None = None  # of an XPPAUT file
    _history_rule: StartRule | None = None  # where its only start is the end of its history

    def __init__(
        self,
        field: Callable[..., Any],
        *,
        bounds: Mapping[str, Sequence[float]],
        parameters: Mapping[str, float] | None = None,
        switch: Callable[..., Any] | Mapping[str, Any] | None = None,
        period: Callable[..., Any] | float | None = None,
        resets: Mapping[str, Mapping[str, Any]] | None = None,
        delays: Any = None,
        history: Callable[..., Any] | None = None,
        measures: Mapping[str, Any] | None = None,
        vary: Mapping[str, Sequence[float]] | None = None,
        starts: Iterable[Mapping[str, float]] = (),
        title: str = "",
    ) -> None:
        from contfil.model.functions import wrap_functions
        from contfil.model.reset_functions import with_resets

        bounds = by_name(bounds, "`bounds` must be a dict by name")
        parameters = by_name(parameters, "`parameters` must be a dict by name")
        for name in (*bounds, *parameters):
            if not isinstance(name, str):
                raise InputError(f"the name of a state or a parameter is a text, not {name!r}.")
        box = {name: check_range(pair, f"the bounds of '{name}'") for name, pair in bounds.items()}
        values = {
            name: check_number(v, f"the parameter '{name}'") for name, v in parameters.items()
        }
        equations = wrap_functions(field, switch, period, box, values, delays, history)
        check_delays(equations.delays, list(values.values()))
        if resets:
            equations = with_resets(equations, resets, values)
        self._fill(equations, bounds, parameters, vary, starts, str(title or ""), "", ())
        self._vocabulary = Vocabulary.of_functions(equations)
        self._measures = self.with_measures(measures)._measures

    @classmethod
    def _from_equations(
        cls,
        equations: Equations,
        *,
        bounds: Mapping[str, Sequence[float]],
        parameters: Mapping[str, float],
        vary: Mapping[str, Sequence[float]],
        starts: Iterable[Mapping[str, float]] = (),
        title: str = "",
        source: str = "",
        notes: Iterable[str] = (),
        any_case: bool = False,
        ramps: Mapping[str, float] | None = None,
    ) -> Self:
        model = cls.__new__(cls)
        model._any_case, model._ramps = any_case, tuple((ramps or {}).items())
        model._fill(equations, bounds, parameters, vary, starts, title, source, notes)
        return model

    def _fill(
        self,
        equations: Equations,
        bounds: Mapping[str, Sequence[float]],
        parameters: Mapping[str, float],
        vary: Mapping[str, Sequence[float]] | None,
        starts: Iterable[Mapping[str, float]],
        title: str,
        source: str,
        notes: Iterable[str],
    ) -> None:
        self._equations = equations
        self._measures = {}
        self._source = source  # the text of the model's file
        self._notes = tuple(notes)  # what the reader decided, such as where the bounds come from
        self.title = title
        self.states = equations.states
        self.switches = tuple(switch.name for switch in equations.own_switches)
        self.parameters = {
            name: check_number(parameters[name], f"the parameter '{name}'")
            for name in equations.parameters
        }
        self.bounds = {
            name: check_range(bounds[name], f"the bounds of '{name}'") for name in self.states
        }
        self.vary = check_ranges(self, vary)
        self.starts = tuple(check_state(self, start) for start in listed_states(starts))

    def __setattr__(self, name: str, value: Any) -> None:
        """A program may hang its own data on a model, but not under a name of the equations."""
        if name not in _FIELDS and not name.startswith("_") and type(self) is Model:
            for known in (*self.parameters, *self.states, *self.switches):
                if known.lower() == name.lower():
                    raise _NotSettable(
                        f"setting model.{name} would have no effect. For a parameter, write "
                        "model = model.with_parameters(NAME=VALUE). A state is part of a start."
                    )
        super().__setattr__(name, value)

    def with_parameters(self, values: Mapping[str, float] | None = None, /, **named: float) -> Self:
        """A copy with other parameter values. It shares the compiled code.

        Parameters
        ----------
        values, **named
            The parameters to change, as a dict or as keywords.

        Returns
        -------
        Model
        """
        model = copy(self)
        model.parameters = dict(self.parameters)
        form, spelling = "parameters are given as {name: value}", partial(declared_name, self)
        given = overridden(by_name(values, form, spelling), by_name(named, form, spelling))
        for name, value in given.items():
            if (rule := model._start_rule) and name in rule.carried:
                number = check_number(value, f"the parameter '{name}'")
                model._start_rule = rule.with_values({name: number})
                continue
            name = check_parameter(self, name)
            model.parameters[name] = check_number(value, f"the parameter '{name}'")
        if rule := model._start_rule:
            model.starts = (rule.applied(rule.given, model.parameters),)
        if rule := model._history_rule:
            model.starts = rule.finite_starts(model.parameters)
        return model

    @property
    def measures(self) -> dict[str, str]:
        """The formula of each measure."""
        return {name: measure.text for name, measure in self._measures.items()}

    def with_measures(self, measures: Mapping[str, Any] | None = None, /, **named: Any) -> Self:
        """A copy with further measures, of every attractor or of an orbit over a horizon.

        Parameters
        ----------
        measures, **named
            Each is a formula such as 'mean(on*x) + max(x)/period' or 'count(spray)'. It may also
            be a pair of a statistic, such as 'mean', and a JAX function like the field.

        Returns
        -------
        Model
        """
        given = overridden(by_name(measures, "measures are given as {name: formula}"), named)
        model = copy(self)
        model._measures = self._measures | {
            str(name): measure_of_function(name, entry, self._equations)
            if isinstance(entry, tuple | list)
            else self._vocabulary.measure(entry, f"the measure '{name}'")
            for name, entry in given.items()
        }
        model._offered = tuple(name for name in self._offered if name not in given)
        return model

    def to_sympy(self) -> dict[str, Any]:
        """Each mode's field, and each switch's normal speeds, weight and sliding field.

        Returns
        -------
        dict
            Of SymPy's expressions, with the keys of `contfil equations --json`.
        """
        from contfil.model.formulas import formulas_of

        return formulas_of(self)

    def _asking_for(self, measures: Sequence[str]) -> Self:
        """An auxiliary quantity may be left out with a note, but not once it is asked for."""
        model = copy(self)
        model._series = tuple(name for name in self._series if name not in measures)
        model._offered = tuple(name for name in self._offered if name not in measures)
        return model

    def _without_measure(self, name: str) -> Self:
        model = copy(self)
        model._measures = {own: each for own, each in self._measures.items() if own != name}
        return model

    def _with_merged(self, duplicate: "Duplicate", equations: Equations) -> Self:
        model = self._with_equations(equations)
        model._merged = (*self._merged, duplicate)
        return model

    def _with_equations(self, equations: Equations) -> Self:
        """A copy with equations that say the same in a simpler way."""
        model = copy(self)
        model._equations = equations
        model.switches = tuple(switch.name for switch in equations.own_switches)
        return model

    def _with_continuous(self, switches: frozenset[int]) -> Self:
        model = copy(self)
        model._continuous = switches
        return model

    def _with_impassable(self, surfaces: frozenset[int]) -> Self:
        model = copy(self)
        model._impassable = surfaces
        return model

    def _with_bounds(self, bounds: Mapping[str, Range]) -> Self:
        model = copy(self)
        model.bounds = self.bounds | dict(bounds)
        return model

    def _unfolded(self) -> Self:
        """With its lags as further states: see `model.delays`."""
        model = self._with_equations(equations := unfolded(self._equations))
        model.states, model.bounds = equations.states, unfolded_bounds(equations, self.bounds)
        model.parameters = dict.fromkeys(equations.parameters, 0.0) | self.parameters
        model.starts, model._level_set = (), None
        return model

    def _on_level_set(self, level_set: LevelSet) -> Self:
        level_set = replace(level_set, delays=self._equations.delays)
        model = self._with_equations(restricted(self._equations, level_set))
        model.states, model._level_set = model._equations.states, level_set
        model.bounds = {name: self.bounds[name] for name in model.states}
        return model

    def __repr__(self) -> str:
        values = ", ".join(f"{name}={value:g}" for name, value in self.parameters.items())
        return f"<Model {self.title!r}: states {', '.join(self.states)}; {values}>"


def check_model(model: Any) -> None:
    if isinstance(model, Description):
        raise InputError("this only describes a model. To run it: contfil.load(result.model).")
    if not isinstance(model, Model):
        raise InputError(f"{model!r} is no model. Make one with contfil.load or contfil.Model.")
    # The two dicts can be edited in place, and their order is what the equations go by.
    for field, names in (("parameters", model._equations.parameters), ("bounds", model.states)):
        table = by_name(getattr(model, field), f"model.{field} must be a dict by name")
        if odd := table.keys() ^ set(names):
            raise InputError(
                f"model.{field} has gained or lost {', '.join(sorted(map(repr, odd)))}. "
                "Change parameters with with_parameters, and give bounds where the model is made."
            )
        check = check_number if field == "parameters" else check_range
        checked = {name: check(table[name], f"model.{field}['{name}']") for name in names}
        if tuple(table) != tuple(names) or not isinstance(getattr(model, field), dict):
            setattr(model, field, checked)


def listed_states(starts: Any) -> Iterable[Any]:
    """One state by name, or the rows of a pandas table, are starts too."""
    if hasattr(starts, "iterrows"):
        return [row for _, row in starts.iterrows()]
    if starts is None or labelled(starts) is not None:
        return [starts] if starts is not None and len(starts) else []
    if not isinstance(starts, Iterable):
        raise InputError(f"`starts` must be a list of states, not {starts!r}.")
    return starts


def check_progress(progress: Any) -> Callable[[str], None]:
    if progress is not None and not callable(progress):
        raise InputError(
            f"progress must be a function of one text, such as print, not {progress!r}."
        )
    return progress or (lambda text: None)


def declared_name(model: Model, name: str) -> str:
    """A name as the model spells it, whichever letter case or form of µ the caller typed."""
    known = (*model.states, *model.parameters)
    if name in known or not isinstance(name, str):
        return name
    fold = str.lower if model._any_case else str
    return next((other for other in known if fold(other) == fold(plain(name))), name)


def check_parameter(model: Model, name: str) -> str:
    name = declared_name(model, name)
    if name not in model.parameters:
        hint = "It is a state." if name in model.states else suggest(name, model.parameters)
        raise InputError(f"the model has no parameter '{name}'. {hint}")
    return name


def check_ranges(model: Model, vary: Mapping[str, Sequence[float]] | None) -> dict[str, Range]:
    form = "ranges are given as {name: (low, high)}"
    return {
        check_parameter(model, name): check_range(pair, f"the range of '{name}'")
        for name, pair in by_name(vary, form, partial(declared_name, model)).items()
    }


def named_state(model: Model, state: Any) -> dict[str, Any] | None:
    """The values of a state that is given by name, or None if it is given in order."""
    if labelled(state) is None:
        return None
    found = by_name(state, "", partial(declared_name, model))
    # A named tuple is a tuple too, and may have names of its own for the states.
    return None if isinstance(state, tuple) and found.keys().isdisjoint(model.states) else found


def check_state(model: Model, given: Mapping[str, float] | Sequence[float]) -> dict[str, float]:
    """A whole state, by name or in order, as a dict in the order of the states.

    Any values that it gives to switches with hysteresis come last.
    """
    ramps = dict(model._ramps)
    carried = model._start_rule.carried_values if model._start_rule else ramps
    if (state := named_state(model, given)) is None:
        if not has_order(given) or not hasattr(given, "__len__") or getattr(given, "ndim", 1) == 0:
            raise InputError(f"a state is a dict by name, or a list of values, not {given!r}.")
        if len(given) not in (len(model.states), len(model.states) - len(carried)):
            raise InputError(
                f"a state needs {len(model.states)} values ({', '.join(model.states)}), "
                f"not {len(given)}."
            )
        state = dict(zip(model.states, given, strict=False))
    state = carried | state | ramps
    memories = {name: state.pop(name) for name in model.switches if name in state}
    for name in state:
        if name not in model.states:
            raise InputError(f"the model has no state '{name}'. {suggest(name, model.states)}")
    for name in model.states:
        if name not in state:
            raise InputError(f"the starting state lacks '{name}'. Add {name}=VALUE.")
    values = {name: check_number(state[name], f"the state '{name}'") for name in model.states}
    return values | {name: _check_memory(model, name, value) for name, value in memories.items()}


def _check_memory(model: Model, name: str, value: Any) -> float:
    if not model._equations.switches[model.switches.index(name)].hysteresis:
        raise InputError(f"the switch '{name}' has no hysteresis: the state decides its value.")
    if check_number(value, f"the switch '{name}'") not in (0, 1):
        raise InputError(f"the switch '{name}' starts at 0 (off) or 1 (on), not {value!r}.")
    return float(value)
