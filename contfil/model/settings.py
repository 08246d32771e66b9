"""Checks on the numbers that both kinds of file give to a model."""

from collections.abc import Callable, Collection, Mapping, Sequence

from contfil.errors import InputError, suggest
from contfil.model.arguments import Range, by_name, check_range
from contfil.model.text import plain, shorten


def check_known(name: str, known: Collection[str], kind: str, place: str) -> str:
    if name not in known:
        name = shorten(name)
        raise InputError(f"{place}: there is no {kind} '{name}'. {suggest(name, known)}")
    return name


def given_bounds(
    bounds: Mapping[str, Sequence[float]],
    states: Collection[str],
    spelling: Callable[[str], str],
    file: str,
) -> dict[str, Range]:
    """The caller's bounds, by the names that the file declares."""
    form = "bounds are given as {state: (low, high)}"
    given = by_name(bounds, form, lambda name: spelling(plain(str(name))))
    place = f"the bounds given for {file}"
    return {
        check_known(name, states, "state", place): check_range(pair, f"the bounds of '{name}'")
        for name, pair in given.items()
    }
