"""The past of each lane's orbit: the rules of `flow.delays.recall`, on a table that moves on."""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from contfil.flow.delays import recall as rules
from contfil.flow.delays.table import stretch_layout
from contfil.flow.lanes import stored
from contfil.model.equations import Equations


class Memory(NamedTuple):
    values: Array  # (delays, lanes)
    table: Array  # (rows, columns, lanes) with the newest row last
    reach: Array  # the longest step for which the orbit's inputs hold
    order: Array  # of the echoes that arrive at its start
    is_lost: Array
    miss: Array  # see `recall.judged`


def past_columns(equations: Equations) -> int:
    """That a row of the queue has for the delays and the table."""
    delays = equations.unfolds
    return len(delays.names) + equations.past_rows * stretch_layout(delays).size if delays else 0


def first_memory(equations: Equations, columns: Array) -> Memory:
    assert equations.unfolds is not None
    values, table = jnp.split(columns, [len(equations.unfolds.names)])
    zero = jnp.zeros_like(values[0])
    return Memory(
        values,
        table.reshape(equations.past_rows, -1, len(zero)),
        zero,
        zero,
        zero > 0,
        zero + jnp.inf,
    )


def recalled(
    equations: Equations, memory: Memory, t: Array, x: Array, p: Array, h: Array
) -> tuple[Memory, Array, Array]:
    """The memory, the states and the parameters for a step of up to `h`."""

    def one(values: Array, table: Array, t: Array, x: Array, h: Array) -> rules.Recalled:
        assert equations.unfolds is not None
        last = jnp.asarray(len(table) - 1)
        return rules.recall(equations.unfolds, values, table, last, t, x, h, jnp.ones_like(x))

    h = jnp.where(h > 0, h, 1.0)  # of an orbit that has failed
    found = stored(jax.vmap(one, -1, -1)(memory.values, memory.table, t, x, h))
    return (
        memory._replace(
            reach=found.reach, order=found.order, is_lost=memory.is_lost | found.is_lost
        ),
        jnp.concatenate([x[: equations.count], found.lags, jnp.zeros_like(x[:1])]),
        jnp.concatenate([p[: -len(found.inputs)], found.inputs]),
    )


def with_step(
    equations: Equations, memory: Memory, tried: Array, t: Array, h: Array, end: Array, event: Array
) -> Memory:
    """After a step from `t` that was `tried`, and that has got the orbit as far as `end`."""
    assert equations.unfolds is not None
    remember = jax.vmap(partial(rules.remembered, equations.unfolds), -1, -1)
    last, new = stored(remember(memory.table[-1], tried, t, h, memory.order, end, event))
    moves = end > t
    older = jnp.where(moves, memory.table[1:-1], memory.table[:-2])
    newest = jnp.stack([jnp.where(moves, last, memory.table[-2]), jnp.where(moves, new, last)])
    return memory._replace(table=jnp.concatenate([older, newest]))
