"""Bifurcation curves in two parameters."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from contfil.analysis.describe import describe, note_method, told
from contfil.analysis.prepare import check_jobs, choose_ranges, prepare
from contfil.analysis.stop import Stop
from contfil.flow.process import double_precision
from contfil.flow.system import System
from contfil.model.model import Model, check_progress
from contfil.results.curves import Curves, Region
from contfil.results.diagram import Bifurcation
from contfil.search.curves.loci import BifurcationCurves, CodimensionTwoPoint
from contfil.search.curves.regions import CELLS
from contfil.search.curves.search import PlaneSearch
from contfil.search.ledger import count
from contfil.search.messages import Messages
from contfil.search.reasons import Gap, Open
from contfil.search.workers import Workers


def curves(
    model: Model,
    vary: Mapping[str, Sequence[float]] | None = None,
    *,
    time_limit: float | None = None,
    jobs: int = 1,
    stepper: str = "auto",
    progress: Callable[[str], None] | None = None,
) -> Curves:
    """Find the curves of every admissible bifurcation in two parameters, and where they meet.

    Parameters
    ----------
    model
        From `contfil.load` or `contfil.Model`.
    vary
        {first: (low, high), second: (low, high)}, by default the model's first two ranges.
    time_limit
        In seconds.
    jobs
        How many processes a long search may use, as for `diagram`.
    stepper
        'explicit' or 'implicit' forces one. By default a stiff model gets the implicit one.
    progress
        Called with a short text as the work goes on.

    Returns
    -------
    Curves
        After Ctrl-C or at the time limit, what has been found so far, marked as incomplete.
    """
    ranges = choose_ranges(model, vary, 2)
    stop = Stop(time_limit)
    with double_precision(), Workers(check_jobs(jobs), is_long=True) as workers:
        plane, messages = prepare(model, ranges, stepper)
        workers.system, found = plane, BifurcationCurves(plane, messages=messages)
        search = PlaneSearch(found, check_progress(progress), workers)
        regions: list[Region] = []
        ending = Messages()
        labels = np.full((CELLS, CELLS), -1, np.int32)
        with stop.kept(ending, "these are the curves found so far"):
            plane.prepare_search()
            search.run()
            regions, labels = search.tell_regions()
        unfinished = [("region", [Gap(Open.UNSEARCHED)])] * stop.has_come
        drawn = search.drawn(accurate=False)
        messages.tell(search.ledger.gaps())
        messages.include(ending)
        note_method(plane, messages)
        return Curves(
            model=describe(plane),
            **told(messages),
            checks=count(search.outcomes() + unfinished),
            ranges=ranges,
            curves=tuple(drawn),
            points=tuple(_point(plane, point) for point in search.curves.points),
            regions=tuple(regions),
            region_map=labels,
        )


def _point(plane: System, point: CodimensionTwoPoint) -> Bifurcation:
    return Bifurcation(
        kind=point.kind,
        parameters=plane.free_parameters(point.q),
        state=plane.state(point.z),
        period=point.period if np.isfinite(point.period) else None,
        admissible=True,
        summary=f"on curves of {', '.join(point.curves)}",
        details={"curves": " ".join(point.curves)},
    )
