"""XPPAUT `.ode` files."""

import re
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path

from contfil.errors import InputError
from contfil.model.delays import check_delays
from contfil.model.model import Model, Range, check_number
from contfil.model.ode_lines import Setting, Statement, refusal, settings, statements
from contfil.model.ode_resets import Global, read_global
from contfil.model.ode_tables import read_table
from contfil.model.resets import ResetRule, jump_nodes
from contfil.model.scope import Scope, evaluate_constant
from contfil.model.settings import check_known, given_bounds
from contfil.model.start_rule import StartRule
from contfil.model.syntax import NAME, NUMBER, Formula, parse
from contfil.model.system import Programs, assemble
from contfil.model.text import shorten
from contfil.model.trial_orbits import trial_bounds

# XPPAUT's documented values for the options that a file leaves out.
_DEFAULTS = {"xlo": 0.0, "xhi": 20.0, "ylo": -2.0, "yhi": 2.0, "total": 20.0, "t0": 0.0}
_OPTION_SPELLINGS = {"xplot": "xp", "yplot": "yp", "zplot": "zp", "method": "meth"}
_METHODS = "emragvbqsc582y"  # the first letters by which XPPAUT tells its integrators
# Stands for a parameter of inf. Its inverse is lost in any sum, and its cube is still finite.
_HUGE = 1e100


def read_ode(
    text: str, path: Path, chosen: str | None, bounds: Mapping[str, Sequence[float]]
) -> Model:
    """The model of an .ode file, with the `set` called `chosen` and the caller's `bounds`."""
    reader = _Reader(str(path))
    for statement in statements(text, reader.file):
        reader.read(statement)
    if not reader.scope.rates:
        raise InputError(f"{path}: there are no equations. Add a line such as x'=r*x.")
    if chosen is not None:
        reader.choose(chosen)
    reader.complete_scope()
    system, notes, vocabulary = assemble(
        reader.scope, rules=reader.resets(), history=reader.history()
    )
    reader.note_differences()
    rule = reader.start_rule(system.delays is not None)
    check_delays(system.delays, list(reader.parameters.values()), reader.file)
    start = rule.applied(rule.given, reader.parameters)
    box = reader.bounds(system, start, bounds)
    notes += system.check_period(reader.parameters, box, reader.file)
    model = Model._from_equations(
        system.equations(),
        bounds=box,
        parameters=reader.parameters,
        vary=reader.vary(),
        starts=[start] if reader.initial or reader.globals else [],
        title=path.stem if chosen is None else f"{path.stem}: {chosen}",
        source=text,
        notes=[*notes, *reader.scope.notes, *dict.fromkeys(reader.notes)],
        any_case=True,
    )
    model._guessed, model._vocabulary = reader.guessed, vocabulary
    if rule.carried or reader.at_start():
        model._start_rule = rule
    for name, formula in reader.auxiliary.items():
        try:
            model._measures = model._measures | {name: vocabulary.add_auxiliary(name, formula)}
        except InputError as error:
            model._notes += (f"{error} This 'aux' quantity is left out.",)
    model._series = model._offered = tuple(model._measures)
    return model


class _Reader:
    """What the statements have declared so far."""

    def __init__(self, file: str) -> None:
        self.file = file
        self.scope = Scope(any_case=True)
        self.parameters: dict[str, float] = {}
        self.carried: dict[str, float] = {}  # the parameters that a `global` sets
        self.places: dict[str, str] = {}  # of the parameters
        self.initial: list[Statement] = []
        self.pasts: list[Statement] = []  # those of them that have the form x(0)=...
        self.auxiliary: dict[str, Formula] = {}  # what `aux` lines name, not yet expanded
        self.fixed: dict[str, Formula] = {}  # name=..., in the order in which XPPAUT computes them
        self.derived: dict[str, Formula] = {}  # !name=...
        self.constants: list[str] = []  # parameters, numbers and derived ones, as they come
        self.globals: list[Global] = []
        self.options: dict[str, Setting] = {}
        self.sets: dict[str, Statement] = {}
        self.notes: list[str] = []
        self.guessed: tuple[str, ...] = ()  # the states whose bounds come from trial orbits

    def read(self, statement: Statement) -> None:
        kind, name, body, place, _ = statement
        if kind == "rate":
            self.scope.add_state(name, self._formula(statement))
        elif kind in ("function", "fixed", "derived"):
            self._define(statement)
        elif kind == "start":
            self.initial.append(statement)
            self.pasts.append(statement)
        elif kind == "aux":
            self._add_auxiliary(statement)
        elif kind == "global":
            self.globals.append(read_global(statement))
        elif kind == "table":
            name, table = read_table(statement, Path(self.file).parent)
            self.scope.add_table(name, place, table)
        elif kind == "note":
            self.notes.append(f"{place}: {body}")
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
                self.parameters[declared] = self._constant(setting)
            else:
                self._set("init" if declared in self.scope.rates else "@", setting)

    def complete_scope(self) -> None:
        """Give the scope what is known only once the whole file is read."""
        self.scope.rows = [[*self.scope.rates, *self.fixed], self.constants]
        self._carry_parameters()
        self.scope.start_time = self._option("t0")
        if self.scope.start_time:
            self.notes.append(
                f"{self.options['t0'].place}: orbits start at t={self.scope.start_time:g}, as in "
                "XPPAUT. Times in results count from there."
            )

    def resets(self) -> list[ResetRule]:
        """They are named by their place in the file: global1, global2 and so on."""
        rules = []
        for number, line in enumerate(self.globals, 1):
            if line.assignments and not (line.is_at_zero and line in self.at_start()):
                rules += line.rules(f"global{number}", tuple(self.carried), self.scope.start_time)
                when = "is zero" if line.every else "passes zero"
                self.notes += [
                    f"{line.place}: with the sign 0, this acts whenever its condition {when}. "
                    "In XPPAUT it acts only where a step happens to end exactly there."
                ] * (not line.sign)
        return rules

    def at_start(self) -> list[Global]:
        """Those of the sign 0 whose condition on t is zero where an orbit starts."""
        timed = [line for line in self.globals if line.is_at_zero or line.every]
        return [] if self.scope.start_time else timed

    def note_differences(self) -> None:
        """Name the quantities that XPPAUT computes at another moment than they are used."""
        later = set(self.fixed)
        for name, formula in self.fixed.items():
            later.remove(name)
            if used := later & {self.scope.spelling(step.text) for step in formula.steps}:
                self.notes.append(
                    f"{formula.place}: '{min(used)}' is defined further down, and has its present "
                    "value here. XPPAUT uses its previous one. Define it first, and the two agree."
                )
        for name, formula in self.derived.items():
            if self._follows_orbit(self.scope.expand(formula)):
                self.notes.append(
                    f"{formula.place}: '{name}' follows the states and t. XPPAUT computes it only "
                    "at the start. Leave out the '!', and the two agree."
                )

    def history(self) -> dict[str, Formula]:
        """As in XPPAUT, x(0)=... gives the past too, and `init` leaves it at 0."""
        formulas = [*self.scope.rates.values(), *self.scope.definitions()]
        if not any(step.text.lower() == "delay" for each in formulas for step in each.steps):
            return {}
        given = {self.scope.spelling(each.name): self._formula(each) for each in self.pasts}
        unset = [name for name in self.scope.rates if name not in given | self.carried]
        self.notes += [
            f"As in XPPAUT, the past of {', '.join(unset)} is 0 before the start. To change that, "
            f"write {name}(0)=FORMULA."
            for name in unset[:1]
        ]
        return dict.fromkeys(unset, parse("0", self.file)) | given

    def start_rule(self, has_past: bool) -> StartRule:
        """As in XPPAUT, a state that is not given starts at 0."""
        start = dict.fromkeys(self.scope.rates, 0.0) | self.carried
        for given in self.initial:
            name = check_known(self.scope.spelling(given.name), start, "state", given.place)
            if given.in_array:
                start[name] = self._value(self._formula(given))
            elif has_past and given in self.pasts:
                start[name] = self._value(self._formula(given), may_use_time=True)
                self.notes += [
                    f"{given.place}: the orbit starts at the end of this past. XPPAUT takes only "
                    "the formula's leading number. Add an init line, and the two agree."
                ] * (not re.match(f"[+-]?{NUMBER}", given.body.strip()))
            else:
                start[name] = self._number(Setting(given.name, given.body.strip(), given.place))
        programs = [
            self.scope.graph.program(
                jump_nodes(self.scope, ResetRule("", line.assignments, in_turn=True))
            )
            for line in self.at_start()
        ]
        rule = StartRule(start, tuple(programs), tuple(self.carried))
        once = rule.applied(start, self.parameters)
        if rule.on_arrays([*once.values()], [*self.parameters.values()]) != [*once.values()]:
            self.notes.append(
                f"{self.at_start()[0].place}: this acts once at the start. XPPAUT applies it "
                "again in its first step. Set each state to a value that does not depend on "
                "itself, and the two agree."
            )
        return rule

    def bounds(
        self, system: Programs, start: Mapping[str, float], given: Mapping[str, Sequence[float]]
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
            self.guessed = tuple(missing)
        return box

    def vary(self) -> dict[str, Range]:
        """AUTO's range, which in XPPAUT belongs to the first parameter."""
        ends = self._range("parmin", "parmax")
        first = next(iter(self.places), None)
        return {} if ends is None or first not in self.parameters else {str(first): ends}

    def _carry_parameters(self) -> None:
        """A parameter that a `global` sets becomes a state with the rate 0."""
        for line in self.globals:
            for name in map(self.scope.spelling, line.assignments):
                if name in self.parameters:
                    self.carried[name] = self.parameters.pop(name)
                    self.scope.make_state(name, parse("0", self.places[name]))
                    self.notes.append(
                        f"{line.place}: this sets the parameter '{name}', which is therefore a "
                        "state with the rate 0. A value that you set for it is its start."
                    )

    def _follows_orbit(self, node: int) -> bool:
        """Whether it reads t or a state. XPPAUT does follow a parameter that a `global` sets."""
        graph, own = self.scope.graph, len(self.scope.rates) - len(self.carried)
        return any(
            operation == "time" or (operation == "state" and value < own)
            for operation, _, value in (graph.nodes[index] for index in graph.reachable([node]))
        )

    def _define(self, statement: Statement) -> None:
        name, *arguments = re.findall(NAME, statement.name)
        formula = self._formula(statement)
        self.scope.define(name, formula, tuple(arguments))
        if statement.kind == "fixed":
            self.fixed[name] = formula
        elif statement.kind == "derived":
            self.derived[name] = formula
            self.constants.append(name)

    def _add_auxiliary(self, statement: Statement) -> None:
        """The equations do not need it, so a fault in it does not refuse the file."""
        name, _, body = statement.body.partition("=")
        try:
            self.auxiliary[name.strip()] = self._formula(statement._replace(body=body))
        except InputError as error:
            self.notes.append(f"{error} This 'aux' quantity is left out.")

    def _set(self, kind: str, setting: Setting) -> None:
        name, value, place = setting
        if kind == "parameter":
            self.scope.add_parameter(name, place)
            self.parameters[name], self.places[name] = self._constant(setting), place
            self.constants.append(name)
        elif kind == "number":
            self.scope.define(name, parse(repr(self._constant(setting)), place))
            self.constants.append(name)
        elif kind == "init":
            self.initial.append(Statement("start", name, value, place))
        else:
            option = _OPTION_SPELLINGS.get(name.lower(), name.lower())
            if option == "meth" and value.lower().startswith("d"):
                raise refusal("map", place)
            if option == "meth" and value[:1].lower() not in _METHODS:
                self.notes.append(
                    f"{place}: XPPAUT knows no method '{shorten(value)}', and iterates the rates "
                    "as a map. Here they are differential equations."
                )
            self.options[option] = setting

    def _formula(self, statement: Statement) -> Formula:
        return parse(statement.body, statement.place, xppaut=True)

    def _value(self, formula: Formula, may_use_time: bool = False) -> float:
        """The start of an array or the end of a past, which alone may be formulas."""
        node = self.scope.expand(formula)
        if self._follows_orbit(node) and not may_use_time:
            raise InputError(f"{formula.place}: a start may use parameters, not states or t.")
        x = [self.carried.get(name, 0.0) for name in self.scope.rates]
        (value,) = self.scope.graph.program([node]).run(x, list(self.parameters.values()), 0.0)
        return check_number(value, f"{formula.place}: the start")

    def _constant(self, setting: Setting) -> float:
        """The value of a parameter or a number, which may be infinite."""
        name, text, place = setting
        if not re.fullmatch("[+-]?inf(inity)?", text, re.IGNORECASE):
            return self._number(setting)
        value = -_HUGE if text.startswith("-") else _HUGE
        self.notes.append(f"{place}: {name}={text} is read as {value:g}.")
        return value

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
