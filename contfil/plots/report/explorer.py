"""What the report's script needs to show a diagram, and the sets at any parameter value."""

from dataclasses import replace

import numpy as np

from contfil.plots.branches import (
    CORNER,
    bifurcation_name,
    centres,
    is_corner,
    mark_heights,
    ranked_states,
    state_traces,
    wall_depth,
)
from contfil.plots.canvas import padded_range
from contfil.plots.doubts import doubt_traces
from contfil.plots.families import family_traces
from contfil.plots.flags import distinct_texts
from contfil.plots.jumps import BEHIND_WALL, jump_steps, jump_style
from contfil.plots.modes import PLAIN, by_weight, mode_shade, mode_styles
from contfil.plots.phase import (
    APERIODIC,
    Projection,
    centre_marker,
    field_traces,
    point_style,
    tangent_style,
)
from contfil.plots.report.traces import Json, look, plotly_traces
from contfil.plots.sheet_pieces import pieces
from contfil.plots.style import BIFURCATION, THRESHOLD, Style, control_shade, set_style
from contfil.plots.thresholds import PARTS, THRESHOLD_LEVEL, sheets, styled_sheets
from contfil.results.base import Array, Description
from contfil.results.diagram import Branch, Diagram, unknown_stability
from contfil.results.kinds import CYCLES
from contfil.results.modes import spell_samples
from contfil.results.portrait import Portrait
from contfil.results.regimes import plain_words
from contfil.results.strict import picked

# Orbits are thinned along their branches to about this many numbers, or 2.7 MB of the page.
MOST_ORBIT_NUMBERS = 500_000
MOST_BACKGROUNDS = 24
BACKGROUND_ARROWS = 14
MOST_STATES = 12
# These follow the four looks of stable or not, and admissible or not.
UNKNOWN_LOOK, CENTRE_LOOK = 4, 5


def explorer(diagram: Diagram, start: Description | None = None) -> Json:
    """It opens at the parameter's value in `start`, or else at the diagram's own."""
    model = diagram.model
    ranked = ranked_states(diagram)[:MOST_STATES]
    states = sorted(ranked, key=model.states.index)
    columns = [model.states.index(state) for state in states]
    numbers = sum(branch.orbit_t.size for branch in diagram.branches) * (len(states) + 1)
    stride = 1 + numbers // MOST_ORBIT_NUMBERS
    windows = [_window(diagram, state) for state in states]
    portraits = diagram.portraits[:: 1 + len(diagram.portraits) // (MOST_BACKGROUNDS + 1)]
    modes = _cycle_modes(diagram)
    return {
        "parameter": diagram.parameter,
        "range": diagram.range,
        "start": float(np.clip((start or model).parameters[diagram.parameter], *diagram.range)),
        "states": states,
        "shown": states.index(ranked[0]),
        "windows": windows,
        "diagrams": [
            plotly_traces(
                [*state_traces(diagram, state), *doubt_traces(diagram, diagram.range, window)]
            )
            for state, window in zip(states, windows, strict=True)
        ],
        "doubts": [picked(doubt, "interval", "text") for doubt in diagram.doubts],
        "bifurcations": _bifurcations(diagram, states),
        "branches": [_branch(branch, model, columns, stride, modes) for branch in diagram.branches],
        "regimes": [
            {
                "range": regime.range,
                "words": [plain_words(each, model) for each in regime.attractors],
            }
            for regime in diagram.regimes
        ],
        "thresholds": _thresholds(diagram),
        "aperiodic": [band.interval for band in diagram.aperiodic],
        "backgrounds": [_background(p, diagram.parameter, columns, windows) for p in portraits],
        "looks": _looks(modes, model.switches),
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
    values += [end[:, index] for band in diagram.families for end in (band.low, band.high)]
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
            "kind": bifurcation_name(point, diagram.model),
            "label": f"{bifurcation_name(point, diagram.model)} {label}",
            "look": "corner" if is_corner(point) else "bifurcation",
            "summary": point.summary,
            "heights": [np.array(mark_heights(diagram, number, state)) for state in states],
        }
        for (number, point), value, label in zip(points.items(), values, labels, strict=True)
    ]


def _thresholds(diagram: Diagram) -> list[Json]:
    """Each with its look in the portrait, and against time if it is a level."""
    found = sheets(diagram)
    lines = styled_sheets(diagram, PARTS["crossing"] if found and found[0].along else THRESHOLD)
    levels = styled_sheets(diagram, THRESHOLD_LEVEL)
    return [
        picked(sheet, "state", "along", "parameter", "position", "level")
        | {
            "pieces": [piece._asdict() for piece in pieces(diagram, sheet)],
            "look": look(line),
            "levelLook": look(level) if sheet.flat else None,
            "depth": float(wall_depth(diagram, sheet)),
        }
        for (line, sheet), (level, _) in zip(lines, levels, strict=True)
    ]


def _cycle_modes(diagram: Diagram) -> list[str]:
    """With several switches, the modes of the cycles, the commonest first. Otherwise none."""
    cycles = [b.orbit_mode for b in diagram.branches if b.orbit_mode.ndim == 3 and b.orbit_t.size]
    return (
        by_weight(np.concatenate([_spelled(modes).ravel() for modes in cycles])) if cycles else []
    )


def _spelled(modes: Array) -> Array:
    """(points, samples, switches) as (points, samples) of text."""
    distinct, index = np.unique(modes.reshape(-1, modes.shape[-1]), axis=0, return_inverse=True)
    return spell_samples(distinct)[index].reshape(modes.shape[:-1])


def _numbered(stored: Array, modes: list[str]) -> Array:
    """One number for each sample's mode: its only letter, or its place in `modes`."""
    if not modes:
        return stored.astype(np.int8)
    order = np.argsort(modes)
    places = order[np.searchsorted(modes, _spelled(stored), sorter=order)]
    return places.astype(np.min_scalar_type(-len(modes)))


def _branch(
    branch: Branch, model: Description, columns: list[int], stride: int, modes: list[str]
) -> Json:
    has_orbits = branch.orbit_t.size > 0
    keep = _thinned(branch, stride if has_orbits else 1)
    unknown = unknown_stability(branch) & branch.admissible
    codes = np.where(unknown, UNKNOWN_LOOK, 2 * branch.admissible + branch.stable)
    styles = [_style(branch, bool(code & 1), bool(code & 2)) for code in range(UNKNOWN_LOOK)]
    styles.append(_style(branch, None, True))
    if centres(branch).any():
        codes[centres(branch)] = CENTRE_LOOK
        styles.append(centre_marker(branch.kind))
    data = {
        "isTangent": branch.kind == "tangent-point",
        "parameter": branch.parameter[keep],
        # The index into `looks`, or -1 at a bifurcation, where stability means nothing.
        "look": np.where(branch.bifurcation < 0, codes, -1).astype(np.int8)[keep],
        "looks": [look(style) for style in styles],
        "measures": [(name, values[keep]) for name, values in branch.measures.items()],
    }
    if not has_orbits:
        return data | {"state": branch.low[keep][:, columns]}
    return data | {
        "isConnection": np.isinf(branch.period[keep]),
        "t": (branch.orbit_t - branch.orbit_t[:, :1])[keep].astype(np.float32),
        "x": branch.orbit_x[keep][..., columns].transpose(0, 2, 1).astype(np.float32),
        "jump": _jumps(branch.orbit_t[keep], branch.orbit_x[keep], model),
        "mode": _numbered(branch.orbit_mode[keep], modes),
    }


def _jumps(t: Array, x: Array, model: Description) -> Array | None:
    """1 at each sample from which a jump starts."""
    return jump_steps(t, x, model).astype(np.int8) if model.resets else None


def _thinned(branch: Branch, stride: int) -> Array:
    """Every `stride`-th point, the ends, and each bifurcation with its neighbours."""
    keep = np.convolve(branch.bifurcation >= 0, [1, 1, 1])[1:-1] > 0
    keep[::stride] = keep[-1:] = True
    return keep


def _style(branch: Branch, stable: bool | None, admissible: bool) -> Style:
    if branch.kind == "tangent-point":
        return tangent_style(visible=bool(stable))
    if branch.kind in CYCLES:
        return set_style(branch.kind, stable, admissible)
    return point_style(branch.kind, stable, admissible)


def _background(
    portrait: Portrait, parameter: str, columns: list[int], windows: list[tuple[float, float]]
) -> Json:
    """The flow and the nullclines of a planar model, aperiodic attractors, and families."""
    traces = []
    if portrait.grid is not None:
        projection = Projection(portrait.model, portrait.model.states)
        bare = replace(portrait, cycles=(), fixed_levels=(), levels={}, threshold=())
        traces = field_traces(bare, projection, windows, BACKGROUND_ARROWS)
    paths = [
        {
            "t": (found.path.t - found.path.t[0]).astype(np.float32),
            "x": found.path.x[:, columns].T.astype(np.float32),
            "jump": _jumps(found.path.t, found.path.x, portrait.model),
        }
        for found in portrait.aperiodic
    ]
    return {
        "value": portrait.model.parameters[parameter],
        "field": plotly_traces(traces, np.float32),
        "aperiodic": paths,
        "families": [
            {"look": look(trace.style), "x": trace.points[:, columns].T.astype(np.float32)}
            for family in portrait.families
            for trace in family_traces(family, portrait.model)
        ],
    }


def _looks(modes: list[str], switches: tuple[str, ...]) -> Json:
    shades = {0: control_shade("0"), 1: control_shade("+")}
    if modes:  # as with one switch, the time without control stays white
        lines = mode_styles(modes, switches)
        shades = {n: mode_shade(lines[mode]) for n, mode in enumerate(modes) if set(mode) != {"-"}}
    return {
        "bifurcation": look(replace(BIFURCATION, size=7)),
        "aperiodic": look(APERIODIC),
        "jump": look(jump_style(PLAIN)),
        "behindWall": look(BEHIND_WALL),
        "corner": look(replace(CORNER, size=8)),
        "modes": {number: look(shade) for number, shade in shades.items()},
        **{kind: look(style) for kind, style in PARTS.items()},
    }
