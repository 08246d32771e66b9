"""XPPAUT `.ode` files."""

import re
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path

from contfil.errors import InputError
from contfil.model.model import Model, Range
from contfil.model.ode_lines import Setting, Statement, refusal, settings, statements
from contfil.model.scope import Scope, evaluate_constant
from contfil.model.settings import check_known, given_bounds
from contfil.model.syntax import NAME, NUMBER, Formula, parse
from contfil.model.system import System, assemble
from contfil.model.text import shorten
from contfil.model.trial_orbits import trial_bounds

# XPPAUT's documented values for the options that a file leaves out.
_DEFAULTS = {"xlo": 0.0, "xhi": 20.0, "ylo": -2.0, "yhi": 2.0, "total": 20.0}
_OPTION_SPELLINGS = {"xplot": "xp", "yplot": "yp", "zplot": "zp", "method": "meth"}


def read_ode(
    text: str, path: Path, chosen: str | None, bounds: Mapping[str, Sequence[float]]
) -> Model:
    """The model of an .ode file, with the `set` called `chosen` and the caller's `bounds`."""
    reader = _Reader(str(path))
    for statement in statements(text, reader.file):
        reader.read(statement)
    if not reader.scope.rates:
        raise InputError(f"{path}: there are no equations. Add a line such as x'=r*x.")
    system, notes = assemble(reader.scope)
    if chosen is not None:
        reader.choose(chosen)
    start = reader.start()
    box = reader.bounds(system, start, bounds)
    notes += system.check_period(reader.parameters, box, reader.file)
    return Model._from_equations(
        system.equations(),
        bounds=box,
        parameters=reader.parameters,
        vary=reader.vary(),
        starts=[start] if reader.initial else [],
        title=path.stem if chosen is None else f"{path.stem}: {chosen}",
        source=text,
        notes=[*notes, *reader.notes],
        any_case=True,
    )


class _Reader:
    """What the statements have declared so far."""

    def __init__(self, file: str) -> None:
        self.file = file
        self.scope = Scope(any_case=True)
        self.parameters: dict[str, float] = {}
        self.initial: list[Setting] = []
        self.options: dict[str, Setting] = {}
        self.sets: dict[str, Statement] = {}
        self.notes: list[str] = []

    def read(self, statement: Statement) -> None:
        kind, name, body, place = statement
        if kind == "rate":
            self.scope.add_state(name, self._formula(statement))
        elif kind in ("function", "fixed"):
            name, *arguments = re.findall(NAME, name)
            self.scope.define(name, self._formula(statement), tuple(arguments))
        elif kind == "start":
            self.initial.append(Setting(name, body.strip(), place))
        elif kind == "set":
            name, _, body = body.partition("{")
            self.sets[name.strip().lower()] = statement._replace(body=body.removesuffix("}"))
        else:
            for setting in settings(body, place):
                self._set(kind, setting)

    def choose(self, name: str) -> None:
        chosen = self.sets[check_known(name.lower(), self.sets, "set", self.file)]
        for setting in settings(chosen.body, chosen.place):
            declared = self.scope.spelling(setting.name)
            if declared in self.parameters:
                self.parameters[declared] = self._number(setting)
            else:
                self._set("init" if declared in self.scope.rates else "@", setting)

    def start(self) -> dict[str, float]:
        """The initial state. As in XPPAUT, a state that is not given starts at 0."""
        start = dict.fromkeys(self.scope.rates, 0.0)
        for setting in self.initial:
            name = check_known(self.scope.spelling(setting.name), start, "state", setting.place)
            start[name] = self._number(setting)
        return start

    def bounds(
        self, system: System, start: Mapping[str, float], given: Mapping[str, Sequence[float]]
    ) -> dict[str, Range]:
        """Each state's bounds: from the caller, or else the plot window, or else trial orbits."""
        box = given_bounds(given, system.states, self.scope.spelling, self.file)
        self._note_bounds(box, box, "--bounds")
        window = {name: ends for name, ends in self._window().items() if name not in box}
        self._note_bounds(window, window, "the plot options")
        box |= window
        if missing := [name for name in system.states if name not in box]:
            p, duration = list(self.parameters.values()), abs(self._option("total"))
            box = trial_bounds(system, list(start.values()), p, duration) | box
            for name in missing:
                if name not in box:
                    raise InputError(
                        f"{self.file}: no bounds for '{name}': the plot options give none, and "
                        f"the trial orbits blow up. Give them with --bounds {name}=LO:HI."
                    )
            self._note_bounds(missing, box, "trial orbits")
        return box

    def vary(self) -> dict[str, Range]:
        """AUTO's range, which in XPPAUT belongs to the first parameter."""
        ends = self._range("parmin", "parmax")
        if ends is None or not self.parameters:
            return {}
        return {next(iter(self.parameters)): ends}

    def _set(self, kind: str, setting: Setting) -> None:
        name, value, place = setting
        if kind == "parameter":
            self.scope.add_parameter(name, place)
            self.parameters[name] = self._number(setting)
        elif kind == "number":
            self.scope.define(name, parse(repr(self._number(setting)), place))
        elif kind == "init":
            self.initial.append(setting)
        else:
            option = _OPTION_SPELLINGS.get(name.lower(), name.lower())
            if option == "meth" and value.lower().startswith("d"):
                raise refusal("map", place)
            self.options[option] = setting

    def _formula(self, statement: Statement) -> Formula:
        formula = parse(statement.body, statement.place, powers_from_left=True)
        if formula.compares_sums:
            self.notes.append(
                f"{statement.place}: a comparison is read as in mathematics, with x>a+b as "
                "x>(a+b). XPPAUT reads (x>a)+b. Put each side in parentheses, and the two agree."
            )
        return formula

    def _number(self, setting: Setting) -> float:
        name, text, place = setting
        value = evaluate_constant(text, f"{place}, {shorten(name)}", any_case=True)
        if not re.fullmatch(f"[+-]?{NUMBER}", text):
            self.notes.append(
                f"{place}: {name}={shorten(text)} is read as {value:.10g}. "
                "XPPAUT reads only a plain number here, and drops the rest."
            )
        return value

    def _option(self, name: str) -> float:
        return self._number(self.options[name]) if name in self.options else _DEFAULTS[name]

    def _range(self, low: str, high: str) -> Range | None:
        """The range that two options give, if the file sets it. An axis may run down."""
        missing = {low, high} - self.options.keys()
        if len(missing) == 2 or missing - _DEFAULTS.keys():
            return None
        a, b = sorted((self._option(low), self._option(high)))
        return (a, b) if a < b else None

    def _window(self) -> dict[str, Range]:
        """The range of each state that is on an axis of the plot."""
        first = next(iter(self.scope.rates))
        solid = "axes" in self.options and self.options["axes"].value.startswith("3")
        axes, low, high = ("xyz", "min", "max") if solid else ("xy", "lo", "hi")
        window = {}
        for axis in axes:
            option = self.options.get(f"{axis}p")
            name = self.scope.spelling(option.value) if option else "" if axis == "x" else first
            if name in self.scope.rates and (ends := self._range(axis + low, axis + high)):
                window[name] = ends
        return window

    def _note_bounds(self, names: Collection[str], box: Mapping[str, Range], source: str) -> None:
        if names:
            listed = ", ".join(f"{name}={box[name][0]:g}:{box[name][1]:g}" for name in names)
            self.notes.append(f"Bounds from {source}: {listed}.")
