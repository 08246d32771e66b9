"""All equilibria and cycles at one parameter point."""

from dataclasses import replace

import numpy as np

from contfil.analysis.describe import note_method, told
from contfil.analysis.portrait_result import portrait_of
from contfil.analysis.prepare import prepare
from contfil.analysis.stop import Stop
from contfil.flow.process import double_precision
from contfil.model.model import Model
from contfil.results.portrait import Portrait
from contfil.search.ledger import Step, count
from contfil.search.messages import Messages
from contfil.search.options import PORTRAIT
from contfil.search.portrait.review import check_laws, review_sets
from contfil.search.portrait.search import PortraitSearch
from contfil.search.portrait.unstable import seek_unstable
from contfil.search.reasons import first_of_each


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
        system, messages = prepare(model, None, stepper)
        search, ending = PortraitSearch(system, np.zeros(0), [], options=PORTRAIT), Messages()

        def work() -> None:
            search.add_points()
            search.simulate(PORTRAIT.orbit_starts)
            if system.may_be_chaotic:
                seek_unstable(search)
            review_sets(search, messages)

        search.ledger.queue(audit := Step("audit", "the portrait", work))
        with stop.kept(ending, "these are the sets found so far"):
            system.integrators.prepare("shoot", "orbit")
            search.ledger.run(audit)
        draft = portrait_of(search)
        if not stop.has_come:
            check_laws(search, draft)
        messages.tell(first_of_each(search.ledger.gaps()))
        messages.include(ending)
        note_method(system, messages)
        return replace(draft, **told(messages), checks=count(search.ledger.outcomes()))
