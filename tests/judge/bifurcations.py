"""Is each listed bifurcation real, of its kind and at its value, with all its branches?"""

from collections import Counter
from itertools import combinations

import numpy as np

from judge.connections import LOOPS, NEAR_MISS
from judge.cycles import has_lost_multipliers
from judge.listed import APART
from judge.missing import is_excused
from judge.naming import kinds_of, least_arms
from judge.oracle import TOLERANCE
from judge.report import CONFIRMED, FAULT, UNJUDGED, Item
from judge.solutions import uncertainty
from judge.system import Undecided

SAME_VALUE, SAME_PLACE = 1e-9, 1e-7  # of the range, and of the bounds
CONNECTIONS = (*LOOPS, "heteroclinic")


def check_bifurcation(oracle, diagram, bifurcation, arms):
    system, value = oracle.system, bifurcation.parameters[diagram.parameter]
    q, kind = system.share(value), bifurcation.kind

    def item(status, text=""):
        name = "virtual " * (not bifurcation.admissible) + kind
        return Item(status, "bifurcation", name, (value, value), text)

    lines = (f.parameter for f in diagram.families if f.kind == "equilibria")
    is_at_line = any(np.abs(system.share(values) - q).max() < SAME_VALUE for values in lines)
    if is_at_line and not arms and kind not in CONNECTIONS:
        return item(UNJUDGED, "it lies on a family, which has no branch")
    events, objections, doubts = _events(oracle, arms, q, kind)
    kinds = _kinds(events)
    if kind in CONNECTIONS or not events:
        try:
            z = system.scaled(list(bifurcation.state.values()))
            found = oracle.connections(q, z)
            kinds |= found - {NEAR_MISS}
            # A loop that ends a cycle also takes up the separatrices that slide into it.
            if arms and (found | {kind}) & set(LOOPS):
                kinds.discard("heteroclinic")
            # Beside a canard, the separatrix is far from the saddle again within the tolerance.
            if not arms or (NEAR_MISS in found and kind in CONNECTIONS):
                objections.append("no separatrix changes its side of a saddle there")
            doubts.append("no separatrix comes near a saddle there")
        except Undecided as reason:
            doubts.append(str(reason))
    if kinds and kind not in kinds:
        if kinds & _crowding(system, bifurcation, diagram, arms):
            return item(UNJUDGED, "another lies too near on its branch to be told from it")
        return item(FAULT, f"it is a {' or a '.join(sorted(kinds))}")
    if lack := _lacking_branch(system, diagram, q, events, arms):
        return item(FAULT, lack)
    if kinds:
        return item(CONFIRMED)
    if objections and not events:
        return item(FAULT, objections[0])
    return item(
        UNJUDGED,
        "its value is right, but its kind cannot be told" if events else "; ".join(doubts[:1]),
    )


def _crowding(system, bifurcation, diagram, arms):
    """The kinds of those within the tolerance, on its branches or at its place."""
    q = system.share(bifurcation.parameters[diagram.parameter])
    numbers = {number for arm in arms for number in arm.end.branch.bifurcation}
    z = system.scaled([list(each.state.values()) for each in (bifurcation, *diagram.bifurcations)])
    is_close = np.abs(z[1:] - z[0]).max(axis=1) < APART
    return {
        other.kind
        for number, other in enumerate(diagram.bifurcations)
        if (number in numbers or is_close[number])
        and 0 < abs(system.share(other.parameters[diagram.parameter]) - q) < TOLERANCE / 100
    }


def _kinds(events):
    """At a period doubling, the doubled cycle has a fork: it meets its copy, shifted by a turn."""
    doubling = [event.near.period for event in events if "period-doubling" in kinds_of(event)]
    longest = 1.5 * min(doubling, default=np.inf)
    return set().union(*(kinds_of(event) for event in events if not event.near.period > longest))


def listed_twice(system, diagram):
    """Connections are left out, since several can run to one saddle."""

    def place(point):
        z = system.scaled(list(point.state.values()))
        return np.array([*z, np.log(point.period or 1.0)])

    for a, b in combinations(diagram.bifurcations, 2):
        value, other = (point.parameters[diagram.parameter] for point in (a, b))
        if (
            abs(system.share(value) - system.share(other)) < SAME_VALUE
            and a.kind not in CONNECTIONS
        ):
            is_alike = (a.kind, a.switch, a.summary) == (b.kind, b.switch, b.summary)
            if is_alike and np.abs(place(a) - place(b)).max() < SAME_PLACE:
                yield Item(FAULT, "bifurcation", a.kind, (value, value), "it is listed twice")


def _events(oracle, arms, q, kind):
    """What happens at q on each arm; what speaks against the bifurcation; what is undecided."""
    system, events, objections, doubts = oracle.system, [], [], []
    for arm in sorted(arms, key=_difficulty):
        try:
            if not np.isfinite(arm.end.features).all():
                raise Undecided("a cycle's period grows without bound")
            event = oracle.event(arm)
            if kind in ("period-doubling", "torus") and has_lost_multipliers(event.near):
                raise Undecided("its multipliers are lost beside a huge one")
            is_fork = event.near.kind == "cycle" and ("fork",) in event.tests
            if is_fork and np.all(np.abs(event.near.spectrum - 1) > 0.5):
                raise Undecided("the walk sees a fork, but no multiplier of 1")
            if _has_gone_back(system, arm, event):
                raise Undecided("the walk has gone to the stretch's other end")
        except Undecided as reason:
            doubts.append(f"from {arm.start}: {reason}")
            continue
        where = f"{system.value(event.q):.9g}"
        if not event.tests:
            objections.append(f"nothing happens from {arm.start} up to {where}")
        elif TOLERANCE < abs(event.q - q) < uncertainty(event.near):
            doubts.append(f"from {arm.start}: the equations are too nearly singular")
        elif abs(event.q - q) > TOLERANCE:
            name = " or ".join(sorted(kinds_of(event))) or "change"
            objections.append(f"{arm.start} has its {name} at {where}")
        else:
            events.append(event)
            # A doubled cycle alone would take its period doubling for a branch point.
            if kind in kinds_of(event) - {"branch-point"}:
                break
    return events, objections, doubts


def _has_gone_back(system, arm, event):
    """Where both ends of a stretch look alike, a walk can set off towards the wrong one."""
    branch, k = arm.start.branch, arm.start.k
    behind = range(k, len(branch.parameter)) if k > arm.end.k else range(k, -1, -1)
    other = next((j for j in behind if branch.bifurcation[j] >= 0), None)
    if other is None or not TOLERANCE > abs(event.q - arm.end.q) > TOLERANCE / 100:
        return False
    return abs(event.q - system.share(branch.parameter[other])) < abs(event.q - arm.end.q) / 100


def _difficulty(arm):
    start = arm.start
    return start.kind == "cycle", len(start.word), np.nan_to_num(start.branch.period[start.k])


def _lacking_branch(system, diagram, q, events, arms):
    for event in events:
        counts = Counter(arm.end.kind for arm in arms)
        counts[event.near.kind] += 2 * _has_unlisted_branch(system, diagram, q, event, arms)
        if "period-doubling" in kinds_of(event):
            # A note says if the doubled cycle is left out.
            counts["cycle"] += any("doubling" in note for note in diagram.notes)
        else:  # a cycle of more turns, born at the same place, is no successor
            periods = [arm.end.branch.period[arm.end.k] for arm in arms]
            counts["cycle"] -= sum(period > 1.5 * event.near.period for period in periods)
        for kind, least in least_arms(event).items():
            if counts[kind] < least and not is_excused(system, diagram, q, kind):
                return f"{least} stretches of {kind}s must end there, but {counts[kind]} do"
    return None


def _has_unlisted_branch(system, diagram, q, event, arms):
    """A line of equilibria at this one value is a family, and a zero of 0/0 is no set at all."""
    near, size = event.near, system.size
    z = arms[0].end.features[1 + size : 1 + 2 * size]
    if near.kind == "cycle" and np.any(np.abs(near.spectrum - 1) < 0.1):  # it joins a family
        ends = (f.parameter[[0, -1]] for f in diagram.families if f.kind == "closed-orbits")
        if system.forced and any(np.abs(system.share(each) - q).min() < APART for each in ends):
            return True
    if "branch-point" not in kinds_of(event):
        return False
    mode = near.problem.nodes[0].mode if near.kind == "cycle" else near.problem.mode
    return system.is_singular(mode, q, z) or any(
        (family.kind, near.kind) == ("equilibria", "point")
        and np.abs(system.share(family.parameter) - q).max() < SAME_VALUE
        and np.all(system.scaled(family.low[0]) <= z + SAME_PLACE)
        and np.all(system.scaled(family.high[0]) >= z - SAME_PLACE)
        for family in diagram.families
    )
