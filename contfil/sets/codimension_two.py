"""The special points of a bifurcation curve: their further tests, and their names."""

from typing import NamedTuple

import numpy as np

from contfil.continuation.march import BRANCH_POINT
from contfil.continuation.problem import Key, Point
from contfil.flow.two_fold import turn_growth
from contfil.sets.base import SINGULAR
from contfil.sets.boundary import BOUNDARY, boundary_event, boundary_tests
from contfil.sets.chain import Chain
from contfil.sets.connection import Connection
from contfil.sets.cycle import DOUBLING, SMALL, TORUS
from contfil.sets.hopf import HOPF, critical_pair, lyapunov_coefficient
from contfil.sets.tangency import AT_REST, TWO_FOLD, Tangency, two_fold_event

BAUTIN, NEUTRAL_SADDLE = "bautin", "neutral-saddle"


class Verdict(NamedTuple):
    kind: str | None  # None where the zero is no special point
    ends_curve: bool = False


def extra_tests(point: Point, own: Key) -> dict[Key, float]:
    """Tests that make sense only where the test `own` is zero."""
    problem, local = point.problem, point.data
    if own == HOPF:
        return {BAUTIN: lyapunov_coefficient(point) * problem.system.scale.min() ** 2}
    if isinstance(problem, Connection) and problem.kind == "homoclinic":
        saddle = problem.saddles(point)[0].point
        rates = saddle.problem.eigenvalues(saddle).real / problem.system.rate
        return {NEUTRAL_SADDLE: float(rates[rates > 0].min() + rates[rates < 0].max())}
    if own == BOUNDARY:
        return boundary_tests(local, problem.mode, problem.system.rate)
    if own == TWO_FOLD and isinstance(problem, Tangency):
        bends = {("bend", side): float(local.bend(side)) for side in (-1, 1)}
        fused = bends["bend", 1] < 0 < bends["bend", -1] and local.rates(1) @ local.rates(-1) < 0
        growth = turn_growth(problem.system, problem.z(point), point.q) if fused else np.nan
        # The growth has poles where a bend is zero.
        weight = abs(bends["bend", 1] * bends["bend", -1]) / problem.system.rate**4
        return {
            BAUTIN: growth * weight**2,
            **{k: v / problem.system.rate**2 for k, v in bends.items()},
        }
    return {}


def kind_at(point: Point, own: Key, first: str) -> str:
    """Along a curve a focus can turn into a node, or a fused focus into another two-fold."""
    if own == BOUNDARY:
        return boundary_event(point, own, point.problem.mode).kind
    if own == TWO_FOLD and (event := two_fold_event(point, own)) is not None:
        return event.kind
    return first


def judge(point: Point, own: Key, key: Key, kind: str) -> Verdict:
    """What the zero of the test `key` means on a curve of `kind`, whose own test is `own`."""
    problem = point.problem
    if isinstance(problem, Chain):
        return _judge_orbit(point, key, kind)
    if isinstance(problem, Tangency):
        return _judge_tangency(point, own, key)
    pseudo = "pseudo-" * (problem.mode == 0)
    if key == BOUNDARY or isinstance(key, tuple):
        return Verdict(f"boundary-{kind}", ends_curve=True)
    if key == TWO_FOLD or (
        key == "push" and abs(point.data.speed(-problem.mode)[0]) < 1e-6 * problem.system.rate
    ):
        return Verdict(f"{kind}-two-fold" if own != BOUNDARY else "boundary-two-fold")
    if key == BAUTIN:
        return Verdict(f"{pseudo}bautin" if abs(point.tests[SINGULAR]) > 1e-7 else None)
    if key == "cusp":  # its test also vanishes where the fold passes a branch point
        forks = np.linalg.svd(point.jacobian, compute_uv=False)[-1] < 1e-5
        return Verdict(f"{kind}-branch-point" if forks else f"{pseudo}cusp")
    if own == BOUNDARY:
        names = {
            SINGULAR: "saddle-node",
            HOPF: "hopf",
            "turn": "degenerate-node",
            "push": "pseudo-saddle-node",
        }
        real = key != HOPF or critical_pair(point) is not None
        return Verdict(f"boundary-{names[str(key)]}" if real else None)
    if key not in (SINGULAR, HOPF):
        return Verdict(f"degenerate-{kind}")
    sizes = np.sort(np.abs(problem.eigenvalues(point))) / problem.system.rate
    if len(sizes) > 1 and sizes[1] < 1e-3:
        name = "double-zero" if own == BRANCH_POINT else "bogdanov-takens"
        return Verdict(pseudo + name, ends_curve=own == HOPF)
    return Verdict(f"{pseudo}fold-hopf" if critical_pair(point) is not None else None)


def _judge_tangency(point: Point, own: Key, key: Key) -> Verdict:
    slowest = min(np.linalg.norm(point.data.rates(side)) for side in (-1, 1))
    if key == BAUTIN:
        return Verdict("degenerate-fused-focus")
    if key == "cusp":
        return Verdict("triple-tangency")
    if slowest < 100 * AT_REST * point.problem.system.rate:
        return Verdict("boundary-two-fold" if own == TWO_FOLD else "boundary-saddle-node")
    return Verdict("fold-cusp")


def _judge_orbit(point: Point, key: Key, kind: str) -> Verdict:
    if key == "cusp":  # its test vanishes with the cycle too, and is then all rounding
        return Verdict(
            "cycle-cusp"
            if point.problem.shrinkage(point)[0] > 20 * SMALL or point.problem.system.forced
            else None
        )
    if key == NEUTRAL_SADDLE:
        return Verdict(f"{key}-{kind}")
    if not isinstance(key, tuple):
        event = point.problem.event(point, key)
        resonance = kind == TORUS and key in (SINGULAR, DOUBLING)
        return Verdict(event and join_kinds(kind, event.kind), ends_curve=resonance)
    if key[0] in ("source", "target"):
        return Verdict(f"boundary-{kind}", ends_curve=True)
    name, k = key
    letter, local = point.problem.letters[k], point.data.local[point.problem.first[k]]
    other = "two-fold"
    if name == "contact":
        other = "grazing" if letter else "adding-sliding"
    elif name in ("incoming", "outgoing"):
        side = point.problem.letters[k - 1] * (-1 if name == "outgoing" else 1)
        other = "crossing" if side * local.bend(side) > 0 else "buckling"
    return Verdict(join_kinds(kind, other), ends_curve=True)


def join_kinds(first: str, second: str) -> str:
    """The name of a point at which one orbit has two bifurcations, whichever is followed."""
    return f"double-{first}" if first == second else "-".join(sorted([first, second]))
