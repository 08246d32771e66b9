"""Redraw the numerical figures of Liu, Hu and Song 2025: python papers/liu2025.py -o DIR"""

import sys

from sheets import basins, curves, diagram, main

FIG2, FIG3 = "switching-response:fig2", "switching-response:fig3"

FIGURES = {
    "fig1": lambda: [curves("switching-response:fig1", "D1", "ET")],
    "fig2": f"{FIG2} --panels ET=0.3,0.5,0.8",
    "fig3": f"{FIG3} --panels ET=0.5,0.75,0.9",
    "diagrams": lambda: [diagram(case, states=["x"]) for case in (FIG2, FIG3)],
    "basins": lambda: [basins(FIG2), diagram(FIG2, view="sliding")],
}

if __name__ == "__main__":
    sys.exit(main("Liu, Hu and Song 2025", FIGURES))
