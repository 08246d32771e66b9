"""Redraw the numerical figures of Zhou, Wang and Tang 2019: python papers/zhou2019.py -o DIR

The paper states neither the starts nor the thresholds of its time series, so those are ours.
"""

import sys

from sheets import basins, curves, diagram, main, portrait, portraits, runs

START = {"x": 1, "y": 1}
# The paper's thresholds in figure 11, and one of ours for each regime that it gives none for.
LARGE_CYCLES = [8.7, 8.45, 8, 7.25, 6, 4.9, 4.3]
SMALL_CYCLES = [2, 1.9128, 1.8998, 1.899, 1.8, 1.5]
NEAR_FOCI = {"x": (0.8, 2.8), "y": (1.1, 2.1)}
# Between the pseudo-homoclinic bifurcation and the boundary focus, two stable cycles coexist.
WINDOW = 1.8994


def treated(name, *rates):
    case = f"holling-treated:{name}"
    return [diagram(case, states=["x"]), *portraits(case, "tau", rates)]


def release_rates(few, many, levels):
    cases = [f"holling-ipm:{name}" for name in (few, many)]
    return [
        *(diagram(case, view="sliding") for case in cases),
        *(runs(case, START, 20, levels) for case in cases),
    ]


FIGURES = {
    "fig2": lambda: [portrait("holling-treated:fig2a"), portrait("holling-treated:fig2b")],
    "fig3": lambda: treated("fig3", 1.35, 2),
    "fig4": lambda: [*treated("fig4", 2.5, 4), basins("holling-treated:fig4")],
    "fig5": lambda: [*treated("fig5a"), *treated("fig5b", 0.27)],
    "bogdanov-takens": lambda: [curves("holling-treated", "tau", "delta1")],
    "fig6": lambda: [portrait("holling-ipm:fig6")],
    "fig7": lambda: [
        *(portrait(f"holling-ipm:fig7{panel}", {"x": (0, 4), "y": (0, 2.5)}) for panel in "ab"),
        *(
            diagram(f"holling-ipm:fig7{panel}", {"ET": (0.5, 2.5)}, view="sliding")
            for panel in "ab"
        ),
    ],
    "fig8a": lambda: [curves("holling-ipm:fig8b", "tau", "ET")],
    "fig8": lambda: release_rates("fig8b", "fig8c", [3.5, 4, 4.5, 5]),
    "fig9a": lambda: [curves("holling-ipm:fig9b", "tau", "ET")],
    "fig9": lambda: release_rates("fig9b", "fig9c", [3.5, 4, 4.5, 5]),
    "fig10": lambda: [diagram("holling-ipm:fig10", states=["x"])],
    "fig11": lambda: [
        *portraits("holling-ipm", "ET", LARGE_CYCLES, {"x": (0, 9), "y": (0, 5)}),
        *portraits("holling-ipm", "ET", SMALL_CYCLES, NEAR_FOCI),
        *portraits("holling-ipm", "ET", [1.04, 0.9]),
    ],
    "fig11-diagram": lambda: [diagram("holling-ipm", states=["x"])],
    "fig11-window": lambda: [
        portrait("holling-ipm", NEAR_FOCI, ET=WINDOW),
        portrait("holling-ipm", {"x": (1.897, 1.902), "y": (1.405, 1.43)}, ET=WINDOW),
        basins("holling-ipm", NEAR_FOCI, ET=WINDOW),
    ],
    "fig12": lambda: [runs("holling-ipm:fig12", START, 30, [level]) for level in (1.5, 3, 6)],
}

if __name__ == "__main__":
    sys.exit(main("Zhou, Wang and Tang 2019", FIGURES))
