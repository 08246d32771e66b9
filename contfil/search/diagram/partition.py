"""Which intervals of the range have a branch that attracts, and which have none."""

from collections.abc import Collection

from contfil.search.diagram.branches import Branches

Interval = tuple[float, float]
# Of the range. Periodic windows and cascades are endless, so narrower ones are not entered.
NARROWEST_WINDOW = 1e-3


def joined(intervals: list[Interval], gap: float = 0.0) -> list[Interval]:
    """Their union, with gaps up to `gap` closed."""
    union: list[Interval] = []
    for low, high in sorted(intervals):
        if union and low <= union[-1][1] + gap:
            low, high = union[-1][0], max(high, union.pop()[1])
        union.append((low, high))
    return union


def bare_intervals(branches: Branches, sampled: Collection[float]) -> list[Interval]:
    """Where no branch attracts. A narrow window counts only if a sampled value lies in it."""
    spans = joined([span for each in branches.followed for span in each.stable_spans()])
    ends = [
        end
        for low, high in spans
        if high - low > NARROWEST_WINDOW or any(low <= q <= high for q in sampled)
        for end in (low, high)
    ]
    return list(zip([0.0, *ends[1::2]], [*ends[::2], 1.0], strict=True))


def unsampled(intervals: list[Interval], sampled: Collection[float]) -> list[Interval]:
    return [
        (low, high)
        for low, high in intervals
        if high - low > 2 * NARROWEST_WINDOW and not any(low < q < high for q in sampled)
    ]
