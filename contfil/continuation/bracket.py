"""The zero of a function between two points. SciPy's root finders take half a second to import."""

from collections.abc import Callable

MOST_ITERATIONS = 100


def root_between(function: Callable[[float], float], a: float, b: float, precision: float) -> float:
    """Chandrupatla's method: inverse quadratic interpolation where that is safe, else bisection.

    The function must differ in sign at `a` and `b`. It has been evaluated at the point returned.
    """
    at_a, at_b = function(a), function(b)
    share = at_a / (at_a - at_b) if at_a != at_b else 0.5
    for _ in range(MOST_ITERATIONS):
        if not (at_a and at_b) or abs(b - a) < precision:
            break
        least = precision / (2 * abs(b - a))
        new = a + min(max(share, least), 1 - least) * (b - a)
        at_new = function(new)
        # `a` is always the newest point, `b` the other end of the bracket, and `c` the one dropped.
        if (at_new < 0) == (at_a < 0):
            c, at_c = a, at_a
        else:
            c, at_c, b, at_b = b, at_b, a, at_a
        a, at_a, share = new, at_new, 0.5
        if at_c == at_b:
            continue
        along, rise = (a - b) / (c - b), (at_a - at_b) / (at_c - at_b)
        if rise**2 < along and (1 - rise) ** 2 < 1 - along:
            share = at_a / (at_b - at_a) * at_c / (at_b - at_c)
            share += (c - a) / (b - a) * at_a / (at_c - at_a) * at_b / (at_c - at_b)
            if abs(share * (b - a)) < precision / 2:
                return a
    return a if abs(at_a) < abs(at_b) else b
