"""The special points of a bifurcation curve: their further tests, and their names."""

from typing import Any, NamedTuple

import numpy as np

from contfil.continuation.march import BRANCH_POINT
from contfil.continuation.problem import Key, Point
from contfil.flow.local import Sides
from contfil.flow.two_fold import turn_growth
from contfil.sets.base import SINGULAR
from contfil.sets.cycles.connection import Connection, SaddleTest
from contfil.sets.cycles.cycle import DOUBLING, SMALL, TORUS
from contfil.sets.cycles.delayed.collision import COLLISION
from contfil.sets.cycles.junctions import Condition, OrbitTest
from contfil.sets.cycles.shooting import MultipleShooting
from contfil.sets.points import boundary
from contfil.sets.points.corner import ATTRACTION, CORNER_FOCUS
from contfil.sets.points.equilibrium import Equilibrium
from contfil.sets.points.hopf import HOPF, critical_pair, lyapunov_coefficient
from contfil.sets.points.point_set import PointSet
from contfil.sets.points.rest_point import Boundary, RestPoint
from contfil.sets.points.tangency import INTERSECTION, Tangency
from contfil.sets.points.two_fold import AT_REST, TWO_FOLD, two_fold_point
from contfil.tolerances import RESOLUTION, SAME

# The keys of the further tests.
BAUTIN, NEUTRAL_SADDLE, CUSP = "bautin", "neutral-saddle", "cusp"
CUSPS = {-1: "cusp-below", 1: "cusp-above"}  # where a two-fold's tangency is of higher order
DOUBLE_ZERO = 1e-3  # of the model's rate: rounding splits a double eigenvalue this far
# What befalls a boundary equilibrium at the zero of each test.
AT_BOUNDARY: dict[Key, str] = {
    SINGULAR: "saddle-node",
    HOPF: "hopf",
    boundary.NODE_FOCUS: "degenerate-node",
    boundary.SCENARIO: "pseudo-saddle-node",
    boundary.OTHER_TANGENT: "two-fold",
    TWO_FOLD: "two-fold",
}


class Degeneracy(NamedTuple):
    kind: str | None  # None where the zero is no special point
    ends_curve: bool = False


def extra_tests(point: Point[Any], own: Key) -> dict[Key, float]:
    """Tests that make sense only where the test `own` is zero."""
    problem, system = point.problem, point.problem.system
    if own == HOPF:
        return {BAUTIN: lyapunov_coefficient(point) * system.scale.min() ** 2}
    if isinstance(problem, Connection) and problem.kind == "homoclinic":
        saddle = problem.saddles(point)[0].point
        rates = saddle.problem.eigenvalues(saddle).real / system.rate
        return {NEUTRAL_SADDLE: float(rates[rates > 0].min() + rates[rates < 0].max())}
    if isinstance(own, Boundary) and isinstance(problem, Equilibrium):
        if not system.switches[own.switch].can_slide:
            return {}
        return boundary.subtype_tests(_sides(point, own.switch), own.side, system.rate)
    if own == TWO_FOLD and isinstance(problem, Tangency):
        sides = problem.sides(point)
        curvatures = {
            side: float(sides.second_lie_derivative(side)) / system.rate**2 for side in CUSPS
        }
        growth = np.nan
        if sides.is_invisible_two_fold and sides.rates(1) @ sides.rates(-1) < 0:
            growth = turn_growth(system, problem.z(point), point.q, problem.mode, problem.switch)
        # The growth has poles where a curvature is zero.
        weight = (curvatures[1] * curvatures[-1]) ** 2
        return {BAUTIN: growth * weight, **{CUSPS[side]: curvatures[side] for side in CUSPS}}
    return {}


def _sides(point: Point[PointSet], switch: int) -> Sides:
    return point.problem.system.sides(point.problem.z(point), point.q, point.problem.mode, switch)


def kind_at(point: Point[Any], own: Key, first: str) -> str:
    """Along a curve a focus can turn into a node, or a fused focus into another two-fold."""
    problem = point.problem
    if isinstance(own, Boundary) and first != boundary.CORNER_EQUILIBRIUM:
        return boundary.boundary_equilibrium(point, own, own).kind
    if own == TWO_FOLD:
        switch = problem.switch if isinstance(problem, Tangency) else problem.sliding[0]
        if (special := two_fold_point(point, own, switch)) is not None:
            return special.kind
    return first


def degeneracy(point: Point[Any], own: Key, key: Key, kind: str) -> Degeneracy:
    """What the zero of the test `key` means on a curve of `kind`, whose own test is `own`."""
    if isinstance(point.problem, MultipleShooting):
        return _of_orbit(point, key, kind)
    if isinstance(point.problem, Tangency):
        return _of_tangency(point, own, key, kind)
    if isinstance(own, Boundary):
        return _of_boundary_point(point, own, key)
    return _of_rest_point(point, own, key, kind)


def _of_boundary_point(point: Point[RestPoint], own: Boundary, key: Key) -> Degeneracy:
    problem = point.problem
    if isinstance(key, Boundary):
        return Degeneracy("boundary-corner", ends_curve=True)
    if key == HOPF and critical_pair(point) is None:
        return Degeneracy(None)
    if key == boundary.SCENARIO:
        pushing = _sides(point, own.switch).speed(-own.side)[0]
        key = TWO_FOLD if abs(pushing) < SAME * problem.system.rate else key
    return Degeneracy(
        f"{'corner' if problem.sliding else 'boundary'}-{AT_BOUNDARY.get(key, 'degenerate')}"
    )


def _of_rest_point(point: Point[RestPoint], own: Key, key: Key, kind: str) -> Degeneracy:
    problem = point.problem
    pseudo = "pseudo-" if problem.sliding else ""
    if isinstance(key, Boundary):
        return Degeneracy(f"boundary-{kind}", ends_curve=True)
    if key == TWO_FOLD:
        return Degeneracy(f"{kind}-two-fold")
    if key == ATTRACTION or (own == ATTRACTION and key in (SINGULAR, HOPF)):
        return Degeneracy(f"degenerate-{CORNER_FOCUS}")
    if key == BAUTIN:
        return Degeneracy(f"{pseudo}bautin" if abs(point.tests[SINGULAR]) > RESOLUTION else None)
    if key == CUSP:  # its test also vanishes where the fold passes a branch point
        forks = np.linalg.svd(point.jacobian, compute_uv=False)[-1] < 10 * SAME
        return Degeneracy(f"{kind}-branch-point" if forks else f"{pseudo}cusp")
    if key not in (SINGULAR, HOPF):
        return Degeneracy(f"degenerate-{kind}")
    sizes = np.sort(np.abs(problem.eigenvalues(point))) / problem.system.rate
    if len(sizes) > 1 and sizes[1] < DOUBLE_ZERO:
        name = "double-zero" if own == BRANCH_POINT else "bogdanov-takens"
        return Degeneracy(pseudo + name, ends_curve=own == HOPF)
    return Degeneracy(f"{pseudo}fold-hopf" if critical_pair(point) is not None else None)


def _of_tangency(point: Point[Tangency], own: Key, key: Key, kind: str) -> Degeneracy:
    sides = point.problem.sides(point)
    slowest = min(np.linalg.norm(sides.rates(side)) for side in (-1, 1))
    if key == INTERSECTION:
        return Degeneracy(f"corner-{kind}", ends_curve=True)
    if key == BAUTIN:
        return Degeneracy("degenerate-fused-focus")
    if key == CUSP:
        return Degeneracy("triple-tangency")
    if slowest < 100 * AT_REST * point.problem.system.rate:
        return Degeneracy("boundary-two-fold" if own == TWO_FOLD else "boundary-saddle-node")
    return Degeneracy("fold-cusp")


def _of_orbit(point: Point[MultipleShooting], key: Key, kind: str) -> Degeneracy:
    problem = point.problem
    if key == CUSP:  # its test vanishes with the cycle too, and is then all rounding
        has_size = problem.shrinkage(point)[0] > 20 * SMALL or problem.system.forced
        return Degeneracy("cycle-cusp" if has_size else None)
    if key == NEUTRAL_SADDLE:
        return Degeneracy(f"{key}-{kind}")
    if isinstance(key, SaddleTest):
        return Degeneracy(f"boundary-{kind}", ends_curve=True)
    if isinstance(key, OrbitTest):
        return Degeneracy(join_kinds(kind, _kind_of_condition(point, key)), ends_curve=True)
    special = problem.special_point(point, key)
    resonance = kind == TORUS and key in (SINGULAR, DOUBLING)
    return Degeneracy(join_kinds(kind, special.kind) if special else None, ends_curve=resonance)


def _kind_of_condition(point: Point[MultipleShooting], key: OrbitTest) -> str:
    problem, system, mode = point.problem, point.problem.system, point.problem.modes[key.segment]
    if key.condition in (Condition.CORNER, Condition.COLLISION):
        return "corner" if key.condition == Condition.CORNER else COLLISION
    if key.switch is None:
        contacts = problem.contacts(point)
        guards = contacts.guard[
            np.argsort(np.where(contacts.segment == key.segment, np.abs(contacts.value), np.inf))
        ]
        return "adding-sliding" if 0 in mode[int(guards[0]) // 2 :][:1] else "grazing"
    if not system.switches[key.switch].is_ordinary:
        return "grazing"
    if key.condition not in (Condition.INCOMING, Condition.OUTGOING):
        return "two-fold"
    near = problem.modes[key.segment - 1][key.switch]
    sides = problem.sides_at(point, problem.spans(point)[key.segment].start, mode, key.switch)
    return (
        "crossing"
        if sides.is_visible(-near if key.condition == Condition.OUTGOING else near)
        else "buckling"
    )


def join_kinds(first: str, second: str) -> str:
    """The name of a point at which one orbit has two bifurcations, whichever is followed."""
    return f"double-{first}" if first == second else "-".join(sorted([first, second]))
