"""What eigenvalues say: type, stability, and test functions."""

from enum import Enum, auto
from functools import cache, reduce
from itertools import pairwise

import numpy as np

from contfil.results.base import Array
from contfil.tolerances import NEGLIGIBLE, RESOLUTION, ROUNDING, TINY

LARGE_PRODUCT = 1e4  # beyond this, an eigenvalue near 1 would be left with under seven digits
SWEEPS = 4  # enough to part eigenvalues whose sizes differ a thousandfold


class Stability(Enum):
    STABLE = auto()
    UNSTABLE = auto()
    NEUTRAL = auto()  # to within the error: at a bifurcation, or in a family
    UNKNOWN = auto()

    @classmethod
    def of(cls, growth: float, error: float) -> "Stability":
        if np.isnan(growth):
            return cls.UNKNOWN
        return cls.NEUTRAL if abs(growth) <= error else cls.STABLE if growth < 0 else cls.UNSTABLE


@cache
def pairs(count: int) -> tuple[Array, ...]:
    return np.triu_indices(count, 1)


def signed_least(values: Array) -> float:
    """A test for one of several factors passing zero: the least in size, with the product's sign.

    The factors are real or come in conjugate pairs.
    """
    if not values.size:
        return 1.0
    sizes = np.abs(values)
    least = float(sizes.min())
    return least if not least or np.prod(values / sizes).real > 0 else -least


def product_eigenvalues(maps: Array) -> Array:
    """Those of the product of `maps`, the first applied first, in falling order of size.

    The product itself loses an eigenvalue beside one that is far larger. Orthogonal iteration
    round the loop parts them, and each block's product is then formed alone.
    """
    size, total = maps.shape[-1], reduce(lambda product, factor: factor @ product, maps)
    if np.abs(total).max() < LARGE_PRODUCT:
        values = np.linalg.eigvals(total)
    elif not np.isfinite(maps).all():
        values = np.full(size, np.nan)
    else:
        end, maps = np.eye(size), _grouped(maps)
        for _ in range(SWEEPS):
            start, triangles = end, []
            for factor in maps:
                end, triangle = np.linalg.qr(factor @ end)
                triangles.append(triangle)
            turn = start.T @ end
            cuts = [k for k in range(1, size) if np.abs(turn[k:, :k]).max() < NEGLIGIBLE]
            if np.abs(np.tril(turn, -1)).max() < ROUNDING:
                break
        parts = []
        for block in (slice(*ends) for ends in pairwise([0, *cuts, size])):
            product = reduce(
                lambda done, factor: factor[block, block] @ done,
                [*triangles, turn],
                np.eye(size)[block, block],
            )
            parts.append(
                np.linalg.eigvals(np.nan_to_num(product, posinf=1 / TINY, neginf=-1 / TINY))
            )
        values = np.concatenate(parts)
    return values[np.argsort(-np.abs(values), kind="stable")].astype(complex)


def _grouped(maps: Array) -> Array:
    """Fewer factors with the same product: neighbours are joined while that loses few digits."""
    while len(maps) > 1:
        pairs = maps[1::2] @ maps[: len(maps) - 1 : 2]
        if np.abs(pairs).max() > LARGE_PRODUCT:
            break
        maps = np.concatenate([pairs, maps[2 * len(pairs) :]])
    return maps


def hopf_test(eigenvalues: Array) -> float:
    """Zero where two eigenvalues sum to zero: at a Hopf bifurcation, or a neutral saddle."""
    first, second = pairs(len(eigenvalues))
    # With this sign, those that a delay adds on the far left do not change it.
    return signed_least(-(eigenvalues[first] + eigenvalues[second]))


def stability(eigenvalues: Array) -> Stability:
    if not eigenvalues.size:
        return Stability.STABLE
    return Stability.of(eigenvalues.real.max(), NEGLIGIBLE * np.abs(eigenvalues).max())


def linear_type(eigenvalues: Array) -> str:
    largest = np.abs(eigenvalues).max()
    # Rounding splits a double eigenvalue by its square root.
    turns = np.abs(eigenvalues.imag) > RESOLUTION * largest
    neutral = np.abs(eigenvalues.real) <= NEGLIGIBLE * largest
    if neutral.any():
        return "centre" if np.all(turns[neutral]) else "degenerate"
    if eigenvalues.real.min() < 0 < eigenvalues.real.max():
        return "saddle-focus" if turns.any() else "saddle"
    return "focus" if turns.any() else "node"


def pseudo_type(eigenvalues: Array, across: Array) -> tuple[str, Stability]:
    """The type and stability of a pseudo-equilibrium, from the eigenvalues of its sliding field.

    `across` stands for the motion off the thresholds, as eigenvalues of size one.
    """
    spectrum = np.append(eigenvalues, across * (np.abs(eigenvalues).max(initial=0.0) or 1.0))
    return f"pseudo-{linear_type(spectrum)}", stability(spectrum)


def describe_type(shape: str, verdict: Stability) -> str:
    if "saddle" in shape or verdict not in (Stability.STABLE, Stability.UNSTABLE):
        return shape
    return f"{verdict.name.lower()} {shape}"
