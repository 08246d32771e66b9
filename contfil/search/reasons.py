"""Why a task is not done: the causes that leave it open, and those for which it is waived."""

from collections.abc import Iterable
from enum import Enum
from typing import NamedTuple

from contfil.flow.verdict import Verdict

Interval = tuple[float, float]  # of the free parameter, in shares of its range


class Open(Enum):
    """Each makes a result incomplete. The values are the kinds of a diagram's doubts."""

    UNSEARCHED = "unsearched"
    FAILURE = "failure"
    INCONSISTENT = "inconsistent"
    STABILITY = "stability"
    UNDECIDED = "undecided"
    UNSOLVED = "unsolved"
    NEUTRAL = "neutral"
    CHATTER = "chatter"
    TWO_FOLD = "two-fold"
    ENDLESS = "endless"


class Waiver(Enum):
    """What is left out on purpose. docs/method.md explains each."""

    BOUNDS = "bounds"
    OUTSIDE = "outside"
    LOST = "lost"
    SINGULAR = "singular"
    UNDEFINED = "undefined"
    NOT_UNIQUE = "not-unique"
    WINDOW = "window"
    CANARD = "canard"
    CHATTER = "chatter"
    WINDING = "winding"
    DOUBLINGS = "doublings"
    ABOUND = "abound"
    CROSSINGS = "crossings"
    MODES = "modes"
    MANY_TURNS = "many-turns"
    NARROW = "narrow"
    SLOW = "slow"
    SHALLOW = "shallow"
    UNEVEN = "uneven"
    REPELLING = "repelling"
    TINY = "tiny"
    FAST = "fast"


class Gap(NamedTuple):
    """What a task has left undone. With a `place`, it is one of a diagram's doubts."""

    reason: Open | Waiver
    text: str = ""  # for the result's problems or notes. Without one it is only counted.
    place: Interval | None = None


def first_of_each(gaps: Iterable[Gap]) -> list[Gap]:
    """One for each reason."""
    firsts: dict[Open | Waiver, Gap] = {}
    for gap in gaps:
        firsts.setdefault(gap.reason, gap)
    return list(firsts.values())


# The gap for each verdict. One that is not listed leaves none. {} is the orbit's last state.
OF_VERDICT: dict[Verdict, tuple[Open | Waiver, str]] = {
    Verdict.NEUTRAL: (
        Open.NEUTRAL,
        "through {} is one of a family of closed orbits, whose edges could not be found",
    ),
    Verdict.CHATTER: (
        Open.CHATTER,
        "through {} closes after infinitely many crossings, and such a cycle is not followed",
    ),
    Verdict.UNSOLVED: (Open.UNSOLVED, "through {} closes, but its cycle could not be solved for"),
    Verdict.TWO_FOLD: (
        Open.TWO_FOLD,
        "through {} ends in a two-fold, whose dynamics are not analysed",
    ),
    Verdict.ENDLESS: (Open.ENDLESS, "through {} meets resets that set each other off without end"),
    Verdict.UNDECIDED: (Open.UNDECIDED, "through {} had not settled when it was given up"),
    Verdict.STALLED: (Open.UNDECIDED, "could not be followed beyond {}"),
    Verdict.OUTSIDE: (
        Waiver.OUTSIDE,
        "leaves the bounds for good; what it settles on is not shown",
    ),
    Verdict.LOST: (Waiver.LOST, "leaves the bounds, and could not be followed beyond {}"),
    Verdict.SINGULAR: (Waiver.SINGULAR, "ends at {}, where the field has no Jacobian"),
    Verdict.UNDEFINED: (Waiver.UNDEFINED, "reaches {}, where the field is undefined"),
    Verdict.NOT_UNIQUE: (Waiver.NOT_UNIQUE, "reaches {}, from where its future is not unique"),
    Verdict.SLOW: (Waiver.SLOW, ""),
}
