"""A diagram against a definition that is monotone in its parameter, such as R0."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from contfil.errors import InputError, suggest
from contfil.model.load import load
from contfil.model.program import ON_ARRAYS
from contfil.results.base import Array, Description
from contfil.results.diagram import Diagram, Threshold

SAMPLES = 2001  # at which it must be monotone


def against(diagram: Diagram, name: str) -> Diagram:
    """The same diagram, with the definition `name` in the place of its parameter."""
    own, to = diagram.parameter, _definition(diagram, name)
    steps = np.diff(values := to(np.linspace(*diagram.range, SAMPLES)))
    if not np.isfinite(values).all() or not ((steps > 0).all() or (steps < 0).all()):
        low, high = diagram.range
        raise InputError(
            f"'{name}' cannot be the axis, since it does not rise or fall steadily, with finite "
            f"values, as {own} runs from {low:g} to {high:g}."
        )
    order = slice(None, None, 1 if steps[0] > 0 else -1)

    def span(ends: tuple[float, float]) -> tuple[float, float]:
        low, high = to(ends)[order].tolist()
        return low, high

    def named(values: dict[str, Any]) -> dict[str, Any]:
        return values | {name: to(values[own])[()]} if own in values else values

    def described(model: Description) -> Description:
        return replace(model, parameters=named(model.parameters))

    def sheet(old: Threshold) -> Threshold:
        rows = {key: getattr(old, key)[order] for key in ("level", "speed_below", "speed_above")}
        return replace(old, parameter=to(old.parameter)[order], **rows)

    numbers = np.append(np.arange(len(diagram.bifurcations))[order], -1)
    return replace(
        diagram,
        model=described(diagram.model),
        parameter=name,
        range=span(diagram.range),
        bifurcations=tuple(
            replace(point, parameters=named(point.parameters), sensitivity=None)
            for point in diagram.bifurcations[order]
        ),
        branches=tuple(
            replace(b, parameter=to(b.parameter), bifurcation=numbers[b.bifurcation])
            for b in diagram.branches
        ),
        portraits=tuple(replace(p, model=described(p.model)) for p in diagram.portraits[order]),
        aperiodic=tuple(
            replace(
                b, interval=span(b.interval), parameter=to(b.parameter), measures=named(b.measures)
            )
            for b in diagram.aperiodic
        ),
        threshold=diagram.threshold and sheet(diagram.threshold),
        further_thresholds=tuple(map(sheet, diagram.further_thresholds)),
        families=tuple(
            replace(f, parameter=to(f.parameter)[order], low=f.low[order], high=f.high[order])
            for f in diagram.families
        ),
        doubts=tuple(replace(doubt, interval=span(doubt.interval)) for doubt in diagram.doubts),
    )


def _definition(diagram: Diagram, name: str) -> Callable[[Any], Array]:
    """As a function of the diagram's parameter."""
    model = load(replace(diagram.model, measures={}))
    programs = {
        own: program
        for own, program in model._vocabulary.definitions.items()
        if not any(node.operation in ("state", "time", "weight") for node in program.nodes)
    }
    if name not in programs:
        raise InputError(
            f"the axis '{name}' is no definition in parameters alone. {suggest(name, programs)}"
        )

    def function(values: Any) -> Array:
        p = list((model.parameters | {diagram.parameter: np.asarray(values, float)}).values())
        with np.errstate(all="ignore"):
            return programs[name].run((), p, 0.0, (), ON_ARRAYS)[0] + np.zeros(np.shape(values))

    return function
