"""Cut a grid into boxes, so that any size of it can be handled in bounded memory."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

Box = tuple[slice, ...]


def box_shape(shape: Sequence[int], most: int) -> tuple[int, ...]:
    """The shape of nearly equal boxes of at most `most` points, whole in the last axes."""
    sides = []
    for length in reversed(shape):
        side = math.ceil(length / math.ceil(length / max(most, 1)))
        sides.append(side)
        most = most // length
    return tuple(reversed(sides))


def boxes(shape: Sequence[int], most: int) -> Iterator[Box]:
    """Boxes that cover the grid, in the order of its flattened points."""
    sides = box_shape(shape, most)
    counts = [math.ceil(length / side) for length, side in zip(shape, sides, strict=True)]
    for index in range(math.prod(counts)):
        corner = np.unravel_index(index, counts) if counts else ()
        yield tuple(
            slice(int(i) * side, min((int(i) + 1) * side, length))
            for i, side, length in zip(corner, sides, shape, strict=True)
        )


def extent(box: Box) -> tuple[int, ...]:
    return tuple(part.stop - part.start for part in box)
