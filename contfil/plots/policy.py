"""A best policy: the objective over its first two parameters, or along the only one."""

from dataclasses import replace
from typing import Any

import numpy as np

from contfil.errors import InputError
from contfil.plots.canvas import SMALL_TEXT_SIZE, Canvas
from contfil.plots.diagram import band_trace
from contfil.plots.optimum import BEST, INFEASIBLE
from contfil.plots.options import Options
from contfil.plots.style import BLACK, BLUE, Style, Trace, runs
from contfil.plots.sweep import MAP_SIZE
from contfil.plots.sweep_plane import cell_edges
from contfil.results.policy import Policy

OBJECTIVE = Style("", BLUE, 2.0, marker="circle")  # dots, since a line would bridge the jumps
EXCLUDED = Style("infeasible", BLACK, 0.8, area=True, outline=True, hatch="/")


def draw_policy(policy: Policy, canvas: Canvas, options: Options) -> None:
    if policy.value_map is None:  # the search was stopped early, and has only its best point
        shape = (2,) * min(len(policy.ranges), 2)
        policy = replace(
            policy, value_map=np.full(shape, np.nan), feasible_map=np.full(shape, True)
        )
    (ax,) = canvas.panels(1, 1, MAP_SIZE)
    axes, name = policy._map_axes(), policy.objective
    limits = options.limits({own: policy.ranges[own] for own in axes} | {name: None})
    if len(axes) == 1:
        canvas.draw(ax, policy_traces(policy))
        names = [*axes, name]
        canvas.name_axes(ax, names, [limits[own] for own in names])
        bands = infeasible_bands(policy)
        heights = ax.get_ylim()
        canvas.draw(ax, [band_trace(INFEASIBLE, band, heights) for band in bands])
        ax.set_ylim(heights)
    else:
        _draw_map(ax, canvas, policy, limits[name])
        canvas.draw(ax, policy_traces(policy))
        ax.lines[-1].set(markeredgecolor="white", markeredgewidth=0.7, markersize=14)
        canvas.name_axes(ax, list(axes), [limits[own] for own in axes])
    if not options.zoom:  # the best point is often on an edge
        ax.lines[-1].set(clip_on=False, in_layout=False)
    others = [f"{own} = {policy.parameters[own]:.5g}" for own in policy.ranges if own not in axes]
    canvas.caption(ax, [*others, *[f"up to t = {policy.horizon:g}"] * (not canvas.is_bare)])


def policy_traces(policy: Policy) -> list[Trace]:
    """For one parameter the objective, and last the best point."""
    axes = policy._map_axes()
    place = [policy.parameters[name] for name in axes]
    words = "optimum" if policy.feasible else "nearest to feasible"
    text = ", ".join(f"{name} = {policy.parameters[name]:.5g}" for name in axes)
    best = replace(BEST, label=f"{words}: {text}")
    if len(axes) > 1:
        return [Trace(best, np.array([place]))]
    graph = Trace(OBJECTIVE, np.column_stack([*axes.values(), np.asarray(policy.value_map)]))
    return [graph, Trace(best, np.array([[*place, policy.measures[policy.objective]]]))]


def infeasible_bands(policy: Policy) -> list[tuple[float, float]]:
    edges, feasible = cell_edges(*policy._map_axes().values()), np.asarray(policy.feasible_map)
    return [(edges[start], edges[end]) for start, end in runs(feasible) if not feasible[start]]


def _draw_map(ax: Any, canvas: Canvas, policy: Policy, ends: tuple[float, float] | None) -> None:
    (across, up), name = policy._map_axes().values(), policy.objective
    values, excluded = (
        np.ma.masked_invalid(np.asarray(policy.value_map)).T,
        ~np.asarray(policy.feasible_map).T,
    )
    if canvas.is_log(name) and not (values > 0).any():
        raise InputError(f"'{name}' has no positive values, so its scale cannot be logarithmic.")
    look = {"norm": "log" if canvas.is_log(name) else None, "shading": "nearest", "zorder": 0}
    # The better values are the lighter ones, on which the star and the hatching show.
    colours = "viridis" if policy.maximized else "viridis_r"
    mesh = ax.pcolormesh(across, up, values, cmap=colours, rasterized=True, **look)
    mesh.set_clim(*(ends or (None, None)))
    bar = ax.figure.colorbar(mesh, ax=ax, label=canvas.label(name))
    bar.ax.tick_params(labelsize=SMALL_TEXT_SIZE)
    if excluded.any():
        ax.contourf(across, up, excluded, [0.5, 1.5], colors=[(1, 1, 1, 0.5)], hatches=["//"])
        canvas.list_in_legend(EXCLUDED)
