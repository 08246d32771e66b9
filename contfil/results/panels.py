"""Portraits that belong in one figure."""

from collections.abc import Sequence
from string import ascii_lowercase
from typing import Any

from contfil.results.portrait import Portrait

MOST_PANELS = len(ascii_lowercase)


class Panels(tuple[Portrait, ...]):
    """What `portrait` gives with `panels`: a portrait for each value, in their order."""

    @property
    def complete(self) -> bool:
        return all(portrait.complete for portrait in self)

    def plot(self, ax: Any = None, **options: Any) -> Any:
        """Draw one lettered figure with shared axes and one legend, and return its axes."""
        return self[0].plot(ax, compare=self[1:], **options)

    def summary(self) -> dict[str, Any]:
        """What the command line prints with `--json`."""
        letters = zip(ascii_lowercase, self, strict=False)
        named = [(f"({letter})", portrait) for letter, portrait in letters]
        return {
            **self[0].summary(),
            "complete": self.complete,
            "problems": [f"{name} {text}" for name, own in named for text in own.problems],
            "notes": [f"{name} {text}" for name, own in named for text in own.notes],
            "panels": [portrait.summary() for portrait in self],
        }


def differing(portraits: Sequence[Portrait]) -> list[str]:
    """The parameters that all of them have, with values that are not all the same."""
    first, *others = (portrait.model.parameters for portrait in portraits)
    shared = [name for name in first if all(name in other for other in others)]
    return [name for name in shared if any(other[name] != first[name] for other in others)]
