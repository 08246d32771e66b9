"""XPPAUT's `global` lines, as resets."""

import re
from typing import NamedTuple

from contfil.errors import InputError
from contfil.model.ode_lines import Statement
from contfil.model.resets import ResetRule
from contfil.model.syntax import NAME, Formula, parse
from contfil.model.text import shorten

_FORM = re.compile(
    r"(?P<sign>[+-]?1|0) ?(?:\{(?P<braced>[^{}]*)\}|(?P<bare>[^{}]+?)) ?\{(?P<events>[^{}]*)\} ?"
)
_PERIODIC = re.compile(r"mod ?\( ?t ?,(?P<period>(?:[^()]|\([^()]*\))+)\)", re.IGNORECASE)
_OUTPUT_ONLY = ("out_put", "no_interp")


class Global(NamedTuple):
    sign: int
    condition: str
    assignments: dict[str, Formula]
    place: str

    @property
    def is_at_zero(self) -> bool:
        """`global 0 t {...}` is XPPAUT's way to compute a start."""
        return not self.sign and self.condition.lower() == "t"

    @property
    def every(self) -> str | None:
        """The period of `global 0 mod(t,PERIOD) {...}`."""
        match = None if self.sign else _PERIODIC.fullmatch(self.condition)
        return match and match["period"]

    def rules(self, name: str, carried: tuple[str, ...], t0: float) -> list[ResetRule]:
        """`carried` are the parameters that resets change. Orbits start at the file's `t0`."""
        rule = ResetRule(name, self.assignments, in_turn=True, late=carried)
        if self.every:
            shift = f"-mod({t0!r},{self.every})" if t0 else "0"
            return [rule._replace(every=self._parse(self.every), at=self._parse(shift))]
        # XPPAUT acts where a condition has been on the other side of zero, so not at a start on it.
        ways = {name: ">=" if self.sign > 0 else "<="}
        ways = ways if self.sign else {f"{name}_up": ">", f"{name}_down": "<"}
        return [
            rule._replace(name=own, when=self._parse(f"({self.condition}){test}0"), at_zero=True)
            for own, test in ways.items()
        ]

    def _parse(self, text: str) -> Formula:
        return parse(text, self.place, xppaut=True)


def read_global(statement: Statement) -> Global:
    place = statement.place
    if not (match := _FORM.fullmatch(statement.body)):
        raise InputError(
            f"{place}: write a reset as 'global SIGN CONDITION {{x=...;y=...}}', with the sign 1, "
            "-1 or 0."
        )
    assignments = {}
    for event in filter(str.strip, match["events"].split(";")):
        name, _, value = (part.strip() for part in event.partition("="))
        if not re.fullmatch(NAME, name) or not value or name in assignments:
            raise InputError(f"{place}: write '{shorten(event)}' as NAME=FORMULA, once a state.")
        if name.lower() == "arret":
            raise InputError(f"{place}: stopping an orbit with 'arret' is not supported.")
        if name.lower() not in _OUTPUT_ONLY:
            assignments[name] = parse(value, place, xppaut=True)
    condition = (match["braced"] or match["bare"] or "").strip()
    return Global(int(match["sign"]), condition, assignments, place)
