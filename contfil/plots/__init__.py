"""Results to pictures."""

import warnings
from collections.abc import Callable
from dataclasses import fields
from functools import partial
from pathlib import Path
from typing import Any

from matplotlib import rc_context
from matplotlib.figure import Figure

from contfil.errors import InputError
from contfil.plots.canvas import Canvas
from contfil.plots.curves import draw_curves
from contfil.plots.diagram import draw_branches, draw_period, draw_sliding
from contfil.plots.fonts import find_fonts
from contfil.plots.formats import FILE_SETTINGS, SUFFIXES, rendered
from contfil.plots.layout import Layout
from contfil.plots.measures import draw_measure, draw_measures, draw_tradeoff
from contfil.plots.optimum import draw_optimum
from contfil.plots.options import Options, check_names
from contfil.plots.orbit import draw_phase, draw_series
from contfil.plots.policy import draw_policy
from contfil.plots.portrait import draw_portrait, draw_portraits
from contfil.plots.returns import draw_orbit_diagram, draw_return_map
from contfil.plots.section import draw_section
from contfil.plots.sensitivity import draw_sensitivity
from contfil.plots.sweep import SWEEP_OPTIONS, SWEEP_VIEWS, draw_quantity
from contfil.plots.sweep_plane import long_axes
from contfil.results.base import Result
from contfil.results.diagram import Diagram
from contfil.results.optimum import Optimum
from contfil.results.policy import Policy
from contfil.results.portrait import Portrait
from contfil.results.sweep import Sweep
from contfil.storage.files import atomic

__all__ = ["plot", "save_picture"]

View = tuple[Callable[..., None], tuple[str, ...]]  # with the options that it takes

_RUNS = ("states", "zoom", "levels", "compare", "names")
_PANELS = ("zoom", "levels", "marks")
_DIAGRAM_VIEWS: dict[str, View] = {
    "branches": (draw_branches, ("states", "over", *_PANELS)),
    "sliding": (draw_sliding, ("states", *_PANELS)),
    "period": (draw_period, _PANELS),
    "portraits": (draw_portraits, ("states", "zoom")),
    "measures": (draw_measures, ("measures", *_PANELS)),
    "tradeoff": (draw_tradeoff, ("measures", *_PANELS)),
    "sensitivity": (draw_sensitivity, ("zoom",)),
}
_SECTIONS: dict[str, View] = {
    "section": (draw_section, ("states", "zoom", "section")),
    "return-map": (draw_return_map, ("states", "zoom", "section")),
}
_RETURN_VIEWS: dict[str, View] = {
    "orbit-diagram": (draw_orbit_diagram, SWEEP_OPTIONS),
    "return-map": _SECTIONS["return-map"],
    "order": (partial(draw_quantity, "order"), SWEEP_OPTIONS),
}
# For each kind of result its views, the default first.
_VIEWS: dict[str, dict[str, View]] = {
    "diagram": _DIAGRAM_VIEWS,
    "optimum": {"optimum": (draw_optimum, _PANELS), **_DIAGRAM_VIEWS},
    "orbit": {
        "series": (draw_series, _RUNS),
        "phase": (draw_phase, _RUNS),
        **_SECTIONS,
    },
    "portrait": {
        "phase": (draw_portrait, ("states", "zoom", "compare", "names")),
        **_SECTIONS,
    },
    "curves": {"plane": (draw_curves, ("zoom", "over", "marks"))},
}
# Each measure is a view too.
_MEASURE_VIEWS: dict[str, View] = {
    "diagram": (draw_measure, _PANELS),
    "optimum": (draw_measure, _PANELS),
    "sweep": (draw_quantity, SWEEP_OPTIONS),
}
_LAYOUT = tuple(field.name for field in fields(Layout))


def plot(result: Result, ax: Any = None, **options: Any) -> Any:
    """Draw `result` on `ax` or on a new figure. Return the axes, or a list for several panels.

    docs/commands.md has the options, such as `view`, `states`, `zoom`, `labels` and `size`.
    """
    from matplotlib import pyplot

    canvas, axes = _draw(result, ax, pyplot.figure, **options)
    if canvas.figure is not None:  # the caller's own figure has the caller's fonts
        canvas.notes += find_fonts(canvas.figure)
    for note in canvas.notes:
        warnings.warn(note, stacklevel=3)
    return axes


def save_picture(result: Result, path: Path, **options: Any) -> list[str]:
    """Draw `result` into a file, without a window or a backend. Return notes."""
    if path.suffix.lower() not in SUFFIXES:
        raise InputError(f"{path}: a picture's name ends in one of {', '.join(SUFFIXES)}.")
    content, notes = picture_of(result, path.suffix.lower(), **options)
    with atomic(path) as draft:
        draft.write_bytes(content)
    return notes


def picture_of(result: Result, suffix: str, **options: Any) -> tuple[bytes, list[str]]:
    """The content of a picture's file, and notes."""
    with rc_context(FILE_SETTINGS), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not")
        warnings.filterwarnings("error", "constrained_layout not applied")
        canvas, _ = _draw(result, None, Figure, **options)
        # An SVG holds its text as text, which the viewer sets in fonts of its own.
        notes = canvas.notes + ([] if suffix == ".svg" else find_fonts(canvas.figure))
        try:
            content = rendered(canvas.figure, suffix, canvas.layout.dpi)
        except UserWarning:
            canvas.figure.set_layout_engine("none")
            content = rendered(canvas.figure, suffix, canvas.layout.dpi)
            notes.append(
                "the texts leave the picture no room. Try a larger --size, --marks letters or "
                "--no-legend."
            )
    return content, notes


def _draw(
    result: Result,
    ax: Any,
    new_figure: Callable[..., Any],
    view: str | None = None,
    title: str | None = None,
    axis: str | None = None,
    **options: Any,
) -> tuple[Canvas, Any]:
    layout = Layout(**{name: options.pop(name) for name in _LAYOUT if name in options})
    if axis is not None:
        if not isinstance(result, Diagram) or "over" in options:
            raise InputError("only a diagram by itself can have a definition as its axis.")
        from contfil.plots.axis import against  # it reads the model, which no other picture does

        result = against(result, axis)
    views = _views(result)
    implied = [name for name in ("section", "measures") if name in options and name in views]
    view = view or next(iter(implied or views))
    check_names([view], views, "view")
    draw, accepted = views[view]
    for name in options:
        if name not in accepted:
            raise InputError(
                f"the view '{view}' has no option '{name}'. "
                f"It takes: {', '.join((*accepted, *_LAYOUT))}."
            )
    chosen = Options(**options)
    for name in layout.logarithmic:
        if name in chosen.zoom and chosen.zoom[name][0] <= 0:
            raise InputError(f"the axis '{name}' is logarithmic, so its zoom must start above 0.")
    canvas = Canvas(ax, new_figure, result.model, layout)
    canvas.is_bare = title == "" or ax is not None
    draw(
        result.diagram if isinstance(result, Optimum) and view != "optimum" else result,
        canvas,
        chosen,
    )
    canvas.notes += chosen.left_out()
    if title is None and isinstance(result, Portrait) and chosen.compare:
        titles = {each.model.title for each in (result, *chosen.compare)}
        title = "" if len(titles) > 1 else None  # one panel's title would mislabel the others
    title = None if title is None else str(title)
    typeset = layout.math and "$" in (title or "")
    title = result.model.title if title is None else layout.text(title) if typeset else title
    title = title if result.complete else f"{title} (unfinished)".strip()
    return canvas, canvas.finish(title, typeset)


def _sweep_views(sweep: Sweep) -> dict[str, View]:
    if sweep.horizon is not None:
        names = [*sweep.model.measures, "final", "time"]
        return {name: (partial(draw_quantity, name), SWEEP_OPTIONS) for name in names}
    varied = [name for name in long_axes(sweep, {}) if name in sweep.model.parameters]
    if sweep.returns and len(varied) < 2:
        first = "orbit-diagram" if varied else "return-map"
        return {first: _RETURN_VIEWS[first]} | SWEEP_VIEWS | _RETURN_VIEWS
    # Without returns, their views only say how to get them, and a measure may have such a name.
    further = {
        name: view for name, view in _RETURN_VIEWS.items() if name not in sweep.model.measures
    }
    return SWEEP_VIEWS | further


def _views(result: Result) -> dict[str, View]:
    if isinstance(result, Policy):
        return {"optimum": (draw_policy, ("zoom",))}
    views = _sweep_views(result) if isinstance(result, Sweep) else dict(_VIEWS[result._kind])
    if result._kind in _MEASURE_VIEWS:
        draw, accepted = _MEASURE_VIEWS[result._kind]
        for name in result.model.measures:
            views.setdefault(name, (partial(draw, name), accepted))
    return views
