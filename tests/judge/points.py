"""Equilibria, pseudo-equilibria and tangent points: their equations, stability and tests."""

from functools import cache, cached_property, partial
from itertools import product

import numpy as np
from scipy.linalg import eigvals

from judge.rules import guard_values, ways_on, with_letter
from judge.solutions import Solution
from judge.symbolic import determinant, dot, gradient, jacobian, variable
from judge.system import Undecided

ZERO = 1e-9  # of a test, or of an eigenvalue beside the largest
STARTS, ITERATIONS = 96, 30  # of Newton's method from a grid
MOST_MODES = 81
UNDERFLOW = 1e-20  # a state that Newton's method has taken so far is zero


class _Problem:
    """The unknowns are the state, the weights and q."""

    precision = 1e-11
    steps = 0  # of the integrator

    def __init__(self, system, mode, weights, equations, watched):
        self.system, self.mode, self.weights = system, mode, weights
        self.size = len(equations)
        self._terms = [*equations, *jacobian(equations, [*system.z, *weights, system.q])]
        self._function = system.function([*self._terms, *watched], weights)

    def anchor(self, u):
        """Unlike a cycle, a point has no phase to fix."""

    def _values(self, u):
        values = np.array(self._function(float(u[-1]), 0.0, u))
        if not np.isfinite(values).all():
            raise Undecided("the field has no derivative there")
        residual, slopes, watched = np.split(values, [self.size, len(self._terms)])
        return residual, slopes.reshape(self.size, -1), watched

    def _heights(self, z, q):
        """At a pole on an axis, the side is that of the states beside it within the bounds."""
        heights = partial(self.system.motion(self.mode).heights, q, 0.0)
        own = np.array(heights(z))
        is_regular = np.isclose(own, heights(z + 1e-13), rtol=0.1, atol=1e-8)
        if is_regular.all():
            return own
        z = np.where(np.abs(z) < ZERO, 0.0, z)
        signs = np.sign([heights(z + 1e-40 + 1e-10 * way) for way in np.eye(len(z))])
        if not np.all(is_regular | (signs == signs[0]).all(axis=0)):
            raise Undecided("a threshold of a ratio has no value there")
        return np.where(is_regular, own, signs[0])

    def _levels(self, u, but):
        """The tests of the other thresholds, and whether the point is on their proper sides."""
        system, z = self.system, u[: self.system.size]
        heights = self._heights(z, float(u[-1]))
        margins = {k: self.mode[k] * h for k, h in enumerate(heights) if k not in but}
        # An equilibrium where a reset's condition holds exists, but orbits may never get there.
        binding = [m for k, m in margins.items() if k < system.own or k in system.walls]
        admissible = _all_positive(binding)
        if admissible and not _all_positive(margins.values()):
            admissible = None
        return {("level", k): margin for k, margin in margins.items()}, admissible

    def unknowns(self, z, q):
        """With the weights that fit a state best."""
        u = np.array([*z, *[0.5] * len(self.weights), q])
        for _ in range(6 * bool(self.weights)):
            residual, slopes, _ = self._values(u)
            u[len(z) : -1] -= np.linalg.lstsq(slopes[:, len(z) : -1], residual)[0]
        return u

    @cached_property
    def _on_arrays(self):
        return self.system.function(self._terms, self.weights, arrays=True)

    @cached_property
    def _grid(self):
        z = self.system.scattered(STARTS)
        z[::3] = self.system.low + (z[::3] - self.system.low) ** 4  # populations are often small
        whole = list(self.system.whole)
        z[:, whole] = self.system.scattered(STARTS)[:, whole]
        return np.hstack([z, np.full((STARTS, len(self.weights)), 0.5)])

    def zeros(self, q):
        """The solutions within the bounds that Newton's method reaches from a grid."""
        u, size, count = self._grid, self.size, self.system.size
        with np.errstate(all="ignore"):
            for _ in range(ITERATIONS):
                values = np.empty((len(self._terms), len(u)))
                for row, value in zip(values, self._on_arrays(q, 0.0, u.T), strict=True):
                    row[:] = value
                slopes = values[size:].T.reshape(-1, size, size + 1)[..., :-1]
                usable = np.isfinite(values).all(axis=0) & (np.abs(np.linalg.det(slopes)) > 0)
                steps = np.linalg.solve(slopes[usable], values[:size].T[usable, :, None])[..., 0]
                lengths = np.abs(steps).max(axis=1, keepdims=True)
                u = u[usable] - steps / np.maximum(1, 2 * lengths)
                if np.all(lengths < self.precision):
                    break
        u = u[lengths[:, 0] < self.precision]
        u[np.abs(u) < UNDERFLOW] = 0  # the field may be 0/0 there
        for row in u[np.unique(u.round(7) + 0.0, axis=0, return_index=True)[1]]:
            if self.system.is_inside(row[:count], row[:count]):
                yield np.append(row, q)


def _all_positive(margins):
    least = min(margins, default=1.0)
    return None if abs(least) < ZERO else bool(least > 0)


class RestPoint(_Problem):
    """A zero of a mode's field, with a weight for each threshold that holds it."""

    def __init__(self, system, mode):
        motion = system.motion(mode)
        self.held, weights = motion.held, [variable(f"w{k}") for k in motion.held]
        field, levels = motion.weighted(weights), [motion.levels[k] for k in motion.held]
        pulls = [gradient(system.along(level, field), weights) for level in levels]
        super().__init__(system, mode, weights, [*field, *levels], [determinant(pulls)])
        # Where the weights do not act on the normal speeds, one holds the rate of a speed.
        samples = [self._function(0.5, 0.0, u)[-1] for u in self._grid[:8]]
        self.is_second_order = not np.any(np.abs(samples) > 0)

    def evaluate(self, u):
        system, size = self.system, self.system.size
        residual, slopes, (pull,) = self._values(u)
        tests, admissible = self._levels(u, self.held)
        margins = {}
        for k, weight in zip(self.held, u[size:-1], strict=True):
            margins |= {("weight", k, -1): weight}
            margins |= {} if k in system.walls else {("weight", k, 1): 1 - weight}
        if admissible is not False and not (inside := _all_positive(margins.values())):
            admissible = inside
        spectrum = self._eigenvalues(slopes[:, :-1])
        if system.is_delayed:
            spectrum = system.roots(self, u, slopes[:, :-1], spectrum)
        attraction = self._attraction(u, pull)
        tests |= margins | {("eigenvalue", k): value.real for k, value in enumerate(spectrum)}
        if attraction:
            tests["two-fold" if len(self.held) == 1 else "attraction",] = attraction
        neutral = np.abs(spectrum.real) <= ZERO * np.abs(slopes[:size, :size]).max()
        growing = int(np.sum((spectrum.real > 0) & ~neutral))
        stable = bool(not growing and (attraction or 0) >= 0)
        if stable and (neutral.any() or (self.held and not attraction)):
            stable = None
        depths = (
            tests.get(("level", k), 1.0) for k, s in enumerate(system.switches) if s.is_ordinary
        )
        if any(abs(depth) < ZERO for depth in depths) and not self.held:
            stable = None  # orbits round it pass through another field too
        index = None if neutral.any() else (growing, np.sign(attraction or 0))
        z, word = u[:size], (system.spell(self.mode),)
        return Solution(
            *(self, u, residual, slopes, "point", word, z, z),
            spectrum=spectrum / system.unit,
            stable=stable,
            index=index,
            admissible=admissible,
            tests=tests,
        )

    def passes_unchanged(self, old, new):
        """Whether two of its points lie on two sides only of thresholds that change nothing."""
        levels = {
            key[1]: sorted([old.tests[key], new.tests[key]])
            for key in old.tests
            if key[0] == "level"
        }
        passed = [k for k, (low, high) in levels.items() if low < ZERO and high > -ZERO]
        if not all(self.system.switches[k].is_ordinary for k in passed):
            return False
        others = [rest_point(self.system, with_letter(self.mode, k, -self.mode[k])) for k in passed]
        return bool(others) and all(
            np.allclose(theirs, ours, rtol=ZERO, atol=ZERO)
            for other in others
            for theirs, ours in zip(other._values(new.u)[:2], self._values(new.u)[:2], strict=True)
        )

    def _eigenvalues(self, slopes):
        """Those of the field within the thresholds: the finite ones of the constrained system."""
        size, whole = self.system.size - len(self.system.whole), self.system.whole
        slopes = np.delete(np.delete(slopes, whole, axis=0), whole, axis=1) if whole else slopes
        if self.held:
            free = size - len(self.held) - self.is_second_order
            values = eigvals(slopes, np.diag(np.arange(len(slopes)) < size).astype(float))
            values = values[np.argsort(np.abs(values))][: max(free, 0)]
        else:
            values = np.linalg.eigvals(slopes).astype(complex)
        if not np.all(ZERO * np.abs(values) <= np.abs(slopes).max()):
            raise Undecided("the sliding field is singular there")
        return values[np.argsort(-values.real)]

    def _attraction(self, u, pull):
        """Positive if the thresholds attract, and None if that is not known."""
        system, q, z = self.system, float(u[-1]), u[: self.system.size]
        if len(self.held) == 1 and self.held[0] in system.walls:
            return 1.0
        if len(self.held) == 1:
            return self._damping(q, z) if self.is_second_order else -pull
        if not self.held or self.is_second_order:
            return None
        if any(way != self.mode for way in ways_on(system, self.mode, self.held, q, 0.0, z)):
            return -1.0
        growth = self._spiral_growth(q, z) if len(self.held) == 2 else 1.0
        return None if abs(1 - growth) < ZERO else 1 - growth

    @cached_property
    def _bends(self):
        """The second and the third derivative of the level, on each side of its threshold."""
        terms, (switch,) = [], self.held
        for letter in (-1, 1):
            side = self.system.motion(with_letter(self.mode, switch, letter))
            chain = [side.levels[switch]]
            for _ in range(3):
                chain.append(self.system.along(chain[-1], side.field))
            terms += chain[2:]
        return self.system.function(terms)

    def _damping(self, q, z):
        """Positive if the crossings of second-order sliding die down.

        A flight that starts with the normal speed v returns with -v + 2 v² h‴ / (3 h″²).
        """
        below, below_rate, above, above_rate = self._bends(q, 0.0, z)
        if not above < 0 < below:
            return -1.0
        damping = above_rate * below**2 - below_rate * above**2
        size = abs(above_rate * below**2) + abs(below_rate * above**2)
        return damping / size if abs(damping) > ZERO * size else None

    def _spiral_growth(self, q, z):
        """Of one turn round an intersection of two thresholds. Zero if orbits do not wind."""
        first, second = self.held
        growth, turns = 1.0, set()
        for a, b in product((-1, 1), repeat=2):
            quadrant = with_letter(with_letter(self.mode, first, a), second, b)
            guards = guard_values(self.system, quadrant, q, 0.0, z)
            along, across = guards[first, None][1], guards[second, None][1]
            if along * across >= 0:
                return 0.0
            turns.add(along * a * b > 0)
            growth *= max(along, across) / -min(along, across)
        return growth if len(turns) == 1 else 0.0


class TangentPoint(_Problem):
    """Where the field of a mode touches the threshold of `switch`, in the plane."""

    def __init__(self, system, mode, switch):
        self.switch, level = switch, system.motion(mode).levels[switch]
        sides = mode, with_letter(mode, switch, -mode[switch])
        fields = [system.motion(side).field for side in sides]
        speeds = [system.along(level, field) for field in fields]
        bends = [
            side[switch] * system.along(speed, field)
            for side, speed, field in zip(sides, speeds, fields, strict=True)
        ]
        super().__init__(system, mode, [], [level, speeds[0]], [speeds[1], *bends, dot(*fields)])

    def evaluate(self, u):
        residual, slopes, (other_speed, bend, other_bend, alignment) = self._values(u)
        tests, admissible = self._levels(u, [self.switch])
        # Orbits turn round two invisible tangent points whose fields are opposed.
        fused = bend < 0 and other_bend < 0 and alignment < 0
        tests |= {("two-fold",): other_speed, ("visibility",): bend}
        visible, z = _all_positive([bend]), u[:-1]
        side = 0 if abs(other_speed) < ZERO else np.sign(other_speed)
        return Solution(
            *(self, u, residual, slopes, "tangent-point", (self.system.spell(self.mode),), z, z),
            stable=visible,
            index=None if visible is None else (visible, side),
            admissible=admissible,
            tests=tests,
            fused=fused,
        )


rest_point, tangent_point = cache(RestPoint), cache(TangentPoint)


def all_problems(system):
    """Those of each kind of point that the model can have."""
    if system.forced:
        return []
    letters = [
        (-1, 0) if k in system.walls else (-1,) if s.reset else (-1, 1, 0)[: 2 + s.is_ordinary]
        for k, s in enumerate(system.switches)
    ]
    modes = [mode for mode in product(*letters) if mode.count(0) <= system.size]
    modes = sorted(modes, key=lambda mode: mode.count(0))[:MOST_MODES]
    problems = [rest_point(system, mode) for mode in modes]
    if system.size == 2 and not system.is_delayed:
        ordinary = [k for k, switch in enumerate(system.switches) if switch.is_ordinary]
        problems += [tangent_point(system, m, k) for m in modes if 0 not in m for k in ordinary]
    return problems
