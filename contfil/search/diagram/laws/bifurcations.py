"""The laws of a bifurcation, by the pieces of branch that meet there."""

from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from contfil.results.diagram import Bifurcation, Branch, Diagram
from contfil.results.kinds import CYCLES, TANGENT_POINT, group_of
from contfil.search.diagram.laws.breach import Breach
from contfil.tolerances import RESOLUTION, SAME


class Arm(NamedTuple):
    """A real set just beside a bifurcation. Each is None where its digits cannot tell it."""

    kind: str
    word: str
    side: int | None  # 1 above, and -1 below
    unstable: int | None  # the number of directions
    sign: int | None  # its index as a zero, or as a fixed point of the return map
    escaping: bool
    turns: int = 1  # of the cycle that bifurcates


def arms_at(diagram: Diagram, number: int) -> Iterator[Arm]:
    for branch in diagram.branches:
        for place in np.flatnonzero(branch.bifurcation == number).tolist():
            for way in (-1, 1) if branch.kind != TANGENT_POINT else ():
                end = place + way
                while 0 <= end < len(branch.parameter) and branch.bifurcation[end] < 0:
                    end += way
                # Right beside it an eigenvalue is critical, so the stretch's middle is asked.
                middle = (place + end) // 2
                if abs(end - place) > 1 and branch.admissible[middle]:
                    turns = branch.period[place] / (diagram.bifurcations[number].period or np.nan)
                    yield _arm(diagram, branch, place, middle)._replace(turns=1 + int(turns > 1.5))


def _arm(diagram: Diagram, branch: Branch, place: int, middle: int) -> Arm:
    move = (branch.parameter[middle] - branch.parameter[place]) / np.ptp(diagram.range)
    values, escaping = branch.spectrum[middle], bool(branch.escaping[middle])
    values = values if np.isnan(values[:1]).any() else values[~np.isnan(values)]
    if escaping and branch.kind in CYCLES:  # only in reversed time is its return map smooth
        with np.errstate(all="ignore"):
            values = np.where(np.isinf(values), 0.0, 1 / values)
    growths = np.abs(values) - 1 if branch.kind in CYCLES else np.cos(np.angle(values))
    is_clear = np.all(np.abs(growths) > SAME)  # and not NaN
    unstable = int(np.sum(growths > 0))
    # Off an intersection or a wall, orbits leave in ways that the spectrum does not hold.
    is_plain = branch.kind in CYCLES or branch.word.count("0") + 2 * branch.word.count("@") < 2
    if branch.kind in CYCLES:
        sign = (-1) ** int(np.sum((growths > 0) & (values.real > 0) & (values.imag == 0)))
    else:
        sign = (-1) ** (unstable + escaping)
        # In second-order sliding two directions lead off the threshold, and both may repel.
        is_first_order = len(values) == len(diagram.model.states) - 1 and not diagram.model.delays
        is_plain &= is_first_order or not escaping
    return Arm(
        branch.kind,
        branch.word,
        int(np.sign(move)) if abs(move) > RESOLUTION / 10 else None,
        unstable if is_clear else None,
        sign if is_clear and is_plain else None,
        escaping,
    )


def bifurcations_change_something(diagram: Diagram) -> Iterator[Breach]:
    """The sets on its two sides differ in number, word or stability."""
    for number, point in enumerate(diagram.bifurcations):
        arms = list(arms_at(diagram, number)) if _is_of_spectrum(point) else []
        if arms and not any(None in (arm.side, arm.unstable) for arm in arms):
            below, above = (
                Counter(arm._replace(side=0) for arm in arms if arm.side == side)
                for side in (-1, 1)
            )
            # A point that passes a reset's surface changes only which orbits near it jump.
            passes = point.switch in diagram.model.resets and "above" in point.details
            # At a corner a reset can start to set a latch otherwise, which no word shows.
            passes |= point.kind == "corner" and bool(diagram.model.resets)
            if below == above and not passes:
                yield _breach(diagram, point, "changes nothing")


def _is_of_spectrum(point: Bifurcation) -> bool:
    """Whether it shows in the sets that meet there. A two-fold changes the threshold itself."""
    has_group = group_of(point.kind) in ("fold", "border", "word")
    return point.admissible and (has_group or point.kind in ("period-doubling", "hopf", "torus"))


def signed_counts_agree(diagram: Diagram) -> Iterator[Breach]:
    """At a fold, a border collision or a doubling, both sides have the same sum of indices."""
    for number, point in enumerate(diagram.bifurcations):
        if not (point.admissible and _keeps_count(diagram, point) and _is_inside(diagram, point)):
            continue
        # A cycle that ends at a point of rest has no index among those.
        arms = [a for a in arms_at(diagram, number) if (a.kind in CYCLES) == bool(point.period)]
        if any(arm.side is None or arm.sign is None for arm in arms):
            continue
        if point.kind == "period-doubling":
            # Count fixed points of two turns: the single cycle has one, and a doubled cycle two.
            if all(arm.turns == 1 for arm in arms):
                continue  # the ledger has its doubled cycle, as open or as waived
            arms = [
                arm._replace(
                    sign=2 * (arm.sign or 0) if arm.turns > 1 else (-1) ** (arm.unstable or 0)
                )
                for arm in arms
            ]
        if sum((arm.side or 0) * (arm.sign or 0) for arm in arms):
            yield _breach(diagram, point, "lacks a branch, by the count of indices")


def _keeps_count(diagram: Diagram, point: Bifurcation) -> bool:
    """A set ends with no partner at a threshold of a hysteresis, and at a reset."""
    if group_of(point.kind) == "border":
        # Nor is a branch followed into a threshold on which a root makes its field singular.
        if any("threshold" in branch.ends for branch in diagram.branches):
            return False
        # Where two thresholds pass each other, a line of points joins the branches.
        value, slack = point.parameters[diagram.parameter], SAME * np.ptp(diagram.range)
        if any(np.abs(each.parameter - value).max() < slack for each in diagram.families):
            return False
        return "scenario" in point.details and point.switch not in diagram.model.resets
    return group_of(point.kind) == "fold" or point.kind == "period-doubling"


def _is_inside(diagram: Diagram, point: Bifurcation) -> bool:
    """Whether its branches have room on both sides. They end at the bounds and with the range."""
    boxes = {diagram.parameter: diagram.range, **diagram.model.bounds}
    values = point.parameters | (point.state if point.period is None else {})
    shares = [(values[name] - boxes[name][0]) / np.ptp(boxes[name]) for name in values]
    return all(SAME < share < 1 - SAME for share in shares)


def _breach(diagram: Diagram, point: Bifurcation, text: str) -> Breach:
    value = point.parameters[diagram.parameter]
    return Breach((value, value), f"the {point.kind} {text}")
