"""The kinds of sets and of bifurcations, with what the search and the reports know of each."""

from typing import NamedTuple

RESTS = ("equilibrium", "pseudo-equilibrium")
CYCLES = ("standard-cycle", "sliding-cycle", "crossing-cycle", "impulsive-cycle")
TANGENT_POINT = "tangent-point"

# A set passes into a mode whose field is the same there. That ends a branch, and is not listed.
SAME_FIELD = "threshold"


class Kind(NamedTuple):
    """A kind of bifurcation in one parameter."""

    meaning: str
    # fold: two sets of one branch meet. fork: a branch leaves another. border: a point of rest
    # reaches a threshold. word: a cycle's word changes. connection: an orbit joins saddles.
    group: str = ""
    absorbs_cycles: bool = False  # a cycle can shrink to its point
    stops_cycles: bool = False  # its point can appear on a cycle, whose period then diverges


BIFURCATIONS = {
    "saddle-node": Kind("two equilibria meet and vanish", "fold", stops_cycles=True),
    "pseudo-saddle-node": Kind("two pseudo-equilibria meet and vanish", "fold", stops_cycles=True),
    "cycle-fold": Kind("two cycles meet and vanish", "fold"),
    "branch-point": Kind(
        "two branches cross and exchange their stability", "fork", stops_cycles=True
    ),
    "period-doubling": Kind(
        "a cycle changes its stability, and one of twice its period is born", "fork"
    ),
    "hopf": Kind("an equilibrium changes its stability, and a small cycle is born", "", True),
    "pseudo-hopf": Kind("a small cycle is born within a threshold", "", True),
    "fused-focus": Kind("orbits turn round a two-fold, and a crossing cycle is born", "", True),
    "corner-focus": Kind(
        "the point of rest on an intersection changes its stability", "", True, True
    ),
    "torus": Kind("a cycle changes its stability, and a second frequency appears"),
    "boundary-focus": Kind("a focus reaches a threshold", "border", True, True),
    "boundary-node": Kind("a node reaches a threshold", "border", True, True),
    "boundary-saddle": Kind("a saddle reaches a threshold", "border", True, True),
    "boundary-equilibrium": Kind("an equilibrium reaches a threshold", "border", True, True),
    "corner-equilibrium": Kind("a point of rest reaches an intersection", "border", True, True),
    "two-fold": Kind("both fields are tangent to the threshold at one point", "", True, True),
    "double-tangency": Kind("two tangent points of one field meet"),
    "grazing": Kind("a cycle just touches a threshold", "word"),
    "buckling": Kind(
        "a sliding cycle starts or ceases to cross the threshold before it slides", "word"
    ),
    "crossing": Kind("as a bifurcation: a cycle's sliding part shrinks to nothing", "word"),
    "adding-sliding": Kind("a short flight splits a cycle's sliding part", "word"),
    "corner": Kind("a cycle reaches or leaves the intersection of two thresholds", "word"),
    "event-collision": Kind("on a cycle, one event comes just a delay after another"),
    "homoclinic": Kind(
        "a cycle runs into a saddle, and its period grows without bound", "connection"
    ),
    "pseudo-homoclinic": Kind("a sliding cycle runs into a saddle on the threshold", "connection"),
    "heteroclinic": Kind("an orbit runs from one saddle to another", "connection"),
    SAME_FIELD: Kind("a set passes a threshold across which nothing changes"),
}


def group_of(kind: str) -> str:
    return BIFURCATIONS[kind].group
