"""What every analysis does first: check its input, read the model's structure, and scale it."""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from itertools import islice, product
from numbers import Integral

from contfil.analysis.structure import delays
from contfil.analysis.structure.ratios import without_poles
from contfil.analysis.structure.resets import check_repeats
from contfil.analysis.structure.simplify import Simplification
from contfil.analysis.structure.time_scales import try_stiffness
from contfil.errors import InputError
from contfil.flow.compiled import kernels_for
from contfil.flow.stiffness import Stepping
from contfil.flow.system import System
from contfil.model.model import Model, Range, check_model, check_ranges
from contfil.results.base import Array
from contfil.search.messages import Messages

MOST_CORNERS = 16  # of a sweep's grid, at which the structure is tried


def prepare(
    model: Model, ranges: Mapping[str, Range] | None = None, stepper: str = "auto"
) -> tuple[System, Messages]:
    """For a search for invariant sets: the scaled system, and notes on its structure."""
    check_model(model)
    model = delays.without_idle_delays(without_poles(model, ranges or {}), ranges or {})
    (ranges, notes), equations = delays.clear_of_zero(model, ranges or {}), model._equations
    kernels = kernels_for(equations)
    kernels.prepare("local")
    if not (equations.resets or equations.held or equations.delays):  # those need other kernels
        kernels.trace(kernels.for_search[0])  # in the wait for that
    simpler = Simplification([System(model, ranges, Stepping.named(stepper))])
    for note in notes:
        simpler.messages.note(note)
    simpler.read_delays(delays.LONGEST_FOR_SEARCH)
    simpler.read_switches()
    simpler.read_resets()
    simpler.drop_idle_forcing()
    check_repeats(simpler.system)
    simpler.read_measures()
    simpler.read_counts()
    simpler.stop_counting()
    simpler.wrap_counts()
    simpler.grow_guessed_bounds()
    simpler.restrict_to_level_set()
    simpler.read_latches()
    simpler.read_contacts()
    return simpler.system, simpler.messages


def prepare_orbit(model: Model, stepper: str, until: float = math.inf) -> tuple[System, Messages]:
    model = delays.without_idle_delays(model, {})
    delays.clear_of_zero(model, {})
    simpler = Simplification([System(model, None, Stepping.named(stepper))])
    simpler.read_delays(delays.LONGEST_FOR_ORBIT, until)
    simpler.read_switches()
    simpler.read_resets()
    simpler.read_contacts()
    return simpler.system, simpler.messages


def prepare_grid(
    model: Model, axes: Mapping[str, Array], stepper: str, has_horizon: bool = False
) -> tuple[System, Messages]:
    """For a sweep, at its last point: a parameter's own value need not be a valid one."""
    ends = {name: (axis[-1], axis[0]) for name, axis in axes.items() if name in model.parameters}
    model = delays.without_idle_delays(model, ends)
    corners = islice(product(*ends.values()), MOST_CORNERS)
    models = [model.with_parameters(dict(zip(ends, corner, strict=True))) for corner in corners]
    simpler = Simplification([System(models[0], None, Stepping.named(stepper))])
    for other in models[1:]:
        with suppress(InputError):  # such as a period that is not positive: those points fail
            simpler.systems.append(simpler.system.of(other))
    simpler.read_delays(delays.LONGEST_FOR_SEARCH)
    for name in delays.instant_switches(model, ends) if simpler.system.delays else ():
        simpler.messages.note(
            f"Where the switch '{name}' has no delay it would slide, so such points stay "
            "undecided or fail. Sweep the model without the delay for those."
        )
    simpler.read_switches()
    simpler.read_resets()
    simpler.read_time(has_horizon)
    simpler.read_counts()
    simpler.read_contacts()
    for system in simpler.systems:
        try_stiffness(system)
        if system.stepping.found_stiff:
            simpler.system.stepping.turn_implicit()
            break
    return simpler.system, simpler.messages


def choose_ranges(
    model: Model, vary: Mapping[str, Sequence[float]] | None, count: int
) -> dict[str, Range]:
    """The ranges asked for, filled up from the model's own."""
    check_model(model)
    asked = check_ranges(model, vary)
    wanted = "one parameter" if count == 1 else "two parameters"
    if len(asked) > count:
        raise InputError(f"this analysis varies {wanted}, not {len(asked)}: {', '.join(asked)}.")
    spare = [name for name in model.vary if name not in asked][: count - len(asked)]
    ranges = asked | {name: model.vary[name] for name in spare}
    if len(ranges) < count:
        table = "" if model._any_case else ", or in the case's [vary] table"
        raise InputError(
            f"this analysis varies {wanted}. Give the range with --vary NAME=LO:HI "
            f"(vary= in Python){table}."
        )
    return ranges


def check_jobs(jobs: object) -> int:
    if isinstance(jobs, bool) or not isinstance(jobs, Integral) or int(jobs) < 1:
        raise InputError(f"jobs must be a whole number from 1 up, not {jobs!r}.")
    return int(jobs)
