"""The papers' closed forms for equilibria, tangent points and pseudo-equilibria.

Each function returns {(kind, mode): [points]}, whether or not a point is admissible. Where a paper
gives an equation and no solution, its roots are found by NumPy or SciPy.
"""

from types import SimpleNamespace

import numpy as np
from numpy.polynomial import Polynomial
from scipy.optimize import brentq
from scipy.special import lambertw

X = Polynomial([0, 1])


def closed_forms(case, parameters):
    """The points of the bundled `case` (a ':SET' is ignored), or None where no paper gives them."""
    forms = FORMS.get(case.partition(":")[0])
    return forms and forms(SimpleNamespace(**parameters))


def real_roots(polynomial):
    return [root.real for root in polynomial.trim().roots() if root.imag == 0]


def catalogue(below, above, tangent_below, tangent_above, pseudo):
    return {
        ("equilibrium", "-"): below,
        ("equilibrium", "+"): above,
        ("tangent-point", "-"): [tangent_below],
        ("tangent-point", "+"): [tangent_above],
        ("pseudo-equilibrium", "0"): pseudo,
    }


def holling_nullcline(p, r1, x):
    return x, (r1 - p.r / p.K * x) * (1 + p.omega * x) / p.beta


def holling_treated_equilibria(p, delta1):
    """Zhou, Wang and Tang 2019, section 3.1."""
    r1, r0 = p.r - p.alpha, p.eta * p.beta - delta1 * p.omega
    r2 = r1 * r0 + p.r * delta1 / p.K
    discriminant = r2**2 + 4 * p.r * r0 * (p.beta * p.tau - r1 * delta1) / p.K
    roots = [-(discriminant**0.5), discriminant**0.5] if discriminant >= 0 else []
    inner = [holling_nullcline(p, r1, p.K * (r2 + root) / (2 * p.r * r0)) for root in roots]
    return [(0, p.tau / delta1), *inner]


def holling_treated(p):
    return {("equilibrium", "-"): holling_treated_equilibria(p, p.delta1)}


def holling_ipm(p):
    """Zhou, Wang and Tang 2019, sections 2, 4.1 and equation (4.3)."""
    saturation, room = 1 + p.omega * p.ET, p.r / p.alpha * (1 - p.ET / p.K)
    linear = -p.delta - room * p.h + p.beta * (p.eta * p.ET - p.tau / p.alpha) / saturation
    sliding = Polynomial([room * p.tau, linear, p.beta * p.h / (p.alpha * saturation)])
    inner = holling_nullcline(p, p.r, p.delta / (p.eta * p.beta - p.delta * p.omega))
    return catalogue(
        [(0, 0), (p.K, 0), inner],
        holling_treated_equilibria(p, p.delta + p.h),
        holling_nullcline(p, p.r, p.ET),
        holling_nullcline(p, p.r - p.alpha, p.ET),
        [(p.ET, y) for y in real_roots(sliding)],
    )


def group_defence(p):
    """Kang, Hou and Liu 2023, sections 4.1 and 4.2."""

    def nullcline(x, killed):
        return x, (p.r * (1 - x / p.K) - killed) * np.exp(p.beta * x) / p.alpha

    def treated(x):
        growth = p.r * (1 - x / p.K) - p.p1
        return growth * (p.d / p.alpha * np.exp(p.beta * x) - p.k * x) - p.tau

    argument = -p.beta * p.d / (p.k * p.alpha)
    lambert = [-lambertw(argument, k).real / p.beta for k in (0, -1) if argument > -1 / np.e]
    grid = np.linspace(0, p.K, 2001)
    cells = np.flatnonzero(np.diff(np.sign(treated(grid))))
    roots = [brentq(treated, grid[i], grid[i + 1], xtol=1e-15) for i in cells]
    # The enemies' nullcline keeps its digits where the pests' cancels, close to y = 0.
    above = [(x, p.tau / (p.d - p.k * p.alpha * x * np.exp(-p.beta * x))) for x in roots]
    defence = np.exp(p.beta * p.ET)
    divisor = p.alpha * p.K * (p.tau - p.p1 * p.k * p.ET) + p.p1 * p.d * p.K * defence
    return catalogue(
        [(0, 0), (p.K, 0), *((x, p.k * p.r / p.d * x * (1 - x / p.K)) for x in lambert)],
        [(0, p.tau / p.d), *above],
        nullcline(p.ET, 0),
        nullcline(p.ET, p.p1),
        [(p.ET, p.r * p.tau * (p.K - p.ET) * defence / divisor)],
    )


def antipredator(p):
    """Huang, Qin and Chen 2024, section 2.1 and equations (11) and (13)."""

    def nullcline(x, killed):
        return x, (p.r * (1 - x / p.K) - killed) / p.beta

    slope = p.mu - p.a * p.eta
    cubic = Polynomial([p.a * p.delta, -slope, p.delta, p.eta])
    a, b = p.delta**2 + 3 * p.eta * slope, -p.delta * slope - 9 * p.eta * p.a * p.delta
    cosine = (2 * a * p.delta - 3 * p.eta * b) / (2 * a**1.5)
    untreated = []
    if abs(cosine) < 1:
        third = np.arccos(cosine) / 3
        sums = (np.cos(third) + sign * 3**0.5 * np.sin(third) for sign in (-1, 1))
        untreated = [(-p.delta + a**0.5 * value) / (3 * p.eta) for value in sums]
    treated = real_roots(nullcline(X, p.p)[1] * cubic - p.tau * (p.a + X**2))
    crowd = p.a + p.ET**2
    divisor = (p.delta * p.p + p.eta * p.p * p.ET + p.tau * p.beta) * crowd - p.mu * p.p * p.ET
    return catalogue(
        [(0, 0), (p.K, 0), *(nullcline(x, 0) for x in untreated)],
        # The paper has r for tau in the first of these.
        [(0, p.tau / p.delta), *(nullcline(x, p.p) for x in treated)],
        nullcline(p.ET, 0),
        nullcline(p.ET, p.p),
        [(p.ET, p.r * p.tau * (p.K - p.ET) * crowd / (p.K * divisor))],
    )


def switching_levels(p):
    """Liu, Hu and Song 2025: the curves L1 and L2, which are the prey's two equilibrium levels."""
    return p.D1 / (p.e1 - p.b1 * p.D1), 1 + p.a1 * (p.D1 * p.b1 - p.e1) / (p.c1 * p.e1)


def switching_response(p):
    """Liu, Hu and Song 2025, sections 3 and 4. The field below is undefined at the origin."""

    def holling_nullcline(x):
        return x, (1 - x) * (1 + p.b1 * x) / p.a1

    def balance(x):
        return x, p.e1 * x * (1 - x) / (p.a1 * p.D1)

    above, below = switching_levels(p)
    return catalogue(
        [(1, 0), balance(below)],
        [(0, 0), (1, 0), holling_nullcline(above)],
        (p.ET, np.divide((1 - p.ET) * p.b1 * p.ET, p.a1 - p.c1 * (1 - p.ET))),
        holling_nullcline(p.ET),
        [balance(p.ET)],
    )


def forest_pest(p):
    """Liu, Xiang, Tang and Fu 2019, equations (20) and (22), with the points on the axes."""

    def trees(b):
        return p.kv * (p.rv - p.delta * b) / p.rv

    def equilibria(q1):
        def beetles(v):
            growth = p.rb * (1 - X / p.kb) + p.eta * p.delta * v - q1
            return real_roots(growth * (1 + p.beta * X**2) - p.alpha * X)

        bare = [(0, b) for b in beetles(0)]
        return [(0, 0), (p.kv, 0), *bare, *((trees(b), b) for b in beetles(trees(X)))]

    def tangent(q1):
        loss = q1 + p.alpha * p.ET / (1 + p.beta * p.ET**2) - p.rb * (1 - p.ET / p.kb)
        return loss / (p.eta * p.delta), p.ET

    pseudo = [(0, p.ET), (trees(p.ET), p.ET)]
    return catalogue(equilibria(0), equilibria(p.q1), tangent(0), tangent(p.q1), pseudo)


FORMS = {
    "antipredator": antipredator,
    "forest-pest": forest_pest,
    "group-defence": group_defence,
    "holling-ipm": holling_ipm,
    "holling-treated": holling_treated,
    "switching-response": switching_response,
}
