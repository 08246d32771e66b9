"""A ramp `mod(t, T)` that is compared with a state becomes a state itself, which a pulse resets.

Its threshold is then smooth between two drops, and a pulse width that reaches 0 or T is a corner.
"""

from collections.abc import Iterator, Sequence
from itertools import chain, count

from contfil.model import sawtooth
from contfil.model.polynomials import Polynomials
from contfil.model.program import Node
from contfil.model.resets import ResetRule
from contfil.model.scope import Scope
from contfil.model.syntax import Formula
from contfil.model.threshold import is_step


def add_ramps(
    scope: Scope, conditions: Sequence[Formula], rules: Sequence[ResetRule]
) -> tuple[list[ResetRule], dict[str, float]]:
    """The resets with the drops before them, and each new state's value at the time 0."""
    graph, drops, starts = scope.graph, list[ResetRule](), {}
    whens = [rule.when for rule in rules if rule.when is not None]
    roots = [scope.expand(formula) for formula in (*conditions, *scope.rates.values(), *whens)]
    for fraction in dict.fromkeys(_compared(scope, roots)):
        (turns,), origin = graph.nodes[fraction].operands, graph.origins[fraction]
        if (steady := _pace_and_phase(scope, turns)) is None:
            continue
        graph.origin, (pace, phase), place = origin, steady, origin.formula.place
        used = [rule.name for rule in (*drops, *rules)]
        name, drop = _unused(scope, "ramp", used), _unused(scope, "drop", used)
        every, at, zero = (
            scope.formula_of(graph.apply("div", graph.number(share), pace), place)
            for share in (1, 1 - phase, 0)
        )
        scope.add_ramp(name, scope.formula_of(pace, place), turns)
        drops.append(ResetRule(drop, {name: zero}, every=every, at=at))
        starts[name] = phase
        scope.notes.append(
            f"{origin} is compared with a state. The share of its period that has passed is the "
            f"further state '{name}', which the pulse '{drop}' puts back to 0."
        )
    return [*drops, *rules], starts


def _compared(scope: Scope, roots: Sequence[int]) -> Iterator[int]:
    """The fractions in each comparison that also reads a state."""
    graph = scope.graph
    for index in graph.reachable(roots):
        if is_step(graph, index) and not graph.is_timed(index):
            yield from sawtooth.fractions_in(graph, index)


def _pace_and_phase(scope: Scope, turns: int) -> tuple[int, float] | None:
    """Of turns = pace * t + phase. None unless the phase is a plain number."""
    graph = scope.graph
    polynomials, time = Polynomials(graph), (graph.add(Node("time")), 1)
    terms = dict(polynomials[turns])
    phase = terms.pop((), 0.0) % 1
    pace = {tuple(pair for pair in term if pair != time): value for term, value in terms.items()}
    if not all(time in term and value > 0 for term, value in terms.items()):
        return None
    return None if graph.moves(node := polynomials.node(pace)) else (node, phase)


def _unused(scope: Scope, stem: str, used: Sequence[str]) -> str:
    names = chain([stem], (f"{stem}{number}" for number in count(2)))
    return next(name for name in names if not scope.knows(name) and name not in used)
