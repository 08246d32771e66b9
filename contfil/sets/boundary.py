"""Boundary equilibria: an equilibrium reaches the threshold."""

import numpy as np

from contfil.continuation.problem import Key, Point
from contfil.flow.local import Local
from contfil.results.base import LETTERS, Array
from contfil.sets.base import Event, signed_least
from contfil.sets.rest import linear_type, pairs, pseudo_type, sliding_linearisation, stability

BOUNDARY = "boundary"


def boundary_event(point: Point, key: Key, side: int) -> Event:
    """Name the bifurcation, and say what exists on each side of it."""
    local, system = point.data, point.problem.system
    matrix = local.jacobian(side)
    shape = linear_type(_seen_from(local.normal, matrix))
    kind = f"boundary-{shape if shape in ('node', 'focus', 'saddle') else 'equilibrium'}"
    stable = stability(np.linalg.eigvals(matrix))
    real = _describe(shape, stable)
    details: dict[str, str | float] = {"mode": LETTERS[side], "equilibrium": real}
    summary = f"the {real} of the field {LETTERS[side]} reaches the threshold"
    unfolding = _unfold(local, side) if system.free == 1 else None
    if unfolding is not None:
        real_side, pseudo_side = ("above" if sign > 0 else "below" for sign in unfolding)
        pseudo = _pseudo_type(local, side)
        folds = real_side == pseudo_side
        details |= {
            "pseudo-equilibrium": pseudo,
            "scenario": "non-smooth fold" if folds else "persistence",
            "above": "nothing",
            "below": "nothing",
            pseudo_side: pseudo,
        }
        details[real_side] = f"{real} and {pseudo}" if folds else real
        summary = (
            f"{details['scenario']} of the field {LETTERS[side]}: "
            f"{details['above']} above, {details['below']} below"
        )
    return Event(kind, point, key, point.problem.z(point), summary, details, probe=True)


def boundary_tests(local: Local, side: int, rate: float) -> dict[Key, float]:
    """Tests for the changes of a boundary equilibrium's subtype, along a curve of them."""
    matrix, other = local.jacobian(side) / rate, local.rates(-side) / rate
    bordered = np.block([[matrix, other[:, None]], [local.normal, 0.0]])
    values = np.linalg.eigvals(matrix)
    first, second = pairs(len(values))
    return {
        "push": float(np.linalg.det(bordered)),  # persistence turns into a non-smooth fold
        "turn": signed_least((values[first] - values[second]) ** 2),  # a node into a focus
        "two-fold": float(local.speed(-side)[0]) / rate,
    }


def _seen_from(normal: Array, matrix: Array) -> Array:
    """The eigenvalues whose motion changes the switching function. The others only ride along."""
    values, vectors = np.linalg.eig(matrix)
    seen = np.abs(normal @ vectors) > 1e-9 * np.linalg.norm(normal)
    return values[seen] if seen.sum() >= 2 else values


def _unfold(local: Local, side: int) -> tuple[float, float] | None:
    """The directions of the parameter in which the equilibrium and the pseudo-equilibrium exist."""
    matrix, other = local.jacobian(side), local.rates(-side)
    try:
        pull = np.linalg.solve(matrix, np.column_stack([local.field(side)[:, -1], other]))
    except np.linalg.LinAlgError:
        return None
    drift, push = local.switch[-1] - local.normal @ pull[:, 0], local.normal @ pull[:, 1]
    if not abs(push) > 1e-10 or not drift:
        return None
    return side * drift, drift / push


def _pseudo_type(local: Local, side: int) -> str:
    _, matrix = sliding_linearisation(local, float(side > 0))
    escaping = side * local.speed(-side)[0] < 0
    name, stable = pseudo_type(np.linalg.eigvals(matrix), escaping)
    return _describe(name, stable)


def _describe(shape: str, stable: bool | None) -> str:
    if "saddle" in shape or stable is None:
        return shape
    return f"{'stable' if stable else 'unstable'} {shape}"
