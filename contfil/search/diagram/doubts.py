"""The ledger's gaps as a reader sees them: those of one reason that adjoin are told as one."""

from collections.abc import Iterator

import numpy as np

from contfil.flow.system import System
from contfil.search.diagram.partition import joined
from contfil.search.messages import interval_text, parameter_text
from contfil.search.reasons import OF_VERDICT, Gap, Open, Waiver
from contfil.search.scales import BESIDE, NARROW

# For gaps that have no text of their own: how near two must lie to be one, and what is said of it.
WORDS = {
    Open.UNSEARCHED: (0.0, "The interval of {span} has not been searched."),
    Waiver.WINDOW: (
        NARROW,
        "Cycles of more turns arise for {span}. To follow them, choose a range round that.",
    ),
    Waiver.CROSSINGS: (
        1.0,
        "For {span}, cycles meet a threshold ever more often in one turn. Not all are followed: "
        "sampled orbits stand for the rest. To follow them, choose a narrower range.",
    ),
    Waiver.CANARD: (
        BESIDE,
        "At {middle} cycles change their size while the parameter hardly moves, as in a canard "
        "explosion. Not all of them are followed.",
    ),
    Waiver.WINDING: (
        0.0,
        "A branch of cycles winds in to a connection at a saddle-focus, through endless folds and "
        "doublings. The last ones, for {span}, are not located.",
    ),
    Waiver.CHATTER: (
        NARROW,
        "Near {middle} a cycle's chatter ceases to end in sticking. Countless grazings follow "
        "there, which are not located.",
    ),
}


def merged(system: System, gaps: list[Gap]) -> Iterator[Gap]:
    """Join the adjoining gaps of each reason, and give each a text.

    A gap with neither a text nor a place is dropped. Of a waiver's gaps with no place, one is kept.
    """
    of_orbits = {reason for reason, _ in OF_VERDICT.values()}
    for reason in dict.fromkeys(gap.reason for gap in gaps):
        own = [gap for gap in dict.fromkeys(gaps) if gap.reason == reason]
        unplaced = [gap for gap in own if gap.text and not gap.place]
        yield from unplaced if isinstance(reason, Open) else unplaced[:1]
        told = [gap for gap in own if gap.text and gap.place]
        yield from _runs(system, told) if reason in of_orbits else told
        if reason in WORDS:
            nearness, words = WORDS[reason]
            for low, high in joined([g.place for g in own if g.place and not g.text], nearness):
                span = interval_text(system, low, high)
                middle = parameter_text(system, np.array([(low + high) / 2]))
                yield Gap(reason, words.format(span=span, middle=middle), (low, high))


def _runs(system: System, gaps: list[Gap]) -> Iterator[Gap]:
    """What neighbouring audits say alike, in the words of the first."""
    placed = sorted(((gap.place, gap) for gap in gaps if gap.place), key=lambda each: each[0])
    for low, high in joined([place for place, _ in placed]):
        first, *others = (gap for (start, _), gap in placed if low <= start <= high)
        more = f" The same was seen for {interval_text(system, low, high)}." * bool(others)
        yield Gap(first.reason, first.text + more, (low, high))
