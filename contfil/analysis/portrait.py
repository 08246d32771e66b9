"""All equilibria and cycles at one parameter point."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from numbers import Real
from typing import Any, overload

import numpy as np

from contfil.analysis.describe import note_method, told
from contfil.analysis.portrait_result import portrait_of
from contfil.analysis.prepare import prepare
from contfil.analysis.stop import Stop
from contfil.analysis.trajectories import chosen_trajectories, given_trajectories
from contfil.errors import InputError
from contfil.flow.process import double_precision
from contfil.model.arguments import by_name, has_order, labelled
from contfil.model.model import Model, check_model, check_state, listed_states
from contfil.results.panels import MOST_PANELS, Panels
from contfil.results.portrait import Portrait
from contfil.search.ledger import Step, count
from contfil.search.messages import Messages
from contfil.search.options import PORTRAIT
from contfil.search.portrait.review import check_laws, review_sets
from contfil.search.portrait.search import PortraitSearch
from contfil.search.portrait.unstable import seek_unstable
from contfil.search.reasons import first_of_each

State = Mapping[str, float] | Sequence[float]


@overload
def portrait(
    model: Model,
    *,
    start: State | Sequence[State] | None = ...,
    panels: None = ...,
    time_limit: float | None = ...,
    stepper: str = ...,
) -> Portrait: ...
@overload
def portrait(
    model: Model,
    *,
    start: State | Sequence[State] | None = ...,
    panels: Mapping[str, Sequence[float]],
    time_limit: float | None = ...,
    stepper: str = ...,
) -> Panels: ...
def portrait(
    model: Model,
    *,
    start: State | Sequence[State] | None = None,
    panels: Mapping[str, Sequence[float]] | None = None,
    time_limit: float | None = None,
    stepper: str = "auto",
) -> Portrait | Panels:
    """Find the equilibria, pseudo-equilibria and cycles at the model's parameter values.

    Parameters
    ----------
    model
        From `contfil.load` or `contfil.Model`.
    start
        A state, or a list of states, from which trajectories are shown. By default a planar model
        gets a few that fill the picture.
    panels
        {parameter: values}, for a portrait at each value. Several parameters change together.
    time_limit
        In seconds.
    stepper
        'explicit' or 'implicit' forces one. By default a stiff model gets the implicit one.

    Returns
    -------
    Portrait, or with `panels` a tuple of them that has `plot`
        After Ctrl-C or at the time limit, what has been found so far, marked as incomplete.
    """
    check_model(model)
    if panels is None:
        return portraits_of([model], start, time_limit, stepper)[0]
    return portraits_of(panel_models([model], panels), start, time_limit, stepper)


def panel_models(models: list[Model], panels: Mapping[str, Sequence[float]]) -> list[Model]:
    """One model stands for all panels, or else there is one for each."""
    columns = by_name(panels, "panels are given as {parameter: values}")
    for name, values in columns.items():
        if not has_order(values) or np.ndim(values) != 1:
            raise InputError(f"the panels of '{name}' are a list of values, not {values!r}.")
    counts = {len(own) for own in (*columns.values(), *[models] * (len(models) > 1 or not columns))}
    if len(counts) > 1:
        raise InputError("the lists of the panels change together, so they must be equally long.")
    if not 0 < (count := counts.pop()) <= MOST_PANELS:
        raise InputError(f"a figure has 1 to {MOST_PANELS} panels, not {count}.")
    return [
        models[k % len(models)].with_parameters({name: own[k] for name, own in columns.items()})
        for k in range(count)
    ]


def portraits_of(models: list[Model], start: Any, time_limit: float | None, stepper: str) -> Panels:
    """They share the time limit. After it or Ctrl-C, no further one is begun."""
    is_one = start is not None and (labelled(start) is not None or _is_row(start))
    starts = [check_state(models[0], own) for own in ([start] if is_one else listed_states(start))]
    stop, found = Stop(time_limit), []
    for model in models:
        found.append(_search(model, starts, stop, stepper))
        if stop.has_come:
            break
    return Panels(found)


def _is_row(start: Any) -> bool:
    return has_order(start) and any(isinstance(value, Real) for value in start)


def _search(model: Model, starts: list[dict[str, float]], stop: Stop, stepper: str) -> Portrait:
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
            system.prepare_search()
            search.ledger.run(audit)
        draft = portrait_of(search)
        if not stop.has_come:
            check_laws(search, draft)
            with stop.kept(ending, "the trajectories are missing"):
                if starts:
                    paths = given_trajectories(model, starts, draft, stepper, messages)
                else:
                    paths = chosen_trajectories(system, draft)
                draft = replace(draft, trajectories=paths)
        messages.tell(first_of_each(search.ledger.gaps()))
        messages.include(ending)
        note_method(system, messages)
        return replace(draft, **told(messages), checks=count(search.ledger.outcomes()))
