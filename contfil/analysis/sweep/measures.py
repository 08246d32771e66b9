"""A model's measures over a sweep: their names, what the lanes must tally, and their values."""

from collections.abc import Collection, Mapping, Sequence
from copy import copy
from dataclasses import dataclass, field
from functools import partial
from hashlib import sha256

import numpy as np

from contfil.analysis.sweep.program import program_text
from contfil.errors import InputError
from contfil.flow.batch.measuring import Quantities
from contfil.model.equations import Scalar, Scalars
from contfil.model.measures import Measure
from contfil.model.merging import Duplicate, merged_event, unmerged_weights
from contfil.model.model import Model
from contfil.model.statistics import on_attractor
from contfil.results.base import Array
from contfil.results.sweep import QUANTITIES, Quantity


@dataclass(frozen=True, eq=False)
class Measures:
    by_name: Mapping[str, Measure] = field(default_factory=dict)
    quantities: Quantities | None = None  # of them all, in that order

    @classmethod
    def of(cls, model: Model, over_horizon: bool = False) -> "Measures":
        measures, equations = tuple(model._measures.values()), model._equations
        statistics = tuple(kind for measure in measures for kind in measure.statistics)
        if not statistics:  # the orbits of a horizon are followed even so
            idle = Quantities("", ("final",), _nothing, (None,))
            return cls(model._measures, idle if over_horizon else None)
        function = partial(_quantities, measures, model._merged)
        events = tuple(merged_event(model._merged, e) for each in measures for e in each.events)
        text = program_text(function, equations, len(equations.own_switches))
        key = sha256((text + repr(events) * any(events)).encode()).hexdigest()
        return cls(model._measures, Quantities(key, statistics, function, events))

    def definition(self) -> str:
        """The same only for measures that have the same names and values."""
        return repr(([(name, each.outer) for name, each in self.by_name.items()], self.quantities))

    def values(self, period: Array | None, statistics: Array, p: Array) -> dict[str, Array]:
        """The arguments have the points on their last axis. Over a horizon there is no period."""
        rows, found = iter(statistics), {}
        for name, measure in self.by_name.items():
            own = [
                next(rows) if period is None else on_attractor(kind, next(rows), period)
                for kind in measure.statistics
            ]
            value = measure.value(np.nan if period is None else period, own, list(p))
            found[name] = np.broadcast_to(value, p.shape[1:])
        return found


def with_free_names(
    model: Model, axes: Collection[str], columns: Mapping[str, Quantity] = QUANTITIES
) -> tuple[Model, list[str]]:
    """Refuse a measure that has the name of a column, in the result or in its table.

    An auxiliary quantity of an .ode file was not asked for. It is left out, with a note.
    """
    taken = {*columns, *axes}
    for name, quantity in columns.items():
        parts = model.states * quantity.by_state + model.switches * quantity.by_switch
        taken |= {f"{part}_{name}" for part in parts}
    clashes = [name for name in model.measures if name in taken]
    for name in clashes:
        if name not in model._series:
            raise InputError(
                f"a sweep has a column '{name}' of its own. Give the measure another name."
            )
    if clashes:
        model = copy(model)
        model._measures = {name: m for name, m in model._measures.items() if name not in taken}
    return model, [f"The mean of '{name}' is left out: a column has that name." for name in clashes]


def _nothing(x: Scalars, p: Scalars, on: Scalars, t: Scalar) -> Scalars:
    return [0.0]


def _quantities(
    measures: Sequence[Measure],
    merged: Sequence[Duplicate],
    x: Scalars,
    p: Scalars,
    on: Scalars,
    t: Scalar,
) -> Scalars:
    on = unmerged_weights(merged, on)
    return [value for measure in measures for value in measure.quantities.traced(x, p, on, t)]
