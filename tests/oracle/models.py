"""The bundled models, written out again from their sources as plain Python functions."""

from dataclasses import replace
from math import cos, exp, pi, sin
from types import SimpleNamespace

from oracle.system import System


def bundled(case, parameters):
    """The system of the bundled `case` (a ':SET' is ignored) at these parameter values."""
    build = globals()[case.partition(":")[0].replace("-", "_")]
    return build(SimpleNamespace(**parameters))


def populations(field, index, level):
    """A population model that switches where the state `index` exceeds `level`."""
    return System(field, lambda t, z: z[index] - level, positive=True)


def holling_rates(p, z, killed, death, released):
    x, y = z.tolist()
    response = p.beta * x / (1 + p.omega * x)
    return [
        p.r * x - p.r / p.K * x * x - response * y - killed * x,
        p.eta * response * y - death * y + released,
    ]


def holling_ipm(p):
    def field(t, z, on):
        if on:
            return holling_rates(p, z, p.alpha, p.delta + p.h, p.tau)
        return holling_rates(p, z, 0, p.delta, 0)

    return populations(field, 0, p.ET)


def holling_treated(p):
    return System(lambda t, z, on: holling_rates(p, z, p.alpha, p.delta1, p.tau), positive=True)


def group_defence(p):
    def field(t, z, on):
        x, y = z.tolist()
        # A rejected trial step can reach far outside the quadrant, where exp would overflow.
        response = p.alpha * x * exp(min(-p.beta * x, 100))
        return [
            p.r * x * (1 - x / p.K) - response * y - on * p.p1 * x,
            y * (p.k * response - p.d) + on * p.tau,
        ]

    return populations(field, 0, p.ET)


def antipredator(p):
    def field(t, z, on):
        x, y = z.tolist()
        return [
            x * (p.r * (1 - x / p.K) - p.beta * y - on * p.p),
            y * (p.mu * x / (p.a + x * x) - p.delta - p.eta * x) + on * p.tau,
        ]

    return populations(field, 0, p.ET)


def switching_response(p):
    def field(t, z, on):
        x, y = z.tolist()
        saturation = 1 + p.b1 * x if on else p.b1 * x + p.c1 * y
        return [x * (1 - x - p.a1 * y / saturation), y * (p.e1 * x / saturation - p.D1)]

    return populations(field, 0, p.ET)


def forest_pest(p):
    def field(t, z, on):
        trees, beetles = z.tolist()
        growth = p.rb * (1 - beetles / p.kb) + p.eta * p.delta * trees
        defence = p.alpha * beetles / (1 + p.beta * beetles * beetles)
        return [
            trees * (p.rv * (1 - trees / p.kv) - p.delta * beetles),
            beetles * (growth - defence - on * p.q1),
        ]

    return populations(field, 1, p.ET)


def forest_pest_ratio(p):
    return replace(forest_pest(p), switch=lambda t, z: z[1] - p.ET * z[0])


def forest_pest_weighted(p):
    return replace(forest_pest(p), switch=lambda t, z: z[1] + p.w * z[0] - p.ET)


def seasonal_pest(p):
    def field(t, z, on):
        pests, enemies = holling_rates(p, z, on * p.alpha, p.delta, on * p.tau)
        return [pests + p.eps * sin(2 * pi * t / p.T) * p.r * z[0] * (1 - z[0] / p.K), enemies]

    return replace(populations(field, 0, p.ET), period=p.T)


def food_chain(p):
    def field(t, state, on):
        x, y, z = state.tolist()
        grazed, hunted = p.a1 * x / (1 + p.b1 * x), p.a2 * y / (1 + p.b2 * y)
        return [
            x * (1 - x) - grazed * y,
            (grazed - p.d1) * y - hunted * z,
            (hunted - p.d2 - on * p.E) * z,
        ]

    return populations(field, 2, p.ET)


def harvesting(p):
    def field(t, z, on):
        x, y = z.tolist()
        response = p.a * x / (p.b + x)
        return [x * (1 - x) - response * y, y * (response - p.d - on * p.E)]

    return populations(field, 1, p.alpha)


def relay(p):
    pole = getattr(p, "lambda")
    first = [2 * p.zeta * p.omega + pole, 2 * p.zeta * p.omega * pole + p.omega**2]
    column = [*first, pole * p.omega**2]
    gains = [1, -2 * p.rho, p.rho**2]

    def field(t, z, on):
        x1, x2, x3 = z.tolist()
        sign = 1 if on else -1
        return [s - a * x1 - b * sign for s, a, b in zip((x2, x3, 0), column, gains, strict=True)]

    return System(field, lambda t, z: z[0])


def dry_friction(p):
    def field(t, z, on):
        x, v = z.tolist()
        slip = 1 - v
        friction = (-1.5 if on else 1.5) - 1.5 * slip + 0.45 * slip * slip * slip
        return [v, -x + friction + p.F * cos(p.omega * t)]

    return System(field, lambda t, z: z[1] - 1, period=2 * pi / p.omega)
