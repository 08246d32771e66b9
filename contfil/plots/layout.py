"""The options that every picture takes: its size, its scales, and the words on its axes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

from matplotlib.mathtext import MathTextParser

from contfil.errors import InputError, check_flag, suggest
from contfil.results.base import Description, Label

# In inches. Nothing smaller has room for its labels, and nothing larger is printed.
LEAST_SIDE, GREATEST_SIDE = 1.5, 50.0
LEAST_DPI, GREATEST_DPI = 30, 2400
PARTS = (
    *("arrows", "nullclines", "trajectories", "separatrices", "tangent-points", "names"),
    *("virtual", "unstable", "insets", "lyapunov"),
)


@dataclass(frozen=True, kw_only=True)
class Layout:
    """See docs/commands.md for what each does."""

    labels: Mapping[str, str] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)
    math: bool = False
    log: Sequence[str] = ()
    size: float | Sequence[float] | None = None  # a width, or a width and a height, in inches
    dpi: float | None = None
    legend: bool = True
    hide: Sequence[str] = ()

    def __post_init__(self) -> None:
        for name in ("math", "legend"):
            check_flag(getattr(self, name), name)
        for name in ("labels", "units"):
            if not isinstance(getattr(self, name), Mapping):
                raise InputError(f"{name} are given as {{name: text}}.")
        if len(self.sides) > 2 or not all(_is_in(s, LEAST_SIDE, GREATEST_SIDE) for s in self.sides):
            raise InputError(
                f"a size is a width, or a width and a height, each from {LEAST_SIDE:g} to "
                f"{GREATEST_SIDE:g} inches."
            )
        for part in self.hidden:
            if part not in PARTS:
                raise InputError(f"there is no part '{part}' to hide. {suggest(str(part), PARTS)}")
        if self.dpi is not None and not _is_in(self.dpi, LEAST_DPI, GREATEST_DPI):
            raise InputError(f"the dpi must be from {LEAST_DPI} to {GREATEST_DPI}.")

    @property
    def sides(self) -> tuple[Any, ...]:
        if self.size is None:
            return ()
        return tuple(self.size) if isinstance(self.size, Sequence) else (self.size,)

    @property
    def logarithmic(self) -> list[str]:
        return [self.log] if isinstance(self.log, str) else list(self.log)

    @property
    def hidden(self) -> list[str]:
        return [self.hide] if isinstance(self.hide, str) else list(self.hide)

    def text(self, words: str) -> str:
        """Words from an option, for Matplotlib."""
        return mathematical(words) if self.math else literal(words)

    def axis_label(self, model: Description, name: str, default: str = "") -> str:
        """For Matplotlib. An option goes before the case's own label."""
        own = model.label(name)
        typeset = mathematical if own.math else literal
        text = typeset(own.text) if own.text else literal(default or name)
        text = self.text(self.labels[name]) if name in self.labels else text
        unit = self.text(self.units[name]) if name in self.units else typeset(own.unit)
        return str(Label(name, text, unit)) if text else ""


def literal(text: str) -> str:
    """Text that Matplotlib will not read as mathematics."""
    return _printable(text).replace("$", r"\$")


def mathematical(text: str) -> str:
    """Text with formulas between dollar signs. A bad one would fail only as the file is written."""
    for line in _printable(text).splitlines():
        try:
            if "$" in line:
                MathTextParser("path").parse(line)
        except (ValueError, RecursionError) as error:
            cause = str(error).strip().splitlines()[-1].split("  (at char")[0].split(": ", 1)[-1]
            raise InputError(
                f"'{line}' is not mathtext: {cause}. Write a plain dollar sign as \\$."
            ) from error
    return _printable(text)


def _printable(text: str) -> str:
    return "".join(c if c.isprintable() or c == "\n" else " " for c in str(text))


def _is_in(value: Any, low: float, high: float) -> bool:
    return isinstance(value, Real) and low <= float(value) <= high
