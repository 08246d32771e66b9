"""A set that reaches a kink of a formula: a border collision where no switch is declared."""

from dataclasses import replace
from typing import Any

import numpy as np

from contfil.continuation.problem import Point
from contfil.sets.base import (
    Details,
    Seed,
    SetPoint,
    SpecialPoint,
    either_side,
    sides_text,
    solution_at,
)
from contfil.sets.cycles.cycle import Cycle, is_cycle
from contfil.sets.cycles.rewriting import CORNER
from contfil.sets.points.boundary import CORNER_EQUILIBRIUM
from contfil.sets.points.rest_point import RestPoint
from contfil.sets.points.saddle import is_rest
from contfil.sets.spectrum import Stability, describe_type
from contfil.tolerances import INTEGRATION, NEGLIGIBLE


def at_kink(point: SetPoint, beyond: SetPoint) -> SpecialPoint | None:
    """None where the branch only bends. `beyond` is its first point on the far side."""
    if is_cycle(point) and (ending := _of_fewer_turns(point) or _of_shorter_word(point, beyond)):
        return ending
    if is_rest(point) and (boundary := _on_threshold(point, beyond)):
        return boundary
    problem, ways = point.problem, (-point.tangent[-1], beyond.tangent[-1])
    near, far = solution_at(point), solution_at(beyond)
    counts = problem.index(point), problem.index(beyond)
    turns = ways[0] * ways[1] > 0 and min(map(abs, ways)) > NEGLIGIBLE
    changes = near.stability != far.stability or (None not in counts and counts[0] != counts[1])
    if not ((turns or changes) and (is_cycle(point) or is_rest(point))):
        return None
    details: Details = {"word" if is_cycle(point) else "mode": problem.word}
    details |= either_side(*zip(map(_name, (point, beyond)), ways, strict=True))
    summary = f"{details['scenario']} at a kink of a formula: {sides_text(details)}"
    kind = CORNER
    if is_rest(point):
        kind = CORNER_EQUILIBRIUM if point.problem.sliding else "boundary-equilibrium"
    z = problem.z(point)
    return SpecialPoint(
        kind, point, None, z, summary, details, near.admissible, may_bear_cycles=near.admissible
    )


def _on_threshold(point: Point[RestPoint], beyond: Point[Any]) -> SpecialPoint | None:
    """A formula may have its kink right on a threshold, as a clamp with its anti-windup has."""
    problem, way = point.problem, beyond.u - point.u
    for key, depth in problem.boundary_tests(point).items():
        if abs(depth) < NEGLIGIBLE < abs(ahead := problem.boundary_tests(beyond)[key]):
            inside = point.u + INTEGRATION * way / np.linalg.norm(way)
            real = problem.point_at(inside) if ahead > 0 else point
            if real is not None:
                return problem.special_point(replace(real, tangent=point.tangent), key)
    return None


def _name(point: SetPoint) -> str:
    stability = solution_at(point).stability
    if is_rest(point):
        return describe_type(point.problem.type(point), stability)
    adjective = "" if stability == Stability.UNKNOWN else f"{stability.name.lower()} "
    return f"{adjective}{point.problem.word}"


def _of_fewer_turns(point: Point[Cycle]) -> SpecialPoint | None:
    """A cycle of several turns can be born straight from a single one, and then ends there."""
    single = point.problem.primitive(point)
    if single is None or (own := single.point_at(single.guess)) is None:
        return None
    summary = f"the {point.problem.word} cycle is born from the {single.word} cycle at a kink"
    special = SpecialPoint(
        CORNER, own.heading(), None, single.z(own), summary, {"word": single.word}
    )
    return replace(special, ends_branch=True, may_bear_cycles=True)


def _of_shorter_word(point: Point[Cycle], beyond: Point[Any]) -> SpecialPoint | None:
    """A segment can shrink to nothing and stay so, as a pulse's gap does when it saturates."""
    cycle, way = point.problem, beyond.q[0] - point.q[0]
    shorter = cycle.simplest(beyond) if cycle.slivers(beyond).any() else None
    if shorter is None or (word := shorter.problem.word) == cycle.word:
        return None
    details: Details = {"word": cycle.word, "beyond": word}
    details |= either_side((cycle.word, -point.tangent[-1]), (word, way))
    first = shorter.heading(way * np.eye(len(shorter.u))[-1])
    return SpecialPoint(
        CORNER,
        point,
        None,
        cycle.z(point),
        sides_text(details),
        details,
        ends_branch=True,
        emerging_branches=lambda origin: [Seed(first, origin)],
        may_bear_cycles=True,
    )
