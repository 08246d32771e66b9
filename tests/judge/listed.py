"""What a diagram lists, in the judge's units, and the judge's own view of a listed point."""

from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np

from judge.cycles import EXTINCT, Node, Shooting
from judge.orbits import TIGHT
from judge.points import rest_point, tangent_point
from judge.solutions import corrected, features
from judge.system import Undecided
from judge.words import listed_word

NODE_COUNTS = (1, 8, 48)
MOST_GROWTH = 200  # between two nodes, before more are taken
TRUSTED_GROWTH = 1e5  # beyond it, the error of a stored sample keeps an orbit from closing
OPEN = 1e-6  # an orbit that misses its start by more is replayed once more
BRIEF = 1e-3  # of the period: a shorter segment may be too shallow for the judge to see
TANGENCIES = ("grazing", "crossing")
ROUNDING = 1e-13  # of a listed state
BESIDE = 1e-8  # of the range
APART = 1e-3  # a point nearer to a bifurcation than this does not show the way there


class Point(NamedTuple):
    """One point of a branch."""

    system: object
    branch: object
    k: int

    @property
    def q(self):
        return float(self.system.share(self.branch.parameter[self.k]))

    @property
    def kind(self):
        kind = self.branch.kind
        return "cycle" if kind.endswith("cycle") else "point" if "equilibrium" in kind else kind

    @property
    def word(self):
        if self.kind == "cycle":
            return listed_word(self.system, self.branch.word)
        return (self.branch.word,)

    @property
    def features(self):
        branch, k = self.branch, self.k
        low, high = self.system.scaled([branch.low[k], branch.high[k]])
        return features(self.q, low, high, branch.period[k])

    @property
    def is_delicate(self):
        """Whether it is a cycle with a brief segment or a slow impact, or beside a bifurcation."""
        if self.kind != "cycle":
            return False
        is_marked = self.branch.bifurcation >= 0
        is_marked[[0, -1]] |= np.equal(self.branch.ends, "threshold")  # the word changes there
        marked = self.branch.parameter[is_marked]
        if np.any(np.abs(self.system.share(marked) - self.q) < BESIDE):
            return True
        # Where a cycle comes to a tangency, the depth of its touch is 1 / multiplier².
        is_next = np.isin(self.branch.ends, TANGENCIES) & np.equal(self.k, [1, len(is_marked) - 2])
        largest = np.abs(self.branch.spectrum[self.k]).max(initial=0.0)
        if is_next.any() and largest > 1 / BRIEF:
            return True
        times, modes = self.branch.orbit_t[self.k], self.branch.orbit_mode[self.k]
        if self.system.walls and "..." not in self.branch.word:
            jumps = np.diff(self.system.scaled(self.branch.orbit_x[self.k]), axis=0)
            sizes = np.abs(jumps[np.diff(times) == 0]).max(axis=1)
            if np.any((sizes > ROUNDING) & (sizes < BRIEF)):
                return True
        changes = np.diff(modes.reshape(len(times), -1), axis=0).any(axis=1)
        junctions = np.unique([times[0], *times[1:][changes], times[-1]])
        return bool(np.any(np.diff(junctions) < BRIEF * self.branch.period[self.k]))

    @property
    def key(self):
        """Equal for the same point in two copies of a diagram."""
        escaping = bool(self.branch.escaping[self.k])
        return self.kind, self.branch.word, self.branch.switch, escaping, self.features.tobytes()

    def __str__(self):
        branch = self.branch
        return f"the {branch.kind} {branch.word} at {branch.parameter[self.k]:.9g}"


def stretches(system, branch):
    """The runs of ordinary points between the branch's bifurcations."""
    runs = groupby(range(len(branch.parameter)), key=lambda k: branch.bifurcation[k] < 0)
    return [[Point(system, branch, k) for k in run] for ordinary, run in runs if ordinary]


class Arm(NamedTuple):
    """A stretch of a branch as it runs into a bifurcation."""

    start: Point
    end: Point


def arms(system, diagram):
    """Those of each bifurcation."""
    found = [[] for _ in diagram.bifurcations]
    for branch in diagram.branches:
        for stretch in stretches(system, branch):
            for points, k in ((stretch, stretch[0].k - 1), (stretch[::-1], stretch[-1].k + 1)):
                if 0 <= k < len(branch.parameter):
                    end = Point(system, branch, k)
                    found[branch.bifurcation[k]].append(Arm(_start(points, end), end))
    return found


def _start(points, end):
    """The first point that is clearly apart from the end, but not one beside the other end."""
    half = points[: len(points) // 2 + 1]
    apart = (p for p in half if np.abs(p.features - end.features).max() > APART)
    return next((point for point in apart if not point.is_delicate), half[-1])


def evaluated(point):
    """The judge's equations at a listed point, before any correction."""
    system, branch = point.system, point.branch
    if point.kind == "cycle":
        return _evaluated_cycle(point)
    mode = system.read_mode(branch.word)
    if point.kind == "point":
        problem = rest_point(system, mode)
    else:
        names = [switch.name for switch in system.switches]
        problem = tangent_point(system, mode, names.index(branch.switch) if branch.switch else 0)
    return problem.evaluate(problem.unknowns(system.scaled(branch.low[point.k]), point.q))


def _evaluated_cycle(point):
    """With as few nodes as its instability allows. An escaping cycle slides in reversed time."""
    branch, k, q = point.branch, point.k, point.q
    system = point.system.facing(-1 if branch.escaping[k] else 1)
    unit, samples = system.time_unit(q), _samples(system, point)
    period = round(branch.period[k] / unit) if system.forced else branch.period[k] / unit
    if not 0 < period < np.inf:
        raise Undecided("its period is not finite")
    for count in NODE_COUNTS:
        shooting = Shooting(system, _nodes(samples, count), period, q)
        try:
            cycle = shooting.evaluate(shooting.start)
        except Undecided:
            if count == NODE_COUNTS[-1]:
                raise
            continue
        if cycle.growth < MOST_GROWTH and not _has_strayed(cycle, point):
            break
    if cycle.growth > TRUSTED_GROWTH:
        raise Undecided("it is too unstable to be replayed")
    # Along a canard, errors grow by far more than the linearisation at its end shows.
    if (miss := np.abs(cycle.residual).max()) > OPEN:
        rough = Shooting(system, shooting.nodes, period, q, 100 * TIGHT).evaluate(shooting.start)
        if np.abs(rough.residual - cycle.residual).max() > miss / 10:
            raise Undecided("its replay depends on the tolerance")
    return cycle


def _has_strayed(cycle, point):
    """An orbit that has left a very unstable cycle at once does not show that cycle's growth."""
    largest = np.abs(point.branch.spectrum[point.k]).max(initial=0.0)
    return largest > TRUSTED_GROWTH and np.abs(cycle.residual).max() > OPEN


def first_node(point):
    """A stored state of a cycle, well inside a long segment."""
    return _nodes(_samples(point.system, point), 1)[0]


def _samples(system, point):
    """The stored orbit in runs of one mode, each without its two ends."""
    branch, k = point.branch, point.k
    times = system.sense * branch.orbit_t[k] / system.time_unit(point.q)
    letters = branch.orbit_mode[k].reshape(len(times), -1)[:, : system.own].tolist()
    z, resets = system.scaled(branch.orbit_x[k]), len(system.switches) - system.own
    z = z * ~(system.populations & (np.abs(z).max(axis=0) < EXTINCT))
    inner = np.flatnonzero(np.diff(times[:-1]) * np.diff(times[1:]) > 0) + 1
    inner = [j for j in inner if letters[j] == letters[j - 1] == letters[j + 1]]
    nodes = {j: Node(times[j], z[j], (*letters[j], *[-1] * resets)) for j in inner}
    runs = [
        [_on_walls(system, nodes[j], point.q) for _, j in run][:: system.sense]
        for _, run in groupby(enumerate(inner), key=lambda pair: pair[1] - pair[0])
    ]
    if not runs:
        raise Undecided("its orbit has too few samples")
    return runs[:: system.sense]


def _on_walls(system, node, q):
    """Stored modes have no letter for a wall."""
    if not system.walls:
        return node
    heights = system.motion(node.mode).heights(q, node.t, node.z)
    stuck = [k for k in system.walls if abs(heights[k]) < 1e-10]
    return node._replace(mode=tuple(0 if k in stuck else a for k, a in enumerate(node.mode)))


def _nodes(runs, count):
    """They keep away from the junctions, which move when the cycle is followed."""
    if count == 1:
        run = max(runs, key=lambda run: run[-1].t - run[0].t)
        # A cycle turns sharply where it is slowest, and jumps where it is fastest.
        pairs = sorted(pairwise(_inside(run, 4)), key=_speed)
        return [pairs[2 * len(pairs) // 3][0] if pairs else run[0]]
    longest = max(map(len, runs))
    samples = [node for run in runs if 8 * len(run) > longest for node in _inside(run, 8)]
    places = (np.arange(count) + 0.5) / count * len(samples)
    if count == NODE_COUNTS[-1]:  # a canard repels most where it is slow, and has few samples
        inner = [node for run in runs for node in _inside(run, 16)]
        times = np.array([node.t for node in inner])
        even = np.searchsorted(times, np.linspace(times[0], times[-1], count, endpoint=False))
        chosen = [*(samples[j] for j in places.astype(int)), *(inner[j] for j in even)]
        return sorted({node.t: node for node in chosen}.values(), key=lambda node: node.t)
    return [samples[j] for j in np.unique(places.astype(int))]


def _speed(pair):
    before, after = pair
    return np.linalg.norm(after.z - before.z) / (after.t - before.t)


def _inside(run, parts):
    return run[len(run) // parts : len(run) - len(run) // parts]


def shows(system, diagram, found):
    """Whether a step of some branch passes through a set that the judge has found."""
    value, place = system.value(found.q), found.features
    for branch in diagram.branches:
        offsets = branch.parameter - value
        for k in np.flatnonzero(offsets[:-1] * offsets[1:] <= 0):
            ends = [Point(system, branch, j) for j in (k, k + 1)]
            is_like = (ends[0].kind, ends[0].word) == (found.kind, found.word)
            if is_like and (_is_on(ends, place) or _leads_to(ends, found)):
                flags = [branch.stable[p.k] for p in ends if branch.bifurcation[p.k] < 0]
                if found.stable in (*flags, None) or not _is_known(branch, k):
                    return True
    return False


def _is_known(branch, k):
    return branch.stability_known is None or branch.stability_known[k : k + 2].any()


def _is_on(ends, place):
    """A branch bends between two points, but by less than half their distance."""
    a, b = (end.features for end in ends)
    gaps = np.abs(a - b)
    slack = 0.5 * gaps[np.isfinite(gaps)].max() + 1e-4
    return bool(np.all((np.minimum(a, b) - slack <= place) & (place <= np.maximum(a, b) + slack)))


def _leads_to(ends, found):
    """A cycle's extent has a kink where another of its turns becomes the widest."""
    is_inner = all(end.branch.bifurcation[end.k] < 0 for end in ends)
    if found.kind != "cycle" or not is_inner or ends[0].system.is_delayed:
        return False
    try:
        start = evaluated(min(ends, key=lambda end: abs(end.q - found.q)))
        way = start.tangent()
        there = corrected(start.problem, start.u + way * (found.q - start.q) / way[-1])
    except (Undecided, np.linalg.LinAlgError):
        return False
    return bool(np.abs(there.features - found.features).max() < 1e-5)
