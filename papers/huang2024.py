"""Draw figures after those of Huang, Qin and Chen 2024: python papers/huang2024.py -o DIR

All parameter values are ours. Each figure shows the same kind of dynamics as the paper's.
"""

import sys

from sheets import basins, diagram, main

PASSAGES = ("fig4", "fig5", "fig6", "fig6d")

# A threshold of -1 leaves the treated field alone in the quadrant.
FIGURES = {
    "fig2": "antipredator --panels set=fig11b,fig2b,fig4 --set ET=-1 --hide virtual",
    "fig3": lambda: [diagram(f"antipredator:fig3{panel}", view="sliding") for panel in "abc"],
    "fig4": "antipredator:fig4 --panels ET=6,6.55,7.1 --zoom x=4:9,y=-0.1:1",
    "fig5": "antipredator:fig5 --panels ET=0.5,0.71,0.9 --zoom x=-0.2:2,y=0.8:2.2",
    "fig6": "antipredator:fig6 --panels ET=1.3,1.76,2.2",
    "fig6d": "antipredator:fig6d --panels p=0.15,0.24,0.3,0.5",
    "diagrams": lambda: [diagram(f"antipredator:{name}", states=["x"]) for name in PASSAGES],
    "fig11": "antipredator --panels set=fig11a,fig11b",
    "basins": lambda: [basins(f"antipredator:fig11{panel}") for panel in "ab"],
}

if __name__ == "__main__":
    sys.exit(main("After Huang, Qin and Chen 2024", FIGURES))
