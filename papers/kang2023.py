"""Redraw the numerical figures of Kang, Hou and Liu 2023: python papers/kang2023.py -o DIR

Figures 1 and 2 plot functions, not dynamics. In figure 9, the threshold and the range are ours.
"""

import sys

from sheets import diagram, main

CYCLING, SETTLING = "group-defence:fig4", "group-defence:fig7"

# Where the paper gives no threshold for a panel, we take one inside the regime that it shows.
# One of 1e6 leaves the untreated field alone in the quadrant, and one of -1 the treated.
FIGURES = {
    "fig4": f"{CYCLING} --panels ET=1e6,-1 --hide virtual",
    "fig5": f"{CYCLING} --panels ET=5,7.1,8,8.7,9.5,14,50,106,120",
    "fig5-detail": f"{CYCLING} --panels ET=5,7.1,8,8.7,9.5,14 --zoom x=-2:20,y=-0.4:3.5",
    "fig5-diagram": lambda: [diagram(CYCLING, states=["x"])],
    "fig6": lambda: [diagram(f"group-defence:fig6{panel}", view="sliding") for panel in "ab"],
    "fig7": f"{SETTLING} --panels ET=5,6.1,7.5,8.7,9.5 --zoom y=-0.12:1",
    "fig8": "group-defence --panels ET=30,28.8,28,25.7,23,22.2,20",
    "fig8-diagram": lambda: [diagram("group-defence", states=["x"])],
    "fig9": lambda: [diagram(SETTLING, {"beta": (0.001, 0.1)}, {"ET": 1}, states=["x"])],
}

if __name__ == "__main__":
    sys.exit(main("Kang, Hou and Liu 2023", FIGURES))
