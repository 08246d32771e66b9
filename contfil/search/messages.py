"""What a search has to tell the user."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field

from contfil.flow.system import System
from contfil.results.base import Array
from contfil.search.reasons import Gap, Open


@dataclass
class Messages:
    """Problems make a result incomplete, and notes do not. Of each cause the first text is kept."""

    problems: dict[Hashable, str] = field(default_factory=dict)
    notes: dict[Hashable, str] = field(default_factory=dict)

    def problem(self, text: str, cause: Hashable = None) -> None:
        self.problems.setdefault(cause or text, text)

    def note(self, text: str, cause: Hashable = None) -> None:
        self.notes.setdefault(cause or text, text)

    def tell(self, gaps: Iterable[Gap]) -> None:
        """Those that are open as problems, and the waived ones as notes."""
        for reason, text, _ in gaps:
            if text:
                (self.problem if isinstance(reason, Open) else self.note)(text)

    def include(self, other: "Messages", prefix: str = "") -> None:
        for cause, text in other.problems.items():
            self.problem(prefix + text, cause)
        for cause, text in other.notes.items():
            self.note(prefix + text, cause)

    def sentences(self) -> "Messages":
        """The same, each starting with a capital."""
        problems, notes = (
            {cause: sentence(text) for cause, text in each.items()}
            for each in (self.problems, self.notes)
        )
        return Messages(problems, notes)


def sentence(text: str) -> str:
    return text[0].upper() + text[1:]


def state_text(system: System, z: Array) -> str:
    return ", ".join(f"{name} = {value:.6g}" for name, value in system.state(z).items())


def parameter_text(system: System, q: Array) -> str:
    values = system.parameters(q)
    return ", ".join(f"{name} = {values[name]:.9g}" for name in system.ranges)


def interval_text(system: System, low: float, high: float) -> str:
    """Of the one free parameter."""
    ((name, (start, end)),) = system.ranges.items()
    digits = 6 if high - low > 1e-4 else 9
    first, last = (start + share * (end - start) for share in (low, high))
    return f"{name} from {first:.{digits}g} to {last:.{digits}g}"
