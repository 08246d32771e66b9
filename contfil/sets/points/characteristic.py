"""The spectrum of a point of rest with delays: the rightmost zeros of its characteristic matrix.

They are first the eigenvalues of a Chebyshev discretisation of the past, and are then refined by
Newton's method.
"""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from contfil.flow.scatter import scatter
from contfil.results.base import Array
from contfil.tolerances import INTEGRATION, NEGLIGIBLE, ROUNDING, SAME

LEAST_DEGREE, MOST_UNKNOWNS = 12, 1200
LISTED = 6  # at least, and every one that is unstable
PHASES = 24  # of the delayed terms, at which the frequencies are bounded
NEWTON_STEPS = 8
DRIFT = 0.02  # of its size: an eigenvalue that Newton's method moves farther was not resolved


class Characteristic(NamedTuple):
    """Of y'(t) = now y(t) + the sum of past[k] y(t - delays[k]). There may be no delay."""

    now: Array
    past: Array
    delays: Array

    @classmethod
    def of(cls, whole: Array, parts: Sequence[Array] | Array, delays: Array) -> "Characteristic":
        """From the matrix of all times together, and the part of it that each delay has."""
        past = np.reshape(parts, (len(delays), *whole.shape))
        return cls(whole - past.sum(axis=0), past, delays)

    def matrix(self, value: Array | complex) -> Array:
        value = np.asarray(value)[..., None, None]
        return value * np.eye(len(self.now)) - self.now - self._delayed(value, 1.0)

    def slope(self, value: Array | complex) -> Array:
        return np.eye(len(self.now)) + self._delayed(
            np.asarray(value)[..., None, None], self.delays
        )

    def _delayed(self, value: Array, factors: Array | float) -> Array:
        return np.tensordot(factors * np.exp(-value[..., 0] * self.delays), self.past, 1)

    def roots(self) -> Array:
        """Rightmost first, and no pair parted. NaN where too many may be unstable to be found."""
        size = len(self.now)
        if not self.delays.size or not size:
            return np.linalg.eigvals(self.now)
        if not np.isfinite(self.past).all() or not np.isfinite(self.now).all():
            return np.full(size, np.nan + 0j)
        if (guesses := self._discretised()) is None:
            return np.full(size, np.nan + 0j)
        guesses = guesses[guesses.imag >= 0]
        wanted = np.sum(guesses.real > 0) + 2 * max(size, LISTED)
        found = self._refined(guesses[np.argsort(-guesses.real)][:wanted])
        found = found[np.argsort(-found.real, kind="stable")]
        before = np.cumsum(1 + (found.imag > 0)) - (1 + (found.imag > 0))
        unstable = np.sum(found.real > 0)
        found = found[(before < max(size, LISTED)) | (np.arange(len(found)) <= unstable)]
        return np.array(
            [each for one in found for each in (one, one.conjugate())[: 1 + (one.imag > 0)]]
        )

    def _discretised(self) -> Array | None:
        """Only what the delayed terms read of the state needs a past."""
        size, longest, whole = len(self.now), self.delays.max(), self.now + self.past.sum(axis=0)
        _, sizes, rows = np.linalg.svd(self.past.reshape(-1, size))
        read = rows[sizes > ROUNDING * np.abs(whole).max()]
        if not len(read) or longest * (sizes[0] + np.abs(self.now).max()) < SAME:
            return np.linalg.eigvals(whole).astype(complex)
        # On the imaginary axis exp(-root * delay) is a phase, so sampled phases give the rates.
        phases = np.exp(2j * np.pi * scatter(PHASES * len(self.delays), len(self.delays)))
        bounds = np.linalg.eigvals(self.now + np.tensordot(phases, self.past, 1))
        frequency = np.abs(bounds[bounds.real > -1 / longest]).max(initial=0.0)
        degree = LEAST_DEGREE + int(0.8 * frequency * longest)
        if degree * len(read) > MOST_UNKNOWNS:
            return None
        slopes, to_terms = _chebyshev(degree)
        at_delays = chebyshev.chebvander(1 - 2 * self.delays / longest, degree) @ to_terms
        # From the unknowns to what is read at each node of the past.
        lift = np.zeros(((degree + 1) * len(read), size + degree * len(read)))
        lift[: len(read), :size], lift[len(read) :, size:] = read, np.eye(degree * len(read))
        top = (
            sum(np.kron(row, each @ read.T) for row, each in zip(at_delays, self.past, strict=True))
            @ lift
        )
        top[:, :size] += self.now
        rest = np.kron(slopes[1:] * (2 / longest), np.eye(len(read))) @ lift
        return np.linalg.eigvals(np.vstack([top, rest])).astype(complex)

    def _refined(self, guesses: Array) -> Array:
        values, change = guesses, np.zeros_like(guesses)
        with np.errstate(all="ignore"):
            for _ in range(NEWTON_STEPS):
                matrices, slopes = (
                    np.nan_to_num(each(values), posinf=0, neginf=0)
                    for each in (self.matrix, self.slope)
                )
                is_regular = np.linalg.det(matrices) != 0
                matrices[~is_regular] = np.eye(len(self.now))
                change = is_regular / np.trace(np.linalg.solve(matrices, slopes), axis1=1, axis2=2)
                values = values - change
                if not np.any(np.abs(change) > INTEGRATION * np.abs(values)):
                    break
        scale = np.abs(guesses) + SAME * (np.abs(guesses).max() or 1.0)
        has_converged = np.abs(change) < NEGLIGIBLE * scale
        # At a multiple root it creeps, and the discretisation has the better value.
        allowed = np.where(has_converged, DRIFT, DRIFT**2) * scale
        is_sound = np.abs(values - guesses) + np.abs(change) < allowed
        values = np.where(has_converged, values, guesses)
        return np.where(guesses.imag > 0, values, values.real)[is_sound]


@cache
def _chebyshev(degree: int) -> tuple[Array, Array]:
    """For values at Chebyshev's points from 1 down to -1: their slopes there, and their terms."""
    places = chebyshev.chebpts2(degree + 1)[::-1]
    to_terms = np.linalg.inv(chebyshev.chebvander(places, degree))
    return chebyshev.chebvander(places, degree - 1) @ chebyshev.chebder(to_terms), to_terms


def leading(roots: Array, count: int) -> Array:
    """The first `count`, which stand for a point's type. A pair is not parted."""
    return roots[: count + bool(0 < count < len(roots) and roots[count - 1].imag > 0)]
