"""A file's resets and pulses, from their formulas to nodes of its graph."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from contfil.errors import InputError
from contfil.model import sawtooth
from contfil.model.equations import Switch
from contfil.model.graph import Graph
from contfil.model.lags import refuse_lags
from contfil.model.limits import MAX_RESETS
from contfil.model.program import Node
from contfil.model.scope import Scope
from contfil.model.settings import check_known
from contfil.model.syntax import Formula
from contfil.model.threshold import comparison_in, is_closed, smooth_level


class ResetRule(NamedTuple):
    """An entry of [resets]. It acts `when` a condition becomes true, or else `every` so often."""

    name: str
    assignments: Mapping[str, Formula]
    when: Formula | None = None
    every: Formula | None = None
    at: Formula | None = None
    in_turn: bool = False  # each assignment sees those before it, as in XPPAUT
    late: tuple[str, ...] = ()  # but for those of these states, which are parameters there
    at_zero: bool = False  # a jump onto the surface sets it off, if only jumps can reach that


class ResetNodes(NamedTuple):
    levels: dict[Switch, int]  # of the resets that have a surface
    jumps: list[int]  # the state after each reset
    schedule: list[int]  # the period and the shift of each pulse
    waves: list[int]  # for each pulse, one that repeats as it does


def expand_resets(scope: Scope, rules: Sequence[ResetRule]) -> ResetNodes:
    graph, nodes = scope.graph, ResetNodes({}, [], [], [])
    for count, rule in enumerate(rules):
        if count == MAX_RESETS:
            place = next(filter(None, (rule.when, rule.every))).place
            raise InputError(f"{place}: more than the limit of {MAX_RESETS} resets.")
        nodes.jumps.extend(jump_nodes(scope, rule))
        if rule.when is not None:
            step = _comparison(scope, rule.when)
            refuse_lags(graph, step, rule.when.place)
            level = smooth_level(graph, step)
            held = not graph.flows(level)
            closed = is_closed(graph, step) or (rule.at_zero and held)
            nodes.levels[Switch(rule.name, reset=True, closed=closed, held=held)] = level
        elif rule.every is not None:
            every = _constant(scope, rule.every)
            nodes.schedule.extend(
                [every, _constant(scope, rule.at) if rule.at else graph.number(0)]
            )
            if graph.value(every) is None or (graph.value(every) or 0) > 0:
                turns = graph.apply("div", graph.add(Node("time")), every)
                nodes.waves.append(
                    graph.apply("sin", graph.apply("mul", graph.number(2 * math.pi), turns))
                )
    return nodes


def jump_nodes(scope: Scope, rule: ResetRule) -> list[int]:
    graph = scope.graph
    after = {name: graph.add(Node("state", value=k)) for k, name in enumerate(scope.rates)}
    for name, formula in rule.assignments.items():
        if (name := scope.spelling(name)) in scope.parameters:
            raise InputError(
                f"{formula.place}: '{name}' is a parameter, and a reset sets only states. "
                "Make it a state with the rate 0."
            )
        turn = [state for state in after if rule.in_turn and state not in rule.late]
        seen = {scope.key(state): after[state] for state in turn}
        after[check_known(name, after, "state", formula.place)] = node = scope.expand(formula, seen)
        refuse_lags(graph, node, formula.place)
        if _uses(graph, node, "memory"):
            raise InputError(f"{formula.place}: a reset cannot read a switch with hysteresis.")
    return list(after.values())


def find_counters(
    graph: Graph, rates: Sequence[int], levels: Sequence[int], jumps: Sequence[int]
) -> tuple[int, ...]:
    """The states with no rate that a reset changes by their own value, and that nothing reads."""

    def read_by(nodes: Sequence[int]) -> set[int]:
        leaves = (graph.nodes[index] for index in graph.reachable(nodes))
        return {int(value) for operation, _, value in leaves if operation == "state"}

    unread = set(graph.held) - read_by([*rates, *levels])
    while read := unread & read_by(
        [j for k, j in enumerate(jumps) if k % len(rates) not in unread]
    ):
        unread -= read
    return tuple(
        k
        for k in sorted(unread)
        if any(graph.nodes[j].operands and k in read_by([j]) for j in jumps[k :: len(rates)])
    )


def _comparison(scope: Scope, condition: Formula) -> int:
    graph = scope.graph
    if (step := comparison_in(graph, scope.expand(condition))) is None and graph.xppaut:
        raise InputError(f"{condition.place}: the condition of a global must use a state or t.")
    if step is None:
        raise InputError(
            f"{condition.place}: a reset's condition must be one comparison, with >, <, >= or <=, "
            'that involves a state or t. For example: "x > ET".'
        )
    level = graph.nodes[step].operands[0]
    ramp = sawtooth.ramp_of(graph, level) if sawtooth.fractions_in(graph, level) else None
    if ramp is not None and graph.value(ramp.share) in (0, 1):
        advice = "global -1 mod(t,T)-T/2" if graph.xppaut else 'every = "T"'
        raise InputError(
            f"{condition.place}: mod(t,T) stays between 0 and T, and passes neither. To act at "
            f"each multiple of T, write {advice}."
        )
    return step


def _constant(scope: Scope, formula: Formula) -> int:
    node = scope.expand(formula)
    if _uses(scope.graph, node, "state", "time", "memory"):
        raise InputError(f"{formula.place}: a pulse's times may use parameters, not states or t.")
    return node


def _uses(graph: Graph, node: int, *leaves: str) -> bool:
    return any(graph.nodes[index].operation in leaves for index in graph.reachable([node]))
