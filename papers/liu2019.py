"""Redraw the numerical figures of Liu, Xiang, Tang and Fu 2019: python papers/liu2019.py -o DIR"""

import sys

from sheets import basins, diagram, main

SETS = ("A1", "A2", "A3", "B1", "B2", "B3", "C1", "C2", "D")
BISTABLE = {"A1": 4.8, "A2": 0.5, "B2": 0.3, "C1": 10.5, "C2": 6.5, "D": 9.1}

# A threshold of -1 leaves the treated field alone in the quadrant.
FIGURES = {
    # The paper describes what happens at 0.45 and 0.6, while its caption gives 0.35 and 0.5.
    "fig1": "forest-pest:A1 --set ET=-1 --panels q1=0,0.15,0.35,0.45,0.5,0.6 --hide virtual",
    "fig2": "forest-pest:A1 --panels ET=3.9,4.8,5.9",
    "fig3": "forest-pest:A2 --panels ET=3,4.7,6.45",
    "fig4": "forest-pest:A3 --panels ET=1.54,0.5,6.76",
    "fig5": "forest-pest:B2 --set ET=-1 --panels q1=0,0.05,0.5,0.9 --hide virtual",
    "fig6": "forest-pest:B1 --panels ET=4,8,5",
    "fig7": "forest-pest:B2 --panels ET=5.29,8.54,11.8",
    "fig8": "forest-pest:B3 --panels ET=0.1,6.9,10.6",
    "fig9": "forest-pest:C1 --panels ET=15,10.5,6.4",
    "fig10": "forest-pest:C2 --set ET=6.5",
    "fig11": "forest-pest:D --set ET=-1 --panels q1=0,0.4 --hide virtual",
    "fig12": "forest-pest:D --panels ET=5.7,9.1,12.7",
    "diagrams": lambda: [diagram(f"forest-pest:{name}", states=["B"]) for name in SETS],
    "basins": lambda: [basins(f"forest-pest:{name}", ET=ET) for name, ET in BISTABLE.items()],
}

if __name__ == "__main__":
    sys.exit(main("Liu, Xiang, Tang and Fu 2019", FIGURES))
