"""Redraw the numerical figures of Liu, Hu and Song 2025: python papers/liu2025.py -o DIR"""

import sys

from sheets import basins, curves, diagram, main, portraits


def thresholds(name, *levels):
    case = f"switching-response:{name}"
    return [diagram(case, states=["x"]), *portraits(case, "ET", levels)]


FIGURES = {
    "fig1": lambda: [curves("switching-response:fig1", "D1", "ET")],
    "fig2": lambda: [
        *thresholds("fig2", 0.3, 0.5, 0.8),
        basins("switching-response:fig2"),
        diagram("switching-response:fig2", view="sliding"),
    ],
    "fig3": lambda: thresholds("fig3", 0.5, 0.75, 0.9),
}

if __name__ == "__main__":
    sys.exit(main("Liu, Hu and Song 2025", FIGURES))
