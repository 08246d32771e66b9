"""From a search at one parameter point to a `Portrait`, with what its picture needs."""

from dataclasses import replace

import numpy as np

from contfil.analysis.describe import describe, ending_at, path_of, section_of, told
from contfil.analysis.threshold import fixed_levels, lone_level, start_field_grid, threshold_parts
from contfil.continuation.problem import Point
from contfil.flow.system import System
from contfil.results import portrait as result
from contfil.results.base import Path, state_dict
from contfil.results.modes import SIGNS, as_stored
from contfil.search.messages import Messages
from contfil.search.portrait.families import Continuum
from contfil.search.portrait.search import PortraitSearch
from contfil.sets.base import Solution, points_of, solution_at
from contfil.sets.cycles.cycle import Cycle
from contfil.sets.measuring import measures_along, measures_of
from contfil.sets.points.rest_point import RestPoint
from contfil.sets.points.tangency import Tangency
from contfil.sets.spectrum import Stability
from contfil.tolerances import ROUNDING

SHOWN_ORBITS, SHOWN_STEPS, SHOWN_APERIODIC_STEPS = 4, 150, 2000


def portrait_of(search: PortraitSearch) -> result.Portrait:
    """Its sets, without a word on how far they can be trusted."""
    system, q = search.system, search.q
    cycles = sorted(points_of(Cycle, search.known), key=lambda point: solution_at(point).size)
    tangents, levels = points_of(Tangency, search.known), fixed_levels(system, q)
    finish_grid = start_field_grid(system, q) if system.is_drawn_in_plane else None
    touching = [point.problem.z(point) for point in tangents]
    portrait = result.Portrait(
        model=describe(system, q),
        **told(Messages()),
        equilibria=tuple(map(_equilibrium, points_of(RestPoint, search.known))),
        cycles=tuple(map(_cycle, cycles)),
        tangent_points=tuple(map(_tangent_point, tangents)),
        threshold=(),
        separatrices=tuple(
            result.Separatrix(sense < 0, path_of(system.facing(sense), orbit[:SHOWN_STEPS], 4))
            for sense, orbit in search.separatrices
        ),
        aperiodic=tuple(
            result.Aperiodic(
                path_of(system, orbit[-SHOWN_APERIODIC_STEPS:], 2),
                section_of(system, orbit),
                measures_along(system, orbit, q, np.nan, system.model._measures),
            )
            for orbit in search.aperiodic
        ),
        orbits=tuple(
            path_of(system, orbit[:SHOWN_STEPS], 4) for orbit in search.orbits[:SHOWN_ORBITS]
        ),
        grid=None,
        levels=lone_level(system, levels),
        fixed_levels=levels,
        families=tuple(family_of(system, each) for each in search.continua.found),
    )
    if finish_grid is None:
        return portrait
    grid = finish_grid()
    return replace(portrait, grid=grid, threshold=threshold_parts(system, q, grid, touching))


def _stable(solution: Solution) -> bool | None:
    return None if solution.stability == Stability.UNKNOWN else solution.stable


def family_of(system: System, continuum: Continuum) -> result.Family:
    x, count = system.unscaled(continuum.points), len(continuum.points)
    edges = [path_of(system, orbit, 4) for orbit in continuum.edges]
    if count:
        letters = [[SIGNS[letter] for letter in continuum.word[: system.spelling.switches]]] * count
        edges = [Path(np.zeros(count), x, as_stored(np.array(letters)))]
    extent = np.pad([continuum.low, continuum.high], ((0, 0), (0, system.forced)))
    ends = x if count else system.unscaled(extent * (np.abs(extent) > ROUNDING) + 0.0)
    if system.level_set is not None:
        ends = np.vstack([edge.x for edge in edges])
    low, high = (state_dict(system.states, end) for end in (ends.min(axis=0), ends.max(axis=0)))
    return result.Family(
        continuum.kind,
        continuum.word,
        continuum.dimension,
        low,
        high,
        continuum.is_cut,
        tuple(edges),
    )


def _equilibrium(point: Point[RestPoint]) -> result.Equilibrium:
    problem, solution = point.problem, solution_at(point)
    return result.Equilibrium(
        state=problem.system.state(solution.low),
        mode=problem.word,
        type=problem.type(point),
        stable=_stable(solution),
        admissible=solution.admissible,
        escaping=solution.escaping,
        eigenvalues=solution.spectrum.astype(complex),
        measures=measures_of(problem.system, solution),
    )


def _cycle(point: Point[Cycle]) -> result.Cycle:
    cycle, solution = point.problem, solution_at(point)
    path = path_of(cycle.system, point.data.orbit, 4)
    return result.Cycle(
        kind=cycle.kind,
        word=cycle.word,
        period=solution.period,
        multipliers=solution.spectrum,
        stable=_stable(solution),
        escaping=solution.escaping,
        path=ending_at(path, path.x[0], path.mode[:1]) if cycle.jumps[0] else path,
        measures=measures_of(cycle.system, solution),
    )


def _tangent_point(point: Point[Tangency]) -> result.TangentPoint:
    problem, system = point.problem, point.problem.system
    visible, switch = bool(solution_at(point).stable), system.switches[problem.switch].name
    return result.TangentPoint(system.state(problem.z(point)), problem.word, visible, switch)
