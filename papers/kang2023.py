"""Redraw the numerical figures of Kang, Hou and Liu 2023: python papers/kang2023.py -o DIR

Figures 1 and 2 plot functions, not dynamics. In figure 9, the threshold and the range are ours.
"""

import sys

from sheets import diagram, main, portraits, subsystem

CYCLING, SETTLING = "group-defence:fig4", "group-defence:fig7"
NEAR_FOCUS = {"x": (0, 20), "y": (0, 3.5)}

# Where the paper gives no threshold for a panel, we take one inside the regime that it shows.
FIGURES = {
    "fig4": lambda: [subsystem(CYCLING, False), subsystem(CYCLING, True, NEAR_FOCUS)],
    "fig5": lambda: [
        *portraits(CYCLING, "ET", [5, 7.1, 8, 8.7, 9.5, 14], NEAR_FOCUS),
        *portraits(CYCLING, "ET", [50, 106, 120]),
    ],
    "fig5-diagram": lambda: [diagram(CYCLING, states=["x"])],
    "fig6": lambda: [diagram(f"group-defence:fig6{panel}", view="sliding") for panel in "ab"],
    "fig7": lambda: portraits(SETTLING, "ET", [5, 6.1, 7.5, 8.7, 9.5], {"y": (0, 1)}),
    "fig8": lambda: portraits("group-defence", "ET", [30, 28.8, 28, 25.7, 23, 22.2, 20]),
    "fig8-diagram": lambda: [diagram("group-defence", states=["x"])],
    "fig9": lambda: [diagram(SETTLING, {"beta": (0.001, 0.1)}, {"ET": 1}, states=["x"])],
}

if __name__ == "__main__":
    sys.exit(main("Kang, Hou and Liu 2023", FIGURES))
