"""Seeded random planar systems, and a check of their portraits and diagrams against the oracle."""

from contextlib import suppress
from dataclasses import replace
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np
import oracle
from scipy.optimize import root
from small_models import Planar, listed, position, shows, stretches_at

import contfil

EDGE = 3  # of the bounds
INSIDE = 0.99 * EDGE  # what lies nearer to the edge may be listed or not
GONE = 4 * EDGE  # an orbit is given up here
RANGE = (-1, 1)
LAPS = 10
NARROW = 1e-5  # an interval of the parameter that the oracle cannot resolve
RIGHT, INCOMPLETE, WRONG = "complete and right", "incomplete", "WRONG"


class Found(NamedTuple):
    """An equilibrium or a cycle."""

    kind: str
    word: str
    stable: bool
    low: np.ndarray
    high: np.ndarray

    def __str__(self):
        where = " to ".join(dict.fromkeys(str(np.round(z, 4)) for z in (self.low, self.high)))
        return f"{'stable' if self.stable else 'unstable'} {self.kind} {self.word} at {where}"

    def is_inside(self):
        return np.abs([self.low, self.high]).max() < INSIDE

    def matches(self, other):
        gap = np.abs(np.subtract([self.low, self.high], [other.low, other.high])).max()
        return self[:3] == other[:3] and gap < 1e-5 + 0.02 * np.max(self.high - self.low)


class GoneError(Exception):
    """The orbit has left the bounds far behind."""


def draw(seed):
    """Piecewise linear for an even seed, and piecewise quadratic for an odd one.

    Most fields turn the same way round a focus near the threshold, which makes for cycles.
    """
    rng, curved = np.random.default_rng(seed), seed % 2

    def field(growth):
        turn = rng.uniform(0.5, 1.5) * rng.choice([1, -1, 0], p=[0.75, 0.1, 0.15])
        matrix = rng.normal([[growth, -turn], [turn, growth]], 0.2 if turn else 0.7)
        centre, drift = rng.normal(0, 0.6, (2, 2))
        terms = [matrix, -matrix @ centre, matrix @ drift, curved * rng.normal(0, 0.2, (2, 3))]
        rows = np.column_stack(terms).round(3).tolist()
        return lambda x, y, p: [
            a * x + b * y + c + d * p + x * (e * x + f * y) + g * y * y
            for a, b, c, d, e, f, g in rows
        ]

    below, above = field(rng.uniform(0, 0.3)), field(rng.uniform(-0.6, 0))
    tilt, shift, bend = (rng.normal(0, [0.4, 0.4, 0.15]) * [1, 1, curved]).round(3).tolist()
    return Planar(
        below, above, lambda x, y, p: y + x * (tilt + bend * x) + shift * p, (-EDGE, EDGE), degree=2
    )


def rest_at(system, z, mode):
    """The equilibrium of `mode` at `z`, if there is one and it is admissible."""
    rates, (below, above) = system.rates(0, z, mode), system.speeds(0, z)
    height = system.switch(0, z)
    admissible = {"-": height < 0, "+": height > 0, "0": abs(height) < 1e-8 and below * above < 0}
    if np.abs(rates).max() > 1e-7 or not admissible[mode]:
        return None
    steps = [system.rates(0, z + d, mode) - system.rates(0, z - d, mode) for d in 1e-7 * np.eye(2)]
    if mode != "0":
        return Found("equilibrium", mode, bool(np.linalg.eigvals(steps).real.max() < 0), z, z)
    along = system.gradient(0, z) @ [[0, 1], [-1, 0]]
    return Found("pseudo-equilibrium", mode, bool(below > 0 > along @ steps @ along), z, z)


def all_rests(system):
    def equations(z, mode):
        if mode != "0":
            return system.rates(0, z, mode)
        return [system.switch(0, z), np.linalg.det([system.rates(0, z, side) for side in "-+"])]

    found, grid = [], np.linspace(-INSIDE, INSIDE, 4)
    for mode, *start in product("-+0", grid, grid):
        rest = rest_at(system, root(equations, start, (mode,), tol=1e-13).x, mode)
        if rest and not any(map(rest.matches, found)):
            found.append(rest)
    return found


def limit_cycles(planar, p, starts):
    """The cycles that orbits from `starts` approach, forward and in reversed time."""

    def fenced(t, z, on):
        if abs(z[0]) + abs(z[1]) > GONE and abs(t - last[0]) < 0.1:
            raise GoneError  # a long trial step may stray further than the orbit does
        last[0] = t
        return system.field(t, z, on)

    last = [0.0]
    for facing, start in product((planar, planar.reversed()), starts):
        system = facing.for_oracle(p)
        with suppress(GoneError):
            end = oracle.settle(replace(system, field=fenced), start, rtol=1e-9, max_steps=400)
            if end.kind.endswith("cycle"):
                word = oracle.canonical(end.word[:: facing.sense])
                yield Found(end.kind, word, facing.sense > 0, end.low, end.high)


def is_cycle(planar, p, claim, period, x, modes):
    """Whether the orbit closes with this word, and attracts in the sense of time claimed."""
    facing = planar if claim.stable else planar.reversed()
    system = facing.for_oracle(p)
    index = np.argmax(np.abs(system.switch(0, x.T)))
    start = x[index]
    # Near a saddle's loop the period is right to seven digits, and that much is allowed for.
    speed = np.abs(system.rates(0, start, "-0+"[modes[index] + 1])).max()
    for _ in range(LAPS):  # laps forget the sample's error, which a saddle magnifies
        orbit = oracle.simulate(system, start, period, rtol=1e-11)
        if np.abs(orbit.state - start).max() <= max(1e-6, 1e-7 * period * speed):
            break
        start = orbit.state
    else:
        return False
    word = oracle.canonical(orbit.word[:: facing.sense])
    if word != claim.word or np.abs(start - x[index]).max() > 1e-3:
        return False
    if "0" in word:
        return True
    across = system.rates(0, start, "-0+"[modes[index] + 1]) @ [[0, 1], [-1, 0]]
    shift = 1e-5 * np.max(claim.high - claim.low) * across / np.linalg.norm(across)
    # A central difference, for a thin cycle bends even this shift.
    ahead, behind = (
        oracle.simulate(system, start + way * shift, period, rtol=1e-11).state for way in (1, -1)
    )
    return (ahead - behind) / 2 @ shift < 1.001 * (shift @ shift)


def is_rest(system, claim):
    rest = rest_at(system, claim.low, claim.word)
    return rest is not None and rest.matches(claim)


def portrait_faults(planar, portrait, diagram, rng, orbits):
    """What is false in a portrait, and what it or the diagram lacks."""
    p = portrait.model.parameters["p"]
    system, claims, truths = planar.for_oracle(p), [], []
    for point in portrait.equilibria:
        if point.admissible:
            z, kind = np.array(position(point)), "pseudo-" * (point.mode == "0") + "equilibrium"
            claims.append(Found(kind, point.mode, point.stable, z, z))
            truths.append(is_rest(system, claims[-1]))
    for cycle in portrait.cycles:
        x, word = cycle.path.x, oracle.canonical(cycle.word)
        claims.append(Found(cycle.kind, word, cycle.stable, x.min(axis=0), x.max(axis=0)))
        truths.append(is_cycle(planar, p, claims[-1], cycle.period, x, cycle.path.mode))
    for index, claim in enumerate(claims):
        if not truths[index]:
            yield f"the portrait has a false {claim}"
        elif claim.is_inside() and not shows(diagram, p, claim, claim.stable):
            yield f"the diagram lacks the portrait's {claim}"
    rests = [rest for rest in all_rests(system) if rest.is_inside()]
    # A cycle surrounds a rest point or a tangent point, and a sliding one leaves from the latter.
    centres = [*(rest.low for rest in rests), *map(position, portrait.tangent_points)]
    starts = [*rng.uniform(-2, 2, (orbits, 2)), *(z + rng.normal(0, 0.03, 2) for z in centres)]
    for found in [*rests, *limit_cycles(planar, p, starts)]:
        if found.is_inside() and not any(map(found.matches, claims)):
            yield f"the portrait lacks the {found}"


def branch_faults(planar, diagram, rng):
    """Check one ordinary point of each stretch between a branch's bifurcations."""
    cuts = np.array([np.inf, *(b.parameters["p"] for b in diagram.bifurcations)])
    for branch in diagram.branches:
        clear = np.abs(branch.parameter[:, None] - cuts).min(axis=1) > NARROW
        stretch = np.cumsum(branch.bifurcation >= 0)
        eligible = clear & branch.admissible & (branch.kind != "tangent-point")
        for number in np.unique(stretch[eligible]):
            i = rng.choice(np.flatnonzero(eligible & (stretch == number)))
            p, word = branch.parameter[i], oracle.canonical(branch.word)
            claim = Found(branch.kind, word, bool(branch.stable[i]), branch.low[i], branch.high[i])
            if branch.kind.endswith("cycle"):
                orbit = branch.period[i], branch.orbit_x[i], branch.orbit_mode[i]
                true = is_cycle(planar, p, claim, *orbit)
            else:
                true = is_rest(planar.for_oracle(p), claim)
            if not true:
                yield f"p = {p:.9g}: the diagram has a false {claim}"


def quiet_intervals(diagram):
    """Those in which no bifurcation is listed and no branch leaves the bounds."""
    cuts = [*RANGE, *(value for _, value in listed(diagram))]
    for branch in diagram.branches:
        cuts += [branch.parameter[end] for end in (0, -1) if branch.ends[end] == "bounds"]
    return [(low, high) for low, high in pairwise(sorted(cuts)) if high - low > NARROW]


def silent_changes(diagram):
    def content(p):
        return sorted((b.kind, b.word, stable) for b, stable, _ in stretches_at(diagram, p))

    for low, high in quiet_intervals(diagram):
        contents = {str(content(p)) for p in np.linspace(low + NARROW / 4, high - NARROW / 4, 9)}
        if len(contents) > 1:
            yield f"p = {low:.9g} to {high:.9g}: a change with no bifurcation, {sorted(contents)}"


def verdict(seed, *, values=8, orbits=3):
    """One of RIGHT, INCOMPLETE and WRONG, and the reason or else the bifurcations.

    Portraits are checked in up to `values` intervals between bifurcations, each with `orbits`
    scattered orbits in both senses of time.
    """
    planar, rng = draw(seed), np.random.default_rng([seed, 1])
    model = planar.model()
    diagram = contfil.diagram(model, {"p": RANGE})
    if diagram.problems:
        return INCOMPLETE, " ".join(diagram.problems)
    faults, problems = [*silent_changes(diagram), *branch_faults(planar, diagram, rng)], []
    for low, high in rng.permutation(quiet_intervals(diagram))[:values]:
        p = low + (high - low) * rng.uniform(0.02, 0.98)
        portrait = contfil.portrait(model.with_parameters(p=p))
        problems += [f"Portrait at p = {p:.9g}: {text}" for text in portrait.problems]
        if portrait.complete:
            found = portrait_faults(planar, portrait, diagram, rng, orbits)
            faults += [f"p = {p:.9g}: {fault}" for fault in dict.fromkeys(found)]
    if faults:
        return WRONG, "; ".join(faults)
    if problems:
        return INCOMPLETE, " ".join(problems)
    return RIGHT, ", ".join(kind for kind, _ in listed(diagram))
