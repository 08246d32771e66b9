"""All equilibria and cycles at one parameter point."""

import numpy as np

from contfil.analysis.describe import note_method
from contfil.analysis.portrait_result import portrait_of
from contfil.analysis.prepare import prepare
from contfil.analysis.stop import Stop
from contfil.flow.process import double_precision
from contfil.model.model import Model
from contfil.results.portrait import Portrait
from contfil.search.portrait.search import AttractorSearch
from contfil.search.portrait.unstable import seek_unstable

NEWTON_STARTS, ORBIT_STARTS, RADII = 512, 32, 48


def portrait(model: Model, *, time_limit: float | None = None, stepper: str = "auto") -> Portrait:
    """Find the equilibria, pseudo-equilibria and cycles at the model's parameter values.

    Parameters
    ----------
    model
        From `contfil.load` or `contfil.Model`.
    time_limit
        In seconds.
    stepper
        'explicit' or 'implicit' forces one. By default a stiff model gets the implicit one.

    Returns
    -------
    Portrait
        After Ctrl-C or at the time limit, what has been found so far, marked as incomplete.
    """
    stop = Stop(time_limit)
    with double_precision():
        system, remarks = prepare(model, None, stepper)
        search = AttractorSearch(system, np.zeros(0), [], remarks=remarks)
        with stop.kept(remarks, "these are the sets found so far"):
            system.integrators.prepare("shoot", "orbit")
            search.add_points(NEWTON_STARTS)
            search.simulate(ORBIT_STARTS, RADII)
            if system.may_be_chaotic:
                seek_unstable(search, ORBIT_STARTS // 2)
        note_method(system, remarks)
        return portrait_of(search, remarks)
