"""The headline model in disguise, and with its parameters disturbed."""

import tomllib
from pathlib import Path

import numpy as np
import oracle
from scipy.optimize import brentq
from small_models import listed, near, shows, typed

import contfil

CASE = "holling-ipm"
REFERENCE = tomllib.loads((Path(__file__).parents[1] / "data/reference.toml").read_text("utf-8"))
RANGE = (0.5, 8.9)
BOUNDS = np.array([(0, 12), (0, 10)])
RATES = {
    "pests": "3*x*(1 - x/9) - eaten - treated*0.5*x",
    "enemies": "5/6*eaten - (2 + treated*0.45)*y + treated*0.5",
    "eaten": "3*x*y/(1 + 2/3*x)",
    "treated": "(1 - sign)/2 + sign*on",
}


def disguised(matrix=((1, 0), (0, 1)), *, bend=0, sign=1, bounds=BOUNDS, **more):
    """The states are `matrix` times (x + bend y², y). A `sign` of -1 reverses the condition.

    `bounds` are those of x and y. `more` gives the rates of further states.
    """
    x, y = np.meshgrid(*(np.linspace(*pair, 3) for pair in bounds))
    corners = matrix @ np.array([x + bend * y * y, y]).reshape(2, -1)
    definitions = RATES | {
        "y": "(a*v - c*u)/(a*d - b*c)",
        "x": "(d*u - b*v)/(a*d - b*c) - bend*y^2",
        "bent": "pests + 2*bend*y*enemies",
    }
    return typed(
        {"u": "a*bent + b*enemies", "v": "c*bent + d*enemies"} | more,
        [*((row.min(), row.max()) for row in corners), *[(-1, 2)] * len(more)],
        switch="sign*(x - ET) > 0",
        definitions=definitions,
        **dict(zip("abcd", np.ravel(matrix), strict=True)),
        bend=bend,
        sign=sign,
        ET=5,
    )


def negative_saddle():
    """Where the treated field has a saddle with y < 0, which only wider bounds take in."""
    return brentq(lambda x: (2.5 - x / 3) * (2.5 * x - 2.45 * (1 + 2 / 3 * x)) / 3 + 0.5, 7.5, 9)


def assert_reference_values(model, span=RANGE, *, negative=False):
    diagram = contfil.diagram(model, {"ET": span})
    rows = [row for row in REFERENCE[CASE]["bifurcations"] if span[0] < row["value"] < span[1]]
    rows = [{"kind": "boundary-saddle", "value": negative_saddle()}] * negative + rows
    found = listed(diagram)
    assert found == [(row["kind"], near(row["value"])) for row in reversed(rows)], found
    assert diagram.complete, diagram.problems


def audit_disturbed(seed, samples):
    """Change each parameter by up to 10%. Return the oracle's count of attractors, and faults.

    The values of ET are scattered, and also lie between each two bifurcations.
    """
    rng, model = np.random.default_rng(seed), contfil.load(CASE)
    values = {name: value * rng.uniform(0.9, 1.1) for name, value in model.parameters.items()}
    diagram = contfil.diagram(model.with_parameters(values), {"ET": RANGE})
    cuts = np.array([value for _, value in listed(diagram)])
    faults, checked = list(diagram.problems), 0
    for level in [*rng.uniform(*RANGE, samples), *(cuts[1:] + cuts[:-1]) / 2]:
        system = oracle.bundled(CASE, values | {"ET": level})
        found = oracle.settle(system, rng.uniform(*BOUNDS.T), rtol=1e-9, max_steps=5000)
        if found.kind != "undecided":
            checked += 1
            if not shows(diagram, level, found):
                faults.append(f"no stable {found.kind} {found.word} at ET = {level:.9g}")
    return checked, faults
