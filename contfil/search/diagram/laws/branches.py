"""The laws of single branches, and of what the audits have seen on them."""

from collections.abc import Iterator
from itertools import combinations, pairwise

import numpy as np

from contfil.flow.scatter import slant
from contfil.results.base import Array
from contfil.results.diagram import Branch, Diagram
from contfil.results.kinds import CYCLES, TANGENT_POINT, group_of
from contfil.results.portrait import Portrait
from contfil.search.diagram.laws.breach import Breach
from contfil.search.portrait.laws import is_planar
from contfil.search.reasons import Waiver
from contfil.search.scales import BESIDE, NARROW, NEAR
from contfil.tolerances import NEGLIGIBLE, RESOLUTION, SAME

# These doubts say nothing of the interval next to their own.
LOCAL = ("window", "outside", "lost", "singular", "undefined")


def _name(branch: Branch) -> str:
    return f"the branch of {branch.kind} {branch.word}"


def _between(branch: Branch, first: int, last: int) -> tuple[float, float]:
    values = branch.parameter[first : last + 1]
    return float(values.min()), float(values.max())


def _widths(diagram: Diagram) -> Array:
    return np.ptp(list(diagram.model.bounds.values()), axis=1)


def attractors_lie_on_branches(diagram: Diagram) -> Iterator[Breach]:
    """Whatever an audit has seen orbits settle on lies on a branch, with that stability."""
    for portrait in diagram.portraits:
        value = portrait.model.parameters[diagram.parameter]
        in_band = any(band.interval[0] <= value <= band.interval[1] for band in diagram.aperiodic)
        for word, is_cycle, extent in _attractors(portrait):
            like = [
                b for b in diagram.branches if b.word == word and (b.kind in CYCLES) == is_cycle
            ]
            if not (is_cycle and in_band) and not any(
                _holds(diagram, b, value, extent) for b in like
            ):
                kind = "cycle" if is_cycle else "equilibrium"
                yield Breach((value, value), f"a stable {kind} {word} lies on no stable branch")


def _attractors(portrait: Portrait) -> Iterator[tuple[str, bool, Array]]:
    for point in portrait.equilibria:
        if point.stable and point.admissible:
            yield point.mode, False, np.array([list(point.state.values())] * 2)
    for cycle in portrait.cycles:
        if cycle.stable:
            yield cycle.word, True, np.array([cycle.path.x.min(axis=0), cycle.path.x.max(axis=0)])


def _holds(diagram: Diagram, branch: Branch, value: float, extent: Array) -> bool:
    if branch.kind == TANGENT_POINT:
        return False
    ends, offsets = np.stack([branch.low, branch.high], axis=1), branch.parameter - value
    stable = branch.stable | (branch.bifurcation >= 0)
    for k in np.flatnonzero((offsets[:-1] * offsets[1:] <= 0) & (stable[:-1] | stable[1:])):
        slack = np.abs(ends[k + 1] - ends[k]).max(axis=0) + NEAR * _widths(diagram)
        is_stable = branch.stable[k : k + 2].any() or stable[k : k + 2].all()
        if is_stable and np.all(np.abs(ends[k] - extent) <= slack):
            return True
    return False


def orbits_go_somewhere(diagram: Diagram) -> Iterator[Breach]:
    """Orbits go somewhere: where nothing attracts, the diagram has looked, or says why not."""
    for low, high in _gaps(diagram):
        share = (high - low) / (diagram.range[1] - diagram.range[0])
        if share > NEAR:
            yield Breach((low, high), "no attractor is listed")
        elif share > SAME:  # such a gap lies between the cycles of a cascade
            text = f"No attractor was sought for {diagram.parameter} from {low:.9g} to {high:.9g}. "
            yield Breach(
                (low, high), f"{text}To find it, choose a range round that.", Waiver.WINDOW
            )


def _gaps(diagram: Diagram) -> Iterator[tuple[float, float]]:
    values = [portrait.model.parameters[diagram.parameter] for portrait in diagram.portraits]
    for regime in diagram.regimes:
        low, high = regime.range
        middle = (low + high) / 2
        is_explained = any(low < value < high for value in values) or any(
            a <= middle <= b or (kind not in LOCAL and a <= high and low <= b)
            for kind, (a, b) in ((doubt.kind, doubt.interval) for doubt in diagram.doubts)
        )
        if not (regime.attractors or is_explained):
            yield low, high


def changes_have_bifurcations(diagram: Diagram) -> Iterator[Breach]:
    """Each turn in the parameter and each change of stability has a bifurcation."""
    least = RESOLUTION * (diagram.range[1] - diagram.range[0])
    for branch in diagram.branches:
        if branch.kind == TANGENT_POINT:
            continue
        ordinary, steps = branch.bifurcation < 0, np.diff(branch.parameter)
        real = branch.admissible & ordinary
        # A canard moves by less than the resolution, and its turns are then not told from rounding.
        moving = np.flatnonzero(np.abs(steps) > least)
        for before, after in pairwise(moving.tolist()):
            if steps[before] * steps[after] < 0 and real[before : after + 2].all():
                yield Breach(
                    _between(branch, before, after + 1),
                    f"{_name(branch)} turns with no bifurcation",
                )
        known = real if branch.stability_known is None else real & branch.stability_known
        changes = known[:-1] & known[1:] & (branch.stable[:-1] != branch.stable[1:])
        for k in np.flatnonzero(changes).tolist():
            if 0 < k < len(steps) - 1 or abs(steps[k]) > least:
                yield Breach(
                    _between(branch, k, k + 1),
                    f"{_name(branch)} changes its stability with no bifurcation",
                )


def stability_agrees_with_spectrum(diagram: Diagram) -> Iterator[Breach]:
    """A verdict agrees with the spectrum, and a planar multiplier is never negative."""
    for branch in diagram.branches:
        if not branch.spectrum.size:
            continue
        ordinary = (branch.bifurcation < 0) & branch.admissible
        if branch.kind in CYCLES:
            growth = np.fmax.reduce(np.abs(branch.spectrum), axis=1) - 1
            if (
                is_planar(diagram.model)
                and (
                    wrong := np.flatnonzero(ordinary & (branch.spectrum[:, 0].real < -NEGLIGIBLE))
                ).size
            ):
                yield Breach(
                    _between(branch, wrong[0], wrong[-1]),
                    f"{_name(branch)} has a negative multiplier in the plane",
                )
        else:
            rightmost, largest = (
                np.fmax.reduce(each(branch.spectrum), axis=1) for each in (np.real, np.abs)
            )
            growth = rightmost / largest
        contradicts = branch.stable & (growth > BESIDE)
        if not {"0", "@"} & set(branch.word):  # or else the threshold itself may repel
            contradicts |= ~branch.stable & (growth < -BESIDE)
        if (wrong := np.flatnonzero(ordinary & contradicts)).size:
            yield Breach(
                _between(branch, wrong[0], wrong[-1]),
                f"the stability of {_name(branch)} contradicts its spectrum",
            )


def nothing_is_listed_twice(diagram: Diagram) -> Iterator[Breach]:
    """No branch and no bifurcation is listed twice."""
    span, widths = diagram.range[1] - diagram.range[0], _widths(diagram)
    for a, b in combinations(diagram.branches, 2):
        alike = (a.kind, a.word, a.switch) == (b.kind, b.word, b.switch)
        if alike and a.admissible.any() and _coincide(a, b, span, widths):
            yield Breach(_between(a, 0, len(a.parameter)), f"{_name(a)} is listed twice")
    for first, second in pairwise(diagram.bifurcations):
        low, high = (point.parameters[diagram.parameter] for point in (first, second))
        states = np.array([list(point.state.values()) for point in (first, second)])
        gap = np.ptp(states, axis=0) / widths
        same = (first.kind, first.details, first.period) == (
            second.kind,
            second.details,
            second.period,
        )
        # Two loops of one saddle differ in nothing that is listed.
        if (
            same
            and group_of(first.kind) != "connection"
            and high - low < NEGLIGIBLE * span
            and gap.max() < NEGLIGIBLE
        ):
            yield Breach((low, high), f"the {first.kind} is listed twice")


def _coincide(a: Branch, b: Branch, span: float, widths: Array) -> bool:
    """Whether two branches have the same ends, and the same extremes on the way."""

    def marks(branch: Branch) -> Array:
        table = np.column_stack(
            [branch.parameter / span, branch.low / widths, branch.high / widths]
        )
        return np.vstack([np.sort(table[[0, -1]], axis=0), table.min(axis=0), table.max(axis=0)])

    if len(a.parameter) < 3 or np.abs(marks(a) - marks(b)).max() > SAME:
        return False
    if a.orbit_x.size:  # so have two oscillators in and out of phase, and mirror images
        direction = slant(len(widths)) / widths
        paths = [each.orbit_x[[0, -1]] @ direction for each in (a, b)]
        extents = np.sort([[path.min(axis=1), path.max(axis=1)] for path in paths])
        if np.abs(extents[0] - extents[1]).max() > NARROW * np.ptp(extents):
            return False
    return not abs(np.log(a.period.min() / b.period.min())) > BESIDE


def no_loop_on_an_invariant_line(diagram: Diagram) -> Iterator[Breach]:
    """A planar saddle on an invariant line has no loop, since one of its manifolds is that line."""
    for point in diagram.bifurcations:
        if (
            point.kind == "homoclinic"
            and point.details.get("from") == "saddle"
            and len(point.state) == 2
        ):
            on_line = [name for name, value in point.state.items() if value == 0]
            if set(on_line) & set(diagram.model.populations):
                value = point.parameters[diagram.parameter]
                yield Breach((value, value), "a saddle on an invariant line is listed with a loop")
