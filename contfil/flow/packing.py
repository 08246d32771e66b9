"""Records of arrays, packed into one array: it crosses into a kernel faster than several."""

import math
from collections.abc import Callable
from typing import Any, Generic, TypeVar

import jax.numpy as jnp
import numpy as np

Record = TypeVar("Record", bound=tuple[Any, ...])


class Layout(Generic[Record]):
    """Where each field of a named tuple lies along the last axis. By default it is a number."""

    def __init__(self, record: Callable[..., Record], **shapes: tuple[int, ...]) -> None:
        self._record, self.size = record, 0
        self._shapes = [shapes.get(name, ()) for name in record._fields]  # type: ignore[attr-defined]
        self._places: list[int | slice] = []
        for shape in self._shapes:
            self._places.append(
                slice(self.size, self.size + math.prod(shape)) if shape else self.size
            )
            self.size += math.prod(shape)
        self._indices = [(..., place) for place in self._places]
        self._matrices = [(k, shape) for k, shape in enumerate(self._shapes) if len(shape) > 1]

    def unpack(self, packed: Any) -> Record:
        """Views of the fields. Leading axes of `packed` lead in each of them."""
        fields = [packed[index] for index in self._indices]
        for k, shape in self._matrices:
            fields[k] = fields[k].reshape(fields[k].shape[:-1] + shape)
        return self._record(*fields)

    def write(self, record: Record, packed: Any) -> None:
        """Fill a NumPy array. A field is repeated along leading axes that it lacks."""
        fields = list(record)
        for k, _ in self._matrices:
            fields[k] = np.reshape(fields[k], (*np.shape(fields[k])[:-2], -1))
        for index, field in zip(self._indices, fields, strict=True):
            packed[index] = field

    def pack(self, record: Record) -> Any:
        packed = np.zeros(self.size)
        self.write(record, packed)
        return packed

    def traced(self, record: Record) -> Any:
        """Pack within a kernel."""
        return jnp.concatenate([jnp.ravel(jnp.asarray(field, float)) for field in record])


def rows_of(table: Any, count: int) -> Any:
    """The rows that a kernel has filled. A view of them would keep the whole table in memory."""
    return np.asarray(table)[:count].copy()
