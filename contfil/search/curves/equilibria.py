"""Which equilibria are real and which virtual at one point of a plane of parameters."""

import numpy as np

from contfil.flow.system import System
from contfil.results.base import Array
from contfil.search.options import ROUND_POINT
from contfil.search.portrait.search import PortraitSearch
from contfil.sets.base import points_of, solution_at
from contfil.sets.points.rest_point import RestPoint


def equilibria_at(plane: System, q: Array) -> dict[str, tuple[str, ...]]:
    """The fields `real` and `virtual` of a `Region`."""
    system = plane.of(plane.model.with_parameters(plane.parameters(q)))
    search = PortraitSearch(system, np.zeros(0), [], options=ROUND_POINT)
    search.add_points()
    found: dict[str, list[str]] = {"real": [], "virtual": []}
    for point in points_of(RestPoint, search.known):
        name = f"{point.problem.type(point)} {point.problem.word * bool(plane.switches)}".strip()
        found["real" if solution_at(point).admissible else "virtual"].append(name)
    return {key: tuple(sorted(names)) for key, names in found.items()}
