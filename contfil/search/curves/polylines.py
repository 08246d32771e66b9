"""From the steps of a curve to points so close that straight lines between them are accurate."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from contfil.continuation.newton import EXACT, correct_along
from contfil.continuation.problem import Point
from contfil.continuation.zeros import interpolate
from contfil.flow.system import System
from contfil.results.base import Array
from contfil.results.curves import Curve
from contfil.search.curves.loci import CodimensionTwoPoint, CurveStep, FollowedCurve, HalfCurve
from contfil.search.diagram.branches import CLOSED
from contfil.sets.base import solution_at
from contfil.sets.cycles.shooting import MultipleShooting
from contfil.sets.loci.locus import Locus
from contfil.tolerances import INTEGRATION, RESOLUTION

# In the unit square of the parameters:
CHORD_ERROR = RESOLUTION / 5  # of a straight line between neighbouring points
POINT_ERROR = 2 * INTEGRATION  # of a point on a curve of point sets. One of orbits errs by more.
MOST_HALVINGS = 6  # of a step


@dataclass
class Stretch:
    """A part of a curve with one kind. `rows` are arrays of (q, z, period)."""

    kind: str
    rows: list[Array]
    ends: list[str]


def _refine(
    a: Point[Locus], b: Point[Locus], halvings: int
) -> Iterator[tuple[Point[Locus], Point[Locus]]]:
    """Halve a step until the cubic through the ends of each part is accurate."""
    guess, chord = interpolate(a, b, 0.5), b.u - a.u
    orbit = isinstance(a.problem.base, MultipleShooting)
    tolerance = 100 * EXACT if orbit else EXACT
    middle = halvings and correct_along(
        a.problem, guess, chord / np.linalg.norm(chord), tolerance=tolerance
    )
    if not middle:
        yield a, b
    elif _across(middle.q - guess[-2:], chord[-2:]) < 16 * (
        CHORD_ERROR / 2 if orbit else POINT_ERROR
    ):
        yield from ((a, middle), (middle, b))  # halving cuts a cubic's error sixteenfold
    else:
        yield from _refine(a, middle, halvings - 1)
        yield from _refine(middle, b, halvings - 1)


def _across(offset: Array, chord: Array) -> float:
    length = np.linalg.norm(chord)
    across = abs(offset[0] * chord[1] - offset[1] * chord[0]) / length if length else np.inf
    return float(min(across, np.linalg.norm(offset)))


def _row(point: Point[Locus]) -> Array:
    inner = point.problem.inner(point)
    period = solution_at(inner).period
    return np.concatenate(
        [point.q, inner.problem.z(inner), [period if np.isfinite(period) else np.nan]]
    )


def _rows(step: CurveStep, halvings: int) -> Iterator[Array]:
    for a, b in _refine(step.a, step.b, halvings):
        sag = _across(interpolate(a, b, 0.5)[-2:] - (a.q + b.q) / 2, b.q - a.q)
        count = int(np.sqrt(1.3 * sag / CHORD_ERROR)) + 1
        fractions = np.arange(1, count + 1)[:, None] / count
        rows = (1 - fractions) * _row(a) + fractions * _row(b)
        u = interpolate(a, b, fractions)
        rows[:, :2] = u[:, -2:]
        if not isinstance(base := a.problem.base, MultipleShooting):
            first = len(a.u) - len(a.problem.inner(a).u)
            rows[:, 2:-1] = u[:, first : first + base.system.size]
        yield rows


def _stretches(curve: FollowedCurve, half: HalfCurve, halvings: int) -> list[Stretch]:
    locus = curve.start.problem
    stretches = [Stretch(locus.kind(curve.start, curve.kind), [_row(curve.start)[None]], ["", ""])]
    passed: CodimensionTwoPoint | None = None
    for step in half.steps:
        current = stretches[-1]
        # The kind may differ beyond a special point, or beyond several that coincide.
        if passed is not None and np.linalg.norm(step.b.u - step.a.u) > RESOLUTION:
            middle = step.a.problem.point_at(interpolate(step.a, step.b, 0.5)) or step.b
            if (kind := step.a.problem.kind(middle, curve.kind)) != current.kind:
                current.ends[1] = passed.kind
                stretches.append(
                    current := Stretch(kind, [current.rows[-1][-1:]], [passed.kind, ""])
                )
            passed = None
        current.rows += _rows(step, halvings)
        passed = step.special or passed
    rows = stretches[-1].rows
    if half.last is not None:
        rows.append(np.append(half.last.q, rows[-1][-1, 2:])[None])
    if half.end == CLOSED and half.steps:  # the last step has run on beyond the start
        points = np.vstack(rows)
        tail = max(1, len(points) - sum(map(len, _rows(half.steps[-1], halvings))))
        cut = tail + np.argmin(np.abs(points[tail:, :2] - curve.start.q).max(axis=1))
        stretches[-1].rows = [points[:cut], _row(curve.start)[None]]
    stretches[-1].ends[1] = half.end
    return stretches


def curves_of(plane: System, curve: FollowedCurve, accurate: bool = True) -> list[Curve]:
    """The results for a followed curve: one curve for each stretch of one kind."""
    halvings = MOST_HALVINGS if accurate else 0
    back, forth = (_stretches(curve, half, halvings) for half in curve.halves)
    back = [Stretch(s.kind, [np.vstack(s.rows)[::-1]], s.ends[::-1]) for s in reversed(back)]
    rows = [back[-1].rows[0][:-1], *forth[0].rows]
    joint = Stretch(forth[0].kind, rows, [back[-1].ends[0], forth[0].ends[1]])
    curves = []
    for stretch in [*back[:-1], joint, *forth[1:]]:
        table = np.vstack(stretch.rows)
        spans = zip(plane.ranges.items(), table.T, strict=False)
        curves.append(
            Curve(
                kind=stretch.kind,
                word=curve.start.problem.base.word,
                ends=(stretch.ends[0], stretch.ends[1]),
                parameters={name: low * (1 - q) + high * q for (name, (low, high)), q in spans},
                state=plane.unscaled(table[:, 2:-1]),
                period=table[:, -1],
                switch=plane.switch_name(curve.switch),
            )
        )
    return curves
