"""Is each set that the judge finds by itself on the diagram?"""

from itertools import pairwise

import numpy as np

from judge.listed import shows
from judge.points import ZERO
from judge.report import CONFIRMED, FAULT, UNJUDGED, Item
from judge.rules import guard_values, with_letter
from judge.system import SAMPLES

EVEN_VALUES = 8
STARTS, FEWER_STARTS = 3, 1  # scattered ones: at the even values, and at those in between
MOST_BETWEEN = 12
LONGER_SEARCHES = 2  # values at which an orbit that has not settled is followed much further
NARROWEST = 1e-4  # of the range: an interval between bifurcations that is searched
SHIFT = 0.0137  # keeps the values off the round numbers, at which models are often degenerate
# A diagram's other doubts say that it has not looked, or could not tell.
NO_EXCUSES = ("bounds", "outside", "singular", "undefined", "not-unique", "inconsistent")


def is_excused(system, diagram, q, kind):
    """Whether the diagram says that it may lack sets of that kind there."""
    value, slack = system.value(q), 1e-9 * np.ptp(diagram.range)
    doubts = [d for d in diagram.doubts if d.kind not in NO_EXCUSES]
    intervals = [
        d.interval for d in doubts if kind == "cycle" or d.kind in ("unsearched", "failure")
    ]
    return any(low - slack <= value <= high + slack for low, high in intervals)


def _is_in_family(system, diagram, found):
    """Whether a listed family of closed orbits holds the set."""
    value = system.value(found.q)
    for family in diagram.families:
        low, high = (
            np.array([np.interp(value, family.parameter, each) for each in system.scaled(end).T])
            for end in (family.low, family.high)
        )
        slack = 0.1 * np.max(high - low)  # the family's samples are at other values
        is_inside = np.all(found.low >= low - slack) and np.all(found.high <= high + slack)
        spans = family.parameter.min() <= value <= family.parameter.max()
        if family.kind == "closed-orbits" and spans and is_inside:
            return True
    return False


def _is_cut_off(system, cycle):
    """Whether it stays where a reset's condition holds, and that reset turns every orbit back."""
    modes = cycle.modes
    behind = [k for k in system.reset_at if modes and all(mode[k] > 0 for mode in modes)]
    return any(_turns_back(system, with_letter(modes[0], k, -1), k, cycle.q) for k in behind)


def _turns_back(system, mode, surface, q):
    onto, motion = system.motion(with_letter(mode, surface, 0)).projection, system.motion(mode)
    for t, z in zip(np.linspace(0, 1, SAMPLES), system.scattered(SAMPLES), strict=True):
        for _ in range(3):
            z = np.array(onto(q, t, z))[: system.size]
        if guard_values(system, mode, q, t, z)[surface, None][1] < 0:
            z = np.array(motion.jumps[system.reset_at[surface]](q, t, z))[: system.size]
            room, rate = guard_values(system, mode, q, t, z)[surface, None]
            if room < -ZERO or (room < ZERO and rate < 0):
                return False
    return True


def _is_aperiodic(system, diagram, q):
    return any(
        band.interval[0] <= system.value(q) <= band.interval[1] for band in diagram.aperiodic
    )


def _may_lack(system, diagram, q, kind):
    """An aperiodic band stands for its periodic windows too."""
    in_band = kind == "cycle" and _is_aperiodic(system, diagram, q)
    return in_band or is_excused(system, diagram, q, kind)


def searched_values(system, diagram):
    """{q: scattered starts}: even values, and one in each of the widest intervals without."""
    even = (np.arange(EVEN_VALUES) + 0.5) / EVEN_VALUES + SHIFT
    cuts = [system.share(b.parameters[diagram.parameter]) for b in diagram.bifurcations]
    values, between = {}, []
    for low, high in pairwise(sorted([0.0, 1.0, *cuts])):
        inside = [q for q in even.tolist() if low + NARROWEST / 4 < q < high - NARROWEST / 4]
        values |= dict.fromkeys(inside, STARTS)
        if not inside and high - low > NARROWEST:
            # A round value, which a slightly different diagram shares.
            step = 2.0 ** np.floor(np.log2((high - low) / 2))
            between.append((high - low, float(step * (np.floor((low + high) / 2 / step) + 0.49))))
    return values | {q: FEWER_STARTS for _, q in sorted(between)[-MOST_BETWEEN:]}


def check_search(oracle, diagram):
    patience = LONGER_SEARCHES
    for q, starts in searched_values(oracle.system, diagram).items():
        census = oracle.census(q, starts)
        if census.restless and patience and not _may_lack(oracle.system, diagram, q, "cycle"):
            census, patience = oracle.longer_census(q, starts), patience - 1
        yield from _check_value(oracle.system, diagram, q, census)


def _check_value(system, diagram, q, census):
    value, shown = float(system.value(q)), 0

    def item(status, kind, text):
        return Item(status, "search", kind, (value, value), text)

    if census.chaotic:
        yield item(FAULT, "aperiodic", "an orbit is chaotic, and no band is listed")
    for found in census.sets:
        if not system.is_inside(found.low, found.high):
            continue
        if shows(system, diagram, found):
            shown += 1
            continue
        kind = f"{found.kind} {' '.join(found.word)}"
        text = f"{_described(system, found)} is not on the diagram"
        is_member = found.kind == "cycle" and _is_in_family(system, diagram, found)
        if is_member or _may_lack(system, diagram, q, found.kind):
            yield item(UNJUDGED, kind, f"{text}, which says that it may lack such sets there")
        elif found.kind == "cycle" and _is_cut_off(system, found):
            yield item(UNJUDGED, kind, f"{text}. It lies behind a surface that no orbit passes")
        elif found.kind == "cycle" and not found.stable and not system.planar:
            yield item(UNJUDGED, kind, f"{text}, which need not have unstable cycles of this model")
        else:
            yield item(FAULT, kind, text)
    if shown:
        yield item(CONFIRMED, "sets", f"{shown} found, and on the diagram")
    if census.restless:
        yield item(UNJUDGED, "orbits", f"{len(census.restless)} have not settled")


def _described(system, found):
    names = ("invisible", "visible") if found.kind == "tangent-point" else ("unstable", "stable")
    ends = [np.array2string(z * system.widths, precision=6) for z in (found.low, found.high)]
    period = f", with period {found.period:.9g}," if found.kind == "cycle" else ""
    stability = "" if found.stable is None else f"{names[found.stable]} "
    return f"the {stability}one at {' to '.join(dict.fromkeys(ends))}{period}"
