"""The names of a portrait's points, each written where it covers nothing."""

from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.patches import ConnectionPatch
from matplotlib.text import Text
from matplotlib.transforms import Bbox

from contfil.plots.style import BLACK, GREY, KIND_COLOURS
from contfil.results.base import Array
from contfil.results.portrait import Portrait

VIRTUAL = "#666666"
LEAST_LAYER = 0.9  # a name may cover what lies below, which is flow arrows and shading
FAINT = 0.25  # the opacity up to which a line counts for little
# In points: the gaps between a marker's centre and its name that are tried, and the room kept.
GAPS = (4.0, 6.5, 10.0, 14.0, 19.0, 25.0, 32.0, 41.0, 52.0, 66.0, 82.0)
LEADER_FROM, PADDING = 9.0, 0.7
DIRECTIONS = np.exp(2j * np.pi * (np.arange(40) + 5) / 40)  # the upper right first
# What each fault of a place costs, in points of distance.
ON_A_LINE, ON_A_FAINT_LINE, ON_A_NAME, NEARER_ANOTHER = 100.0, 8.0, 1000.0, 12.0
ON_EACH = 0.6  # covered place of a line. Faint lines that coincide print dark.
BACKING = {"boxstyle": "square,pad=0", "facecolor": "white", "alpha": 0.85, "linewidth": 0}
LEADER = {"arrowstyle": "-", "color": GREY, "linewidth": 0.5, "shrinkA": 0.5, "shrinkB": 3}


class Name(NamedTuple):
    text: str  # mathtext
    state: dict[str, float]
    colour: str
    meaning: str  # its entry in the key
    part: str = ""


def point_names(portrait: Portrait) -> list[Name]:
    """Points of one mode are numbered in the order of their states, be they real or virtual."""
    names, is_switched = [], portrait.model.switched
    points = sorted(portrait.equilibria, key=lambda point: _rounded(point.state, portrait))
    for point, number in zip(points, _numbers([point.mode for point in points]), strict=True):
        real, mode = point.admissible, point.mode if is_switched else ""
        if "0" in mode:
            letter, colour = "P" if real else "PV", KIND_COLOURS["pseudo-equilibrium"]
            meaning, mode = f"{'virtual ' * (not real)}pseudo-equilibrium", mode * (len(mode) > 1)
        else:
            letter, colour = ("R" if real else "V") * is_switched, BLACK
            meaning = f"{('real ' if real else 'virtual ') * is_switched}equilibrium"
        text, key = _text("E", letter + number, mode), f"{_text('E', letter, '')} {meaning}"
        part = "virtual" if not real else "unstable" if point.stable is False else ""
        names.append(Name(text, point.state, colour if real else VIRTUAL, key, part))
    tangents = sorted(portrait.tangent_points, key=lambda point: _rounded(point.state, portrait))
    for tangent, number in zip(tangents, _numbers([t.mode for t in tangents]), strict=True):
        text = _text("T", number, tangent.mode if is_switched else "")
        names.append(Name(text, tangent.state, BLACK, "$T$ tangent point", "tangent-points"))
    return names


def _rounded(state: dict[str, float], portrait: Portrait) -> list[float]:
    """So that rounding does not decide the order of two points on one threshold."""
    return [round(state[name] / (b - a), 7) for name, (a, b) in portrait.model.bounds.items()]


def _numbers(modes: list[str]) -> list[str]:
    totals = Counter(modes)
    return [str(modes[: k + 1].count(mode)) * (totals[mode] > 1) for k, mode in enumerate(modes)]


def _text(letter: str, below: str, mode: str) -> str:
    above = "".join(f"{{{sign}}}" for sign in mode.partition("@")[0])  # braces keep signs tight
    return f"${letter}{f'_{{{below}}}' * bool(below)}{f'^{{{above}}}' * bool(above)}$"


class Placer(Artist):
    """Moves the names each time that the panel is drawn, since only then is its size known."""

    def __init__(self, ax: Any, names: Sequence[tuple[Name, Array]], size: float) -> None:
        super().__init__()
        self.set(zorder=-1, in_layout=False)
        ax.add_artist(self)
        look = {"textcoords": "offset points", "ha": "center", "va": "center", "zorder": 8}
        look |= {"fontsize": size, "bbox": BACKING, "arrowprops": LEADER, "in_layout": False}
        self.texts = [ax.annotate(n.text, xy, (0, 0), color=n.colour, **look) for n, xy in names]

    def draw(self, renderer: Any) -> None:
        ax, unit = self.axes, renderer.points_to_pixels(1.0)
        assert ax is not None
        anchors = ax.transData.transform([text.xy for text in self.texts]) / unit
        frame, obstacles = ax.bbox.get_points() / unit, _obstacles(ax, unit)
        taken = [box.get_points() / unit for box in self._boxes(renderer)]
        is_shown = ((frame[0] <= anchors) & (anchors <= frame[1])).all(axis=1)
        crowding = (np.linalg.norm(anchors[:, None] - anchors, axis=2) < GAPS[3]).sum(axis=1)
        for k in np.argsort(-crowding, kind="stable"):
            if not is_shown[k]:
                continue
            text = self.texts[k]
            text.update_positions(renderer)
            half = Text.get_window_extent(text, renderer).size / (2 * unit) + PADDING
            others = anchors[is_shown & (np.linalg.norm(anchors - anchors[k], axis=1) > 1)]
            offset, gap = _best_place(anchors[k], half, frame, obstacles, taken, others)
            text.xyann = tuple(offset)
            text.arrow_patch.set_visible(gap >= LEADER_FROM)
            taken.append(anchors[k] + offset + np.array([-half, half]))
            if gap >= LEADER_FROM:
                leader = anchors[k] + np.linspace(0, 1, int(gap))[:, None] * offset
                obstacles = np.vstack([obstacles, _rows(leader, 0.3, 3 * ON_A_LINE)])

    def _boxes(self, renderer: Any) -> list[Bbox]:
        """Of the panel's other texts, its insets and its legend."""
        ax: Any = self.axes
        boxes = [text.get_window_extent(renderer) for text in ax.texts if text not in self.texts]
        others = [*ax.child_axes, *filter(None, [ax.get_legend()])]
        return boxes + [other.get_tightbbox(renderer) for other in others]


def _obstacles(ax: Any, unit: float) -> Array:
    """Rows of x, y, a radius and a cost: markers, and points close together along each line."""
    rows, frame = [np.empty((0, 4))], ax.bbox.get_points() / unit
    for line in ax.lines:
        points = line.get_transform().transform(line.get_xydata()) / unit
        if line.get_linestyle() == "None":
            rows.append(_rows(points, line.get_markersize() / 2, 3 * ON_A_LINE))
        elif line.get_zorder() >= LEAST_LAYER:
            cost = ON_A_LINE if (line.get_alpha() or 1) > FAINT else ON_A_FAINT_LINE
            rows.append(_rows(_filled(points, frame), line.get_linewidth() / 2, cost))
    for patch in ax.patches:  # the frame of an inset, and the line to it
        if not patch.get_fill() or isinstance(patch, ConnectionPatch):
            outline = patch.get_transform().transform(patch.get_path().vertices) / unit
            rows.append(_rows(_filled(outline, frame), 0.3, ON_A_LINE))
    return np.vstack(rows)


def _rows(points: Array, radius: float, cost: float) -> Array:
    return np.column_stack([points, np.tile([radius, cost], (len(points), 1))])


def _filled(points: Array, frame: Array) -> Array:
    """A line's places within the frame, at most a point apart."""
    starts, ends = points[:-1], points[1:]
    meets = (np.maximum(starts, ends) >= frame[0]) & (np.minimum(starts, ends) <= frame[1])
    starts, steps = starts[meets.all(axis=1)], (ends - starts)[meets.all(axis=1)]
    lengths = np.nan_to_num(np.linalg.norm(steps, axis=1), posinf=0)
    counts = np.ceil(np.minimum(lengths, 20 * np.ptp(frame, axis=0).max())).astype(int)
    step = np.repeat(np.arange(len(counts)), counts)
    shares = (np.arange(len(step)) - (np.cumsum(counts) - counts)[step]) / counts[step]
    return starts[step] + shares[:, None] * steps[step]


def _best_place(
    anchor: Array, half: Array, frame: Array, obstacles: Array, taken: list[Array], others: Array
) -> tuple[Array, float]:
    """The offset of a name's middle, and its gap. Near is good, but free is better."""
    ways = np.column_stack([DIRECTIONS.real, DIRECTIONS.imag])
    to_edge = 1 / (np.abs(ways) / half).max(axis=1, keepdims=True)
    best = np.inf, ways[0], 0.0
    for gap in GAPS:
        if best[0] <= gap:
            break
        places = anchor + ways * (to_edge + gap)
        near = obstacles[(np.abs(obstacles[:, :2] - anchor) < gap + 2 * half + 5).all(axis=1)]
        covers = (np.abs(places[:, None] - near[:, :2]) < half + near[:, 2:3]).all(axis=2)
        costs = gap + (covers * near[:, 3]).max(axis=1, initial=0) + ON_EACH * covers.sum(axis=1)
        costs += ON_A_NAME * ((places - half < frame[0]) | (places + half > frame[1])).any(axis=1)
        leaders = anchor + ways[:, None] * np.arange(3, gap)[:, None]
        for low, high in taken:
            costs += ON_A_NAME * ((places + half > low) & (places - half < high)).all(axis=1)
            costs += 3 * ON_A_LINE * ((leaders > low) & (leaders < high)).all(axis=2).any(axis=1)
        if gap < LEADER_FROM:  # without a leader it must be plain whose name it is
            beyond = np.maximum(np.abs(places[:, None] - others) - half, 0)
            costs += NEARER_ANOTHER * (np.linalg.norm(beyond, axis=2) < gap + 1).any(axis=1)
        if costs.min() < best[0]:
            best = costs.min(), places[costs.argmin()] - anchor, gap
    return best[1:]
