"""From the tests that vanish on a set to the glossary's names, and the branches that meet."""

import numpy as np

from judge.points import ZERO
from judge.rules import with_letter

SLIDING = ("grazing", "buckling", "crossing", "adding-sliding")
CONTINUOUS = 1e-6  # of the greatest jump of the field; a root turns rounding into this much


def kinds_of(event):
    """The kinds that the event can have. None are named by a set that is only born there."""
    names = {test[0] for test in event.tests}
    by_kind = {"point": _of_point, "tangent-point": _of_tangent_point, "cycle": _of_cycle}
    return by_kind[event.near.kind](event, names)


def _critical(event, name):
    return [event.near.spectrum[test[1]] for test in event.tests if test[0] == name]


def _of_point(event, names):
    problem, kinds = event.near.problem, set()
    held, pseudo = len(problem.held), "pseudo-" * bool(problem.held)
    if "level" in names:
        levels = [test[1] for test in event.tests if test[0] == "level"]
        kinds |= {"corner-equilibrium"} if held else _boundary_kinds(event.near, levels[0])
        tests = event.near.tests.items()
        always = [test for test, value in tests if test[0] == "level" and abs(value) < ZERO]
        kinds |= {"corner-equilibrium"} if len(levels) + len(always) > 1 else set()
    if "weight" in names and held > 1:
        kinds.add("corner-equilibrium")
    if "attraction" in names:
        kinds.add("corner-focus")
    if "two-fold" in names and problem.is_second_order:
        return kinds | {"fused-focus"}
    if "two-fold" in names:  # in the plane, the tangent points name it
        return kinds | {"two-fold"} if problem.system.size > 2 else kinds
    is_singular = any(not value.imag for value in _critical(event, "eigenvalue"))
    if "fork" in names or (is_singular and names == {"eigenvalue"}):  # and yet it does not turn
        kinds.add("branch-point")
    elif "turn" in names:
        kinds.add(f"{pseudo}saddle-node")
    if any(value.imag for value in _critical(event, "eigenvalue")):
        kinds.add(f"{pseudo}hopf")
    return kinds


def _boundary_kinds(equilibrium, switch):
    if is_continuous(equilibrium, switch):
        return {"boundary-equilibrium"}
    values = equilibrium.spectrum[: len(equilibrium.low)]  # a delay gives more
    mixed, turns = values.real.max() > 0 > values.real.min(), values.imag.any()
    if np.abs(values.real).min() < ZERO * np.abs(values).max():
        return {"boundary-equilibrium"}  # a centre
    names = {(0, 0): "node", (0, 1): "focus", (1, 0): "saddle", (1, 1): "equilibrium"}
    return {f"boundary-{names[mixed, turns]}"}


def is_continuous(point, switch):
    """Whether the field has no jump across that threshold, where the point is nearest to it."""
    system, mode = point.problem.system, point.problem.mode
    if not system.switches[switch].is_ordinary:
        return False
    sliding = system.motion(with_letter(mode, switch, 0))
    z = point.low
    for _ in range(3):
        z = np.array(sliding.projection(point.q, 0.0, z))[: system.size]
    sides = [system.motion(with_letter(mode, switch, letter)) for letter in (-1, 1)]
    jump = np.subtract(*(side.rates(point.q, 0.0, z) for side in sides))
    usual = system.sampled([a - b for a, b in zip(*(side.field for side in sides), strict=True)])
    return bool(np.abs(jump).max() <= CONTINUOUS * np.abs(usual).max(initial=0.0))


def _of_tangent_point(event, names):
    if "two-fold" in names and "visibility" not in names:
        return {"fused-focus" if event.near.fused else "two-fold"}
    return {"double-tangency"} if names & {"turn", "fork"} else set()


def _of_cycle(event, names):
    if "amplitude" in names:
        return set()
    kinds = {"corner"} & names
    if "segment" in names:
        return kinds
    kinds |= names & {*SLIDING, "two-fold"}
    kinds |= {"grazing"} if names & {"contact", "touch"} else set()
    # A state at rest under forcing leaves its threshold all at once, which is the mirror of that.
    is_still = np.max(event.near.high - event.near.low) < ZERO
    kinds |= {"grazing"} if is_still and "adding-sliding" in names else set()
    kinds |= {"crossing", "two-fold"} if "arrival" in names else set()
    for value in _critical(event, "multiplier"):
        if abs(value.imag) > 1e-4:
            kinds.add("torus")
        elif value.real < 0:
            kinds.add("period-doubling")
    if "fork" in names and not kinds & {*SLIDING, "corner"}:
        kinds.add("branch-point")
    elif "turn" in names and not kinds & {*SLIDING, "corner"}:
        kinds.add("cycle-fold")
    return kinds


def _is_fast(event):
    """Whether a Hopf point's cycle is born unstable and shorter than a delay. Those are waived."""
    system, critical = event.near.problem.system, _critical(event, "eigenvalue")
    if not system.is_delayed:
        return False
    turns = np.abs(critical).max() * system.delays(event.q).max() * system.unit / (2 * np.pi)
    return turns > 1 and event.near.spectrum[0] not in critical


def _turns_negative(event):
    """Whether a delayed Hopf point's cycle swings round a zero at which the bounds start."""
    near, system = event.near, event.near.problem.system
    if not system.is_delayed:
        return False
    swings = system.swings(near, _critical(event, "eigenvalue")[0] * system.unit)
    return np.any(swings[(np.abs(near.low) < ZERO) & (system.low == 0)] > 1e-3)


def least_arms(event):
    """{kind of set: how many stretches of such branches must end at the event}, by theory."""
    near, kinds, names = event.near, kinds_of(event), {test[0] for test in event.tests}
    if kinds & {"hopf", "pseudo-hopf"}:
        is_waived = _is_fast(event) or _turns_negative(event)
        return {"point": 2, "cycle": int(bool(near.admissible) and not is_waived)}
    if kinds & {"branch-point", "period-doubling"}:
        return {near.kind: 3}
    if kinds & {"saddle-node", "pseudo-saddle-node", "cycle-fold", "torus", "double-tangency"}:
        return {near.kind: 2}
    # Past a touch lies an escaping segment, and a cycle that also slides is left out on purpose.
    # So is one of a model whose time cannot run backward.
    if "touch" in names and "0" not in "".join(near.word) and near.problem.system.reversible:
        return {"cycle": 2}
    if near.kind == "cycle" and "amplitude" not in names and names & {*SLIDING, "segment"}:
        is_two_fold = "two-fold" in names or {"arrival", "crossing"} <= names
        return {} if is_two_fold or "corner" in names else {"cycle": 2}
    return {}
