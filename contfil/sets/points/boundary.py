"""Boundary equilibria: a point of rest reaches a threshold, or an intersection of thresholds."""

from collections.abc import Iterator
from itertools import product

import numpy as np

from contfil.continuation.problem import Key, Point, null_space
from contfil.flow.delays.local import delayed_jacobians
from contfil.flow.local import Local, Sides
from contfil.results.base import Array
from contfil.results.kinds import SAME_FIELD
from contfil.results.modes import Mode, with_letter
from contfil.sets.base import Details, Seed, SpecialPoint, either_side, sides_text, solution_at
from contfil.sets.points.characteristic import Characteristic, leading
from contfil.sets.points.contact import is_continuous, is_idle
from contfil.sets.points.point_set import PointSet
from contfil.sets.points.rest_point import Boundary, RestPoint, rest_point_in
from contfil.sets.spectrum import (
    describe_type,
    linear_type,
    pairs,
    pseudo_type,
    signed_least,
    stability,
)
from contfil.tolerances import INTEGRATION, NEGLIGIBLE, RESOLUTION, TINY

CORNER_EQUILIBRIUM = "corner-equilibrium"
# The keys of the tests along a curve of boundary equilibria.
SCENARIO, NODE_FOCUS, OTHER_TANGENT = "scenario", "node-focus", "other-tangent"
MOST_AT_ONCE = 4  # boundaries, for all of whose combinations a branch is sought


def boundary_point(point: Point[RestPoint], key: Boundary) -> SpecialPoint:
    """Name the bifurcation, and say what exists on each side of it."""
    problem = point.problem
    depths = zip(problem.boundaries, problem.boundary_tests(point).values(), strict=True)
    others = [
        each for each, depth in depths if each.switch != key.switch and abs(depth) < RESOLUTION
    ]
    reached = [key, *others]
    if len({*problem.sliding, *(each.switch for each in reached)}) > 1:
        return _corner_equilibrium(point, reached)
    special = boundary_equilibrium(point, key, key)
    special.emerging_branches = lambda origin: _seeds(origin, _neighbours(point, reached))
    return special


def boundary_equilibrium(point: Point[PointSet], key: Key, boundary: Boundary) -> SpecialPoint:
    """The bifurcation at a point that is an equilibrium on one threshold. It starts no branch."""
    problem, system, (switch, side) = point.problem, point.problem.system, boundary
    z, word = problem.z(point), system.spelling.mode(with_letter(problem.mode, switch, side))
    sides = system.sides(z, point.q, problem.mode, switch)
    if is_idle(system, sides):
        return SpecialPoint(SAME_FIELD, point, key, z, "", switch=switch)
    if system.switches[switch].is_ordinary and is_continuous(system, sides):
        return _border_collision(point, key, switch, sides)
    matrix, past = sides.on(side).jacobian, _past(point, with_letter(problem.mode, switch, side))
    values = _leading(matrix, past, point)
    shape = linear_type(values if past.size else _seen_from(sides.on(side).normals[switch], matrix))
    kind = f"boundary-{shape if shape in ('node', 'focus', 'saddle') else 'equilibrium'}"
    real = describe_type(shape, stability(values))
    details: Details = {"mode": word, "equilibrium": real}
    summary = f"the {real} of the field {word} reaches the threshold"
    drift, push = _unfold(sides, side) if system.free == 1 else (0.0, 0.0)
    if drift and not system.switches[switch].can_slide:
        goes_on = [(real, -side * drift)] * system.is_passed(switch)
        details |= either_side((real, side * drift), *goes_on)
        del details["scenario"]
        summary += f": {sides_text(details)}"
    elif drift and abs(push) > 10 * INTEGRATION:
        details["pseudo-equilibrium"] = pseudo = _pseudo_type(point, sides, side, past)
        details |= either_side((real, side * drift), (pseudo, drift / push))
        summary = f"{details['scenario']} of the field {word}: {sides_text(details)}"
    return SpecialPoint(kind, point, key, z, summary, details, switch=switch, may_bear_cycles=True)


def _corner_equilibrium(point: Point[RestPoint], reached: list[Boundary]) -> SpecialPoint:
    problem, key = point.problem, reached[0]
    outer = with_letter(problem.mode, key.switch, key.side)
    details: Details = {"mode": problem.system.spelling.mode(outer)}
    summary = f"the point of rest in the mode {details['mode']} reaches an intersection"
    firsts = []
    if problem.free == 1:
        firsts = list(_neighbours(point, reached, own=True))
        details |= either_side(*((_name(first), first.q[0] - point.q[0]) for first in firsts))
        summary = sides_text(details)
    return SpecialPoint(
        CORNER_EQUILIBRIUM,
        point,
        key,
        problem.z(point),
        summary,
        details,
        switch=key.switch,
        emerging_branches=lambda origin: _seeds(origin, iter(firsts)),
        may_bear_cycles=True,
    )


def _name(point: Point[RestPoint]) -> str:
    shape = describe_type(point.problem.type(point), solution_at(point).stability)
    return f"{shape} {point.problem.word}"


def _neighbours(
    point: Point[RestPoint], reached: list[Boundary], own: bool = False
) -> Iterator[Point[RestPoint]]:
    """The first real points of the modes that meet on these boundaries."""
    system, reached = point.problem.system, reached[:MOST_AT_ONCE]
    choices = [_letters_at(point, switch, side) for switch, side in reached]
    for letters in product(*choices):
        mode: Mode = point.problem.mode
        for (switch, _), letter in zip(reached, letters, strict=True):
            mode = with_letter(mode, switch, letter)
        if own or mode != point.problem.mode:
            first = rest_point_in(system, mode).leave_boundary(
                point, Boundary(reached[0].switch, letters[0] or reached[0].side)
            )
            is_real = first is not None and solution_at(first).admissible
            if first is not None and is_real and first.problem.without_stops(first) is first:
                yield first


def _letters_at(point: Point[RestPoint], switch: int, side: int) -> tuple[int, ...]:
    """Those of the points of rest that meet on a boundary."""
    system = point.problem.system
    if system.switches[switch].hysteresis or system.letters(switch) == (-1,):
        return (side,)
    sides = system.sides(point.problem.z(point), point.q, point.problem.mode, switch)
    slides = system.slides(switch) and (switch in system.walls or not is_continuous(system, sides))
    if np.abs(sides.rates(-side)).max() < RESOLUTION * system.rate:  # both fields rest there
        return side, -side, *[0] * slides
    return (side, 0) if slides else (side, -side)


def _seeds(origin: SpecialPoint, firsts: Iterator[Point[RestPoint]]) -> list[Seed]:
    """A pseudo-equilibrium starts at the boundary. An equilibrium goes on beyond it as virtual."""
    return [Seed(first, origin if first.problem.sliding else None) for first in firsts]


def subtype_tests(sides: Sides, side: int, rate: float) -> dict[Key, float]:
    """Tests for the changes of a boundary equilibrium's subtype, along a curve of them."""
    matrix, other = sides.on(side).jacobian / rate, sides.rates(-side) / rate
    bordered = np.block([[matrix, other[:, None]], [sides.normal, 0.0]])
    values = np.linalg.eigvals(matrix)
    first, second = pairs(len(values))
    return {
        SCENARIO: float(np.linalg.det(bordered)),  # persistence turns into a non-smooth fold
        NODE_FOCUS: signed_least((values[first] - values[second]) ** 2),
        OTHER_TANGENT: float(sides.speed(-side)[0]) / rate,
    }


def sliding_linearisation(
    local: Local,
    sliding: list[int],
    second_order: list[int],
    jumps: Array,
    whole: tuple[int, ...] = (),
    jacobian: Array | None = None,
) -> tuple[Array, Array]:
    """A basis of the sliding motion at a pseudo-equilibrium, and that motion's matrix in it.

    `local` is of the blend that vanishes there, and `jumps` its derivatives in the weights. The
    states in `whole` cannot change a little.
    """
    jacobian = local.jacobian if jacobian is None else jacobian
    normals = local.held_normals(sliding, second_order)
    binding = np.vstack([normals, local.normals[[k for k in sliding if k in second_order]]])
    binding = np.vstack([binding, np.eye(len(jacobian))[list(whole)]])
    basis = null_space(binding, max(0, len(jacobian) - len(binding))).T
    try:
        matrix = jacobian - jumps @ np.linalg.solve(normals @ jumps, normals @ jacobian)
    except np.linalg.LinAlgError:  # at a two-fold
        matrix = np.zeros_like(jacobian)
    return basis, np.nan_to_num(basis.T @ matrix @ basis, posinf=1 / TINY, neginf=-1 / TINY)


def _seen_from(normal: Array, matrix: Array) -> Array:
    """The eigenvalues whose motion changes the switching function. The others only ride along."""
    values, vectors = np.linalg.eig(matrix)
    seen = np.abs(normal @ vectors) > NEGLIGIBLE * np.linalg.norm(normal)
    return values[seen] if seen.sum() >= 2 else values


def _unfold(sides: Sides, side: int) -> tuple[float, float]:
    """How the equilibrium's level changes with the parameter, and against the other field."""
    own = sides.on(side)
    level, normal = own.levels[sides.switch], own.normals[sides.switch]
    try:
        pull = np.linalg.solve(
            own.jacobian, np.column_stack([own.field[:, -1], sides.rates(-side)])
        )
    except np.linalg.LinAlgError:
        return 0.0, 0.0
    return level[-1] - normal @ pull[:, 0], normal @ pull[:, 1]


def _past(point: Point[PointSet], mode: Mode) -> Array:
    """The Jacobian of a mode's field in each delayed state."""
    system, z = point.problem.system, point.problem.z(point)
    return delayed_jacobians(system, z, point.q, mode) if system.delays else np.zeros(0)


def _leading(matrix: Array, past: Array, point: Point[PointSet]) -> Array:
    """The eigenvalues of `matrix`, of which the parts in `past` act with a delay."""
    if not past.size:
        return np.linalg.eigvals(matrix)
    delays = point.problem.system.delays_at(point.q)
    return leading(Characteristic.of(matrix, past, delays).roots(), len(matrix))


def chatter_growth(normal: Array, jump: Array, whole: Array, past: Array) -> tuple[float, float]:
    """Three times the growth of fast crossings, and by how much the delays can change it.

    `whole` is the Jacobian, with the `past` ones in it. Those act in any phase of the crossings.
    """
    growth, *delayed = (normal @ each @ jump / (normal @ jump) for each in (whole, *past))
    return float(growth - sum(delayed)), float(sum(map(abs, delayed)))


def _pseudo_type(point: Point[PointSet], sides: Sides, side: int, past: Array) -> str:
    jump, own, switch = sides.rates(1) - sides.rates(-1), sides.on(side), [sides.switch]
    chatters = bool(abs(sides.normal @ jump) <= NEGLIGIBLE * sides.speed_scale)
    (normal,) = own.held_normals(switch, switch * chatters)
    matrix, *parts = (
        sliding_linearisation(own, switch, switch * chatters, jump[:, None], jacobian=each)[1]
        for each in (None, *past)
    )
    across = np.sign([normal @ jump])
    if sides.switch in point.problem.system.walls:
        across = -np.ones(1)
    elif chatters and across[0] < 0:
        growth, doubt = chatter_growth(normal, jump, own.jacobian, past)
        if doubt > abs(growth):
            return "pseudo-degenerate"
        across = np.sign(growth) + np.array([1j, -1j])
    elif chatters:
        across = np.array([1.0, -1.0])
    return describe_type(*pseudo_type(_leading(matrix, np.array(parts), point), across))


def _border_collision(point: Point[PointSet], key: Key, switch: int, sides: Sides) -> SpecialPoint:
    """The field is continuous, so the equilibria of both sides meet, and nothing slides."""
    details: Details = {
        "mode": point.problem.system.spelling.mode(with_letter(point.problem.mode, switch, -1))
    }
    summary, found = "an equilibrium crosses the threshold, where the field has a kink", []
    for side in (-1, 1) if point.problem.free == 1 else ():
        if np.isfinite(sides.on(side).jacobian).all() and (drift := _unfold(sides, side)[0]):
            past = _past(point, with_letter(point.problem.mode, switch, side))
            values = _leading(sides.on(side).jacobian, past, point)
            found.append((describe_type(linear_type(values), stability(values)), side * drift))
    if len(found) == 2:
        details |= either_side(*found)
        summary = f"{details['scenario']} of a continuous field: {sides_text(details)}"
    z = point.problem.z(point)
    return SpecialPoint(
        "boundary-equilibrium", point, key, z, summary, details, switch=switch, may_bear_cycles=True
    )
