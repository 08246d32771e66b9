"""Tangent points of a planar model, and the two-folds where those of both sides meet."""

from collections.abc import Iterable

import numpy as np

from contfil.continuation.march import BRANCH_POINT
from contfil.continuation.problem import Key, Point
from contfil.flow.local import Local
from contfil.flow.system import System
from contfil.flow.two_fold import turn_growth
from contfil.results.base import LETTERS, Array
from contfil.sets.base import SINGULAR, Event, Seed, Station, switch_branches
from contfil.sets.boundary import BOUNDARY, boundary_event
from contfil.sets.chain import Pieces
from contfil.sets.cycle import SMALL, Cycle
from contfil.sets.rest import PointSet

TWO_FOLD = "two-fold"
AT_REST = 1e-7  # in the model's time scale: a slower field has an equilibrium here


class Tangency(PointSet):
    """Unknowns: z and q. Equations: h = 0, and zero normal speed of the field of `mode`."""

    kind = "tangent-point"

    def __init__(self, system: System, mode: int) -> None:
        super().__init__(system)
        self.mode, self.word = mode, LETTERS[mode]

    def jets(self, local: Local, y: Array) -> Array:
        return np.stack([local.switch, local.speed(self.mode) / self.system.rate], axis=-2)

    def tests(self, point: Point) -> dict[Key, float]:
        other = float(point.data.speed(-self.mode)[0]) / self.system.rate
        along = float(point.data.rates(self.mode) @ (point.data.normal[::-1] * [-1, 1]))
        return self.limits(point) | {
            SINGULAR: self.determinant(point),
            TWO_FOLD: other,
            (BOUNDARY, self.mode): along / self.system.rate,  # where its visibility turns
        }

    def measure(self, point: Point) -> Station:
        z, local = self.z(point), point.data
        visible = bool(self.mode * local.bend(self.mode) > 0)
        escaping = bool(self.mode * local.speed(-self.mode)[0] < 0)
        return Station(point.q, z, z, np.zeros(0), visible, escaping=escaping)

    def event(self, point: Point, key: Key) -> Event | None:
        if self.free == 1 and not 1e-9 < point.q[0] < 1 - 1e-9:
            return None  # a range often ends where the threshold lies on an invariant axis
        if key == TWO_FOLD:
            return two_fold_event(point, key)
        if isinstance(key, tuple):
            return boundary_event(point, key, self.mode) if self.is_smooth_at(point.u) else None
        crossing = key == BRANCH_POINT
        summary = f"two tangent points of the field {self.word} {'cross' if crossing else 'meet'}"
        event = Event("double-tangency", point, key, self.z(point), summary, {"mode": self.word})
        # Where the field vanishes, this is a boundary equilibrium seen from its tangent points.
        event.admissible = bool(
            np.linalg.norm(point.data.rates(self.mode)) > AT_REST * self.system.rate
        )
        if crossing:
            event.births = switch_branches
        return event


def two_fold_event(point: Point, key: Key) -> Event | None:
    local, system, z = point.data, point.problem.system, point.problem.z(point)
    if min(np.linalg.norm(local.rates(side)) for side in (-1, 1)) < AT_REST * system.rate:
        return None  # a boundary equilibrium
    below, above = ("visible" if side * local.bend(side) > 0 else "invisible" for side in (-1, 1))
    opposed = local.rates(-1) @ local.rates(1) < 0
    details: dict[str, str | float] = {
        "-": below,
        "+": above,
        "fields": "opposed" if opposed else "aligned",
    }
    if system.planar and opposed and below == above == "invisible":
        details["growth"] = growth = turn_growth(system, z, point.q)
        cycle = "a stable" if growth < -1e-7 else "an unstable" if growth > 1e-7 else "a neutral"
        summary = f"two invisible tangent points meet, and {cycle} crossing cycle is born"
        return Event("fused-focus", point, key, z, summary, details, births=fused_cycles)
    summary = f"the {below} tangent point of the field - meets the {above} one of the field +"
    return Event("two-fold", point, key, z, summary, details, probe=True)


def fused_cycles(event: Event) -> Iterable[Seed]:
    """The crossing cycle of two short arcs round a fused focus."""
    local, system = event.point.data, event.point.problem.system
    along = np.array([-local.normal[1], local.normal[0]]) / np.linalg.norm(local.normal)
    sides = np.array([-1, 1])
    slopes = np.array([local.speed(side)[1:3] @ along for side in (-1, 1)])
    bends = np.array([local.bend(side) for side in (-1, 1)])
    for radius in (SMALL, 10 * SMALL, SMALL / 10):
        starts = event.z + radius * np.outer(sides * np.sign(slopes), along)
        cycle = Cycle(system, Pieces(starts, sides, 2 * radius * np.abs(slopes / bends)), event.q)
        first = cycle.start_growing(0)
        if first is not None and cycle.is_valid(first):
            return (Seed(first, event),)
    event.unborn = "its crossing cycle"
    return ()
