"""The levels that the user marks, such as an injury level."""

import re
from collections.abc import Iterable
from numbers import Real
from typing import Any

from contfil.errors import InputError
from contfil.plots.canvas import Canvas
from contfil.plots.options import Options, check_names
from contfil.plots.style import BLACK, DASHES, Style
from contfil.results.base import Description


def marked_levels(
    options: Options, model: Description, name: str, further: Iterable[str] = ()
) -> list[tuple[Style, float]]:
    """Those on the axis `name`. A state's level also shows beside its mean and its extremes."""
    for level in options.levels:
        if not (isinstance(level, tuple | list) and level[1:] and isinstance(level[1], Real)):
            raise InputError(f"a level is (name, value) or (name, value, label), not {level!r}.")
    known = dict.fromkeys([*model.states, *model.measures, *further])
    check_names([level[0] for level in options.levels], known, "state or measure")
    of_state = re.fullmatch(r"(?:max|min|mean)\((\w+)\)", model.measures.get(name, "").strip())
    levels = []
    for number, (own, value, *label) in enumerate(options.levels):
        if own == name or (of_state and own == of_state[1]):
            options.drawn.add(number)
            text = label[0] if label else f"{own} = {value:g}"
            levels.append((Style(text, BLACK, 1.0, DASHES[2 + number % 2], layer=2), value))
    return levels


def draw_levels(line: Any, canvas: Canvas, levels: Iterable[tuple[Style, float]]) -> None:
    """`line` is a panel's `axhline` or `axvline`."""
    for style, value in levels:
        canvas.list_in_legend(style)
        look = {"color": style.colour, "alpha": style.opacity, "zorder": style.layer}
        canvas.tag(line(value, linewidth=style.size, linestyle=style.dash, **look), style)
