"""XPPAUT's `table` lines: functions of one argument, given at evenly spaced points."""

import math
import re
from pathlib import Path

from contfil.errors import InputError
from contfil.model.limits import MAX_TABLE_POINTS
from contfil.model.ode_lines import Statement
from contfil.model.scope import Table, evaluate_constant
from contfil.model.syntax import NAME, NUMBER, parse
from contfil.model.text import plain, read_text

_FORMULA = re.compile(
    rf"(?P<name>{NAME}) ?% ?(?P<count>\S+) (?P<low>\S+) (?P<high>\S+) (?P<formula>.+)"
)
_FILE = re.compile(rf"(?P<name>{NAME}) (?P<file>[^%@ ].*)")


def read_table(statement: Statement, folder: Path) -> tuple[str, Table]:
    """A table's name and its points. A file's path counts from the model's `folder`."""
    place = statement.place
    if match := _FORMULA.fullmatch(statement.body):
        count, low, high = (
            evaluate_constant(match[part], place, any_case=True)
            for part in ("count", "low", "high")
        )
        _check_grid(count, low, high, place)
        formula = parse(match["formula"], place, xppaut=True)
        return match["name"], Table(int(count), low, high, formula)
    if match := _FILE.fullmatch(statement.body):
        return match["name"], _from_file(folder / match["file"].replace("\\", "/"), place)
    raise InputError(
        f"{place}: write a table as 'table NAME % POINTS LOW HIGH FORMULA' or 'table NAME FILE'. "
        "Tables of two arguments are not supported."
    )


def _from_file(path: Path, place: str) -> Table:
    """Its lines hold the number of points, the two ends, and then the values."""
    if not path.is_file():
        raise InputError(f"{place}: there is no file '{path}' for this 'table'. Check the path.")
    numbers: list[float] = []
    for number, line in enumerate(read_text(path)[0].split("\n"), 1):
        where, words = f"{place}: {path.name}, line {number}", plain(line).split()
        if words and not numbers and re.fullmatch("[is][0-9]+", words[0]):
            raise InputError(
                f"{where}: only linear interpolation is supported. Remove the '{words[0][0]}'."
            )
        if words and not (re.fullmatch(f"[+-]?{NUMBER}", words[0]) and _is_alone(words)):
            raise InputError(f"{where}: each line must hold one number, with a decimal point.")
        numbers += map(float, words[:1])
    if len(numbers) < 3 or len(numbers) - 3 < numbers[0] or not all(map(math.isfinite, numbers)):
        raise InputError(
            f"{place}: {path.name} must hold the number of points, the low end, the high end, and "
            "then that many finite values."
        )
    count, low, high, *values = numbers
    _check_grid(count, low, high, place)
    return Table(int(count), low, high, tuple(values[: int(count)]))


def _is_alone(words: list[str]) -> bool:
    """XPPAUT passes over what follows the number. A second column is more likely a mistake."""
    return len(words) == 1 or not re.fullmatch(f"[+-]?{NUMBER}", words[1])


def _check_grid(count: float, low: float, high: float, place: str) -> None:
    if not (2 <= count <= MAX_TABLE_POINTS and count.is_integer() and low < high):
        raise InputError(
            f"{place}: a table needs a whole number of points, from 2 to {MAX_TABLE_POINTS:,}, "
            "and its low end below its high end."
        )
