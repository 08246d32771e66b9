"""All equilibria and cycles at one parameter point."""

import numpy as np

from contfil.analysis.census import Census, point_sets, search_states
from contfil.analysis.describe import TOLERANCES, describe, path_of, section_of
from contfil.analysis.fates import is_isolated
from contfil.analysis.threshold import field_grid, fixed_level, threshold_parts
from contfil.analysis.unstable import seek_unstable
from contfil.continuation.newton import EXACT, solve_in_place
from contfil.continuation.problem import Point
from contfil.flow.system import System, double_precision
from contfil.model.model import Model, check_model
from contfil.results import portrait as result
from contfil.sets.cycle import Cycle
from contfil.sets.tangency import Tangency

NEWTON_STARTS, ORBIT_STARTS, RADII = 512, 32, 48
SHOWN_ORBITS, SHOWN_STEPS = 4, 150


def portrait(model: Model) -> result.Portrait:
    """Find the equilibria, pseudo-equilibria and cycles at the model's parameter values."""
    check_model(model)
    with double_precision():
        system = System(model)
        census = Census(system, np.zeros(0), [])
        problems: dict[str, str] = {}
        notes: dict[str, str] = {}
        try:
            system.kernels.prepare("orbit", "shoot")
            find_points(census, NEWTON_STARTS, problems, notes)
            census.take(ORBIT_STARTS, RADII)
            if system.size > 2:
                seek_unstable(census, ORBIT_STARTS // 2)
        except KeyboardInterrupt:
            problems["interrupted"] = "{}the search was interrupted."
        more_problems, more_notes = census.remarks()
        return draw_up(census, sentences(more_problems | problems), sentences(more_notes | notes))


def sentences(remarks: dict[str, str], place: str = "") -> tuple[str, ...]:
    texts = (text.replace("{}", place) for text in remarks.values())
    return tuple(text[0].upper() + text[1:] for text in texts)


def screen(point: Point, problems: dict[str, str], notes: dict[str, str]) -> bool:
    """Whether a point set can be followed. If it cannot and that matters, say why."""
    problem = point.problem
    if not problem.is_valid(point):
        return False
    if problem.word == "0" and point.data.pace() < 1e-9 * problem.system.rate:
        return False  # an equilibrium of both fields, which is followed as theirs
    smooth = problem.is_smooth_at(point.u)
    if smooth and is_isolated(point):
        return True
    if problem.station(point).admissible and not isinstance(problem, Tangency):
        state = problem.system.state(np.round(problem.z(point), 9) + 0.0)
        where = ", ".join(f"{name} = {value:.6g}" for name, value in state.items())
        if smooth:
            text = f"{{}}the {problem.kind} at {where} is not isolated, and is not followed."
            problems.setdefault("neutral", text)
        else:
            notes.setdefault("singular", f"{{}}the field has no Jacobian at its zero {where}.")
    return False


def find_points(
    census: Census, starts: int, problems: dict[str, str], notes: dict[str, str]
) -> None:
    """Add every point set to a census of a system with no free parameter."""
    system = census.system
    z = np.vstack([search_states(system, starts), *map(system.scaled, system.model.starts)])
    for problem in point_sets(system):
        solutions = problem.search(z, np.zeros((len(z), 0)), np.zeros(len(z), bool))
        _, distinct = np.unique(np.round(solutions, 7) + 0.0, axis=0, return_index=True)
        for u in solutions[distinct]:
            point = solve_in_place(problem, u, tolerance=EXACT) or problem.point_at(u)
            if point is not None and screen(point, problems, notes):
                census.add(point)


def draw_up(
    census: Census, problems: tuple[str, ...] = (), notes: tuple[str, ...] = ()
) -> result.Portrait:
    """The result of a census, with what its picture needs."""
    system, q = census.system, census.q
    cycles = [point for point in census.known if isinstance(point.problem, Cycle)]
    tangents = [point for point in census.known if isinstance(point.problem, Tangency)]
    rests = [point for point in census.known if point not in cycles and point not in tangents]
    grid = field_grid(system, q) if system.planar else None
    parts = []
    if grid is not None and system.switched:
        parts = threshold_parts(system, q, grid, [point.problem.z(point) for point in tangents])
    return result.Portrait(
        model=describe(system, q),
        tolerances=TOLERANCES,
        problems=problems,
        notes=notes,
        equilibria=tuple(map(_equilibrium, rests)),
        cycles=tuple(map(_cycle, sorted(cycles, key=lambda p: p.problem.station(p).size))),
        tangent_points=tuple(
            result.TangentPoint(
                system.state(p.problem.z(p)), p.problem.word, bool(p.problem.station(p).stable)
            )
            for p in tangents
        ),
        threshold=tuple(parts),
        separatrices=tuple(
            result.Separatrix(sense < 0, path_of(system.facing(sense), trace[:SHOWN_STEPS], 4))
            for sense, trace in census.separatrices
        ),
        aperiodic=tuple(
            result.Aperiodic(path_of(system, trace[-2000:], 2), section_of(system, trace))
            for trace in census.aperiodic
        ),
        orbits=tuple(path_of(system, t[:SHOWN_STEPS], 4) for t in census.orbits[:SHOWN_ORBITS]),
        grid=grid,
        levels=fixed_level(system, q),
    )


def _equilibrium(point: Point) -> result.Equilibrium:
    problem, station = point.problem, point.problem.station(point)
    return result.Equilibrium(
        state=problem.system.state(station.low),
        mode=problem.word,
        type=problem.type(point),
        stable=bool(station.stable),
        admissible=station.admissible,
        escaping=station.escaping,
        eigenvalues=station.spectrum.astype(complex),
    )


def _cycle(point: Point) -> result.Cycle:
    cycle, station = point.problem, point.problem.station(point)
    return result.Cycle(
        kind=cycle.kind,
        word=cycle.word,
        period=station.period,
        multipliers=station.spectrum,
        stable=bool(station.stable),
        escaping=station.escaping,
        path=path_of(cycle.system, point.data.trace, 4),
    )
