"""What the report's script needs to show a diagram, and the sets at any parameter value."""

from dataclasses import replace

import numpy as np

from contfil.plots.branches import mark_heights, ranked_states, state_traces
from contfil.plots.canvas import padded_range
from contfil.plots.flags import distinct_texts
from contfil.plots.phase import (
    APERIODIC,
    PARTS,
    Projection,
    field_traces,
    point_style,
    tangent_style,
)
from contfil.plots.report.traces import Json, look, plotly_traces
from contfil.plots.style import BIFURCATION, THRESHOLD, Style, control_shade, set_style
from contfil.results.base import Array
from contfil.results.diagram import Branch, Diagram
from contfil.results.portrait import Portrait

# Orbits are thinned along their branches to about this many numbers, or 2.7 MB of the page.
MOST_ORBIT_NUMBERS = 500_000
MOST_BACKGROUNDS = 24
BACKGROUND_ARROWS = 14
MOST_STATES = 12


def explorer(diagram: Diagram) -> Json:
    model = diagram.model
    ranked = ranked_states(diagram)[:MOST_STATES]
    states = sorted(ranked, key=model.states.index)
    columns = [model.states.index(state) for state in states]
    numbers = sum(branch.orbit_t.size for branch in diagram.branches) * (len(states) + 1)
    stride = 1 + numbers // MOST_ORBIT_NUMBERS
    windows = [_window(diagram, state) for state in states]
    portraits = diagram.portraits[:: 1 + len(diagram.portraits) // (MOST_BACKGROUNDS + 1)]
    return {
        "parameter": diagram.parameter,
        "range": diagram.range,
        "start": float(np.clip(model.parameters[diagram.parameter], *diagram.range)),
        "states": states,
        "shown": states.index(ranked[0]),
        "windows": windows,
        "diagrams": [plotly_traces(state_traces(diagram, state)) for state in states],
        "bifurcations": _bifurcations(diagram, states),
        "branches": [_branch(branch, columns, stride) for branch in diagram.branches],
        "threshold": diagram.threshold and vars(diagram.threshold),
        "aperiodic": [band.interval for band in diagram.aperiodic],
        "backgrounds": [_background(p, diagram.parameter, columns, windows) for p in portraits],
        "looks": _looks(),
    }


def _window(diagram: Diagram, state: str) -> tuple[float, float]:
    """One range for all parameter values, so that the axes stand still while the sets move."""
    index = diagram.model.states.index(state)
    values = [
        extreme[branch.admissible, index]
        for branch in diagram.branches
        if branch.kind != "tangent-point"
        for extreme in (branch.low, branch.high)
    ]
    values += [band.x[:, index] for band in diagram.aperiodic]
    values += [found.path.x[:, index] for p in diagram.portraits for found in p.aperiodic]
    return padded_range(values, diagram.model.bounds[state], margin=0.1)


def _bifurcations(diagram: Diagram, states: list[str]) -> list[Json]:
    points = {n: point for n, point in enumerate(diagram.bifurcations) if point.admissible}
    values = [point.parameters[diagram.parameter] for point in points.values()]
    labels = distinct_texts(values)
    return [
        {
            "value": value,
            "kind": point.kind,
            "label": f"{point.kind} {label}",
            "summary": point.summary,
            "heights": [np.array(mark_heights(diagram, number, state)) for state in states],
        }
        for (number, point), value, label in zip(points.items(), values, labels, strict=True)
    ]


def _branch(branch: Branch, columns: list[int], stride: int) -> Json:
    has_orbits = branch.orbit_t.size > 0
    keep = _thinned(branch, stride if has_orbits else 1)
    data = {
        "isTangent": branch.kind == "tangent-point",
        "parameter": branch.parameter[keep],
        # The index into `looks`, or -1 at a bifurcation, where stability means nothing.
        "look": np.where(branch.bifurcation < 0, 2 * branch.admissible + branch.stable, -1).astype(
            np.int8
        )[keep],
        "looks": [look(_style(branch, bool(code & 1), bool(code & 2))) for code in range(4)],
    }
    if not has_orbits:
        return data | {"state": branch.low[keep][:, columns]}
    return data | {
        "isConnection": np.isinf(branch.period[keep]),
        "t": (branch.orbit_t - branch.orbit_t[:, :1])[keep].astype(np.float32),
        "x": branch.orbit_x[keep][..., columns].transpose(0, 2, 1).astype(np.float32),
        "mode": branch.orbit_mode[keep].astype(np.int8),
    }


def _thinned(branch: Branch, stride: int) -> Array:
    """Every `stride`-th point, the ends, and each bifurcation with its neighbours."""
    keep = np.convolve(branch.bifurcation >= 0, [1, 1, 1])[1:-1] > 0
    keep[::stride] = keep[-1:] = True
    return keep


def _style(branch: Branch, stable: bool, admissible: bool) -> Style:
    if branch.kind == "tangent-point":
        return tangent_style(visible=stable)
    if branch.kind.endswith("cycle"):
        return set_style(branch.kind, stable, admissible)
    return point_style(branch.kind, stable, admissible)


def _background(
    portrait: Portrait, parameter: str, columns: list[int], windows: list[tuple[float, float]]
) -> Json:
    """The flow and the nullclines of a planar model, and the paths of aperiodic attractors."""
    traces = []
    if portrait.grid is not None:
        projection = Projection(portrait.model, portrait.model.states)
        bare = replace(portrait, cycles=())
        traces = field_traces(bare, projection, windows, BACKGROUND_ARROWS)
    paths = [
        {
            "t": (found.path.t - found.path.t[0]).astype(np.float32),
            "x": found.path.x[:, columns].T.astype(np.float32),
        }
        for found in portrait.aperiodic
    ]
    return {
        "value": portrait.model.parameters[parameter],
        "field": plotly_traces(traces, np.float32),
        "aperiodic": paths,
    }


def _looks() -> Json:
    return {
        "bifurcation": look(replace(BIFURCATION, size=7)),
        "aperiodic": look(APERIODIC),
        "threshold": look(THRESHOLD),
        "modes": {0: look(control_shade("0")), 1: look(control_shade("+"))},
        **{kind: look(style) for kind, style in PARTS.items()},
    }
