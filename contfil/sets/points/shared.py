"""An equilibrium of several fields that stays on their thresholds, as the origin often does.

No one field's eigenvalues decide its stability, since orbits round it pass through the others.
"""

from collections.abc import Iterable
from dataclasses import replace
from itertools import product
from typing import NamedTuple, Self

import numpy as np

from contfil.continuation.march import BRANCH_POINT
from contfil.continuation.problem import Key, Point
from contfil.flow.system import System
from contfil.results.modes import Mode
from contfil.sets.base import Seed, SetPoint, Solution, SpecialPoint, switch_branches
from contfil.sets.points.boundary import MOST_AT_ONCE
from contfil.sets.points.departure import is_left, is_stuck_by, populations_at
from contfil.sets.points.equilibrium import Equilibrium
from contfil.sets.points.hopf import HOPF
from contfil.sets.points.rest_point import Boundary
from contfil.sets.points.saddle import is_rest
from contfil.sets.points.sectors import Sectors
from contfil.sets.spectrum import Stability, stability
from contfil.tolerances import INTEGRATION, NEGLIGIBLE, RESOLUTION, TINY

TURN = "turn"  # the key of the test for the growth of a turn through both fields


class Singular(NamedTuple):
    """The key of the test for a zero eigenvalue of another field."""

    letters: Mode


class Along(NamedTuple):
    """The key of the test for a sliding field that vanishes along a half threshold."""

    place: int
    sign: int
    name: str = "along"  # or else it would equal a `Boundary`


class SharedEquilibrium(Equilibrium):
    """It is solved for in the field below the thresholds of `switches`."""

    def __init__(self, system: System, mode: Mode, switches: list[int]) -> None:
        super().__init__(system, tuple(-1 if k in switches else a for k, a in enumerate(mode)))
        self.switches = switches

    def _sectors(self, point: Point[Self]) -> Sectors:
        if "sectors" not in point.memo:
            system, z = self.system, point.u[: self.system.size] + self.aside(point.u)
            letters = list(product((-1, 1), repeat=len(self.switches)))
            modes = np.tile(self.mode, (len(letters), 1))
            modes[:, self.switches] = letters
            matrices = [system.local(z, point.q, mode).jacobian / system.rate for mode in modes]
            normals = point.data.normals[self.switches]
            point.memo["sectors"] = Sectors(
                dict(zip(letters, matrices, strict=True)),
                normals / np.linalg.norm(normals, axis=1, keepdims=True),
                populations_at(system, z, modes),
            )
        return point.memo["sectors"]

    def _plane(self, point: Point[Self]) -> Sectors | None:
        """The sectors of two states, if those alone decide which field applies."""
        sectors = self._sectors(point)
        if self.system.in_plane:
            return sectors
        steering = sectors.steering()
        return sectors.within(steering) if steering.sum() == 2 and not self.system.delays else None

    def _is_smooth(self, point: Point[Self]) -> bool:
        return bool(np.ptp(list(self._sectors(point).matrices.values()), axis=0).max() < NEGLIGIBLE)

    def _turn_growth(self, point: Point[Self]) -> float | None:
        """Of a turn in the plane, where two fields turn the same way: pi times this, in all."""
        if not self.system.in_plane or len(self.switches) > 1:
            return None
        sectors = self._sectors(point)
        values = np.linalg.eigvals(list(sectors.matrices.values()))[:, 0]
        turns = np.all(np.abs(values.imag) > 0) and np.prod(sectors.motion(0, 1)[:, 1]) > 0
        return float(np.sum(values.real / np.abs(values.imag))) if turns else None

    def _stability(self, point: Point[Self]) -> Stability:
        if (growth := self._turn_growth(point)) is not None:
            return Stability.of(growth, NEGLIGIBLE)
        if not self.system.delays:
            sectors = self._sectors(point)
            if any(value > NEGLIGIBLE for mode in sectors.matrices for value in sectors.rays(mode)):
                return Stability.UNSTABLE
            plane = self._plane(point)
            growth = plane.planar_growth() if plane and self.is_smooth_at(point.u) else None
            if growth is not None:  # the other states are only driven by these two
                driven = ~sectors.steering()
                if growth > 0 or self.system.in_plane or sectors.within(driven).all_decay():
                    return Stability.of(growth, NEGLIGIBLE)
            elif sectors.all_decay():
                return Stability.STABLE
        leaves = is_left(self.system, self.z(point), point.q)
        return Stability.UNSTABLE if leaves else Stability.UNKNOWN

    def tests(self, point: Point[Self]) -> dict[Key, float]:
        tests = super().tests(point)
        for switch in self.switches:
            del tests[Boundary(switch, -1)]
        if self._is_smooth(point):
            return tests
        del tests[HOPF]
        sectors = self._sectors(point)
        for letters, matrix in list(sectors.matrices.items())[1:]:
            tests[Singular(letters)] = float(np.linalg.det(matrix))
        if (growth := self._turn_growth(point)) is not None:
            tests[TURN] = growth
        if plane := self._plane(point):
            tests |= {Along(*k): float(np.linalg.det(plane.motion(*k))) for k in plane.halves()}
        return tests

    def index(self, point: Point[Self]) -> int | None:
        return super().index(point) if self._is_smooth(point) else None

    def measure(self, point: Point[Self]) -> Solution:
        own = super().measure(point)
        if self._is_smooth(point):
            return own
        verdict = self._stability(point)
        agrees = verdict == stability(own.spectrum)
        return replace(own, stability=verdict, spectrum=own.spectrum * (1 if agrees else np.nan))

    def _leads_to_real(self, point: Point[Self]) -> bool:
        own = (-1,) * len(self.switches)
        return self._is_smooth(point) or self._sectors(point).has_zero_ray(own)

    def special_point(self, point: Point[Self], key: Key) -> SpecialPoint | None:
        kind, sectors, real = BRANCH_POINT, self._sectors(point), self._is_real(point)
        if key == TURN:
            kind, summary = "fused-focus", "the focus of both fields changes its stability"
        elif isinstance(key, Singular):
            real = real and sectors.has_zero_ray(key.letters)
            summary = "a branch of equilibria meets the one on the threshold"
        elif isinstance(key, Along):
            if not ((plane := self._plane(point)) and plane.sliding_ray(key.place, key.sign)):
                return None
            summary = "a branch of pseudo-equilibria meets the equilibrium on the threshold"
        else:
            special = super().special_point(point, key)
            if special is not None and key == BRANCH_POINT:
                special.emerging_branches = self._side_branches
            return special
        switch = self.switches[key.place if isinstance(key, Along) else 0]
        return SpecialPoint(
            kind, point, key, self.z(point), summary, {}, real, switch, may_bear_cycles=real
        )

    def _side_branches(self, origin: SpecialPoint) -> Iterable[Seed]:
        """They belong to one field alone, unless `as_listed` finds that they stay shared."""
        plain = Equilibrium(self.system, self.mode)
        for seed in switch_branches(origin):
            if (point := plain.point_at(seed.point.u)) is not None:
                yield replace(seed, point=replace(point, tangent=seed.point.tangent))


class EdgeEquilibrium(Equilibrium):
    """The end of a line of pseudo-equilibria, as where dry friction just holds a mass.

    It stays on its threshold, so no orbit turns round it, and its neighbours are at rest too.
    """

    def __init__(self, system: System, mode: Mode, switch: int) -> None:
        super().__init__(system, mode)
        self.switch = switch

    def tests(self, point: Point[Self]) -> dict[Key, float]:
        left_out = HOPF, Boundary(self.switch, self.mode[self.switch])
        return {key: value for key, value in super().tests(point).items() if key not in left_out}

    def index(self, point: Point[Self]) -> int | None:
        return None

    def measure(self, point: Point[Self]) -> Solution:
        own = super().measure(point)
        if own.stable or np.any((own.spectrum.imag == 0) & (own.spectrum.real > 0)):
            return own
        # Half a turn brings an orbit back to the threshold. In the plane it then rests there.
        sides = self.system.sides(self.z(point), point.q, self.mode, self.switch)
        side = self.mode[self.switch]
        place = self.system, self.z(point), point.q
        if side * sides.speed(-side)[0] < 0:
            verdict = Stability.UNSTABLE
        elif self.system.in_plane or is_stuck_by(*place):
            verdict = Stability.STABLE
        else:
            verdict = Stability.UNSTABLE if is_left(*place) else Stability.UNKNOWN
        return replace(own, stability=verdict, spectrum=own.spectrum * np.nan)


def _ends_line(point: SetPoint, switch: int) -> bool:
    """Whether the equations of a pseudo-equilibrium leave one unknown free there."""
    local, rate = point.data, point.problem.system.rate
    column = np.append(local.jumps[:, switch] / rate, 0.0)
    rows = np.column_stack([np.vstack([local.jacobian / rate, local.normals[switch]]), column])
    rows /= np.linalg.norm(rows, axis=1, keepdims=True) + TINY
    return bool(np.linalg.svd(rows, compute_uv=False)[-1] < INTEGRATION)


def as_listed(point: SetPoint) -> SetPoint:
    """A shared equilibrium in its one form, whichever field it was found in. Others as they are."""
    if is_rest(point):
        point = point.problem.without_stops(point)
    problem = point.problem
    if type(problem) is not Equilibrium:
        return point
    system, depths, switches = problem.system, problem.depths(point.u, point.data), []
    for (switch, _), depth in zip(problem.boundaries, depths, strict=True):
        if not (abs(depth) <= INTEGRATION and system.switches[switch].is_ordinary):
            continue
        jump = np.abs(point.data.jumps[:, switch]).max() / system.rate
        drift = point.data.levels[switch, 1:] @ point.heading().tangent if system.free == 1 else 0.0
        if jump < NEGLIGIBLE and abs(drift) < RESOLUTION:
            switches.append(switch)
        elif abs(drift) < RESOLUTION and _ends_line(point, switch):
            problem = EdgeEquilibrium(system, problem.mode, switch)
    if switches:
        problem = SharedEquilibrium(system, problem.mode, switches[:MOST_AT_ONCE])
    shared = None if problem is point.problem else problem.point_at(point.u)
    return point if shared is None else replace(shared, tangent=point.tangent)
