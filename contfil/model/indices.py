"""Indices beyond the end of an array, which JAX reads as the last entry and does not write."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from jax import Array
from jax.extend.core import Literal, jaxprs_in_params

from contfil.errors import InputError

Known = np.ndarray | None  # a value that is the same in every call, or None


def _broadcast(a: np.ndarray, shape: Sequence[int], **params: Any) -> np.ndarray:
    new = [axis for axis in range(len(shape)) if axis not in params["broadcast_dimensions"]]
    return np.broadcast_to(np.expand_dims(a, new), shape)


# What JAX does to a constant index before it uses it.
_RULES: dict[str, Any] = {
    "lt": lambda a, b, **_: a < b,
    "add": lambda a, b, **_: a + b,
    "select_n": lambda which, *cases, **_: np.choose(which.astype(int), cases),
    "convert_element_type": lambda a, new_dtype, **_: a.astype(new_dtype),
    "iota": lambda shape, dimension, dtype, **_: np.indices(shape, dtype)[dimension],
    "broadcast_in_dim": _broadcast,
    "concatenate": lambda *parts, dimension, **_: np.concatenate(parts, dimension),
}


def check_indices(traced: Any, name: str) -> None:
    """Refuse a constant index that lies outside its array, in the user's function `name`."""
    for index, length in _uses(traced.jaxpr, [*map(_known, traced.consts)], []):
        typed = index - length if index < 0 else index  # JAX has added the length to a negative one
        if not 0 <= index < length:
            raise InputError(
                f"`{name}` uses the index {typed} in an array of {length}, whose indices run from "
                f"0 to {length - 1}. The state has one entry for each name in `bounds`."
            )


def _known(constant: Any) -> Known:
    """Only whole numbers and flags can make an index."""
    values = (
        np.asarray(constant)
        if isinstance(constant, int | np.ndarray | np.generic | Array)
        else None
    )
    return values if values is not None and values.dtype.kind in "iub" else None


def _uses(jaxpr: Any, constants: list[Known], arguments: list[Known]) -> Iterator[tuple[int, int]]:
    """The least and greatest of each constant index, with the length of the axis that it is on."""
    values = dict(zip(jaxpr.constvars, constants, strict=False))
    values.update(zip(jaxpr.invars, arguments, strict=False))
    for step in jaxpr.eqns:
        operation = step.primitive.name
        given = [_known(v.val) if isinstance(v, Literal) else values.get(v) for v in step.invars]
        if operation in _RULES and all(value is not None for value in given):
            values[step.outvars[0]] = _known(np.asarray(_RULES[operation](*given, **step.params)))
        for axis, indices in _indices(step, given):
            if indices is not None and indices.size:
                length = step.invars[0].aval.shape[axis]
                yield from ((int(indices.min()), length), (int(indices.max()), length))
        if operation == "jit":
            inner = step.params["jaxpr"]
            yield from _uses(inner.jaxpr, [*map(_known, inner.consts)], given)
        else:
            for inner in jaxprs_in_params(step.params):
                yield from _uses(inner, [], [])


def _indices(step: Any, given: list[Known]) -> Iterator[tuple[int, Known]]:
    """For an operation that reads or writes by index: each axis, with the indices on it."""
    operation = step.primitive.name
    if operation == "dynamic_slice":
        yield from enumerate(given[1:])
    elif (operation == "gather" or operation.startswith("scatter")) and given[1] is not None:
        numbers = step.params["dimension_numbers"]
        if operation != "gather":
            axes = numbers.scatter_dims_to_operand_dims
        elif step.params["mode"].name == "PROMISE_IN_BOUNDS":
            axes = numbers.start_index_map
        else:  # the user has asked to clip, or to fill in a value
            axes = ()
        yield from ((axis, given[1][..., column]) for column, axis in enumerate(axes))
