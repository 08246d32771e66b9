"""The method of steps on SciPy, for delayed models with switches, sliding and pulses."""

import heapq
from bisect import bisect_right
from dataclasses import dataclass, field
from itertools import combinations_with_replacement

import numpy as np
from scipy.integrate import solve_ivp

NUDGE = 1e-10  # of time, by which the side of a breaking point is told


@dataclass
class Delayed:
    """`past(delay)` is the state of that much earlier. `on` has a weight for each switch."""

    field: callable  # of (t, x, past, on)
    delays: tuple
    heard: tuple = ()  # for each delayed switch, its level as a function of `past`
    threshold: tuple | None = None  # (state, value) of a last switch, which can slide
    pulse: tuple | None = None  # its period, and the state after it as a function of that before


@dataclass
class Orbit:
    history: callable
    starts: list = field(default_factory=list)
    pieces: list = field(default_factory=list)
    modes: list = field(default_factory=list)

    def __call__(self, t, side=None):
        side = t if side is None else side
        if side < 0:
            return np.array(self.history(t), float)
        return self.pieces[bisect_right(self.starts, side) - 1](t)

    def segments(self):
        """The start and the letters of each."""
        pairs = zip(self.starts, self.modes, [None, *self.modes], strict=False)
        return [(t, mode) for t, mode, before in pairs if mode != before]


def integrate(model, start, until, history=None, longest_step=0.05):
    orbit, t, x = Orbit(history or (lambda t: start)), 0.0, np.array(start, float)
    echoes = {
        sum(each) for k in range(1, 5) for each in combinations_with_replacement(model.delays, k)
    }
    breaks, pulses, letter = sorted(echoes), 1, None
    while t < until:
        while breaks and breaks[0] < t + NUDGE:
            heapq.heappop(breaks)
        next_pulse = pulses * model.pulse[0] if model.pulse else np.inf
        end = min(until, t + min(model.delays), next_pulse, *breaks[:1])

        def past_at(s, t=t, end=end):
            side = min(max(s, t + NUDGE), end - NUDGE / 2)
            return lambda delay: orbit(s - delay, side - delay)

        heard = [float(level(past_at(t + 10 * NUDGE)) > 0) for level in model.heard]

        def side(s, x, weight, heard=heard, past_at=past_at):
            return np.array(model.field(s, x, past_at(s), [*heard, weight]), float)

        letter = _letter(model, letter, x, [side(t, x, weight) for weight in (0.0, 1.0)])
        events = [
            (lambda s, x, level=level, on=on, past_at=past_at: (2 * on - 1) * level(past_at(s)))
            for level, on in zip(model.heard, heard, strict=True)
        ]
        events += _guards(model, letter, side)
        for event in events:
            event.terminal, event.direction = True, -1
        found = solve_ivp(
            lambda s, x, letter=letter, side=side: _rates(model, letter, side, s, x),
            (t, end),
            x,
            "DOP853",
            dense_output=True,
            events=events,
            rtol=1e-13,
            atol=1e-14,
            max_step=longest_step,
        )
        orbit.starts.append(t)
        orbit.pieces.append(found.sol)
        orbit.modes.append((*(int(2 * on - 1) for on in heard), *[letter] * bool(model.threshold)))
        t, x, has_jumped = found.t[-1], found.y[:, -1].copy(), False
        hits = [len(each) > 0 for each in found.t_events[len(heard) :]] if events else []
        if any(hits):
            x[model.threshold[0]] = model.threshold[1]
            letter = 0 if letter else 2 * hits.index(True) - 1
            letter = (letter, "left") if letter else 0
        if t >= next_pulse:
            x, pulses, has_jumped = np.array(model.pulse[1](x), float), pulses + 1, True
        for echo in echoes if found.status == 1 or has_jumped else ():
            heapq.heappush(breaks, t + echo)
    return orbit


def _letter(model, letter, x, fields):
    if model.threshold is None:
        return -1
    state, value = model.threshold
    if isinstance(letter, tuple):  # it has just left its threshold, at a tangency
        return letter[0]
    if x[state] != value:
        return 1 if x[state] > value else -1
    below, above = (each[state] for each in fields)
    return 0 if below > 0 > above else 1 if above > 0 else -1


def _guards(model, letter, side):
    if model.threshold is None:
        return []
    state, value = model.threshold
    if letter:
        return [lambda s, x: letter * (x[state] - value) + 1e-14]
    return [lambda s, x: side(s, x, 0.0)[state], lambda s, x: -side(s, x, 1.0)[state]]


def _rates(model, letter, side, s, x):
    if letter:
        return side(s, x, float(letter > 0))
    state, (below, above) = model.threshold[0], (side(s, x, weight) for weight in (0.0, 1.0))
    rates = below + below[state] / (below[state] - above[state]) * (above - below)
    rates[state] = 0.0
    return rates


def _monitoring(r, K, beta, eta, omega, delta, h, alpha, rho, ET, tau):
    def rates(t, state, past, on):
        (x, y), spray = state, on[0]
        meals = beta * x * y / (1 + omega * x)
        return (
            r * x * (1 - x / K) - meals - spray * alpha * x,
            eta * meals - delta * y + spray * (rho - h * y),
        )

    return Delayed(rates, (tau,), (lambda past: past(tau)[0] - ET,))


def _gestation(r, K, beta, eta, omega, delta, h, alpha, rho, ET, tau):
    def meals(x, y):
        return beta * x * y / (1 + omega * x)

    def rates(t, state, past, on):
        (x, y), spray = state, on[0]
        return (
            r * x * (1 - x / K) - meals(x, y) - spray * alpha * x,
            eta * meals(*past(tau)) - delta * y + spray * (rho - h * y),
        )

    return Delayed(rates, (tau,), threshold=(0, ET))


MODELS = {"gestation-delay": _gestation, "monitoring-delay": _monitoring}
