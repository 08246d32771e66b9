"""Redraw the numerical figures of Zhou, Wang and Tang 2019: python papers/zhou2019.py -o DIR

The paper states neither the starts nor the thresholds of its time series, so those are ours.
"""

import sys

from sheets import basins, curves, diagram, main, runs

START = {"x": 1, "y": 1}
# The paper's thresholds in figure 11, and one of ours for each regime that it gives none for.
LARGE_CYCLES, SMALL_CYCLES = "8.7,8.45,8,7.25,6,4.9,4.3", "2,1.9128,1.8998,1.899,1.8,1.5"
# Between the pseudo-homoclinic bifurcation and the boundary focus, two stable cycles coexist.
WINDOW, NEAR_FOCI = 1.8994, {"x": (0.8, 2.8), "y": (1.1, 2.1)}
TREATED = [f"holling-treated:fig{name}" for name in ("3", "4", "5a", "5b")]


def release_rates(few, many, levels):
    cases = [f"holling-ipm:{name}" for name in (few, many)]
    return [
        *(diagram(case, view="sliding") for case in cases),
        *(runs(case, START, 20, levels) for case in cases),
    ]


FIGURES = {
    "fig2": "holling-treated --panels set=fig2a,fig2b",
    "fig3": "holling-treated:fig3 --panels tau=1.35,2",
    "fig4": "holling-treated:fig4 --panels tau=2.5,4",
    "fig5": "holling-treated:fig5b --set tau=0.27",
    "diagrams": lambda: [diagram(case, states=["x"]) for case in TREATED],
    "bogdanov-takens": lambda: [curves("holling-treated", "tau", "delta1")],
    "fig6": "holling-ipm:fig6",
    "fig7": "holling-ipm --panels set=fig7a,fig7b --zoom x=-0.3:4,y=-0.2:2.5",
    "fig7-sliding": lambda: [
        diagram(f"holling-ipm:fig7{panel}", {"ET": (0.5, 2.5)}, view="sliding") for panel in "ab"
    ],
    "fig8a": lambda: [curves("holling-ipm:fig8b", "tau", "ET")],
    "fig8": lambda: release_rates("fig8b", "fig8c", [3.5, 4, 4.5, 5]),
    "fig9a": lambda: [curves("holling-ipm:fig9b", "tau", "ET")],
    "fig9": lambda: release_rates("fig9b", "fig9c", [3.5, 4, 4.5, 5]),
    "fig10": lambda: [diagram("holling-ipm:fig10", states=["x"])],
    "fig11": f"holling-ipm --panels ET={LARGE_CYCLES},{SMALL_CYCLES},1.04,0.9",
    "fig11-detail": f"holling-ipm --panels ET={SMALL_CYCLES} --zoom x=0.8:2.8,y=1.1:2.1",
    "fig11-diagram": lambda: [diagram("holling-ipm", states=["x"])],
    "fig11-window": f"holling-ipm --set ET={WINDOW} --zoom x=1.897:1.902,y=1.405:1.43",
    "basins": lambda: [basins(TREATED[1]), basins("holling-ipm", NEAR_FOCI, ET=WINDOW)],
    "fig12": lambda: [runs("holling-ipm:fig12", START, 30, [level]) for level in (1.5, 3, 6)],
}

if __name__ == "__main__":
    sys.exit(main("Zhou, Wang and Tang 2019", FIGURES))
