"""Copies of a diagram that are damaged in one way, and otherwise agree with themselves.

Each function lists all its mutants of a diagram, as pairs of a description and a function that
makes the mutant. Virtual equilibria are left alone, since no orbit sees them.
"""

from dataclasses import fields, replace
from functools import partial
from itertools import groupby

import numpy as np

from contfil.results.diagram import Bifurcation

MOVE = 1e-5  # of the range
# A false name is one that the same kind of set could have.
OF_POINTS = ("saddle-node", "branch-point", "hopf", "pseudo-saddle-node", "pseudo-hopf")
OF_POINTS += ("boundary-node", "boundary-focus", "boundary-saddle", "boundary-equilibrium")
OF_POINTS += ("corner-equilibrium", "corner-focus")
OF_TANGENT_POINTS = ("two-fold", "fused-focus", "double-tangency")
OF_CYCLES = ("grazing", "buckling", "crossing", "adding-sliding", "corner")
OF_CYCLES += ("cycle-fold", "branch-point", "period-doubling", "torus")
OF_CONNECTIONS = ("homoclinic", "pseudo-homoclinic", "heteroclinic")


def _real(diagram):
    for k, point in enumerate(diagram.bifurcations):
        if point.admissible:
            yield k, point, f"the {point.kind} at {point.parameters[diagram.parameter]:.9g}"


def _stretches(diagram):
    for number, branch in enumerate(diagram.branches):
        usable = (branch.bifurcation < 0) & branch.admissible
        for is_usable, run in groupby(range(len(usable)), key=usable.__getitem__):
            if is_usable:
                points = list(run)
                where = f"{branch.parameter[points[len(points) // 2]]:.9g}"
                yield number, points, f"the {branch.kind} {branch.word} near {where}"


def _with_branch(diagram, number, **changes):
    branches = list(diagram.branches)
    branches[number] = replace(branches[number], **changes)
    return replace(diagram, branches=tuple(branches))


def _with_bifurcation(diagram, k, **changes):
    points = list(diagram.bifurcations)
    points[k] = replace(points[k], **changes)
    return replace(diagram, bifurcations=tuple(points))


def _ends(branch, k, name):
    return tuple(name if branch.bifurcation[j] == k else branch.ends[j] for j in (0, -1))


def _without_bifurcation(diagram, k):
    """Its points go too, and a branch that ended there is said to leave the bounds."""
    branches = []
    for branch in diagram.branches:
        kept, numbers = branch.bifurcation != k, branch.bifurcation
        branch = replace(
            branch, ends=_ends(branch, k, "bounds"), bifurcation=numbers - (numbers > k)
        )
        columns = {each.name: getattr(branch, each.name) for each in fields(branch)}
        columns = {name: v[kept] for name, v in columns.items() if isinstance(v, np.ndarray)}
        measures = {name: values[kept] for name, values in branch.measures.items()}
        branches += [replace(branch, **columns, measures=measures)] * bool(kept.any())
    others = diagram.bifurcations[:k] + diagram.bifurcations[k + 1 :]
    return replace(diagram, bifurcations=others, branches=tuple(branches))


def deleted_bifurcations(diagram, rng):
    return [(text, partial(_without_bifurcation, diagram, k)) for k, _, text in _real(diagram)]


def _with_false(diagram, number, j, kind):
    branch = diagram.branches[number]
    value, is_cycle = float(branch.parameter[j]), branch.kind.endswith("cycle")
    x, period = (branch.orbit_x[j, 0], branch.period[j]) if is_cycle else (branch.low[j], None)
    state = dict(zip(diagram.model.states, x.tolist(), strict=True))
    false = Bifurcation(kind, {diagram.parameter: value}, state, period, True, "", {})
    k = sum(point.parameters[diagram.parameter] < value for point in diagram.bifurcations)
    branches = [
        replace(b, bifurcation=b.bifurcation + (b.bifurcation >= k)) for b in diagram.branches
    ]
    branches[number].bifurcation[j] = k
    points = (*diagram.bifurcations[:k], false, *diagram.bifurcations[k:])
    return replace(diagram, bifurcations=points, branches=tuple(branches))


def false_bifurcations(diagram, rng):
    """An inner point of a stretch becomes one."""
    mutants = []
    for number, points, _ in _stretches(diagram):
        branch = diagram.branches[number]
        names = {"cycle": OF_CYCLES, "point": OF_TANGENT_POINTS}.get(branch.kind[-5:], OF_POINTS)
        if len(points) > 2:
            j, kind = rng.choice(points[1:-1]), str(rng.choice(names))
            text = f"a {kind} on the {branch.kind} {branch.word} at {branch.parameter[j]:.9g}"
            mutants.append((text, partial(_with_false, diagram, number, j, kind)))
    return mutants


def _moved(diagram, k, shift):
    value = diagram.bifurcations[k].parameters[diagram.parameter] + shift
    branches = tuple(
        replace(branch, parameter=np.where(branch.bifurcation == k, value, branch.parameter))
        for branch in diagram.branches
    )
    diagram = replace(diagram, branches=branches)
    return _with_bifurcation(diagram, k, parameters={diagram.parameter: value})


def moved_bifurcations(diagram, rng):
    shift = MOVE * (diagram.range[1] - diagram.range[0])
    return [
        (text, partial(_moved, diagram, k, shift * rng.choice((-1, 1))))
        for k, _, text in _real(diagram)
    ]


def _renamed(diagram, k, kind):
    branches = tuple(replace(branch, ends=_ends(branch, k, kind)) for branch in diagram.branches)
    diagram = replace(diagram, branches=branches)
    return _with_bifurcation(diagram, k, kind=kind, summary="", details={})


def renamed_bifurcations(diagram, rng):
    mutants = []
    for k, point, text in _real(diagram):
        groups = [OF_CONNECTIONS, OF_TANGENT_POINTS, OF_POINTS, OF_CYCLES]
        group = [names for names in groups if point.kind in names][-1 if point.period else 0]
        kind = str(rng.choice([name for name in group if name != point.kind]))
        mutants.append((f"{text} as a {kind}", partial(_renamed, diagram, k, kind)))
    return mutants


def _without_branch(diagram, number):
    """The bifurcations that lie on no other branch go with it."""
    others = diagram.branches[:number] + diagram.branches[number + 1 :]
    shared = {-1, *(k for branch in others for k in branch.bifurcation)}
    lonely = set(diagram.branches[number].bifurcation) - shared
    diagram = replace(diagram, branches=others)
    for k in sorted(lonely, reverse=True):
        diagram = _without_bifurcation(diagram, k)
    return diagram


def deleted_branches(diagram, rng):
    texts = {number: text for number, _, text in _stretches(diagram)}
    return [(text, partial(_without_branch, diagram, number)) for number, text in texts.items()]


def _flipped(diagram, number, points):
    """The spectrum is changed to fit: reflected to the stable side, or with one value beyond."""
    branch = diagram.branches[number]
    stable, spectrum = branch.stable.copy(), branch.spectrum.copy()
    stable[points] = ~stable[points]
    for j in points if spectrum.size else ():
        row = spectrum[j]
        if branch.kind.endswith("cycle"):
            row[~np.isfinite(row)] = 0
            row[np.abs(row) > 1] **= -1
            row[0] = row[0] if stable[j] else 2 - abs(row[0])
        else:
            row.real = np.abs(row.real) * (-1 if stable[j] else 1)
    return _with_branch(diagram, number, stable=stable, spectrum=spectrum)


def flipped_stabilities(diagram, rng):
    return [
        (text, partial(_flipped, diagram, number, points))
        for number, points, text in _stretches(diagram)
        if diagram.branches[number].kind != "tangent-point"
    ]


def _run_twice(diagram, number):
    branch = diagram.branches[number]
    one_mode = branch.kind == "standard-cycle" or branch.word == "0" * len(branch.word)
    gap = " " * (" " in branch.word)
    times = branch.orbit_t
    with np.errstate(invalid="ignore"):  # an escaping cycle has an infinite multiplier
        squares = np.where(np.isfinite(branch.spectrum), branch.spectrum**2, branch.spectrum)
    return _with_branch(
        diagram,
        number,
        word=branch.word if one_mode else gap.join([branch.word] * 2),
        period=2 * branch.period,
        spectrum=squares,
        orbit_t=np.hstack([times, times[:, 1:] + times[:, -1:] - times[:, :1]]),
        orbit_x=np.hstack([branch.orbit_x, branch.orbit_x[:, 1:]]),
        orbit_mode=np.hstack([branch.orbit_mode[:, :-1], branch.orbit_mode]),
    )


def cycles_run_twice(diagram, rng):
    texts = {number: text for number, _, text in _stretches(diagram)}
    return [
        (text, partial(_run_twice, diagram, number))
        for number, text in texts.items()
        if diagram.branches[number].kind.endswith("cycle")
    ]


MUTATIONS = {
    "delete a bifurcation": deleted_bifurcations,
    "add a false one": false_bifurcations,
    "move one by 1e-5": moved_bifurcations,
    "rename one": renamed_bifurcations,
    "delete a branch": deleted_branches,
    "flip a stability": flipped_stabilities,
    "run a cycle twice": cycles_run_twice,
}


def mutants(diagram, seed, most):
    """(mutation, description, diagram): `most` of each mutation, drawn evenly from all it has."""
    rng, diagram = np.random.default_rng(seed), replace(diagram, portraits=())
    for name, mutation in MUTATIONS.items():
        every = mutation(diagram, rng)
        for k in rng.permutation(len(every))[:most]:
            yield name, every[k][0], every[k][1]()
