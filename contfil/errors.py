"""The error that bad input raises. Numerical failure is a status on the result instead."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Bad input. The message gives the place, the cause and the likely fix."""


def check_flag(value: object, name: str) -> bool:
    """Any text but the empty one is true to Python, also 'no' and 'False'."""
    if isinstance(value, str | bytes) and value:
        raise InputError(f"`{name}` must be True or False, not {value!r}.")
    return bool(value)


def suggest(name: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known name, or lists them all."""
    names = list(known)
    near = [other for other in names if other.lower() == name.lower()]
    near = near or get_close_matches(name, names, n=1)
    if near:
        return f"Did you mean '{near[0]}'?"
    return f"Choose from: {', '.join(names)}." if names else "There are none."
