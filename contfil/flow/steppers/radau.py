"""Radau IIA with seven stages, for stiff models: order 13, with a dense output of degree 7.

The stages are solved by Newton's method with the exact Jacobian, whose last elimination also gives
the sensitivities. The error that is controlled is that of the dense output, on which events are
located. It is estimated from the defect at one probe between the stages.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.polynomial import Legendre, Polynomial

from contfil.flow.lanes import choose, largest, stored, total
from contfil.flow.steppers import matrices
from contfil.flow.steppers.base import (
    InitialValues,
    LaneRates,
    LaneStep,
    Step,
    finite_or_infinite,
)
from contfil.flow.steppers.control import ORDER, EighthOrderControl
from contfil.flow.steppers.matrices import product

STAGES = 7
PROBE = 0.45  # of the step: where the dense output errs most
DEFECT_TIME = 0.08  # of the step: for this long the defect adds up, unless stiffness damps it
MOST_ITERATIONS = 8
LAST_CORRECTION = 100.0  # allowed errors. Newton's method leaves about its square.
# The method damps what grows too fast for a step, and would then stay on a repelling set. So the
# logarithm of a perturbation's growth in one step is held below this.
MOST_GROWTH = 2.0
STIFFEST = 1e12  # a step times the fastest rate. Beyond it, rounding hides the slow rates.
UNSOLVED = 2.0**ORDER  # the error norm of a step whose stages were not found: it is halved


def _nodes() -> np.ndarray:
    right = Legendre.basis(STAGES, [0, 1]) - Legendre.basis(STAGES - 1, [0, 1])
    roots = np.sort(right.roots().real)
    return np.append((roots - right(roots) / right.deriv()(roots))[:-1], 1.0)


def _basis(nodes: np.ndarray) -> np.ndarray:
    """A column of powers for each node: the polynomial that is 1 there and 0 at the others."""
    others = [np.delete(nodes, k) for k in range(len(nodes))]
    return np.transpose(
        [
            Polynomial.fromroots(rest).coef / np.prod(x - rest)
            for x, rest in zip(nodes, others, strict=True)
        ]
    )


def _values_and_slopes(nodes: np.ndarray, at: float) -> tuple[np.ndarray, np.ndarray]:
    """Of those polynomials, as products, which lose no digits."""
    values, slopes = np.zeros((2, len(nodes)))
    for k, node in enumerate(nodes):
        rest = np.delete(nodes, k)
        factors, scale = at - rest, np.prod(node - rest)
        values[k] = np.prod(factors) / scale
        slopes[k] = sum(np.prod(np.delete(factors, j)) for j in range(len(rest))) / scale
    return values, slopes


NODES = _nodes()
PLACES = np.append(NODES, PROBE)
# From the increments at the stages, to the increment and the slope at each place, and to powers.
VALUES, SLOPES = np.array(
    [_values_and_slopes(np.append(0.0, NODES), place) for place in PLACES]
).swapaxes(0, 1)[:, :, 1:]
POWERS = _basis(np.append(0.0, NODES))[1:, 1:]
# A rate that is only integrated is interpolated from the start, in place of the first stage.
RATE_NODES = np.append(0.0, NODES[1:])
RATE_POWERS = _basis(RATE_NODES) / np.arange(1, STAGES + 1)[:, None]
RATE_AT_PROBE = _values_and_slopes(RATE_NODES, PROBE)[0]


class _Jets(NamedTuple):
    """At each place: the rates and then anything else, with their derivatives."""

    values: Array  # (places, rows, ...)
    jacobian: Array  # (places, rows, size, ...)
    forcing: (
        Array  # (places, size, columns, ...) the rates of the sensitivities at the step's start
    )


class _Solved(NamedTuple):
    increments: Array  # (stages, size, 1 + columns, ...) of the state, and then its sensitivities
    correction: Array  # (stages, size, ...) the last one
    jets: _Jets  # from before that correction
    size: Array  # of that correction, in allowed errors
    goes_on: Array
    iterations: Array


def _mix(weights: np.ndarray, stages: Array) -> Array:
    weights = weights.reshape(*weights.shape, *[1] * (stages.ndim - 1))
    return total(weights[:, k] * stages[k] for k in range(len(stages)))


def _collocate(jets_at: Callable[[Array], _Jets], y: Array, h: Array, allowed: Array) -> _Solved:
    """Find the polynomial whose slope at each stage is the field there."""
    size, lanes = len(y), y.shape[1:]
    spread = (STAGES, size, STAGES, size, *[1] * len(lanes))
    slopes = np.kron(SLOPES[:STAGES], np.eye(size)).reshape(spread)
    diagonal = np.kron(np.eye(STAGES), np.ones((size, size))).reshape(spread) > 0

    def iterate(old: _Solved) -> _Solved:
        increments = old.increments[:, :, 0]
        jets = stored(jets_at(y + _mix(VALUES, increments)))
        matrix = jnp.where(diagonal, slopes - h * jets.jacobian[:STAGES, :size, None], slopes)
        residual = h * jets.values[:STAGES, :size] - _mix(SLOPES[:STAGES], increments)
        right = jnp.concatenate([residual[:, :, None], h * jets.forcing[:STAGES]], axis=2)
        found = matrices.solve(
            matrix.reshape(STAGES * size, STAGES * size, *lanes),
            right.reshape(STAGES * size, *right.shape[2:]),
        ).reshape(right.shape)
        correction = found[:, :, 0]
        reach = allowed + jnp.abs(increments + correction) * jnp.finfo(float).eps
        norm = largest(largest(jnp.abs(correction) / reach)) + 0 * total(total(correction))
        goes_on = (norm > LAST_CORRECTION) & ((norm < old.size) | (old.iterations < 2))
        sums = jnp.concatenate([(increments + correction)[:, :, None], found[:, :, 1:]], axis=2)
        new = _Solved(sums, correction, jets, norm, goes_on, old.iterations + 1)
        if not lanes:
            return new
        return choose(old.goes_on, new, old._replace(iterations=new.iterations))

    shapes = jax.eval_shape(jets_at, jnp.zeros((len(PLACES), *y.shape)))
    start = _Solved(
        jnp.zeros((STAGES, size, 1 + shapes.forcing.shape[2], *lanes)),
        jnp.zeros((STAGES, *y.shape)),
        jax.tree.map(lambda leaf: jnp.zeros(leaf.shape), shapes),
        jnp.full(lanes, jnp.inf),
        jnp.ones(lanes, bool),
        jnp.zeros((), int),
    )
    return jax.lax.while_loop(
        lambda s: jnp.any(s.goes_on) & (s.iterations < MOST_ITERATIONS), iterate, start
    )


def _values(solved: _Solved) -> Array:
    """At each place, brought up to the last correction."""
    moves, (values, jacobian, _) = _mix(VALUES, solved.correction), solved.jets
    return values + total(jacobian[:, :, k] * moves[:, k, None] for k in range(moves.shape[1]))


def _errors(solved: _Solved, values: Array, h: Array) -> Array:
    """At the probe: of the state in the first column, and then of its sensitivities."""
    size = solved.increments.shape[1]
    jacobian, changes = solved.jets.jacobian[-1, :size], solved.increments[:, :, 1:]
    rates = solved.jets.forcing[-1] + product(jacobian, _mix(VALUES[-1:], changes)[0])
    rates = jnp.concatenate([values[-1, :size, None], rates], axis=1)
    defects = _mix(SLOPES[-1:], solved.increments)[0] - h * rates
    damping = matrices.identity_like(jacobian) / DEFECT_TIME - h * jacobian
    return matrices.solve(damping, defects)


def _safe_length(solved: _Solved, h: Array) -> tuple[Array, Array]:
    """A step's length as a share of the longest that is safe, and the flow's map over four steps.

    The map is divided by its growth.
    """
    size = solved.increments.shape[1]
    exponent = 2 * h * solved.jets.jacobian[STAGES - 1, :size]
    stiffness = matrices.spectral_size(exponent)
    twice = matrices.exponential(exponent, stiffness)
    ahead = product(twice, twice)
    # The traces of a turning pair do not both vanish.
    factor = largest([matrices.trace(twice) ** 2 / size, jnp.abs(matrices.trace(ahead))]) / size
    factor = jnp.maximum(factor, 1.0)
    return jnp.maximum(jnp.log(factor) / (4 * MOST_GROWTH), stiffness / STIFFEST), ahead / factor


def _least_norm(solved: _Solved, length: Array) -> Array:
    """The error norm that shortens a step that is too long for reasons other than its error."""
    too_fast = jnp.where(jnp.isfinite(length), length**ORDER, UNSOLVED**2)
    return jnp.where(solved.size <= LAST_CORRECTION, too_fast, UNSOLVED)


def _powers(increments: Array) -> Array:
    """From the linear term up. The chord is taken out, to keep rounding out of large weights."""
    nodes = NODES.reshape(STAGES, *[1] * (increments.ndim - 1))
    powers = _mix(POWERS, increments - nodes * increments[-1])
    return jnp.concatenate([powers[:1] + increments[-1], powers[1:]])


@dataclass(frozen=True)
class Radau(EighthOrderControl):
    longest_piece: ClassVar[int] = 800  # it may hold whole jumps of a relaxation oscillation

    def step(self, start: InitialValues, h: Array) -> Step:
        size, columns = start.sensitivity.shape

        def jet(z: Array) -> _Jets:
            def both(z: Array, q: Array) -> Array:
                return jnp.concatenate(start.evaluate(z, q))

            def along(dz: Array, dq: Array) -> tuple[Array, Array]:
                return jax.jvp(both, (z, start.q), (dz, dq))

            if not columns:
                values, jacobian = jax.vmap(
                    lambda dz: jax.jvp(lambda z: both(z, start.q), (z,), (dz,)), 1, (None, 1)
                )(jnp.eye(size))
                return _Jets(values, jacobian, start.sensitivity)
            values, slopes = jax.vmap(along, 1, (None, 1))(jnp.eye(size, columns), start.shifts)
            forcing = product(slopes[:size], jnp.vstack([start.sensitivity, start.shifts]))
            return _Jets(values, slopes[:, :size], forcing)

        first_guess = start.z_error(start.z)
        solved = _collocate(jax.vmap(jet), start.z, h, first_guess)
        values, increments = _values(solved), solved.increments[:, :, 0]
        guards = start.evaluate(start.z, start.q)[1]
        end, rises = start.z + increments[-1], values[:, size:] - guards
        errors, (length, ahead) = _errors(solved, values, h), _safe_length(solved, h)
        shares = [
            errors[:, 0] / start.z_error(end),
            (_mix(VALUES[-1:], rises[:STAGES])[0] - rises[-1]) / start.guard_error(guards),
            # Sensitivities start with a boundary layer, whose error the next steps damp.
            (product(ahead, errors[:, 1:]) / start.sensitivity_error).ravel(),
        ]
        norm = jnp.sqrt(jnp.sum(jnp.concatenate(shares) ** 2))
        least = _least_norm(solved, length)
        norm = jnp.where((least > 1) & jnp.isfinite(solved.size), least, jnp.maximum(norm, least))
        dense = jnp.vstack(
            [
                jnp.concatenate([start.z, guards]),
                _powers(jnp.concatenate([increments, rises[:STAGES]], axis=1)),
            ]
        )
        sensitivity = start.sensitivity + solved.increments[-1, :, 1:]
        return Step(end, sensitivity, dense, finite_or_infinite(norm))

    def lane_step(self, rates: LaneRates, y: Array, t: Array, h: Array, allowed: Array) -> LaneStep:
        size = len(y)
        directions = jnp.eye(size)[:, :, None] + jnp.zeros_like(y)

        def jet(y: Array, t: Array) -> _Jets:
            def along(dy: Array) -> tuple[Array, Array]:
                return jax.jvp(lambda y: jnp.stack(rates(y, t)), (y,), (dy,))

            return _Jets(*jax.vmap(along, 0, (None, 1))(directions), jnp.zeros((size, 0, len(h))))

        times = t + h * PLACES[:, None]
        solved = _collocate(lambda y: jax.vmap(jet)(y, times), y, h, allowed)
        values, first = stored(_values(solved)), stored(jnp.stack(rates(y, t)))
        others = jnp.concatenate([first[None, size:], values[1:, size:]]) - first[size:]
        table = jnp.concatenate(
            [_powers(solved.increments[:, :, 0]) / h, _mix(RATE_POWERS, others[:-1])], axis=1
        )
        powers = stored([table[0] + first * (np.arange(len(first)) >= size)[:, None], *table[1:]])
        # An interpolated rate errs more than its integral, whose error is the one allowed for.
        missed = DEFECT_TIME * (_mix(RATE_AT_PROBE[None], others[:-1])[0] - others[-1])
        errors = jnp.concatenate([_errors(solved, values, h)[:, 0] / h, missed])
        least = _least_norm(solved, _safe_length(solved, h)[0])
        # The field itself is no guide to a stiff step's size, so `first` is the polynomial's slope.
        return LaneStep(powers[0], total(powers[1:]), stored((errors, least)), powers)

    def lane_error_norm(self, step: LaneStep, h: Array, allowed: Sequence[Array]) -> Array:
        errors, least = step.errors
        pairs = zip(errors, allowed, strict=True)
        norm = jnp.sqrt(total((error * (h / bound)) ** 2 for error, bound in pairs))
        return stored(finite_or_infinite(jnp.where(least > 1, least, jnp.maximum(norm, least))))
