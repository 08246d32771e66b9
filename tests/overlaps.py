"""Whether the names in a figure cover anything, judged by its pixels."""

from itertools import combinations

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.text import Text

PALE = 195  # of 255: the faint continuation of a nullcline is no darker than this


def covering_names(figure):
    """The names that lie on another name, or on the ink of a curve or a marker."""
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    figure.set_layout_engine("none")
    panels = [own for ax in figure.axes for own in (ax, *ax.child_axes)]
    names = [text for ax in panels for text in ax.texts if text.get_text().startswith("$")]
    boxes = [Text.get_window_extent(text) for text in names]
    faults = [
        f"{a.get_text()} on {b.get_text()}"
        for (a, one), (b, other) in combinations(zip(names, boxes, strict=True), 2)
        if one.overlaps(other)
    ]
    for artist in (
        *names,
        *(line for ax in panels for line in ax.lines if line.get_zorder() < 0.9),
    ):
        artist.set_visible(False)  # the flow's arrows are a background
    canvas.draw()
    pixels = np.asarray(canvas.buffer_rgba())[::-1, :, :3]
    for text, box in zip(names, boxes, strict=True):
        (left, bottom), (right, top) = box.get_points().round().astype(int)
        if pixels[bottom:top, left:right].min() < PALE:
            faults.append(f"{text.get_text()} on a curve of {text.axes.get_title('left')}")
    return faults
