"""All branches and bifurcations in one parameter."""

from collections.abc import Callable, Mapping, Sequence

from contfil.analysis.describe import note_method
from contfil.analysis.diagram_result import draft_of, with_ledger
from contfil.analysis.prepare import check_jobs, choose_ranges, prepare
from contfil.analysis.stop import Stop
from contfil.errors import InputError, check_flag
from contfil.flow.process import double_precision
from contfil.flow.system import OVERHANG
from contfil.model.model import Model, Range, check_progress
from contfil.results.diagram import Diagram
from contfil.search.diagram.bands import Samples
from contfil.search.diagram.branches import Branches
from contfil.search.diagram.search import DiagramSearch
from contfil.search.options import Options
from contfil.search.reasons import Gap
from contfil.search.workers import Workers


def diagram(
    model: Model,
    vary: Mapping[str, Sequence[float]] | None = None,
    *,
    doublings: int | None = None,
    sensitivity: bool = False,
    time_limit: float | None = None,
    jobs: int = 1,
    stepper: str = "auto",
    progress: Callable[[str], None] | None = None,
) -> Diagram:
    """Find and follow every equilibrium, pseudo-equilibrium, tangent point and cycle.

    Parameters
    ----------
    model
        From `contfil.load` or `contfil.Model`.
    vary
        {parameter: (low, high)}, by default the model's first range.
    doublings
        How deep period doublings are followed. By default 3, or less where such cycles abound.
    sensitivity
        Also give the slope of each bifurcation's value in every other parameter.
    time_limit
        In seconds.
    jobs
        How many processes a long search may use. The result does not depend on it. With more than
        one, a script needs the guard `if __name__ == "__main__":`.
    stepper
        'explicit' or 'implicit' forces one. By default a stiff model gets the implicit one.
    progress
        Called with a short text as the work goes on.

    Returns
    -------
    Diagram
        After Ctrl-C or at the time limit, what has been found so far, marked as incomplete.
    """
    ranges = choose_ranges(model, vary, 1)
    if doublings is not None and (not isinstance(doublings, int) or doublings < 0):
        raise InputError(f"doublings must be a whole number from 0 up, not {doublings!r}.")
    sensitivity = check_flag(sensitivity, "sensitivity")
    stop, tell = Stop(time_limit), check_progress(progress)
    with double_precision(), Workers(check_jobs(jobs)) as workers:
        return search_diagram(model, ranges, doublings, stop, stepper, tell, sensitivity, workers)[
            0
        ]


def search_diagram(
    model: Model,
    ranges: Mapping[str, Range],
    doublings: int | None,
    stop: Stop,
    stepper: str,
    progress: Callable[[str], None],
    sensitivity: bool = False,
    workers: Workers | None = None,
) -> tuple[Diagram, DiagramSearch, Samples]:
    """The diagram, with the search and the aperiodic orbits that it was made from."""
    system, messages = prepare(model, ranges, stepper)
    options = Options() if doublings is None else Options(doublings=doublings, crowded=None)
    search = DiagramSearch(Branches(system), options, progress=progress, messages=messages)
    search.workers = workers or search.workers
    search.workers.system = system
    search.ledger.queue(search.bands)  # the lines of a plane have none
    with stop.kept(messages, "these are the branches found so far"):
        system.prepare_search()
        search.run()
    draft = draft_of(search, sensitivity)
    # An unfinished search breaks laws as a matter of course.
    if not search.ledger.waiting and (breaches := _check_laws(search, draft)):
        with stop.kept(messages, "these are the branches found so far"):
            search.look_again(breaches)
        search.forget_laws()  # or else a breach would pass for its own explanation
        _check_laws(search, draft := draft_of(search, sensitivity))
    if system.overhang[0] > OVERHANG:
        messages.note("A cycle reaches far beyond the bounds. Widen them to see all of it.")
    note_method(system, messages)
    return with_ledger(draft, search), search, search.bands.aperiodic()


def _check_laws(search: DiagramSearch, draft: Diagram) -> list[Gap]:
    """They take no time to speak of, so the time limit is not theirs. Ctrl-C keeps the draft."""
    with Stop(None).kept(search.messages, "the result has not been held to every law"):
        return search.check_laws(draft)
    return []
