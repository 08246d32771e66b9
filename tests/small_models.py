"""Models that share compiled code, and short ways to read their results."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import oracle
import pytest
from model_files import load_text

import contfil


def typed(equations, bounds, *, switch=None, definitions=None, period=None, **parameters):
    """A model from a case file. `bounds` has a pair for each equation, or one pair for all."""
    pairs = np.broadcast_to(bounds, (len(equations), 2)).tolist()
    tables = {
        "equations": equations,
        "definitions": definitions,
        "switch": switch and {"on": switch},
        "forcing": period and {"period": period},
        "parameters": {name: float(value) for name, value in parameters.items()},
        "bounds": dict(zip(equations, pairs, strict=True)),
    }
    text = "".join(
        f"[{title}]\n" + "".join(f"{name} = {value!r}\n" for name, value in table.items())
        for title, table in tables.items()
        if table
    )
    with TemporaryDirectory() as folder:
        return load_text(Path(folder), text)


@dataclass(frozen=True)
class Planar:
    """Fields and a switch that are polynomials of (x, y, p), of the first degree in p.

    Their coefficients become parameters, so that all systems of one degree are one model.
    """

    below: Callable
    above: Callable | None = None
    switch: Callable = lambda x, y, p: y
    bounds: tuple = (-2, 2)
    degree: int = 3
    sense: int = 1  # of time

    def reversed(self):
        return replace(self, sense=-self.sense)

    def rates(self, x, y, p, on):
        u, v = (self.above if on else self.below)(x, y, p)
        return self.sense * u, self.sense * v

    def for_oracle(self, p):
        return oracle.System(
            lambda t, z, on: self.rates(*z.tolist(), p, on),
            self.above and (lambda t, z: self.switch(z[0], z[1], p)),
        )

    def model(self, p=0):
        powers = [(i, j) for i in range(self.degree + 1) for j in range(self.degree + 1 - i)]
        x, y, q = np.random.default_rng(0).uniform(-1, 1, (3, 60))
        basis = np.column_stack([x**i * y**j * q**k for i, j in powers for k in (0, 1)])
        parameters = {"p": p}

        def written(name, values):
            found = np.linalg.lstsq(basis, values + 0 * x)[0].round(12)
            assert np.abs(basis @ found - values).max() < 1e-10, f"{name} is no such polynomial"
            parameters.update({f"{name}{n}": value for n, value in enumerate(found)})
            return " + ".join(
                f"({name}{2 * n} + p*{name}{2 * n + 1})" + "*x" * i + "*y" * j
                for n, (i, j) in enumerate(powers)
            )

        u, v = map(written, "ab", self.rates(x, y, q, 0))
        switch = None
        if self.above:
            u_on, v_on = map(written, "cd", self.rates(x, y, q, 1))
            u, v = f"(1 - on)*({u}) + on*({u_on})", f"(1 - on)*({v}) + on*({v_on})"
            switch = written("h", self.switch(x, y, q)) + " > 0"
        return typed({"x": u, "y": v}, self.bounds, switch=switch, **parameters)

    def diagram(self, low, high):
        return whole_diagram(self.model(), p=(low, high))

    def portrait(self, p=0):
        return whole_portrait(self.model(), p=p)


def radial(*coefficients, bounds=(-2, 2), slope=1, bend=0):
    """θ' = 1 and r' = r (slope p + bend p² + c0 + c1 r² + c2 r⁴ + c3 r⁶), in Cartesian form."""
    growth = "p*(slope + bend*p) + c0 + s*(c1 + s*(c2 + s*c3))"
    return typed(
        {"x": "growth*x - y", "y": "growth*y + x"},
        bounds,
        definitions={"s": "x^2 + y^2", "growth": growth},
        **{f"c{n}": c for n, c in enumerate([*coefficients, 0, 0, 0][:4])},
        slope=slope,
        bend=bend,
        p=0,
    )


def whole_diagram(model, doublings=3, **vary):
    diagram = contfil.diagram(model, vary, doublings=doublings)
    assert diagram.complete, diagram.problems
    return diagram


def whole_portrait(model, **parameters):
    portrait = contfil.portrait(model.with_parameters(parameters))
    assert portrait.complete, portrait.problems
    return portrait


def near(value, tolerance=1e-7):
    return pytest.approx(value, rel=tolerance, abs=tolerance)


def listed(diagram):
    """The kind and value of each admissible bifurcation, in rising order."""
    return [(b.kind, b.parameters[diagram.parameter]) for b in diagram.bifurcations if b.admissible]


def the(diagram, kind):
    """The one admissible bifurcation of this kind."""
    (found,) = [b for b in diagram.bifurcations if b.admissible and b.kind == kind]
    return found


def cycle_branches(diagram):
    return [branch for branch in diagram.branches if branch.kind.endswith("cycle")]


def position(point):
    return list(point.state.values())


def rests(portrait):
    """The type, stability and place of each admissible equilibrium, from left to right."""
    points = [point for point in portrait.equilibria if point.admissible]
    points.sort(key=lambda point: np.round(position(point), 6).tolist())
    return [(point.type, point.stable, position(point)) for point in points]


def loops(portrait):
    """The word and stability of each cycle, from the smallest up."""
    return [(oracle.canonical(cycle.word), cycle.stable) for cycle in portrait.cycles]


def stretches_at(diagram, value):
    """Each admissible stretch between two points of a branch that spans `value`.

    It comes as the branch, its stability, and the two points' least and greatest states.
    """
    for branch in diagram.branches:
        extents, offsets = np.hstack([branch.low, branch.high]), branch.parameter - value
        for i in np.flatnonzero((offsets[:-1] < 0) != (offsets[1:] < 0)):
            ordinary = i + (branch.bifurcation[i] >= 0)
            if branch.admissible[ordinary]:
                yield branch, bool(branch.stable[ordinary]), extents[i : i + 2]


def shows(diagram, value, found, stable=True):
    """Whether a branch passes through `found`, which has the fields of an oracle's attractor."""
    target = np.append(found.low, found.high)
    return any(
        (branch.kind, oracle.canonical(branch.word), claim) == (found.kind, found.word, stable)
        # The branch stays about as near to its two points as they are to each other.
        and np.abs(pair - target).max(axis=1).min() < np.ptp(pair, axis=0).max() + 1e-3
        for branch, claim, pair in stretches_at(diagram, value)
    )
