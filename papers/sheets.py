"""What the papers' scripts share: the command line, and sheets of diagrams, basins and runs.

A figure of portraits is one `contfil portrait` command, and needs nothing from here.
"""

import argparse
import shlex
import shutil
import sys
from contextlib import redirect_stdout
from io import StringIO
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

from matplotlib.figure import Figure

import contfil
from contfil import cli

PANEL_SIZE = (4.4, 3.7)  # inches
BASIN_POINTS = 160  # along each state
# A threshold that no orbit reaches turns the treatment off.
OUT_OF_REACH = 1e6


class Panel(NamedTuple):
    heading: str
    result: Any
    options: dict[str, Any]
    own_legend: bool = False  # its colours mean something else in other panels


def heading(case, values):
    settings = (f"{name} = {value:g}" for name, value in values.items())
    return ", ".join([case, *settings])


def diagram(case, vary=None, values=None, **options):
    """The diagram in the case's first range, or in `vary`."""
    model = contfil.load(case).with_parameters(values)
    vary = vary or dict([next(iter(model.vary.items()))])
    return Panel(heading(case, values or {}), contfil.diagram(model, vary), options)


def curves(case, *names):
    """The plane of the two parameters `names`, over the case's ranges."""
    model = contfil.load(case)
    return Panel(case, contfil.curves(model, {name: model.vary[name] for name in names}), {}, True)


def basins(case, box=None, **values):
    """The basins of attraction over the bounds, or over `box`."""
    model = contfil.load(case).with_parameters(values)
    # Cell centres keep the starts off the invariant axes.
    grid = {
        name: (low + half, high - half, BASIN_POINTS)
        for name, (low, high) in (box or model.bounds).items()
        for half in [(high - low) / (2 * BASIN_POINTS)]
    }
    # At the default tolerance, a few orbits never close on the tiniest of the papers' cycles.
    sweep = contfil.sweep(model, grid, tolerance=1e-9)
    return Panel(f"basins: {heading(case, values)}", sweep, {}, True)


def runs(case, start, until, levels):
    """The first state against time, untreated and at each threshold in `levels`."""
    model = contfil.load(case)
    first, *others = (
        contfil.simulate(model.with_parameters(ET=level), start, until)
        for level in (OUT_OF_REACH, *levels)
    )
    names = ["untreated", *(f"ET = {level:g}" for level in levels)]
    return Panel(case, first, {"states": model.states[:1], "compare": others, "names": names}, True)


def draw(panels, title):
    """A figure of the panels, with one legend for all that share their styles."""
    columns = 2 if len(panels) == 4 else min(len(panels), 3)
    rows = -(-len(panels) // columns)
    width, height = PANEL_SIZE
    scale = 1.8 if len(panels) == 1 else 1
    size = (scale * width * columns, scale * height * rows + 1)
    figure = Figure(figsize=size, layout="constrained")
    entries = {}
    cells = figure.subfigures(rows, columns, squeeze=False).ravel()
    for cell, panel in zip(cells, panels, strict=False):
        cell.suptitle(panel.heading, fontsize=9)
        ax = panel.result.plot(cell.subplots(), **panel.options)
        ax.tick_params(labelsize=8)
        own = take_legend(ax)
        if panel.own_legend:
            add_legend(cell, own, 2)
        else:
            entries |= own
    add_legend(figure, entries, int(size[0] / 2.2))
    figure.suptitle(title)
    return figure


def take_legend(ax):
    legend = ax.get_legend()
    legend.remove()
    labels = (text.get_text() for text in legend.get_texts())
    return dict(zip(labels, legend.legend_handles, strict=True))


def add_legend(figure, entries, columns):
    if entries:
        layout = {"loc": "outside lower center", "ncols": columns, "frameon": False}
        figure.legend(entries.values(), entries, fontsize=7, **layout)


def run_portrait(arguments, path):
    """Keep only the picture. Return the exit status."""
    with TemporaryDirectory() as folder, redirect_stdout(StringIO()):
        try:
            cli.main(["portrait", *shlex.split(arguments), "--json", "-o", folder])
        except SystemExit as stop:
            if Path(folder, "portrait.png").exists():
                shutil.copy(Path(folder, "portrait.png"), path)
            return stop.code


def run_sheet(panels, title, path):
    draw(panels, title).savefig(path, dpi=130)
    problems = [f"{each.heading}: {text}" for each in panels for text in each.result.problems]
    for problem in problems:
        print(f"{path.stem}, {problem}", file=sys.stderr)
    return 3 if problems else 0


def main(paper, figures, arguments=None):
    """Draw `figures`: by name, the arguments of `contfil portrait`, or a function giving panels."""
    parser = argparse.ArgumentParser(description=f"Redraw the numerical figures of {paper}.")
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="DIR")
    parser.add_argument("names", nargs="*", metavar="FIGURE", help=f"any of {', '.join(figures)}")
    chosen = parser.parse_args(arguments)
    if unknown := [name for name in chosen.names if name not in figures]:
        parser.error(f"no figure '{unknown[0]}'. Choose from {', '.join(figures)}.")
    chosen.output.mkdir(parents=True, exist_ok=True)
    status = 0
    for name in chosen.names or figures:
        figure, path = figures[name], chosen.output / f"{name}.png"
        if isinstance(figure, str):
            status = run_portrait(figure, path) or status
        else:
            status = run_sheet(figure(), f"{paper}: {name}", path) or status
        print(path, flush=True)
    return status
