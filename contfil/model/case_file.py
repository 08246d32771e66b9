"""TOML case files."""

import re
import sys
from collections.abc import Callable, Collection, Mapping, Sequence
from pathlib import Path
from typing import TypeVar

from contfil.errors import InputError
from contfil.model.delays import check_delays
from contfil.model.model import Model, Range, check_range
from contfil.model.ramps import add_ramps
from contfil.model.resets import ResetRule
from contfil.model.scope import Scope, evaluate_constant
from contfil.model.settings import check_known, given_bounds
from contfil.model.start_rule import StartRule
from contfil.model.syntax import DECIMAL_COMMA, NAME, Formula, parse
from contfil.model.system import Condition, assemble
from contfil.model.tables import Entry, read_tables
from contfil.results.base import Label

_SET_SECTIONS = ("title", "parameters", "bounds", "vary")
_SECTIONS = (
    *_SET_SECTIONS,
    "equations",
    "definitions",
    "switch",
    "resets",
    "forcing",
    "history",
    "measures",
    "labels",
    "starts",
    "sets",
)

Sections = Mapping[str, Entry]
Value = TypeVar("Value")


def read_case(
    text: str, path: Path, chosen: str | None, bounds: Mapping[str, Sequence[float]]
) -> Model:
    """The model of a case file, with the parameter set `chosen` and the caller's `bounds`."""
    file = str(path)
    case = read_tables(text, file).sections(*_SECTIONS)
    conditions = [_condition(name, entry) for name, entry in _items(case, "switch").items()]
    scope = _declare(case, conditions, file)
    period, typed = _period(case), list(scope.rates)
    history = {name: _formula(entry) for name, entry in _items(case, "history").items()}
    switching = [formula for _, *pair in conditions for formula in pair if formula]
    rules, ramps = add_ramps(scope, switching, _resets(case, conditions))
    system, notes, vocabulary = assemble(scope, conditions, period, rules, history)
    if history and not system.delays:
        notes.append(f"{case['history'].place}: nothing is delayed, so the history is not used.")
    sets = _sets(case)
    named = {} if chosen is None else sets[check_known(chosen, sets, "set", file)]

    parameters: dict[str, float] = {}
    box: dict[str, Range] = {}
    for layer in (case, named):
        parameters |= _values(layer.get("parameters"), scope.parameters, "parameter", _number)
        box |= _values(layer.get("bounds"), scope.rates, "state", _range)
    box |= given_bounds(bounds, scope.rates, scope.spelling, file)
    box |= dict.fromkeys(ramps, (0.0, 1.0))
    for name in scope.rates:
        if name not in box:
            raise InputError(
                f"{case['bounds'].place if 'bounds' in case else file}: the state '{name}' has "
                f"no bounds. Add {name} = [LOW, HIGH] under [bounds]."
            )
    notes += system.check_period(parameters, box, period.place if period else file)
    notes += scope.notes
    title = _title(case, path.stem)
    model = Model._from_equations(
        system.equations(),
        bounds=box,
        parameters=parameters,
        vary=_values(named.get("vary", case.get("vary")), scope.parameters, "parameter", _range),
        starts=_starts(case, typed, [each.name for each in conditions if each.off]),
        title=title if chosen is None else _title(named, f"{title}: {chosen}"),
        source=text,
        notes=notes,
        ramps=ramps,
    )
    check_delays(system.delays, list(model.parameters.values()), file)
    if not model.starts and system.history and len(history) == len(typed):
        model._history_rule = StartRule(dict.fromkeys(typed, 0.0) | ramps, (system.history,))
        model.starts = model._history_rule.finite_starts(model.parameters)
    model._vocabulary = vocabulary
    model._measures = {
        name: vocabulary.measure(entry.value, entry.place)
        for name, entry in _items(case, "measures").items()
    }
    model._offered = tuple(model._measures)
    named_axes = dict.fromkeys(
        [*model.states, *model.parameters, *scope.quantities(), *model.measures, "t", "period"]
    )
    model._labels = tuple(
        _label(check_known(name, named_axes, "state, parameter or measure", entry.place), entry)
        for name, entry in _items(case, "labels").items()
    )
    return model


def read_titles(text: str, path: Path) -> tuple[str, dict[str, str]]:
    """The title of a case, and of each of its sets."""
    case = read_tables(text, str(path)).sections(*_SECTIONS)
    return _title(case, path.stem), {name: _title(named, "") for name, named in _sets(case).items()}


def _declare(case: Sections, conditions: Sequence[Condition], file: str) -> Scope:
    scope = Scope()
    for name, entry in _items(case, "equations").items():
        scope.add_state(name, _formula(entry))
    if not scope.rates:
        raise InputError(
            f'{file}: there are no equations. Add [equations], with a line such as x = "r*x" '
            "for each state. `contfil new NAME` writes an example."
        )
    for name, entry in _items(case, "parameters").items():
        scope.add_parameter(name, entry.place)
    for name, entry in _items(case, "definitions").items():
        scope.define(name, _formula(entry, rates=True))
    for place, (name, on, off) in enumerate(conditions):
        scope.switches[name] = [on] if off is None else [on, off]
        if off is None:
            scope.define(name, on)
        else:
            scope.add_hysteresis(name, on.place, place)
    return scope


def _condition(name: str, entry: Entry) -> Condition:
    if not isinstance(entry.value, dict):
        return Condition(name, _formula(entry, rates=True))
    parts = entry.sections("on", "off")
    if len(parts) < 2:
        raise InputError(
            f"{entry.place}: hysteresis needs both conditions, as in "
            f'{name} = {{ on = "T < 19", off = "T > 21" }}.'
        )
    return Condition(name, *(_formula(parts[key], rates=True) for key in ("on", "off")))


def _resets(case: Sections, conditions: Sequence[Condition]) -> list[ResetRule]:
    rules = []
    for name, entry in _items(case, "resets").items():
        if not re.fullmatch(NAME, name) or name in (each.name for each in conditions):
            raise InputError(
                f"{entry.place}: a reset needs a name that no switch has: a letter followed by "
                "letters, digits or _."
            )
        parts = entry.sections("when", "every", "at", "set")
        if ("when" in parts) == ("every" in parts) or {"when", "at"} <= parts.keys():
            raise InputError(
                f'{entry.place}: a reset needs either a condition, as in when = "x > ET", or a '
                'period, as in every = "P", whose times `at` may shift.'
            )
        if not (changes := parts.pop("set").items() if "set" in parts else {}):
            raise InputError(f'{entry.place}: this reset sets nothing. Add set = {{ x = "x/2" }}.')
        formulas = {state: _formula(change) for state, change in changes.items()}
        when, every, at = (
            _formula(parts[k], rates=k == "when") if k in parts else None
            for k in ("when", "every", "at")
        )
        rules.append(ResetRule(name, formulas, when, every, at))
    return rules


def _label(name: str, entry: Entry) -> Label:
    is_table = isinstance(entry.value, dict)
    parts = entry.sections("text", "unit", "math") if is_table else {"text": entry}
    for key, part in parts.items():
        if not isinstance(part.value, bool if key == "math" else str):
            wanted = "true or false" if key == "math" else "text in quotes"
            raise InputError(f"{part.place}: this must be {wanted}.")
    return Label(name, **{key: part.value for key, part in parts.items()})


def _period(case: Sections) -> Formula | None:
    forcing = case["forcing"].sections("period") if "forcing" in case else {}
    return _formula(forcing["period"]) if forcing else None


def _sets(case: Sections) -> dict[str, Sections]:
    return {name: entry.sections(*_SET_SECTIONS) for name, entry in _items(case, "sets").items()}


def _starts(
    case: Sections, states: Collection[str], memories: Collection[str]
) -> list[dict[str, float]]:
    if "starts" not in case:
        return []
    listed = case["starts"]
    starts = []
    for entry in listed.elements() if isinstance(listed.value, list) else [listed]:
        starts.append(_values(entry, [*states, *memories], "state", _number))
        for name in states:
            if name not in starts[-1]:
                raise InputError(f"{entry.place}: this start lacks '{name}'. Add {name} = VALUE.")
    return starts


def _items(case: Sections, section: str) -> dict[str, Entry]:
    return case[section].items() if section in case else {}


def _values(
    table: Entry | None, known: Collection[str], kind: str, read: Callable[[Entry], Value]
) -> dict[str, Value]:
    entries = table.items() if table else {}
    names = dict.fromkeys(known)
    return {
        check_known(name, names, kind, entry.place): read(entry) for name, entry in entries.items()
    }


def _title(sections: Sections, default: str) -> str:
    if "title" not in sections:
        return default
    entry = sections["title"]
    if not isinstance(entry.value, str):
        raise InputError(f"{entry.place}: the title must be text. Put it in quotes.")
    return entry.value


def _formula(entry: Entry, rates: bool = False) -> Formula:
    text = entry.value if isinstance(entry.value, str) else repr(_number(entry))
    return parse(text, entry.place, rates=rates)


def _number(entry: Entry) -> float:
    if isinstance(entry.value, str):
        return evaluate_constant(entry.value, entry.place)
    if type(entry.value) not in (int, float):
        raise InputError(f"{entry.place}: this must be a number, or an expression in quotes.")
    if not abs(entry.value) <= sys.float_info.max:
        raise InputError(f"{entry.place}: this must be a finite number.")
    return float(entry.value)


def _range(entry: Entry) -> Range:
    ends = entry.value if isinstance(entry.value, list) else []
    if len(ends) != 2:
        comma = f" {DECIMAL_COMMA}" if len(ends) > 2 else ""
        raise InputError(f"{entry.place}: a range is two numbers, [low, high].{comma}")
    return check_range([_number(end) for end in entry.elements()], entry.place)
