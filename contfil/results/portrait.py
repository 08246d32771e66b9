"""The result of `portrait`: what exists at one parameter point."""

from dataclasses import dataclass

from contfil.results.base import Array, Path, Result


@dataclass(frozen=True, eq=False)
class Equilibrium:
    """An equilibrium of the field of `mode`; a virtual one is not `admissible`.

    `type` is 'node', 'focus', 'saddle', 'saddle-focus', 'centre' or 'degenerate'. In mode '0' it
    has 'pseudo-' in front, and the eigenvalues are those of the sliding field along the threshold.
    """

    state: dict[str, float]
    mode: str
    type: str
    stable: bool
    admissible: bool
    escaping: bool  # lies on a repelling part of the threshold
    eigenvalues: Array


@dataclass(frozen=True, eq=False)
class Cycle:
    """A periodic orbit: a 'standard-cycle', 'sliding-cycle' or 'crossing-cycle'.

    The multipliers leave out the trivial one. Sliding makes one zero, and escaping one infinite.
    """

    kind: str
    word: str
    period: float
    multipliers: Array
    stable: bool
    escaping: bool  # its '0' segments lie on a repelling part of the threshold
    path: Path


@dataclass(frozen=True, eq=False)
class TangentPoint:
    """Where the field of `mode` touches the threshold of a planar model."""

    state: dict[str, float]
    mode: str
    visible: bool


@dataclass(frozen=True, eq=False)
class ThresholdPart:
    """A 'sliding', 'escaping' or 'crossing' stretch of the threshold of a planar model."""

    kind: str
    x: Array  # (samples, 2)


@dataclass(frozen=True, eq=False)
class Separatrix:
    """A branch of the stable or the unstable manifold of a saddle or pseudo-saddle."""

    stable: bool
    path: Path


@dataclass(frozen=True, eq=False)
class FieldGrid:
    """A planar model over its bounds, for flow lines and nullclines. NaN where undefined."""

    x: Array  # (columns,)
    y: Array  # (rows,)
    below: Array  # (rows, columns, 2)
    above: Array  # (rows, columns, 2)
    switch: Array  # (rows, columns), positive above the threshold


@dataclass(frozen=True, eq=False)
class Aperiodic:
    """An attractor that is no equilibrium or cycle: chaos, or a torus."""

    path: Path
    section: Array  # (points, states): once a forcing period, or else at the first state's peaks


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Portrait(Result):
    """The invariant sets at `model.parameters`."""

    equilibria: tuple[Equilibrium, ...]
    cycles: tuple[Cycle, ...]
    tangent_points: tuple[TangentPoint, ...] = ()
    threshold: tuple[ThresholdPart, ...] = ()
    separatrices: tuple[Separatrix, ...] = ()
    aperiodic: tuple[Aperiodic, ...] = ()
    orbits: tuple[Path, ...] = ()  # a few orbits from scattered states
    grid: FieldGrid | None = None
