"""SciPy's orbits of a model, and whether a diagram shows what they settle on.

Only the reading of the formulas is contfil's. Each switch is a steep ramp across its threshold, so
that sliding needs no rules, and hysteresis, resets and pulses are events of SciPy's solver.
"""

import warnings
from itertools import count

import numpy as np
from scipy.integrate import LSODA, Radau
from scipy.optimize import brentq

from contfil.model.program import Program

LAYER = 1e-6  # of a switching function's range over the bounds
MOST_STEPS = 12_000
NUDGE = 1e-5  # of each state, off an attractor
NARROW = 0.01  # of the range: a shorter stretch is too near its bifurcations to judge
SETTLED, SHOWN = 0.01, 0.03  # of an orbit's size, and of that and the bounds


class Flow:
    def __init__(self, model, solver=LSODA):
        equations, self.solver = model._equations, solver
        self.p, self.switches = list(model.parameters.values()), equations.switches
        self.rates, self.levels, self.jumps = (
            each.args[0] for each in (equations.rates, equations.levels, equations.jumps)
        )
        assert isinstance(self.rates, Program)
        self.surfaces, self.size = equations.surfaces, len(model.states)
        times = equations.schedule.__self__.schedule.run((), self.p, 0.0)
        self.pulses = list(zip(times[::2], times[1::2], strict=True))
        self.low, self.high = np.transpose(list(model.bounds.values()))
        states = np.random.default_rng(0).uniform(self.low, self.high, (16, self.size))
        off = [0.0] * len(self.switches)
        levels = [self.levels.run(x, self.p, 0.37 * k, off) for k, x in enumerate(states.tolist())]
        self.layers = LAYER * np.ptp(np.reshape(levels, (16, -1)), axis=0)

    def field(self, memory):
        def rates(t, x):
            x = x.tolist()
            levels = zip(self.switches, self.levels.run(x, self.p, t, memory), strict=True)
            on = [
                min(max(0.5 + level / self.layers[k], 0.0), 1.0) if each.is_ordinary else memory[k]
                for k, (each, level) in enumerate(levels)
            ]
            return self.rates.run(x, self.p, t, on)

        return rates

    def guards(self, t, x, memory):
        """Each turns positive at an event."""
        levels = self.levels.run(list(x), self.p, t, memory)
        return [
            -1.0 if each.is_ordinary else -level if weight else level
            for each, level, weight in zip(self.switches, levels, memory, strict=True)
        ]

    def jump(self, reset, t, x):
        return np.array(self.jumps.run(list(x), self.p, t)[reset * self.size :][: self.size])

    def orbit(self, x, until, t=0.0, letters=()):
        """Times and states, as far as the steps allow. None for an orbit behind a wall."""
        off, steps = [0.0] * len(self.switches), count()
        guards = self.guards(t, x, off)
        if any(each.reset and guard > 0 for each, guard in zip(self.switches, guards, strict=True)):
            return None
        memory, samples = [float(guard > 0) for guard in guards], [(t, *x)]
        for k, letter in enumerate(letters):
            memory[k] = float(letter > 0 and self.switches[k].hysteresis)
        resets = [k for k, surface in enumerate(self.surfaces) if surface is None]
        walls, seen = set(), 0
        while t < until and next(steps) < MOST_STEPS:
            due = [
                at + every * (np.floor((t - at) / every + 1e-9) + 1) for every, at in self.pulses
            ]
            end = min([until, *due])
            t, x, hit = self._to_event(t, x, end, memory, samples, steps)
            if hit is not None and self.switches[hit].hysteresis:
                memory[hit] = 1 - memory[hit]
            elif hit is not None:
                x = self.jump(self.surfaces.index(hit), t, x)
                if self.guards(t, x, memory)[hit] > -self.layers[hit]:
                    walls.add(hit)
            if any(
                self.guards(row[0], row[1:], memory)[k] > self.layers[k]
                for k in walls
                for row in samples[seen:]
            ):
                return None  # a complete chatter has leaked through the wall
            seen = len(samples)
            for reset, time in zip(resets, due, strict=True):
                x = self.jump(reset, t, x) if abs(time - t) < 1e-9 * time else x
            samples.append((t, *x))
        return np.array(samples)

    def _to_event(self, t, x, end, memory, samples, steps):
        # Populations keep their digits, however small they get.
        atol = np.where(self.low == 0, 1e-60, 1e-9) * (self.high - self.low)
        atol = np.where(x == 0, 1e-12 * (self.high - self.low), atol)
        solver = self.solver(self.field(memory), t, x, end, rtol=1e-7, atol=atol)
        while solver.status == "running" and next(steps) < MOST_STEPS:
            before = self.guards(solver.t, solver.y, memory)
            with warnings.catch_warnings(action="ignore"):
                solver.step()
            after = self.guards(solver.t, solver.y, memory)
            if hits := [k for k, guard in enumerate(after) if before[k] < 0 < guard]:
                dense = solver.dense_output()

                def guard(t, k, dense=dense):
                    return self.guards(t, dense(t), memory)[k]

                times = [
                    brentq(guard, solver.t_old, solver.t, (k,))
                    if guard(solver.t_old, k) < 0
                    else solver.t_old
                    for k in hits
                ]
                t = max(solver.t_old, min(times) - 1e-10 * (solver.t - solver.t_old))
                samples.append((t, *dense(t)))
                return t, dense(t), hits[int(np.argmin(times))]
            samples.append((solver.t, *solver.y))
        return np.inf if solver.status == "failed" else solver.t, solver.y, None


def settled_extent(flow, x, until, t=0.0, letters=()):
    """The least and greatest values at the end of an orbit, if they have stopped changing."""
    samples = flow.orbit(np.array(x), until, t, letters)
    if samples is None or not np.isfinite(samples).all() or samples[-1, 0] < until / 10:
        return None
    t, states, end = samples[:, 0], samples[:, 1:], samples[-1, 0]
    parts = [
        states[np.searchsorted(t, a * end) - 1 : np.searchsorted(t, b * end) + 1]
        for a, b in ((0.5, 0.75), (0.75, 1))
    ]
    early, late = (np.array([part.min(axis=0), part.max(axis=0)]) for part in parts)
    allowed = SETTLED * (np.ptp(late, axis=0) + SETTLED * (flow.high - flow.low))
    tiny = (flow.low == 0) & (late[1] < 1e-4 * flow.high) & (late[1] > 2 * np.abs(early[1]))
    return late if np.all(np.abs(late - early) < allowed) and not tiny.any() else None


def slack(diagram, extent):
    widths = np.ptp(list(diagram.model.bounds.values()), axis=1)
    return SHOWN * (np.ptp(extent, axis=0) + widths / 10)


def shows(diagram, value, extent):
    near = slack(diagram, extent)
    if any(band.interval[0] <= value <= band.interval[1] for band in diagram.aperiodic):
        return True
    if any(d.kind == "window" and d.interval[0] <= value <= d.interval[1] for d in diagram.doubts):
        return True  # it has said that it does not look there
    for family in diagram.families:
        k = np.argmin(np.abs(family.parameter - value))
        inside = (extent[0] > family.low[k] - 3 * near) & (extent[1] < family.high[k] + 3 * near)
        if family.parameter.min() <= value <= family.parameter.max() and inside.all():
            return True
    return any(
        np.all(np.abs(ends.mean(axis=0) - extent) <= np.ptp(ends, axis=0) + near)
        for _, _, ends in stable_steps(diagram, value)
    )


def stable_steps(diagram, value):
    """Each step of a stable branch over a value, with the extents at its two ends."""
    for branch in diagram.branches:
        offsets, stable = (
            branch.parameter - value,
            branch.stable & branch.admissible & (branch.bifurcation < 0),
        )
        for k in np.flatnonzero((offsets[:-1] * offsets[1:] <= 0) & (stable[:-1] | stable[1:])):
            if branch.kind != "tangent-point":
                yield branch, k, np.stack([branch.low[k : k + 2], branch.high[k : k + 2]], axis=1)


def faults(model, diagram, until, values=4, starts=2):
    """How many orbits have settled within the bounds, and those that the diagram does not show.

    They start at scattered states, and at the model's own start.
    """
    rng, checked, found = np.random.default_rng(1), 0, []
    low, high = np.transpose(list(diagram.model.bounds.values()))
    conserves = any("conserves" in note for note in diagram.notes)
    for share in (np.arange(values) + 0.43) / values:
        value = diagram.range[0] + share * (diagram.range[1] - diagram.range[0])
        there = model.with_parameters({diagram.parameter: value})
        states = [] if conserves else list(rng.uniform(low, high, (starts, len(low))))
        states += [np.array([start[name] for name in model.states]) for start in model.starts[:1]]
        for x in states:
            extent = settled_extent(Flow(there), x, until)
            # LSODA can keep a ramp's Jacobian beyond the ramp, so a fault needs a second opinion.
            if extent is not None and not shows(diagram, value, extent):
                extent = settled_extent(Flow(there, Radau), x, until)
            if extent is not None and np.all(
                (extent[0] >= low - 1e-6 * (high - low)) & (extent[1] <= high)
            ):
                checked += 1
                if not shows(diagram, value, extent):
                    found.append(f"at {value:.6g} an orbit settles on {extent.T.round(5).tolist()}")
    return checked, [*found, *false_attractors(model, diagram, until)]


def false_attractors(model, diagram, until, most=6):
    """Start beside the middle of stable stretches, and name those that SciPy's orbit leaves."""
    rng, stretches = np.random.default_rng(2), []
    for branch in diagram.branches:
        usable = branch.stable & branch.admissible & (branch.bifurcation < 0)
        numbers = np.cumsum(branch.bifurcation >= 0)
        for number in np.unique(numbers[usable & (branch.kind != "tangent-point")]):
            points = np.flatnonzero(usable & (numbers == number))
            values = branch.parameter[points]
            middle = points[np.argmin(np.abs(values - (values.min() + values.max()) / 2))]
            stretches.append((np.ptp(values), middle, branch))
    widths = np.ptp(list(diagram.model.bounds.values()), axis=1)
    for span, k, branch in sorted(stretches, key=lambda each: -each[0])[:most]:
        if span < NARROW * np.ptp(diagram.range):
            break
        there = model.with_parameters({diagram.parameter: branch.parameter[k]})
        t, x, letters = 0.0, branch.low[k], [-(letter != "+") or 1 for letter in branch.word]
        letters = letters[: len(model.switches)]
        if branch.kind.endswith("cycle"):
            j = np.argmax(np.diff(branch.orbit_t[k]) * (np.arange(len(branch.orbit_t[k]) - 1) > 0))
            t, x = branch.orbit_t[k, j], branch.orbit_x[k, j]
            letters = np.atleast_1d(branch.orbit_mode[k, j])[: len(model.switches)]
        x = x + NUDGE * rng.uniform(-1, 1, len(x)) * np.minimum(np.abs(x), widths)
        extent = settled_extent(Flow(there), x, t + until, t, letters)
        claim = np.array([branch.low[k], branch.high[k]])
        near = slack(diagram, claim)
        if extent is None or np.all(np.abs(extent - claim) <= near):
            continue
        second = settled_extent(Flow(there, Radau), x, t + until, t, letters)  # as in `faults`
        if second is None or np.any(np.abs(second - claim) > near):
            yield (
                f"at {branch.parameter[k]:.6g} an orbit leaves the stable {branch.kind} "
                f"{branch.word} {claim.T.round(5).tolist()} for {extent.T.round(5).tolist()}"
            )
