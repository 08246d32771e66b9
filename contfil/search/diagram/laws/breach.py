"""What a law says where it does not hold."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from contfil.results.diagram import Diagram
from contfil.search.reasons import Waiver


class Breach(NamedTuple):
    interval: tuple[float, float]  # in the parameter's own units
    text: str
    waiver: Waiver | None = None


Law = Callable[[Diagram], Iterator[Breach]]
