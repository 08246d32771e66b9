"""Redraw the numerical figures of Liu, Xiang, Tang and Fu 2019: python papers/liu2019.py -o DIR"""

import sys

from sheets import basins, diagram, main, portraits, subsystem


def subsystems(name, *rates):
    return [subsystem(f"forest-pest:{name}", True, q1=rate) for rate in rates]


def thresholds(name, *levels):
    case = f"forest-pest:{name}"
    return [diagram(case, states=["B"]), *portraits(case, "ET", levels)]


FIGURES = {
    # The paper describes what happens at 0.45 and 0.6, while its caption gives 0.35 and 0.5.
    "fig1": lambda: subsystems("A1", 0, 0.15, 0.35, 0.45, 0.5, 0.6),
    "fig2": lambda: thresholds("A1", 3.9, 4.8, 5.9),
    "fig3": lambda: thresholds("A2", 3, 4.7, 6.45),
    "fig4": lambda: thresholds("A3", 1.54, 0.5, 6.76),
    "fig5": lambda: subsystems("B2", 0, 0.05, 0.5, 0.9),
    "fig6": lambda: thresholds("B1", 4, 8, 5),
    "fig7": lambda: thresholds("B2", 5.29, 8.54, 11.8),
    "fig8": lambda: thresholds("B3", 0.1, 6.9, 10.6),
    "fig9": lambda: thresholds("C1", 15, 10.5, 6.4),
    "fig10": lambda: thresholds("C2", 6.5),
    "fig11": lambda: subsystems("D", 0, 0.4),
    "fig12": lambda: thresholds("D", 5.7, 9.1, 12.7),
    "basins": lambda: [
        basins(f"forest-pest:{name}", ET=level)
        for name, level in [
            ("A1", 4.8),
            ("A2", 0.5),
            ("B2", 0.3),
            ("C1", 10.5),
            ("C2", 6.5),
            ("D", 9.1),
        ]
    ],
}

if __name__ == "__main__":
    sys.exit(main("Liu, Xiang, Tang and Fu 2019", FIGURES))
