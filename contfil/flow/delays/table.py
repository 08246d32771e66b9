"""The past of an orbit as a table, with a row for each step, the oldest first.

The last row is the step that is being tried. Until that has been done once, it holds the
polynomial of the step before, as a guess at what a very short delay will read.
"""

from math import comb
from typing import Any, NamedTuple

from contfil.flow.packing import Layout
from contfil.flow.steppers.base import TERMS
from contfil.model.equations import Delays

# The lowest derivative that jumps at the start of a row. Each pass through a delay adds one.
JUMP, KINK, SMOOTH = 0.0, 1.0, 99.0
MOST_ECHOES = 40  # of one event, at which steps end. Error control deals with the fainter ones.


class Stretch(NamedTuple):
    """A row. It holds from its `start` to that of the next."""

    start: Any
    origin: Any  # the time at which the polynomial's fraction is 0
    length: Any  # and that in which it rises by 1
    order: Any
    dense: Any  # (TERMS, states whose past is read)


def stretch_layout(delays: Delays) -> Layout[Stretch]:
    return Layout(Stretch, dense=(TERMS, len(delays.states)))


def tracked_order(delays: Delays, most: int = TERMS - 1) -> int:
    """A step ends where it reads the start of a row whose order is below this."""
    count = sum(delays.in_rates)
    return max(k for k in range(2, most + 1) if k == 2 or comb(k + count, k) <= MOST_ECHOES)
