"""Is each listed set real, and does each branch keep its nature between its bifurcations?"""

from itertools import pairwise

import numpy as np

from judge.connections import LOOPS
from judge.listed import OPEN, ROUNDING, Point, stretches
from judge.report import CONFIRMED, FAULT, UNJUDGED, Item
from judge.solutions import distance
from judge.system import Undecided

SAMPLES = {"cycle": 4, "point": 16, "tangent-point": 8}  # of each stretch, with both its ends
REAL = 1e-5  # of the bounds: the distance from a true set
SPECTRUM = 1e-3  # relative to the largest value, and for multipliers to 1
STANDING = 1e-7  # of the range: a smaller change of the parameter is no turn
LARGEST = 1e3  # of multipliers that are compared
# Branches end so where the diagram says that it has stopped following them.
GIVEN_UP = ("canard", "chatter", "threshold", "virtual", "failure", "interrupted")


def check_branch(oracle, branch, waives_turns):
    for stretch in stretches(oracle.system, branch):
        yield _check_stretch(oracle, stretch)
    for end, k in zip(branch.ends, (0, len(branch.parameter) - 1), strict=True):
        if branch.bifurcation[k] < 0:
            yield from _check_end(oracle, Point(oracle.system, branch, k), end, waives_turns)


def _check_stretch(oracle, stretch):
    branch = stretch[0].branch
    values = branch.parameter[max(stretch[0].k - 1, 0) : stretch[-1].k + 2]

    def item(status, text=""):
        kind = "virtual " * (not branch.admissible[stretch[len(stretch) // 2].k]) + branch.kind
        return Item(status, "set", f"{kind} {branch.word}", (values.min(), values.max()), text)

    seen, doubt = [], ""
    for point in _sampled(stretch):
        try:
            solution, turns = oracle.at(point)
            if fault := _falsehood(point, solution, turns):
                if point.is_delicate:
                    raise Undecided("it is too near a bifurcation to be replayed")
                return item(FAULT, f"{point} {fault}")
            seen.append((point, solution))
        except Undecided as reason:
            doubt = f"{point}: {reason}"
    if fault := _silent_change(stretch, seen):
        return item(FAULT, fault)
    if not seen:
        return item(UNJUDGED, doubt)
    if all(solution.stable is None for _, solution in seen):
        return item(UNJUDGED, "it is real, but its stability cannot be told")
    return item(CONFIRMED, doubt and f"but for {doubt}")


def _sampled(stretch):
    """Evenly spread points, and those beside any change that the diagram itself shows."""
    stretch = [point for point in stretch if not point.is_delicate] or stretch
    chosen = set(np.linspace(0, len(stretch) - 1, SAMPLES[stretch[0].kind]).round().astype(int))
    branch, part = stretch[0].branch, [point.k for point in stretch]
    spectrum = branch.spectrum[part]
    growing = np.abs(spectrum) > 1 if stretch[0].kind == "cycle" else spectrum.real > 0
    for flags in (branch.stable[part], branch.admissible[part], growing.sum(axis=1)):
        for k in np.flatnonzero(flags[:-1] != flags[1:])[:2]:
            chosen |= {k, k + 1}
    return [stretch[k] for k in sorted(chosen)]


def _falsehood(point, solution, turns):
    """What is false in a listed point, if anything."""
    branch, k = point.branch, point.k
    residual = np.abs(solution.residual).max()
    least = OPEN if point.kind == "cycle" else REAL / 1000
    if residual > least and (distance(solution) > REAL or residual > 100 * REAL):
        failure = "does not close" if point.kind == "cycle" else "does not solve its equations"
        return f"{failure}: it misses by {residual:.2g}"
    if solution.word != point.word:
        return f"has the word {' '.join(solution.word)}"
    if turns > 1:
        return f"is a shorter cycle run {turns} times"
    if np.abs(solution.features - point.features).max() > 100 * REAL:
        return "has another extent"
    if solution.admissible not in (None, branch.admissible[k]):
        return f"is {'admissible' if solution.admissible else 'virtual'}"
    if branch.stability_known is not None and not branch.stability_known[k]:
        return None
    if solution.stable not in (None, branch.stable[k]):
        names = ("invisible", "visible") if "tangent" in point.kind else ("unstable", "stable")
        return f"is {names[solution.stable]}"
    return _other_spectrum(point, solution)


def _other_spectrum(point, solution):
    listed, own = point.branch.spectrum[point.k], solution.spectrum
    if point.kind == "tangent-point" or not len(own) or np.isnan(listed).all():
        return None
    floor = float(point.kind == "cycle")
    if solution.problem.system.sense < 0:
        with np.errstate(all="ignore"):
            listed = np.where(np.isfinite(listed), 1 / listed, 0)
    largest = max(np.abs(own).max(), floor)
    allowed = SPECTRUM * largest + 1e-9 / point.system.time_unit(point.q)
    if point.kind == "cycle":  # a large multiplier is the inverse of a small, inexact speed
        allowed *= max(1, largest / 10)
    elif _moves(solution, ROUNDING) > allowed:
        return None  # beside a root's zero, an eigenvalue hangs on the last digits of the state
    if point.kind == "point" or np.abs(own).max() < LARGEST:
        for value in own:
            if not np.any(np.abs(listed - value) <= allowed):
                if floor and _moves(solution, OPEN / 1000) > allowed:
                    return None  # beside a grazing, a multiplier hangs on digits that are not known
                name = "multiplier" if floor else "eigenvalue"
                return f"has the {name} {value if value.imag else value.real:.6g}"
    return None


def _moves(solution, error):
    """By how much its spectrum changes with an error of its unknowns."""
    return np.abs(solution.problem.evaluate(solution.u + error).spectrum - solution.spectrum).max()


def _silent_change(stretch, seen):
    known = [(point, solution) for point, solution in seen if solution.index is not None]
    # A control whose range starts at no strength makes each tangent point a two-fold there.
    known = [
        (point, solution)
        for point, solution in known
        if not (point.kind == "tangent-point" and point.q in (0, 1) and solution.index[1] == 0)
    ]
    for (before, old), (after, new) in pairwise(known):
        admissible = before.branch.admissible
        turns_virtual = admissible[before.k] != admissible[after.k] and before.kind == "point"
        if turns_virtual and not old.problem.passes_unchanged(old, new):
            return f"no bifurcation is listed between {before} and {after}, one of which is virtual"
        if old.index != new.index and old.admissible and new.admissible:
            return f"no bifurcation is listed between {before} and {after}, which differ in type"
    q = np.array([point.q for point in stretch])
    rises, falls = q - np.minimum.accumulate(q), np.maximum.accumulate(q) - q
    if min(rises.max(), falls.max()) > STANDING:
        return "it turns back with no bifurcation listed"
    return None


def _check_end(oracle, point, end, waives_turns):
    """An end that is no bifurcation must have the reason that it gives."""
    system, branch = oracle.system, point.branch
    low, high = system.scaled([branch.low[point.k], branch.high[point.k]])
    ends = [Point(system, branch, k).features for k in (0, -1)]
    value, kind = branch.parameter[point.k], f"{branch.kind} {branch.word}"
    if point.kind == "cycle":
        outside = np.any((low > system.high - REAL) | (high < system.low + REAL))
        at_bounds = outside or system.overhang(branch.low[point.k], branch.high[point.k]) > 0.9
    else:
        at_bounds = not system.is_inside(low, high, -REAL)
    if min(abs(point.q), abs(point.q - 1)) < STANDING or not 0 < point.q < 1:
        return
    if (end == "bounds" and at_bounds) or (end == "closed" and np.allclose(*ends, atol=REAL)):
        return
    if end == "intersection" and point.kind == "tangent-point":
        return
    if end == "canard" and (loops := _loops_at(oracle, point)):
        yield Item(FAULT, "branch", kind, (value, value), f"it ends in a {loops[0]}, not listed")
    elif end in GIVEN_UP or (end == "unstable" and waives_turns and not _attracts(oracle, point)):
        yield Item(UNJUDGED, "branch", kind, (value, value), f"it ends as '{end}'")
    else:
        text = f"it ends as '{end}', with no bifurcation and within the range and the bounds"
        yield Item(FAULT, "branch", kind, (value, value), text)


def _attracts(oracle, point):
    try:
        return bool(oracle.at(point)[0].stable)
    except Undecided:
        return False


def _loops_at(oracle, point):
    """The connections through the state at which a cycle is slowest."""
    times, x = point.branch.orbit_t[point.k], oracle.system.scaled(point.branch.orbit_x[point.k])
    steps = np.flatnonzero(np.diff(times) > 0)
    speeds = np.linalg.norm(np.diff(x, axis=0)[steps], axis=1) / np.diff(times)[steps]
    try:
        found = oracle.connections(point.q, x[steps[np.argmin(speeds)]])
    except Undecided:
        return []
    return sorted(found & set(LOOPS))
