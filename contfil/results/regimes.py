"""The intervals of a diagram in which the attractors stay the same, in plain words."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby, pairwise
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from contfil.results.base import Array, Description
from contfil.results.kinds import CYCLES
from contfil.results.table import Column, Table

if TYPE_CHECKING:
    from contfil.results.diagram import Branch, Diagram

# Of the range. An end that a branch only approaches is moved onto a bifurcation that is this near.
NEAR, SAME_VALUE = 2e-4, 1e-8
# A family is only sampled, and is too small to be seen just where a bifurcation bears it.
FAMILIES, FAMILY_REACH = ("equilibria", "closed-orbits"), 0.03
Span = tuple[float, float]


@dataclass(frozen=True, eq=False)
class Attractor:
    """Each pair is the least and the greatest value over the regime, or NaN.

    `kind` is that of its branch, 'aperiodic', or for a family 'equilibria' or 'closed-orbits'.
    """

    kind: str
    word: str
    period: Span
    extremes: dict[str, Span]
    control: dict[str, Span]  # the share of time for which each switch is on


@dataclass(frozen=True, eq=False)
class Regime:
    range: Span
    attractors: tuple[Attractor, ...]


class _Stretch(NamedTuple):
    """Samples of one attractor, in rising order of the parameter."""

    kind: str
    word: str
    span: Span
    parameter: Array
    table: Array  # (samples, columns): the period, the least and greatest values, the control


def regimes_of(diagram: "Diagram") -> tuple[Regime, ...]:
    (low, high), stretches = diagram.range, list(_stretches(diagram))
    values = [
        each.parameters[diagram.parameter] for each in diagram.bifurcations if each.admissible
    ]
    marks = np.array([low, high, *values])

    def moved(value: float, kind: str, outward: int) -> float:
        ways = outward * (marks - value) / (high - low)
        near = (ways > -NEAR) & (ways < (FAMILY_REACH if kind in FAMILIES else NEAR))
        return float(marks[near][np.argmin(np.abs(ways[near]))]) if near.any() else float(value)

    stretches = [
        each._replace(span=(moved(each.span[0], each.kind, -1), moved(each.span[1], each.kind, 1)))
        for each in stretches
    ]
    ends = np.unique([low, high, *(end for each in stretches for end in each.span)])
    ends = ends[np.append(np.diff(ends) > SAME_VALUE * (high - low), True)]
    regimes = []
    for present, run in groupby(
        pairwise([low, *ends[1:].tolist()]),
        key=lambda pair: [
            k for k, s in enumerate(stretches) if s.span[0] < sum(pair) / 2 < s.span[1]
        ],
    ):
        pairs = list(run)
        span = pairs[0][0], pairs[-1][1]
        regimes.append(
            Regime(span, tuple(_over(stretches[k], span, diagram.model) for k in present))
        )
    return tuple(regimes)


def _stretches(diagram: "Diagram") -> Iterator[_Stretch]:
    switches = len(diagram.model.switches)

    def stretch(
        kind: str, word: str, values: Array, *columns: Array, span: Span | None = None
    ) -> _Stretch:
        order, table = np.argsort(values), np.column_stack(columns)
        table = np.pad(
            table,
            ((0, 0), (0, 1 + 2 * len(diagram.model.states) + switches - table.shape[1])),
            constant_values=np.nan,
        )
        return _Stretch(
            kind, word, span or (values.min(), values.max()), values[order], table[order]
        )

    for branch in diagram.branches:
        control = () if branch.control is None else (branch.control,)
        for part in _stable_parts(branch) if branch.kind != "tangent-point" else ():
            columns = (each[part] for each in (branch.period, branch.low, branch.high, *control))
            yield stretch(branch.kind, branch.word, branch.parameter[part], *columns)
    for band in diagram.aperiodic:
        if len(band.x):
            extent = () if band.low is None or band.high is None else (band.low, band.high)
            periods = band.parameter * np.nan
            yield stretch("aperiodic", "", band.parameter, periods, *extent, span=band.interval)
    for family in (each for each in diagram.families if np.ptp(each.parameter)):
        yield stretch(
            family.kind,
            family.word,
            family.parameter,
            family.parameter * np.nan,
            family.low,
            family.high,
        )


def _stable_parts(branch: "Branch") -> Iterator[slice]:
    """Each run of stable points, with the bifurcations at its ends."""
    is_special = branch.bifurcation >= 0
    edges = np.flatnonzero(
        np.diff(branch.stable & branch.admissible & ~is_special, prepend=False, append=False)
    )
    for first, end in zip(edges[::2].tolist(), edges[1::2].tolist(), strict=True):
        yield slice(
            first - (first > 0 and is_special[first - 1]),
            end + (end < len(is_special) and is_special[end]),
        )


def _over(stretch: _Stretch, span: Span, model: Description) -> Attractor:
    values, count = stretch.parameter, len(model.states)
    rows = stretch.table[(values >= span[0]) & (values <= span[1])]
    with np.errstate(invalid="ignore"):
        rows = np.vstack(
            [rows, np.transpose([np.interp(span, values, column) for column in stretch.table.T])]
        )
    least, most = np.fmin.reduce(rows).tolist(), np.fmax.reduce(rows).tolist()
    return Attractor(
        stretch.kind,
        stretch.word,
        (least[0], most[0]),
        {name: (least[1 + k], most[1 + count + k]) for k, name in enumerate(model.states)},
        {name: (least[k], most[k]) for k, name in enumerate(model.switches, 1 + 2 * count)},
    )


def regime_table(regimes: Sequence[Regime], model: Description) -> Table:
    """A row for each attractor. Those that coexist are numbered."""
    rows = [
        (regime, k, each)
        for regime in regimes
        for k, each in enumerate(regime.attractors or [None])
    ]

    def column(header: str, span_of: Callable[[Attractor], Span], percent: bool = False) -> Column:
        return header, [_span_text(span_of(each), percent) if each else "" for each in found]

    def state_column(name: str) -> Column:
        return column(name, lambda each: each.extremes[name])

    def control_column(name: str) -> Column:
        header = "time on" if len(model.switches) == 1 else f"time with {name}"
        return column(header, lambda each: each.control[name], percent=True)

    found = [each for _, _, each in rows]
    columns: list[Column] = [
        ("from", [None if k else regime.range[0] for regime, k, _ in rows]),
        ("to", [None if k else regime.range[1] for regime, k, _ in rows]),
        (
            "coexisting",
            [
                f"{k + 1} of {len(r.attractors)}" if len(r.attractors) > 1 else ""
                for r, k, _ in rows
            ],
        ),
        column("period", lambda each: each.period),
        *map(state_column, model.states),
        *map(control_column, model.switches),
        (
            "settles on",
            [
                plain_words(each, model) if each else "nothing that was found within the bounds"
                for each in found
            ],
        ),
    ]
    return Table("regimes", columns, "Regimes")


def _span_text(span: Span, percent: bool) -> str:
    if np.isnan(span).any():
        return ""
    size = max(abs(end) for end in span if end < np.inf) if span[0] < np.inf else 1.0
    ends = [0.0 if abs(end) < SAME_VALUE * size else end for end in span]
    texts = [f"{abs(100 * end):.0f}%" if percent else f"{end:.4g}" for end in ends]
    return " to ".join(dict.fromkeys(texts))


def plain_words(attractor: Attractor, model: Description) -> str:
    named = {
        "aperiodic": "chaos, a torus or a very long cycle",
        "equilibria": "any of a set of rest points",
        "closed-orbits": "any of a family of closed orbits",
    }
    if attractor.kind in named:
        return named[attractor.kind]
    tokens = (
        attractor.word.replace("(", " ")
        .replace(")", " ")
        .replace("@", " @")
        .replace("...", "")
        .split()
    )
    modes = [token for token in tokens if token[0] in "-+0"]
    if len(model.switches) == 1:
        modes = list("".join(modes))
    is_cycle = attractor.kind in CYCLES
    parts = ["a cycle" if is_cycle else "a steady state"]
    for k, name in enumerate(model.switches):
        letters, what = {mode[k] for mode in modes}, "control" if len(model.switches) == 1 else name
        parts.append(f"{what} {_CONTROL[is_cycle]['-' in letters, '+' in letters, '0' in letters]}")
    parts += [f"against {name}" for name in model.walls if f"@{name}" in tokens]
    if jumps := [name for name in model.resets if name in tokens]:
        parts.append(f"with {' and '.join(jumps)}")
    return ", ".join(parts)


# By whether the switch is ever off, on, and on its threshold.
_STEADY = {
    (True, False, False): "off",
    (False, True, False): "on",
    (False, False, True): "holds it at the threshold",
}
_CONTROL = {
    False: _STEADY,
    True: _STEADY
    | {
        (True, True, False): "on and off",
        (True, False, True): "off or holding the threshold",
        (False, True, True): "on or holding the threshold",
        (True, True, True): "on, off or holding the threshold",
    },
}
