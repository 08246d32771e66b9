"""Two switches on one threshold, made into one."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from contfil.model.equations import Equations, Function, Scalar, Scalars
from contfil.model.statistics import Event
from contfil.model.tracing import blend


class Duplicate(NamedTuple):
    kept: int
    dropped: int  # the later of the two
    opposite: bool  # it is on where the kept one is off


def merged(equations: Equations, duplicate: Duplicate) -> Equations:
    dropped = duplicate.dropped
    return replace(
        equations,
        key=(equations.key, *duplicate),
        switches=equations.switches[:dropped] + equations.switches[dropped + 1 :],
        rates=partial(_rates, equations.rates, duplicate),
        levels=partial(_levels, equations.levels, duplicate),
    )


def unmerged_weights(duplicates: Sequence[Duplicate], on: Scalars) -> Scalars:
    """The weights of the switches as they were before these mergers."""
    for duplicate in reversed(duplicates):
        on = _with_both(on, duplicate, on[duplicate.kept])
    return on


def merged_event(duplicates: Sequence[Duplicate], event: Event | None) -> Event | None:
    """An event of the switches as they were, in terms of those that these mergers leave."""
    for kept, dropped, opposite in duplicates:
        if event and event.side and event.place == dropped:
            event = Event(kept, -event.side if opposite else event.side)
        elif event and event.side and event.place > dropped:
            event = Event(event.place - 1, event.side)
    return event


def _with_both(on: Scalars, duplicate: Duplicate, weight: float) -> Scalars:
    weights = list(on)
    weights[duplicate.kept] = weight
    weights.insert(duplicate.dropped, 1 - weight if duplicate.opposite else weight)
    return weights


def _rates(
    rates: Function, duplicate: Duplicate, x: Scalars, p: Scalars, on: Scalars, t: Scalar
) -> Scalars:
    below, above = (rates(x, p, _with_both(on, duplicate, weight), t) for weight in (0.0, 1.0))
    return [blend(on[duplicate.kept], a, b) for a, b in zip(below, above, strict=True)]


def _levels(
    levels: Function, duplicate: Duplicate, x: Scalars, p: Scalars, on: Scalars, t: Scalar
) -> Scalars:
    values = list(levels(x, p, _with_both(on, duplicate, 0.0), t))
    del values[duplicate.dropped]
    return values
