"""The options of `plot`, and their checks."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from contfil.errors import InputError, suggest
from contfil.model.arguments import by_name, has_order
from contfil.results.base import Description, Result

Range = tuple[float, float]


@dataclass(frozen=True, kw_only=True)
class Options:
    """See docs/commands.md for what each does, and in which views."""

    states: Sequence[str] = ()
    measures: Sequence[str] = ()
    marks: str | None = None
    zoom: Mapping[str, Range] = field(default_factory=dict)
    section: Mapping[str, float] = field(default_factory=dict)
    levels: Sequence[tuple[Any, ...]] = ()  # (name, value) or (name, value, label)
    compare: Sequence[Result] = ()
    names: Sequence[str] = ()
    over: Result | None = None
    drawn: set[str | int] = field(default_factory=set, init=False)  # states, and levels by number

    def __post_init__(self) -> None:
        for name in ("states", "measures", "compare", "names"):  # one may stand for a list of one
            if isinstance(value := getattr(self, name), str | Result):
                object.__setattr__(self, name, [value])
        form = "zoom is given as {name: (low, high)}"
        for name, pair in by_name(self.zoom, form).items():
            if not has_order(pair) or len(pair) != 2:
                raise InputError(f"{form}, not {pair!r} for '{name}'.")

    def chosen_states(
        self,
        model: Description,
        default: Sequence[str],
        further: Iterable[str] = (),
        most: int | None = None,
    ) -> list[str]:
        check_names(self.states, [*model.states, *further], "state")
        chosen = (list(self.states) or list(default))[:most]
        self.drawn.update(chosen)
        return chosen

    def left_out(self) -> list[str]:
        """Notes on what was asked for and has found no place in the picture."""
        states = [f"the state '{name}'" for name in self.states if name not in self.drawn]
        levels = [
            f"the level of '{own[0]}'" for k, own in enumerate(self.levels) if k not in self.drawn
        ]
        return [
            f"{what} has no axis in this picture, and is not drawn." for what in states + levels
        ]

    def limits(self, defaults: Mapping[str, Range | None]) -> dict[str, Any]:
        """The range of each named axis: the one in `zoom`, or else its default."""
        check_names(self.zoom, defaults, "axis to zoom")
        for name, (low, high) in self.zoom.items():
            if not low < high:
                raise InputError(f"the zoom of '{name}' is empty. Put a lower value first.")
        return {**defaults, **self.zoom}


def check_names(names: Iterable[str], known: Iterable[str], what: str) -> None:
    choices = list(known)
    for name in names:
        if name not in choices:
            raise InputError(f"this picture has no {what} '{name}'. {suggest(name, choices)}")
