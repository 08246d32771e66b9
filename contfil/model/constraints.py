"""An objective and its constraints, as people write them."""

import re
from collections.abc import Collection
from itertools import pairwise
from typing import NamedTuple

from contfil.errors import InputError
from contfil.model.scope import evaluate_constant
from contfil.model.syntax import parse
from contfil.model.text import split_outside_brackets

_AND = r"&&?|[,;]|\band\b"
_RELATION = r"<=?|>=?|[≤⩽≦≥⩾≧]"
_TRUTHS = {">", "<", ">=", "<=", "==", "!=", "&", "|"}
_FORM = "'EXPR <= NUMBER', 'EXPR >= NUMBER' or 'NUMBER <= EXPR <= NUMBER'"


class Bound(NamedTuple):
    """It holds where `sign` times the measure is at most `sign` times the `number`."""

    text: str
    measure: str
    sign: float
    number: float


def read_constraint(text: object, names: Collection[str]) -> list[Bound]:
    """One bound for each comparison. `names` are those of the model's measures."""
    if not isinstance(text, str):
        raise InputError(f"write the constraint {text!r} as {_FORM}.")
    sides = split_outside_brackets(text, _RELATION)[::2]
    is_named = len(sides) == 2 and any(side.strip() in names for side in sides if _has_and(side))
    parts = [text] if is_named else split_outside_brackets(text, _AND)[::2]
    if len(parts) > 1:
        return [bound for part in parts for bound in read_constraint(part.strip(), names)]
    if len(sides) == 1 and (inner := re.fullmatch(r"\s*\((.*)\)\s*", text, re.DOTALL)):
        return read_constraint(inner[1], names)
    if len(split_outside_brackets(text, r"\||\bor\b")) > 1 and len(sides) > 2:
        raise InputError(
            f"the constraint '{text}' offers a choice, but every constraint must hold. "
            "Optimize once for each alternative."
        )
    return _chain(text, names)


def check_quantity(formula: str, what: str) -> None:
    """Refuse a formula that is only true or false, which would be read as 1 or 0."""
    last = parse(formula, what, rates=True).steps[-1]
    if last.kind == "operator" and last.text in _TRUTHS:
        raise InputError(
            f"{what} is '{formula}', which is true or false and no quantity. "
            "Give a comparison as a constraint, with --subject-to (subject_to= in Python)."
        )


def _has_and(text: str) -> bool:
    return len(split_outside_brackets(text, _AND)) > 1


def _chain(text: str, names: Collection[str]) -> list[Bound]:
    pieces = [piece.strip() for piece in split_outside_brackets(text, _RELATION)]
    sides, relations = pieces[::2], pieces[1::2]
    if not relations or not all(sides) or any("=" in side[0] + side[-1] for side in sides):
        raise InputError(f"write the constraint {text!r} as {_FORM}.")
    bounds = []
    for (left, right), relation in zip(pairwise(sides), relations, strict=True):
        own = text if len(relations) == 1 else f"{left} {relation} {right}"
        sign = 1.0 if relation[0] in "<≤⩽≦" else -1.0
        if _is_constant(left, names) and not _is_constant(right, names):
            left, right, sign = right, left, -sign
        if right in names:
            raise InputError(f"the bound of '{own}' is a measure, but must be a number.")
        try:
            number = evaluate_constant(right, f"the bound of '{own}'")
        except InputError as error:
            advice = "One side must be a number: to compare a and b, write a - b <= 0."
            raise InputError(f"{error} {advice}") from None
        check_quantity(right, f"the bound of '{own}'")
        bounds.append(Bound(own, left, sign, number))
    return bounds


def _is_constant(text: str, names: Collection[str]) -> bool:
    try:
        evaluate_constant(text, "")
    except InputError:
        return False
    return text not in names
