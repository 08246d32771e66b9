"""Redraw the manual's pictures: python docs/images/draw.py [NAME ...]. Needs the test extra."""

import sys
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import matplotlib
from matplotlib import pyplot
from PIL import Image

import contfil

HERE = Path(__file__).parent
sys.path.append(str(HERE.parents[1] / "tests"))

from small_models import Planar, radial, typed  # noqa: E402
from test_catalogue import circle_under_a_line, spiral  # noqa: E402

DOTS_PER_INCH, COLOURS = 110, 96
PANEL_SIDE = 2.0  # inches


class Pair(NamedTuple):
    """A model, a value of p on each side of its bifurcation, and the two axes' ranges."""

    model: contfil.Model
    values: tuple[float, float]
    window: dict[str, tuple[float, float]]


def planar(system, values, x=(-1, 1), y=(-1, 1)):
    return Pair(system.model(), values, {"x": x, "y": y})


def equilibria():
    square = {"x": (-1, 1), "y": (-1, 1)}
    return {
        "saddle-node": planar(Planar(lambda x, y, p: (p - x * x, -y)), (-0.2, 0.25)),
        "branch-point": planar(Planar(lambda x, y, p: (x * (p - x), -y)), (-0.5, 0.5)),
        "hopf": Pair(radial(0, -1), (-0.2, 0.4), square),
    }


def boundary():
    node = Planar(lambda x, y, p: (-x + (y - p) / 2, x - 2 * (y - p)), lambda x, y, p: (-2, -1))
    focus = Planar(lambda x, y, p: (0.1 * x - y + p, x), lambda x, y, p: (-1, -1))
    saddle = Planar(lambda x, y, p: (y - p - x / 2, x - (y - p) / 2), lambda x, y, p: (-2, -1))
    return {
        "boundary-node": planar(node, (-0.4, 0.4)),
        "boundary-focus": planar(focus, (-0.35, 0.35)),
        "boundary-saddle": planar(saddle, (-0.5, 0.4)),
    }


def threshold():
    fold = Planar(lambda x, y, p: (p, 1), lambda x, y, p: (p - 2 * x * x, -1))
    double = Planar(lambda x, y, p: (1, p - x * x), lambda x, y, p: (1, -1))
    two_fold = Planar(lambda x, y, p: (1, -x), lambda x, y, p: (1, 2 * (x - p)))
    fused = Planar(lambda x, y, p: (1 - 4 * y, x), lambda x, y, p: (-1 - 4 * y, x - p - x * x))
    return {
        "pseudo-saddle-node": planar(fold, (-0.2, 0.25)),
        "double-tangency": planar(double, (-0.2, 0.25)),
        "two-fold": planar(two_fold, (-0.5, 0.5)),
        "fused-focus": planar(fused, (-0.05, 0.05), (-0.55, 0.55), (-0.15, 0.15)),
    }


def on_a_plane(**parameters):
    """Orbits turn round the z axis, and slide on z = 0 where x < edge."""
    rates = {"x": "growth*x - y", "y": "growth*y + x", "z": "(1 - on)*(edge + q*p - x) - on"}
    growth = {"growth": "size + (1 - q)*p - x^2 - y^2"}
    return typed(rates, (-1.5, 1.5), switch="z > 0", definitions=growth, p=0, **parameters)


def sliding():
    circle, window = circle_under_a_line(0.5, 1), ((-1.4, 1.4), (-1.3, 1.5))
    mirror = replace(
        circle, above=lambda x, y, p: (-1, 4 * (x - p)), switch=lambda x, y, p: y - 0.6
    )
    edge = on_a_plane(size=1, edge=0, q=1)
    return {
        "grazing": planar(circle, (0.7, 1.2), *window),
        "buckling": planar(mirror, (0.45, 1.05), *window),
        "crossing": planar(mirror, (0.18, 0.42), *window),
        "adding-sliding": Pair(edge, (0.75, 1.2), {"y": (-1.3, 1.3), "z": (-0.5, 0.3)}),
    }


def cycles():
    rossler = {"x": "-y - z", "y": "x + y/5", "z": "1/5 + z*(x - p)"}
    ring = {"x": "x*swell - y", "y": "y*swell + x", "z": "growth*z + 0.37*s"}
    parts = {"s": "x^2 + y^2 - 1", "growth": "p - s^2 - z^2", "swell": "(growth*s - 0.37*z)/2"}
    square, wide = {"x": (-1.5, 1.5), "y": (-1.5, 1.5)}, {"x": (-7, 8), "y": (-8, 6)}
    return {
        "cycle-fold": Pair(radial(0, 0.4, -0.2), (-0.25, -0.15), square),
        "period-doubling": Pair(typed(rossler, (-10, 10), p=3), (2.6, 3.4), wide),
        "torus": Pair(typed(ring, (-1.5, 1.5), definitions=parts, p=0), (-0.1, 0.1), square),
        "pseudo-hopf": Pair(on_a_plane(size=0, edge=2, q=0), (-0.2, 0.6), square),
    }


def connections():
    loop = Planar(lambda x, y, p: (y, x - x * x + (p + x / 2) * y), bounds=(-2, 2)).reversed()
    landing = Planar(spiral, lambda x, y, p: (p, -1), bounds=(-3, 3))
    across = Planar(lambda x, y, p: (1 - x * x, x * y + p))
    return {
        "homoclinic": planar(loop, (-0.46, -0.35), (-0.5, 1.8), (-0.9, 0.9)),
        "pseudo-homoclinic": planar(landing, (0.55, 1.3), (-1.9, 2.1), (-2.7, 0.7)),
        "heteroclinic": planar(across, (-0.15, 0.15), (-1.5, 1.5)),
    }


def sheet(pairs):
    """A column for each bifurcation, with one legend for all."""
    size = (PANEL_SIDE * len(pairs), 2 * PANEL_SIDE + 0.8)
    figure, grid = pyplot.subplots(2, len(pairs), figsize=size, layout="constrained")
    entries = {}
    for column, (kind, pair) in zip(grid.T, pairs.items(), strict=True):
        for ax, value in zip(column, pair.values, strict=True):
            portrait = contfil.portrait(pair.model.with_parameters(p=value))
            portrait.plot(ax, states=list(pair.window), zoom=pair.window)
            legend = ax.get_legend()
            labels = [text.get_text() for text in legend.get_texts()]
            entries.update(zip(labels, legend.legend_handles, strict=True))
            legend.remove()
            ax.set(xticks=[], yticks=[], xlabel="", ylabel="")
        column[0].set_title(kind, fontsize=10)
    figure.legend(
        entries.values(),
        entries,
        loc="outside lower center",
        ncols=len(pairs),
        frameon=False,
        fontsize=7.5,
    )
    return figure


def headline():
    return contfil.diagram(contfil.load("holling-ipm")).plot(states=["x"])[0].figure


def tutorial():
    return contfil.diagram(contfil.load("group-defence")).plot()[0].figure


def delays():
    return contfil.curves(contfil.load("gestation-delay")).plot().figure


if __name__ == "__main__":
    matplotlib.use("agg")
    sheets = equilibria, boundary, threshold, sliding, cycles, connections
    for draw in (headline, tutorial, delays, *sheets):
        if draw.__name__ in sys.argv[1:] or not sys.argv[1:]:
            path = HERE / f"{draw.__name__}.png"
            (sheet(draw()) if draw in sheets else draw()).savefig(path, dpi=DOTS_PER_INCH)
            if draw in sheets:  # a palette makes the file small, but would lose a diagram's tints
                image = Image.open(path).convert("RGB")
                image.quantize(COLOURS, Image.Quantize.MAXCOVERAGE).save(path, optimize=True)
