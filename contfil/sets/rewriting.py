"""Sliding bifurcations: a cycle gains or loses a segment, and its word is rewritten.

Each is located on the shorter word, where its defining equation is regular.
"""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from contfil.continuation.newton import EXACT, correct_along, solve_nearest
from contfil.continuation.problem import Key, Point
from contfil.continuation.zeros import hunt
from contfil.sets.base import Event, Seed
from contfil.sets.chain import Span
from contfil.sets.cycle import Cycle, spell

TOUCHING = 1e-8  # limits this near zero vanish together, as they do on a symmetric cycle
SHARED = 1e-6  # a normal speed this small at a contact: both fields touch the threshold there
NEW_SEGMENT = 1e-4  # of the period
NEW_EXCURSION = 2e-3  # a flight out of a tangency rises as the square or cube of its length
VANISHING = 2e-4  # of arclength: a segment that is on course to vanish within this is dropped
LEAST_SEGMENT = 1e-6  # of the period: a shrinking segment this short is dropped, however slowly
WIDEST_GAP = 1e-3  # of the range, between a bifurcation and the first point beyond it
FIRST_STEP = 1e-5


class Insertion(NamedTuple):
    """A new segment of `mode` at `time`, of which the share `lead` lies before that time."""

    kind: str
    time: float
    mode: int
    lead: float


def _insertions(point: Point) -> list[Insertion]:
    """The segments that the limits at zero give rise to."""
    cycle, links = point.problem, point.data
    system, letters, spans = cycle.system, cycle.letters, cycle.spans(point)
    found = []
    for k, guard, time, value in zip(*cycle.contacts(point), strict=True):
        side = letters[k]
        if abs(value) > TOUCHING:
            continue
        if not side:
            found.append(Insertion("adding-sliding", time, 1 if guard else -1, 1 / 3))
            continue
        local = system.local(links.trace.at(time), point.q)
        if not local.is_tangent(-side, SHARED):
            found += [Insertion("grazing", time, 0, 1.0)] * bool(side * local.speed(-side)[0] > 0)
        elif side * local.bend(-side) > 0:  # as at a soft impact: the orbit dips through and back
            found.append(Insertion("grazing", time, -side, 0.5))
    for k in cycle.junctions:
        if abs(cycle.limits(point).get(("outgoing", k), 1.0)) < TOUCHING:
            other = -letters[k - 1]
            visible = other * links.local[cycle.first[k]].bend(other) > 0
            if visible and letters[k]:
                found.append(Insertion("crossing", spans[k - 1][2], 0, 1.0))
            elif not visible and not letters[k]:
                found.append(Insertion("buckling", spans[k][1], other, 0.0))
    return found


def _insert(spans: list[Span], insertions: list[Insertion], length: float) -> list[Span]:
    end = spans[-1][2]
    for insertion in insertions:
        a = min(max(insertion.time - insertion.lead * length, 0.0), end - length)
        b = a + length
        before = [(mode, start, min(stop, a)) for mode, start, stop in spans]
        after = [(mode, max(start, b), stop) for mode, start, stop in spans]
        spans = [s for s in [*before, (insertion.mode, a, b), *after] if s[2] - s[1] > length / 1e3]
    return spans


def _loop(spans: list[Span]) -> list[int]:
    modes = [span[0] for span in spans]
    return [mode for index, mode in enumerate(modes) if mode != modes[index - 1]] or modes[:1]


def sliding_event(point: Point, key: Key) -> Event:
    """The bifurcation at which the limit `key` of a cycle is zero.

    The tangent of `point` must head to where that limit is positive.
    """
    cycle = point.problem
    carrier, insertions = point, _insertions(point)
    if not insertions and not cycle.slides:  # the new segment escapes: it slides in reversed time
        carrier = cycle.mirrored(point) or point
        insertions = _insertions(carrier)
    if not insertions:
        return _dead_end(point, key)
    spans = carrier.problem.spans(carrier)
    # The new segments must fit between the junctions and the contacts.
    times = [spans[-1][2], *(span[1] for span in spans), *(new.time for new in insertions)]
    shortest = np.diff(np.unique(times if len(spans) > 1 else times[:2])).min()
    kind, sense = insertions[0].kind, carrier.problem.system.sense
    share = NEW_EXCURSION if 0 < insertions[0].lead < 1 else NEW_SEGMENT
    length = min(share * spans[-1][2], shortest / 20)
    longer = spell(_loop(_insert(spans, insertions, length))[::sense])
    z = carrier.data.trace.at(insertions[0].time)
    details: dict[str, str | float] = {"word": cycle.word, "longer": longer}
    event = Event(kind, point, key, z, f"{cycle.word} becomes {longer}", details, ends_branch=True)
    event.probe = kind == "grazing" and cycle.system.size > 2
    if cycle.free != 1:
        return event
    grown = _grow(carrier, insertions, length)
    if grown is None:
        event.unborn = f"the {longer} cycle"
    else:
        _tell_sides(event, longer, grown.q[0] - point.q[0], sense < 0)

    def births(event: Event) -> Iterable[Seed]:
        if grown is not None:
            yield Seed(grown, event)
        for step in (FIRST_STEP, FIRST_STEP / 30):
            guess = (
                point.u
                + step * min(1.0, 10 * event.station.size + cycle.system.forced) * point.tangent
            )
            first = correct_along(cycle, guess, point.tangent, tolerance=EXACT)
            if first is not None and cycle.is_valid(first):
                yield Seed(first, event, event.station)
                return
        event.unborn = f"the {cycle.word} cycle"

    event.births = births
    return event


def _grow(point: Point, insertions: list[Insertion], length: float) -> Point | None:
    """The first point of the longer word."""
    cycle, station = point.problem, point.problem.station(point)
    nearest = None
    for each in length * np.array([1, 0.1, 0.01, 1e-3, 1e-4, 10]):
        longer = cycle.recut(point, _insert(cycle.spans(point), insertions, each))
        first = longer.start_growing(int(np.argmin(np.abs(longer.lengths(longer.guess) - each))))
        if first is None or not longer.is_valid(first):
            if nearest is not None:
                break
        elif np.abs(first.u - longer.guess)[:-1].max() < 0.02 * max(station.size, 0.05):
            nearest = first
            if abs(first.q[0] - point.q[0]) < WIDEST_GAP:
                break
    return nearest


def _tell_sides(event: Event, longer: str, offset: float, escaping: bool) -> None:
    """Say which word exists above the bifurcation, and which below."""
    shorter = event.point.problem.word
    sides = ["above" if way > 0 else "below" for way in (event.point.tangent[-1], offset)]
    folds = sides[0] == sides[1]
    event.details |= {"above": "nothing", "below": "nothing", sides[1]: longer}
    event.details[sides[0]] = f"{shorter} and {longer}" if folds else shorter
    event.details["scenario"] = "non-smooth fold" if folds else "persistence"
    event.summary = f"{event.details['above']} above, {event.details['below']} below"
    if escaping:
        event.summary += "; 0 is escaping"


def _dead_end(point: Point, key: Key) -> Event:
    """A limit at which no nearby cycle takes over: the orbit's future jumps."""
    cycle = point.problem
    assert isinstance(key, tuple)
    name, k = key
    z = point.data.z[cycle.first[k]]
    kind = {"contact": "grazing", "incoming": "crossing"}.get(name, "two-fold")
    if name == "contact":
        _, _, times, values = cycle.contacts(point)
        z = point.data.trace.at(times[np.argmin(values)]) if values.size else z
    where = "a degenerate tangency" if kind == "two-fold" else "the edge of an escaping part"
    summary = f"the {cycle.word} cycle ends at {where}"
    event = Event(kind, point, key, z, summary, {"word": cycle.word}, ends_branch=True, probe=True)
    event.unborn = "what lies beyond" * (kind == "two-fold")
    return event


def shorten(point: Point) -> Cycle | None:
    """The cycle without the segments that are about to vanish, if there are any."""
    cycle = point.problem
    distances, lengths = cycle.steps_to_vanish(point), cycle.lengths(point.u)
    nearest, shares = distances.min(), lengths / lengths.sum()
    gone = (distances < 1.01 * nearest) & (shares < 0.02)
    if not (gone.any() and nearest < 1):
        return None
    scale = 1.0 if cycle.system.forced else min(1.0, 10 * cycle.shrinkage(point)[0])
    if nearest > VANISHING * scale and shares[gone].min() > LEAST_SEGMENT:
        return None
    spans = cycle.spans(point)
    # A vanishing segment's time goes to the neighbour whose field it has there.
    for k in np.flatnonzero(gone).tolist():
        heir = k - 1 if not cycle.letters[k] else (k + 1) % len(spans)
        spans[k] = (cycle.letters[heir], *spans[k][1:])
    shorter = cycle.recut(point, spans)
    if len(shorter.letters) > 1:
        return shorter
    # The contact would lie on the seam, where a minimum is hard to tell.
    pieces = shorter.pieces(shorter.guess)
    heights = np.abs(cycle.system.local(pieces.z, point.q).switch[:, 0])
    farthest = int(np.argmax(heights)) if shorter.letters[0] else len(heights) // 3
    return Cycle(cycle.system, pieces.rolled(farthest, shorter.shift), point.q)


def drop_segment(point: Point) -> Event | None:
    """The bifurcation just ahead at which a segment of the cycle vanishes, if there is one."""
    shorter = shorten(point)
    if shorter is None:
        return None
    reach = 100 * point.problem.steps_to_vanish(point).min() + 1e-4
    for found, key in _limits_near(shorter, reach):
        # A cycle of several turns can be born straight from the grazing of a single one.
        if (single := shorter.primitive(found)) is not None:
            return next((sliding_event(*limit) for limit in _limits_near(single, reach)), None)
        event = sliding_event(found, key)
        if event.details.get("longer") == point.problem.word:
            return event
    return None


def _limits_near(cycle: Cycle, reach: float) -> Iterator[tuple[Point, Key]]:
    """The points within `reach` of a cycle's guess at which one of its limits is zero."""
    start = solve_nearest(cycle, cycle.guess, tolerance=EXACT)
    if start is None:
        return
    limits = {key: value for key, value in cycle.limits(start).items() if isinstance(key, tuple)}
    for key in sorted(limits, key=lambda key: abs(limits[key]))[:3]:
        found = hunt(start, key, reach)
        if found is not None and cycle.is_valid(found, TOUCHING) and 0 <= found.q[0] <= 1:
            yield found, key
