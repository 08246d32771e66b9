"""Draw figures after those of Huang, Qin and Chen 2024: python papers/huang2024.py -o DIR

All parameter values are ours. Each figure shows the same kind of dynamics as the paper's.
"""

import sys

from sheets import basins, diagram, main, portrait, portraits, subsystem


def passage(name, parameter, values, zoom=None):
    """A boundary equilibrium: the diagram, and portraits before it, close to it and after it."""
    case = f"antipredator:{name}"
    return [diagram(case, states=["x"]), *portraits(case, parameter, values, zoom)]


FIGURES = {
    "fig2": lambda: [
        subsystem(case, True)
        for case in ("antipredator:fig11b", "antipredator:fig2b", "antipredator")
    ],
    "fig3": lambda: [diagram(f"antipredator:fig3{panel}", view="sliding") for panel in "abc"],
    "fig4": lambda: passage("fig4", "ET", [6, 6.55, 7.1], {"x": (4, 9), "y": (0, 1)}),
    "fig5": lambda: passage("fig5", "ET", [0.5, 0.71, 0.9], {"x": (0, 2), "y": (0.8, 2.2)}),
    "fig6": lambda: passage("fig6", "ET", [1.3, 1.76, 2.2]),
    "fig6d": lambda: passage("fig6d", "p", [0.15, 0.24, 0.3, 0.5]),
    "fig11": lambda: [
        show(f"antipredator:fig11{panel}") for panel in "ab" for show in (portrait, basins)
    ],
}

if __name__ == "__main__":
    sys.exit(main("After Huang, Qin and Chen 2024", FIGURES))
