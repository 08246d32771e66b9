"""The checks on the sets that a portrait lists."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from contfil.results.portrait import Portrait
from contfil.search.ledger import Step
from contfil.search.messages import Messages
from contfil.search.portrait.laws import breaches_in_plane, is_planar
from contfil.search.portrait.search import PortraitSearch
from contfil.search.reasons import Gap, Open, Waiver
from contfil.search.scales import NARROW
from contfil.sets.base import SetPoint, solution_at
from contfil.sets.cycles.cycle import is_cycle
from contfil.sets.cycles.replay import is_too_shallow, objection
from contfil.sets.spectrum import Stability


def review_sets(search: PortraitSearch, messages: Messages) -> None:
    """Replay each cycle, and see that each set has a verdict on its stability."""
    for point in filter(is_cycle, search.known):
        name = f"the replay of the cycle {point.problem.word}"
        search.ledger.do(Step("replay", name, partial(replayed, point)))
        if search.system.margin(np.array(point.data.orbit.extent)).min() < -NARROW:
            messages.note(f"The cycle {point.problem.word} reaches beyond the bounds.")
    search.ledger.do(Step("law", "the stabilities", partial(_unknown_stabilities, search)))


def check_laws(search: PortraitSearch, portrait: Portrait) -> None:
    def breaches() -> Iterator[Gap]:
        return (Gap(Open.INCONSISTENT, f"{text}.") for text in breaches_in_plane(portrait))

    if is_planar(portrait.model):
        search.ledger.do(Step("law", "the laws of the plane", breaches))


def replayed(point: SetPoint) -> Iterator[Gap]:
    if is_cycle(point) and (fault := objection(point)):
        text = f"the {point.problem.kind} {point.problem.word} {fault}."
        yield Gap(Waiver.SHALLOW) if is_too_shallow(point) else Gap(Open.INCONSISTENT, text)


def _unknown_stabilities(search: PortraitSearch) -> Iterator[Gap]:
    solutions = map(solution_at, search.known)
    if any(each.stability == Stability.UNKNOWN and each.admissible for each in solutions):
        yield Gap(Open.STABILITY, "the stability of a set could not be computed.")
