"""The statistics that a measure may take of an orbit, such as mean(x) or count(spray)."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from contfil.model.equations import Scalar


class Totals(NamedTuple):
    """What is gathered along an orbit for one statistic. Each is a number, or one for each lane."""

    span: Scalar  # of time
    area: Scalar  # under the quantity
    highest: Scalar  # of the quantity times the statistic's `sign`
    when: Scalar  # the time of that
    last: Scalar  # the quantity at the end
    events: Scalar  # how many there were
    first: Scalar  # the time of the first, or NaN


class Statistic(NamedTuple):
    of: Callable[[Totals], Scalar]
    sign: float = 0.0  # -1 where it seeks the least value, and 1 for the greatest
    of_event: bool = False  # it takes the name of a reset or a switch, and no quantity
    is_dated: bool = False  # it needs a start and an end, which an attractor has not
    adds_up: bool = False  # on an attractor it runs over one period


STATISTICS = {
    "mean": Statistic(lambda totals: totals.area / totals.span),
    "min": Statistic(lambda totals: -totals.highest, sign=-1.0),
    "max": Statistic(lambda totals: totals.highest, sign=1.0),
    "integral": Statistic(lambda totals: totals.area, adds_up=True),
    "final": Statistic(lambda totals: totals.last, is_dated=True),
    "argmin": Statistic(lambda totals: totals.when, sign=-1.0, is_dated=True),
    "argmax": Statistic(lambda totals: totals.when, sign=1.0, is_dated=True),
    "count": Statistic(lambda totals: totals.events, of_event=True, adds_up=True),
    "first": Statistic(lambda totals: totals.first, of_event=True, is_dated=True),
}


class Event(NamedTuple):
    """A reset acts, or an orbit reaches a switch's threshold from one side."""

    place: int  # among the resets, or among the switches
    side: int = 0  # the letter that the switch had before; 0 for a reset


def on_attractor(kind: str, value: Scalar, period: Scalar) -> Scalar:
    """Without a period, a sum has a value only where nothing adds to it."""
    if not STATISTICS[kind].adds_up:
        return value
    return np.where(np.isnan(period) & (value != 0), np.nan, value)
